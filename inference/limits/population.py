"""Estimates and limits of the population's parameters, mean, lives and reliabilities."""

import numpy as np

from lifepivot.common.arrays import Floats
from lifepivot.common.errors import LifepivotError
from lifepivot.common.spelling import option
from lifepivot.inference.limits import handbook
from lifepivot.inference.limits.further_failures import limited_probabilities
from lifepivot.inference.limits.whole_unit import WholeUnit
from lifepivot.inference.posterior.analysis import Analysis
from lifepivot.inference.posterior.modes import CompetingModes
from lifepivot.inference.posterior.parameters import life_limits, mean_limits, shape_limits, standard_limits
from lifepivot.inference.results.predictions import within_range
from lifepivot.schemes.level import Level


class Population:
    """Each method gives, along its last axis, an estimate and then a limit for each of the level's tails.

    NaN stands for one that does not exist.
    """

    def __init__(self, analysis: Analysis, level: Level) -> None:
        self._analysis = analysis
        self._width = 1 + len(level.probabilities)
        self._p = np.array(limited_probabilities(analysis, level))
        self._posterior = analysis.posterior(level.probabilities)
        self._mle = self._posterior.mle
        self.scale = self._posterior.scale
        self._handbook_a = None
        if level.is_conservative:
            if problem := handbook.obstacle(analysis):
                raise LifepivotError(f"{option('conservative')} {problem}")
            self._handbook_a = handbook.a_limits(analysis, level, self._p)

    def lives(self, z: Floats) -> Floats:
        """As x, where the standard variate is each z."""
        if self._handbook_a is None:
            limits = life_limits(self._posterior, z.repeat(len(self._p)), np.tile(self._p, len(z)))
        else:
            limits = (self._handbook_a + z[:, None]) / self._mle.b
        return self._with_limits((self._mle.a + z) / self._mle.b, limits)

    def times(self, x: Floats) -> Floats:
        return within_range(self.scale.times(x), is_positive=self.scale.is_logged)

    def parameters(self) -> dict[str, Floats]:
        [location] = self.lives(np.zeros(1))
        model = self._analysis.model
        has_shape = model.distribution.has_shape
        shapes = np.full(self._width, np.nan)
        shapes[0] = model.shape or self._mle.b / self.scale.unit
        if model.shape is None:
            p = self._p if has_shape else 1 - self._p  # sigma's lower limit is from the shape's upper one
            shapes[1:] = shape_limits(self._posterior, p) / self.scale.unit
        if has_shape:
            return {"shape": shapes, "scale": self.times(location)}
        return {"mu": self.scale.location(location), "sigma": 1 / shapes}

    def mean(self) -> Floats:
        standard = self._posterior.standard
        sigma = np.array([self.scale.unit / self._mle.b])
        z = standard.log_moment(sigma) / sigma if self.scale.is_logged else np.array([standard.mean])
        if self._handbook_a is not None:
            return self.times(self.lives(z)[0])
        estimate = np.where(np.isinf(z), np.nan, (self._mle.a + z) / self._mle.b)
        return self.times(self._with_limits(estimate, mean_limits(self._posterior, self._p))[0])

    def reliabilities(self, times: Floats) -> Floats:
        x = self.scale.x(times)
        if self._handbook_a is None:
            limits = standard_limits(self._posterior, x.repeat(len(self._p)), np.tile(1 - self._p, len(x)))
        else:
            limits = self._mle.b * x[:, None] - self._handbook_a
        z = self._with_limits(self._mle.b * x - self._mle.a, limits)
        with np.errstate(over="ignore"):
            return np.exp(-self._posterior.standard.cumulative_hazard(z))

    def _with_limits(self, estimates: Floats, limits: Floats) -> Floats:
        found = np.full((len(estimates), self._width), np.nan)
        if self._analysis.has_failures:
            found[:, 0] = estimates
        found[:, 1 : 1 + len(self._p)] = limits.reshape(len(estimates), len(self._p))
        return found


def population_of(analysis: Analysis, level: Level) -> Population | WholeUnit:
    """Exponential modes make an exponential unit: one population, which alone has the handbook's limits."""
    if isinstance(analysis, CompetingModes) and analysis.model.shape is None and not level.is_conservative:
        return WholeUnit(analysis, level)
    return Population(analysis, level)
