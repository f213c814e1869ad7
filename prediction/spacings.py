"""A test of whether the failure times contradict the model."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from lifepivot.lifedata.life_test import LifeTest
from lifepivot.prediction.model import Model
from lifepivot.schemes.arrays import Floats
from lifepivot.schemes.errors import warn
from lifepivot.schemes.scheme import Scheme

SIGNIFICANCE = 0.01

_SIMULATIONS, _FIRST_SIMULATIONS = 1999, 199
_CLEARLY_ORDINARY = 0.3  # a p-value above this is not worth more simulations
_MOST_RANKS = 32
_FEWEST_STEPS = 3


class Ranks(NamedTuple):
    """Some failures in order, with the mean and variance of the cumulative hazard at each."""

    times: Floats
    ranks: Floats
    mean: Floats
    variance: Floats


def ranks_in(scheme: Scheme, times: Floats) -> Ranks:
    ranks = np.array(scheme.ranks, float)
    return Ranks(times, ranks, *_hazard_moments(np.array(scheme.n), ranks))


def ranks_of(test: LifeTest) -> Ranks | None:
    """None where inspections hide the order of the failures."""
    if test.scheme:
        return ranks_in(test.scheme, test.times)
    records = test.records
    if not (records.exact | records.survived).all():
        return None
    at_risk, failed = records.count[::-1].cumsum()[::-1][records.exact], records.count[records.exact]
    mean, variance = _hazard_moments(at_risk, failed)
    return Ranks(
        records.lower[records.exact], failed.cumsum().astype(float), mean.cumsum(), variance.cumsum()
    )


def _hazard_moments(at_risk: np.ndarray, failures: np.ndarray) -> tuple[Floats, Floats]:
    first, last = at_risk + 1.0, at_risk + 1.0 - failures
    return special.digamma(first) - special.digamma(last), special.zeta(2, last) - special.zeta(2, first)


def p_value_of(test: LifeTest, model: Model) -> float | None:
    """None if no test can be made."""
    ranks, standard = ranks_of(test), model.distribution.standard
    if ranks is None or not len(ranks.times):
        return None
    if model.shape is not None:
        return misfit(ranks._replace(times=(ranks.times / ranks.times[-1]) ** model.shape), from_zero=True)
    return misfit(ranks._replace(times=model.logs(ranks.times)), standard.inverse_cumulative_hazard)


def check_fit(tests: Sequence[LifeTest], model: Model) -> list[str]:
    """Warn of a contradiction. Returns what the answer should say about the fit."""
    name = model.distribution.title.partition(" (")[0].replace("smallest extreme value", "extreme-value")
    shape = f" of shape {model.shape:g}" if model.shape != model.distribution.known_shape else ""
    described = f"{'an' if name[0] in 'aeiou' else 'a'} {name} distribution{shape}"
    return [verdict(test, described, p_value_of(test, model), len(tests) > 1) for test in tests]


def check_shifted_fit(tests: Sequence[LifeTest]) -> list[str]:
    found = [(test, ranks_of(test)) for test in tests]
    return [
        verdict(test, "an exponential distribution", ranks and misfit(ranks), len(tests) > 1)
        for test, ranks in found
    ]


def verdict(test: LifeTest, model: str, p_value: float | None, is_one_of_two: bool = False) -> str:
    where = f" of {test.name}" * is_one_of_two
    if p_value is None:
        return f"no test of fit was made{where}: it needs 4 or more exact failure times, and no inspections"
    found = f"p {'<=' if p_value * (_SIMULATIONS + 1) < 1.5 else '='} {p_value:.2g}"
    if p_value > SIGNIFICANCE:
        found = f"p > {_CLEARLY_ORDINARY}" if p_value > _CLEARLY_ORDINARY else found
        return f"the times{where} do not contradict the model (test of their spacings, {found})"
    warn(
        f"{test.name}: the times contradict {model} (test of their spacings, {found}), "
        "so the limits may not hold their level"
    )
    return f"the times{where} contradict the model (test of their spacings, {found})"


def misfit(
    failures: Ranks, at_hazard: Callable[[Floats], Floats] = np.asarray, *, from_zero: bool = False
) -> float | None:
    """The p-value of a test that the times are `at_hazard` of exponential order statistics, at some scale.

    Under the model, the steps between ranks, each over its expected size, accumulate along a straight
    line. The statistic is the weighted squared distance from that line. It is free of location and
    scale, so seeded simulation calibrates it for any numbers at risk.
    """
    kept = np.unique(np.linspace(0, len(failures.times) - 1, _MOST_RANKS).round().astype(int))
    if len(failures.times) - (not from_zero) < _FEWEST_STEPS or not np.ptp(failures.times):
        return None
    values, ranks, mean, variance = (column[kept] for column in failures)
    mean, variance = np.diff(mean, prepend=0), np.diff(variance, prepend=0)
    ranks = np.append(0, ranks) if from_zero else ranks
    line = (ranks[1:-1] - ranks[0]) / (ranks[-1] - ranks[0])
    for simulations in _FIRST_SIMULATIONS, _SIMULATIONS:
        # One spacing is exponential; the sum of several is taken as the gamma variate with its moments.
        spacings = np.random.default_rng(0).gamma(
            mean**2 / variance, variance / mean, (simulations, len(mean))
        )
        samples = np.vstack([values, at_hazard(spacings.cumsum(axis=1))])
        steps = np.diff(samples, prepend=0) if from_zero else np.diff(samples)
        shares = (steps / steps[1:].mean(axis=0) * np.diff(ranks)).cumsum(axis=1)
        distance = ((shares[:, :-1] / shares[:, -1:] - line) ** 2 / (line * (1 - line))).sum(axis=1)
        if (p_value := float((distance >= distance[0]).mean())) >= _CLEARLY_ORDINARY:
            break
    return p_value
