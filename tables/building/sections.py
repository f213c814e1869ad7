"""One [[table]] of a spec, and the sets of schemes that it can name. Each is counted without being listed."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import comb
from typing import Any, NamedTuple

from lifepivot.common.checks import whole
from lifepivot.common.errors import LifepivotError
from lifepivot.schemes.arguments import future_ranks
from lifepivot.schemes.case import Case
from lifepivot.schemes.pivotals.definition import Pivotal, Target
from lifepivot.schemes.sampling.scheme import Scheme
from lifepivot.schemes.settings import MAX_QMC_RANK, Settings
from lifepivot.tables.building.pieces import Request
from lifepivot.tables.lookup.lattice import Lattice

CENSORINGS = ("right", "double", "any")
_FEWEST_OBSERVED = 3

Aheads = Sequence[int] | None  # None: every future rank


class Member(NamedTuple):
    scheme: Any  # a `Sampling`
    aheads: Aheads
    alike: int = 1  # in a census, how many schemes this one stands for


class Listed:
    """Schemes given one by one."""

    def __init__(self, members: Iterable[Member]) -> None:
        self._by_size: dict[int, list[Member]] = {}
        for member in members:
            self._by_size.setdefault(member.scheme.n, []).append(member)
        self.sizes: Sequence[int] = sorted(self._by_size)

    def count(self) -> int:
        return sum(map(len, self._by_size.values()))

    def sample_counts(self) -> set[int]:
        return {len(member.scheme.parts) for members in self._by_size.values() for member in members}

    def members(self, n: int) -> Iterator[Member]:
        return iter(self._by_size[n])

    census = members


@dataclass(frozen=True)
class Family:
    """Every scheme of a kind with at least three observed ranks, and one to come unless none need be."""

    sizes: Sequence[int]
    censoring: str
    aheads: Aheads
    with_complete: bool = False

    @property
    def _freedom(self) -> int:
        """With the last rank L fixed there are C(L - 3 + f, f) schemes: 1, L - 2 or C(L, 3)."""
        return {"right": 0, "double": 1, "any": 3}[self.censoring]

    def _lasts(self, n: int) -> range:
        to_come = 0 if self.with_complete else self.aheads[0] if self.aheads else 1
        return range(_FEWEST_OBSERVED, n - to_come + 1)

    def count(self) -> int:
        return sum(comb(len(self._lasts(n)) + self._freedom, self._freedom + 1) for n in self.sizes)

    def sample_counts(self) -> set[int]:
        return {1}

    def members(self, n: int) -> Iterator[Member]:
        for last in self._lasts(n):
            for r in range(1 if self.censoring == "right" else last - _FEWEST_OBSERVED + 1):
                yield Member(Scheme(n, r, last - r), self.aheads)
                for l in range(1, last - r - _FEWEST_OBSERVED + 1 if self.censoring == "any" else 0):
                    for k in range(1, last - r - l):
                        yield Member(Scheme(n, r, k, l, last - r - k - l), self.aheads)

    def census(self, n: int) -> Iterator[Member]:
        """One typical scheme for each last observed rank."""
        for last in self._lasts(n):
            r = 0 if self.censoring == "right" else (last - _FEWEST_OBSERVED + 1) // 2
            alike = comb(last - _FEWEST_OBSERVED + self._freedom, self._freedom)
            yield Member(Scheme(n, r, last - r), self.aheads, alike)


@dataclass(frozen=True)
class Section:
    variants: list[Case]  # with no scheme and no ranks yet
    settings: Settings
    probabilities: tuple[float, ...]
    schemes: Listed | Family
    future_n: Sequence[int]
    lattice: Lattice | None
    _resolved: dict[tuple[object, ...], Settings] = field(default_factory=dict)

    def requests(self, member: Member) -> list[Request]:
        """A pivotal for which the scheme has nothing left to predict makes none."""
        scheme = member.scheme
        last = scheme.parts[0].last
        requests = []
        for number, variant in enumerate(self.variants):
            pivotal = variant.definition
            if last == scheme.n and pivotal.target is Target.SAME_TEST and self.has_population:
                continue
            key = number, last == scheme.n, last > MAX_QMC_RANK  # all that a method depends on
            if key not in self._resolved:
                extremes = self.probabilities[0], self.probabilities[-1]
                self._resolved[key] = self.settings.resolved(variant._replace(scheme=scheme), extremes)
            for future_n in self.future_n if pivotal.takes_future_n else [None]:
                if ranks := _ranks(pivotal, member, future_n):
                    case = variant._replace(scheme=scheme, future_n=future_n)
                    requests.append(Request(case, ranks, self.probabilities, self._resolved[key]))
        return requests

    @cached_property
    def has_population(self) -> bool:
        """Whether some pivotal here is about the population, and so needs no failure to come."""
        return any(variant.definition.target is Target.POPULATION for variant in self.variants)


def _ranks(pivotal: Pivotal, member: Member, future_n: int | None) -> Sequence[int | None]:
    scheme = member.scheme
    if not pivotal.takes_j:
        return [None]
    if pivotal.target is Target.LATER_EVENT:
        if not member.aheads:
            raise LifepivotError(f"{pivotal.name} needs ahead, such as [1, 2]: a process has no last failure")
        return [whole("j", scheme.n + ahead) for ahead in member.aheads]
    possible = range(1, future_n + 1) if future_n else future_ranks(scheme)
    if not member.aheads:
        return possible
    return [possible[ahead - 1] for ahead in member.aheads[: len(possible)] if ahead <= len(possible)]
