"""Reading and checking a spec. `docs/formats.md` is the reference."""

import json
import math
import tomllib
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields
from itertools import product
from typing import Any

from lifepivot.common.checks import fraction, one_of, whole, whole_numbers
from lifepivot.common.errors import LifepivotError
from lifepivot.common.files import PathLike, as_path, decode, read_bytes
from lifepivot.schemes.arguments import (
    checked_dist,
    checked_future_n,
    checked_parent_of,
    checked_scheme,
    checked_share,
    function_of,
    parameter_grids,
    parents_listed,
)
from lifepivot.schemes.case import Case
from lifepivot.schemes.distributions.parents import ParentLaw, check_names, checked_parent, laws_of
from lifepivot.schemes.pivotals.definition import Censoring, Pivotal, Target
from lifepivot.schemes.pivotals.own import OwnPivotal
from lifepivot.schemes.pivotals.user_files import Define, Defined, defined_by, pivotal_among
from lifepivot.schemes.sampling.kinds import Series, sampling_of
from lifepivot.schemes.sampling.scheme import Sampling, Scheme
from lifepivot.schemes.settings import DEFAULT_GRID, Settings
from lifepivot.tables.building.sections import CENSORINGS, Aheads, Family, Listed, Member, Section
from lifepivot.tables.lookup.lattice import AXES, Lattice

_MAX_SCHEMES = 1_000_000
_MAX_ROWS = 1_000_000_000
_MAX_LATTICE_NODES = 100_000
_MAX_PROBABILITIES = 10_000
_MAX_SHARES = 1000
_MAX_VARIANTS = 100_000
_MAX_SPEC_BYTES = 10_000_000

_SETTINGS = tuple(field.name for field in fields(Settings))
_SHARED_KEYS = (*_SETTINGS, "probabilities", "dist", "shares", "parent", "params")
_TABLE_KEYS = (
    "pivotals",
    "schemes",
    "n",
    "series",
    "censoring",
    "lattice",
    "ahead",
    "future_n",
    *_SHARED_KEYS,
)

SpecLike = PathLike | Mapping[str, Any]


@dataclass(frozen=True)
class Spec:
    text: str
    content: str  # the same for specs that differ only in comments and layout
    sections: list[Section]

    @property
    def variants(self) -> list[Case]:
        return [each for section in self.sections for each in section.variants]

    @property
    def own_pivotals(self) -> list[OwnPivotal]:
        return list(dict.fromkeys(each.own for each in self.variants if each.own))

    @property
    def own_parents(self) -> list[ParentLaw]:
        """Those that are functions."""
        laws = (law for each in self.variants for law in laws_of(each.parent, 1))
        return list(dict.fromkeys(law for law in laws if law and law.is_a_function))

    def first_case(self, own: OwnPivotal) -> Case:
        section = next(each for each in self.sections if any(variant.own is own for variant in each.variants))
        members = (member for n in section.schemes.sizes for member in section.schemes.members(n))
        request = next(
            each for member in members for each in section.requests(member) if each.case.own is own
        )
        return request.case._replace(j=request.ranks[0])


def read_spec(spec: SpecLike, define: Define | None = None) -> Spec:
    """From a TOML file, or from a mapping of the same shape."""
    path = None if isinstance(spec, Mapping) else as_path(spec)
    text = decode(read_bytes(path, _MAX_SPEC_BYTES), str(path)).text if path else ""
    defined = defined_by(define)
    with _located(str(path or "the spec")):
        document = spec if isinstance(spec, Mapping) else _parse(text)
        _check_keys(document, (*_SHARED_KEYS, "table"))
        shared = {key: value for key, value in document.items() if key != "table"}
        _settings_of(shared)
        tables = document.get("table")
        if (
            not isinstance(tables, list | tuple)
            or not tables
            or not all(isinstance(t, Mapping) for t in tables)
        ):
            raise LifepivotError("a spec needs at least one [[table]] section, written with double brackets")
        sections = []
        size = _RunningSize()
        for number, table in enumerate(tables, 1):
            with _located(f"[[table]] {number}"):
                _check_keys(table, _TABLE_KEYS)
                sections.append(_section(shared | dict(table), table.keys(), size, defined))
    content = json.dumps(document, sort_keys=True, default=_plain)
    checked = Spec(text or content, content, sections)
    check_names(law.given for each in checked.variants for law in laws_of(each.parent, 1) if law)
    defined_by(checked.own_pivotals)  # a mapping may hold functions itself, and two could share a name
    return checked


def _plain(value: Any) -> Any:
    if isinstance(value, Pivotal):
        return value.name
    if isinstance(value, Sampling):
        return value.text
    if hasattr(value, "support") or hasattr(value, "rvs") or callable(value):
        return checked_parent(value, 1)
    if isinstance(value, range):
        return list(value)
    return value.tolist() if hasattr(value, "tolist") else repr(value)


@contextmanager
def _located(place: str) -> Iterator[None]:
    try:
        yield
    except LifepivotError as error:
        raise LifepivotError(f"{place}: {error}") from None


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise LifepivotError(f"not valid TOML: {error}") from None


