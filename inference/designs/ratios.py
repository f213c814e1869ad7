"""Limits on the difference between two populations, in the logarithm of a life or of the shape."""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.interpolate import make_interp_spline

from lifepivot.common.arrays import Floats, Indices, expit, logit
from lifepivot.common.roots import Roots, rising_roots
from lifepivot.inference.posterior.grid import Grid, NotConverged

_LOGIT_STEP = 0.8
_BEYOND_THE_TAIL = 6.5  # in logits; further out a curve is carried on straight
_POINTS = 3001


class Spread(NamedTuple):
    """A distribution, as quantiles against logit p. Through asinh, even a long tail is nearly straight."""

    middle: float
    width: float
    logits: Floats
    straight: Floats
    forward: Any
    back: Any

    @classmethod
    def of(cls, quantiles_at: Callable[[Floats], Floats], tail: float) -> Self:
        count = int((_BEYOND_THE_TAIL - np.log(tail)) / _LOGIT_STEP) + 1
        logits = _LOGIT_STEP * np.arange(-count, count + 1.0)
        quantiles = quantiles_at(expit(logits))
        middle = float(quantiles[count])
        width = float(quantiles[count + 3] - quantiles[count - 3]) / 2
        is_finite = np.isfinite(quantiles)
        logits = logits[is_finite]
        straight = np.arcsinh((quantiles[is_finite] - middle) / width)
        if len(logits) < 8 or not (np.diff(straight) > 0).all():
            raise NotConverged
        return cls(
            middle,
            width,
            logits,
            straight,
            make_interp_spline(logits, straight, 5),
            make_interp_spline(straight, logits, 5),
        )

    def quantiles(self, logits: Floats) -> Floats:
        return np.asarray(self.middle + self.width * np.sinh(_carried_on(self.forward, self.logits, logits)))

    def logits_of(self, values: Floats) -> Floats:
        return _carried_on(self.back, self.straight, np.arcsinh((values - self.middle) / self.width))


def _carried_on(spline: Any, knots: Floats, at: Floats) -> Floats:
    inside = at.clip(knots[0], knots[-1])
    first, last = (np.diff(spline(ends))[0] / np.diff(ends)[0] for ends in (knots[:2], knots[-2:]))
    return np.asarray(spline(inside) + np.where(at < inside, first, last) * (at - inside))


def independent_difference(one: Spread, other: Spread, p: Floats) -> Floats:
    """Quantiles of one less the other. The sum is over the narrower, which leaves a smooth function."""
    if one.width < other.width:
        return -independent_difference(other, one, 1 - p)
    reach = _BEYOND_THE_TAIL + 8 - np.log(np.minimum(p, 1 - p).min())
    logits = np.linspace(-reach, reach, _POINTS)
    weights = expit(logits) * expit(-logits)
    values = other.quantiles(logits)

    def tails(cells: Indices, differences: Floats) -> Floats:
        signs = np.where(p[cells] > 0.5, -1, 1)[:, None]
        return np.asarray(
            expit(signs * one.logits_of(values + differences[:, None]).clip(-600, 600))
            @ weights
            / weights.sum()
        )

    return _solved(tails, p, one.middle - other.middle, float(np.hypot(one.width, other.width)))


def shared_shape_difference(one: Grid, other: Grid, p: Floats) -> Floats:
    """Quantiles of (a of one - a of the other) / b, for groups that are independent given b."""
    row = int(one.masses.sum(axis=1).argmax())
    if one.ridge.spread[row] < other.ridge.spread[row]:
        return -shared_shape_difference(other, one, 1 - p)
    given_b = other.masses / other.masses.sum(axis=1, keepdims=True).clip(1e-300)
    columns = other.masses.sum(axis=0) > 1e-8 * np.minimum(p, 1 - p).min()
    a = other.a[:, columns].T

    def tails(cells: Indices, differences: Floats) -> Floats:
        places = one.place_of(a + differences[:, None, None] * one.b)
        by_node, _ = one.profiles.tails(places, (p[cells] > 0.5)[:, None, None])
        return np.asarray((by_node * given_b[:, columns].T).sum(axis=(1, 2)))

    middle = (one.ridge.centre[row] - other.ridge.centre[row]) / one.b[row]
    return _solved(
        tails, p, middle, 1.4 * np.hypot(one.ridge.spread[row], other.ridge.spread[row]) / one.b[row]
    )


def _solved(tails: Callable[[Indices, Floats], Floats], p: Floats, middle: float, width: float) -> Floats:
    """`tails` gives the chance on each p's nearer side."""
    signs = np.where(p > 0.5, -1, 1)

    def miss(cells: Indices, values: Floats) -> Floats:
        chances = tails(cells, middle + width * np.sinh(values)).clip(1e-30, 1 - 1e-16)
        return np.asarray(signs[cells] * logit(chances) - logit(p[cells]))

    found = rising_roots(miss, Roots(np.arcsinh(logit(p) / 2.4), np.hypot(2.4, logit(p))), 1e-4, 50).at
    if np.isnan(found).any():
        raise NotConverged
    return middle + width * np.sinh(found)
