"""An export as a workbook in plain formulae: a sheet that answers from data, and one for percentiles."""

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate, chain
from typing import Any, BinaryIO

from lifepivot.common.errors import LifepivotError, import_extra
from lifepivot.common.spelling import joined, option
from lifepivot.schemes.distributions.catalogue import DISTRIBUTIONS
from lifepivot.tables.export import wording
from lifepivot.tables.export.bundle import numbers_of
from lifepivot.tables.export.code import python_code
from lifepivot.tables.export.contents import Contents, target
from lifepivot.tables.export.targets import formulae
from lifepivot.tables.export.trees import CONSTANTS, Language, Step, printed, steps_of, steps_of_a_lot
from lifepivot.tables.export.wording import LABELS

_LONGEST_KEY = 230  # Excel matches no text past 255 characters, and a wildcard takes one more
_MOST_KNOTS = 4000  # of one curve, in a sheet's 16,384 columns
_TOP = 4  # the row of the headings
_ROWS = 20
_LAST_TIME = 100_000  # the row
_WIDE = 120  # characters

_HOW = "Delete the example's times in column C, and paste yours there. Then fill in the other yellow cells."
_RESULTS = {"value": "Value", "error": "Error, at most", "note": "Note"}
_OUTWARDS = {"lower": -1, "upper": 1, "": 0}
_INPUTS = {
    "question": "Question",
    "dist": "Distribution",
    "n": "Units on test\n(empty if all failed)",
    "level": "Confidence\n(95% for a basis value)",
    "j": "Failure to predict\n(empty for the next)",
    "observed": "Ranks observed\n(if gaps, as in 3-7,10)",
    "scheme": "Progressive test\n(if units were withdrawn)",
}
_STYLES: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 14},
    "words": {"text_wrap": True, "valign": "top"},
    "label": {"text_wrap": True, "valign": "top"},
    "heading": {"bold": True, "text_wrap": True, "align": "center", "valign": "vcenter", "bottom": 1},
    "input": {
        "bg_color": "#FFF9DB",
        "border": 1,
        "border_color": "#CCCCCC",
        "align": "center",
        "text_wrap": True,
    },
    "sentence": {"text_wrap": True, "valign": "vcenter", "font_size": 13, "bg_color": "#E8F1F8", "indent": 1},
    "value": {"align": "center", "bold": True, "num_format": "[>=0.01]0.0000;[<=-0.01]-0.0000;General"},
    "error": {"align": "center", "num_format": "[=0]0;[<0.0001]0.0E+00;0.00000"},
}
# Else Excel would take the ranks 2-5 for a date.
_STYLES |= {
    "observed": _STYLES["input"] | {"num_format": "@"},
    "level": _STYLES["input"] | {"num_format": "0.0#%"},
}

_EXCEL = Language(
    {"And": "AND({},{})", "Or": "OR({},{})", "Eq": "{}={}", "NotEq": "{}<>{}", "IfExp": "IF({},{},{})"}
    | {"min": "MIN({},{})", "max": "MAX({},{})", "log": "LN({})", "floor": "INT({})"}
    | {name: f"{name.upper()}({{}})" for name in ("exp", "sqrt", "abs", "sinh", "asinh")},
    number=lambda number: repr(number).upper(),
)

Cells = dict[str, str]  # formulae by name, in which {name} stands for another


def write_workbook(contents: Contents, file: BinaryIO) -> None:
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
    with import_extra("xlsxwriter", "excel", "writing a workbook").Workbook(
        file, {"in_memory": True}
    ) as book:
        _Workbook(book, contents).write()


def _part(name: str) -> Cells:
    lines = target("workbook.txt").partition(f"[{name}]\n")[2].partition("\n\n")[0].splitlines()
    return dict(line.split(" = ", 1) for line in lines)


def _cells_of(steps: Sequence[Step]) -> Cells:
    return {step.name: printed(step.tree, _EXCEL, "{{{}}}".format).replace(" ", "") for step in steps}


