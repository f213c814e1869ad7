"""Whether failure times were rounded coarsely enough to matter, and what they may have been before."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from lifepivot.common.arrays import Floats
from lifepivot.common.errors import LifepivotError, warn
from lifepivot.common.spelling import options
from lifepivot.inference.model.lifetime import Model
from lifepivot.inference.posterior.likelihood import Likelihood
from lifepivot.lifedata.adjusting import ROUNDINGS, with_rounding
from lifepivot.lifedata.life_test import LifeTest
from lifepivot.lifedata.records import Records

_COARSE = 0.5  # standard errors: a quarter of the way to a 95% limit
_SEEN_BY_A_TEST = 0.1
_FEWEST_TIES = 2
_MOST_DECIMALS = 9


class Rounding(NamedTuple):
    """`effect` is the most that half a step moves any estimate, in its standard errors."""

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
    step = _step_of(np.concatenate([part.lower[part.exact] for part in parts]))
    return Rounding(step, math.hypot(*(_effect(part, step, model) for part in parts))) if step else Rounding()


def rounding_notes(rounding: Rounding, name: str) -> list[str]:
    """A coarse one is also warned of."""
    if not rounding.is_coarse:
        return []
    step = f"{rounding.step:.10g}"
    note = f"the failure times look rounded to a step of {step}, which is too coarse to be taken as exact"
    ways = ", ".join(options(rounded=f"{step}:{way}") for way in ("up", "down"))
    warn(f"{name}: {note}; say how, with {ways}, or for the nearest {options(rounded=rounding.step)}")
    return [note]


def unrounded(test: LifeTest, step: float, model: Model) -> Iterator[LifeTest]:
    """For each way of rounding, with tied failures spread over their interval as the model would."""
    old = test.records
    standard = model.distribution.standard
    times, counts = old.lower[old.exact], old.count[old.exact]
    first_of_each_tie = counts.cumsum() - counts
    places_in_ties = np.arange(counts.sum()) - first_of_each_tie.repeat(counts)
    shares = (places_in_ties + 0.5) / counts.repeat(counts)
    for way, start in ROUNDINGS.items():
        with suppress(LifepivotError), np.errstate(all="ignore"):
            likelihood = Likelihood.of(with_rounding(test, step, way).records, model.distribution)
            scale = likelihood.scale
            mle = likelihood.maximum(model.known_b(scale.unit))
            ends = (times + start * step + each for each in (0, step))
            low, high = (
                standard.cumulative_hazard(mle.b * scale.x(end) - mle.a).repeat(counts) for end in ends
            )
            hazards = low - np.log1p(shares * np.expm1(low - high))
            spread = scale.times((standard.inverse_cumulative_hazard(hazards) + mle.a) / mle.b)
            if np.isfinite(spread).all():
                yield _with_failures(test, spread)


def _with_failures(test: LifeTest, spread: Floats) -> LifeTest:
    """A survivor still outlasts every failure that it did; and if it left at one, it still does."""
    survivors = test.records.some(test.records.survived)
    before = np.append(-np.inf, spread)[test.times.searchsorted(survivors.lower, "right")]
    ages = np.where(np.isin(survivors.lower, test.times), before, np.maximum(survivors.lower, before))
    failures = Records.merged(spread, spread, 1, 0)
    records = Records.pooled([failures, Records(ages, survivors.upper, survivors.count, survivors.running)])
    return LifeTest(records.scheme(), spread, test.name, test.unit, (), records)


def _step_of(times: Floats) -> float:
    """The largest that every time is a multiple of; 0 if there is none."""
    for decimals in range(_MOST_DECIMALS + 1):
        scaled = times * 10.0**decimals
        if np.abs(scaled).max() < 1e12 and np.allclose(scaled, np.round(scaled), rtol=1e-12, atol=0):
            return float(np.gcd.reduce(np.round(scaled).astype(np.int64)) / 10.0**decimals)
    return 0.0


def _effect(records: Records, step: float, model: Model) -> float:
    """How far the maximum of the likelihood moves, by the root of twice what the likelihood loses."""
    if model.obstacle(records) or not records.exact.any():
        return 0.0
    lower, upper = (end - step / 2 * records.at_failures(end) for end in (records.lower, records.upper))
    likelihood = Likelihood.of(records, model.distribution)
    moved = Likelihood.of(
        Records(lower, upper, records.count, records.running), model.distribution, likelihood.scale
    )
    with suppress(LifepivotError):
        here, there = (each.maximum(model.known_b(likelihood.scale.unit)) for each in (likelihood, moved))
        loss = here.log_likelihood - float(likelihood.log(np.array(there.a), np.array(there.b)))
        return math.sqrt(2 * max(loss, 0))
    return 0.0
