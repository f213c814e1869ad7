"""From rows of cells to named columns: finding the header under any title, and turning a row of times."""

import re
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from lifepivot.prediction.cells import Row
from lifepivot.prediction.life_test import Origin
from lifepivot.prediction.numerals import Cell, is_dash, looks_numeric
from lifepivot.prediction.vocabulary import FAILED_WORDS, RUNNING_WORDS, plain, role_of
from lifepivot.schemes.errors import warn

_NO_VALUE = frozenset({"", "na", "n/a", "nan", "null", "none", "#n/a", "?", "."})


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.casefold() in _NO_VALUE


def is_value(cell: Cell) -> bool:
    return looks_numeric(cell) or is_dash(cell)


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


@dataclass(frozen=True, eq=False)
class Column:
    number: int
    heading: str | None  # None where the file has no header
    cells: list[Cell]

    @property
    def role(self) -> str | None:
        return None if self.heading is None else role_of(self.heading)

    @property
    def name(self) -> str:
        """As a flag would name it."""
        return self.heading or str(self.number)

    def __str__(self) -> str:
        return repr(self.heading) if self.heading else f"number {self.number}"


class Sheet(NamedTuple):
    places: list[str]
    columns: list[Column]  # none of them empty
    notes: list[str]


def read_sheet(rows: list[Row], origin: Origin) -> Sheet:
    if not any(is_value(cell) for row in rows for cell in row.cells):
        raise origin.error(
            f"there are no numbers; {text_of(rows[-1].cells[0])!r:.40} is not a time",
            f"row {rows[-1].number}",
        )
    if _is_one_row(rows):
        return _turned(rows)
    width = max(len(row.cells) for row in rows)
    rows = [Row(row.number, row.cells + [""] * (width - len(row.cells))) for row in rows]
    start = _first_data_row(rows)
    header = _header(rows[:start], rows[start:], origin)
    data = rows[start:] if header is None else rows[header + 1 :]
    headings: list[str | None] = (
        [None] * width if header is None else [text_of(cell) for cell in rows[header].cells]
    )
    if (
        header is not None
        and width > 1
        and headings[-1] == ""
        and _counts_up([row.cells[0] for row in data])
        and not any(is_blank(row.cells[-1]) for row in data)
    ):
        headings = ["", *headings[:-1]]  # R leaves out the heading over its row names
    columns = [Column(at + 1, headings[at], [row.cells[at] for row in data]) for at in range(width)]
    skipped = rows[: start if header is None else header]
    notes = [f"row {row.number} is skipped as a title" for row in skipped]
    filled = [column for column in columns if not all(map(is_blank, column.cells))]
    _warn_of_holes(columns, filled, rows[start if header is None else header].number, data, origin)
    return Sheet([f"row {row.number}" for row in data], filled, notes)


def _warn_of_holes(
    columns: list[Column], filled: list[Column], top: int, data: list[Row], origin: Origin
) -> None:
    """Emptiness is skipped, but where it may stand for lost data the user must know."""
    if not any(column.role == "status" for column in filled):
        for column in columns:
            if column.role == "status":
                warn(f"{origin.name}: the column {column} is empty and is not used")
    numbers = [top] * any(column.role == "time" for column in filled) + [row.number for row in data]
    steps = {after - before: before for before, after in pairwise(numbers)}
    if len(filled) == 1 and len(steps) > 1:
        warn(
            f"{origin.name}, row {steps[max(steps)] + 1}: skipped, since it has no time; "
            "if it stands for a failure that was not observed, write a dash there"
        )


def _counts_up(cells: list[Cell]) -> bool:
    texts = [text_of(cell) for cell in cells]
    return any(texts == [str(start + at) for at in range(len(texts))] for start in (0, 1))


def is_row_number(column: Column) -> bool:
    """Consecutive from 0 or 1, in any order, since the rows may have been sorted since."""
    return _counts_up(sorted(column.cells, key=lambda cell: (len(text_of(cell)), text_of(cell))))


def _filled(row: Row) -> list[Cell]:
    return [cell for cell in row.cells if cell != ""]


def _is_one_row(rows: list[Row]) -> bool:
    """Several times side by side in the last row, with at most a title above."""
    last = _filled(rows[-1])
    if sum(map(is_value, last)) < 2 or any(plain(cell) in FAILED_WORDS | RUNNING_WORDS for cell in last):
        return False
    if any(
        is_value(_filled(row)[0]) or 2 * sum(map(is_value, row.cells)) > len(_filled(row))
        for row in rows[:-1]
    ):
        return False
    if len(rows) == 1:
        return True
    above = _filled(rows[-2])
    is_header = len(above) == len(last) and any(role_of(text_of(cell)) for cell in above)
    return not is_header and sum(map(is_value, above)) < sum(map(is_value, last))


