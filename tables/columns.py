"""Between NumPy's arrays and Arrow's, by their buffers. Arrow's own conversions stop to import pandas."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from lifepivot.common.arrays import Flags, Indices

_NUMPY_TYPES = {pa.int32(): np.int32, pa.int64(): np.int64, pa.float64(): np.float64}


def number_column(values: np.ndarray, kind: Any, is_valid: Flags | None = None) -> Any:
    """Null where not `is_valid`."""
    data = np.ascontiguousarray(values, _NUMPY_TYPES[kind])
    return pa.Array.from_buffers(kind, len(data), [_validity(is_valid), pa.py_buffer(data)])


def picked_column(choices: Sequence[Any], picks: Indices, kind: Any) -> Any:
    """`choices[picks]`, of numbers or of text. None is null."""
    is_valid = None if None not in choices else np.array([each is not None for each in choices])
    if kind != pa.string():
        values = np.array([each or 0 for each in choices], _NUMPY_TYPES[kind])
        return number_column(values[picks], kind, None if is_valid is None else is_valid[picks])
    encoded = [(each or "").encode() for each in choices]
    ends = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    buffers = [_validity(is_valid), pa.py_buffer(ends), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(kind, len(choices), buffers).take(number_column(picks, pa.int64()))


def array_of(column: Any, null: float = 0) -> np.ndarray:
    """A column of numbers, with this value where it is null."""
    column = _whole(column)
    values = np.frombuffer(column.buffers()[1] or b"", _NUMPY_TYPES[column.type], column.offset + len(column))
    values = values[column.offset :]
    return np.where(_is_valid(column), values, null) if column.null_count else values


def run_starts(columns: Sequence[Any]) -> Indices:
    """The rows at which any of these columns changes. They hold positive numbers, or coded text."""
    is_start = np.zeros(len(columns[0]), bool)
    is_start[0] = True
    for column in map(_whole, columns):
        values = array_of(column.indices if pa.types.is_dictionary(column.type) else column, -1)
        is_start[1:] |= values[1:] != values[:-1]
    return np.flatnonzero(is_start)


def values_at(column: Any, rows: Indices) -> list[Any]:
    """As Python's own values. Null is None."""
    column = _whole(column)
    if pa.types.is_dictionary(column.type):
        choices = [*column.dictionary.to_pylist(), None]
        return [choices[code] for code in array_of(column.indices, -1)[rows].tolist()]
    if column.type not in _NUMPY_TYPES:
        return list(column.take(number_column(rows, pa.int64())).to_pylist())
    values = array_of(column)[rows].tolist()
    if column.null_count:
        pairs = zip(values, _is_valid(column)[rows].tolist(), strict=True)
        return [value if is_valid else None for value, is_valid in pairs]
    return list(values)


def _whole(column: Any) -> Any:
    if not isinstance(column, pa.ChunkedArray):
        return column
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def _is_valid(column: Any) -> Flags:
    bits = np.unpackbits(np.frombuffer(column.buffers()[0], np.uint8), bitorder="little")
    return bits[column.offset : column.offset + len(column)].view(bool)


def _validity(is_valid: Flags | None) -> Any:
    return None if is_valid is None else pa.py_buffer(np.packbits(is_valid, bitorder="little"))
