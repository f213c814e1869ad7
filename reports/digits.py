"""How many digits of a number mean something."""

import math
from collections.abc import Iterable, Sequence
from decimal import ROUND_CEILING, Context, Decimal

_FEWEST_DIGITS = 3
_MOST_DIGITS = 15
_EXACT_DIGITS = 7


def told_apart(values: Sequence[float | None], marks: Iterable[float | None] = ()) -> list[str | None]:
    """The rule for every estimate and limit: three digits, or more until two show how far apart they are.

    `marks` are further values that they must not be mistaken for.
    """
    known = [each for each in (*values, *marks) if each is not None and math.isfinite(each)]

    def nearest(value: float) -> float:
        return min((abs(value - other) for other in known if other != value), default=0)

    return [None if value is None else _rounded(value, nearest(value)) for value in values]


def three_digits(value: float) -> str:
    return _rounded(value, 0)


def rounded_up(value: float) -> str:
    """To six digits, for a time that must not be cut short."""
    shortest = Decimal(f"{value:.14g}")
    return f"{float(Context(prec=6, rounding=ROUND_CEILING).plus(shortest)):.10g}"


def supported_digits(value: float, se: float) -> str:
    """`value` down to the place of its standard error's first digit; seven digits if it is exact."""
    size = _place(value) if value and math.isfinite(value) else 0
    last_place = min(size, _place(se)) if se > 0 else size - _EXACT_DIGITS + 1
    if last_place > 0 or size < -6:
        return f"{value:.{size - last_place}e}"
    return f"{value:.{-last_place}f}"


def percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def duration(seconds: float) -> str:
    for unit, length in ("days", 86_400), ("hours", 3600), ("minutes", 60):
        if seconds >= 2 * length:
            return f"{seconds / length:,.1f} {unit}"
    return f"{max(seconds, 0.1):.1f} seconds"


def file_size(count: float) -> str:
    for unit, size in ("GB", 1e9), ("MB", 1e6):
        if count >= size:
            return f"{count / size:.1f} {unit}"
    return f"{count / 1e3:.1f} kB"


def _place(value: float) -> int:
    """The power of ten of its first digit."""
    return math.floor(math.log10(abs(value)))


def _rounded(value: float, distance: float) -> str:
    if not value or not math.isfinite(value):
        return f"{value:g}"
    size = _place(value)
    needed = size - _place(distance) + 2 if distance else 0
    digits = min(max(_FEWEST_DIGITS, needed), _MOST_DIGITS)
    if not -5 <= size < 10:
        return f"{value:.{digits - 1}e}"
    decimals = digits - 1 - size
    return f"{round(value, decimals):.{max(decimals, 0)}f}"
