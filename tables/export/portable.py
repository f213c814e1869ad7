"""Exports that carry their own lookup, and so need nothing of lifepivot's."""

import logging
from collections.abc import Collection

from lifepivot.common.errors import LifepivotError
from lifepivot.common.spelling import command, is_command_line, joined, option, options
from lifepivot.schemes.case import Case
from lifepivot.schemes.pivotals.catalogue import PIVOTALS
from lifepivot.schemes.pivotals.ratio import Ratio
from lifepivot.tables.export import code
from lifepivot.tables.export.bundle import bundle_of
from lifepivot.tables.export.describing import about, statistics_in
from lifepivot.tables.export.excerpts import Wanted
from lifepivot.tables.export.expansion import Expansion
from lifepivot.tables.export.formats import MOST_KNOTS
from lifepivot.tables.lookup.catalogue import Catalogue
from lifepivot.tables.lookup.table import Table, catalogue_of, finder_of, has_exact_cases

CODE = {
    "python": code.python_code,
    "javascript": code.javascript_code,
    "c": code.c_code,
    "sql": code.sql_code,
    "html": code.html_code,
}

_LONGEST_KEY = 4000  # a C compiler need take no longer string
_MOST_STATES = 10_000_000
_OR_BUILD = "For particular schemes, {} a table of just those, and export that"


def contents_of(table: Table, wanted: Wanted, format: str) -> code.Contents:
    catalogue = catalogue_of(table)
    expansion = Expansion(catalogue, wanted, has_exact_cases(table))
    cases = expansion.cases(MOST_KNOTS[format])
    if cases is None:
        raise _too_large(catalogue, expansion, format)
    find = finder_of(table)
    found = {case: each for case in cases if (each := find(case)) is not None}
    _check_nothing_is_lacking(found, expansion, wanted, catalogue.name)
    _check_exact_work([each for each in found.values() if isinstance(each, Ratio)])
    bundle = bundle_of(found, catalogue)
    if format == "c" and max(len(curve.key.encode()) for curve in bundle.curves) > _LONGEST_KEY:
        raise LifepivotError(
            f"C cannot hold a case whose name is over {_LONGEST_KEY:,} characters; use another format"
        )
    statistics = statistics_in(bundle, catalogue)
    return code.Contents(bundle, statistics, about(bundle, statistics, catalogue))


def _check_nothing_is_lacking(
    found: Collection[Case], expansion: Expansion, wanted: Wanted, name: str
) -> None:
    lacking = [
        each for each in expansion.pivotals if wanted.pivotals and all(case.pivotal != each for case in found)
    ]
    if shares := {case.share for case in found} - {None}:
        lacking += [f"the share {each}" for each in expansion.shares or () if each not in shares]
    if lacking or not found:
        what = f"of {lacking[0]} among those" if lacking else "with all of those together"
        raise LifepivotError(f"{name} has nothing {what}; {command('info')} says what it has")


def _check_exact_work(laws: list[Ratio]) -> None:
    """Each percentile of an exact case takes time in proportion to the states of its race."""
    states = sum(len(law.numerator) * len(law.denominator) for law in laws)
    if states > _MOST_STATES:
        raise LifepivotError(
            f"those {len(laws):,} exact cases have {states:,} terms, past the limit of {_MOST_STATES:,}; "
            f"give fewer or smaller sizes with {option('n')}. {_OR_BUILD.format(command('build'))}"
        )
    if states > _MOST_STATES / 50:
        logging.getLogger("lifepivot").info(f"computing {len(laws):,} exact cases, which may take minutes")


def _too_large(catalogue: Catalogue, expansion: Expansion, format: str) -> LifepivotError:
    """It names only the options that would narrow this very selection."""
    keys = ("pivotal", "dist", "share") if is_command_line() else ("pivotals", "dists", "shares")
    first = expansion.pivotals[0]
    pivotal = catalogue.defined.get(first) or PIVOTALS[first]
    sizes = expansion.sizes or sorted(catalogue.file.coverage.get(first, {}).get("n", range(10, 20)))
    advice = []
    if len(expansion.pivotals) > 1 or len(sizes) > 1:
        example = {keys[0]: [first], "n": min(sizes, key=lambda n: abs(n - 10))}
        advice.append(f"Narrow it, as with {options(**example)}")
    further = [] if pivotal.takes_j else [options(censoring="complete")]
    for key, field in zip(keys[1:], ("dist", "share"), strict=True):
        if len(catalogue.held(first, field)) > 1:
            further.append(option(key))
    if further:
        advice.append(f"It can be narrowed with {joined(further, 'or')}")
    advice.append(_OR_BUILD.format(command("build")))
    return LifepivotError(
        f"that part of {catalogue.name} has more than {MOST_KNOTS[format]:,} percentiles, "
        f"which is the limit for {format}. {'. '.join(advice)}"
    )
