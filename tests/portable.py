"""Questions for the exports that carry their own lookup, what `lookup` says to them, and ways to run each."""

import json
import math
import os
import random
import shutil
import sqlite3
import subprocess
import sys
import warnings
from functools import cache, partial

import duckdb
import pyarrow.parquet as pq
import pytest
from conftest import ROOT

import lifepivot as lp

COUNTS = ("n", "r", "k", "l", "m", "future_n", "j")
TEXTS = ("observed", "scheme", "dist", "parent", "params")
KEYS = ("n", "r", "k", "l", "m", "observed", "scheme", "future_n", "j", "dist", "share", "parent", "params")
# A table, and how it is narrowed. None is the packaged one.
SOURCES = {
    "format 1": (ROOT / "tests/data/format_1.parquet", {}),
    "format 2": (ROOT / "tests/data/format_2.parquet", {}),
    "format 3": (ROOT / "tests/data/format_3.parquet", {}),
    "packaged": (None, {"pivotals": ["u3", "ml-life", "r-squared", "lawless", "range"], "n": [6, 12, 27]}),
}


def program(name):
    """A program's path. Without it a test is skipped, unless every program is required."""
    if found := shutil.which(name):
        return found
    if os.environ.get("CI"):
        pytest.fail(f"{name} is not installed; docs/architecture.md says what the tests need")
    return pytest.skip(f"{name} is not installed")


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, encoding="utf-8", **options)
    assert done.returncode == 0, done.stderr[-3000:]
    return done.stdout


def _stored_cases(path):
    """The keys of each row as a user would give them, with its p."""
    for row in pq.read_table(path).to_pylist():
        keys = {name: row[name] for name in KEYS if row.get(name)}
        if "scheme" in keys:
            del keys["n"]
        if "k" in keys or "scheme" in keys:
            keys.pop("observed", None)
        yield row["pivotal"], keys, row["p"]


def _packaged_cases(rng):
    for _ in range(400):
        n = rng.choice([6, 12, 27])
        k = rng.randint(3, n)
        dist = rng.choice(["weibull", "lognormal", "normal", "loglogistic"])
        later = rng.randint(k, n + 1)
        yield (
            *rng.choice(
                [
                    ("u3", {"n": n, "k": k, "j": later}),
                    ("lawless", {"n": n, "k": k, "j": later}),
                    ("ml-life", {"n": n, "k": k, "dist": dist, "share": rng.choice([0.01, 0.1, 0.5])}),
                    ("ml-life", {"n": n, "share": 0.1}),
                    ("r-squared", {"n": n, "k": k, "dist": dist}),
                    ("range", {"n": n, "future_n": rng.choice([6, 12, 27])}),
                ]
            ),
            0.95,
        )


def _altered(keys, rng):
    """A neighbour, which may be on a lattice, outside the table, or no experiment at all."""
    name = rng.choice(list(keys))
    if name in COUNTS:
        step = rng.choice([1, 1, 2, -1])
        moved = [name, "n", "j"] if name in "rklm" and rng.random() < 0.8 else [name]
        return {key: value + step if key in moved else value for key, value in keys.items()}
    others = {
        "dist": rng.choice(["normal", "lognormal", "loglogistic", "nonsense"]),
        "share": 0.2,
        "params": "a=2",
        "parent": "gamma(3)",
    }
    return keys | {name: others.get(name, "records 7")}


@cache
def questions(source, direction="quantile", count=500):
    """Each is the pivotal, the p or the value, the keys, and what `lookup` gives: (value, error) or None."""
    rng = random.Random(0)
    path, _ = SOURCES[source]
    table = lp.open_table(path)
    cases = {}
    for name, keys, p in _stored_cases(path) if path else _packaged_cases(rng):
        cases.setdefault(name, []).append((keys, p))
    made = []
    for _ in range(count):
        name = rng.choice(list(cases))
        keys, stored_p = rng.choice(cases[name])
        p = rng.choice([stored_p, rng.random(), rng.random() ** 4, 1 - 0.1 * rng.random() ** 4, 1 - 0.05])
        p = min(max(p, 1e-9), 1 - 1e-9)  # as far as an exact case is written out
        asked = p
        if direction == "probability":
            found = _looked_up(table, name, keys, "p", p) or _looked_up(table, name, keys, "p", stored_p)
            asked = (found or [1.0])[0] * (1 if p == stored_p else rng.choice([1.01, 0.99]))
        if path and rng.random() < 0.4:
            keys = {key: value for key, value in _altered(keys, rng).items() if value}
        expected = _looked_up(table, name, keys, "p" if direction == "quantile" else "value", asked)
        if direction == "quantile" or not expected or 1e-8 < expected[0] < 1 - 1e-8 or expected[1]:
            made.append((name, asked, keys, expected))
    return made


