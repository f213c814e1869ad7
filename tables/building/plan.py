"""From a spec to pieces of work, in the order of the table's rows."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby

from lifepivot.tables.building.entry import Entry
from lifepivot.tables.building.families import Family, Member
from lifepivot.tables.building.pieces import Claim, Piece, Unit
from lifepivot.tables.building.spec import Spec, SpecLike, read_spec

_RANKS_IN_A_UNIT = 128
# A piece is large enough to be cheap to send and save, and small enough to lose, or to read for a lookup.
_MOST_DISTRIBUTIONS, _MOST_ROWS = 640, 16_000
_PIECE_SECONDS, _PIECES_WANTED = (0.1, 1.0), 32
_BYTES_IN_A_ROW, _BYTES_IN_A_FILE = 8.5, 6000


@dataclass(frozen=True)
class Plan:
    """The size of a build. `core_seconds` and `bytes` are rough estimates, from the documented benchmarks."""

    schemes: int
    distributions: int
    rows: int
    core_seconds: float
    bytes: int


def pieces(spec: Spec, plan: Plan) -> Iterator[Piece]:
    """They depend on the spec alone, so that any later run can take up the saved ones."""
    budget = min(max(plan.core_seconds / _PIECES_WANTED, _PIECE_SECONDS[0]), _PIECE_SECONDS[1])
    for n, entries in _by_size(spec):
        units: list[Unit] = []
        size = rows = number = 0
        seconds = 0.0
        for unit in (part for whole in _by_scheme(n, entries) for part in _split(whole)):
            more = sum(len(claim.ranks) for claim in unit.claims)
            if units and (size + more > _MOST_DISTRIBUTIONS or rows >= _MOST_ROWS or seconds >= budget):
                yield Piece(f"{n}, part {number}", units, size)
                units, size, rows, number, seconds = [], 0, 0, number + 1, 0.0
            units.append(unit)
            size, seconds = size + more, seconds + _core_seconds(unit)
            rows += sum(len(claim.ranks) * len(claim.p) for claim in unit.claims)
        if units:
            yield Piece(f"{n}, part {number}", units, size)


def _by_size(spec: Spec) -> list[tuple[int, list[Entry]]]:
    found: dict[int, list[Entry]] = {}
    for entry in spec.entries:
        for n in entry.schemes.sizes:
            found.setdefault(n, []).append(entry)
    return sorted(found.items())


def _by_scheme(n: int, entries: list[Entry]) -> Iterator[Unit]:
    found: dict[str, list[tuple[Entry, Member]]] = {}
    for entry in entries:
        for member in entry.schemes.members(n):
            found.setdefault(member.scheme.observed, []).append((entry, member))
    for observed in sorted(found):
        claims = [claim for entry, member in found[observed] for claim in entry.claims(member)]
        yield Unit(found[observed][0][1].scheme, claims)


def _split(unit: Unit) -> Iterable[Unit]:
    if sum(len(claim.ranks) for claim in unit.claims) <= _RANKS_IN_A_UNIT:
        return [unit]
    parts: dict[tuple[int, int], list[Claim]] = {}
    for claim in unit.claims:
        for block, ranks in groupby(claim.ranks, lambda j: (j or 0) // _RANKS_IN_A_UNIT):
            parts.setdefault((claim.future_n or 0, block), []).append(claim._replace(ranks=list(ranks)))
    return (Unit(unit.scheme, parts[key]) for key in sorted(parts))


def measure(spec: Spec) -> Plan:
    """Exact counts. A family is expanded only at the sizes where another entry may overlap it."""
    schemes = distributions = rows = 0
    seconds = 0.0
    for n, entries in _by_size(spec):
        if len(entries) == 1 and isinstance(entries[0].schemes, Family):
            census = ((Unit(m.scheme, entries[0].claims(m)), m.alike) for m in entries[0].schemes.census(n))
        else:
            census = ((unit, 1) for unit in _by_scheme(n, entries))
        for whole, alike in census:
            schemes += alike
            for unit in _split(whole):
                sizes = _sizes(unit)
                distributions += alike * sum(count for count, _ in sizes)
                rows += alike * sum(count * each for count, each in sizes)
                seconds += alike * _core_seconds(unit)
    return Plan(schemes, distributions, rows, seconds, int(rows * _BYTES_IN_A_ROW) + _BYTES_IN_A_FILE)


def _sizes(unit: Unit) -> list[tuple[int, int]]:
    """(distributions, the rows of each). Only claims that may overlap need spelling out."""
    if len({claim[:4] for claim in unit.claims}) == len(unit.claims):
        return [(len(claim.ranks), len(claim.p)) for claim in unit.claims]
    return [(1, len(task.p)) for task in unit.tasks()]


def _core_seconds(unit: Unit) -> float:
    """Costs fitted to the benchmark machine. With `rel_error` the work needed is a typical figure only."""
    last, fitted, seconds = unit.scheme.last, set(), 2e-4
    for claim in unit.claims:
        settings, cells = claim.settings, len(claim.ranks) * len(claim.p)
        if settings.method == "exact":
            stages = claim.future_n or max((claim.ranks[-1] or 0) - last, 0)
            seconds += cells * (5e-6 + 6e-9 * last * stages)
            continue
        replicates = float(settings.replicates)
        if settings.rel_error:
            wanted = 0.15 if settings.method == "qmc" else 40
            replicates = min(max(wanted / settings.rel_error**2, 2**14), settings.max_replicates)
        if settings.method == "qmc":
            seconds += 2e-3 + replicates * (0.4e-9 * last + 1.7e-9 * cells)
        else:
            each_failure = 0.1e-9 if not claim.dist else 2e-9 * (claim.dist not in fitted)
            seconds += replicates * (each_failure * last + 0.6e-9 * len(claim.ranks))
            fitted.add(claim.dist)
    return seconds


def dry_run(spec: SpecLike) -> Plan:
    """Check a spec and measure it, without computing or writing anything."""
    return measure(read_spec(spec))
