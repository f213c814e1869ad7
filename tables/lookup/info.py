"""What a table covers, how precise it is and how it was made; and what is said when it lacks a cell."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from itertools import groupby, islice
from pathlib import Path
from typing import Any

import numpy as np

from lifepivot.common.arrays import Floats
from lifepivot.common.errors import LifepivotError, NotCovered
from lifepivot.common.spelling import counted, is_command_line, options
from lifepivot.reports.digits import file_size
from lifepivot.reports.result import Report, Result
from lifepivot.schemes.case import RANKS, VARIANTS, Case, plural
from lifepivot.schemes.pivotals.catalogue import PIVOTALS
from lifepivot.schemes.pivotals.definition import values_in
from lifepivot.schemes.pivotals.own import not_pivotal
from lifepivot.schemes.sampling.scheme import Scheme
from lifepivot.schemes.settings import DEFAULT_REPLICATES, MIN_EXACT_P, replicates_needed
from lifepivot.tables.lookup.catalogue import Catalogue
from lifepivot.tables.lookup.curves import Curve
from lifepivot.tables.lookup.lattice import Lattice
from lifepivot.tables.schema import ENGINE_KEY, FORMAT_KEY, SPEC_KEY, VERSION_KEY

_MOST_LISTED = 12
_LONGEST_SPEC = 4000

_GROUPS_FOR_A_HINT = 8  # a refusal should not read a large file through


@dataclass(frozen=True)
class Coverage:
    """One pivotal's part of a table. `worst_rel_error` is the largest se over its quantile."""

    pivotal: str
    distributions: int
    rows: int
    n: list[int]
    p: list[float]
    methods: list[str]
    most_replicates: int
    seeds: list[int]
    worst_rel_error: float
    dists: list[str] = field(default_factory=list)
    shares: list[float] = field(default_factory=list)
    parents: list[str] = field(default_factory=list)
    params: list[str] = field(default_factory=list)


@dataclass(frozen=True, repr=False)
class TableInfo(Result):
    """`definitions` has what is recorded of each statistic of a user's, such as its `doc` and `digest`."""

    path: Path
    bytes: int
    rows: int
    format_version: int
    version: str
    engine: str
    pivotals: list[Coverage]
    lattices: list[str]
    spec: str
    definitions: dict[str, dict[str, Any]] = field(default_factory=dict)

    def _frame_rows(self) -> list[dict[str, Any]]:
        return [asdict(part) for part in self.pivotals]

    def printout(self) -> Report:
        opening = [
            f"{self.path}: {self.rows:,} rows, {file_size(self.bytes)}",
            f"Format version {self.format_version}, made by lifepivot {self.version} (engine {self.engine})",
        ]
        rows = [
            {
                "pivotal": part.pivotal,
                "distributions": part.distributions,
                "n": spell(part.n),
                "p": f"{len(part.p)} from {part.p[0]} to {part.p[-1]}",
                "method": ", ".join(part.methods),
                "most replicates": part.most_replicates or None,
                "seed": spell(part.seeds) or None,
                "worst se/quantile": f"{part.worst_rel_error:.2g}",
            }
            for part in self.pivotals
        ]
        closing = []
        for part in self.pivotals:
            if part.dists:
                shares = f", at the shares {', '.join(map(str, part.shares))}" if part.shares else ""
                closing.append(f"{part.pivotal} is for {', '.join(part.dists)}{shares}")
            for label, held in ("parents", part.parents), ("parameters", part.params):
                if held:
                    closing.append(f"{part.pivotal} has the {label} {printable(some_of(held, ' | '))}")
        for name, record in self.definitions.items():
            closing.append(f"{name} is a user's own statistic, with the digest {record['digest']}")
            closing += [f"  {printable(line)}" for line in record["doc"].splitlines()]
            for dist, moved_by in record.get("not_pivotal", {}).items():
                closing.append(f"  {not_pivotal(f'Under the {dist} it', moved_by)}")
        closing += [f"Interpolates between schemes for {lattice}" for lattice in self.lattices]
        closing += ["Spec:", self.spec[:_LONGEST_SPEC].rstrip()]
        if len(self.spec) > _LONGEST_SPEC:
            closing.append("... (the field `spec` has it all)")
        return Report(opening=opening, rows=rows, closing=closing)

    def __repr__(self) -> str:
        return (
            f"<TableInfo of {self.path.name}: {self.rows:,} rows, {counted(len(self.pivotals), 'pivotal')}>"
        )


