"""Ages from dates: a date in and a date out, or a cohort's date and today's."""

import re
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from lifepivot.common.arrays import Floats, Wholes, combinations
from lifepivot.common.checks import one_of
from lifepivot.lifedata.origin import Way, ask
from lifepivot.lifedata.reading.attempt import Attempt
from lifepivot.lifedata.reading.cells import (
    ORDERS,
    Cell,
    cell_of,
    is_blank,
    is_dash,
    is_iso,
    parse,
    parse_date,
    parse_period,
    serial_date,
    text_of,
)
from lifepivot.lifedata.reading.sheet import Column
from lifepivot.lifedata.reading.status import SURVIVALS, fates
from lifepivot.lifedata.reading.vocabulary import Status

_DAY = 86_400
_NEVER = 2999  # databases write 9999-12-31 or the like for "not yet"
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_NO_FAILURE = re.compile("remov|withdr|retire|seen|last|censor|suspen|inspect")


def dated_rows(attempt: Attempt, units: Floats) -> tuple[Floats, Wholes, Floats]:
    """Each row's age in days, its status and its units. With no date out, a unit is still in service."""
    origin = attempt.origin
    into, out_of = attempt["date in"], attempt["date out"]
    (starts, ends), as_of = _moments(attempt, into, out_of)
    if (starts >= ends).all() and (starts > ends).any():
        starts, ends = ends, starts
    attempt.unit = "days"
    is_open = np.isnan(ends)
    said = fates(attempt, ~is_open if is_open.any() or re.search("fail|return|claim", out_of.words) else None)
    attempt.refuse(np.isnan(starts), f"the date in, in column {into}, is empty; fill it in")
    has_ended = ~np.isin(said, (Status.UNSAID, Status.SURVIVED, Status.RUNNING))
    attempt.refuse(is_open & has_ended, f"the date out, in column {out_of}, is empty; fill it in")
    attempt.refuse(ends < starts, "the date out is before the date in; correct one")
    if not said.any() and _NO_FAILURE.search(out_of.words):
        some = Way("some had not failed", advice="add a status column")
        problem = f"column {out_of} does not say that units failed"
        attempt.doubt(None, problem, some, unless="each date is a failure")
    if as_of is None:
        advice = f"say when it was last seen with {origin.flag('as_of')}"
        attempt.refuse(is_open, f"a unit with no date out is still in service; {advice}")
    else:
        is_unborn = starts >= as_of + _DAY
        is_open |= ends >= as_of + _DAY
        if (later := is_unborn | (ends >= as_of + _DAY)).any():
            attempt.notes.append(
                f"dates after {origin.as_of} had not come yet: there are {later.sum()} such rows"
            )
        units = np.where(is_unborn, 0, units)
        ends = np.where(is_open, np.maximum(as_of, starts), ends)
        said = np.where(is_open, Status.RUNNING, said)
    if not np.isin(said, SURVIVALS).any() or origin.n is not None:
        _check_unlisted(starts, as_of, int(units.sum()), attempt)
    return (ends - starts) / _DAY, said, units


def _check_unlisted(starts: Floats, as_of: float | None, listed: int, attempt: Attempt) -> None:
    """A list of returns alone leaves out the units that are still in service, and so their ages."""
    origin = attempt.origin
    unlisted = origin.n - listed if isinstance(origin.n, int | np.integer) else 0
    advice = "list them, with their dates in, a count and no date out"
    if origin.n is None and as_of is not None:
        others = Way("others are still in service", advice=advice)
        attempt.doubt(None, "every unit has a date out", others, unless="all have failed")
    if unlisted <= 0 or origin.stop_time is not None:
        return
    if np.ptp(starts):
        raise origin.error(
            f"the ages of the other {unlisted:,} units are unknown, since the dates in differ; {advice}"
        )
    if as_of is None:
        advice = f"say when they were last seen with {origin.flag('as_of')}"
        raise origin.error(f"the other {unlisted:,} units have no age; {advice}")
    attempt.origin = replace(origin, stop_time=(as_of - starts[0]) / _DAY)
    attempt.notes.append("the units that are not listed went in on the same date")


