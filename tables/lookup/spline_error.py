"""How far a spline through stored quantiles can lie from the true curve."""

import math

import numpy as np

from lifepivot.common.arrays import Floats
from lifepivot.schemes.pivotals.axis import Axis

# Bounds on the 2nd, 3rd and 4th derivatives along the axis, in logit p, as multiples of the first.
# They come from the shape of these distributions, not from stored points, so they hold on sparse grids.
_DERIVATIVE_BOUNDS = {2: 0.4, 3: 0.2, 4: 0.15}
_ORDER = 4
_LOW_TAIL = -3  # in logit p
_BEYOND_WHAT_IS_SEEN = 5  # a kink spoils the spline by this much more than a smooth bend that looks the same


def greatest_errors(x: Floats, y: Floats, se: Floats, axis: Axis) -> Floats:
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
