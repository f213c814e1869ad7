"""A table as a journal would set it, in Markdown or LaTeX.

Each figure has keys. Those that run across head the columns, and the others name the rows; one that never
changes moves into the caption. Figures are read twice, to measure and then to print, so none need be kept.
"""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache, lru_cache
from itertools import groupby, islice
from typing import Any, NamedTuple

from lifepivot.common.checks import one_of
from lifepivot.common.spelling import joined
from lifepivot.reports import typeset
from lifepivot.reports.digits import ColumnDigits, three_digits
from lifepivot.schemes.case import RANKS, SCHEME_COLUMNS, VARIANTS, Case
from lifepivot.schemes.pivotals.definition import text_of, values_in
from lifepivot.schemes.sampling.kinds import Series

_PARAMETER = "params "  # before a parameter's name, which may be that of another key too
# Their values say what they are.
_UNNAMED = ("pivotal", "dist", "against", "moment", "measure", "quantity", "scheme")

_SYMBOLS = {**{letter: f"${letter}$" for letter in "abcdefghijklmnopqrstuvwxyz"}, "alpha": r"$\alpha$"}
# In points, for small type in LaTeX's article, and a little to spare for other classes.
_LETTER = 4.7
_PADDING = 12
_COLUMN_WIDTH = 210  # of two
_TEXT_WIDTH = 335
_MOST_LETTERS = 26  # in a line of a cell
_ROWS_IN_A_FLOAT = 36
_FLOATS_WAITING = 12  # LaTeX stops if many more wait for a page
_STACKED = r"\begin{tabular}[b]{@{}r@{}}"

Keys = dict[str, Any]
Column = tuple[tuple[str, Any], ...]  # the keys that run across


class TableShape(NamedTuple):
    header: list[str]
    words: list[bool]  # which columns hold text
    widths: list[int]
    span: tuple[str, int]  # the name of what runs across, and its columns

    def without(self, first: int) -> "TableShape":
        return TableShape(self.header[first:], self.words[first:], self.widths[first:], self.span)


class Markdown:
    def text(self, text: str) -> str:
        return typeset.markdown_text(text)

    def number(self, digits: str) -> str:
        return digits

    def cell(self, value: Any) -> str:
        return "" if value is None else self.text(text_of(value))

    def name(self, key: str) -> str:
        return self.text(key.removeprefix(_PARAMETER).replace("future_n", "future n"))

    def phrase(self, key: str, value: Any) -> str:
        if key in ("pivotal", "dist", "moment"):
            return self.cell(value)
        return self.unbroken(f"{self.name(key)} = {self.cell(value)}")

    def unbroken(self, phrase: str) -> str:
        return phrase

    def heading(self, column: tuple[tuple[str, Any], ...], names: list[str]) -> str:
        """With one key across, its name stands over the columns, or under the table."""
        shown = [(name, value) for name, value in column if name in names]
        is_bare = (name in (*_UNNAMED, "p") or len(names) == 1 for name, _ in shown)
        return self.joined_heading(
            [
                self.cell(value) if bare else self.phrase(name, value)
                for (name, value), bare in zip(shown, is_bare, strict=True)
            ]
        )

    def joined_heading(self, parts: list[str]) -> str:
        return ", ".join(parts)

    def parts(self, shape: TableShape) -> list[slice]:
        """Of the columns of figures, those that go in each table."""
        return [slice(None)]

    def table(self, caption: str, shape: TableShape, rows: Iterator[list[str]], note: str) -> Iterator[str]:
        widths = list(map(max, shape.widths, map(len, shape.header)))
        yield from (f"## {caption}", "")
        yield from typeset.markdown_table(shape.header, rows, widths)
        note = " ".join(filter(None, [shape.span[0] and f"Across: {shape.span[0]}.", note]))
        yield from ("", note, "") if note else ("",)


