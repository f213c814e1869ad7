"""Putting the data into each target's code. A user's text goes only into string literals."""

import json
import logging
import re
import zlib
from collections.abc import Collection, Iterable, Iterator, Sequence
from importlib import resources
from itertools import accumulate, islice, pairwise
from typing import Any, NamedTuple

from lifepivot.common.errors import LifepivotError
from lifepivot.common.spelling import command, is_command_line, joined, option, options
from lifepivot.schemes.case import Case
from lifepivot.schemes.pivotals.catalogue import PIVOTALS
from lifepivot.schemes.pivotals.definition import Ratio
from lifepivot.tables.export.bundle import (
    LABELS,
    Bundle,
    Described,
    Input,
    Knots,
    about,
    bundle_of,
    numbers_of,
    statistics_in,
)
from lifepivot.tables.export.excerpts import Expansion, Wanted
from lifepivot.tables.export.formats import MOST_KNOTS
from lifepivot.tables.lookup.catalogue import Catalogue
from lifepivot.tables.lookup.table import Table, catalogue_of, finder_of, has_exact_cases

_ROWS_IN_AN_INSERT = 500


_LONGEST_KEY = 4000  # a C compiler need take no longer string
_MOST_STATES = 10_000_000
_OR_BUILD = "For particular schemes, {} a table of just those, and export that"


class Contents(NamedTuple):
    bundle: Bundle
    statistics: list[Described]
    about: list[str]


def target(name: str) -> str:
    return resources.files("lifepivot.tables.export.targets").joinpath(name).read_text(encoding="utf-8")


def _python_code(contents: Contents) -> str:
    return _filled(target("module.py"), f"TABLE: Any = {_json(_table(contents))}")


def _javascript_code(contents: Contents) -> str:
    return _filled(target("module.mjs"), f"const TABLE = {_json(_table(contents))};")


def _html_code(contents: Contents) -> str:
    form = [each._asdict() | {"inputs": list(map(_in_a_form, each.inputs))} for each in contents.statistics]
    script = _javascript_code(contents) + _filled(target("page.mjs"), f"const FORM = {_json(form)};")
    return _filled(target("page.html"), script)


def _c_code(contents: Contents) -> str:
    """Curves and spellings are sorted, for a binary search. C has no empty array, so two have a dummy."""
    bundle = contents.bundle
    curves = sorted(bundle.curves, key=lambda curve: curve.key.encode())
    spellings = sorted([("", ""), *bundle.spellings.items()], key=lambda pair: pair[0].encode())
    atoms = [*(atom for curve in curves for atom in curve.atoms), [0.0, 0.0, 0.0]]
    arrays: dict[str, Iterable[str]] = {
        "char *const lp_about": map(_c_text, contents.about),
        "lp_spelling lp_spellings": (_braced(map(_c_text, pair)) for pair in spellings),
        "double lp_grids": (", ".join(map(repr, grid)) for grid in bundle.grids),
        "lp_curve lp_curves": _c_curves(curves, bundle.grids),
        "lp_knot lp_knots": (", ".join(_braced(numbers_of(row)) for row in curve.rows) for curve in curves),
        "lp_atom lp_atoms": map(_braced, atoms),
    }
    longest = max(len(key.encode()) for key in [*bundle.spellings, *(curve.key for curve in curves)])
    lines = [f"#define LP_LONGEST {longest + 64}"]
    for name, rows in arrays.items():
        lines += [f"static const {name}[] = {{", *(f"    {row}," for row in rows), "};"]
    data = "\n".join(lines)
    return _filled(target("header.h").replace("LP_DIGEST", hex(zlib.crc32(data.encode()))), data)


def _c_curves(curves: list[Knots], grids: list[list[float]]) -> Iterator[str]:
    grid_starts = [0, *accumulate(map(len, grids))]
    first_knot = 0
    first_atom = 0
    for curve in curves:
        head = _c_text(curve.key), curve.case.scheme.n, curve.axis, curve.centre, curve.unit
        places = grid_starts[curve.grid], len(curve.rows), first_knot, len(curve.atoms), first_atom
        yield _braced([*head, *places])
        first_knot += len(curve.rows)
        first_atom += len(curve.atoms)


