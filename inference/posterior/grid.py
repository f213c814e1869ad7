"""The posterior, on grids that follow its ridge: a row for each b, and columns about that row's best a.

Rows are evenly spaced in s and columns in t. Near the peak these count standard deviations, and in the tails
they stretch, since few failures leave the posterior long. The trapezoid rule converges geometrically there.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lifepivot.common.arrays import Flags, Floats, Indices, logit
from lifepivot.common.errors import LifepivotError
from lifepivot.common.roots import Roots, rising_roots
from lifepivot.common.spelling import option
from lifepivot.inference.posterior.density import Density, Maximum
from lifepivot.inference.posterior.rules import Profiles, ripple

WIDEST_SPREAD = 1.5  # in a: a flat top still has edges about this sharp

_USUAL_TAIL = 1e-3
_FIRST_STEP = 0.5
_STRETCH = 4.0  # columns are evenly spaced out to about this many standard deviations
_DEPTH = 21.0  # how far the log density must fall below the smallest tail before it is left out
_WIDEST_LOG_B_SPREAD = 0.8
_MOST_NODES = 6_000_000
_LOG_B_BOUND = 600.0

# Both are relative to the tail probability, and leave about 1e-8 of it.
_RIPPLE_ALLOWED = 1e-4
_ERROR_ALLOWED = 3e-7
_MOST_HALVINGS = 12


class Fineness(NamedTuple):
    """How many times each step has been halved."""

    rows: int = 0
    columns: int = 0


class NotConverged(LifepivotError):
    def __init__(self) -> None:
        super().__init__(
            "the integral behind these limits did not converge, so none is given; "
            f"the data say too little for this model. Use a less extreme {option('level')}, "
            f"or give what is known from experience: a Weibull {option('shape')}, "
            f"or a stress's {option('slope')}"
        )


class Ridge(NamedTuple):
    """For each b: the best a, and the standard deviation about it."""

    b: Floats
    centre: Floats
    spread: Floats

    def some(self, rows: slice | np.ndarray) -> "Ridge":
        return Ridge(self.b[rows], self.centre[rows], self.spread[rows])

    def between(self, b: Floats) -> "Ridge":
        """Each row is integrated by itself, so its centre need only be near."""
        return Ridge(b, np.interp(b, self.b, self.centre), np.interp(b, self.b, self.spread))

    def a(self, t: Floats) -> Floats:
        """Shape (rows, columns)."""
        return self.centre[:, None] + self.spread[:, None] * stretched(t)


def stretched(t: Floats) -> Floats:
    """Standard deviations from the ridge."""
    return _STRETCH * np.sinh(t / _STRETCH)


def column_width(t: Floats) -> Floats:
    """The derivative of `stretched`."""
    return np.cosh(t / _STRETCH)


def unstretched(deviations: Floats) -> Floats:
    return _STRETCH * np.arcsinh(deviations / _STRETCH)


def log_b_spread(mode: Maximum) -> float:
    return min(mode.b_spread / mode.b, _WIDEST_LOG_B_SPREAD)


def log_b_at(mode: Maximum, s: Floats) -> Floats:
    """Where a row lies. The posterior falls slowly towards b = 0, so the steps lengthen that way."""
    return math.log(mode.b) + log_b_spread(mode) * (s - np.exp(-(s + 3) / 2))


def log_row_width(s: Floats) -> Floats:
    return np.log1p(np.exp(-(s + 3) / 2) / 2)


@dataclass(frozen=True, eq=False)
class Grid:
    fineness: Fineness
    s: Floats  # (rows,)
    t: Floats  # (columns,)
    ridge: Ridge
    logs: Floats  # (rows, columns) of the nodes' masses, up to a constant

    @property
    def b(self) -> Floats:
        return self.ridge.b

    @cached_property
    def a(self) -> Floats:
        return self.ridge.a(self.t)

    @cached_property
    def masses(self) -> Floats:
        masses = np.exp(self.logs - self.logs.max())
        return np.asarray(masses / masses.sum())

    def a_at(self, places: Floats) -> Floats:
        """From a column's index, or anything between; the last axis runs over the rows."""
        t = self.t[0] + places * (self.t[1] - self.t[0])
        return self.ridge.centre + self.ridge.spread * stretched(t)

    def place_of(self, a: Floats) -> Floats:
        t = unstretched((a - self.ridge.centre) / self.ridge.spread)
        return np.asarray((t - self.t[0]) / (self.t[1] - self.t[0]))

    @cached_property
    def profiles(self) -> Profiles:
        return Profiles(self.masses)

    @cached_property
    def ripples(self) -> tuple[float, float]:
        """Of the total mass, from row to row and from column to column."""
        return float(ripple(self.masses.sum(axis=1))), float(ripple(self.masses).sum())


def usual_tail(p: Sequence[float]) -> float:
    """A power of ten that is no larger than any of their tails, so that one posterior serves many levels."""
    tail = min(_USUAL_TAIL, *(min(each, 1 - each) for each in p))
    return float(10.0 ** np.floor(np.log10(tail) + 1e-9))


