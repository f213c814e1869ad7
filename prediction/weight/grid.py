"""The weight, on grids that follow its ridge: a row for each b, and columns about that row's best a.

Both axes are even near the peak and stretch in the tails, where few failures leave the weight long.
The trapezoid rule converges geometrically on such a grid.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lifepivot.lifedata.records import Records
from lifepivot.prediction.weight.likelihood import Likelihood
from lifepivot.prediction.weight.rules import Profiles, ripple
from lifepivot.schemes.arrays import Floats, Indices
from lifepivot.schemes.distributions.catalogue import Distribution
from lifepivot.schemes.errors import LifepivotError
from lifepivot.schemes.roots import Roots, rising_roots

_FIRST_STEP = 0.5  # in standard deviations
_STRETCH = 4.0  # columns are evenly spaced out to about this many standard deviations
_DEPTH = 21.0  # how far the log weight must fall below the smallest tail before it is left out
_WIDEST_SPREAD = 1.5  # in a: a flat top still has edges about this sharp
_WIDEST_LOG_B_SPREAD = 0.8
_MOST_NODES = 6_000_000
_LOG_B_BOUND = 600.0


class Level(NamedTuple):
    """How many times each step has been halved."""

    rows: int = 0
    columns: int = 0


class NotConverged(LifepivotError):
    def __init__(self) -> None:
        super().__init__(
            "the integral behind these limits did not converge, so none is given; "
            "use a less extreme --level, or give the shape with --shape"
        )


@dataclass(frozen=True, eq=False)
class Grid:
    level: Level
    s: Floats  # (rows,) evenly spaced
    t: Floats  # (columns,) evenly spaced
    b: Floats  # (rows,)
    centre: Floats
    spread: Floats
    logs: Floats  # (rows, columns) of the weights, up to a constant

    @cached_property
    def weights(self) -> Floats:
        weights = np.exp(self.logs - self.logs.max())
        return np.asarray(weights / weights.sum())

    def a_at(self, places: Floats) -> Floats:
        """From a column's index, or anything between; the last axis runs over the rows."""
        return self.centre + self.spread * _stretched(self.t[0] + places * (self.t[1] - self.t[0]))

    def place_of(self, a: Floats) -> Floats:
        t = _STRETCH * np.arcsinh((a - self.centre) / self.spread / _STRETCH)
        return np.asarray((t - self.t[0]) / (self.t[1] - self.t[0]))

    @cached_property
    def a(self) -> Floats:
        return self.centre[:, None] + self.spread[:, None] * _stretched(self.t)

    @cached_property
    def profiles(self) -> Profiles:
        return Profiles(self.weights)

    @cached_property
    def ripples(self) -> tuple[float, float]:
        """Of the total weight, along the rows and along the columns."""
        return float(ripple(self.weights.sum(axis=1))), float(ripple(self.weights).sum())


def _stretched(t: Floats) -> Floats:
    return _STRETCH * np.sinh(t / _STRETCH)


