"""From Sobol points to the spacings and weights of observed samples, which are added to grids.

Only ratios of times matter, so the exponentials E behind the spacings may have any total. Let G be their
sum up to the first observed rank, and B the sum of the others.

- The first coordinate gives ln(B / G), which decides most of W. It is drawn from a logistic that has longer
  tails than its own distribution.
- The second gives the first E's share of B, from a power of its uniform. Near ties are so drawn more often.
- The others are exponentials, scaled to what is left of B, and to G.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from lifepivot.common.arrays import Words
from lifepivot.engine.kernels.elementary import exp2, exp2_minus_one, log2, log2_growth, log2_uniform
from lifepivot.engine.kernels.jit import as_index, block_kernel, stage
from lifepivot.engine.kernels.lanes import LANES, Bits, Lanes, filled, lanewise
from lifepivot.engine.kernels.memory import Block, Singles, load, store
from lifepivot.engine.kernels.ratios import COUNT, Program, perform, take_steps

_WIDEST_LOG = 36  # of B / G about its middle; further out there is no weight, and single precision would fail
_LEAST_LOG_WEIGHT = -60  # far short of the subnormal numbers, which are slow

POWERS = LANES // 2

GRID = np.dtype(
    [
        ("start", np.int64),  # its first column
        ("first", np.int64),  # its first node; node i is at log2 W = i steps
        ("nodes", np.int64),  # in each panel, and then comes a node of zeros
    ]
)


class Tilt(NamedTuple):
    """How the first two coordinates are drawn. Logarithms are to base 2."""

    before: float  # the ranks up to the first observed one
    after: float  # the ranks after it
    centre: float  # of the logistic, measured from log(after / before)
    scale: float
    power: float


class PointRows(NamedTuple):
    """The rows that a point needs, beside those of its program."""

    first: int  # the number of ranks up to the first observed one
    balance: int  # its words are the first coordinate; afterwards it holds B + G
    weight: int


@lanewise
def _logistic(word: Bits, tilt: Any) -> tuple[Lanes, Lanes]:
    """log2(B / G), from its middle; and log2 of one over the density that it is drawn with."""
    below = log2_uniform(word)
    above = log2_uniform(word ^ 0xFFFFFFFF)
    offset = tilt.centre + tilt.scale * (below - above)
    return offset.at_least(-_WIDEST_LOG).at_most(_WIDEST_LOG), -below - above


@lanewise
def _log_density(offset: Lanes, tilt: Any) -> Lanes:
    """Its true one, up to a constant. It is written from the side with fewer ranks, where least cancels."""
    fewer: Lanes = tilt.after.at_most(tilt.before)
    ranks: Lanes = tilt.after + tilt.before
    toward_fewer: Lanes = (tilt.after < tilt.before).choose(offset, -offset)
    return fewer * toward_fewer - ranks * log2_growth(ranks, fewer * exp2_minus_one(toward_fewer))


@lanewise
def _powered(word: Bits, tilt: Any) -> tuple[Lanes, Lanes]:
    """A power of a uniform; and log2 of the weight that makes it a uniform again, up to a constant."""
    log_uniform = log2_uniform(word)
    v = exp2((tilt.power * log_uniform).at_least(-_WIDEST_LOG))
    return v.at_most(1 - 2.0**-23), (tilt.power - 1) * log_uniform


@lanewise
def _first_share(v: Lanes, tilt: Any) -> Lanes:
    """The beta variate with this probability below it."""
    return -exp2_minus_one(log2_growth(v.like(1), -v) * (1 / (tilt.after - 1)))


@lanewise
def _weight(log_weight: Lanes) -> Lanes:
    return exp2(log_weight.at_least(_LEAST_LOG_WEIGHT))


@stage
def _scaled_spacings(program: Program, block: Block, start: int, stop: int, total: int, width: int) -> None:
    """For the ranks from `start` to `stop`: exponentials that add up to the row `total`, as spacings."""
    rows = block.rows
    for rank in range(start, stop):
        for i in range(0, width, LANES):
            store(rows, rank, i, log2_uniform(load(block.words, rank, i)))
    for i in range(0, width, LANES):
        drawn = filled(0.0)
        for rank in range(start, stop):
            drawn = drawn - load(rows, rank, i)
        factor = load(rows, total, i) / drawn
        for rank in range(start, stop):
            store(rows, rank, i, factor * program.ranks[rank].wait * load(rows, rank, i))


@stage
def _plain_spacings(program: Program, own: PointRows, block: Block, width: int) -> None:
    """Every coordinate is an exponential, and every weight is one."""
    rows = block.rows
    for i in range(0, width, LANES):
        store(rows, own.balance, i, filled(0.0))
        store(rows, own.weight, i, filled(1.0))
    for rank in range(len(program.ranks)):
        wait = program.ranks[rank].wait
        for i in range(0, width, LANES):
            drawn = log2_uniform(load(block.words, rank, i))
            store(rows, rank, i, wait * drawn)
            store(rows, own.balance, i, load(rows, own.balance, i) - drawn)


@stage
def _weighted_spacings(program: Program, tilt: Tilt, own: PointRows, block: Block, width: int) -> None:
    """From the words of each rank's row and of `balance`. Like `draw_spacings`, they carry a factor ln 2."""
    rows = block.rows
    second = own.first
    # The rows of the base and the excess are free until the steps are taken.
    before = program.base
    after = program.excess
    # The loops are short, so that the processor overlaps many of their turns.
    for i in range(0, width, LANES):
        offset, log_weight = _logistic(load(block.words, own.balance, i), tilt)
        store(rows, own.balance, i, offset)
        store(rows, own.weight, i, log_weight)
    for i in range(0, width, LANES):
        offset = load(rows, own.balance, i)
        total = tilt.after * exp2(offset)
        store(rows, before, i, filled(tilt.before))
        store(rows, after, i, total)
        store(rows, own.balance, i, total + tilt.before)
        store(rows, own.weight, i, load(rows, own.weight, i) + _log_density(offset, tilt))
    rest = second
    if tilt.after > 1:
        rest = second + 1
        wait = -program.ranks[second].wait
        for i in range(0, width, LANES):
            v, log_weight = _powered(load(block.words, second, i), tilt)
            store(rows, second, i, v)
            store(rows, own.weight, i, load(rows, own.weight, i) + log_weight)
        for i in range(0, width, LANES):
            total = load(rows, after, i)
            taken = total * _first_share(load(rows, second, i), tilt)
            store(rows, second, i, wait * taken)
            store(rows, after, i, total - taken)
    for i in range(0, width, LANES):
        store(rows, own.weight, i, _weight(load(rows, own.weight, i)))
    for start, stop, total_row in (0, second, before), (rest, len(program.ranks), after):
        _scaled_spacings(program, block, start, stop, total_row, width)


