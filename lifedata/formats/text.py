"""Splitting text into cells, where a comma or a space may also be part of a number."""

import csv
import re
from collections.abc import Callable
from itertools import pairwise

from lifepivot.lifedata.cells import CellGrid, Row, clean, is_datum
from lifepivot.lifedata.dates import DATE, TIME_OF_DAY
from lifepivot.lifedata.numerals import UNIT, is_dash, looks_numeric
from lifepivot.lifedata.origin import Origin
from lifepivot.lifedata.vocabulary import role_of

_DECIMAL_COMMA = re.compile(r"[-+\u2212]?[0-9.]*[0-9],[0-9]+(?:[eE][-+]?[0-9]+)?")
_SPACED_THOUSANDS = re.compile(r"[0-9]{1,3}( [0-9]{3})*([.,][0-9]+)?")
# One value, though it has a space or a comma inside it.
_MOMENT = rf"(?<![0-9])(?:(?i:{DATE}(?:[t ]{TIME_OF_DAY})?)|(?:[0-9]+ days?,? )?[0-9]+:[0-9:]+[0-9])(?![0-9])"
_UNIT_AFTER = re.compile(rf"(?<=[0-9]) ?{UNIT}(?![^\s,;|])")
_WORD = r'"[^"]*"|[^ \t]+(?: [(\[][^)\]]*[)\]])?'
# A comment starts "# ": "#DIV/0!" is a value gone wrong, and "#," heads a column of row numbers.
_NO_DATA = re.compile(r"\s*#+( (?! *[,;\t])|$)|sep=.$|\s*(```|~~~)")


