"""Values that can be read as they stand, but suggest another meaning. `docs/data-files.md` lists every check.

One that fires on more than one clean file in a hundred is too eager.
"""

import re

import numpy as np

from lifepivot.common.spelling import options
from lifepivot.lifedata.life_test import Entries, LifeTest, Running
from lifepivot.lifedata.origin import Question, Way, as_is_way, several
from lifepivot.lifedata.reading.attempt import Attempt
from lifepivot.lifedata.reading.cells import text_of
from lifepivot.lifedata.reading.other_columns import late_entries
from lifepivot.lifedata.reading.sheet import Column
from lifepivot.lifedata.reading.status import has_status_words
from lifepivot.lifedata.reading.vocabulary import (
    SUMMARY,
    UNITS,
    names_a_condition,
    names_a_time,
    names_survivors,
    plain,
)

_NO_THINGS = rf"{UNITS}|volts|amps|watts|degrees|celsius|newtons|lbs|results|series|times|\w*ss"
_STATED_SIZE = re.compile(
    r"\b(?:n ?[=:]|(?:size|units|on test|tested|at risk|stichprobe)\W|\d+ ?(?:of|out of|/)(?= ?\d+ [a-z]))"
    r"\W{0,2}(\d+)\b(?![-/.]\d)"
    rf"|(?<![-/.#,])\b(\d+) (?:\w+ )?(?:on test|tested|(?!(?:{_NO_THINGS})\b)[a-z]{{2,}}s)\b"
)
_STATED_STOP = re.compile(
    r"\b(?:(?:stop|end|terminat|suspend|censor|run)\w*(?: ?out)?(?: at| after| time|:)"
    r"|duration|ran for|until)"
    rf"\W{{1,3}}(\d[\d,]*(?:\.\d+)?)(?![-/:\d])|\b(\d+)[- ]?(?:{UNITS}) (?:\w+ )?test"
)
_STATED_WARRANTY = re.compile(rf"warranty\b[^\d]{{1,12}}\d+[- ]?(?:{UNITS})\b|\b\d+[- ]?(?:{UNITS}) warranty")
_SUMMARY_WORD = re.compile("tot|sum|av[eg]|mean|med|s(t)?d|mt[tb]f|gesamt|mittel|moyen|promed", re.IGNORECASE)
_SURVIVAL = re.compile(
    r"\b(censor|suspen|surviv|alive|run.?out|running|in.?service|removed|withdrawn|retired|unfailed|unbroken"
    r"|intact|pass(ed)?\b|ok\b|working|still|stopped|terminated|dnf|end of test|halted|aborted|fine\b"
    r"|today|below|already|not? (fail|crack|brok|break|detect))|^[+*>]$",
    re.IGNORECASE | re.MULTILINE,
)
_CONCENTRATION = re.compile(r"conc|\bpp[mb]\b|\b[mu\u03bc\u00b5n]g\b", re.IGNORECASE)


def check_entries(entries: Entries, layout: str, attempt: Attempt) -> None:
    origin = attempt.origin
    if origin.as_of is not None and layout not in ("dates", "cohorts"):
        advice = f"name them with {origin.flag('lower_column')} and {origin.flag('upper_column')}"
        raise origin.error(f"{origin.flag('as_of')} is for a date in and a date out; {advice}")
    listed = entries.pick((entries.units > 0) & ~entries.unobserved)
    if not len(listed.row) or attempt.sheet.is_clean:
        return
    for check in _CHECKS.get(layout, ()):
        check(listed, attempt)
    if layout in ("times", "bounds"):
        _row_without_units(entries, attempt)


def _summary(entries: Entries, attempt: Attempt) -> None:
    """A total or a mean under the times need not have a label."""
    if not entries.exact.all() or "status" in attempt.roles:
        return
    for at in range(max(3, len(entries.row) - 3), len(entries.row)):
        times, last = entries.upper[:at], entries.upper[at]
        is_rounded = last % 1 and not (times % 1).any()
        tolerance = 0.05 if is_rounded else min(1e-5 * abs(last), 1e-3 * np.ptp(times))
        for name, value in ("sum", times.sum()), ("mean", times.mean()):
            if abs(value - last) <= tolerance and last not in times:
                total = Way(f"it is their {name}", advice="delete the row")
                problem = f"{last:g} is the {name} of the times before it"
                attempt.doubt(int(entries.row[at]), problem, total, unless="it is a lifetime")


