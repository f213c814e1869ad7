"""Layouts that count the failures in each row, beside the units at risk, leaving, left or in a cohort."""

from collections.abc import Callable
from datetime import UTC, datetime

import numpy as np

from lifepivot.common.arrays import Floats
from lifepivot.common.grouping import combinations
from lifepivot.lifedata.entries import Entries
from lifepivot.lifedata.reading.columns.column import Column
from lifepivot.lifedata.reading.dates import parse_period
from lifepivot.lifedata.reading.layouts.attempt import Attempt
from lifepivot.lifedata.reading.layouts.dated import (
    DATE_IN,
    DATE_OUT,
    DAY,
    are_dates,
    dated_rows,
    holds_dates,
    moments,
)
from lifepivot.lifedata.reading.layouts.layout import Layout, Pool, Role, Sign
from lifepivot.lifedata.reading.layouts.rows import (
    COUNT,
    LOWER,
    TIME,
    UPPER,
    are_bounds,
    bounded_rows,
    entries_at,
    from_running_total,
    timed_rows,
)
from lifepivot.lifedata.reading.layouts.status import MODE, has_status_words
from lifepivot.lifedata.reading.layouts.two_lists import (
    counts_units,
    of_failures,
    of_survivors,
    status_of_survivors,
)
from lifepivot.lifedata.reading.origin import Doubt
from lifepivot.lifedata.reading.vocabulary import TRUNCATION, Status, names_returns, names_those_left


def _failures_sign(pool: Pool) -> list[Column]:
    """ "Failures" counts them only if something else gives the time."""
    times = [each for each in pool.headed("time") if each not in of_survivors(pool)]
    has_time = pool.roles.lower or "time" in pool.named or times or pool.options.layout
    counted = [column for column in of_failures(pool) if has_time and column not in times]
    return counted or pool.headed("cumulative") or COUNT.sign(pool)


def _counts_failures(pool: Pool) -> bool:
    """Otherwise there is no life table, unless the survivors are plainly counted."""
    count = pool.roles.count
    is_told = pool.options.layout or "count" in pool.named
    return bool(is_told or (count and (names_returns(count.heading) or count.role == "cumulative")))


def _survivors_sign(pool: Pool) -> list[Column]:
    return [column for column in of_survivors(pool) if counts_units(column, _counts_failures(pool))]


def _units(*roles: str) -> Sign:
    def sign(pool: Pool) -> list[Column]:
        is_table = (_counts_failures(pool) or pool.roles.survivors) and not pool.where(has_status_words)
        headed = pool.headed("at risk", "inspected", "sold") if pool.options.layout else pool.headed(*roles)
        return [column for column in headed if is_table and column.is_numeric]

    return sign


def _returns_sign(pool: Pool) -> list[Column]:
    returns = pool.where(lambda each: each.is_numeric and each.role != "time" and names_returns(each.heading))
    return returns or pool.headed("cumulative")


def _shipping_sign(pool: Pool) -> list[Column]:
    return pool.where(lambda each: holds_dates(each, pool) or _has_periods(each))


def _failures(attempt: Attempt) -> Entries:
    """An entry for each row."""
    roles = attempt.roles
    rows = timed_rows if roles.time else dated_rows if roles.lower and roles.lower.has_dates else bounded_rows
    failures = rows(attempt, attempt.counts(roles.count, empty=0))
    attempt.refuse(failures.unobserved, "every row of a life table needs a time")
    return from_running_total(failures, attempt)


