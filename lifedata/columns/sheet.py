"""From rows of cells to named columns: finding the header under any title, and turning a row of times."""

import re
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from lifepivot.lifedata.formats.text import Row
from lifepivot.lifedata.life_test import Origin
from lifepivot.lifedata.numerals import Cell, is_dash, looks_numeric
from lifepivot.lifedata.vocabulary import STATUS_WORDS, is_unit, plain, role_of
from lifepivot.schemes.errors import warn

_NO_VALUE = frozenset({"", "na", "n/a", "nan", "null", "none", "#n/a", "?", ".", "*"})
# A value gone wrong, such as "4l", ">300", "[41" or "#REF!". It must not pass for a heading.
_BOTCHED = re.compile(r"\W*[0-9]\S*(\s\S{1,5})?|=.*|#.*[!?]|-?inf(inity)?|[oli][.,]?[0-9]+", re.IGNORECASE)
_RULE = re.compile(r"[-=_:+ ]{3,}")


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.casefold() in _NO_VALUE


def is_value(cell: Cell) -> bool:
    return looks_numeric(cell) or is_dash(cell)


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def _is_word(cell: Cell) -> bool:
    text = text_of(cell)
    return not (is_value(cell) or is_blank(cell) or _BOTCHED.fullmatch(text) or _RULE.fullmatch(text))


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

    @property
    def is_row_number(self) -> bool:
        return _counts_up(self.cells)

    def __str__(self) -> str:
        return repr(self.heading) if self.heading else f"number {self.number}"


class Sheet(NamedTuple):
    places: list[str]
    columns: list[Column]  # none of them empty
    notes: list[str]


def read_sheet(rows: list[Row], origin: Origin) -> Sheet:
    if not any(is_value(cell) for row in rows for cell in row.cells):
        last = text_of(_filled(rows[-1])[0])
        raise origin.error(f"there are no numbers; {last!r:.40} is not a time", f"row {rows[-1].number}")
    if _is_one_row(rows):
        return _turned(rows)
    width = max(len(row.cells) for row in rows)
    rows = [Row(row.number, row.cells + [""] * (width - len(row.cells))) for row in rows]
    titles, header, data = _parts(rows)
    headings: list[str | None] = [None] * width if header is None else list(map(text_of, header.cells))
    numbered = _counts_up([row.cells[0] for row in data])
    if headings[-1] == "" and numbered and not any(is_blank(row.cells[-1]) for row in data):
        headings = ["", *headings[:-1]]  # R leaves out the heading over its row names
    columns = [Column(at + 1, headings[at], [row.cells[at] for row in data]) for at in range(width)]
    filled = [column for column in columns if not all(map(is_blank, column.cells))]
    _warn_of_holes(columns, filled, rows[-len(data) - 1 :], origin)
    return Sheet([f"row {row.number}" for row in data], filled, _title_notes(titles))


def _title_notes(titles: list[Row]) -> list[str]:
    return [f"row {row.number} is skipped as a title" for row in titles]


def _warn_of_holes(columns: list[Column], filled: list[Column], rows: list[Row], origin: Origin) -> None:
    """Emptiness is skipped, but where it may stand for lost data the user must know."""
    if not any(column.role == "status" for column in filled):
        for column in columns:
            if column.role == "status":
                warn(f"{origin.name}: the column {column} is empty and is not used")
    if len(filled) == 1:
        watched = rows if filled[0].role == "time" else rows[-len(filled[0].cells) :]
        steps = {after.number - before.number: before.number for before, after in pairwise(watched)}
        if len(steps) > 1:
            warn(
                f"{origin.name}, row {steps[max(steps)] + 1}: skipped, since it has no time; "
                "if it stands for a failure that was not observed, write a dash there"
            )


def _counts_up(cells: list[Cell]) -> bool:
    """Consecutive from 0 or 1, in any order, since the rows may have been sorted since."""
    texts = set(map(text_of, cells))
    return any(texts == {str(start + at) for at in range(len(cells))} for start in (0, 1))


def _filled(row: Row) -> list[Cell]:
    return [cell for cell in row.cells if cell != ""]


