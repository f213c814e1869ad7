"""What a status column says of each row."""

from collections.abc import Sequence

from lifepivot.prediction.columns import distinct, listing, same
from lifepivot.prediction.life_test import Origin
from lifepivot.prediction.numerals import Cell
from lifepivot.prediction.sheet import Column, is_blank, is_value, text_of
from lifepivot.prediction.vocabulary import FAILED_WORDS, RUNNING_WORDS, plain


def failed_flags(
    status: Column, rows: list[int], places: list[str], failed: Sequence[object], origin: Origin
) -> list[bool]:
    """Whether each of these rows is a failure."""
    meaning: dict[Cell, bool] = {}
    other_code = None
    for row in rows:
        cell = status.cells[row]
        if cell in meaning:
            continue
        text, word = text_of(cell), plain(cell)
        if is_blank(cell):
            raise origin.error(f"the status in column {status} is empty; fill it in", places[row])
        if any(same(cell, code) for code in failed) or word in FAILED_WORDS | RUNNING_WORDS:
            meaning[cell] = word in FAILED_WORDS or any(same(cell, code) for code in failed)
        elif not failed:
            why = (
                "numeric codes mean opposite things in different tools"
                if is_value(cell)
                else f"{text!r:.40} is not a known status"
            )
            values = listing(distinct([status.cells[each] for each in rows]))
            raise origin.error(
                f"{why}, and column {status} has {values}; say which means failed with --failed CODE",
                places[row],
            )
        elif other_code is not None and not same(cell, other_code):
            raise origin.error(
                f"column {status} has both {other_code!r:.40} and {text!r:.40} beside the --failed code, "
                "and only one "
                "can mean still running; repeat --failed for each code that is a failure",
                places[row],
            )
        elif "left" in word or "interval" in word:
            raise origin.error(
                f"{text!r:.40} censoring is outside these methods; mark unobserved ranks with dashes",
                places[row],
            )
        else:
            meaning[cell], other_code = False, text
    for code in failed:
        if not any(same(cell, code) for cell in dict.fromkeys(status.cells)):
            raise origin.error(
                f"--failed {code} is not in column {status}, which has {listing(distinct(status.cells))}"
            )
    return [meaning[status.cells[row]] for row in rows]
