"""The layouts. Each is a function from the columns with their roles to what became of the units."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lifepivot.common.arrays import Flags, Floats, Wholes
from lifepivot.common.spelling import joined
from lifepivot.lifedata.life_test import NO_RANK, Entries, Running
from lifepivot.lifedata.origin import Origin, Way, ask
from lifepivot.lifedata.reading.ages import cohort_ages, dated_rows
from lifepivot.lifedata.reading.attempt import Attempt
from lifepivot.lifedata.reading.cells import is_dash, text_of
from lifepivot.lifedata.reading.roles import Roles
from lifepivot.lifedata.reading.sheet import Column
from lifepivot.lifedata.reading.status import SURVIVALS, fates
from lifepivot.lifedata.reading.vocabulary import (
    TRUNCATION,
    Status,
    names_a_last_inspection,
    names_those_left,
    plain,
)
from lifepivot.lifedata.reading.warranty import warranty_table


class Layout(NamedTuple):
    name: str
    needs: set[str]
    may_have: set[str]
    entries: Callable[[Attempt], Entries]
    is_in_sequence: bool = False  # whether a row builds on those before, so that groups are read apart


def layout_of(roles: Roles, origin: Origin) -> Layout:
    """The first in `_LAYOUTS` that has a use for just these roles."""
    name = origin.layout or _kind_of_table(roles)
    for layout in _LAYOUTS:
        if name in (None, layout.name) and layout.needs <= roles.keys() <= layout.needs | layout.may_have:
            return layout
    flag = origin.flag
    if not roles.keys() & {"time", "lower", "upper", "date in"}:
        raise origin.error(
            f"no column holds times, and an age needs two dates; name one with {flag('time_column')}"
        )
    found = joined([f"the {role} in column {column}" for role, column in roles.items()])
    raise origin.error(
        f"no {name + ' ' if name else ''}layout has {found}. Give {flag('time_column')}, or both "
        f"{flag('lower_column')} and {flag('upper_column')}; "
        f"and pass over others with {flag('ignore_columns')}"
    )


def _kind_of_table(roles: Roles) -> str | None:
    """Where units are counted beside the failures, the heading must say which units those are."""
    if "units" in roles and "time" in roles and roles["units"].role != "at risk":
        if roles["units"].role in ("sold", "inspected"):
            return "cohorts"
        raise ask(
            f"which units does column {roles['units']} count?",
            Way("each row has its own, seen once at that age", {"layout": "cohorts"}),
            Way("they are those still at risk", {"layout": "life-table"}),
        )
    return None


def _rows(attempt: Attempt) -> Entries:
    """A row for each unit, or for several alike."""
    entries = _listed(attempt, attempt.counts(attempt.get("count")))
    if not (rank := attempt.get("rank")):
        return entries
    cells = [1.0 if survived else rank.cell(row) for row, survived in enumerate(entries.survived.tolist())]
    ranks = attempt.counts(Column(rank.number, rank.heading, cells), "rank")
    return entries._replace(rank=np.where(entries.survived, NO_RANK, ranks))


def _listed(attempt: Attempt, units: Floats) -> Entries:
    """An entry for each row, by its time, its bounds or its dates."""
    if "date in" in attempt.roles:
        entries = _entries_at(*dated_rows(attempt, units), attempt)
    else:
        entries = _timed(attempt, units) if "time" in attempt.roles else _bounded(attempt, units)
    count = attempt.get("count")
    if not count or count.role != "cumulative":
        return entries
    problem = f"column {count} is a running total, so every row must be a timed failure"
    attempt.refuse(entries.survived | entries.unobserved, problem)
    order = np.lexsort([entries.units, entries.upper])
    added = np.empty(attempt.rows)
    added[order] = np.diff(entries.units[order], prepend=0)
    attempt.refuse(added < 0, f"the running total in column {count} falls; correct it")
    attempt.notes.append(f"column {count} is a running total")
    return entries._replace(units=added)


def _entries_at(times: Floats, said: Wholes | Status, units: Floats, attempt: Attempt) -> Entries:
    """What each row's status makes of its one time."""
    said = np.broadcast_to(said, attempt.rows)
    is_unbounded = (said == Status.BETWEEN) | ((said == Status.BEFORE) & np.isnan(times))
    flags = f"{attempt.origin.flag('lower_column')} and {attempt.origin.flag('upper_column')}"
    attempt.refuse(is_unbounded, f"this failure is known only by its bounds; name their columns with {flags}")
    is_start = said == Status.STARTED
    attempt.refuse(is_start & (np.abs(times) > 0), f"the record starts after the age of 0. {TRUNCATION}")
    times = np.where(is_start, 0, times)
    if attempt.is_repair_log:  # its end is no event, and so may well have a count of 0
        units = np.where(np.isin(said, SURVIVALS), 1, units)
    lower = np.where(said == Status.BEFORE, -np.inf, times)
    upper = np.where(np.isin(said, SURVIVALS), np.inf, times)
    running = np.select(
        [said == Status.RUNNING, said == Status.REMOVED], [Running.YES, Running.NO], Running.UNSETTLED
    )
    return Entries.of(np.arange(attempt.rows), lower, upper, np.where(is_start, 0, units), running)


