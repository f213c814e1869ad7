"""The chance of at least j further failures, averaged over the posterior."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from lifepivot.common.arrays import Flags, Floats, Indices
from lifepivot.inference.model.fleet import Fleet
from lifepivot.inference.posterior.analysis import Analysis
from lifepivot.inference.posterior.grid import Fineness, Grid, Tails, summed
from lifepivot.inference.posterior.modes import CompetingModes, ModesAhead
from lifepivot.inference.posterior.rules import condensed, ripple
from lifepivot.schemes.distributions.beta import beta_quantile

_MOST_TERMS = 32
_NEGLIGIBLE = 1e-15
_LAST_WAVE = 30.0  # a wave damped by exp(-this) is the last that counts

_HAZARDS_AT_ONCE = 100_000
_NODES_AT_ONCE = 300_000
_BAND_FINENESS = 2  # of the columns, from which on nodes are placed where the chance turns
_BAND_NODES = 48
_BISECTIONS = 20
_MOST_UNCONDENSED = 40  # units; with fewer, fractional counts would show in the waves of `at_least`


def at_least(j: Floats, hazards: Floats, units: Floats) -> Floats:
    """`hazards` has shape (groups of `units`, j). With one group j may be real."""
    if j.max() == 1 == j.min():
        return np.asarray(-np.expm1(-units @ hazards))
    if len(units) > 1:
        return _by_waves(j, -np.expm1(-hazards), units)
    if j.max() <= _MOST_TERMS and (j == np.round(j)).all():
        return _by_terms(j, hazards[0], float(units[0]))
    after = units[0] - j + 1
    is_early = j <= after  # the smaller of the two shares is the one that keeps its digits
    share = np.where(is_early, -np.expm1(-hazards[0]), np.exp(-hazards[0]))
    tail = special.betainc(np.minimum(j, after), np.maximum(j, after), share)
    return np.asarray(np.where(is_early, tail, 1 - tail))


def transition(j: Floats, units: float) -> tuple[Floats, Floats]:
    """The units' mean chance of failing, below which j failures are out of reach and above which certain.

    These are the binomial's: no mixture of chances with the same mean has longer tails (Hoeffding, 1956).
    """
    after = np.maximum(units - j + 1, 1)
    return beta_quantile(j, after, _NEGLIGIBLE), 1 - beta_quantile(after, j, _NEGLIGIBLE)


def _by_terms(j: Floats, hazard: Floats, units: float) -> Floats:
    """One less the first j terms of a binomial. Each is built up in logs, since the first may underflow."""
    hazard = hazard.clip(1e-300, 700)
    log_odds = np.log(np.expm1(hazard))
    log_term = -units * hazard
    fewer = np.zeros(len(j))
    for failed in range(int(j.max())):
        fewer += np.where(failed < j, np.exp(log_term.clip(-700)), 0)
        log_term += log_odds + np.log((units - failed) / (failed + 1))
    return 1 - fewer


def _by_waves(j: Floats, chances: Floats, units: Floats) -> Floats:
    """Invert the characteristic function. A few dozen waves do, however many units there are.

    For a half-integer d smaller than an even period L, sign(d) is the sum over k < L / 2 of
    2 sin(w d) / (L sin(w / 2)) at w = 2 pi (k + 1/2) / L.
    """
    variances = chances * (1 - chances)
    excess = units @ chances - j + 0.5
    # By Bernstein's inequality, the count strays further than this once in 1e14.
    reach = 8 * np.sqrt(units @ variances) + 22
    period = 2 * np.ceil(np.minimum(np.abs(excess) + reach, units.sum() + 1) / 2)
    in_doubt = np.abs(excess) < reach
    total = np.where(in_doubt, 0.5, excess > 0)
    live = np.flatnonzero(in_doubt)
    wave = 0.5
    while len(live):
        angle = 2 * np.pi * wave / period[live]
        half_sine = np.sin(angle / 2)
        chance = chances[:, live]
        size = units @ np.log1p(-4 * half_sine**2 * variances[:, live]) / 2
        phase = units @ np.arctan2(chance * np.sin(angle), 1 - 2 * half_sine**2 * chance)
        total[live] += np.exp(size) * np.sin(phase - angle * (j[live] - 0.5)) / (period[live] * half_sine)
        wave += 1
        live = live[(2 * wave < period[live]) & (size > -_LAST_WAVE)]
    return total


class Events(NamedTuple):
    """For each cell: at least j failures while the groups move by their steps; or where `is_upper`, fewer."""

    steps: Floats  # (groups, cells), in x
    j: Floats
    is_upper: Flags

    def some(self, cells: slice) -> "Events":
        return self._replace(steps=self.steps[:, cells], j=self.j[cells], is_upper=self.is_upper[cells])


class Outlook:
    """A fleet's groups have survived to `starts` in x, which is minus infinity for new units."""

    def __init__(self, analysis: Analysis, p: Sequence[float], fleet: Fleet, horizon: float = 0.0) -> None:
        """For limits at these probabilities.

        A warranty and shipments still to come count only up to one `horizon`, which no wait may exceed.
        """
        self.posterior = analysis.posterior(p)
        self.modes = ModesAhead(analysis, p) if isinstance(analysis, CompetingModes) else None
        scale = self.posterior.scale
        shipped, delays = np.array([each for each in fleet.shipments if each[1] < horizon]).reshape(-1, 2).T
        will_expire = fleet.ages + horizon > fleet.warranty
        staying = self._condensed(fleet.ages[~will_expire], fleet.units[~will_expire])
        expiring = self._condensed(fleet.ages[will_expire], fleet.units[will_expire])
        coming = scale.x(np.zeros(len(shipped))), shipped
        self.starts, self.units = map(np.concatenate, zip(coming, staying, expiring, strict=True))
        self.size = fleet.size + int(shipped.sum())
        self.is_new = np.isinf(self.starts)
        longest_waits = (
            np.minimum(horizon - delays, fleet.warranty),
            np.full(len(staying[0]), np.inf),
            fleet.warranty - scale.times(expiring[0]),
        )
        self._longest_log_waits = np.log(np.concatenate(longest_waits).clip(1e-300))

    def _condensed(self, ages: Floats, units: Floats) -> tuple[Floats, Floats]:
        scale = self.posterior.scale
        if units.sum() <= _MOST_UNCONDENSED:
            return scale.x(ages), units.astype(float)
        # The chance of failing turns on the age itself too, not only on z.
        sharpness = max(self.posterior.grid(Fineness()).b[-1], 2 * scale.unit if scale.is_logged else 0)
        if self.modes:
            sharpness = max(sharpness, self.modes.draws.b.max())
        return condensed(scale.x(ages), units.astype(float), 4 / sharpness)

    def steps(self, log_waits: Floats) -> Floats:
        """How far each group moves in x, shape (groups, waits). For new units it is the x that they reach."""
        scale = self.posterior.scale
        log_waits = np.minimum(log_waits, self._longest_log_waits[:, None])
        if not scale.is_logged:
            return np.asarray(np.exp(log_waits) / scale.unit)
        ends = log_waits - np.log(scale.origin)
        onward = np.logaddexp(0, ends - scale.unit * self.starts[:, None])
        return np.asarray(np.where(self.is_new[:, None], ends, onward) / scale.unit)

    def mean_chances(self, steps: Floats, cells: Indices, a: Floats, b: Floats) -> Floats:
        """The share of the units that is expected to fail, at each of these nodes."""
        return self._each(lambda _, hazards: self.units @ -np.expm1(-hazards) / self.size, steps, cells, a, b)

    def chance(self, j: Floats, hazards: Floats) -> Floats:
        """Of the event, at given parameters."""
        return at_least(j, hazards, self.units)

    def span(self, steps: Floats) -> tuple[Floats, Floats]:
        """The x at which each group starts, and ends."""
        return np.where(self.is_new, -np.inf, self.starts), np.where(self.is_new, 0, self.starts) + steps

    def tails(self, grid: Grid, events: Events) -> Tails:
        if self.modes:
            hazards = (self.modes.hazards(*self.span(steps)) for steps in events.steps.T)
            pairs = zip(events.j, hazards, strict=True)
            chance = np.array([self.chance(np.full(each.shape[1], j), each).mean() for j, each in pairs])
            return Tails(np.where(events.is_upper, 1 - chance, chance), *np.zeros((2, len(chance))))
        rule = self._in_band if grid.fineness.columns >= _BAND_FINENESS else self._on_grid
        size = max(1, _NODES_AT_ONCE // grid.masses.size)
        parts = [rule(grid, events.some(slice(at, at + size))) for at in range(0, len(events.j), size)]
        return Tails(*map(np.concatenate, zip(*parts, strict=True)))

    def _hazards(self, steps: Floats, a: Floats, b: Floats) -> Floats:
        """What accumulates over the steps. Shape (groups, nodes), like them."""
        standard = self.posterior.standard
        new = int(self.is_new.sum())
        hazards = np.empty(steps.shape)
        hazards[:new] = standard.cumulative_hazard(b * steps[:new] - a)
        if new < len(steps):
            z = self.starts[new:, None] * b - a
            hazards[new:] = standard.hazard_over(z, b * steps[new:], standard.cumulative_hazard(z))
        return np.fmin(hazards, 1e100).clip(0)  # also where two infinite hazards leave NaN

    def _each(
        self, value: Callable[[Indices, Floats], Floats], steps: Floats, cells: Indices, a: Floats, b: Floats
    ) -> Floats:
        """`value(cells, hazards)` at each of these nodes, a bounded number at a time."""
        values = np.empty(len(a))
        size = max(1, _HAZARDS_AT_ONCE // len(steps))
        for start in range(0, len(a), size):
            some = slice(start, start + size)
            values[some] = value(cells[some], self._hazards(steps[:, cells[some]], a[some], b[some]))
        return values

    def _terms(self, grid: Grid, a: Floats, masses: Floats, events: Events) -> Floats:
        """Mass times chance, at nodes of shape (cells, rows, columns)."""

        def chance_of(cells: Indices, hazards: Floats) -> Floats:
            chance = self.chance(events.j[cells], hazards)
            return np.where(events.is_upper[cells], 1 - chance, chance)

        is_live = masses > self.posterior.negligible * 0.5 ** sum(grid.fineness)
        cells, rows, _ = np.nonzero(is_live)
        terms = np.zeros(masses.shape)
        terms[is_live] = masses[is_live] * self._each(
            chance_of, events.steps, cells, a[is_live], grid.b[rows]
        )
        return terms

    def _on_grid(self, grid: Grid, events: Events) -> Tails:
        shape = len(events.j), *grid.masses.shape
        terms = self._terms(grid, np.broadcast_to(grid.a, shape), np.broadcast_to(grid.masses, shape), events)
        return summed(grid, terms.sum(axis=2), ripple(terms).sum(axis=1))

    def _in_band(self, grid: Grid, events: Events) -> Tails:
        """Far ahead of few failures the chance turns from 1 to 0 between two columns.

        So each row gets a Gauss rule on just the band where it turns, and the mass beyond counts whole.
        """
        first, last = self._band(grid, events)
        nodes, widths, last_modes = _gauss_rule(_BAND_NODES * 2 ** (grid.fineness.columns - _BAND_FINENESS))
        places = first + (last - first) * nodes[:, None, None]
        density, density_error = grid.profiles.at(places)
        masses = density * (last - first) * widths[:, None, None]
        terms = self._terms(grid, np.moveaxis(grid.a_at(places), 0, 2), np.moveaxis(masses, 0, 2), events)

        is_upper = events.is_upper[:, None]
        beyond, error = grid.profiles.tails(np.where(is_upper, last, first), is_upper)
        relative_error = np.moveaxis(density_error / np.maximum(density, 1e-300), 0, 2)
        error += (relative_error * terms).sum(axis=2)
        roughness = np.abs(terms @ last_modes).sum(axis=(1, 2))
        return summed(grid, beyond + terms.sum(axis=2), roughness, error.sum(axis=1))

    def _band(self, grid: Grid, events: Events) -> tuple[Floats, Floats]:
        """Places, shape (cells, rows), that enclose it. The chance of failing falls as a rises."""
        out_of_reach, certain = transition(events.j, self.size)
        edges = np.array([certain, out_of_reach])[:, :, None]
        shape = 2, len(events.j), len(grid.b)
        _, cells, rows = np.indices(shape).reshape(3, -1)
        low = np.zeros(shape)
        high = np.full(shape, len(grid.t) - 1.0)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            chance = self.mean_chances(events.steps, cells, grid.a_at(middle).ravel(), grid.b[rows])
            is_before = chance.reshape(shape) >= edges
            low = np.where(is_before, middle, low)
            high = np.where(is_before, high, middle)
        return low[0], high[1]


@cache
def _gauss_rule(count: int) -> tuple[Floats, Floats, Floats]:
    """Nodes and weights on (0, 1), and what turns weighted terms into their two highest Legendre modes."""
    nodes, weights = legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2, legendre.legvander(nodes, count - 1)[:, -2:] * np.sqrt(2 * count)
