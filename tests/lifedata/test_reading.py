"""One sample gives one answer, however it was saved; a doubt gives a refusal."""

import itertools
import sys

import numpy as np
import openpyxl
import pytest

import lifepivot as lp

pytestmark = pytest.mark.usefixtures("at_a_terminal")

TIMES = [0.5, 12.25, 12.25, 40.0, 1250.5]
SCHEME = lp.Scheme(8, k=5)
ROWS = [[time, "Failed"] for time in TIMES] + [[1250.5, "Suspended"]] * 3


def is_the_sample(test):
    return test.scheme == SCHEME and test.times.tolist() == TIMES


@pytest.mark.parametrize(
    "text",
    [
        "0.5\n12.25\n12.25\n40\n1250.5",
        "\n\nBearing test 7, rig 2\n\nHOURS\n1250.5\n40.\n.5\n12.25\n1.225e1\n\n",
        "0.5 12.25 12.25 40 1250.5",
        "0.5, 12.25, 12.25, 40, 1250.5, -, -, -",
        "0.5,12.25,12.25,40,1250.5,,,",
        "Bearing test\nSecond run\n0.5;12.25;12.25;40;1250.5",
        "Run 3\n0,5;12,25;12,25;40;1250,5",
        "0,5 12,25 12,25 40 1250,5",
        "0,5, 12,25, 12,25, 40, 1250,5",
        "Hours\t0.5\t12.25\t12.25\t40\t1250.5",
        "0,5\n12,25\n12,25\n40\n1250,5\n",
        "Stunden\n0,5\n12,25\n12,25\n40,0\n1.250,5\n",
        'x\n"0.5"\n"12.25"\n"12.25"\n"40"\n"1,250.5"\n',
        ",life\n0,0.5\n1,12.25\n2,12.25\n3,40\n4,1250.5\n",
        "1 0.5\n2 12.25\n3 12.25\n4 40\n5 1250.5\n",
        '"x"\n"1" 0.5\n"2" 12.25\n"3" 12.25\n"4" 40\n"5" 1250.5\n',
        "Serial,Time to failure (h),Notes\nA7,0.5,\nA9,12.25,noisy\nB1,12.25,\nB2,40,\nC3,1250.5,\n",
        "Failures\n0.5\n12.25\n12.25\n40\n1250.5\n",
        "Hours,Failures\n0.5,1\n12.25,2\n40,1\n1250.5,1\n",
        "Hours\tNote\tCount\n0.5\t\t1\n12.25\t\t2\n40\t\t1\n1250.5\t\t1\t\n",
        "Unit,Frequency (Hz),Number of cycles\n1,10,0.5\n2,10,12.25\n3,10,12.25\n4,10,40\n5,10,1250.5\n",
        "Cycles\n0,5\n12,25\n12,25\n40\n1 250,5\n",
        "Time to failure in hours\n0.5 12.25 12.25 40 1250.5",
        "10 bearings on test\n0.5 12.25 12.25 40 1250.5",
        '"","V1","V2","V3","V4","V5"\n"1",0.5,12.25,12.25,40,1250.5',
        ",0\n0,0.5\n1,12.25\n2,12.25\n3,40\n4,1250.5\n",
        "2024\nTime\n(hours)\n---\n0.5\n12.25\n12.25\n40\n1250.5",
        "Sample size,8\nUnit,Hours\nA,0.5\nB,12.25\nC,12.25\nD,40\nE,1250.5",
        "| Hours |\n|---|\n| 0.5 |\n| 12.25 |\n| 12.25 |\n| 40 |\n| 1250.5 |",
        "time,count\n0.5,1\n12.25,2\n40,1\n1250.5,1\n",
        "rank,time\n5,1250.5\n1,0.5\n2,12.25\n3,12.25\n4,40\n",
        "sep=;\nQty;State;Time\n1;F;0,5\n2;F;12,25\n1;F;40\n1;F;1 250,5\n3;S;1 250,5\n",
        "\tMiles\tMode\t\tEvent\n\t0.5\tM1\t\tFail\n\t12.25\tM2\t\tFail\n\t12.25\tM1\t\tFail\n"
        "\t40\tM1\t\tFail\n\t1250.5\tM1\t\tFail\n" + "\t1250.5\tCensored\tCensored\n" * 3,
    ],
)
def test_layouts(read, text):
    assert is_the_sample(read(text, 8))


def test_every_mixture_of_habits(read):
    rng = np.random.default_rng(0)
    encodings = itertools.cycle(
        ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "cp1250"]
    )
    words = itertools.cycle([("Failed", "Censored"), ("F", "S"), ("failure", "SUSPENDED")])
    for separator, comma, title, header, numbered, padded, bare in itertools.product(",;\t ", *[(0, 1)] * 6):
        if (comma and separator == ",") or (padded and separator == " "):
            continue
        status = dict(zip(("Failed", "Suspended"), next(words), strict=True))
        rows = [
            [f"{time:g}".replace(".", ".,"[comma]), status[word]] for time, word in ROWS[: 5 if bare else 8]
        ]
        rows = [["Durée", "STATUS"]] * header + [rows[at] for at in rng.permutation(len(rows))]
        rows = [
            ["No" if header and not at else str(at + 1 - header)] * numbered
            + row[: 2 - bare]
            + ["", ""] * padded
            for at, row in enumerate(rows)
        ]
        text = "Endurance test 12, café rig\r\n\r\n" * title + "".join(
            separator.join(row) + "\r\n" for row in rows
        )
        print(text)  # shown on failure
        assert is_the_sample(read(text.encode(next(encodings)), 8))


