"""The maximum likelihood pivotals, from a program of fits to one block of ordered samples."""

from typing import Any, NamedTuple

from lifepivot.engine.kernels.blocks import Block, Singles
from lifepivot.engine.kernels.elementary import LN2, log2, log2_uniform
from lifepivot.engine.kernels.jit import block_kernel, part
from lifepivot.engine.kernels.lanes import LANES, Lanes, filled, lanewise
from lifepivot.engine.kernels.likelihood import FIT_ROWS, ORIGIN, UNIT, A, B, Sample, maximise
from lifepivot.engine.kernels.memory import load, load_columns, store
from lifepivot.engine.kernels.places import interval_of, place_of, step_of
from lifepivot.engine.kernels.streams import Words, draw_words
from lifepivot.engine.kernels.tally import Tally, count

# An operation is (kind, number, cell), with a row of constants.
FIT = 0  # to the first `number` failures
SHAPE = 1
LIFE = 2  # the constants are z at the share, and one over the unit of the pivotal's axis
ORDER = 3  # `number` is j; these come in rising order
SHOW = 4  # the row `number` of the fit, as it is

# A fit's constants: the survivors, a range of EVENNESS, and polynomials on it for a and for b.
START_TERMS = 6
SURVIVORS, LEAST_EVEN, MOST_EVEN, STARTS, CONSTANTS = 0, 1, 2, 3, 3 + 2 * START_TERMS

# With no more failures than this they may all but tie, so their distances are sums of steps.
FEW_FAILURES = 3

# Each rank has a row for its step, its time and its place. Then come the rows of the fit, and these.
EVENNESS, INVERSE_SIGMA, ONES, AHEAD, VALUE, POINTS = range(FIT_ROWS, FIT_ROWS + 6)
OWN_ROWS = POINTS + FEW_FAILURES


class Fits(NamedTuple):
    waits: Singles  # (ranks drawn,) the mean of each spacing, times -ln 2
    stepped: Words  # the ranks, counted from 0, whose step from the rank before is needed
    operations: Words  # (operations, 3)
    constants: Singles  # (operations, CONSTANTS)
    standard: Any
    places: Singles  # from `tabulate_places`
    most_steps: int  # of the fast method, before bisection takes over


@part
def _order_statistics(fits: Fits, block: Block, width: int) -> None:
    rows, ranks = block.rows, len(fits.waits)
    for rank in range(ranks):
        wait, time, place = fits.waits[rank], ranks + rank, 2 * ranks + rank
        for i in range(0, width, LANES):
            spacing = wait * log2_uniform(load(block.words, rank, i))
            total = spacing + load(rows, time - 1, i) if rank else spacing
            store(rows, rank, i, spacing)
            store(rows, time, i, total)
            store(rows, place, i, interval_of(total))
        if fits.standard.is_extreme_value:  # a logarithm is quicker than the table
            for i in range(0, width, LANES):
                store(rows, place, i, LN2 * log2(load(rows, time, i)))
        else:
            for i in range(0, width, LANES):
                cubic = load_columns(fits.places, load(block.words, place, i))
                store(rows, place, i, place_of(load(rows, time, i), cubic))
    for rank in fits.stepped:
        time, place = ranks + rank, 2 * ranks + rank
        for i in range(0, width, LANES):
            spacing, rise = load(rows, rank, i), load(rows, place, i) - load(rows, place - 1, i)
            middle = load(rows, time - 1, i) + 0.5 * spacing
            cubic = load_columns(fits.places, interval_of(middle))
            store(rows, rank, i, step_of(spacing, middle, rise, cubic))


@lanewise
def _centred(evenness: Lanes, least: Lanes, most: Lanes) -> Lanes:
    return evenness.at_least(least).at_most(most) - 0.5 * (least + most)


@lanewise
def _spread(evenness: Lanes) -> Lanes:
    return (1 / evenness - 1).at_least(0).sqrt()


