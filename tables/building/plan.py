"""From a spec to pieces of work, in the order of the table's rows; and what they would take."""

import time
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import groupby

import numpy as np

from lifepivot.common.spelling import counted
from lifepivot.engine.quantile import is_selected, tried
from lifepivot.engine.work.team import Team, first_done, thread_count
from lifepivot.reports.digits import duration, file_size
from lifepivot.reports.result import Report, Result
from lifepivot.schemes.case import scheme_order
from lifepivot.schemes.pivotals.user_files import Define
from lifepivot.schemes.settings import MIN_REPLICATES, replicates_needed
from lifepivot.tables.building.pieces import Piece, Request, Requests, compute_piece, spelt_out
from lifepivot.tables.building.sections import Family, Member, Section
from lifepivot.tables.building.spec import Spec, SpecLike, read_spec

_RANKS_TOGETHER = 128
# A piece is large enough to be cheap to send and save, and small enough to lose, or to read for a lookup.
_MOST_DISTRIBUTIONS = 640
_MOST_ROWS = 16_000
_PIECE_COSTS = (0.1, 1.0)
_PIECES_WANTED = 32
_QMC_POINTS = 8  # times rel_error ** -_QMC_POWER
_QMC_POWER = 1.3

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
    _costs: dict[int, float] = field(repr=False, compare=False)  # of each n, as `_cost_of` counts

    def printout(self) -> Report:
        return plan_report(self, thread_count(None))


def pieces(spec: Spec, plan: Plan, sizes: Collection[int] | None = None) -> Iterator[Piece]:
    """Of every n, or of these. They depend on the spec alone, so a later run can take up saved ones."""
    budget = min(max(plan.core_seconds / _PIECES_WANTED, _PIECE_COSTS[0]), _PIECE_COSTS[1])
    for n, sections in _by_size(spec):
        if sizes is None or n in sizes:
            parts = (part for whole in _by_scheme(n, sections) for part in _split(whole))
            for number, (schemes, count) in enumerate(_packed(parts, budget)):
                yield Piece(f"{n}, part {number}", schemes, count)


def _packed(parts: Iterable[Requests], budget: float) -> Iterator[tuple[list[Requests], int]]:
    """Each piece's schemes, and its distributions."""
    schemes: list[Requests] = []
    count = rows = 0
    cost = 0.0
    for requests in parts:
        more = sum(len(request.ranks) for request in requests)
        if schemes and (count + more > _MOST_DISTRIBUTIONS or rows >= _MOST_ROWS or cost >= budget):
            yield schemes, count
            schemes = []
            count = rows = 0
            cost = 0.0
        schemes.append(requests)
        count += more
        cost += _cost_of(requests)
        rows += sum(len(request.ranks) * len(request.p) for request in requests)
    if schemes:
        yield schemes, count


def _by_size(spec: Spec) -> list[tuple[int, list[Section]]]:
    found: dict[int, list[Section]] = {}
    for section in spec.sections:
        for n in section.schemes.sizes:
            found.setdefault(n, []).append(section)
    return sorted(found.items())


def _by_scheme(n: int, sections: list[Section]) -> Iterator[Requests]:
    found: dict[tuple[str, str], list[tuple[Section, Member]]] = {}
    for section in sections:
        for member in section.schemes.members(n):
            found.setdefault(scheme_order(member.scheme), []).append((section, member))
    for key in sorted(found):
        yield [request for section, member in found[key] for request in section.requests(member)]


