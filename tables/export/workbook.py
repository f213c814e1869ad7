"""A workbook whose first sheet is a calculator, in plain formulae. They are in `targets/calculator.txt`."""

import re
import textwrap
from collections.abc import Iterable
from typing import Any, BinaryIO

from lifepivot.common.errors import LifepivotError, import_extra
from lifepivot.common.spelling import option
from lifepivot.tables.export.bundle import LABELS, numbers_of
from lifepivot.tables.export.code import Contents, target

_ANSWERS = {"value": "Value", "error": "Error, at most", "note": "Note"}
_NUMBER_FORMATS = {
    "value": "[>=0.01]0.0000;[<=-0.01]-0.0000;General",
    "error": "[=0]0;[<0.0001]0.0E+00;0.00000",
}
_TOP = 4  # the row of the headings
_ROWS = 20
_ABOUT_WIDTH = 130
_LONGEST_KEY = 230  # Excel matches no text past 255 characters, and a wildcard takes one more
_MOST_KNOTS = 4000  # of one curve, in a sheet's 16,384 columns
_HOW = "Fill in the yellow cells of a row. For more rows, copy one down. If no value shows, enable editing."


def write_workbook(contents: Contents, file: BinaryIO) -> None:
    openpyxl = import_extra("openpyxl", "excel", "writing a workbook")
    _check_keys(contents)
    _Workbook(openpyxl, contents).book.save(file)


def _check_keys(contents: Contents) -> None:
    keys = [curve.key for curve in contents.bundle.curves]
    if len({key.casefold() for key in keys}) < len(keys):
        raise LifepivotError(
            f"a workbook cannot tell names apart by their case alone; choose one with {option('pivotals')}"
        )
    if max(map(len, keys)) > _LONGEST_KEY or max(map(len, contents.bundle.grids)) > _MOST_KNOTS:
        raise LifepivotError(
            f"a workbook cannot hold a case whose name is over {_LONGEST_KEY} characters, or a curve of over "
            f"{_MOST_KNOTS:,} probabilities; export it in another format"
        )


