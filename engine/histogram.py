"""Quantiles from counts in fine bins, in place of a sort: constant memory, and counts add in any order.

The bits of a positive float rise with it, nearly as its logarithm, so a bin is a shift of the bits.
"""

import numpy as np
from numpy import float32, int32, uint32
from numpy.typing import NDArray

from lifepivot.engine.blocks import Indices, lanes
from lifepivot.engine.elementary import Singles, bits_of
from lifepivot.engine.jit import block_kernel, inline, kernel, shifted_right
from lifepivot.schemes.checks import Floats

Counts = NDArray[np.uint32]


def resolution(replicates: int) -> tuple[int, int]:
    """(bins, the fewest bins to a standard deviation of ln U). Finer once the sampling error nears theirs."""
    # Interpolation errs as the square of a bin's width, and sampling as one over the root of the replicates.
    finer = 1 if replicates <= 2**24 else 2 if replicates <= 2**28 else 4
    return 4096 * finer, 48 * finer


@kernel
def place_bins(
    numerators: Singles, inverses: Singles, pairs: Indices, bins: int, per_deviation: int, layout: Indices
) -> None:
    """Centre each distribution's bins on a pilot block; `layout` gets (shift, first bin) for each pair."""
    width = numerators.shape[1]
    for cell in range(len(pairs)):
        total = squares = 0.0
        for i in range(width):
            bits = float(bits_of(numerators[pairs[cell, 0], i] * inverses[pairs[cell, 1], i]))
            total += bits
            squares += bits * bits
        mean = total / width
        shift = int(np.log2(np.sqrt(squares / width - mean * mean) / per_deviation))
        layout[cell, 0], layout[cell, 1] = shift, (int(mean) >> shift) - bins // 2


@block_kernel
def tally(
    numerators: Singles,
    inverses: Singles,
    pairs: Indices,
    layout: Indices,
    used: int,
    slots: Counts,
    counts: Counts,
) -> None:
    """Count the first `used` replicates of each numerator times inverse. The end bins are open."""
    top = int32(counts.shape[1] - 1)
    for cell in range(len(pairs)):
        numerator, inverse, row = numerators[pairs[cell, 0]], inverses[pairs[cell, 1]], counts[cell]
        shift, first = int32(layout[cell, 0]), int32(layout[cell, 1])
        for i in range(lanes(len(slots))):
            slot = int32(shifted_right(bits_of(numerator[i] * inverse[i]), shift) - first)
            slots[i] = min(max(slot, int32(0)), top)
        for i in range(used):
            row[slots[i]] += uint32(1)


@inline
def _logit(count: float, total: float) -> float:
    return float(np.log(max(count, 0.5) / max(total - count, 0.5)))


@kernel
def _log_quantile(below: Floats, shift: int, first: int, logit: float) -> float:
    """Interpolate within a bin in (logit p, ln U), where the curve is nearly straight. NaN in an end bin."""
    total = below[-1]
    target = total / (1 + np.exp(-logit))
    low, high = 0, len(below) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if below[middle] <= target else (low, middle)
    if low == 0 or high == len(below) - 1:
        return np.nan
    left = np.log(float(int32((first + low) << shift).view(float32)))
    right = np.log(float(int32((first + high) << shift).view(float32)))
    start, end = _logit(below[low], total), _logit(below[high], total)
    return float(left + (right - left) * (logit - start) / (end - start))


@kernel
def read_quantiles(counts: Counts, layout: Indices, p: Floats, quantile: Floats, se: Floats) -> None:
    """Fill `quantile` and `se`, shape (distributions, p). The se is the binomial one times the slope."""
    below = np.zeros(counts.shape[1] + 1)
    for cell in range(len(counts)):
        running = 0
        for slot in range(counts.shape[1]):
            running += counts[cell, slot]
            below[slot + 1] = running
        shift, first = layout[cell, 0], layout[cell, 1]
        for at in range(len(p)):
            logit = np.log(p[at] / (1 - p[at]))
            logit_se = 1 / np.sqrt(running * p[at] * (1 - p[at]))
            reach = max(0.2, 3 * logit_se)
            rise = _log_quantile(below, shift, first, logit + reach) - _log_quantile(
                below, shift, first, logit - reach
            )
            quantile[cell, at] = np.exp(_log_quantile(below, shift, first, logit))
            se[cell, at] = quantile[cell, at] * logit_se * rise / (2 * reach)
