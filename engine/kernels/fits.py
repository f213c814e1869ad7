"""The maximum likelihood pivotals, from a program of fits to one block of ordered samples.

One replicate, from its draw to its bin:

1. `draw_words` gives each rank a random word.
2. `order_statistics` makes an exponential spacing of each. Their running sum is the cumulative hazard at
   that rank, which gives the standard variate there.
3. `fit_failures` finds the maximum likelihood estimates from the first k variates.
4. Further operations make each pivotal's two factors, and `count` adds one to the bin of their product.

`engine/fit_programs.py` writes the programs.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from lifepivot.common.arrays import Words
from lifepivot.engine.kernels.bins import Tally, count
from lifepivot.engine.kernels.elementary import LN2, derivative, log2, log2_uniform, power_series
from lifepivot.engine.kernels.jit import as_index, block_kernel, part
from lifepivot.engine.kernels.lanes import LANES, Bits, Lanes, filled, lanewise
from lifepivot.engine.kernels.likelihood import FIT_ROWS, ORIGIN, UNIT, A, B, Failures, maximise
from lifepivot.engine.kernels.memory import Block, Singles, load, load_columns, store
from lifepivot.engine.kernels.streams import draw_words
from lifepivot.schemes.distributions.standard import Standard

_SHIFT = 18  # leaves 32 intervals to a doubling, and an error below single precision's
# No draw gives a hazard outside these: a spacing is 2**-33 to 23 over the units left, of at most 100,000.
_FIRST, _LAST = map(int, np.array([2.0**-52, 2.0**9], np.float32).view(np.uint32) >> _SHIFT)
_SHORT_STEP = 0.002  # of the hazard: below this the midpoint rule has more digits than a difference

# With no more failures than this they may all but tie, so their distances are sums of steps.
FEW_FAILURES = 3

# The rows from `FitProgram.work` on, after the likelihood's own.
EVENNESS, INVERSE_SIGMA, ONE, RISE, VALUE, POINTS = range(FIT_ROWS, FIT_ROWS + 6)
WORK_ROWS = POINTS + FEW_FAILURES  # and then a row for each withdrawal

# The kinds of operation. Each is explained at the method of `FitWriter` that emits it.
FIT, ADD_STEPS, LIFE_ERROR, COUNT = range(4)


# From a cumulative hazard to the standard variate that has it, by a table of cubics.
#
# The intervals are cut from the leading bits of the hazard, so they narrow towards zero as a logarithm needs.


@cache
def tabulate_variates(standard: Standard) -> Singles:
    """Shape (intervals, 4): coefficients in the share of the interval that has passed."""
    edges = (np.arange(_FIRST, _LAST + 1, dtype=np.uint32) << _SHIFT).view(np.float32).astype(float)
    nodes = (1 - np.cos(np.pi * np.arange(0.5, 4) / 4)) / 2
    values = standard.inverse_cumulative_hazard(edges[:-1] + np.diff(edges) * nodes[:, None])
    return np.ascontiguousarray(np.linalg.solve(np.vander(nodes, increasing=True), values).T, np.float32)


@lanewise
def interval_of(hazard: Lanes) -> Bits:
    return (hazard.bits() >> _SHIFT) - _FIRST


def _share(hazard: Lanes) -> Lanes:
    """How much of its interval has passed."""
    return (hazard.bits() & (1 << _SHIFT) - 1).signed_value() * 2.0**-_SHIFT


@lanewise
def variate_at(hazard: Lanes, cubic: tuple[Lanes, ...]) -> Lanes:
    return power_series(list(cubic), _share(hazard))


@lanewise
def _step_of(spacing: Lanes, middle: Lanes, rise: Lanes, cubic: tuple[Lanes, ...]) -> Lanes:
    """The `rise` between two neighbouring variates, made good where they are too close to subtract."""
    start = middle.bits() & -(1 << _SHIFT)
    width = (start + (1 << _SHIFT)).viewed() - start.viewed()
    slope = power_series(derivative(list(cubic)), _share(middle)) / width
    return (spacing < _SHORT_STEP * middle).choose(spacing * slope, rise)


class FitOperation(NamedTuple):
    """A kind uses only some of the fields."""

    kind: int
    fit: int  # which of the program's fits it belongs to
    cell: int = 0
    left: int = 0  # two rows to multiply; or the first row to add, and the one after the last
    right: int = 0
    z: float = 0.0
    over_unit: float = 0.0


FIT_OPERATION = np.dtype(
    [
        (name, np.float32 if kind is float else np.uint32)
        for name, kind in FitOperation.__annotations__.items()
    ]
)

START_TERMS = 6
FIT_CONSTANTS = np.dtype(
    [
        ("failures", np.int32),
        ("survivors", np.float32),
        # Where to start: polynomials for a and b, highest power first, on this range of the evenness.
        ("least_even", np.float32),
        ("most_even", np.float32),
        ("a", np.float32, START_TERMS),
        ("b", np.float32, START_TERMS),
    ]
)


class FitProgram(NamedTuple):
    """Each rank has three rows: its number counted from 0, and that far from `hazards` and `variates`."""

    waits: Singles  # (ranks drawn,) the mean of each spacing, times -ln 2
    stepped: Words  # the ranks whose first row is to hold the step from the variate before
    withdrawals: Words  # the ranks, before the last, at which units are withdrawn
    withdrawn: Singles  # how many at each
    hazards: int
    variates: int
    work: int
    fits: Any  # of FIT_CONSTANTS
    operations: Any  # of FIT_OPERATION
    standard: Any
    cubics: Singles  # from `tabulate_variates`
    most_steps: int  # of the fast method, before bisection takes over


@part
def order_statistics(program: FitProgram, block: Block, width: int) -> None:
    rows = block.rows
    for rank in range(len(program.waits)):
        wait = program.waits[rank]
        hazard = program.hazards + rank
        variate = program.variates + rank
        for i in range(0, width, LANES):
            spacing = wait * log2_uniform(load(block.words, rank, i))
            total = spacing + load(rows, hazard - 1, i) if rank else spacing
            store(rows, rank, i, spacing)
            store(rows, hazard, i, total)
            store(rows, variate, i, interval_of(total))
        if program.standard.is_extreme_value:  # a logarithm is quicker than the table
            for i in range(0, width, LANES):
                store(rows, variate, i, LN2 * log2(load(rows, hazard, i)))
        else:
            for i in range(0, width, LANES):
                cubic = load_columns(program.cubics, load(block.words, variate, i))
                store(rows, variate, i, variate_at(load(rows, hazard, i), cubic))
    for rank in program.stepped:
        hazard = program.hazards + rank
        variate = program.variates + rank
        for i in range(0, width, LANES):
            spacing = load(rows, rank, i)
            rise = load(rows, variate, i) - load(rows, variate - 1, i)
            middle = load(rows, hazard - 1, i) + 0.5 * spacing
            cubic = load_columns(program.cubics, interval_of(middle))
            store(rows, rank, i, _step_of(spacing, middle, rise, cubic))


@lanewise
def _centred(evenness: Lanes, least: Lanes, most: Lanes) -> Lanes:
    return evenness.at_least(least).at_most(most) - 0.5 * (least + most)


@lanewise
def _deviation(evenness: Lanes) -> Lanes:
    """The standard deviation of y."""
    return (1 / evenness - 1).at_least(0).sqrt()


@part
def _prepare(program: FitProgram, fit: Any, rows: Singles, width: int) -> Failures:
    """Scale the failures to y, and guess the fit from their *evenness*: one over the mean square of y."""
    work = program.work
    k = as_index(fit.failures)
    first = program.variates
    if k <= FEW_FAILURES:
        first = work + POINTS
        for i in range(0, width, LANES):
            from_last = filled(0.0)
            for rank in range(k - 1, -1, -1):
                store(rows, first + rank, i, from_last)
                from_last = from_last - load(rows, rank, i)
    for i in range(0, width, LANES):
        total = squares = filled(0.0)
        last = load(rows, first + k - 1, i)
        for row in range(first, first + k - 1):
            distance = last - load(rows, row, i)
            total = total + distance
            squares = squares + distance * distance
        store(rows, work + ORIGIN, i, last)
        store(rows, work + INVERSE_SIGMA, i, float(k) / total)
        store(rows, work + EVENNESS, i, total * total / (float(k) * squares))
    for at in range(len(program.withdrawals)):
        for i in range(0, width, LANES):
            behind = load(rows, first + as_index(program.withdrawals[at]), i) - load(rows, work + ORIGIN, i)
            store(rows, work + WORK_ROWS + at, i, behind * load(rows, work + INVERSE_SIGMA, i))
    for i in range(0, width, LANES):
        evenness = load(rows, work + EVENNESS, i)
        centred = _centred(evenness, fit.least_even, fit.most_even)
        a = b = filled(0.0)
        for term in range(START_TERMS):
            a = a * centred + fit.a[term]
            b = b * centred + fit.b[term]
        store(rows, work + A, i, a)
        store(rows, work + B, i, b)
        store(rows, work + UNIT, i, load(rows, work + INVERSE_SIGMA, i))
        if program.standard.has_sufficient_moments:  # two points with y's mean and variance stand for all
            store(rows, work + ORIGIN, i, filled(0.0))
            store(rows, work + UNIT, i, filled(1.0))
            store(rows, work + POINTS, i, _deviation(evenness) - 1.0)
            store(rows, work + POINTS + 1, i, -1.0 - _deviation(evenness))
    stop = first + k
    if program.standard.has_sufficient_moments:
        first = work + POINTS
        stop = first + 2
    return Failures(
        work, program.hazards, first, stop, float(k), fit.survivors, work + WORK_ROWS, program.withdrawn
    )


@part
def fit_failures(program: FitProgram, fit: Any, rows: Singles, width: int) -> None:
    """Afterwards a failure at x has z = A + (x - the last failure) * INVERSE_SIGMA under the fit."""
    work = program.work
    maximise(program.standard, rows, _prepare(program, fit, rows, width), width, program.most_steps)
    for i in range(0, width, LANES):
        store(rows, work + INVERSE_SIGMA, i, load(rows, work + INVERSE_SIGMA, i) * load(rows, work + B, i))
        store(rows, work + ONE, i, filled(1.0))
        store(rows, work + RISE, i, filled(0.0))


@lanewise
def _exp_asinh(u: Lanes) -> Lanes:
    size = abs(u) + (u * u + 1).sqrt()
    return (u < 0).choose(1 / size, size)


@block_kernel
def count_fits(stream: Words, start: int, stop: int, program: FitProgram, block: Block, tally: Tally) -> None:
    """Tally the replicates from `start`, where a run begins, to `stop`."""
    rows = block.rows
    work = program.work
    width = rows.shape[1] - LANES
    for first in range(start, stop, width):
        draw_words(stream, first, width, block.states, block.words)
        order_statistics(program, block, width)
        used = min(width, stop - first)
        for at in range(len(program.operations)):
            operation = program.operations[at]
            fit = program.fits[operation.fit]
            if operation.kind == FIT:
                fit_failures(program, fit, rows, width)
            elif operation.kind == ADD_STEPS:
                for step in range(operation.left, operation.right):
                    for i in range(0, width, LANES):
                        store(rows, work + RISE, i, load(rows, work + RISE, i) + load(rows, step, i))
            elif operation.kind == LIFE_ERROR:
                z = operation.z
                over_unit = operation.over_unit
                last_failure = program.variates + fit.failures - 1
                for i in range(0, width, LANES):
                    to_last = (load(rows, last_failure, i) - z) * load(rows, work + INVERSE_SIGMA, i)
                    error = to_last + z - load(rows, work + A, i)
                    store(rows, work + VALUE, i, _exp_asinh(error * over_unit))
            else:
                count(block, operation.left, operation.right, first - start, used, tally, operation.cell)
