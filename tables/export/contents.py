"""What goes into an export that has its own lookup, once that is known to fit; and the code of its target."""

import re
from collections.abc import Collection
from importlib import resources
from typing import NamedTuple

from lifepivot.common.errors import LifepivotError
from lifepivot.common.spelling import command, is_command_line, joined, option, options
from lifepivot.schemes.case import Case
from lifepivot.schemes.pivotals.catalogue import PIVOTALS
from lifepivot.schemes.pivotals.definition import Ratio
from lifepivot.tables.export.bundle import Bundle, bundle_of
from lifepivot.tables.export.formats import MOST_KNOTS
from lifepivot.tables.export.recipes import weights_needed
from lifepivot.tables.export.selection import EXACT_KNOTS, Expansion, Wanted
from lifepivot.tables.export.wording import Asking, Described, about, questions_in, statistics_in
from lifepivot.tables.lookup.catalogue import Catalogue

_MOST_STATES = 10_000_000
_WEIGHTS_TO_A_KNOT = 4


class Contents(NamedTuple):
    bundle: Bundle
    statistics: list[Described]
    questions: list[Asking]
    about: list[str]


def target(name: str, **parts: str) -> str:
    """Its code, with each part in place of the line that is marked with its name."""
    code = resources.files("lifepivot.tables.export.targets").joinpath(name).read_text(encoding="utf-8")
    return re.sub(r"(?m)^.*(?:#|//|/\*) (DATA|FORMULAE)\b.*$", lambda line: parts[line[1].lower()], code)


def contents_of(catalogue: Catalogue, wanted: Wanted, format: str) -> Contents:
    expansion = Expansion(catalogue, wanted)
    most = MOST_KNOTS[format]
    cases = expansion.cases(most)
    if cases is None:
        raise _too_large(
            catalogue, expansion, wanted, f"{most:,} percentiles, which is the limit for {format}"
        )
    if weights_needed(cases) > (most := _WEIGHTS_TO_A_KNOT * most):
        raise _too_large(catalogue, expansion, wanted, f"{most:,} weights, which is the limit for {format}")
    found = {case: each for case in cases if (each := catalogue.find(case)) is not None}
    _check_exact_work([each for each in found.values() if isinstance(each, Ratio)], wanted)
    bundle = bundle_of(found, catalogue, wanted)
    _check_nothing_is_lacking([curve.case for curve in bundle.curves], bundle, wanted, catalogue.name)
    statistics = statistics_in(bundle, catalogue)
    return Contents(bundle, statistics, questions_in(bundle), about(bundle, statistics, catalogue))


def _check_nothing_is_lacking(found: Collection[Case], bundle: Bundle, wanted: Wanted, name: str) -> None:
    lacking = [each for each in wanted.pivotals or () if all(case.pivotal != each for case in found)]
    if shares := {case.share for case in found} - {None}:
        lacking += [f"the share {each}" for each in wanted.shares or () if each not in shares]
    lacking += [f"p = {p}" for p in wanted.p or () if all(p not in grid for grid in bundle.grids)]
    schemes = {case.scheme for case in found}
    lacking += [f"the scheme {each.text:.60}" for each in wanted.schemes or () if each not in schemes]
    if lacking or not found:
        what = f"of {lacking[0]} among those" if lacking else "with all of those together"
        raise LifepivotError(f"{name} has nothing {what}; {command('info')} says what it has")


def _check_exact_work(laws: list[Ratio], wanted: Wanted) -> None:
    """Each percentile of an exact case takes time in proportion to the states of its race."""
    states = sum(law.states for law in laws) * len(wanted.p or range(EXACT_KNOTS)) // EXACT_KNOTS
    if states > _MOST_STATES:
        raise LifepivotError(
            f"those {len(laws):,} exact cases have {states:,} terms, past the limit of {_MOST_STATES:,}; "
            f"narrow them with {joined(list(map(option, ('n', 'k', 'ahead', 'p'))), 'or')}"
        )


def _too_large(catalogue: Catalogue, expansion: Expansion, wanted: Wanted, limit: str) -> LifepivotError:
    """It names only the options that would narrow this very selection."""
    keys = ("pivotal", "dist", "share") if is_command_line() else ("pivotals", "dists", "shares")
    first = expansion.pivotals[0]
    pivotal = catalogue.defined.get(first) or PIVOTALS[first]
    sizes = wanted.sizes or sorted(catalogue.file.coverage.get(first, {}).get("n", range(10, 20)))
    advice = []
    if len(expansion.pivotals) > 1 or len(sizes) > 1:
        example = {keys[0]: [first], "n": min(sizes, key=lambda n: abs(n - 10))}
        advice.append(f"Narrow it, as with {options(**example)}")
    further = [
        option("p"),
        option("k"),
        option("ahead") if pivotal.takes_j else options(censoring="complete"),
    ]
    for key, field in zip(keys[1:], ("dist", "share"), strict=True):
        if len(catalogue.held(first, field)) > 1:
            further.append(option(key))
    advice.append(f"It can be narrowed with {joined(further, 'or')}")
    return LifepivotError(f"that part of {catalogue.name} has more than {limit}. {'. '.join(advice)}")
