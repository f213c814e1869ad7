"""Limits for a population: on its parameters, mean, lives and reliabilities, and on further failures."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from lifepivot.common.arrays import Floats, logit
from lifepivot.common.errors import LifepivotError
from lifepivot.common.spelling import option, options
from lifepivot.inference.limits.predictions import within_range
from lifepivot.inference.model.fleet import Fleet
from lifepivot.inference.posterior.analysis import Analysis
from lifepivot.inference.posterior.futures import JointLimits, failure_limits
from lifepivot.inference.posterior.modes import CompetingModes, Hazards
from lifepivot.inference.posterior.outlook import Outlook
from lifepivot.inference.posterior.parameters import life_limits, mean_limits, shape_limits, standard_limits
from lifepivot.reports.digits import percent
from lifepivot.schemes.level import Level

_NO_UPPER_LIMIT = "no unit has failed, so life could be as long as you like: it has lower limits only"

_BITS = 14
_BITS_FOR_THE_MEAN = 11
_NEIGHBOURS = np.linspace(-0.3, 0.3, 13)  # in the logit of p: averaging over them steadies a quantile


def _limited_probabilities(analysis: Analysis, level: Level) -> list[float]:
    """Those of the level's probabilities, from the lowest, that have a limit on life."""
    if analysis.has_failures:
        return level.probabilities
    if level.side == "upper":
        raise LifepivotError(f"{analysis.tests[0].name}: {_NO_UPPER_LIMIT}; use {options(side='lower')}")
    return level.probabilities[:1]


def no_failure_notes(analysis: Analysis, level: Level) -> list[str]:
    if analysis.has_failures:
        return []
    if level.side != "two":
        return [_NO_UPPER_LIMIT]
    one_sided = (
        f"each is the end of a two-sided interval, so it holds {percent((1 + level.level) / 2)} of the time; "
        f"for the usual {percent(level.level)} demonstration, give {options(side='lower')}"
    )
    return [_NO_UPPER_LIMIT, one_sided]


def conditional_waits(analysis: Analysis, fleet: Fleet, aheads: Sequence[int], p: Sequence[float]) -> Floats:
    """Quantiles, shape (aheads, p), of the time from now to the `ahead`-th further failure."""
    waits = failure_limits(Outlook(analysis, p, fleet), aheads, p)
    return within_range(waits, is_positive=analysis.model.distribution.is_logged)


def conditional_limits(analysis: Analysis, fleet: Fleet, aheads: Sequence[int], level: Level) -> Floats:
    """The same at a level's probabilities, with NaN for a limit that does not exist."""
    p = _limited_probabilities(analysis, level)
    limits = np.full((len(aheads), len(level.probabilities)), np.nan)
    limits[:, : len(p)] = conditional_waits(analysis, fleet, aheads, p)
    return limits


def joint_limits(analysis: Analysis, units: int, samples: int, ranks: Sequence[int], level: Level) -> Floats:
    """Like `conditional_limits`, but each holds for all of several samples of new units at once."""
    p = _limited_probabilities(analysis, level)
    joint = JointLimits(analysis, p, units, samples)
    limits = np.full((len(ranks), len(level.probabilities)), np.nan)
    if len(p) == 2:
        limits[:] = [joint.both(rank, 1 - level.level) for rank in ranks]
    elif level.side == "upper":
        limits[:, 0] = joint.upper(ranks, 1 - level.level)
    else:
        limits[:, 0] = joint.lower(ranks, p[0])
    return within_range(limits, is_positive=analysis.model.distribution.is_logged)


def has_time_on_test(analysis: Analysis) -> bool:
    """Whether the conditional limits equal Lawless's for exponential lives, and so bear that name."""
    is_type_2 = all(test.scheme and test.scheme.is_right_censored for test in analysis.tests)
    return is_type_2 and analysis.is_plain and analysis.model.distribution.name == "exponential"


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


class Population:
    """Each method gives, along its last axis, an estimate and then a limit for each of the level's tails.

    NaN stands for one that does not exist.
    """

    def __init__(self, analysis: Analysis, level: Level) -> None:
        self._analysis = analysis
        self._width = 1 + len(level.probabilities)
        self._p = np.array(_limited_probabilities(analysis, level))
        self._posterior = analysis.posterior(level.probabilities)
        self._mle = self._posterior.mle
        self.scale = self._posterior.scale
        self._handbook_a = None
        if level.is_conservative:
            if problem := _handbook_obstacle(analysis):
                raise LifepivotError(f"{option('conservative')} {problem}")
            self._handbook_a = _handbook_limits(analysis, level, self._p)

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


# The handbook's chi-squared limits, for a known shape.
#
# After r failures, scale ** shape lies between 2 T / chi-squared quantiles, where T is the sum of time **
# shape. They have 2 r degrees of freedom; but the lower limit has 2 r + 2 if a clock stopped the test. A
# failure between two times counts at the one that makes each limit more cautious.


def _handbook_obstacle(analysis: Analysis) -> str:
    """Why there are no such limits, and what to do; empty if there are."""
    if analysis.model.shape is None:
        return f"needs a known shape; give {option('shape')}, or {options(dist='exponential')}"
    if analysis.records_at_use is None:
        return f"needs the acceleration to be known; give each stress a {option('slope')}, or leave it out"
    return ""


def holds_as_stated(analysis: Analysis, level: Level) -> bool:
    """Whether limits at this level are exact."""
    return analysis.is_exact and (analysis.records.has_every_time or not level.is_conservative)


def _handbook_limits(analysis: Analysis, level: Level, p: Floats) -> Floats:
    """On a = shape * ln scale, in the frame of the analysis, at those of the level's probabilities."""
    records = analysis.records_at_use
    assert records is not None
    frame = analysis.density.frame
    failures = records.units(~records.survived)

    def limit(times: Floats, halved_freedom: int, below: float) -> float:
        log_total = special.logsumexp(frame.mle.b * frame.scale.x(times), b=records.count)
        return float(log_total - np.log(special.gammainccinv(halved_freedom, below)))

    limits = []
    if level.side != "upper":
        limits.append(
            limit(records.lower, failures if holds_as_stated(analysis, level) else failures + 1, p[0])
        )
    if len(limits) < len(p):
        limits.append(limit(np.where(records.survived, records.lower, records.upper), failures, p[-1]))
    return np.array(limits)


def prefers_the_handbook(analyses: Sequence[Analysis]) -> bool:
    """Its limits are the default wherever they exist, unless the conditional limits are exact."""
    return not any(map(_handbook_obstacle, analyses)) and not all(each.is_exact for each in analyses)
