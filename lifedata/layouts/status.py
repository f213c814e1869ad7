"""What a status column says of each row."""

from collections.abc import Sequence

from lifepivot.lifedata.columns.roles import distinct, listing, same
from lifepivot.lifedata.columns.sheet import Column, is_blank, is_value, text_of
from lifepivot.lifedata.life_test import Origin
from lifepivot.lifedata.numerals import Cell
from lifepivot.lifedata.vocabulary import FAILED_WORDS, RUNNING_WORDS, STATUS_WORDS, plain


def failed_flags(
    status: Column, rows: list[int], places: list[str], failed: Sequence[object], origin: Origin
) -> list[bool]:
    """Whether each row is a failure. Given codes overrule the known words: F may stand for false."""
    first_places = {status.cells[row]: places[row] for row in reversed(rows)}
    seen = {cell: first_places[cell] for cell in dict.fromkeys(status.cells[row] for row in rows)}
    for cell, place in seen.items():
        if is_blank(cell):
            raise origin.error(f"the status in column {status} is empty; fill it in", place)
    meaning = _by_codes(status, seen, failed, origin) if failed else _by_words(status, seen, origin)
    return [meaning[status.cells[row]] for row in rows]


def _by_words(status: Column, seen: dict[Cell, str], origin: Origin) -> dict[Cell, bool]:
    for cell, place in seen.items():
        if plain(cell) not in STATUS_WORDS:
            numeric = "numeric codes mean opposite things in different tools"
            why = numeric if is_value(cell) else f"{text_of(cell)!r:.40} is not a known status"
            values = listing(distinct(list(seen)))
            raise origin.error(
                f"{why}, and column {status} has {values}; say which means failed with --failed CODE", place
            )
    return {cell: plain(cell) in FAILED_WORDS for cell in seen}


def _by_codes(
    status: Column, seen: dict[Cell, str], failed: Sequence[object], origin: Origin
) -> dict[Cell, bool]:
    for code in failed:
        if not any(same(cell, code) for cell in set(status.cells)):
            raise origin.error(
                f"--failed {code} is not in column {status}, which has {listing(distinct(status.cells))}"
            )
    meaning = {cell: any(same(cell, code) for code in failed) for cell in seen}
    others = [cell for cell in seen if not meaning[cell]]
    for cell in others:
        word, text = plain(cell), text_of(cell)
        if "left" in word or "interval" in word:
            raise origin.error(
                f"{text!r:.40} censoring is outside these methods; mark unobserved ranks with dashes",
                seen[cell],
            )
        rivals = [other for other in others if not same(other, text)]
        if word in FAILED_WORDS - {"f"} or (rivals and word not in RUNNING_WORDS):
            raise origin.error(
                f"column {status} has {listing(distinct(others))} beside the --failed code, "
                "and only one can mean "
                "still running; repeat --failed for each code that is a failure",
                seen[cell],
            )
    return meaning
