"""The handbook's chi-squared limits, for a known shape.

After r failures, scale ** shape lies between 2 T / chi-squared quantiles, where T is the sum of
time ** shape. They have 2 r degrees of freedom; but the lower limit has 2 r + 2 if a clock stopped the test.
"""

import numpy as np
from scipy import special

from lifepivot.prediction.analysis import Analysis
from lifepivot.schemes.arrays import Floats
from lifepivot.schemes.level import Level
from lifepivot.schemes.spelling import option, options


def obstacle(analysis: Analysis) -> str:
    """Why there are no such limits, and what to do; empty if there are."""
    if analysis.model.shape is None:
        return f"needs a known shape; give {option('shape')}, or {options(dist='exponential')}"
    records = analysis.records_at_use
    if records is None:
        return f"needs the acceleration to be known; give each stress a {option('slope')}, or leave it out"
    if not (records.exact | records.survived).all():
        return "needs the time of every failure, and some are known only between bounds; leave it out"
    return ""


def a_limits(analysis: Analysis, level: Level, p: Floats) -> Floats:
    """On a = shape * ln scale, in the frame of the analysis, at those of the level's probabilities."""
    records = analysis.records_at_use
    assert records is not None
    frame = analysis.density.frame
    log_total = special.logsumexp(frame.peak.b * frame.scale.x(records.lower), b=records.count)
    halved_freedom = np.full(len(p), float(records.units(records.exact)))
    if level.side != "upper" and not analysis.is_exact:
        halved_freedom[0] += 1
    return np.asarray(log_total - np.log(special.gammainccinv(halved_freedom, p)))
