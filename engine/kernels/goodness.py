"""The four statistics of fit, for each replicate of the first k of n failures.

The textbook's Anderson-Darling sum has terms of size n that cancel, which single precision cannot afford.
With m the midpoint of a failure's step and shortfall(r) = r - 1 - ln r, it is a constant plus

    2 * sum(m * shortfall(z / m) + (1 - m) * shortfall((1 - z) / (1 - m)))

and a like term for the last step of a censored sample. Each term there is small and positive.
"""

from typing import Any, NamedTuple

from lifepivot.common.arrays import Floats, Words
from lifepivot.engine.kernels.doubles import differences
from lifepivot.engine.kernels.elementary import LN2, log2, log_shortfall
from lifepivot.engine.kernels.fits import INVERSE_SIGMA, POINTS, FitProgram, fit_failures, order_statistics
from lifepivot.engine.kernels.jit import as_index, block_kernel, part, stage
from lifepivot.engine.kernels.lanes import LANES, Lanes, filled, lanewise
from lifepivot.engine.kernels.likelihood import A
from lifepivot.engine.kernels.memory import Block, Singles, load, store
from lifepivot.engine.kernels.streams import draw_words

# The rows of the results. The last is r squared less one, which keeps its digits.
ANDERSON_DARLING, CRAMER_VON_MISES, KOLMOGOROV_SMIRNOV, R_SQUARED = range(4)


class FitMeasures(NamedTuple):
    n: float
    is_sigma_known: bool
    # For each of the program's fits:
    shrinkages: Floats  # of the residuals
    least_anderson_darlings: Floats
    scores: Singles  # (fits, ranks) the plotting positions, centred and of length one


@stage
def _fit_exponential(program: FitProgram, n: float, k: int, rows: Singles, width: int) -> None:
    """The mean life is the time on test over the failures."""
    for i in range(0, width, LANES):
        last = load(rows, program.hazards + k - 1, i)
        time_on_test = last * (n - k)
        for rank in range(k):
            time_on_test = time_on_test + load(rows, program.hazards + rank, i)
        store(rows, program.work + A, i, LN2 * log2(float(k) * last / time_on_test))
        store(rows, program.work + INVERSE_SIGMA, i, filled(1.0))


@lanewise
def _before_shares(standard: Any, residual: Lanes) -> Lanes:
    return standard.before_shares(residual)  # type: ignore[no-any-return]


@lanewise
def _shares(standard: Any, halfway: Lanes) -> tuple[Lanes, Lanes]:
    return standard.shares(halfway)  # type: ignore[no-any-return]


@lanewise
def _excess(failed: Lanes, alive: Lanes, below: Any, above: Any) -> Lanes:
    """Of the share failed over `below`, which is 1 - `above`, from whichever tail has the digits."""
    excess: Lanes = (below < above).choose(failed - below, above - alive)
    return excess


@lanewise
def _greater(so_far: Lanes, excess: Lanes) -> Lanes:
    return abs(excess).at_least(so_far)


@stage
def _add(out: Singles, row: int, column: int, more: Lanes) -> None:
    store(out, row, column, load(out, row, column) + more)


@part
def _add_shortfalls(
    rows: Singles, row: int, excess: int, over: float, weight: float, width: int, out: Singles, at: int
) -> None:
    """Of a row of shares, times `over`. That is negative for the shares alive, whose excess is reversed."""
    for i in range(0, width, LANES):
        shortfall = log_shortfall(load(rows, row, i) * abs(over), load(rows, excess, i) * over)
        _add(out, ANDERSON_DARLING, at + i, weight * shortfall)


