"""Limits on the shape, and on what a line in (a, b) decides: a life, a reliability, the mean.

Each is sought as middle + spread * sinh(value), so that a few steps reach however long a tail.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from lifepivot.common.arrays import Flags, Floats, Indices, logit
from lifepivot.common.roots import Roots, rising_roots
from lifepivot.inference.posterior.grid import (
    Fineness,
    Grid,
    Posterior,
    Tails,
    converged,
    interpolated,
    solve,
    summed,
)
from lifepivot.inference.posterior.rules import Profiles

_LARGEST_LOG = 1500.0  # twice the range of floating point

# (cells, each row's b) -> the standard variate at which each cell's life lies
Variates = Callable[[Indices, Floats], Floats]


def shape_limits(posterior: Posterior, p: Floats) -> Floats:
    """Quantiles of b."""

    def tails_at(grid: Grid, cells: Indices, s: Floats, is_upper: Flags) -> Tails:
        return _b_tails(grid, s, is_upper)

    start = Roots(logit(p) / 2, np.full(len(p), 2.0))
    return np.exp(posterior.log_b(solve(posterior.grid, tails_at, p, start, Fineness(2, 0))))


def life_limits(posterior: Posterior, z: Floats, p: Floats) -> Floats:
    """Quantiles of the x at which the standard variate is z; one z for each p."""
    return _x_limits(posterior, posterior.grid, lambda cells, b: z[cells, None], p)


def standard_limits(posterior: Posterior, x: Floats, p: Floats) -> Floats:
    """Quantiles of the standard variate at x; one x for each p."""
    middle = posterior.mle.b * x - posterior.mle.a
    spread = _spread_at(posterior, x)

    def tails_at(grid: Grid, cells: Indices, values: Floats, is_upper: Flags) -> Tails:
        z = middle[cells] + spread[cells] * np.sinh(values)
        return _a_tails(grid, grid.b * x[cells, None] - z[:, None], ~is_upper)

    values = solve(posterior.grid, tails_at, p, _start(p), _first_fineness(posterior, x))
    return np.asarray(middle + spread * np.sinh(values))


def mean_limits(posterior: Posterior, p: Floats) -> Floats:
    """Quantiles of the x of the mean life. NaN where the posterior allows an infinite mean."""
    standard = posterior.standard
    unit = posterior.scale.unit
    if not posterior.scale.is_logged:
        return life_limits(posterior, np.full(len(p), standard.mean), p)
    least_b = unit / standard.largest_sigma
    if least_b <= posterior.grid(Fineness()).b[0]:
        least_b = chance_infinite = 0.0
    else:
        chance_infinite = _chance_below(posterior, least_b, float(np.minimum(p, 1 - p).min()))

    def at_mean(cells: Indices, b: Floats) -> Floats:
        return b / unit * standard.log_moment(unit / b)

    limits = np.full(len(p), np.nan)
    exists = p < 1 - chance_infinite
    if exists.any():
        grid_at = partial(posterior.grid, least_b=least_b)
        limits[exists] = _x_limits(posterior, grid_at, at_mean, p[exists] / (1 - chance_infinite))
    return limits


def _a_tails(grid: Grid, cuts: Floats, is_upper: Flags) -> Tails:
    """The mass of a below each row's cut, shape (cells, rows), or above it."""
    by_row, error = grid.profiles.tails(grid.place_of(cuts), is_upper[:, None])
    return summed(grid, by_row, error=error.sum(axis=1))


def _b_tails(grid: Grid, s: Floats, is_upper: Flags) -> Tails:
    """The mass of the rows below each s, or above it."""
    places = (s - grid.s[0]) / (grid.s[1] - grid.s[0])
    row_masses = Profiles(grid.masses.sum(axis=1)[None])
    chance, error = row_masses.tails(places[:, None], is_upper[:, None])
    return interpolated(grid, chance[:, 0], error[:, 0])


def _spread_at(posterior: Posterior, x: Floats) -> Floats:
    """Roughly, the standard deviation of b x - a."""
    mode = posterior.mode
    b_spread = 0.0 if posterior.is_shape_known else posterior.log_b_spread * mode.b
    return np.hypot(mode.a_spread, b_spread * (x - mode.tilt))


def _first_fineness(posterior: Posterior, x: Floats) -> Fineness:
    """The further x is from the failures, the fewer rows a cut takes to cross the ridge.

    Reading between columns takes closer ones than summing over them.
    """
    a_spread = posterior.mode.a_spread
    crossing = _spread_at(posterior, x).max(initial=a_spread) / a_spread
    return Fineness(min(int(np.ceil(np.log2(crossing) - 0.1)), 4), 1)


def _x_limits(posterior: Posterior, grid_at: Callable[[Fineness], Grid], z_of: Variates, p: Floats) -> Floats:
    mode = posterior.mode
    with np.errstate(all="ignore"):
        z = np.broadcast_to(z_of(np.arange(len(p)), np.array([mode.b])), (len(p), 1))[:, 0]
    middle = (mode.a + np.where(np.isfinite(z), z, 1)) / mode.b
    spread = _spread_at(posterior, middle) / mode.b
    farthest = (_LARGEST_LOG / posterior.scale.unit + np.abs(middle)) / spread
    bound = float(np.arcsinh(farthest.max(initial=0))) if posterior.scale.is_logged else np.inf

    def tails_at(grid: Grid, cells: Indices, values: Floats, is_upper: Flags) -> Tails:
        x = middle[cells] + spread[cells] * np.sinh(values)
        return _a_tails(grid, grid.b * x[:, None] - z_of(cells, grid.b), is_upper)

    values = solve(grid_at, tails_at, p, _start(p), _first_fineness(posterior, middle), bound)
    return np.asarray(middle + spread * np.sinh(values))


def _start(p: Floats) -> Roots:
    return Roots(np.arcsinh(logit(p) / 1.8), np.hypot(1.8, logit(p)))


def _chance_below(posterior: Posterior, b: float, tail: float) -> float:
    """The mass under this b, with an error that is small beside `tail`."""
    if posterior.grid(Fineness()).b[-1] <= b:
        return 1.0
    start = Roots(np.zeros(1), np.full(1, posterior.log_b_spread))
    s = rising_roots(lambda _, at: posterior.log_b(at) - np.log(b), start, 1e-10).at
    tails_on = partial(_b_tails, s=s, is_upper=np.array([False]))
    return float(converged(posterior.grid, tails_on, tail, Fineness(1, 0))[0])
