"""The engine's door: quantiles of several distributions, by the method that settings name."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lifepivot.engine.exact import exact_quantiles
from lifepivot.engine.kernels.blocks import Indices
from lifepivot.engine.kernels.streams import stream_for
from lifepivot.engine.monte_carlo import simulate
from lifepivot.engine.normal_theory import normal_quantiles
from lifepivot.engine.programs import LARGEST_SHARED_N
from lifepivot.engine.quasi_monte_carlo import Integrator
from lifepivot.engine.refinement import refine
from lifepivot.engine.team import Meter, Progress, Team
from lifepivot.schemes.case import Case
from lifepivot.schemes.checks import Floats
from lifepivot.schemes.pivotals import PIVOTALS, WEIBULL
from lifepivot.schemes.settings import Settings

_CASES_AT_ONCE = 640  # bounds the memory of bins and tables


class Estimates(NamedTuple):
    """Each has shape (cases, p)."""

    quantile: Floats
    se: Floats
    replicates: Indices  # 0 if exact


def solve(
    cases: Sequence[Case], p: Floats, settings: Settings, team: Team, progress: Progress | None = None
) -> Estimates:
    """`settings` are resolved for every case. Call this on a thread of the team."""
    together: dict[object, list[int]] = {}
    for row, case in enumerate(cases):
        is_alone = settings.method == "qmc" or (case.scheme.n > LARGEST_SHARED_N and case.pivotal in WEIBULL)
        key = type(PIVOTALS[case.pivotal]), case.dist, case.scheme if is_alone else case.scheme.n
        together.setdefault(key, []).append(row)
    shape, meter = (len(cases), len(p)), Meter(progress, len(cases))
    found = Estimates(np.empty(shape), np.zeros(shape), np.zeros(shape, np.int64))
    for rows in together.values():
        size = int(_CASES_AT_ONCE / max(cases[row].axis.bend for row in rows))
        for batch in (rows[at : at + size] for at in range(0, len(rows), size)):
            some, part = [cases[row] for row in batch], meter.part(len(batch))
            if settings.method == "exact":
                found.quantile[batch] = _exact(some, p, team, part)
                continue
            quantile, se, replicates = (_qmc if settings.method == "qmc" else _mc)(
                some, p, settings, team, part
            )
            # The bits that a single-precision simulation cannot know would double a table's size.
            found.quantile[batch] = quantile.astype(np.float32).reshape(len(batch), -1)
            found.se[batch] = se.astype(np.float32).reshape(len(batch), -1)
            found.replicates[batch] = replicates.reshape(len(batch), -1)
    return found


def _exact(cases: Sequence[Case], p: Floats, team: Team, progress: Progress | None) -> Floats:
    if cases[0].dist:
        return np.array([normal_quantiles(case, p) for case in cases])
    return exact_quantiles([case.ratio() for case in cases], p, team, progress)


def _mc(
    cases: Sequence[Case], p: Floats, settings: Settings, team: Team, progress: Progress | None
) -> Estimates:
    def estimate(
        cells: Indices, replicates: int, number: int, part: Progress | None
    ) -> tuple[Floats, Floats]:
        wanted_cases, case_rows = np.unique(cells // len(p), return_inverse=True)
        wanted_p, p_columns = np.unique(cells % len(p), return_inverse=True)
        stream = stream_for(settings.seed, cases[0].scheme.n, f"mc {number}")
        quantile, se = simulate(
            [cases[at] for at in wanted_cases], p[wanted_p], replicates, stream, team, part
        )
        return quantile[case_rows, p_columns], se[case_rows, p_columns]

    if settings.rel_error:
        least_sizes = np.repeat([case.axis.least_size for case in cases], len(p))
        return Estimates(*refine(estimate, np.tile(p, len(cases)), least_sizes, settings, progress))
    cells = np.arange(len(cases) * len(p))
    return Estimates(
        *estimate(cells, settings.replicates, 0, progress), np.full(len(cells), settings.replicates)
    )


def _qmc(
    cases: Sequence[Case], p: Floats, settings: Settings, team: Team, progress: Progress | None
) -> Estimates:
    integrator = Integrator(cases, p, settings.seed, team)
    if settings.rel_error:
        integrator.refine(settings.rel_error, settings.max_replicates, progress)
    else:
        # A short rehearsal brings the start near enough for the main pass to be the only one.
        cells = np.arange(len(cases) * len(p))
        integrator.estimate(cells, max(settings.replicates // 16, min(settings.replicates, 2**14)), None)
        integrator.estimate(cells, settings.replicates, progress)
    return Estimates(*integrator.results())
