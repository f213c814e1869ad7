import csv
import json
import os
import shutil
import sys

import numpy as np
import pytest
from conftest import COMPONENTS, ROOT, python

import lifepivot as lp

CASE = "--n 13 --k 10 --j 11"
COLUMNS = "pivotal n observed r k l m s future_n j p quantile se method replicates seed"
TIMES = " ".join(map(str, COMPONENTS))


def test_formats_carry_the_tables_columns(cli):
    expected = lp.quantile("u1", lp.Scheme(13, k=10), 11, [0.9, 0.95]).rows()
    assert json.loads(cli(f"quantile u1 {CASE} -p 0.9 -p 0.95 --format json").stdout) == expected
    rows = list(
        csv.DictReader(
            cli("quantile u1 --n 13 --ranks 1-9,10 --j 11 -p 0.9 --format csv").stdout.splitlines()
        )
    )
    assert (
        " ".join(rows[0]) == f"{COLUMNS} dist share" and float(rows[0]["quantile"]) == expected[0]["quantile"]
    )
    [found] = json.loads(cli(f"lookup u1 {CASE} -p 0.93 --format json").stdout)
    assert " ".join(found) == f"{COLUMNS} source error dist share"
    [back] = json.loads(cli(f"lookup u1 {CASE} --value {found['quantile']} --format json").stdout)
    assert back["p"] == pytest.approx(0.93, abs=1e-9)


def test_a_prediction_says_first_how_the_data_were_read(cli):
    lines = cli("predict next - --n 13 --side upper", TIMES).stdout.splitlines()
    assert "13 units, 10 failures (ranks 1-10), 0 missing ranks, 3 still running" in lines[0]
    result = cli("predict next - --n 13 --j 11 --side upper --format json", TIMES)
    [row] = json.loads(result.stdout)
    assert row.items() >= {"pivotal": "conditional", "j": 11, "level": 0.95, "lower": None}.items()
    assert row["upper"] == pytest.approx(5.27303, abs=5e-6) and "13 units" in result.stderr


def test_close_times_get_more_digits(cli):
    lower = cli("predict next - --n 4", "1000001 1000002 1000004").stdout.split()[-2]
    assert 1000004 < float(lower) < 1000005


def test_a_heading_outside_the_outputs_encoding_is_escaped(tmp_path):
    (tmp_path / "d.txt").write_text("\u5bff\u547d\n1\n2\n4\n", encoding="utf-8")
    code = "from lifepivot.cli.main import main; main('predict next d.txt --n 4'.split())"
    assert r"\u5bff" in python(code, cwd=tmp_path, env=os.environ | {"PYTHONIOENCODING": "cp1252"}).stdout