def test_dashes_are_unobserved_ranks(read):
    for text in (
        "-, -, 41, 87, 93, -, 116, -",
        "time\n\u2013\n\u2014\n41\n87\n93\n-\n116",
        "rank;t\n3;41\n4;87\n5;93\n7;116",
    ):
        test = read(text, 12)
        assert (test.scheme, test.times.tolist()) == (lp.Scheme(12, 2, 3, 1, 1), [41, 87, 93, 116])
    assert read("-, -, 41, 87, 93, -, 116, -").scheme.n == 8
    assert read("-2.02, -, -0.45, -").times.tolist() == [-2.02, -0.45]


STACKED = '"","Temp","fail","time","status"\n' + "".join(
    f'"{at}",{row}\n'
    for at, row in enumerate(
        ["170,NA,4,1", "170,NA,9,1", "180,NA,2,1", "180,NA,3,1", "170,NA,9,0", "180,NA,3,0"], 1
    )
)


@pytest.mark.parametrize(
    ("text", "message", "options", "n", "times"),
    [
        ("t,status\n1,1\n2,1\n2,0", "(?s)row 2: .*Numeric codes.*--failed", {"failed": 1}, 3, [1, 2]),
        ("t,event\n1,no\n2,no\n2,yes", "--failed", {"failed": "NO"}, 3, [1, 2]),
        (
            "1.5,0\n2.5,0\n2.5,1",
            "--time-column",
            {"time_column": 1, "status_column": 2, "failed": 0},
            3,
            [1.5, 2.5],
        ),
        (
            STACKED,
            "(?s)what is the column 'Temp'.*--where Temp=170",
            {"where": {"TEMP": 180.0}, "failed": 1},
            3,
            [2, 3],
        ),
        ("Time,Failed\n1,T\n2,T\n2,F", "--failed", {"failed": "T"}, 3, [1, 2]),
        ("Hours,Suspended\n1,0\n2,0\n2,1", "--failed", {"failed": 0}, 3, [1, 2]),
        ("Hours,Status,No.\n1,F,1\n2,F,2\n2,S,7", "--count-column", {"count_column": "no."}, 10, [1, 2, 2]),
        ("Hours,Lot\n1,1.1\n2,1.1\n4,1.10", "--where Lot=1.1", {"where": {"lot": "1.1"}}, 2, [1, 2]),
        ("rig,t\na,1\nb,2\na,3", "--ignore-column rig", {"ignore_columns": ["rig"]}, 3, [1, 2, 3]),
        ("hours,cycles\n1,10\n2,25", "--time-column", {"time_column": "Cycles"}, 2, [10, 25]),
        ("hours,load\n5,10\n7,25", "--ignore-column load", {"ignore_columns": "load"}, 2, [5, 7]),
        ("152,7\n172,5\n190,1", "--decimal comma", {"decimal": "comma"}, 3, [152.7, 172.5, 190.1]),
        ("t\n950\n1,200\n1,500", "row 3: '1,200' could be", {"decimal": "point"}, 3, [950, 1200, 1500]),
        ("t;status\n950;F\n1.200;F", "could be", {"decimal": "comma"}, 2, [950, 1200]),
    ],
)
def test_a_doubt_is_refused_and_the_flag_settles_it(read, text, message, options, n, times):
    with pytest.raises(lp.LifepivotError, match=message):
        read(text)
    test = read(text, **options)
    assert (test.scheme.n, test.times.tolist()) == (n, times)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "empty"),
        ("time\n", {}, "no numbers"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR and more", {}, "neither text"),
        (b"\xd0\xcf\x11\xe0", {}, "save it as .xlsx"),
        (b"PK\x03\x04 cut", {}, "cannot be read as an .xlsx"),
        pytest.param("1\n" * 5_000_001, {}, "limit of 500,000 rows", id="large"),
        ("time\n1\nabc\n3", {}, "row 3: 'abc' is not a number"),
        ("time\nabc\n2\n3", {}, "row 2: 'abc'"),
        ("4l\n52\n63", {}, "row 1: '4l'"),
        ("n/a\n52\n63", {}, "row 1: 'n/a'"),
        ("time\n#DIV/0!\n2\n3", {}, "row 2: '#DIV/0!'"),
        ("time\n1\n2\n1e999", {}, "row 4: inf"),
        ("x,F\n2,F\n3,F\n3,S", {}, "row 1"),
        ("Lot A,Lot B\n41,\n87,\n,50\n,60\n,70\n,80", {}, "could each be the time"),
        ("Lot A,41\nLot B,50,60,70,80", {}, "could each be the time"),
        ("Unit,Hours\n1,41\n2,87\n3,93\nAverage,73.7", {"time_column": "hours"}, "row 5: 'Average'"),
        ("Unit,Hours\n1,41\n2,87\n3,93\n\n,221", {}, "row 6: .*summary"),
        ("Temperature,85\n\nA1,41\nA2,87\nA3,93", {}, "row 1: 'Temperature'"),
        ("Hours,Comment\n41,\n93,\n93,still running", {}, "(?s)row 4: .*--status-column"),
        ("Hours\n1\n2\nHours\n3\n4\n5", {}, "row 4: 'Hours'"),
        ("Failure times\n41,1\n87,1\n93,0", {}, "--decimal"),
        ("Failure,time\n3,41\n4,87\n5,93\n7,116", {}, "what is the column 'Failure'"),
        ("[41, 87, 93]", {}, "value 1"),
        ("*\n41\n93", {}, "row 1"),
        ("10 20 30 30*", {}, "still running"),
        ("Unit,Weight,Hours\n1,12,100\n2,12,200", {}, "--count-column Weight"),
        ("Zyklen\n950\n1.200\n1.870", {}, "row 3: '1.200' could be"),
        ("41 min\n2 h\n3 days", {}, "mixed units"),
        ("Cycles,Hold time\n410,1\n870,1\n100,60", {"time_column": "cycles"}, "column 'Hold time'"),
        ("id\tFailure time\tStop time\n1\t41\t\n2\t87\t\n3\t\t90", {}, "could each be the time"),
        ("1,,3,4", {}, "value 2: the time is empty"),
        ("1 2 x 4", {}, "value 3: 'x'"),
        ("t,status\n1,F\n2,\n3,F", {}, "row 3: column 'status' marks only some rows"),
        ("t,status\n1,F\n2,\n3,S", {}, "row 3: the status"),
        ("t,status\n1,F\n2,Faild\n3,F", {}, "row 3: what is meant by Faild"),
        ("t,status\n1,F\n2,F\n2,S", {"n": 5}, "3 units are listed"),
        ("t,status\n1,1\n2,2\n2,0", {"failed": 1}, "--censored 0 --censored 2"),
        ("t,status\n1,1\n2,1", {"failed": 2}, "not in column"),
        ("t\n1\n2", {"failed": 1}, "no status column"),
        ("t,count\n1,1\n2,1.5", {}, "row 3: the count"),
        ("t,count\n1,1\n2,1e12", {}, "past the limit"),
        ("rank,t\n3,41\n5,87", {}, "--n"),
        ('t,note\n1,a\n2,"b\n3,c\n4,d', {}, "never closed"),
        (STACKED, {"where": {"temp": 1}}, "the values are 170, 180"),
        (STACKED, {"where": {"volts": 1}}, "no column with data is named 'volts'"),
    ],
)
def test_refusals_name_the_cause_and_the_row(read, text, options, message):
    with pytest.raises(lp.LifepivotError, match=message):
        read(text, **options)


