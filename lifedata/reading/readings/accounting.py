"""Accounting for the columns that have no role. Each is harmless, or is warned of, asked about or refused."""

import re
from collections.abc import Sequence

import numpy as np

from lifepivot.common.spelling import options
from lifepivot.lifedata.reading.cells import is_blank, is_error, text_of
from lifepivot.lifedata.reading.columns.column import Column, listing
from lifepivot.lifedata.reading.layouts.attempt import Attempt
from lifepivot.lifedata.reading.layouts.modes import pooled_modes
from lifepivot.lifedata.reading.layouts.roles import Roles
from lifepivot.lifedata.reading.layouts.status import choices_for_mark, has_status_words, repeats_the_bounds
from lifepivot.lifedata.reading.layouts.warranty import sums_up
from lifepivot.lifedata.reading.numerals import is_dash
from lifepivot.lifedata.reading.options import Choice
from lifepivot.lifedata.reading.readings.evidence import (
    has_levels,
    is_count,
    is_status,
    is_stress,
    numbers_the_rows,
    shows_a_clock,
)
from lifepivot.lifedata.reading.readings.groups import distinct_groups, doubt_of_groups, is_grouping
from lifepivot.lifedata.reading.readings.proposing import choices_for
from lifepivot.lifedata.reading.readings.uncovered import (
    DEGRADATION,
    is_measured,
    late_entries,
    refuse_truncation,
)
from lifepivot.lifedata.reading.vocabulary import (
    MAYBE_COUNTS,
    NOTES,
    STATUS_WORDS,
    SUMMARY,
    SURVIVOR_WORDS,
    TRUNCATION,
    is_unit,
    names_a_condition,
    names_a_time,
    names_survivors,
    plain,
    status_word,
)

_PLAIN_SURVIVALS = "|".join(sorted(SURVIVOR_WORDS - {"s", "c", "right", "end"})).replace(" ", ".?")
_TELLING = re.compile(rf"\b({_PLAIN_SURVIVALS})\b", re.IGNORECASE)
_SUMMARY_WORD = re.compile("tot|sum|av[eg]|mean|med|s(t)?d|mt[tb]f|gesamt|mittel|moyen|promed", re.IGNORECASE)
_SYMBOL = re.compile(r"\w|\W{1,3}|cens\w*\.?|susp\w*\.?|yes|true", re.IGNORECASE)


def account_for(unused: Sequence[Column], set_aside: Sequence[Column], attempt: Attempt) -> list[Column]:
    """Returns the columns of groups, if the origin keeps such; otherwise they are a question."""
    roles = attempt.roles
    groups = []
    for column in unused:
        if roles.time and not roles.tells_of_survivors:
            _ask_of_a_status(column, attempt)
        if column.is_empty:
            is_missed = {"status": not roles.tells_of_survivors, "count": not roles.count}
            if is_missed.get(column.role or ""):
                attempt.origin.warn(f"the column {column} is empty and is not used")
            continue
        refuse_truncation(column, attempt.sheet, attempt.origin)
        _refuse_stray_rows(column, attempt)
        _ask_of_a_role(column, attempt)
        if _describes_failures(column, attempt):
            pooled = pooled_modes(attempt.origin)
            attempt.notes.append(f"column {column} is taken as the failure mode, and {pooled}")
        elif is_grouping(column, attempt):
            groups.append(column)
        elif doubt := _doubt(column, attempt):
            problem, choices = doubt
            quiet = f"{options(ignore_columns=[column.name])} says that it is not needed"
            attempt.origin.warn(f"column {column} is not used; {problem} ({quiet})", "", choices)
        elif not column.is_row_number:
            attempt.notes.append(f"column {column} is not used")
    groups = distinct_groups(groups, set_aside)
    if groups and not attempt.origin.keeps_groups:
        raise doubt_of_groups(groups, attempt)
    return groups


def warn_of_set_aside(column: Column, option: str, attempt: Attempt) -> None:
    """The user's word stands, but it may have come from a misunderstanding. `column` has every row."""
    flag = attempt.origin.flag
    roles = attempt.whole
    is_headed = column.role in ("status", "count", "cumulative") or has_status_words(column)
    is_like_one = is_status(column) or shows_a_clock(column, roles.time)
    may_be_status = column is roles.status or (is_like_one and (is_headed or not roles.status))
    may_be_count = is_count(column) and (is_headed or not roles.count) and not column.has_only(1)
    too_early = "and the limits are too early"
    if option == "ignore_columns" and late_entries(column) is not None:
        attempt.origin.warn(f"column {column} is ignored, but it looks like ages at entry. {TRUNCATION}")
    elif option == "where" and column.role == "mode":
        harm = f"{flag('where')} drops the units that failed by other modes but survived this, {too_early}"
        attempt.origin.warn(f"if column {column} holds failure modes, {harm}; use {flag('mode')} instead")
    elif may_be_status and len(column.values) > 1:
        harm = "drops the survivors" if option == "where" else "counts the survivors as failures"
        advice = f"name it with {flag('status_column')} instead"
        attempt.origin.warn(f"if column {column} is the status, this {harm}, {too_early}; {advice}")
    elif may_be_count and option != "where":
        advice = f"if it is, the answer is wrong, so name it with {flag('count_column')} instead"
        attempt.origin.warn(f"column {column} looks like a count of units; {advice}")


