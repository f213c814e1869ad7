"""The cells of an .xlsx workbook."""

import io
import re
import warnings
import zipfile
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from lifepivot.lifedata.cells import CellGrid, Row, Uncalculated, cell_of, is_datum
from lifepivot.lifedata.dates import is_date
from lifepivot.lifedata.numerals import Cell, is_dash
from lifepivot.lifedata.origin import Origin
from lifepivot.schemes.errors import LifepivotError, import_extra

_FEWEST_DATES = 4  # a sheet of notes may be dated, and still hold no data


class _Page(NamedTuple):
    title: str
    rows: list[Row]
    is_visible: bool
    hidden_rows: int

    @property
    def has_data(self) -> bool:
        data = [cell for row in self.rows for cell in row.cells if is_datum(cell) and not is_dash(cell)]
        return len(data) >= _FEWEST_DATES or not all(map(is_date, data))


def workbook_grid(
    content: bytes, sheet: str | None, origin: Origin, most_bytes: int, most_cells: int
) -> CellGrid:
    openpyxl = import_extra("openpyxl", "excel", "reading an Excel workbook")
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        if sum(entry.file_size for entry in archive.infolist()) > most_bytes:
            raise origin.error(f"the workbook unpacks past the size limit of {most_bytes // 10**6} MB")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only).worksheets
                for data_only in (True, False)
            )
            stale = _awaits_calculation(archive)
            pages = [_page(*pair, stale, most_cells, origin) for pair in zip(values, formulas, strict=True)]
    except LifepivotError:
        raise
    except Exception as error:  # openpyxl raises whatever its parsers do
        raise origin.error(
            f"cannot be read as an .xlsx workbook ({error}); save it again, or as CSV"
        ) from None
    used = [page for page in pages if page.rows]
    if not used:
        return CellGrid([])
    chosen = _chosen(used, sheet, origin)
    notes = [f"only sheet {chosen.title!r} is read"] * (len(used) > 1)
    notes += [f"hidden rows are read too: there are {chosen.hidden_rows}"] * bool(chosen.hidden_rows)
    return CellGrid(chosen.rows, notes=notes)


def _chosen(pages: list[_Page], sheet: str | None, origin: Origin) -> _Page:
    with_data = [page for page in pages if page.has_data] or pages
    if sheet is None:
        found = [page for page in with_data if page.is_visible] or with_data
    else:
        found = [page for page in pages if page.title.casefold() == str(sheet).casefold()]
    if len(found) != 1:
        titles = ", ".join(repr(page.title) for page in with_data)
        raise origin.error(f"the sheets with data are {titles}; pick one with --sheet NAME")
    return found[0]


def _awaits_calculation(archive: zipfile.ZipFile) -> bool:
    """A program that cannot calculate asks Excel to. openpyxl reports that even where it is not written."""
    books = (archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
    return any(re.search(rb"""fullCalcOnLoad=["'](1|true)|calcMode=["']manual""", book) for book in books)


def _page(values: Any, formulas: Any, stale: bool, most_cells: int, origin: Origin) -> _Page:
    values.reset_dimensions()  # some programs state them wrongly
    formulas.reset_dimensions()
    rows, cells = [], 0
    for number, (computed, typed) in enumerate(zip(values.iter_rows(), formulas.iter_rows(), strict=True), 1):
        cells += len(typed) + 1
        if cells > most_cells:
            raise origin.error(f"the workbook is past the size limit of {most_cells:,} cells")
        row = [_cell(*pair, stale) for pair in zip(computed, typed, strict=True)]
        if any(cell != "" for cell in row):
            rows.append(Row(number, row))
    # A sheet that is streamed does not say which of its rows are hidden.
    with values._get_source() as source:
        hidden = re.findall(rb"""<(?:\w+:)?row [^>]*hidden=["'](?:1|true)""", source.read())
    return _Page(values.title, rows, values.sheet_state == "visible", len(hidden))


def _cell(computed: Any, typed: Any, stale: bool) -> Cell:
    value = computed.value
    # With no value to store, one writer leaves it out and another stores 0. Empty text is a value.
    if typed.data_type == "f" and (
        (value is None and computed.data_type != "str") or (stale and _is_nil(value))
    ):
        formula = Uncalculated(getattr(typed.value, "text", typed.value))
        formula.address = typed.coordinate
        return formula
    if isinstance(value, datetime) and not re.search(
        "[dy]", re.sub(r"\[.*?\]", "", computed.number_format.lower())
    ):
        from openpyxl.utils.datetime import to_excel

        # A duration of a day or more, in a format that shows only its hours.
        value = timedelta(seconds=round(86_400 * to_excel(value, computed.parent.parent.epoch), 3))
    return cell_of(value)


def _is_nil(value: object) -> bool:
    return cell_of(value) in (0, "0:00:00")
