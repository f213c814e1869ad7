"""An export as Python, JavaScript, a page or C. A user's text goes only into string literals."""

import ast
import json
import re
import zlib
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from itertools import accumulate, chain
from typing import Any

from lifepivot.common.errors import LifepivotError
from lifepivot.schemes.distributions.catalogue import DISTRIBUTIONS
from lifepivot.tables.export import wording
from lifepivot.tables.export.bundle import Bundle, Knots, numbers_of
from lifepivot.tables.export.contents import Contents, target
from lifepivot.tables.export.targets import formulae
from lifepivot.tables.export.trees import CONSTANTS, Language, functions, printed_function

_LONGEST_TEXT = 4000  # a C compiler need take no longer string
_IN_A_LINE = 16

_ESTIMATORS = [each.__name__ for each in formulae.ESTIMATORS]
_MATHS = ("exp", "log", "sqrt", "sinh", "asinh", "floor")
_BRACED = {"And": "({} && {})", "Or": "({} || {})", "IfExp": "({} ? {} : {})"}
_JAVASCRIPT = Language(
    _BRACED
    | {name: f"Math.{name}({{}})" for name in (*_MATHS, "abs")}
    | {"min": "Math.min({}, {})", "max": "Math.max({}, {})", "Eq": "{} === {}", "NotEq": "{} !== {}"}
    | {"Tuple": "[{}, {}]", "Declare": "let {};", "Each": "for (const each of lot.failures) {{"}
    | {"Repeat": "for (let turn = 0; turn < {}; turn++) {{"}
)
_C = Language(
    _BRACED
    | {name: f"{name}({{}})" for name in _MATHS}
    | {"abs": "fabs({})", "min": "fmin({}, {})", "max": "fmax({}, {})", "Eq": "{} == {}", "NotEq": "{} != {}"}
    | {"Tuple": "lp_both({}, {})", "Declare": "double {};"}
    | {"Each": "for (lp_failure each[] = {{{{0, 0, 0, 0, 0, 0}}}}; lp_advance(curve, lot, each);) {{"}
    | {"Repeat": "for (int turn = 0; turn < {}; turn++) {{"},
    number=lambda number: repr(float(number)),
    call="lp_{}({})",
)


def python_code(contents: Contents) -> str:
    """The formulae stand in the module itself."""
    source = target("formulae.py").partition('"""\n\n')[2]
    code = target("module.py", formulae="# FORMULAE", data="# DATA").replace("_formulae.", "")
    head, _, rest = code.partition("# FORMULAE")
    return head + source + rest.replace("# DATA", f"TABLE: Any = {_json(_table(contents))}")


def javascript_code(contents: Contents) -> str:
    lines = [f"const {name} = {value!r};" for name, value in CONSTANTS.items()]
    lines.append(f"const REASONS = {_json(formulae.REASONS)};")
    lines.append(f"const CURVE_FIELDS = {json.dumps(formulae.Curve._fields)};")
    lines.append(f"const ESTIMATORS = [{', '.join(_ESTIMATORS)}];")
    for name, function in functions().items():
        arguments = ", ".join(each.arg for each in function.args.args)
        lines += _block(f"function {name}({arguments})", printed_function(name, _JAVASCRIPT, str))
    return target("module.mjs", formulae="\n".join(lines), data=f"const TABLE = {_json(_table(contents))};")


def html_code(contents: Contents) -> str:
    form = {
        "statistics": [each._asdict() for each in contents.statistics],
        "questions": [each._asdict() for each in contents.questions],
        "titles": {name: distribution.title for name, distribution in DISTRIBUTIONS.items()},
        **{
            name: getattr(wording, name)
            for name in ("LABELS", "WHEN_IT_APPLIES", "RESTATED", "SHAPES", "VERDICTS")
        },
    }
    page = target("page.mjs", data=f"const FORM = {_json(form)};")
    return target("page.html", data=javascript_code(contents) + page)


def _table(contents: Contents) -> dict[str, Any]:
    """A curve is one string, which costs nothing until it is asked for."""
    bundle = contents.bundle
    return {
        "about": contents.about,
        "spellings": bundle.spellings,
        "grids": bundle.grids,
        "weights": [" ".join(f"{weight:.15g}" for weight in chain(*rows)) for rows in bundle.weights],
        "curves": {curve.key: _as_text(curve) for curve in bundle.curves},
    }


def _as_text(curve: Knots) -> str:
    knots = (number for row in curve.rows for number in numbers_of(row))
    return " ".join([*map(repr, curve.head), *knots, *map(repr, chain(*curve.atoms))])


def _json(data: Any) -> str:
    """Without true, false and null it is Python too. Nothing in it can end a script or a comment."""
    text = json.dumps(data, indent=1, ensure_ascii=False)
    return re.sub(r"[<>&\u2028\u2029]|(?<=\*)/", lambda found: f"\\u{ord(found[0]):04x}", text)


def _block(head: str, body: Iterable[str]) -> list[str]:
    return [f"{head} {{", *(f"    {line}" for line in body), "}"]


