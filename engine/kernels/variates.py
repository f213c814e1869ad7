"""From a cumulative hazard to the standard variate that has it, by a table of cubics.

The intervals are cut from the leading bits of the hazard, so they narrow towards zero as a logarithm needs.
"""

from functools import cache

import numpy as np

from lifepivot.engine.kernels.blocks import Singles
from lifepivot.engine.kernels.elementary import derivative, power_series
from lifepivot.engine.kernels.lanes import Bits, Lanes, lanewise
from lifepivot.schemes.distributions.standard import Standard

_SHIFT = 18  # leaves 32 intervals to a doubling, and an error below single precision's
# No draw gives a hazard outside these: a spacing is 2**-33 to 23 over the units left, of at most 100,000.
_FIRST, _LAST = map(int, np.array([2.0**-52, 2.0**9], np.float32).view(np.uint32) >> _SHIFT)
_SHORT_STEP = 0.002  # of the hazard: below this the midpoint rule has more digits than a difference


@cache
def tabulate_variates(standard: Standard) -> Singles:
    """Shape (intervals, 4): coefficients in the share of the interval that has passed."""
    edges = (np.arange(_FIRST, _LAST + 1, dtype=np.uint32) << _SHIFT).view(np.float32).astype(float)
    nodes = (1 - np.cos(np.pi * np.arange(0.5, 4) / 4)) / 2
    values = standard.inverse_cumulative_hazard(edges[:-1] + np.diff(edges) * nodes[:, None])
    return np.ascontiguousarray(np.linalg.solve(np.vander(nodes, increasing=True), values).T, np.float32)


@lanewise
def interval_of(hazard: Lanes) -> Bits:
    return (hazard.bits() >> _SHIFT) - _FIRST


def _share(hazard: Lanes) -> Lanes:
    """How much of its interval has passed."""
    return (hazard.bits() & (1 << _SHIFT) - 1).signed_value() * 2.0**-_SHIFT


@lanewise
def variate_at(hazard: Lanes, cubic: tuple[Lanes, ...]) -> Lanes:
    return power_series(list(cubic), _share(hazard))


@lanewise
def step_of(spacing: Lanes, middle: Lanes, rise: Lanes, cubic: tuple[Lanes, ...]) -> Lanes:
    """The `rise` between two neighbouring variates, made good where they are too close to subtract."""
    start = middle.bits() & -(1 << _SHIFT)
    width = (start + (1 << _SHIFT)).viewed() - start.viewed()
    slope = power_series(derivative(list(cubic)), _share(middle)) / width
    return (spacing < _SHORT_STEP * middle).choose(spacing * slope, rise)