def _life_table(attempt: Attempt) -> Entries:
    """The other units of a row were last seen at its time, or at its upper bound."""
    roles = attempt.roles
    failures = _failures(attempt)
    leaving = attempt.counts(roles.survivors, "number of survivors", empty=0) * bool(roles.survivors)
    if attempt.options.layout is None and roles.survivors and names_those_left(roles.survivors.heading):
        order = failures.upper.argsort(kind="stable")
        if len(order) > 1 and (-np.diff(leaving[order]) == failures.units[order][1:]).all():
            return _units_left(attempt)
        if len(order) > 1 and leaving[order][:-1].all():
            problem = f"column {roles.survivors} could be the units left after each row, or other units"
            raise Doubt(problem, "", [{"layout": name} for name in ("units-left", "cohorts", "life-table")])
    entries = [failures]
    if roles.survivors:
        entries.append(entries_at(failures.last_seen, status_of_survivors(roles.survivors), leaving, attempt))
    if roles.units:
        entries.append(_unlisted(failures, leaving, attempt.counts(roles.units, "number at risk"), attempt))
    is_in_interval = ~failures.exact & (failures.upper < failures.upper.max())
    if leaving[is_in_interval].any():
        attempt.notes.append("units that left during an interval are taken to have survived to its end")
    return Entries.joined(entries)


def _units_left(attempt: Attempt) -> Entries:
    failures = _failures(attempt)
    left = attempt.counts(attempt.roles.survivors, "number of survivors", empty=0)
    attempt.notes.append(f"column {attempt.roles.survivors} is the number left after each row")
    return Entries.joined([failures, _unlisted(failures, 0 * left, left + failures.units, attempt)])


def _unlisted(failures: Entries, leaving: Floats, at_risk: Floats, attempt: Attempt) -> Entries:
    """The units that the number at risk loses without a word, and those that are left at the end."""
    order = failures.upper.argsort(kind="stable")
    left = at_risk - failures.units - leaving
    attempt.refuse(left < 0, "more units leave than are at risk; correct it")
    lost = left.copy()
    lost[order[:-1]] -= at_risk[order[1:]]
    attempt.refuse(lost < 0, f"more units are at risk after this row than it leaves. {TRUNCATION}")
    is_last = failures.row == order[-1]
    taken = "the other units are taken as removed at the time of this row, when they were last seen"
    attempt.warn((lost > 0) & ~is_last, f"the number at risk falls by more than the failures; {taken}")
    return entries_at(failures.last_seen, np.where(is_last, Status.SURVIVED, Status.REMOVED), lost, attempt)


def _cohorts(attempt: Attempt) -> Entries:
    """Each row has units of its own, which were seen once, at its age."""
    roles = attempt.roles
    assert roles.time
    _refuse_repeated_shipments(attempt)
    failed = attempt.counts(roles.count, empty=0)
    if roles.units:
        alive = attempt.counts(roles.units, "number of units") - failed
    else:
        alive = attempt.counts(roles.survivors, "number of survivors", empty=0)
    is_dated = roles.time.has_dates or attempt.options.as_of is not None or _has_periods(roles.time)
    [ages] = [_ages_since(roles.time, attempt)] if is_dated else attempt.times(roles.time)
    message = "a cohort needs an age, and at most as many failures as units"
    attempt.refuse((alive < 0) | np.isnan(ages), message)

    heading = roles.units.role if roles.units else None
    taken = "each row is taken as units of its own, which were seen once, at that age"
    if attempt.options.layout:
        attempt.notes.append(taken)
    elif heading not in ("inspected", "sold"):
        problem = f"column {roles.units} could be the units at risk, or each row's own units"
        raise Doubt(problem, "", [{"layout": "cohorts"}, {"layout": "life-table"}], exhaustive=True)
    elif heading == "inspected" or not np.ptp(alive + failed):
        message = f"{taken}; but they may be the same units again and again"
        attempt.origin.warn(message, "", [{"layout": "life-table"}])
    else:
        attempt.notes.append(taken)
    survivors = entries_at(ages, Status.RUNNING if heading == "sold" else Status.SURVIVED, alive, attempt)
    return Entries.joined([entries_at(ages, Status.BEFORE, failed, attempt), survivors])


def _refuse_repeated_shipments(attempt: Attempt) -> None:
    """A warranty table in the long form has a shipment again for each period of its returns."""
    units = attempt.roles.units
    dated = [each for each in attempt.sheet.columns if each.sample and (each.has_dates or _has_periods(each))]
    shipments = [len(combinations([each.codes, units.codes])[0]) for each in dated if units]
    if len(shipments) > 1 and min(shipments) <= attempt.rows / 2:
        advice = "give each a row, with a column for each period's returns, as a pivot table does"
        raise attempt.origin.error(f"a shipment is on several rows; {advice}")


