"""One distribution's quantiles, as a table has them; and monotone interpolation on many such curves."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from lifepivot.common.arrays import Flags, Floats, Indices, Wholes, expit, logit
from lifepivot.common.errors import LifepivotError
from lifepivot.schemes.case import Case
from lifepivot.schemes.pivotals.definition import Axis, Ratio, stacked

SOURCES = ("interpolated", "stored", "computed")
INTERPOLATED, STORED, COMPUTED = range(len(SOURCES))

# Bounds on the 2nd, 3rd and 4th derivatives along the axis, in logit p, as multiples of the first.
# They come from the shape of these distributions, not from stored points, so they hold on sparse grids.
_DERIVATIVE_BOUNDS = {2: 0.4, 3: 0.2, 4: 0.15}
_ORDER = 4
_LOW_TAIL = -3  # in logit p
_BEYOND_WHAT_IS_SEEN = 5  # a kink spoils the spline by this much more than a smooth bend that looks the same

STANDARD_ERRORS_IN_BOUND = 3
_SAME = 1e-14  # 1 - 0.05 and 0.95 are the same p
_FLATTEST = 0.02  # of the secant: where the true curve may be flat, the slope that carries an error over to p

_CLOSE_ENOUGH = 1e-13  # of an interval
_MOST_STEPS = 60

_TIED = 1e-12  # of a value's size


@dataclass(frozen=True, eq=False)
class Curve:
    case: Case
    p: Floats
    quantile: Floats
    se: Floats
    method: str
    replicates: Wholes | None
    seed: int | None
    bias: Floats | None = None  # between schemes: a bound on the interpolation's error, along the axis
    given_axis: Axis | None = None
    attained: Floats | None = None  # of a statistic with steps; NaN at a knot that has none on either side
    undefined: Floats | None = None

    @cached_property
    def axis(self) -> Axis:
        return self.given_axis or self.case.axis.suited_to(self.quantile)

    def at_stored(self, p: Floats) -> "Curve | None":
        """At these probabilities alone, if they are all stored."""
        at = self.p.searchsorted(p).clip(max=len(self.p) - 1)
        if (self.p[at] != p).any():
            return None
        if len(p) == len(self.p):
            return self
        rows = {name: each[at] for name, each in vars(self).items() if isinstance(each, np.ndarray)}
        return replace(self, **rows)


Found = Curve | Ratio | None  # what a table has for a case: its rows, a formula, or nothing


class CurvePoints(NamedTuple):
    p: Floats
    quantile: Floats
    se: Floats
    error: Floats
    p_error: Floats
    source: Indices  # in SOURCES
    nearest: Indices  # the stored point


class Curves(Protocol):
    """Several distributions that are read together. `which` says, for each point, whose it is."""

    def covers_probabilities(self, which: Indices, p: Floats) -> Flags: ...

    def covers_values(self, which: Indices, values: Floats) -> Flags: ...

    def at_probabilities(self, which: Indices, p: Floats) -> CurvePoints: ...

    def at_values(self, which: Indices, values: Floats) -> CurvePoints: ...


def of_the_first(points: Floats) -> Indices:
    """`which`, where there is only one curve."""
    return np.zeros(len(points), np.intp)


# Monotone interpolation between stored quantiles, on many curves at once.
#
# Each is a cubic spline through (logit p, the quantile along its axis), where it is nearly straight.
# Arrays have shape (knots, curves), or (intervals, curves).


def _monotone_slopes(widths: Floats, secants: Floats) -> Floats:
    """Those of the smoothest spline, limited so that it cannot turn back (Hyman, 1983)."""
    around = np.concatenate([secants[:1], secants, secants[-1:]])
    gentler = np.minimum(around[:-1], around[1:])
    return _not_a_knot_slopes(widths, secants).clip(gentler / 4, 2.5 * gentler)


def _not_a_knot_slopes(widths: Floats, secants: Floats) -> Floats:
    """The first two intervals are one cubic, and so are the last two. Fewer knots give a parabola or a line.

    SciPy has this, but takes longer to import than all of a lookup.
    """
    if len(widths) == 1:
        return np.concatenate([secants, secants])
    h = widths[:, None]
    inner = h[1:] * secants[:-1] + h[:-1] * secants[1:]
    if len(widths) == 2:
        middle = inner / widths.sum()
        return np.concatenate([2 * secants[:1] - middle, middle, 2 * secants[1:] - middle])
    first = widths[0] + widths[1]
    last = widths[-1] + widths[-2]
    at_first = ((h[0] + 2 * first) * h[1] * secants[0] + h[0] ** 2 * secants[1]) / first
    at_last = ((h[-1] + 2 * last) * h[-2] * secants[-1] + h[-1] ** 2 * secants[-2]) / last
    return _tridiagonal(
        below=[0.0, *widths[1:].tolist(), last],
        diagonal=[widths[1], *(2 * (widths[:-1] + widths[1:])).tolist(), widths[-2]],
        above=[first, *widths[:-1].tolist(), 0.0],
        right=np.vstack([at_first, 3 * inner, at_last]),
    )


def _tridiagonal(below: list[float], diagonal: list[float], above: list[float], right: Floats) -> Floats:
    """By elimination, in place."""
    for row in range(1, len(right)):
        factor = below[row] / diagonal[row - 1]
        diagonal[row] -= factor * above[row - 1]
        right[row] -= factor * right[row - 1]
    right[-1] /= diagonal[-1]
    for row in reversed(range(len(right) - 1)):
        right[row] = (right[row] - above[row] * right[row + 1]) / diagonal[row]
    return right


def _greatest_errors(x: Floats, y: Floats, se: Floats, axis: Axis) -> Floats:
    """In each interval between the knots x. `y` and `se` have shape (knots, curves), along the axis."""
    width = np.diff(x)[:, None]
    order = min(_ORDER, len(x))
    secant = np.diff(y, axis=0) / width
    divided_difference = _DERIVATIVE_BOUNDS[order] * axis.curvature / math.factorial(order) * secant
    if np.any(axis.may_kink):
        seen = np.maximum(divided_difference, _BEYOND_WHAT_IS_SEEN * _seen_differences(x, y))
        divided_difference = np.where(axis.may_kink, seen, divided_difference)
    remainder = divided_difference * width**2 / 4 * _reach(x, order)[:, None]

    # A spline is not local: an interval's error tilts the slopes at knots further on, by half at each.
    lean = remainder / width
    for at in range(1, len(lean)):
        lean[at] = np.maximum(lean[at], lean[at - 1] / 2)
    for at in reversed(range(len(lean) - 1)):
        lean[at] = np.maximum(lean[at], lean[at + 1] / 2)

    # Noise in two close knots tilts the spline over the wide interval beside them.
    tilt = np.zeros((len(x) + 1, y.shape[1]))
    tilt[1:-1] = (se[:-1] + se[1:]) / width
    bends = width * (lean + np.maximum(tilt[:-2], tilt[2:]) / 4)
    kinks = np.maximum(axis.hidden_kink, (x[:-1, None] < _LOW_TAIL) * axis.hidden_low_kink)
    return np.asarray(np.maximum(bends, kinks * width * secant))


def _reach(x: Floats, order: int) -> Floats:
    """The outer factors of Lagrange's remainder, at whichever end of each interval they are larger."""
    left = np.arange(len(x) - 1)[:, None]
    neighbours = np.clip(left - 1, 0, len(x) - order) + np.arange(order)
    is_outer = (neighbours < left) | (neighbours > left + 1)
    at_ends = [np.where(is_outer, np.abs(x[neighbours] - x[end]), 1).prod(axis=1) for end in (left, left + 1)]
    return np.asarray(np.maximum(*at_ends))


