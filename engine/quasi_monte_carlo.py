"""Weibull quantiles with the future integrated out and the observed part on scrambled Sobol points.

One pass evaluates every distribution function and its slope near every wanted quantile. A Newton step
then gives the quantile, and the scatter between independent scrambles gives its standard error.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lifepivot.engine.compiler import require_compiler
from lifepivot.engine.job import Job, Solution
from lifepivot.engine.kernels.blocks import block_of, block_width
from lifepivot.engine.kernels.future import Probes, futures_for, integrate_points
from lifepivot.engine.kernels.sobol import scrambled
from lifepivot.engine.kernels.streams import Words
from lifepivot.engine.monte_carlo import simulate
from lifepivot.engine.programs.scales import write_distances, write_inverse_scales
from lifepivot.engine.programs.weibull import scales_of, steps_for
from lifepivot.engine.refinement import ROOM_TO_ROUND, rounded_up
from lifepivot.engine.seeding import stream_for
from lifepivot.engine.team import Meter, Progress, Team
from lifepivot.schemes.arrays import Floats, Indices
from lifepivot.schemes.case import Case
from lifepivot.schemes.errors import LifepivotError
from lifepivot.schemes.grouping import grouped
from lifepivot.schemes.settings import Settings

SCRAMBLES = 32
# What single precision and the polynomials can add, relative to the quantile. It is part of every se.
ROUNDING_ERROR = 5e-7

_FEWEST_POINTS = 64
_PILOT_REPLICATES = 2**14
_FIRST_ROUND = 2**12
_FIRST_ROUND_TAIL = 25  # replicates expected beyond the quantile
_CHUNK_COST = 4_000_000
_MOST_PASSES = 60
_ROUGH_SLOPE = 0.1


def integrate(job: Job) -> Solution:
    require_compiler()
    settings = job.settings
    found = Solution.empty(job.shape)
    meter = Meter(job.progress, len(job.cases))
    for rows in grouped(case.scheme for case in job.cases).values():
        part = job.part(rows, meter.part(len(rows)))
        integrator = Integrator(part.cases, job.p, settings.seed, job.team)
        if settings.rel_error:
            integrator.refine(settings.rel_error, settings.max_replicates, part.progress)
        else:
            # A short rehearsal brings the start near enough for the main pass to be the only one.
            cells = np.arange(len(rows) * len(job.p))
            integrator.estimate(cells, max(settings.replicates // 16, min(settings.replicates, 2**14)), None)
            integrator.estimate(cells, settings.replicates, part.progress)
        quantile, se, replicates = (each.reshape(part.shape) for each in integrator.results())
        found.fill(rows, Solution.of_single_precision(quantile, se, quantile, replicates))
    return found


def shape_of(replicates: int) -> tuple[int, int]:
    """(scrambles, points in each) that reach `replicates`. Sobol points balance only in powers of two."""
    points = max(_FEWEST_POINTS, 1 << (replicates // SCRAMBLES).bit_length() - 1)
    return max(SCRAMBLES, -(-replicates // points)), points


class _Miss(NamedTuple):
    miss: Floats  # logit P(U <= u) - logit p
    miss_se: Floats
    slope: Floats  # of `miss`, in ln u
    slope_error: Floats  # relative


class _Cells:
    """The latest estimate of every cell, a cell being one case at one p, and what it rests on."""

    def __init__(self, log_u: Floats, slope: Floats) -> None:
        self.log_u, self.slope = log_u, slope
        self.error, self.replicates = np.full(len(log_u), np.inf), np.zeros(len(log_u), np.int64)
        self.read_at = np.empty(len(log_u))
        self.means = np.empty((2, len(log_u), SCRAMBLES))  # there, each scramble's tail and its slope
        self.residue = np.full(len(log_u), np.inf)  # what the Newton steps so far may have left, in logits


class Integrator:
    """No cell's result depends on which others are asked."""

    def __init__(self, cases: Sequence[Case], p: Floats, seed: int, team: Team) -> None:
        self._cases, self._team, scheme = cases, team, cases[0].scheme
        aheads, target_rows = np.unique([(case.j or 0) - scheme.last for case in cases], return_inverse=True)
        steps = steps_for([scheme], [])
        scales = scales_of(cases)
        distances = write_distances(steps.writer, steps.stepped([scheme]), scales.values())
        inverses = write_inverse_scales(steps.writer, scheme, scales, distances)
        self._sampler = steps.writer.sampler(0)
        self._futures = futures_for(scheme.n - scheme.last, aheads.tolist())
        self._stream, self._scrambled = stream_for(seed, scheme, "qmc"), np.empty((0, 0, 0), np.uint32)
        self._p, scale_rows = np.tile(p, len(cases)), np.array([inverses[case.pivotal] for case in cases])
        self._rows = np.column_stack([scale_rows.repeat(len(p)), target_rows.repeat(len(p)), self._p > 0.5])
        inner = p.clip(0.001, 0.999)
        pilot, se, *_ = simulate(Job(cases, inner, Settings("mc", _PILOT_REPLICATES, seed=seed), team))
        slope = pilot / se / np.sqrt(_PILOT_REPLICATES * inner * (1 - inner))
        self._state = _Cells(np.log(pilot.ravel()), slope.ravel())

    def results(self) -> tuple[Floats, Floats, Indices]:
        """Each cell's quantile, standard error and replicates."""
        quantile = np.exp(self._state.log_u)
        return quantile, quantile * self._state.error, self._state.replicates

    def refine(self, rel_error: float, limit: int, progress: Progress | None) -> None:
        """Double each cell's points, keeping those it has, until its error is small enough.

        An error that more than halves at one doubling may be low by chance, so it does not stop the cell.
        """
        state, left, meter = self._state, np.arange(len(self._p)), Meter(progress)
        size = rounded_up(
            np.maximum(_FIRST_ROUND, _FIRST_ROUND_TAIL / np.minimum(self._p, 1 - self._p)), limit
        )
        while len(left):
            needed = size * np.minimum(state.error / rel_error, 100) ** 1.5
            meter.expect(float(np.clip(needed, size, limit)[left].sum()))
            replicates = int(size[left].min())
            cells = left[size[left] == replicates]
            before = state.error[cells]
            can_extend = (2 * state.replicates[cells] == replicates) & np.isfinite(state.residue[cells])
            self.estimate(
                np.append(cells[~can_extend], self._extend(cells[can_extend], replicates)), replicates, None
            )
            meter.add(replicates * len(cells))
            is_met = np.maximum(state.error[cells], before / 2) <= ROOM_TO_ROUND * rel_error
            left, size[cells] = (
                np.setdiff1d(left, cells[is_met | (replicates == limit)]),
                min(2 * replicates, limit),
            )
        meter.expect(0)
        meter.add(0)

    def estimate(self, cells: Indices, replicates: int, progress: Progress | None) -> None:
        """Newton's method on all the points, from the latest estimates."""
        state, (low, high), left = self._state, np.full((2, len(self._p)), [[-np.inf], [np.inf]]), cells
        for _ in range(_MOST_PASSES):
            if not len(left):
                return
            x = _as_probed(state.log_u[left])
            means, progress = self._integrate(left, x, replicates, 0, progress), None
            miss, miss_se, slope, slope_error = self._read(left, means)
            # Far ahead of few failures the integrand is nearly a step, and few points feel its slope.
            rough = slope_error > _ROUGH_SLOPE
            if rough.any():
                slope[rough] = self._secant(left[rough], x[rough], miss_se[rough], replicates)
                slope_error[rough] = 1
            settled = self._step(left, x, means, _Miss(miss, miss_se, slope, slope_error), 0)
            state.replicates[left], state.residue[left[rough]] = math.prod(shape_of(replicates)), np.inf
            low[left[miss < 0]], high[left[miss >= 0]] = x[miss < 0], x[miss >= 0]
            left = left[~settled]
            astray = left[(state.log_u[left] <= low[left]) | (state.log_u[left] >= high[left])]
            state.log_u[astray] = (low[astray] + high[astray]) / 2
        case = self._cases[left[0] * len(self._cases) // len(self._p)]
        raise LifepivotError(
            f"qmc found no quantile at p = {self._p[left[0]]} for {case}; use more replicates"
        )

    def _extend(self, cells: Indices, replicates: int) -> Indices:
        """Add the second half of the points to the first. Returns the cells that this does not settle."""
        if not len(cells):
            return cells
        state, p, x = self._state, self._p[cells], _as_probed(self._state.log_u[cells])
        tails, slopes = earlier = state.means[:, cells]
        first, moved = self._read(cells, earlier), x - state.read_at[cells]
        # Each scramble is carried to the new place along its own slope, and their mean along the logit.
        logit = first.miss + first.slope * moved + np.log(p / (1 - p))
        tails += slopes * moved[:, None]
        tails += (1 / (1 + np.exp(np.where(p > 0.5, logit, -logit))) - tails.mean(axis=1))[:, None]
        means = (earlier + self._integrate(cells, x, replicates, shape_of(replicates)[1] // 2, None)) / 2
        reading, state.replicates[cells] = self._read(cells, means), replicates
        is_smooth = reading.slope_error <= _ROUGH_SLOPE
        smooth = _Miss(*(each[is_smooth] for each in reading))
        settled = self._step(
            cells[is_smooth], x[is_smooth], means[:, is_smooth], smooth, state.residue[cells[is_smooth]] / 2
        )
        return np.append(cells[~is_smooth], cells[is_smooth][~settled])

    def _step(
        self, cells: Indices, x: Floats, means: Floats, reading: _Miss, residue: Floats | float
    ) -> NDArray[np.bool_]:
        """Take a Newton step from x, and say which cells it settles."""
        state, (miss, miss_se, slope, slope_error) = self._state, reading
        state.log_u[cells], state.slope[cells] = x - np.clip(miss, -2, 2) / slope, slope
        state.error[cells], state.read_at[cells] = np.hypot(miss_se / slope, ROUNDING_ERROR), x
        if means.shape[2] == SCRAMBLES:
            state.means[:, cells] = means
        # What a step leaves behind, through curvature and the slope's error, must vanish beside the se.
        state.residue[cells] = residue + miss**2 + np.abs(miss) * slope_error
        return np.asarray(state.residue[cells] < 0.3 * state.error[cells] * slope)

    def _secant(self, cells: Indices, x: Floats, miss_se: Floats, replicates: int) -> Floats:
        previous, both = self._state.slope[cells], np.tile(cells, 2)
        reach = np.clip(3 * miss_se, 0.3, 1) / previous
        means = self._integrate(both, np.append(x - reach, x + reach), replicates, 0, None)
        below, above = self._read(both, means).miss.reshape(2, -1)
        # Beyond the last point the logit is flat or infinite; stay near the previous slope and step again.
        slope: Floats = (above - below) / (2 * reach)
        return slope.clip(previous / 4, previous * 4)

    def _read(self, cells: Indices, means: Floats) -> _Miss:
        # Each cell's scrambles lie in a row of their own, so they are summed alike whatever the other cells.
        means = np.ascontiguousarray(means)
        tail, slope = np.abs(means.mean(axis=2))
        tail_se, slope_se = means.std(axis=2, ddof=1) / np.sqrt(means.shape[2])
        tail, p = tail.clip(1e-30, 1 - 1e-16), self._p[cells]
        miss = np.where(p > 0.5, -1, 1) * np.log(tail / (1 - tail)) - np.log(p / (1 - p))
        spread = tail * (1 - tail)
        # Off the ends of its table a point has a slope of about 1e-16, which means nothing.
        return _Miss(miss, tail_se / spread, slope / spread, (slope_se + 1e-12) / (slope + 1e-12))

    def _integrate(
        self, cells: Indices, log_u: Floats, replicates: int, start: int, progress: Progress | None
    ) -> Floats:
        """Each scramble's mean tail and slope, shape (2, cells, scrambles), from its point `start` on."""
        (scrambles, stop), sampler = shape_of(replicates), self._sampler
        probes, dimensions = (
            Probes(self._rows[cells], np.exp(log_u).astype(np.float32)),
            sampler.ranks,
        )
        directions, width = self._directions(scrambles, stop), min(stop - start, block_width(dimensions, 1))
        at_once = max(1, _CHUNK_COST // ((sampler.cost + 2 * len(cells)) * width)) * width
        step = max(1, at_once // (stop - start))  # scrambles in a call
        sums, meter = np.zeros((scrambles, len(cells), 2)), Meter(progress, scrambles * (stop - start))

        def integrate_scrambles(pieces: Iterator[int]) -> None:
            block = block_of(sampler.rows + 2, width, 0)
            for some in (slice(piece * step, min((piece + 1) * step, scrambles)) for piece in pieces):
                for first in range(start, stop, at_once):
                    self._team.check()
                    points = first, min(first + at_once, stop)
                    integrate_points(
                        directions[some], points, sampler.program, block, self._futures, probes, sums[some]
                    )
                    meter.add((points[1] - first) * len(sums[some]))

        self._team.share(-(-scrambles // step), integrate_scrambles)
        return sums.T / (stop - start)

    def _directions(self, scrambles: int, points: int) -> Words:
        """Kept for a few doublings, since they cost as much as a small round."""
        bits = points.bit_length() - 1
        if len(self._scrambled) != scrambles or self._scrambled.shape[2] <= bits:
            self._scrambled = scrambled(self._stream, scrambles, self._sampler.ranks, max(bits + 1, 13))
        return self._scrambled


def _as_probed(log_u: Floats) -> Floats:
    """The kernel takes u in single precision."""
    return np.log(np.exp(log_u).astype(np.float32), dtype=float)
