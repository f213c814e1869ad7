"""Ordered samples in double precision, for a statistic that a user writes, and their fit.

These are plain loops over one row at a time, which LLVM vectorises.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from lifepivot.engine.kernels.blocks import Singles
from lifepivot.engine.kernels.elementary import LN2
from lifepivot.engine.kernels.fits import FEW_FAILURES, INVERSE_SIGMA, FitProgram, fit_failures
from lifepivot.engine.kernels.jit import block_kernel, stage
from lifepivot.engine.kernels.lanes import LANES
from lifepivot.engine.kernels.likelihood import A
from lifepivot.engine.kernels.streams import Words, draw_words
from lifepivot.schemes.arrays import Floats
from lifepivot.schemes.distributions.standard import Standard

_FRACTION_BITS = 52
_ONE_BITS = 1023 << _FRACTION_BITS
_ROUND_AT_SQRT2 = _ONE_BITS - int(np.float64(0.5**0.5).view(np.int64))
_WHOLE_BITS = int(np.float64(2.0**52).view(np.int64))  # a small whole number added to these is added to 2**52
_ATANH_SERIES = tuple(2 / power for power in range(19, 0, -2))

# A spacing is at least this share of the hazard before it, so that no two values round to the same.
# That moves one spacing in 10**12 at each rank.
_LEAST_STEP = 2.0**-40

# As in `variates.py`, the intervals of a table of polynomials are cut from the leading bits of the hazard.
_SHIFT = _FRACTION_BITS - 5
_TERMS = 8
_FIRST, _LAST = map(int, np.array([2.0**-71, 2.0**9]).view(np.int64) >> _SHIFT)


class Ordering(NamedTuple):
    """How to draw the first ranks of n, and the room to do so."""

    waits: Floats  # the mean of each spacing
    polynomials: Floats  # from `tabulate_doubles`; with no rows, the variate is the logarithm
    states: Words  # (2 * ranks, 4 * LANES)
    words: Words  # (2 * ranks, width)
    hazards: Floats  # (width,)


@cache
def tabulate_doubles(standard: Standard) -> Floats:
    """Shape (intervals, terms): coefficients in the distance from the middle, the highest power first."""
    edges = (np.arange(_FIRST, _LAST + 1) << _SHIFT).view(np.float64)
    nodes = np.cos(np.pi * np.arange(0.5, _TERMS) / _TERMS) / 2
    values = standard.inverse_cumulative_hazard(edges[:-1] + np.diff(edges) * (0.5 + nodes[:, None]))
    coefficients = np.linalg.solve(np.vander(nodes), values - values[0])
    coefficients[-1] += values[0]
    return np.ascontiguousarray(coefficients.T)


@stage
def _from_bits(bits: int) -> float:
    return float(np.int64(bits).view(np.float64))


@stage
def _log(x: float) -> float:
    """For positive normal x. The C library's does not vectorise."""
    exponent = np.uint64(np.float64(x).view(np.int64) + _ROUND_AT_SQRT2) >> np.uint64(_FRACTION_BITS)
    power = _from_bits(np.int64(exponent) << _FRACTION_BITS)
    s = (x - power) / (x + power)
    series = 0.0
    for coefficient in _ATANH_SERIES:
        series = series * (s * s) + coefficient
    doublings = _from_bits(np.int64(exponent) + _WHOLE_BITS) - (2.0**52 + 1023)
    return s * series + doublings * LN2


@stage
def _add_spacings(high: Words, low: Words, wait: float, hazards: Floats) -> None:
    for i in range(len(hazards)):
        fraction = np.int64(high[i]) << 20 | np.int64(low[i]) >> 12
        uniform = _from_bits(_ONE_BITS | fraction) - (1 - 2.0**-53)  # strictly between 0 and 1
        hazards[i] += max(-wait * _log(uniform), _LEAST_STEP * hazards[i])


@stage
def _variates(hazards: Floats, polynomials: Floats, out: Floats) -> None:
    if len(polynomials) == 0:
        for i in range(len(hazards)):
            out[i] = _log(hazards[i])
        return
    for i in range(len(hazards)):
        bits = np.float64(hazards[i]).view(np.int64)
        interval = np.uint64((bits >> _SHIFT) - _FIRST)
        from_middle = (bits & (1 << _SHIFT) - 1) * 2.0**-_SHIFT - 0.5
        variate = 0.0
        for term in range(_TERMS):
            variate = variate * from_middle + polynomials[interval, term]
        out[i] = variate


@block_kernel
def draw_doubles(stream: Words, start: int, ordering: Ordering, out: Floats) -> None:
    """Fill `out`, shape (ranks, whole blocks of replicates). The blocks of a run must be drawn in order."""
    hazards = ordering.hazards
    words = ordering.words
    width = len(hazards)
    for first in range(0, out.shape[1], width):
        draw_words(stream, start + first, width, ordering.states, words)
        for i in range(width):
            hazards[i] = 0.0
        for rank in range(len(out)):
            _add_spacings(words[2 * rank], words[2 * rank + 1], ordering.waits[rank], hazards)
            _variates(hazards, ordering.polynomials, out[rank, first : first + width])


@stage
def _differences(later: Floats, earlier: Floats, out: Singles) -> None:
    for i in range(len(later)):
        out[i] = later[i] - earlier[i]


@block_kernel
def fit_doubles(variates: Floats, program: FitProgram, rows: Singles, mu: Floats, sigma: Floats) -> None:
    """The fit is in single precision, but to differences that were taken in double."""
    fit: Any = program.fits[0]
    k = fit.failures
    width = rows.shape[1] - LANES
    for first in range(0, variates.shape[1], width):
        end = first + width
        last = variates[k - 1, first:end]
        for rank in range(k):
            here = variates[rank, first:end]
            _differences(here, last, rows[program.variates + rank])
            if k <= FEW_FAILURES:
                _differences(here, variates[max(rank - 1, 0), first:end], rows[rank])
        fit_failures(program, fit, rows, width)
        for i in range(width):
            sigma[first + i] = 1.0 / rows[program.work + INVERSE_SIGMA, i]
            mu[first + i] = last[i] - rows[program.work + A, i] * sigma[first + i]