def text_grid(text: str, decimal: str | None, origin: Origin) -> CellGrid:
    lines = ["" if _NO_DATA.match(line) else line for line in re.split(r"\r\n|\r|\n", text)]
    # Separators are judged with units, dates and durations out of the way.
    filled = [_UNIT_AFTER.sub("", re.sub(_MOMENT, "0:0", line)).strip() for line in lines if line.strip()]
    # The later lines are data, whatever title and header stand above them.
    body = [re.sub(r'"[^"]*"', "0", line) for line in filled[len(filled) // 2 :]]
    # Except in a short file, where a line that starts with a letter may still be a title.
    body = [line for line in body if not line[0].isalpha()] or body

    def mostly(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in body) > len(body)

    if _spaces_are_in_numbers(filled):
        return CellGrid(_split_by(lines, lambda line: [line]))
    for separator in ";\t|":
        if mostly(re.escape(separator)):
            rows = _split_on(lines, separator, origin)
            return CellGrid(_close_up(_headed(rows, lines)) if separator == "\t" else rows, separator == ";")
    if any("," in line for line in body) and not _commas_are_in_numbers(filled, body, decimal, origin):
        if all(re.search(r"[0-9],[0-9]", line) and ", " in line for line in body):
            return CellGrid(_split_by(lines, lambda line: line.split(", ")))
        return CellGrid(_split_on(lines, ",", origin))
    if mostly(r"[ \t]"):
        return CellGrid(_split_at_spaces(lines))
    if any("\t" in line for line in filled):  # the header names columns that are otherwise empty
        return CellGrid(_split_on(lines, "\t", origin))
    return CellGrid(_split_by(lines, lambda line: [line.strip().strip('"')]))


def _spaces_are_in_numbers(filled: list[str]) -> bool:
    """Whether "1 870" is one number: some rows have no space, or there is one heading."""
    start = next((at for at, line in enumerate(filled) if looks_numeric(line)), len(filled))
    data = filled[start:]
    spaced = [" " in line for line in data]
    if len(data) < 2 or not any(spaced) or not all(map(_SPACED_THOUSANDS.fullmatch, data)):
        return False
    return not all(spaced) or (
        start > 0 and role_of(filled[start - 1]) == "time" and len(_words(filled[start - 1])) == 1
    )


def _commas_are_in_numbers(filled: list[str], body: list[str], decimal: str | None, origin: Origin) -> bool:
    """Whether "152,7" is one number, not two cells."""
    words = [word for line in body for word in line.split() if "," in word]
    if not all(
        _DECIMAL_COMMA.fullmatch(word) or re.fullmatch(r"[1-9][0-9]{0,2}(,[0-9]{3})+\.[0-9]+", word)
        for word in words
    ):
        return False
    if any(
        "." in word and not re.fullmatch(r"[1-9][0-9]{0,2}([.,][0-9]{3})+[.,][0-9]+", word) for word in words
    ):
        return False
    if any(len(line.split()) > 1 for line in body):
        return True
    data = [line for line in filled if looks_numeric(line) or is_dash(line)]
    above = filled[: filled.index(data[0])] if data else filled
    if not data or filled[0] == ",0":  # pandas' header for an unnamed column
        return False
    headings = re.sub(r'"[^"]*"|\([^)]*\)', "x", above[-1]).split(",") if above else []
    if len(headings) > 1 and any(map(role_of, headings)):
        return False
    if decimal == "comma" or any("," not in line for line in data):
        return True
    if decimal == "point":
        return all(re.fullmatch(r"[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]+)?", line) for line in data)
    firsts, seconds = zip(*(line.split(",", 1) for line in data), strict=True)
    if any(re.match(r"0[0-9]", second) for second in seconds):
        return True
    # A time of zero makes no sense, unless the first column is a status code or a row number.
    counting = all(a.isdigit() and b.isdigit() and int(b) == int(a) + 1 for a, b in pairwise(firsts))
    if "0" in firsts and len(set(firsts)) > 2 and not counting:
        return True
    if len(headings) > 1:
        return False
    if above and role_of(above[-1]) == "time" and not set(seconds) <= set("012"):
        return True
    raise origin.error(
        f"{data[0]!r} could be one number (--decimal comma) or two columns (--decimal point); say which"
    )


def _words(line: str, whole: str = _MOMENT) -> list[str]:
    """Split at spaces, except in `whole`, in quotes, and before a heading's bracketed unit."""
    return [word[0].strip('"') for word in re.finditer(rf"{whole}(?![^ \t])|{_WORD}", line)]


def _split_at_spaces(lines: list[str]) -> list[Row]:
    """A unit stays with its number, unless the header gives it a column. A lone s may be a status."""
    apart = _split_by(lines, _words)
    first = _first_data(apart)
    has_status = any("f" in row.cells for row in apart)
    if (
        first
        and len(apart[first - 1].cells) == len(apart[first].cells)
        and _heads(*apart[first - 1 : first + 1])
    ):
        return apart
    whole = rf"(?:{_MOMENT}|[-+0-9.,eE]*[0-9] {'(?!s )(?!s$)' * has_status}{UNIT})"
    return _headed(_split_by(lines, lambda line: _words(line, whole)), lines)


def _first_data(rows: list[Row]) -> int | None:
    """The first row with a value of which the last such row has the shape."""
    data = [at for at, row in enumerate(rows) if any(map(is_datum, row.cells))]
    return next((at for at in data if len(rows[at].cells) == len(rows[data[-1]].cells)), None)


def _headed(rows: list[Row], lines: list[str]) -> list[Row]:
    """A header that was spaced by hand is split again, so that it has a name for each column."""
    first = _first_data(rows)
    if not first or len(rows[first - 1].cells) == len(rows[first].cells):
        return rows
    number = rows[first - 1].number
    for names in re.split(r"\s{2,}|\t", lines[number - 1].strip()), _words(lines[number - 1]):
        header = Row(number, list(map(clean, names)))
        if len(names) == len(rows[first].cells) and _heads(header, rows[first]):
            return [*rows[: first - 1], header, *rows[first:]]
    return rows


def _heads(header: Row, data: Row) -> bool:
    """Whether some of the names are known, and those that promise a number stand over one."""
    roles = [role_of(str(name)) for name in header.cells]
    pairs = zip(roles, data.cells, strict=True)
    return any(roles) and all(is_datum(cell) for role, cell in pairs if role in ("time", "count"))


def _split_by(lines: list[str], split: Callable[[str], list[str]]) -> list[Row]:
    return [Row(number, [clean(cell) for cell in split(line)]) for number, line in enumerate(lines, 1)]


def _split_on(lines: list[str], separator: str, origin: Origin) -> list[Row]:
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    try:
        rows = [Row(reader.line_num, [clean(cell) for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise origin.error(f"cannot be split into cells: {error}", f"row {reader.line_num}") from None
    # A quote left open swallows every later line into one cell.
    if rows and sum(line.count('"') for line in lines) % 2 and len(rows) < len(lines):
        raise origin.error(
            "a quotation mark is never closed", f"row {rows[-2].number + 1 if len(rows) > 1 else 1}"
        )
    return rows


def _close_up(rows: list[Row]) -> list[Row]:
    """Drop tabs that only line the columns up: rows differ in reach, but each fills every heading."""
    closed = [Row(row.number, [cell for cell in row.cells if cell != ""]) for row in rows]
    data = [at for at, row in enumerate(closed) if any(map(looks_numeric, row.cells))]
    if not data or not data[0]:
        return rows
    counts = {len(closed[at].cells) for at in [data[0] - 1, *data]}
    return closed if len(counts) == 1 and len({_reach(rows[at]) for at in data}) > 1 else rows


def _reach(row: Row) -> int:
    return max(at for at, cell in enumerate(row.cells) if cell != "")