def _seen_differences(x: Floats, y: Floats) -> Floats:
    """The largest fourth divided difference that spans each interval. Too few knots can show no limit."""
    if len(x) <= _ORDER:
        return np.full((len(x) - 1, y.shape[1]), 1e100)
    differences = y
    for order in range(1, _ORDER + 1):
        differences = np.diff(differences, axis=0) / (x[order:] - x[:-order])[:, None]
    spanning = (np.arange(len(x) - 1)[:, None] - np.arange(_ORDER)).clip(0, len(differences) - 1)
    return np.asarray(np.abs(differences)[spanning].max(axis=1))


class Intervals(NamedTuple):
    """All that is known of the stretch between two knots, along the axis. Exports store the same."""

    start: Floats
    rise: Floats
    start_slope: Floats  # as multiples of the secant
    end_slope: Floats
    start_se: Floats
    end_se: Floats
    start_bias: Floats
    end_bias: Floats
    greatest_error: Floats  # of the spline


class Splines:
    """Through curves that have the same probabilities, and axes of one class."""

    def __init__(self, curves: Sequence[Curve]) -> None:
        self.curves = curves
        self.p = curves[0].p
        self.axis = stacked([curve.axis for curve in curves])
        self.quantile = np.array([curve.quantile for curve in curves]).T
        self._se = np.array([curve.se for curve in curves]).T
        self._logits = logit(self.p)
        self._widths = np.diff(self._logits)
        self._halfway = (self.p[:-1] + self.p[1:]) / 2
        self._sources = np.array([STORED if curve.bias is None else INTERPOLATED for curve in curves])
        unbiased = np.zeros(len(self.p))
        self.bias = np.array([unbiased if curve.bias is None else curve.bias for curve in curves]).T
        self.rises = np.asarray((self.quantile[1:] > self.quantile[:-1]).all(axis=0))
        self._all_rise = bool(self.rises.all())

    def covers_probabilities(self, which: Indices, p: Floats) -> Flags:
        return (p >= self.p[0] * (1 - _SAME)) & (p <= self.p[-1] * (1 + _SAME))  # type: ignore[no-any-return]

    def covers_values(self, which: Indices, values: Floats) -> Flags:
        return (values >= self.quantile[0, which]) & (values <= self.quantile[-1, which])  # type: ignore[no-any-return]

    def holds(self, p: Floats) -> bool:
        """Whether every one is stored."""
        return bool(self._nearest(p)[1].all())

    def at_probabilities(self, which: Indices, p: Floats) -> CurvePoints:
        nearest, is_knot = self._nearest(p)
        knots = np.count_nonzero(is_knot)
        if knots == p.size:
            return self.at_knots(which, nearest)._replace(p=p)
        self._check_rising(which, is_knot)
        logits = logit(p)
        interval = self._logits[1:-1].searchsorted(logits)
        passed = (logits - self._logits[interval]) / self._widths[interval]
        on = Intervals._make(self.intervals[:, interval, which])
        quantile = self.axis.at(which).restored(on.start + on.rise * _cubic(passed, on))
        se, error, _ = self._errors(which, on, passed, quantile)
        points = CurvePoints(p, quantile, se, error, error, np.full(p.shape, INTERPOLATED), nearest)
        return _where(is_knot, self.at_knots(which, nearest), points)._replace(p=p) if knots else points

    def at_values(self, which: Indices, values: Floats) -> CurvePoints:
        if len(self.p) == 1:
            no_slope = np.full(values.shape, np.nan)
            return self.at_knots(which, np.zeros_like(which))._replace(quantile=values, p_error=no_slope)
        interval = self._interval_of(which, values)
        on = Intervals._make(self.intervals[:, interval, which])
        risen = (self.axis.at(which).straightened(values) - on.start) / on.rise
        nearest = interval + (risen > 0.5)
        is_knot = abs(self.quantile[nearest, which] - values) <= _SAME * abs(values)
        self._check_rising(which, is_knot)
        passed = _inverse_cubic(risen, on)
        width = self._widths[interval]
        p = expit(self._logits[interval] + passed * width)
        se, error, stretch = self._errors(which, on, passed, values)
        p_error = p * (1 - p) * np.expm1(width * _share_in_doubt(on, error / stretch))
        points = CurvePoints(
            p, values, se, error, np.minimum(p_error, 1), np.full(p.shape, INTERPOLATED), nearest
        )
        if not np.count_nonzero(is_knot):
            return points
        return _where(
            is_knot, self.at_knots(which, nearest)._replace(quantile=values, p_error=points.p_error), points
        )

    def at_knots(self, which: Indices, knots: Indices) -> CurvePoints:
        quantile = self.quantile[knots, which]
        se = self._se[knots, which]
        between_schemes = self.axis.at(which).stretch(quantile) * np.expm1(self.bias[knots, which])
        error = STANDARD_ERRORS_IN_BOUND * se + between_schemes
        return CurvePoints(self.p[knots], quantile, se, error, error, self._sources[which], knots)

    @cached_property
    def intervals(self) -> Floats:
        """The fields of `Intervals`, stacked."""
        straight = self.axis.straightened(self.quantile)
        se = self._se / self.axis.stretch(self.quantile)
        rise = np.diff(straight, axis=0)
        rise[rise == 0] = 1e-300  # of a flat stretch, so that it can divide
        secants = rise / self._widths[:, None]
        slopes = _monotone_slopes(self._widths, secants)
        greatest = _greatest_errors(self._logits, straight, se, self.axis)
        ends = slopes[:-1] / secants, slopes[1:] / secants, se[:-1], se[1:], self.bias[:-1], self.bias[1:]
        return np.array([straight[:-1], rise, *ends, greatest])

    def _nearest(self, p: Floats) -> tuple[Indices, Flags]:
        nearest = self._halfway.searchsorted(p)
        return nearest, abs(self.p[nearest] - p) <= _SAME * p

    def _interval_of(self, which: Indices, values: Floats) -> Indices:
        """A binary search, each in its own curve."""
        if len(self.curves) == 1:
            return self.quantile[1:-1, 0].searchsorted(values)
        last = max(len(self.p) - 2, 0)
        interval = np.zeros(len(values), np.intp)
        for power in reversed(range(last.bit_length())):
            further = np.minimum(interval + 2**power, last)
            interval = np.where(self.quantile[further, which] < values, further, interval)
        return interval

    def _errors(
        self, which: Indices, on: Intervals, passed: Floats, quantile: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The se, the bound on the whole error, and the stretch of the axis."""
        left = 1 - passed
        stretch = self.axis.at(which).stretch(quantile)
        se = stretch * (left * on.start_se + passed * on.end_se)
        of_spline = np.minimum(4 * passed * left * on.greatest_error, on.rise)
        bound = left * on.start_bias + passed * on.end_bias + of_spline
        return se, STANDARD_ERRORS_IN_BOUND * se + stretch * np.expm1(bound), stretch

    def _check_rising(self, which: Indices, is_knot: Flags) -> None:
        if not self._all_rise and len(falling := which[~is_knot & ~self.rises[which]]):
            raise LifepivotError(
                f"the quantiles of {self.curves[falling[0]].case} do not rise with p, so they cannot be "
                "interpolated; build the table with more precision or fewer probabilities"
            )


def _where(is_first: Flags, first: CurvePoints, second: CurvePoints) -> CurvePoints:
    return CurvePoints._make(np.where(is_first, *pair) for pair in zip(first, second, strict=True))


def _cubic(passed: Floats, on: Intervals) -> Floats:
    """Hermite's, from (0, 0) to (1, 1)."""
    left = 1 - passed
    return passed + passed * left * (left * (on.start_slope - 1) - passed * (on.end_slope - 1))


def _inverse_cubic(risen: Floats, on: Intervals) -> Floats:
    """By Newton's method, kept inside the interval. A point stops by itself, whichever others are sought."""
    cubed = on.start_slope + on.end_slope - 2
    squared = 1 - on.start_slope - cubed
    passed = risen
    for _ in range(_MOST_STEPS):
        miss = passed * (on.start_slope + passed * (squared + passed * cubed)) - risen
        is_off = abs(miss) > _CLOSE_ENOUGH
        if not np.count_nonzero(is_off):
            break
        step = miss / (on.start_slope + passed * (2 * squared + 3 * cubed * passed))
        # A step over half the way to an end could swing to and fro, so it stops there.
        passed = np.minimum(np.maximum(passed - is_off * step, passed / 2), (passed + 1) / 2)
    return passed


def _share_in_doubt(on: Intervals, error: Floats) -> Floats:
    """Of the interval, given the error along the axis: as far as the band of errors still holds the value.

    The band widens towards the middle, so it holds it for longer than the slope alone would say. It cannot
    do so past a knot by more than the knot's own error.
    """
    least_slope = np.minimum(np.minimum(on.start_slope, on.end_slope), 1)
    steepness = np.maximum(least_slope * on.rise - 4 * on.greatest_error, _FLATTEST * on.rise)
    return np.minimum(error / steepness, 1 + error / on.rise)


class Steps(Splines):
    """With atoms. Between two knots it answers only if they have one quantile, or no atom lies between."""

    def __init__(self, curves: Sequence[Curve]) -> None:
        super().__init__(curves)
        attained = np.array([curve.attained for curve in curves], float).T
        is_marked = ~np.isnan(attained)
        self.attained = np.where(is_marked, attained, self.p[:, None])
        self.is_marked = is_marked
        # With one more row, so that a lone knot has an interval too.
        closed = np.zeros((1, len(curves)), bool)
        self.is_flat = np.vstack([self.quantile[1:] == self.quantile[:-1], closed])
        self.is_smooth = np.vstack([~(is_marked[1:] & is_marked[:-1]), closed])
        self.rises = np.asarray((self.quantile[1:] >= self.quantile[:-1]).all(axis=0))
        self._all_rise = bool(self.rises.all())

    def covers_probabilities(self, which: Indices, p: Floats) -> Flags:
        interval = self.p[1:-1].searchsorted(p)
        is_answered = self._nearest(p)[1] | (self.is_flat | self.is_smooth)[interval, which]
        return np.asarray(super().covers_probabilities(which, p) & is_answered)

    def covers_values(self, which: Indices, values: Floats) -> Flags:
        is_between = (
            super().covers_values(which, values) & self.is_smooth[self._interval_of(which, values), which]
        )
        return np.asarray(is_between | self._marked_knots(which, values)[1])

    def at_probabilities(self, which: Indices, p: Floats) -> CurvePoints:
        points = super().at_probabilities(which, p)
        is_flat = self.is_flat[self.p[1:-1].searchsorted(p), which] & ~self._nearest(p)[1]
        return points._replace(
            quantile=np.where(is_flat, self.quantile[points.nearest, which], points.quantile),
            error=np.where(is_flat, STANDARD_ERRORS_IN_BOUND * points.se, points.error),
        )

    def at_values(self, which: Indices, values: Floats) -> CurvePoints:
        """At an atom, p is the share that it attains."""
        knots, is_marked = self._marked_knots(which, values)
        points = self.at_knots(which, knots)._replace(
            p=self.attained[knots, which], quantile=values.copy(), p_error=self.attained_errors[knots, which]
        )
        if len(between := np.flatnonzero(~is_marked)):
            for column, found in zip(points, super().at_values(which[between], values[between]), strict=True):
                column[between] = found
        return points

    @property
    def attained_errors(self) -> Floats:
        """Binomial; and as for one replicate, where none lay beyond."""
        replicates = np.array([curve.replicates for curve in self.curves], float).T
        for column, curve in enumerate(self.curves):
            replicates[:, column] *= 1 - (0 if curve.undefined is None else curve.undefined)
        variance = np.maximum(self.attained * (1 - self.attained), 1 / replicates)
        return np.asarray(STANDARD_ERRORS_IN_BOUND * np.sqrt(variance / replicates))

    def _marked_knots(self, which: Indices, values: Floats) -> tuple[Indices, Flags]:
        """The knot nearest to each value, and whether that is a marked one that equals it."""
        interval = self._interval_of(which, values)
        above = np.minimum(interval + 1, len(self.p) - 1)
        is_above = self.quantile[above, which] - values < values - self.quantile[interval, which]
        knots = np.where(is_above, above, interval)
        quantile = self.quantile[knots, which]
        is_tied = np.abs(quantile - values) <= _TIED * np.abs(quantile)
        return knots, is_tied & self.is_marked[knots, which]


def splines_through(curves: Sequence[Curve]) -> Splines:
    """They must all have steps, or all have none."""
    return Splines(curves) if curves[0].attained is None else Steps(curves)


def kind_of(found: Found) -> Hashable:
    """Those of one kind can be read together."""
    if isinstance(found, Curve):
        return found.p.tobytes(), type(found.axis).__name__, found.attained is None
    return found and (len(found.numerator), len(found.denominator))
