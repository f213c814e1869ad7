"""Splitting text into cells, where a comma or a space may also be part of a number."""

import csv
import re
from collections.abc import Callable
from functools import cache
from itertools import islice

from lifepivot.common.files import decode
from lifepivot.lifedata.assembly import MAX_ENTRIES
from lifepivot.lifedata.origin import Origin, Way, ask
from lifepivot.lifedata.reading.cells import (
    DATE,
    TIME_OF_DAY,
    UNIT,
    CellGrid,
    Row,
    check_grid_size,
    clean,
    is_dash,
    is_datum,
    looks_numeric,
    parse,
)
from lifepivot.lifedata.reading.vocabulary import role_of

_SPACED_THOUSANDS = re.compile(r"[0-9]{1,3}( [0-9]{3})*([.,][0-9]+)?")
# One value, though it has a space or a comma inside it.
_MOMENT = rf"(?<![0-9])(?:(?i:{DATE}(?:[t ]{TIME_OF_DAY})?)|(?:[0-9]+ days?,? )?[0-9]+:[0-9:]+[0-9])(?![0-9])"
_UNIT_AFTER = re.compile(rf"(?<=[0-9]) ?{UNIT}(?![^\s,;|])")
_WORD = r'"[^"]*"|[^ \t]+(?: [(\[][^)\]]*[)\]])?'
# A comment starts "# ": "#DIV/0!" is a value gone wrong, and "#," heads a column of row numbers.
_NO_DATA = re.compile(r"\s*#+( (?! *[,;\t])|$)|sep=.$|\s*(```|~~~)")
_MARKS = re.compile(r"[<>\u2264\u2265]=? ?(?=[0-9.])|(?<=[0-9]) ?\+(?![0-9])")
_WITH_A_COMMA = re.compile(  # 152,7 or 1.520,7 or 1,520.7
    r"[-+\u2212]?[0-9]+,[0-9]+([eE][-+]?[0-9]+)?|[1-9][0-9]{0,2}((\.[0-9]{3})+,|(,[0-9]{3})+\.)[0-9]+"
)
_LINE_WITH_DATA = re.compile(r"^(?!# ).*?\b[0-9].*", re.MULTILINE)
_LINES_JUDGED = 2000


def text_grid(content: bytes, origin: Origin) -> CellGrid:
    if origin.sheet is not None:
        raise origin.error(f"{origin.flag('sheet')} is for workbooks, and this is a text file")
    text, may_be_garbled = decode(content, origin.name)
    _check_size(text, origin)
    lines = text.split("\n")
    comments = [Row(number, [line]) for number, line in enumerate(lines[:100], 1) if line.startswith("# ")]
    if re.search("#|sep=|```|~~~", text):
        lines = ["" if _NO_DATA.match(line) else line for line in lines]
    separator = _separator(_judged(lines), origin.decimal)
    rows = [row for row in _split(lines, separator, origin) if row.cells.count("") < len(row.cells)]
    return CellGrid(rows, separator == ";", may_be_garbled, comments=comments)


def _check_size(text: str, origin: Origin) -> None:
    """By counting, before anything is split. A heading has no number, and part of a row an open quote."""
    lines = text.count("\n")
    check_grid_size(0, lines + max(map(text.count, ",;\t|")), origin)
    if lines >= MAX_ENTRIES:
        rows = (line for line in _LINE_WITH_DATA.finditer(text) if not line[0].count('"') % 2)
        check_grid_size(sum(1 for _ in islice(rows, MAX_ENTRIES + 1)), 0, origin)


