"""From rows of cells to named columns: finding the header under any title, and turning a row of times."""

import re
from itertools import pairwise

from lifepivot.lifedata.cells import Row, is_blank, is_datum, is_error, is_value, text_of
from lifepivot.lifedata.columns.column import Column, Sheet, counts_up
from lifepivot.lifedata.dates import is_date
from lifepivot.lifedata.numerals import Cell, is_dash
from lifepivot.lifedata.origin import Origin
from lifepivot.lifedata.vocabulary import STATUS_WORDS, is_unit, names_failures, plain, role_of

# A value gone wrong, such as "4l", ">300" or "[41". It must not pass for a heading.
_BOTCHED = re.compile(r"\W*[0-9]\S*(\s\S{1,5})?|=.*|[-+]?inf(inity)?|[oli][.,]?[0-9]+", re.IGNORECASE)
_RULE = re.compile(r"[-=_:+ ]{3,}")


def _is_word(cell: Cell) -> bool:
    text = text_of(cell)
    return not (
        is_datum(cell)
        or is_blank(cell)
        or is_error(cell)
        or _BOTCHED.fullmatch(text)
        or _RULE.fullmatch(text)
    )


def read_sheet(rows: list[Row], origin: Origin) -> Sheet:
    if not any(is_datum(cell) for row in rows for cell in row.cells):
        last = [text_of(cell) for cell in _filled(rows[-1])]
        headed = any(map(role_of, last)) and all(map(_is_word, last))
        cause = "the header has no rows under it" if headed else f"{last[0]!r:.40} is not a time"
        raise origin.error(f"there are no numbers; {cause}", f"row {rows[-1].number}")
    if _is_one_row(rows):
        return _turned(rows, origin)
    width = max(len(row.cells) for row in rows)
    rows = [Row(row.number, row.cells + [""] * (width - len(row.cells))) for row in rows]
    titles, header, data = _parts(rows)
    headings: list[str | None] = [None] * width if header is None else list(map(text_of, header.cells))
    numbered = counts_up([row.cells[0] for row in data])
    if headings[-1] == "" and numbered and not any(is_blank(row.cells[-1]) for row in data):
        headings = ["", *headings[:-1]]  # R leaves out the heading over its row names
    columns = [Column(at + 1, headings[at], [row.cells[at] for row in data]) for at in range(width)]
    _warn_of_holes([column for column in columns if not column.is_empty], rows[-len(data) - 1 :], origin)
    return Sheet([f"row {row.number}" for row in data], columns, titles)


def _warn_of_holes(filled: list[Column], rows: list[Row], origin: Origin) -> None:
    """An empty row is skipped, but in a lone column it may stand for lost data."""
    if len(filled) == 1:
        watched = rows if filled[0].role == "time" else rows[-len(filled[0].cells) :]
        steps = {after.number - before.number: before.number for before, after in pairwise(watched)}
        if len(steps) > 1:
            origin.warn(
                "skipped, since it has no time; "
                "if it stands for a failure that was not observed, write a dash there",
                f"row {steps[max(steps)] + 1}",
            )


def _filled(row: Row) -> list[Cell]:
    return [cell for cell in row.cells if cell != ""]


def _is_one_row(rows: list[Row]) -> bool:
    """Several times side by side in the last row, with at most a title above."""
    last = _filled(rows[-1])
    if sum(not _is_word(cell) for cell in last) < 2 or any(plain(cell) in STATUS_WORDS for cell in last):
        return False
    if any(map(is_date, last)):
        return False
    for row in rows[:-1]:
        values, words = sum(map(is_value, row.cells)), sum(map(_is_word, row.cells))
        if values > words or (values and _is_word(last[0])):
            return False
    above = [role_of(text_of(cell)) for cell in _filled(rows[-2])] if len(rows) > 1 else []
    return not (len(above) == len(last) and all(above))


