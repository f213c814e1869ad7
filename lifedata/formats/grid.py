"""Telling a file's format from its bytes."""

from lifepivot.lifedata.cells import CellGrid
from lifepivot.lifedata.formats.encoding import decode
from lifepivot.lifedata.formats.text import text_grid
from lifepivot.lifedata.formats.workbook import workbook_grid
from lifepivot.lifedata.origin import Origin

MAX_FILE_BYTES = 10_000_000
MAX_CELLS = 2_000_000


def read_grid(content: bytes, sheet: str | None, decimal: str | None, origin: Origin) -> CellGrid:
    """No row of the result is empty."""
    if content.startswith(b"PK\x03\x04"):
        grid = workbook_grid(content, sheet, origin, 10 * MAX_FILE_BYTES, MAX_CELLS)
    elif content.startswith(b"\xd0\xcf\x11\xe0"):
        raise origin.error("this is an old or password-protected Excel file; save it as .xlsx or CSV")
    elif sheet is not None:
        raise origin.error("--sheet is for workbooks, and this is a text file")
    else:
        grid = text_grid(decode(content, origin), decimal, origin)
    rows = [row for row in grid.rows if any(cell != "" for cell in row.cells)]
    if not rows:
        raise origin.error("the file is empty")
    if len(rows) * max(len(row.cells) for row in rows) > MAX_CELLS:
        raise origin.error(f"the file is past the size limit of {MAX_CELLS:,} cells")
    return grid._replace(rows=rows)
