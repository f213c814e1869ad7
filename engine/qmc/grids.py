"""The grids of schemes that share their points, and K, the future integrated out, on their nodes."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from lifepivot.common.arrays import Flags, Floats, Words, grouped
from lifepivot.engine.kernels.elementary import LN2
from lifepivot.engine.kernels.lanes import LANES
from lifepivot.engine.kernels.memory import Singles, block_of, block_width
from lifepivot.engine.kernels.points import GRID, POWERS, PointRows, Scratch, Spreading, Tilt, spread_points
from lifepivot.engine.qmc.scrambles import scrambled
from lifepivot.engine.ratio_programs import steps_for, write_distances, write_inverse_scales
from lifepivot.engine.work.team import Meter, Team
from lifepivot.schemes.case import Case
from lifepivot.schemes.pivotals.definition import spacings
from lifepivot.schemes.pivotals.scales import Mean
from lifepivot.schemes.pivotals.weibull import WEIBULL
from lifepivot.schemes.sampling.scheme import Scheme

_TAIL = 1e-16  # a table ends where this little probability is left
_FAR = 42.0  # the mean times this is as far as an exponential variate reaches
_DEVIATIONS_OF_S = 6.5  # which leave out less than 1e-9 of its distribution
_WIDEST_PANEL = 2.0  # in standard deviations of ln R

# Sharing a point between two nodes smooths K. This series in second differences undoes that.
_SHARPENING = 1, -1 / 12, 1 / 90, -1 / 560, 1 / 3150, -1 / 16632

_CHEBYSHEV_NODES = chebyshev.chebpts1(POWERS)
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_CHEBYSHEV_NODES, POWERS - 1)).T
_TO_POWERS = np.array(
    [
        np.pad(chebyshev.cheb2poly(np.eye(POWERS)[degree]), (0, POWERS - 1 - degree))
        for degree in range(POWERS)
    ]
)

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


class Mesh(NamedTuple):
    """The nodes for one n and last observed rank. It suits every j, so no cell depends on the others."""

    n: int
    last: int
    step: float  # in log2 W
    least_log_s: float  # log2 S, where the first panel starts
    panel_width: float
    panels: int


class Future(NamedTuple):
    first: int  # node i is at log2(u W) = i steps
    table: Singles  # (the four rows of `kernels/sliding.py`, panels, nodes * POWERS); the last node is zeros


@lru_cache(maxsize=256)
def _mesh_for(n: int, last: int, fineness: int) -> Mesh:
    # One over S is a mean of these, with weights that are uniform on a simplex.
    waits = spacings(n, 1, last)
    reach = _DEVIATIONS_OF_S * waits.std() / np.sqrt(last + 1)
    long_tail = _DEVIATIONS_OF_S**2 / 2 * (waits[-1] - waits.mean()) / last
    most = -np.log(max(waits[0], waits.mean() - reach))
    least = -np.log(min(waits[-1], waits.mean() + max(reach, long_tail)))

    # For each j, roughly the standard deviation of ln R; and that of ln ln(1 + S R).
    ahead = spacings(n, last + 1, n)
    of_r = np.sqrt((ahead**2).cumsum() / ahead.cumsum() ** 2 + 1 / last)
    growth = ahead.cumsum() / waits.sum()
    of_numerator = of_r * growth / (1 + growth) / np.log1p(growth)
    # A step must be short beside those, and beside that of ln W.
    step = min(1 / 8, of_numerator.min() / 3, 0.5 / np.sqrt(last)) / 2 ** (fineness // 2)
    panels = int(np.ceil((most - least) / (_WIDEST_PANEL * of_r.min()))) * 2**fineness
    return Mesh(n, last, float(step / LN2), float(least / LN2), float((most - least) / LN2 / panels), panels)


@lru_cache(maxsize=256)
def future_for(mesh: Mesh, j: int) -> Future:
    log_r, logits = _lawless_logits(mesh.n, mesh.last, j)
    within_panels = np.arange(mesh.panels)[:, None, None] + (1 + _CHEBYSHEV_NODES) / 2
    log_s = LN2 * (mesh.least_log_s + mesh.panel_width * within_panels)

    # U W is log2(1 + S R) in the kernel's units.
    ends = np.log2(np.logaddexp(0, [log_r[0] + log_s.min(), log_r[-1] + log_s.max()]) / LN2) / mesh.step
    margin = len(_SHARPENING) - 1
    first = int(np.floor(ends[0]))
    nodes = np.arange(first - margin, np.ceil(ends[1]) + margin + 1)
    log_growth = LN2 * np.exp2(nodes * mesh.step)
    wanted = (log_growth + np.log(-np.expm1(-log_growth)))[:, None] - log_s
    logit = _interpolated(logits, (wanted - log_r[0]) / (log_r[1] - log_r[0]))
    series = special.expit(np.array([logit, -logit])) @ _TO_CHEBYSHEV  # (tails, panels, nodes, degrees)

    sharpened = np.zeros(series[:, :, margin:-margin].shape)
    for order, factor in enumerate(_SHARPENING):
        spare = margin - order
        last_term = factor * series[:, :, spare : series.shape[2] - spare]
        sharpened += last_term
        series = np.diff(series, 2, axis=2)
    remainder = last_term
    remainder[..., -1] = sharpened[..., -1]
    table = np.zeros((4, mesh.panels, np.size(sharpened, 2) + 1, POWERS), np.float32)
    table[:, :, :-1] = np.concatenate([sharpened, remainder]) @ _TO_POWERS
    table[np.abs(table) < _TAIL / 100] = 0  # products of such numbers would be subnormal, and slow
    return Future(first, table.reshape(4, mesh.panels, -1))


def _interpolated(values: Floats, places: Floats) -> Floats:
    """Between evenly spaced values, by the polynomial through the six nearest. Beyond the ends, the ends."""
    places = places.clip(0, len(values) - 1)
    first = (places.astype(np.intp) - 2).clip(0, len(values) - 6)
    offset = places - first
    total = np.zeros(places.shape)
    for order in range(5, -1, -1):  # Newton's form
        total = np.diff(values, order)[first] + total * (offset - order) / (order + 1)
    return total


class _LogSum(NamedTuple):
    """The logarithm of a sum of exponential variates with these means, times `sign`."""

    means: Floats
    sign: int
    log_density: Callable[[Floats], Floats]  # of the logarithm, at the sum itself; up to a constant
    tails: Callable[[Floats], tuple[Floats, Floats]]  # below and above the sum

    @property
    def deviation(self) -> float:
        return float(np.sqrt((self.means**2).sum()) / self.means.sum())

    def nodes(self, step: float) -> Floats:
        """Rising, and beyond all but a negligible part of both tails."""
        mean = self.means.sum()
        low = np.log(mean) - _FAR * self.deviation**2 - 10 * self.deviation
        high = np.log(mean * (1 + 10 * self.deviation) + _FAR * self.means.max())
        return self.sign * np.arange(low, high, step)[:: self.sign]


def _lawless_logits(n: int, last: int, j: int) -> tuple[Floats, Floats]:
    """Values of ln R, and logit G at each. ln R is ln(the wait for j) - ln(the total time on test).

    G is the one's distribution function, averaged over the other's density by the trapezoid rule.
    """
    a = j - last
    b = n - j + 1
    wait = _LogSum(
        spacings(n, last + 1, j),
        1,
        lambda y: np.log(y) + (a - 1) * np.log(-np.expm1(-y)) - b * y,
        lambda y: (special.betainc(a, b, -np.expm1(-y)), special.betainc(b, a, np.exp(-y))),
    )
    on_test = _LogSum(
        np.ones(last),
        -1,
        lambda y: last * np.log(y) - y,
        lambda y: (special.gammainc(last, y), special.gammaincc(last, y)),
    )
    narrow, wide = sorted([wait, on_test], key=lambda each: each.deviation)
    step = min(narrow.deviation / 3, wide.deviation / 10)
    narrow_nodes = narrow.nodes(step)
    wide_nodes = wide.nodes(step)
    log_density = narrow.log_density(np.exp(narrow.sign * narrow_nodes))
    density = np.exp(log_density - log_density.max())
    below, above = wide.tails(np.exp(wide.sign * wide_nodes))[:: wide.sign]
    zeros = np.zeros(len(density) - 1)
    below = np.convolve(np.concatenate([zeros, below, zeros + 1]), density, "valid")
    above = np.convolve(np.concatenate([zeros + 1, above, zeros]), density, "valid")
    log_r = narrow_nodes[0] + wide_nodes[0] + step * np.arange(len(below))
    is_kept = np.minimum(below, above) > _TAIL * density.sum()
    return log_r[is_kept], np.log(below[is_kept] / above[is_kept])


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
        self.mesh = _mesh_for(scheme.n, scheme.last, fineness)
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
            tilt=_tilt_for(first, last),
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


def _tilt_for(first: int, last: int) -> Tilt:
    after = last - first
    centre = special.digamma(after) - special.digamma(first) - np.log(after / first)
    deviation = np.sqrt(special.zeta(2, after) + special.zeta(2, first))
    return Tilt(float(first), float(after), float(centre / LN2), float(deviation), _POWER)
