"""What every answer checks: whether the times were rounded, and whether their spacings fit the model."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from lifepivot.common.arrays import Floats, Function
from lifepivot.common.errors import LifepivotError, warn
from lifepivot.inference.model.lifetime import Model
from lifepivot.inference.posterior.density import Likelihood
from lifepivot.lifedata.assembly import (
    MOST_OFF_THE_GRID,
    ROUNDINGS,
    before_rounding,
    is_on_the_grid,
    with_rounding,
)
from lifepivot.lifedata.life_test import LifeTest, Records, refuse_unless_as_is
from lifepivot.lifedata.origin import Question, Way, as_is_way
from lifepivot.schemes.sampling.scheme import Scheme

_COARSE = 0.5  # standard errors: a quarter of the way to a 95% limit
_SEEN_BY_A_TEST = 0.1
_FEWEST_TIES = 2
_MOST_DECIMALS = 9
_FEWEST_TIMES = 4  # distinct ones, which could not all lie near a grid by chance
_MUCH_WIDER = 3  # than the step that divides every time: gaps that this step does not explain

_SIGNIFICANCE = 0.01
_DOUBTFUL = 0.1

_SIMULATIONS = 1999
_FIRST_SIMULATIONS = 199
_CLEARLY_ORDINARY = 0.3  # a p-value above this is not worth more simulations
_MOST_RANKS = 32
_FEWEST_STEPS = 3


class Rounding(NamedTuple):
    """`effect` is the most that half a step moves any estimate, in its standard errors.

    With an effect but no `step`, the failures are tied at uneven times, as inspections would find them.
    """

    step: float = 0.0
    effect: float = 0.0

    @property
    def is_coarse(self) -> bool:
        return self.effect > _COARSE

    @property
    def upsets_tests(self) -> bool:
        return self.effect > _SEEN_BY_A_TEST


def rounding_of(parts: list[Records], model: Model) -> Rounding:
    """`parts` are separate populations. Round times show no rounding unless some are tied."""
    if sum((part.count[part.exact] - 1).sum() for part in parts) < _FEWEST_TIES:
        return Rounding()
    all_times = np.concatenate([part.lower[part.exact] for part in parts])
    times, places = np.unique(all_times, return_inverse=True)
    counts = np.bincount(places, np.concatenate([part.count[part.exact] for part in parts])).astype(float)
    step = _divisor_of(times)
    gaps = np.diff(times, prepend=max(2 * times[0] - times[:2][-1], min(times[0], 0)))
    are_mostly_tied = len(times) >= _FEWEST_TIMES and np.median(counts) > 1
    are_unexplained = are_mostly_tied and np.median(gaps) > _MUCH_WIDER * step
    are_inspections = are_unexplained and np.median(counts) > 2  # pairs alone are too little to go by
    if are_unexplained:
        step = _grid_of(times, counts) or (0.0 if are_inspections else step)
    if not (step or are_inspections):
        return Rounding()
    widths = np.full(len(times), step) if step else gaps
    return Rounding(step, math.hypot(*(_effect(part, times, widths, model) for part in parts)))


def check_rounding(rounding: Rounding, test: LifeTest) -> None:
    """Times that are too coarse to be taken as exact are refused, unless the user vouches for them."""
    if not rounding.is_coarse:
        return
    step = f"{rounding.step:.10g}"
    problem = f"the failure times look rounded to a step of {step}, which is too coarse to be taken as exact"
    ways = [Way(f"they were rounded {way}", {"rounded": f"{step}:{way}"}) for way in ("up", "down")]
    ways.append(Way("they were rounded to the nearest", {"rounded": rounding.step}))
    if not rounding.step:
        problem = "the failures are tied at a few times, as if inspections found them"
        ways = [Way("they did", advice="add the inspection before, and head the two Lower and Upper")]
    refuse_unless_as_is(test, Question(problem, [*ways, as_is_way("they failed just then")]))


def unrounded(test: LifeTest, step: float, model: Model) -> Iterator[LifeTest]:
    """For each way of rounding, with tied failures spread over their interval as the model would."""
    old = test.records
    standard = model.distribution.standard
    times, counts = old.lower[old.exact], old.count[old.exact]
    first_of_each_tie = counts.cumsum() - counts
    places_in_ties = np.arange(counts.sum()) - first_of_each_tie.repeat(counts)
    shares = (places_in_ties + 0.5) / counts.repeat(counts)
    for way in ROUNDINGS if step else ():
        with suppress(LifepivotError), np.errstate(all="ignore"):
            likelihood = Likelihood.of(with_rounding(test, step, way).records, model.distribution)
            scale = likelihood.scale
            mle = likelihood.maximum(model.shape)
            ends = before_rounding(times, step, way)
            low, high = (
                standard.cumulative_hazard(mle.b * scale.x(end) - mle.a).repeat(counts) for end in ends
            )
            hazards = low - np.log1p(shares * np.expm1(low - high))
            spread = scale.times((standard.inverse_cumulative_hazard(hazards) + mle.a) / mle.b)
            if np.isfinite(spread).all():
                yield _with_failures(test, np.sort(spread))


def _with_failures(test: LifeTest, spread: Floats) -> LifeTest:
    """A survivor still outlasts every failure that it did; and if it left at one, it still does."""
    survivors = test.records.some(test.records.survived)
    before = np.append(-np.inf, spread)[test.times.searchsorted(survivors.lower, "right")]
    ages = np.where(np.isin(survivors.lower, test.times), before, np.maximum(survivors.lower, before))
    failures = Records.merged(spread, spread, 1, 0)
    records = Records.pooled([failures, Records(ages, survivors.upper, survivors.count, survivors.running)])
    return LifeTest(records.scheme(), spread, test.name, test.unit, (), records)


def _divisor_of(times: Floats) -> float:
    """The largest that every time is a multiple of; 0 if there is none."""
    for decimals in range(_MOST_DECIMALS + 1):
        scaled = times * 10.0**decimals
        if np.abs(scaled).max() < 1e12 and np.allclose(scaled, np.round(scaled), rtol=1e-12, atol=0):
            return float(np.gcd.reduce(np.round(scaled).astype(np.int64)) / 10.0**decimals)
    return 0.0


def _grid_of(times: Floats, counts: Floats) -> float:
    """The step, to four digits, whose multiples nearly every failure lies near; 0 if there is none."""
    gaps = np.diff(times)
    # Some multiples have no failure, and a stray time splits a gap.
    usual = np.quantile(gaps, 0.4, method="lower")
    multiples = np.round(times / gaps[np.abs(gaps / usual - 1) < 0.2].mean())
    fitted = np.average(times * multiples, weights=counts) / np.average(multiples**2, weights=counts)
    for digits in range(1, 5):
        short = float(f"{fitted:.{digits}g}")
        is_off = ~is_on_the_grid(times, short)
        if abs(short / fitted - 1) < 1e-3 and counts[is_off].sum() <= MOST_OFF_THE_GRID * counts.sum():
            return short
    return 0.0


def _effect(records: Records, times: Floats, widths: Floats, model: Model) -> float:
    """Of moving each of these times by half its width: the root of twice what the likelihood loses."""
    if model.obstacle(records) or not records.exact.any():
        return 0.0
    ends = records.lower, records.upper
    lower, upper = (end - np.interp(end, times, widths) / 2 * records.at_failures(end) for end in ends)
    likelihood = Likelihood.of(records, model.distribution)
    moved = Likelihood.of(replace(records, lower=lower, upper=upper), model.distribution, likelihood.scale)
    with suppress(LifepivotError):
        here, there = (each.maximum(model.shape) for each in (likelihood, moved))
        loss = here.log_likelihood - float(likelihood.log(np.array(there.a), np.array(there.b)))
        return math.sqrt(2 * max(loss, 0))
    return 0.0


class Ranks(NamedTuple):
    """Some failures in order, with the mean and variance of the cumulative hazard at each."""

    times: Floats
    ranks: Floats
    mean: Floats
    variance: Floats


def ranks_in(scheme: Scheme, times: Floats) -> Ranks:
    ranks = np.array(scheme.ranks, float)
    return Ranks(times, ranks, *_hazard_moments(np.array(scheme.n), ranks))


def _ranks_of(test: LifeTest) -> Ranks | None:
    """None where inspections hide the order of the failures."""
    if test.scheme:
        return ranks_in(test.scheme, test.times)
    records = test.records
    if not records.has_every_time:
        return None
    at_risk = records.count[::-1].cumsum()[::-1][records.exact]
    failed = records.count[records.exact]
    mean, variance = _hazard_moments(at_risk, failed)
    times = records.lower[records.exact]
    return Ranks(times, failed.cumsum().astype(float), mean.cumsum(), variance.cumsum())


def _hazard_moments(at_risk: np.ndarray, failures: np.ndarray) -> tuple[Floats, Floats]:
    first = at_risk + 1.0
    last = first - failures
    return special.digamma(first) - special.digamma(last), special.zeta(2, last) - special.zeta(2, first)


def _with_the_clock(ranks: Ranks, records: Records) -> Ranks:
    """The time on test after the last failure is one more spacing.

    Of survivors at several ages, it takes the age that shows the most time on test,
    and those that reached it.
    """
    later = records.some(records.survived & (records.lower > ranks.times[-1]))
    if not len(later.count):
        return ranks
    at_risk = later.count[::-1].cumsum()[::-1]
    best = int((at_risk * (later.lower - ranks.times[-1])).argmax())
    steps = later.lower[best] - ranks.times[-1], 1, 1 / at_risk[best], 1 / at_risk[best] ** 2
    return Ranks._make(np.append(each, each[-1] + step) for each, step in zip(ranks, steps, strict=True))


def p_value_of(test: LifeTest, model: Model) -> float | None:
    """None if no test can be made. Rounded times get the benefit of the doubt."""
    rounding = rounding_of([test.records], model)
    if not (rounding.upsets_tests and test.records.has_every_time):
        return None if rounding.is_coarse else _p_value_as_given(test, model)
    p_values = [_p_value_as_given(each, model) for each in unrounded(test, rounding.step, model)]
    return max((each for each in p_values if each is not None), default=None)


def _p_value_as_given(test: LifeTest, model: Model) -> float | None:
    ranks = _ranks_of(test)
    if ranks is None or len(ranks.times) < _FEWEST_STEPS + (model.shape is None):
        return None
    ranks = _with_the_clock(ranks, test.records)
    if model.shape is not None:
        return misfit(ranks._replace(times=(ranks.times / ranks.times[-1]) ** model.shape), from_zero=True)
    standard = model.distribution.standard
    return misfit(ranks._replace(times=model.logs(ranks.times)), standard.inverse_cumulative_hazard)


def check_fit(tests: Sequence[LifeTest], model: Model) -> list[str]:
    """Warn of a contradiction. Returns what the answer should say about the fit."""
    title = model.distribution.title
    described = f"{'an' if title[0] in 'aeiou' else 'a'} {title} distribution"
    if model.given_shape:
        described += f" of shape {model.shape:g}"
    return [verdict(test, described, p_value_of(test, model), len(tests) > 1) for test in tests]


def check_shifted_fit(tests: Sequence[LifeTest]) -> list[str]:
    """The same for exponential lifetimes that start at an unknown time."""
    notes = []
    for test in tests:
        ranks = _ranks_of(test)
        p_value = None if ranks is None else misfit(ranks)
        notes.append(verdict(test, "an exponential distribution", p_value, len(tests) > 1))
    return notes


def verdict(test: LifeTest, model: str, p_value: float | None, is_one_of_two: bool = False) -> str:
    which = f" of {test.name}" if is_one_of_two else ""
    if p_value is None:
        return f"no test of fit was made{which}: it needs 4 or more exact failure times, and no inspections"
    if p_value > _CLEARLY_ORDINARY:
        found = f"p > {_CLEARLY_ORDINARY}"
    elif p_value * (_SIMULATIONS + 1) < 1.5:  # no simulated sample was as far out
        found = f"p <= {p_value:.2g}"
    else:
        found = f"p = {p_value:.2g}"
    evidence = f"(test of their spacings, {found})"
    warning = f"{test.name}: the times contradict {model} {evidence}"
    return judged(p_value, f"the times{which}", f"the model {evidence}", "a probability plot", warning)


def judged(p_value: float, subject: str, claim: str, plot: str, warning: str) -> str:
    """What any test of an assumption says. A contradiction is also warned of."""
    if p_value > _DOUBTFUL:
        return f"{subject} do not contradict {claim}"
    if p_value > _SIGNIFICANCE:
        return f"{subject} cast doubt on {claim}; look at {plot}"
    warn(f"{warning}, so the limits may not hold their level")
    return f"{subject} contradict {claim}"


def misfit(failures: Ranks, from_hazard: Function = np.asarray, *, from_zero: bool = False) -> float | None:
    """The p-value of a test that the times are `from_hazard` of exponential order statistics, at some scale.

    Under the model, the steps between ranks, each over its expected size, accumulate along a straight
    line. The statistic is the weighted squared distance from that line. It is free of location and
    scale, so seeded simulation calibrates it for any numbers at risk.
    """
    step_count = len(failures.times) if from_zero else len(failures.times) - 1
    if step_count < _FEWEST_STEPS or not np.ptp(failures.times):
        return None
    kept = np.unique(np.linspace(0, len(failures.times) - 1, _MOST_RANKS).round().astype(int))
    values = failures.times[kept]
    ranks = np.append(0, failures.ranks[kept]) if from_zero else failures.ranks[kept]
    mean = np.diff(failures.mean[kept], prepend=0)
    variance = np.diff(failures.variance[kept], prepend=0)
    line = (ranks[1:-1] - ranks[0]) / (ranks[-1] - ranks[0])
    for simulations in _FIRST_SIMULATIONS, _SIMULATIONS:
        # One spacing is exponential; the sum of several is taken as the gamma variate with its moments.
        generator = np.random.default_rng(0)
        spacings = generator.gamma(mean**2 / variance, variance / mean, (simulations, len(mean)))
        samples = np.vstack([values, from_hazard(spacings.cumsum(axis=1))])
        steps = np.diff(samples, prepend=0) if from_zero else np.diff(samples)
        totals = (steps / steps[1:].mean(axis=0) * np.diff(ranks)).cumsum(axis=1)
        distance = ((totals[:, :-1] / totals[:, -1:] - line) ** 2 / (line * (1 - line))).sum(axis=1)
        p_value = float((distance >= distance[0]).mean())
        if p_value >= _CLEARLY_ORDINARY:
            break
    return p_value
