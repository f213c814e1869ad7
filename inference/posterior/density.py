"""The posterior density of (a, ln b): the likelihood, times b ** (w + f - 1) * hazard ** (w / 2).

w and f say how far a clock did the censoring, and the hazard is the units' total cumulative hazard. Their
factors move the prior towards the reference prior of the Poisson process that a lightly failed fleet
resembles. At w = f = 0 it is the prior under which limits are exact.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol, Self

import numpy as np

from lifepivot.common.arrays import Floats, Indices
from lifepivot.common.errors import LifepivotError
from lifepivot.common.spelling import option
from lifepivot.inference.posterior.rules import condensed
from lifepivot.lifedata.life_test import Records
from lifepivot.schemes.distributions.catalogue import Distribution
from lifepivot.schemes.distributions.standard import Standard

_EXACT, _SURVIVED, _BEFORE, _BETWEEN = range(4)
_DIFFERENCE = 1e-3  # in z
_LARGEST_Z = 200.0  # beyond it nothing is likely, and a hazard would overflow
_CERTAIN_STEP = 50.0  # in z: from far out, every unit fails within this
_CROWDED = 24  # records of one kind at one level

TERMS_AT_ONCE = 30_000

_TERMS_AT_ONCE = 16_000
_FINE_DIFFERENCE = 1e-4  # in z, where derivatives by differences keep eight digits
_MOST_STEPS = 200
_AROUND = np.array([-1.0, 0.0, 1.0])


class TimeScale(NamedTuple):
    """Times as x: logged if the distribution is, then moved and scaled to the failures."""

    is_logged: bool
    origin: float  # the time at x = 0
    unit: float

    @classmethod
    def of(cls, records: Records, is_logged: bool) -> Self:
        failed = records.survived if records.survived.all() else ~records.survived
        bounds = np.append(records.lower[failed], records.upper[failed])
        known = np.isfinite(bounds) & ((bounds > 0) | (not is_logged))
        counts = np.tile(records.count[failed], 2)[known]
        bounds = bounds[known]
        middle = np.average(np.log(bounds) if is_logged else bounds, weights=counts)
        unscaled = cls(is_logged, float(np.exp(middle) if is_logged else middle), 1.0)
        spread = np.average(np.abs(unscaled.x(bounds)), weights=counts) if np.ptp(bounds) else 0.0
        if not spread:  # every failure is at one time, so the others set the scale
            others = np.abs(unscaled.x(records.lower))
            spread = others[np.isfinite(others) & (records.lower != bounds[0])].max(initial=0.0)
        return unscaled._replace(unit=float(spread) or 1.0)

    def x(self, times: Floats) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            moved = np.log(times.clip(0) / self.origin) if self.is_logged else times - self.origin
            return moved / self.unit

    def b(self, shape: float | None) -> float | None:
        """Of a shape that is known."""
        return None if shape is None else shape * self.unit

    def location(self, x: Floats) -> Floats:
        """The log time at x; or the time itself, where there is no logarithm."""
        return (np.log(self.origin) if self.is_logged else self.origin) + self.unit * x

    def times(self, x: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(self.location(x)) if self.is_logged else self.location(x)


class Maximum(NamedTuple):
    """A maximum, and the shape of the function about it."""

    a: float
    b: float
    log_likelihood: float
    a_spread: float  # the standard deviation of a, at this b
    b_spread: float
    tilt: float  # the slope of the best a, in b


@dataclass(frozen=True, eq=False)
class Likelihood:
    """A term for each record, by kind. Arrays of values have the records on their last axis."""

    standard: Standard
    scale: TimeScale
    x: Floats  # the lower bound; or the upper, where there is no other
    widths: Floats  # of those between two bounds
    counts: Floats
    kinds: Indices
    levels: Indices

    @classmethod
    def of(
        cls,
        records: Records,
        distribution: Distribution,
        scale: TimeScale | None = None,
        levels: Indices | None = None,
    ) -> Self:
        """With no `levels`, all are at one."""
        scale = scale or TimeScale.of(records, distribution.is_logged)
        lower = scale.x(records.lower)
        upper = scale.x(records.upper)
        kinds = np.select(
            [records.exact, records.survived, lower == -np.inf], [_EXACT, _SURVIVED, _BEFORE], _BETWEEN
        )
        x = np.where(kinds == _BEFORE, upper, lower)
        kept = np.flatnonzero(np.isfinite(x))  # a survivor that is still new says nothing
        kept = kept[kinds[kept].argsort(kind="stable")]
        widths = np.where(kinds[kept] == _BETWEEN, upper[kept] - x[kept], 0)
        return cls(
            distribution.standard,
            scale,
            x[kept],
            widths,
            records.count[kept].astype(float),
            kinds[kept],
            np.zeros(len(kept), np.intp) if levels is None else levels[kept],
        )

    @cached_property
    def _spans(self) -> list[slice]:
        edges = self.kinds.searchsorted(np.arange(5)).tolist()
        return list(map(slice, edges, edges[1:]))

    @property
    def failed(self) -> Floats:
        """The number of failures in each record."""
        return np.asarray(self.counts * (self.kinds != _SURVIVED))

    @property
    def has_densities(self) -> bool:
        """Whether some failure has both bounds, so that the likelihood vanishes with b."""
        return bool(((self.kinds == _EXACT) | (self.kinds == _BETWEEN)).any())

    def z(self, u: Floats, b: Floats) -> Floats:
        """Of each record, held where no hazard overflows. `b` has a last axis of length one."""
        return np.minimum(b * self.x - u, _LARGEST_Z)

    def logs(self, z: Floats, b: Floats) -> Floats:
        """The log-likelihood of one unit of each record."""
        standard = self.standard
        exact, survived, before, between = self._spans
        logs = np.empty_like(z)
        np.add(standard.log_density(z[..., exact]), np.log(b), out=logs[..., exact])
        logs[..., survived] = -standard.cumulative_hazard(z[..., survived])
        if before.start < before.stop:
            logs[..., before] = self._log_chance(standard.cumulative_hazard(z[..., before]), z[..., before])
        if between.start < between.stop:
            start = z[..., between]
            step = np.minimum(b * self.widths[between], np.maximum(_LARGEST_Z - start, _CERTAIN_STEP))
            so_far = standard.cumulative_hazard(start)
            logs[..., between] = (
                self._log_chance(standard.hazard_over(start, step, so_far), start + step) - so_far
            )
        return logs

    def hazards(self, z: Floats, logs: Floats) -> Floats:
        """The cumulative hazard of one unit of each record, when it was last known to be alive."""
        exact, survived, before, between = self._spans
        hazards = np.empty_like(z)
        # Not np.negative with out=, which NumPy 2.4 gets wrong where both have a stride of 64 bytes.
        hazards[..., survived] = -logs[..., survived]
        hazards[..., before] = 0
        for failed in exact, between:
            if failed.start < failed.stop:
                hazards[..., failed] = self.standard.cumulative_hazard(z[..., failed])
        return hazards

    def derivatives(self, u: Floats, b: Floats) -> tuple[Floats, Floats, Floats]:
        """Of each record's units together: the log-likelihood, its slope in u, and minus its curvature."""
        below, here, above = (
            self.counts * self.logs(self.z(u + shift, b), b) for shift in (-_DIFFERENCE, 0, _DIFFERENCE)
        )
        curvature = np.maximum(2 * here - below - above, 0) / _DIFFERENCE**2
        return here, (above - below) / (2 * _DIFFERENCE), curvature

    def in_time_units(self, log_likelihood: float) -> float:
        """With densities of the times themselves, as other programs report it."""
        exact = self._spans[_EXACT]
        log_stretch = np.log(self.scale.unit) + (
            self.scale.location(self.x[exact]) if self.scale.is_logged else 0
        )
        return float(log_likelihood - (self.counts[exact] * log_stretch).sum())

    def log(self, a: Floats, b: Floats, hazard_power: float = 0) -> Floats:
        """Where all have the location a: ln of it, times (the total cumulative hazard) ** `hazard_power`."""
        a, b = np.broadcast_arrays(a, b)
        flat_a = a.ravel()
        flat_b = b.ravel()
        found = np.empty(a.size)
        size = max(1, _TERMS_AT_ONCE // len(self.x))
        with np.errstate(all="ignore"):
            for start in range(0, a.size, size):
                some = slice(start, start + size)
                z = (self.x[:, None] * flat_b[some] - flat_a[some]).T  # each record's nodes are contiguous
                logs = self.logs(z, flat_b[some, None])
                found[some] = logs @ self.counts
                if hazard_power:
                    found[some] += hazard_power * np.log(self.hazards(z, logs) @ self.counts)
        # A hazard that overflows leaves NaN.
        return np.where(found < np.inf, found, -np.inf).reshape(a.shape)

    def _start(self, known_b: float | None) -> tuple[float, float]:
        """An a and a b at which no hazard overflows, and about as many fail as did."""
        x = self.x
        counts = self.counts
        b = known_b or min(1.0, 4 / max(float(np.abs(x).max()), 1e-300))
        failed_share = max(self.failed.sum(), 1) / counts.sum()
        centre = np.logaddexp.reduce(b * x + np.log(counts / counts.sum()))
        return float(centre - self.standard.inverse_cumulative_hazard(np.array(failed_share))), b

    def maximum(self, shape: float | None, hazard_power: float = 0, guess: Maximum | None = None) -> Maximum:
        """Newton's method, halving any step that does not climb. The function is concave, so it arrives."""
        a, b = (guess.a, guess.b) if guess else self._start(self.scale.b(shape))
        # With no density to hold b away from zero, a step in proportion to it could be lost in rounding.
        least_b = 0 if self.has_densities else 1
        for _ in range(_MOST_STEPS):
            steps = np.array([_FINE_DIFFERENCE, min(_FINE_DIFFERENCE * max(b, least_b), b / 2)])
            near = self.log(a + steps[0] * _AROUND[:, None], b + steps[1] * _AROUND, hazard_power)
            if not np.isfinite(near).all():
                break
            here = near[1, 1]
            gradient, information = _derivatives(near, steps, is_b_known=shape is not None)
            move = np.linalg.solve(information, gradient)
            gain = float(gradient @ move)
            if gain < 1e-13 * (1 + abs(here)) and b + move[1] > 0:
                tilt = -information[0, 1] / information[0, 0]
                a_spread = information[0, 0] ** -0.5
                b_spread = (information[1, 1] + tilt * information[0, 1]) ** -0.5
                return Maximum(a + move[0], b + move[1], here + gain / 2, a_spread, b_spread, tilt)
            move /= max(1, -move[1] / (0.8 * b))
            while move.any() and self.log(np.array(a + move[0]), np.array(b + move[1]), hazard_power) < here:
                move = move / 2 if np.abs(move).max() > 1e-12 else np.zeros(2)
            a += move[0]
            b += move[1]
        raise no_maximum()

    def condensed(self, largest_b: float) -> Self:
        """With crowds of records at one level thinned, at no loss for any b up to this."""
        if len(self.x) <= _CROWDED:
            return self
        cells = self.kinds * (self.levels.max() + 1) + self.levels
        crowds, sizes = np.unique(cells[self.kinds != _BETWEEN], return_counts=True)
        crowds = crowds[sizes > _CROWDED]
        rows = [np.flatnonzero(~np.isin(cells, crowds))]
        parts = [(self.x[rows[0]], self.counts[rows[0]])]
        for crowd in crowds:
            members = np.flatnonzero(cells == crowd)
            members = members[self.x[members].argsort()]
            # A density and a survival function are smooth over 3 in z, and a distribution function over 1.
            width = (1 if self.kinds[members[0]] == _BEFORE else 3) / largest_b
            parts.append(condensed(self.x[members], self.counts[members], width))
            rows.append(members[: len(parts[-1][0])])
        order = self.kinds[np.concatenate(rows)].argsort(kind="stable")
        like = np.concatenate(rows)[order]
        x, counts = (np.concatenate(each)[order] for each in zip(*parts, strict=True))
        return replace(
            self,
            x=x,
            counts=counts,
            widths=self.widths[like],
            kinds=self.kinds[like],
            levels=self.levels[like],
        )

    def _log_chance(self, hazard: Floats, z: Floats) -> Floats:
        """Of failing under this hazard, by z. Where that underflows, the density at z keeps the slope."""
        is_lost = hazard < 1e-300
        chance = np.log(-np.expm1(-np.maximum(hazard, 1e-300)))
        return (
            np.where(is_lost, np.minimum(self.standard.log_density(z), chance), chance)
            if is_lost.any()
            else chance
        )


def no_maximum() -> LifepivotError:
    return LifepivotError(
        "the likelihood of these data has no maximum that can be found; "
        f"check for a time that is far from all the others, or give the shape with {option('shape')}"
    )


def _derivatives(near: Floats, steps: Floats, is_b_known: bool) -> tuple[Floats, Floats]:
    """The gradient and the information (minus the Hessian) from a 3 x 3 stencil, kept positive definite."""
    gradient = np.array([near[2, 1] - near[0, 1], near[1, 2] - near[1, 0]]) / 2
    diagonal = 2 * near[1, 1] - np.array([near[2, 1] + near[0, 1], near[1, 2] + near[1, 0]])
    diagonal = np.maximum(diagonal, 1e-15 * (1 + abs(near[1, 1])))
    most = (1 - 1e-7) * np.sqrt(diagonal.prod())
    cross = min(max((near[2, 0] + near[0, 2] - near[2, 2] - near[0, 0]) / 4, -most), most)
    if is_b_known:
        gradient[1] = cross = 0
    information = np.array([[diagonal[0], cross], [cross, diagonal[1]]])
    return gradient / steps, information / np.outer(steps, steps)


class ClockShares(NamedTuple):
    w: float  # of the units: survivors at a time that is no failure's
    f: float  # of the failures: those known only to precede such a time

    @classmethod
    def of(cls, records: Records, is_logged: bool, levels: Indices | None = None) -> Self:
        """With `levels`, a time counts as a failure's only at its own."""
        failed = ~records.survived
        has_no_lower = records.lower <= 0 if is_logged else records.before
        stopped = records.units(records.survived & ~records.at_failures(records.lower, levels))
        early = records.units(failed & has_no_lower & ~records.at_failures(records.upper, levels))
        return cls(stopped / int(records.count.sum()), early / max(records.units(failed), 1))

    def b_power(self, coefficients: int = 1) -> float:
        """Where log life has this many coefficients.

        If no failure has a lower bound, the likelihood does not vanish with b, so the power must be positive.
        """
        if self.f == 1:
            return self.w
        return coefficients * (self.w - 1) + self.f


class Frame(NamedTuple):
    """What a and b mean, and where the density lies."""

    standard: Standard
    scale: TimeScale
    mle: Maximum  # of the likelihood
    is_shape_known: bool
    mode: Maximum | None = None  # where the density lies, if that is far from the maximum of the likelihood


class Density(Protocol):
    @property
    def frame(self) -> Frame: ...

    def ridge_at(self, b: Floats) -> Floats:
        """Roughly, the best a."""

    def log(self, a: Floats, b: Floats) -> Floats:
        """Up to a constant, for a of shape (rows, columns) and b of shape (rows, 1)."""

    def condensed(self, largest_b: float) -> "Density":
        """The same for any b up to this, and perhaps cheaper."""


@dataclass(frozen=True)
class SampleDensity:
    """For one population, whose limits must exist: see `inference/model/lifetime.py`."""

    frame: Frame
    likelihood: Likelihood
    hazard_power: float
    b_power: float

    @classmethod
    def of(
        cls,
        records: Records,
        distribution: Distribution,
        shape: float | None,
        shares: ClockShares,
        guess: Frame | None = None,
    ) -> Self:
        """`guess` is the frame of records that are much the same."""
        likelihood = Likelihood.of(records, distribution, guess.scale if guess else None)
        if records.survived.all():
            # This makes the total hazard a standard exponential, so that P(no failure) is the tail.
            hazard_power = 1.0
            mle = likelihood.maximum(shape, hazard_power)
        else:
            hazard_power = shares.w / 2
            mle = likelihood.maximum(shape, guess=guess.mle if guess else None)
        frame = Frame(distribution.standard, likelihood.scale, mle, shape is not None)
        return cls(frame, likelihood, hazard_power, shares.b_power())

    def ridge_at(self, b: Floats) -> Floats:
        mle = self.frame.mle
        return mle.a + mle.tilt * (b - mle.b)

    def log(self, a: Floats, b: Floats) -> Floats:
        return self.likelihood.log(a, b, self.hazard_power) + self.b_power * np.log(b)

    def condensed(self, largest_b: float) -> Self:
        return replace(self, likelihood=self.likelihood.condensed(largest_b))
