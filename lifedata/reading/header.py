"""From rows of cells to named columns: finding the header, turning a row of times, and stacking groups."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from lifepivot.lifedata.origin import Origin, Question, Way, as_is_way, several
from lifepivot.lifedata.reading.cells import (
    Cell,
    CellGrid,
    Row,
    check_grid_size,
    is_blank,
    is_dash,
    is_date,
    is_datum,
    is_error,
    is_value,
    text_of,
)
from lifepivot.lifedata.reading.periods import period_run
from lifepivot.lifedata.reading.sheet import CLEAN_HEADINGS, Column, Sheet, counts_up
from lifepivot.lifedata.reading.vocabulary import (
    LEVEL,
    MAYBE_COUNTS,
    STATUS_WORDS,
    is_unit,
    law_suggested_by,
    matches,
    names_a_condition,
    names_a_time,
    names_failures,
    names_survivors,
    plain,
    role_of,
)

# A value gone wrong, such as "4l", ">300" or "[41". It must not pass for a heading.
_BOTCHED = re.compile(r"\W*[0-9]\S*(\s\S{1,5})?|=.*|[-+]?inf(inity)?|[oli][.,]?[0-9]+", re.IGNORECASE)
_RULE = re.compile(r"[-=_:+ ]{3,}")
_LABEL_ENDING = re.compile(r" ?[0-9]+$|(^| )[a-z]$")
_JOINING_WORDS = frozenset({"in", "of", "to", "the", "for", "at", "and"})
_MOST_TITLES = 100
_ROWS_JUDGED = 500  # of the later half, which is data whatever stands above it


def _is_word(cell: Cell) -> bool:
    text = text_of(cell)
    is_nothing = is_blank(cell) or is_error(cell) or _RULE.fullmatch(text)
    return not (is_datum(cell) or is_nothing or _BOTCHED.fullmatch(text))


def _filled(row: Row) -> list[Cell]:
    return [cell for cell in row.cells if cell != ""]


def read_sheet(grid: CellGrid, origin: Origin) -> Sheet:
    rows = grid.rows
    if not rows:
        raise origin.error("the file is empty")
    check_grid_size(0, len(rows) * max(len(row.cells) for row in rows), origin)
    if not any(is_datum(cell) for row in rows for cell in row.cells):
        last = [text_of(cell) for cell in _filled(rows[-1])]
        is_headed = any(map(role_of, last)) and all(map(_is_word, last))
        cause = "the header has no rows under it" if is_headed else f"{last[0]!r:.40} is not a time"
        raise origin.error(f"there are no numbers; {cause}", f"row {rows[-1].number}")
    if _is_one_row(rows):
        return _turned(grid)
    titles, header, data = _Shape(rows).parts()
    numbers = np.array([row.number for row in data])
    stacked = [*data, *rows[:1], header or data[0]]
    cells = list(map(list, zip_longest(*(row.cells for row in stacked), fillvalue="")))
    for column, first, last_row in grid.merges:
        top, end = numbers.searchsorted([first, last_row + 1]).tolist()
        if top < end and numbers[top] == first and column < len(cells):
            cells[column][top:end] = [cells[column][top]] * (end - top)
    headings: list[str | None] = [text_of(each[-1]) if header else None for each in cells]
    cells = [each[: len(data)] for each in cells]
    if headings[-1] == "" and counts_up(cells[0]) and not any(map(is_blank, cells[-1])):
        headings = ["", *headings[:-1]]  # R leaves out the heading over its row names
    columns = [Column(at + 1, headings[at], cells[at]) for at in range(len(cells))]
    return Sheet(columns, numbers, titles=titles, grid=grid)


def _is_one_row(rows: list[Row]) -> bool:
    """Several times side by side in the last row, with at most a title above."""
    is_a_table = len(rows) > 2 and len({len(row.cells) for row in rows[-3:]}) == 1 < len(_filled(rows[-2]))
    if len(rows) > _MOST_TITLES or is_a_table:
        return False
    for row in rows[:-1]:
        values = sum(map(is_value, row.cells))
        if values > sum(map(_is_word, row.cells)) or (values and _is_word(_filled(rows[-1])[0])):
            return False
        if _is_certain_header(row):
            return False
    last = _filled(rows[-1])
    if sum(not _is_word(cell) for cell in last) < 2:
        return False
    if any(plain(cell) in STATUS_WORDS or is_date(cell) for cell in set(last[:_ROWS_JUDGED])):
        return False
    return len(rows) == 1 or not _heads(rows[-2], len(last))


def _heads(row: Row, values: int) -> bool:
    """Whether it is the header of one row of so many values, as in a summary of a test."""
    names = [text_of(cell) for cell in _filled(row)]
    roles = list(map(role_of, names))
    if len(names) == values and all(roles):
        return True
    is_known = [
        bool(role_of(name)) or plain(name) in MAYBE_COUNTS or names_a_condition(name) for name in names
    ]
    return _may_head(row, values) and sum(is_known) >= 2


def _may_head(row: Row, values: int) -> bool:
    """A word over each value; but neither a sentence, nor labels such as "Unit A, Unit B"."""
    cells = _filled(row)
    if len(cells) != values or not all(map(_is_word, cells)):
        return False
    stems = {_LABEL_ENDING.sub("", plain(cell)) for cell in cells}
    return len(stems) > 1 and not any(plain(cell) in _JOINING_WORDS for cell in cells)


def _turned(grid: CellGrid) -> Sheet:
    *titles, row = grid.rows
    cells = list(row.cells)
    above = titles[-1].cells if titles else []
    if len(above) == len(cells) and above[0] == "" and all(above[1:]) and counts_up(cells[:1]):
        cells.pop(0)  # the row's name
    doubts = []
    if titles and _may_head(titles[-1], len(_filled(row))):
        ways = [Way("they are different things", advice="head them as Hours, Tested and Failures are")]
        ways.append(as_is_way("all are failure times"))
        doubts.append(Question("each value has an unknown word over it", ways, f"row {row.number}"))
    filled = [at for at, cell in enumerate(cells) if cell != ""]
    cells = cells[filled[0] : filled[-1] + 1]
    heading = text_of(cells.pop(0)) if _is_word(cells[0]) else None
    label = f"row {row.number}, value"
    may_take_a_number = heading and heading.isalpha() and role_of(heading) not in ("time", "gap")
    if may_take_a_number and not names_failures(heading) and text_of(cells[0]).isdigit():
        ways = [
            Way("it is part of the label", advice="put the label on a line of its own"),
            as_is_way("it is a time"),
        ]
        doubts.append(Question(f"{text_of(cells[0])} follows the label {heading!r:.40}", ways, f"{label} 1"))
    return Sheet([Column(1, heading, cells)], np.arange(1, len(cells) + 1), label, titles, grid, doubts)


def _is_certain_header(row: Row) -> bool:
    """That of a clean file; of levels side by side, as "85 C"; or of a warranty table, with its periods."""
    if row.cells[: len(CLEAN_HEADINGS)] == CLEAN_HEADINGS:
        return True
    cells = _filled(row)
    levels = [LEVEL.fullmatch(text_of(cell)) for cell in cells if role_of(text_of(cell)) != "status"]
    if len(set(levels)) > 1 and all(each and law_suggested_by(each["unit"]) for each in levels):
        return True
    run = period_run(row.cells)
    start = min(run.places) if run else 0
    words = [text_of(cell) for cell in row.cells[:start] if cell != ""]
    is_headed = any(role_of(word) and plain(word) not in STATUS_WORDS for word in words)
    return start >= 2 and is_headed and all(map(_is_word, words))


def _is_mistyped(row: Row) -> bool:
    """Whether it is data with a slip, such as "about 12": it has a number, and a digit in every cell."""
    cells = _filled(row)
    return any(map(is_value, cells)) and all(re.search(r"\d", text_of(cell)) for cell in cells)


def _is_under_header(row: Row) -> bool:
    """A rule, or a row of units, in which a dash stands for no unit."""
    texts = [text for text in map(text_of, _filled(row)) if not is_dash(text)]
    is_all_dashes = not texts and len(_filled(row)) > 1
    return is_all_dashes or (bool(texts) and all(_RULE.fullmatch(text) or is_unit(text) for text in texts))


class _Shape:
    """What the later rows hold in each column, by which the earlier ones are judged."""

    def __init__(self, rows: list[Row]) -> None:
        self._rows = rows
        later = rows[len(rows) // 2 :]
        judged = later[:: len(later) // _ROWS_JUDGED + 1]
        columns = list(zip_longest(*(row.cells for row in judged), fillvalue=""))
        self._used = {at for at, cells in enumerate(columns) if any(cell != "" for cell in cells)}
        self._numeric = {at for at in self._used if any(map(is_datum, columns[at]))}
        self._with_status = {
            at for at in self._used if any(plain(cell) in STATUS_WORDS for cell in columns[at])
        }

    def parts(self) -> tuple[list[Row], Row | None, list[Row]]:
        """(titles, header, data). A row that is not clearly a title or the header is judged as data."""
        rows = self._rows
        header = self._known_header()
        if header is None:
            start = next((at for at, row in enumerate(rows) if not self._is_prose(row)), len(rows) - 1)
            # Unknown words set apart by an empty row are a title.
            is_next_to_it = start and rows[start].number == rows[start - 1].number + 1
            if not (is_next_to_it and self._spans(rows[start - 1])):
                return rows[:start], None, rows[start:]
            header = start - 1
            if header and _is_mistyped(rows[header]) and self._spans(rows[header - 1]):
                header -= 1
        first = header + 1
        while first < len(rows) - 1 and _is_under_header(rows[first]):
            first += 1
        return rows[:header], rows[header], rows[first:]

    def _known_header(self) -> int | None:
        """The row that heads a column of numbers with a word that we know, or pandas' bare ",0"."""
        rows = self._rows
        if list(map(text_of, rows[0].cells)) == ["", "0"] and counts_up([row.cells[0] for row in rows[1:]]):
            return 0
        found = None
        data_above = 0
        for at, row in enumerate(rows[:-1]):
            names = [text_of(cell) for cell in _filled(row)]
            if not data_above and _is_certain_header(row):
                return at
            is_wide = self._spans(row) or len(names) == 1 == len(self._used) - 1
            if is_wide and all(map(_is_word, _filled(row))) and not self._is_timeless_unit(row):
                # "Life test" may be a title; "Life" is a heading.
                known = sum(role_of(name) is not None and len(plain(name).split()) < 4 for name in names)
                is_minitabs = all(re.fullmatch(r"C[0-9]+(-[TD])?", name) for name in names)  # above the names
                gives_units = found is not None and all(map(is_unit, names))
                if 2 * known >= len(names) and not (is_minitabs or gives_units):
                    found = at
            elif not self._is_prose(row) and not _is_under_header(row):
                data_above += 1
                if found is not None or data_above > 1:  # one such row may be a year or "Units, 10"
                    break
        return found

    def _spans(self, row: Row) -> bool:
        headed = sum(cell != "" for at, cell in enumerate(row.cells) if at in self._used)
        is_no_title = len(self._used) == 1 or len(_filled(row)) > 1 or row.cells[0] == ""
        return headed >= max(1, len(self._used) - 1) and is_no_title

    def _is_timeless_unit(self, row: Row) -> bool:
        """Whether it has a status where the data do, and no word where they have numbers."""
        words = {at: cell for at, cell in enumerate(row.cells) if _is_word(cell)}
        has_status = any(plain(words[at]) in STATUS_WORDS for at in words.keys() & self._with_status)
        return has_status and bool(self._numeric) and not words.keys() & self._numeric

    def _is_prose(self, row: Row) -> bool:
        """Words where the data have numbers, or words alone; never a row with a status or numbers alone."""
        words = {at: text_of(cell) for at, cell in enumerate(row.cells) if _is_word(cell)}
        over_numbers = words.keys() & self._numeric
        has_status = any(plain(word) in STATUS_WORDS and role_of(word) is None for word in words.values())
        if self._is_timeless_unit(row) or (has_status and len(over_numbers) < 2):  # "x,c,n" is a header
            return False
        return bool(over_numbers) or len(words) == len(_filled(row))


def stacked(sheet: Sheet, origin: Origin) -> tuple[Sheet, Origin]:
    """One sheet from a column of times for each group or level, and the options that are left for it."""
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
