"""Lattices of schemes: where a case lies on one, and its curve between the nodes.

The axes r, k, l, m, ahead and beyond vary freely of one another, which n and j do not.
"""

import math
from bisect import bisect
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, reduce
from itertools import pairwise, product
from typing import Any, NamedTuple, Self

import numpy as np

from lifepivot.common.arrays import Floats
from lifepivot.schemes.case import Case
from lifepivot.schemes.pivotals.catalogue import PIVOTALS
from lifepivot.schemes.pivotals.definition import Axis, stacked
from lifepivot.schemes.sampling.kinds import Series
from lifepivot.schemes.sampling.scheme import OneSample, Scheme
from lifepivot.tables.lookup.curves import Curve

_WINDOW = 5  # nodes
# Two nodes show no curvature. The error is then taken from the whole change between them, plus this
# much curvature in case the curve turns back on the way.
_CURVATURE_BOUND = 1.0
# The change from dropping one node may be near zero by chance, so part of that from the next counts too.
_SHARE_OF_THE_NEXT = 0.1

_OFFSETS = {"r": 0.5, "k": 0, "l": 1, "m": 0, "ahead": 0, "beyond": 1}
_LEAST_RISE = 1e-7
_NODES_KEPT = 16_384
_ROUGH_BEYOND = 5  # standard errors
_BEYOND_WHAT_IS_SEEN = 2  # a dropped node or a few checks may show less than the worst


class Point(NamedTuple):
    r: int
    k: int
    l: int
    m: int
    ahead: int  # j, less the last observed rank
    beyond: int  # n - j

    @property
    def exists(self) -> bool:
        """A gap with no observed rank after it is no gap."""
        return self.m > 0 or self.l == 0


AXES = Point._fields


@dataclass(frozen=True)
class Lattice:
    pivotals: Sequence[str]
    axes: dict[str, Sequence[int]]
    probabilities: Sequence[float]
    checks: Sequence[Point] = ()  # points off the nodes that are stored too, to show how rough it is there
    is_of_series: bool = False  # then k is their length, and there is no other axis

    @classmethod
    def of(cls, recorded: Mapping[str, Any]) -> Self:
        checks = [Point(*each) for each in recorded.get("checks", ())]
        return cls(
            recorded["pivotals"],
            recorded["axes"],
            recorded["probabilities"],
            checks,
            recorded.get("is_of_series", False),
        )

    def node_at(self, point: Sequence[int]) -> tuple[OneSample, int]:
        """The scheme and j at these coordinates."""
        r, k, l, m, ahead, beyond = point
        last = r + k + l + m
        return Series(k) if self.is_of_series else Scheme(last + ahead + beyond, r, k, l, m), last + ahead

    def case_at(self, variant: Case, point: Sequence[int]) -> Case:
        scheme, j = self.node_at(point)
        return variant._replace(scheme=scheme, j=None if variant.j is None else j)

    def points(self) -> Iterator[Point]:
        """Every node."""
        return (
            point for point in map(Point._make, product(*map(self.axes.__getitem__, AXES))) if point.exists
        )

    def with_checks(self) -> Self:
        """A user's statistic need not be smooth: a median zigzags between odd and even.

        So between every two nodes an odd and an even point are computed, at both ends of the other axes.
        """
        corners = [Point(*(self.axes[name][end] for name in AXES)) for end in (0, -1)]
        checks = []
        for name, corner in product(AXES, corners):
            for low, high in pairwise(self.axes[name]):
                middle = (low + high) // 2
                checks += [corner._replace(**{name: at}) for at in (middle, middle + 1) if low < at < high]
        return replace(self, checks=[point for point in dict.fromkeys(checks) if point.exists])

    def span(self, name: str) -> range:
        """Every whole number from an axis's first node to its last."""
        return range(self.axes[name][0], self.axes[name][-1] + 1)

    def nodes_along(self, name: str, point: Point) -> Sequence[int]:
        """Those that can be used at this point."""
        return [node for node in self.axes[name] if node] if name == "m" and point.l else self.axes[name]

    def locate(self, case: Case) -> Point | None:
        """None if the case lies outside."""
        if case.pivotal not in self.pivotals or isinstance(case.scheme, Series) != self.is_of_series:
            return None
        counts = (0, case.scheme.n, 0, 0, 0) if self.is_of_series else getattr(case.scheme, "counts", None)
        if not counts:
            return None
        r, k, l, m, running = counts
        # With no j, only the units that are still running matter, so any one node for `ahead` will do.
        ahead = self.axes["ahead"][0] if case.j is None else case.j - case.scheme.last
        # With no gap the observed run may be split between k and m anywhere.
        splits = [(k, m)] if l else [(k - node, node) for node in self.axes["m"]]
        points = (Point(r, before, l, after, ahead, running - ahead) for before, after in splits)
        return next(filter(self._encloses, points), None)

    def _encloses(self, point: Point) -> bool:
        spans = ((self.nodes_along(name, point), at) for name, at in zip(AXES, point, strict=True))
        return all(nodes and nodes[0] <= at <= nodes[-1] for nodes, at in spans)

    def __str__(self) -> str:
        if self.is_of_series:
            return f"series {self.axes['k'][0]}..{self.axes['k'][-1]}"
        spans = ((name, self.axes[name][0], self.axes[name][-1]) for name in AXES)
        return ", ".join(f"{name} {low}" + (f"..{high}" if high > low else "") for name, low, high in spans)


