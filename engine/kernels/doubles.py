"""Ordered samples in double precision, for a statistic in NumPy, and their fit."""

from typing import Any, NamedTuple

import numpy as np

from lifepivot.common.arrays import Flags, Floats, Words
from lifepivot.engine.kernels.elementary import LN2, power_series
from lifepivot.engine.kernels.fits import FEW_FAILURES, INVERSE_SIGMA, FitProgram, fit_failures
from lifepivot.engine.kernels.jit import block_kernel, stage
from lifepivot.engine.kernels.lanes import EVERY_LANE, LANES, Bits, WideBits, WideLanes, lanewise
from lifepivot.engine.kernels.likelihood import ERROR, A, B
from lifepivot.engine.kernels.memory import Singles, load, load_wide_columns, store
from lifepivot.engine.kernels.streams import draw_words

_FRACTION_BITS = 52
_ONE_BITS = 1023 << _FRACTION_BITS
_ROUND_AT_SQRT2 = _ONE_BITS - int(np.float64(0.5**0.5).view(np.int64))
_WHOLE_BITS = int(np.float64(2.0**52).view(np.int64))  # a small whole number added to these is added to 2**52

# A spacing is at least this share of the hazard before it, so that no two values round to the same.
# That moves one spacing in 10**12 at each rank.
_LEAST_STEP = 2.0**-40

# As in `fits.py`, the intervals of a table of polynomials are cut from the leading bits of the hazard.
TERMS = 8
_SHIFT = _FRACTION_BITS - 4
_FIRST, _LAST = map(int, np.array([2.0**-28, 2.0**6]).view(np.int64) >> _SHIFT)
EDGES = (np.arange(_FIRST, _LAST + 1) << _SHIFT).view(np.float64)
_INTERVALS = _LAST - _FIRST

_SMALLEST = float(np.finfo(float).smallest_normal)
_BISECTION_BOUND = 31.9


class Ordering(NamedTuple):
    """How to draw the first ranks of a sample, and the room to do so."""

    waits: Floats  # (ranks, LANES) minus the mean of each spacing
    states: Words  # (2 * ranks, 4 * LANES)
    words: Words  # (2 * ranks, width)


@lanewise
def _log(x: Any) -> WideLanes:
    """For positive normal x. The C library's does not vectorise."""
    exponent = (x.bits() + _ROUND_AT_SQRT2) >> _FRACTION_BITS
    power = (exponent << _FRACTION_BITS).viewed()
    s = (x - power) / (x + power)
    series = power_series([s.like(2 / power) for power in range(1, 20, 2)], s * s)  # of 2 atanh(s) / s
    doublings = (exponent | _WHOLE_BITS).viewed() - (2.0**52 + 1023)
    return s * series + doublings * LN2  # type: ignore[no-any-return]


@lanewise
def _uniform(high: Bits, low: Bits) -> WideLanes:
    """Strictly between 0 and 1."""
    fraction: Any = high.widened() << 20 | (low >> 12).widened()
    return (fraction | _ONE_BITS).viewed() - (1 - 2.0**-53)  # type: ignore[no-any-return]


@lanewise
def _after_spacing(hazard: Any, spacing: Any) -> WideLanes:
    return hazard + spacing.at_least(hazard * _LEAST_STEP)  # type: ignore[no-any-return]


@block_kernel
def draw_hazards(stream: Words, start: int, ordering: Ordering, out: Floats) -> None:
    """Fill `out`, shape (ranks, whole blocks of replicates). The blocks of a run must be drawn in order."""
    words = ordering.words
    width = words.shape[1]
    for first in range(0, out.shape[1], width):
        draw_words(stream, start + first, width, ordering.states, words)
        for rank in range(len(out)):
            wait = load(ordering.waits, rank, 0)
            for i in range(0, width, LANES):
                spacing = wait * _log(_uniform(load(words, 2 * rank, i), load(words, 2 * rank + 1, i)))
                hazard = _after_spacing(load(out, rank - 1, first + i), spacing) if rank else spacing
                store(out, rank, first + i, hazard)


@block_kernel
def take_logarithms(positive: Floats, out: Floats) -> None:
    for rank in range(len(out)):
        for i in range(0, out.shape[1], LANES):
            store(out, rank, i, _log(load(positive, rank, i)))


