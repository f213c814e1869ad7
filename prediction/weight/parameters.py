"""Limits on the shape, and on what a line in (a, b) decides: a life, a reliability, the mean."""

from collections.abc import Callable
from functools import partial

import numpy as np

from lifepivot.prediction.weight.grid import Grid, Level, Weight
from lifepivot.prediction.weight.limits import Tails, interpolated, refined, solve, summed
from lifepivot.prediction.weight.rules import Profiles
from lifepivot.schemes.arrays import Flags, Floats, Indices
from lifepivot.schemes.roots import Roots, rising_roots

_LARGEST_LOG = 1500.0  # twice the range of floating point


def shape_limits(weight: Weight, p: Floats) -> Floats:
    """Quantiles of b."""
    start = Roots(_logit(p) / 2, np.full(len(p), 2.0))
    rows = solve(weight.grid, lambda grid, _, s, upper: _b_tails(grid, s, upper), p, start, Level(2, 0))
    return np.exp(weight.log_b(rows))


def life_limits(weight: Weight, z: Floats, p: Floats) -> Floats:
    """Quantiles of the x at which the standard variate is z; one z for each p."""
    return _x_limits(weight, weight.grid, lambda cells, b: z[cells, None], p)


def standard_limits(weight: Weight, x: Floats, p: Floats) -> Floats:
    """Quantiles of the standard variate at x; one x for each p."""
    fit = weight.fit
    middle, spread = fit.b * x - fit.a, _spread_at(weight, x)

    def tails_at(grid: Grid, cells: Indices, values: Floats, upper: Flags) -> Tails:
        z = middle[cells] + spread[cells] * np.sinh(values)
        return _a_tails(grid, grid.b * x[cells, None] - z[:, None], ~upper)

    return np.asarray(
        middle + spread * np.sinh(solve(weight.grid, tails_at, p, _start(p), _first_level(weight, x)))
    )


def mean_limits(weight: Weight, p: Floats) -> Floats:
    """Quantiles of the x of the mean life. NaN where the weight allows an infinite mean."""
    standard, unit = weight.standard, weight.axis.unit
    if not weight.axis.is_logged:
        return life_limits(weight, np.full(len(p), standard.mean), p)
    least_b, infinite = unit / standard.largest_sigma, 0.0
    if least_b <= weight.grid(Level()).b[0]:
        least_b = 0.0
    else:
        infinite = _chance_below(weight, least_b, float(np.minimum(p, 1 - p).min()))
    limits, exists = np.full(len(p), np.nan), p < 1 - infinite
    if exists.any():
        grid_at = partial(weight.grid, least_b=least_b)
        limits[exists] = _x_limits(
            weight, grid_at, lambda _, b: b / unit * standard.log_moment(unit / b), p[exists] / (1 - infinite)
        )
    return limits


def _x_limits(
    weight: Weight, grid_at: Callable[[Level], Grid], z_of: Callable[[Indices, Floats], Floats], p: Floats
) -> Floats:
    fit, cells = weight.fit, np.arange(len(p))
    with np.errstate(all="ignore"):
        z = np.broadcast_to(z_of(cells, np.array([fit.b])), (len(p), 1))[:, 0]
    middle = (fit.a + np.where(np.isfinite(z), z, 1)) / fit.b
    spread = _spread_at(weight, middle) / fit.b
    farthest = (_LARGEST_LOG / weight.axis.unit + np.abs(middle)) / spread
    bound = float(np.arcsinh(farthest.max())) if weight.axis.is_logged else np.inf

    def tails_at(grid: Grid, cells: Indices, values: Floats, upper: Flags) -> Tails:
        x = middle[cells] + spread[cells] * np.sinh(values)
        return _a_tails(grid, grid.b * x[:, None] - z_of(cells, grid.b), upper)

    found = solve(grid_at, tails_at, p, _start(p), _first_level(weight, middle), bound)
    return np.asarray(middle + spread * np.sinh(found))


def _first_level(weight: Weight, x: Floats) -> Level:
    """The further x is from the failures, the fewer rows a cut takes to cross the ridge.

    Reading between columns takes closer ones than summing over them.
    """
    crossing = _spread_at(weight, x).max(initial=weight.fit.a_spread) / weight.fit.a_spread
    return Level(min(int(np.ceil(np.log2(crossing) - 0.1)), 4), 1)


def _spread_at(weight: Weight, x: Floats) -> Floats:
    """Roughly, the standard deviation of b x - a."""
    fit, lever = weight.fit, weight.log_b_spread * (not weight.is_shape_known)
    return np.hypot(fit.a_spread, lever * fit.b * (x - fit.tilt))


def _logit(p: Floats) -> Floats:
    return np.log(p / (1 - p))


def _start(p: Floats) -> Roots:
    return Roots(np.arcsinh(_logit(p) / 1.8), np.hypot(1.8, _logit(p)))


def _a_tails(grid: Grid, cuts: Floats, upper: Flags) -> Tails:
    """The weight of a below each row's cut, shape (cells, rows), or above it."""
    by_row, error = grid.profiles.tails(grid.place_of(cuts), upper[:, None])
    return summed(grid, by_row, error=error.sum(axis=1))


def _b_tails(grid: Grid, s: Floats, upper: Flags) -> Tails:
    places = (s - grid.s[0]) / (grid.s[1] - grid.s[0])
    chance, error = _row_masses(grid).tails(places[:, None], upper[:, None])
    return interpolated(grid, chance[:, 0], error[:, 0])


def _row_masses(grid: Grid) -> Profiles:
    return Profiles(grid.weights.sum(axis=1)[None])


def _chance_below(weight: Weight, b: float, tail: float) -> float:
    """The weight under this b, with an error that is small beside `tail`."""
    if weight.grid(Level()).b[-1] <= b:
        return 1.0
    start = Roots(np.zeros(1), np.full(1, weight.log_b_spread))
    s, level = rising_roots(lambda _, at: weight.log_b(at) - np.log(b), start, 1e-10).at, Level(1, 0)
    while True:
        tails = _b_tails(weight.grid(level), s, np.array([False]))
        level, is_rough = refined(level, tails, np.array([tail]))
        if not is_rough.any():
            return float(tails.chance[0])
