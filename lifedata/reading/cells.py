"""A grid of cells, and numbers and dates as people type them: with marks or units, as durations or bounds."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta, timezone
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from lifepivot.common.checks import as_float
from lifepivot.lifedata.assembly import MAX_ENTRIES
from lifepivot.lifedata.origin import Origin, Way, ask
from lifepivot.lifedata.reading.vocabulary import SHORT_UNITS, UNITS

ORDERS = ("dmy", "mdy", "ymd")
_SERIAL_DAYS = (15_000, 80_000)  # as a spreadsheet numbers them: 1941 to 2119

_SERIAL_ZERO = datetime(1899, 12, 30)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
DATE = (
    r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(?:\d\d)?"
    rf"|\d\d?\.?[-/ ]?{_MONTH}[-/ ]?\d\d(?:\d\d)?|{_MONTH} \d\d?,? \d{{4}})"
)
TIME_OF_DAY = r"(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))?(?: ?([ap])m)?(?: ?(z|utc|[-+]\d\d(?::?\d\d)?))?"
_MOMENT = re.compile(rf"({DATE})(?:[t ]{TIME_OF_DAY})?", re.IGNORECASE)
_PERIODS = [
    ("months", re.compile(r"x?(?P<year>\d{4})(?:[-/m_ ]|\.(?=\d\d))(?P<part>\d\d?)")),
    ("months", re.compile(r"(?P<part>\d\d?)[-/](?P<year>\d{4})")),
    ("months", re.compile(rf"(?P<part>{_MONTH})[-/ ']*(?P<year>\d\d|\d{{4}})?")),
    ("months", re.compile(rf"(?P<year>\d\d|\d{{4}})[-/ ](?P<part>{_MONTH})")),
    ("quarters", re.compile(r"(?P<year>\d{4})[-/ ]?q(?P<part>[1-4])")),
    ("quarters", re.compile(r"q(?P<part>[1-4])[-/ ](?P<year>\d\d|\d{4})")),
]
_IN_A_YEAR = {"months": 12, "quarters": 4}

MAX_FILE_BYTES = 100_000_000
MAX_CELLS = 10_000_000
SMALLER = "delete the columns that are not needed, and give equal rows once, with a count"
DECIMALS = ("point", "comma")

Cell = str | float  # a workbook's numbers arrive as numbers, and need no convention

_GROUPERS = " '\u2019\u00a0\u202f"
_DIGITS = rf"(?=[.,]?[0-9])[0-9.,{_GROUPERS}]+(?:[eE][-+]?[0-9]+)?"
_NUMERIC = re.compile(rf"[-+\u2212]?{_DIGITS}")
_NO_VALUE = frozenset({"", "na", "n/a", "nan", "nat", "<na>", "null", "none", "?", ".", "*"})
_DASH = re.compile(r"[-\u2010-\u2015\u2212]{1,2}")

UNIT = rf"(?:(?i:{UNITS})|{'|'.join(SHORT_UNITS)})\.?"
_WITH_UNIT = re.compile(rf"({_NUMERIC.pattern})(?<! ) ?({UNIT})")
# h:mm or h:mm:ss, perhaps after whole days, as Python and pandas print a duration.
_CLOCK = re.compile(r"(?:([0-9]+) days?,? )?(-?)([0-9]+):([0-5][0-9])(?::([0-5][0-9](?:[.,][0-9]+)?))?")

_END = rf"{_NUMERIC.pattern}(?: ?{UNIT})?"
_BOUNDS = [
    re.compile(rf"(?:<=?|\u2264) ?(?P<upper>{_END})"),
    re.compile(rf"(?:>=?|\u2265) ?(?P<lower>{_END})"),
    re.compile(rf"(?P<lower>{_END}) ?\+"),
    re.compile(rf"(?P<lower>{_DIGITS}) ?(?:[-\u2013\u2014~]|\.\.|to) ?(?P<upper>{_DIGITS}(?: ?{UNIT})?)"),
    re.compile(r"[(\[](?P<lower>[-0-9.e+]+)[,;] ?(?:(?P<upper>[-0-9.e+]+)|(?i:inf))[)\]]"),
]


class Period(NamedTuple):
    unit: str
    number: int  # from the year 0
    has_year: bool = True


def is_date(cell: str | float) -> bool:
    return isinstance(cell, str) and _MOMENT.fullmatch(cell) is not None


def is_iso(cell: str | float) -> bool:
    """Whether the year comes first, which leaves no doubt of the order."""
    return isinstance(cell, str) and cell[:4].isdigit()


def parse_date(cell: str | float, order: str) -> datetime | None:
    """None if the cell is no date in this order. A year in front or a month by name fixes its own order."""
    match = _MOMENT.fullmatch(cell.casefold()) if isinstance(cell, str) else None
    if not match:
        return None
    with suppress(ValueError):
        return datetime.fromisoformat(str(cell))
    day, hours, minutes, seconds, half, zone = match.groups()
    parts = re.findall(r"\d+|[a-z]+", day)
    order = "ymd" if len(parts[0]) == 4 and parts[0].isdigit() else order
    for at, named_order in enumerate(("mdy", "dmy")):
        if parts[at].isalpha():
            parts[at] = str(_month_number(parts[at]))
            order = named_order
    year, month, number = (int(parts[order.index(field)]) for field in "ymd")
    hour = int(hours or 0)
    if half:
        hour = hour % 12 + (12 if half == "p" else 0)
    try:
        moment = datetime(_full_year(year), month, number, hour, int(minutes or 0), tzinfo=_zone(zone))
        return moment + timedelta(seconds=float(seconds or 0))
    except (ValueError, OverflowError):
        return None


def serial_date(number: float | None) -> datetime | None:
    if number is None or not _SERIAL_DAYS[0] <= number <= _SERIAL_DAYS[1]:
        return None
    return _SERIAL_ZERO + timedelta(days=number)


def parse_period(cell: str | float) -> Period | None:
    """A month or a quarter, such as 2024-02, Feb-24 or 2024Q1."""
    for unit, pattern in _PERIODS:
        if match := pattern.fullmatch(str(cell).casefold()):
            part = int(match["part"]) if match["part"].isdigit() else _month_number(match["part"])
            year = _full_year(int(match["year"])) if match["year"] else 0
            if 1 <= part <= _IN_A_YEAR[unit] and (not year or 1900 <= year <= 2200):
                return Period(unit, _IN_A_YEAR[unit] * year + part - 1, bool(year))
    return None


def _month_number(name: str) -> int:
    return _MONTHS.index(name[:3]) + 1


def _full_year(year: int) -> int:
    """Two digits are read as POSIX reads them."""
    if year >= 100:
        return year
    return year + (2000 if year < 69 else 1900)


def _zone(text: str | None) -> timezone | None:
    if not text:
        return None
    digits = re.sub(r"\D", "", text)
    offset = timedelta(hours=int(digits[:2] or 0), minutes=int(digits[2:] or 0))
    return timezone(-offset if text[0] == "-" else offset)


def _pattern(mark: str, grouper: str) -> re.Pattern[str]:
    whole = rf"[0-9]*|[1-9][0-9]{{0,2}}(?:[{grouper}{_GROUPERS}][0-9]{{3}})+"
    return re.compile(rf"[-+\u2212]?(?=[.,]?[0-9])(?:{whole})(?:[{mark}][0-9]*)?(?:[eE][-+]?[0-9]+)?")


_MARKS = {"point": ".", "comma": ","}
_PATTERNS = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}
_TO_PYTHON = {
    "point": str.maketrans("\u2212", "-", _GROUPERS + ","),
    "comma": str.maketrans(",\u2212", ".-", _GROUPERS + "."),
}


class Row(NamedTuple):
    number: int
    cells: list[Cell]


class CellGrid(NamedTuple):
    rows: list[Row]  # none is empty
    semicolons: bool = False
    may_be_garbled: bool = False  # it was saved in a code page
    notes: Sequence[str] = ()
    comments: Sequence[Row] = ()
    merges: Sequence[tuple[int, int, int]] = ()  # a column from 0, and the first and last rows of a tall cell


def is_dash(cell: Cell) -> bool:
    return isinstance(cell, str) and _DASH.fullmatch(cell) is not None


def looks_numeric(cell: Cell) -> bool:
    return not isinstance(cell, str) or _NUMERIC.fullmatch(cell) is not None


def _is_measure(cell: Cell) -> bool:
    """A number with its unit, or a duration."""
    return isinstance(cell, str) and bool(_WITH_UNIT.fullmatch(cell) or _CLOCK.fullmatch(cell))


def is_bound(cell: Cell) -> bool:
    return split_bounds(cell) is not None


def split_bounds(cell: Cell) -> tuple[str, str] | None:
    """The two ends of <0.5, >1010, 1010+, 0-100 or (0, 100]. An open one is empty."""
    if not isinstance(cell, str) or looks_numeric(cell):
        return None
    match = next(filter(None, (pattern.fullmatch(cell) for pattern in _BOUNDS)), None)
    if match is None:
        return None
    ends = match.groupdict("")
    return ends.get("lower", "").strip(), ends.get("upper", "").strip()


def split_unit(cell: Cell) -> tuple[Cell, str]:
    """The number, and the unit after it if there is one."""
    match = _WITH_UNIT.fullmatch(cell) if isinstance(cell, str) else None
    return (match[1], match[2]) if match else (cell, "")


def clock_hours(cell: Cell) -> float | None:
    """None if the cell is no duration."""
    match = _CLOCK.fullmatch(cell) if isinstance(cell, str) else None
    if not match:
        return None
    days, minus, hours, minutes, seconds = (part.replace(",", ".") for part in match.groups("0"))
    total = 86_400 * float(days) + 3600 * float(hours) + 60 * float(minutes) + float(seconds)
    return (-total if minus else total) / 3600


def _clock_text(span: timedelta) -> str:
    minutes, rest = divmod(abs(span), timedelta(minutes=1))
    seconds = f"{rest.seconds:02}.{rest.microseconds:06}".removesuffix(".000000")
    sign = "-" if span < timedelta(0) else ""
    return f"{sign}{minutes // 60}:{minutes % 60:02}:{seconds}"


def parse(cell: Cell, decimal: str) -> float | None:
    """None if the cell is no number under this convention."""
    if not isinstance(cell, str):
        return cell
    if cell.isascii() and cell.replace(_MARKS[decimal], "", 1).isdigit():  # as nearly all are
        return float(cell.replace(",", "."))
    return float(cell.translate(_TO_PYTHON[decimal])) if _PATTERNS[decimal].fullmatch(cell) else None


def convention(cells: Iterable[tuple[Any, Cell]], semicolons: bool, place: Callable[[Any], str]) -> str:
    """The decimal mark of these (where, cell) pairs, where they leave no doubt of it.

    "1.234" is read with a point, and in a semicolon-separated file "1,234" with a comma. The other way
    round, or beside whole hundreds, either could be a thousand and more, unless another cell settles it.
    """
    usual, unusual_mark = ("comma", ".") if semicolons else ("point", ",")
    either = []
    has_hundreds = False
    for where, cell in cells:
        if not isinstance(cell, str):
            continue
        if "." not in cell and "," not in cell:
            has_hundreds |= len(cell) == 3 and cell.isdigit()
            continue
        for end in split_bounds(cell) or [cell]:
            number = str(split_unit(end)[0])
            fits = [decimal for decimal in DECIMALS if parse(number, decimal) is not None]
            if len(fits) == 1:
                return fits[0]
            if fits and not number.isdigit():
                either.append((where, number))
    for where, number in either:
        if has_hundreds or unusual_mark in number:
            ways = (Way(f"it is {parse(number, each):g}", {"decimal": each}) for each in DECIMALS)
            raise ask(f"{number!r} could be either of two numbers", *ways, place=place(where))
    return usual


class Uncalculated(str):
    """A formula whose value is not in the file, with its address."""


def clean(text: str) -> str:
    return unicodedata.normalize("NFC", " ".join(text.split()))


def cell_of(value: object) -> Cell:
    """Dates and durations are spelt as in a text file, so that one rule reads both."""
    if isinstance(value, np.timedelta64 | np.datetime64):
        is_span = isinstance(value, np.timedelta64)
        value = value.astype("timedelta64[us]" if is_span else "datetime64[us]").item()
    if value is None or value is np.ma.masked or str(value) in ("nan", "NaN", "NaT", "<NA>"):
        return ""
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        return as_float(value)
    if isinstance(value, time):
        value = timedelta(0, value.second, value.microsecond, 0, value.minute, value.hour)
    if isinstance(value, timedelta):
        return _clock_text(value)
    return value.isoformat() if isinstance(value, date) else clean(str(value))


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.casefold() in _NO_VALUE


def is_value(cell: Cell) -> bool:
    """A number, with or without a unit, or the dash that stands for one."""
    return looks_numeric(cell) or is_dash(cell) or _is_measure(cell)


def is_datum(cell: Cell) -> bool:
    return is_value(cell) or is_date(cell) or is_bound(cell) or isinstance(cell, Uncalculated)


def is_error(cell: Cell) -> bool:
    """A spreadsheet's #REF! and its kin."""
    return isinstance(cell, str) and re.fullmatch(r"#(N/A|\S*[!?]|#+)", cell, re.IGNORECASE) is not None


def key_of(cell: Cell) -> Cell:
    """Equal for cells that say the same: as numbers, so that 170 is 170.0; or else as text in any case."""
    for decimal in DECIMALS:
        if (number := parse(cell, decimal)) is not None:
            return number
    return text_of(cell).casefold()


def same(cell: Cell, wanted: object) -> bool:
    return key_of(cell) == key_of(clean(str(wanted)))


def check_grid_size(rows: int, cells: int, origin: Origin) -> None:
    if rows > MAX_ENTRIES:
        raise origin.error(
            f"the file is past the limit of {MAX_ENTRIES:,} rows; give equal rows once, with a count"
        )
    if cells > MAX_CELLS:
        raise origin.error(f"the file is past the limit of {MAX_CELLS:,} cells; {SMALLER}")