@lanewise
def _interval_of(hazard: Any) -> WideBits:
    interval = (hazard.bits() >> _SHIFT) - _FIRST
    return (interval >= _INTERVALS).choose(interval.like(_INTERVALS), interval)  # type: ignore[no-any-return]


@lanewise
def _polynomial_at(hazard: Any, terms: tuple[Any, ...]) -> WideLanes:
    passed = (hazard.bits() & (1 << _SHIFT) - 1) << _FRACTION_BITS - _SHIFT
    from_middle = (passed | _ONE_BITS).viewed() - 1.5
    return power_series(list(terms), from_middle)  # type: ignore[return-value]


@block_kernel
def read_polynomials(hazards: Floats, polynomials: Floats, out: Floats) -> None:
    """`polynomials` has a row for each interval of EDGES, and a last one for any hazard outside them.

    Its coefficients are in the distance from the interval's middle, the lowest power first.
    """
    for rank in range(len(out)):
        for i in range(0, out.shape[1], LANES):
            hazard = load(hazards, rank, i)
            store(out, rank, i, _polynomial_at(hazard, load_wide_columns(polynomials, _interval_of(hazard))))


@lanewise
def _is_in_order(below: Any, value: Any, high: Any) -> int:
    """A bit for each lane; NaN is not."""
    return ((below < value) & (value <= high)).packed()  # type: ignore[no-any-return]


@block_kernel
def put_in_order(values: Floats, bounds: Floats, is_crowded: Flags) -> int:
    """Part any ties by a last digit, mark the replicates that needed it, and return the count of NaN.

    `bounds` has shape (1 + ranks, LANES): what every value must be above, and then each rank's highest.
    """
    missing = 0
    for rank in range(len(values)):
        for start in range(0, values.shape[1], LANES):
            before = load(values, rank - 1, start) if rank else load(bounds, 0, 0)
            if _is_in_order(before, load(values, rank, start), load(bounds, 1 + rank, 0)) == EVERY_LANE:
                continue
            for i in range(start, start + LANES):
                below = values[rank - 1, i] if rank else bounds[0, 0]
                value = values[rank, i]
                missing += value != value
                is_crowded[i] |= value <= below or value > bounds[1 + rank, 0]
                if value <= below:
                    value = below + max(abs(below) * 2.0**-52, _SMALLEST)
                values[rank, i] = bounds[1 + rank, 0] if value > bounds[1 + rank, 0] else value
    return missing


@stage
def differences(later: Floats, earlier: Floats, scales: Floats, out: Singles) -> None:
    for i in range(len(later)):
        out[i] = (later[i] - earlier[i]) * scales[i]


@block_kernel
def fit_doubles(variates: Floats, program: FitProgram, rows: Singles, mu: Floats, sigma: Floats) -> None:
    """The fit is in single precision, but to differences that were taken and scaled in double."""
    fit: Any = program.fits[0]
    k = fit.failures
    work = program.work
    width = rows.shape[1] - LANES
    for first in range(0, variates.shape[1], width):
        end = first + width
        last = variates[k - 1, first:end]
        scales = sigma[first:end]
        for i in range(width):
            scales[i] = 1 / (last[i] - variates[0, first + i])
        for rank in range(k):
            here = variates[rank, first:end]
            differences(here, last, scales, rows[program.variates + rank])
            if k <= FEW_FAILURES:
                differences(here, variates[max(rank - 1, 0), first:end], scales, rows[rank])
        fit_failures(program, fit, rows, width)
        for i in range(width):
            is_at_a_bound = max(abs(rows[work + A, i]), rows[work + B, i]) > _BISECTION_BOUND
            is_lost = is_at_a_bound and not rows[work + ERROR, i] < 1e-3
            sigma[first + i] = np.nan if is_lost else 1.0 / (scales[i] * rows[work + INVERSE_SIGMA, i])
            # Rounded to single precision, the last residual would tie between samples. A sample's own low
            # digits spread it over the gap to the next such number.
            scaled = last[i] * 2.0**20
            residual = rows[work + A, i] * (1 + (scaled - np.floor(scaled) - 0.5) * 2.0**-23)
            mu[first + i] = last[i] - residual * sigma[first + i]
