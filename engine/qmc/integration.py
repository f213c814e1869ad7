"""How many points each cell gets, on how fine a grid; and reading its quantile and error from the grid."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lifepivot.common.arrays import Flags, Floats, Indices, grouped
from lifepivot.common.errors import LifepivotError
from lifepivot.engine.kernels import sliding
from lifepivot.engine.kernels.elementary import LN2
from lifepivot.engine.kernels.points import POWERS
from lifepivot.engine.qmc.grids import FIRST_POINTS, Grids, PointSet, future_for, is_tilted
from lifepivot.engine.ratio_programs import LARGEST_SHARED_N
from lifepivot.engine.work.compiler import require_compiler
from lifepivot.engine.work.job import ROOM_TO_ROUND, Job, Solution, rounded_up
from lifepivot.engine.work.team import Meter
from lifepivot.schemes.case import Case
from lifepivot.schemes.settings import Settings

# What single precision and the polynomials can add, relative to the quantile. It is part of every se.
_ROUNDING_ERROR = 5e-7

_SCRAMBLES = 32

_FEWEST_POINTS = 64  # in each scramble
_FIRST_ROUND_TAIL = 10  # points that would lie beyond the quantile, if the tails were not drawn more often
_LONGEST_LEAP = 64  # in points, from one reading of a cell to the next
_FASTEST_RATE = 1.5  # the error of scrambled points falls no faster than their number to this power
_BIAS_ALLOWED = 0.5  # of the error that a cell is to end with; beyond that it gets a finer grid
_FINEST = 3
_CASES_AT_ONCE = 160, 40, 10, 5  # at each fineness; this bounds the memory of grids and tables


class Readout(NamedTuple):
    """Errors are relative to the quantile. If the points cannot tell, it is NaN and they are infinite."""

    quantile: Floats
    noise: Floats  # from the scatter of the scrambles
    bias: Floats  # the size of the last terms in each series, which stands for what the grid leaves out

    @property
    def error(self) -> Floats:
        return np.sqrt(self.noise**2 + self.bias**2 + _ROUNDING_ERROR**2)


class Reader:
    """For cases of one n and last observed rank. `grid_of` has the grid of each."""

    def __init__(self, cases: Sequence[Case], p: Floats, grids: Grids, grid_of: Indices) -> None:
        ranks, table_of = np.unique([case.j or 0 for case in cases], return_inverse=True)
        futures = [future_for(grids.mesh, j) for j in ranks.tolist()]
        tables = np.hstack([future.table.reshape(4, -1) for future in futures])
        first = np.array([future.first for future in futures])
        columns = np.array([future.table.shape[2] for future in futures])
        strips = np.zeros((len(futures), grids.mesh.panels), sliding.STRIP)
        ends = columns.repeat(grids.mesh.panels).cumsum().reshape(strips.shape)
        strips["start"] = ends - columns[:, None]
        strips["stop"] = ends - POWERS
        strips["first"] = first[:, None]

        layout = grids.layout[grid_of]
        lead = first[table_of] - layout["first"]
        self._cells = np.zeros((len(cases), len(p)), sliding.CELL)
        self._cells["grid"] = grid_of[:, None]
        self._cells["table"] = table_of[:, None]
        self._cells["side"] = np.where(p > 0.5, sliding.UPPER, sliding.LOWER)
        self._cells["tail"] = np.minimum(p, 1 - p)
        self._cells["least"] = (lead - layout["nodes"] - sliding.STENCIL)[:, None]
        self._cells["most"] = (lead + columns[table_of] // POWERS + sliding.STENCIL)[:, None]
        steps = (self._cells["most"] - self._cells["least"]).max() + 1
        self._notes = sliding.Notes(
            np.empty((2, steps)), np.empty(len(grids.sums)), *np.empty((2, sliding.STENCIL))
        )
        grid_strips = np.zeros((len(grids.layout), grids.mesh.panels), sliding.STRIP)
        self._slides = sliding.Slides(grids.sums, grids.layout, grid_strips, tables, strips)
        self._step = grids.mesh.step * LN2

    def read(self, is_due: Flags) -> Readout:
        """Of those cells, shape (cases, p), in a flat list."""
        cells = self._cells[is_due]
        sliding.read_cells(self._slides, cells, self._notes)
        is_lost = np.isnan(cells["place"] + cells["noise"] + cells["bias"])
        return Readout(
            np.where(is_lost, np.nan, np.exp(self._step * cells["place"])),
            np.where(is_lost, np.inf, self._step * cells["noise"]),
            np.where(is_lost, np.inf, self._step * cells["bias"]),
        )


def solve(job: Job) -> Solution:
    """For Weibull pivotals of one n."""
    require_compiler()
    found = Solution.empty(job.shape)
    is_left = np.ones(job.shape, bool)
    meter = Meter(job.progress, len(job.cases))
    for fineness in range(_FINEST + 1):
        for rows in _batches(job.cases, np.flatnonzero(is_left.any(axis=1)).tolist(), fineness):
            batch = job.part(rows, None if fineness else meter.part(len(rows)))
            solution, needs_finer = _on_one_mesh(batch, is_left[rows], fineness)
            for ours, theirs in zip(found, solution, strict=True):
                ours[rows] = np.where(is_left[rows], theirs, ours[rows])
            is_left[rows] = needs_finer
    if np.isnan(found.quantile).any():
        row, column = np.argwhere(np.isnan(found.quantile))[0]
        raise LifepivotError(
            f"qmc found no quantile at p = {job.p[column]} for {job.cases[row]}; use more replicates"
        )
    return found


def _shape_of(settings: Settings) -> tuple[int, int]:
    """(scrambles, the most points in each). Sobol points balance only in powers of two."""
    replicates = settings.max_replicates if settings.rel_error else settings.replicates
    points = max(_FEWEST_POINTS, 2 ** ((replicates // _SCRAMBLES).bit_length() - 1))
    return _SCRAMBLES if settings.rel_error else max(_SCRAMBLES, -(-replicates // points)), points


def _batches(cases: Sequence[Case], rows: list[int], fineness: int) -> Iterator[list[int]]:
    """Of these rows, the cases that are to share their points. Those of one grid stand together."""

    def kind_of_points(case: Case) -> object:
        scheme = case.scheme
        return scheme if scheme.n > LARGEST_SHARED_N else (scheme.first, scheme.last), is_tilted(case)

    size = _CASES_AT_ONCE[fineness]
    for members in grouped(kind_of_points(cases[row]) for row in rows).values():
        sharing = sorted(
            (rows[at] for at in members), key=lambda row: (cases[row].observed, cases[row].pivotal)
        )
        yield from (sharing[at : at + size] for at in range(0, len(sharing), size))


def _on_one_mesh(job: Job, is_wanted: Flags, fineness: int) -> tuple[Solution, Flags]:
    """Add points, keeping those there are, until each wanted cell is done. Also says which need a finer mesh.

    With `rel_error`, a cell is read again when its last error says that it may be done. An error that falls
    faster than Sobol points allow is low by chance, so it is reported as if it had fallen just so fast.
    Without, a cell is read at the start, to judge the mesh, and at the end.
    """
    scrambles, limit = _shape_of(job.settings)
    cases_of = grouped((case.scheme, case.pivotal) for case in job.cases)
    grid_of = np.empty(len(job.cases), np.intp)
    for grid, rows in enumerate(cases_of.values()):
        grid_of[rows] = grid
    points = PointSet(job.settings.seed, scrambles, limit)
    grids = Grids([job.cases[rows[0]] for rows in cases_of.values()], points, fineness)
    reader = Reader(job.cases, job.p, grids, grid_of)

    tails = np.broadcast_to(np.minimum(job.p, 1 - job.p), job.shape)
    due_at = rounded_up(np.maximum(FIRST_POINTS, _FIRST_ROUND_TAIL / tails / _SCRAMBLES), limit)
    quantile = np.ones(job.shape)
    error = np.zeros(job.shape)
    read_at = np.zeros(job.shape, np.int64)
    is_left = is_wanted.copy()
    needs_finer = np.zeros(job.shape, bool)
    meter = Meter(job.progress)
    while is_left.any():
        size = int(due_at[is_left].min())
        meter.expect(
            scrambles * ((due_at[is_left].max() if job.settings.rel_error else limit) - grids.points)
        )
        grids.keep_only(np.bincount(grid_of, is_left.any(axis=1)) > 0)
        grids.extend(size, job.team, meter)
        is_due = is_left & (due_at == size)
        readout = reader.read(is_due)
        reached = readout.error
        if job.settings.rel_error:
            aim = np.full(len(reached), ROOM_TO_ROUND * job.settings.rel_error)
            earlier = np.where(np.isfinite(error[is_due]), error[is_due], 0)
            reached = np.maximum(reached, earlier * (read_at[is_due] / size) ** _FASTEST_RATE)
            is_done = reached <= aim
            due_at[is_due] = rounded_up(size * np.clip(reached / aim, 2, _LONGEST_LEAP), limit)
        else:
            aim = np.where(np.isfinite(reached), readout.noise * np.sqrt(size / limit), 0)
            is_done = np.zeros(len(reached), bool)
            due_at[is_due] = limit
        is_biased = (readout.bias > np.maximum(_BIAS_ALLOWED * aim, _ROUNDING_ERROR)) & (fineness < _FINEST)
        if not job.settings.rel_error:
            is_biased &= read_at[is_due] == 0
        quantile[is_due] = readout.quantile
        error[is_due] = reached
        read_at[is_due] = size
        needs_finer[is_due] = is_biased
        is_left[is_due] = ~is_done & ~is_biased & (size < limit)
    meter.expect(0)
    meter.add(0)
    solution = Solution.of_single_precision(quantile, quantile * error, quantile, scrambles * read_at)
    return solution, needs_finer
