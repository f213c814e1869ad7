"""Scrambled Sobol points as 32-bit words: SciPy's direction numbers, scrambled, and laid out in a kernel."""

import threading
from functools import lru_cache

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from lifepivot.engine.kernels.jit import part
from lifepivot.engine.kernels.lanes import LANES, Bits, lanewise
from lifepivot.engine.kernels.memory import store
from lifepivot.engine.kernels.streams import Words

_DIGITS = 32
# SciPy loads its table of direction numbers on first use, and does not promise that threads may race to it.
_SCIPY_LOCK = threading.Lock()


@lru_cache(maxsize=256)
def direction_numbers(dimensions: int, bits: int) -> Words:
    """Shape (dimensions, bits): point i is the exclusive-or of the columns at the bits set in i."""
    from scipy.stats import qmc  # slow to import, and needed by no other method

    columns = []
    with _SCIPY_LOCK:
        sequence = qmc.Sobol(dimensions, scramble=False, bits=_DIGITS)
        for bit in range(bits):
            # SciPy walks in Gray-code order, in which point 2**(bit + 1) - 1 is that bit's column alone.
            sequence.fast_forward(2 ** (bit + 1) - 1 - sequence.num_generated)
            columns.append(sequence.random(1)[0])
    return np.array(np.ldexp(np.column_stack(columns), _DIGITS), np.uint32)


def scrambled(stream: Words, scrambles: int, dimensions: int, bits: int) -> Words:
    """A random triangular matrix on the digits, then a shift (Matousek, 1998), for each scramble and axis.

    Shape (scrambles, dimensions, 1 + bits): the shift, then the direction numbers. More bits add columns.
    """
    directions = direction_numbers(dimensions, bits)
    generator, shape = np.random.Philox(key=stream.view(np.uint64)), (scrambles, dimensions, 1)
    result = np.zeros((scrambles, dimensions, 1 + bits), np.uint32)
    result[..., :1] = generator.random_raw(shape) >> 32
    # Direction number b has digits in its top b + 1 places only.
    for place in range(bits):
        digit = np.uint32(1 << (_DIGITS - 1 - place))
        column = digit | (generator.random_raw(shape).astype(np.uint32) & (digit - 1))
        result[..., 1 + place :] ^= column * (directions[:, place:] & digit > 0)
    return result


@lanewise
def _first_points(shift: Bits, a: Bits, b: Bits, c: Bits, d: Bits) -> Bits:
    for bit, direction in enumerate((a, b, c, d)):
        shift = shift ^ ((shift.lane_numbers() & 1 << bit) >= 1).choose(direction, 0)
    return shift


@part
def lay_points(scramble: Words, first_point: int, width: int, out: Words) -> None:
    """The `width` points from `first_point`, a multiple of that power of two, in Gray-code order."""
    for axis in range(len(scramble)):
        shift = scramble[axis, 0]
        for bit in range(scramble.shape[1] - 1):
            if first_point >> bit & 1:
                shift ^= scramble[axis, 1 + bit]
        points = _first_points(
            shift, scramble[axis, 1], scramble[axis, 2], scramble[axis, 3], scramble[axis, 4]
        )
        store(out, axis, 0, points)
        for i in range(LANES, width, LANES):
            points = points ^ scramble[axis, 1 + trailing_zeros(i)]
            store(out, axis, i, points)
