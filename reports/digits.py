"""An estimate and its limits, to the digits that mean something."""

import math

from lifepivot.prediction.questions.estimates import Estimate

_FEWEST_DIGITS, _MOST_DIGITS = 3, 15


def rounded(row: Estimate) -> list[str | None]:
    """The estimate and the two limits: three digits, or more until two show how far apart they are."""
    values = row.estimate, row.lower, row.upper
    known = [value for value in values if value is not None and math.isfinite(value)]
    marks = known + [1.0] * (row.quantity == "reliability")  # which must not be rounded up to certainty
    return [
        None
        if value is None
        else _spelt(value, min((abs(value - each) for each in marks if each != value), default=0))
        for value in values
    ]


def _spelt(value: float, distance: float) -> str:
    if not value or not math.isfinite(value):
        return f"{value:g}"
    size = math.floor(math.log10(abs(value)))
    needed = size - math.floor(math.log10(distance)) + 2 if distance else 0
    digits = min(max(_FEWEST_DIGITS, needed), _MOST_DIGITS)
    if not -5 <= size < 10:
        return f"{value:.{digits - 1}e}"
    return f"{round(value, digits - 1 - size):.{max(digits - 1 - size, 0)}f}"
