"""Scratch space for a block of replicates: an array of (row, replicate)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lifepivot.common.arrays import Words
from lifepivot.engine.kernels.lanes import LANES

Singles = NDArray[np.float32]

_CACHE_LINE = 64


class Block(NamedTuple):
    rows: Singles
    words: Words  # the same memory: a row of draws is overwritten by what is made of it
    states: Words  # (ranks drawn, 4 * LANES) the generator's


def block_width(ranks: int, cells: int) -> int:
    """Replicates in a block, which decides no result.

    Few keep its rows in cache. Many are better once the histograms cannot stay there between two visits.
    """
    if ranks <= 64:
        return 2048 if cells > 128 else 1024
    return 256 if ranks <= 1024 else 64


def block_of(rows: int, width: int, ranks: int) -> Block:
    """Rows start on a cache line, and have a spare one so that they do not all compete for one set."""
    size = 4 * rows * (width + LANES)
    raw = np.empty(size + _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    words = raw[start : start + size].view(np.uint32).reshape(rows, width + LANES)
    return Block(words.view(np.float32), words, np.empty((ranks, 4 * LANES), np.uint32))