def _looked_up(table, name, keys, what, asked):
    try:
        with warnings.catch_warnings(action="ignore", category=lp.LifepivotWarning):
            [row] = table.lookup_many({"pivotal": name, **keys, what: [asked]}).to_pylist()
    except lp.LifepivotError:
        return None
    return (row["quantile"], row["error"]) if what == "p" else (row["p"], row["p_error"])


def assert_as_lookup(asked, answers):
    """The same refusals and values, and errors that are no smaller and seldom twice as large."""
    ratios = []
    for (*question, expected), answer in zip(asked, without_reasons(answers), strict=True):
        assert (answer is None) == (expected is None), (question, expected, answer)
        if answer is None:
            continue
        assert answer[0] == pytest.approx(expected[0], rel=1e-5, abs=1e-12), question
        assert not answer[1] < expected[1], (question, expected, answer)
        if expected[1] > 0:
            ratios.append(answer[1] / expected[1])
        elif not math.isnan(expected[1]):
            assert answer[1] <= 1e-4 * abs(expected[0]) or answer[0] == expected[0], (question, answer)
    assert 0.2 < len(ratios) / len(asked) < 1
    assert sorted(ratios)[len(ratios) * 9 // 10] < 2


def exported(source, path):
    table, narrowing = SOURCES[source]
    lp.export(table, path, **narrowing)
    return path


_PYTHON = """
import json, sys
sys.path.insert(0, ".")
import table
for function, *arguments, keys in json.load(sys.stdin):
    try:
        answer = getattr(table, function)(*arguments, **keys)
        print(json.dumps([answer.value, answer.error]))
    except table.NotCovered as error:
        print(json.dumps(str(error)))
"""
_JAVASCRIPT = """
import { readFileSync } from "node:fs";
import * as table from "./table.mjs";
for (const [name, ...given] of JSON.parse(readFileSync(0, "utf8").replace(/NaN|Infinity/g, "null"))) {
  try {
    const { value, error } = table[name.replace(/_(.)/, (_, letter) => letter.toUpperCase())](...given);
    console.log(JSON.stringify([value, error]));
  } catch (error) {
    if (!(error instanceof table.NotCovered)) throw error;
    console.log(JSON.stringify(error.message));
  }
}
"""
_C = """
#include "table.h"
#include "table.h"
%s
static const struct {
    int function; const char *name; const double *times; size_t count; double asked; lp_key key;
} questions[] = {
%s
};
int main(void) {
    for (size_t i = 0; i < sizeof questions / sizeof *questions; i++) {
        const int function = questions[i].function;
        const char *name = questions[i].name;
        const double *times = questions[i].times, asked = questions[i].asked;
        const size_t count = questions[i].count;
        const lp_key key = questions[i].key;
        const lp_answer answer = function < 2 ? (function ? lp_probability : lp_quantile)(name, asked, key)
            : function < 4 ? (function == 2 ? lp_lower_limit : lp_upper_limit)(name, times, count, asked, key)
            : lp_p_value(name, times, count, key);
        if (answer.covered) printf("[%%.17g, %%.17g]\\n", answer.value, answer.error);
        else printf(isnan(answer.value) && isnan(answer.error) ? "\\"%%s\\"\\n" : "%%s", answer.reason);
    }
    return 0;
}
"""
FUNCTIONS = ("quantile", "probability", "lower_limit", "upper_limit", "p_value")
STRICT = "-Wall -Wextra -Wpedantic -Wshadow -Wconversion -Werror -fsanitize=address,undefined"


def without_reasons(answers):
    """A call is its function's name, its arguments and its keys. A refusal comes back as its reason."""
    return [None if isinstance(each, str) else each for each in answers]


def ask_python(path, calls):
    """With no site-packages, so that only the standard library is there."""
    lines = run(sys.executable, "-IS", "-c", _PYTHON, input=json.dumps(calls), cwd=path.parent)
    return list(map(json.loads, lines.splitlines()))


def ask_javascript(path, calls):
    command = program("node"), "--input-type=module", "-e", _JAVASCRIPT
    return list(map(json.loads, run(*command, input=json.dumps(calls), cwd=path.parent).splitlines()))


def ask_c(path, calls, compiler="gcc", standard="c99"):
    """A lookup's complete sample is given its k, which C needs."""
    arrays, rows = [], []
    for at, (function, name, *given, keys) in enumerate(calls):
        times = given.pop(0) if function in FUNCTIONS[2:] else None
        if times is None and "n" in keys and not keys.keys() & {"k", "observed", "scheme"}:
            keys = keys | {"k": keys["n"] - sum(keys.get(count, 0) for count in "rlm")}
        numbers = json.dumps([*map(float, times or ()), 0])[1:-1].replace("NaN", "NAN")
        arrays.append(f"static const double times{at}[] = {{{numbers.replace('Infinity', 'INFINITY')}}};")
        fields = ", ".join(f".{key} = {json.dumps(keys[key])}" for key in KEYS if key in keys) or "0"
        cells = FUNCTIONS.index(function), json.dumps(name), f"times{at}", len(times or ()), [*given, 0][0]
        rows.append(f"{{{', '.join(map(str, cells))}, {{{fields}}}}},")
    path.with_name("main.c").write_text(_C % ("\n".join(arrays), "\n".join(rows)))
    flags = f"-std={standard} {STRICT} -fno-sanitize-recover=all".split()
    run(program(compiler), *flags, "main.c", "-o", "main", "-lm", cwd=path.parent)
    lines = run(path.with_name("main"), env={"ASAN_OPTIONS": "detect_leaks=0"})
    return list(map(json.loads, lines.splitlines()))


def _insert(table, columns, rows):
    def literal(value):
        is_plain = isinstance(value, int | float) and math.isfinite(value)
        return (
            "NULL"
            if value is None
            else f"{value:.17e}"
            if is_plain
            else f"'{json.dumps(value).strip(chr(34))}'"
        )

    values = ", ".join(f"({', '.join(map(literal, row))})" for row in rows)
    return f"INSERT INTO {table} ({', '.join(columns)}) VALUES {values};" if rows else ""


def sql_asking(calls):
    """Statements that ask; and a query for each answer's id, value, error and reason."""
    questions, lots, times = [], [], []
    for at, (function, name, *given, keys) in enumerate(calls):
        row = [f"{at}", name, *map(keys.get, KEYS)]
        if function == "quantile":
            questions.append([*row, *given])
        else:
            lots.append([*row, [*given, None][1]])
            times += [(f"{at}", time) for time in given[0]]
    columns = ["id", "pivotal", *KEYS]
    inserts = _insert("lp_questions", [*columns, "p"], questions) + _insert("lp_times", ["id", "time"], times)
    inserts += _insert("lp_lots", [*columns, "level"], lots)
    if questions:
        return inserts, "SELECT id, value, error FROM lp_answers"
    figures = "lower_limit, lower_error, upper_limit, upper_error, p_value, p_error"
    return inserts, f"SELECT id, {figures}, reason FROM lp_limits"


def sql_answers(calls, selected):
    assert len(selected) == len(calls)
    answers = []
    for (function, *_), (_, *cells) in zip(calls, sorted(selected, key=lambda row: int(row[0])), strict=True):
        at = 2 * max(FUNCTIONS.index(function) - 2, 0)
        assert (cells[at] is None) == (cells[at + 1] is None)
        answers.append(cells[at : at + 2] if cells[at] is not None else cells[-1] or "")
    return answers


def connected(engine):
    """The database, and what runs a script in it."""
    database = sqlite3.connect(":memory:") if engine == "sqlite" else duckdb.connect()
    return database, database.executescript if engine == "sqlite" else database.execute


def ask_database(engine, path, calls):
    database, run_script = connected(engine)
    inserts, select = sql_asking(calls)
    script = path.read_text(encoding="utf-8")
    run_script(script + inserts + script)  # a second run keeps the questions
    return sql_answers(calls, database.execute(select).fetchall())


TARGETS = {
    "python": ("table.py", ask_python),
    "javascript": ("table.mjs", ask_javascript),
    "c": ("table.h", ask_c),
    "c++": ("table.h", partial(ask_c, compiler="g++", standard="c++20")),
    "sqlite": ("table.sql", partial(ask_database, "sqlite")),
    "duckdb": ("table.sql", partial(ask_database, "duckdb")),
}


def asked_of(target, folder, calls, table=None, **narrowing):
    name, ask = TARGETS[target]
    lp.export(table, folder / name, **narrowing)
    return ask(folder / name, calls)
