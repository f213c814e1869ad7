"""Files that go wrong easily are read rightly, or are asked about with readings that were really tried."""

import json
import re
import shlex
import warnings
from pathlib import Path

import numpy as np
import pytest
from conftest import FILES, assert_digits, records_of

import lifepivot as lp

INF = np.inf
END = {"as_of": "2024-12-31"}
DETECTED = "0.628993 2.396319"


def weibull_of(test):
    with warnings.catch_warnings(action="ignore"):  # of the fit
        model = lp.fit(test)
    return [model.shape, model.scale]


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("remark_less_than", {}, DETECTED),
        ("less_than", {}, DETECTED),
        ("frequencies", {}, "2.278376 12.02165"),
        ("blank_mode", END | {"pool_modes": True}, "1.561812 275.0461"),
        ("status_words", {}, "0.561900 1548.877"),
        ("last_inspection", {}, "1.711516 387.3595"),
        ("cohorts", {}, "1.632333 28.83312"),
        ("nevada", {}, "1.526673 61.76988"),
        ("date_serials", END, "1.222751 267.7033"),
        ("pass_fail", {}, "1.555329 4941.674"),
        ("past_as_of", {"as_of": "2024-06-30"}, "1.964570 172.6365"),
        ("blank_survivors", {"stop_time": 600}, "1.991731 700.7960"),
        ("nondetects", {"failed_before": "TRUE"}, "0.838477 1.212839"),
        (
            "bounds_as_decimals",
            {"decimal": "point", "lower_column": 1, "upper_column": 2},
            "1.126263 61.69548",
        ),
        ("one_interval", {}, "1.052536 12456.64"),
    ],
)
def test_these_are_read_with_no_word(name, options, expected):
    assert_digits(weibull_of(lp.read_life_test(FILES / f"{name}.csv", **options)), expected)


def test_a_way_out_gives_the_life_test_that_it_promises():
    with pytest.raises(lp.AmbiguousData) as caught:
        lp.estimate(FILES / "plus_column.csv")
    [right] = [each for each in caught.value.readings if each.options.get("censored") == ["+"]]
    assert_digits(weibull_of(right.life_test), "1.758514 546.7502")
    assert lp.read_life_test(FILES / "plus_column.csv", **right.options).rows() == right.life_test.rows()


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("nondetects", {}, r'limit of detection +failed_before=\["TRUE"\]'),
        ("blank_mode", END | {"mode": "Seal"}, "row 3: a failure has no known mode"),
        ("returns_only", END, "every unit has a date out"),
    ],
)
def test_these_are_asked_about(name, options, message):
    with pytest.raises(lp.AmbiguousData, match=message):
        lp.read_life_test(FILES / f"{name}.csv", **options)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("truncated_left", {}, "truncation"),
        ("truncated_right", {}, "truncation"),
        ("truncated_right", {"time_column": "Hours"}, "truncation"),
        ("blank_first_time", {}, "row 2: the time is empty"),
        ("returns_only", END | {"n": 200}, "ages of the other 194 units are unknown"),
        ("fleet_log", {}, "repairs of several systems.*predict_process"),
        ("fleet_log", {"ignore_columns": ["Engine"], "failed": "replacement"}, "repairs of several systems"),
    ],
)
def test_these_are_refused_with_no_way_round(name, options, message):
    with pytest.raises(lp.LifepivotError, match=message) as caught:
        lp.read_life_test(FILES / f"{name}.csv", **options)
    assert not isinstance(caught.value, lp.AmbiguousData) and "ignore" not in str(caught.value)


@pytest.mark.parametrize(
    "text",
    [
        "Unit,Hours,Wear\n"
        + "".join(f"{unit},{t},{t * unit / 97:.2f}\n" for unit in (1, 2, 3) for t in (50, 100, 200)),
        "Hours,L1,L2,L3\n250,0.47,0.71,0.36\n500,0.93,1.22,0.62\n750,2.11,1.9,1.36\n1000,2.72,2.3,1.95",
        "Weeks,Temp,Strength\n"
        + "".join(f"{w},{c},{90 - w * c / 23:.1f}\n" for w in (2, 4, 8) for c in (50, 60, 70)),
    ],
)
def test_degradation_is_named(read, text):
    with pytest.raises(lp.LifepivotError, match="degradation"):
        read(text)


def test_a_repair_log_is_for_predict_process_alone(cli):
    log = FILES / "one_system.csv"
    assert "`predict process`" in cli(["estimate", str(log)]).stderr
    [test] = lp.predict_process(log).data
    assert test.times.tolist() == [35, 120, 180, 410, 460] and test.records.lower[-1] == 600
    assert cli(["predict", "process", str(FILES / "fleet_log.csv"), "--where", "Engine=E3"]).exit_code == 0
    cli(["read", str(log), "-o", "clean.csv"])
    assert lp.predict_process("clean.csv").rows() == lp.predict_process(log).rows()
    assert "`predict process`" in cli("estimate clean.csv").stderr


