"""The part of a table that an export asks for: its stored rows, or every case that it answers."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache, reduce
from itertools import product
from operator import and_
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from lifepivot.common.checks import MAX_UNITS, one_of, probabilities, whole_numbers
from lifepivot.common.errors import LifepivotError, warn
from lifepivot.common.spelling import command, option
from lifepivot.schemes.arguments import listed
from lifepivot.schemes.case import VARIANTS, Case, scheme_order
from lifepivot.schemes.distributions.catalogue import DISTRIBUTIONS, distribution_named
from lifepivot.schemes.pivotals.catalogue import PIVOTALS
from lifepivot.schemes.pivotals.definition import Censoring, Pivotal, Target
from lifepivot.schemes.pivotals.exponential import EXPONENTIAL_PIVOTALS
from lifepivot.schemes.sampling.scheme import Scheme
from lifepivot.tables.lookup.bulk import LARGEST_COMPUTED
from lifepivot.tables.lookup.catalogue import Catalogue, RowGroup
from lifepivot.tables.lookup.info import spell
from lifepivot.tables.lookup.lattice import Lattice, node_at
from lifepivot.tables.schema import LATTICES_KEY
from lifepivot.tables.table_file import TableFile

# All that these columns ever hold. It cannot be a formula.
_PLAIN = re.compile(r"[A-Za-z0-9][A-Za-z0-9,_.-]*")
_RUN = re.compile(r"(\d+)(?:-(\d+))?")
_GROUPS_KEPT = 4

Counts = tuple[int, int, int, int, int]  # n, r, k, l and m

EXACT_KNOTS = 101
_EVENTS_AHEAD = 10  # of a process, which has no last one


class Wanted(NamedTuple):
    """As the user gave them. None is all."""

    pivotals: Any
    n: Any
    p: Any
    dists: Any
    shares: Any
    censoring: str | None = None


class _Span(NamedTuple):
    """Where some rows of one scheme lie among the wanted rows of a row group."""

    n: int
    ranks: list[int]
    group: int
    start: int
    length: int


class Excerpts:
    """Making one reads every wanted row, so damage is found before a line is written."""

    def __init__(self, file: TableFile, wanted: Wanted) -> None:
        values = _checked(file, wanted)
        self.pivotals: list[str] = values["pivotal"]
        keep = reduce(and_, (pc.field(column).isin(allowed) for column, allowed in values.items()))
        if wanted.censoring:
            keep &= _censored_as(wanted.censoring)
        self._part = lru_cache(_GROUPS_KEPT)(lambda group: file.read(group).filter(keep))
        self._spans: list[_Span] = []
        for group in range(file.groups):
            _check_text(file, self._part(group))
            self._spans += _spans(self._part(group), group)
        if not self._spans:
            raise LifepivotError(
                f"no row of {file.path} has all of those together; {command('info')} lists them"
            )
        skipped = set(values.get("n", ())) - {span.n for span in self._spans}
        if skipped and json.loads(file.metadata[LATTICES_KEY]):
            warn(
                f"only stored rows are written, and there are none for n = {spell(skipped):.200}; "
                f"{command('lookup')} interpolates between them"
            )
        self.rows = sum(span.length for span in self._spans)
        self.params: list[str] = [
            each for name in self.pivotals for each in file.coverage[name].get("params", ())
        ]
        self._spans.sort()  # the file has ranks in the order of their text, where 10 comes before 2

    def as_stored(self) -> Iterator[pa.Table]:
        """In the file's own order."""
        return map(self._part, sorted({span.group for span in self._spans}))

    def __iter__(self) -> Iterator[pa.Table]:
        """The rows of one scheme at a time. A scheme with very many may come in parts."""
        return (self._part(span.group).slice(span.start, span.length) for span in self._spans)


def _sizes_in(given: Any) -> list[int]:
    """Whole numbers, and ranges of them such as "3..200"."""
    return sorted({n for each in listed("n", given) for n in whole_numbers("n", each)})


def _is_a_range(given: Any) -> bool:
    return isinstance(given, range) or any(".." in str(each) for each in listed("n", given))


def _filed_under(dist: str, held: list[str]) -> str:
    twin = DISTRIBUTIONS[dist].twin if dist in DISTRIBUTIONS else None
    return twin.name if dist not in held and twin and twin.name in held else dist


def _censored_as(censoring: str) -> Any:
    """A pivotal that depends on n alone has no ranks, and is of a complete sample."""
    is_wanted = (pc.field("r") == 0) & (pc.field("m") == 0)
    if censoring == "complete":
        is_wanted &= pc.field("s") == 0
    return is_wanted | pc.field("pivotal").isin(
        [each.name for each in PIVOTALS.values() if each.censoring is Censoring.NONE]
    )


