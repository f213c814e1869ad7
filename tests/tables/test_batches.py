"""Lookups in bulk, and the exact cases that the packaged table computes."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from conftest import ROOT, python

import lifepivot as lp
from lifepivot.tables.lookup.batch import QUESTION_COLUMNS
from lifepivot.tables.lookup.keyed_files import read_keyed_file

ANSWERS = ["p", "quantile", "se", "error", "source"]


def mixed_questions(count):
    rng = np.random.default_rng(0)
    rows = []
    for pivotal in rng.choice(
        ["u1", "ua", "ml-life", "ml-order", "r-squared", "lawless", "gwme-wait"], count
    ):
        n = int(rng.integers(4, 26))
        k = int(rng.integers(3, n))
        is_about_population = pivotal in ("ml-life", "r-squared")
        rows.append(
            {
                "pivotal": str(pivotal),
                "n": n,
                "k": k,
                "j": None if is_about_population else int(rng.integers(k + 1, n + 1)),
                "dist": "loglogistic" if is_about_population else None,
                "share": 0.1 if pivotal == "ml-life" else None,
                "p": float(rng.choice([0.001, 0.95, rng.uniform(0.001, 0.999)])),
            }
        )
    return rows


def one_by_one(table, rows):
    def answer(pivotal, n, k, **rest):
        found = table.lookup(pivotal, lp.Scheme(n, k=k), **rest)
        return {name: getattr(found, name) for name in ANSWERS}

    return [answer(**row) for row in rows]


@pytest.mark.parametrize("container", [pd.DataFrame, pa.Table.from_pylist])
def test_a_batch_gives_the_answers_of_a_loop_in_both_directions(container):
    table = lp.open_table()
    rows = mixed_questions(300)
    expected = one_by_one(table, rows)
    assert table.lookup_many(container(rows)).select(ANSWERS).to_pylist() == expected
    for row, found in zip(rows, expected, strict=True):
        del row["p"]
        row["value"] = found["quantile"]
    back = table.lookup_many(container(rows))
    assert back.select(ANSWERS).to_pylist() == one_by_one(table, rows)
    assert back["p"].to_pylist() == pytest.approx([found["p"] for found in expected], rel=1e-7)


def test_a_batch_on_a_lattice_and_of_a_tables_own_rows(tmp_path):
    axes = {"k": [4, 6, 9], "ahead": [1, 3], "beyond": [0, 2, 5]}
    spec = {
        "table": [{"pivotals": ["lawless"], "lattice": axes}, {"pivotals": ["range"], "n": 4, "future_n": 3}]
    }
    path = lp.build(spec, tmp_path / "t.parquet").path
    table = lp.open_table(path)
    rows = [{"pivotal": "lawless", "n": 10, "k": k, "j": k + 2, "p": 0.93} for k in (5, 6, 7)]
    assert table.lookup_many(pd.DataFrame(rows)).select(ANSWERS).to_pylist() == one_by_one(table, rows)
    stored = pq.read_table(path)
    assert table.lookup_many(stored)["quantile"].equals(stored["quantile"])


def test_what_is_not_covered_is_named_or_null():
    columns = {
        "part": list("abc"),
        "pivotal": "u1",
        "n": [13, 9999, 13],
        "k": 10,
        "j": 11,
        "p": [0.9, 0.9, 1e-5],
    }
    with pytest.raises(
        lp.NotCovered, match=r"row 2 \(index 1\): the packaged table does not cover u1"
    ) as caught:
        lp.open_table().lookup_many(columns)
    assert caught.value.row == 1
    found = lp.open_table().lookup_many(columns, missing="null").to_pydict()
    assert found["part"] == list("abc") and found["source"] == ["stored", None, None]
    assert found["quantile"][1:] == [None, None]
    assert len(lp.open_table().lookup_many({"pivotal": [], "n": [], "p": []})) == 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"j": [11, 9]}, "row 2.*j = 9 must be beyond"),
        ({"n": [13, 13.5]}, "row 2.*whole number"),
        ({"p": [0.9, 95]}, "row 2.*write 0.95"),
        ({"p": [None, 0.9]}, "row 1.*empty"),
        ({"p": ["a", "b"]}, "numbers, not text"),
        ({"j": [11, "12"]}, "only numbers or only text"),
        ({"k": [10, 10, 10]}, "one length"),
        ({"observed": "1-9"}, "not those that k give"),
        ({"value": 1}, "not both"),
        ({"Dist": "lognormal"}, "rename it dist"),
    ],
)
def test_bad_questions_are_errors_even_when_gaps_may_be_null(change, message):
    columns = {"pivotal": "u1", "n": [13, 13], "k": 10, "j": 11, "p": 0.9} | change
    with pytest.raises(lp.LifepivotError, match=message):
        lp.open_table().lookup_many(columns, "null")


def test_none_of_it_needs_numba():
    code = f"""
import sys
from lifepivot.cli.main import main
main("lookup gwme-wait --n 12 --r 2 --k 5 --l 2 --m 1 --j 11 -p 0.95".split(), standalone_mode=False)
main(["lookup", "--batch", {str(ROOT / "examples/questions.csv")!r}], standalone_mode=False)
main(["goodness", {str(ROOT / "examples/components.csv")!r}], standalone_mode=False)
assert not {{"numba", "llvmlite"}} & set(sys.modules)
"""
    assert "computed" in python(code).stdout


@pytest.mark.parametrize(
    "top", ["sep=,\n", "Questions for the March report\n\n", "\ufeffsep=,\nA title,,,\n"]
)
def test_a_batch_file_may_have_a_title_and_capitals(cli, top):
    Path("q.csv").write_text(f"{top}Pivotal,N,K,J,P\nu1,13,10,11,0.95\n", encoding="utf-8")
    [row] = json.loads(cli("lookup --batch q.csv --format json").stdout)
    assert row["quantile"] == lp.open_table().lookup("u1", "10 of 13", 11, 0.95).quantile


def test_a_batch_says_what_it_left_empty(cli):
    lp.build({"table": [{"pivotals": ["ml-shape"], "n": 5, "dist": "lognormal"}]}, "t.parquet")
    Path("q.csv").write_text("pivotal,n,p\nml-shape,5,0.9\nml-shape,6,0.9\n")
    done = cli("lookup --batch q.csv --table t.parquet --dist lognormal --missing null --format json")
    assert [row["quantile"] is None for row in json.loads(done.stdout)] == [False, True]
    assert "1 of 2 rows are not covered" in done.stderr
    assert "for the dists lognormal" in cli("lookup --batch q.csv --table t.parquet").stderr


def test_a_batch_may_be_parquet_and_a_damaged_one_is_refused(cli):
    pq.write_table(pa.table({"pivotal": ["u1"], "n": [13], "k": [10], "j": [11], "p": [0.93]}), "q.parquet")
    [row] = json.loads(cli("lookup --batch q.parquet --format json").stdout)
    assert row["quantile"] == pytest.approx(lp.open_table().lookup("u1", "10 of 13", 11, 0.93).quantile)
    done = cli("lookup --batch -", input=Path("q.parquet").read_bytes()[:100])
    assert done.exit_code == 1 and "standard input is a damaged Parquet file" in done.stderr


def test_a_batch_from_a_closed_standard_input_is_refused(monkeypatch):
    monkeypatch.setattr("sys.stdin", None)
    with pytest.raises(lp.LifepivotError, match="standard input is closed"):
        read_keyed_file("-", QUESTION_COLUMNS, ())
