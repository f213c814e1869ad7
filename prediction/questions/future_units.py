"""Failures among new units, from a past test: warranty times, k-out-of-m systems and inspections."""

from collections.abc import Sequence

import numpy as np

from lifepivot.engine.team import Progress
from lifepivot.lifedata.inputs import Data, as_life_test
from lifepivot.lifedata.life_test import LifeTest, Origin, require_right_censored
from lifepivot.prediction.model import MODELS, check_data, check_fit
from lifepivot.prediction.pooled import pooled_limits
from lifepivot.prediction.results import Prediction, intervals_from
from lifepivot.schemes.case import checked_case
from lifepivot.schemes.checks import fraction, one_of, whole, wholes
from lifepivot.schemes.errors import LifepivotError
from lifepivot.schemes.level import SMALLEST_TAIL, Level

MAX_INSPECTIONS = 1000


def predict_new(
    data: Data,
    n: int | None = None,
    *,
    future_n: int,
    j: int | Sequence[int] | None = None,
    k_out_of: int | None = None,
    dist: str = "weibull",
    pivotal: str | None = None,
    level: float = 0.95,
    side: str = "two",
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
    wanted, units = Level(level, side), whole("future_n", future_n, 1)
    test = _past_test(data, n, dist, stop_at_last_failure)
    name, method = _method(dist)
    if pivotal is not None:
        one_of(f"pivotal for new units with --dist {dist}", pivotal, [name, "all"])
    quantity = f"the time of failure j among {units} new unit{'s' * (units > 1)}"
    if k_out_of is not None:
        if j is not None:
            raise LifepivotError("give j or k_out_of (--k-out-of), not both")
        if whole("k_out_of", k_out_of, 1) > units:
            raise LifepivotError(
                f"k_out_of = {k_out_of} is more than the future_n = {units} units of the system"
            )
        j, quantity = (
            units - k_out_of + 1,
            f"the life of a {k_out_of}-out-of-{units} system, which ends at failure j",
        )
    ranks = wholes("j", 1 if j is None else j, 1)
    checked_case("new-sample", test.scheme, ranks[-1], units)
    limits = pooled_limits([test], dist, units, None, ranks, wanted.probabilities, progress)
    check_fit([test], dist)
    return Prediction(
        "new", (test,), MODELS[dist], method, quantity, tuple(intervals_from(name, ranks, wanted, limits))
    )


def predict_inspections(
    data: Data,
    n: int | None = None,
    *,
    future_n: int,
    count: int = 5,
    dist: str = "weibull",
    level: float = 0.95,
    stop_at_last_failure: bool = False,
) -> Prediction:
    """The first `count` inspection times for a fleet of `future_n` new units.

    A fleet that is sound at one inspection is still sound at the next with probability `level`.
    So inspection i is the `lower` limit on the fleet's first failure at level ** i.

    >>> round(predict_inspections([30, 90, 120, 170], n=10, future_n=5, dist="exponential")[0].lower, 3)
    3.691
    """
    level, units = fraction("level", level), whole("future_n", future_n, 1)
    sound = level ** np.arange(1.0, whole("count", count, 1, MAX_INSPECTIONS) + 1)
    if sound[-1] < SMALLEST_TAIL:
        most = int((sound >= SMALLEST_TAIL).sum())
        raise LifepivotError(
            f"at level {level} the fleet has all but surely failed by inspection {most}; lower count"
        )
    levels = [Level(float(f"{each:.15g}"), "lower") for each in sound]
    test = _past_test(data, n, dist, stop_at_last_failure)
    times = pooled_limits([test], dist, units, None, [1], [each.probabilities[0] for each in levels])
    check_fit([test], dist)
    pivotal, method = _method(dist)
    intervals = [intervals_from(pivotal, [1], each, times[:, [at]])[0] for at, each in enumerate(levels)]
    quantity = (
        f"inspection times (lower) for {units} new units; level is the chance that none has failed by then"
    )
    return Prediction("inspections", (test,), MODELS[dist], method, quantity, tuple(intervals))


def _past_test(data: Data, n: int | None, dist: str, stop_at_last_failure: bool) -> LifeTest:
    test = as_life_test(data, Origin("the data", n, stop_at_last_failure))
    check_data([test], dist)
    require_right_censored(
        test, "a prediction for new units", "only `predict next` and `predict wait` allow missing ranks"
    )
    return test


def _method(dist: str) -> tuple[str, str]:
    if dist == "exponential":
        return "new-sample", "exact limits (Nechval et al., Theorem 2)"
    return "conditional", "conditional limits (Nechval et al., Theorem 1)"
