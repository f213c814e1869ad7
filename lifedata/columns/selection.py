"""Applying the user's flags to a sheet: the rows that are wanted, and a role for each column."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from lifepivot.lifedata.cells import Uncalculated, text_of
from lifepivot.lifedata.columns.column import Column, Sheet, distinct, listing, named, same
from lifepivot.lifedata.columns.marks import with_marks_as_status
from lifepivot.lifedata.columns.roles import Roles, assign_roles
from lifepivot.lifedata.columns.unused import check_unused, warn_of_set_aside
from lifepivot.lifedata.options import ReadingOptions, several
from lifepivot.lifedata.origin import Origin

_NAMED_ROLES = ("time", "status", "count", "lower", "upper", "mode")


class Selection(NamedTuple):
    places: list[str]
    roles: Roles  # with the wanted rows alone
    whole: Roles  # with every row, since other groups show the file's habits
    notes: list[str]


def select(sheet: Sheet, options: ReadingOptions, origin: Origin) -> Selection:
    if not isinstance(options.where, Mapping | None):
        raise origin.error(f"where must map column names to values, not {options.where!r:.40}")
    filters = [(named(sheet.columns, key, origin), value) for key, value in (options.where or {}).items()]
    ignored = [named(sheet.columns, key, origin) for key in several(options.ignore_columns)]
    names = {role: getattr(options, f"{role}_column") for role in _NAMED_ROLES}
    chosen = {role: named(sheet.columns, key, origin) for role, key in names.items() if key is not None}
    distinct_roles = [column for role, column in chosen.items() if role != "mode"]
    if len(set(distinct_roles)) < len(distinct_roles):
        raise origin.error("one column is named for two purposes; name a different one for each")
    # A filter on the status column still leaves it the status.
    spent = ignored + [column for column, _ in filters if column.role != "status"]
    columns = _calculated([each for each in sheet.columns if each not in spent], chosen, sheet.places, origin)
    whole = assign_roles(columns, chosen, options, origin)

    rows = _wanted_rows(sheet, filters, origin)
    kept = {
        column: replace(column, cells=[column.cells[row] for row in rows]) if filters else column
        for column in [*columns, *chosen.values()]
    }
    roles, places = Roles(*(column and kept[column] for column in whole)), [sheet.places[row] for row in rows]
    unused = [kept[each] for each in columns if each not in whole and not (filters and each.is_row_number)]
    notes = check_unused(unused, roles, places, origin)
    for flag, set_aside in ("--where", [column for column, _ in filters]), ("--ignore-column", ignored):
        for column in set_aside:
            warn_of_set_aside(column, flag, whole, origin)

    used = roles.described() + [f"only rows with {column.name} = {value}" for column, value in filters]
    is_obvious = roles.time and not roles.time.heading and sum(not c.is_empty for c in sheet.columns) == 1
    titles = [f"row {row.number} is skipped as a title" for row in sheet.titles]
    if (marked := with_marks_as_status(roles)) is not roles:
        roles, whole = marked, with_marks_as_status(whole)
        notes.append("a time that ends in + is a survivor's")
    return Selection(places, roles, whole, [*[", ".join(used)] * (not is_obvious), *titles, *notes])


def _calculated(
    columns: list[Column], chosen: Mapping[str, Column], places: list[str], origin: Origin
) -> list[Column]:
    """Refuse a formula that has no value, unless its column is plainly beside the point."""
    has_time = "time" in chosen or any(column.role == "time" for column in columns)
    kept = []
    for column in columns:
        at, formula = next(
            ((at, c) for at, c in enumerate(column.cells) if isinstance(c, Uncalculated)), (0, None)
        )
        if formula is None:
            kept.append(column)
            continue
        problem = (
            f"{str(formula)!r:.40} in cell {formula.address} was never calculated; open the workbook in a "
            "spreadsheet program, recalculate it and save it"
        )
        if (
            not has_time
            or column in chosen.values()
            or column.role not in (None, "label")
            or not column.heading
        ):
            raise origin.error(problem, places[at])
        origin.warn(f"column {column} is not used: {problem}", places[at])
    return kept


def _wanted_rows(sheet: Sheet, filters: list[tuple[Column, object]], origin: Origin) -> list[int]:
    rows = list(range(len(sheet.places)))
    for column, value in filters:
        if blank := [
            row for row in rows if column.cells[row] == "" or isinstance(column.cells[row], Uncalculated)
        ]:
            problem = f"column {column} is empty here, so the row's group is unknown; fill it in"
            raise origin.error(problem, sheet.places[blank[0]])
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