def _turned(rows: list[Row], origin: Origin) -> Sheet:
    cells = list(rows[-1].cells)
    above = rows[-2].cells if len(rows) > 1 else []
    if len(above) == len(cells) and above[0] == "" and all(above[1:]) and counts_up(cells[:1]):
        cells.pop(0)  # the row's name
    filled = [at for at, cell in enumerate(cells) if cell != ""]
    cells = cells[filled[0] : filled[-1] + 1]
    heading = text_of(cells.pop(0)) if _is_word(cells[0]) else None
    places = [f"row {rows[-1].number}, value {at}" for at in range(1, len(cells) + 1)]
    may_take_a_number = heading and heading.isalpha() and role_of(heading) not in ("time", "gap")
    if may_take_a_number and not names_failures(heading) and text_of(cells[0]).isdigit():
        origin.warn(
            f"{text_of(cells[0])} is read as a time; if it is part of the label {heading!r:.40}, "
            "put the label on a line of its own",
            places[0],
        )
    return Sheet(places, [Column(1, heading, cells)], rows[:-1])


def _parts(rows: list[Row]) -> tuple[list[Row], Row | None, list[Row]]:
    """(titles, header, data). A row that is not clearly a title or the header is judged as data."""
    later = rows[len(rows) // 2 :]
    used = [at for at in range(len(rows[0].cells)) if any(row.cells[at] != "" for row in later)]
    numeric = [at for at in used if any(is_datum(row.cells[at]) for row in later)]
    header = _known_header(rows, used, numeric)
    if header is None:
        start = next((at for at, row in enumerate(rows) if not _is_prose(row, numeric)), len(rows) - 1)
        # Unknown words set apart by an empty row are a title.
        if not start or rows[start].number > rows[start - 1].number + 1 or not _spans(rows[start - 1], used):
            return rows[:start], None, rows[start:]
        header = start - 1
    data = rows[header + 1 :]
    while len(data) > 1 and _is_under_header(data[0]):
        data = data[1:]
    return rows[:header], rows[header], data


def _is_under_header(row: Row) -> bool:
    """A rule, or a row of units, in which a dash stands for no unit."""
    texts = [text for text in map(text_of, _filled(row)) if not is_dash(text)]
    return bool(texts) and all(_RULE.fullmatch(text) or is_unit(text) for text in texts)


def _spans(row: Row, used: list[int]) -> bool:
    headed = sum(row.cells[at] != "" for at in used)
    return headed >= max(1, len(used) - 1) and (len(used) == 1 or len(_filled(row)) > 1 or row.cells[0] == "")


def _known_header(rows: list[Row], used: list[int], numeric: list[int]) -> int | None:
    """The row that heads a column of numbers with a word that we know, or pandas' bare ",0"."""
    first = list(map(text_of, rows[0].cells))
    if first == ["", "0"] and counts_up([row.cells[0] for row in rows[1:]]):
        return 0
    found, data_above = None, 0
    for at, row in enumerate(rows[:-1]):
        if all(map(_is_word, _filled(row))) and (
            _spans(row, used) or len(_filled(row)) == 1 == len(used) - 1
        ):
            names = [text_of(cell) for cell in _filled(row)]
            # "Life test" may be a title; "Life" is a heading.
            known = sum(role_of(name) is not None and len(plain(name).split()) < 4 for name in names)
            is_minitabs = all(re.fullmatch(r"C[0-9]+(-[TD])?", name) for name in names)  # above the names
            if 2 * known >= len(names) and not (
                is_minitabs or (found is not None and all(map(is_unit, names)))
            ):
                found = at
        elif not _is_prose(row, numeric) and not _is_under_header(row):
            data_above += 1
            if found is not None or data_above > 1:  # one such row may be a year or "Units, 10"
                break
    return found


def _is_prose(row: Row, numeric: list[int]) -> bool:
    """Words where the data have numbers, or words alone; never a row with a status or with numbers alone."""
    words = [at for at, cell in enumerate(row.cells) if _is_word(cell)]
    over_numbers = set(words) & set(numeric)
    has_status = any(
        plain(row.cells[at]) in STATUS_WORDS and role_of(text_of(row.cells[at])) is None for at in words
    )
    if has_status and len(over_numbers) < 2:  # "x,c,n" is a header
        return False
    return bool(over_numbers) or len(words) == len(_filled(row))