def _timed(attempt: Attempt, units: Floats) -> Entries:
    """One time, perhaps with a mark such as + or <."""
    time = attempt["time"]
    [(lower, upper)] = attempt.bounds(time)
    said = fates(attempt, _has_ended(upper, attempt))
    if attempt.origin.stop_time is not None and not attempt.tells_of_survivors and not time.is_empty:
        said = np.where(time.each(lambda cell: cell == ""), Status.SURVIVED, said)
    _refuse_empty(time, np.isnan(lower) & ~time.each(is_dash) & (said <= Status.FAILED), attempt)
    is_marked = (lower != upper) & ~np.isnan(lower)
    is_survivor = upper == np.inf
    is_at_odds = is_marked & (said != Status.UNSAID) & (is_survivor != np.isin(said, SURVIVALS))
    attempt.refuse(
        is_at_odds & is_survivor, "the time marks a unit still running, but its status is a failure's"
    )
    attempt.refuse(is_at_odds, "the time marks a failure, but its status is a survivor's")
    if is_marked.any():
        attempt.notes.append(
            "a time with + or > is a survivor's; one with <, or a range, is a failure's bounds"
        )
    said = np.where(is_marked & ~is_survivor, Status.FAILED, said)
    entries = _entries_at(np.where(is_survivor, lower, upper), said, units, attempt)
    entries.lower[is_marked] = lower[is_marked]
    entries.upper[is_marked] = upper[is_marked]
    return entries.opened_at_zero()


def _has_ended(upper: Floats, attempt: Attempt) -> Flags | None:
    """Which rows are failures, if the bounds or a column of survivors show that."""
    is_shown = (upper == np.inf).any() or attempt.roles.keys() & {"survivors", "units"}
    return upper != np.inf if is_shown else None


def _refuse_empty(time: Column, is_wrong: Flags, attempt: Attempt) -> None:
    cell = time.cell(int(is_wrong.argmax()))
    problem = "the time is empty" if cell == "" else f"{text_of(cell)!r:.40} is not a number"
    problem += "; correct it, or write a dash for a failure whose time was not observed"
    if cell == "" and not attempt.tells_of_survivors:
        problem += f". If such units survived, say how long they ran with {attempt.origin.flag('stop_time')}"
    attempt.refuse(is_wrong, problem)


