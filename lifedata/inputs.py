"""Whatever a Python caller holds, as a life test."""

import os
import sys
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from lifepivot.lifedata.life_test import LifeTest, Origin, Record, annotated, assemble
from lifepivot.lifedata.numerals import is_dash
from lifepivot.lifedata.reading import ReadingOptions, read_file
from lifepivot.schemes.checks import MAX_UNITS, as_float

# A LifeTest; a path; scipy.stats.CensoredData; or times in a list, array or pandas column,
# with None, "-" or a masked entry for an unobserved rank.
Data = Any


def as_life_test(data: Data, origin: Origin) -> LifeTest:
    if isinstance(data, LifeTest):
        if origin.n not in (None, data.scheme.n):
            raise origin.error(f"the test has {data.scheme.n} units, but {origin.n_flag} is {origin.n}")
        return data
    if isinstance(data, str | os.PathLike):
        return read_file(data, origin.n, origin.n_flag, origin.stop_at_last_failure, ReadingOptions())
    # Whoever holds a CensoredData has imported scipy.stats; nobody else should wait for it.
    stats = sys.modules.get("scipy.stats")
    if stats and isinstance(data, stats.CensoredData):
        return assemble(_censored_records(data, origin), origin)
    name = getattr(data, "name", None)
    return annotated(assemble(_records(data, origin), origin), name if isinstance(name, str) else "", ())


def _records(data: Data, origin: Origin) -> list[Record]:
    if not isinstance(data, Iterable) or isinstance(data, Mapping | bytes) or getattr(data, "ndim", 1) != 1:
        raise origin.error(f"expected one list or column of failure times, not {type(data).__name__}")
    records = []
    for number, value in enumerate(data, 1):
        place = f"value {number}"
        if number > MAX_UNITS:
            raise origin.error(f"there are more than the limit of {MAX_UNITS:,} values")
        if value is None or value is np.ma.masked or (isinstance(value, str) and is_dash(value)):
            records.append(Record(place, None))
        elif isinstance(value, Real) and not isinstance(value, bool | np.timedelta64):
            records.append(Record(place, as_float(value)))
        else:
            raise origin.error(f"{value!r:.40} is not a number; use None for an unobserved rank", place)
    return records


def _censored_records(data: Any, origin: Origin) -> list[Record]:
    """Left- and interval-censored values fit only where their bounds are neighbouring observed failures."""
    # SciPy offers no public way to read the parts back.
    times, bounds = (
        np.sort(data._uncensored),
        [(-np.inf, end) for end in data._left] + list(map(tuple, data._interval)),
    )
    missing = np.zeros(len(times), int)
    for low, high in bounds:
        at = int(times.searchsorted(high))
        if at == len(times) or times[at] != high or low != (times[at - 1] if at else -np.inf):
            raise origin.error(
                f"a value censored to ({low:g}, {high:g}) is not an unobserved rank; these methods need "
                "its bounds to be neighbouring observed failures"
            )
        missing[at] += 1
    records = []
    for time, before in zip(times.tolist(), missing.tolist(), strict=True):
        records += [Record("", None, units=before), Record("an uncensored value", time)]
    return records + [Record("a right-censored value", float(time), failed=False) for time in data._right]
