"""Whatever a Python caller holds, as a life test."""

import math
import os
import sys
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import timedelta
from decimal import Decimal
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np

from lifepivot.common.arrays import Floats
from lifepivot.common.checks import as_float
from lifepivot.lifedata.assembly import MAX_ENTRIES, Assembly, adjusted, check_size
from lifepivot.lifedata.life_test import Condition, Entries, LifeTest, Running
from lifepivot.lifedata.origin import Origin
from lifepivot.lifedata.reading.cells import cell_of, clock_hours, is_dash, key_of, text_of
from lifepivot.lifedata.reading.files import read_source
from lifepivot.lifedata.reading.sheet import as_list, column_of, has_columns

# A LifeTest; a path; a table or dictionary of columns; scipy.stats.CensoredData; or times in a list,
# array or column, with None, "-" or a masked entry for an unobserved rank.
Data = Any


def life_test(
    times: Any = None,
    failed: Any = True,
    counts: Any = 1,
    *,
    running: Any = None,
    lower: Any = None,
    upper: Any = None,
    columns: Mapping[str, Any] | None = None,
) -> LifeTest:
    """Life data from plain arrays. A single value in place of an array holds for every entry.

    Parameters
    ----------
    times : when each entry failed, or how long it is known to have survived.
    failed : true or 1 for a failure, false or 0 for a survivor.
    lower, upper : in place of those two, the bounds on each life. Equal bounds are a failure at that time.
        An upper one of None, NaN or infinity is a survivor's; such a lower one, or 0, means failed before.
    counts : how many units each entry stands for.
    running : whether each survivor can still fail, if that is known.
    columns : each entry's stresses and groups, by name.

    Returns
    -------
    A `LifeTest`. Durations are taken in hours.

    Raises
    ------
    LifepivotError : if the arrays differ in length, or hold what is no time, flag or count.

    Examples
    --------
    >>> print(life_test([41, 87, 60, 200], failed=[1, 1, 0, 0], counts=[1, 1, 3, 8]))
    the data: 13 units, 2 failures, 11 survivors; survivors of mixed ages (multiply censored)
    >>> life_test(lower=[0, 100, 200], upper=[100, 200, None], counts=[2, 5, 19]).design
    'inspections (interval-censored)'
    """
    origin = Origin()
    unit = ""
    if (times is None) == (lower is None and upper is None) or (times is None and failed is not True):
        raise origin.error("give either times, with failed, or else lower and upper")
    if times is None:
        low, high = _bounds(lower, upper, origin)
    else:
        low, unit = _listed_times(times, origin)
        high = np.where(_whole_numbers("failed", failed, len(low), origin), low, np.inf)
    units = _whole_numbers("counts", counts, len(low), origin)
    states = _whole_numbers("running", running, len(low), origin, unknown=Running.UNSETTLED)
    if not isinstance(columns, Mapping | None) and not has_columns(columns):
        raise origin.error(f"columns must map names to values, not {columns!r:.40}")
    given = dict(columns if columns is not None else {}).items()
    conditions = {str(name): _condition(str(name), values, len(low), origin) for name, values in given}
    entries = Entries.of(np.arange(len(low)), low, high, units, states).opened_at_zero()
    return replace(Assembly(entries, _place, origin).life_test(conditions), unit=unit)


def as_life_test(data: Data, origin: Origin) -> LifeTest:
    if isinstance(data, str | os.PathLike) or has_columns(data):
        return read_source(data, origin)
    return adjusted(_as_given(data, origin), origin)


def _as_given(data: Data, origin: Origin) -> LifeTest:
    if isinstance(data, LifeTest):
        if origin.n not in (None, data.n):
            raise origin.error(f"the test has {data.n} units, but {origin.flag('n')} is {origin.n}")
        if origin.stop_time is not None:
            raise origin.error("the test has its times already; give stop_time to `read_life_test` instead")
        return data
    # Whoever holds a CensoredData has imported scipy.stats; nobody else should wait for it.
    stats = sys.modules.get("scipy.stats")
    if stats and isinstance(data, stats.CensoredData):
        return _of_censored_data(data, origin)
    times, unit = _listed_times(data, origin)
    test = Assembly(Entries.of(np.arange(len(times)), times, times), _place, origin).life_test()
    notes = ["the times are in hours"] if unit == "hours" else []
    return replace(test, unit=unit, notes=(*notes, *test.notes))


def _place(at: int) -> str:
    return f"value {at + 1}"


def _listed_times(data: Data, origin: Origin) -> tuple[Floats, str]:
    """NaN for an unobserved rank; and what to call the times."""
    is_a_list = isinstance(data, Iterable) and not isinstance(data, str | bytes | Mapping)
    if not is_a_list or getattr(data, "ndim", 1) != 1:
        problem = f"expected one list or column of failure times, not {type(data).__name__}"
        raise origin.error(f"{problem}; for times with flags and counts, use `life_test`")
    # In polars and Arrow a null is a value that is missing, as NaN is in pandas.
    has_nulls = hasattr(data, "null_count")
    values = as_list(data[: MAX_ENTRIES + 1]) if has_nulls else list(islice(data, MAX_ENTRIES + 1))
    check_size(len(values), origin)
    in_hours = any(isinstance(value, timedelta | np.timedelta64) for value in values)
    times = np.full(len(values), np.nan)
    for at, value in enumerate(values):
        if has_nulls and value is None:
            raise origin.error("null is not a time; drop it, or for a survivor use `life_test`", _place(at))
        if not (value is None or value is np.ma.masked or (isinstance(value, str) and is_dash(value))):
            times[at] = _time(value, in_hours, origin, at)
    name = getattr(data, "name", None)
    return times, "hours" if in_hours else name if isinstance(name, str) else ""


