"""Curves between the nodes of a lattice: fetch the nodes about a case, interpolate, and bound the error."""

from bisect import bisect
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, reduce
from itertools import product

import numpy as np

from lifepivot.common.arrays import Floats
from lifepivot.schemes.case import Case
from lifepivot.schemes.pivotals.axis import Axis, stacked
from lifepivot.schemes.pivotals.catalogue import PIVOTALS
from lifepivot.tables.lookup.curve import Curve
from lifepivot.tables.lookup.lattice import AXES, Lattice, Point, node_at
from lifepivot.tables.lookup.stencil import Stencil, stencil_at

_OFFSETS = {"r": 0.5, "k": 0, "l": 1, "m": 0, "ahead": 0, "beyond": 1}
_LEAST_RISE = 1e-7
_NODES_KEPT = 16_384
_ROUGH_BEYOND = 5  # standard errors
_BEYOND_WHAT_IS_SEEN = 2  # a dropped node or a few checks may show less than the worst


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
            stencil_at(at, tuple(self._lattice.nodes_along(name, point)), offsets[name])
            for name, at in zip(AXES, point, strict=True)
        ]

    def _fetch(self, variant: Case, point: tuple[int, ...]) -> Curve | None:
        curve = self._stored(_case_at(variant, point))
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
        found = self._between(_case_at(variant, check), variant, check)
        if not found or not truth:
            return None
        axis = found.axis
        with np.errstate(all="ignore"):
            miss = np.abs(axis.straightened(truth.quantile) - axis.straightened(found.quantile))
        noise = np.hypot(truth.se, found.se) / axis.stretch(found.quantile)
        return miss if (miss <= np.asarray(found.bias) + _ROUGH_BEYOND * noise).all() else None


def _case_at(variant: Case, point: tuple[int, ...]) -> Case:
    scheme, j = node_at(point)
    return variant._replace(scheme=scheme, j=None if variant.j is None else j)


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
