"""Whether failure times were rounded coarsely enough to matter, and what they may have been before."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from lifepivot.common.arrays import Floats
from lifepivot.common.errors import LifepivotError
from lifepivot.inference.model.lifetime import Model
from lifepivot.inference.posterior.likelihood import Likelihood
from lifepivot.lifedata.adjustments import (
    MOST_OFF_THE_GRID,
    ROUNDINGS,
    before_rounding,
    is_on_the_grid,
    with_rounding,
)
from lifepivot.lifedata.life_test import LifeTest, listing_of
from lifepivot.lifedata.origin import Question, Way, as_is_way
from lifepivot.lifedata.records import Records

_COARSE = 0.5  # standard errors: a quarter of the way to a 95% limit
_SEEN_BY_A_TEST = 0.1
_FEWEST_TIES = 2
_MOST_DECIMALS = 9
_FEWEST_TIMES = 4  # distinct ones, which could not all lie near a grid by chance
_MUCH_WIDER = 3  # than the step that divides every time: gaps that this step does not explain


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
    if not rounding.is_coarse or listing_of(test).as_is:
        return
    step = f"{rounding.step:.10g}"
    problem = f"the failure times look rounded to a step of {step}, which is too coarse to be taken as exact"
    ways = [Way(f"they were rounded {way}", {"rounded": f"{step}:{way}"}) for way in ("up", "down")]
    ways.append(Way("they were rounded to the nearest", {"rounded": rounding.step}))
    if not rounding.step:
        problem = "the failures are tied at a few times, as if inspections found them"
        ways = [Way("they did", advice="add the inspection before, and head the two Lower and Upper")]
    raise LifepivotError(Question(problem, [*ways, as_is_way("they failed just then")]).text(test.name))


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
            mle = likelihood.maximum(model.known_b(scale.unit))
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
    moved = Likelihood.of(
        Records(lower, upper, records.count, records.running), model.distribution, likelihood.scale
    )
    with suppress(LifepivotError):
        here, there = (each.maximum(model.known_b(likelihood.scale.unit)) for each in (likelihood, moved))
        loss = here.log_likelihood - float(likelihood.log(np.array(there.a), np.array(there.b)))
        return math.sqrt(2 * max(loss, 0))
    return 0.0