def _in_hours(value: Any) -> Any:
    """A duration as a number. NumPy would give its ticks, and a date's too."""
    if isinstance(value, np.datetime64):
        raise TypeError
    return clock_hours(cell_of(value)) if isinstance(value, timedelta | np.timedelta64) else value


def _time(value: Any, in_hours: bool, origin: Origin, at: int) -> float:
    if in_hours and isinstance(value, timedelta | np.timedelta64):
        hours = clock_hours(cell_of(value))
        time = math.nan if hours is None else hours
    elif isinstance(value, float | Real | Decimal) and not isinstance(value, bool) and not in_hours:
        time = as_float(value)
    else:
        hint = "for flags, use `life_test`" if np.ndim(value) else "use None for an unobserved rank"
        problem = f"{value!r:.40} is not a {'duration' if in_hours else 'number'}; {hint}"
        raise origin.error(problem, _place(at))
    if not math.isfinite(time):
        problem = f"{time} is not a time; drop it, or mark an unobserved rank with a dash"
        raise origin.error(problem, _place(at))
    return time


def _numbers(name: str, values: Any, length: int | None, origin: Origin) -> Floats:
    """NaN for whatever is missing or masked."""
    try:
        if np.ndim(values) == 1 and (not isinstance(values, np.ndarray) or values.dtype.kind in "mMO"):
            values = [np.nan if cell_of(each) == "" else _in_hours(each) for each in as_list(values)]
        array: Floats = np.ma.filled(np.ma.asarray(np.nan if values is None else values, float), np.nan)
        return np.asarray(array if length is None else np.broadcast_to(array, length))
    except (TypeError, ValueError, OverflowError):
        count = "" if length is None else f" of the {length}"
        raise origin.error(f"{name} must be numbers, one for each{count} entries") from None


def _whole_numbers(name: str, values: Any, length: int, origin: Origin, unknown: int | None = None) -> Floats:
    array = _numbers(name, values, length, origin)
    is_count = name == "counts"
    is_sound = np.isfinite(array) & (array >= 0) & (array == np.floor(array)) & (is_count | (array <= 1))
    is_sound |= np.isnan(array) & (unknown is not None)
    if not is_sound.all():
        at = int(is_sound.argmin())
        rule = "whole and not negative" if is_count else "true or false, 1 or 0"
        found = "missing" if np.isnan(array[at]) else f"{array[at]:g}"
        raise origin.error(f"{name} must be {rule}, not {found}", _place(at))
    return np.nan_to_num(array, nan=unknown or 0)


def _bounds(lower: Any, upper: Any, origin: Origin) -> tuple[Floats, Floats]:
    low = _numbers("lower", lower, None, origin)
    high = _numbers("upper", upper, None, origin)
    length = max(low.size, high.size)
    are_alike = {low.shape, high.shape} <= {(), (length,)}
    if lower is None or upper is None or not are_alike:
        raise origin.error("lower and upper must be two lists of one length, with None for an open end")
    check_size(length, origin)
    low = np.broadcast_to(np.where(np.isnan(low), -np.inf, low), length)
    high = np.broadcast_to(np.where(np.isnan(high), np.inf, high), length)
    return low, high


def _condition(name: str, values: Any, length: int, origin: Origin) -> Condition:
    listed = [values] * length if isinstance(values, str) or not isinstance(values, Iterable) else values
    column = column_of(1, name, listed if hasattr(listed, "__len__") else list(listed))
    if column.rows != length:
        raise origin.error(f"the column {name} must have a value for each of the {length} entries")
    if "" in column.distinct:
        raise origin.error(f"the column {name} is empty here; fill it in", _place(column.first_row("")))
    numbers = [key if isinstance(key := key_of(cell), float) else np.nan for cell in column.distinct]
    places = [_place(at) for at in np.unique(column.codes, return_index=True)[1].tolist()]
    return Condition(list(map(text_of, column.distinct)), np.array(numbers), places, column.codes)


def _of_censored_data(data: Any, origin: Origin) -> LifeTest:
    check_size(len(data), origin)
    # SciPy offers no public way to read the parts back.
    kinds = {
        "uncensored": (data._uncensored, data._uncensored),
        "left-censored": (-np.inf, data._left),
        "right-censored": (data._right, np.inf),
        "interval-censored": data._interval.T,
    }
    parts = [Entries.of(0, lower, upper) for lower, upper in kinds.values()]
    sizes = zip(kinds, (len(part.row) for part in parts), strict=True)
    places = [f"{kind} value {at + 1}" for kind, size in sizes for at in range(size)]
    entries = Entries.joined(parts)._replace(row=np.arange(len(places)))
    if (is_wrong := ~np.isfinite(entries.last_seen)).any():
        at = int(is_wrong.argmax())
        raise origin.error(f"{entries.last_seen[at]} is not a time; drop it", places[at])
    return Assembly(entries, places.__getitem__, origin).life_test()
