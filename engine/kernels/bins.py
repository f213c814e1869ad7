"""Placing a cell's bins, counting values into them, and reading quantiles from the counts."""

from typing import NamedTuple

import numpy as np

from lifepivot.common.arrays import Floats, Words
from lifepivot.engine.kernels.jit import as_index, block_kernel, part, stage
from lifepivot.engine.kernels.lanes import LANES, Bits, Lanes, lanewise
from lifepivot.engine.kernels.memory import Block, load, store, store_marked

# The columns of a layout.
SHIFT, FIRST_BIN, SKIP_FROM, SKIP_SPAN = range(4)
_ONE = np.uint32(1)

_COARSE = 6  # bits that are dropped, so that sums of squares fit in whole numbers


# Counting a block's values into bins.
#
# The bits of a positive float rise with it, nearly as its logarithm, so a bin is a shift of the bits.


class Tally(NamedTuple):
    """With no layout the values' bits are stored in `counts` as they are, for a pilot to look at."""

    layout: Words  # (cells, 4); a value may be left out if its bits are within SKIP_SPAN above SKIP_FROM
    counts: Words  # (cells, bins); the end bins are open


@lanewise
def _bin_of(value: Lanes, shift: Bits, first: Bits, last: Bits) -> Bits:
    return (value.bits() >> shift).clip(first, last) - first


@lanewise
def _wanted(value: Lanes, skip_from: Bits, skip_span: Bits) -> int:
    return (value.bits() - skip_from >= skip_span).packed()  # type: ignore[no-any-return]


@stage
def count(block: Block, left: int, right: int, offset: int, used: int, tally: Tally, cell: int) -> None:
    """Count the first `used` products of two rows. A pilot's are stored from the column `offset` on."""
    rows = block.rows
    spare = len(rows) - 1
    if len(tally.layout) == 0:
        for i in range(0, used, LANES):
            store(tally.counts, cell, offset + i, load(rows, left, i) * load(rows, right, i))
        return
    shift = tally.layout[cell, SHIFT]
    skip_from = tally.layout[cell, SKIP_FROM]
    skip_span = tally.layout[cell, SKIP_SPAN]
    first = tally.layout[cell, FIRST_BIN]
    last = first + tally.counts.shape[1] - 1
    if skip_span == 0 or used % LANES:
        for i in range(0, used, LANES):
            value = load(rows, left, i) * load(rows, right, i)
            store(block.words, spare, i, _bin_of(value, shift, first, last))
    else:
        # An increment cannot be vectorised, but picking out the few values that need one can.
        kept = 0
        for i in range(0, used, LANES):
            value = load(rows, left, i) * load(rows, right, i)
            kept = store_marked(rows, spare, kept, value, _wanted(value, skip_from, skip_span))
        for i in range(0, kept, LANES):
            store(block.words, spare, i, _bin_of(load(rows, spare, i), shift, first, last))
        used = kept
    counts = tally.counts[cell]
    bins = block.words[spare]
    # Four bins are read first. The compiler cannot know that no count is a bin, so it would not read ahead.
    for four in range(used // 4):
        a, b, c, d = bins[4 * four], bins[4 * four + 1], bins[4 * four + 2], bins[4 * four + 3]
        counts[a] += _ONE
        counts[b] += _ONE
        counts[c] += _ONE
        counts[d] += _ONE
    for i in range(used - used % 4, used):
        counts[bins[i]] += _ONE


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
