"""Columns that a Python caller holds: a dictionary, or a table of pandas, polars or Arrow."""

from collections.abc import Mapping, Sized
from typing import Any

import numpy as np

from lifepivot.lifedata.assembly import check_size
from lifepivot.lifedata.origin import Origin
from lifepivot.lifedata.reading.cells import cell_of
from lifepivot.lifedata.reading.sheet import Column, Sheet


def has_columns(source: object) -> bool:
    gives_them = hasattr(source, "items") or hasattr(source, "__arrow_c_stream__")
    is_table = hasattr(source, "columns") and gives_them
    return isinstance(source, Mapping) or is_table or _is_tally(source)


def as_list(values: Any) -> list[Any]:
    """With Python's own values, and None for a null."""
    if hasattr(values, "to_pylist"):
        return list(values.to_pylist())
    is_plain_array = isinstance(getattr(values, "dtype", None), np.dtype) and values.dtype.kind in "fiubO"
    return list(values.tolist() if is_plain_array else values)


def column_of(number: int, name: object, values: Any) -> Column:
    heading = name.strip() if isinstance(name, str) else None
    if hasattr(name, "year"):  # a period of a warranty table
        heading = str(cell_of(name))
    listed = as_list(values)
    try:
        cells = {value: cell_of(value) for value in dict.fromkeys(listed)}
        return Column(number, heading, [cells[value] for value in listed])
    except TypeError:  # a value that cannot be hashed
        return Column(number, heading, list(map(cell_of, listed)))


def sheet_of(source: Any, origin: Origin) -> Sheet:
    pairs = _named_columns(source, origin)
    are_lists = all(isinstance(values, Sized) and getattr(values, "ndim", 1) == 1 for _, values in pairs)
    lengths = {0 if isinstance(values, str) else len(values) for _, values in pairs} if are_lists else set()
    if len(lengths) != 1 or 0 in lengths:
        raise origin.error(
            "expected columns of equal length, with at least one row; "
            "for times with a count of each, use `life_test(times, counts=)`"
        )
    length = lengths.pop()
    check_size(length, origin)
    columns = [column_of(number, name, values) for number, (name, values) in enumerate(pairs, 1)]
    return Sheet(columns, np.arange(1, length + 1))


def _is_tally(source: Any) -> bool:
    """Whether it is what pandas' `value_counts` returns, which has the times in its index."""
    index = getattr(source, "index", None)
    is_series = hasattr(source, "to_frame") and not hasattr(source, "columns")
    is_counted = is_series and getattr(source, "name", None) in ("count", "proportion") and index is not None
    return is_counted and type(index).__name__ != "RangeIndex"


def _named_columns(source: Any, origin: Origin) -> list[tuple[Any, Any]]:
    if _is_tally(source):
        if source.name == "proportion":
            raise origin.error("these are shares of the units; give their counts, without normalize=True")
        source = source.rename_axis([name or "time" for name in source.index.names]).reset_index()
    levels = getattr(getattr(source, "index", None), "names", ())
    if named := [name for name in levels if name and name not in source]:  # a named index is a column too
        source = source.reset_index(named)
    if hasattr(type(source), "column_names"):
        return list(zip(source.column_names, source.columns, strict=True))
    if not hasattr(source, "items"):
        return [(name, source[name]) for name in source.columns]
    pairs = list(source.items())
    if pairs and all(isinstance(values, Mapping) for _, values in pairs):
        return _of_nested(dict(pairs))
    return pairs


def _of_nested(outer: dict[Any, Mapping[Any, Any]]) -> list[tuple[Any, Any]]:
    """What `DataFrame.to_dict` returns: by column and then by row, or the other way round."""
    keys = list(dict.fromkeys(key for inner in outer.values() for key in inner))
    if all(isinstance(key, str) for key in keys) and not any(isinstance(key, str) for key in outer):
        return [(key, [inner.get(key) for inner in outer.values()]) for key in keys]
    return [(name, [inner.get(key) for key in keys]) for name, inner in outer.items()]
