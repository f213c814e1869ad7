"""Limits from right-censored tests, pooled: Nechval's for Weibull data, Lawless's for exponential."""

from collections.abc import Sequence

import numpy as np

from lifepivot.engine.team import Progress
from lifepivot.lifedata.life_test import LifeTest
from lifepivot.prediction.conditional import Sample, conditional_limits
from lifepivot.prediction.factors import exact_factors
from lifepivot.prediction.model import logs_of
from lifepivot.prediction.results import exponentiated
from lifepivot.schemes.checks import Floats
from lifepivot.schemes.exponential import Ratio, spacings


def pooled_limits(
    tests: Sequence[LifeTest],
    dist: str,
    running: int,
    last_time: float | None,
    aheads: Sequence[int],
    p: Sequence[float],
    progress: Progress | None = None,
    threads: int | None = None,
) -> Floats:
    """Quantiles, shape (aheads, p), of the `ahead`-th failure among units aged `last_time`, or new."""
    if dist == "exponential":
        time_on_test = sum(test.times.sum() + _running(test) * test.times[-1] for test in tests)
        stages = np.ones(sum(len(test.times) for test in tests))
        factors = exact_factors((Ratio(spacings(running, 1, ahead), stages) for ahead in aheads), p, threads)
        return np.asarray((last_time or 0.0) + time_on_test * factors)
    last = last_time if last_time is None or dist == "extreme-value" else float(np.log(last_time))
    samples = [Sample(logs_of(test, dist), _running(test)) for test in tests]
    logs = conditional_limits(samples, running, last, aheads, p, progress)
    return logs if dist == "extreme-value" else exponentiated(logs)


def _running(test: LifeTest) -> int:
    return test.scheme.n - test.scheme.last
