"""Designs that these methods do not cover. Each is named, and no option is offered that would hide it."""

import re
from collections.abc import Sequence

import numpy as np

from lifepivot.common.arrays import Flags
from lifepivot.lifedata.reading.cells import is_blank, text_of
from lifepivot.lifedata.reading.columns.column import Column, key_of
from lifepivot.lifedata.reading.columns.sheet import Sheet
from lifepivot.lifedata.reading.layouts.status import has_status_words
from lifepivot.lifedata.reading.numerals import is_dash, is_measure
from lifepivot.lifedata.reading.origin import Origin
from lifepivot.lifedata.reading.vocabulary import TRUNCATION, plain

DEGRADATION = (
    "That is degradation data, which these methods do not cover; they need each unit's life, such as the "
    "time at which its measurement crossed a limit"
)

_MOST_KINDS_OF_EVENT = 12


def late_entries(column: Column) -> Flags | None:
    """The rows of units that were not watched from new, or not to the end; None if the column shows none."""
    is_start = column.role == "lower" and re.search("start|begin", column.words)
    has_numbers = column.is_numeric and not column.is_row_number
    is_entry = column.role == "entry" and (has_numbers or column.is_two_valued)
    if not (is_entry or (is_start and has_numbers)):
        return None
    has_no_age = column.each(lambda cell: is_blank(cell) or is_dash(cell) or is_measure(cell))
    is_late = ~has_no_age & column.each(lambda cell: key_of(cell) not in (0, "inf", "no", "n", "false", "f"))
    return is_late if is_late.any() else None


def refuse_truncation(column: Column, sheet: Sheet, origin: Origin) -> None:
    if (is_late := late_entries(column)) is not None:
        row = int(is_late.argmax())
        age = text_of(column.cell(row))
        when = f" at the age of {age}" if column.is_numeric else ""
        problem = f"column {column} says that this unit's record is cut off{when}"
        raise origin.error(
            f"{problem}. {TRUNCATION}. If it means something else, rename it", sheet.place(row)
        )


def holds_events(column: Column) -> bool:
    if len(column.distinct) > _MOST_KINDS_OF_EVENT or column.role == "mode":
        return False
    return column.role == "status" or has_status_words(column) or "end" in map(plain, column.distinct)


def is_measured(columns: Sequence[Column]) -> bool:
    """Whether these look like measurements at set times: a row or a column of them for each time."""
    times = [column for column in columns if column.role == "time" and column.is_numeric and column.is_full]
    if not times or any(holds_events(each) or each.role in ("count", "mode", "lower") for each in columns):
        return False
    time = min(times, key=lambda column: len(column.distinct))
    others = [each for each in columns if each.role is None and each.is_numeric and not each.is_empty]
    others = [each for each in others if not each.is_row_number and len(each.distinct) > 2]
    if 2 < len(time.distinct) <= time.rows / 2:
        return any(len(each.distinct) > 1.5 * len(time.distinct) for each in others)
    order = time.numbers.argsort()
    steps = [np.sign(np.nan_to_num(np.diff(each.numbers[order]))) for each in others if time.rows > 3]
    return sum(bool(abs(each.mean()) > 0.5) for each in steps) >= 3
