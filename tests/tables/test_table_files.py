"""Old files, damaged files, export and the published tables."""

import io

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from conftest import ROOT

import lifepivot as lp
from lifepivot.reports.digits import supported_digits
from lifepivot.tables.building import pieces

VERSION_1 = ROOT / "tests/data/format_1.parquet"
QUESTION = "u1", lp.Scheme(13, k=10), 11, 0.95


@pytest.mark.filterwarnings("ignore:.*(is not pivotal|could not be recomputed)")
@pytest.mark.parametrize("version", [1, 2, 3])
def test_every_format_version_opens_whole(version):
    path = ROOT / f"tests/data/format_{version}.parquet"
    define = path.with_suffix(".py") if version > 2 else None
    table, rows = lp.open_table(path), pq.read_table(path).to_pylist()
    assert table.info().format_version == version
    assert len(rows) == lp.dry_run(path.with_suffix(".toml"), define=define).rows == lp.verify(table).rows
    for row in rows:
        scheme = lp.Scheme.from_ranks(row["n"], row["observed"]) if row["observed"] else lp.Scheme(row["n"])
        options = {name: row.get(name) for name in ("future_n", "dist", "share", "parent", "params")}
        [found] = table.lookup(
            row["pivotal"], row.get("scheme") or scheme, row["j"], row["p"], **options
        ).rows()
        found.setdefault("attained", row["p"])
        assert found.items() >= {name: cell for name, cell in row.items() if cell is not None}.items()
    between = ("lawless", lp.Scheme(8, k=5), 6) if version < 3 else ("u1", lp.Scheme(8, r=1, k=4), 6)
    assert table.lookup(*between, 0.9).source == "interpolated"


def test_any_flipped_bit_fails_verify_and_lookup(tmp_path):
    content, rng, path = VERSION_1.read_bytes(), np.random.default_rng(0), tmp_path / "t.parquet"
    for at in [0, len(content) - 1, len(content) - 6, *rng.integers(len(content), size=400)]:
        damaged = bytearray(content)
        damaged[at] ^= 1 << rng.integers(8)
        path.write_bytes(damaged)
        with pytest.raises(lp.LifepivotError):
            lp.verify(path, sample=0)
        with pytest.raises(lp.LifepivotError):
            lp.open_table(path).lookup(*QUESTION)


def rewritten(path, **metadata):
    table = pq.read_table(VERSION_1)
    pq.write_table(
        table.replace_schema_metadata(table.schema.metadata | {k.encode(): v for k, v in metadata.items()}),
        path,
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda path: None, "No such file"),
        (lambda path: path.mkdir(), "directory"),
        (lambda path: path.touch(), "not a Parquet file"),
        (lambda path: path.write_bytes(VERSION_1.read_bytes()[:-100]), "cut short"),
        (lambda path: pq.write_table(pa.table({"a": [1]}), path), "not a lifepivot table"),
        (lambda path: rewritten(path, **{"lifepivot.format_version": "5"}), "newer.*upgrade"),
        (rewritten, "damaged"),
    ],
)
def test_what_is_no_sound_table_is_refused(tmp_path, make, message):
    make(tmp_path / "t.parquet")
    with pytest.raises(lp.LifepivotError, match=message):
        lp.open_table(tmp_path / "t.parquet")


@pytest.mark.parametrize("pivotal", ["u1", "lawless"])
@pytest.mark.parametrize(("factors", "message"), [([1.05, 1.05], "recomputes as"), ([9, 1], "rising")])
def test_verify_finds_wrong_numbers_under_good_checksums(tmp_path, monkeypatch, pivotal, factors, message):
    solve = pieces.solve
    monkeypatch.setattr(
        pieces, "solve", lambda *task: (found := solve(*task))._replace(quantile=found.quantile * factors)
    )
    entry = {"pivotals": [pivotal], "schemes": [[6, 0, 4, 0, 0, 2]], "probabilities": [0.5, 0.9]}
    lp.build({"table": [entry]}, tmp_path / "t.parquet")
    with pytest.raises(lp.LifepivotError, match=message):
        lp.verify(tmp_path / "t.parquet")


def test_csv_export_keeps_every_digit(tmp_path):
    lp.export(VERSION_1, tmp_path / "t.csv")
    exported = pd.read_csv(tmp_path / "t.csv")
    pd.testing.assert_frame_equal(exported, pd.read_parquet(VERSION_1), check_dtype=False, rtol=1e-14)


def test_csv_of_a_computed_pivotal_says_that_it_is_not_stored(tmp_path):
    with pytest.raises(lp.LifepivotError, match="stores no rows of lawless"):
        lp.export(None, tmp_path / "t.csv", pivotals=["lawless"])


