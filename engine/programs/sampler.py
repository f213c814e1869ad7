"""A program, with the kernel that runs it and the room that it needs."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lifepivot.common.arrays import Words
from lifepivot.engine.kernels.blocks import Block, Singles, block_of, block_width
from lifepivot.engine.kernels.lanes import LANES
from lifepivot.engine.kernels.tally import Tally


class Sampler(NamedTuple):
    """`count_into(stream, start, stop, program, block, tally)` tallies those replicates of each cell."""

    count_into: Callable[..., None]
    program: Any
    cells: int
    ranks: int  # drawn in each replicate
    rows: int
    cost: int  # rough work in one replicate

    def block(self) -> Block:
        """With one more row, which counting uses as scratch."""
        return block_of(self.rows + 1, block_width(self.ranks, self.cells), self.ranks)

    def values(self, stream: Words, start: int, stop: int, block: Block | None = None) -> Singles:
        """Each cell's values themselves, shape (cells, replicates). A run begins at `start`."""
        values = np.empty((self.cells, -(-(stop - start) // LANES) * LANES), np.float32)
        tally = Tally(np.empty((0, 4), np.uint32), values.view(np.uint32))
        self.count_into(stream, start, stop, self.program, block or self.block(), tally)
        return values[:, : stop - start]
