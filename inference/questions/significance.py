"""The p-value of any statistic on real data. The scheme is the one that the data show."""

import os
from collections.abc import Sequence
from numbers import Real
from typing import Any, Unpack

import numpy as np

from lifepivot.common.arrays import Floats
from lifepivot.common.errors import LifepivotError
from lifepivot.common.spelling import command, counted, is_command_line, option
from lifepivot.engine.probability import PValue, p_value_of
from lifepivot.engine.work.team import Progress
from lifepivot.lifedata.arrays import Data, as_life_test
from lifepivot.lifedata.life_test import LifeTest
from lifepivot.lifedata.origin import Origin
from lifepivot.lifedata.reading.files import read_series
from lifepivot.lifedata.reading.sheet import has_columns
from lifepivot.schemes.arguments import checked_case
from lifepivot.schemes.case import Keywords
from lifepivot.schemes.pivotals.definition import Target
from lifepivot.schemes.pivotals.own import OwnPivotal
from lifepivot.schemes.pivotals.user_files import pivotal_among
from lifepivot.schemes.sampling.kinds import Progressive, RecordValues, Samples, Series, sampling_of
from lifepivot.schemes.sampling.scheme import OneSample, Sampling, Scheme
from lifepivot.schemes.settings import DEFAULT_REPLICATES, DEFAULT_SEED, Settings


def p_value(
    statistic: str | OwnPivotal,
    data: Data,
    n: int | None = None,
    *,
    scheme: Sampling | str | None = None,
    replicates: int = DEFAULT_REPLICATES,
    seed: int = DEFAULT_SEED,
    threads: int | None = None,
    progress: Progress | None = None,
    **keys: Unpack[Keywords],
) -> PValue:
    """A statistic's value on some data, and how often the model gives one as far into its `tail`.

    Parameters
    ----------
    data : as for `estimate`: complete, stopped at a failure, or with units withdrawn at failures.
        A tuple of such is several samples.
    n : the number of units on test, where the data do not list those still running.
    scheme : for a bare list of values, the experiment that gave them, such as `RecordValues(6)`.
        They are sorted, unless it is a `Series`.
    parent : the null hypothesis, for a statistic that depends on the truth or is not pivotal.
    statistic, dist, share, params, replicates, seed, threads, progress : as for `quantile`.

    Returns
    -------
    A `PValue`.

    Raises
    ------
    LifepivotError : if a clock or an inspection censored the data, so that they have no scheme; or if
        the answer would depend on their unit, order or ties; or if the `parent` changes nothing.

    References
    ----------
    Davison and Hinkley (1997), Bootstrap Methods and their Application, for (count + 1) / (replicates + 1).

    Examples
    --------
    >>> times = [0.22, 0.50, 0.88, 1.00, 1.32, 1.33, 1.54, 1.76, 2.50, 3.00]
    >>> round(p_value("anderson-darling", times, n=13).p_value, 2)
    0.93
    """
    pivotal = pivotal_among(statistic)
    if pivotal.target is not Target.POPULATION:
        instead = command("quantile --value" if is_command_line() else "probability")
        raise LifepivotError(
            f"{pivotal.name} needs a failure that is still to come, which data do not have; "
            f"work out its value, and use {instead}"
        )
    takes_several = isinstance(pivotal, OwnPivotal) and 2 in pivotal.sample_counts
    is_listed = isinstance(data, list) and takes_several and all(np.ndim(each) == 1 for each in data)
    is_a_tuple = isinstance(data, tuple) and not any(isinstance(each, Real | None) for each in data)
    is_several = is_listed or is_a_tuple
    if is_several and n is not None:
        raise LifepivotError(
            f"{option('n')} is for one sample; "
            f"give each its own with `read_life_test`, or give {option('scheme')}"
        )
    samples: Any = data if is_several and data else [data]
    given = None if scheme is None else sampling_of(scheme)
    parts: Sequence[OneSample | None] = given.parts if given else [None] * len(samples)
    if len(parts) != len(samples):
        raise LifepivotError(
            f"the scheme has {counted(len(parts), 'sample')}, and the data have {len(samples)}"
        )
    schemes, values, as_listed = zip(
        *(_observed(*each, n) for each in zip(samples, parts, strict=True)), strict=True
    )
    case = checked_case(pivotal, Samples(*schemes) if schemes[1:] else schemes[0], **keys)
    return p_value_of(case, values, as_listed, Settings(replicates=replicates, seed=seed), threads, progress)


def _observed(data: Any, given: OneSample | None, n: int | None) -> tuple[OneSample, Floats, Floats]:
    """A sample's scheme and values; and the values as listed, if it may be a series and no scheme says."""
    if isinstance(given, Series):
        series = _series_in(data, given, n)
        return given, series, series
    test = as_life_test(data, Origin(n=n))
    shown = _scheme_of(test)
    if given:
        _check_agreement(given, shown, test)
    in_order = test.listing.in_order
    may_be_a_series = not given and shown == Scheme(test.n) and in_order is not None
    return given or shown, test.times, np.asarray(in_order if may_be_a_series else test.times)


def _series_in(data: Any, series: Series, n: int | None) -> Floats:
    if isinstance(data, LifeTest):
        if data.listing.in_order is None or len(data.listing.in_order) < data.n:
            raise LifepivotError(f"{data.name}: a series needs every value, one to a row; give a bare list")
        data = data.listing.in_order
    elif isinstance(data, str | os.PathLike) or has_columns(data):
        data = read_series(data, Origin())
    values = np.asarray(data)
    if values.dtype.kind not in "fiub" or not np.isfinite(values).all():
        raise LifepivotError("a series must be finite numbers, with none missing")
    if values.shape[:1] != (series.n,) or n not in (None, series.n):
        raise LifepivotError(
            f"the scheme {series.text} needs {counted(series.n, 'value')}, "
            f"and the data have the shape {values.shape}"
        )
    return values


def _scheme_of(test: LifeTest) -> OneSample:
    records = test.records
    if test.listing.is_repair_log and not records.survived.any():
        return RecordValues(test.failures)
    if test.scheme and test.listing.cut_from is None:
        return test.scheme
    if not (test.failures and records.has_every_time and records.is_censored_by_failures):
        raise LifepivotError(
            f"{test.name}: {test.design} has no scheme to simulate. "
            "A p-value needs every failure's time, and "
            "each survivor to have left at a failure; "
            f"for a test of fit, {command('goodness')} takes more designs"
        )
    survived = records.survived
    last_to_fail = test.times.searchsorted(records.lower[survived], "right") - 1
    removals = np.bincount(last_to_fail, records.count[survived], test.failures).astype(int)
    return Progressive(removals.tolist()) if removals[:-1].any() else Scheme(test.n, k=test.failures)


def _check_agreement(given: OneSample, shown: OneSample, test: LifeTest) -> None:
    """The data must be a bare list of the scheme's values, or show just that scheme."""
    if given != shown and not shown.failures == shown.n == given.failures:
        raise LifepivotError(
            f"{test.name}: the scheme {given.text:.60} has {counted(given.failures, 'value')}, "
            f"but the data show {shown.text:.60}; "
            f"give a bare list of that many, or leave out {option('scheme')}"
        )
    in_order = test.listing.in_order
    if isinstance(given, RecordValues) and in_order is not None and (np.diff(in_order) < 0).any():
        raise LifepivotError(
            f"{test.name}: upper records must rise; list just the values that broke a record, in order"
        )
