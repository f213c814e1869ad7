"""Placing a cell's bins, and reading quantiles from their counts. `tally.py` fills them."""

import numpy as np

from lifepivot.common.arrays import Floats, Words
from lifepivot.engine.kernels.jit import as_index, block_kernel, part
from lifepivot.engine.kernels.tally import FIRST_BIN, SHIFT, SKIP_FROM, SKIP_SPAN

_COARSE = 6  # bits that are dropped, so that sums of squares fit in whole numbers


@block_kernel
def centre_bins(pilot: Words, bins_in_a_deviation: Floats, bins: int, layout: Words) -> None:
    """Fill in each cell's shift and first bin, from the mean and the deviation of its pilot's bits."""
    size = pilot.shape[1]
    for cell in range(len(pilot)):
        origin = as_index(pilot[cell, 0])
        total = squares = 0
        for at in range(size):
            coarse = (as_index(pilot[cell, at]) - origin) >> _COARSE
            total += coarse
            squares += coarse * coarse
        mean = total / size
        deviation = (1 << _COARSE) * np.sqrt(squares / size - mean * mean)
        shift = 0
        while 2 << shift <= deviation / bins_in_a_deviation[cell]:
            shift += 1
        middle = (as_index((1 << _COARSE) * mean) + origin) >> shift
        layout[cell, SHIFT] = shift
        layout[cell, FIRST_BIN] = max(middle - bins // 2, 0)


@part
def _log_edge(bits: int) -> float:
    """ln of the single-precision number that has these bits."""
    return float(np.log(1 + (bits & 0x7FFFFF) * 2.0**-23) + ((bits >> 23) - 127) * np.log(2.0))


@part
def _logit_of(below: int, replicates: int) -> float:
    return float(np.log(max(below, 0.5) / max(replicates - below, 0.5)))


@block_kernel
def read_bins(counts: Words, layout: Words, logits: Floats, replicates: int, logs: Floats) -> None:
    """Fill `logs`, shape (cells, logits), with ln quantile at each rising logit; NaN where bins cannot tell.

    Within a bin, the logarithm is taken as straight in the logit.
    """
    bins = counts.shape[1]
    for cell in range(len(counts)):
        shift = as_index(layout[cell, SHIFT])
        first = as_index(layout[cell, FIRST_BIN])
        skip_from = as_index(layout[cell, SKIP_FROM])
        first_skipped = min(max((skip_from >> shift) - first, 0), bins - 1)
        after_skipped = ((skip_from + layout[cell, SKIP_SPAN]) >> shift) - first
        skipped = replicates
        for bin in range(bins):
            skipped -= counts[cell, bin]
        counts[cell, first_skipped] += skipped

        bin = below = 0
        for at in range(len(logits)):
            rank = min(int(replicates / (1 + np.exp(-logits[at]))), replicates - 1)
            while below + counts[cell, bin] <= rank:
                below += counts[cell, bin]
                bin += 1
            start = _logit_of(below, replicates)
            end = _logit_of(below + counts[cell, bin], replicates)
            left = _log_edge((first + bin) << shift)
            right = _log_edge((first + bin + 1) << shift)
            logs[cell, at] = left + (right - left) * (logits[at] - start) / (end - start)
            if bin == 0 or bin == bins - 1 or first_skipped <= bin < after_skipped:
                logs[cell, at] = np.nan
