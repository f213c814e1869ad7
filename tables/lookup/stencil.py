"""Interpolation along one axis of a lattice: a polynomial in the log of the coordinate plus an offset."""

import math
from bisect import bisect
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lifepivot.common.arrays import Floats

_WINDOW = 5  # nodes
# Two nodes show no curvature. The error is then taken from the whole change between them, plus this
# much curvature in case the curve turns back on the way.
_CURVATURE_BOUND = 1.0
# The change from dropping one node may be near zero by chance, so part of that from the next counts too.
_SHARE_OF_THE_NEXT = 0.1


class Stencil(NamedTuple):
    nodes: tuple[int, ...]
    weights: Floats  # that give the value
    doubts: list[Floats]  # weights that show its error: what dropping the furthest nodes would change
    blind_error: float  # to add where the nodes are too few to show it


@lru_cache(maxsize=8192)
def stencil_at(at: int, nodes: tuple[int, ...], offset: float) -> Stencil:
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