class Weight:
    """Good for tail probabilities down to `tail`. The limits must exist: see `prediction/model.py`."""

    def __init__(
        self, records: Records, distribution: Distribution, shape: float | None, tail: float
    ) -> None:
        self.likelihood = likelihood = Likelihood.of(records, distribution)
        self.axis, self.standard = likelihood.axis, likelihood.standard
        self.is_shape_known, self.has_failures = shape is not None, not records.survived.all()
        survivors, early = _clock_shares(records, likelihood.axis.x(records.lower))
        # With no failure, this makes the total hazard a standard exponential: P(no failure) is then the tail.
        self._hazard_power = survivors / 2 if self.has_failures else 1.0
        self._b_power = survivors + early - 1
        known_b = None if shape is None else shape * self.axis.unit
        self.fit = likelihood.fit(known_b, 0 if self.has_failures else 1)
        self.log_b_spread = min(self.fit.b_spread / self.fit.b, _WIDEST_LOG_B_SPREAD)
        self._depth, self._grids = _DEPTH - np.log(tail), dict[tuple[Level, float], Grid]()
        self.negligible = float(np.exp(-self._depth)) / 100  # the weight of one node
        self._survey()

    def log_b(self, s: Floats) -> Floats:
        """Where a row lies. The weight falls slowly towards b = 0, so the steps lengthen that way."""
        offset = 0 * s if self.is_shape_known else s - np.exp(-(s + 3) / 2)
        return math.log(self.fit.b) + self.log_b_spread * offset

    def grid(self, level: Level, least_b: float = 0.0) -> Grid:
        """With `least_b`, the weight above it alone, on rows that crowd towards it."""
        if (level, least_b) not in self._grids:
            self._grids[level, least_b] = self._grid(level, least_b)
        return self._grids[level, least_b]

    def _grid(self, level: Level, least_b: float) -> Grid:
        first, last = self._s[[0, -1]]
        while least_b and self.log_b(first) > np.log(least_b) - self._depth * self.log_b_spread:
            first -= 1
        s, t = _evenly(first, last, level.rows), _evenly(*self._t_range, level.columns)
        if len(s) * len(t) > _MOST_NODES:
            raise NotConverged
        log_b, log_width = self.log_b(s), _log_row_width(s)
        if least_b:
            height = (log_b - np.log(least_b)) / self.log_b_spread
            log_b = np.log(least_b) + self.log_b_spread * np.logaddexp(0, height)
            log_width -= np.logaddexp(0, -height)
        b = np.exp(log_b)
        centre, spread = self._ridge_between(b)
        logs = self._known_logs(level, least_b, (len(s), len(t)))
        rows = np.isnan(logs).any(axis=1)
        if rows.any():
            logs[rows] = self._log_weights(b[rows], centre[rows], spread[rows], t) + log_width[rows, None]
        return Grid(level, s, t, b, centre, spread, logs)

    def _known_logs(self, level: Level, least_b: float, shape: tuple[int, int]) -> Floats:
        """The rows that earlier grids have in full; NaN in the others."""
        logs = np.full(shape, np.nan)
        for (other, floor), grid in self._grids.items():
            if floor == least_b and other.columns >= level.columns:
                ours, theirs = (
                    1 << max(finer, 0) for finer in (level.rows - other.rows, other.rows - level.rows)
                )
                logs[::ours] = grid.logs[::theirs, :: 1 << other.columns - level.columns]
        return logs

    def _log(self, a: Floats, b: Floats) -> Floats:
        return self.likelihood.log(a, b, self._hazard_power) + self._b_power * np.log(b)

    def _log_weights(self, b: Floats, centre: Floats, spread: Floats, t: Floats) -> Floats:
        a = centre[:, None] + spread[:, None] * _stretched(t)
        return self._log(a, b[:, None]) + np.log(spread[:, None] * np.cosh(t / _STRETCH))

    def _ridge(self, b: Floats) -> tuple[Floats, Floats, Floats]:
        """For each b: the best a, the spread about it, and the log weight there."""
        step = min(self.fit.a_spread, _WIDEST_SPREAD) / 4
        near = np.zeros((len(b), 3))

        def descent(rows: Indices, a: Floats) -> Floats:
            near[rows] = self._log(a[:, None] + step * np.array([-1, 0, 1]), b[rows, None]).clip(-1e300)
            lost = near[rows, 1] == -1e300  # where a hazard overflows, a is too small
            return np.where(lost, -700, np.arcsinh(2 * (near[rows, 0] - near[rows, 2])))

        start = Roots(self.fit.a + self.fit.tilt * (b - self.fit.b), np.full(len(b), 1 / (4 * step)))
        centre = rising_roots(descent, start, tolerance=0.1).at
        bend = np.maximum(2 * near[:, 1] - near[:, 0] - near[:, 2], (step / _WIDEST_SPREAD) ** 2)
        return centre, step / np.sqrt(bend), near[:, 1]

    def _ridge_between(self, b: Floats) -> tuple[Floats, Floats]:
        """Each row is integrated by itself, so its centre need only be near."""
        return np.interp(b, self._b, self._centre), np.interp(b, self._b, self._spread)

    def _survey(self) -> None:
        """Find the ridge, and how far the weight reaches along it and across it."""
        first, last = (0.0, 0.0) if self.is_shape_known else (-9.0, 9.0)
        while True:
            s = _evenly(first, last, 0)
            if np.abs(self.log_b(s)).max() > _LOG_B_BOUND:
                raise NotConverged
            b = np.exp(self.log_b(s))
            centre, spread, top = self._ridge(b)
            mass = top + np.log(spread) + _log_row_width(s)
            kept = np.flatnonzero(mass > mass.max() - self._depth)
            is_short = kept[0] == 0, kept[-1] == len(s) - 1
            if self.is_shape_known or not any(is_short):
                break
            first, last = first - 1.5 * is_short[0], last + 4 * is_short[1]
        rows = slice(max(kept[0] - 1, 0), kept[-1] + 2)
        self._s, self._b, self._centre, self._spread = s[rows], b[rows], centre[rows], spread[rows]
        if not np.isfinite(self._centre).all():
            raise NotConverged
        self.likelihood = self.likelihood.condensed(self._b[-1])
        some = slice(None, None, 2)
        for reach in (12, 18, 26):
            t = np.arange(-reach, reach + 1.0)
            logs = self._log_weights(self._b[some], self._centre[some], self._spread[some], t)
            heights = (logs + _log_row_width(self._s[some])[:, None]).max(axis=0)
            kept = np.flatnonzero(heights > heights.max() - self._depth)
            if kept[0] > 0 and kept[-1] < len(t) - 1:
                self._t_range = t[kept[0] - 1], t[kept[-1] + 1]
                return
        raise NotConverged


def _evenly(first: float, last: float, halvings: int) -> Floats:
    return np.linspace(first, last, round((last - first) / _FIRST_STEP) * 2**halvings + 1)


def _log_row_width(s: Floats) -> Floats:
    return np.log1p(np.exp(-(s + 3) / 2) / 2)


def _clock_shares(records: Records, lower_x: Floats) -> tuple[float, float]:
    """The share of units that a clock censored, and the share of failures known only to precede a clock."""
    survived = records.survived
    stopped = survived & ~records.at_failures(records.lower)
    early = ~survived & (lower_x == -np.inf) & ~records.at_failures(records.upper)
    return records.units(stopped) / records.count.sum(), records.units(early) / max(
        records.units(~survived), 1
    )
