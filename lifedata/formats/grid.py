"""From a file's bytes to rows of cells: encodings and workbooks."""

import codecs
import io
import re
import warnings
import zipfile
from typing import Any, NamedTuple

from lifepivot.lifedata.formats.text import Row, clean, text_rows
from lifepivot.lifedata.life_test import Origin
from lifepivot.lifedata.numerals import Cell
from lifepivot.schemes.errors import LifepivotError, import_extra

MAX_FILE_BYTES = 10_000_000
MAX_CELLS = 2_000_000

_MAX_UNPACKED_BYTES = 10 * MAX_FILE_BYTES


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
        rows, semicolons = text_rows(_decode(content, origin), decimal, origin)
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
    chosen = [title for title in used if sheet is None or title.casefold() == str(sheet).casefold()]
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
    return "" if value is None else clean(str(value))