class _Workbook:
    def __init__(self, openpyxl: Any, contents: Contents) -> None:
        self._openpyxl = openpyxl
        self._letter = openpyxl.utils.get_column_letter
        self._contents = contents
        self.book = openpyxl.Workbook(write_only=True)
        self.book.calculation.fullCalcOnLoad = True
        used = {each.key for statistic in contents.statistics for each in statistic.inputs}
        self._inputs = [key for key in LABELS if key in ("pivotal", "p", *used)]
        self._choices = self._choices_of_each()

        calculator, about = map(self.book.create_sheet, ("Calculator", "About"))
        self._write_calculator(calculator)
        about.column_dimensions["A"].width = _ABOUT_WIDTH
        for row, line in enumerate(contents.about, 1):
            about.row_dimensions[row].height = 15 * (1 + len(line) // (_ABOUT_WIDTH - 10))
            about.append(
                [self._text(about, line, alignment=openpyxl.styles.Alignment(wrap_text=True, vertical="top"))]
            )
        bundle = contents.bundle
        names = self._choices["pivotal"]
        self._write_data("Choices", [names if len(names) == 1 else ["?"], *self._choices.values()])
        self._write_data("Spellings", [("?", "?"), *bundle.spellings.items()])
        self._write_data("Grids", bundle.grids)
        self._write_data("Curves", map(_row_of, bundle.curves))

    def _choices_of_each(self) -> dict[str, list[Any]]:
        choices: dict[str, list[Any]] = {"pivotal": [each.name for each in self._contents.statistics]}
        for each in (each for statistic in self._contents.statistics for each in statistic.inputs):
            if each.choices:
                choices[each.key] = list(
                    filter(None, dict.fromkeys([*choices.get(each.key, ()), *each.choices]))
                )
        return choices

    def _write_calculator(self, sheet: Any) -> None:
        lines = (
            line.partition(" = ") for line in target("calculator.txt").splitlines() if line[:1].isalpha()
        )
        formulae = {name: self._expanded(formula) for name, _, formula in lines}
        # The working lies between the inputs and the answers, so that whoever copies a row takes it along.
        columns = {name: self._letter(at) for at, name in enumerate([*self._inputs, *formulae], 1)}
        self._lay_out(sheet, columns)
        self._write_headings(sheet, columns)

        first = self._contents.statistics[0]
        example = {"pivotal": first.name, "p": first.p} | {each.key: each.example for each in first.inputs}
        for row in range(_TOP + 1, _TOP + 1 + _ROWS):
            cells = dict.fromkeys(LABELS, '""') | {
                name: f"${letter}{row}" for name, letter in columns.items()
            }
            typed = [self._input(sheet, key, example.get(key)) for key in self._inputs]
            worked = [self._formula(sheet, name, each.format(**cells)) for name, each in formulae.items()]
            sheet.append([*typed, *worked])
            example = {}

    def _write_headings(self, sheet: Any, columns: dict[str, str]) -> None:
        styles = self._openpyxl.styles
        title = f"Percentiles of {', '.join(self._choices['pivotal'])}"
        sheet.append(
            [self._text(sheet, textwrap.shorten(title, 100, placeholder=" ..."), font=self._bold(14))]
        )
        statistics = self._contents.statistics
        summary = statistics[0].summary if len(statistics) == 1 else "The sheet About says what each is."
        sheet.append([self._text(sheet, f"{summary:.1000}")])
        sheet.append([self._text(sheet, _HOW)])
        heading = {
            "font": self._bold(),
            "alignment": styles.Alignment(wrap_text=True, horizontal="center", vertical="center"),
            "border": styles.Border(bottom=styles.Side("thin")),
        }
        sheet.append([self._text(sheet, (LABELS | _ANSWERS).get(name, name), **heading) for name in columns])

    def _input(self, sheet: Any, key: str, value: Any) -> Any:
        styles = self._openpyxl.styles
        edge = styles.Side("thin", color="CCCCCC")
        return self._text(
            sheet,
            value,
            number_format="@" if key == "observed" else "General",  # else Excel takes 2-5 for a date
            fill=styles.PatternFill("solid", fgColor="FFF9DB"),
            border=styles.Border(edge, edge, edge, edge),
            alignment=styles.Alignment(horizontal="center"),
        )

    def _formula(self, sheet: Any, name: str, formula: str) -> Any:
        cell = self._openpyxl.cell.WriteOnlyCell(sheet, f"={formula}")
        if name in _NUMBER_FORMATS:
            cell.number_format = _NUMBER_FORMATS[name]
            cell.alignment = self._openpyxl.styles.Alignment(horizontal="center")
        if name == "value":
            cell.font = self._bold()
        return cell

    def _lay_out(self, sheet: Any, columns: dict[str, str]) -> None:
        for name, letter in columns.items():
            longest = max(map(len, map(str, self._choices.get(name, [""]))))
            sheet.column_dimensions[letter].width = 60 if name == "note" else min(max(14, longest + 3), 40)
            sheet.column_dimensions[letter].hidden = name not in (*self._inputs, *_ANSWERS)
        sheet.row_dimensions[_TOP].height = 48
        sheet.freeze_panes = f"A{_TOP + 1}"
        sheet.sheet_view.showGridLines = False
        sheet.page_setup.orientation = "landscape"
        properties = self._openpyxl.worksheet.properties
        sheet.sheet_properties.pageSetUpPr = properties.PageSetupProperties(fitToPage=True)
        for row, (key, choices) in enumerate(self._choices.items(), 2):
            menu = self._openpyxl.worksheet.datavalidation.DataValidation(
                type="list",
                formula1=f"Choices!$A${row}:${self._letter(len(choices))}${row}",
                allow_blank=True,
            )
            menu.add(f"{columns[key]}{_TOP + 1}:{columns[key]}10000")
            sheet.data_validations.append(menu)

    def _expanded(self, formula: str) -> str:
        """With the ranges, and the two shorthands, written out."""
        bundle = self._contents.bundle
        knots = max(map(len, bundle.grids))
        spellings = f"Spellings!$A$1:$B${len(bundle.spellings) + 1}"
        formula = re.sub(
            r"MEANT\((\w+), (\{\w+\})\)",
            rf'IFERROR(VLOOKUP(LITERAL({{name}}&"|\1|"&TRIM(\2)),{spellings},2,FALSE),TRIM(\2))',
            formula,
        )
        # In a match, these three are wildcards.
        formula = re.sub(
            r"LITERAL\(([^()]*(?:\([^()]*\))?)\)",
            r'SUBSTITUTE(SUBSTITUTE(SUBSTITUTE(\1,"~","~~"),"*","~*"),"?","~?")',
            formula,
        )
        ranges = {
            "KEYS": f"Curves!$A$1:$A${len(bundle.curves)}",
            "CURVES": f"Curves!$A$1:${self._letter(4 * knots + 10)}${len(bundle.curves)}",
            "GRIDS": f"Grids!$A$1:${self._letter(knots + 1)}${len(bundle.grids) + 1}",
        }
        return re.sub("|".join(ranges), lambda found: ranges[found[0]], formula)

    def _write_data(self, name: str, rows: Iterable[Iterable[Any]]) -> None:
        sheet = self.book.create_sheet(name)
        sheet.sheet_state = "hidden"
        for row in rows:
            sheet.append([self._text(sheet, each) if isinstance(each, str) else each for each in row])

    def _bold(self, size: int = 11) -> Any:
        return self._openpyxl.styles.Font(name="Calibri", size=size, bold=True)

    def _text(self, sheet: Any, value: Any, **style: Any) -> Any:
        """A cell in which text stays text, whatever it begins with."""
        cell = self._openpyxl.cell.WriteOnlyCell(sheet, value)
        if isinstance(value, str):
            cell.data_type = "s"
        for name, each in style.items():
            setattr(cell, name, each)
        return cell


def _row_of(curve: Any) -> list[Any]:
    head = curve.key, curve.case.scheme.n, curve.grid + 1, curve.axis, curve.centre, curve.unit
    return [*head, *(float(number) for row in curve.rows for number in numbers_of(row))]
