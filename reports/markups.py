"""How the parts of a printed table are written in Markdown, and in LaTeX."""

import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from lifepivot.reports import typeset
from lifepivot.schemes.pivotals.parameters import text_of

PARAMETER = "params "  # before a parameter's name, which may be that of another key too
UNNAMED = ("pivotal", "dist", "against", "moment", "scheme")  # their values say what they are

_SYMBOLS = {**{letter: f"${letter}$" for letter in "abcdefghijklmnopqrstuvwxyz"}, "alpha": r"$\alpha$"}
# In points, for LaTeX's article at its usual size.
_LETTER = 5
_PADDING = 12
_TEXT_WIDTH = 360
_TO_THE_EDGE = 480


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
        return ", ".join(
            self.cell(value) if bare else self.phrase(name, value)
            for (name, value), bare in zip(shown, is_bare, strict=True)
        )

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
        headings = [len(re.sub(r"\\[a-z]+|[$\\{}]", "", each)) for each in shape.header]
        points = [_LETTER * max(pair) + _PADDING for pair in zip(shape.widths, headings, strict=True)]
        if sum(points) <= _TO_THE_EDGE:
            return [slice(None)]
        count = shape.span[1]
        room = max(_TEXT_WIDTH - sum(points[:-count]), _TEXT_WIDTH // 2)
        tables = min(math.ceil(sum(points[-count:]) / room), count)
        return [slice(count * at // tables, count * (at + 1) // tables) for at in range(tables)]

    def table(self, caption: str, shape: TableShape, rows: Iterator[list[str]], note: str) -> Iterator[str]:
        yield from typeset.latex_table(caption, shape.header, rows, shape.words, shape.span)
        if note:
            yield rf"\vspace{{-\LTpost}}\begin{{center}}\footnotesize {note}\end{{center}}"
        yield ""
