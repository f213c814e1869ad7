"""Counting a block's values into bins.

The bits of a positive float rise with it, nearly as its logarithm, so a bin is a shift of the bits.
"""

from typing import NamedTuple

import numpy as np

from lifepivot.common.arrays import Words
from lifepivot.engine.kernels.blocks import Block
from lifepivot.engine.kernels.jit import stage
from lifepivot.engine.kernels.lanes import LANES, Bits, Lanes, lanewise
from lifepivot.engine.kernels.memory import load, store, store_marked

# The columns of a layout.
SHIFT, FIRST_BIN, SKIP_FROM, SKIP_SPAN = range(4)
_ONE = np.uint32(1)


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
