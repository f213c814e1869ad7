"""Dates as people write them, where the order of day and month may be in doubt; and months and quarters."""

import re
from contextlib import suppress
from datetime import datetime, timedelta, timezone
from typing import NamedTuple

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
