"""The cells of an .xlsx workbook."""

import io
import re
import zipfile
from collections.abc import Iterator
from datetime import timedelta
from functools import cache
from itertools import islice
from typing import Any

from lifepivot.common.errors import LifepivotError, hushed, import_extra
from lifepivot.lifedata.origin import Origin, Unsettled, Way, as_is_way, ask
from lifepivot.lifedata.reading.cells import (
    MAX_FILE_BYTES,
    Cell,
    CellGrid,
    Row,
    Uncalculated,
    cell_of,
    check_grid_size,
    is_dash,
    is_date,
    is_datum,
)

_MOST_BYTES = 5 * MAX_FILE_BYTES
_FEWEST_DATES = 4  # a sheet of notes may be dated, and still hold no data
_ROWS_ABOVE_DATA = 1
# Built-in formats whose codes depend on the East Asian locale, so that no file spells them out.
_LOCAL_DATES = {*range(27, 32), *range(34, 37), *range(50, 59)}
_LOCAL_TIMES = {32, 33}
_LONGEST_DURATION = 10_000  # days; as a date, 1927
_STRICT_NAMES = {
    b"http://purl.oclc.org/ooxml/spreadsheetml/main": b"http://schemas.openxmlformats.org/spreadsheetml/2006/main",
    b"http://purl.oclc.org/ooxml/officeDocument/relationships": (
        b"http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    ),
}


def workbook_grid(content: bytes, origin: Origin) -> CellGrid:
    openpyxl = import_extra("openpyxl", "excel", "reading an Excel workbook")
    try:
        with hushed():  # of styles and extensions
            return _SavedWorkbook(openpyxl, content, origin).grid()
    except (LifepivotError, Unsettled, MemoryError):
        raise
    except Exception as error:  # openpyxl raises whatever its parsers do
        raise origin.error(
            f"cannot be read as an .xlsx workbook ({error}); save it again, or as CSV"
        ) from None


class _SavedWorkbook:
    def __init__(self, openpyxl: Any, content: bytes, origin: Origin) -> None:
        self._openpyxl = openpyxl
        self._origin = origin
        archive = zipfile.ZipFile(io.BytesIO(content))
        if sum(entry.file_size for entry in archive.infolist()) > _MOST_BYTES:
            problem = f"the workbook unpacks past the size limit of {_MOST_BYTES // 10**6} MB"
            raise origin.error(f"{problem}; save the sheet with the data as CSV")
        for name in archive.namelist():
            if "worksheets/" in name and name.endswith(".xml"):
                check_grid_size(*_size_of(archive.read(name)), origin)
        settings = b"".join(
            archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml")
        )
        self._content = _transitional(archive) if b"purl.oclc.org" in settings else content
        # A program that cannot calculate stores 0, and asks the next one to do it.
        self._awaits_calculation = bool(re.search(rb"""fullCalcOnLoad=["'](1|true)""", settings))
        self._book = self._open(data_only=True)

    def grid(self) -> CellGrid:
        page = self._chosen()
        rows = self._calculated(page) if _has_formulas(page) else list(self._rows(page))
        has_others = sum(any(self._rows(each)) for each in self._book) > 1
        notes = [f"only sheet {page.title!r} is read"] if has_others else []
        # A sheet that is streamed says neither which of its rows are hidden, nor which cells are merged.
        source = _source_of(page)
        if hidden := len(re.findall(rb"""row [^>]*hidden=["'](?:1|true)""", source)):
            notes.append(f"hidden rows are read too: there are {hidden}")
        spans = re.findall(rb"""mergeCell ref=["']([A-Z0-9:]+)""", source)
        corners = (self._openpyxl.utils.range_boundaries(span.decode()) for span in spans)
        return CellGrid(
            rows, notes=notes, merges=[(left - 1, top, bottom) for left, top, _, bottom in corners]
        )

    def _open(self, data_only: bool) -> Any:
        book = self._openpyxl.load_workbook(io.BytesIO(self._content), read_only=True, data_only=data_only)
        book._date_formats = set()  # its conversion to dates loses the 60th day, which a duration needs
        for page in book.worksheets:
            page.reset_dimensions()  # some programs state them wrongly
        return book

    def _chosen(self) -> Any:
        pages = self._book.worksheets
        wanted = self._origin.sheet
        with_data = list(filter(self._has_data, pages))
        if wanted is None:
            found = [page for page in with_data if page.sheet_state == "visible"] or with_data
            found = found or [max(pages, key=lambda page: any(self._rows(page)))]
        else:
            found = [page for page in pages if page.title.casefold() == str(wanted).casefold()]
        if len(found) != 1:
            ways = (Way(f"they are on {page.title!r}", {"sheet": page.title}) for page in with_data or pages)
            raise ask("which sheet has the data?", *ways)
        return found[0]

    def _has_data(self, page: Any) -> bool:
        cells = (cell for row in self._rows(page) for cell in row.cells)
        data = list(islice((cell for cell in cells if is_datum(cell) and not is_dash(cell)), _FEWEST_DATES))
        return len(data) == _FEWEST_DATES or not all(map(is_date, data)) or (not data and _has_formulas(page))

    def _rows(self, page: Any) -> Iterator[Row]:
        plain = cache(_unescaped)
        cells = 0
        for number, row in enumerate(page.iter_rows(), 1):
            cells += len(row) + 1
            check_grid_size(0, cells, self._origin)
            values = [self._number(cell) if cell.data_type == "n" else plain(cell.value) for cell in row]
            if values.count("") < len(values):
                yield Row(number, values)

    def _number(self, cell: Any) -> Cell:
        """A date or a duration is a number of days, under a format that says so."""
        if cell.value is None:
            return ""
        shows = _shown_by(cell.style_array.numFmtId, cell.number_format)
        if not shows or abs(cell.value) > 2.9e6:
            return cell_of(cell.value)
        is_duration = shows == "hours" or (shows == "days and hours" and cell.value < _LONGEST_DURATION)
        if is_duration or 0 <= cell.value < 1:
            return cell_of(timedelta(seconds=round(86_400 * cell.value, 3)))
        return cell_of(self._openpyxl.utils.datetime.from_excel(cell.value, self._book.epoch))

    def _calculated(self, page: Any) -> list[Row]:
        """Its rows, with `Uncalculated` for each formula whose stored value may not be its result."""
        typed = self._open(data_only=False)[page.title]
        pairs = (pair for rows in zip(typed, page, strict=True) for pair in zip(*rows, strict=True))
        # Text that a formula left empty is its result.
        formulas = [
            (cell, stored.value)
            for cell, stored in pairs
            if cell.data_type == "f" and stored.data_type != "str"
        ]
        cells = dict(self._rows(page))
        for cell, value in formulas:
            if value is None or (self._awaits_calculation and not value):
                row = cells.setdefault(cell.row, [])
                row += [""] * (cell.column - len(row))
                row[cell.column - 1] = Uncalculated(
                    f"{getattr(cell.value, 'text', cell.value):.40} in cell {cell.coordinate}"
                )
        are_all_zero = {repr(value) for _, value in formulas} == {"0"}
        if are_all_zero and not self._awaits_calculation and not self._origin.as_is:
            raise ask(
                f"every formula has the value 0, as that in cell {formulas[0][0].coordinate} has",
                Way("they were never calculated", advice="recalculate the workbook, and save it"),
                as_is_way("0 is their result"),
            )
        return [Row(*pair) for pair in sorted(cells.items())]


def _unescaped(value: object) -> Cell:
    """Excel writes a carriage return as _x000D_, and other control characters likewise."""
    return cell_of(re.sub("_x00[01][0-9A-F]_", " ", value) if isinstance(value, str) else value)


def _source_of(page: Any) -> bytes:
    with page._get_source() as source:
        return bytes(source.read())


def _has_formulas(page: Any) -> bool:
    return re.search(rb"[<:]f[ >/]", _source_of(page)) is not None


def _size_of(source: bytes) -> tuple[int, int]:
    """A sheet's rows with values, less its header; and its cells with values. Counted, not parsed."""
    rows = sum(b"v>" in row or b"is>" in row for row in source.split(b"row>"))
    return rows - _ROWS_ABOVE_DATA, source.count(b"v>") // 2


def _transitional(archive: zipfile.ZipFile) -> bytes:
    """Strict Open XML differs from the usual kind by little but its namespaces."""
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as usual:
        for name in archive.namelist():
            content = archive.read(name)
            for strict, transitional in _STRICT_NAMES.items():
                content = content.replace(strict, transitional)
            usual.writestr(name, content)
    return copy.getvalue()


@cache
def _shown_by(format_id: int, code: str) -> str:
    """What a number format shows: "a date", "hours", "days and hours" with no year, or "" for a number."""
    if format_id in _LOCAL_DATES | _LOCAL_TIMES and code == "General":
        return "a date" if format_id in _LOCAL_DATES else "hours"
    letters = re.sub(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|general', "", code.split(";")[0].lower())
    if not re.search("[dmhys]", letters):
        return ""
    if "y" in letters or not re.search(r"[hs]|\[m", letters):
        return "a date"
    return "days and hours" if "d" in letters else "hours"
