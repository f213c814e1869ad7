"""Blocks of replicates, and the arithmetic that every sampler does on them.

Arrays are (row, replicate), and the replicate is always the inner loop, so that LLVM vectorises it.
"""

from typing import Any

import numpy as np
from numpy import float32, int32
from numpy.typing import NDArray

from lifepivot.engine.elementary import HALF, ONE, ZERO, Single, Singles, log2_sum
from lifepivot.engine.jit import block_kernel, inline

Indices = NDArray[np.int64]

_CACHE_LINE = 64


def block_width(ranks: int) -> int:
    """Replicates in a block: as many as keep its rows in cache."""
    return 512 if ranks <= 256 else 256 if ranks <= 8192 else 128


@inline
def lanes(width: int) -> int:
    """A block's width, in a form that tells LLVM it is a multiple of 64: the loop then needs no remainder."""
    return width >> 6 << 6


def rows(count: int, width: int, dtype: type = float32) -> NDArray[Any]:
    """Scratch rows of four-byte items that start on a cache line, so that no vector load straddles two."""
    raw = np.empty(4 * count * width + _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + 4 * count * width].view(dtype).reshape(count, width)


def word_rows(count: int, width: int) -> NDArray[np.uint32]:
    """Rows for random words, which come four at a time."""
    return rows(-(-count // 4) * 4, width, np.uint32)


@inline
def log2_uniform(word: Any) -> Single:
    """log2((word + 1/2) / 2**32), which is a standard exponential variate over -ln 2.

    Read as signed, the word is the distance from 0 or from 1, so both tails keep all 32 bits
    and the result is never zero.
    """
    y = float32(int32(word)) * float32(2.0**-32) + HALF * float32(2.0**-32)
    return log2_sum(ONE if y < ZERO else ZERO, y)


@block_kernel
def weighted_sum(terms: Singles, weights: Singles, out: Singles) -> None:
    """out = weights @ terms, for terms of shape (len(weights), replicates)."""
    out[:] = ZERO
    whole_fours = len(weights) // 4 * 4
    # Four rows a pass, because storing the running sum costs more than adding to it.
    for row in range(0, whole_fours, 4):
        a, b, c, d = weights[row], weights[row + 1], weights[row + 2], weights[row + 3]
        for i in range(lanes(len(out))):
            out[i] = (
                out[i]
                + a * terms[row, i]
                + b * terms[row + 1, i]
                + c * terms[row + 2, i]
                + d * terms[row + 3, i]
            )
    for row in range(whole_fours, len(weights)):
        a = weights[row]
        for i in range(lanes(len(out))):
            out[i] += a * terms[row, i]
