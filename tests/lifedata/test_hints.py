"""The first reading that is offered is the true one, and no role is offered without evidence."""

import csv
import json
import shlex
import warnings
from collections import Counter
from datetime import date, timedelta
from itertools import zip_longest
from pathlib import Path

import numpy as np
import pytest
from conftest import FILES, assert_digits, records_of

import lifepivot as lp

INF = np.inf

# One sample, as (lower, upper, count), with every kind of record.
SAMPLE = [(-INF, 40, 2), (40, 90, 3), (55, 55, 1), (70, 70, 2), (90, INF, 4), (130, 130, 1), (200, INF, 5)]
TIMED = [each for each in SAMPLE if each[1] in (each[0], INF)]
INSPECTED = [(-INF, 40, 2), (40, 90, 3), (90, 200, 6), (200, INF, 9)]
SEEN_ONCE = [(-INF, 3, 2), (-INF, 6, 9), (-INF, 9, 20), (3, INF, 98), (6, INF, 111), (9, INF, 70)]


def random_layout(rng):
    """The records, their columns by heading, and any option that no file can do without."""

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def spelt(lower, upper):
        if lower == upper or upper == INF:
            return pick("{}+", ">{}").format(lower) if upper == INF else lower
        return pick("<{}", "0-{}").format(upper) if lower == -INF else f"{lower}{pick('-', ' to ')}{upper}"

    hours, count = pick("Hours", "Age", "Dauer", "x"), pick("Count", "Frequencies", "N", "Cases")
    low, high = pick(("Lower", "Upper"), ("From", "To"), ("before", "after"), ("t1", "t2"))
    failed, survived = pick(
        ("F", "S"), ("Fail", "Pass"), (1, 0), ("", "+"), ("", "*"), ("x", ""), ("broke", "whole")
    )
    units = [(lower, upper) for lower, upper, number in TIMED for _ in range(number)]
    start = date(2023, 1, 20)
    as_date = pick(str, lambda day: (day - date(1899, 12, 30)).days, lambda day: f"{day:%d.%m.%Y}")
    return pick(
        (SAMPLE, {hours: [spelt(*each[:2]) for each in SAMPLE], count: [each[2] for each in SAMPLE]}, {}),
        (
            SAMPLE,
            {
                low: [max(each[0], 0) for each in SAMPLE],
                high: [pick("", "*") if each[1] == INF else each[1] for each in SAMPLE],
                count: [each[2] for each in SAMPLE],
            },
            {},
        ),
        (
            TIMED,
            {
                hours: [lower for lower, _ in units],
                pick("Status", "Result", "Note", "Mark"): [
                    survived if upper == INF else failed for _, upper in units
                ],
            },
            {},
        ),
        (
            TIMED,
            {
                "Installed": [
                    as_date(start + timedelta(200 - lower if upper == INF else 0)) for lower, upper in units
                ],
                "Failed on": [
                    "" if upper == INF else as_date(start + timedelta(upper)) for _, upper in units
                ],
            },
            {"as_of": str(start + timedelta(200))},
        ),
        (
            INSPECTED,
            {
                pick("End time", "Hours"): [40, 90, 200, 200],
                "Status": list("FFFS"),
                count: [2, 3, 6, 9],
                pick("Last inspection", "Time of last inspection"): [0, 40, 90, pick(200, "")],
            },
            {},
        ),
        (
            SEEN_ONCE,
            {
                hours: [3, 6, 9],
                pick("Units sold", "Shipped", "N", "Fleet"): [100, 120, 90],
                "Failures": [2, 9, 20],
            },
            {},
        ),
    )


STRESSES = {"MPa": (290, 350, 410), "Temp (C)": (85, 105, 125), "kV": (26, 30, 34), "Load": (4, 6, 8)}
GROUPS = {"Supplier": ("Alder", "Birch", "Cedar"), "Lot": (1, 2, 3), "Cavity": ("A", "B", "D")}


