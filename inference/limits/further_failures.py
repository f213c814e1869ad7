"""Limits on further failures among running or new units."""

from collections.abc import Sequence

import numpy as np

from lifepivot.common.arrays import Floats
from lifepivot.common.errors import LifepivotError
from lifepivot.common.spelling import options
from lifepivot.inference.limits.predictions import within_range
from lifepivot.inference.model.fleet import Fleet
from lifepivot.inference.posterior.analysis import Analysis
from lifepivot.inference.posterior.futures import JointLimits, failure_limits
from lifepivot.inference.posterior.outlook import Outlook
from lifepivot.reports.digits import percent
from lifepivot.schemes.level import Level

_NO_UPPER_LIMIT = "no unit has failed, so life could be as long as you like: it has lower limits only"


def limited_probabilities(analysis: Analysis, level: Level) -> list[float]:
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
    p = limited_probabilities(analysis, level)
    limits = np.full((len(aheads), len(level.probabilities)), np.nan)
    limits[:, : len(p)] = conditional_waits(analysis, fleet, aheads, p)
    return limits


def joint_limits(analysis: Analysis, units: int, samples: int, ranks: Sequence[int], level: Level) -> Floats:
    """Like `conditional_limits`, but each holds for all of several samples of new units at once."""
    p = limited_probabilities(analysis, level)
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