def _lookup() -> Cells:
    fields = {name: f"INDEX(HEADS,{{curve}},{at})" for at, name in enumerate(formulae.Curve._fields, 1)}
    percentile = _cells_of(steps_of("quantile_on", ["u", "u_error"], "q"))
    return _part("the curve") | fields | _part("the piece") | percentile


def _working(heads: Sequence[formulae.Curve]) -> tuple[Cells, Cells]:
    """The lone cells, and the columns that have a cell for each failure."""
    cells = _lookup() | _part("a question") | _part("the sentence")
    cells["passed"] = f"IF({{wants_a_limit}}>0,{cells['passed']},{{passed_by_value}})"
    cells |= _cells_of(
        [
            *steps_of_a_lot(),
            *steps_of("probability_for", ["p"], "f"),
            *steps_of("limit_from", ["limit", "limit_error"], "g", error="u_error"),
            *steps_of("probability_on", ["below", "below_error"], "h", value="statistic"),
            *steps_of("p_value_from", ["p_value", "p_value_error"], "i", p="below", error="below_error"),
            *steps_of("verdict", ["verdict"], "j", p_value="found", error="found_error"),
            *steps_of("shown", ["rounded"], "k", value="found", error="found_error"),
            *steps_of(
                "shown", ["rounded_error"], "l", value="found_error", error="found_error", outwards="1"
            ),
        ]
    )
    estimators = sorted({int(head.estimator) for head in heads})
    sums = {
        f"{{estimator}}={each}": steps_of(
            formulae.ESTIMATORS[each].__name__, [f"mu{each}", f"sigma{each}"], f"m{each}_"
        )
        for each in estimators
    }
    if any(head.gives > formulae.WAIT for head in heads):
        sums["{wants_a_limit}=0"] = steps_of("statistic_of_fit", ["statistic"], "n")
    columns = {"rank": "ROW()-1", "previous": "N({above})", **_part("each failure")}
    for is_needed, steps in sums.items():
        for step, formula in zip(steps, _cells_of(steps).values(), strict=True):
            if step.kind == "where":
                continue
            name = step.name if step.kind == "each" else f"{step.name}_terms"
            if step.kind != "one":
                columns[name] = f"IF(AND({is_needed},{{rank}}<={{size}}),{formula},0)"
            if step.kind != "each":
                cells[step.name] = formula if step.kind == "one" else f"{step.kind}({{{name}}})"
    for name in "mu", "sigma":
        choices = (f"{{{name}{each}}}" if each in estimators else "0" for each in range(estimators[-1] + 1))
        cells[name] = f"CHOOSE({{estimator}}+1,{','.join(choices)})"
    return cells, columns