def _turned(rows: list[Row]) -> Sheet:
    cells = list(rows[-1].cells)
    while cells[-1] == "":
        cells.pop()
    while cells[0] == "":
        cells.pop(0)
    heading = None if is_value(cells[0]) or _is_botched(cells[0]) else text_of(cells.pop(0))
    places = [f"row {rows[-1].number}, value {at}" for at in range(1, len(cells) + 1)]
    return Sheet(places, [Column(1, heading, cells)], [])


def _is_botched(cell: Cell) -> bool:
    """A value gone wrong, such as "4l", ">300" or "n/a", which must not pass for a heading."""
    text = text_of(cell)
    return is_blank(cell) or bool(
        re.fullmatch(
            r"[-+<>~=.,]*[0-9]\S*(\s\S{1,5})?|=.*|#.*[!?]|-?inf(inity)?|[oOlI]?[.,]?[0-9]+", text, re.I
        )
    )


def _first_data_row(rows: list[Row]) -> int:
    """The first row with values where the later rows have them; a title may hold a number too."""
    later = rows[len(rows) // 2 :]
    width = len(rows[0].cells)
    numeric = [at for at in range(width) if 2 * sum(is_value(row.cells[at]) for row in later) > len(later)]
    with_values = [
        at for at, row in enumerate(rows) if any(is_value(row.cells[c]) for c in numeric or range(width))
    ]
    for at, row in enumerate(rows[: len(rows) // 2 + 1]):
        # A row that names the time or status column is the header, whatever stands above it.
        named = any(
            role_of(text_of(row.cells[c])) in ("time", "status")
            for c in numeric
            if not is_blank(row.cells[c])
        )
        if (
            named
            and not any(map(is_value, row.cells))
            and not any(_is_all_values(each, numeric) for each in rows[:at])
        ):
            return next((later for later in with_values if later > at), with_values[0])
    used = [c for c in range(width) if any(row.cells[c] != "" for row in later)]
    return next(
        (at for at in with_values if not _is_prose(rows[at], numeric, used)),
        with_values[0],
    )


def _is_all_values(row: Row, numeric: list[int]) -> bool:
    return all(is_value(row.cells[at]) for at in numeric)


def _is_prose(row: Row, numeric: list[int], used: list[int]) -> bool:
    """Words where the data have numbers, or where they have nothing."""
    return (
        any(
            not is_value(cell) and not _is_botched(cell) and (at in numeric or at not in used)
            for at, cell in enumerate(row.cells)
        )
        and not _is_all_values(row, numeric)
        and not any(plain(cell) in FAILED_WORDS | RUNNING_WORDS for cell in row.cells)
    )


def _header(above: list[Row], data: list[Row], origin: Origin) -> int | None:
    """The header's position. Rows between it and the first good one are data, to be refused as such."""
    if not above:
        return None
    used = [at for at in range(len(data[0].cells)) if any(row.cells[at] != "" for row in data)]
    numeric = [at for at in used if any(is_value(row.cells[at]) for row in data)]
    for at in reversed(range(len(above))):
        cells = above[at].cells
        is_short = len(_filled(above[at])) < len(used) - 1 or len(_filled(above[at])) > len(used) + 3
        names_time = any(
            role_of(text_of(cells[c])) == "time" and len(plain(cells[c]).split()) < 3 for c in used
        )
        if (
            names_time
            and not is_short
            and (at == len(above) - 1 or above[at + 1].number == above[at].number + 1)
        ):
            return at
    last = above[-1]
    for at in numeric:
        if last.cells[at] != "" and _is_botched(last.cells[at]):
            raise origin.error(
                f"{text_of(last.cells[at])!r:.40} is not a number; correct it", f"row {last.number}"
            )
    if any(
        plain(cell) in FAILED_WORDS | RUNNING_WORDS and role_of(text_of(cell)) is None for cell in last.cells
    ):
        raise origin.error("this row has a status but no time; correct it", f"row {last.number}")
    if data[0].number > last.number + 1 and not any(role_of(text_of(cell)) for cell in _filled(last)):
        return None  # unknown words set apart by an empty row are a title
    fits = len(used) == 1 or (
        len(_filled(last)) >= max(2, len(used) - 1) and any(last.cells[at] != "" for at in used)
    )
    return len(above) - 1 if fits else None
