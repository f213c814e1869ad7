"""Later failures among the units that are still running."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lifepivot.common.checks import one_of, wholes
from lifepivot.common.errors import LifepivotError, warn
from lifepivot.common.spelling import command, option, options
from lifepivot.inference.limits.factors import Percentiles, chiu_limits, chiu_scale, gwme_limits
from lifepivot.inference.limits.population import conditional_limits, has_time_on_test, no_failure_notes
from lifepivot.inference.limits.predictions import Interval, Limits, Prediction, intervals_from
from lifepivot.inference.model.fleet import Fleet, fleet_of
from lifepivot.inference.model.lifetime import require_scheme
from lifepivot.inference.posterior.analysis import Analysis
from lifepivot.inference.posterior.modes import refuse_modes
from lifepivot.lifedata.assembly import MAX_FLEET
from lifepivot.lifedata.life_test import LifeTest
from lifepivot.schemes.distributions.standard import EXTREME_VALUE
from lifepivot.schemes.level import Level
from lifepivot.schemes.pivotals.weibull import WEIBULL

CONDITIONAL = "conditional"

_METHODS = {
    CONDITIONAL: "conditional limits (Nechval et al.)",
    "lawless": "Lawless's exact limits",
    "gwme-order": "exact limits from Wu's GWME",
}
_FEW_UNITS = 10


class NextQuestion(NamedTuple):
    """`predict_next` describes each."""

    j: int | Sequence[int] | None
    pivotal: str | None
    level: Level
    running: str | None
    from_now: bool
    source: Percentiles


def next_failures(analysis: Analysis, question: NextQuestion) -> Prediction:
    """For the first of the analysis's tests. A second is an earlier one, which is pooled with it."""
    test = analysis.tests[0]
    fleet = fleet_of(test, question.running)
    if fleet.warranty < np.inf:
        raise LifepivotError(
            f"under a warranty the next claim may never come; use {command('predict count')}, "
            f"or leave out {option('warranty')}"
        )
    if fleet.shipments:
        warn(
            f"{test.name}: units that are still to be shipped are left out; "
            f"{command('predict count')} takes them in"
        )
        fleet = fleet._replace(shipments=())
    ranks = ranks_to_come(test, fleet, question.j)
    names = _pivotals(analysis, question.pivotal)
    has_one_age = len(fleet.ages) == 1
    from_now = bool(question.from_now) or not has_one_age
    is_exact = analysis.is_exact and has_one_age
    # What a limit is measured from: the age now, or zero.
    origin = fleet.ages[-1] if from_now else 0.0
    now = fleet.ages[-1] - origin

    level = question.level
    p = level.probabilities
    aheads = [rank - test.failures for rank in ranks]
    found: dict[str, Limits] = {}
    for name in {CONDITIONAL, "lawless"} & set(names):
        found[name] = Limits.computed(now + conditional_limits(analysis, fleet, aheads, level), is_exact)
    ages: dict[str, Limits] = {}
    if "gwme-order" in names:
        ages["gwme-order"] = gwme_limits(analysis, ranks, p, question.source.threads)
    if chius := [name for name in names if name in WEIBULL]:
        ages |= chiu_limits(chius, analysis, ranks, p, question.source)
    found |= {name: limits._replace(values=limits.values - origin) for name, limits in ages.items()}
    if question.source.progress:
        question.source.progress(1.0)
    intervals = [each for name in names for each in intervals_from(name, ranks, level, found[name])]
    intervals.sort(key=lambda interval: interval.j or 0)
    _refuse_the_past(test, intervals, origin)

    quantity = "the time from now to failure j" if from_now else "the time of failure j"
    notes = [*analysis.fit_notes, *no_failure_notes(analysis, level)]
    if not test.scheme:
        quantity += f", among {fleet}"
        if question.j is None and fleet.size > _FEW_UNITS:
            notes.append(f"later failures can be asked for with {option('j')}")
    return Prediction(
        tuple(intervals),
        kind="next",
        data=analysis.tests,
        model=analysis.model_text,
        method=_described(names, is_pooled=len(analysis.tests) > 1),
        quantity=quantity,
        is_exact=is_exact,
        notes=tuple(notes),
        from_now=from_now,
        _study=analysis.study,
        _among="" if test.scheme else f"with {fleet}",
    )