def test_two_groups_of_one_file_can_be_pooled(cli, tmp_path):
    rows = [f"old,{time}" for time in COMPONENTS] + [f"new,{time}" for time in (0.31, 0.74, 1.1)]
    (tmp_path / "d.csv").write_text("\n".join(["lot,time", *rows]))
    past = "--past d.csv --past-where lot=old --past-n 13"
    assert (
        "3.42488"
        in cli(f"predict next d.csv --where LOT=new --n 8 {past} --j 5 --side upper --format csv").stdout
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("quantile u1 --n 13 --k 10 --s 4 --j 11 -p 0.9", "add up to n = 13"),
        ("quantile u1 --n 13 --k 14 --j 11 -p 0.9", "add up to n = 13"),
        ("quantile u1 --n 13 --k 10 --j 10 -p 0.9", "beyond the last observed rank"),
        ("quantile u1 --n 13 --k 10 --j 14 -p 0.9", "at most n = 13"),
        ("quantile u1 --n 13 --j 11 -p 0.9", "give k"),
        ("quantile u1 --n 13 --k 10 -p 0.9", "needs j"),
        ("quantile u1 --n 13 --ranks 1-4,4 --j 11 -p 0.9", "rank 4 is repeated"),
        ("quantile u1 --n 13 --ranks 1-x --j 11 -p 0.9", "like 3-6,9,10"),
        ("quantile u1 --n 13 --ranks 1-999999999999 --j 11 -p 0.9", "past the limit"),
        ("quantile u1 --n 13 --ranks 1-4 --k 4 --j 11 -p 0.9", "leave out --k"),
        ("quantile u1 --n 13 --k 1 --j 11 -p 0.9", "at least 2 observed ranks"),
        ("quantile u1 --n 13 --r -1 --k 3 --j 11 -p 0.9", "r must be at least 0"),
        ("quantile u1 --n 1000000000000 --k 3 --j 4 -p 0.9", "past the limit of 100,000"),
        ("quantile u1 --n 50000 --k 30000 --j 30001 -p 0.9 --method qmc", "use method mc"),
        (f"quantile u5 {CASE} -p 0.9", "u1, u2, u3, u4, ua, gwme-wait"),
        (f"quantile u1 {CASE} -p 0.9 --method exact", "no closed form"),
        (f"quantile lawless {CASE} -p 0.9 --method qmc", "for the Weibull pivotals"),
        (f"quantile u1 {CASE} -p 95", "write 0.95"),
        (f"quantile u1 {CASE} -p nan", "between 0 and 1"),
        (f"quantile u1 {CASE} -p 0.9999999", "at least 100,000,000"),
        (f"quantile u1 {CASE} -p 0.9 --replicates 10000000000000", "past the limit"),
        (f"quantile u1 {CASE} -p 0.9 --rel-error 0", "rel_error"),
        (f"quantile u1 {CASE} -p 0.9 --threads 0", "threads must be at least 1"),
        (f"quantile u1 {CASE} -p 0.9 --seed -1", "seed must be at least 0"),
        (f"quantile u1 {CASE} -p 0.9 --future-n 3", "does not use future_n"),
        ("quantile lawless --n 13 --r 1 --k 9 --j 11 -p 0.9", "none missing"),
        ("quantile range --n 10 -p 0.9", "needs future_n"),
        ("quantile range --n 10 --k 5 --future-n 4 -p 0.9", "complete sample"),
        (f"lookup u1 {CASE} -p 0.9 --table none.parquet", "cannot read none.parquet"),
        ("build none.toml -o t.parquet", "cannot read none.toml"),
        ("reproduce --out /dev/null/x", "cannot make the folder"),
        ("reproduce --replicates 0", "replicates must be"),
        ("predict next none.csv", "cannot read none.csv"),
        ("predict next - --n 13 --where lot", "NAME=VALUE"),
        ("predict next - --n 13 --plot no/p.png", "does not exist"),
        ("predict next - --n 13 --plot p.bmp", ".png, .svg, .pdf"),
        ("predict scale-ratio - -", "only one"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(cli, tmp_path, line, message):
    result = cli(line, TIMES)
    assert result.exit_code == 1 and not result.stdout
    assert message in result.stderr and len(result.stderr.splitlines()) == 1
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "call",
    [
        lambda: lp.Scheme(13.0, k=10),
        lambda: lp.Scheme.from_ranks(13, 5),
        lambda: lp.Scheme.from_ranks(13, []),
        lambda: lp.quantile("u1", (13, 10), 11, 0.9),
        lambda: lp.quantile(["u1"], lp.Scheme(13, k=10), 11, 0.9),
        lambda: lp.quantile("u1", lp.Scheme(13, k=10), 11),
        lambda: lp.quantile("u1", lp.Scheme(13, k=10), 11, "0.9"),
        lambda: lp.quantile("u1", lp.Scheme(13, k=10), 11, [[0.9], [0.1, 0.2]]),
        lambda: lp.quantile("u1", lp.Scheme(13, k=10), 11, []),
        lambda: lp.build(5, "t.parquet"),
        lambda: lp.open_table(5),
        lambda: lp.read_life_test(np.array([1, 2])),
        lambda: lp.predict_next([10**400, 1, 2], 5),
        lambda: lp.predict_next(np.array([1, 2], "datetime64[h]"), 5),
        lambda: lp.predict_next([1, 2], 5, table="none.parquet"),
        lambda: lp.plot_prediction(None),
        lambda: lp.plot_quantiles([1]),
    ],
)
def test_the_api_has_one_exception_type(call):
    with pytest.raises(lp.LifepivotError):
        call()


@pytest.mark.parametrize(("ending", "magic"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_plots_need_no_display_and_keep_a_heading_as_text(cli, tmp_path, ending, magic):
    (tmp_path / "d.csv").write_text("\n".join([r"$\frac{$ <b>", *map(str, COMPONENTS)]))
    for line in ("predict next d.csv --n 13 --pivotal all --plot", f"plot u1 lawless {CASE} -o"):
        assert cli(f"{line} p.{ending}").exit_code == 0
        assert (tmp_path / f"p.{ending}").read_bytes().startswith(magic)
        (tmp_path / f"p.{ending}").unlink()


def test_a_plot_shows_the_failures_and_the_intervals():
    prediction = lp.predict_next(COMPONENTS, 13)
    [axes] = lp.plot_prediction(prediction).axes
    assert axes.lines[0].get_xdata().tolist() == COMPONENTS
    bars = [segment.tolist() for segment in axes.collections[0].get_segments()]
    assert bars == [[[each.lower, each.j], [each.upper, each.j]] for each in prediction]


@pytest.mark.parametrize(
    "line",
    [
        "new components.csv --future-n 9 --side lower",
        "inspections components.csv --future-n 9",
        "wait fluid.txt --n 12 --side upper",
        "range transistors.txt --future-n 9",
        "scale-ratio transistors.txt system.txt",
        "process system.txt",
    ],
)
def test_every_prediction_can_be_plotted(cli, tmp_path, line):
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)
    assert cli(f"predict {line} --plot p.svg").exit_code == 0
    assert (tmp_path / "p.svg").stat().st_size > 5000


def test_a_missing_plot_extra_is_explained(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "extra 'plot'" in cli(f"plot u1 {CASE} -o p.png").stderr
