"""How many of the running units will fail in a coming period."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lifepivot.lifedata.inputs import Data, as_life_test
from lifepivot.lifedata.life_test import LifeTest
from lifepivot.lifedata.origin import Origin
from lifepivot.prediction.fleet import fleet_of
from lifepivot.prediction.goodness import check_fit
from lifepivot.prediction.model import Model
from lifepivot.prediction.results import Rows, or_none
from lifepivot.prediction.weight.futures import Outlook
from lifepivot.schemes.arrays import Floats
from lifepivot.schemes.checks import few_numbers
from lifepivot.schemes.errors import LifepivotError
from lifepivot.schemes.level import Level, asked_level


@dataclass(frozen=True)
class Count:
    """Further failures `within` a time from now. `expected` is at the maximum likelihood estimates."""

    within: float
    expected: float | None  # None if no unit has failed, which leaves no estimate
    level: float
    lower: int | None
    upper: int | None


@dataclass(frozen=True)
class Forecast(Rows[Count]):
    """A sequence of counts, with the data as read and what was asked. `notes` say how the model fits."""

    data: tuple[LifeTest, ...]
    model: str
    quantity: str
    counts: tuple[Count, ...]
    notes: tuple[str, ...]
    dist: str
    shape: float | None
    side: str
    running: str | None

    @property
    def _rows(self) -> tuple[Count, ...]:
        return self.counts


def predict_count(
    data: Data,
    n: int | None = None,
    *,
    within: ArrayLike,
    dist: str = "weibull",
    shape: float | None = None,
    level: float = 0.95,
    side: str = "two",
    running: str | None = None,
    stop_time: float | None = None,
) -> Forecast:
    """Prediction intervals for the number of running units that fail `within` one or more times from now.

    Each unit runs on for that long, and one that fails is not replaced. The limits allow for the unknown
    parameters. The other arguments are `predict_next`'s.

    >>> spares = predict_count([3, 11, 40, 95, 210, 380], n=500, stop_time=1000, within=5000)[0]
    >>> round(spares.expected, 1), spares.lower, spares.upper
    (4.7, 0, 17)
    """
    wanted, model = asked_level(level, side), Model.asked(dist, shape)
    horizons = few_numbers("a horizon (--within)", within, is_positive=True)
    if not len(horizons):
        raise LifepivotError("within (--within) is empty; give at least one time from now")
    test = as_life_test(data, Origin("the data", n, stop_time))
    model.check([test])
    quantity = f"further failures among {fleet_of(test, running)}, within each time from now"
    counts = counts_within(test, model, wanted, running, horizons)
    notes = check_fit([test], model)
    notes += ["no unit has failed, so there is no estimate, and only the upper limit says anything"] * (
        not test.failures
    )
    return Forecast((test,), str(model), quantity, counts, tuple(notes), dist, shape, side, running)


def counts_within(
    test: LifeTest, model: Model, level: Level, running: str | None, horizons: Floats
) -> tuple[Count, ...]:
    outlook = Outlook(model.weight([test], level.probabilities), *fleet_of(test, running))
    expected = outlook.expected(horizons) if test.failures else np.full(len(horizons), np.nan)
    sides = list(zip(level.probabilities, [level.side != "upper", False], strict=False))

    def limit(horizon: float, p: float, is_lower: bool) -> int:
        return 0 if is_lower and not test.failures else outlook.count_limit(horizon, p, is_lower)

    return tuple(
        Count(horizon, mean, level.level, *level.ends([limit(horizon, *side) for side in sides]))
        for horizon, mean in zip(horizons.tolist(), or_none(expected), strict=True)
    )
