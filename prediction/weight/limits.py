"""Solving for limits, on grids that are refined until each limit's own integral has converged."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lifepivot.prediction.weight.grid import Grid, Level, NotConverged
from lifepivot.prediction.weight.rules import ripple
from lifepivot.schemes.arrays import Flags, Floats, Indices
from lifepivot.schemes.roots import Roots, rising_roots

# Both are relative to the tail probability, and leave about 1e-8 of it.
_RIPPLE_ALLOWED = 1e-4
_ERROR_ALLOWED = 3e-7
_MOST_HALVINGS = 12


class Tails(NamedTuple):
    """For each cell: a tail probability, and the doubts that finer rows and finer columns would remove."""

    chance: Floats
    row_doubt: Floats  # these two are acceptable while they are smaller than the chance
    column_doubt: Floats


# (grid, cells, a value for each, whether its upper tail is wanted)
TailsAt = Callable[[Grid, Indices, Floats, Flags], Tails]


def summed(grid: Grid, by_row: Floats, column_ripple: Floats | float = 0, error: Floats | float = 0) -> Tails:
    """From each row's part of the chance, shape (cells, rows), and what is known of the columns' errors."""
    chance = by_row.sum(axis=1)
    along, across = grid.ripples
    return Tails(
        chance,
        (ripple(by_row) + along * chance) / _RIPPLE_ALLOWED,
        (column_ripple + across * chance) / _RIPPLE_ALLOWED + error / _ERROR_ALLOWED,
    )


def interpolated(grid: Grid, chance: Floats, error: Floats) -> Tails:
    """From a chance that was read between the rows."""
    return Tails(chance, error / _ERROR_ALLOWED, grid.ripples[1] * chance / _RIPPLE_ALLOWED)


def refined(level: Level, tails: Tails, allowed: Floats) -> tuple[Level, Flags]:
    """The next level to try, and which cells need it."""
    rows, columns = ~(tails.row_doubt <= allowed), ~(tails.column_doubt <= allowed)
    finer = Level(level.rows + bool(rows.any()), level.columns + bool(columns.any()))
    if max(finer) > _MOST_HALVINGS:
        raise NotConverged
    return finer, rows | columns


def solve(
    grid_at: Callable[[Level], Grid],
    tails_at: TailsAt,
    p: Floats,
    start: Roots,
    level: Level,
    bound: float = np.inf,
) -> Floats:
    """For each cell, the value with probability p below it; infinite if that lies beyond `bound`.

    `start` has rough values, with the slope of logit p there.
    """
    upper, wanted = p > 0.5, np.minimum(p, 1 - p)
    sign, at, slope = np.where(upper, -1, 1), start.at.copy(), start.slope.copy()
    found, left = Tails(*np.empty((3, len(p)))), np.arange(len(p))

    def miss(some: Indices, values: Floats) -> Floats:
        cells = left[some]
        for kept, fresh in zip(found, tails_at(grid, cells, values, upper[cells]), strict=True):
            kept[cells] = fresh
        chance = found.chance[cells].clip(1e-30, 1 - 1e-16)
        return np.asarray(sign[cells] * np.log(chance / (1 - chance) * (1 - wanted[cells]) / wanted[cells]))

    while len(left):
        grid = grid_at(level)
        with np.errstate(all="ignore"):
            at[left], slope[left] = rising_roots(miss, Roots(at[left], slope[left]), 1e-6, bound)
        if np.isnan(at).any():
            raise NotConverged
        # Beyond the bound it is enough to be sure of the side.
        allowed = wanted + (np.abs(at) == bound) * 0.1 * np.abs(found.chance - wanted) / _RIPPLE_ALLOWED
        level, is_rough = refined(level, Tails(*(each[left] for each in found)), allowed[left])
        left = left[is_rough]
    return np.where(np.abs(at) == bound, np.copysign(np.inf, at), at)