def _ties_at_an_end(entries: Entries, attempt: Attempt) -> None:
    """Far more failures tie at the greatest time, or at the least, than at any time near it."""
    exact = entries.pick(entries.exact)
    if len(exact.row) < 3 or attempt.origin.rounded is not None:
        return
    is_last = exact.upper >= exact.upper.max() - 1e-4 * np.ptp(exact.upper)  # a counter overshoots
    times, places = np.unique(np.where(is_last, exact.upper[is_last].min(), exact.upper), return_inverse=True)
    counts = np.bincount(places, exact.units)
    if len(times) < 3:
        return
    digits = [len(f"{time:.6e}".partition("e")[0].rstrip("0")) for time in times[-6:]]
    is_a_round_pair = counts[-1] == 2 > counts[-6:-1].max() and digits[-1] < min(np.median(digits), 3)
    is_crowded = counts[-1] > 2 * counts[-6:-1].max() or is_a_round_pair
    if is_crowded and not (entries.survived & (entries.lower >= times[-1])).any():
        survived = Way("they survived until then", advice=f"write them as {times[-1]:.15g}+")
        problem = f"{counts[-1]:g} failures tie at the greatest time, {times[-1]:.15g}"
        attempt.doubt(int(exact.row[exact.upper.argmax()]), problem, survived, unless="they failed then")
    if counts[0] > 2 * counts[1:6].max() and counts[0] > np.diff(times[:2]) / np.diff(times[:6]).mean():
        before = Way("that is a limit of detection", advice=f"write them as <{times[0]:.15g}")
        problem = f"{counts[0]:g} failures tie at the least time, {times[0]:.15g}"
        attempt.doubt(int(exact.row[exact.upper.argmin()]), problem, before, unless="they failed then")


def _stand_in_for_infinity(entries: Entries, attempt: Attempt) -> None:
    failures = entries.pick(~entries.survived)
    if not len(failures.row) or entries.survived.any():
        return
    last = int(failures.upper.argmax())
    greatest = f"{failures.upper[last]:.15g}"
    is_far_beyond = failures.upper[last] >= 1000 * failures.lower.max() > 0
    if re.fullmatch("9{4,}", greatest) or (greatest == "999" and not failures.exact[last]) or is_far_beyond:
        advice = "mark these units as survivors, or leave their upper bound empty"
        survived = Way("it stands for no failure", advice=advice)
        problem = f"the greatest time is {greatest}"
        attempt.doubt(int(failures.row[last]), problem, survived, unless="they had failed by then")


def _heading_of_no_ages(entries: Entries, attempt: Attempt) -> None:
    time = attempt.get("time") or attempt["lower"]
    seen = entries.last_seen
    are_years = np.isin(seen, np.arange(1900, 2101)).all() and re.search(r"\b(year|yr|jahr)", time.words)
    if are_years or (re.search(r"\b(date|installed)\b", time.words) and not names_a_time(time.heading)):
        advice = "give the time since each unit was new, or a date in and a date out"
        dated = Way("it has dates", advice=advice)
        attempt.doubt(None, f"column {time} may hold dates or calendar years", dated, unless="it has ages")
    if "time" not in attempt.roles or not entries.exact.any() or attempt.origin.rounded is not None:
        return
    is_a_period = "count" in attempt.roles and time.words in ("week", "month", "quarter", "year", "period")
    if is_a_period or re.search(r"inspect|read ?out|interval|upper|check", time.words):
        ways = [
            Way(
                "they were only found then",
                advice="add the inspection before, and head the two Lower and Upper",
            )
        ]
        ways += [Way("they came during each period", {"rounded": "1:up"})] * is_a_period
        problem = f"column {time} may not hold the moments of failure"
        attempt.doubt(None, problem, *ways, unless="they failed just then")
    if names_survivors(time.heading) and "running" not in time.words and not attempt.tells_of_survivors:
        survived = Way("they survived", advice="add a status column, and list the failures too")
        attempt.doubt(None, f"column {time} speaks of survivors", survived, unless="all are failures")


