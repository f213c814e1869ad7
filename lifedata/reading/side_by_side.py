"""A column of times for each group or level of a stress, perhaps each with its status. They are stacked."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lifepivot.lifedata.origin import Origin, several
from lifepivot.lifedata.reading.cells import text_of
from lifepivot.lifedata.reading.sheet import Column, Sheet
from lifepivot.lifedata.reading.vocabulary import (
    LEVEL,
    law_suggested_by,
    matches,
    names_a_condition,
    names_a_time,
    names_survivors,
    plain,
)


def stacked(sheet: Sheet, origin: Origin) -> tuple[Sheet, Origin]:
    """One sheet of them all, and the options that are left for it."""
    ignored = several(origin.ignore_columns)
    headings = [column.heading or "" for column in sheet.columns]
    left_out = [at for name in ignored for at in matches(name, headings)]
    blocks = _blocks([column for at, column in enumerate(sheet.columns) if at not in left_out])
    if not blocks:
        problem = "side by side, each group needs a headed column of times, and nothing else but a status"
        raise origin.error(problem)
    rows = [np.flatnonzero(np.any([column.is_filled for column in block], axis=0)) for block in blocks]
    heading, labels = _labels(_names_of([block[0] for block in blocks], sheet))
    columns = [Column(1, heading, [label for label, used in zip(labels, rows, strict=True) for _ in used])]
    for name, parts in zip(("Time", "Status"), zip(*blocks, strict=True), strict=False):
        cells = [column.cell(row) for column, used in zip(parts, rows, strict=True) for row in used]
        columns.append(Column(len(columns) + 1, name, cells))
    note = f"the columns side by side are stacked, and their headings are column {heading!r}"
    grid = sheet.grid._replace(notes=[*sheet.grid.notes, note])
    whole = replace(sheet, columns=columns, numbers=sheet.numbers[np.concatenate(rows)], grid=grid)
    return whole, replace(
        origin, layout=None, ignore_columns=[name for name in ignored if not matches(name, headings)]
    )


def _blocks(columns: Sequence[Column]) -> list[list[Column]]:
    """Each column of times, with the status after it if there is one. Empty unless all are alike."""
    blocks: list[list[Column]] = []
    for column in columns:
        if column.is_empty or column.role in ("label", "note") or column.is_row_number:
            continue
        is_status = column.role == "status" or column.has_only(0, 1) or not column.is_numeric
        if column.role == "count" or (any(map(names_survivors, column.words.split())) and not is_status):
            return []
        if blocks and is_status:
            blocks[-1].append(column)
        elif is_status or not column.heading:
            return []
        else:
            blocks.append([column])
    return blocks if len(blocks) > 1 and {len(block) for block in blocks} in ({1}, {2}) else []


def _names_of(columns: list[Column], sheet: Sheet) -> list[str]:
    """Their headings; or where those are the same, what stands above each, or else its number."""
    above = [text_of(cell) for cell in sheet.titles[-1].cells] if sheet.titles else []
    headings = [column.heading or "" for column in columns]
    titles = ["".join(above[column.number - 1 : column.number]) for column in columns]
    numbers = [f"column {column.number}" for column in columns]
    choices = headings, titles, numbers
    return next(
        names for names in choices if all(names) and len(set(map(sheet.label_of, names))) == len(names)
    )


def _labels(headings: list[str]) -> tuple[str, list[str]]:
    """What the headings are of, and each one's value: "Temp 85" is a level of Temp, and "30 kV" one in kV."""
    levels = [found for heading in headings if (found := LEVEL.fullmatch(heading))]
    if len(levels) == len(headings) and len({(each["name"], each["unit"]) for each in levels}) == 1:
        name, unit = levels[0]["name"], levels[0]["unit"]
        is_a_group = names_a_condition(name) and not law_suggested_by(name) and plain(name) != "level"
        name = name if name and not names_a_time(name) else "Level"
        heading = f"{name} ({unit})" if unit else name
        if law_suggested_by(heading) and not is_a_group:
            return heading, [each["number"] for each in levels]
    return "Group", headings