def written(columns, rng):
    """Once for each level or group, among clutter. Returns the names of those columns, and the copies."""
    kinds = [each for each in (STRESSES, GROUPS) if rng.random() < 0.4]
    conditions = {(name := str(rng.choice(list(kind)))): kind[name] for kind in kinds}
    settings = [{}]
    for name, values in conditions.items():
        settings = [each | {name: value} for each in settings for value in values[: rng.integers(2, 4)]]
    size = len(next(iter(columns.values())))
    columns = {name: cells * len(settings) for name, cells in columns.items()}
    columns |= {name: [each[name] for each in settings for _ in range(size)] for name in conditions}
    size *= len(settings)
    clutter = {
        "Serial": [f"P{each}" for each in 1000 + rng.permutation(900)[:size]],
        "Unit": (1 + rng.permutation(size)).tolist(),
        "Humidity": [85] * size,
        "Comments": [""] * (size - 1) + ["noisy bearing"],
        "Spare": [""] * size,
    }
    columns |= {name: cells for name, cells in clutter.items() if rng.random() < 0.2}
    names = [list(columns)[at] for at in rng.permutation(len(columns))]
    with Path("d.csv").open("w", newline="") as file:
        writer = csv.writer(file, delimiter=",;\t"[rng.integers(3)])
        writer.writerows([[], [["Pump trial"], []]][rng.integers(2)])
        writer.writerows([names, *([columns[name][at] for name in names] for at in rng.permutation(size))])
    return set(conditions), len(settings)