class Posterior:
    """Good for tail probabilities down to `tail`. It keeps each grid that it has made."""

    def __init__(self, density: Density, tail: float) -> None:
        self.standard, self.scale, self.mle, self.is_shape_known, mode = density.frame
        self.mode = mode or self.mle
        self.log_b_spread = log_b_spread(self.mode)
        self._depth = _DEPTH - np.log(tail)
        self.negligible = float(np.exp(-self._depth)) / 100  # the mass of one node
        self._grids: dict[tuple[Fineness, float], Grid] = {}
        self._s, self._ridge = self._survey_rows(density)
        self._density = density.condensed(self._ridge.b[-1])
        self._t_range = self._survey_columns()

    def log_b(self, s: Floats) -> Floats:
        if self.is_shape_known:
            return np.full(np.shape(s), math.log(self.mle.b))
        return log_b_at(self.mode, s)

    def grid(self, fineness: Fineness, least_b: float = 0.0) -> Grid:
        """With `least_b`, the posterior above it alone, on rows that crowd towards it."""
        if (fineness, least_b) not in self._grids:
            self._grids[fineness, least_b] = self._new_grid(fineness, least_b)
        return self._grids[fineness, least_b]

    def _new_grid(self, fineness: Fineness, least_b: float) -> Grid:
        first, last = self._s[[0, -1]]
        while least_b and self.log_b(first) > np.log(least_b) - self._depth * self.log_b_spread:
            first -= 1
        s = _evenly(first, last, fineness.rows)
        t = _evenly(*self._t_range, fineness.columns)
        if len(s) * len(t) > _MOST_NODES:
            raise NotConverged
        log_b = self.log_b(s)
        log_width = log_row_width(s)
        if least_b:
            height = (log_b - np.log(least_b)) / self.log_b_spread
            log_b = np.log(least_b) + self.log_b_spread * np.logaddexp(0, height)
            log_width -= np.logaddexp(0, -height)
        ridge = self._ridge.between(np.exp(log_b))
        logs = self._known_logs(fineness, least_b, (len(s), len(t)))
        is_new = np.asarray(np.isnan(logs).any(axis=1))
        if is_new.any():
            logs[is_new] = self._log_masses(ridge.some(is_new), t) + log_width[is_new, None]
        return Grid(fineness, s, t, ridge, logs)

    def _known_logs(self, fineness: Fineness, least_b: float, shape: tuple[int, int]) -> Floats:
        """The rows that earlier grids have in full; NaN in the others."""
        logs = np.full(shape, np.nan)
        for (other, other_least_b), grid in list(self._grids.items()):
            if other_least_b == least_b and other.columns >= fineness.columns:
                our_rows = 2 ** max(fineness.rows - other.rows, 0)
                their_rows = 2 ** max(other.rows - fineness.rows, 0)
                their_columns = 2 ** (other.columns - fineness.columns)
                logs[::our_rows] = grid.logs[::their_rows, ::their_columns]
        return logs

    def _log_masses(self, ridge: Ridge, t: Floats) -> Floats:
        column_widths = ridge.spread[:, None] * column_width(t)
        return self._density.log(ridge.a(t), ridge.b[:, None]) + np.log(column_widths)

    def _survey_rows(self, density: Density) -> tuple[Floats, Ridge]:
        """Find the ridge, and how far the posterior reaches along it."""
        first, last = (0.0, 0.0) if self.is_shape_known else (-9.0, 9.0)
        while True:
            s = _evenly(first, last, 0)
            if np.abs(self.log_b(s)).max() > _LOG_B_BOUND:
                raise NotConverged
            ridge, heights = _find_ridge(density, np.exp(self.log_b(s)))
            log_masses = heights + np.log(ridge.spread) + log_row_width(s)
            kept = np.flatnonzero(log_masses > log_masses.max() - self._depth)
            reaches_first = kept[0] == 0
            reaches_last = kept[-1] == len(s) - 1
            if self.is_shape_known or not (reaches_first or reaches_last):
                break
            if reaches_first:
                first -= 1.5
            if reaches_last:
                last += 4
        rows = slice(max(kept[0] - 1, 0), kept[-1] + 2)
        if not np.isfinite(ridge.centre[rows]).all():
            raise NotConverged
        return s[rows], ridge.some(rows)

    def _survey_columns(self) -> tuple[float, float]:
        """How far it reaches across the ridge."""
        rows = slice(None, None, 2)
        for reach in (12, 18, 26):
            t = np.arange(-reach, reach + 1.0)
            logs = self._log_masses(self._ridge.some(rows), t) + log_row_width(self._s[rows])[:, None]
            heights = logs.max(axis=0)
            kept = np.flatnonzero(heights > heights.max() - self._depth)
            if kept[0] > 0 and kept[-1] < len(t) - 1:
                return t[kept[0] - 1], t[kept[-1] + 1]
        raise NotConverged


