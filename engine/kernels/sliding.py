"""Sliding a table of K along a grid. Their product at each shift is a tail probability at one log2 u."""

from typing import Any, NamedTuple

import numpy as np

from lifepivot.common.arrays import Floats
from lifepivot.engine.kernels.jit import as_index, block_kernel, part, stage
from lifepivot.engine.kernels.lanes import LANES, Lanes, filled, lanewise
from lifepivot.engine.kernels.memory import Singles, load, store
from lifepivot.engine.kernels.points import POWERS

STENCIL = 6  # the steps of log2 u that a quantile is read from

# The rows of a table.
LOWER, UPPER, LOWER_REMAINDER, UPPER_REMAINDER = range(4)

# The columns of one panel of a grid or a table that hold anything, and the node at the first of them.
STRIP = np.dtype([("start", np.int64), ("stop", np.int64), ("first", np.int64)])

CELL = np.dtype(
    [
        # The question. The cells of one grid and table stand together.
        ("grid", np.int64),
        ("table", np.int64),
        ("side", np.int64),  # LOWER or UPPER
        ("tail", np.float64),
        ("least", np.int64),  # steps of log2 u that put the grid wholly beyond the table
        ("most", np.int64),
        # The answer. All are in steps.
        ("place", np.float64),  # of the quantile; NaN if the points cannot tell
        ("noise", np.float64),  # from the scatter of the scrambles
        ("bias", np.float64),  # the last terms of the table's series, and of the interpolation
    ]
)


class Slides(NamedTuple):
    sums: Singles  # the grids: a row for each scramble, and a last row for their total
    layout: Any  # of the grids
    grid_strips: Any  # (grids, panels) of STRIP, which reading fills in
    tables: Singles
    table_strips: Any  # (tables, panels) of STRIP


class Notes(NamedTuple):
    """Scratch space."""

    known: Floats  # (2, steps): the pooled product on each side, where it has been computed
    masses: Floats  # one for each row of the sums
    misses: Floats  # (STENCIL,)
    estimates: Floats  # (STENCIL,)


@lanewise
def _total(values: Lanes) -> float:
    return values.total()  # type: ignore[no-any-return]


@part
def _within(value: int, low: int, high: int) -> int:
    return low if value < low else high if value > high else value


@part
def _product(slides: Slides, cell: Any, row: int, table: int, step: int) -> float:
    """A row of the grid times a row of the table, at log2 u = `step`. Each strip ends in a node of zeros."""
    sums = slides.sums
    tables = slides.tables
    total = 0.0
    even = odd = filled(0.0)
    for panel in range(slides.grid_strips.shape[1]):
        own = slides.grid_strips[cell.grid, panel]
        other = slides.table_strips[cell.table, panel]
        offset = other.start - own.start + POWERS * (own.first + step - other.first)
        start = _within(other.start - offset, own.start, own.stop)
        stop = _within(other.stop - offset, start, own.stop)
        pairs_end = stop - (stop - start) % (2 * LANES)
        for column in range(start, pairs_end, 2 * LANES):
            even = even + load(sums, row, column) * load(tables, table, column + offset)
            odd = odd + load(sums, row, column + LANES) * load(tables, table, column + offset + LANES)
        for column in range(pairs_end, stop, LANES):
            even = even + load(sums, row, column) * load(tables, table, column + offset)
        # Beyond its ends a table is 0 on one side and 1 on the other.
        if table == LOWER:
            for column in range(stop, own.stop, POWERS):
                total += sums[row, column]
        elif table == UPPER:
            for column in range(own.start, start, POWERS):
                total += sums[row, column]
    return total + _total(even + odd)


@part
def _pooled(slides: Slides, cell: Any, step: int, known: Floats) -> float:
    """`_product` for all the scrambles together, computed once for all the cells of a case."""
    if np.isnan(known[cell.side, step - cell.least]):
        known[cell.side, step - cell.least] = _product(slides, cell, len(slides.sums) - 1, cell.side, step)
    return known[cell.side, step - cell.least]  # type: ignore[no-any-return]


