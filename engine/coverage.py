"""How the Weibull pivotals perform on fresh samples: the length of their intervals, and how often they cover.

The samples come from NumPy in double precision, so this also checks the kernels from outside.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lifepivot.common.checks import one_of, whole
from lifepivot.engine.quantile import compute
from lifepivot.engine.work.job import stream_for
from lifepivot.engine.work.team import Meter, Progress
from lifepivot.reports.digits import supported_digits
from lifepivot.reports.result import Report, Rows
from lifepivot.schemes.arguments import checked_case
from lifepivot.schemes.level import Level
from lifepivot.schemes.pivotals.definition import spacings
from lifepivot.schemes.pivotals.weibull import WEIBULL
from lifepivot.schemes.sampling.scheme import Scheme
from lifepivot.schemes.settings import DEFAULT_SEED, MAX_REPLICATES, MIN_REPLICATES, precise_settings

DEFAULT_SAMPLES = 100_000

_DRAWS_AT_ONCE = 200_000


@dataclass(frozen=True)
class Performance:
    """Lengths are on the log scale, in units of the extreme-value scale (one over the Weibull shape)."""

    pivotal: str
    j: int
    mean_length: float
    length_se: float
    coverage: float
    coverage_se: float


class IntervalFactors(NamedTuple):
    """A pivotal's two percentiles, and the standard error of their difference."""

    lower: float
    upper: float
    se: float


class Ranking(list[Performance], Rows[Performance]):
    """A list of `Performance`, which can also be indexed by a pivotal's name."""

    __str__ = Rows.__str__
    __repr__ = Rows.__repr__
    __contains__ = Rows.__contains__

    @property
    def _rows(self) -> list[Performance]:
        return self.copy()

    def _key_of(self, row: Performance) -> tuple[object, ...]:
        return (row.pivotal,)

    def __getitem__(self, key: Any) -> Any:
        return Rows.__getitem__(self, key)

    def printout(self) -> Report:
        rows = [
            {
                "pivotal": each.pivotal,
                "j": each.j,
                "mean_length": supported_digits(each.mean_length, each.length_se),
                "length_se": f"{each.length_se:.2g}",
                "coverage": supported_digits(each.coverage, each.coverage_se),
                "coverage_se": f"{each.coverage_se:.2g}",
            }
            for each in self
        ]
        return Report(rows=rows)


def compare(
    scheme: Scheme,
    j: int,
    *,
    level: float = 0.95,
    side: str = "upper",
    samples: int = DEFAULT_SAMPLES,
    seed: int = DEFAULT_SEED,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Ranking:
    """The Weibull pivotals on one scheme, shortest mean interval first.

    Parameters
    ----------
    scheme, j : the observed ranks, and the one to predict.
    level, side : "two", or "upper" for an interval from the last observed failure.
    samples : the simulated tests on which the intervals are judged.
    seed, threads, progress : as for `quantile`.

    Returns
    -------
    A `Ranking`, with the mean length and the coverage of each.

    Raises
    ------
    LifepivotError : if the scheme has too few observed ranks, or j is not beyond them.

    References
    ----------
    Chiu, Lu, Wu and Lu (2006), Table 2.

    Examples
    --------
    >>> compare(Scheme(13, k=10), j=11)[0].pivotal
    'ua'
    """
    cases = [checked_case(name, scheme, j) for name in WEIBULL]
    p = Level(level, one_of("side", side, ("upper", "two"))).probabilities
    samples = whole("samples", samples, MIN_REPLICATES, MAX_REPLICATES)
    meter = Meter(progress, 2)
    found = compute(cases, np.array(p), precise_settings(cases[0], p, seed=seed), threads, meter.part(1))
    factors = {
        name: IntervalFactors(quantile[0] if side == "two" else 0.0, quantile[-1], np.hypot.reduce(se))
        for name, quantile, se in zip(WEIBULL, found.quantile, found.se, strict=True)
    }
    performances = performances_of(scheme, int(j), factors, samples, seed, meter.part(1))
    return Ranking(sorted(performances, key=lambda each: each.mean_length))


def performances_of(
    scheme: Scheme,
    j: int,
    factors: Mapping[str, IntervalFactors],
    samples: int,
    seed: int,
    progress: Progress | None = None,
) -> list[Performance]:
    """Try each pivotal's interval on the same fresh samples."""
    generator = np.random.default_rng(stream_for(seed, scheme, "fresh samples"))
    waits = spacings(scheme.n, 1, j)
    columns = np.array([*scheme.ranks, j]) - 1
    scales = {name: WEIBULL[name].scale(scheme) for name in factors}
    totals = {name: np.zeros(3) for name in factors}
    batch = max(1, _DRAWS_AT_ONCE // j)
    meter = Meter(progress, samples)
    for start in range(0, samples, batch):
        size = min(batch, samples - start)
        logs = np.log((generator.standard_exponential((size, j)) * waits).cumsum(axis=1)[:, columns])
        for name, (lower, upper, _) in factors.items():
            scale = scales[name].estimate(scheme, logs[:, :-1])
            u = (logs[:, -1] - logs[:, -2]) / scale
            totals[name] += scale.sum(), (scale**2).sum(), ((lower <= u) & (u <= upper)).sum()
        meter.add(size)

    results = []
    for name, (lower, upper, se) in factors.items():
        mean_scale, mean_square, coverage = (totals[name] / samples).tolist()
        width = float(upper - lower)
        scale_se = np.sqrt((mean_square - mean_scale**2) / samples)
        length_se = float(np.hypot(width * scale_se, se * mean_scale))
        coverage_se = (coverage * (1 - coverage) / samples) ** 0.5
        results.append(Performance(name, j, width * mean_scale, length_se, coverage, coverage_se))
    return results
