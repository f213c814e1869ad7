"""From a file's bytes to rows of cells: encodings, separators and workbooks."""

import codecs
import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

from lifepivot.prediction.life_test import Origin
from lifepivot.prediction.numerals import Cell, is_dash, looks_numeric
from lifepivot.prediction.vocabulary import role_of
from lifepivot.schemes.errors import LifepivotError, import_extra

MAX_FILE_BYTES = 10_000_000
MAX_CELLS = 2_000_000

_MAX_UNPACKED_BYTES = 10 * MAX_FILE_BYTES
_DECIMAL_COMMA = re.compile(r"[-+\u2212]?[0-9.]*[0-9],[0-9]+(?:[eE][-+]?[0-9]+)?")


class Row(NamedTuple):
    number: int
    cells: list[Cell]


class Grid(NamedTuple):
    rows: list[Row]  # none of them empty
    semicolons: bool = False


def read_grid(content: bytes, sheet: str | None, decimal: str | None, origin: Origin) -> Grid:
    if content.startswith(b"PK\x03\x04"):
        rows, semicolons = _workbook_rows(content, sheet, origin), False
    elif content.startswith(b"\xd0\xcf\x11\xe0"):
        raise origin.error("this is an old or password-protected Excel file; save it as .xlsx or CSV")
    elif sheet is not None:
        raise origin.error("--sheet is for workbooks, and this is a text file")
    else:
        rows, semicolons = _text_rows(_decode(content, origin), decimal, origin)
    rows = [row for row in rows if any(cell != "" for cell in row.cells)]
    if not rows:
        raise origin.error("the file is empty")
    if len(rows) * max(len(row.cells) for row in rows) > MAX_CELLS:
        raise origin.error(f"the file is past the size limit of {MAX_CELLS:,} cells")
    return Grid(rows, semicolons)


def _decode(content: bytes, origin: Origin) -> str:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif content.count(0) > len(content) // 4:
        encoding = "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    else:
        encoding = "utf-8-sig"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            raise origin.error(
                f"the file is neither whole {encoding} text nor a workbook; save it again as CSV"
            ) from None
        # Digits and separators are the same in every Windows code page; only labels can come out wrong.
        text = content.decode("cp1252", errors="replace")
    text = text.rstrip("\x1a").replace("\ufeff", "").replace("\u200b", "")
    if re.search(r"[\x00-\x08\x0e-\x1f]", text):
        raise origin.error("the file is neither text nor a workbook; save it as CSV or .xlsx")
    return text


def _clean(cell: str) -> str:
    return unicodedata.normalize("NFC", " ".join(cell.split()))