def _limit_of_detection(entries: Entries, attempt: Attempt) -> None:
    """Values under such a limit are called censored too, and they lie below the others."""
    status, time = attempt.get("status"), attempt["time"]
    failures = entries.upper[entries.exact]
    censored = entries.pick(entries.survived & (entries.running == Running.UNSETTLED))
    if not status or len(set(failures)) < 2 or not len(censored.row) or several(attempt.origin.censored):
        return
    are_lowest = censored.lower.max() <= failures.min()
    are_many = censored.units.sum() > (1 if len(set(censored.lower)) == 1 else 3)
    is_no_life = not names_a_time(time.heading) and status.words.startswith("cens")
    are_low = censored.lower.min() <= failures.min() and censored.lower.max() <= np.median(failures)
    if (are_lowest and are_many) or (are_low and is_no_life) or _CONCENTRATION.search(time.heading or ""):
        codes = list(dict.fromkeys(text_of(status.cell(row)) for row in censored.row))
        before = Way("they lie under a limit of detection", {"failed_before": codes})
        problem = "the censored values may be upper bounds"
        attempt.doubt(int(censored.row[0]), problem, before, unless="they are survivors")


def _survivor_without_a_time(entries: Entries, attempt: Attempt) -> None:
    is_untimed = np.isnan(entries.lower) & (attempt.origin.stop_time is None)
    for row in entries.row[entries.survived & is_untimed][:1].tolist():
        advice = f"give that time with {attempt.origin.flag('stop_time')}"
        stop = Way("it ran to the end of the test", advice=advice)
        attempt.doubt(row, "a survivor has no time", stop, unless="it ran until the last failure")
    for row in entries.row[entries.survived & (entries.lower == 0) & (entries.lower.min() == 0)][:1].tolist():
        lost = Way("its time was not written down", advice="fill it in")
        attempt.doubt(row, "a survivor's time is 0", lost, unless="it is a new unit")


def _meter_readings(entries: Entries, attempt: Attempt) -> None:
    """Intervals between inspections begin where others do or end; readings of a meter do neither."""
    closed = entries.pick(np.isfinite(entries.lower) & (entries.lower < entries.upper) & ~entries.survived)
    is_shared = np.isin(closed.lower, entries.upper) | (np.unique(closed.lower).size <= len(closed.row) / 2)
    is_shared &= "count" in attempt.roles or len(closed.row) < 3 or len(set(closed.upper)) < len(closed.row)
    if len(closed.row) and is_shared.mean() < 0.5 and re.search("start|begin|from", attempt["lower"].words):
        meter = Way("they are a meter's readings", advice="give their differences as the times")
        entry = Way("they are ages at entry and exit", advice="that is truncation, which is not covered")
        problem = "no two units share an inspection"
        attempt.doubt(None, problem, meter, entry, unless="each unit failed between the two")


def _row_without_units(entries: Entries, attempt: Attempt) -> None:
    """A count of 0 adds nothing, but the row may be a unit that survived, or show how long the test ran."""
    origin = attempt.origin
    count = attempt.get("count")
    is_empty = entries.units == 0
    if not count or count.role == "cumulative" or not is_empty.any() or "status" in attempt.roles:
        return
    latest = int(np.lexsort([entries.units, np.nan_to_num(entries.last_seen)])[-1])
    if count.has_only(0, 1) and "time" in attempt.roles and origin.count_column is None and origin.n is None:
        status = Way("such a row is a unit that survived", {"status_column": count.name, "censored": ["0"]})
        attempt.doubt(is_empty, f"column {count} has only 0 and 1", status, unless="no unit failed then")
    elif (
        is_empty[latest] and origin.stop_time is None and origin.n is not None and not entries.survived.any()
    ):
        stop = Way("the others ran until then", {"stop_time": float(entries.last_seen[latest])})
        problem = "the last row has no failure"
        attempt.doubt(latest, problem, stop, unless="the test stopped at its last failure")


