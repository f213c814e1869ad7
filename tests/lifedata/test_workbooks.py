"""One sample, in random layouts with random clutter, as text and from two libraries' workbooks."""

import csv
import warnings
import zipfile
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest
import xlsxwriter
from conftest import records_of
from openpyxl.worksheet.formula import ArrayFormula

import lifepivot as lp

FAILURES, SURVIVORS = [41, 87, 87, 93, 152], [120, 120, 200]
CLEAN = records_of(lp.life_test(FAILURES + SURVIVORS, [1] * 5 + [0] * 3))
UNITS = [(time, True) for time in FAILURES] + [(time, False) for time in SURVIVORS]
GROUPS = sorted({unit: UNITS.count(unit) for unit in UNITS}.items())


def by_openpyxl(path, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)


def by_xlsxwriter(path, rows):
    with xlsxwriter.Workbook(path) as book:
        page = book.add_worksheet()
        formats = {timedelta: "[h]:mm:ss", datetime: "yyyy-mm-dd"}
        for at, row in enumerate(rows):
            for column, cell in enumerate(row):
                page.write(
                    at, column, cell, book.add_format({"num_format": formats.get(type(cell), "General")})
                )


def as_text(delimiter):
    def write(path, rows):
        with path.open("w", newline="") as file:
            csv.writer(file, delimiter=delimiter).writerows(rows)

    return write


WRITERS = [by_openpyxl, by_xlsxwriter, as_text(","), as_text(";"), as_text("\t")]


def random_columns(rng):
    """{heading: cells} for the sample, and the options that its layout needs."""

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    spell = pick(int, int, "{} h".format, "{}:00:00".format, lambda hours: timedelta(hours=hours))
    time, count = pick("Hours", "Time", "Elapsed", "Dauer"), pick("Count", "Qty", "weights", "Stueck")
    failed, survived = pick(("F", "S"), ("Failed", "Running"), (True, False), (1, 0))
    status, start = pick("Status", "Event", "fracture"), datetime(2023, 1, 20)
    times = sorted({at for at, _ in UNITS})
    layouts = [
        {
            time: [spell(at) for at, _ in UNITS],
            status: [failed if is_failure else survived for _, is_failure in UNITS],
        },
        {
            time: [spell(at) for (at, _), _ in GROUPS],
            status: [failed if is_failure else survived for (_, is_failure), _ in GROUPS],
            count: [units for _, units in GROUPS],
        },
        {
            "Lower": [spell(at) for (at, _), _ in GROUPS],
            "Upper": [spell(at) if is_failure else None for (at, is_failure), _ in GROUPS],
            count: [units for _, units in GROUPS],
        },
        {
            pick("Failures", "Failure times"): [*map(spell, FAILURES)],
            "Suspensions": [*map(spell, SURVIVORS), None, None],
        },
        {
            time: [*map(spell, times)],
            "Failures": [FAILURES.count(at) for at in times],
            pick("Censored", "Number removed"): [SURVIVORS.count(at) for at in times],
        },
        {
            "Installed": [start + timedelta(200 - at if not is_failure else 0) for at, is_failure in UNITS],
            "Failed on": [start + timedelta(at) if is_failure else None for at, is_failure in UNITS],
        },
        {
            time: [spell(at) for at, _ in UNITS],
            "Mode": [pick("Wear", "Leak") if f else "Suspended" for _, f in UNITS],
        },
    ]
    columns = pick(*layouts)
    options = {"failed": failed} if status in columns and rng.random() < 0.7 else {}
    return columns, options | ({"as_of": start + timedelta(200)} if "Installed" in columns else {})


