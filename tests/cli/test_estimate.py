import csv
import json

import pytest
from conftest import FILES, ROOT

import lifepivot as lp
from lifepivot.reports.digits import rounded_outward

PUMPS = str(ROOT / "examples/pumps.csv")


@pytest.mark.parametrize(
    ("arguments", "rows", "columns"),
    [
        (["estimate", PUMPS, "--at", "5000"], lambda: lp.estimate(PUMPS, at=5000), "quantity at estimate"),
        (
            ["predict", "count", PUMPS, "--within", "900"],
            lambda: lp.predict_count(PUMPS, within=900),
            "within expected",
        ),
    ],
)
def test_formats_carry_the_same_rows(cli, arguments, rows, columns):
    result = cli([*arguments, "--format", "json"])
    assert json.loads(result.stdout) == rows().rows() and "Level:   approximate" in result.stderr
    header = next(csv.reader(cli([*arguments, "--format", "csv"]).stdout.splitlines()))
    assert " ".join(header) == f"{columns} level lower upper"


def test_digits_stop_where_they_stop_meaning_something(cli):
    def row(name, line, data):
        return next(each for each in cli(line, data).stdout.splitlines() if each.startswith(name)).split()[
            -3:
        ]

    assert row("B10 life", ["estimate", PUMPS], None) == ["4070", "2570", "5750"]
    assert rounded_outward(109.65, 220.1) == ["109", "221"]
    assert rounded_outward(-0.1234, 0.3) == ["-0.124", "0.300"]
    assert len(set(row("B10", "estimate -", "1000001 1000002 1000004 1000009"))) == 3
    assert all(float(value) < 1 for value in row("reliability", ["estimate", PUMPS, "--at", "20"], None))


@pytest.mark.parametrize(
    "line",
    [
        "estimate dates.csv --as-of 2024-12-31",
        "estimate two_survivor_codes.csv --failed 0 --censored 1 --censored 2 --dist normal --side upper",
        "predict count modes_with_survivors.csv --mode Wear --within 50 --side lower",
        "predict next withdrawals.csv --past readouts.csv --from-now --dist lognormal",
        "predict next times_with_units.csv --n 9 --stop-time 200 --shape 2",
        "predict inspections readouts.csv --future-n 4 --dist loglogistic",
        "predict process repair_log.csv",
        "predict process times_between_repairs.txt --gaps --stop-time 800",
        "predict process ages_and_gaps.csv --time-column Age",
    ],
)
def test_the_flags_reach_the_answer_and_its_plot(cli, tmp_path, line):
    arguments = [str(FILES / word) if (FILES / word).is_file() else word for word in line.split()]
    result = cli([*arguments, "--plot", "p.svg"])
    assert (result.exit_code, result.stderr) == (0, "")
    assert (tmp_path / "p.svg").stat().st_size > 5000