def _has_periods(column: Column) -> bool:
    return all((period := parse_period(cell)) and period.has_year for cell in column.sample)


def _ages_since(shipped: Column, attempt: Attempt) -> Floats:
    """In days since a date; or in months or quarters, up to the one that `as_of` falls in."""
    flag = attempt.origin.flag("as_of")
    if attempt.options.as_of is None:
        problem = f"the ages of the units in column {shipped} need a date; give it with {flag}"
        raise attempt.origin.error(problem)
    if _has_periods(shipped):
        periods = {cell: parse_period(cell) for cell in shipped.distinct}
        attempt.unit = next(filter(None, periods.values())).unit
        numbers = {cell: each.number for cell, each in periods.items() if each and each.unit == attempt.unit}
        today = datetime.fromtimestamp(moments(attempt)[1] or 0, UTC)
        now = (12 * today.year + today.month - 1) // (1 if attempt.unit == "months" else 3)
        ages = now - shipped.each(lambda cell: numbers.get(cell, np.nan), float)
    else:
        [dates], as_of = moments(attempt, shipped)
        assert as_of is not None
        attempt.unit = "days"
        ages = (as_of - dates) / DAY
    attempt.refuse(ages < 0, f"this is after {flag}; correct one")
    return np.asarray(ages)


_FAILURES = Role("count", _failures_sign, "count", is_needed=False)
_RETURNS = Role("count", _returns_sign, "failures")
_LEAVING = Role("survivors", _survivors_sign, "survivor count", is_needed=False)
_LEFT = _LEAVING._replace(is_needed=True)
_AT_RISK = Role("units", _units("at risk"), "at risk", is_needed=False)
_COHORT = Role("units", _units("inspected", "sold"), "units")


def _for_any_times(name: str, entries: Callable[[Attempt], Entries], *tallies: Role) -> list[Layout]:
    """A row may have two bounds, two dates or one time."""

    def layout(roles: list[Role], fits: Callable[[Pool], bool]) -> Layout:
        return Layout(
            name=name,
            roles=roles,
            entries=entries,
            fits=lambda pool: pool.roles.has_tallies and fits(pool),
            is_in_sequence=True,
        )

    return [
        layout([LOWER, UPPER, *tallies, MODE], are_bounds),
        layout([DATE_IN, DATE_OUT, *tallies, MODE], are_dates),
        layout([*tallies, MODE, TIME], lambda pool: True),
    ]


def _are_cohorts(pool: Pool) -> bool:
    """A heading such as Sales is not enough, if the values or a status say otherwise."""
    units, count = pool.roles.units, pool.roles.count
    assert units and count
    is_told = pool.options.layout or ("units" in pool.named and units.role != "at risk")
    if is_told or units.role == "inspected":
        return True
    return units.role == "sold" and not (units.numbers < count.numbers).any() and not pool.headed("status")


BOUNDED_TABLE, DATED_TABLE, TIMED_TABLE = _for_any_times(
    "life-table", _life_table, _FAILURES, _LEAVING, _AT_RISK
)
UNITS_LEFT = _for_any_times("units-left", _units_left, _FAILURES, _LEFT)
COHORTS = [
    Layout(name="cohorts", roles=[_RETURNS, _COHORT, _LEAVING, TIME], entries=_cohorts, fits=_are_cohorts),
    Layout(
        name="cohorts",
        roles=[_RETURNS, _COHORT, Role("time", _shipping_sign, "date in")],
        entries=_cohorts,
        fits=lambda pool: _are_cohorts(pool) and not _shipping_sign(pool),
    ),
    Layout(
        name="cohorts", roles=[_RETURNS, _LEFT, TIME], entries=_cohorts, fits=lambda pool: pool.options.layout
    ),
]
