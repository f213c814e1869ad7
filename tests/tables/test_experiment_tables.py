"""Tables of any experiment: built, resumed, looked up, verified, printed and checked against print."""

import csv
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from conftest import ROOT
from scipy import stats
from textbook import FLUID_SCHEME, mann_whitney, moment, ratio_of_means, trend

import lifepivot as lp

SPEC = ROOT / "tests/data/format_3.toml"
TABLE = SPEC.with_suffix(".parquet")
DEFINE = SPEC.with_suffix(".py")
EXPONENTIAL = {"dist": "exponential"}
pytestmark = pytest.mark.filterwarnings("ignore:.*is not pivotal")


def test_a_build_is_the_same_if_resumed_and_verifies(tmp_path):
    def interrupt(share):
        if share > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        lp.build(SPEC, tmp_path / "resumed.parquet", 1, define=DEFINE, progress=interrupt)
    resumed = lp.build(SPEC, tmp_path / "resumed.parquet", define=DEFINE)
    fresh = lp.build(SPEC, tmp_path / "fresh.parquet", 3, define=DEFINE)
    assert resumed.resumed > 0
    assert pq.read_table(resumed.path).equals(pq.read_table(fresh.path))
    assert lp.verify(fresh.path, sample=1000, define=DEFINE).rows == 992


def test_a_mapping_may_hold_the_objects_and_a_cell_is_that_of_quantile(tmp_path):
    samples = lp.Samples(lp.RecordValues(3), FLUID_SCHEME)
    tables = [
        {
            "pivotals": [moment],
            "schemes": [FLUID_SCHEME],
            "parent": [stats.gamma(2)],
            "params": {"a": [2, 3]},
        },
        {"pivotals": [ratio_of_means], "schemes": [samples]},
        {"pivotals": [trend], "n": "20"},
    ]
    asked = {"replicates": 30_000, **EXPONENTIAL}
    table = lp.open_table(lp.build({"table": tables, **asked}, tmp_path / "t.parquet").path)
    keys = {"params": {"a": 2.0}, "parent": "gamma(a=2.0)", "p": 0.95, **EXPONENTIAL}
    computed = lp.quantile(moment, FLUID_SCHEME, replicates=30_000, **keys)
    assert table.lookup(moment, FLUID_SCHEME, **keys).quantile == computed.quantile
    between = table.lookup("ratio-of-means", samples.text, p=0.93, **EXPONENTIAL)
    assert between.quantile == pytest.approx(stats.f(6, 16).ppf(0.93), abs=between.error)
    with pytest.raises(lp.NotCovered, match=r"a=2 .*a=3"):
        table.lookup(moment, FLUID_SCHEME, **keys | {"params": {"a": 2.5}})


def test_a_table_never_interpolates_across_a_step():
    table = lp.open_table(TABLE)
    asked = {"pivotal": "mann--whitney.U", "scheme": "2; 2", "dist": "normal"}
    assert table.lookup(**asked, p=[0.07, 0.1, 0.5]).quantile.tolist() == [0, 0, 2]
    found = table.lookup(**asked, value=2)
    assert found.p == pytest.approx(4 / 6, abs=found.p_error)
    for question in {"p": 0.2}, {"value": 0.5}:
        with pytest.raises(lp.NotCovered, match="step"):
            table.lookup(**asked, **question)
    capped = table.lookup("capped", "4", p=[0.4, 0.93], **EXPONENTIAL)
    assert capped.quantile == pytest.approx([-np.log(0.6), 1.5], abs=capped.error[0])


def test_a_batch_takes_every_key_from_columns_or_an_index():
    table = lp.open_table(TABLE)
    asked = pd.DataFrame({"scheme": ["records 6", "6 of 10"], "a": [0.5, 2], "parent": "gamma(2)"})
    asked = asked.assign(pivotal="moment", p=0.93, **EXPONENTIAL)
    expected = [
        table.lookup(
            "moment", row.scheme, p=0.93, parent=row.parent, params={"a": row.a}, **EXPONENTIAL
        ).quantile
        for row in asked.itertuples()
    ]
    for frame in asked, asked.set_index("a"), asked.set_index(["dist", "scheme"]):
        assert table.lookup_many(frame)["quantile"].to_pylist() == expected


