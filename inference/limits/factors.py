"""Limits from a tabulated pivotal, whose percentiles are exact, from a table, or computed."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from lifepivot.common.arrays import Floats
from lifepivot.common.errors import NotCovered
from lifepivot.common.files import PathLike
from lifepivot.engine.quantile import compute, exact_factors
from lifepivot.engine.work.team import Progress
from lifepivot.inference.limits.predictions import Limits, exponentiated
from lifepivot.inference.posterior.analysis import Analysis
from lifepivot.schemes.case import Case
from lifepivot.schemes.pivotals.exponential import gwme_step_weights
from lifepivot.schemes.pivotals.weibull import WEIBULL
from lifepivot.schemes.sampling.scheme import Scheme
from lifepivot.schemes.settings import precise_settings

if TYPE_CHECKING:
    from lifepivot.tables.lookup.table import Table


class Percentiles(NamedTuple):
    """Where simulated percentiles are to come from."""

    table: "Table | None"
    settings: Mapping[str, Any]  # any that is not None asks for a fresh simulation
    threads: int | None
    progress: Progress | None


class Factors(NamedTuple):
    quantile: Floats  # (cases, p)
    se: Floats
    sources: list[str]


def opened(table: "Table | PathLike | None") -> "Table | None":
    if table is None:
        return None
    from lifepivot.tables.lookup.table import as_table

    return as_table(table)


def simulated_factors(cases: Sequence[Case], probabilities: Sequence[float], source: Percentiles) -> Factors:
    from lifepivot.tables.lookup.table import packaged_table, stored_points

    p = np.array(probabilities)
    settings = precise_settings(cases[0], probabilities, **source.settings)
    tables = [] if source.table is None else [source.table]
    if all(value is None for value in source.settings.values()):
        tables.append(packaged_table())
    factors = Factors(np.empty((len(cases), len(p))), np.empty((len(cases), len(p))), ["table"] * len(cases))
    missing = []
    for row, case in enumerate(cases):
        if stored := next(filter(None, (stored_points(table, case, p) for table in tables)), None):
            factors.quantile[row] = stored.quantile
            factors.se[row] = stored.se
        else:
            missing.append(row)
            factors.sources[row] = settings.method
    if missing:
        found = compute([cases[row] for row in missing], p, settings, source.threads, source.progress)
        factors.quantile[missing] = found.quantile
        factors.se[missing] = found.se
    return factors


def packaged_factors(cases: Sequence[Case], p: Sequence[float], precision: float) -> Factors | None:
    """Interpolated if need be. None unless every error is within this share of its quantiles' range."""
    from lifepivot.tables.lookup.table import packaged_table

    try:
        found = [packaged_table().lookup(p=p, **case.arguments()) for case in cases]
    except NotCovered:
        return None
    if any(each.error.max() > precision * np.ptp(each.quantile) for each in found):
        return None
    se = np.array([each.error / 3 for each in found])  # so that it allows for the interpolation too
    return Factors(np.array([each.quantile for each in found]), se, ["table"] * len(cases))


def gwme(scheme: Scheme, times: Floats) -> float:
    """Wu's estimate of the exponential mean."""
    return float(gwme_step_weights(scheme) @ np.diff(times, prepend=0))


def chiu_scale(name: str, analysis: Analysis) -> float:
    test = analysis.tests[0]
    assert test.scheme
    return float(WEIBULL[name].scale(test.scheme).estimate(test.scheme, analysis.model.logs(test.times)))


def gwme_limits(analysis: Analysis, ranks: Sequence[int], p: Sequence[float], threads: int | None) -> Limits:
    """On the age at each rank."""
    test = analysis.tests[0]
    assert test.scheme
    factors = exact_factors((Case("gwme-order", test.scheme, rank).ratio() for rank in ranks), p, threads)
    return Limits.computed(test.times[-1] + gwme(test.scheme, test.times) * factors, analysis.is_exact)


def chiu_limits(
    names: Sequence[str], analysis: Analysis, ranks: Sequence[int], p: Sequence[float], source: Percentiles
) -> dict[str, Limits]:
    """On the age at each rank, by each of these pivotals."""
    test = analysis.tests[0]
    assert test.scheme
    factors = simulated_factors(
        [Case(name, test.scheme, rank) for name in names for rank in ranks], p, source
    )
    found = {}
    for number, name in enumerate(names):
        rows = slice(number * len(ranks), (number + 1) * len(ranks))
        scale = chiu_scale(name, analysis)
        limits = analysis.model.logs(test.times)[-1] + scale * factors.quantile[rows]
        se = scale * factors.se[rows]
        if analysis.model.distribution.is_logged:
            limits = exponentiated(limits)
            se = se * limits
        found[name] = Limits(limits, factors.sources[rows], se)
    return found
