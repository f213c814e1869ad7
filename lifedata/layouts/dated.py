"""A date in and a date out, which give ages in days."""

import re
from datetime import datetime, timedelta

from lifepivot.lifedata.assembly import Entry
from lifepivot.lifedata.cells import cell_of, is_blank, text_of
from lifepivot.lifedata.columns.column import Column
from lifepivot.lifedata.dates import ORDERS, parse_date
from lifepivot.lifedata.layouts.rows import Statuses, entry_at
from lifepivot.lifedata.layouts.values import Values
from lifepivot.lifedata.numerals import Cell, is_dash
from lifepivot.lifedata.options import ReadingOptions
from lifepivot.lifedata.origin import Origin
from lifepivot.lifedata.vocabulary import Status, plain
from lifepivot.schemes.checks import one_of

_AS_OF = "--as-of"
_NEVER = 2999  # databases write 9999-12-31 or the like for "not yet"
_NO_FAILURE = re.compile("remov|withdr|retire|seen|last|censor|suspen|inspect")


def dated_rows(
    columns: tuple[Column, Column],
    statuses: Statuses,
    counts: list[int],
    values: Values,
    options: ReadingOptions,
) -> list[Entry]:
    """With no date out a unit is still in service, unless its status says otherwise."""
    origin = values.origin
    cells = [pair for column in columns for pair in zip(values.places, column.cells, strict=True)]
    as_of_cell = cell_of(options.as_of)
    dates = _dates([*cells, (_AS_OF, as_of_cell)], options.date_order, origin)
    dates = {cell: date for cell, date in dates.items() if date.year < _NEVER}
    starts, ends = ([dates.get(cell) for cell in column.cells] for column in columns)
    if all(start and end and start >= end for start, end in zip(starts, ends, strict=True)):
        starts, ends = ends, starts
    if not any(statuses) and _NO_FAILURE.search(plain(columns[1].heading)):
        origin.warn(
            f"every date in column {columns[1]} is taken as a failure; if some are not, add a status column"
        )
    as_of, entries = dates.get(as_of_cell), []
    for place, start, end, status, units in zip(values.places, starts, ends, statuses, counts, strict=True):
        if start is None:
            raise origin.error(f"the date in, in column {columns[0]}, is empty; fill it in", place)
        if end is None:
            if status and (status.is_failure or status is Status.REMOVED):
                raise origin.error(f"the date out, in column {columns[1]}, is empty; fill it in", place)
            if as_of is None:
                raise origin.error(
                    "a unit with no date out is still in service; say when it was last seen with "
                    f"{_AS_OF} YYYY-MM-DD",
                    place,
                )
            end, status = as_of, Status.RUNNING
        if as_of and max(start, end).date() > as_of.date():
            raise origin.error(
                f"{max(start, end):%Y-%m-%d} is after {_AS_OF} {as_of:%Y-%m-%d}; correct one", place
            )
        if end < start:
            raise origin.error(
                f"the date out, {end:%Y-%m-%d}, is before the date in, {start:%Y-%m-%d}", place
            )
        entries.append(entry_at(place, (end - start) / timedelta(days=1), status, units, origin))
    return entries


def _dates(cells: list[tuple[str, Cell]], order: str | None, origin: Origin) -> dict[Cell, datetime]:
    """Each cell's date, under the one order of day, month and year that fits them all."""
    places = {cell: place for place, cell in reversed(cells) if not is_blank(cell) and not is_dash(cell)}
    orders = ORDERS if order is None else [one_of("date order", order, ORDERS)]
    readings = {each: {cell: parse_date(cell, each) for cell in places} for each in orders}
    fitting = {each: dates for each, dates in readings.items() if all(dates.values())}
    best = max(readings.values(), key=lambda dates: sum(map(bool, dates.values())))
    for cell, place in reversed(places.items()):
        if not fitting and best[cell] is None:
            raise origin.error(
                f"{text_of(cell)!r:.40} is not a date like the others; write it as YYYY-MM-DD", place
            )
        if len({dates[cell] for dates in fitting.values()}) > 1:
            options = " or ".join(
                f"{dates[cell]:%d %B %Y} (--date-order {each})" for each, dates in fitting.items()
            )
            raise origin.error(f"{cell!r} could be {options}; say which", place)
    return {cell: date for cell, date in best.items() if date}
