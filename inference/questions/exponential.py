"""Questions that only exponential lives answer: waits, ranges and the ratio of two scales."""

from collections.abc import Sequence

import numpy as np

from lifepivot.common.checks import one_of
from lifepivot.common.errors import LifepivotError
from lifepivot.common.spelling import command, options
from lifepivot.engine.quantile import exact_factors
from lifepivot.inference.limits.factors import gwme
from lifepivot.inference.limits.predictions import Interval, Kind, Limits, Prediction, intervals_from
from lifepivot.inference.model.fleet import fleet_of
from lifepivot.inference.model.lifetime import (
    SHIFTED_EXPONENTIAL,
    Model,
    require_positive,
    require_scheme,
    require_spread,
)
from lifepivot.inference.posterior.analysis import Analysis, Study
from lifepivot.inference.posterior.checks import check_shifted_fit
from lifepivot.inference.questions.next_failures import ranks_to_come
from lifepivot.lifedata.arrays import Data, as_life_test
from lifepivot.lifedata.life_test import LifeTest
from lifepivot.lifedata.origin import Origin
from lifepivot.schemes.arguments import checked_case
from lifepivot.schemes.case import Case
from lifepivot.schemes.level import Level, asked_level
from lifepivot.schemes.sampling.scheme import Scheme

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

    Parameters
    ----------
    pivotal : "gwme-wait", "wait-ratio" or "all". "wait-ratio" uses the last observed wait alone: it is wider,
        but holds when failures cannot start until some unknown time.
    data, n, j, level, side, stop_at_last_failure : as for `predict_next`.

    Returns
    -------
    A `Prediction`.

    Raises
    ------
    LifepivotError : if the test did not stop at a failure.

    References
    ----------
    Wu (2016); Colangelo and Patel (1992).

    Examples
    --------
    >>> wait = predict_wait([None, None, 41, 87, 93, None, 116], n=12, j=8)[0]
    >>> round(wait.lower, 6), round(wait.upper, 4)
    (0.768208, 147.22)
    """
    wanted = asked_level(level, side)
    one_of("pivotal for a wait", pivotal, [*_METHODS, "all"])
    names = list(_METHODS) if pivotal == "all" else [pivotal]
    test = as_life_test(data, Origin(n=n, stop_at_last_failure=stop_at_last_failure))
    instead = f"use {command('predict next')} with {options(dist='exponential', from_now=True)}"
    scheme = require_scheme(test, command("predict wait"), instead)
    exponential = Model.asked("exponential")
    exponential.check([test])
    if len(test.times) > 1:
        require_spread(test)
    ranks = ranks_to_come(test, fleet_of(test, None), j)
    analysis = Analysis(Study((test,), exponential))
    is_exact = analysis.is_exact
    intervals: list[Interval] = []
    for name in names:
        scale = gwme(scheme, test.times) if name == "gwme-wait" else _last_wait(test, scheme)
        # Every wait has one law, over the units that are then at risk.
        of_the_last_unit = exact_factors([Case(name, scheme, scheme.n).ratio()], wanted.probabilities)
        factors = of_the_last_unit / (scheme.n + 1 - np.array(ranks))[:, None]
        intervals += intervals_from(name, ranks, wanted, Limits.computed(scale * factors, is_exact))
    intervals.sort(key=lambda interval: interval.j or 0)
    starts_at_zero = "gwme-wait" in names
    return Prediction(
        tuple(intervals),
        kind="wait",
        data=(test,),
        model=str(exponential) if starts_at_zero else SHIFTED_EXPONENTIAL,
        method="; ".join(_METHODS[name] for name in names),
        quantity="the wait from failure j - 1 to failure j",
        is_exact=is_exact,
        notes=tuple(analysis.fit_notes if starts_at_zero else check_shifted_fit([test])),
    )


def _last_wait(test: LifeTest, scheme: Scheme) -> float:
    last = scheme.last
    instead = f"use {options(pivotal='gwme-wait')}"
    if scheme.ranks[-2:] != (last - 1, last):
        raise LifepivotError(
            f"{test.name}: wait-ratio needs the last two failures to be consecutive ranks, "
            f"not ranks {scheme.observed}; {instead}"
        )
    if test.times[-1] == test.times[-2]:
        raise LifepivotError(
            f"{test.name}: the last two failures tie at {test.times[-1]:g}, which leaves wait-ratio no wait "
            f"to scale; {instead}"
        )
    return float(test.times[-1] - test.times[-2])


def predict_range(
    data: Data, n: int | None = None, *, future_n: int, level: float = 0.95, side: str = "two"
) -> Prediction:
    """A prediction interval for the range of `future_n` new exponential lifetimes.

    Parameters
    ----------
    data, n, level, side : as for `estimate`. The data need their first and last ranks only.
    future_n : the number of new units.

    Returns
    -------
    A `Prediction`.

    Raises
    ------
    LifepivotError : if the first or the last failure is missing.

    References
    ----------
    Colangelo and Patel (1992).

    Examples
    --------
    >>> interval = predict_range([7, 9, 9, 10, 13, 14, 16, 17, 19, 25], future_n=15, level=0.9)[0]
    >>> round(interval.lower, 2), round(interval.upper, 2)
    (8.37, 54.19)
    """
    test = as_life_test(data, Origin("the data", n))
    quantity = f"the range (last failure minus first) of {future_n} new units"
    return _scaled("range", (test,), future_n, _range_of(test), asked_level(level, side), quantity)


def predict_scale_ratio(
    data: Data,
    other: Data,
    n: int | None = None,
    other_n: int | None = None,
    *,
    level: float = 0.95,
    side: str = "two",
) -> Prediction:
    """A confidence interval for the exponential scale of `data` over that of `other`, from their ranges.

    Parameters
    ----------
    data, n, level, side : as for `estimate`.
    other, other_n : the second sample, likewise.

    Returns
    -------
    A `Prediction`.

    Raises
    ------
    LifepivotError : if either sample's first or last failure is missing.

    References
    ----------
    Colangelo and Patel (1992).

    Examples
    --------
    >>> interval = predict_scale_ratio([10, 20], [1, 6], level=0.9)[0]
    >>> round(interval.lower, 4), round(interval.upper, 4)
    (0.1053, 38.0)
    """
    first = as_life_test(data, Origin("the first sample", n))
    second = as_life_test(other, Origin("the second sample", other_n, prefix="other_"))
    ratio = _range_of(first) / _range_of(second)
    quantity = "the first sample's scale over the second's"
    return _scaled("scale-ratio", (first, second), second.n, ratio, asked_level(level, side), quantity)


def _range_of(test: LifeTest) -> float:
    scheme = require_scheme(test, "a range", f"use {command('predict new')} or {command('estimate')}")
    require_positive(test)
    require_spread(test)
    if scheme.first != 1 or scheme.last != scheme.n:
        raise LifepivotError(
            f"{test.name}: a range needs the first and the last of all {scheme.n} failures, "
            f"not ranks {scheme.observed}; for a censored test use {command('predict new')}"
        )
    return float(test.times[-1] - test.times[0])


def _scaled(
    kind: Kind, tests: tuple[LifeTest, ...], future_n: int, scale: float, level: Level, quantity: str
) -> Prediction:
    case = checked_case("range", Scheme(tests[0].n), future_n=future_n)
    limits = Limits.computed(scale * exact_factors([case.ratio()], level.probabilities), is_exact=True)
    return Prediction(
        tuple(intervals_from("range", [None], level, limits)),
        kind=kind,
        data=tests,
        model=SHIFTED_EXPONENTIAL,
        method="the exact ratio of ranges (Colangelo and Patel)",
        quantity=quantity,
        notes=tuple(check_shifted_fit(tests)),
    )