def _two_lists(entries: Entries, attempt: Attempt) -> None:
    times, ages = attempt["time"], attempt["survivor time"]
    if "status" in attempt.roles or (times.is_filled != ages.is_filled).all():  # each row is one unit
        return
    for column in times, ages:
        is_a_hole = ~column.is_filled & np.logical_or.accumulate(column.is_filled[::-1])[::-1]
        ways = (
            Way("a time was lost", advice="fill it in"),
            Way("each row is one unit", advice="add a status column"),
        )
        attempt.doubt(is_a_hole, f"column {column} has a hole", *ways, unless="the two are separate lists")
    may_count = (
        times.is_full and ages.is_whole and not names_a_time(ages.heading) and not attempt.origin.layout
    )
    are_small = ages.numbers.max() < times.numbers.min() or (ages.numbers.max() <= 20 and not times.is_whole)
    if may_count and (are_small or 0 in ages.numbers):
        counts = Way("they count the units taken off at each failure", {"layout": "life-table"})
        problem = f"column {ages} has small whole numbers"
        attempt.doubt(None, problem, counts, unless="they are the survivors' times")


def _same_units_again(entries: Entries, attempt: Attempt) -> None:
    units = attempt.get("units")
    if not units or units.role != "inspected" or attempt.origin.layout or attempt.rows < 2:
        return
    order = attempt["time"].numbers.argsort()
    inspected, failed = units.numbers[order], np.nan_to_num(attempt["count"].numbers[order])
    if (np.diff(inspected) == -failed[:-1]).all() or (units.is_constant and (np.diff(failed) >= 0).all()):
        again = Way("they are", advice="give Lower, Upper, At risk and each interval's own Failures")
        problem = f"those in column {units} may be the same units again"
        attempt.doubt(None, problem, again, unless="each row has its own")


_OF_ANY_TIMES = (_heading_of_no_ages, _stand_in_for_infinity)
_CHECKS = {
    "times": (*_OF_ANY_TIMES, _summary, _ties_at_an_end, _limit_of_detection, _survivor_without_a_time),
    "bounds": (*_OF_ANY_TIMES, _meter_readings),
    "life-table": (_heading_of_no_ages,),
    "two-lists": (_two_lists, _survivor_without_a_time),
    "cohorts": (_same_units_again,),
}


def check_titles(test: LifeTest, unused: list[Column], attempt: Attempt) -> None:
    """A title or a constant is passed over, but may say that more were on test, or that they ran on."""
    origin = attempt.origin
    rows = *attempt.sheet.grid.comments, *attempt.sheet.titles
    texts = {f"row {row.number}": " ".join(map(text_of, row.cells)) for row in rows}
    texts |= {
        f"column {each}": f"{each.heading}: {each.values[0]}" for each in unused if len(each.values) == 1
    }
    texts |= {f"column {each}": each.heading or "" for each in attempt.roles.values()}
    last = float(test.records.upper[~test.records.survived].max(initial=0))
    lists_survivors = attempt.tells_of_survivors or (test.n > test.failures and origin.n is None)
    has_an_end = lists_survivors or origin.stop_time is not None or origin.stop_at_last_failure
    for place, text in texts.items():
        size, stop, warranty = (
            each.search(text.casefold()[:200]) for each in (_STATED_SIZE, _STATED_STOP, _STATED_WARRANTY)
        )
        if size and origin.n is None and not origin.where and (n := int(size[1] or size[2])) > test.n:
            ways = [Way("the others had not failed", {"n": n}), as_is_way("all are listed")]
            attempt.doubts.append(Question(f"this speaks of {n} units, and {test.n} are listed", ways, place))
        if stop and not has_an_end and (time := float((stop[1] or stop[2]).replace(",", ""))) > last:
            advice = "" if origin.n else f"{options(stop_time=time)}, with {origin.flag('n')} for any others"
            ways = [Way("some units ran until then", {"stop_time": time}, advice), as_is_way("none did")]
            attempt.doubts.append(Question(f"this speaks of a stop at {time:g}", ways, place))
        if warranty and attempt.returns and origin.warranty is None:
            ends = Way("claims stop then", advice=f"give {origin.flag('warranty')}, in the table's periods")
            attempt.doubts.append(
                Question("this speaks of a warranty", [ends, as_is_way("they go on")], place)
            )


