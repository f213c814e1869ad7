"""Laying out scrambled Sobol points as 32-bit words. `engine/qmc/scrambles.py` makes the scrambles."""

from numba.cpython.unsafe.numbers import trailing_zeros

from lifepivot.common.arrays import Words
from lifepivot.engine.kernels.jit import stage
from lifepivot.engine.kernels.lanes import LANES, Bits, lanewise
from lifepivot.engine.kernels.memory import store


@lanewise
def _first_points(shift: Bits, a: Bits, b: Bits, c: Bits, d: Bits) -> Bits:
    for bit, direction in enumerate((a, b, c, d)):
        shift = shift ^ ((shift.lane_numbers() & 1 << bit) >= 1).choose(direction, 0)
    return shift


@stage
def lay_points(scramble: Words, first_point: int, width: int, rows: Words, out: Words) -> None:
    """The `width` points from `first_point`, a multiple of that power of two, in Gray-code order.

    Each axis goes to its own one of `rows`.
    """
    for axis in range(len(scramble)):
        shift = scramble[axis, 0]
        for bit in range(scramble.shape[1] - 1):
            if first_point >> bit & 1:
                shift ^= scramble[axis, 1 + bit]
        points = _first_points(
            shift, scramble[axis, 1], scramble[axis, 2], scramble[axis, 3], scramble[axis, 4]
        )
        store(out, rows[axis], 0, points)
        for i in range(LANES, width, LANES):
            points = points ^ scramble[axis, 1 + trailing_zeros(i)]
            store(out, rows[axis], i, points)
