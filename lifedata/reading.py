"""Reading a life test from a file, as its owner saved it. `docs/data-files.md` has the rules."""

import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

from lifepivot.lifedata.assembly import ALL_FAILED, assemble, check_size
from lifepivot.lifedata.cells import CellGrid, cell_of, text_of
from lifepivot.lifedata.columns.column import Column, Sheet
from lifepivot.lifedata.columns.selection import select
from lifepivot.lifedata.columns.sheet import read_sheet
from lifepivot.lifedata.formats.grid import MAX_FILE_BYTES, read_grid
from lifepivot.lifedata.layouts.entries import read_entries
from lifepivot.lifedata.life_test import LifeTest, annotated, listing_of
from lifepivot.lifedata.numerals import DECIMALS
from lifepivot.lifedata.options import Codes, Name, ReadingOptions, several
from lifepivot.lifedata.origin import Origin
from lifepivot.schemes.checks import one_of
from lifepivot.schemes.errors import LifepivotError
from lifepivot.schemes.paths import as_path, read_bytes, read_limited

_STATED_SIZE = re.compile(
    r"\b(?:n|size|units|on test|tested)\W{1,3}(\d+)\b|\b(\d+) (?:\w+ )?(?:units|specimens|on test|tested)\b"
)
_STATED_STOP = re.compile(
    r"\b(?:stop|end|terminat|suspend|censor)\w*(?: at| after| time)?\W{1,3}(\d+(?:\.\d+)?)"
)


def read_life_test(
    path: Any,
    n: int | None = None,
    *,
    time_column: Name | None = None,
    status_column: Name | None = None,
    count_column: Name | None = None,
    lower_column: Name | None = None,
    upper_column: Name | None = None,
    mode_column: Name | None = None,
    ignore_columns: Sequence[Name] = (),
    failed: Codes = (),
    failed_before: Codes = (),
    censored: Codes = (),
    mode: Codes = (),
    where: Mapping[str, object] | None = None,
    as_of: str | date | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    stop_time: float | None = None,
    stop_at_last_failure: bool = False,
) -> LifeTest:
    """Read a text file, an .xlsx workbook, or a `pandas.DataFrame` or dictionary laid out like one.

    Parameters
    ----------
    path : the file or the columns; "-" is standard input.
    n : the number of units on test, where the file does not list those still running.
    stop_time : how long those units ran; by default, until the last failure.
    time_column, status_column, count_column, lower_column, upper_column, mode_column, ignore_columns :
        headings in any case, or numbers from 1. The lower and upper column may hold dates in and out.
    failed, failed_before, censored : the status codes with each meaning; needed for numeric codes.
    mode : the failure modes of interest. Units that failed by others count as survivors.
    where : a value for each of some columns, to pick one group from a stacked file.
    as_of : the date when units with no date out were last seen.
    date_order : "dmy", "mdy" or "ymd", where the dates leave it open.
    decimal : "point" or "comma", where the numbers leave it open.
    sheet : the sheet of a workbook that has several.
    stop_at_last_failure : treat a test that was stopped at a fixed time as stopped at its last failure.

    Examples
    --------
    >>> read_life_test({"Hours": [41, 87, 200], "Status": ["F", "F", "S"], "Count": [1, 1, 8]}).design
    'stopped by a clock (type I)'
    """
    given = locals()
    options = ReadingOptions(**{name: given[name] for name in ReadingOptions._fields})
    return read_source(
        path, Origin(n=n, stop_time=stop_time, stop_at_last_failure=stop_at_last_failure), options
    )


def has_columns(source: object) -> bool:
    return isinstance(source, Mapping) or (hasattr(source, "columns") and hasattr(source, "items"))


def read_source(source: Any, origin: Origin, options: ReadingOptions) -> LifeTest:
    if options.decimal:
        one_of("decimal", options.decimal, DECIMALS)
    if has_columns(source):
        grid, sheet = CellGrid([]), _sheet_of_columns(source, origin)
    else:
        name, content = _content(source)
        origin = replace(origin, name=name)
        grid = read_grid(content, options.sheet, options.decimal, origin)
        sheet = read_sheet(grid.rows, origin)
    check_size(len(sheet.places), origin)
    selection = select(sheet, options, origin)
    entries, unit, is_repair_log = read_entries(selection, options, grid.semicolons, origin)
    test = assemble(entries, origin, is_repair_log=is_repair_log)
    _warn_of_stated_size(sheet, test, origin)
    _warn_of_stated_stop(sheet, test, origin)
    chosen = [f"mode {name}" for name in several(options.mode)]
    chosen += [f"{name} = {value}" for name, value in (options.where or {}).items()]
    test = replace(test, _listing=listing_of(test)._replace(subset=", ".join(chosen)))
    return annotated(test, unit, [*selection.notes, *grid.notes])


def _content(path: object) -> tuple[str, bytes]:
    if isinstance(path, str) and path == "-":
        if sys.stdin is None:
            raise LifepivotError("standard input is closed; name a file")
        return "standard input", read_limited(sys.stdin.buffer, "standard input", MAX_FILE_BYTES)
    return str(as_path(path)), read_bytes(as_path(path), MAX_FILE_BYTES)


def _sheet_of_columns(source: Any, origin: Origin) -> Sheet:
    if any(getattr(getattr(source, "index", None), "names", ())):  # a named index is a column too
        source = source.reset_index()
    try:
        pairs = [(name, values) for name, values in source.items() if not isinstance(values, str)]
        (length,) = {len(values) for _, values in pairs}
    except (TypeError, ValueError):
        length = 0
    if not length or len(pairs) < len(source.keys()):
        raise origin.error("expected columns of equal length, with at least one row")
    check_size(length, origin)
    columns = [
        Column(number, name.strip() if isinstance(name, str) else None, list(map(cell_of, values)))
        for number, (name, values) in enumerate(pairs, 1)
    ]
    return Sheet([f"row {number}" for number in range(1, length + 1)], columns)


def _warn_of_stated_size(sheet: Sheet, test: LifeTest, origin: Origin) -> None:
    """A title is skipped, but it may say that more units were on test."""
    if not any(note.startswith(ALL_FAILED) for note in test.notes):
        return
    for row in sheet.titles:
        match = _STATED_SIZE.search(" ".join(map(text_of, row.cells)).casefold()[:200])
        if match and (size := int(match[1] or match[2])) > test.n:
            origin.warn(
                f"this title is skipped, but it speaks of {size} units, and {test.n} are listed; "
                f"if the others are still running, give {origin.flag('n')} {size}",
                f"row {row.number}",
            )


def _warn_of_stated_stop(sheet: Sheet, test: LifeTest, origin: Origin) -> None:
    """A title may also say that the units which are not listed ran on after the last failure."""
    if origin.n is None or origin.stop_time is not None or origin.stop_at_last_failure or not test.scheme:
        return
    for row in sheet.titles:
        match = _STATED_STOP.search(" ".join(map(text_of, row.cells)).casefold()[:200])
        if match and float(match[1]) > test.times[-1]:
            origin.warn(
                f"this title is skipped, but it speaks of a stop at {match[1]}; if the survivors ran until "
                f"then, give {origin.flag('stop-time')} {match[1]}",
                f"row {row.number}",
            )
