"""How the Weibull pivotals perform on fresh samples: the length of their intervals, and how often they cover.

The samples come from NumPy in double precision, so this also checks the kernels from outside.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lifepivot.engine.kernels.streams import stream_for
from lifepivot.engine.quantile import compute
from lifepivot.engine.team import Meter, Progress
from lifepivot.schemes.case import checked_case
from lifepivot.schemes.checks import one_of, whole
from lifepivot.schemes.exponential import spacings
from lifepivot.schemes.level import Level
from lifepivot.schemes.pivotals import WEIBULL
from lifepivot.schemes.scheme import Scheme
from lifepivot.schemes.settings import DEFAULT_SEED, MAX_REPLICATES, MIN_REPLICATES, precise_settings
from lifepivot.schemes.weibull import estimate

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
) -> list[Performance]:
    """The Weibull pivotals on one scheme, shortest mean interval first.

    With `side="upper"` an interval runs from the last observed failure, as in Chiu et al.'s Table 2.

    >>> compare(Scheme(13, k=10), j=11)[0].pivotal
    'ua'
    """
    cases = [checked_case(name, scheme, j) for name in WEIBULL]
    p = np.array(Level(level, one_of("side", side, ("upper", "two"))).probabilities)
    samples, meter = whole("samples", samples, MIN_REPLICATES, MAX_REPLICATES), Meter(progress, 2)
    found = compute(cases, p, precise_settings(cases[0], p, seed=seed), threads, meter.part(1))
    factors = {
        name: (quantile[0] if side == "two" else 0.0, quantile[-1], float(np.hypot.reduce(se)))
        for name, quantile, se in zip(WEIBULL, found.quantile, found.se, strict=True)
    }
    return sorted(
        assess(scheme, int(j), factors, samples, seed, meter.part(1)), key=lambda each: each.mean_length
    )


def assess(
    scheme: Scheme,
    j: int,
    factors: Mapping[str, tuple[float, float, float]],
    samples: int,
    seed: int,
    progress: Progress | None = None,
) -> list[Performance]:
    """`factors` holds, for each pivotal, its lower and upper percentile and the error of their difference."""
    generator = np.random.default_rng(stream_for(seed, scheme, "fresh samples"))
    waits, columns = spacings(scheme.n, 1, j), np.array([*scheme.ranks, j]) - 1
    scales = {name: WEIBULL[name].scale(scheme) for name in factors}
    totals = {name: np.zeros(3) for name in factors}
    batch, meter = max(1, _DRAWS_AT_ONCE // j), Meter(progress, samples)
    for start in range(0, samples, batch):
        size = min(batch, samples - start)
        logs = np.log((generator.standard_exponential((size, j)) * waits).cumsum(axis=1)[:, columns])
        for name, (lower, upper, _) in factors.items():
            scale = estimate(scales[name], scheme, logs[:, :-1])
            u = (logs[:, -1] - logs[:, -2]) / scale
            totals[name] += scale.sum(), (scale**2).sum(), ((lower <= u) & (u <= upper)).sum()
        meter.add(size)
    results = []
    for name, (lower, upper, se) in factors.items():
        mean, square, covered = (totals[name] / samples).tolist()
        width = float(upper - lower)
        length_se = float(np.hypot(width * np.sqrt((square - mean**2) / samples), se * mean))
        results.append(
            Performance(name, j, width * mean, length_se, covered, (covered * (1 - covered) / samples) ** 0.5)
        )
    return results
