"""Reading a life test from a file, as its owner saved it. `docs/data-files.md` has the rules."""

import sys
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from lifepivot.lifedata.columns.roles import (
    Roles,
    assign_roles,
    named,
)
from lifepivot.lifedata.columns.sheet import Column, is_blank, read_sheet, text_of
from lifepivot.lifedata.columns.unused import check_other_columns, selected_rows
from lifepivot.lifedata.formats.grid import MAX_FILE_BYTES, read_grid
from lifepivot.lifedata.layouts.status import failed_flags
from lifepivot.lifedata.life_test import LifeTest, Origin, Record, annotated, assemble
from lifepivot.lifedata.numerals import DECIMALS, convention, is_dash, parse
from lifepivot.schemes.checks import one_of
from lifepivot.schemes.errors import LifepivotError
from lifepivot.schemes.paths import PathLike, as_path, read_bytes, read_limited


class ReadingOptions(NamedTuple):
    time_column: str | int | None = None
    status_column: str | int | None = None
    count_column: str | int | None = None
    ignore_columns: Sequence[str | int] = ()
    failed: Sequence[str | int] | str | int = ()
    where: Mapping[str, object] | None = None
    decimal: str | None = None
    sheet: str | None = None


def read_life_test(
    path: PathLike,
    n: int | None = None,
    *,
    time_column: str | int | None = None,
    status_column: str | int | None = None,
    count_column: str | int | None = None,
    ignore_columns: Sequence[str | int] = (),
    failed: Sequence[str | int] | str | int = (),
    where: Mapping[str, object] | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    stop_at_last_failure: bool = False,
) -> LifeTest:
    """Read a text file or an .xlsx workbook; "-" is standard input.

    Parameters
    ----------
    n : the number of units on test, where the file does not list those still running.
    time_column, status_column, count_column, ignore_columns : headings in any case, or numbers from 1.
    failed : the status codes that mean failed; needed for numeric codes.
    where : a value for each of some columns, to pick one group from a stacked file.
    decimal : "point" or "comma", where the numbers leave it open.
    sheet : the sheet of a workbook that has several.
    stop_at_last_failure : treat a test that was stopped at a fixed time as stopped at its last failure.
    """
    options = ReadingOptions(
        time_column, status_column, count_column, ignore_columns, failed, where, decimal, sheet
    )
    return read_file(path, n, "--n", stop_at_last_failure, options)


def read_file(
    path: PathLike, n: int | None, n_flag: str, stop_at_last_failure: bool, options: ReadingOptions
) -> LifeTest:
    if isinstance(path, str) and path == "-":
        if sys.stdin is None:
            raise LifepivotError("standard input is closed; name a file")
        name, content = "standard input", read_limited(sys.stdin.buffer, "standard input", MAX_FILE_BYTES)
    else:
        name, content = str(as_path(path)), read_bytes(as_path(path), MAX_FILE_BYTES)
    origin = Origin(name, n, stop_at_last_failure, n_flag)
    if not isinstance(options.where, Mapping | None):
        raise origin.error(f"where must map column names to values, not {options.where!r:.40}")
    decimal, failed = (
        options.decimal and one_of("decimal", options.decimal, DECIMALS),
        _several(options.failed),
    )
    grid = read_grid(content, options.sheet, decimal, origin)
    table = read_sheet(grid.rows, origin)

    filters = [(named(table.columns, key, origin), value) for key, value in (options.where or {}).items()]
    ignored = [named(table.columns, key, origin) for key in _several(options.ignore_columns)]
    names = {"time": options.time_column, "status": options.status_column, "count": options.count_column}
    chosen = {role: named(table.columns, key, origin) for role, key in names.items() if key is not None}
    if len(set(chosen.values())) < len(chosen):
        raise origin.error("one column is named for two purposes; name a different one for each")
    # A filter on the status column still leaves it the status.
    spent = ignored + [column for column, _ in filters if column.role != "status"]
    roles = assign_roles([column for column in table.columns if column not in spent], chosen, origin)
    rows = selected_rows(table, filters, origin)
    notes = [*table.notes, *check_other_columns(roles, rows, table.places, origin)]

    if roles.status:
        flags = failed_flags(roles.status, rows, table.places, failed, origin)
    elif failed:
        raise origin.error(
            "--failed was given, but there is no status column; name it with --status-column NAME"
        )
    else:
        flags = [True] * len(rows)
    if not decimal:
        numbers = (column for column in (roles.time, roles.counts) if column)
        cells = (pair for column in numbers for pair in zip(table.places, column.cells, strict=True))
        decimal = convention(cells, grid.semicolons, origin)
    records = [
        _record(roles, row, table.places[row], flag, decimal, origin)
        for row, flag in zip(rows, flags, strict=True)
    ]

    used = [
        f"{role} in column {column}"
        for role, column in zip(("time", "status", "count", "rank"), roles[:4], strict=True)
        if column
    ]
    used += [f"only rows with {column.name} = {value}" for column, value in filters]
    if len(table.columns) > 1 or roles.time.heading:
        notes.insert(0, ", ".join(used))
    return annotated(assemble(records, origin), roles.time.heading or "", notes)


def _several(values: object) -> list[object]:
    return list(values) if isinstance(values, list | tuple) else [] if values is None else [values]


def _record(roles: Roles, row: int, place: str, failed: bool, decimal: str, origin: Origin) -> Record:
    cell = roles.time.cells[row]
    time = parse(cell, decimal)
    if time is None and not is_dash(cell) and (failed or not is_blank(cell)):
        problem = "the time is empty" if cell == "" else f"{text_of(cell)!r:.40} is not a number"
        if text_of(cell).endswith(("+", "*")) and cell != "*":
            raise origin.error(
                f"{cell!r:.40} looks like a unit still running; list only failures, and give --n", place
            )
        mark = f" with a decimal {decimal}" if any(parse(cell, each) is not None for each in DECIMALS) else ""
        raise origin.error(
            f"{problem}{mark}; correct it, or write a dash for a failure whose time was not observed", place
        )

    def whole_number(column: Column, role: str) -> int:
        number = parse(column.cells[row], decimal)
        if number is None or number < 0 or not float(number).is_integer():
            raise origin.error(
                f"the {role} {text_of(column.cells[row])!r:.40} is not a whole number; correct it", place
            )
        return int(number)

    count = whole_number(roles.counts, "count") if roles.counts else 1
    return Record(
        place, time, failed, count, whole_number(roles.rank, "rank") if roles.rank and failed else None
    )