# Laying out scrambled Sobol points as 32-bit words. `engine/qmc/scrambles.py` makes the scrambles.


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


# Adding points to grids.
#
# A grid cuts log2 S into a few panels, and each panel has nodes evenly spaced in log2 W. A node holds
# `POWERS` sums: of the weight times s**0, s**1 and so on, where s runs from -1 to 1 across the panel. A point
# is shared between the two nodes beside it, which together are one value of `Lanes`.


class Spreading(NamedTuple):
    program: Program  # whose COUNT operations each name a grid, and the row of one over its W
    is_tilted: bool
    tilt: Tilt
    own: PointRows
    axis_rows: Words  # the row for each of Sobol's axes
    nodes_in_a_unit: float  # of log2 W
    least_log_s: float
    panels_in_a_unit: float  # of log2 S
    panels: float
    grids: Any  # of GRID


class Scratch(NamedTuple):
    block: Block  # its last three rows are spare
    powers: Singles  # (points in a block, LANES)
    extremes: Singles  # (grids, 2 * LANES): in each lane the least log2 W so far, and then the greatest


@lanewise
def _powers(weight: Lanes, s: Lanes) -> Lanes:
    """For one point: its weight times each power of s, twice over."""
    lane = s.bits().lane_numbers()
    for bit in 1, 2, 4:
        weight = weight * ((lane & bit) >= 1).choose(s, 1)
        s = s * s
    return weight


