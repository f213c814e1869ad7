"""Tables for other programs: Markdown, LaTeX and cells of CSV."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

_NUMBER = re.compile(r"[-+][0-9.]+([eE][-+]?[0-9]+)?")
_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
    "[": "{[}",  # after a line break it would open an argument
    "*": "{*}",
    "\u2264": r"$\le$",
    "\u2265": r"$\ge$",
    "\u2212": "$-$",
}
_ACCENTS = {"\u0302": "hat", "\u0303": "tilde", "\u0304": "bar"}
_GREEK_CAPITALS = ("gamma", "delta", "theta", "lambda", "xi", "pi", "sigma", "upsilon", "phi", "psi", "omega")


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


def markdown_text(text: str) -> str:
    """So that none of it is markup."""
    return re.sub(r"([\\`*_\[\]<>|$&~#])", r"\\\1", " ".join(text.split()))


def latex_text(text: str) -> str:
    """So that none of it is a command, and pdflatex can set it."""
    composed = unicodedata.normalize("NFC", " ".join(text.split()))
    return "".join(map(_in_latex, re.findall(f".[{''.join(_ACCENTS)}]?", composed)))


def _in_latex(character: str) -> str:
    """One character, perhaps with an accent, such as an estimate's hat."""
    if len(character) > 1:
        return rf"$\{_ACCENTS[character[1]]}{{{_in_latex(character[0]).strip('$')}}}$"
    if character in "&%$#_{}":
        return "\\" + character
    if character in _LATEX:
        return _LATEX[character]
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, "")):
        name = greek[2].lower().replace("lamda", "lambda")
        if greek[1] == "SMALL" and name != "omicron":
            return rf"$\{name}$"
        if name in _GREEK_CAPITALS:
            return rf"$\{name.title()}$"
    return character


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


def latex_table(
    caption: str,
    header: Sequence[str],
    rows: Iterable[Sequence[str]],
    words: Sequence[bool],
    span: tuple[str, int],
) -> Iterator[str]:
    """For the `longtable` package. All the text is LaTeX already.

    `words` says which columns are set to the left.
    `span` is a heading over the last so many, if there is one.
    """
    name, count = span
    head = [r"\hline", " & ".join(header) + r" \\", r"\hline"]
    if name:
        before = len(header) - count
        over = "& " * before + rf"\multicolumn{{{count}}}{{c}}{{{name}}}"
        head.insert(1, rf"{over} \\ \cline{{{before + 1}-{len(header)}}}")
    yield rf"\begin{{longtable}}{{{''.join('l' if each else 'r' for each in words)}}}"
    yield rf"\caption{{{caption}}} \\"
    yield from (*head, r"\endfirsthead", *head, r"\endhead", r"\hline", r"\endfoot")
    yield from (" & ".join(row) + r" \\" for row in rows)
    yield r"\end{longtable}"
