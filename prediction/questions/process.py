"""The next failures of one repairable system, as a Weibull (power-law) process."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lifepivot.lifedata.inputs import Data, as_life_test
from lifepivot.lifedata.life_test import ALL_FAILED, Origin
from lifepivot.prediction.factors import exact_factors
from lifepivot.prediction.model import check_data, misfit, warn_of_misfit
from lifepivot.prediction.results import Prediction, exponentiated, intervals_from
from lifepivot.schemes.case import checked_case
from lifepivot.schemes.checks import wholes
from lifepivot.schemes.errors import LifepivotError, warn
from lifepivot.schemes.level import Level
from lifepivot.schemes.scheme import Scheme


def predict_process(
    data: Data,
    *,
    j: int | Sequence[int] | None = None,
    level: float = 0.95,
    side: str = "two",
    stop_at_last_failure: bool = False,
) -> Prediction:
    """Prediction intervals for the system's age at failure `j`, by default the next.

    `data` are its ages at each failure so far, not the times between failures.

    >>> ages = [4.3, 4.4, 10.2, 23.5, 23.8, 26.4, 74.0, 77.1, 92.1, 197.2]
    >>> round(predict_process(ages, level=0.9, side="lower")[0].lower, 3)
    201.786
    """
    wanted = Level(level, side)
    test = as_life_test(data, Origin("the data", None, stop_at_last_failure))
    check_data([test], "weibull")
    count = test.scheme.failures
    # One running row may mark the end of the watch; more would be other systems.
    if not test.scheme.is_right_censored or test.scheme.n > count + 1:
        raise LifepivotError(
            f"{test.name}: a process needs every failure of one system, not ranks {test.scheme.observed} "
            f"of {test.scheme.n} units; for a life test use `predict next`"
        )
    ranks = wholes("j", count + 1 if j is None else j, 1)
    cases = [checked_case("weibull-process", Scheme(count), rank) for rank in ranks]
    logs = np.log(test.times)
    behind = (logs[-1] - logs[:-1])[::-1]
    shape = count / behind.sum()
    factors = exact_factors((case.ratio() for case in cases), wanted.probabilities)
    intervals = intervals_from("weibull-process", ranks, wanted, exponentiated(logs[-1] + factors / shape))
    if not test._was_sorted:
        warn(
            f"{test.name}: the values are out of order; they must be ages at failure, "
            "not times between failures"
        )
    # Under the model these logs are an ordered exponential sample.
    warn_of_misfit(test.name, "a Weibull process", misfit(Scheme(count - 1), behind, from_zero=True))
    test = replace(
        test,
        scheme=Scheme(count),
        notes=tuple(note for note in test.notes if not note.startswith(ALL_FAILED)),
    )
    model = f"Weibull (power-law) process, shape estimated as {shape:.4g}"
    return Prediction(
        "process", (test,), model, "exact limits", "the system's age at failure j", tuple(intervals)
    )
