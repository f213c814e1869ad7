"""Failures among new units, from a past test: first failures, k-out-of-m systems and inspections."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lifepivot.common.checks import MAX_UNITS, whole, wholes
from lifepivot.common.errors import LifepivotError
from lifepivot.common.spelling import counted, option
from lifepivot.inference.limits.population import (
    conditional_limits,
    conditional_waits,
    has_time_on_test,
    joint_limits,
    no_failure_notes,
)
from lifepivot.inference.limits.predictions import Interval, Kind, Limits, Prediction, intervals_from
from lifepivot.inference.model.fleet import new_units
from lifepivot.inference.posterior.analysis import Analysis, Fit
from lifepivot.lifedata.assembly import MAX_FLEET
from lifepivot.schemes.level import SMALLEST_TAIL, Level

_MAX_INSPECTIONS = 1000
MAX_SAMPLES = 1_000_000
_MAX_JOINT_RANKS = 100

_METHODS = {
    "conditional": "conditional limits (Nechval et al., Theorem 1)",
    "new-sample": "exact limits (Nechval et al., Theorem 2)",
}
_JOINT_METHOD = "simultaneous conditional limits (Chowdhury, section 4)"


class NewQuestion(NamedTuple):
    """`predict_new` describes each."""

    future_n: int
    j: int | Sequence[int] | None
    k_out_of: int | None
    level: Level
    samples: int = 1


def new_failures(analysis: Analysis, question: NewQuestion) -> Prediction:
    level = question.level
    units = whole("future_n", question.future_n, 1, MAX_FLEET)
    samples = _checked_samples(question.samples, level)
    name = _pivotal(analysis, units)
    ranks, quantity = _ranks(question, units)
    among = f"among {counted(units, 'new unit')}"
    if samples > 1:
        whole("the number of values for j, with several samples,", len(ranks), 1, _MAX_JOINT_RANKS)
        name = "conditional"
        quantity += f", in all of {samples:,} such samples at once"
        among += f", in all of {samples:,} samples"
        values = joint_limits(analysis, units, samples, ranks, level)
    else:
        values = conditional_limits(analysis, new_units(units), ranks, level)
    intervals = intervals_from(name, ranks, level, Limits.computed(values, analysis.is_exact))
    answer = _answer("new", analysis, quantity, intervals, level)
    return replace(answer, method=_JOINT_METHOD if samples > 1 else answer.method, _among=among)


def inspections(analysis: Analysis, future_n: int, count: int, level: Level) -> Prediction:
    """Inspection i is the lower limit on the fleet's first failure, at the level to the power i."""
    units = whole("future_n", future_n, 1, MAX_FLEET)
    still_sound = level.level ** np.arange(1.0, whole("count", count, 1, _MAX_INSPECTIONS) + 1)
    if still_sound[-1] < SMALLEST_TAIL:
        most = int((still_sound >= SMALLEST_TAIL).sum())
        raise LifepivotError(
            f"at level {level.level} the fleet has all but surely failed by inspection {most}; lower count"
        )
    levels = [Level(float(f"{each:.15g}"), "lower") for each in still_sound]
    p = [each.probabilities[0] for each in levels]
    name = _pivotal(analysis, units)
    times = conditional_waits(analysis, new_units(units), [1], p)
    intervals = []
    for at, each in enumerate(levels):
        intervals += intervals_from(name, [1], each, Limits.computed(times[:, [at]], analysis.is_exact))
    quantity = (
        f"inspection times (lower) for {units} new units; level is the chance that none has failed by then"
    )
    return _answer("inspections", analysis, quantity, intervals, level)


def for_each_population(fit: Fit, predict: Callable[[Analysis], Prediction]) -> Prediction:
    covariates = fit.study.covariates
    found = [predict(population) for population in fit.populations]
    intervals = tuple(found[0])
    if covariates.by is not None:
        pairs = zip(fit.populations, found, strict=True)
        intervals = tuple(replace(row, group=population.label) for population, each in pairs for row in each)
    notes = [*fit.distance_notes(), *fit.fit_notes, *(note for each in found for note in each.notes)]
    at_use = f", at {covariates.use_text}" if covariates.stresses else ""
    return replace(
        found[0],
        data=fit.study.tests,
        model=fit.model_text,
        quantity=found[0].quantity + at_use,
        _rows=intervals,
        is_exact=fit.is_exact,
        notes=tuple(dict.fromkeys(notes)),
        _study=fit.study,
        _among=found[0]._among + at_use,
    )


def _checked_samples(samples: int, level: Level) -> int:
    count = whole("samples", samples, 1, MAX_SAMPLES)
    if count > 1 and min(min(p, 1 - p) for p in level.probabilities) / count < SMALLEST_TAIL:
        raise LifepivotError(
            f"level = {level.level} leaves each of {count:,} samples a tail past the limit of "
            f"{SMALLEST_TAIL:g}; give a less extreme {option('level')}, or fewer {option('samples')}"
        )
    return count


def _ranks(question: NewQuestion, units: int) -> tuple[Sequence[int], str]:
    """Those to predict, and what they stand for."""
    if question.k_out_of is None:
        ranks = wholes("j", 1 if question.j is None else question.j, 1, MAX_FLEET)
        if ranks[-1] > units:
            raise LifepivotError(f"j = {ranks[-1]} is beyond the future_n = {units} new units")
        return ranks, f"the time of failure j among {counted(units, 'new unit')}"
    if question.j is not None:
        raise LifepivotError(f"give {option('j')} or {option('k_out_of')}, not both")
    needed = whole("k_out_of", question.k_out_of, 1, MAX_FLEET)
    if needed > units:
        raise LifepivotError(f"k_out_of = {needed} is more than the future_n = {units} units of the system")
    return [units - needed + 1], f"the life of a {needed}-out-of-{units} system, which ends at failure j"


def _pivotal(analysis: Analysis, units: int) -> str:
    return "new-sample" if has_time_on_test(analysis) and units <= MAX_UNITS else "conditional"


def _answer(
    kind: Kind, analysis: Analysis, quantity: str, intervals: list[Interval], level: Level
) -> Prediction:
    return Prediction(
        tuple(intervals),
        kind=kind,
        data=analysis.tests,
        model=analysis.model_text,
        method=_METHODS[intervals[0].pivotal],
        quantity=quantity,
        is_exact=analysis.is_exact,
        notes=(*analysis.fit_notes, *no_failure_notes(analysis, level)),
        _study=analysis.study,
    )
