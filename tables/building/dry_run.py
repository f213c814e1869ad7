"""What a build would take. Its counts are exact, and its time is that of a small sample of its own pieces."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from lifepivot.common.spelling import counted
from lifepivot.engine.trials import tried
from lifepivot.engine.work.team import Team, first_done, thread_count
from lifepivot.reports.digits import duration, file_size
from lifepivot.reports.report import Report
from lifepivot.reports.result import Result
from lifepivot.schemes.pivotals.defining import Define
from lifepivot.schemes.settings import MIN_REPLICATES, replicates_needed
from lifepivot.tables.building.pieces import Piece, Request
from lifepivot.tables.building.plan import QMC_POWER, Size, cost_of, measure, pieces
from lifepivot.tables.building.spec import Spec, SpecLike, read_spec
from lifepivot.tables.building.work import compute_piece

_PIECES_TIMED = 6
_FIRST_COST = 0.004  # of the first try at a piece, which also compiles its kernels
_GROWTH = 4
_ENOUGH_SECONDS = 0.15
_BYTES_IN_A_ROW = 8.5
_BYTES_IN_A_FILE = 6000


@dataclass(frozen=True)
class Plan(Result):
    """The size of a build. `core_seconds` is timed on a small sample of the work; `bytes` is rough."""

    schemes: int
    distributions: int
    rows: int
    core_seconds: float
    bytes: int

    def _report(self) -> Report:
        return plan_report(self, thread_count(None))


def plan_report(plan: Plan, cores: int) -> Report:
    lines = [
        f"{plan.schemes:,} schemes, {plan.distributions:,} distributions, {plan.rows:,} rows",
        f"Estimated time: {duration(plan.core_seconds / cores)} on {counted(cores, 'core')}",
        f"Estimated size: {file_size(plan.bytes)}",
    ]
    return Report(opening=lines)


def dry_run(spec: SpecLike, *, define: Define | None = None) -> Plan:
    """Check a spec, count its rows, and time a few seconds of its work. Nothing is written.

    Parameters
    ----------
    spec, define : as for `build`.

    Returns
    -------
    A `Plan`.

    Raises
    ------
    LifepivotError : if the spec is faulty or past a limit, or a function of yours fails.
    """
    return plan_on(thread_count(None), read_spec(spec, define))


def plan_on(threads: int, checked: Spec) -> Plan:
    size = measure(checked)
    with Team(threads) as team:
        rates = [count * _seconds_of(piece, team) / _cost(piece) for piece, count in _sample(checked, size)]
    seconds = sum(size.costs.values()) * sum(rates) / _PIECES_TIMED
    return Plan(
        size.schemes,
        size.distributions,
        size.rows,
        seconds,
        int(size.rows * _BYTES_IN_A_ROW) + _BYTES_IN_A_FILE,
    )


def _cost(piece: Piece) -> float:
    return sum(map(cost_of, piece.schemes))


def _sample(spec: Spec, size: Size) -> Iterator[tuple[Piece, int]]:
    """The pieces that lie at even steps along the whole cost, each with the steps that fall in it."""
    sizes = list(size.costs)
    ends = np.cumsum([0, *size.costs.values()])
    marks = (np.arange(_PIECES_TIMED) + 0.5) / _PIECES_TIMED * ends[-1]
    places = ends.searchsorted(marks) - 1
    for place in np.unique(places).tolist():
        ahead = marks[places == place] - ends[place]
        for piece in pieces(spec, size, [sizes[place]]):
            ahead -= _cost(piece)
            if count := int((ahead <= 0).sum()):
                yield piece, count
            if not len(ahead := ahead[ahead > 0]):
                break
        else:
            yield piece, len(ahead)  # a family's cost is that of typical schemes, and may be a little more


def _seconds_of(piece: Piece, team: Team) -> float:
    """More and more of its replicates are run, until they outweigh the rest.

    The last two times give the line.
    """
    share = min(_FIRST_COST / _cost(piece), 1 / _GROWTH)
    _timed(_lightened(piece, share), team)
    cost_before = seconds_before = 0.0
    enough = np.inf
    while True:
        lighter = _lightened(piece, share)
        cost = _cost(lighter)
        seconds = _timed(lighter, team)
        if share == 1:
            return seconds
        if seconds > enough:  # or the machine paused, which the line would multiply
            seconds = min(seconds, _timed(lighter, team))
        if seconds > enough and cost > cost_before:
            slope = (seconds - seconds_before) / (cost - cost_before)
            return seconds + slope * (_cost(piece) - cost)
        cost_before = cost
        seconds_before = seconds
        enough = max(_ENOUGH_SECONDS, 2 * seconds)
        share = min(_GROWTH * share, 1)


def _timed(piece: Piece, team: Team) -> float:
    """On every thread at once, since they slow one another down."""
    start = time.perf_counter()
    if cases := piece.own_cases():
        team.run(tried, cases)
    running = {team.submit(compute_piece, piece, team) for _ in range(team.threads)}
    while running:
        for future in first_done(running):
            future.result()
            running.remove(future)
    return time.perf_counter() - start


def _lightened(piece: Piece, share: float) -> Piece:
    """With about this share of the replicates."""

    def lighter(request: Request) -> Request:
        settings = request.settings
        if settings.method == "exact":
            return request
        if request.case.definition.drops_undefined:  # too few might be left for a far tail
            request = request._replace(p=tuple(np.linspace(0.25, 0.5, len(request.p)).tolist()))
        fewest = max(MIN_REPLICATES, replicates_needed(request.p[0]), replicates_needed(request.p[-1]))
        if not settings.rel_error:
            return request._replace(
                settings=replace(settings, replicates=max(int(share * settings.replicates), fewest))
            )
        power = QMC_POWER if settings.method == "qmc" else 2
        rel_error = min(settings.rel_error / share ** (1 / power), 0.5)
        most = max(int(share * settings.max_replicates), fewest)
        return request._replace(settings=replace(settings, rel_error=rel_error, max_replicates=most))

    return (
        piece if share == 1 else piece._replace(schemes=[list(map(lighter, each)) for each in piece.schemes])
    )