def _ask_of_a_status(column: Column, attempt: Attempt) -> None:
    """Where nothing else tells survivors from failures: a mark on some rows, or a word for a survivor."""
    as_status: Choice = {"status_column": column.name}
    ignoring: Choice = {"ignore_columns": [column.name]}
    filled = [text_of(cell) for cell in column.distinct if cell != ""]
    if len(column.distinct) == 2 and len(filled) == 1 and (filled == ["*"] or not is_blank(filled[0])):
        [mark] = filled
        row = int(column.each(bool).argmax())
        problem = f"column {column} marks some rows with {mark!r}, and nothing else says which units survived"
        choices = [as_status | each for each in choices_for_mark(column, attempt)]
        if _SYMBOL.fullmatch(mark) or plain(mark) in STATUS_WORDS:
            raise attempt.ask(row, problem, *choices, ignoring)
        if status_word(mark) and column.words in NOTES:
            attempt.warn(row, f"{problem}; every row is taken as a failure", choices[0])
    if telling := column.matching(_TELLING):
        others = [cell for cell in filled if cell not in telling]
        choice = as_status | {"censored": telling} | ({"failed": others} if 1 < len(others) < 20 else {})
        problem = f"column {column} says {telling[0]!r:.40}, but no column gives every row's status"
        raise attempt.ask(column.first_row(telling[0]), problem, choice, ignoring)


def _ask_of_a_role(column: Column, attempt: Attempt) -> None:
    """Of numbers with no heading or a vague one, and of any few values that something speaks for."""
    roles = attempt.roles
    leads = all(column.number < used.number for used in roles.columns)
    numbers_rows = numbers_the_rows(column) and not column.words.startswith("w")
    if (leads or column.words == "no") and column.is_numeric and (numbers_rows or column.heading == ""):
        return
    choices = choices_for(roles, column)
    is_varied = not column.is_constant and not column.is_row_number
    may_be_cohort = is_varied and roles.time and any("units_column" in each for each in choices)
    is_vague = not column.heading or (column.words in MAYBE_COUNTS and (not roles.count or may_be_cohort))
    names_a_fate = roles.time and not roles.tells_of_survivors and _TELLING.search(column.words)
    is_a_coded_note = column.words in NOTES and len(column.distinct) == 2 and column.is_full
    is_few = choices and (is_grouping(column, attempt) or is_a_coded_note)
    if (is_vague and column.is_numeric) or names_a_fate or is_few:
        if has_levels(column) and not names_a_fate:
            choices += doubt_of_groups([column], attempt).choices
        elif choices or names_a_fate or not is_varied or not column.is_whole:
            choices.append({"ignore_columns": [column.name]})
        raise attempt.ask(0, f"it is not clear what column {column} holds", *choices)


def _refuse_stray_rows(column: Column, attempt: Attempt) -> None:
    """A row in another unit, a total below the data or a setting above them shows in a column of labels."""
    if len(column.values) > 1 and all(map(is_unit, column.values)):
        units = listing(column.values)
        raise attempt.origin.error(f"column {column} has mixed units ({units}); convert the times to one")
    summaries = [cell for cell in column.matching(_SUMMARY_WORD) if SUMMARY.fullmatch(plain(cell))]
    odd_ends = [row for row in (0, column.rows - 1) if _is_odd_one_out(column, row)]
    for row in [*map(column.first_row, summaries), *odd_ends] if column.words not in NOTES else ():
        problem = f"{text_of(column.cell(row))!r:.40} in column {column} suggests a summary or a note"
        advice = f"delete the row, or if it is a unit, give {options(ignore_columns=[column.name])}"
        raise attempt.origin.error(f"{problem}, not a unit; {advice}", attempt.sheet.place(row))