def _check_keys(mapping: Mapping[str, Any], known: Sequence[str]) -> None:
    for key in mapping:
        one_of("key", key, known)


def _list(name: str, value: Any, example: str) -> Sequence[Any]:
    value = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(value, list | tuple) or not value:
        raise LifepivotError(f"{name} must be a list such as {example}, not {value!r:.60}")
    return value


def _settings_of(table: Mapping[str, Any]) -> tuple[Settings, tuple[float, ...]]:
    given = _list("probabilities", table.get("probabilities", DEFAULT_GRID), "[0.9, 0.95]")
    whole("the number of probabilities", len(given), 1, _MAX_PROBABILITIES)
    probabilities = tuple(sorted({fraction("each of probabilities", p) for p in given}))
    return Settings(**{key: table[key] for key in _SETTINGS if key in table}), probabilities


class _RunningSize:
    """The running size of a spec, overlaps included, checked before anything is expanded."""

    def __init__(self) -> None:
        self._schemes = self._rows = 0

    def add(self, schemes: int = 0, rows: int = 0) -> None:
        self.check(schemes, rows)
        self._schemes += schemes
        self._rows += rows

    def check(self, schemes: int = 0, rows: int = 0) -> None:
        """Refuse so many more, if they would be too many."""
        for name, count, limit in (
            ("schemes", self._schemes + schemes, _MAX_SCHEMES),
            ("rows", self._rows + rows, _MAX_ROWS),
        ):
            if count > limit:
                raise LifepivotError(
                    f"the spec has at least {count:,} {name}, past the limit of {limit:,}; "
                    "narrow it, split it between files, or use a lattice"
                )


def _variants(
    table: Mapping[str, Any],
    own_keys: Collection[str],
    pivotals: list[Pivotal],
    samples: int,
    defined: Defined,
) -> list[Case]:
    """A `dist`, `shares` or `params` at the top of the spec is for those tables that have a use for it."""
    dists = table.get("dist")
    dists = _list("dist", dists, '["weibull", "lognormal"]') if isinstance(dists, list | tuple) else [dists]
    shares = table.get("shares")
    shares = [shares] if isinstance(shares, float | None) else _list("shares", shares, "[0.1, 0.5]")
    whole("the number of shares", len(shares), 1, _MAX_SHARES)
    if "shares" in own_keys and not any(pivotal.takes_share for pivotal in pivotals):
        raise LifepivotError(f"{pivotals[0].name} does not use shares; leave it out")
    parents = [
        checked_parent(each, samples, own=defined.others)
        for each in parents_listed("parent", table.get("parent"), samples > 1)
    ]
    grids = parameter_grids(pivotals, table.get("params"), is_optional="params" not in own_keys)
    whole(
        "the number of parents times that of sets of parameters",
        len(parents) * max(map(len, grids)),
        1,
        _MAX_VARIANTS,
    )

    variants = []
    for pivotal, grid in zip(pivotals, grids, strict=True):
        its_dists = dists if pivotal.takes_dist or "dist" in own_keys else [None]
        for dist, share, parent, params in product(
            its_dists, shares if pivotal.takes_share else [None], parents, grid
        ):
            name = checked_dist(pivotal, dist, parent)
            share = checked_share(pivotal, share)
            variants.append(
                Case(pivotal.name, None, None, None, name, share, parent, params, function_of(pivotal))
            )
    return list(dict.fromkeys(variants))


def _section(
    table: Mapping[str, Any], own_keys: Collection[str], size: _RunningSize, defined: Defined
) -> Section:
    settings, probabilities = _settings_of(table)
    names = _list("pivotals", table.get("pivotals"), '["u1", "ua"]')
    pivotals = list(dict.fromkeys(pivotal_among(name, defined) for name in names))
    future_n = whole_numbers("future_n", table["future_n"], 1) if "future_n" in table else ()
    for pivotal in [each for each in pivotals if each.takes_future_n] or pivotals:
        checked_future_n(pivotal, future_n[0] if future_n else None)
    schemes, lattice = _schemes(table, pivotals, probabilities)
    size.add(schemes=schemes.count() * max(1, len(future_n)))
    if not schemes.count():
        raise LifepivotError(
            "no scheme fits: a family needs three observed ranks and room for `ahead` after them"
        )
    sample_counts = schemes.sample_counts()
    variants = _variants(table, own_keys, pivotals, max(sample_counts), defined)
    parents = {variant.parent for variant in variants} - {None}
    # Each scheme has these rows at the least, so a large spec is refused before they are counted one by one.
    size.check(
        rows=schemes.count() * len(probabilities) * sum(not each.definition.takes_j for each in variants)
    )

    section = Section(variants, settings, probabilities, schemes, future_n, lattice)
    unwanted = {pivotal.name for pivotal in pivotals}
    for member in (member for n in schemes.sizes for member in schemes.census(n)):
        for pivotal in pivotals:
            checked_scheme(pivotal, member.scheme)
        for parent in parents:
            checked_parent_of(member.scheme, parent)
        requests = section.requests(member)
        lacking = {pivotal.name for pivotal in pivotals} - {request.case.pivotal for request in requests}
        if lacking and not section.has_population:
            raise LifepivotError(f"no value of `ahead` fits the scheme {member.scheme}")
        unwanted &= lacking
        size.add(rows=member.alike * sum(len(request.ranks) for request in requests) * len(probabilities))
    if unwanted:
        raise LifepivotError(f"no scheme here leaves {min(unwanted)} a failure to predict")
    return section


