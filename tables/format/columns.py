"""Between NumPy's arrays and Arrow's, by their buffers. Arrow's own conversions stop to import pandas."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from lifepivot.schemes.arrays import Flags, Indices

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


def _validity(is_valid: Flags | None) -> Any:
    return None if is_valid is None else pa.py_buffer(np.packbits(is_valid, bitorder="little"))