class _Workbook:
    """A cell that shows the example holds its answer too, for a viewer that does not calculate."""

    def __init__(self, book: Any, contents: Contents) -> None:
        self._book = book
        self._contents = contents
        self._styles = {name: book.add_format(style) for name, style in _STYLES.items()}
        self._address = import_extra("xlsxwriter.utility", "excel", "writing a workbook").xl_rowcol_to_cell
        self._words = {name: repr(value).upper() for name, value in CONSTANTS.items()}
        self._module: dict[str, Any] = {}
        exec(python_code(contents), self._module)
        self._choices: dict[str, list[Any]] = {"pivotal": [each.name for each in contents.statistics]}
        for key, choices in chain(*(each.keys.items() for each in contents.statistics)):
            if choices:
                self._choices[key] = list(
                    filter(None, dict.fromkeys([*self._choices.get(key, ()), *choices]))
                )

    def write(self) -> None:
        names = ["Answer"] * bool(self._contents.questions) + ["Percentiles", "About"]
        *shown, about = map(self._book.add_worksheet, names)
        for sheet in *shown, about:
            sheet.hide_gridlines(2)
            sheet.set_landscape()
            sheet.fit_to_pages(1, 0)
        about.set_column(0, 0, _WIDE)
        for row, line in enumerate(self._contents.about):
            about.set_row(row, 15 * (1 + len(line) // _WIDE))
            about.write_string(row, 0, line, self._styles["words"])
        self._hold_the_table()
        self._write_percentiles(shown[-1])
        if self._contents.questions:
            self._hold_the_questions()
            self._write_answer(shown[0])

    def _hold_the_table(self) -> None:
        bundle = self._contents.bundle
        spare = max(map(len, bundle.grids)) + 1  # a piece may start at the last knot
        knots = [[list(map(float, numbers_of(row))) for row in curve.rows] for curve in bundle.curves]
        self._hold("KEYS", [[curve.key] for curve in bundle.curves])
        self._hold("HEADS", [curve.head for curve in bundle.curves])
        self._hold("GRIDS", bundle.grids, spare)
        for at, name in enumerate(("QUANTILES", "SLOPES", "ERRORS", "BULGES")):
            self._hold(name, [[knot[at] for knot in rows] for rows in knots], spare)
        self._hold("SPELLINGS", list(bundle.spellings.items()))
        names = self._choices["pivotal"]
        self._hold("CHOICES", [names if len(names) == 1 else ["?"], *self._choices.values()])

    def _hold_the_questions(self) -> None:
        weights = [list(chain(*rows)) for rows in self._contents.bundle.weights]
        self._hold("WEIGHTS", [[weight] for weight in chain(*weights, [0])])
        self._hold("STARTS", [[start] for start in [0, *accumulate(map(len, weights))]])
        self._hold("REASONS", [[reason] for reason in formulae.REASONS])
        self._hold("VERDICTS", [[verdict] for verdict in wording.VERDICTS])
        models = DISTRIBUTIONS.items()
        self._hold("MODELS", [[name, each.title, wording.SHAPES.get(name, "shape")] for name, each in models])
        described = {each.name: each for each in self._contents.statistics}
        rows = []
        for label, pivotal, share, side, level, sentence, _ in self._contents.questions:
            keys = described[pivotal].keys
            asked = label, pivotal, share or 0, _OUTWARDS[side], level or 0, int("j" in keys)
            template = re.sub(r"\{(\w+)\}", r"[\1]", wording.RESTATED + sentence)
            rows.append([*asked, joined(keys["dist"] or [], "or"), described[pivotal].covers, template])
        self._hold("QUESTIONS", rows)

    def _hold(self, name: str, rows: Sequence[Sequence[Any]], width: int = 0) -> None:
        """On a hidden sheet. A formula can then read them by this name."""
        sheet = self._book.add_worksheet(name.title())
        sheet.hide()
        for row, cells in enumerate(rows):
            for column, cell in enumerate(cells):
                self._put(sheet, row, column, cell)
        last = self._address(len(rows) - 1, (width or max(map(len, rows))) - 1, True, True)
        self._words[name] = f"{name.title()}!$A$1:{last}"

    def _write_percentiles(self, sheet: Any) -> None:
        statistics = self._contents.statistics
        used = {"pivotal", "p", *chain(*(each.keys for each in statistics))}
        inputs = [key for key in LABELS if key in used]
        cells = _part("a percentile") | _lookup() | _part("its answer")
        # The working lies between the inputs and the answers, so that whoever copies a row takes it along.
        columns = {name: at for at, name in enumerate([*(f"given_{key}" for key in inputs), *cells])}
        summary = statistics[0].summary if len(statistics) == 1 else "The sheet About says what each is."
        sheet.write_string(
            0, 0, f"Percentiles of {', '.join(self._choices['pivotal']):.90}", self._styles["title"]
        )
        sheet.merge_range(1, 0, 1, len(columns) - 1, "", self._styles["words"])
        sheet.write_string(1, 0, f"{summary:.1000}", self._styles["words"])
        sheet.set_row(1, 15 * (1 + len(summary[:1000]) // _WIDE))
        sheet.write_string(2, 0, "Fill in the yellow cells of a row. For more rows, copy one down.")
        sheet.set_row(_TOP - 1, 48)
        sheet.freeze_panes(_TOP, 0)
        for name, column in columns.items():
            key = name.removeprefix("given_")
            label = _RESULTS.get(name) if name in cells else LABELS[key]
            longest = max(map(len, map(str, self._choices.get(key, [""]))))
            width = 60 if name == "note" else min(max(14, longest + 3), 40)
            sheet.set_column(column, column, width, None, {"hidden": not label})
            sheet.write_string(_TOP - 1, column, label or name, self._styles["heading"])
            if key in self._choices and name not in cells:
                self._offer(sheet, (_TOP, column, 9999, column), key)

        example = {"pivotal": statistics[0].name, **statistics[0].example}
        keys = dict(statistics[0].example)
        shown = dict(
            zip(_RESULTS, self._module["quantile"](statistics[0].name, keys.pop("p"), **keys), strict=False)
        )
        for row in range(_TOP, _TOP + _ROWS):
            places = {name: self._address(row, column, False, True) for name, column in columns.items()}
            for key in inputs:
                self._put(
                    sheet,
                    row,
                    columns[f"given_{key}"],
                    example.get(key),
                    key if key == "observed" else "input",
                )
            for name, formula in cells.items():
                formula = self._spelt(formula, places)
                sheet.write_formula(row, columns[name], formula, self._styles.get(name), shown.get(name, ""))
            example = shown = {}

    def _write_answer(self, sheet: Any) -> None:
        question = self._contents.questions[0]
        example: dict[str, Any] = {"question": question.label, "level": 0.95} | question.example
        used = {"question", "n", "level", *chain(*(each.keys for each in self._contents.statistics))}
        inputs = [key for key in _INPUTS if key in used]
        rows = {key: _TOP - 1 + 2 * at for at, key in enumerate(inputs)}
        # The question and its answer fit a phone's screen.
        for column, width in enumerate((22, 26, 14)):
            sheet.set_column(column, column, width)
        sheet.set_portrait()
        sheet.write_string(0, 0, "Answers from your failure times", self._styles["title"])
        sheet.merge_range(1, 0, 2, 1, _HOW, self._styles["words"])
        sheet.set_row(1, 32)
        for key, row in rows.items():
            style = key if key in ("observed", "level") else "input"
            sheet.merge_range(row, 0, row + 1, 0, _INPUTS[key], self._styles["label"])
            sheet.merge_range(row, 1, row + 1, 1, "", self._styles[style])
            self._put(sheet, row, 1, example.get(key), style)
            if key in ("question", *self._choices):
                self._offer(sheet, (row, 1, row, 1), key)

        times = example["times"]
        sheet.write_string(_TOP - 2, 2, "Failure times", self._styles["heading"])
        for row in range(max(len(times), _ROWS)):
            self._put(sheet, _TOP - 1 + row, 2, times[row] if row < len(times) else None, "input")
        self._words["TIMES"] = f"Answer!$C${_TOP}:$C${_LAST_TIME}"
        self._words["BESIDE"] = f"Answer!$D${_TOP}:$E${_TOP + _ROWS}"
        # A shorter list that is pasted over the example leaves its end behind.
        first, last = (f"Answer!$C${_TOP + at}" for at in (0, len(times) - 1))
        self._words["LEFT_OVER"] = f"AND({first}<>{times[0]},{last}={times[-1]},COUNT({first}:{last})>1)"
        places = self._write_working({f"typed_{key}": f"Answer!$B${row + 1}" for key, row in rows.items()})

        keys = {key: each for key, each in question.example.items() if key not in ("times", "level")}
        keys |= {
            "share": question.share,
            "j": wording.predicted_in(question.example) if "{j}" in question.sentence else None,
        }
        level = [question.example["level"]] if question.side else []
        answer = self._module[f"{question.side}_limit" if question.side else "p_value"]
        value, error = answer(question.pivotal, times, *level, **keys)
        row = _TOP + 2 * len(inputs)
        sheet.merge_range(row, 0, row + 7, 1, "", self._styles["sentence"])
        sentence = wording.worked_answer(question, value, error)
        sheet.write_formula(row, 0, places["sentence"], self._styles["sentence"], sentence)
        for at, (label, name, shown) in enumerate(
            [("value", "result", value), ("error", "result_error", error)], row + 9
        ):
            sheet.write_string(
                at, 0, {"value": "Before rounding"}.get(label, _RESULTS[label]), self._styles["label"]
            )
            sheet.write_formula(at, 1, places[name], self._styles[label], shown)
        sheet.merge_range(row + 12, 0, row + 17, 1, wording.WHEN_IT_APPLIES, self._styles["words"])

    def _write_working(self, typed: Mapping[str, str]) -> dict[str, str]:
        """Returns the place of each lone cell. Beside those, each failure has a row."""
        sheet = self._book.add_worksheet("Working")
        sheet.hide()
        heads = [curve.head for curve in self._contents.bundle.curves if curve.head.estimator >= 0]
        cells, columns = _working(heads)
        most = int(max(head.failed for head in heads))
        letters = {name: self._address(0, at)[:-1] for at, name in enumerate(columns, 3)}
        places = {**typed, **{name: f"$B${row}" for row, name in enumerate(cells, 1)}}
        whole = {name: f"${letter}$2:${letter}${most + 1}" for name, letter in letters.items()}
        for row, (name, formula) in enumerate(cells.items()):
            sheet.write_string(row, 0, name)
            sheet.write_formula(row, 1, self._spelt(formula, places | whole), None, "")
        own = {name: f"${letter}[row]" for name, letter in letters.items()} | {
            "above": f"${letters['x']}[above]"
        }
        for column, (name, formula) in enumerate(columns.items(), 3):
            sheet.write_string(0, column, name)
            spelt = self._spelt(formula, places | own)
            for row in range(1, most + 1):
                sheet.write_formula(
                    row, column, spelt.replace("[row]", f"{row + 1}").replace("[above]", f"{row}"), None, ""
                )
        return {name: f"Working!{place}" for name, place in places.items()}

    def _spelt(self, formula: str, places: Mapping[str, str]) -> str:
        """With the shorthands, the ranges and the cells written out."""
        formula = re.sub(
            r"MEANT\((\w+), (\{\w+\})\)",
            r'IFERROR(VLOOKUP(LITERAL({name}&"|\1|"&TRIM(\2)),SPELLINGS,2,FALSE)&"",TRIM(\2))',
            formula,
        )
        # In a match, these three are wildcards.
        formula = re.sub(
            r"LITERAL\(([^()]*(?:\([^()]*\))?)\)",
            r'SUBSTITUTE(SUBSTITUTE(SUBSTITUTE(\1,"~","~~"),"*","~*"),"?","~?")',
            formula,
        )
        formula = re.sub(r"TIDY\(([^()]*)\)", r"ROUND(\1,9-INT(LOG10(ABS(\1)+1E-300)))", formula)
        formula = re.sub(r"\b[A-Z_]{4,}\b(?!\()", lambda word: self._words.get(word[0], word[0]), formula)
        return re.sub(r"\{(\w+)\}", lambda name: places.get(name[1], '""'), formula)

    def _offer(self, sheet: Any, cells: Iterable[int], key: str) -> None:
        source = f"=Questions!$A$1:$A${len(self._contents.questions)}"
        if key != "question":
            row = list(self._choices).index(key) + 1
            source = f"=Choices!$A${row + 1}:{self._address(row, len(self._choices[key]) - 1, True, True)}"
        sheet.data_validation(*cells, {"validate": "list", "source": source})

    def _put(self, sheet: Any, row: int, column: int, cell: Any, style: str = "") -> None:
        """Text stays text, whatever it begins with."""
        write = sheet.write_string if isinstance(cell, str) else sheet.write
        write(row, column, cell, self._styles.get(style))