@part
def _prepare(fits: Fits, at: int, rows: Singles, width: int) -> Sample:
    """Scale the failures, and guess the fit from their evenness, which is one over the mean square of y."""
    own, k, constants = 3 * len(fits.waits), int(fits.operations[at, 1]), fits.constants[at]
    start = own + POINTS if k <= FEW_FAILURES else 2 * len(fits.waits)
    for i in range(0, width if k <= FEW_FAILURES else 0, LANES):
        distance = filled(0.0)
        for rank in range(k - 1, -1, -1):
            store(rows, start + rank, i, distance)
            distance = distance - load(rows, rank, i)
    for i in range(0, width, LANES):
        total = squares = filled(0.0)
        last = load(rows, start + k - 1, i)
        for row in range(start, start + k - 1):
            distance = last - load(rows, row, i)
            total, squares = total + distance, squares + distance * distance
        store(rows, own + ORIGIN, i, last)
        store(rows, own + INVERSE_SIGMA, i, float(k) / total)
        store(rows, own + EVENNESS, i, total * total / (float(k) * squares))
    for i in range(0, width, LANES):
        evenness = load(rows, own + EVENNESS, i)
        t, a, b = _centred(evenness, constants[LEAST_EVEN], constants[MOST_EVEN]), filled(0.0), filled(0.0)
        for term in range(STARTS, STARTS + START_TERMS):
            a, b = a * t + constants[term], b * t + constants[term + START_TERMS]
        store(rows, own + A, i, a)
        store(rows, own + B, i, b)
        store(rows, own + UNIT, i, load(rows, own + INVERSE_SIGMA, i))
        if fits.standard.has_sufficient_moments:  # two points with the same mean and variance stand for all
            store(rows, own + ORIGIN, i, filled(0.0))
            store(rows, own + UNIT, i, filled(1.0))
            store(rows, own + POINTS, i, _spread(evenness) - 1.0)
            store(rows, own + POINTS + 1, i, -1.0 - _spread(evenness))
    if fits.standard.has_sufficient_moments:
        return Sample(own, len(fits.waits), own + POINTS, own + POINTS + 2, float(k), constants[SURVIVORS])
    return Sample(own, len(fits.waits), start, start + k, float(k), constants[SURVIVORS])


@lanewise
def _made_positive(u: Lanes) -> Lanes:
    """exp(asinh(u)), which bins can count."""
    size = abs(u) + (u * u + 1).sqrt()
    return (u < 0).choose(1 / size, size)


@block_kernel
def count_fits(stream: Words, start: int, stop: int, fits: Fits, block: Block, tally: Tally) -> None:
    """Tally the replicates from `start`, where a run begins, to `stop`."""
    rows, ranks, width = block.rows, len(fits.waits), block.rows.shape[1] - LANES
    own, reached, last_place = 3 * ranks, 0, 0
    for first in range(start, stop, width):
        draw_words(stream, first, width, block.states, block.words)
        _order_statistics(fits, block, width)
        for at in range(len(fits.operations)):
            kind, number = fits.operations[at, 0], int(fits.operations[at, 1])
            if kind == FIT:
                maximise(fits.standard, rows, _prepare(fits, at, rows, width), width, fits.most_steps)
                reached, last_place = number, 2 * ranks + number - 1
                for i in range(0, width, LANES):
                    store(
                        rows,
                        own + INVERSE_SIGMA,
                        i,
                        load(rows, own + INVERSE_SIGMA, i) * load(rows, own + B, i),
                    )
                    store(rows, own + ONES, i, filled(1.0))
                    store(rows, own + AHEAD, i, filled(0.0))
                continue
            numerator, inverse = own + ONES, own + (number if kind == SHOW else INVERSE_SIGMA)
            if kind == LIFE:
                z, over_unit, inverse = fits.constants[at, 0], fits.constants[at, 1], own + VALUE
                for i in range(0, width, LANES):
                    u = (load(rows, last_place, i) - z) * load(rows, own + INVERSE_SIGMA, i) + z
                    store(rows, inverse, i, _made_positive((u - load(rows, own + A, i)) * over_unit))
            elif kind == ORDER:
                numerator = own + AHEAD
                for rank in range(reached, number):
                    for i in range(0, width, LANES):
                        store(rows, numerator, i, load(rows, numerator, i) + load(rows, rank, i))
                reached = number
            count(block, numerator, inverse, first, min(width, stop - first), tally, fits.operations[at, 2])
