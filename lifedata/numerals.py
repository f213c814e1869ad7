"""Numbers as people type them: decimal points or commas, and separators of thousands."""

import re
from collections.abc import Iterable

from lifepivot.lifedata.life_test import Origin

DECIMALS = ("point", "comma")

Cell = str | float  # a workbook's numbers arrive as numbers, and need no convention

_GROUPERS = " '\u2019\u00a0\u202f"
_NUMERIC = re.compile(rf"[-+\u2212]?(?=[.,]?[0-9])[0-9.,{_GROUPERS}]+(?:[eE][-+]?[0-9]+)?")
_DASH = re.compile(r"[-\u2010-\u2015\u2212]{1,2}")


def _pattern(mark: str, grouper: str) -> re.Pattern[str]:
    whole = rf"[0-9]*|[1-9][0-9]{{0,2}}(?:[{grouper}{_GROUPERS}][0-9]{{3}})+"
    return re.compile(rf"[-+\u2212]?(?:{whole})(?:[{mark}][0-9]*)?(?:[eE][-+]?[0-9]+)?")


_PATTERNS = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}


def is_dash(cell: Cell) -> bool:
    return isinstance(cell, str) and _DASH.fullmatch(cell) is not None


def looks_numeric(cell: Cell) -> bool:
    return not isinstance(cell, str) or _NUMERIC.fullmatch(cell) is not None


def parse(cell: Cell, decimal: str) -> float | None:
    """None if the cell is no number under this convention."""
    if not isinstance(cell, str):
        return cell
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
