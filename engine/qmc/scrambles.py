"""Sobol's direction numbers (Joe and Kuo's, which SciPy carries), and scrambles of them."""

import threading
from functools import cache, lru_cache
from pathlib import Path

import numpy as np
import scipy

from lifepivot.common.arrays import Wholes, Words
from lifepivot.common.loading import imported
from lifepivot.engine.work.job import stream_for

_DIGITS = 32
_SHARED_DIMENSIONS = 64
# SciPy loads its table of direction numbers on first use, and does not promise that threads may race to it.
_SCIPY_LOCK = threading.Lock()


def scrambled(seed: int, n: int, scrambles: int, dimensions: int, bits: int) -> Words:
    """A random triangular matrix on the digits, then a shift (Matousek, 1998), for each scramble and axis.

    Shape (scrambles, dimensions, 1 + bits): the shift, then the direction numbers. More bits add columns.
    """
    shared = max(
        dimensions, min(n, _SHARED_DIMENSIONS)
    )  # which the schemes of one n can all take theirs from
    return np.ascontiguousarray(_scrambled(seed, n, scrambles, shared, bits)[:, :dimensions])


@lru_cache(maxsize=4)
def _scrambled(seed: int, n: int, scrambles: int, dimensions: int, bits: int) -> Words:
    directions = direction_numbers(dimensions, bits)
    generator = np.random.Philox(key=stream_for(seed, n, f"qmc {scrambles}").view(np.uint64))
    # Axis by axis, so that further axes leave the earlier ones as they are.
    words = generator.random_raw((dimensions, scrambles, _DIGITS // 2)).view(np.uint32).transpose(1, 0, 2)
    result = np.zeros((scrambles, dimensions, 1 + bits), np.uint32)
    result[..., 0] = words[..., -1]
    # Direction number b has digits in its top b + 1 places only.
    for place in range(bits):
        digit = np.uint32(1 << (_DIGITS - 1 - place))
        column = digit | (words[..., place, None] & (digit - 1))
        result[..., 1 + place :] ^= np.where(directions[:, place:] & digit, column, 0)
    return result


@lru_cache(maxsize=16)
def direction_numbers(dimensions: int, bits: int) -> Words:
    """Shape (dimensions, bits): point i is the exclusive-or of the columns at the bits set in i.

    Importing `scipy.stats` takes longer than most quantiles do, so its data file is read where it is found.
    """
    try:
        polynomials, initial = _scipys_data()
    except (OSError, KeyError):
        return by_scipys_generator(dimensions, bits)
    polynomials = polynomials[:dimensions]
    degrees = np.log2(polynomials).astype(np.int64)
    numbers = np.ones((dimensions, bits), np.int64)
    axes = np.arange(dimensions)
    for bit in range(bits):
        # Sobol's recurrence, from the coefficients of each axis's primitive polynomial.
        following = numbers[axes, np.maximum(bit - degrees, 0)]
        for back in range(1, min(bit, degrees.max()) + 1):
            has_term = (back <= degrees) & (polynomials >> np.maximum(degrees - back, 0) & 1 == 1)
            following = following ^ np.where(has_term, numbers[:, bit - back] << back, 0)
        given = initial[:dimensions, min(bit, initial.shape[1] - 1)]
        numbers[1:, bit] = np.where(bit < degrees, given, following)[1:]
    return (numbers << (_DIGITS - 1 - np.arange(bits))).astype(np.uint32)


def by_scipys_generator(dimensions: int, bits: int) -> Words:
    qmc = imported("scipy.stats").qmc
    columns = []
    with _SCIPY_LOCK:
        sequence = qmc.Sobol(dimensions, scramble=False, bits=_DIGITS)
        for bit in range(bits):
            # SciPy walks in Gray-code order, in which point 2**(bit + 1) - 1 is that bit's column alone.
            sequence.fast_forward(2 ** (bit + 1) - 1 - sequence.num_generated)
            columns.append(sequence.random(1)[0])
    return np.array(np.ldexp(np.column_stack(columns), _DIGITS), np.uint32)


@cache
def _scipys_data() -> tuple[Wholes, Wholes]:
    with np.load(Path(scipy.__file__).with_name("stats") / "_sobol_direction_numbers.npz") as data:
        return data["poly"].astype(np.int64), data["vinit"].astype(np.int64)