class Stencil(NamedTuple):
    nodes: tuple[int, ...]
    weights: Floats  # that give the value
    doubts: list[Floats]  # weights that show its error: what dropping the furthest nodes would change
    blind_error: float  # to add where the nodes are too few to show it


@lru_cache(maxsize=8192)
def _stencil_at(at: int, nodes: tuple[int, ...], offset: float) -> Stencil:
    if at in nodes:
        return Stencil((at,), np.ones(1), [], 0.0)
    distances = [math.log((node + offset) / (at + offset)) for node in nodes]
    windows = _widening_windows(distances)
    widest = windows[-1]
    weights = _lagrange(distances[widest])
    if len(windows) == 1:
        below, above = distances[widest]
        doubt = 2 * weights.prod() * np.array([-1, 1])
        return Stencil(nodes[widest], weights, [doubt], -below * above * _CURVATURE_BOUND / 2)
    fits = [_weights_of(window, distances)[widest] for window in windows[-3:]]
    doubts = [fits[-2] - weights]
    if len(fits) == 3:
        doubts.append(_SHARE_OF_THE_NEXT * (fits[0] - fits[1]))
    return Stencil(nodes[widest], weights, doubts, 0.0)


def _weights_of(window: slice, distances: list[float]) -> Floats:
    """For every node: zero outside the window."""
    weights = np.zeros(len(distances))
    weights[window] = _lagrange(distances[window])
    return weights


def _widening_windows(distances: list[float]) -> list[slice]:
    """From the two nodes that enclose zero, adding the nearest of the others each time."""
    high = bisect(distances, 0) + 1
    low = high - 2
    windows = [slice(low, high)]
    while high - low < min(_WINDOW, len(distances)):
        if high == len(distances) or (low > 0 and -distances[low - 1] < distances[high]):
            low -= 1
        else:
            high += 1
        windows.append(slice(low, high))
    return windows


def _lagrange(nodes: list[float]) -> Floats:
    """Weights that give the value at zero of the polynomial through these nodes."""
    return np.array([math.prod(other / (other - node) for other in nodes if other != node) for node in nodes])


