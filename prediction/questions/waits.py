"""The wait between two future failures of an exponential test."""

from collections.abc import Sequence

from lifepivot.lifedata.inputs import Data, as_life_test
from lifepivot.lifedata.life_test import LifeTest, Origin
from lifepivot.prediction.factors import exact_factors
from lifepivot.prediction.model import MODELS, SHIFTED_EXPONENTIAL, check_data, check_fit, check_shifted_fit
from lifepivot.prediction.questions.next_failures import gwme, ranks_to_come
from lifepivot.prediction.results import Interval, Prediction, intervals_from
from lifepivot.schemes.case import Case
from lifepivot.schemes.checks import one_of
from lifepivot.schemes.errors import LifepivotError
from lifepivot.schemes.level import Level

_METHODS = {
    "gwme-wait": "exact limits from Wu's GWME",
    "wait-ratio": "the ratio to the last observed wait (Colangelo and Patel)",
}


def predict_wait(
    data: Data,
    n: int | None = None,
    *,
    j: int | Sequence[int] | None = None,
    pivotal: str = "gwme-wait",
    level: float = 0.95,
    side: str = "two",
    stop_at_last_failure: bool = False,
) -> Prediction:
    """Prediction intervals for the wait from failure j - 1 to failure `j`, for exponential lifetimes.

    `pivotal` is "gwme-wait", "wait-ratio" or "all". "wait-ratio" uses the last observed wait alone:
    it is wider, but holds when failures cannot start until some unknown time.
    The other arguments are `predict_next`'s.

    >>> wait = predict_wait([None, None, 41, 87, 93, None, 116], n=12, j=8)[0]
    >>> round(wait.lower, 6), round(wait.upper, 4)
    (0.768208, 147.22)
    """
    wanted = Level(level, side)
    names = (
        list(_METHODS) if one_of("pivotal for a wait", pivotal, [*_METHODS, "all"]) == "all" else [pivotal]
    )
    test = as_life_test(data, Origin("the data", n, stop_at_last_failure))
    check_data([test], "exponential")
    ranks = ranks_to_come(test, j)
    intervals: list[Interval] = []
    for name in names:
        scale = gwme(test) if name == "gwme-wait" else _last_wait(test)
        factors = exact_factors(
            (Case(name, test.scheme, rank).ratio() for rank in ranks), wanted.probabilities
        )
        intervals += intervals_from(name, ranks, wanted, scale * factors)
    if "gwme-wait" in names:
        check_fit([test], "exponential")
        model = MODELS["exponential"]
    else:
        check_shifted_fit([test])
        model = SHIFTED_EXPONENTIAL
    intervals.sort(key=lambda interval: interval.j or 0)
    method = "; ".join(_METHODS[name] for name in names)
    return Prediction(
        "wait", (test,), model, method, "the wait from failure j - 1 to failure j", tuple(intervals)
    )


def _last_wait(test: LifeTest) -> float:
    last = test.scheme.last
    if test.scheme.ranks[-2:] != (last - 1, last):
        raise LifepivotError(
            f"{test.name}: wait-ratio needs the last two failures to be consecutive ranks, "
            f"not ranks {test.scheme.observed}; use --pivotal gwme-wait"
        )
    if test.times[-1] == test.times[-2]:
        raise LifepivotError(
            f"{test.name}: the last two failures tie at {test.times[-1]:g}, which leaves wait-ratio no wait "
            "to scale; use --pivotal gwme-wait"
        )
    return float(test.times[-1] - test.times[-2])
