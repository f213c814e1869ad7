"""Noticing several groups stacked in one file, and picking one."""

import shlex

from lifepivot.prediction.columns import Roles, distinct, is_numeric, key_of, listing, same
from lifepivot.prediction.life_test import Origin
from lifepivot.prediction.numerals import Cell
from lifepivot.prediction.sheet import Column, Sheet, is_blank, is_row_number
from lifepivot.prediction.vocabulary import RUNNING_WORDS, plain


def refuse_groups(roles: Roles, rows: list[int], places: list[str], origin: Origin) -> list[str]:
    """Refuse a column that splits the rows into groups. Returns notes on the columns that are let be."""
    groups, notes = [], []
    for column in roles.others:
        cells = [column.cells[row] for row in rows]
        values = distinct(cells)
        if column.heading is None and is_numeric(column) and not is_row_number(column):
            raise origin.error(
                f"column {column} has no heading; say what it is with --status-column, --count-column "
                f"or --ignore-column {column.number}, or pick a group with --where {column.number}=VALUE"
            )
        if len(values) == 1:
            continue
        if _describes_failures(cells, roles.status, rows):
            notes.append(f"column {column} is taken as the failure mode, and all modes are pooled")
        elif (
            len(values) == len(cells)
            or column.role == "time"
            or plain(column.heading).startswith(("note", "comment", "remark"))
        ):
            notes.append(f"column {column} is not used")
        else:
            change = next(row for row in rows if key_of(column.cells[row]) != key_of(cells[0]))
            groups.append((column, values, places[change]))
    if groups:
        found = "; ".join(f"column {column} has {listing(values)}" for column, values, _ in groups)
        pick = " ".join(
            f"--where {shlex.quote(f'{column.name}={values[0]}')}" for column, values, _ in groups
        )
        pool = " ".join(f"--ignore-column {shlex.quote(column.name)}" for column, _, _ in groups)
        raise origin.error(
            f"several groups are stacked in one file ({found}). Pick one, as with {pick}; "
            f"or if they are one population, pool them with {pool}. "
            "If such a column holds a status or a count, "
            "name it with --status-column or --count-column",
            groups[0][2],
        )
    return notes


def _describes_failures(cells: list[Cell], status: Column | None, rows: list[int]) -> bool:
    """Filled in for exactly the units that failed, as a failure mode is."""
    if status is None:
        return False
    running = [plain(status.cells[row]) in RUNNING_WORDS for row in rows]
    return any(running) and running == [is_blank(cell) or plain(cell) in RUNNING_WORDS for cell in cells]


def selected_rows(table: Sheet, filters: list[tuple[Column, object]], origin: Origin) -> list[int]:
    rows = list(range(len(table.places)))
    for column, value in filters:
        if blank := [row for row in rows if column.cells[row] == ""]:
            raise origin.error(
                f"column {column} is empty here, so the row's group is unknown; fill it in",
                table.places[blank[0]],
            )
        matching = {cell for cell in set(column.cells) if same(cell, value)}
        kept = [row for row in rows if column.cells[row] in matching]
        if not kept:
            values = listing(distinct([column.cells[row] for row in rows]))
            raise origin.error(f"no row has {column.name} = {value}; the values are {values}")
        rows = kept
    return rows