def check_unused(column: Column, entries: Entries, attempt: Attempt) -> None:
    """A column of labels or notes may show a row that is no unit, or the only word on who survived."""
    summaries = [cell for cell in column.matching(_SUMMARY_WORD) if SUMMARY.fullmatch(plain(cell))]
    rows = list(map(column.first_row, summaries))
    last = text_of(column.cell(-1))
    if column.rows > 2 and len(column.distinct) == column.rows and not re.search(r"\d", last):
        is_odd = not last or all(re.search(r"\d", text_of(cell)) for cell in column.distinct[:-1])
        rows += [column.rows - 1] * is_odd
    for row in rows[:1] if column.role != "note" and not attempt.returns else ():
        problem = f"{text_of(column.cell(row))!r:.40} in column {column} suggests a summary"
        attempt.doubt(row, problem, Way("it is one", advice="delete the row"), unless="it is a unit")
    is_first, is_last = (names_a_condition(text_of(column.cell(row))) for row in (0, -1))
    if column.heading is None and is_first and not is_last:
        setting = Way("it gives a condition of the test", advice="delete the row, or add a header under it")
        attempt.doubt(0, f"{text_of(column.cell(0))!r:.40} may name no unit", setting, unless="it is a unit")
    if attempt.tells_of_survivors or entries.survived.any():
        return
    telling = column.matching(_SURVIVAL)
    is_noted = column.is_filled[entries.row]
    marks_the_last = 1 < is_noted.sum() < len(is_noted) and len(column.values) == 1
    if telling or (marks_the_last and entries.upper[is_noted].min() > entries.upper[~is_noted].max()):
        marks = telling or column.values
        survivors = Way("such units survived", {"status_column": column.name, "censored": marks})
        if len(column.distinct) > len(marks) + 1:
            survivors = Way(survivors.assertion, advice="add a status column")
        before = Way("they had failed before their times", advice="write those times with <")
        problem = f"column {column} says {marks[0]!r:.40}, but no column gives every row's status"
        attempt.doubt(column.first_row(marks[0]), problem, survivors, before, unless="all failed then")


def check_set_aside(column: Column, flag: str, attempt: Attempt) -> None:
    """A flag that ignores a column, or makes groups of it, may go against its heading or its words."""
    if attempt.sheet.is_clean:
        return
    is_ignored = flag == "ignore_columns"
    name = column.name
    is_true_or_false = set(map(plain, column.values)) == {"true", "false"} and flag != "columns"
    if has_status_words(column) or is_true_or_false or (column.role == "status" and len(column.values) <= 4):
        if len(column.values) > 1 and ("status" not in attempt.roles or attempt.roles["status"] is column):
            advice = f"leave it to be the status, or give {options(status_column=name)}"
            status = Way("it says which units failed", advice=advice)
            problem = f"column {column} looks like the status"
            attempt.doubt(None, problem, status, unless="it is something else")
    elif column.role == "mode" and flag == "where":
        mode = Way("they are modes of failure", advice=f"give {attempt.origin.flag('mode')} instead")
        problem = f"the other rows of column {column} survived this mode"
        attempt.doubt(None, problem, mode, unless="they are separate tests")
    elif (
        is_ignored
        and column.role in ("count", "cumulative")
        and "count" not in attempt.roles
        and not column.has_only(1)
    ):
        count = Way("it counts units", advice=f"give {options(count_column=name)} instead")
        attempt.doubt(None, f"column {column} is headed as a count", count, unless="each row is one unit")
    elif late_entries(column).any():
        entry = Way("it has ages at entry", advice="that is truncation, which is not covered")
        problem = f"column {column} is headed as ages at entry"
        attempt.doubt(None, problem, entry, unless="every unit was watched from new")