def _checked(file: TableFile, wanted: Wanted) -> dict[str, list[Any]]:
    """For each column that is restricted, the values that it may have."""
    names = (
        [wanted.pivotals] if isinstance(wanted.pivotals, str) else wanted.pivotals or sorted(file.coverage)
    )
    values = {
        "pivotal": [one_of("pivotal in this table", name, file.coverage) for name in dict.fromkeys(names)]
    }
    asked = {
        "n": None if wanted.n is None else _sizes_in(wanted.n),
        "p": None if wanted.p is None else probabilities("p", wanted.p).ravel().tolist(),
        "dist": [wanted.dists] if isinstance(wanted.dists, str) else wanted.dists,
        "share": None if wanted.shares is None else probabilities("shares", wanted.shares).ravel().tolist(),
    }
    for column, allowed in asked.items():
        key = column if column in ("n", "p") else f"{column}s"
        held = sorted({value for name in names for value in file.coverage[name].get(key, ())})
        if column == "dist" and allowed:
            allowed = [_filed_under(str(name), held) for name in allowed]
        missing = [value for value in allowed or () if value not in held]
        # A range of n need only meet the table.
        if missing and not (column == "n" and _is_a_range(wanted.n) and len(missing) < len(allowed or ())):
            has = spell(held) if column == "n" else ", ".join(map(str, held)) or "none"
            raise LifepivotError(
                f"{file.path} has no rows with {column} = {missing[0]}; it has {column} = {has}"
            )
        if allowed:
            values[column] = sorted(set[Any](allowed))
    return values


def _check_text(file: TableFile, part: pa.Table) -> None:
    for column in {"pivotal", "observed", "method", "dist"} & set(file.columns):
        for text in part[column].drop_null().unique().to_pylist():
            if not _PLAIN.fullmatch(text):
                raise LifepivotError(
                    f"{file.path} has {text!r:.40} in its {column} column, which no build writes"
                )


def _spans(part: pa.Table, group: int) -> Iterator[_Span]:
    if not len(part):
        return
    # A pivotal that depends on n alone has no ranks, and stands with the complete sample.
    n = part["n"].cast(pa.string())
    texts = [part["scheme"]] if "scheme" in part.column_names else []
    observed = pc.coalesce(part["observed"], *texts, pc.binary_join_element_wise("1", n, "-"))
    runs = pc.run_end_encode(pc.binary_join_element_wise(n, observed, ",").combine_chunks())
    start = 0
    for text, end in zip(runs.values.to_pylist(), runs.run_ends.to_pylist(), strict=True):
        size, *numbers = (int(each) for pair in _RUN.findall(text) for each in (pair[0], pair[1] or pair[0]))
        yield _Span(size, numbers, group, start, end - start)
        start = end


class _Place(NamedTuple):
    """A case, without the cost of making its scheme. A great many may be counted before a refusal."""

    variant: Case
    counts: Counts
    j: int | None
    future_n: int | None = None

    def case(self) -> Case:
        return self.variant._replace(scheme=Scheme(*self.counts), j=self.j, future_n=self.future_n)


