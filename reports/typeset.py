"""Tables for other programs: Markdown and LaTeX with their decimal points aligned, and cells of CSV."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

_NUMBER = re.compile(r"[-+][0-9.]+([eE][-+]?[0-9]+)?")
_FIGURE_SPACE = "\u2007"  # as wide as a digit, in source and on the page
_PUNCTUATION_SPACE = "\u2008"  # as wide as a point


def spreadsheet_safe(cell: object) -> object:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    is_formula = isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{cell}" if is_formula and not _NUMBER.fullmatch(str(cell)) else cell


def csv_text(header: list[str], rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(spreadsheet_safe, header))
    writer.writerows(map(spreadsheet_safe, row) for row in rows)
    return text.getvalue()


def escaped_name(name: str) -> str:
    """An underscore is markup in both Markdown and LaTeX."""
    return name.replace("_", r"\_")


def tail_length(number: str) -> int:
    """How many characters follow the whole part."""
    return len(number.lstrip("-").lstrip("0123456789"))


def padded_for_markdown(number: str, tail: int) -> str:
    """With room after it, up to this length of tail, so that it aligns in a column set to the right."""
    return _padded(number, tail, _PUNCTUATION_SPACE, _FIGURE_SPACE)


def padded_for_latex(number: str, tail: int) -> str:
    padding = _padded(number, tail, ".", "0").removeprefix(number)
    shown = f"$-${number[1:]}" if number.startswith("-") else number
    return rf"{shown}\phantom{{{padding}}}" if padding else shown


def markdown_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], widths: Sequence[int] | None = None
) -> Iterator[str]:
    """With `widths` the source lines up too."""
    widths = widths or [0] * len(header)

    def line(cells: Sequence[str]) -> str:
        return "| " + " | ".join(cell.rjust(width) for cell, width in zip(cells, widths, strict=True)) + " |"

    yield line(header)
    yield "|" + "".join("-" * (width + 1 if width else 3) + ":|" for width in widths)
    yield from map(line, rows)


def latex_table(caption: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> Iterator[str]:
    """For the `longtable` package. The cells must need no escaping."""
    yield rf"\begin{{longtable}}{{{'r' * len(header)}}}"
    yield rf"\caption{{{escaped_name(caption)}}} \\ \hline"
    yield (
        " & ".join(escaped_name(name.replace("future_n", "future n")) for name in header)
        + r" \\ \hline \endhead"
    )
    yield from (" & ".join(row) + r" \\" for row in rows)
    yield r"\hline"
    yield r"\end{longtable}"


def _padded(number: str, tail: int, point: str, digit: str) -> str:
    missing = tail - tail_length(number)
    if not number or not missing:
        return number
    if tail_length(number):
        return number + digit * missing
    return number + point + digit * (missing - 1)
