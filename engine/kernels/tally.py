"""Counting a block's values into bins.

The bits of a positive float rise with it, nearly as its logarithm, so a bin is a shift of the bits.
"""

from typing import NamedTuple

import numpy as np

from lifepivot.engine.kernels.blocks import Block
from lifepivot.engine.kernels.jit import part
from lifepivot.engine.kernels.lanes import LANES, Bits, Lanes, lanewise
from lifepivot.engine.kernels.memory import load, store, store_marked
from lifepivot.engine.kernels.streams import Words

# The columns of a layout.
SHIFT, FIRST_BIN, SKIP_FROM, SKIP_SPAN = range(4)
_ONE = np.uint32(1)


class Tally(NamedTuple):
    """With no layout the values' bits are stored in `counts` as they are, for a pilot to look at."""

    layout: Words  # (cells, 4); a value may be left out if its bits are within SKIP_SPAN above SKIP_FROM
    counts: Words  # (cells, bins); the end bins are open


@lanewise
def _slot(value: Lanes, shift: Bits, first: Bits, last: Bits) -> Bits:
    return (value.bits() >> shift).clip(first, last) - first


@lanewise
def _wanted(value: Lanes, skip_from: Bits, skip_span: Bits) -> int:
    return (value.bits() - skip_from >= skip_span).packed()  # type: ignore[no-any-return]


@part
def count(
    block: Block, numerator: int, inverse: int, replicate: int, used: int, tally: Tally, cell: int
) -> None:
    """Count the first `used` products of two rows, which start at `replicate`. The last row is scratch."""
    rows, slots, counts, spare = block.rows, block.words, tally.counts, len(block.rows) - 1
    if len(tally.layout) == 0:
        for i in range(0, used, LANES):
            store(counts, cell, replicate + i, load(rows, numerator, i) * load(rows, inverse, i))
        return
    shift, first = tally.layout[cell, SHIFT], tally.layout[cell, FIRST_BIN]
    skip_from, skip_span = tally.layout[cell, SKIP_FROM], tally.layout[cell, SKIP_SPAN]
    last, bins, places = first + counts.shape[1] - 1, counts[cell], slots[spare]
    if skip_span == 0 or used % LANES:
        for i in range(0, used, LANES):
            store(
                slots, spare, i, _slot(load(rows, numerator, i) * load(rows, inverse, i), shift, first, last)
            )
    else:
        # An increment cannot be vectorised, but picking out the few values that need one can.
        kept = 0
        for i in range(0, used, LANES):
            value = load(rows, numerator, i) * load(rows, inverse, i)
            kept = store_marked(rows, spare, kept, value, _wanted(value, skip_from, skip_span))
        for i in range(0, kept, LANES):
            store(slots, spare, i, _slot(load(rows, spare, i), shift, first, last))
        used = kept
    # Four places are read first. The compiler cannot know that no bin is a place, so it would not read ahead.
    for four in range(used // 4):
        a, b, c, d = places[4 * four], places[4 * four + 1], places[4 * four + 2], places[4 * four + 3]
        bins[a] += _ONE
        bins[b] += _ONE
        bins[c] += _ONE
        bins[d] += _ONE
    for i in range(used - used % 4, used):
        bins[places[i]] += _ONE