def describe(catalogue: Catalogue) -> TableInfo:
    file = catalogue.file
    return TableInfo(
        path=file.path,
        bytes=file.size,
        rows=file.rows,
        format_version=int(file.metadata[FORMAT_KEY]),
        version=file.metadata[VERSION_KEY].decode(),
        engine=file.metadata[ENGINE_KEY].decode(),
        pivotals=[Coverage(name, **entry) for name, entry in sorted(file.coverage.items())],
        lattices=[_lattice_text(lattice, catalogue) for lattice in catalogue.lattices],
        spec=file.metadata[SPEC_KEY].decode(),
        definitions={
            name: {key: each for key, each in record.items() if key != "identity"}
            for name, record in catalogue.records.items()
        },
    )


def _lattice_text(lattice: Lattice, catalogue: Catalogue) -> str:
    text = f"{', '.join(lattice.pivotals)}: {lattice}"
    if catalogue.records.keys() & lattice.pivotals and not lattice.checks and lattice.with_checks().checks:
        text += " (unchecked between its nodes, so `error` takes the statistic to be smooth there)"
    return text


def printable(text: str) -> str:
    return "".join(each if each.isprintable() else " " for each in text)


def spell(values: Iterable[int]) -> str:
    """Whole numbers with their runs shortened: "3..25, 40"."""
    runs = (
        [value for _, value in run] for _, run in groupby(enumerate(sorted(values)), lambda at: at[1] - at[0])
    )
    return some_of([str(run[0]) if len(run) == 1 else f"{run[0]}..{run[-1]}" for run in runs], ", ")


def some_of(items: list[str], separator: str) -> str:
    if len(items) > _MOST_LISTED:
        items = [*items[: _MOST_LISTED - 1], "...", items[-1]]
    return separator.join(items)


def case_refusal(catalogue: Catalogue, case: Case, asked: Floats, asks_for_p: bool) -> NotCovered:
    first = {"value" if asks_for_p else "p": asked[:5].tolist()}
    return _refusal(catalogue, case, str(case), _nearest_coverage(catalogue, case), first)


def probability_refusal(catalogue: Catalogue, case: Case, curve: Curve | None, p: Floats) -> NotCovered:
    """The first p is the one that is missing. With no curve, the case is computed."""
    if curve is None:
        return NotCovered(f"p = {p[0]:g} is past the limit of {MIN_EXACT_P:g}")
    span = f"it covers p from {curve.p[0]} to {curve.p[-1]}"
    if curve.p[0] < p[0] < curve.p[-1]:
        above = int(curve.p.searchsorted(p[0]))
        span = f"the statistic has a step from {_ends(curve, above - 1, above)}"
    return _refusal(catalogue, case, f"p = {p[0]} for {case}", span, {"p": p[:5].tolist()})


def value_refusal(catalogue: Catalogue, case: Case, curve: Curve | None, value: float) -> LifepivotError:
    if not np.isfinite(value):
        return LifepivotError(f"value must be a finite number, not {value}")
    if value <= 0 and case.axis.low == 0:
        return NotCovered(f"value must be a positive number, as {case.pivotal} is, not {value}")
    if value >= case.axis.high:
        return NotCovered(f"value must be {case.axis.described}, as {case.pivotal} is, not {value}")
    if curve is None:
        return NotCovered(f"the value {value} for {case} leaves a tail past the limit of {MIN_EXACT_P:g}")
    above = int(curve.quantile.searchsorted(value))
    instead = f"it covers values from {_ends(curve, 0, -1)}"
    if above == 0:
        instead += f", so P(T <= {value}) < {curve.p[0]}"
    elif above == len(curve.p):
        instead += f", so P(T >= {value}) < {1 - curve.p[-1]:.6g}"
    else:
        instead = f"the statistic has a step from {_ends(curve, above - 1, above)}"
    return _refusal(catalogue, case, f"the value {value} for {case}", instead, {"value": value})


