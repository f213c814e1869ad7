"""An export as a SQL script. Each step of a formula is a common table expression."""

import re
import zlib
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import count, islice
from string import Template
from typing import Any

from lifepivot.tables.export.bundle import numbers_of
from lifepivot.tables.export.contents import Contents, target
from lifepivot.tables.export.targets import formulae
from lifepivot.tables.export.trees import CONSTANTS, Language, Step, printed, steps_of, steps_of_a_lot

_ROWS_IN_AN_INSERT = 500
_LARGEST_STEP = 60  # in readings; a database writes steps into one another unless a table stands between
_MANY = "lp_one CROSS JOIN "  # the script says why
_COUNTS = ("n", *"rklms", "future_n", "j")
_KEYS = (*_COUNTS[:6], "observed", "scheme", "future_n", "j", "dist", "share", "parent", "params")
_OF_A_FAILURE = set(formulae.Failure._fields)
_OF_A_CASE = ("export", "curve", *formulae.Curve._fields, "size", "is_logged", "first", "last")


def _double(number: object) -> str:
    """Without an exponent, DuckDB would take it for a decimal, and round it to suit its neighbours."""
    return str(number) if "e" in str(number) else f"{number}e0"


# Every branch is worked out, and one lot's error would end the whole query. So what has no value is null.
_SQL = Language(
    {
        "And": "({} AND {})",
        "Or": "({} OR {})",
        "Eq": "{} = {}",
        "NotEq": "{} <> {}",
        "Div": "{} / NULLIF({}, 0)",
        "IfExp": "CASE WHEN {} THEN {} ELSE {} END",
        "log": "LN(CASE WHEN {0} > 0 THEN {0} END)",
        "sqrt": "SQRT(CASE WHEN {0} >= 0 THEN {0} END)",
        "min": "CASE WHEN {0} > {1} THEN {1} ELSE {0} END",
        "max": "CASE WHEN {0} < {1} THEN {1} ELSE {0} END",
    },
    number=_double,
)


def sql_code(contents: Contents) -> str:
    tables = _tables(contents)
    about = _text("\n".join(contents.about))
    export = zlib.crc32(repr((about, tables)).encode()) // 2
    lines = [f"INSERT INTO lp_about SELECT {export}, {about} EXCEPT SELECT * FROM lp_about;"]
    reasons = (f"({number}, {_text(words)})" for number, words in enumerate(formulae.REASONS) if number)
    lines.append(f"INSERT INTO lp_reasons VALUES {', '.join(reasons)};")
    for name, rows in tables.items():
        remaining = iter(rows)
        while some := list(islice(remaining, _ROWS_IN_AN_INSERT)):
            lines.append(
                f"INSERT INTO {name} SELECT {export}, * FROM (VALUES\n" + ",\n".join(some) + ") AS held;"
            )
    return Template(_script()).substitute(export=export, data="\n".join(lines))


def _tables(contents: Contents) -> dict[str, list[str]]:
    bundle = contents.bundle
    curves = list(enumerate(bundle.curves))
    tables: dict[str, Iterable[Sequence[Any]]] = {
        "lp_meanings": ((_text(given), _text(meant)) for given, meant in bundle.spellings.items()),
        "lp_cases": ((number, _text(curve.key), *map(_double, curve.head)) for number, curve in curves),
        "lp_points": (
            (number, place, *map(_double, (p, *numbers_of(row))))
            for number, curve in curves
            for place, p, row in zip(count(1), bundle.grids[int(curve.head.grid)], curve.rows)
        ),
        "lp_weights": (
            (number, place, *map(_double, (*weights, 0, 0)[:3]))
            for number, rows in enumerate(bundle.weights)
            for place, weights in enumerate(zip(*rows, strict=True), 1)
        ),
    }
    return {name: [f"({','.join(map(str, row))})" for row in rows] for name, rows in tables.items()}