def _judged(lines: list[str]) -> list[str]:
    """Lines from all over, with units, marks, dates and durations out of the way."""
    lines = [line for line in lines if line.strip()]
    lines = lines[:100] + lines[100 :: len(lines) // _LINES_JUDGED + 1]
    without_times = (_UNIT_AFTER.sub("", re.sub(_MOMENT, "0:0", line)) for line in lines)
    return [_MARKS.sub("", line).strip() or "0" for line in without_times]


def _separator(lines: list[str], decimal: str | None) -> str:
    """The first of semicolons, tabs, bars, commas and spaces that parts the data; or none."""
    # The later lines are data, except in a short file, where one that starts with a letter may be a title.
    body = [re.sub(r'"[^"]*"', "0", line) for line in lines[len(lines) // 2 :]]
    body = [line for line in body if not line[0].isalpha()] or body

    def is_in_most(mark: str) -> bool:
        return 2 * sum(mark in line for line in body) > len(body)

    if _spaces_are_in_numbers(lines):
        return ""
    for separator in filter(is_in_most, ";\t|"):
        return separator
    if any("," in line for line in body) and not _commas_are_in_numbers(lines, body, decimal):
        return ", " if all(re.search(r"[0-9],[0-9]", line) and ", " in line for line in body) else ","
    if is_in_most(" "):
        return " "
    return "\t" if any("\t" in line for line in lines) else ""  # a header may name columns that are empty


def _split(lines: list[str], separator: str, origin: Origin) -> list[Row]:
    match separator:
        case "":
            return _split_by(lines, lambda line: [line.strip().strip('"')])
        case ", ":
            return _split_by(lines, lambda line: line.split(", "))
        case " ":
            return _split_at_spaces(lines)
        case "\t":
            return _close_up(_headed(_split_on(lines, "\t", origin), lines))
    return _split_on(lines, separator, origin)


def _commas_are_in_numbers(lines: list[str], body: list[str], decimal: str | None) -> bool:
    """Whether "152,7" is one number. If neither the header nor a line without a comma shows it, ask."""
    if not all(_WITH_A_COMMA.fullmatch(word) for line in body for word in line.split() if "," in word):
        return False
    if any(" " in line for line in body):
        return True  # spaces part the cells
    data = [line for line in lines if looks_numeric(line) or is_dash(line)]
    above = lines[: lines.index(data[0])] if data else []
    headings = next(csv.reader([re.sub(r"\([^)]*\)", "", above[-1][:1000])])) if above else []
    are_several = len(headings) > 1 and (any(map(role_of, headings)) or not headings[1].startswith(" "))
    if not data or lines[0] == ",0" or are_several:
        return False
    if decimal == "comma" or any("," not in line or re.search(",0[0-9]", line) for line in data):
        return True
    if decimal == "point":
        return all(parse(line, "point") for line in data)
    may_be_codes = all(line[-2:] in (",0", ",1", ",2") for line in data)
    if len(headings) == 1 and role_of(headings[0]) == "time" and not may_be_codes:
        return True
    ways = Way("it is one number", {"decimal": "comma"}), Way("it is two cells", {"decimal": "point"})
    raise ask(f"{data[0]!r} could be one number or two cells", *ways)


def _spaces_are_in_numbers(filled: list[str]) -> bool:
    """Whether "1 870" is one number: some rows have no space, or there is one heading."""
    start = next((at for at, line in enumerate(filled) if looks_numeric(line)), len(filled))
    data = filled[start:]
    spaced = [" " in line for line in data]
    if len(data) < 2 or not any(spaced) or not all(map(_SPACED_THOUSANDS.fullmatch, data)):
        return False
    heading = filled[start - 1] if start else ""
    return not all(spaced) or (role_of(heading) == "time" and len(_words(heading)) == 1)


def _words(line: str, whole: str = _MOMENT) -> list[str]:
    """Split at spaces, except in `whole`, in quotes, and before a heading's bracketed unit."""
    return [word[0].strip('"') for word in re.finditer(rf"{whole}(?![^ \t])|{_WORD}", line)]


def _split_at_spaces(lines: list[str]) -> list[Row]:
    """A unit stays with its number, unless the header gives it a column. A lone s may be a status."""
    apart = _split_by(lines, _words)
    first = _first_data(apart)
    has_status = any("f" in row.cells for row in apart)
    is_as_wide = first and len(apart[first - 1].cells) == len(apart[first].cells)
    if first and is_as_wide and _heads(apart[first - 1], apart[first]):
        return apart
    not_a_status = "(?!s )(?!s$)" if has_status else ""
    whole = rf"(?:{_MOMENT}|[-+0-9.,eE]*[0-9] {not_a_status}{UNIT})"
    return _headed(_split_by(lines, lambda line: _words(line, whole)), lines)


def _first_data(rows: list[Row]) -> int | None:
    """The first row with a value of which the last such row has the shape."""
    last = next((row for row in reversed(rows) if any(map(is_datum, row.cells))), None)
    if last is None:
        return None
    widths = (len(row.cells) if any(map(is_datum, row.cells)) else 0 for row in rows)
    return next(at for at, width in enumerate(widths) if width == len(last.cells))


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
    return [Row(number, list(map(clean, split(line)))) for number, line in enumerate(lines, 1)]


def _split_on(lines: list[str], separator: str, origin: Origin) -> list[Row]:
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    cleaned = cache(clean)  # so that equal cells share their memory too
    try:
        rows = [Row(reader.line_num, list(map(cleaned, cells))) for cells in reader]
    except csv.Error as error:
        raise origin.error(f"cannot be split into cells: {error}", f"row {reader.line_num}") from None
    # A quote left open swallows every later line into one cell.
    if 0 < len(rows) < len(lines) and sum(line.count('"') for line in lines) % 2:
        problem = f"row {rows[-2].number + 1 if len(rows) > 1 else 1}"
        raise origin.error("a quotation mark is never closed", problem)
    return rows


def _close_up(rows: list[Row]) -> list[Row]:
    """Drop tabs that only line the columns up: rows differ in reach, but each fills every heading."""
    are_alike = len({len(row.cells) for row in rows if row.cells}) == 1
    if are_alike and not any(row.cells[-1:] == [""] for row in rows):
        return rows
    closed = [Row(row.number, [cell for cell in row.cells if cell != ""]) for row in rows]
    data = [at for at, row in enumerate(closed) if any(map(looks_numeric, row.cells))]
    if not data or not data[0]:
        return rows
    counts = {len(closed[at].cells) for at in [data[0] - 1, *data]}
    return closed if len(counts) == 1 and len({_reach(rows[at]) for at in data}) > 1 else rows


def _reach(row: Row) -> int:
    return max(at for at, cell in enumerate(row.cells) if cell != "")