def test_workbooks(tmp_path, monkeypatch):
    book, path = openpyxl.Workbook(), tmp_path / "d.xlsx"
    for row in [["Test 12"], [], [None, "Hours", "Status"], *([None, *row] for row in ROWS)]:
        book.active.append(row)
    book.create_sheet("Empty")
    book.save(path)
    assert is_the_sample(lp.read_life_test(path))
    for row in [["t"], [1], ["=A2*2"], [3]]:
        book["Empty"].append(row)
    book.save(path)
    assert is_the_sample(lp.read_life_test(path, sheet="sheet"))
    for sheet, message in [(None, "--sheet"), ("Empty", "row 3: =A2")]:
        with pytest.raises(lp.LifepivotError, match=message):
            lp.read_life_test(path, sheet=sheet)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(lp.LifepivotError, match="extra 'excel'"):
        lp.read_life_test(path)


def test_random_text_never_raises_anything_else(read):
    rng, outcomes = np.random.default_rng(1), set()
    pieces = [
        "1",
        "2.5",
        "3,5",
        "0",
        "-",
        "F",
        "S",
        "time",
        "count",
        "rank",
        "x",
        '"',
        "",
        " ",
        ",",
        ",",
        ";",
        "\t",
        *"\n\n\n",
    ]
    for _ in range(3000):
        try:
            outcomes.add(type(read("".join(rng.choice(pieces, rng.integers(1, 25))))))
        except lp.LifepivotError as error:
            outcomes.add(type(error))
    assert outcomes == {lp.LifeTest, lp.LifepivotError, lp.AmbiguousData}


def test_a_summary_in_one_row_is_no_list_of_times(read):
    assert read("Temp (°C),Hours,Status,Count\n125,1000,Pass,231\n").n == 231
    assert read("Temp,Hours,At risk,Failures\n125,1000,231,1\n").failures == 1
    with pytest.raises(lp.AmbiguousData) as refusal:
        read("Hours,Units,Failures\n1000,231,2\n")
    assert (231, 2) in [(each.life_test.n, each.life_test.failures) for each in refusal.value.readings]
    for title in "Failure times in hours", "Unit A,Unit B,Unit C,Unit D":
        assert read(f"{title}\n41,87,93,116\n").failures == 4
