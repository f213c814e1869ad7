"""Columns with no role: they may split the rows into groups, or hold something that must not be ignored."""

import re
import shlex

from lifepivot.lifedata.columns.roles import Roles, distinct, is_numeric, listing, same
from lifepivot.lifedata.columns.sheet import Column, Sheet, is_blank, text_of
from lifepivot.lifedata.life_test import Origin
from lifepivot.lifedata.numerals import Cell
from lifepivot.lifedata.vocabulary import MAYBE_COUNTS, NOTES, RUNNING_WORDS, SUMMARIES, is_unit, plain


def selected_rows(table: Sheet, filters: list[tuple[Column, object]], origin: Origin) -> list[int]:
    rows = list(range(len(table.places)))
    for column, value in filters:
        if blank := [row for row in rows if column.cells[row] == ""]:
            problem = f"column {column} is empty here, so the row's group is unknown; fill it in"
            raise origin.error(problem, table.places[blank[0]])
        # Lot 1.10 is not lot 1.1, but 170 may be asked for as 170.0.
        spelt = {
            cell for cell in set(column.cells) if text_of(cell).casefold() == str(value).strip().casefold()
        }
        matching = spelt or {cell for cell in set(column.cells) if same(cell, value)}
        kept = [row for row in rows if column.cells[row] in matching]
        if not kept:
            values = listing(distinct([column.cells[row] for row in rows]))
            raise origin.error(f"no row has {column.name} = {value}; the values are {values}")
        rows = kept
    return rows


def check_other_columns(roles: Roles, rows: list[int], places: list[str], origin: Origin) -> list[str]:
    """Refuse a column that would change the answer if it were used. Returns notes on the rest."""
    groups, notes, kept_places = [], [], [places[row] for row in rows]
    for column in roles.others:
        cells = [column.cells[row] for row in rows]
        values = distinct(cells)
        _refuse_unknown_numbers(column, roles, origin)
        if len(values) > 1 and all(map(is_unit, values)):
            raise origin.error(
                f"column {column} has mixed units ({listing(values)}); convert the times to one"
            )
        _refuse_stray_rows(column, cells, kept_places, origin)
        if roles.status is None:
            _refuse_hidden_survivors(column, cells, kept_places, origin)
        if len(values) > 1 and _describes_failures(cells, roles.status, rows):
            notes.append(f"column {column} is taken as the failure mode, and all modes are pooled")
        elif len(values) in (1, len(cells)) or _is_notes(column) or _restates_time(column, roles, rows):
            notes += [f"column {column} is not used"] * (not column.is_row_number)
        else:
            change = next(at for at, cell in enumerate(cells) if len(distinct([cells[0], cell])) > 1)
            groups.append((column, values, kept_places[change]))
    if groups:
        found = "; ".join(f"column {column} has {listing(values)}" for column, values, _ in groups)
        pick = " ".join(
            f"--where {shlex.quote(f'{column.name}={values[0]}')}" for column, values, _ in groups
        )
        pool = " ".join(f"--ignore-column {shlex.quote(column.name)}" for column, _, _ in groups)
        raise origin.error(
            f"several groups are stacked in one file ({found}). Pick one, as with {pick}; "
            f"or if they are one population, pool them with {pool}. "
            "If such a column holds a status or a count, name it with --status-column or --count-column",
            groups[0][2],
        )
    return notes


def _restates_time(column: Column, roles: Roles, rows: list[int]) -> bool:
    """The same times in another unit repeat only where the times do."""
    own, times = (len({each.cells[row] for row in rows}) for each in (column, roles.time))
    return column.role == "time" and own >= times


def _is_notes(column: Column) -> bool:
    return plain(column.heading) in NOTES


def _refuse_unknown_numbers(column: Column, roles: Roles, origin: Origin) -> None:
    leads = column.number < roles.time.number
    if not is_numeric(column) or (leads and (column.is_row_number or column.heading == "")):
        return
    if not column.heading or (plain(column.heading) in MAYBE_COUNTS and roles.counts is None):
        name = shlex.quote(column.name)
        raise origin.error(
            f"it is not clear what column {column} holds; say so with --status-column {name}, --count-column "
            f"{name} or --ignore-column {name}, or pick a group with --where {name}=VALUE"
        )


def _refuse_stray_rows(column: Column, cells: list[Cell], places: list[str], origin: Origin) -> None:
    """A total below the data or a setting above them shows in a column of labels, as the odd one out."""
    if _is_notes(column):
        return
    strays = [at for at, cell in enumerate(cells) if plain(cell) in SUMMARIES]
    shapes = [re.sub(r"[^\W\d]+", "a", re.sub(r"[\d.,]+", "9", text_of(cell))) for cell in cells]
    for end, rest in (0, shapes[1:]), (len(cells) - 1, shapes[:-1]):
        if len(rest) > 1 and len(set(rest)) == 1 and "9" in rest[0] and "9" not in shapes[end]:
            strays += [end] * (plain(cells[end]) not in RUNNING_WORDS)
    if strays:
        raise origin.error(
            f"{text_of(cells[strays[0]])!r:.40} in column {column} suggests a summary or a note, not a unit; "
            f"delete the row, or if it is a unit, give --ignore-column {shlex.quote(column.name)}",
            places[strays[0]],
        )


def _refuse_hidden_survivors(column: Column, cells: list[Cell], places: list[str], origin: Origin) -> None:
    telling = {word for word in RUNNING_WORDS if len(word) > 1} - {"right"}
    for cell, place in zip([column.heading or "", *cells], [places[0], *places], strict=True):
        if plain(cell) in telling or telling & set(plain(cell).split()):
            raise origin.error(
                f"column {column} says {text_of(cell)!r:.40}, but no column gives every row's "
                "status; add one, "
                f"or if every row is a failure, give --ignore-column {shlex.quote(column.name)}",
                place,
            )


def _describes_failures(cells: list[Cell], status: Column | None, rows: list[int]) -> bool:
    """Filled in for exactly the units that failed, as a failure mode is."""
    if status is None:
        return False
    running = [plain(status.cells[row]) in RUNNING_WORDS for row in rows]
    return any(running) and running == [is_blank(cell) or plain(cell) in RUNNING_WORDS for cell in cells]
