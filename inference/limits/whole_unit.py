"""Estimates and limits for a unit that fails at the first of several modes."""

import numpy as np
from scipy import special

from lifepivot.common.arrays import Floats, logit
from lifepivot.inference.posterior.hazards import Hazards
from lifepivot.inference.posterior.modes import CompetingModes
from lifepivot.inference.results.predictions import within_range
from lifepivot.schemes.level import Level

_BITS = 14
_BITS_FOR_THE_MEAN = 12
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
        draws = self._draws
        if draws.a.shape[1] == 2**_BITS:
            draws = draws.some(slice(2**_BITS_FOR_THE_MEAN))
        estimate = self._mean_x(self._estimate, np.linspace(-25, 6.5, 8000))
        x = np.append(estimate, self._limits(self._mean_x(draws, np.linspace(-8, 5, 40))))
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

    def _mean_x(self, at: Hazards, log_hazards: Floats) -> Floats:
        """The integral of the reliability, on nodes where the leading mode has each of these hazards."""
        z = at.standard.inverse_cumulative_hazard(np.exp(log_hazards))[:, None]
        x = np.minimum.reduce([(z + a) / b for a, b in zip(at.a, at.b, strict=True)])
        widths = np.gradient(x, axis=0)
        widths[0] /= 2
        if not self.scale.is_logged:
            return np.asarray(x[0] + (widths * np.exp(-at.total(x))).sum(axis=0))
        unit = self.scale.unit
        logs = unit * x - at.total(x)
        top = logs.max(axis=0)
        total = np.exp(logs[0] - top) + unit * (widths * np.exp(logs - top)).sum(axis=0)
        is_finite = at.b.sum(axis=0) > unit / at.standard.largest_sigma
        return np.where(is_finite, (top + np.log(total)) / unit, np.inf)
