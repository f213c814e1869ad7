"""The workbook is filled in as a user would, and LibreOffice recalculates it."""

import openpyxl
import pytest
from openpyxl.formula.translate import Translator
from portable import SOURCES, assert_as_lookup, exported, program, questions, run

import lifepivot as lp
from lifepivot.tables.export.bundle import LABELS

HEADINGS = 4


def recalculated(path, rows):
    """The value, error and note for each row of inputs, or None for one that the sheet has no cells for."""
    book = openpyxl.load_workbook(path)
    sheet = book.worksheets[0]
    columns = {cell.value: cell.column for cell in sheet[HEADINGS]}
    formulae = [cell for cell in sheet[HEADINGS + 1] if cell.data_type == "f"]
    formulae = [(cell.column, Translator(cell.value, cell.coordinate)) for cell in formulae]
    for row, given in enumerate(rows, HEADINGS + 2):
        for column, formula in formulae:
            sheet.cell(row, column).value = formula.translate_formula(row_delta=row - HEADINGS - 1)
        for key, value in given.items():
            if LABELS[key] in columns:
                sheet.cell(row, columns[LABELS[key]]).value = value
    book.save(path)
    profile = f"-env:UserInstallation={(path.parent / 'profile').as_uri()}"
    run(
        program("soffice"),
        profile,
        "--headless",
        "--convert-to",
        "xlsx",
        "--outdir",
        path.parent / "out",
        path,
    )
    sheet = openpyxl.load_workbook(path.parent / "out" / path.name, data_only=True).worksheets[0]
    example, *answers = (row[-3:] for row in sheet.iter_rows(HEADINGS + 1, values_only=True))
    assert isinstance(example[0], float | int)
    can_be_asked = [all(LABELS[key] in columns for key in given) for given in rows]
    return [answer if can else None for answer, can in zip(answers, can_be_asked, strict=False)]


@pytest.mark.parametrize("source", SOURCES)
def test_the_workbook_answers_as_lookup_does(tmp_path, source):
    asked = questions(source)
    rows = [{"pivotal": name, "p": p, **keys} for name, p, keys, _ in asked]
    answers = recalculated(exported(source, tmp_path / "table.xlsx"), rows)
    assert all(answer[2] for answer in answers if answer and answer[0] == "not covered")
    assert_as_lookup(
        asked, [answer[:2] if answer and answer[0] != "not covered" else None for answer in answers]
    )


def test_the_workbook_says_what_is_wrong(tmp_path):
    lp.export(None, tmp_path / "table.xlsx", pivotals=["ml-life"], dists=["weibull"], n="10..13")
    sound = {"n": 13, "k": 10, "share": 0.1, "p": 0.93}
    changes = [{"n": 14}, {"k": 9.5}, {"k": "ten"}, {"dist": "*"}, {"share": "B10"}, {"p": 93}, {"p": "high"}]
    found, *refused = recalculated(tmp_path / "table.xlsx", [sound, *(sound | each for each in changes)])
    expected = lp.open_table().lookup("ml-life", lp.Scheme(13, k=10), p=0.93, share=0.1)
    assert found[0] == pytest.approx(expected.quantile, rel=1e-8)
    assert {answer[0] for answer in refused} == {"not covered"}
    assert ["no such test" in answer[2] for answer in refused] == [True] * 5 + [False] * 2
    assert refused[-1][2] == refused[-2][2] == "The probability must be from 0.001 to 0.999."