@stage
def _distances(
    program: FitProgram, measures: FitMeasures, fit: int, rows: Singles, width: int, out: Singles, at: int
) -> None:
    """The three distances from the fitted curve. Short loops run faster than one long one."""
    n = measures.n
    k = as_index(program.fits[fit].failures)
    shrinkage = measures.shrinkages[fit]
    work = program.work
    failed = work + POINTS
    alive = failed + 1
    excess = failed + 2
    for i in range(0, width, LANES):
        store(out, ANDERSON_DARLING, at + i, filled(measures.least_anderson_darlings[fit]))
        store(out, CRAMER_VON_MISES, at + i, filled(k / (12 * n * n)))
        store(out, KOLMOGOROV_SMIRNOV, at + i, filled(0.0))
    for rank in range(k):
        below = (rank + 0.5) / n
        above = 1 - below
        for i in range(0, width, LANES):
            behind = load(rows, program.variates + rank, i) - load(rows, program.variates + k - 1, i)
            residual = load(rows, work + A, i) + behind * load(rows, work + INVERSE_SIGMA, i)
            store(rows, excess, i, _before_shares(program.standard, shrinkage * residual))
        for i in range(0, width, LANES):
            z, one_less_z = _shares(program.standard, load(rows, excess, i))
            off = _excess(z, one_less_z, below, above)
            store(rows, failed, i, z)
            store(rows, alive, i, one_less_z)
            store(rows, excess, i, off)
            _add(out, CRAMER_VON_MISES, at + i, off * off)
            store(out, KOLMOGOROV_SMIRNOV, at + i, _greater(load(out, KOLMOGOROV_SMIRNOV, at + i), off))
        _add_shortfalls(rows, failed, excess, 1 / below, 2 * below, width, out, at)
        _add_shortfalls(rows, alive, excess, -1 / above, 2 * above, width, out, at)
    for i in range(0, width, LANES):
        _add(out, KOLMOGOROV_SMIRNOV, at + i, filled(0.5 / n))
    if k == n:
        return
    # The last step of a censored sample ends at the last failure.
    below = k / n
    above = 1 - below
    for i in range(0, width, LANES):
        off = load(rows, excess, i) - 0.5 / n
        store(rows, excess, i, off)
        _add(out, CRAMER_VON_MISES, at + i, off * off * off * (n / 3))
    _add_shortfalls(rows, failed, excess, 1 / below, -n * below * below, width, out, at)
    _add_shortfalls(rows, alive, excess, -1 / above, n * above * above, width, out, at)


@stage
def _straightness(
    program: FitProgram, scores: Singles, rows: Singles, width: int, out: Singles, at: int
) -> None:
    k = len(scores)
    for i in range(0, width, LANES):
        last = load(rows, program.variates + k - 1, i)
        total = slope = unexplained = filled(0.0)
        for rank in range(k):
            behind = load(rows, program.variates + rank, i) - last
            total = total + behind
            slope = slope + behind * scores[rank]
        mean = total * (1 / k)
        for rank in range(k):
            off_line = load(rows, program.variates + rank, i) - last - mean - slope * scores[rank]
            unexplained = unexplained + off_line * off_line
        store(out, R_SQUARED, at + i, 0.0 - unexplained / (unexplained + slope * slope + 1e-30))


@block_kernel
def measure_fits(
    stream: Words,
    start: int,
    stop: int,
    program: FitProgram,
    measures: FitMeasures,
    block: Block,
    out: Singles,
) -> None:
    """Fill whole blocks of `out`, shape (fits, 4, replicates), from a run's `start` up to `stop`."""
    rows = block.rows
    width = as_index(rows.shape[1] - LANES)
    for first in range(start, stop, width):
        draw_words(stream, first, width, block.states, block.words)
        order_statistics(program, block, width)
        for fit in range(len(program.fits)):
            k = as_index(program.fits[fit].failures)
            if measures.is_sigma_known:
                _fit_exponential(program, measures.n, k, rows, width)
            else:
                fit_failures(program, program.fits[fit], rows, width)
            _distances(program, measures, fit, rows, width, out[fit], first - start)
            _straightness(program, measures.scores[fit, :k], rows, width, out[fit], first - start)


@block_kernel
def measure_samples(
    x: Floats,
    mu: Floats,
    over_sigma: Floats,
    program: FitProgram,
    measures: FitMeasures,
    rows: Singles,
    out: Singles,
) -> None:
    """The same for samples that are drawn and fitted already. `out` has the shape (4, whole blocks)."""
    k = as_index(program.fits[0].failures)
    width = as_index(rows.shape[1] - LANES)
    for first in range(0, len(mu), width):
        end = min(first + width, len(mu))
        last = x[k - 1, first:end]
        scales = over_sigma[first:end]
        differences(last, mu[first:end], scales, rows[program.work + A])
        for rank in range(k):  # from the last failure, since with a known sigma they may all lie far from mu
            differences(x[rank, first:end], last, scales, rows[program.variates + rank])
        for i in range(0, width, LANES):
            store(rows, program.work + INVERSE_SIGMA, i, filled(1.0))
        _distances(program, measures, 0, rows, width, out, first)
        _straightness(program, measures.scores[0], rows, width, out, first)