def _is_one_row(rows: list[Row]) -> bool:
    """Several times side by side in the last row, with at most a title above."""
    last = _filled(rows[-1])
    if sum(not _is_word(cell) for cell in last) < 2 or any(plain(cell) in STATUS_WORDS for cell in last):
        return False
    for row in rows[:-1]:
        values, words = sum(map(is_value, row.cells)), sum(map(_is_word, row.cells))
        if values > words or (values and _is_word(last[0])):
            return False
    above = [role_of(text_of(cell)) for cell in _filled(rows[-2])] if len(rows) > 1 else []
    return not (len(above) == len(last) and all(above))


def _turned(rows: list[Row]) -> Sheet:
    cells = list(rows[-1].cells)
    above = rows[-2].cells if len(rows) > 1 else []
    if len(above) == len(cells) and above[0] == "" and all(above[1:]) and _counts_up(cells[:1]):
        cells.pop(0)  # the row's name
    filled = [at for at, cell in enumerate(cells) if cell != ""]
    cells = cells[filled[0] : filled[-1] + 1]
    heading = text_of(cells.pop(0)) if _is_word(cells[0]) else None
    places = [f"row {rows[-1].number}, value {at}" for at in range(1, len(cells) + 1)]
    return Sheet(places, [Column(1, heading, cells)], _title_notes(rows[:-1]))


def _parts(rows: list[Row]) -> tuple[list[Row], Row | None, list[Row]]:
    """(titles, header, data). A row that is not clearly a title or the header is judged as data."""
    later = rows[len(rows) // 2 :]
    used = [at for at in range(len(rows[0].cells)) if any(row.cells[at] != "" for row in later)]
    numeric = [at for at in used if any(is_value(row.cells[at]) for row in later)]
    header = _known_header(rows, used, numeric)
    if header is None:
        start = next((at for at, row in enumerate(rows) if not _is_prose(row, numeric)), len(rows) - 1)
        # Unknown words set apart by an empty row are a title.
        if not start or rows[start].number > rows[start - 1].number + 1 or not _spans(rows[start - 1], used):
            return rows[:start], None, rows[start:]
        header = start - 1
    data = rows[header + 1 :]
    while len(data) > 1 and all(
        _RULE.fullmatch(text) or is_unit(text) for text in map(text_of, _filled(data[0]))
    ):
        data = data[1:]
    return rows[:header], rows[header], data


def _spans(row: Row, used: list[int]) -> bool:
    headed = sum(row.cells[at] != "" for at in used)
    return headed >= max(1, len(used) - 1) and (len(used) == 1 or len(_filled(row)) > 1 or row.cells[0] == "")


def _known_header(rows: list[Row], used: list[int], numeric: list[int]) -> int | None:
    """The row that heads a column of numbers with a word that we know, or pandas' bare ",0"."""
    first = list(map(text_of, rows[0].cells))
    if first == ["", "0"] and _counts_up([row.cells[0] for row in rows[1:]]):
        return 0
    found, data_above = None, 0
    for at, row in enumerate(rows[:-1]):
        if all(map(_is_word, _filled(row))) and (
            _spans(row, used) or len(_filled(row)) == 1 == len(used) - 1
        ):
            names = [text_of(cell) for cell in _filled(row)]
            # "Life test" may be a title; "Life" is a heading.
            known = sum(role_of(name) is not None and len(plain(name).split()) < 4 for name in names)
            if 2 * known >= len(names) and not (found is not None and all(map(is_unit, names))):
                found = at
        elif not _is_prose(row, numeric):
            data_above += 1
            if found is not None or data_above > 1:  # one such row may be a year or "Units, 10"
                break
    return found


def _is_prose(row: Row, numeric: list[int]) -> bool:
    """Words where the data have numbers, or words alone; never a row with a status or with numbers alone."""
    words = [at for at, cell in enumerate(row.cells) if _is_word(cell)]
    if any(plain(row.cells[at]) in STATUS_WORDS and role_of(text_of(row.cells[at])) is None for at in words):
        return False
    return bool(set(words) & set(numeric)) or len(words) == len(_filled(row))
