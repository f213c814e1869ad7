"""How many digits of a number mean something."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

_FEWEST_DIGITS = 3
_MOST_DIGITS = 15
_EXACT_DIGITS = 7


def told_apart(value: float | None, marks: Iterable[float | None], way: str = ROUND_HALF_EVEN) -> str | None:
    """The rule for estimates and limits: three digits, or more until two show how far it is from a mark."""
    if value is None:
        return None
    distances = [abs(value - mark) for mark in marks if mark is not None and mark != value]
    return _rounded(value, min(filter(math.isfinite, distances), default=0), way)


def rounded_outward(
    lower: float | None, upper: float | None, marks: Iterable[float | None] = ()
) -> list[str | None]:
    """Two limits, so that what is printed claims no more than they do."""
    marks = lower, upper, *marks
    return [told_apart(lower, marks, ROUND_FLOOR), told_apart(upper, marks, ROUND_CEILING)]


def three_digits(value: float) -> str:
    return _rounded(value, 0, ROUND_HALF_EVEN)


def rounded_up(value: float) -> str:
    """To six digits, for a time that must not be cut short."""
    shortest = Decimal(f"{value:.14g}")
    return f"{float(Context(prec=6, rounding=ROUND_CEILING).plus(shortest)):.10g}"


def supported_digits(value: float, se: float) -> str:
    """`value` down to the place of its standard error's first digit; seven digits if it is exact."""
    if math.isnan(value):
        return "nan"
    size = place_of(value) if value and math.isfinite(value) else 0
    last_place = min(size, place_of(se)) if se > 0 else size - _EXACT_DIGITS + 1
    if last_place > 0 or size < -6:
        return f"{value:.{size - last_place}e}"
    return f"{value:.{-last_place}f}"


def share_text(share: float, se: float) -> str:
    """A share that was counted. Where no replicate lay, or all did, three times its se is a bound."""
    if se and share in (0, 1):
        return f"< {3 * se:.1g}" if share == 0 else f"> {supported_digits(1 - 3 * se, 3 * se)}"
    return supported_digits(share, se) if share else "0"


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


def place_of(value: float) -> int:
    """The power of ten of its first digit."""
    return math.floor(math.log10(abs(value)))


def _rounded(value: float, distance: float, way: str) -> str:
    if not value or not math.isfinite(value):
        return f"{value:g}"
    size = place_of(value)
    needed = size - place_of(distance) + 2 if distance else 0
    digits = min(max(_FEWEST_DIGITS, needed), _MOST_DIGITS)
    value = float(Context(prec=digits, rounding=way).plus(Decimal(f"{value:.{_MOST_DIGITS}g}")))
    if not -5 <= size < 10:
        return f"{value:.{digits - 1}e}"
    return f"{value:.{max(digits - 1 - size, 0)}f}"


@dataclass
class ColumnDigits:
    """What the figures of one column need."""

    largest: float = 0.0
    worst_se: float = 0.0
    decimals_of_the_least: int = 0
    are_whole: bool = True
    has_a_sign: bool = False

    def add(self, value: float, se: float) -> None:
        if not math.isfinite(value):
            return
        self.largest = max(self.largest, abs(value))
        self.worst_se = max(self.worst_se, se)
        self.are_whole &= value == int(value)
        self.has_a_sign |= value < 0
        if value:  # no figure shows fewer than two digits, if it has them
            needed = min(1 - place_of(value), -place_of(se)) if se else 2 - place_of(value)
            self.decimals_of_the_least = max(self.decimals_of_the_least, needed)

    def form(self, most_decimals: int) -> str:
        """A format for them all."""
        if self.are_whole and self.largest < 1e15 and not 0 < self.worst_se < 0.5:
            return ".0f"
        size = place_of(self.largest or 1)
        supported = -place_of(self.worst_se) if self.worst_se else _EXACT_DIGITS - 1 - size
        decimals = min(max(supported, self.decimals_of_the_least), most_decimals)
        if decimals > 10 or size > 8:
            return f".{min(max(size + supported, 1), _EXACT_DIGITS)}e"
        return f".{decimals}f"
