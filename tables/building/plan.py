"""From a spec to pieces of work, in the order of the table's rows."""

from collections.abc import Collection, Iterable, Iterator
from itertools import groupby
from typing import NamedTuple

from lifepivot.engine.solve import is_selected
from lifepivot.schemes.case import scheme_order
from lifepivot.schemes.sampling.protocol import parts_of
from lifepivot.tables.building.families import Family, Member
from lifepivot.tables.building.pieces import Piece, Requests, tasks_of
from lifepivot.tables.building.section import Section
from lifepivot.tables.building.spec import Spec

_RANKS_TOGETHER = 128
# A piece is large enough to be cheap to send and save, and small enough to lose, or to read for a lookup.
_MOST_DISTRIBUTIONS = 640
_MOST_ROWS = 16_000
_PIECE_COSTS = (0.1, 1.0)
_PIECES_WANTED = 32
_QMC_POINTS = 8  # times rel_error ** -QMC_POWER
QMC_POWER = 1.3


class Size(NamedTuple):
    schemes: int
    distributions: int
    rows: int
    costs: dict[int, float]  # of each n


def pieces(spec: Spec, size: Size, sizes: Collection[int] | None = None) -> Iterator[Piece]:
    """Of every n, or of these. They depend on the spec alone, so a later run can take up saved ones."""
    budget = min(max(sum(size.costs.values()) / _PIECES_WANTED, _PIECE_COSTS[0]), _PIECE_COSTS[1])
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
        cost += cost_of(requests)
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


def measure(spec: Spec) -> Size:
    """Exact counts. A family is expanded only at the sizes where another section may overlap it."""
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
                costs[n] = costs.get(n, 0) + alike * cost_of(requests)
    return Size(schemes, distributions, rows, costs)


def _sizes(requests: Requests) -> list[tuple[int, int]]:
    """(distributions, the rows of each). Only requests that may overlap need spelling out."""
    if len({request.case.order() for request in requests}) == len(requests):
        return [(len(request.ranks), len(request.p)) for request in requests]
    return [(1, len(task.p)) for task in tasks_of(requests)]


def cost_of(requests: Requests) -> float:
    """Very roughly, in seconds. It only cuts the work into pieces, and says which of them a dry run times."""
    last = sum(part.last for part in parts_of(requests[0].case.scheme))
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
                    max(_QMC_POINTS / settings.rel_error**QMC_POWER, 2**14), settings.max_replicates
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
