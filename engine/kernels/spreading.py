"""Adding points to grids.

A grid cuts log2 S into a few panels, and each panel has nodes evenly spaced in log2 W. A node holds `POWERS`
sums: of the weight times s**0, s**1 and so on, where s runs from -1 to 1 across the panel. A point is shared
between the two nodes beside it, which together are one value of `Lanes`.
"""

from typing import Any, NamedTuple

import numpy as np

from lifepivot.common.arrays import Words
from lifepivot.engine.kernels.blocks import Block, Singles
from lifepivot.engine.kernels.elementary import log2
from lifepivot.engine.kernels.jit import as_index, block_kernel, stage
from lifepivot.engine.kernels.lanes import LANES, Bits, Lanes, lanewise
from lifepivot.engine.kernels.memory import load, store
from lifepivot.engine.kernels.points import PointRows, Tilt, plain_spacings, weighted_spacings
from lifepivot.engine.kernels.ratios import COUNT, Program, perform, take_steps
from lifepivot.engine.kernels.sobol import lay_points

POWERS = LANES // 2

GRID = np.dtype(
    [
        ("start", np.int64),  # its first column
        ("first", np.int64),  # its first node; node i is at log2 W = i steps
        ("nodes", np.int64),  # in each panel, and then comes a node of zeros
    ]
)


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
                weighted_spacings(program, plan.tilt, own, scratch.block, width)
            else:
                plain_spacings(program, own, scratch.block, width)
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
