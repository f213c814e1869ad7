"""The lifetime distributions, and a warning when the data plainly contradict the chosen one."""

from collections.abc import Sequence

import numpy as np

from lifepivot.lifedata.life_test import LifeTest, require_positive, require_spread
from lifepivot.schemes.checks import Floats, one_of
from lifepivot.schemes.errors import warn
from lifepivot.schemes.scheme import Scheme

MODELS = {
    "weibull": "Weibull, shape and scale unknown",
    "extreme-value": "smallest extreme value (logs of Weibull times), location and scale unknown",
    "exponential": "exponential, mean unknown",
}
SHIFTED_EXPONENTIAL = "exponential, mean and starting time unknown"

_SIGNIFICANCE = 0.01
_SIMULATIONS = 1999
_MOST_RANKS = 100
_FEWEST_STEPS = 3


def check_data(tests: Sequence[LifeTest], dist: str) -> None:
    """Refuse data that the distribution cannot have produced or cannot be fitted to."""
    if one_of("dist", dist, MODELS) != "extreme-value":
        for test in tests:
            require_positive(test)
    require_spread(tests, 1 if dist == "exponential" else 2)


def logs_of(test: LifeTest, dist: str) -> Floats:
    return test.times if dist == "extreme-value" else np.log(test.times)


def check_fit(tests: Sequence[LifeTest], dist: str) -> None:
    for test in tests:
        if dist == "exponential":
            warn_of_misfit(
                test.name, "an exponential distribution", misfit(test.scheme, test.times, from_zero=True)
            )
        else:
            name = "a Weibull distribution" if dist == "weibull" else "an extreme-value distribution"
            warn_of_misfit(test.name, name, misfit(test.scheme, logs_of(test, dist), logs=True))


def check_shifted_fit(tests: Sequence[LifeTest]) -> None:
    for test in tests:
        warn_of_misfit(test.name, "an exponential distribution", misfit(test.scheme, test.times))


def warn_of_misfit(name: str, model: str, p_value: float) -> None:
    if p_value <= _SIGNIFICANCE:
        relation = "<=" if p_value * (_SIMULATIONS + 1) < 1.5 else "="
        warn(
            f"{name}: the times contradict {model} (test of their spacings, p {relation} {p_value:.2g}), "
            "so the limits may not hold their level"
        )


def misfit(scheme: Scheme, values: Floats, *, logs: bool = False, from_zero: bool = False) -> float:
    """The p-value of a test that `values` are exponential order statistics, or their logs, at some scale.

    Under the model, the steps between ranks, each over its expected size, accumulate along a straight
    line. The statistic is the weighted squared distance from that line. It is free of location and
    scale, so seeded simulation calibrates it for any scheme.
    """
    kept = np.unique(np.linspace(0, len(values) - 1, _MOST_RANKS).round().astype(int))
    ranks, values = np.array(scheme.ranks)[kept], values[kept]
    if len(ranks) - (not from_zero) < _FEWEST_STEPS or values[0] == values[-1]:
        return 1.0
    gaps = np.random.default_rng(0).standard_gamma(
        np.diff([0, *ranks, scheme.n + 1]), (_SIMULATIONS, len(ranks) + 1)
    )
    simulated = np.log1p(gaps.cumsum(axis=1)[:, :-1] / gaps[:, ::-1].cumsum(axis=1)[:, -2::-1])
    samples = np.vstack([values, np.log(simulated) if logs else simulated])
    if from_zero:
        samples, ranks = np.pad(samples, ((0, 0), (1, 0))), np.append(0, ranks)
    steps = np.diff(samples)
    shares = (steps / steps[1:].mean(axis=0) * np.diff(ranks)).cumsum(axis=1)
    line = (ranks[1:-1] - ranks[0]) / (ranks[-1] - ranks[0])
    distance = ((shares[:, :-1] / shares[:, -1:] - line) ** 2 / (line * (1 - line))).sum(axis=1)
    return float((distance >= distance[0]).mean())