def cluttered(columns, rng):
    size = len(next(iter(columns.values())))
    clutter = {
        "Serial": (1000 + rng.permutation(900)[:size]).tolist(),
        "No": list(range(1, size + 1)),
        "Temperature": [85] * size,
        "Notes": [None] * (size - 1) + ["noisy"],
        "Logged": [datetime(2024, 3, 1 + at) for at in range(size)],
        "Torque (Nm)": rng.uniform(5, 9, size).round(2).tolist(),
        "Score": rng.integers(2, 99, size).tolist(),
        "Check": ["#REF!"] * size,
        "Spare": [None] * size,
    }
    columns = columns | {name: cells for name, cells in clutter.items() if rng.random() < 0.15}
    if rng.random() < 0.1:  # one cell that matters is a formula with no value
        next(iter(columns.values()))[rng.integers(size)] = "=1+1"
    names = [list(columns)[at] for at in rng.permutation(len(columns))]
    rows = [[columns[name][at] for name in names] for at in rng.permutation(size)]
    titles = [[], [["Pump trial"], []], [["Trial 7, bench 2"]]][rng.integers(3)]
    return [*titles, names, *rows]


@pytest.mark.parametrize("seed", range(2))
def test_a_sample_is_read_right_or_not_in_silence(tmp_path, seed):
    rng, right, cases = np.random.default_rng(seed), 0, 400
    for _ in range(cases):
        columns, options = random_columns(rng)
        rows = cluttered(columns, rng)
        WRITERS[rng.integers(len(WRITERS))](tmp_path / "d.xlsx", rows)
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                found = records_of(lp.read_life_test(tmp_path / "d.xlsx", **options))
            except lp.LifepivotError:
                continue
        # The one thing that no rule can know is an unknown word over the counts, and then it must say so.
        assert found == CLEAN or any("'Stueck' is not used" in str(each.message) for each in caught), rows
        right += found == CLEAN
    assert right > cases / 3


@pytest.mark.parametrize("write", WRITERS[:2])
def test_a_formula_with_no_value_is_refused_by_its_cell(tmp_path, write):
    write(tmp_path / "d.xlsx", [["Hours", "Status", "Count"], [41, "F", 1], [90, "S", "=7-C2"]])
    with pytest.raises(lp.LifepivotError, match="cell C3 was never calculated"):
        lp.read_life_test(tmp_path / "d.xlsx")


def test_formulas_that_are_no_heading_or_give_empty_text(tmp_path):
    by_openpyxl(tmp_path / "d.xlsx", [[ArrayFormula("A1", "=SUM(B1:B2)")], [87], [93]])
    with pytest.raises(lp.LifepivotError, match="cell A1"):
        lp.read_life_test(tmp_path / "d.xlsx")
    by_xlsxwriter(tmp_path / "in.xlsx", [["Hours"], [41], [87], ['=""'], ["=A2+52"]])
    with zipfile.ZipFile(tmp_path / "in.xlsx") as old, zipfile.ZipFile(tmp_path / "d.xlsx", "w") as new:
        for name in old.namelist():  # as Excel saves it, once it has calculated
            text = (
                old.read(name)
                .decode()
                .replace(' fullCalcOnLoad="1"', "")
                .replace("52</f><v>0", "52</f><v>93")
            )
            new.writestr(name, text.replace('><f>""</f><v>0', ' t="str"><f>""</f><v>'))
    assert lp.read_life_test(tmp_path / "d.xlsx").times.tolist() == [41, 87, 93]


def test_hidden_sheets_hidden_rows_and_hours_past_a_day(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "d.xlsx") as book:
        page, clock = book.add_worksheet(), book.add_format({"num_format": "h:mm"})
        page.write_column(0, 0, ["Time", 0.25, 1.5, 70.5], clock)
        page.set_row(2, options={"hidden": True})
        lists = book.add_worksheet()
        lists.write_column(0, 0, [1, 2, 3])
        lists.hide()
    test = lp.read_life_test(tmp_path / "d.xlsx")
    assert test.times.tolist() == [6, 36, 1692]
    assert any("hidden rows" in note for note in test.notes) and "the times are in hours" in test.notes


def edited(tmp_path, *changes):
    """in.xlsx, with these replacements in its XML."""
    with zipfile.ZipFile(tmp_path / "in.xlsx") as old, zipfile.ZipFile(tmp_path / "d.xlsx", "w") as new:
        for name in old.namelist():
            text = old.read(name).decode()
            for before, after in changes:
                text = text.replace(before, after)
            new.writestr(name, text)
    return tmp_path / "d.xlsx"


