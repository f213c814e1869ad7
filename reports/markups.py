"""How the parts of a printed table are written in Markdown, and in LaTeX."""

import math
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

from lifepivot.reports import typeset
from lifepivot.schemes.pivotals.parameters import text_of

PARAMETER = "params "  # before a parameter's name, which may be that of another key too
UNNAMED = ("pivotal", "dist", "against", "moment", "scheme")  # their values say what they are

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


class TableShape(NamedTuple):
    header: list[str]
    words: list[bool]  # which columns hold text
    widths: list[int]
    span: tuple[str, int]  # the name of what runs across, and its columns


class Markdown:
    def text(self, text: str) -> str:
        return typeset.markdown_text(text)

    def number(self, digits: str) -> str:
        return digits

    def cell(self, value: Any) -> str:
        return "" if value is None else self.text(text_of(value))

    def name(self, key: str) -> str:
        return self.text(key.removeprefix(PARAMETER).replace("future_n", "future n"))

    def phrase(self, key: str, value: Any) -> str:
        if key in ("pivotal", "dist", "moment"):
            return self.cell(value)
        return self.unbroken(f"{self.name(key)} = {self.cell(value)}")

    def unbroken(self, phrase: str) -> str:
        return phrase

    def heading(self, column: tuple[tuple[str, Any], ...], names: list[str]) -> str:
        """With one key across, its name stands over the columns, or under the table."""
        shown = [(name, value) for name, value in column if name in names]
        is_bare = (name in (*UNNAMED, "p") or len(names) == 1 for name, _ in shown)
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
        return _SYMBOLS.get(key.removeprefix(PARAMETER)) or super().name(key)

    def parts(self, shape: TableShape) -> list[slice]:
        points = _points_of(shape)
        count = shape.span[1]
        room = _TEXT_WIDTH - sum(points[:-count])
        for tables in range(1, count + 1):
            parts = [slice(count * at // tables, count * (at + 1) // tables) for at in range(tables)]
            if all(sum(points[-count:][part]) <= room for part in parts):
                break
        return parts

    def table(self, caption: str, shape: TableShape, rows: Iterator[list[str]], note: str) -> Iterator[str]:
        """A long one goes on in further floats."""
        kind = "table" if sum(_points_of(shape)) <= _COLUMN_WIDTH else "table*"
        at_once = _ROWS_IN_A_FLOAT // math.ceil(max(shape.widths) / _MOST_LETTERS) or 1
        some = list(islice(rows, at_once))
        while some:
            later = list(islice(rows, at_once))
            yield rf"\begin{{{kind}}}[tp]"
            if self._floats:
                yield r"\addtocounter{table}{-1}"
            yield rf"\caption{{{caption}{', continued' if self._floats else ''}}}"
            yield r"\centering\small\smallskip\sloppy"
            yield from typeset.latex_tabular(
                shape.header, some, "".join(map(_column_type, shape.words, shape.widths)), shape.span
            )
            if note and not later:
                yield rf"\par\smallskip\footnotesize {note}"
            yield from (rf"\end{{{kind}}}", "")
            self._floats += 1
            if self._floats % _FLOATS_WAITING == 0:
                yield r"\clearpage"
            some = later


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
