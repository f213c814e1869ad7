"""The workbook is filled in as a user would, and LibreOffice recalculates it."""

import lots
import openpyxl
import pytest
from lots import STRENGTHS
from openpyxl.formula.translate import Translator
from portable import SOURCES, assert_as_lookup, exported, program, questions, run

import lifepivot as lp
from lifepivot.tables.export.wording import LABELS

HEADINGS = 4


def converted(*paths):
    """As LibreOffice has them, once it has calculated."""
    folder = paths[0].parent
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    run(program("soffice"), profile, "--headless", "--convert-to", "xlsx", "--outdir", folder / "out", *paths)
    return [
        openpyxl.load_workbook(folder / "out" / path.name, data_only=True, read_only=True) for path in paths
    ]


def recalculated(path, rows):
    """The value, error and note for each row of inputs, or None for one that the sheet has no cells for."""
    book = openpyxl.load_workbook(path)
    sheet = book["Percentiles"]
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
    sheet = converted(path)[0]["Percentiles"]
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


def read(book):
    """The sentence, and the value before rounding."""
    rows = list(book["Answer"].iter_rows(max_col=2, values_only=True))
    at = next(at for at, row in enumerate(rows) if row[0] == "Before rounding")
    return rows[at - 9][0], rows[at][1]


def answered(path, forms):
    """Each form is the times, and what is typed beside each label."""
    book = openpyxl.load_workbook(path)
    sheet = book["Answer"]
    labels = [
        cell for cell in sheet["A"][3:17] if cell.value and cell.offset(0, 1).fill.fgColor.rgb == "FFFFF9DB"
    ]
    beside = {label.value.partition("\n")[0]: label.offset(0, 1) for label in labels}
    paths = []
    for times, typed in forms:
        for row, time in enumerate([*times, *[None] * 80][:80], 4):
            sheet.cell(row, 3).value = time
        for label, cell in beside.items():
            cell.value = typed.get(label)
        paths.append(path.with_name(f"{len(paths)}.xlsx"))
        book.save(paths[-1])
    return list(map(read, converted(*paths)))


def form_of(call, questions):
    function, name, times, *level, keys = call
    outwards = {"lower_limit": -1, "upper_limit": 1, "p_value": 0}[function]
    [label] = [row[0] for row in questions if row[1:5] == (name, keys.get("share", 0), outwards, 0)]
    counts = {count: keys[count] for count in "rklm" if count in keys}
    observed = lp.Scheme(keys["n"], **counts).observed if counts else keys.get("observed")
    typed = {"Question": label, "Distribution": keys.get("dist"), "Units on test": keys.get("n")}
    typed |= {
        "Failure to predict": keys.get("j"),
        "Ranks observed": observed,
        "Progressive test": keys.get("scheme"),
    }
    return times, typed | {"Confidence": [*level, None][0]}


@pytest.mark.parametrize("source", ["packaged", "built"])
def test_random_lots_get_the_products_own_answers(tmp_path, source):
    table, narrowing = lots.source(source, tmp_path)
    calls, expected = lots.lots(table, 7 if table else 15)
    lp.export(table, tmp_path / "table.xlsx", **narrowing)
    questions = list(openpyxl.load_workbook(tmp_path / "table.xlsx", read_only=True)["Questions"].values)
    answers = answered(tmp_path / "table.xlsx", [form_of(call, questions) for call in calls])
    assert all(sentence.startswith("From ") for sentence, _ in answers), answers
    lots.assert_as_the_product(calls, expected, [(value, 0) for _, value in answers])


def test_the_sheet_names_what_is_wrong(tmp_path):
    lp.export(None, tmp_path / "table.xlsx", pivotals=["ml-life", "u3"], n="11..13", shares=[0.1], ahead=[1])
    example = [
        row[0]
        for row in openpyxl.load_workbook(tmp_path / "table.xlsx")["Answer"].iter_rows(4, 15, 3, 3, True)
    ]
    basis = {"Question": "The B-basis value"}
    later = {"Question": "The next failure: upper limit (u3)", "Confidence": 90, "Units on test": 13}
    forms = {
        "From 12 failures among 12 units, under the Weibull distribution: the B-basis value is 109.51.": (
            STRENGTHS,
            basis,
        ),
        "with 90% probability, failure 13 comes by": (STRENGTHS, later),
        "holds text": (["1,000 h", *STRENGTHS], basis),
        "still at the end": ([*STRENGTHS[:11], example[-1]], basis),
        "no logarithm": ([0, *STRENGTHS], basis),
        "no spread": ([5] * 12, basis),
        "more failures than units": (STRENGTHS, basis | {"Units on test": 11}),
        "no such test. This workbook has": (STRENGTHS, basis | {"Units on test": 12.5}),
        "too few": (STRENGTHS[:1], basis),
        "first two times tie": ([1, 1, 2], later),
        "Every unit has failed": (STRENGTHS, later | {"Units on test": None}),
        "must be weibull or": (STRENGTHS, later | {"Distribution": "normal"}),
        "at least 50%": (STRENGTHS, later | {"Confidence": 5}),
        "Choose a question": (STRENGTHS, {}),
    }
    for words, (sentence, value) in zip(
        forms, answered(tmp_path / "table.xlsx", forms.values()), strict=True
    ):
        assert words in sentence and (value == "not covered") == (not sentence.startswith("From"))


@pytest.mark.parametrize("pivotal", ["ml-life", "ml-shape", "ua", "gwme-wait", "r-squared"])
def test_what_is_shown_at_first_is_what_is_calculated(tmp_path, pivotal):
    lp.export(None, path := tmp_path / "table.xlsx", pivotals=[pivotal], n=[12], ahead=[1], censoring="right")
    shown = read(openpyxl.load_workbook(path, data_only=True))
    openpyxl.load_workbook(path).save(tmp_path / "bare.xlsx")
    as_it_is, bare = converted(path, tmp_path / "bare.xlsx")
    assert read(bare) == (shown[0], pytest.approx(shown[1]))
    assert list(as_it_is["Working"].values) == list(bare["Working"].values)  # so no step is left stale
