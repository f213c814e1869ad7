"""Numbers as people type them: decimal points or commas, separators of thousands, units and h:mm:ss."""

import re
from collections.abc import Iterable
from datetime import timedelta

from lifepivot.lifedata.origin import Origin
from lifepivot.lifedata.vocabulary import SHORT_UNITS, UNITS

DECIMALS = ("point", "comma")

Cell = str | float  # a workbook's numbers arrive as numbers, and need no convention

_GROUPERS = " '\u2019\u00a0\u202f"
_NUMERIC = re.compile(rf"[-+\u2212]?(?=[.,]?[0-9])[0-9.,{_GROUPERS}]+(?:[eE][-+]?[0-9]+)?")
_DASH = re.compile(r"[-\u2010-\u2015\u2212]{1,2}")

UNIT = rf"(?:(?i:{UNITS})|{'|'.join(SHORT_UNITS)})\.?"
_WITH_UNIT = re.compile(rf"({_NUMERIC.pattern})(?<! ) ?({UNIT})")
# h:mm or h:mm:ss, perhaps after whole days, as Python and pandas print a duration.
_CLOCK = re.compile(r"(?:([0-9]+) days?,? )?(-?)([0-9]+):([0-5][0-9])(?::([0-5][0-9](?:[.,][0-9]+)?))?")


def _pattern(mark: str, grouper: str) -> re.Pattern[str]:
    whole = rf"[0-9]*|[1-9][0-9]{{0,2}}(?:[{grouper}{_GROUPERS}][0-9]{{3}})+"
    return re.compile(rf"[-+\u2212]?(?:{whole})(?:[{mark}][0-9]*)?(?:[eE][-+]?[0-9]+)?")


_PATTERNS = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}


def is_dash(cell: Cell) -> bool:
    return isinstance(cell, str) and _DASH.fullmatch(cell) is not None


def looks_numeric(cell: Cell) -> bool:
    return not isinstance(cell, str) or _NUMERIC.fullmatch(cell) is not None


def is_measure(cell: Cell) -> bool:
    """A number with its unit, or a duration."""
    return isinstance(cell, str) and bool(_WITH_UNIT.fullmatch(cell) or _CLOCK.fullmatch(cell))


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


def clock_text(span: timedelta) -> str:
    minutes, rest = divmod(abs(span), timedelta(minutes=1))
    seconds = f"{rest.seconds:02}.{rest.microseconds:06}".removesuffix(".000000")
    return f"{'-' * (span < timedelta(0))}{minutes // 60}:{minutes % 60:02}:{seconds}"


def parse(cell: Cell, decimal: str) -> float | None:
    """None if the cell is no number under this convention."""
    if not isinstance(cell, str):
        return cell
    if cell.isascii() and cell.isdigit():
        return float(cell)
    if not looks_numeric(cell) or not _PATTERNS[decimal].fullmatch(cell):
        return None
    dropped = _GROUPERS + ("," if decimal == "point" else ".")
    return float(cell.translate(str.maketrans(",\u2212", ".-", dropped)))


def convention(cells: Iterable[tuple[str, Cell]], semicolons: bool, origin: Origin) -> str:
    """The decimal mark of these (place, cell) pairs, where they leave no doubt of it.

    "1.234" is read with a point, and in a semicolon-separated file "1,234" with a comma. The other way
    round, or beside whole hundreds, either could be a thousand and more, unless another cell settles it.
    """
    usual, unusual_mark = ("comma", ".") if semicolons else ("point", ",")
    either, hundreds = [], False
    for place, cell in cells:
        fits = [decimal for decimal in DECIMALS if parse(cell, decimal) is not None]
        if len(fits) == 1:
            return fits[0]
        if fits and isinstance(cell, str):
            either += [(place, cell)] * ("." in cell or "," in cell)
            hundreds |= cell.isdigit() and len(cell) == 3
    doubtful = next((pair for pair in either if hundreds or unusual_mark in pair[1]), None)
    if doubtful:
        place, cell = doubtful
        raise origin.error(
            f"{cell!r} could be {parse(cell, 'point'):g} (--decimal point) or {parse(cell, 'comma'):g} "
            "(--decimal comma); say which",
            place,
        )
    return usual