def _text_rows(text: str, decimal: str | None, origin: Origin) -> tuple[list[Row], bool]:
    lines = re.split(r"\r\n|\r|\n", text)
    # A comment starts "# ": "#DIV/0!" is a value gone wrong, and "#," heads a column of row numbers.
    lines = ["" if re.match(r"\s*#+( (?! *[,;\t])|$)|sep=.$", line) else line for line in lines]
    filled = [line.strip() for line in lines if line.strip()]
    # The later lines are data, whatever title and header stand above them.
    body = [re.sub(r'"[^"]*"', "0", line) for line in filled[len(filled) // 2 :]]

    def mostly(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in body) > len(body)

    for separator in ";\t|":
        if mostly(re.escape(separator)):
            rows = _split_on(lines, separator, origin)
            return (_close_up(rows) if separator == "\t" else rows), separator == ";"
    if any("," in line for line in body) and not _commas_are_in_numbers(filled, body, decimal, origin):
        if all(re.search(r"[0-9],[0-9]", line) and ", " in line for line in body):
            return _split_by(lines, lambda line: line.split(", ")), False
        return _split_on(lines, ",", origin), False
    if mostly(r"[ \t]"):
        return _split_by(lines, _words), False
    if any("\t" in line for line in filled):  # the header names columns that are otherwise empty
        return _split_on(lines, "\t", origin), False
    return _split_by(lines, lambda line: [line.strip().strip('"')]), False


def _commas_are_in_numbers(filled: list[str], body: list[str], decimal: str | None, origin: Origin) -> bool:
    """Whether "152,7" is one number, not two cells."""
    words = [word for line in body for word in line.split() if "," in word]
    if not all(
        _DECIMAL_COMMA.fullmatch(word) or re.fullmatch(r"[1-9][0-9]{0,2}(,[0-9]{3})+\.[0-9]+", word)
        for word in words
    ):
        return False
    if any(
        "." in word and not re.fullmatch(r"[1-9][0-9]{0,2}([.,][0-9]{3})+[.,][0-9]+", word) for word in words
    ):
        return False
    if any(len(line.split()) > 1 for line in body):
        return True
    data = [line for line in filled if looks_numeric(line) or is_dash(line)]
    above = filled[: filled.index(data[0])] if data else filled
    if above and "," in re.sub(r'"[^"]*"|\([^)]*\)', "", above[-1]):
        return False  # the header has two cells too
    if decimal == "comma" or any("," not in line for line in data):
        return True
    if decimal == "point":
        return all(re.fullmatch(r"[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]+)?", line) for line in data)
    firsts, seconds = zip(*(line.split(",", 1) for line in data), strict=True)
    if any(re.match(r"0[0-9]", second) for second in seconds):
        return True
    # A time of zero makes no sense, unless the first column is a status code or a row number.
    counting = all(a.isdigit() and b.isdigit() and int(b) == int(a) + 1 for a, b in pairwise(firsts))
    if "0" in firsts and len(set(firsts)) > 2 and not counting:
        return True
    if above and role_of(above[-1]) == "time":
        return True
    raise origin.error(
        f"{data[0]!r} could be one number (--decimal comma) or two columns (--decimal point); say which"
    )


def _words(line: str) -> list[str]:
    """Split at spaces, but keep quoted text whole, and a unit in brackets with its heading."""
    return [word.strip('"') for word in re.findall(r'"[^"]*"|[^ \t]+(?: [(\[][^)\]]*[)\]])?', line)]


def _split_by(lines: list[str], split: Callable[[str], list[str]]) -> list[Row]:
    return [Row(number, [_clean(cell) for cell in split(line)]) for number, line in enumerate(lines, 1)]


def _split_on(lines: list[str], separator: str, origin: Origin) -> list[Row]:
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    try:
        rows = [Row(reader.line_num, [_clean(cell) for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise origin.error(f"cannot be split into cells: {error}", f"row {reader.line_num}") from None
    # A quote left open swallows every later line into one cell.
    if rows and sum(line.count('"') for line in lines) % 2 and len(rows) < len(lines):
        raise origin.error(
            "a quotation mark is never closed", f"row {rows[-2].number + 1 if len(rows) > 1 else 1}"
        )
    return rows


def _close_up(rows: list[Row]) -> list[Row]:
    """Drop tabs that only line the columns up: rows differ in length, but not in their filled cells."""
    closed = [Row(row.number, [cell for cell in row.cells if cell != ""]) for row in rows]
    data = [at for at, row in enumerate(closed) if any(map(looks_numeric, row.cells))]
    aligned = (
        len({len(closed[at].cells) for at in data}) == 1 and len({len(rows[at].cells) for at in data}) > 1
    )
    return closed if aligned else rows


def _workbook_rows(content: bytes, sheet: str | None, origin: Origin) -> list[Row]:
    openpyxl = import_extra("openpyxl", "excel", "reading an Excel workbook")
    try:
        if (
            sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(content)).infolist())
            > _MAX_UNPACKED_BYTES
        ):
            raise origin.error(
                f"the workbook unpacks past the size limit of {_MAX_UNPACKED_BYTES // 10**6} MB"
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
            values, formulas = (
                {
                    page.title: _page_rows(page, origin)
                    for page in openpyxl.load_workbook(
                        io.BytesIO(content), read_only=True, data_only=data_only
                    ).worksheets
                }
                for data_only in (True, False)
            )
    except LifepivotError:
        raise
    except Exception as error:  # openpyxl raises whatever its parsers do
        raise origin.error(
            f"cannot be read as an .xlsx workbook ({error}); save it again, or as CSV"
        ) from None
    used = [title for title, rows in formulas.items() if rows]
    chosen = [title for title in used if sheet is None or title.casefold() == sheet.casefold()]
    if used and len(chosen) != 1:
        raise origin.error(
            f"the sheets with data are {', '.join(map(repr, used))}; pick one with --sheet NAME"
        )
    if not used:
        return []
    # A formula that was never calculated keeps its text, so that it is refused and not skipped.
    computed = dict(values[chosen[0]])
    return [
        Row(
            number,
            [
                typed if value == "" else value
                for value, typed in zip(computed.get(number, cells), cells, strict=True)
            ],
        )
        for number, cells in formulas[chosen[0]]
    ]


def _page_rows(page: Any, origin: Origin) -> list[Row]:
    page.reset_dimensions()  # some programs state them wrongly
    rows, cells = [], 0
    for number, values in enumerate(page.iter_rows(values_only=True), 1):
        cells += len(values) + 1
        if cells > MAX_CELLS:
            raise origin.error(f"the workbook is past the size limit of {MAX_CELLS:,} cells")
        if any(value is not None for value in values):
            rows.append(Row(number, [_workbook_cell(value) for value in values]))
    return rows


def _workbook_cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else _clean(str(value))