def _bounded(attempt: Attempt, units: Floats) -> Entries:
    lower, upper = attempt.times(attempt["lower"], attempt["upper"])
    lower = np.where(np.isnan(lower), -np.inf, lower)
    upper = np.where(np.isnan(upper), np.inf, upper)
    # Bounds that are wrong in themselves are left for the assembly to refuse.
    is_wrong = (lower > upper) | (np.isinf(lower) & np.isinf(upper))
    said = np.where(is_wrong, Status.UNSAID, fates(attempt, _has_ended(upper, attempt)))
    has_two = np.isfinite(lower) & np.isfinite(upper) & (lower < upper)
    is_survivor = np.isin(said, SURVIVALS)
    if names_a_last_inspection(attempt["lower"].heading):
        has_two &= ~is_survivor
    is_open = np.isin(said, (Status.FAILED, Status.BETWEEN)) & (upper == np.inf)
    advice = "for a failure at a known time, write that time as both bounds"
    attempt.refuse(is_open, f"the status says failed, but with no upper bound the unit survived; {advice}")
    is_before = said == Status.BEFORE
    attempt.refuse(
        is_before & has_two & (lower != 0), "the status says left-censored, but there are two bounds"
    )
    advice = f"leave the upper bound empty. Or are the columns ages at entry and exit? {TRUNCATION}"
    attempt.refuse(is_survivor & has_two, f"a survivor has one time, but this one has two; {advice}")
    has_one = is_survivor | is_before
    times = np.where(upper < np.inf, upper, lower)
    entries = _entries_at(times, np.where(has_one, said, Status.UNSAID), units, attempt)
    entries.lower[~has_one] = lower[~has_one]
    entries.upper[~has_one] = upper[~has_one]
    if running := attempt.get("running"):
        runs = running.each(lambda cell: plain(text_of(cell)) in ("true", "t", "yes", "y", "1"))
        entries.running[running.is_filled] = runs[running.is_filled]
    return entries.opened_at_zero()


def _two_lists(attempt: Attempt) -> Entries:
    """The failures' times beside the survivors'. With a status, each row is one unit."""
    times, ages = attempt.times(attempt["time"], attempt["survivor time"])
    said = fates(attempt)
    if said.any():
        survived = np.isin(said, SURVIVALS)
        _refuse_empty(attempt["time"], ~survived & np.isnan(times), attempt)
        attempt.refuse(
            survived & ~np.isnan(times), "the status is a survivor's, but there is a time of failure"
        )
        return _entries_at(
            np.where(survived, ages, times), said, attempt.counts(attempt.get("count")), attempt
        )
    lists = [(times, "time", "count", Status.FAILED)]
    lists.append((ages, "survivor time", "survivor count", _status_of_survivors(attempt["survivor time"])))
    parts = []
    for values, role, count_role, status in lists:
        units = attempt.counts(attempt.get(count_role), empty=-1)
        has_time = ~np.isnan(values)
        if counts := attempt.get(count_role):
            is_half_filled = np.where(has_time, units < 0, units > 0)
            attempt.refuse(
                is_half_filled, f"only one of {attempt[role]} and {counts} is filled in; give both"
            )
        parts.append(_entries_at(values, status, units, attempt).pick(has_time))
    return Entries.joined(parts)


def _status_of_survivors(column: Column) -> Status:
    """Whether the survivors in a column of their own can still fail, going by its heading."""
    if "remov" in column.words or "withdraw" in column.words:
        return Status.REMOVED
    return Status.RUNNING if "running" in column.words else Status.SURVIVED


def _tabled_failures(attempt: Attempt) -> Entries:
    failures = _listed(attempt, attempt.counts(attempt.get("count"), empty=0))
    attempt.refuse(failures.unobserved, "every row of a life table needs a time")
    return failures


