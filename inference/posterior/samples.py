"""Limits that hold for failure j in every one of several future samples (Chowdhury 2022, section 4).

Given the parameters the samples are independent. If I(t) is the chance that failure j of one sample comes
before t, all K lie between L and U with chance (I(U) - I(L)) ** K, which is averaged over the posterior.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from lifepivot.common.arrays import Floats, Indices
from lifepivot.common.roots import Roots, rising_roots
from lifepivot.inference.model.fleet import new_units
from lifepivot.inference.posterior.analysis import Analysis
from lifepivot.inference.posterior.counting import at_least
from lifepivot.inference.posterior.futures import failure_limits
from lifepivot.inference.posterior.grid import Fineness, NotConverged
from lifepivot.inference.posterior.limits import converged
from lifepivot.inference.posterior.outlook import Events, Outlook


class _FutureSamples(Outlook):
    def __init__(self, analysis: Analysis, p: Sequence[float], units: int, samples: int) -> None:
        super().__init__(analysis, p, new_units(units))
        self._samples = samples

    def _in_one(self, j: Floats, hazards: Floats) -> Floats:
        return at_least(j, hazards, self.units[:1]).clip(0, 1)


class _Earliest(_FutureSamples):
    """The event is that failure j has come in some sample."""

    def chance(self, j: Floats, hazards: Floats) -> Floats:
        return np.asarray(-np.expm1(self._samples * np.log1p(-self._in_one(j, hazards))))


class _Latest(_FutureSamples):
    """The event is that it has come in every sample."""

    def chance(self, j: Floats, hazards: Floats) -> Floats:
        return self._in_one(j, hazards) ** self._samples


class _OnlyEarly(_FutureSamples):
    """The event is that it has come in some sample by a first step, and in every sample by a second.

    The steps are those of two groups. The second has no units, so that the first says where the chance turns.
    """

    def __init__(self, analysis: Analysis, p: Sequence[float], units: int, samples: int) -> None:
        super().__init__(analysis, p, units, samples)
        self.units = np.array([units, 0.0])
        self.is_new = np.array([True, True])

    def chance(self, j: Floats, hazards: Floats) -> Floats:
        by_lower = self._in_one(j, hazards[:1])
        by_upper = self._in_one(j, hazards[1:])
        return np.asarray(by_upper**self._samples - (by_upper - by_lower).clip(0) ** self._samples)


class JointLimits:
    """For `samples` samples, each of `units` new units."""

    def __init__(self, analysis: Analysis, p: Sequence[float], units: int, samples: int) -> None:
        self._posterior = analysis.posterior(p)
        self._earliest = _Earliest(analysis, p, units, samples)
        self._latest = _Latest(analysis, p, units, samples)
        self._only_early = _OnlyEarly(analysis, p, units, samples)

    def lower(self, ranks: Sequence[int], miss: float) -> Floats:
        return failure_limits(self._earliest, ranks, [miss])[:, 0]

    def upper(self, ranks: Sequence[int], miss: float) -> Floats:
        return failure_limits(self._latest, ranks, [1 - miss])[:, 0]

    def both(self, rank: int, miss: float) -> Floats:
        """Each is missed as often as the other. That is a little over half of `miss`, since both can be."""

        def limits(log_tail: Floats) -> Floats:
            tail = min(float(np.exp(log_tail.item())), miss)
            return np.append(self.lower([rank], tail), self.upper([rank], tail))

        def excess(_: Indices, log_tail: Floats) -> Floats:
            missed = np.exp(log_tail) + self._early_alone(rank, limits(log_tail), miss)
            return np.asarray(np.log(missed / miss))

        log_tail = rising_roots(excess, Roots(np.log([miss / 2]), np.ones(1)), 1e-5).at
        if np.isnan(log_tail).any():
            raise NotConverged
        return limits(log_tail)

    def _early_alone(self, rank: int, limits: Floats, miss: float) -> Floats:
        """The chance that the lower limit is missed, and the upper one is not."""
        with np.errstate(divide="ignore"):
            steps = self._posterior.scale.x(limits)[:, None]
        if not np.isfinite(steps).all():
            raise NotConverged
        events = Events(steps, np.array([float(rank)]), is_upper=np.array([False]))
        tails_on = partial(self._only_early.tails, events=events)
        return converged(self._posterior.grid, tails_on, miss, Fineness())
