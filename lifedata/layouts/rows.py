"""Layouts with a row for each unit or group of like units: one time, or two bounds."""

import math

from lifepivot.lifedata.assembly import Entry, checked_time
from lifepivot.lifedata.cells import text_of
from lifepivot.lifedata.columns.column import Column
from lifepivot.lifedata.columns.unused import TRUNCATION
from lifepivot.lifedata.layouts.values import Values
from lifepivot.lifedata.numerals import is_dash
from lifepivot.lifedata.origin import Origin
from lifepivot.lifedata.records import Running
from lifepivot.lifedata.vocabulary import Status, plain

Statuses = list[Status | None]

_RUNNING = {Status.RUNNING: Running.YES, Status.REMOVED: Running.NO}


def entry_at(place: str, time: float | None, status: Status | None, units: int, origin: Origin) -> Entry:
    """What a status makes of a single time."""
    if time is not None:
        checked_time(time, place, origin)
    if status in (None, Status.FAILED):
        return Entry(place, time, time, units)
    if status is Status.BETWEEN or (status is Status.BEFORE and time is None):
        raise origin.error(
            "this failure is known only by its bounds, and they are not there; "
            "name their columns with --lower-column and --upper-column",
            place,
        )
    if status is Status.BEFORE:
        return Entry(place, -math.inf, time, units)
    if status is Status.STARTED:
        if time:
            raise origin.error(f"the record starts at the age of {time:g}. {TRUNCATION}", place)
        return Entry(place, 0, 0, 0)
    return Entry(place, time, math.inf, units, _RUNNING.get(status or Status.SURVIVED, Running.UNSETTLED))


def status_of_survivors(column: Column) -> Status:
    """Whether the survivors in a column of their own can still fail, going by its heading."""
    words = plain(column.heading)
    if "remov" in words or "withdraw" in words:
        return Status.REMOVED
    return Status.RUNNING if "running" in words else Status.SURVIVED


def timed_rows(time: Column, statuses: Statuses, counts: list[int], values: Values) -> list[Entry]:
    entries = []
    for place, cell, at, status, units in zip(
        values.places, time.cells, values.times(time), statuses, counts, strict=True
    ):
        if at is None and not is_dash(cell) and status in (None, Status.FAILED):
            problem = "the time is empty" if cell == "" else f"{text_of(cell)!r:.40} is not a number"
            raise values.origin.error(
                f"{problem}; correct it, or write a dash for a failure whose time was not observed", place
            )
        entries.append(entry_at(place, at, status, units, values.origin))
    return entries


def bounded_rows(
    lower: Column, upper: Column, statuses: Statuses, counts: list[int], values: Values
) -> list[Entry]:
    lows, highs = values.times(lower), values.times(upper)
    # Among logs of times, and only there, zero is a bound like any other.
    has_logs = any(-math.inf < (time or 0) < 0 for time in lows + highs)
    entries = []
    for place, low, high, status, units in zip(values.places, lows, highs, statuses, counts, strict=True):
        low = -math.inf if low in (None, -math.inf) else checked_time(low or 0.0, place, values.origin)
        entry = _bounded(place, low, math.inf if high is None else high, status, units, values.origin)
        is_open = entry.lower == 0 < (entry.upper or 0) < math.inf and not has_logs
        entries.append(entry._replace(lower=-math.inf) if is_open else entry)
    return entries


def _bounded(place: str, low: float, high: float, status: Status | None, units: int, origin: Origin) -> Entry:
    entry = Entry(place, low, high, units)
    if status is None or low > high or (low, high) == (-math.inf, math.inf):
        return entry
    if status in (Status.FAILED, Status.BETWEEN):
        if high == math.inf:
            raise origin.error(
                "the status says failed, but with no upper bound the unit survived; "
                "for a failure at a known time, write that time as both bounds",
                place,
            )
        return entry
    if status is Status.BEFORE and (low in (high, 0, -math.inf) or high == math.inf):
        return entry_at(place, high if high < math.inf else low, status, units, origin)
    if status is Status.BEFORE:
        raise origin.error(f"the status says left-censored, but the bounds are {low:g} and {high:g}", place)
    if high in (low, math.inf) or low == -math.inf:
        return entry_at(place, high if low == -math.inf else low, status, units, origin)
    raise origin.error(
        f"a survivor has one time, but this one has {low:g} and {high:g}; leave the upper bound empty. "
        f"Or are the columns ages at entry and exit? {TRUNCATION}",
        place,
    )
