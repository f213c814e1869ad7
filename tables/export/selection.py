"""The part of a table that an export asks for: the stored cases among it, and every case that it answers."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple, Self

from lifepivot.common.checks import MAX_UNITS, one_of, probabilities, whole_numbers
from lifepivot.schemes.arguments import listed
from lifepivot.schemes.case import VARIANTS, Case, scheme_order
from lifepivot.schemes.distributions.catalogue import Distribution, distribution_named
from lifepivot.schemes.pivotals.definition import Censoring, Pivotal, Target
from lifepivot.schemes.pivotals.exponential import EXPONENTIAL_PIVOTALS
from lifepivot.schemes.sampling.kinds import Series, sampling_of
from lifepivot.schemes.sampling.scheme import Sampling, Scheme
from lifepivot.tables.export.formats import CENSORINGS
from lifepivot.tables.lookup.catalogue import Catalogue, RowGroup
from lifepivot.tables.lookup.lattice import Lattice
from lifepivot.tables.lookup.races import LARGEST_COMPUTED

EXACT_KNOTS = 101

_EVENTS_AHEAD = 10  # of a process, which has no last one
_LEAST_COUNTED = 10  # percentiles, for a curve that has only a few: each costs time to find

Counts = tuple[int, int, int, int, int]  # n, r, k, l and m


class Wanted(NamedTuple):
    """None is all. A case that has no use for a key, as `u1` has none for a share, is not narrowed by it."""

    pivotals: list[str] | None
    sizes: list[int] | None
    k: list[int] | None
    aheads: list[int] | None
    schemes: list[Sampling] | None
    p: list[float] | None
    dists: list[Distribution] | None
    shares: list[float] | None
    censoring: str | None

    @classmethod
    def asked(cls, **given: Any) -> Self:
        def each_of(name: str) -> list[Any]:
            return [] if given[name] is None else listed(name, given[name])

        def wholes(name: str) -> list[int] | None:
            """Whole numbers, and ranges of them such as "3..200"."""
            return sorted({number for each in each_of(name) for number in whole_numbers(name, each)}) or None

        def shares(name: str) -> list[float] | None:
            return (
                None
                if given[name] is None
                else sorted(set(probabilities(name, given[name]).ravel().tolist()))
            )

        schemes = list(map(sampling_of, each_of("schemes")))
        return cls(
            list(dict.fromkeys(each_of("pivotals"))) or None,
            wholes("n") or sorted({scheme.n for scheme in schemes}) or None,
            wholes("k"),
            wholes("ahead"),
            schemes or None,
            shares("p"),
            list(dict.fromkeys(map(distribution_named, each_of("dists")))) or None,
            shares("shares"),
            given["censoring"] and one_of("censoring", given["censoring"], CENSORINGS),
        )

    def has_variant(self, case: Case, catalogue: Catalogue) -> bool:
        if self.shares and case.definition.takes_share and case.share not in self.shares:
            return False
        if not self.dists or case.distribution in self.dists:
            return True
        twin = case.distribution.twin
        if not twin or twin not in self.dists:
            return False
        return not case.dist or case in catalogue.filed_as(case._replace(dist=twin.name))

    def has_scheme(self, scheme: Sampling) -> bool:
        if self.schemes and scheme not in self.schemes:
            return False
        if isinstance(scheme, Scheme) and scheme.counts:
            return self._has_counts((scheme.n, *scheme.counts[:4]))
        return not self.k and not self.censoring

    def has_counts(self, counts: Counts) -> bool:
        return self.has_scheme(Scheme(*counts)) if self.schemes else self._has_counts(counts)

    def _has_counts(self, counts: Counts) -> bool:
        n, r, k, l, _ = counts
        if (self.k and k not in self.k) or (self.censoring and (r or l)):
            return False
        return self.censoring != "complete" or k == n

    def has_rank(self, case: Case) -> bool:
        if not self.aheads or case.j is None:
            return True
        return case.j - (0 if case.future_n else case.scheme.last) in self.aheads

    def ranks_among(self, ranks: range, after: int) -> Sequence[int]:
        return [after + ahead for ahead in self.aheads if after + ahead in ranks] if self.aheads else ranks


def stored_cases(catalogue: Catalogue, wanted: Wanted, index: int) -> Iterator[tuple[Case, range]]:
    """Those in one row group, each with its rows."""
    low, high = catalogue.file.bounds(index, "n") or (0, MAX_UNITS)
    sizes = {n for n in wanted.sizes if low <= n <= high} if wanted.sizes else range(low, high + 1)
    if not sizes:
        return
    group = RowGroup(catalogue.file, index)
    for key, number in group.numbers.items():
        if key[0] in (wanted.pivotals or key[:1]) and key[1] in sizes:
            case = Case.of(key)
            if (
                wanted.has_variant(case, catalogue)
                and wanted.has_scheme(case.scheme)
                and wanted.has_rank(case)
            ):
                yield case, range(group.edges[number], group.edges[number + 1])


class _Place(NamedTuple):
    """A case, without the cost of making its scheme. A great many may be counted before a refusal."""

    variant: Case
    counts: Counts
    j: int | None
    future_n: int | None = None

    def case(self) -> Case:
        return self.variant._replace(scheme=Scheme(*self.counts), j=self.j, future_n=self.future_n)


class Expansion:
    """The stored cases, those on the lattices, and any that are exact."""

    def __init__(self, catalogue: Catalogue, wanted: Wanted) -> None:
        exact = {each.name: each for each in EXPONENTIAL_PIVOTALS if catalogue.has_exact_cases}
        known = [*sorted(catalogue.file.coverage), *exact]
        # Those that predict something other than the same test have no natural end, so they must be named.
        usual = [name for name in known if name not in exact or exact[name].target is Target.SAME_TEST]
        self.pivotals = [one_of("pivotal in this table", name, known) for name in wanted.pivotals or usual]
        self._exact = [exact[name] for name in self.pivotals if name in exact]
        self._are_named = bool(wanted.pivotals)
        self._catalogue = catalogue
        self._wanted = wanted._replace(pivotals=self.pivotals)

    def cases(self, most_knots: int) -> list[Case] | None:
        """In a natural order. None, and soon, if their curves would have more knots than this.

        An exact pivotal that is named has the schemes with missed ranks too, if there is room for them all.
        """
        has_gaps = self._are_named and any(each.censoring is Censoring.ANY for each in self._exact)
        return (has_gaps and self._cases(most_knots, True)) or self._cases(most_knots, False)

    def _cases(self, most_knots: int, with_gaps: bool) -> list[Case] | None:
        found: dict[Any, int] = {}
        total = 0
        for each, knots in self._candidates(with_gaps):
            knots = max(len(self._wanted.p), _LEAST_COUNTED) if self._wanted.p else knots
            total += knots - found.get(each, 0)
            found[each] = knots
            if total > most_knots:
                return None
        cases = dict.fromkeys(each.case() if isinstance(each, _Place) else each for each in found)
        return sorted(cases, key=self._order)

    def _order(self, case: Case) -> tuple[Any, ...]:
        scheme = case.scheme
        ranks = scheme.counts or () if isinstance(scheme, Scheme) else ()
        return self.pivotals.index(case.pivotal), scheme.n, ranks, scheme_order(scheme), case.order()

    def _candidates(self, with_gaps: bool) -> Iterator[tuple[Case | _Place, int]]:
        """Each with its knots. Those that are cheapest to count come first."""
        catalogue = self._catalogue
        for pivotal in self._exact:
            if self._wanted.has_variant(Case(pivotal.name, None), catalogue):
                yield from ((each, EXACT_KNOTS) for each in self._exact_cases(pivotal, with_gaps))
        for lattice in catalogue.lattices:
            for variant in self._variants_on(lattice):
                yield from ((each, len(lattice.probabilities)) for each in self._places_on(lattice, variant))
        for index in range(catalogue.file.groups):
            yield from (
                (_as_counted(case), len(rows)) for case, rows in stored_cases(catalogue, self._wanted, index)
            )

    def _variants_on(self, lattice: Lattice) -> Iterator[Case]:
        """Those that its first node has. One that predicts has j = 0."""
        scheme, j = lattice.node_at(next(lattice.points()))
        for name in set(lattice.pivotals) & set(self.pivotals):
            choices = [[None, *self._catalogue.held(name, field)] for field in VARIANTS]
            for values, rank in product(product(*choices), (None, j)):
                case = Case(name, scheme, rank, **dict(zip(VARIANTS, values, strict=True)))
                if self._wanted.has_variant(case, self._catalogue) and self._catalogue.stored(case):
                    yield case._replace(scheme=None, j=rank and 0)

    def _places_on(self, lattice: Lattice, variant: Case) -> Iterator[Case | _Place]:
        if lattice.is_of_series:
            series = (Series(n) for n in self._wanted.sizes or lattice.span("k") if n in lattice.span("k"))
            yield from (variant._replace(scheme=each) for each in series if self._wanted.has_scheme(each))
            return
        aheads = lattice.span("ahead")
        beyonds = lattice.span("beyond")
        if variant.j is None:
            aheads = aheads[:1]
        most_running = 0 if self._wanted.censoring == "complete" else aheads[-1] + beyonds[-1]
        for counts in self._schemes_on(lattice, range(aheads[0] + beyonds[0], most_running + 1)):
            n, last = counts[0], sum(counts[1:])
            if variant.j is None:
                yield _Place(variant, counts, None)
                continue
            possible = _completing(aheads, beyonds, n - last)
            for j in self._wanted.ranks_among(range(last + possible.start, last + possible.stop), last):
                yield _Place(variant, counts, j)

    def _schemes_on(self, lattice: Lattice, running: range) -> Iterator[Counts]:
        """Those whose number of units still running is in this range."""
        if not running:
            return
        ks = lattice.span("k")
        for r, l, m in _gaps_on(lattice):
            if self._wanted.censoring and (r or l):
                continue
            others = r + l + m
            every_size = range(others + ks[0] + running[0], others + ks[-1] + running[-1] + 1)
            for n in self._wanted.sizes or every_size:
                alike = (
                    (n, r, k, l, m) if l else (n, r, k + m, 0, 0)
                    for k in _completing(ks, running, n - others)
                )
                yield from filter(self._wanted.has_counts, alike)

    def _exact_cases(self, pivotal: Pivotal, with_gaps: bool) -> Iterator[Case]:
        """New samples have the sizes that are asked for n."""
        possible = range(pivotal.least_failures, LARGEST_COMPUTED + 1)
        sizes = [n for n in self._wanted.sizes or possible if n in possible]
        takes_gaps = pivotal.censoring is Censoring.ANY and not self._wanted.censoring
        schemes: Iterable[Any] = self._wanted.schemes or (
            Scheme(*counts) for n in sizes for counts in self._counts_of(n, with_gaps and takes_gaps)
        )
        for scheme in schemes:
            if scheme.n in sizes and _suits(pivotal, scheme) and self._wanted.has_scheme(scheme):
                for j, future_n in self._predicted(pivotal.target, scheme, sizes):
                    yield Case(pivotal.name, scheme, j, future_n)

    def _counts_of(self, n: int, with_gaps: bool) -> Iterator[Counts]:
        """A scheme with missed ranks leaves room for the first failure that is wanted after it."""
        room = n - (self._wanted.aheads or [1])[0]
        every_k = [n] if self._wanted.censoring == "complete" else range(1, n + 1)
        for k in (k for k in self._wanted.k or every_k if 1 <= k <= n):
            yield n, 0, k, 0, 0
            for r in range(room - k + 1 if with_gaps else 0):
                if r:
                    yield n, r, k, 0, 0
                for l in range(1, room - r - k):
                    yield from ((n, r, k, l, m) for m in range(1, room - r - k - l + 1))

    def _predicted(
        self, target: Target, scheme: Scheme, sizes: Sequence[int]
    ) -> Iterable[tuple[int | None, int | None]]:
        """Each j and future_n."""
        among = self._wanted.ranks_among
        if target is Target.NEW_SAMPLE:
            return ((None, size) for size in sizes)
        if target is Target.NEW_RANK:
            return ((j, size) for size in sizes for j in among(range(1, size + 1), 0))
        last = scheme.n
        if target is Target.LATER_EVENT:
            last = min(scheme.n + (self._wanted.aheads or [_EVENTS_AHEAD])[-1], LARGEST_COMPUTED)
        return ((j, None) for j in among(range(scheme.last + 1, last + 1), scheme.last))


def _suits(pivotal: Pivotal, scheme: Sampling) -> bool:
    if not isinstance(scheme, Scheme) or scheme.failures < pivotal.least_failures:
        return False
    if pivotal.censoring is Censoring.NONE:
        return scheme.failures == scheme.n
    return pivotal.censoring is Censoring.ANY or scheme.is_right_censored


def _completing(parts: range, others: range, total: int) -> range:
    """Those of the parts that make up the total with one of the others."""
    return range(max(parts[0], total - others[-1]), min(parts[-1], total - others[0]) + 1)


def _gaps_on(lattice: Lattice) -> Iterator[tuple[int, int, int]]:
    """Each r, l and m. With no gap, m only lengthens the first run, and is one of its nodes."""
    nodes = lattice.axes["m"]
    after_a_gap = range(min(filter(None, nodes), default=1), nodes[-1] + 1)
    for r, l in product(lattice.span("r"), lattice.span("l")):
        for m in after_a_gap if l else nodes:
            yield r, l, m


def _as_counted(case: Case) -> Case | _Place:
    """As a lattice would give it, so that it is counted once."""
    if not isinstance(case.scheme, Scheme) or not case.scheme.counts:
        return case
    r, k, l, m, _ = case.scheme.counts
    variant = case._replace(scheme=None, j=case.j and 0, future_n=None)
    return _Place(variant, (case.scheme.n, r, k, l, m), case.j, case.future_n)
