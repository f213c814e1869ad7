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
}
# Each is set as mathematics.
_SYMBOLS = {
    "\N{MINUS SIGN}": "-",
    "\N{MULTIPLICATION SIGN}": r"\times",
    "\N{PRIME}": "'",
    "\N{TILDE OPERATOR}": r"\sim",
    "\N{MICRO SIGN}": r"\mu",
    "\N{GREEK SMALL LETTER FINAL SIGMA}": r"\varsigma",
    "\N{SCRIPT SMALL L}": r"\ell",
    "≤": r"\le",
    "≥": r"\ge",
    "≠": r"\ne",
    "≈": r"\approx",
    "±": r"\pm",
    "·": r"\cdot",
    "°": r"^\circ",
    "∞": r"\infty",
    "√": r"\surd",
    "∑": r"\sum",
    "∏": r"\prod",
    "∫": r"\int",
    "∂": r"\partial",
    "∈": r"\in",
    "∝": r"\propto",
    "→": r"\rightarrow",
}
# What pdflatex sets with no package, beside letters with an accent.
_PLAIN = re.compile(
    "[ -~ßæÆøØœŒłŁ§©£¿¡÷…\u2013\u2014\u2018\u2019\u201c\u201d]"
    "|[A-Za-z][\u0300-\u0304\u0306-\u0308\u030a-\u030c\u0327]"
)
_SCRIPTS = {"<sub>": r"\textsubscript", "<super>": r"\textsuperscript"}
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
        letter = _in_latex(character[0])
        inside = letter.strip("$") if letter.startswith("$") or letter.isalpha() else rf"\mbox{{{letter}}}"
        return rf"$\{_ACCENTS[character[1]]}{{{inside}}}$"
    if character in "&%$#_{}":
        return "\\" + character
    if character in _LATEX:
        return _LATEX[character]
    if character in _SYMBOLS:
        return f"${_SYMBOLS[character]}$"
    if script := _SCRIPTS.get(unicodedata.decomposition(character).partition(" ")[0]):
        return f"{script}{{{latex_text(unicodedata.normalize('NFKC', character))}}}"
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, "")):
        name = greek[2].lower().replace("lamda", "lambda")
        if greek[1] == "SMALL" and name != "omicron":
            return rf"$\{name}$"
        if name in _GREEK_CAPITALS:
            return rf"$\{name.title()}$"
    if _PLAIN.fullmatch(unicodedata.normalize("NFD", character)):
        return character
    # XeTeX and LuaTeX can set any character. pdfTeX would stop, so it names it.
    code = f"{{[}}U+{ord(character):04X}]"
    return rf"\ifdefined\Umathcode {character}\else {code}\fi{{}}" if character.isprintable() else code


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


def latex_tabular(
    header: Sequence[str], rows: Iterable[Sequence[str]], columns: str, span: tuple[str, int]
) -> Iterator[str]:
    """All the text is LaTeX already.

    `columns` says how each is set.
    `span` is a heading over the last so many, if there is one.
    """
    name, count = span
    yield rf"\begin{{tabular}}{{{columns}}}"
    yield r"\hline"
    if name:
        before = len(header) - count
        over = "& " * before + rf"\multicolumn{{{count}}}{{c}}{{{name}}}"
        yield rf"{over} \\ \cline{{{before + 1}-{len(header)}}}"
    yield " & ".join(header) + r" \\"
    yield r"\hline"
    yield from (" & ".join(row) + r" \\" for row in rows)
    yield r"\hline"
    yield r"\end{tabular}"