def _find_ridge(density: Density, b: Floats) -> tuple[Ridge, Floats]:
    """The ridge at each b, and the log density on it."""
    mle = density.frame.mle
    step = min(mle.a_spread, WIDEST_SPREAD) / 4
    near = np.zeros((len(b), 3))  # at the latest a, and a step to either side

    def descent(rows: Indices, a: Floats) -> Floats:
        near[rows] = density.log(a[:, None] + step * np.array([-1, 0, 1]), b[rows, None]).clip(-1e300)
        is_lost = near[rows, 1] == -1e300  # where a hazard overflows, a is too small
        return np.where(is_lost, -700, np.arcsinh(2 * (near[rows, 0] - near[rows, 2])))

    start = Roots(density.ridge_at(b), np.full(len(b), 1 / (4 * step)))
    centre = rising_roots(descent, start, tolerance=0.1).at
    curvature = np.maximum(2 * near[:, 1] - near[:, 0] - near[:, 2], (step / WIDEST_SPREAD) ** 2)
    return Ridge(b, centre, step / np.sqrt(curvature)), near[:, 1]


def _evenly(first: float, last: float, halvings: int) -> Floats:
    return np.linspace(first, last, round((last - first) / _FIRST_STEP) * 2**halvings + 1)


class Tails(NamedTuple):
    """For each cell, which is one limit: a tail probability, and how rough the rows and columns leave it.

    A roughness is an error estimate, scaled so that it is acceptable while it is smaller than the chance.
    """

    chance: Floats
    row_roughness: Floats
    column_roughness: Floats


# (grid, cells, a value for each, whether its upper tail is wanted)
TailsAt = Callable[[Grid, Indices, Floats, Flags], Tails]


def summed(grid: Grid, by_row: Floats, column_ripple: Floats | float = 0, error: Floats | float = 0) -> Tails:
    """From each row's part of the chance, shape (cells, rows), and what is known of the columns' errors."""
    chance = by_row.sum(axis=1)
    between_rows, between_columns = grid.ripples
    return Tails(
        chance,
        (ripple(by_row) + between_rows * chance) / _RIPPLE_ALLOWED,
        (column_ripple + between_columns * chance) / _RIPPLE_ALLOWED + error / _ERROR_ALLOWED,
    )


def interpolated(grid: Grid, chance: Floats, error: Floats) -> Tails:
    """From a chance that was read between the rows."""
    _, between_columns = grid.ripples
    return Tails(chance, error / _ERROR_ALLOWED, between_columns * chance / _RIPPLE_ALLOWED)


def refined(fineness: Fineness, tails: Tails, allowed: Floats | float) -> tuple[Fineness, Flags]:
    """The next grid to try, and which cells need it."""
    needs_rows = ~(tails.row_roughness <= allowed)
    needs_columns = ~(tails.column_roughness <= allowed)
    finer = Fineness(fineness.rows + int(needs_rows.any()), fineness.columns + int(needs_columns.any()))
    if max(finer) > _MOST_HALVINGS:
        raise NotConverged
    return finer, needs_rows | needs_columns


def converged(
    grid_at: Callable[[Fineness], Grid],
    tails_on: Callable[[Grid], Tails],
    allowed: Floats | float,
    fineness: Fineness,
) -> Floats:
    """The chances on the first grid that is fine enough for them all."""
    while True:
        with np.errstate(all="ignore"):
            tails = tails_on(grid_at(fineness))
        fineness, is_rough = refined(fineness, tails, allowed)
        if not is_rough.any():
            return tails.chance


def solve(
    grid_at: Callable[[Fineness], Grid],
    tails_at: TailsAt,
    p: Floats,
    start: Roots,
    fineness: Fineness,
    bound: float = np.inf,
) -> Floats:
    """For each cell, the value with probability p below it; infinite if that lies beyond `bound`.

    `start` has rough values, with the slope of logit p there.
    """
    is_upper = p > 0.5
    wanted = np.minimum(p, 1 - p)
    sign = np.where(is_upper, -1, 1)
    at = start.at.copy()
    slope = start.slope.copy()
    latest = Tails(*np.empty((3, len(p))))
    left = np.arange(len(p))

    def miss(some: Indices, values: Floats) -> Floats:
        cells = left[some]
        for kept, fresh in zip(latest, tails_at(grid, cells, values, is_upper[cells]), strict=True):
            kept[cells] = fresh
        chance = latest.chance[cells].clip(1e-30, 1 - 1e-16)
        return np.asarray(sign[cells] * (logit(chance) - logit(wanted[cells])))

    while len(left):
        grid = grid_at(fineness)
        with np.errstate(all="ignore"):
            at[left], slope[left] = rising_roots(miss, Roots(at[left], slope[left]), 1e-6, bound)
        if np.isnan(at).any():
            raise NotConverged
        # Beyond the bound it is enough to be sure of the side.
        leeway = np.where(np.abs(at) == bound, 0.1 * np.abs(latest.chance - wanted) / _RIPPLE_ALLOWED, 0)
        fineness, is_rough = refined(
            fineness, Tails(*(each[left] for each in latest)), (wanted + leeway)[left]
        )
        left = left[is_rough]
    return np.where(np.abs(at) == bound, np.copysign(np.inf, at), at)