def _is_odd_one_out(column: Column, row: int) -> bool:
    """Whether it has no number, where all the others are numbered alike."""
    cell = column.cell(row)
    if column.rows < 3 or "9" in _shape(cell) or plain(cell) in SURVIVOR_WORDS or column.has_dates:
        return False
    others = (_shape(column.distinct[code]) for code in np.unique(np.delete(column.codes, row)))
    usual = next(others)
    return "9" in usual and all(shape == usual for shape in others)


def _shape(cell: str | float) -> str:
    return re.sub(r"[^\W\d]+", "a", re.sub(r"[\d.,]+", "9", text_of(cell)))


def _describes_failures(column: Column, attempt: Attempt) -> bool:
    """Filled in for exactly the units that failed, as a failure mode is."""
    status = attempt.roles.status
    if status is None or attempt.roles.mode or len(column.distinct) == 1:
        return False
    if column.role != "mode" and (column.is_numeric or (column.never_repeats and column.rows > 100)):
        return False
    is_unfilled = column.each(lambda cell: is_blank(cell) or is_dash(cell) or plain(cell) in SURVIVOR_WORDS)
    if column.role == "mode":
        return not np.isin(status.codes[is_unfilled], status.codes[~is_unfilled]).any()
    is_survivor = status.each(lambda cell: plain(cell) in SURVIVOR_WORDS)
    return bool(is_survivor.any() and (is_survivor == is_unfilled).all())


def _doubt(column: Column, attempt: Attempt) -> tuple[str, list[Choice]] | None:
    """How a column that is no grouping could still change the answer, and the readings in which it does."""
    roles = attempt.roles
    says_nothing = roles.time and not roles.tells_of_survivors and not roles.time.is_constant
    is_two_kinds = len(column.distinct) == 2 and np.bincount(column.codes).min() > 1
    if says_nothing and is_two_kinds and column.words in NOTES:
        return "it sorts the rows into two kinds, and may be the status", [{"status_column": column.name}]
    if column.role == "label" or names_a_condition(column.heading) or repeats_the_bounds(column, attempt):
        return None
    tells_of_failure = column.has_dates or re.search("fail|defect|fault", column.words)
    if says_nothing and tells_of_failure and not column.is_full:
        return "every row is taken as a failure, so if those that are empty survived, add a status column", []
    if any(map(is_error, column.sample)):
        return "it holds errors, so correct them if it matters", []
    if column.has_dates:
        return _doubt_of_dates(column, attempt.roles)
    return _doubt_of_numbers(column, attempt) if column.is_numeric else None


def _doubt_of_dates(column: Column, roles: Roles) -> tuple[str, list[Choice]] | None:
    is_dated = roles.lower and roles.lower.has_dates
    if is_dated and roles.upper and column.is_filled[~roles.upper.is_filled].any():
        advice = "copy those to the date out and add a status column"
        return f"units with no date out are taken as in service, so if it has their last dates, {advice}", []
    time = roles.time
    is_surely_a_time = time and not time.is_constant and (time.role == "time" or names_a_time(time.heading))
    if time and not is_surely_a_time and not roles.tells_of_survivors:
        return "the ages may have to come from dates", [{"layout": "dates"}]
    return None


def _doubt_of_numbers(column: Column, attempt: Attempt) -> tuple[str, list[Choice]] | None:
    roles = attempt.roles
    choices = choices_for(roles, column)
    is_a_tally = column.role in ("at risk", "inspected", "sold")
    if (column.is_row_number and column.role is None) or (roles.returns and sums_up(column)):
        return None
    if column.role in ("entry", "lower") and column.has_only(0):
        return None
    if column.role in ("lower", "upper"):
        return "it may bound the failure times", choices
    if is_a_tally and not (roles.status or roles.count):
        return f"if it is the units on test, give {attempt.origin.flag('n')}", []
    if is_a_tally or names_survivors(column.heading):
        return "if it stands for more units, list them in rows of their own, with a status", choices
    may_be_entries = roles.time and 0 in column.numbers and (column.numbers <= roles.time.numbers).all()
    is_dated = roles.lower and roles.lower.has_dates
    if (column.role in ("time", "gap") and not may_be_entries) or (is_dated and column.never_repeats):
        return None if roles.time else ("it may hold the ages", [{"time_column": column.name}])
    if column.has_only(*((0, 1) if roles.status else (1,))):
        return None
    if is_stress(column):
        return "it looks like a stress", [{"columns": [column.name]}]
    if is_measured(attempt.sheet.columns):
        return f"it may have measurements at set times. {DEGRADATION}", []
    counts = "if it counts units, the answer is wrong; " if column.is_whole else ""
    return f"{counts}if it holds ages at entry, that is truncation, which is not covered", choices