class Expansion:
    def __init__(self, catalogue: Catalogue, wanted: Wanted, has_exact_cases: bool) -> None:
        if wanted.p is not None:
            raise LifepivotError(f"an export with its own lookup holds whole curves; leave out {option('p')}")
        self._catalogue = catalogue
        self._censoring = wanted.censoring
        self.sizes = None if wanted.n is None else _sizes_in(wanted.n)
        self.shares = None
        if wanted.shares is not None:
            self.shares = probabilities("shares", wanted.shares).ravel().tolist()
        self._dists = None
        if wanted.dists is not None:
            self._dists = [distribution_named(each) for each in _several(wanted.dists)]
        exact = {each.name: each for each in EXPONENTIAL_PIVOTALS if has_exact_cases}
        known = [*sorted(catalogue.file.coverage), *exact]
        # Those that predict something other than the same test have no natural end, so they must be named.
        usual = [name for name in known if name not in exact or exact[name].target is Target.SAME_TEST]
        self.pivotals = [
            one_of("pivotal in this table", name, known)
            for name in dict.fromkeys(_several(wanted.pivotals or usual))
        ]
        self._exact = [exact[name] for name in self.pivotals if name in exact]

    def cases(self, most_knots: int) -> list[Case] | None:
        """In a natural order. None, and soon, if their curves would have more knots than this."""
        found: dict[Any, int] = {}
        total = 0
        for each, knots in self._candidates():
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

    def _candidates(self) -> Iterator[tuple[Case | _Place, int]]:
        """Each with its knots. Those that are cheapest to count come first."""
        for pivotal in self._exact:
            variant = Case(pivotal.name, None)
            if self._is_wanted(variant):
                for place in self._exact_places(pivotal, variant):
                    yield place, EXACT_KNOTS
        for lattice in self._catalogue.lattices:
            for variant in self._variants_on(lattice):
                for place in self._places_on(lattice, variant):
                    yield place, len(lattice.probabilities)
        yield from self._stored()

    def _is_wanted(self, case: Case) -> bool:
        if self.shares is not None and case.definition.takes_share and case.share not in self.shares:
            return False
        if self._dists is None or case.distribution in self._dists:
            return True
        twin = case.distribution.twin
        if twin not in self._dists:
            return False
        return not case.dist or case in self._catalogue.filed_as(case._replace(dist=twin.name))

    def _stored(self) -> Iterator[tuple[Case | _Place, int]]:
        file = self._catalogue.file
        sizes = set(self.sizes or range(MAX_UNITS + 1))
        for index in range(file.groups):
            low, high = file.bounds(index, "n") or (0, MAX_UNITS)
            if sizes.isdisjoint(range(low, high + 1)):
                continue
            group = RowGroup(file, index)
            for key, number in group.numbers.items():
                if key[0] in self.pivotals and key[1] in sizes:
                    case = Case.of(key)
                    if self._is_wanted(case) and self._is_censored_as_wanted(case.scheme):
                        yield _as_counted(case), group.edges[number + 1] - group.edges[number]

    def _is_censored_as_wanted(self, scheme: Any) -> bool:
        if self._censoring is None:
            return True
        is_right = isinstance(scheme, Scheme) and scheme.is_right_censored
        return is_right and (self._censoring == "right" or scheme.last == scheme.n)

    def _variants_on(self, lattice: Lattice) -> Iterator[Case]:
        """Those that its first node has. One that predicts has j = 0."""
        scheme, j = node_at(next(lattice.points()))
        for name in set(lattice.pivotals) & set(self.pivotals):
            choices = [[None, *self._catalogue.held(name, field)] for field in VARIANTS]
            for values, rank in product(product(*choices), (None, j)):
                case = Case(name, scheme, rank, **dict(zip(VARIANTS, values, strict=True)))
                if self._is_wanted(case) and self._catalogue.stored(case):
                    yield case._replace(scheme=None, j=rank and 0)

    def _places_on(self, lattice: Lattice, variant: Case) -> Iterator[_Place]:
        aheads = lattice.span("ahead")
        beyonds = lattice.span("beyond")
        if variant.j is None:
            aheads = aheads[:1]
        most_running = 0 if self._censoring == "complete" else aheads[-1] + beyonds[-1]
        for counts in self._schemes_on(lattice, range(aheads[0] + beyonds[0], most_running + 1)):
            n, last = counts[0], sum(counts[1:])
            if variant.j is None:
                yield _Place(variant, counts, None)
                continue
            for beyond in reversed(_completing(beyonds, aheads, n - last)):
                yield _Place(variant, counts, n - beyond)

    def _schemes_on(self, lattice: Lattice, running: range) -> Iterator[Counts]:
        """Those whose number of units still running is in this range."""
        if not running:
            return
        ks = lattice.span("k")
        for r, l, m in _gaps_on(lattice):
            if self._censoring and (r or l):
                continue
            others = r + l + m
            every_size = range(others + ks[0] + running[0], others + ks[-1] + running[-1] + 1)
            for n in self.sizes or every_size:
                for k in _completing(ks, running, n - others):
                    yield (n, r, k, l, m) if l else (n, r, k + m, 0, 0)

    def _exact_places(self, pivotal: Pivotal, variant: Case) -> Iterator[_Place]:
        """For complete and right-censored samples. New samples have the sizes that are asked for n."""
        possible = range(pivotal.least_failures, LARGEST_COMPUTED + 1)
        sizes = [n for n in self.sizes or possible if n in possible]
        is_complete = self._censoring == "complete" or pivotal.censoring is Censoring.NONE
        for n in sizes:
            for k in [n] if is_complete else range(pivotal.least_failures, n + 1):
                for j, future_n in _predicted(pivotal.target, n, k, sizes):
                    yield _Place(variant, (n, 0, k, 0, 0), j, future_n)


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


def _predicted(
    target: Target, n: int, k: int, sizes: Sequence[int]
) -> Iterable[tuple[int | None, int | None]]:
    """Each j and future_n."""
    if target is Target.NEW_SAMPLE:
        return ((None, size) for size in sizes)
    if target is Target.NEW_RANK:
        return ((j, size) for size in sizes for j in range(1, size + 1))
    last = min(n + _EVENTS_AHEAD, LARGEST_COMPUTED) if target is Target.LATER_EVENT else n
    return ((j, None) for j in range(k + 1, last + 1))


def _as_counted(case: Case) -> Case | _Place:
    """As a lattice would give it, so that it is counted once."""
    if not isinstance(case.scheme, Scheme) or not case.scheme.counts:
        return case
    r, k, l, m, _ = case.scheme.counts
    variant = case._replace(scheme=None, j=case.j and 0, future_n=None)
    return _Place(variant, (case.scheme.n, r, k, l, m), case.j, case.future_n)


def _several(given: Any) -> list[Any]:
    return [given] if isinstance(given, str) else list(given)
