"""Limits from a tabulated pivotal, for a test that stopped at a failure: Chiu et al.'s five, and Wu's."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from lifepivot.engine.team import Progress
from lifepivot.lifedata.life_test import LifeTest
from lifepivot.prediction.model import Model
from lifepivot.prediction.results import exponentiated
from lifepivot.schemes.arrays import Floats
from lifepivot.schemes.case import Case
from lifepivot.schemes.paths import PathLike
from lifepivot.schemes.pivotals.exponential import gwme_step_weights
from lifepivot.schemes.pivotals.weibull import WEIBULL
from lifepivot.schemes.scheme import Scheme


class Percentiles(NamedTuple):
    """Where simulated percentiles are to come from."""

    table: Any  # an open Table, or None
    settings: Mapping[str, Any]
    threads: int
    progress: Progress | None


class Limits(NamedTuple):
    values: Floats  # (ranks, p)
    se: Floats | None = None
    sources: Sequence[str] | str = "exact"


def opened(table: PathLike | Any) -> Any:
    if table is None:
        return None
    from lifepivot.tables.lookup.table import as_table  # most predictions need no table, nor wait for Arrow

    return as_table(table)


def gwme(scheme: Scheme, times: Floats) -> float:
    """Wu's estimate of the exponential mean."""
    return float(gwme_step_weights(scheme) @ np.diff(times, prepend=0))


def chiu_scale(name: str, scheme: Scheme, test: LifeTest, model: Model) -> float:
    return float(WEIBULL[name].scale(scheme).estimate(scheme, model.logs(test.times)))


def tabulated_limits(
    names: Sequence[str],
    test: LifeTest,
    model: Model,
    ranks: Sequence[int],
    p: Sequence[float],
    source: Percentiles,
) -> dict[str, Limits]:
    """Limits on the age at each rank, by each of these pivotals."""
    from lifepivot.prediction.factors import exact_factors, simulated_factors  # loads the compiler

    assert test.scheme
    cases = [Case(name, test.scheme, rank) for name in names for rank in ranks]
    if names[0] not in WEIBULL:
        factors = exact_factors((case.ratio() for case in cases), p, source.threads)
        return {names[0]: Limits(test.times[-1] + gwme(test.scheme, test.times) * factors)}
    quantile, errors, sources = simulated_factors(cases, p, *source)
    found = {}
    for number, name in enumerate(names):
        rows, scale = (
            slice(number * len(ranks), (number + 1) * len(ranks)),
            chiu_scale(name, test.scheme, test, model),
        )
        limits, se = model.logs(test.times)[-1] + scale * quantile[rows], scale * errors[rows]
        if model.distribution.is_logged:
            limits = exponentiated(limits)
            se = se * limits
        found[name] = Limits(limits, se, sources[rows])
    return found