WARRANTY = [(-INF, 1, 3), (1, 2, 3), (1, INF, 199), (2, INF, 95)]


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("Month,Sold,Dec-23,Jan-24,Total\nNov-23,100,2,3,5\nDec-23,200,,1,1", {}, WARRANTY),
        ("Qty,Month,December,January\n200,December,-,1\n100,November,2,3", {}, WARRANTY),
        ("Shipped;Units;01.02.2024;01.03.2024\n01.01.2024;100;2;3\n01.02.2024;200;0;1", {}, WARRANTY),
        ("Quarter,Shipped,2024Q1,2024Q2\n2023Q4,100,2,3\n2024Q1,200,,1", {}, WARRANTY),
        ("Period,Shipments,2,3\n1,100,2,3\n2,200,,1", {}, WARRANTY),
        ("Lot,Units sold,Month 1,Month 2\nA,100,2,3\nB,200,1,", {}, WARRANTY),
        (
            "Month,Sold,Failed so far\n2024-10,100,5\n2024-11,200,1",
            END,
            [(-INF, 1, 1), (-INF, 2, 5), (1, INF, 199), (2, INF, 95)],
        ),
        ("Hours,Failures\n0-100,2\n100-200,5\n200+,9", {}, [(-INF, 100, 2), (100, 200, 5), (200, INF, 9)]),
        (
            'bin,count\n"(0, 100]",2\n"(100, 200]",5\n"(200, inf]",9',
            {},
            [(-INF, 100, 2), (100, 200, 5), (200, INF, 9)],
        ),
        ("Wert\n<0,5\n0,8\n> 10", {}, [(-INF, 0.5, 1), (0.8, 0.8, 1), (10, INF, 1)]),
        (
            "Hours,State,Last inspection\n100,F,0\n200,F,100\n200,S,100",
            {},
            [(-INF, 100, 1), (100, 200, 1), (200, INF, 1)],
        ),
        (
            "From,To,Art\n0,5,linkszensiert\n5,9,Intervall\n9,,rechtszensiert",
            {},
            [(-INF, 5, 1), (5, 9, 1), (9, INF, 1)],
        ),
        ("Lot,Unit,Hours\nA,1,5\nA,2,7\nB,1,6\nB,2,9", {"where": {"Lot": "B"}}, [(6, 6, 1), (9, 9, 1)]),
    ],
)
def test_layouts_that_people_bring(read, text, options, expected):
    assert records_of(read(text, **options)) == expected


@pytest.mark.parametrize(
    "name", ["bounds_as_decimals", "plus_column", "weights", "two_suppliers", "true_false"]
)
def test_each_line_of_a_refusal_can_be_pasted(cli, name):
    command = ["predict", "next", str(FILES / f"{name}.csv")]
    offers = re.findall(r"  (--.*)  \((\d+) units", cli(command).stderr)
    assert offers
    for flags, units in offers:
        rows = json.loads(cli(["read", command[-1], *shlex.split(flags), "--format", "json"]).stdout)
        assert sum(row["count"] for row in rows) == int(units)


@pytest.mark.parametrize("name", ["nevada", "less_than", "withdrawals", "two_suppliers", "times_with_units"])
def test_a_clean_file_reads_back_with_no_flag(cli, name):
    first = cli(["read", str(FILES / f"{name}.csv"), "-o", "clean.csv", "--format", "json"])
    assert lp.read_life_test("clean.csv").rows() == json.loads(first.stdout)
    assert cli("read clean.csv -o clean.csv").exit_code == 1


def test_read_shows_each_role_and_keeps_text_as_text(cli):
    Path("d.csv").write_text("Serial,Hours,State,Lot\nA1,1.234,F,=A1\nA2,5.5,S,=A1\nA3,7,F,B2")
    shown = cli("read d.csv -o clean.csv").stdout
    assert all(line in shown for line in ("Serial: not used", "Hours: time", "Lot: stress or group"))
    assert Path("clean.csv").read_text().splitlines()[:3] == [
        "lower,upper,count,running,Lot",
        "1.234,1.234,1,False,'=A1",
        "5.5,,1,,'=A1",
    ]


def test_life_tables_are_read_group_by_group(read):
    test = read("Lot,Hours,At risk,Failures\nA,5,9,1\nA,7,8,2\nB,6,20,4\nB,8,16,1", columns=["Lot"])
    assert [(row["Lot"], row["count"]) for row in test.rows() if row["upper"] is None] == [
        ("A", 6),
        ("B", 15),
    ]


def test_a_large_export_is_an_ordinary_file(read):
    rows = (f"SN{at:07},{at % 9973 + 1},{'FS'[at % 2]},rev C,{'a long remark ' * 5}" for at in range(130_000))
    text = "Serial,Hours,Status,Version,Notes\n" + "\n".join(rows)
    assert len(text) > 10**7 and read(text).n == 130_000


def test_too_many_rows_are_refused_before_they_are_split(read, monkeypatch):
    monkeypatch.setattr("lifepivot.lifedata.reading.text._split", None)
    with pytest.raises(lp.LifepivotError, match="limit of 500,000 rows; give equal rows once"):
        read("Hours,Status\n" + "41,F\n" * 500_001)