class Latex(Markdown):
    """Floats that need no package, and suit a page of one column or of two."""

    def __init__(self) -> None:
        self._floats = 0

    def joined_heading(self, parts: list[str]) -> str:
        return _STACKED + r"\\".join(parts) + r"\end{tabular}" if parts[1:] else "".join(parts)

    def text(self, text: str) -> str:
        return typeset.latex_text(text)

    def number(self, digits: str) -> str:
        return re.sub("^-", "$-$", digits)

    def unbroken(self, phrase: str) -> str:
        return phrase.replace(" = ", "~=~")

    def cell(self, value: Any) -> str:
        return self.number(super().cell(value))

    def name(self, key: str) -> str:
        return _SYMBOLS.get(key.removeprefix(_PARAMETER)) or super().name(key)

    def parts(self, shape: TableShape) -> list[slice]:
        points = _points_of(shape.without(_panel_keys(shape)))
        count = shape.span[1]
        room = _TEXT_WIDTH - sum(points[:-count])
        for tables in range(1, count + 1):
            parts = [slice(count * at // tables, count * (at + 1) // tables) for at in range(tables)]
            if all(sum(points[-count:][part]) <= room for part in parts):
                break
        return parts

    def table(self, caption: str, shape: TableShape, rows: Iterator[list[str]], note: str) -> Iterator[str]:
        """A long one goes on in further floats."""
        lifted = _panel_keys(shape)
        inner = shape.without(lifted)
        kind = "table" if sum(_points_of(shape)) <= _COLUMN_WIDTH else "table*"
        at_once = _ROWS_IN_A_FLOAT // (math.ceil(max(inner.widths) / _MOST_LETTERS) + bool(lifted)) or 1
        some = list(islice(rows, at_once))
        while some:
            later = list(islice(rows, at_once))
            yield rf"\begin{{{kind}}}[tp]"
            if self._floats:
                yield r"\addtocounter{table}{-1}"
            yield rf"\caption{{{caption}{', continued' if self._floats else ''}}}"
            yield r"\centering\small\smallskip\sloppy"
            types = "".join(map(_column_type, inner.words, inner.widths))
            yield from typeset.latex_tabular(inner.header, _in_panels(some, shape, lifted), types, shape.span)
            if note and not later:
                yield rf"\par\smallskip\footnotesize {note}"
            yield from (rf"\end{{{kind}}}", "")
            self._floats += 1
            if self._floats % _FLOATS_WAITING == 0:
                yield r"\clearpage"
            some = later


def _panel_keys(shape: TableShape) -> int:
    """How many of the first keys must head panels of rows, for all the figures to fit side by side."""
    points = _points_of(shape)
    keys = len(points) - shape.span[1]
    return next((lifted for lifted in range(keys) if sum(points[lifted:]) <= _TEXT_WIDTH), 0)


def _in_panels(rows: list[list[str]], shape: TableShape, lifted: int) -> Iterator[list[str]]:
    for cells, panel in groupby(rows, lambda row: row[:lifted]):
        keys = zip(shape.header, shape.words, cells, strict=False)
        title = "; ".join(cell if is_a_word else f"{name} = {cell}" for name, is_a_word, cell in keys if cell)
        if lifted:
            kind = "l" if len(title) * _LETTER < _TEXT_WIDTH else f"p{{{_TEXT_WIDTH - _PADDING}pt}}"
            heading = rf"\rule{{0pt}}{{3ex}}\emph{{{title}}}"
            yield [rf"\multicolumn{{{len(shape.header) - lifted}}}{{{kind}}}{{{heading}}}"]
        yield from (row[lifted:] for row in panel)


def _column_type(has_words: bool, letters: int) -> str:
    if letters > _MOST_LETTERS:
        return rf"p{{{_LETTER * _MOST_LETTERS:.0f}pt}}"
    return "l" if has_words else "r"


def _points_of(shape: TableShape) -> list[float]:
    """The width of each column."""
    stacks = (
        each.removeprefix(_STACKED).removesuffix(r"\end{tabular}").split(r"\\") for each in shape.header
    )
    headings = (max(len(re.sub(r"\\[a-z]+|[$\\{}]", "", line)) for line in stack) for stack in stacks)
    widths = (min(each, _MOST_LETTERS) for each in shape.widths)
    return [_LETTER * max(pair) + _PADDING for pair in zip(widths, headings, strict=True)]


class Figure(NamedTuple):
    case: Case
    labels: Keys  # those that are not the case's, such as p
    value: float
    se: float
    undefined: float | None = None  # the share of replicates that were left out
    is_on_a_step: bool = False


class Style(NamedTuple):
    format: str  # "markdown" or "latex"
    across: Sequence[str]
    digits: int | None = None  # decimals; by default, those that the standard errors support
    caption: str | None = None


class Subject(NamedTuple):
    measure: str  # such as "Percentiles"
    pivotals: Sequence[str]  # in their order
    batches: Callable[[], Iterable[Sequence[Figure]]]  # no row lies in two
    most_decimals: int = 15
    doubts: Sequence[str] = ()  # sentences for the note
    noun: str = "pivotal"  # what heads their column


class _Survey:
    """The first reading: which keys vary, in what order their values come, and what each column needs."""

    def __init__(self, subject: Subject, across: Sequence[str], schemes_as_text: bool) -> None:
        self._schemes_as_text = schemes_as_text
        self.values: dict[str, dict[Any, int]] = {
            "pivotal": {name: at for at, name in enumerate(subject.pivotals)}
        }
        self.columns: dict[Column, ColumnDigits] = {}
        self.units: dict[tuple[Any, ...], ColumnDigits] = {}
        self.most_undefined = 0.0
        self.has_steps = False
        self._across = across
        self.is_across = cache(self._is_across)
        is_complete = True
        cases = 0
        filled: dict[str, int] = {}
        last = None
        for figure in (figure for batch in subject.batches() for figure in batch):
            keys = self.keys_of(figure)
            for name, value in (keys if figure.case is not last else figure.labels).items():
                seen = self.values.setdefault(name, {})
                seen.setdefault(value, len(seen))
            if figure.case is not last:
                last = figure.case
                cases += 1
                is_complete &= keys.get("k") in (None, keys.get("n"))
                for name in keys:
                    filled[name] = filled.get(name, 0) + 1
            column = self.column_of(keys)
            self.columns.setdefault(column, ColumnDigits()).add(figure.value, figure.se)
            if unit := _unit_of(keys):
                self.units.setdefault((column, *unit), ColumnDigits()).add(figure.value, figure.se)
            self.most_undefined = max(self.most_undefined, figure.undefined or 0)
            self.has_steps |= figure.is_on_a_step
        self.names = self._needed(is_complete)
        self.constants = {
            name: next(iter(self.values[name]))
            for name in self.names
            if len(self.values[name]) == 1 and filled.get(name, cases) == cases
        }

    def keys_of(self, figure: Figure) -> Keys:
        return _keys_of(figure.case, self._schemes_as_text) | figure.labels

    def column_of(self, keys: Keys) -> Column:
        return tuple((name, value) for name, value in keys.items() if self.is_across(name))

    def _is_across(self, name: str) -> bool:
        if name.startswith(_PARAMETER):
            return "params" in self._across or name.removeprefix(_PARAMETER) in self._across
        return name in self._across

    def order_of(self, names: Sequence[str], keys: Keys) -> list[tuple[bool, float]]:
        """Empty cells come first. Numbers rise, and words come as they first did."""
        order = []
        for name in names:
            value = keys.get(name)
            place = self.values[name][value] if isinstance(value, str) else value or 0
            order.append((value is not None, place))
        return order

    def _needed(self, is_complete: bool) -> list[str]:
        """The keys in their order, without those that only repeat the others."""
        repeating = set()
        if all(set(self.values.get(name, ())) <= {0} for name in "rlm"):
            repeating = set("rlmsk" if is_complete else "rlms")
        usual = [*VARIANTS, *SCHEME_COLUMNS, *RANKS, "pivotal"]
        parameters = [name for name in self.values if name.startswith(_PARAMETER)]
        return [
            name
            for name in dict.fromkeys([*usual, *parameters, *self.values])
            if self.values.get(name) and name not in repeating
        ]


def _unit_of(keys: Keys) -> tuple[Any, ...]:
    """Figures share their digits down a column, unless they are of quantities with units of their own."""
    return (keys["quantity"], keys.get("parent")) if keys.get("quantity") else ()


@lru_cache(maxsize=16)
def _keys_of(case: Case, as_text: bool) -> Keys:
    """With `as_text`, the scheme is one key."""
    cells = case.columns()
    keys = {name: cells[name] for name in (*VARIANTS, *SCHEME_COLUMNS, *RANKS, "pivotal") if name != "params"}
    if keys["k"] is not None:
        keys["observed"] = None
    if isinstance(case.scheme, Series) and case.parent:
        keys["dist"] = None  # the parent says all
    if as_text:
        keys |= dict.fromkeys(SCHEME_COLUMNS) | {"scheme": case.scheme.text}
    keys |= {_PARAMETER + name: value for name, value in values_in(case.params).items()}
    return {name: value for name, value in keys.items() if value is not None}


class _Page:
    """The second reading: what heads the rows and the columns, and the text of every cell."""

    def __init__(self, subject: Subject, style: Style, survey: _Survey) -> None:
        self._subject = subject
        self._style = style
        self._survey = survey
        self._setter = Latex() if style.format == "latex" else Markdown()

        varying = [name for name in survey.names if name not in survey.constants]
        self._row_names = [name for name in varying if not survey.is_across(name)]
        self._column_names = [name for name in varying if survey.is_across(name)]
        if not self._column_names:  # a lone column still needs a heading
            self._column_names = [name for name in survey.names if survey.is_across(name)][-1:]
        self._columns = sorted(
            survey.columns, key=lambda keys: survey.order_of(self._column_names, dict(keys))
        )
        self._forms: dict[tuple[Any, ...], str] = {
            (column,): self._form_of(each) for column, each in survey.columns.items()
        }
        self._forms |= {unit: self._form_of(each) for unit, each in survey.units.items()}

    def lines(self) -> Iterator[str]:
        """One that is too wide for a page is cut into parts, each with the keys of its rows."""
        caption, note = self._caption_and_note()
        parts = self._setter.parts(self._shape(self._columns))
        for part in parts:
            columns = self._columns[part]
            its_note = note if part is parts[-1] else ""
            yield from self._setter.table(caption, self._shape(columns), self._rows(columns), its_note)

    def _form_of(self, digits: ColumnDigits) -> str:
        if self._style.digits is None:
            # An atom has no error, but needs no seven digits.
            if self._survey.has_steps and not digits.are_whole:
                digits = replace(digits, worst_se=digits.worst_se or digits.largest / 5000)
            return digits.form(self._subject.most_decimals)
        return f".{self._style.digits}f"

    def _caption_and_note(self) -> tuple[str, str]:
        """What never changes is in the usual caption, or else in the note below."""
        constants = self._survey.constants
        unstated = [name for name in constants if name not in ("pivotal", *self._column_names)]
        stated = ", ".join(self._setter.phrase(name, constants[name]) for name in unstated)
        note = self._setter.text(" ".join(self._remarks()))
        if self._style.caption is not None:
            throughout = f"Throughout: {stated}. " if stated else ""
            return self._setter.text(self._style.caption), f"{throughout}{note}".strip()
        caption = self._setter.text(f"{self._subject.measure} of {joined(list(self._subject.pivotals))}")
        return f"{caption} ({stated})" if stated else caption, note

    def _remarks(self) -> Iterator[str]:
        survey = self._survey
        if self._column_names == ["measure"]:
            errors = [f"{each.worst_se:.2g} for {column[0][1]}" for column, each in survey.columns.items()]
            yield f"Standard errors are at most {joined(errors)}."
        elif worst_se := max(each.worst_se for each in survey.columns.values()):
            yield f"Standard errors are at most {worst_se:.2g}."
        if survey.has_steps:
            yield "On a step, a figure is the least value that has at least p at or below it."
        if survey.most_undefined:
            share = three_digits(100 * survey.most_undefined)
            yield f"Up to {share}% of replicates were undefined, and are left out."
        yield from self._subject.doubts

    def _shape(self, columns: list[Column]) -> TableShape:
        setter = self._setter
        shape = TableShape([], [], [], (self._spanning(), len(columns)))
        for name in self._row_names:
            values = self._survey.values[name]
            shape.header.append(setter.name(self._subject.noun if name == "pivotal" else name))
            shape.words.append(any(isinstance(each, str) for each in values))
            shape.widths.append(max(len(setter.cell(each)) for each in values))
        for column in columns:
            digits = self._survey.columns[column]
            widest = -digits.largest if digits.has_a_sign else digits.largest
            shape.header.append(setter.heading(column, self._column_names) or self._subject.measure)
            shape.words.append(False)
            shape.widths.append(len(format(widest, self._form_of(digits))))
        return shape

    def _spanning(self) -> str:
        """A heading over all the columns of figures."""
        is_named = len(self._column_names) == 1 and self._column_names[0] not in _UNNAMED
        return self._setter.name(self._column_names[0]) if is_named else ""

    def _rows(self, columns: list[Column]) -> Iterator[list[str]]:
        survey = self._survey
        names = self._row_names
        for batch in self._subject.batches():
            rows: dict[tuple[Any, ...], dict[Column, str]] = {}
            for figure in batch:
                keys = survey.keys_of(figure)
                column = survey.column_of(keys)
                text = format(figure.value, f"z{self._forms[column, *_unit_of(keys)]}")
                cells = rows.setdefault(tuple(map(keys.get, names)), {})
                cells[column] = self._setter.number(text.replace("nan", "\N{EN DASH}"))
            for row in sorted(
                rows, key=lambda row: survey.order_of(names, dict(zip(names, row, strict=True)))
            ):
                yield [*map(self._setter.cell, row), *(rows[row].get(column, "") for column in columns)]


def printed_table(subject: Subject, style: Style) -> Iterator[str]:
    """Its lines."""
    survey = _Survey(subject, style.across, "scheme" in style.across)
    if "scheme" in survey.values and not SCHEME_COLUMNS.keys() & style.across:
        survey = _Survey(subject, style.across, True)  # if one scheme has no counts, all go by their text
    if survey.columns:
        yield from _Page(subject, style, survey).lines()


def checked_across(
    across: str | Sequence[str], labels: Iterable[str], parameters: Iterable[str]
) -> list[str]:
    known = dict.fromkeys([*labels, "pivotal", *SCHEME_COLUMNS, *RANKS, *VARIANTS, *parameters])
    return [
        one_of("key to run across", name, known) for name in ([across] if isinstance(across, str) else across)
    ]
