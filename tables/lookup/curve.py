"""One distribution's stored quantiles, and monotone interpolation between them.

The curve is a cubic spline through (logit p, ln quantile), where it is nearly straight, with its
slopes limited so that it cannot turn back (Hyman, 1983).
For a pivotal that takes either sign, asinh stands in for ln.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lifepivot.schemes.arrays import Floats
from lifepivot.schemes.axis import Axis
from lifepivot.schemes.case import Case
from lifepivot.schemes.errors import LifepivotError

STANDARD_ERRORS_IN_BOUND = 3

# Bounds on the 2nd, 3rd and 4th derivatives of ln quantile in logit p, as multiples of the first.
# They come from the shape of these distributions, not from stored points, so they hold on sparse grids.
_DERIVATIVE_BOUNDS = {2: 0.4, 3: 0.2, 4: 0.15}
_SAME = 1e-14  # 1 - 0.05 and 0.95 are the same p


class CurvePoints(NamedTuple):
    p: Floats
    quantile: Floats
    se: Floats
    error: Floats
    p_error: Floats
    stored: NDArray[np.bool_]
    nearest: NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Curve:
    case: Case
    p: Floats
    quantile: Floats
    se: Floats
    method: str
    replicates: NDArray[np.int64] | None
    seed: int | None
    bias: Floats | None = None  # between schemes: a bound on the interpolation's relative error

    def straight_at(self, p: Floats) -> tuple[Floats, Floats]:
        """Stored quantiles and their standard errors, along the pivotal's axis."""
        at = self.p.searchsorted(p)
        return self._straight[at], self._straight_se[at]

    def covers(self, p: Floats) -> NDArray[np.bool_]:
        return np.asarray((p >= self.p[0] * (1 - _SAME)) & (p <= self.p[-1] * (1 + _SAME)))

    def holds(self, p: Floats) -> bool:
        return bool(_nearest(self.p, p)[1].all())

    def at_probabilities(self, p: Floats) -> CurvePoints:
        nearest, stored = _nearest(self.p, p)
        if stored.all():
            return self._reading(p, self.quantile[nearest], self._logits[nearest], stored, nearest)
        x = np.log(p / (1 - p))
        return self._reading(
            p,
            np.where(stored, self.quantile[nearest], self._axis.restored(self._spline(x))),
            x,
            stored,
            nearest,
        )

    def at_values(self, values: Floats) -> CurvePoints:
        nearest, stored = _nearest(self.quantile, values)
        x = self._logits[nearest] if stored.all() else self._invert(self._axis.straightened(values))
        return self._reading(
            np.where(stored, self.p[nearest], 1 / (1 + np.exp(-x))), values, x, stored, nearest
        )

    def _reading(
        self, p: Floats, quantile: Floats, x: Floats, stored: NDArray[np.bool_], nearest: NDArray[np.intp]
    ) -> CurvePoints:
        knots = self._logits
        stretch = self._axis.stretch(quantile)
        se = np.where(stored, self.se[nearest], stretch * np.interp(x, knots, self._straight_se))
        bound = np.zeros(len(x)) if self.bias is None else np.interp(x, knots, self.bias)
        slope: Any = np.nan
        if len(knots) > 1:
            interval = knots[1:-1].searchsorted(x)
            width, slope, peak = self._intervals[:, interval]
            t = (x - knots[interval]) / width
            bound += np.where(stored, 0, np.minimum(4 * t * (1 - t) * peak, width * slope))
        error = STANDARD_ERRORS_IN_BOUND * se + stretch * np.expm1(bound)
        return CurvePoints(p, quantile, se, error, error / stretch / slope * p * (1 - p), stored, nearest)

    @cached_property
    def _axis(self) -> Axis:
        return self.case.axis

    @cached_property
    def _straight(self) -> Floats:
        return self._axis.straightened(self.quantile)

    @cached_property
    def _straight_se(self) -> Floats:
        return self.se / self._axis.stretch(self.quantile)

    @cached_property
    def _logits(self) -> Floats:
        return np.log(self.p / (1 - self.p))

    @cached_property
    def _intervals(self) -> Floats:
        """Each interval's width, slope and greatest relative interpolation error."""
        x = self._logits
        width = np.diff(x)
        slope = np.diff(self._straight) / width
        order = min(4, len(x))
        # Lagrange's remainder through the nearest knots, at whichever end of the interval it is larger.
        left = np.arange(len(width))[:, None]
        neighbours = np.clip(left - 1, 0, len(x) - order) + np.arange(order)
        outside = (neighbours < left) | (neighbours > left + 1)
        reach = [
            np.where(outside, np.abs(x[neighbours] - x[end]), 1).prod(axis=1) for end in (left, left + 1)
        ]
        bend = _DERIVATIVE_BOUNDS[order] * self._axis.curvature
        remainder = bend / math.factorial(order) * slope * width**2 / 4 * np.maximum(*reach)
        # A spline is not local: an interval's error tilts the slopes at knots further on, by half at each.
        lean = remainder / width
        for sweep in (range(1, len(lean)), range(len(lean) - 2, -1, -1)):
            for at in sweep:
                lean[at] = max(lean[at], lean[at - sweep.step] / 2)
        # Noise in two close knots tilts the spline over the wide interval beside them.
        relative = self._straight_se
        tilt = np.pad((relative[:-1] + relative[1:]) / width, 1)
        return np.array([width, slope, width * (lean + np.maximum(tilt[:-2], tilt[2:]) / 4)])

    @cached_property
    def _spline(self) -> Any:
        from scipy.interpolate import CubicHermiteSpline, CubicSpline  # slow to import; stored values skip it

        x = self._logits
        y = self._straight
        secants = np.pad(self._intervals[1], 1, mode="edge")
        if (secants <= 0).any():
            raise LifepivotError(
                f"the quantiles of {self.case} do not rise with p, so they cannot be interpolated; "
                "build the table with more precision or fewer probabilities"
            )
        gentler = np.minimum(secants[:-1], secants[1:])
        return CubicHermiteSpline(x, y, np.clip(CubicSpline(x, y)(x, 1), gentler / 4, 2.5 * gentler))

    @cached_property
    def _sketch(self) -> tuple[Floats, Floats]:
        """(ln quantile, logit p) at 32 points of each interval."""
        knots = len(self.p)
        x = np.interp(np.linspace(0, knots - 1, 32 * (knots - 1) + 1), np.arange(knots), self._logits)
        return self._spline(x), x

    def _invert(self, target: Floats) -> Floats:
        """Newton's method, from so near that one step is usually enough."""
        x: Floats = np.interp(target, *self._sketch)
        for _ in range(20):
            miss = self._spline(x) - target
            x = x - miss / self._spline(x, 1)
            if np.abs(miss).max() < self._close_enough:
                return np.asarray(x)
        raise LifepivotError(f"the stored quantiles of {self.case} are too uneven to invert")

    @cached_property
    def _close_enough(self) -> float:
        """A step leaves about the square of its miss, which must be negligible in the tightest interval."""
        return 3e-5 * float(np.sqrt(np.diff(self._straight).min()))


def _nearest(knots: Floats, wanted: Floats) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    nearest = ((knots[:-1] + knots[1:]) / 2).searchsorted(wanted)
    return nearest, np.abs(knots[nearest] - wanted) <= _SAME * np.abs(wanted)
