"""What the range of an exponential sample says (Colangelo and Patel, 1992)."""

from lifepivot.common.errors import LifepivotError
from lifepivot.common.spelling import command
from lifepivot.inference.limits.factors import exact_factors
from lifepivot.inference.model.lifetime import (
    SHIFTED_EXPONENTIAL,
    require_positive,
    require_scheme,
    require_spread,
)
from lifepivot.inference.posterior.spacings import check_shifted_fit
from lifepivot.inference.results.predictions import Kind, Limits, Prediction, intervals_from
from lifepivot.lifedata.arrays import Data, as_life_test
from lifepivot.lifedata.life_test import LifeTest
from lifepivot.lifedata.origin import Origin
from lifepivot.schemes.arguments import checked_case
from lifepivot.schemes.level import Level, asked_level
from lifepivot.schemes.sampling.scheme import Scheme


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
    case = checked_case("range", Scheme(tests[0].n), None, future_n)
    limits = Limits.computed(scale * exact_factors([case.ratio()], level.probabilities), is_exact=True)
    return Prediction(
        kind=kind,
        data=tests,
        model=SHIFTED_EXPONENTIAL,
        method="the exact ratio of ranges (Colangelo and Patel)",
        quantity=quantity,
        intervals=tuple(intervals_from("range", [None], level, limits)),
        notes=tuple(check_shifted_fit(tests)),
    )
