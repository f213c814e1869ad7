"""Numbers and tables as text, for people to read."""

import math
from collections.abc import Iterable, Iterator, Sequence

_EXACT_DIGITS = 7


def supported_digits(value: float, se: float) -> str:
    """`value` down to the place of its standard error's first digit; seven digits if it is exact."""
    size = math.floor(math.log10(abs(value))) if value and math.isfinite(value) else 0
    last_place = min(size, math.floor(math.log10(se))) if se > 0 else size - _EXACT_DIGITS + 1
    if last_place > 0 or size < -6:
        return f"{value:.{size - last_place}e}"
    return f"{value:.{-last_place}f}"


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> Iterator[str]:
    yield f"| {' | '.join(header)} |"
    yield "|" + "---:|" * len(header)
    yield from (f"| {' | '.join(row)} |" for row in rows)


def latex_table(caption: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> Iterator[str]:
    """For the `longtable` package. The cells must need no escaping."""
    yield rf"\begin{{longtable}}{{{'r' * len(header)}}}"
    yield rf"\caption{{{caption}}} \\ \hline"
    yield " & ".join(name.replace("_", " ") for name in header) + r" \\ \hline \endhead"
    yield from (" & ".join(row) + r" \\" for row in rows)
    yield r"\hline"
    yield r"\end{longtable}"