def _sql_code(contents: Contents) -> str:
    bundle = contents.bundle
    knots = (numbers_of(row) for curve in bundle.curves for row in curve.rows)
    tables: dict[str, Iterable[Sequence[Any]]] = {
        "lp_about": enumerate(map(_sql_text, contents.about), 1),
        "lp_spellings": ([*map(_sql_text, pair)] for pair in bundle.spellings.items()),
        "lp_curves": _sql_curves(bundle.curves),
        "lp_grids": _sql_grids(bundle.grids),
        "lp_knots": ((number, *map(_double, row)) for number, row in enumerate(knots)),
    }
    lines = (line for name, rows in tables.items() for line in _inserts(name, rows))
    return _filled(target("script.sql"), "\n".join(lines))


def _sql_curves(curves: list[Knots]) -> Iterator[Sequence[Any]]:
    first_knot = 0
    for curve in curves:
        axis = curve.axis, _double(curve.centre), _double(curve.unit)
        yield _sql_text(curve.key), curve.case.scheme.n, curve.grid, first_knot, *axis
        first_knot += len(curve.rows)


def _sql_grids(grids: list[list[float]]) -> Iterator[Sequence[Any]]:
    for number, grid in enumerate(grids):
        for place, (low, high) in enumerate(pairwise([*grid, 1.0])):
            yield number, place, _double(low), _double(high)


def _filled(code: str, data: str) -> str:
    before, after = re.split(r"^.*(?:#|//|--|/\*) DATA.*$", code, maxsplit=1, flags=re.MULTILINE)
    return before + data + after


def _table(contents: Contents) -> dict[str, Any]:
    """A curve is one string, which costs nothing until it is asked for."""
    bundle = contents.bundle
    curves = {curve.key: _as_text(curve) for curve in bundle.curves}
    return {"about": contents.about, "spellings": bundle.spellings, "grids": bundle.grids, "curves": curves}


def _as_text(curve: Knots) -> str:
    head = curve.case.scheme.n, curve.grid, curve.axis, curve.centre, curve.unit
    knots = (number for row in curve.rows for number in numbers_of(row))
    return " ".join([*map(repr, head), *knots, *(repr(number) for atom in curve.atoms for number in atom)])


def _json(data: Any) -> str:
    """Without true, false and null it is Python too. Nothing in it can end a script or a comment."""
    text = json.dumps(data, indent=1, ensure_ascii=False)
    return re.sub(r"[<>&\u2028\u2029]|(?<=\*)/", lambda found: f"\\u{ord(found[0]):04x}", text)


def _in_a_form(each: Input) -> dict[str, Any]:
    fields: dict[str, Any] = {
        "key": each.key,
        "label": LABELS[each.key],
        "hint": each.hint,
        "example": str(each.example or ""),
    }
    if each.choices:
        fields["choices"] = [[str(choice or ""), str(choice or "none")] for choice in each.choices]
    return fields | {"isText": each.key in ("dist", "scheme", "observed", "parent", "params")}


def _c_text(text: str) -> str:
    """In octal, anything that could end a literal or a comment, or begin a trigraph."""
    plain = set(range(32, 127)) - set(b'"\\?/')
    characters = (chr(byte) if byte in plain else f"\\{byte:03o}" for byte in text.encode())
    return '"' + "".join(characters) + '"'


def _braced(cells: Iterable[Any]) -> str:
    return "{" + ", ".join(map(str, cells)) + "}"


def _sql_text(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def _double(number: float | str) -> str:
    """Without an exponent, DuckDB would take it for a decimal, and round it to suit its neighbours."""
    return str(number) if "e" in str(number) else f"{number}e0"


def _inserts(table: str, rows: Iterable[Sequence[Any]]) -> Iterator[str]:
    texts = (f"({','.join(map(str, row))})" for row in rows)
    while some := list(islice(texts, _ROWS_IN_AN_INSERT)):
        yield f"INSERT INTO {table} VALUES\n" + ",\n".join(some) + ";"


CODE = {
    "python": _python_code,
    "javascript": _javascript_code,
    "c": _c_code,
    "sql": _sql_code,
    "html": _html_code,
}


def contents_of(table: Table, wanted: Wanted, format: str) -> Contents:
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
    return Contents(bundle, statistics, about(bundle, statistics, catalogue))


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