def cohort_ages(attempt: Attempt) -> Floats:
    """As they are given; or in days since a date; or in months or quarters, up to that of `as_of`."""
    shipped = attempt["time"]
    periods = {cell: parse_period(cell) for cell in shipped.distinct}
    has_periods = all(each and each.has_year for each in periods.values())
    if not (shipped.has_dates or has_periods or attempt.origin.as_of is not None):
        return attempt.times(shipped)[0]
    flag = attempt.origin.flag("as_of")
    sizes = attempt.get("units") or attempt["survivors"]
    if len(combinations([shipped.codes, sizes.codes])[0]) <= attempt.rows / 2:
        advice = "give each a row, with a column for each period's returns, as a pivot table does"
        raise attempt.origin.error(f"a shipment is on several rows; {advice}")
    dates, as_of = _moments(attempt, *([] if has_periods else [shipped]))
    if as_of is None:
        raise attempt.origin.error(
            f"the ages of the units in column {shipped} need a date; give it with {flag}"
        )
    if has_periods:
        attempt.unit = next(filter(None, periods.values())).unit
        numbers = {cell: each.number for cell, each in periods.items() if each and each.unit == attempt.unit}
        today = datetime.fromtimestamp(as_of, UTC)
        now = (12 * today.year + today.month - 1) // (1 if attempt.unit == "months" else 3)
        ages = now - shipped.each(lambda cell: numbers.get(cell, np.nan), float)
    else:
        attempt.unit = "days"
        ages = (as_of - dates[0]) / _DAY
    attempt.refuse(ages < 0, f"this is after {flag}; correct one")
    return np.asarray(ages)


def _moments(attempt: Attempt, *columns: Column) -> tuple[list[Floats], float | None]:
    """The dates in these columns, and `as_of`, in seconds. NaN where there is none."""
    given = Column(0, None, [cell_of(attempt.origin.as_of)])
    dates = _dates_in([*columns, given], attempt)
    # A date with no zone is in that of the latest date that has one.
    zoned = [date for date in dates.values() if date and date.tzinfo]
    zone = max(zoned).tzinfo if zoned else UTC

    def seconds(cell: Cell) -> float:
        date = dates.get(cell)
        if date is None or date.year >= _NEVER:
            return np.nan
        return (date.replace(tzinfo=date.tzinfo or zone) - _EPOCH).total_seconds()

    if any(column.is_numeric for column in columns):
        attempt.notes.append(
            "the dates are read as a spreadsheet's numbers, in which 45292 is 1 January 2024"
        )
    return [column.each(seconds, float) for column in columns], None if given.is_empty else seconds(
        given.cell(0)
    )


def _dates_in(columns: list[Column], attempt: Attempt) -> dict[Cell, datetime | None]:
    """Of each filled cell, in the one order of day, month and year that fits them all."""
    cells = {
        cell: each for each in columns for cell in each.distinct if not is_blank(cell) and not is_dash(cell)
    }
    given = attempt.origin.date_order
    orders = ORDERS if given is None else [one_of("date order", given, ORDERS)]

    def place(cell: Cell) -> str:
        column = cells[cell]
        return attempt.sheet.place(column.first_row(cell)) if column.number else attempt.origin.flag("as_of")

    def date_in(cell: Cell, order: str) -> datetime | None:
        is_a_serial = cells[cell].is_numeric and cells[cell].number
        return (
            serial_date(parse(cell, "point") or parse(cell, "comma"))
            if is_a_serial
            else parse_date(cell, order)
        )

    readings = {
        order: {cell: date_in(cell, order) for cell in cells}
        for order in (orders[:1] if all(map(is_iso, cells)) else orders)
    }
    fitting = {order: dates for order, dates in readings.items() if all(dates.values())}
    if not fitting:
        misfit = min(([cell for cell in dates if not dates[cell]] for dates in readings.values()), key=len)[0]
        raise attempt.origin.error(
            f"{text_of(misfit)!r:.40} is not a date like the others; write it as YYYY-MM-DD", place(misfit)
        )
    first, *others = fitting.values()
    for cell in (cell for other in others for cell in first if other[cell] != first[cell]):
        ways = (
            Way(f"it is {dates[cell]:%d %B %Y}", {"date_order": order}) for order, dates in fitting.items()
        )
        raise ask(f"which date is {cell!r}?", *ways, place=place(cell))
    return first
