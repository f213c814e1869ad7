"""The next failures of one repairable system, as a Weibull (power-law) process."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lifepivot.lifedata.assembly import ALL_FAILED
from lifepivot.lifedata.inputs import Data, as_life_test
from lifepivot.lifedata.life_test import LifeTest, listing_of
from lifepivot.lifedata.origin import Origin
from lifepivot.lifedata.records import Records, Running
from lifepivot.lifedata.vocabulary import role_of
from lifepivot.prediction.factors import exact_factors
from lifepivot.prediction.goodness import misfit, ranks_in, verdict
from lifepivot.prediction.model import require_positive, require_spread
from lifepivot.prediction.results import Prediction, exponentiated, intervals_from
from lifepivot.schemes.arguments import checked_case
from lifepivot.schemes.arrays import Floats
from lifepivot.schemes.checks import positive, wholes
from lifepivot.schemes.errors import LifepivotError, warn
from lifepivot.schemes.level import asked_level
from lifepivot.schemes.pivotals.ratio import Ratio
from lifepivot.schemes.scheme import Scheme

_RISING_BY_CHANCE = 5  # more gaps than this are in rising order less than once in 700 times


def predict_process(
    data: Data,
    *,
    j: int | Sequence[int] | None = None,
    level: float = 0.95,
    side: str = "two",
    gaps: bool = False,
    stop_time: float | None = None,
    stop_at_last_failure: bool = False,
) -> Prediction:
    """Prediction intervals for the system's age at failure `j`, by default the next.

    `data` are its ages at each failure so far, or with `gaps` the times between failures, in order.
    `stop_time` is its age now, if that is past the last failure and the data have no row for it.

    >>> ages = [4.3, 4.4, 10.2, 23.5, 23.8, 26.4, 74.0, 77.1, 92.1, 197.2]
    >>> round(predict_process(ages, level=0.9, side="lower")[0].lower, 3)
    201.786
    """
    wanted = asked_level(level, side)
    log = as_life_test(data, Origin("the data", stop_at_last_failure=stop_at_last_failure))
    ages, end = _history(log, gaps, stop_time)
    count, is_exact = len(ages), end == ages[-1]
    notes = [note for note in log.notes if not note.startswith(ALL_FAILED)]
    notes += ["the values are added up, as times between failures"] * bool(gaps)
    test = replace(log, scheme=Scheme(count), times=ages, notes=tuple(notes))
    require_spread(test)
    ranks = wholes("j", count + 1 if j is None else j, 1)
    cases = [checked_case("weibull-process", Scheme(count), rank) for rank in ranks]
    # Under the model these are an ordered exponential sample.
    behind = np.log(end / ages[: count - is_exact])[::-1]
    shape = count / behind.sum()
    ratios = (
        case.ratio() if is_exact else Ratio(count / (0.5 + np.arange(count, rank)), np.ones(count))
        for case, rank in zip(cases, ranks, strict=True)
    )
    limits = exponentiated(np.log(end) + exact_factors(ratios, wanted.probabilities) / shape)
    intervals = intervals_from(
        "weibull-process", ranks, wanted, limits, None, "exact" if is_exact else "approximate"
    )
    fit = verdict(test, "a Weibull process", misfit(ranks_in(Scheme(len(behind)), behind), from_zero=True))
    if not is_exact:
        watched = Records.merged(np.append(ages, end), np.append(ages, np.inf), 1, Running.YES)
        test = replace(
            test, scheme=None, _records=watched, notes=(*notes, f"the record ends at the age of {end:g}")
        )
    return Prediction(
        "process",
        (test,),
        f"Weibull (power-law) process, shape estimated as {shape:.4g}",
        "exact limits" if is_exact else "conditional limits",
        "the system's age at failure j",
        tuple(intervals),
        is_exact and listing_of(log).cut_from is None,
        (fit,),
    )


def _history(log: LifeTest, gaps: bool, stop_time: float | None) -> tuple[Floats, float]:
    """The ages at failure, and the age at which the record ends."""
    records, listed = log.records, listing_of(log).in_order
    listed = log.times if listed is None or len(listed) != len(log.times) else listed
    # One running row may mark the end of the watch; more would be other systems.
    if len(log.times) < log.failures or log.n > log.failures + 1 or not log.failures:
        raise LifepivotError(
            f"{log.name}: a process needs the time of every failure of one system, but these are {log.n} "
            f"units: {log.design}. For a life test use `predict next`"
        )
    require_positive(log)
    _warn_of_the_other_reading(log, listed, gaps)
    ages = listed.cumsum() if gaps else log.times
    ends = (records.lower[records.survived] + ages[-1] * bool(gaps)).tolist()
    ends += [] if stop_time is None else [positive("stop_time (--stop-time)", stop_time)]
    if len(set(ends)) > 1:
        raise LifepivotError(f"{log.name}: the record ends at {ends[0]:g}; leave out --stop-time {ends[1]:g}")
    if ends and ends[0] < ages[-1] * (1 - 1e-12):
        raise LifepivotError(
            f"{log.name}: the record ends at {ends[0]:g}, before its last failure at {ages[-1]:g}; correct it"
            + ", or if the values are times between failures, give --gaps" * (not gaps)
        )
    return ages, ends[0] if ends and ends[0] > ages[-1] * (1 + 1e-12) else float(ages[-1])


def _warn_of_the_other_reading(log: LifeTest, listed: Floats, gaps: bool) -> None:
    steps = np.diff(listed)
    if gaps and len(listed) > _RISING_BY_CHANCE and (steps >= 0).all():
        warn(
            f"{log.name}: the values only rise, as ages do and gaps seldom do; if they are ages, "
            "leave out --gaps"
        )
    is_unsorted = (steps < 0).any() and (steps > 0).any()
    if not gaps and (is_unsorted or role_of(log.unit) == "gap"):
        sign = "the values are out of order" if is_unsorted else f"the heading is {log.unit!r}"
        warn(
            f"{log.name}: {sign}; they are taken as ages at failure, and sorted. "
            "If they are times between failures, give --gaps"
        )