def _split(requests: Requests) -> Iterable[Requests]:
    if sum(len(request.ranks) for request in requests) <= _RANKS_TOGETHER:
        return [requests] if requests else []
    parts: dict[tuple[int, int], Requests] = {}
    for request in requests:
        for block, ranks in groupby(request.ranks, lambda j: (j or 0) // _RANKS_TOGETHER):
            key = request.case.future_n or 0, block
            parts.setdefault(key, []).append(request._replace(ranks=list(ranks)))
    return (parts[key] for key in sorted(parts))


def measure(spec: Spec) -> Plan:
    """Not yet timed. A family is expanded only at the sizes where another section may overlap it."""
    schemes = distributions = rows = 0
    costs: dict[int, float] = {}
    for n, sections in _by_size(spec):
        if len(sections) == 1 and isinstance(sections[0].schemes, Family):
            census = ((sections[0].requests(each), each.alike) for each in sections[0].schemes.census(n))
        else:
            census = ((requests, 1) for requests in _by_scheme(n, sections))
        for whole, alike in census:
            schemes += alike
            for requests in _split(whole):
                sizes = _sizes(requests)
                distributions += alike * sum(count for count, _ in sizes)
                rows += alike * sum(count * each for count, each in sizes)
                costs[n] = costs.get(n, 0) + alike * _cost_of(requests)
    size = int(rows * _BYTES_IN_A_ROW) + _BYTES_IN_A_FILE
    return Plan(schemes, distributions, rows, sum(costs.values()), size, costs)


def _sizes(requests: Requests) -> list[tuple[int, int]]:
    """(distributions, the rows of each). Only requests that may overlap need spelling out."""
    if len({request.case.order() for request in requests}) == len(requests):
        return [(len(request.ranks), len(request.p)) for request in requests]
    return [(1, len(each.p)) for each in spelt_out(requests)]


def _cost_of(requests: Requests) -> float:
    """Very roughly, in seconds. It only cuts the work into pieces, and says which of them a dry run times."""
    last = sum(part.last for part in requests[0].case.scheme.parts)
    fitted = set()
    cost = 2e-4
    for case, ranks, p, settings in requests:
        cells = len(ranks) * len(p)
        if settings.method == "exact":
            stages = case.future_n or max((ranks[-1] or 0) - last, 0)
            cost += cells * (5e-6 + 6e-9 * last * stages)
            continue
        replicates = float(settings.replicates)
        if settings.method == "qmc":
            if settings.rel_error:
                replicates = min(
                    max(_QMC_POINTS / settings.rel_error**_QMC_POWER, 2**14), settings.max_replicates
                )
            cost += 4e-6 * cells + replicates * (2e-9 + 0.2e-9 * last)
            continue
        if settings.rel_error:
            replicates = min(max(40 / settings.rel_error**2, 2**14), settings.max_replicates)
        if is_selected(case):  # low, since the longer a piece is, the more of its cases share their draws
            cost += replicates * len(ranks) * (1e-9 + 0.1e-9 * last)
            continue
        each_failure = 0.1e-9
        if case.dist:  # one fit serves every pivotal of a distribution
            each_failure = 0 if case.dist in fitted else 2e-9
            fitted.add(case.dist)
        cost += replicates * (each_failure * last + 0.6e-9 * len(ranks))
    return cost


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
    plan = measure(checked)
    with Team(threads) as team:
        rates = [count * _seconds_of(piece, team) / _cost(piece) for piece, count in _sample(checked, plan)]
    return replace(plan, core_seconds=plan.core_seconds * sum(rates) / _PIECES_TIMED)


def _cost(piece: Piece) -> float:
    return sum(map(_cost_of, piece.schemes))


def _sample(spec: Spec, plan: Plan) -> Iterator[tuple[Piece, int]]:
    """The pieces that lie at even steps along the whole cost, each with the steps that fall in it."""
    sizes = list(plan._costs)
    ends = np.cumsum([0, *plan._costs.values()])
    marks = (np.arange(_PIECES_TIMED) + 0.5) / _PIECES_TIMED * ends[-1]
    places = ends.searchsorted(marks) - 1
    for place in np.unique(places).tolist():
        ahead = marks[places == place] - ends[place]
        for piece in pieces(spec, plan, [sizes[place]]):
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
        power = _QMC_POWER if settings.method == "qmc" else 2
        rel_error = min(settings.rel_error / share ** (1 / power), 0.5)
        most = max(int(share * settings.max_replicates), fewest)
        return request._replace(settings=replace(settings, rel_error=rel_error, max_replicates=most))

    return (
        piece if share == 1 else piece._replace(schemes=[list(map(lighter, each)) for each in piece.schemes])
    )
