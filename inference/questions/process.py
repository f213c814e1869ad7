"""The next failures of one repairable system, as a Weibull (power-law) process."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lifepivot.common.arrays import Floats
from lifepivot.common.checks import positive, wholes
from lifepivot.common.errors import LifepivotError
from lifepivot.common.spelling import command, option, options
from lifepivot.engine.quantile import exact_factors
from lifepivot.inference.limits.predictions import Limits, Prediction, exponentiated, intervals_from
from lifepivot.inference.model.lifetime import require_positive, require_spread
from lifepivot.inference.posterior.checks import misfit, ranks_in, verdict
from lifepivot.lifedata.arrays import Data, as_life_test
from lifepivot.lifedata.life_test import LifeTest, Records, Running, refuse_unless_as_is
from lifepivot.lifedata.origin import Origin, Question, Way, as_is_way
from lifepivot.schemes.arguments import checked_case
from lifepivot.schemes.level import asked_level
from lifepivot.schemes.pivotals.definition import Ratio
from lifepivot.schemes.sampling.scheme import Scheme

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
    as_is: bool = False,
) -> Prediction:
    """Prediction intervals for the system's age at failure `j`, by default the next.

    Parameters
    ----------
    data, gaps : its ages at each failure so far; or with `gaps` the times between failures, in order.
    j : the failure or failures to predict.
    stop_time : its age now, if that is past the last failure and the data have no row for it.
    level, side, stop_at_last_failure, as_is : as for `predict_next`.

    Returns
    -------
    A `Prediction`.

    Raises
    ------
    LifepivotError : if the data are not every failure of one system.

    References
    ----------
    Chowdhury (2022), as corrected in `docs/errata.md`.

    Examples
    --------
    >>> ages = [4.3, 4.4, 10.2, 23.5, 23.8, 26.4, 74.0, 77.1, 92.1, 197.2]
    >>> round(predict_process(ages, level=0.9, side="lower")[0].lower, 3)
    201.786
    """
    wanted = asked_level(level, side)
    log = as_life_test(data, Origin(stop_at_last_failure=stop_at_last_failure, as_is=as_is))
    gaps = gaps or log.listing.are_gaps
    ages, end = _history(log, gaps, stop_time)
    count = len(ages)
    ends_at_a_failure = bool(end == ages[-1])
    notes = [note for note in log.notes if note != log.listing.all_failed_note]
    if gaps:
        notes.append("the values are added up, as times between failures")
    test = replace(log, scheme=Scheme(count), times=ages, notes=tuple(notes))
    require_spread(test)
    ranks = wholes("j", count + 1 if j is None else j, 1)
    cases = [checked_case("weibull-process", Scheme(count), rank) for rank in ranks]

    # Under the model these are an ordered exponential sample.
    behind = np.log(end / (ages[:-1] if ends_at_a_failure else ages))[::-1]
    shape = count / behind.sum()
    if ends_at_a_failure:
        ratios = (case.ratio() for case in cases)
    else:
        ratios = (Ratio(count / (0.5 + np.arange(count, rank)), np.ones(count)) for rank in ranks)
    values = exponentiated(np.log(end) + exact_factors(ratios, wanted.probabilities) / shape)
    is_exact = ends_at_a_failure and log.listing.cut_from is None
    intervals = intervals_from("weibull-process", ranks, wanted, Limits.computed(values, is_exact))
    fit = verdict(test, "a Weibull process", misfit(ranks_in(Scheme(len(behind)), behind), from_zero=True))
    if not ends_at_a_failure:
        watched = Records.merged(np.append(ages, end), np.append(ages, np.inf), 1, Running.YES)
        notes.append(f"the record ends at the age of {end:g}")
        test = replace(test, scheme=None, _records=watched, notes=tuple(notes))
    return Prediction(
        tuple(intervals),
        kind="process",
        data=(test,),
        model=f"Weibull (power-law) process, shape estimated as {shape:.4g}",
        method="exact limits" if ends_at_a_failure else "conditional limits",
        quantity="the system's age at failure j",
        is_exact=is_exact,
        notes=(fit,),
    )


def _history(log: LifeTest, gaps: bool, stop_time: float | None) -> tuple[Floats, float]:
    """The ages at failure, and the age at which the record ends."""
    listed = log.listing.in_order
    if listed is None or len(listed) != len(log.times):
        listed = log.times
    # One running row may mark the end of the watch; more would be other systems.
    if len(log.times) < log.failures or log.n > log.failures + 1 or not log.failures:
        raise LifepivotError(
            f"{log.name}: a process needs the time of every failure of one system, but these are {log.n} "
            f"units: {log.design}. For a life test use {command('predict next')}"
        )
    require_positive(log)
    _check_order(log, listed, gaps)
    ages = listed.cumsum() if gaps else log.times
    last = float(ages[-1])

    ends = log.records.lower[log.records.survived].tolist()
    if gaps:
        ends = [last + each for each in ends]
    if stop_time is not None:
        ends.append(positive(option("stop_time"), stop_time))
    if len(set(ends)) > 1:
        raise LifepivotError(
            f"{log.name}: the record ends at {ends[0]:g}; leave out {options(stop_time=ends[1])}"
        )
    end = ends[0] if ends else last
    if end < last * (1 - 1e-12):
        advice = "correct it"
        if not gaps:
            advice += f", or if the values are times between failures, give {options(gaps=True)}"
        raise LifepivotError(
            f"{log.name}: the record ends at {end:g}, before its last failure at {last:g}; {advice}"
        )
    return ages, end if end > last * (1 + 1e-12) else last


def _check_order(log: LifeTest, listed: Floats, gaps: bool) -> None:
    """Ages rise, and gaps seldom do."""
    steps = np.diff(listed)
    if log.listing.are_gaps:
        return
    if gaps and len(listed) > _RISING_BY_CHANCE and (steps >= 0).all():
        ways = Way("they are ages", advice=f"leave out {options(gaps=True)}"), as_is_way("they are gaps")
        refuse_unless_as_is(log, Question("the values only rise", ways))
    if not gaps and (steps < 0).any() and (steps > 0).any():
        ways = Way("they are times between failures", {"gaps": True}), as_is_way("they are ages")
        refuse_unless_as_is(log, Question("the values are out of order", ways))