def _life_table(attempt: Attempt) -> Entries:
    """The other units of a row were last seen at its time, or at its upper bound."""
    failures = _tabled_failures(attempt)
    survivors = attempt.get("survivors")
    leaving = attempt.counts(survivors, "number of survivors", empty=0) * bool(survivors)
    order = failures.upper.argsort(kind="stable")
    if survivors and names_those_left(survivors.heading) and not attempt.origin.layout and attempt.rows > 1:
        if (-np.diff(leaving[order]) == failures.units[order][1:]).all():
            return _units_left(attempt)
        if leaving[order][:-1].all():
            raise ask(
                f"which units does column {survivors} count?",
                Way("they are all that are left after each row", {"layout": "units-left"}),
                Way("they leave the test at that row", {"layout": "life-table"}),
                Way("each row has its own units, seen once", {"layout": "cohorts"}),
            )
    entries = [failures]
    if survivors:
        entries.append(_entries_at(failures.last_seen, _status_of_survivors(survivors), leaving, attempt))
    if units := attempt.get("units"):
        entries.append(_unlisted(failures, leaving, attempt.counts(units, "number at risk"), attempt))
    return Entries.joined(entries)


def _units_left(attempt: Attempt) -> Entries:
    failures = _tabled_failures(attempt)
    left = attempt.counts(attempt["survivors"], "number of survivors", empty=0)
    attempt.notes.append(f"column {attempt['survivors']} is the number left after each row")
    return Entries.joined([failures, _unlisted(failures, 0 * left, left + failures.units, attempt)])


def _unlisted(failures: Entries, leaving: Floats, at_risk: Floats, attempt: Attempt) -> Entries:
    """The units that the number at risk loses without a word, and those that are left at the end."""
    order = failures.upper.argsort(kind="stable")
    lost = at_risk - failures.units - leaving
    attempt.refuse(lost < 0, "more units leave than are at risk; correct it")
    lost[order[:-1]] -= at_risk[order[1:]]
    attempt.refuse(lost < 0, f"more units are at risk after this row than it leaves. {TRUNCATION}")
    is_last = failures.row == order[-1]
    if lost[~is_last].any():
        attempt.notes.append("units that leave the number at risk were removed at the time of the row before")
    return _entries_at(failures.last_seen, np.where(is_last, Status.SURVIVED, Status.REMOVED), lost, attempt)


def _cohorts(attempt: Attempt) -> Entries:
    """Each row has units of its own, which were seen once, at its age."""
    failed = attempt.counts(attempt["count"], empty=0)
    if units := attempt.get("units"):
        alive = attempt.counts(units, "number of units") - failed
    else:
        alive = attempt.counts(attempt["survivors"], "number of survivors", empty=0)
    ages = cohort_ages(attempt)
    attempt.refuse(
        (alive < 0) | np.isnan(ages), "a cohort needs an age, and at most as many failures as units"
    )
    attempt.notes.append("each row has units of its own, which were seen once, at that age")
    status = Status.RUNNING if units and units.role == "sold" else Status.SURVIVED
    return Entries.joined(
        [_entries_at(ages, Status.BEFORE, failed, attempt), _entries_at(ages, status, alive, attempt)]
    )


_OF_A_ROW = {"status", "mode", "count", "rank"}
_OF_A_TABLE = {"count", "mode", "survivors", "units"}
_LAYOUTS = [
    Layout("warranty", {"shipped"}, {"time"}, warranty_table),
    Layout("times", {"time"}, _OF_A_ROW, _rows),
    Layout("bounds", {"lower", "upper"}, _OF_A_ROW | {"running"}, _rows),
    Layout("dates", {"date in", "date out"}, _OF_A_ROW, _rows),
    Layout("two-lists", {"time", "survivor time"}, {"status", "mode", "count", "survivor count"}, _two_lists),
    Layout("life-table", {"time"}, _OF_A_TABLE, _life_table, is_in_sequence=True),
    Layout("life-table", {"lower", "upper"}, _OF_A_TABLE, _life_table, is_in_sequence=True),
    Layout("units-left", {"time", "survivors"}, {"count"}, _units_left, is_in_sequence=True),
    Layout("units-left", {"lower", "upper", "survivors"}, {"count"}, _units_left, is_in_sequence=True),
    Layout("cohorts", {"time", "count", "units"}, {"survivors"}, _cohorts),
    Layout("cohorts", {"time", "count", "survivors"}, set(), _cohorts),
]