def first_reading(**options):
    """What is read, or else offered first; and any warnings."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            return lp.read_life_test("d.csv", **options), [str(each.message) for each in caught]
        except lp.AmbiguousData as error:
            for reading in error.readings:
                assert lp.read_life_test("d.csv", **reading.options).rows() == reading.life_test.rows()
            return error.readings[0].life_test, []


def test_in_any_layout_the_first_reading_is_the_true_one(cli):
    rng = np.random.default_rng(0)
    outcomes = Counter()
    for _ in range(600):
        expected, columns, options = random_layout(rng)
        conditions, copies = written(columns, rng)
        shown = Path("d.csv").read_text()
        try:
            test, warned = first_reading(**options)
        except lp.LifepivotError:
            outcomes["asked, with nothing offered"] += 1
            continue
        expected = [(*bounds, count * copies) for *bounds, count in expected]
        if records_of(test) != expected:  # only a warning that offers the true reading excuses that
            offers = [message.splitlines()[1] for message in warned if "To read it so" in message]
            failures = sum(count for _, upper, count in expected if upper < INF)
            assert (
                offers and f" {sum(each[2] for each in expected)} units, {failures} failures" in offers[0]
            ), shown
            outcomes["warned"] += 1
            continue
        assert set(test.rows()[0]) - {"lower", "upper", "count", "running"} == conditions, shown
        outcomes["right"] += 1
    assert outcomes["right"] > 0.9 * outcomes.total()


def test_columns_side_by_side_are_groups_or_levels(cli):
    rng = np.random.default_rng(1)
    kinds = {
        "Group": [["Design P", "Design Q"], ["Old", "New", "Trial"], ["A", "B"]],
        "Level (C)": [["85 C", "125 C"], ["Hours at 85C", "Hours at 105C", "Hours at 125C"]],
        "Temp": [["Temp80", "Temp100"]],
    }
    for _ in range(100):
        name = str(rng.choice(list(kinds)))
        headings = kinds[name][rng.integers(len(kinds[name]))]
        has_status = rng.random() < 0.3
        columns, failures = [], []
        for heading in headings:
            times = np.round(1000 * rng.weibull(2, rng.integers(6, 10)) + 10)
            survived = (times > 1000) & has_status
            failures.append(int((~survived).sum()))
            columns.append([heading, *times.astype(int).tolist()])
            columns += [["Status", *np.where(survived, "S", "F")]] if has_status else []
        Path("d.csv").write_text(
            "\n".join(",".join(map(str, row)) for row in zip_longest(*columns, fillvalue=""))
        )
        found = Counter()
        for row in first_reading()[0].rows():
            found[row[name]] += row["count"] * (row["upper"] is not None)
        assert list(found.values()) == failures, Path("d.csv").read_text()


def followed(cli, name, *more, use=None):
    """The rows of the answer, after the first hint is pasted."""
    command = ["estimate", str(FILES / f"{name}.csv"), *more]
    hint = cli(command).stderr.splitlines()[1].strip().partition("    ")[0]
    done = cli([*command, *shlex.split(hint.replace("VALUE", str(use))), "--format", "json"])
    assert done.exit_code == 0, done.stderr
    return hint, done


def estimates_in(done, quantity):
    return [row["estimate"] for row in json.loads(done.stdout) if row["quantity"] == quantity]


def test_each_first_hint_leads_to_the_right_answer(cli):
    assert followed(cli, "stress_as_count", use=200)[0] == "--stress MPa=power --use MPa=VALUE"
    assert_digits(estimates_in(followed(cli, "two_designs")[1], "shape"), "1.696 4.543")
    _, done = followed(cli, "number_in_group", "--dist", "lognormal", use=288.15)
    assert_digits(estimates_in(done, "slope"), "0.656")
    hint, done = followed(cli, "arrtemp_sheet", "--ignore-column", "Plant", use=80)
    assert hint == "--stress Temp=arrhenius --use Temp=VALUE"
    assert_digits(estimates_in(done, "slope"), "0.714")
    hint, _ = followed(cli, "event_codes", use=3)
    assert hint.startswith("--failed 1 --failed 2 --failed 3 --stress Load=power")


@pytest.mark.parametrize(
    ("name", "cause", "flags"),
    [
        (
            "step_log",
            "changing stress",
            ["--stress Temp=arrhenius --use Temp=50", "--where Temp=125", "--ignore-column Unit"],
        ),
        ("check_log", "log of checks", ["--ignore-column Serial", "--by Serial", "--where Serial=SN102"]),
        (
            "numbered_repair_log",
            "repeated events on several systems",
            ["--by Station", "--ignore-column Station"],
        ),
        ("call_log", "repeated events on several systems", ["--ignore-column Station --failed call"]),
        ("trun_columns", "truncation", ["--stress Trun_Lower=linear --use Trun_Lower=0 --by Trun_Event"]),
    ],
)
def test_these_are_refused_whatever_the_flags(cli, name, cause, flags):
    for each in ["", *flags]:
        done = cli(["estimate", str(FILES / f"{name}.csv"), *each.split()])
        assert done.exit_code == 1 and cause in done.stderr and "add " not in done.stderr


def test_one_system_of_a_log_is_for_predict_process(cli):
    one = [str(FILES / "call_log.csv"), "--where", "Station=2101"]
    assert cli(["predict", "process", *one]).exit_code == 0
    assert "`predict process`" in cli(["estimate", *one]).stderr


def test_units_that_are_numbered_afresh_at_each_level_are_separate(read):
    rows = [f"{unit},80,5000,S" for unit in range(1, 6)] + [
        f"{unit},120,{300 * unit},F" for unit in range(1, 6)
    ]
    assert read("\n".join(["Unit,Temp,Hours,Status", *rows]), columns=["Temp"]).n == 10


@pytest.mark.parametrize(
    ("column", "cells", "looks_like"),
    [
        ("Event", "FFS", "the status"),
        ("Broke", "110", "the status"),
        ("Qty", "119", "a count"),
        ("Entry", "090", "ages at entry"),
    ],
)
def test_ignoring_what_could_change_the_answer_draws_a_warning(read, column, cells, looks_like):
    rows = [f"{time},{cell}" for time, cell in zip((41, 87, 93), cells, strict=True)]
    with pytest.warns(lp.LifepivotWarning, match=looks_like):
        read("\n".join([f"Hours,{column}", *rows]), ignore_columns=[column])


def test_with_no_evidence_nothing_is_offered(read):
    with pytest.raises(
        lp.LifepivotError, match=r"not clear what column number 3 holds.*count_column"
    ) as caught:
        read("41,F,25\n87,F,25\n93,F,25\n99,S,60")
    assert not isinstance(caught.value, lp.AmbiguousData)


def test_no_hint_has_more_stresses_than_the_limit(cli):
    rng = np.random.default_rng(0)
    rows = [",".join(map(str, [100 + at, *10 * rng.integers(4, 7, 5)])) for at in range(40)]
    Path("d.csv").write_text("\n".join(["Hours,Temp,Volts,Load,Speed,Humidity", *rows]))
    assert "--stress" not in cli("estimate d.csv").stderr


def test_groups_of_failure_modes_point_to_the_mode(cli):
    text = (FILES / "by_mode.csv").read_text()
    for each in text, text.replace("None", ""):
        Path("d.csv").write_text(each)
        refusal = cli(["estimate", "d.csv", "--by", "Failure mode"]).stderr
        hint = refusal.partition("read the data with ")[2].partition(",")[0]
        done = cli(["estimate", "d.csv", *hint.split(), "--share", "0.1", "--format", "json"])
        assert estimates_in(done, "life") == [pytest.approx(2410, abs=5)]


def test_labels_that_differ_stay_apart_or_are_said_to_be_joined(read):
    assert len(lp.fit(FILES / "shift_jis.csv", by="Supplier").groups) == 3
    test = read("Lot,Hours\nA,41\nA,87\na,93\na,99\nB,12\nB,70", columns=["Lot"])
    assert any("differ only in case" in note for note in test.notes)


@pytest.mark.parametrize("slip", ["about 1429", "\uff11\uff14\uff12\uff19"])
def test_a_slip_in_the_first_row_does_not_make_it_the_header(tmp_path, slip):
    path = tmp_path / "designs.csv"
    path.write_text(f"Design P,Design Q\n{slip},3894\n1634,4711\n1797,4746\n2138,4823\n", encoding="utf-8")
    with pytest.raises(lp.LifepivotError, match=f"row 2.*{slip}"):
        lp.read_life_test(path, layout="side-by-side", columns="Group")


@pytest.mark.parametrize(
    ("text", "option", "values"),
    [
        ("T,Cycles\n65,910\n65,720\n65,1300\n85,410\n85,260\n85,380", "time_column", {"Cycles"}),
        ("Stress,N\n200,9100\n200,7200\n200,13000\n300,410\n300,260\n300,380", "time_column", {"N"}),
        ("Hours A,Status A,Hours B,Status B\n41,F,30,F\n87,F,99,S\n99,S,52,F", "layout", {"side-by-side"}),
        ("Hours,fracture\n41,True\n87,True\n99,False\n99,False", "where", {None}),
        ("Hours,Code\n41,1\n87,1\n93,2\n99,0", "count_column", {None}),
        ("Hours,Flag\n41,0\n87,0\n93,0\n99,1\n99,1\n99,1", "where", {None}),
    ],
)
def test_no_reading_without_evidence_follows_the_true_one(read, text, option, values):
    with pytest.raises(lp.AmbiguousData) as caught:
        read(text)
    assert {reading.options.get(option) for reading in caught.value.readings} == values


@pytest.mark.parametrize(("failed", "survived"), ["01", "10"])
def test_units_that_end_together_at_the_last_time_are_the_likelier_survivors(read, failed, survived):
    with pytest.raises(lp.AmbiguousData) as caught:
        read("\n".join(["Hours,Flag", *(f"{hours},{failed}" for hours in (41, 87)), *[f"99,{survived}"] * 3]))
    assert caught.value.readings[0].life_test.failures == 2


HOURS = [694, 914, 583, 140, 528, 642, 273, 193, 801, 1000, 1000, 1000]
FATES = ["F"] * 9 + ["S"] * 3


def readings_of(data):
    """The options of all that are offered; or of the one that needs no asking."""
    with warnings.catch_warnings(action="ignore"):
        try:
            lp.read_life_test(data)
        except lp.LifepivotError as error:
            return [reading.options for reading in getattr(error, "readings", ())]
    return [{}]


@pytest.mark.parametrize(
    "column",
    [
        {"Channel": [1, 2, 3, 5, 6, 7, 8, 9, 11, 12, 14, 15]},
        {"Cavity": [1] * 7 + [2, 2, 3, 4, 5]},
        {"Previous repairs": [0, 0, 1, 0, 2, 0, 0, 1, 0, 0, 3, 0]},
        {"Weight": [259, 251, 258, 245, 247, 257, 243, 241, 247, 253, 250, 249]},
    ],
)
def test_numbers_that_count_no_units_are_not_offered_as_counts(column):
    assert not any("count_column" in each for each in readings_of({"Hours": HOURS, "Status": FATES} | column))


def test_a_crowd_at_the_last_time_is_offered_as_a_count():
    data = {"Hours": [100, 200, 300, 400, 400], "Status": list("FFFFS"), "Menge": [5, 9, 14, 11, 61]}
    assert readings_of(data)[0]["count_column"] == "Menge"


def test_unknown_words_are_a_status_on_evidence_and_otherwise_are_asked_about():
    words = ["kapot" if fate == "F" else "heel" for fate in FATES]
    assert readings_of({"Hours": HOURS, "Toestand": words})[0] == {
        "status_column": "Toestand",
        "failed": "kapot",
    }
    with pytest.warns(lp.LifepivotWarning, match="is the status"):
        lp.read_life_test({"Hours": HOURS, "Toestand": words}, ignore_columns=["Toestand"])
    assert readings_of({"Hours": HOURS, "Toestand": words[::-1]}) == []


@pytest.mark.parametrize("heading", ["Year", "Dwell time", "Cycles per day", "1000/T"])
def test_a_setting_with_a_word_of_time_in_it_is_not_the_time(heading):
    offered = readings_of({heading: [10, 20, 30] * 4, "Hours": HOURS, "Status": FATES})
    assert {each["time_column"] for each in offered} == {"Hours"}


@pytest.mark.parametrize("heading", ["Age at enrollment", "Hours when bought", "ageentry", "Truncated"])
def test_truncation_is_named_under_many_headings(heading):
    cells = ["No", "Yes"] * 6 if heading == "Truncated" else [0, 90] * 6
    with pytest.raises(lp.LifepivotError, match="That is truncation"):
        lp.read_life_test({heading: cells, "Hours": HOURS, "Status": FATES})


@pytest.mark.parametrize(
    ("heading", "law"), [("Force F (kN)", "power"), ("dT (K)", "power"), ("Angle (deg)", None)]
)
def test_a_letter_for_a_temperature_does_not_make_one(cli, heading, law):
    rows = [f"{hours},{10 + 10 * (at % 3)}" for at, hours in enumerate(HOURS[:9])]
    Path("d.csv").write_text("\n".join([f"Hours,{heading}", *rows]))
    first = cli("estimate d.csv").stderr.splitlines()[1]
    assert f"={law}" in first if law else "--by" in first


@pytest.mark.parametrize(
    ("header", "groups"),
    [
        ("Low load,High load", ["Low load", "High load"]),
        ("Acme hours,Bolt hours", ["Acme hours", "Bolt hours"]),
        ("Batch 1C,Batch 2C", ["Batch 1C", "Batch 2C"]),
        ("Old,New\nHours,Hours", ["Old", "New"]),
    ],
)
def test_lists_in_an_order_of_their_own_are_groups(read, header, groups):
    with pytest.raises(lp.AmbiguousData) as caught:
        read(f"{header}\n728,89\n1159,167\n1270,202\n1598,318")
    assert list(dict.fromkeys(row["Group"] for row in caught.value.readings[0].life_test.rows())) == groups


@pytest.mark.parametrize("header", ["A,Count,B,Count", "A failures,A suspensions,B failures,B suspensions"])
def test_what_is_no_list_of_lives_is_not_stacked(read, header):
    with pytest.raises(lp.LifepivotError, match="nothing else but a status"):
        read(f"{header}\n728,3,89,4\n1159,5,167,2\n1270,4,202,9", layout="side-by-side", columns=["Group"])


@pytest.mark.parametrize("heading", ["Suspended", "Censored", "Runout"])
def test_a_mark_under_a_heading_for_survivors_is_theirs(heading):
    data = {"Hours": [120, 340, 410, 650, 700, 980], heading: ["", "x", "", "x", "", ""]}
    assert readings_of(data)[0]["censored"] == "x"


@pytest.mark.parametrize("heading", ["No", "Board", "Sample"])
def test_numbers_that_start_afresh_in_each_group_are_no_counts(heading):
    data = {heading: [1, 2, 3, 4] * 3, "Temp": np.repeat([80, 100, 120], 4), "Hours": HOURS, "Status": FATES}
    assert readings_of(data)[0] == {"columns": ["Temp"]}


def test_identifiers_beside_lives_are_no_group_of_lives():
    data = {"Sample": range(101, 107), "Nf": [120_000, 180_000, 260_000, 310_000, 450_000, 900_000]}
    assert readings_of({name: list(cells) for name, cells in data.items()}) == [{"time_column": "Nf"}]


@pytest.mark.parametrize(("heading", "option"), [("Pumps", "count_column"), ("Cavity", "columns")])
def test_small_numbers_under_a_plural_are_counts(heading, option):
    data = {"Hours": HOURS, "Status": FATES, heading: [1, 2, 2, 1, 1, 2, 1, 1, 2, 2, 2, 1]}
    assert option in readings_of(data)[0]
