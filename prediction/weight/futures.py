"""Limits on failures still to come: when the j-th falls, and how many fall in a period."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy import special

from lifepivot.prediction.weight.counting import at_least, transition
from lifepivot.prediction.weight.grid import Grid, Level, Weight
from lifepivot.prediction.weight.limits import Tails, refined, solve, summed
from lifepivot.prediction.weight.rules import condensed, ripple
from lifepivot.schemes.arrays import Flags, Floats, Indices
from lifepivot.schemes.roots import Roots

_HAZARDS_AT_ONCE = 100_000
_NODES_AT_ONCE = 300_000
_BAND_LEVEL = 2  # of the columns, from which on nodes are placed where the chance turns
_BAND_NODES = 48
_BISECTIONS = 20
_MOST_UNCONDENSED = 40  # units; with fewer, fractional counts would show in the waves of `at_least`
_RANKS_ONE_BY_ONE = 40


class Outlook:
    """Groups of `units` that have survived to their `ages`, which are minus infinity if they are new."""

    def __init__(self, weight: Weight, ages: Floats, units: Floats) -> None:
        self._weight, self._axis, self.size = weight, weight.axis, int(units.sum())
        # The chance of failing turns on the age itself too, not only on z.
        width = 4 / max(weight.grid(Level()).b[-1], 2 * weight.axis.unit * weight.axis.is_logged)
        self._starts, self._units = weight.axis.x(ages), units.astype(float)
        if self.size > _MOST_UNCONDENSED:
            self._starts, self._units = condensed(self._starts, self._units, width)
        self._is_new = np.isinf(self._starts)

    def expected(self, horizons: Floats) -> Floats:
        """The count at the maximum of the likelihood."""
        fit, each = self._weight.fit, np.ones(len(horizons))
        with np.errstate(all="ignore"):
            hazards = self._hazards(self._steps(np.log(horizons)), fit.a * each, fit.b * each)
        return np.asarray(self._units @ -np.expm1(-hazards))

    def count_limit(self, horizon: float, p: float, is_lower: bool) -> int:
        """The least count y with P(at most y) over p, or for an upper limit at least p."""
        steps, level = self._steps(np.log([horizon])), Level()

        @cache
        def is_enough(y: int) -> bool:
            nonlocal level
            tail, wants_more = min(p, 1 - p), np.array([p > 0.5])
            while 0 <= y < self.size:
                with np.errstate(all="ignore"):
                    tails = self._tails(self._weight.grid(level), steps, np.array([y + 1.0]), ~wants_more)
                # A rough chance will do while it is far from the one that decides.
                level, is_rough = refined(level, tails, tail + 300 * np.abs(tails.chance - tail))
                if not is_rough.any():
                    margin = float(tail - tails.chance[0] if p > 0.5 else tails.chance[0] - tail)
                    return margin > 0 or (margin == 0 and not is_lower)
            return y >= 0

        return _least(is_enough, self._rough_count(steps, p))

    def failure_limits(self, aheads: Sequence[int], p: Sequence[float]) -> Floats:
        """Quantiles, shape (aheads, p), of the time from now to further failures."""
        j, values = np.array(aheads, float), None
        if len(j) > _RANKS_ONE_BY_ONE and len(self._units) == 1:
            values = _along_ranks(lambda some: self._solve(some, p), j, self.size)
        values = self._solve(j, p) if values is None else values
        if self._is_new.all():
            return self._axis.times(np.sinh(values))
        with np.errstate(over="ignore"):
            return np.exp(self._log_wait(values))

    def _solve(self, aheads: Floats, probabilities: Sequence[float]) -> Floats:
        """Each limit on an unbounded scale: asinh x for new units, else ln of the oldest's step."""
        j, p = (each.ravel() for each in np.meshgrid(aheads, probabilities, indexing="ij"))
        fit, standard, oldest = self._weight.fit, self._weight.standard, self._starts[-1]
        is_new, z = self._is_new.all(), fit.b * oldest - fit.a
        with np.errstate(all="ignore"):
            needed = -np.log1p(-special.betaincinv(j, self.size - j + 1, p))
            x = (standard.inverse_cumulative_hazard(standard.cumulative_hazard(z) + needed) + fit.a) / fit.b
            guess = np.nan_to_num(np.arcsinh(x) if is_new else np.log(x - oldest), posinf=0, neginf=-30)

        def tails_at(grid: Grid, cells: Indices, values: Floats, upper: Flags) -> Tails:
            if is_new or len(self._starts) == 1:
                steps = (np.sinh if is_new else np.exp)(values)[None]
            else:
                steps = self._steps(self._log_wait(values))
            return self._tails(grid, steps, j[cells], upper)

        start = Roots(guess, np.full(len(p), 2.0))
        return solve(self._weight.grid, tails_at, p, start, Level(), 600).reshape(len(aheads), -1)

    def _log_wait(self, log_step: Floats) -> Floats:
        axis = self._axis
        step = axis.unit * np.exp(log_step)
        if not axis.is_logged:
            return np.log(step)
        return np.asarray(
            np.log(axis.origin) + axis.unit * self._starts[-1] + step + np.log(-np.expm1(-step))
        )

    def _steps(self, log_waits: Floats) -> Floats:
        """How far each group moves in x, shape (groups, waits). For new units it is the x that they reach."""
        axis = self._axis
        if not axis.is_logged:
            return np.tile(np.exp(log_waits) / axis.unit, (len(self._starts), 1))
        ends = log_waits - np.log(axis.origin)
        onward = np.logaddexp(0, ends - axis.unit * self._starts[:, None])
        return np.asarray(np.where(self._is_new[:, None], ends, onward) / axis.unit)

    def _hazards(self, steps: Floats, a: Floats, b: Floats) -> Floats:
        """Shape (groups, nodes), like `steps`."""
        standard, new = self._weight.standard, int(self._is_new.sum())
        hazards = np.empty(steps.shape)
        hazards[:new] = standard.cumulative_hazard(b * steps[:new] - a)
        if new < len(steps):
            z = self._starts[new:, None] * b - a
            hazards[new:] = standard.hazard_over(z, b * steps[new:], standard.cumulative_hazard(z))
        return np.fmin(hazards, 1e100).clip(0)  # also where two infinite hazards leave NaN

    def _each(
        self, value: Callable[[Indices, Floats], Floats], steps: Floats, cells: Indices, a: Floats, b: Floats
    ) -> Floats:
        """`value(cells, hazards)` at each of these nodes, a bounded number at a time."""
        size, parts = max(1, _HAZARDS_AT_ONCE // len(steps)), [np.empty(0)]
        for some in (slice(at, at + size) for at in range(0, len(a), size)):
            parts.append(value(cells[some], self._hazards(steps[:, cells[some]], a[some], b[some])))
        return np.concatenate(parts)

    def _mean_chance(self, _: Indices, hazards: Floats) -> Floats:
        return np.asarray(self._units @ -np.expm1(-hazards) / self.size)

    def _tails(self, grid: Grid, steps: Floats, j: Floats, upper: Flags) -> Tails:
        """The chance of at least j failures over each cell's steps, or where `upper` of fewer."""
        rule = self._in_band if grid.level.columns >= _BAND_LEVEL else self._on_grid
        size = max(1, _NODES_AT_ONCE // grid.weights.size)
        parts = [
            rule(grid, steps[:, at : at + size], j[at : at + size], upper[at : at + size])
            for at in range(0, len(j), size)
        ]
        return Tails(*map(np.concatenate, zip(*parts, strict=True)))

    def _terms(
        self, grid: Grid, a: Floats, weights: Floats, steps: Floats, j: Floats, upper: Flags
    ) -> Floats:
        """Weight times chance, at nodes of shape (cells, rows, columns)."""
        live = weights > self._weight.negligible * 0.5 ** sum(grid.level)
        cells, rows, _ = np.nonzero(live)
        chance = self._each(
            lambda some, hazards: at_least(j[some], hazards, self._units), steps, cells, a[live], grid.b[rows]
        )
        terms = np.zeros(weights.shape)
        terms[live] = weights[live] * np.where(upper[cells], 1 - chance, chance)
        return terms

    def _on_grid(self, grid: Grid, steps: Floats, j: Floats, upper: Flags) -> Tails:
        a, weights = (np.broadcast_to(each, (len(j), *each.shape)) for each in (grid.a, grid.weights))
        terms = self._terms(grid, a, weights, steps, j, upper)
        return summed(grid, terms.sum(axis=2), ripple(terms).sum(axis=1))

    def _in_band(self, grid: Grid, steps: Floats, j: Floats, upper: Flags) -> Tails:
        """Far ahead of few failures the chance turns from 1 to 0 between two columns.

        So each row gets a Gauss rule on just the band where it turns, and the weight beyond counts whole.
        """
        first, last = self._band(grid, steps, j)
        nodes, widths, last_modes = _gauss_rule(_BAND_NODES << grid.level.columns - _BAND_LEVEL)
        places = first + (last - first) * nodes[:, None, None]
        density, density_error = (
            each * (last - first) * widths[:, None, None] for each in grid.profiles.at(places)
        )
        terms = self._terms(
            grid, np.moveaxis(grid.a_at(places), 0, 2), np.moveaxis(density, 0, 2), steps, j, upper
        )
        beyond, error = grid.profiles.tails(np.where(upper[:, None], last, first), upper[:, None])
        error += (np.moveaxis(density_error / np.maximum(density, 1e-300), 0, 2) * terms).sum(axis=2)
        rough = np.abs(terms @ last_modes).sum(axis=(1, 2))
        return summed(grid, beyond + terms.sum(axis=2), rough, error.sum(axis=1))

    def _band(self, grid: Grid, steps: Floats, j: Floats) -> tuple[Floats, Floats]:
        """Places, shape (cells, rows). The chance of failing falls as a rises, so bisection finds them."""
        edges = np.array(transition(j, self.size))[::-1, :, None]
        shape = 2, len(j), len(grid.b)
        _, cells, rows = np.indices(shape).reshape(3, -1)
        low, high = np.zeros(shape), np.full(shape, len(grid.t) - 1.0)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            chance = self._each(self._mean_chance, steps, cells, grid.a_at(middle).ravel(), grid.b[rows])
            is_before = chance.reshape(shape) >= edges
            low, high = np.where(is_before, middle, low), np.where(is_before, high, middle)
        return low[0], high[1]

    def _rough_count(self, steps: Floats, p: float) -> int:
        """The quantile of the expected count, as a place to start looking."""
        grid = self._weight.grid(Level())
        b = grid.b.repeat(len(grid.t))
        with np.errstate(all="ignore"):
            chances = self._each(self._mean_chance, steps, np.zeros(len(b), np.intp), grid.a.ravel(), b)
        order = chances.argsort()
        return round(self.size * float(np.interp(p, grid.weights.ravel()[order].cumsum(), chances[order])))


@cache
def _gauss_rule(count: int) -> tuple[Floats, Floats, Floats]:
    """Nodes and weights on (0, 1), and what turns weighted terms into their two highest Legendre modes."""
    nodes, weights = legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2, legendre.legvander(nodes, count - 1)[:, -2:] * np.sqrt(2 * count)


def _least(is_enough: Callable[[int], bool], guess: int) -> int:
    low, high, reach = guess - 1, guess, 1 + int(guess**0.5)
    while not is_enough(high):
        low, high, reach = high, high + reach, 2 * reach
    while is_enough(low):
        low, high, reach = low - reach, low, 2 * reach
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return high


def _along_ranks(solve_at: Callable[[Floats], Floats], j: Floats, units: int) -> Floats | None:
    """A limit is smooth in the logit of its rank, so a few dozen real ranks give all. None if they do not."""
    logits = np.log(j / (units + 1 - j))
    middle, half = (logits[-1] + logits[0]) / 2, (logits[-1] - logits[0]) / 2

    def at(points: Floats) -> Floats:
        return solve_at((units + 1) * special.expit(middle + half * points))

    points = chebyshev.chebpts2(17)
    values = at(points)
    while len(points) < min(len(j), 600) and np.isfinite(values).all():
        series = chebyshev.chebfit(points, values, len(points) - 1)
        if np.abs(series[-3:]).max() < 5e-9:
            return np.asarray(chebyshev.chebval((logits - middle) / half, series).T)
        points = chebyshev.chebpts2(2 * len(points) - 1)
        values = np.insert(values, range(1, len(values)), at(points[1::2]), axis=0)
    return None
