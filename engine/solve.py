"""The engine's door: quantiles of several distributions of one scheme, by the method that settings name."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lifepivot.engine.blocks import Indices
from lifepivot.engine.exact import exact_quantiles
from lifepivot.engine.monte_carlo import simulate
from lifepivot.engine.quasi_monte_carlo import Integrator, shape_of
from lifepivot.engine.refinement import Estimator, refine
from lifepivot.engine.streams import stream_for
from lifepivot.engine.team import Meter, Progress, Team
from lifepivot.schemes.case import Case
from lifepivot.schemes.checks import Floats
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
    """Cases share a scheme and a family, and `settings` are resolved. Call this on a thread of the team."""
    meter = Meter(progress, len(cases))
    batches = [cases[at : at + _CASES_AT_ONCE] for at in range(0, len(cases), _CASES_AT_ONCE)]
    results = [_solve_batch(batch, p, settings, team, meter.part(len(batch))) for batch in batches]
    return Estimates(*map(np.concatenate, zip(*results, strict=True)))


def _solve_batch(
    cases: Sequence[Case], p: Floats, settings: Settings, team: Team, progress: Progress | None
) -> Estimates:
    shape = len(cases), len(p)
    if settings.method == "exact":
        quantile = exact_quantiles([case.ratio() for case in cases], p, team, progress)
        return Estimates(quantile, np.zeros(shape), np.zeros(shape, np.int64))
    estimate = (_qmc if settings.method == "qmc" else _mc)(cases, p, settings.seed, team)
    cells = np.arange(len(cases) * len(p))
    if settings.rel_error:
        quantile, se, sizes = refine(
            estimate, np.tile(p, len(cases)), settings.rel_error, settings.max_replicates, progress
        )
    else:
        if settings.method == "qmc":
            # A short rehearsal brings the start near enough for the main pass to be the only one.
            estimate(cells, max(settings.replicates // 16, min(settings.replicates, 2**14)), -1, None)
        quantile, se = estimate(cells, settings.replicates, 0, progress)
        sizes = np.full(len(cells), settings.replicates)
    if settings.method == "qmc":
        sizes = np.array([math.prod(shape_of(size)) for size in sizes.tolist()])
    return Estimates(_single(quantile).reshape(shape), _single(se).reshape(shape), sizes.reshape(shape))


def _single(values: Floats) -> Floats:
    """Drop the bits that a single-precision simulation cannot know; they would double a table's size."""
    return values.astype(np.float32).astype(np.float64)


def _mc(cases: Sequence[Case], p: Floats, seed: int, team: Team) -> Estimator:
    def estimate(
        cells: Indices, replicates: int, number: int, progress: Progress | None
    ) -> tuple[Floats, Floats]:
        wanted_cases, case_rows = np.unique(cells // len(p), return_inverse=True)
        wanted_p, p_columns = np.unique(cells % len(p), return_inverse=True)
        stream = stream_for(seed, cases[0].scheme, f"mc {number}")
        quantile, se = simulate(
            [cases[at] for at in wanted_cases], p[wanted_p], replicates, stream, team, progress
        )
        return quantile[case_rows, p_columns], se[case_rows, p_columns]

    return estimate


def _qmc(cases: Sequence[Case], p: Floats, seed: int, team: Team) -> Estimator:
    integrator = Integrator(cases, p, seed, team)
    return lambda cells, replicates, number, progress: integrator.estimate(
        cells, replicates, stream_for(seed, cases[0].scheme, f"qmc {number}"), progress
    )
