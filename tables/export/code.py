"""Putting the data into each target's code. A user's text goes only into string literals."""

import json
import re
import zlib
from collections.abc import Iterable, Iterator, Sequence
from importlib import resources
from itertools import accumulate, islice, pairwise
from typing import Any, NamedTuple

from lifepivot.tables.export.bundle import Bundle, Knots, numbers_of
from lifepivot.tables.export.describing import LABELS, Described, Input

_ROWS_IN_AN_INSERT = 500


class Contents(NamedTuple):
    bundle: Bundle
    statistics: list[Described]
    about: list[str]


def target(name: str) -> str:
    return resources.files("lifepivot.tables.export.targets").joinpath(name).read_text(encoding="utf-8")


def python_code(contents: Contents) -> str:
    return _filled(target("module.py"), f"TABLE: Any = {_json(_table(contents))}")


def javascript_code(contents: Contents) -> str:
    return _filled(target("module.mjs"), f"const TABLE = {_json(_table(contents))};")


def html_code(contents: Contents) -> str:
    form = [each._asdict() | {"inputs": list(map(_in_a_form, each.inputs))} for each in contents.statistics]
    script = javascript_code(contents) + _filled(target("page.mjs"), f"const FORM = {_json(form)};")
    return _filled(target("page.html"), script)


def c_code(contents: Contents) -> str:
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


def sql_code(contents: Contents) -> str:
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
