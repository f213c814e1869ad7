"""From a spec to units of work, in the order of the table's rows."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

from lifepivot.schemes.case import Case
from lifepivot.schemes.settings import Settings
from lifepivot.tables.building.families import Family, Member
from lifepivot.tables.building.spec import Entry, Spec, SpecLike, read_spec

_RANKS_IN_A_UNIT = 128
_BYTES_IN_A_ROW, _BYTES_IN_A_FILE = 8.5, 6000


class Task(NamedTuple):
    case: Case
    p: tuple[float, ...]
    settings: Settings


Unit = list[Task]  # of one scheme; the least that is computed, saved and sent to a worker


@dataclass(frozen=True)
class Plan:
    """The size of a build. `core_seconds` and `bytes` are rough estimates, from the documented benchmarks."""

    schemes: int
    distributions: int
    rows: int
    core_seconds: float
    bytes: int


def units(spec: Spec) -> Iterator[Unit]:
    for n, entries in _by_size(spec):
        for claims in _by_scheme(n, entries):
            yield from _units_of(claims)


def _by_size(spec: Spec) -> list[tuple[int, list[Entry]]]:
    found: dict[int, list[Entry]] = {}
    for entry in spec.entries:
        for n in entry.schemes.sizes:
            found.setdefault(n, []).append(entry)
    return sorted(found.items())


def _by_scheme(n: int, entries: list[Entry]) -> list[list[tuple[Entry, Member]]]:
    found: dict[str, list[tuple[Entry, Member]]] = {}
    for entry in entries:
        for member in entry.schemes.members(n):
            found.setdefault(member.scheme.observed, []).append((entry, member))
    return [found[observed] for observed in sorted(found)]


def _units_of(claims: Iterable[tuple[Entry, Member]]) -> Iterator[Unit]:
    tasks: dict[tuple[int, int, str], Task] = {}
    for entry, member in claims:
        for pivotal, future_n, ranks in entry.targets(member):
            settings = entry.settings[pivotal]
            for j in ranks:
                task = Task(Case(pivotal.name, member.scheme, j, future_n), entry.probabilities, settings)
                key = future_n or 0, j or 0, pivotal.name
                tasks[key] = _merged(tasks[key], task) if key in tasks else task
    for _, keys in groupby(sorted(tasks), lambda key: (key[0], key[1] // _RANKS_IN_A_UNIT)):
        yield [tasks[key] for key in keys]


def _merged(first: Task, second: Task) -> Task:
    """Where entries overlap: every p of both, under the more demanding settings."""
    settings = max(first.settings, second.settings, key=_demand)
    p = tuple(sorted({*first.p, *second.p}))
    return Task(first.case, p, settings.resolved(first.case, (p[0], p[-1])))


def _demand(settings: Settings) -> tuple[bool, float, int, bool]:
    return (
        settings.method == "exact",
        -(settings.rel_error or 1),
        settings.replicates,
        settings.method == "qmc",
    )


def measure(spec: Spec) -> Plan:
    """Exact counts. A family is expanded only at the sizes where another entry may overlap it."""
    schemes = distributions = rows = 0
    seconds = 0.0
    for n, entries in _by_size(spec):
        if len(entries) == 1 and isinstance(entries[0].schemes, Family):
            groups = [[(entries[0], member)] for member in entries[0].schemes.census(n)]
        else:
            groups = _by_scheme(n, entries)
        for claims in groups:
            alike = claims[0][1].alike
            schemes += alike
            for unit in _units_of(claims):
                count = alike * sum(len(task.p) for task in unit)
                distributions, rows = distributions + alike * len(unit), rows + count
                seconds += alike * _core_seconds(unit)
    return Plan(schemes, distributions, rows, seconds, int(rows * _BYTES_IN_A_ROW) + _BYTES_IN_A_FILE)


def _core_seconds(unit: Unit) -> float:
    """Costs fitted to the benchmark machine. With `rel_error` the work needed is a typical figure only."""
    case, _, settings = unit[-1]
    scheme, cells = case.scheme, sum(len(task.p) for task in unit)
    if settings.method == "exact":
        return cells * (5e-6 + 6e-9 * scheme.last * (case.future_n or (case.j or 0) - scheme.last))
    replicates = float(settings.replicates)
    if settings.rel_error:
        wanted = 0.05 if settings.method == "qmc" else 40
        replicates = min(max(wanted / settings.rel_error**2, 2**16), settings.max_replicates)
    observed = 0.6e-9 * scheme.failures + 0.5e-9 * scheme.last
    if settings.method == "qmc":
        return 3e-3 + replicates * (observed + 2.5e-9 * cells)
    return 1e-3 + replicates * (observed + 0.8e-9 * ((case.j or 0) - scheme.last) + 0.6e-9 * len(unit))


def dry_run(spec: SpecLike) -> Plan:
    """Check a spec and measure it, without computing or writing anything."""
    return measure(read_spec(spec))
