"""The four statistics of fit, for each replicate of the first k of n failures.

The textbook's Anderson-Darling sum has terms of size n that cancel, which single precision cannot afford.
With m the midpoint of a failure's step and shortfall(r) = r - 1 - ln r, it is a constant plus

    2 * sum(m * shortfall(z / m) + (1 - m) * shortfall((1 - z) / (1 - m)))

and a like term for the last step of a censored sample. Each term there is small and positive.
"""

from typing import Any, NamedTuple

import numpy as np

from lifepivot.engine.kernels.blocks import Block, Singles
from lifepivot.engine.kernels.elementary import LN2, log2, log_shortfall
from lifepivot.engine.kernels.fits import INVERSE_SIGMA, FitProgram, fit_failures, order_statistics
from lifepivot.engine.kernels.jit import block_kernel, stage
from lifepivot.engine.kernels.lanes import LANES, Lanes, filled, lanewise
from lifepivot.engine.kernels.likelihood import A
from lifepivot.engine.kernels.memory import load, store
from lifepivot.engine.kernels.streams import Words, draw_words

# The rows of the results. The last is r squared less one, which keeps its digits.
ANDERSON_DARLING, CRAMER_VON_MISES, KOLMOGOROV_SMIRNOV, R_SQUARED = range(4)


class FitMeasures(NamedTuple):
    n: float
    is_sigma_known: bool
    shrinkage: float  # of the residuals
    scores: Singles  # (k,) the plotting positions, centred and of length one
    least_anderson_darling: float


@stage
def _fit_exponential(program: FitProgram, measures: FitMeasures, rows: Singles, width: int) -> None:
    """The mean life is the time on test over the failures."""
    k = len(measures.scores)
    for i in range(0, width, LANES):
        last = load(rows, program.hazards + k - 1, i)
        time_on_test = last * (measures.n - k)
        for rank in range(k):
            time_on_test = time_on_test + load(rows, program.hazards + rank, i)
        store(rows, program.work + A, i, LN2 * log2(float(k) * last / time_on_test))
        store(rows, program.work + INVERSE_SIGMA, i, filled(1.0))


@lanewise
def _shares(standard: Any, residual: Lanes) -> tuple[Lanes, Lanes]:
    return standard.shares(residual)  # type: ignore[no-any-return]


@lanewise
def _excess(failed: Lanes, alive: Lanes, below: Lanes, above: Lanes) -> Lanes:
    """Of the share failed over `below`, which is 1 - `above`, from whichever tail has the digits."""
    return (below < above).choose(failed - below, above - alive)


@stage
def _distances(
    program: FitProgram, measures: FitMeasures, rows: Singles, width: int, out: Singles, at: int
) -> None:
    """The three distances from the fitted curve. The rows of spacings and of hazards are spent."""
    n = measures.n
    k = len(measures.scores)
    work = program.work
    for rank in range(k):
        for i in range(0, width, LANES):
            behind = load(rows, program.variates + rank, i) - load(rows, program.variates + k - 1, i)
            residual = load(rows, work + A, i) + behind * load(rows, work + INVERSE_SIGMA, i)
            failed, alive = _shares(program.standard, measures.shrinkage * residual)
            store(rows, rank, i, failed)
            store(rows, program.hazards + rank, i, alive)

    for i in range(0, width, LANES):
        store(out, ANDERSON_DARLING, at + i, filled(measures.least_anderson_darling))
        store(out, CRAMER_VON_MISES, at + i, filled(k / (12 * n * n)))
        store(out, KOLMOGOROV_SMIRNOV, at + i, filled(0.0))
    for step in range(k + 1 if k < n else k):
        is_last_step = step == k
        rank = min(step, k - 1)
        below = (k if is_last_step else rank + 0.5) / n
        above = 1 - below
        of_failed = -n * below * below if is_last_step else 2 * below
        of_alive = n * above * above if is_last_step else 2 * above
        for i in range(0, width, LANES):
            failed = load(rows, rank, i)
            alive = load(rows, program.hazards + rank, i)
            excess = _excess(failed, alive, below, above)
            weighted = of_failed * log_shortfall(failed * (1 / below), excess * (1 / below))
            weighted = weighted + of_alive * log_shortfall(alive * (1 / above), excess * (-1 / above))
            store(out, ANDERSON_DARLING, at + i, load(out, ANDERSON_DARLING, at + i) + weighted)
            squared = excess * excess
            if is_last_step:
                squared = squared * excess * (n / 3)
            else:
                greatest = _greater(load(out, KOLMOGOROV_SMIRNOV, at + i), excess, 0.5 / n)
                store(out, KOLMOGOROV_SMIRNOV, at + i, greatest)
            store(out, CRAMER_VON_MISES, at + i, load(out, CRAMER_VON_MISES, at + i) + squared)


@lanewise
def _greater(so_far: Lanes, excess: Lanes, half_step: Lanes) -> Lanes:
    return (abs(excess) + half_step).at_least(so_far)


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
    """Fill whole blocks of `out`, shape (4, replicates), from `start`, where a run begins, up to `stop`."""
    rows = block.rows
    width = np.intp(rows.shape[1] - LANES)
    for first in range(start, stop, width):
        draw_words(stream, first, width, block.states, block.words)
        order_statistics(program, block, width)
        if measures.is_sigma_known:
            _fit_exponential(program, measures, rows, width)
        else:
            fit_failures(program, program.fits[0], rows, width)
        _distances(program, measures, rows, width, out, first - start)
        _straightness(program, measures.scores, rows, width, out, first - start)