def test_markdown_and_latex_use_the_papers_layout():
    found = lp.open_table(VERSION_1).lookup("u1", lp.Scheme(13, k=10), 11, [0.9, 0.95])
    cells = [f"{value:.3f}" for value in found.quantile]
    for format, line in [("markdown", f"| {' | '.join(cells)} |"), ("latex", " & ".join(cells) + r" \\")]:
        text = io.StringIO()
        lp.export(VERSION_1, text, format=format, pivotals=["u1"], n=[13], p=[0.9, 0.95])
        assert line in text.getvalue().splitlines()
        assert "(n = 13, k = 10, j = 11)" in text.getvalue().replace("$", "").replace("~", " ")
    lp.export(VERSION_1, text, format="markdown", pivotals=["u1"])
    assert "| 9 | 1,3,5-6 |" in " ".join(text.getvalue().split())
    with pytest.raises(lp.LifepivotError, match="it has n = 9, 13"):
        lp.export(VERSION_1, text, pivotals=["u1"], n=[12])


@pytest.mark.parametrize(
    ("value", "se", "text"),
    [
        (1.346256, 0.003, "1.346"),
        (0.00281234, 4e-5, "0.00281"),
        (1234.5, 40, "1.23e+03"),
        (49.5, 0, "49.50000"),
    ],
)
def test_digits_follow_the_standard_error(value, se, text):
    assert supported_digits(value, se) == text


def test_reproduce_explains_every_printed_cell(tmp_path):
    result = lp.reproduce(tmp_path / "out")
    agree = {table: counts["agrees"] for table, counts in result.verdicts.items()}
    assert sum(agree[f"Chiu Table {number}"] for number in range(5, 10)) == 312
    assert [agree[f"{paper} Table {number}"] for paper in ("Wu", "Colangelo") for number in (1, 2)] == [
        420,
        20,
        245,
        45,
    ]
    assert (agree["Chiu Table 2, length"], agree["Chiu Table 2, coverage"]) == (54, 55)
    assert sum(result.verdicts["CMH-17 Weibull V"].values()) == 82 and agree["CMH-17 normal k"] > 100
    assert "unexplained" not in str(result)
    assert pq.read_metadata(result.table).num_rows == 360 + 440 + 250 + 82 + 272 + 7 + 63 + 46
    assert "(0.5.3914)** misprint" in result.report.read_text()


def test_a_wrong_engine_would_not_agree_with_the_print(tmp_path, monkeypatch):
    solve = pieces.solve
    monkeypatch.setattr(
        pieces, "solve", lambda *task: (found := solve(*task))._replace(quantile=found.quantile / 1.08)
    )
    verdicts = lp.reproduce(tmp_path).verdicts
    assert all(
        counts.get("unexplained")
        for table, counts in verdicts.items()
        if "Colangelo Table 2" not in table and "Schmee" not in table and "coverage" not in table
    )


def exported(**options):
    text = io.StringIO()
    lp.export(None, text, n=[12, 13], p=[0.05, 0.95], **options)
    return text.getvalue().splitlines()


def test_a_printed_table_is_in_numeric_order_with_its_points_aligned():
    lines = exported(format="markdown", pivotals=["ua", "u1"], side_by_side=True)
    header, _, *rows = (line for line in lines if line.startswith("|"))
    assert [name.strip() for name in header.split("|")[8:-1]] == [
        "ua, 0.05",
        "ua, 0.95",
        "u1, 0.05",
        "u1, 0.95",
    ]
    schemes = [list(map(int, row.split("|")[1:8])) for row in rows]
    assert schemes == sorted(schemes) and {2, 10} < {scheme[2] for scheme in schemes}
    assert len({tuple(at for at, character in enumerate(row) if character == ".") for row in rows}) == 1
    [row] = [row for row, scheme in zip(rows, schemes, strict=True) if scheme == [13, 0, 10, 0, 0, 3, 11]]
    assert float(row.split("|")[-2]) == pytest.approx(lp.open_table().lookup(*QUESTION).quantile, rel=1e-3)
    lines = [line for line in exported(format="latex", pivotals=["u1"]) if line[:1].isdigit()]
    assert len({len(line.removesuffix(r" \\").rpartition(".")[2]) for line in lines}) == 1


def test_verify_uses_independent_draws_and_passes_sound_tables(tmp_path):
    entry = {"pivotals": ["u1", "u3", "ml-shape"], "n": 6, "censoring": "right"}
    worst = []
    for seed in range(12):  # with as few replicates as the default grid allows
        lp.build({"table": [entry], "replicates": 10_000, "seed": seed}, tmp_path / "t.parquet")
        worst.append(lp.verify(tmp_path / "t.parquet").worst)
    assert min(worst) > 1 and max(worst) < 5