def ranks_to_come(test: LifeTest, fleet: Fleet, j: int | Sequence[int] | None) -> Sequence[int]:
    failed = test.failures
    remaining = range(failed + 1, failed + fleet.size + 1)
    if j is None:
        return remaining if test.scheme or fleet.size <= _FEW_UNITS else remaining[:1]
    ranks = wholes("j", j, 1, MAX_FLEET)
    for rank in ranks[0], ranks[-1]:
        if rank not in remaining:
            most = f"n = {test.n}" if test.scheme else f"{remaining[-1]}, with {fleet}"
            raise LifepivotError(
                f"j = {rank} must be beyond the last observed rank, {failed}, and at most {most}; "
                "j counts all failures from the start"
            )
    return ranks


def _pivotals(analysis: Analysis, asked: str | None) -> list[str]:
    """Those that are asked for, once they are known to suit the data."""
    test = analysis.tests[0]
    model = analysis.model
    is_pooled = len(analysis.tests) > 1
    # The one that can pool two tests, and those that can take missing ranks.
    pooling = CONDITIONAL
    tabulated: list[str] = []
    if model.distribution.name == "exponential":
        pooling = "lawless"
        tabulated = ["gwme-order"]
    elif model.distribution.standard is EXTREME_VALUE and model.shape is None:
        tabulated = list(WEIBULL)

    if asked is not None:
        described = options(dist=model.distribution.name)
        if model.given_shape:
            described += f" with {option('shape')}"
        one_of(f"pivotal for {described}", asked, dict.fromkeys([pooling, *tabulated, CONDITIONAL, "all"]))
    if analysis.modes:
        if asked not in (None, CONDITIONAL):
            refuse_modes(analysis.tests, "the tabulated pivotals")
        return [CONDITIONAL]
    if is_pooled and asked not in (None, pooling, CONDITIONAL):
        raise LifepivotError(
            f"only {options(pivotal=pooling)} can pool a past test; "
            f"leave out {option('pivotal')} or {option('past')}"
        )
    if asked == "lawless" and not has_time_on_test(analysis):
        raise LifepivotError(
            f"{test.name}: lawless needs a test that stopped at a failure, with none missing before it; "
            f"leave out {option('pivotal')}"
        )
    if asked in tabulated:
        require_scheme(test, f"the pivotal {asked}", f"use {options(pivotal=CONDITIONAL)}")

    usual = "lawless" if has_time_on_test(analysis) else CONDITIONAL
    if asked is not None and asked != "all":
        return _without_ties([asked], analysis, is_all=False)
    if is_pooled or not test.scheme or not tabulated:
        return [usual]
    if test.scheme.is_right_censored:
        return _without_ties([usual, *tabulated], analysis, is_all=True) if asked else [usual]
    if asked:
        return _without_ties(tabulated, analysis, is_all=True)
    return ["ua"] if "ua" in tabulated else tabulated


def _without_ties(names: list[str], analysis: Analysis, is_all: bool) -> list[str]:
    test = analysis.tests[0]
    zeroed = [name for name in names if name in WEIBULL and not chiu_scale(name, analysis) > 0]
    if zeroed:
        problem = (
            f"{test.name}: the first two observed failures tie at {test.times[0]:g}, "
            f"which makes the geometric mean in {' and '.join(zeroed)} zero"
        )
        if not is_all:
            raise LifepivotError(f"{problem}; use {options(pivotal='ua')}, u1 or u2")
        warn(f"{problem}; they are left out")
    return [name for name in names if name not in zeroed]


def _described(names: list[str], is_pooled: bool) -> str:
    methods = [_METHODS[name] for name in names if name in _METHODS]
    if chius := [name for name in names if name in WEIBULL]:
        noun = "pivotals" if len(chius) > 1 else "pivotal"
        methods.append(f"{noun} {', '.join(chius)} (Chiu et al.)")
    described = "; ".join(methods)
    return f"{described}, pooling the past test" if is_pooled else described


def _refuse_the_past(test: LifeTest, intervals: list[Interval], origin: float) -> None:
    ran = test.listing.cut_from
    ages = [origin + end for each in intervals for end in (each.lower, each.upper) if end is not None]
    if ran is not None and min(ages) < ran:
        raise LifepivotError(
            f"{test.name}: a limit falls before {ran:g}, a time that is known to have passed without a "
            f"failure; leave out {options(stop_at_last_failure=True)}, which is the cause and is not needed"
        )
