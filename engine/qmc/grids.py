"""The grids of schemes that share their points, and filling them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from lifepivot.common.arrays import Flags, Words
from lifepivot.common.grouping import grouped
from lifepivot.engine.kernels.blocks import Singles, block_of, block_width
from lifepivot.engine.kernels.elementary import LN2
from lifepivot.engine.kernels.lanes import LANES
from lifepivot.engine.kernels.points import PointRows, Tilt
from lifepivot.engine.kernels.spreading import GRID, POWERS, Scratch, Spreading, spread_points
from lifepivot.engine.programs.scales import write_distances, write_inverse_scales
from lifepivot.engine.programs.weibull import steps_for
from lifepivot.engine.qmc.future import mesh_for
from lifepivot.engine.qmc.scrambles import scrambled
from lifepivot.engine.work.team import Meter, Team
from lifepivot.schemes.case import Case
from lifepivot.schemes.pivotals.scales import Mean
from lifepivot.schemes.pivotals.weibull import WEIBULL
from lifepivot.schemes.sampling.scheme import Scheme

FIRST_POINTS = 512  # in each scramble; grids are never read with fewer, unless that is all there are

_PILOT_POINTS = 256
# A grid reaches this many times as far from the pilot's middle as the pilot does. Its tails are already
# longer than W's own, so the weight that lies further out is far below any p that can be asked for.
_MARGIN = 3.0
_POINTS_IN_A_SUM = 4096  # beyond this, adding one point at a time would lose digits
_CHUNK_COST = 3_000_000
_BITS = 11, 15, 21, 28  # of a point's number; each costs a pass over the scrambles, so few are made at first
_FEW_RANKS = 24
_POWER = 1.5  # measured: more suits the geometric means, and less suits ua


class PointSet(NamedTuple):
    seed: int
    scrambles: int
    most_points: int  # in each


def is_tilted(case: Case) -> bool:
    """Whether to draw the tails more often.

    With many failures the weights were measured to cost more than they gain, unless W is a mean of distances
    from the first failure and a fair share of the units is still running.
    """
    scheme = case.scheme
    if scheme.last - scheme.first <= _FEW_RANKS:
        return True
    return scheme.last < 0.9 * scheme.n and isinstance(WEIBULL[case.pivotal].scale(Scheme(2)), Mean)


class Grids:
    """One for each of these cases' (scheme, pivotal), in each scramble. The cases can share their points."""

    _plan: Spreading

    def __init__(self, cases: Sequence[Case], points: PointSet, fineness: int) -> None:
        scheme = cases[0].scheme
        self._width = min(block_width(scheme.last, 1), FIRST_POINTS, points.most_points)
        self._point_set = points
        self.mesh = mesh_for(scheme.n, scheme.last, fineness)
        self.points = 0  # in each scramble, so far
        self.layout = np.zeros(len(cases), GRID)
        self._write_program(cases)
        columns = self._place_nodes()
        # A row for each scramble, and one in which reading pools them.
        self.sums = np.zeros((points.scrambles + 1, columns), np.float32)

    def keep_only(self, is_active: Flags) -> None:
        """The other grids get no more points, and operations that serve only those are dropped."""
        operations = self._operations[self._serves @ is_active]
        self._plan = self._plan._replace(program=self._plan.program._replace(operations=operations))

    def extend(self, points: int, team: Team, meter: Meter) -> None:
        """Up to this many points in each scramble. A scramble's sums do not depend on when they are read."""
        start = self.points
        sums = self.sums[:-1]
        scrambles = self._scrambles(points)
        at_once = max(1, _CHUNK_COST // (self._cost * (points - start)))
        # Whole blocks, and few enough that a call is soon over.
        call_points = self._width * max(1, _CHUNK_COST // (self._cost * self._width))

        def spread(some: slice, first: int, stop: int, scratch: Scratch, into: Singles) -> None:
            for at in range(first, stop, call_points):
                team.check()
                end = min(at + call_points, stop)
                spread_points(scrambles[some], at, end, self._plan, scratch, into)
                meter.add((end - at) * len(into))

        def spread_scrambles(pieces: Iterator[int]) -> None:
            scratch = self._scratch(self._width)
            for piece in pieces:
                some = slice(piece * at_once, (piece + 1) * at_once)
                spread(some, start, min(points, _POINTS_IN_A_SUM), scratch, sums[some])
                for first in range(max(start, _POINTS_IN_A_SUM), points, _POINTS_IN_A_SUM):
                    part = np.zeros_like(sums[some])
                    spread(some, first, first + _POINTS_IN_A_SUM, scratch, part)
                    sums[some] += part

        team.share(-(-len(sums) // at_once), spread_scrambles)
        self.points = points

    def _write_program(self, cases: Sequence[Case]) -> None:
        by_scheme = grouped(case.scheme for case in cases)
        scales = [WEIBULL[case.pivotal].scale(case.scheme) for case in cases]
        steps = steps_for(list(by_scheme), [])
        writer = steps.writer
        distances = write_distances(writer, steps.stepped(by_scheme), scales)
        for scheme, grids in by_scheme.items():
            with writer.scratch():
                named = {cases[grid].pivotal: scales[grid] for grid in grids}
                inverses = write_inverse_scales(writer, scheme, named, distances)
                for grid in grids:
                    writer.count(grid, writer.zero, inverses[cases[grid].pivotal])
        sampler = writer.sampler(len(cases))
        self._operations = sampler.program.operations
        self._serves = writer.cells_served(len(cases))
        self._cost = sampler.cost + 4 * len(cases) + 10
        self._rows = sampler.rows + 5

        first = cases[0].scheme.first
        last = cases[0].scheme.last
        own = PointRows(first, balance=sampler.rows, weight=sampler.rows + 1)
        self._plan = Spreading(
            program=sampler.program,
            is_tilted=is_tilted(cases[0]),
            tilt=tilt_for(first, last),
            own=own,
            axis_rows=np.array([own.balance, *range(first, last), *range(first)], np.uint32),
            nodes_in_a_unit=1 / self.mesh.step,
            least_log_s=self.mesh.least_log_s - float(np.log2(LN2)),  # the kernel's times carry a factor ln 2
            panels_in_a_unit=1 / self.mesh.panel_width,
            panels=float(self.mesh.panels),
            grids=self.layout,
        )

    def _place_nodes(self) -> int:
        """From the range of W over a few points, which are spread on grids too small to matter.

        Returns the columns that the grids take.
        """
        self.layout["nodes"] = 2
        pilot = self._scratch(min(self._width, _PILOT_POINTS))
        points = min(_PILOT_POINTS, self._point_set.most_points)
        unused = np.zeros((1, 3 * POWERS * self.mesh.panels), np.float32)
        spread_points(self._scrambles(points)[:1], 0, points, self._plan, pilot, unused)
        least = pilot.extremes[:, :LANES].min(axis=1).astype(float) / self.mesh.step
        greatest = pilot.extremes[:, LANES:].max(axis=1).astype(float) / self.mesh.step
        middle = (least + greatest) / 2
        reach = _MARGIN * (greatest - least) / 2
        self.layout["first"] = np.floor(middle - reach)
        self.layout["nodes"] = np.ceil(2 * reach) + 2
        ends = POWERS * self.mesh.panels * (self.layout["nodes"] + 1).cumsum()
        self.layout["start"] = np.append(0, ends[:-1])
        return int(ends[-1])

    def _scrambles(self, points: int) -> Words:
        """Good for this many points, and for a few doublings more."""
        bits = next(bits for bits in _BITS if points <= 2**bits)
        seed, scrambles, _ = self._point_set
        return scrambled(seed, self.mesh.n, scrambles, self.mesh.last + 1, bits)

    def _scratch(self, width: int) -> Scratch:
        extremes = np.full((len(self.layout), 2 * LANES), np.inf, np.float32)
        extremes[:, LANES:] = -np.inf
        return Scratch(block_of(self._rows, width, 0), np.empty((width, LANES), np.float32), extremes)


def tilt_for(first: int, last: int) -> Tilt:
    after = last - first
    centre = special.digamma(after) - special.digamma(first) - np.log(after / first)
    deviation = np.sqrt(special.zeta(2, after) + special.zeta(2, first))
    return Tilt(float(first), float(after), float(centre / LN2), float(deviation), _POWER)
