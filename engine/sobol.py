"""Scrambled Sobol points as 32-bit words: SciPy's direction numbers, scrambled and laid out in a kernel."""

import threading
from functools import lru_cache

import numpy as np
from numpy import uint32

from lifepivot.engine.jit import block_kernel, kernel
from lifepivot.engine.streams import Words, seed_states

_DIGITS = 32
# SciPy loads its table of direction numbers on first use, and does not promise that threads may race to it.
_SCIPY_LOCK = threading.Lock()


@lru_cache(maxsize=64)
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
    return np.array(np.ldexp(np.column_stack(columns), _DIGITS), uint32)


@kernel
def scramble(directions: Words, stream: Words, index: int, first_block: Words) -> Words:
    """Scramble number `index`: a random triangular matrix on the digits, then a shift (Matousek, 1998).

    Fills `first_block`, shape (dimensions, a power of two), and returns the scrambled direction numbers.
    """
    dimensions, bits = directions.shape
    noise = np.empty(((dimensions + 3) // 4 * 4, 2 * _DIGITS), uint32)
    seed_states(stream, index * 2 * _DIGITS, noise)
    scrambled = np.zeros((dimensions, bits), uint32)
    for axis in range(dimensions):
        # Direction number b has digits in its top b + 1 places only.
        for place in range(bits):
            digit = uint32(1 << (_DIGITS - 1 - place))
            column = digit | (noise[axis, place] & (digit - uint32(1)))
            for bit in range(place, bits):
                scrambled[axis, bit] ^= column if directions[axis, bit] & digit else uint32(0)
        first_block[axis, 0] = noise[axis, _DIGITS]
        filled, bit = 1, 0
        while filled < first_block.shape[1]:
            for i in range(filled):
                first_block[axis, filled + i] = first_block[axis, i] ^ scrambled[axis, bit]
            filled, bit = 2 * filled, bit + 1
    return scrambled


@block_kernel
def lay_points(scrambled: Words, first_block: Words, first_point: int, out: Words) -> None:
    """The block of points that starts at `first_point`, a multiple of the block's width."""
    for axis in range(len(scrambled)):
        offset = uint32(0)
        for bit in range(scrambled.shape[1]):
            if first_point >> bit & 1:
                offset = uint32(offset ^ scrambled[axis, bit])
        for i in range(out.shape[1]):
            out[axis, i] = first_block[axis, i] ^ offset
