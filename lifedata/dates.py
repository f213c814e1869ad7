"""Dates as people write them, where the order of day and month may be in doubt."""

import re
from datetime import datetime, timedelta

ORDERS = ("dmy", "mdy", "ymd")

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
DATE = (
    r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(?:\d\d)?"
    rf"|\d\d?\.?[-/ ]?{_MONTH}[-/ ]?\d\d(?:\d\d)?|{_MONTH} \d\d?,? \d{{4}})"
)
TIME_OF_DAY = r"(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))?(?: ?([ap])m)?(?: ?(?:z|utc|([-+]\d\d):?(\d\d)))?"
_MOMENT = re.compile(rf"({DATE})(?:[t ]{TIME_OF_DAY})?", re.IGNORECASE)


def is_date(cell: str | float) -> bool:
    return isinstance(cell, str) and _MOMENT.fullmatch(cell) is not None


def parse_date(cell: str | float, order: str) -> datetime | None:
    """None if the cell is no date in this order. A year in front or a month by name fixes its own order."""
    match = _MOMENT.fullmatch(cell.casefold()) if isinstance(cell, str) else None
    if not match:
        return None
    day, hours, minutes, seconds, half, zone_hours, zone_minutes = match.groups()
    parts = re.findall(r"\d+|[a-z]+", day)
    order = "ymd" if len(parts[0]) == 4 and parts[0].isdigit() else order
    for at, named_order in enumerate(("mdy", "dmy")):
        if parts[at].isalpha():
            parts[at], order = str(_MONTHS.index(parts[at][:3]) + 1), named_order
    year, month, number = (int(parts[order.index(field)]) for field in "ymd")
    year += 0 if year >= 100 else 2000 if year < 69 else 1900  # as POSIX reads two digits
    hour = int(hours or 0) % 12 + 12 * (half == "p") if half else int(hours or 0)
    zone = int(zone_hours) * 60 + int(zone_hours[0] + zone_minutes) if zone_hours else 0
    try:
        moment = datetime(year, month, number, hour, int(minutes or 0))
        return moment + timedelta(seconds=float(seconds or 0), minutes=-zone)
    except (ValueError, OverflowError):
        return None
