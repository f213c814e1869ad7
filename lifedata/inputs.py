"""Whatever a Python caller holds, as a life test."""

import math
import os
import sys
from collections.abc import Iterable
from datetime import timedelta
from decimal import Decimal
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np

from lifepivot.lifedata.assembly import MAX_ENTRIES, Entry, assemble, check_size, checked_time
from lifepivot.lifedata.cells import cell_of
from lifepivot.lifedata.life_test import LifeTest, annotated
from lifepivot.lifedata.numerals import clock_hours, is_dash
from lifepivot.lifedata.options import ReadingOptions
from lifepivot.lifedata.origin import Origin
from lifepivot.lifedata.reading import has_columns, read_source
from lifepivot.lifedata.records import Running
from lifepivot.schemes.checks import as_float

# A LifeTest; a path; a DataFrame or dictionary of columns; scipy.stats.CensoredData; or times in a list,
# array or pandas column, with None, "-" or a masked entry for an unobserved rank.
Data = Any


def life_test(times: Any, failed: Any = True, counts: Any = 1, *, running: Any = None) -> LifeTest:
    """Life data from plain arrays. A single value in place of an array holds for every entry.

    Parameters
    ----------
    times : when each entry failed, or how long it is known to have survived.
    failed : true or 1 for a failure, false or 0 for a survivor.
    counts : how many units each entry stands for.
    running : whether each survivor can still fail, if that is known.

    Examples
    --------
    >>> print(life_test([41, 87, 60, 200], failed=[1, 1, 0, 0], counts=[1, 1, 3, 8]))
    the data: 13 units, 2 failures, 11 survivors; survivors of mixed ages (multiply censored)
    """
    origin = Origin()
    listed, unit = _listed_times(times, origin)
    columns = [
        _whole_numbers(name, values, len(listed), origin)
        for name, values in [("failed", failed), ("counts", counts), ("running", running)]
        if values is not None or name != "running"
    ]
    states = columns[2] if running is not None else [Running.UNSETTLED] * len(listed)
    entries = [
        entry._replace(upper=entry.upper if has_failed else math.inf, units=units, running=Running(state))
        for entry, has_failed, units, state in zip(listed, *columns[:2], states, strict=True)
    ]
    return annotated(assemble(entries, origin), unit, ())


def as_life_test(data: Data, origin: Origin) -> LifeTest:
    if isinstance(data, LifeTest):
        if origin.n not in (None, data.n):
            raise origin.error(f"the test has {data.n} units, but {origin.flag('n')} is {origin.n}")
        if origin.stop_time is not None:
            raise origin.error("the test has its times already; give stop_time to `read_life_test` instead")
        return data
    if isinstance(data, str | os.PathLike) or has_columns(data):
        return read_source(data, origin, ReadingOptions())
    # Whoever holds a CensoredData has imported scipy.stats; nobody else should wait for it.
    stats = sys.modules.get("scipy.stats")
    if stats and isinstance(data, stats.CensoredData):
        check_size(len(data), origin)
        return assemble(_censored_entries(data, origin), origin)
    entries, unit = _listed_times(data, origin)
    return annotated(assemble(entries, origin), unit, ["the times are in hours"] * (unit == "hours"))


def _listed_times(data: Data, origin: Origin) -> tuple[list[Entry], str]:
    """Failures at these times, and what to call the times."""
    if not isinstance(data, Iterable) or isinstance(data, str | bytes) or getattr(data, "ndim", 1) != 1:
        raise origin.error(
            f"expected one list or column of failure times, not {type(data).__name__}; "
            "for times with flags and counts, use `life_test`"
        )
    values = list(islice(data, MAX_ENTRIES + 1))
    check_size(len(values), origin)
    in_hours = any(isinstance(value, timedelta | np.timedelta64) for value in values)
    entries = []
    for number, value in enumerate(values, 1):
        place, time = f"value {number}", None
        if in_hours and isinstance(value, timedelta | np.timedelta64):
            hours = clock_hours(cell_of(value))
            time = checked_time(math.nan if hours is None else hours, place, origin)
        elif isinstance(value, Real | Decimal) and not isinstance(value, bool) and not in_hours:
            time = checked_time(as_float(value), place, origin)
        elif not (value is None or value is np.ma.masked or (isinstance(value, str) and is_dash(value))):
            hint = (
                "for times with flags, use `life_test`"
                if np.ndim(value)
                else "use None for an unobserved rank"
            )
            raise origin.error(
                f"{value!r:.40} is not a {'duration' if in_hours else 'number'}; {hint}", place
            )
        entries.append(Entry(place, time, time))
    name = getattr(data, "name", None)
    return entries, "hours" if in_hours else name if isinstance(name, str) else ""


def _whole_numbers(name: str, values: Any, length: int, origin: Origin) -> list[int]:
    try:
        array = np.broadcast_to(np.asarray(values, float), length)
    except (TypeError, ValueError, OverflowError):
        raise origin.error(f"{name} must be numbers, one for each of the {length} times") from None
    is_count = name == "counts"
    sound = np.isfinite(array) & (array >= 0) & (array == np.floor(array)) & (is_count | (array <= 1))
    if not sound.all():
        at, rule = int(sound.argmin()), "whole and not negative" if is_count else "true or false, 1 or 0"
        raise origin.error(f"{name} must be {rule}, not {array[at]:g}", f"value {at + 1}")
    return [int(value) for value in array.tolist()]


def _censored_entries(data: Any, origin: Origin) -> list[Entry]:
    # SciPy offers no public way to read the parts back.
    kinds = {
        "uncensored": [(time, time) for time in data._uncensored],
        "left-censored": [(-math.inf, time) for time in data._left],
        "right-censored": [(time, math.inf) for time in data._right],
        "interval-censored": data._interval,
    }
    entries = [
        Entry(f"{kind} value {number}", float(lower), float(upper))
        for kind, bounds in kinds.items()
        for number, (lower, upper) in enumerate(bounds, 1)
    ]
    for place, lower, upper, *_ in entries:
        checked_time((lower if upper == math.inf else upper) or 0.0, place, origin)
    return entries