def _ends(curve: Curve, first: int, last: int) -> str:
    return " to ".join(f"{curve.quantile[at]} (p = {curve.p[at]})" for at in (first, last))


def _refusal(
    catalogue: Catalogue, case: Case, missing: str, instead: str, asked: dict[str, Any]
) -> NotCovered:
    hint = _how_to_compute(case, asked)
    return NotCovered(f"{catalogue.name} does not cover {missing}; {instead}. To compute it: {hint}")


def _how_to_compute(case: Case, asked: dict[str, Any]) -> str:
    """A command or a call that runs as it stands, so with the replicates that a far tail needs."""
    given = case.cells() | {"params": values_in(case.params) or None} | asked
    needed = max(map(replicates_needed, asked.get("p", [0.5])))
    if needed > DEFAULT_REPLICATES and "exact" not in case.methods:
        given["replicates"] = needed
    if is_command_line():
        scheme = {"n": case.scheme.n, "ranks": case.observed}
        given = (scheme if isinstance(case.scheme, Scheme) else {"scheme": case.scheme.text}) | given
    spelt = options(**{name: value for name, value in given.items() if value is not None})
    is_built_in = case.pivotal in PIVOTALS
    if is_command_line():
        return f"lifepivot quantile {case.pivotal} {spelt}" + ("" if is_built_in else " --define YOUR_FILE")
    pivotal = f'"{case.pivotal}"' if is_built_in else "your_function"
    in_python = f"lp.{case.scheme!r}" if isinstance(case.scheme, Scheme) else f'"{case.scheme.text}"'
    return f"lp.{'quantile' if 'p' in asked else 'probability'}({pivotal}, {in_python}, {spelt})"


def _nearest_coverage(catalogue: Catalogue, case: Case) -> str:
    """What the table has instead of this case, as specifically as it comes close."""
    coverage = catalogue.file.coverage
    if case.pivotal not in coverage:
        return f"it covers the pivotals {', '.join(sorted(coverage))}"
    case = catalogue.filed_as(case)[0]
    for name in VARIANTS:
        held = catalogue.held(case.pivotal, name)
        if (value := getattr(case, name)) and value not in held:
            listed = some_of(list(map(str, held)), " | " if name in ("parent", "params") else ", ")
            return f"it covers {case.pivotal} for {f'the {plural(name)} {listed}' if held else f'no {name}'}"
        if held and not value and name != "dist":
            return f"it has {case.pivotal} with the {plural(name)} {some_of(list(map(str, held)), ' | ')}"
    sizes = coverage[case.pivotal]["n"]
    text = f"it covers {case.pivotal} at n = {spell(sizes)}"
    if case.scheme.n in sizes:
        text += _at_this_size(catalogue, case)
    for lattice in catalogue.lattices:
        if case.pivotal in lattice.pivotals:
            text += f"; it interpolates on the lattice {lattice}"
            text += ", but not where a statistic has steps or is rough" if lattice.locate(case) else ""
    return text + " (ahead = j - last observed rank, beyond = n - j)" * (" on the lattice " in text)


def _at_this_size(catalogue: Catalogue, case: Case) -> str:
    same = [each for each in _kin(catalogue, case, case.observed) if each.scheme == case.scheme]
    if same:
        values = {name: {getattr(each, name) for each in same} for name in RANKS}
        listed = (f"{name} = {spell(filter(None, found))}" for name, found in values.items() if any(found))
        return f", and for this scheme {' and '.join(listed)}"
    others = list(dict.fromkeys(each.observed or each.scheme.text for each in _kin(catalogue, case, None)))
    what = "ranks" if case.observed else "schemes"
    return f"; at n = {case.scheme.n} it has the {what} {some_of(others, ' | ')}" if others else ""


def _kin(catalogue: Catalogue, case: Case, observed: str | None) -> list[Case]:
    """The stored cases of this n that differ from it only in their scheme, or in what they predict."""
    groups = islice(catalogue.groups_with(case.scheme.n, observed), _GROUPS_FOR_A_HINT)
    cases = (Case.of(key) for group in groups for key in group.numbers if key[:2] == case.key()[:2])
    return [each for each in cases if all(getattr(each, name) == getattr(case, name) for name in VARIANTS)]
