"""The handbook's chi-squared limits, for a known shape.

After r failures, scale ** shape lies between 2 T / chi-squared quantiles, where T is the sum of
time ** shape. They have 2 r degrees of freedom; but the lower limit has 2 r + 2 if a clock stopped the test.
A failure between two times counts at the one that makes each limit more cautious.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from lifepivot.common.arrays import Floats
from lifepivot.common.spelling import option, options
from lifepivot.inference.posterior.analysis import Analysis
from lifepivot.schemes.level import Level


def obstacle(analysis: Analysis) -> str:
    """Why there are no such limits, and what to do; empty if there are."""
    if analysis.model.shape is None:
        return f"needs a known shape; give {option('shape')}, or {options(dist='exponential')}"
    if analysis.records_at_use is None:
        return f"needs the acceleration to be known; give each stress a {option('slope')}, or leave it out"
    return ""


def holds_as_stated(analysis: Analysis, level: Level) -> bool:
    """Whether limits at this level are exact."""
    return analysis.is_exact and (analysis.records.has_every_time or not level.is_conservative)


def a_limits(analysis: Analysis, level: Level, p: Floats) -> Floats:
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


def is_usual(analyses: Sequence[Analysis]) -> bool:
    """Whether they are the default: wherever they exist, unless the conditional limits are exact."""
    return not any(map(obstacle, analyses)) and not all(each.is_exact for each in analyses)