@cache
def _script() -> str:
    """The same for every export, with every estimator, so that several can share a database."""
    script, find, piece = re.split(r"(?m)^-- PART.*\n", target("script.sql"))

    def with_pieces(name: str, source: str, test: str) -> str:
        return Template(piece.strip()).substitute(CONSTANTS, name=name, source=source, test=test)

    passed_by_p = f"k.p * (1 - {formulae.SAME}) <= s.p"
    limit = [
        *steps_of("quantile_on", ["u", "u_error"], "a"),
        *steps_of("limit_from", ["value", "error"], "b", error="u_error"),
    ]
    p_value = [
        *steps_of("probability_on", ["p", "p_error"], "a", value="statistic"),
        *steps_of("p_value_from", ["value", "error"], "b", error="p_error"),
    ]
    of_a_lot = "id", "level", "wants_a_limit", "takes_logs", "reason", "why_no_sigma"
    of_a_side = "is_upper", "mu", "sigma", "p"
    parts = {
        "quantiles": [
            with_pieces("pieces", "wanted", passed_by_p),
            *_chain(
                "quantiles", "pieces", steps_of("quantile_on", ["value", "error"], "a"), ["value", "error"]
            ),
        ],
        "lots": _chain("lots", "described", steps_of_a_lot(), [*_OF_A_CASE, *of_a_lot]),
        "fits": _fits(),
        "limits": [
            *_chain("levels", "sides", steps_of("probability_for", ["p"], "a"), [*_OF_A_CASE, *of_a_side]),
            with_pieces("factors", "levels", passed_by_p),
            *_chain("limits", "factors", limit, ["is_upper", "u_error", "value", "error"]),
        ],
        "p_values": [
            _failures("statistics", "wants_a_limit = 0"),
            *_chain(
                "statistics",
                "tested",
                steps_of("statistic_of_fit", ["statistic"], "a"),
                [*_OF_A_CASE, "statistic"],
            ),
            with_pieces("places", "statistics", "k.q < s.statistic"),
            *_chain("p_values", "places", p_value, ["value", "error"]),
        ],
    }
    # What is no count becomes one that no curve has.
    is_whole = "{0} BETWEEN 0 AND 1e9 AND {0} = ROUND({0})"
    whole = f"CAST(CASE WHEN {is_whole} THEN {{0}} WHEN {{0}} IS NOT NULL THEN -1 END AS BIGINT)"
    [why_no_curve] = steps_of("why_no_curve", ["why"], "a")
    return Template(script).safe_substitute(
        CONSTANTS | {name: ",\n".join(each) for name, each in parts.items()},
        find=Template(find.strip()).substitute(
            whole_counts=",\n    ".join(f"{whole.format(name)} AS {name}0" for name in _COUNTS)
        ),
        key_columns=", ".join(
            f"{name} {'DOUBLE PRECISION' if name in (*_COUNTS, 'share') else 'TEXT'}" for name in _KEYS
        ),
        curve_columns=", ".join(f"{name} DOUBLE PRECISION" for name in formulae.Curve._fields),
        why_no_curve=printed(why_no_curve.tree, _SQL, "given.{}".format),
    )


def _fits() -> Iterator[str]:
    """Each estimator goes through its own lots alone."""
    names = [estimator.__name__ for estimator in formulae.ESTIMATORS]
    for number, name in enumerate(names):
        is_own = f"estimator = {number}"
        yield f"{name}_lots AS MATERIALIZED (SELECT lots.* FROM {_MANY}lots WHERE reason = 0 AND {is_own})"
        yield _failures(name, is_own)
        yield from _chain(name, f"{name}_lots", steps_of(name, ["mu", "sigma"], "a"), ["mu", "sigma"])
    yield f"fits AS ({' UNION ALL '.join(f'SELECT * FROM {name}' for name in names)})"


def _failures(chain: str, condition: str) -> str:
    fields = ", ".join(formulae.Failure._fields)
    query = f"SELECT number AS owner, {fields} FROM {_MANY}failures WHERE {condition}"
    return f"{chain}_failures AS MATERIALIZED ({query})"


def _chain(name: str, source: str, steps: list[Step], kept: Sequence[str]) -> Iterator[str]:
    """From the rows of `source` to those of `name`, which have the columns that are `kept`.

    Each expression reads the one before it just once, since SQLite copies it for every reading.
    """
    stages = _stages(steps)
    carried = _carried(stages, kept)
    kinds = ["one", *(stage[0].kind for stage in stages), "each"]
    sizes: dict[str, int] = {}  # of the steps since the last table, each with those that it reads written in
    for number, (stage, columns) in enumerate(zip(stages, carried, strict=True), 1):
        before, kind, after = kinds[number - 1 : number + 2]
        is_total = kind in ("SUM", "MAX")
        ending = " GROUP BY number" if is_total else ""
        selected = [f"MIN({each}) AS {each}" if is_total else each for each in columns]
        for step in stage:
            formula = printed(step.tree, _SQL, str)
            if kind == "where":
                ending = f" WHERE {formula}"
                continue
            selected.append(
                f"{step.kind}({formula}) AS {step.name}" if is_total else f"{formula} AS {step.name}"
            )
            sizes[step.name] = sum(sizes.get(each, 1) for each in step.reads)
        if kind != "one" and before not in ("each", "where"):
            # With the failures outermost, SQLite has only the lots to index.
            source = (
                f"(SELECT * FROM {_MANY}{name}_failures CROSS JOIN {source} WHERE owner = number) AS joined"
            )
        is_a_table = kind == "one" and (after != "one" or max(sizes.values()) > _LARGEST_STEP)
        query = f"SELECT number, {', '.join(selected)} FROM {_MANY * is_a_table}{source}{ending}"
        source = name if number == len(stages) else f"{name}_{number}"
        yield f"{source} AS{' MATERIALIZED' * is_a_table} ({query})"
        if is_a_table or is_total:
            sizes.clear()


def _stages(steps: list[Step]) -> list[list[Step]]:
    """Neighbouring steps go together if they are of a kind, and none reads another."""
    stages: list[list[Step]] = []
    for step in steps:
        last = stages[-1] if stages else []
        is_alike = last and {step.kind, last[0].kind} in ({"one"}, {"each"}, {"SUM"}, {"SUM", "MAX"})
        if is_alike and not {each.name for each in last} & set(step.reads):
            last.append(step)
        else:
            stages.append([step])
    return stages


def _carried(stages: list[list[Step]], kept: Sequence[str]) -> list[list[str]]:
    """For each stage, the earlier columns that some later one reads."""
    needed = set(kept)
    carried = []
    for stage in reversed(stages):
        needed -= {step.name for step in stage}
        if stage[0].kind not in ("each", "where"):
            needed -= _OF_A_FAILURE  # the next join brings them again
        carried.append(sorted(needed))
        needed |= {name for step in stage for name in step.reads}
    return carried[::-1]


def _text(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"