@stage
def _pool(slides: Slides, grid: int) -> None:
    """Add up the scrambles, and find the columns of each panel that hold any weight."""
    sums = slides.sums
    total_row = len(sums) - 1
    layout = slides.layout[grid]
    for panel in range(slides.grid_strips.shape[1]):
        start = layout.start + panel * (layout.nodes + 1) * POWERS
        stop = start + layout.nodes * POWERS
        for column in range(start, stop, LANES):
            total = filled(0.0)
            for row in range(total_row):
                total = total + load(sums, row, column)
            store(sums, total_row, column, total)
        first = layout.first
        while start < stop and sums[total_row, start] == 0:
            start += POWERS
            first += 1
        while start < stop and sums[total_row, stop - POWERS] == 0:
            stop -= POWERS
        strip = slides.grid_strips[grid, panel]
        strip.start = start
        strip.stop = stop
        strip.first = first


@stage
def _crossing(misses: Floats, estimates: Floats) -> tuple[float, float]:
    """Where the misses cross zero, in steps from the one before their middle; and the last term of that.

    The step is taken as a polynomial in the miss, by Neville's scheme.
    """
    for at in range(STENCIL):
        estimates[at] = at + 1 - STENCIL // 2
    last_term = 0.0
    for span in range(1, STENCIL):
        last_term = (estimates[1] - estimates[0]) / 2
        for at in range(STENCIL - span):
            left = misses[at]
            right = misses[at + span]
            estimates[at] = (right * estimates[at] - left * estimates[at + 1]) / (right - left)
    return estimates[0], last_term


@block_kernel
def read_cells(slides: Slides, cells: Any, notes: Notes) -> None:
    """Fill in each cell's answer."""
    scrambles = len(slides.sums) - 1
    known, masses, misses, estimates = notes
    for at in range(len(cells)):
        cell = cells[at]
        is_new_grid = at == 0 or cell.grid != cells[at - 1].grid
        if is_new_grid:
            _pool(slides, cell.grid)
            for row in range(scrambles + 1):
                masses[row] = _product(slides, cell, row, as_index(LOWER), cell.most)
        if is_new_grid or cell.table != cells[at - 1].table:
            for step in range(cell.most - cell.least + 1):
                known[LOWER, step] = known[UPPER, step] = np.nan
        mass = masses[scrambles]

        low = cell.least + STENCIL // 2
        high = cell.most - STENCIL // 2
        while high - low > 1:
            middle = (low + high) // 2
            if (_pooled(slides, cell, middle, known) < cell.tail * mass) == (cell.side == LOWER):
                low = middle
            else:
                high = middle
        for number in range(STENCIL):
            part_mass = _pooled(slides, cell, high - STENCIL // 2 + number, known)
            misses[number] = np.log(part_mass / (mass - part_mass) * (1 - cell.tail) / cell.tail)
        offset, last_term = _crossing(misses, estimates)
        cell.place = low + offset if -0.01 < offset < 1.01 else np.nan

        # The errors are those at the nearer step.
        step = low if offset < 0.5 else high
        tail = _pooled(slides, cell, step, known) / mass
        logits_in_a_step = abs(misses[STENCIL // 2] - misses[STENCIL // 2 - 1])
        mass_in_a_step = mass * tail * (1 - tail) * logits_in_a_step
        squares = 0.0
        for scramble in range(scrambles):
            deviation = _product(slides, cell, scramble, cell.side, step) - tail * masses[scramble]
            squares += deviation * deviation
        cell.noise = np.sqrt(squares * scrambles / (scrambles - 1)) / mass_in_a_step
        remainder = _product(slides, cell, scrambles, cell.side + LOWER_REMAINDER, step) / mass_in_a_step
        cell.bias = np.sqrt(remainder * remainder + last_term * last_term)