def test_the_commands_take_every_key(cli):
    keys = ["--scheme", "records 6", "--parent", "gamma(2)", "--param", "a=2", "--dist", "exponential"]
    stored = cli(["lookup", "moment", *keys, "-p", "0.95", "--table", str(TABLE), "--format", "json"])
    assert json.loads(stored.stdout)[0]["params"] == "a=2,shift=0"
    assert cli(["plot", "moment", *keys, "--table", str(TABLE), "-o", "t.png"]).exit_code == 0
    assert cli(["export", str(TABLE), "-o", "t.csv"]).exit_code == 0
    rows = list(csv.DictReader(Path("t.csv").read_text().splitlines()))
    assert [float(row["quantile"]) for row in rows] == pq.read_table(TABLE)["quantile"].to_pylist()
    again = cli(["lookup", "--batch", "t.csv", "--table", str(TABLE), "--format", "json"])
    assert [row["quantile"] for row in json.loads(again.stdout)] == [float(row["quantile"]) for row in rows]


def cells_of(markdown):
    return [
        [cell.strip() for cell in line.split("|")[1:-1]] for line in markdown.splitlines() if line[:1] == "|"
    ]


def test_power_is_printed_as_a_journal_would(tmp_path):
    asked = {"params": {"a": [0.5, 2]}, "replicates": 20_000, **EXPONENTIAL}
    study = lp.power([trend, moment], ["10", "20"], ["gamma(2)", "weibull_min(0.7)"], **asked)
    lp.export(study, tmp_path / "power.md")
    text = (tmp_path / "power.md").read_text()
    head, _, *rows = cells_of(text)
    assert head[:2] == ["n", "against"] and len(head) == 5
    assert "exponential" in text.splitlines()[0] and "0.05" in text.splitlines()[0]
    assert float(rows[2][2]) == pytest.approx(study["trend", lp.Scheme(20), "gamma(2)"].power, abs=0.005)
    assert all(len({len(row[column]) for row in rows}) == 1 for column in (2, 3, 4))

    lp.export(study, tmp_path / "power.md", across="against", digits=1, caption="5% & *so* on")
    text = (tmp_path / "power.md").read_text()
    assert r"5% & \*so\* on" in text.replace(r"\&", "&")
    assert all(re.fullmatch(r"\d\.\d", row[-1]) for row in cells_of(text)[2:])
    lp.export(study, tmp_path / "power.tex", caption=r"5% & \input{x}_")
    assert r"5\% \& \textbackslash{}input\{x\}\_" in (tmp_path / "power.tex").read_text()


def test_the_classic_tables_are_checked_by_one_command(cli):
    folder = ROOT / "examples/classic"
    files = map(str, sorted(folder.glob("*.csv")))
    cells = json.loads(
        cli(["reproduce", *files, "--define", str(folder / "classic.py"), "--format", "json"]).stdout
    )
    assert len(cells) == 240
    doubted = [cell for cell in cells if not cell["agrees"]]
    # Two tables were simulated, from replicates that their copies do not state.
    [misprint] = [cell for cell in doubted if cell["pivotal"] not in ("filliben", "crow")]
    assert (misprint["pivotal"], misprint["n"], misprint["printed"]) == ("dixon", 4, 0.926)
    assert all(cell["printed"] == pytest.approx(cell["quantile"], rel=0.01) for cell in doubted)


def test_a_misprint_is_named_and_chance_is_allowed_for(tmp_path):
    law = stats.f(8, 6)
    p = np.linspace(0.1, 0.9, 40)
    simulated = np.quantile(law.rvs(2000, random_state=1), p)
    simulated[7] *= 1.5
    lines = [f'"4; 3",{each:.6f},{value:.4f}' for each, value in zip(p, simulated, strict=True)]
    (tmp_path / "t.csv").write_text("\n".join(["scheme,p,value", *lines]))
    checked = lp.check_table(tmp_path / "t.csv", ratio_of_means, printed_replicates=2000, **EXPONENTIAL)
    assert [cell.line for cell in checked if not cell.agrees] == [9]
    assert sum(cell.agrees for cell in lp.check_table(tmp_path / "t.csv", ratio_of_means, **EXPONENTIAL)) < 30


def test_a_printed_critical_value_of_a_discrete_test(tmp_path):
    (tmp_path / "t.csv").write_text('scheme,alpha,value\n"5; 7",0.025,5\n"5; 7",0.025,6\n"5; 7",0.02,4\n')
    assert [cell.agrees for cell in lp.check_table(tmp_path / "t.csv", mann_whitney)] == [True, False, True]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("n,p\n5,0.9", "value"),
        ("n,p,value\n5,0.9,1\n5,90,1", "line 3"),
        ("n,p,value\n5,0.9,abc", "line 2.*number"),
        ("n,df,p,value\n5,1,0.9,1", "'df'"),
        ("n,p,value\n", "no "),
    ],
)
def test_a_bad_printed_table_is_one_message(cli, content, message):
    Path("t.csv").write_text(content)
    done = cli("reproduce t.csv --pivotal ml-shape")
    assert done.exit_code == 1 and re.search(message, done.stderr)
