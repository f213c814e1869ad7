"""Estimates and limits for a unit that fails at the first of several modes."""

import numpy as np
from scipy import special

from lifepivot.common.arrays import Floats, logit
from lifepivot.inference.posterior.hazards import Hazards
from lifepivot.inference.posterior.modes import CompetingModes
from lifepivot.inference.results.predictions import within_range
from lifepivot.schemes.level import Level

_BITS = 14
_BITS_FOR_THE_MEAN = 11
_NEIGHBOURS = np.linspace(-0.3, 0.3, 13)  # in the logit of p: averaging over them steadies a quantile


class WholeUnit:
    """Its methods are those of `Population`."""

    def __init__(self, modes: CompetingModes, level: Level) -> None:
        self._modes = modes
        self._p = level.probabilities
        self._estimate = modes.estimate
        self._draws = modes.draws(self._p, _BITS)
        self.scale = modes.scale_of_x

    def lives(self, z: Floats) -> Floats:
        hazards = self._estimate.standard.cumulative_hazard(z)
        limits = [self._limits(self._draws.reaching(each, 0.01)) for each in hazards[:, None]]
        return np.column_stack([self._estimate.reaching(hazards), np.reshape(limits, (-1, len(self._p)))])

    def times(self, x: Floats) -> Floats:
        return within_range(self.scale.times(x), is_positive=self.scale.is_logged)

    def mean(self) -> Floats:
        draws = self._modes.draws(self._p, _BITS_FOR_THE_MEAN)
        estimate = self._mean_x(self._estimate, np.linspace(-18, 6.5, 400), 1e-9)
        x = np.append(estimate, self._limits(self._mean_x(draws, np.linspace(-6, 4.2, 18), 0.03)))
        return self.times(np.where(np.isfinite(x), x, np.nan))

    def reliabilities(self, times: Floats) -> Floats:
        x = self.scale.x(times)
        with np.errstate(divide="ignore", over="ignore"):
            limits = [-self._limits(-np.log(self._draws.total(each))) for each in x[:, None]]
            hazards = np.column_stack([self._estimate.total(x), np.exp(limits).reshape(-1, len(self._p))])
        return np.asarray(np.exp(-hazards))

    def _limits(self, values: Floats) -> Floats:
        shares = special.expit(logit(np.array(self._p))[:, None] + _NEIGHBOURS)
        return np.asarray(np.sort(values)[(shares * len(values)).astype(int)].mean(axis=1))

    def _mean_x(self, at: Hazards, log_hazards: Floats, tolerance: float) -> Floats:
        """A unit fails when its hazard reaches a standard exponential, over whose logarithm this averages."""
        nodes = at.a.shape[1]
        hazards = np.exp(log_hazards)
        x = (
            at.some(np.tile(np.arange(nodes), len(hazards)))
            .reaching(hazards.repeat(nodes), tolerance)
            .reshape(-1, nodes)
        )
        log_weights = log_hazards - hazards + np.log(log_hazards[1] - log_hazards[0])
        log_weights[0] = np.log1p(-np.exp(log_weights[1:]).sum())  # with all that lies below it
        if not self.scale.is_logged:
            return np.asarray(np.exp(log_weights) @ x)
        unit = self.scale.unit
        is_finite = at.b.sum(axis=0) > unit / at.standard.largest_sigma
        return np.where(is_finite, special.logsumexp(unit * x + log_weights[:, None], axis=0) / unit, np.inf)