def c_code(contents: Contents) -> str:
    bundle = contents.bundle
    if max(len(meant.encode()) for meant in bundle.spellings.values()) > _LONGEST_TEXT:
        raise LifepivotError(f"C cannot hold a key of over {_LONGEST_TEXT:,} characters; use another format")
    curves = {_hashed(curve.key): curve for curve in bundle.curves}
    meanings = {_hashed(given): meant for given, meant in bundle.spellings.items()}
    assert len(curves) == len(bundle.curves) and len(meanings) == len(bundle.spellings)
    lines = [f"#define LP_{name} ({float(value)!r})" for name, value in CONSTANTS.items()]
    lines.append(f"#define LP_CURVES {len(curves)}u")
    lines.append(f"#define LP_MOST_FAILURES {max(1, *(curve.head.failed for curve in bundle.curves))}u")
    for record in formulae.Curve, formulae.Piece, formulae.Failure:
        lines.append(
            f"typedef struct {{ double {', '.join(record._fields)}; }} lp_{record.__name__.lower()};"
        )
    lines += _c_array("char *const lp_about", map(_c_text, contents.about), 1)
    lines += _c_array("char *const lp_reasons", map(_c_text, formulae.REASONS), 1)
    lines += _c_array("char *const lp_meanings", (_c_text(meanings[key]) for key in sorted(meanings)))
    lines += _c_array("uint64_t lp_spellings", (f"{key:#x}u" for key in sorted(meanings)))
    lines += _c_array("uint64_t lp_keys", (f"{key:#x}u" for key in sorted(curves)))
    for name, values in _c_columns([curves[key] for key in sorted(curves)], bundle).items():
        lines += _c_column(name, values)
    fields = ", ".join(f"lp_{name}_at(at)" for name in formulae.Curve._fields)
    lines += _block(
        "static inline lp_curve lp_curve_at(size_t at)", [f"lp_curve curve = {{{fields}}};", "return curve;"]
    )
    data = "\n".join(lines)
    code = target("header.h", data="/* DATA */", formulae="\n".join(_c_functions(bundle)))
    return code.replace("LP_DIGEST", hex(zlib.crc32(data.encode()))).replace("/* DATA */", data)


def _c_columns(curves: list[Knots], bundle: Bundle) -> dict[str, Sequence[float]]:
    knots = [list(map(float, numbers_of(row))) for curve in curves for row in curve.rows]
    atoms = [atom for curve in curves for atom in curve.atoms] or [[0.0, 0.0, 0.0]]
    weights = [list(chain(*rows)) for rows in bundle.weights]
    return {
        **dict(zip(formulae.Curve._fields, zip(*(curve.head for curve in curves), strict=True), strict=True)),
        **dict(zip(("q", "slope", "error", "bulge"), zip(*knots, strict=True), strict=True)),
        **dict(zip(("atom", "attained", "attained_error"), zip(*atoms, strict=True), strict=True)),
        "p": list(chain(*bundle.grids)),
        "weight": list(chain(*weights)) or [0],
        "first_knot": [0, *accumulate(len(curve.rows) for curve in curves)],
        "first_atom": [0, *accumulate(len(curve.atoms) for curve in curves)],
        "first_p": [0, *accumulate(map(len, bundle.grids))],
        "first_weight": [0, *accumulate(map(len, weights))],
    }


def _c_column(name: str, values: Sequence[float]) -> list[str]:
    """A function of a place. Flash is scarce, so it holds its numbers in the least type that will do."""
    head = f"static inline double lp_{name}_at(size_t at)"
    if len(set(values)) == 1:
        return [f"{head} {{ (void)at; return {float(values[0])!r}; }}"]
    sizes = {abs(value) for value in values} - {0}
    kind, spelt = "double", "{!r}"
    if all(size == int(size) < 2**31 for size in sizes):
        kind, spelt = f"int{next(bits for bits in (8, 16, 32) if max(sizes) < 2 ** (bits - 1))}_t", "{:.0f}"
    elif name in ("error", "bulge") and 1e-30 < min(sizes) <= max(sizes) < 1e30:
        kind, spelt = "float", "{!r}f"
    return _block(head, [*_c_array(f"{kind} held", map(spelt.format, values)), "return (double)held[at];"])


def _c_functions(bundle: Bundle) -> Iterator[str]:
    def name_of(name: str) -> str:
        return f"LP_{name}" if name in CONSTANTS else name.replace(".", "->")

    def declared(argument: ast.arg) -> str:
        kind = ast.unparse(argument.annotation or argument).lower()
        return f"double {argument.arg}" if kind == "float" else f"const lp_{kind} *{argument.arg}"

    for name, function in functions().items():
        returned = "lp_pair" if isinstance(function.returns, ast.Subscript) else "double"
        head = f"static inline {returned} lp_{name}({', '.join(map(declared, function.args.args))})"
        yield from _block(head, printed_function(name, _C, name_of))
    # Only the estimators that the table needs are called, so that the others take no room.
    *others, last = sorted({max(int(curve.head.estimator), 0) for curve in bundle.curves})
    calls = [f"if (curve->estimator <= {each}) return lp_{_ESTIMATORS[each]}(curve, lot);" for each in others]
    head = "static inline lp_pair lp_estimates(const lp_curve *curve, const lp_lot *lot)"
    yield from _block(head, [*calls, f"return lp_{_ESTIMATORS[last]}(curve, lot);"])


def _c_array(declared: str, cells: Iterable[str], in_a_line: int = _IN_A_LINE) -> list[str]:
    listed = list(cells)
    rows = (", ".join(listed[at : at + in_a_line]) for at in range(0, len(listed), in_a_line))
    return [f"static const {declared}[] = {{", *(f"    {row}," for row in rows), "};"]


def _hashed(text: str) -> int:
    """As the header does it."""
    return reduce(lambda key, byte: (key ^ byte) * 1099511628211 % 2**64, text.encode(), 14695981039346656037)


def _c_text(text: str) -> str:
    """In octal, anything that could end a literal or a comment, or begin a trigraph."""
    plain = set(range(32, 127)) - set(b'"\\?/')
    characters = (chr(byte) if byte in plain else f"\\{byte:03o}" for byte in text.encode())
    return '"' + "".join(characters) + '"'