def test_a_cell_that_is_merged_down_applies_to_each_row(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "d.xlsx") as book:
        page = book.add_worksheet()
        page.write_row(0, 0, ["Hours", "Status", "Count"])
        page.write_column(1, 0, [41, 87, 93, 120])
        for span, value in ("B2:B3", "F"), ("B4:B5", "S"), ("C2:C4", 2):
            page.merge_range(span, value)
        page.write("C5", 7)
    expected = [(41, 41, 2), (87, 87, 2), (93, np.inf, 2), (120, np.inf, 7)]
    assert records_of(lp.read_life_test(tmp_path / "d.xlsx")) == expected


@pytest.mark.parametrize("setting", ["", ' calcMode="manual"'])
def test_a_stored_zero_is_checked(tmp_path, setting):
    def path_with(formula):
        by_xlsxwriter(tmp_path / "in.xlsx", [["Hours", "Status", "Count"], [41, "F", 3], [90, "S", formula]])
        return edited(tmp_path, (' fullCalcOnLoad="1"', setting))

    with pytest.raises(lp.AmbiguousData, match="every formula has the value 0, as that in cell C3"):
        lp.read_life_test(path_with("=7-$C$2"))
    assert lp.read_life_test(path_with("=3-SUM(C2:C2)"), as_is=True).n == 3


@pytest.mark.parametrize("code", ["d:hh:mm", "h:mm", "[h]:mm", 'd "days" hh:mm', "[mm]:ss"])
def test_durations_in_any_format(tmp_path, code):
    with xlsxwriter.Workbook(tmp_path / "d.xlsx") as book:
        book.add_worksheet().write_column(
            0, 0, ["Time", 0.25, 59.5, 60.5, 61.5], book.add_format({"num_format": code})
        )
    assert lp.read_life_test(tmp_path / "d.xlsx").times.tolist() == [6, 1428, 1452, 1476]


@pytest.mark.parametrize("number", [14, 27, 31, 57])
def test_dates_in_built_in_formats(tmp_path, number):
    with xlsxwriter.Workbook(tmp_path / "in.xlsx") as book:
        page = book.add_worksheet()
        for row, cells in enumerate([["A", "B"], [45301, 45352], [45323, 45427]]):
            page.write_row(row, 0, cells, book.add_format({"num_format": 14}))
    path = edited(tmp_path, ('numFmtId="14"', f'numFmtId="{number}"'))
    assert lp.read_life_test(path).times.tolist() == [51, 104]


def test_strict_open_xml(tmp_path):
    by_xlsxwriter(tmp_path / "in.xlsx", [["Hours"], [41], [87]])
    usual, strict = "http://schemas.openxmlformats.org/", "http://purl.oclc.org/ooxml/"
    path = edited(
        tmp_path,
        (f"{usual}spreadsheetml/2006/main", f"{strict}spreadsheetml/main"),
        (f"{usual}officeDocument/2006/relationships", f"{strict}officeDocument/relationships"),
    )
    assert lp.read_life_test(path).times.tolist() == [41, 87]


def test_a_warranty_table_with_real_dates(tmp_path):
    months = [datetime(2024, month, 1) for month in (1, 2, 3)]
    by_xlsxwriter(
        tmp_path / "d.xlsx",
        [["Shipped", "Units", *months[1:]], [months[0], 100, 2, 3], [months[1], 50, None, 1]],
    )
    test = lp.read_life_test(tmp_path / "d.xlsx")
    assert (test.n, test.failures, test.unit) == (150, 6, "months")


def test_an_escaped_return_is_a_space(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "d.xlsx") as book:
        sheet = book.add_worksheet()
        for at, row in enumerate([["Hours", "Status", "Count"], [41, "Failed\r", 1], [87, "Failed", 2]]):
            sheet.write_row(at, 0, row)
    assert records_of(lp.read_life_test(tmp_path / "d.xlsx")) == [(41, 41, 1), (87, 87, 2)]