class Nodes:
    def __init__(self, lattice: Lattice, stored: Callable[[Case], Curve | None]) -> None:
        self._lattice = lattice
        self._stored = stored
        self._p = np.array(lattice.probabilities)
        self._at = lru_cache(_NODES_KEPT)(self._fetch)
        self._miss = lru_cache(_NODES_KEPT)(self._find_miss)

    def interpolate(self, case: Case) -> Curve | None:
        """None if the case lies outside, is not one that the lattice was built for, has steps or is rough."""
        point = self._lattice.locate(case)
        if point is None:
            return None
        variant = case._replace(scheme=None, j=None if case.j is None else 0)
        curve = self._between(case, variant, point)
        if curve is None or not self._lattice.checks or case.pivotal in PIVOTALS:
            return curve
        roughness = self._roughness(variant, point)
        return None if roughness is None else replace(curve, bias=roughness + np.asarray(curve.bias))

    def _between(self, case: Case, variant: Case, point: Point) -> Curve | None:
        stencils = self._stencils(point)
        nodes = []
        for corner in product(*(stencil.nodes for stencil in stencils)):
            if (node := self._at(variant, corner)) is None:
                return None
            nodes.append(node)

        quantiles = np.array([node.quantile for node in nodes]).T  # (p, nodes)
        axis = case.axis.suited_to(quantiles)
        along = _axes_of(nodes, axis) if case.pivotal in PIVOTALS else axis
        straight = along.straightened(quantiles)
        straight_se = np.array([node.se for node in nodes]).T / along.stretch(quantiles)

        weights = _outer([stencil.weights for stencil in stencils])
        found = straight @ weights
        rising = _rising(found)
        quantile = axis.restored(rising)
        se = axis.stretch(quantile) * _noise(nodes, np.abs(weights) * straight_se)
        nearest = nodes[int(weights.argmax())]
        bias = _bias(stencils, straight) + rising - found
        return Curve(
            case,
            self._p,
            quantile,
            se,
            nearest.method,
            None,
            nearest.seed,
            bias,
            axis,
            None,
            nearest.undefined,
        )

    def _stencils(self, point: Point) -> list[Stencil]:
        offsets = dict(_OFFSETS)
        if point.m == 0 and self._lattice.axes["k"][0] > 1:
            offsets["k"] = -1  # one observed rank gives no scale, so a lone run counts from there
        return [
            _stencil_at(at, tuple(self._lattice.nodes_along(name, point)), offsets[name])
            for name, at in zip(AXES, point, strict=True)
        ]

    def _fetch(self, variant: Case, point: tuple[int, ...]) -> Curve | None:
        curve = self._stored(self._lattice.case_at(variant, point))
        return curve.at_stored(self._p) if curve and curve.attained is None else None

    def _roughness(self, variant: Case, point: Point) -> Floats | None:
        """How far the checks lie from the interpolation: the worst near this point, added over the axes.

        None if any check on an axis that is interpolated shows the statistic to be rough.
        """
        total = np.zeros(len(self._p))
        for name, stencil in zip(AXES, self._stencils(point), strict=True):
            if len(stencil.nodes) == 1:
                continue
            nodes = self._lattice.axes[name]
            checks = [each for each in self._lattice.checks if getattr(each, name) not in nodes]
            misses = [self._miss(variant, each) for each in checks]
            if any(miss is None for miss in misses):
                return None
            above = bisect(nodes, getattr(point, name))
            near = range(nodes[max(above - 2, 0)], nodes[min(above + 1, len(nodes) - 1)])
            is_near = [getattr(each, name) in near for each in checks]
            total += _BEYOND_WHAT_IS_SEEN * np.max(np.array(misses)[is_near], axis=0, initial=0)
        return total

    def _find_miss(self, variant: Case, check: Point) -> Floats | None:
        """None if it is more than a smooth statistic's could be."""
        truth = self._at(variant, check)
        found = self._between(self._lattice.case_at(variant, check), variant, check)
        if not found or not truth:
            return None
        axis = found.axis
        with np.errstate(all="ignore"):
            miss = np.abs(axis.straightened(truth.quantile) - axis.straightened(found.quantile))
        noise = np.hypot(truth.se, found.se) / axis.stretch(found.quantile)
        return miss if (miss <= np.asarray(found.bias) + _ROUGH_BEYOND * noise).all() else None


def _axes_of(nodes: list[Curve], axis: Axis) -> Axis:
    """That of ml-life changes with the scheme, which takes out much of the curvature."""
    return axis if nodes[0].axis == nodes[-1].axis == axis else stacked([node.axis for node in nodes])


def _rising(straight: Floats) -> Floats:
    """Near a bound, quantiles lie closer than their errors, and may cross.

    They are raised until they do not.
    """
    if (straight[1:] > straight[:-1]).all():
        return straight
    ramp = _LEAST_RISE * np.arange(len(straight))
    return np.asarray(np.maximum(np.maximum.accumulate(straight - ramp) + ramp, straight))


def _noise(nodes: list[Curve], errors: Floats) -> Floats:
    """Nodes of one n may share a sample, so errors add within an n, and in squares from one n to another."""
    sizes = np.array([node.case.scheme.n for node in nodes])
    is_of_size = sizes[:, None] == np.array(sorted(set(sizes.tolist())))
    return np.asarray(np.sqrt(((errors @ is_of_size) ** 2).sum(axis=1)))


def _bias(stencils: list[Stencil], straight: Floats) -> Floats:
    """Along each axis in turn, what dropping a node would change."""
    bias = np.zeros(len(straight))
    for axis, doubted in enumerate(stencils):
        bias += doubted.blind_error
        for doubt in doubted.doubts:
            weights = _outer([doubt if at == axis else each.weights for at, each in enumerate(stencils)])
            bias += _BEYOND_WHAT_IS_SEEN * np.abs(straight @ weights)
    return bias


def _outer(vectors: list[Floats]) -> Floats:
    return np.asarray(
        reduce(np.multiply.outer, [each for each in vectors if len(each) > 1], np.ones(1))
    ).ravel()
