"""A pivotal's percentiles for a prediction: exact, from a table that has the cell, or computed."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from lifepivot.engine.quantile import compute
from lifepivot.engine.team import Progress, Team
from lifepivot.schemes.arrays import Floats
from lifepivot.schemes.case import Case
from lifepivot.schemes.pivotals.ratio import Ratio
from lifepivot.schemes.settings import precise_settings
from lifepivot.tables.lookup.table import Table, packaged_table, stored_curve

_RATIOS_AT_ONCE = 256


class Factors(NamedTuple):
    quantile: Floats  # (cases, p)
    se: Floats
    sources: list[str]


def exact_factors(ratios: Iterable[Ratio], p: Sequence[float], threads: int | None = None) -> Floats:
    """Shape (ratios, p)."""

    def solve_all(team: Team) -> Floats:
        from lifepivot.engine.exact import exact_quantiles  # loads the compiler

        remaining = iter(ratios)
        parts = []
        while batch := list(islice(remaining, _RATIOS_AT_ONCE)):
            parts.append(exact_quantiles(batch, np.array(p), team))
        return np.concatenate(parts)

    with Team(threads) as team:
        return team.submit(solve_all, team).result()


def simulated_factors(
    cases: Sequence[Case],
    probabilities: Sequence[float],
    table: Table | None,
    run: Mapping[str, Any],
    threads: int | None,
    progress: Progress | None,
) -> Factors:
    """Any setting in `run` asks for a fresh simulation, in place of the packaged table."""
    p = np.array(probabilities)
    settings = precise_settings(cases[0], probabilities, **run)
    tables = [] if any(value is not None for value in run.values()) else [packaged_table()]
    if table is not None:
        tables.insert(0, table)
    quantile, se = np.empty((2, len(cases), len(p)))
    missing = []
    for row, case in enumerate(cases):
        curves = (stored_curve(each, case) for each in tables)
        if curve := next((curve for curve in curves if curve and curve.holds(p)), None):
            reading = curve.at_probabilities(p)
            quantile[row], se[row] = reading.quantile, reading.se
        else:
            missing.append(row)
    sources = ["table"] * len(cases)
    if missing:
        quantile[missing], se[missing], *_ = compute(
            [cases[row] for row in missing], p, settings, threads, progress
        )
        for row in missing:
            sources[row] = settings.method
    return Factors(quantile, se, sources)
