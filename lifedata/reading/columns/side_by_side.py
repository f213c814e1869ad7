"""A column of times for each group or level of a stress, perhaps each with its status. They are stacked."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lifepivot.lifedata.reading.cells import text_of
from lifepivot.lifedata.reading.columns.column import Column, distinct_texts
from lifepivot.lifedata.reading.columns.sheet import Sheet
from lifepivot.lifedata.reading.options import Name
from lifepivot.lifedata.reading.origin import Origin
from lifepivot.lifedata.reading.vocabulary import (
    LEVEL,
    law_suggested_by,
    matches,
    names_a_condition,
    names_a_time,
    names_survivors,
    plain,
)

SIDE_BY_SIDE = "side-by-side"

_MOST_TIMES = 30  # that one group's lives are as long as another's


def are_side_by_side(columns: Sequence[Column]) -> bool:
    """Their headings differ only in a label; or they are alike in size, and each is a list of its own."""
    times = [block[0] for block in _blocks(columns)]
    if not times or len({each.role for each in times}) > 1:
        return False
    stems = {re.sub(r"[-+0-9.]+|\b\w$", "", (each.heading or "").casefold()) for each in times}
    overlap = max(np.nanmin(each.numbers) for each in times) < min(np.nanmax(each.numbers) for each in times)
    are_sorted = all((np.diff(each.numbers[each.is_filled]) >= 0).all() for each in times)
    start_at_the_top = all(each.is_filled[: each.is_filled.sum()].all() for each in times)
    medians = [np.nanmedian(each.numbers) for each in times]
    are_comparable = max(medians) < _MOST_TIMES * min(medians)
    are_lists = (
        start_at_the_top and are_comparable and (are_sorted or not all(each.is_full for each in times))
    )
    share_a_word = set.intersection(*(set(each.words.split()) for each in times))
    return len(stems) == 1 or bool((are_lists and share_a_word) if times[0].role else (are_lists or overlap))


def stacked(sheet: Sheet, ignored: Sequence[Name], origin: Origin) -> tuple[Sheet, list[Name]]:
    """Returns too those of the names to ignore that are left for the new sheet."""
    headings = [column.heading or "" for column in sheet.columns]
    left_out = [at for name in ignored for at in matches(name, headings)]
    blocks = _blocks([column for at, column in enumerate(sheet.columns) if at not in left_out])
    if not blocks:
        problem = "side by side, each group needs a headed column of times, and nothing else but a status"
        raise origin.error(problem)
    rows = [np.flatnonzero(np.any([column.is_filled for column in block], axis=0)) for block in blocks]
    heading, labels = _labels(_names_of([block[0] for block in blocks], sheet))
    columns = [Column(1, heading, list(labels), np.arange(len(blocks)).repeat(list(map(len, rows))))]
    for name, parts in zip(("Time", "Status"), zip(*blocks, strict=True), strict=False):
        cells = [column.cell(row) for column, used in zip(parts, rows, strict=True) for row in used]
        columns.append(Column.of(len(columns) + 1, name, cells))
    notes = [*sheet.notes, f"the columns side by side are stacked, and their headings are column {heading!r}"]
    numbers = sheet.numbers[np.concatenate(rows)]
    whole = replace(sheet, columns=columns, numbers=numbers, notes=notes, _parts={})
    return whole, [name for name in ignored if not matches(name, headings)]


def _blocks(columns: Sequence[Column]) -> list[list[Column]]:
    """Each column of times, with the status after it if there is one. Empty unless all are alike."""
    blocks: list[list[Column]] = []
    for column in columns:
        if column.is_empty or column.role == "label" or column.is_row_number:
            continue
        is_status = column.role == "status" or column.is_two_valued or np.isnan(column.numbers).all()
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
    return next(names for names in choices if all(names) and len(distinct_texts(names)) == len(names))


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
