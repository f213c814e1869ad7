"""Failures among new units, from a past test: warranty times, k-out-of-m systems and inspections."""

from collections.abc import Sequence

import numpy as np

from lifepivot.engine.team import Progress
from lifepivot.lifedata.assembly import MAX_FLEET
from lifepivot.lifedata.inputs import Data, as_life_test
from lifepivot.lifedata.life_test import LifeTest
from lifepivot.lifedata.origin import Origin
from lifepivot.prediction.further_failures import (
    conditional_limits,
    conditional_waits,
    exponential_waits,
    has_time_on_test,
    new_units,
    no_failure_notes,
)
from lifepivot.prediction.goodness import check_fit
from lifepivot.prediction.model import Model, holds_exactly, source_for
from lifepivot.prediction.results import Interval, Kind, Prediction, intervals_from
from lifepivot.schemes.checks import MAX_UNITS, one_of, whole, wholes
from lifepivot.schemes.errors import LifepivotError
from lifepivot.schemes.level import SMALLEST_TAIL, Level, asked_level

MAX_INSPECTIONS = 1000


def predict_new(
    data: Data,
    n: int | None = None,
    *,
    future_n: int,
    j: int | Sequence[int] | None = None,
    k_out_of: int | None = None,
    dist: str = "weibull",
    shape: float | None = None,
    pivotal: str | None = None,
    level: float = 0.95,
    side: str = "two",
    stop_time: float | None = None,
    stop_at_last_failure: bool = False,
    progress: Progress | None = None,
) -> Prediction:
    """Prediction intervals for failure `j`, by default the first, among `future_n` new units.

    A warranty time is the limit with `side="lower"`. A system that works while `k_out_of` of its
    `future_n` units do fails at j = future_n - k_out_of + 1. The other arguments are `predict_next`'s.

    >>> system = predict_new([1000, 3750], n=5, future_n=4, k_out_of=2, dist="exponential", side="lower")
    >>> round(system[0].lower, 2)
    1858.36
    """
    wanted, units = asked_level(level, side), whole("future_n", future_n, 1, MAX_FLEET)
    test, model = (
        as_life_test(data, Origin("the data", n, stop_time, stop_at_last_failure)),
        Model.asked(dist, shape),
    )
    model.check([test])
    name = "conditional" if pivotal == "conditional" else _pivotal(test, model, units)
    if pivotal is not None:
        one_of(
            f"pivotal for new units with --dist {dist}",
            pivotal,
            list(dict.fromkeys([name, "conditional", "all"])),
        )
    quantity = f"the time of failure j among {units} new unit{'s' * (units > 1)}"
    if k_out_of is not None:
        if j is not None:
            raise LifepivotError("give j or k_out_of (--k-out-of), not both")
        if whole("k_out_of", k_out_of, 1, MAX_FLEET) > units:
            raise LifepivotError(
                f"k_out_of = {k_out_of} is more than the future_n = {units} units of the system"
            )
        j, quantity = (
            units - k_out_of + 1,
            f"the life of a {k_out_of}-out-of-{units} system, which ends at failure j",
        )
    ranks = wholes("j", 1 if j is None else j, 1, MAX_FLEET)
    if ranks[-1] > units:
        raise LifepivotError(f"j = {ranks[-1]} is beyond the future_n = {units} new units")
    if name == "new-sample":
        limits = exponential_waits([test], units, ranks, wanted.probabilities)
    else:
        limits = conditional_limits([test], model, new_units(units), ranks, wanted)
    if progress:
        progress(1.0)
    return _answer(
        "new",
        side,
        test,
        model,
        quantity,
        intervals_from(name, ranks, wanted, limits, None, source_for([test])),
    )


def predict_inspections(
    data: Data,
    n: int | None = None,
    *,
    future_n: int,
    count: int = 5,
    dist: str = "weibull",
    shape: float | None = None,
    level: float = 0.95,
    stop_time: float | None = None,
    stop_at_last_failure: bool = False,
) -> Prediction:
    """The first `count` inspection times for a fleet of `future_n` new units.

    A fleet that is sound at one inspection is still sound at the next with probability `level`.
    So inspection i is the `lower` limit on the fleet's first failure at level ** i.

    >>> round(predict_inspections([30, 90, 120, 170], n=10, future_n=5, dist="exponential")[0].lower, 3)
    3.691
    """
    level, units = asked_level(level, "lower").level, whole("future_n", future_n, 1, MAX_FLEET)
    sound = level ** np.arange(1.0, whole("count", count, 1, MAX_INSPECTIONS) + 1)
    if sound[-1] < SMALLEST_TAIL:
        most = int((sound >= SMALLEST_TAIL).sum())
        raise LifepivotError(
            f"at level {level} the fleet has all but surely failed by inspection {most}; lower count"
        )
    levels = [Level(float(f"{each:.15g}"), "lower") for each in sound]
    test, model = (
        as_life_test(data, Origin("the data", n, stop_time, stop_at_last_failure)),
        Model.asked(dist, shape),
    )
    model.check([test])
    name, p = _pivotal(test, model, units), [each.probabilities[0] for each in levels]
    if name == "new-sample":
        times = exponential_waits([test], units, [1], p)
    else:
        times = conditional_waits([test], model, new_units(units), [1], p)
    intervals = [
        intervals_from(name, [1], each, times[:, [at]], None, source_for([test]))[0]
        for at, each in enumerate(levels)
    ]
    quantity = (
        f"inspection times (lower) for {units} new units; level is the chance that none has failed by then"
    )
    return _answer("inspections", "lower", test, model, quantity, intervals)


def _pivotal(test: LifeTest, model: Model, units: int) -> str:
    return "new-sample" if has_time_on_test([test], model) and units <= MAX_UNITS else "conditional"


def _answer(
    kind: Kind, side: str, test: LifeTest, model: Model, quantity: str, intervals: list[Interval]
) -> Prediction:
    is_closed_form = intervals[0].pivotal == "new-sample"
    method = (
        f"{'exact' if is_closed_form else 'conditional'} limits (Nechval et al., Theorem "
        f"{1 + is_closed_form})"
    )
    notes = *check_fit([test], model), *no_failure_notes([test], Level(intervals[0].level, side))
    return Prediction(
        kind, (test,), str(model), method, quantity, tuple(intervals), holds_exactly([test]), notes
    )