def _schemes(
    table: Mapping[str, Any], pivotals: list[Pivotal], probabilities: tuple[float, ...]
) -> tuple[Listed | Family, Lattice | None]:
    if sum(key in table for key in ("schemes", "n", "series", "lattice")) != 1:
        raise LifepivotError("give exactly one of schemes, n, series and lattice")
    if "censoring" in table and "n" not in table:
        raise LifepivotError("censoring goes with n, not with schemes, series or lattice")
    aheads = whole_numbers("ahead", table["ahead"], 1) if "ahead" in table else None
    if aheads and not any(pivotal.takes_j for pivotal in pivotals):
        raise LifepivotError(f"{pivotals[0].name} does not use ahead; leave it out")
    if "lattice" in table:
        if aheads:
            raise LifepivotError("with a lattice, ahead is one of its axes; move it inside the braces")
        lattice = _lattice(table["lattice"], pivotals, probabilities)
        nodes = map(lattice.node_at, [*lattice.points(), *lattice.checks])
        return Listed(Member(scheme, [j - scheme.last]) for scheme, j in nodes), lattice
    if "series" in table:
        return Listed(Member(Series(n), None) for n in whole_numbers("series", table["series"], 1)), None
    if "schemes" in table:
        listed = _list("schemes", table["schemes"], "[[13, 0, 10, 0, 0, 3]]")
        return Listed(Member(_named_scheme(each), aheads) for each in listed), None
    return _by_size(whole_numbers("n", table["n"], 1), table.get("censoring"), pivotals, aheads), None


def _by_size(
    sizes: Sequence[int], censoring: Any, pivotals: list[Pivotal], aheads: Aheads
) -> Listed | Family:
    if censoring is None:
        for pivotal in pivotals:
            if pivotal.target is Target.SAME_TEST:
                raise LifepivotError(
                    f"{pivotal.name} needs censoring beside n: one of {', '.join(CENSORINGS)}"
                )
        return Listed(Member(Scheme(n), aheads) for n in sizes)
    one_of("censoring", censoring, CENSORINGS)
    for pivotal in pivotals:
        if pivotal.censoring is Censoring.NONE:
            raise LifepivotError(f"{pivotal.name} needs complete samples; leave censoring out")
        if pivotal.censoring is Censoring.RIGHT and censoring != "right":
            raise LifepivotError(f'{pivotal.name} needs censoring = "right"')
        if aheads and pivotal.takes_j and pivotal.target is not Target.SAME_TEST:
            raise LifepivotError(f"{pivotal.name} takes ahead only with named schemes")
    return Family(sizes, censoring, aheads, any(each.target is Target.POPULATION for each in pivotals))


def _named_scheme(value: Any) -> Sampling:
    with _located(f"scheme {value!r:.60}"):
        return sampling_of(value)


def _lattice(value: Any, pivotals: list[Pivotal], probabilities: tuple[float, ...]) -> Lattice:
    is_of_series = isinstance(value, Mapping) and "series" in value
    if is_of_series:
        _check_keys(value, ["series"])
        value = {"k": whole_numbers("lattice.series", value["series"], 1)}
    needed = {"k", "ahead"} if any(pivotal.takes_j for pivotal in pivotals) else {"k"}
    if not isinstance(value, Mapping) or not needed <= set(value):
        if isinstance(value, Mapping):
            _check_keys(value, AXES)
        raise LifepivotError(
            "a lattice needs the axes k and ahead, as in { k = [4, 9, 21], ahead = [1, 3, 8] }"
        )
    _check_keys(value, AXES)
    axes: dict[str, Sequence[int]] = {
        name: list(whole_numbers(f"lattice.{name}", value.get(name, 0), int(name in needed))) for name in AXES
    }
    whole("the number of lattice nodes", math.prod(map(len, axes.values())), 1, _MAX_LATTICE_NODES)
    if axes["l"][-1] and not axes["m"][-1]:
        raise LifepivotError("a lattice with a gap (l) needs observed ranks after it (m)")
    for pivotal in pivotals:
        if pivotal.target not in (Target.SAME_TEST, Target.POPULATION):
            raise LifepivotError(
                f"{pivotal.name} does not predict a rank of the same test, so it has no lattice"
            )
    lattice = Lattice([pivotal.name for pivotal in pivotals], axes, probabilities, is_of_series=is_of_series)
    return lattice.with_checks() if any(isinstance(each, OwnPivotal) for each in pivotals) else lattice
