"""Weibull quantiles with the future integrated out and the observed part on scrambled Sobol points.

One pass evaluates every distribution function and its slope near every wanted quantile. A Newton step
then gives the quantile, and the scatter between independent scrambles gives its standard error.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lifepivot.engine.blocks import Indices, block_width, rows
from lifepivot.engine.future import Probes, futures_for, integrate
from lifepivot.engine.monte_carlo import simulate
from lifepivot.engine.samplers import positions
from lifepivot.engine.sobol import direction_numbers, scramble
from lifepivot.engine.streams import Words, stream_for
from lifepivot.engine.team import Meter, Progress, Team
from lifepivot.engine.weibull_design import block_for, design_for
from lifepivot.schemes.case import Case
from lifepivot.schemes.checks import Floats
from lifepivot.schemes.errors import LifepivotError

SCRAMBLES = 32
# What single precision and the polynomials can add, relative to the quantile. It is part of every se.
ROUNDING_ERROR = 5e-7

_FEWEST_POINTS = 64
_PILOT_REPLICATES = 2**14
_CHUNK_COST = 4_000_000
_MOST_PASSES = 60


def shape_of(replicates: int) -> tuple[int, int]:
    """(scrambles, points in each) that reach `replicates`. Sobol points balance only in powers of two."""
    points = max(_FEWEST_POINTS, 1 << (replicates // SCRAMBLES).bit_length() - 1)
    return max(SCRAMBLES, -(-replicates // points)), points


class _Reading(NamedTuple):
    miss: Floats  # logit P(U <= u) - logit p
    miss_se: Floats
    slope: Floats  # of `miss`, in ln u
    slope_error: Floats  # relative


class Integrator:
    """Holds the latest estimate of every cell, a cell being one case at one p, as the start of the next."""

    def __init__(self, cases: Sequence[Case], p: Floats, seed: int, team: Team) -> None:
        self._cases, self._team, scheme = cases, team, cases[0].scheme
        names, scale_rows = positions([case.pivotal for case in cases])
        aheads, target_rows = positions([(case.j or 0) - scheme.last for case in cases])
        self._design = design_for(scheme, names, scheme.last)
        self._futures = futures_for(scheme.n - scheme.last, aheads)
        self._p = np.tile(p, len(cases))
        self._rows = np.column_stack([scale_rows.repeat(len(p)), target_rows.repeat(len(p)), self._p > 0.5])
        inner = p.clip(0.001, 0.999)
        pilot, se = simulate(cases, inner, _PILOT_REPLICATES, stream_for(seed, scheme, "pilot"), team, None)
        self._log_u = np.log(pilot.ravel())
        self._slope = (pilot / se / np.sqrt(_PILOT_REPLICATES * inner * (1 - inner))).ravel()

    def estimate(
        self, cells: Indices, replicates: int, stream: Words, progress: Progress | None
    ) -> tuple[Floats, Floats]:
        """Quantiles and standard errors of these cells. None depends on which others are asked."""
        error = np.empty(len(self._p))
        low, high = np.full((2, len(self._p)), [[-np.inf], [np.inf]])
        left = cells
        for _ in range(_MOST_PASSES):
            x = np.log(np.exp(self._log_u[left]).astype(np.float32), dtype=float)
            miss, miss_se, slope, slope_error = self._read(left, x, replicates, stream, progress)
            progress = None
            # Far ahead of few failures the integrand is nearly a step, and few points feel its slope.
            rough = slope_error > 0.1
            if rough.any():
                slope[rough] = self._secant(left[rough], x[rough], miss_se[rough], replicates, stream)
                slope_error[rough] = 1
            error[left] = np.hypot(miss_se / slope, ROUNDING_ERROR)
            # What a step leaves behind, through curvature and the slope's error, must vanish beside the se.
            settled = miss**2 + np.abs(miss) * slope_error < 0.3 * error[left] * slope
            low[left[miss < 0]], high[left[miss >= 0]] = x[miss < 0], x[miss >= 0]
            x -= np.clip(miss, -2, 2) / slope
            astray = ~settled & ((x <= low[left]) | (x >= high[left]))
            x[astray] = (low[left[astray]] + high[left[astray]]) / 2
            self._log_u[left], self._slope[left] = x, slope
            left = left[~settled]
            if not len(left):
                quantile = np.exp(self._log_u[cells])
                return quantile, quantile * error[cells]
        case = self._cases[left[0] * len(self._cases) // len(self._p)]
        raise LifepivotError(
            f"qmc found no quantile at p = {self._p[left[0]]} for {case}; use more replicates"
        )

    def _secant(self, cells: Indices, x: Floats, miss_se: Floats, replicates: int, stream: Words) -> Floats:
        reach = np.clip(3 * miss_se, 0.3, 1) / self._slope[cells]
        misses = self._read(np.tile(cells, 2), np.append(x - reach, x + reach), replicates, stream, None).miss
        below, above = misses.reshape(2, -1)
        # Beyond the last point the logit is flat or infinite; stay near the previous slope and step again.
        slope: Floats = (above - below) / (2 * reach)
        return slope.clip(self._slope[cells] / 4, self._slope[cells] * 4)

    def _read(
        self, cells: Indices, log_u: Floats, replicates: int, stream: Words, progress: Progress | None
    ) -> _Reading:
        probes = Probes(self._rows[cells], np.exp(log_u).astype(np.float32))
        # Each cell's scrambles lie in a row of their own, so they are summed alike whatever the other cells.
        means = np.ascontiguousarray(self._integrate(probes, replicates, stream, progress).transpose(2, 1, 0))
        tail, slope = np.abs(means.mean(axis=2))
        tail_se, slope_se = means.std(axis=2, ddof=1) / np.sqrt(means.shape[2])
        tail, p = tail.clip(1e-30, 1 - 1e-16), self._p[cells]
        miss = np.where(p > 0.5, -1, 1) * np.log(tail / (1 - tail)) - np.log(p / (1 - p))
        spread = tail * (1 - tail)
        # Off the ends of its table a point has a slope of about 1e-16, which means nothing.
        return _Reading(miss, tail_se / spread, slope / spread, (slope_se + 1e-12) / (slope + 1e-12))

    def _integrate(self, probes: Probes, replicates: int, stream: Words, progress: Progress | None) -> Floats:
        scrambles, points = shape_of(replicates)
        dimensions = len(self._design.waits)
        directions = direction_numbers(dimensions, points.bit_length() - 1)
        width = min(points, block_width(dimensions))
        chunk = max(1, _CHUNK_COST // ((dimensions + 2 * len(probes.u)) * width)) * width
        sums, meter = np.zeros((scrambles, len(probes.u), 2)), Meter(progress, scrambles * points)

        def integrate_scrambles(indices: Iterator[int]) -> None:
            block, first_block = block_for(self._design, width), rows(dimensions, width, np.uint32)
            for index in indices:
                scrambled = scramble(directions, stream, index, first_block)
                for start in range(0, points, chunk):
                    self._team.check()
                    stop = min(start + chunk, points)
                    integrate(
                        scrambled,
                        first_block,
                        start,
                        stop,
                        self._design,
                        block,
                        self._futures,
                        probes,
                        sums[index],
                    )
                    meter.add(stop - start)

        self._team.share(scrambles, integrate_scrambles)
        return sums / points
