"""The likelihood of any records, and its maximum."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from lifepivot.lifedata.records import Records
from lifepivot.prediction.weight.rules import condensed
from lifepivot.schemes.arrays import Floats
from lifepivot.schemes.distributions.catalogue import Distribution
from lifepivot.schemes.distributions.standard import Standard
from lifepivot.schemes.errors import LifepivotError

_TERMS_AT_ONCE = 16_000
_DIFFERENCE = 1e-4  # in z, where derivatives by differences keep eight digits
_MOST_STEPS = 200
_SMOOTH_SPANS = 3, 3, 1  # in z, of a density, a survival function and a distribution function
_AROUND = np.array([-1.0, 0.0, 1.0])


class Axis(NamedTuple):
    """Times as x: logged if the distribution is, then moved and scaled to the failures."""

    is_logged: bool
    origin: float  # the time at x = 0
    unit: float

    def x(self, times: Floats) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            return (
                np.log(times.clip(0) / self.origin) if self.is_logged else times - self.origin
            ) / self.unit

    def times(self, x: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return (
                np.exp(np.log(self.origin) + self.unit * x) if self.is_logged else self.origin + self.unit * x
            )


class Group(NamedTuple):
    x: Floats
    counts: Floats


class Fit(NamedTuple):
    """The maximum, and the shape of the likelihood about it."""

    a: float
    b: float
    log_likelihood: float
    a_spread: float  # at this b
    b_spread: float
    tilt: float  # of the best a, in b


@dataclass(frozen=True)
class Likelihood:
    standard: Standard
    axis: Axis
    exact: Group
    survived: Group
    before: Group
    between: Group  # x is the lower bound
    widths: Floats  # of `between`

    @classmethod
    def of(cls, records: Records, distribution: Distribution) -> Self:
        axis = _axis_for(records, distribution.is_logged)
        lower, upper, counts = axis.x(records.lower), axis.x(records.upper), records.count.astype(float)
        exact, has_lower, has_upper = records.exact, lower > -np.inf, ~records.survived
        between = has_lower & has_upper & ~exact
        kinds = (
            (lower, exact),
            (lower, has_lower & ~has_upper),
            (upper, has_upper & ~has_lower),
            (lower, between),
        )
        first, second, third, fourth = (Group(x[which], counts[which]) for x, which in kinds)
        return cls(distribution.standard, axis, first, second, third, fourth, upper[between] - lower[between])

    def condensed(self, largest_b: float) -> Self:
        """With crowds of records thinned, at no loss for any b up to this."""
        groups = self.exact, self.survived, self.before
        exact, survived, before = (
            Group(*condensed(*group, span / largest_b))
            for group, span in zip(groups, _SMOOTH_SPANS, strict=True)
        )
        return replace(self, exact=exact, survived=survived, before=before)

    def log(self, a: Floats, b: Floats, hazard_power: float = 0) -> Floats:
        """ln of the likelihood times (the units' total hazard) ** `hazard_power`. a and b broadcast."""
        a, b = np.broadcast_arrays(a, b)
        records = sum(len(group.x) for group in (self.exact, self.survived, self.before, self.between))
        flat_a, flat_b, size = a.ravel(), b.ravel(), max(1, _TERMS_AT_ONCE // records)
        with np.errstate(all="ignore"):
            parts = [
                self._log(flat_a[at : at + size], flat_b[at : at + size], hazard_power)
                for at in range(0, a.size, size)
            ]
        found = np.concatenate(parts).reshape(a.shape)
        return np.where(found < np.inf, found, -np.inf)  # a hazard that overflows leaves NaN

    def _log(self, a: Floats, b: Floats, hazard_power: float) -> Floats:
        standard, total, outlived = self.standard, np.zeros(len(a)), np.zeros(len(a))

        def z_of(group: Group) -> Floats:
            return group.x[:, None] * b - a

        if len(self.survived.x):
            outlived += self.survived.counts @ standard.cumulative_hazard(z_of(self.survived))
        if len(self.before.x):
            total += self.before.counts @ np.log(-np.expm1(-standard.cumulative_hazard(z_of(self.before))))
        if len(self.between.x):
            z = z_of(self.between)
            at_start = standard.cumulative_hazard(z)
            outlived += self.between.counts @ at_start
            within = standard.hazard_over(z, self.widths[:, None] * b, at_start)
            total += self.between.counts @ np.log(-np.expm1(-within))
        total -= outlived
        if len(self.exact.x):
            z = z_of(self.exact)
            total += self.exact.counts @ standard.log_density(z) + self.exact.counts.sum() * np.log(b)
            if hazard_power:
                outlived += self.exact.counts @ standard.cumulative_hazard(z)
        return total + hazard_power * np.log(outlived) if hazard_power else total

    def in_time_units(self, log_likelihood: float) -> float:
        """With densities of the times themselves, as other programs report it."""
        axis, (x, counts) = self.axis, self.exact
        log_times = np.log(axis.origin) + axis.unit * x if axis.is_logged else 0 * x
        return float(log_likelihood - counts @ (np.log(axis.unit) + log_times))

    def fit(self, known_b: float | None = None, hazard_power: float = 0) -> Fit:
        """Newton's method, halving any step that does not climb. The function is concave, so it arrives."""
        groups = self.exact, self.survived, self.before, self.between
        x, counts = (np.concatenate(column) for column in zip(*groups, strict=True))
        b = known_b or min(1.0, 4 / max(float(np.abs(x).max()), 1e-300))
        failures = max(counts.sum() - self.survived.counts.sum(), 1)
        centre = np.logaddexp.reduce(b * x + np.log(counts / counts.sum()))
        a = float(centre - self.standard.inverse_cumulative_hazard(np.array(failures / counts.sum())))
        # With no density to hold b away from zero, a step in proportion to it could be lost in rounding.
        least_b = 0 if len(self.exact.x) + len(self.between.x) else 1
        for _ in range(_MOST_STEPS):
            steps = np.array([_DIFFERENCE, min(_DIFFERENCE * max(b, least_b), b / 2)])
            near = self.log(a + steps[0] * _AROUND[:, None], b + steps[1] * _AROUND, hazard_power)
            if not np.isfinite(near).all():
                break
            slope, bend = _derivatives(near, steps, is_b_known=known_b is not None)
            move = np.linalg.solve(bend, slope)
            gain = float(slope @ move)
            if gain < 1e-13 * (1 + abs(near[1, 1])) and b + move[1] > 0:
                tilt = -bend[0, 1] / bend[0, 0]
                spreads = np.array([bend[0, 0], bend[1, 1] + tilt * bend[0, 1]]) ** -0.5
                return Fit(a + move[0], b + move[1], near[1, 1] + gain / 2, spreads[0], spreads[1], tilt)
            move /= max(1, -move[1] / (0.8 * b))
            while (
                self.log(np.array(a + move[0]), np.array(b + move[1]), hazard_power) < near[1, 1]
                and move.any()
            ):
                move /= 2 if np.abs(move).max() > 1e-12 else np.inf
            a, b = a + move[0], b + move[1]
        raise LifepivotError(
            "the likelihood of these data has no maximum that can be found; "
            "check for a time that is far from all the others, or give the shape with --shape"
        )


def _derivatives(near: Floats, steps: Floats, is_b_known: bool) -> tuple[Floats, Floats]:
    """The gradient and minus the Hessian from a 3 x 3 stencil, the latter kept positive definite."""
    slope = np.array([near[2, 1] - near[0, 1], near[1, 2] - near[1, 0]]) / 2
    own = 2 * near[1, 1] - np.array([near[2, 1] + near[0, 1], near[1, 2] + near[1, 0]])
    own = np.maximum(own, 1e-15 * (1 + abs(near[1, 1])))
    most = (1 - 1e-7) * np.sqrt(own.prod())
    cross = min(max((near[2, 0] + near[0, 2] - near[2, 2] - near[0, 0]) / 4, -most), most)
    if is_b_known:
        slope[1] = cross = 0
    return slope / steps, np.array([[own[0], cross], [cross, own[1]]]) / np.outer(steps, steps)


def _axis_for(records: Records, is_logged: bool) -> Axis:
    failed = ~records.survived if not records.survived.all() else records.survived
    bounds, counts = (
        np.append(records.lower[failed], records.upper[failed]),
        np.tile(records.count[failed], 2),
    )
    known = np.isfinite(bounds) & ((bounds > 0) | (not is_logged))
    bounds, counts = bounds[known], counts[known]
    middle = np.average(np.log(bounds) if is_logged else bounds, weights=counts)
    axis = Axis(is_logged, float(np.exp(middle) if is_logged else middle), 1.0)
    spread = np.average(np.abs(axis.x(bounds)), weights=counts) if np.ptp(bounds) else 0.0
    if not spread:  # every failure is at one time, so the others set the scale
        others = np.abs(axis.x(records.lower))
        spread = others[np.isfinite(others) & (records.lower != bounds[0])].max(initial=0.0)
    return axis._replace(unit=float(spread) or 1.0)