@lanewise
def _shares(fraction: Lanes) -> Lanes:
    """Of a point that lies this far from one node to the next."""
    return (fraction.bits().lane_numbers() >= POWERS).choose(fraction, 1 - fraction)


@lanewise
def _located(place: Lanes, panel: Lanes, nodes: Lanes | float) -> tuple[Bits, Lanes]:
    """The column of the node before, from the grid's start; and the fraction of a step beyond that."""
    place = place.at_least(0).at_most(nodes - 2)
    node = place.truncated().signed_value()
    return ((panel * (nodes + 1) + node) * POWERS).truncated(), place - node


@lanewise
def _in_panel(place: Lanes, panels: Lanes | float) -> tuple[Lanes, Lanes]:
    """The panel, and s."""
    place = place.at_least(0).at_most(panels)
    panel = place.at_most(panels - 0.5).truncated().signed_value()
    return panel, 2 * (place - panel) - 1


@lanewise
def _widened(least: Lanes, greatest: Lanes, value: Lanes) -> tuple[Lanes, Lanes]:
    return value.at_most(least), value.at_least(greatest)


@stage
def _spread(plan: Spreading, grid: int, inverse: int, scratch: Scratch, sums: Singles, row: int) -> None:
    rows = scratch.block.rows
    width = len(scratch.powers)
    fractions = len(rows) - 1
    columns = len(rows) - 2
    panels = len(rows) - 3
    first = float(plan.grids[grid].first)
    nodes = float(plan.grids[grid].nodes)
    least = load(scratch.extremes, grid, 0)
    greatest = load(scratch.extremes, grid, LANES)
    for i in range(0, width, LANES):
        log_w = 0.0 - log2(load(rows, inverse, i))
        least, greatest = _widened(least, greatest, log_w)
        column, fraction = _located(log_w * plan.nodes_in_a_unit - first, load(rows, panels, i), nodes)
        store(rows, columns, i, column)
        store(rows, fractions, i, fraction)
    store(scratch.extremes, grid, 0, least)
    store(scratch.extremes, grid, LANES, greatest)
    start = plan.grids[grid].start
    for point in range(width):
        at = start + scratch.block.words[columns, point]
        added = load(scratch.powers, point, 0) * _shares(rows[fractions, point])
        store(sums, row, at, load(sums, row, at) + added)


@block_kernel
def spread_points(
    scrambles: Words, start: int, stop: int, plan: Spreading, scratch: Scratch, sums: Singles
) -> None:
    """Add each scramble's points from `start` to `stop` to its row of `sums`, where the grids lie."""
    program = plan.program
    own = plan.own
    rows = scratch.block.rows
    width = len(scratch.powers)
    for scramble in range(len(scrambles)):
        for first in range(start, stop, width):
            lay_points(scrambles[scramble], first, width, plan.axis_rows, scratch.block.words)
            if plan.is_tilted:
                _weighted_spacings(program, plan.tilt, own, scratch.block, width)
            else:
                _plain_spacings(program, own, scratch.block, width)
            take_steps(program, rows, width)
            for i in range(0, width, LANES):
                log_s = log2(load(rows, own.balance, i) / load(rows, program.base, i))
                panel, s = _in_panel((log_s - plan.least_log_s) * plan.panels_in_a_unit, plan.panels)
                store(rows, len(rows) - 3, i, panel)
                store(rows, own.balance, i, s)
            for point in range(width):
                store(scratch.powers, point, 0, _powers(rows[own.weight, point], rows[own.balance, point]))
            for at in range(len(program.operations)):
                operation = program.operations[at]
                if operation.kind == COUNT:
                    _spread(plan, as_index(operation.out), as_index(operation.right), scratch, sums, scramble)
                else:
                    perform(program, operation, rows, width)
