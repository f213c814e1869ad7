"""Which column is the time, the status or the count. Where a wrong guess would change the answer, it asks."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from lifepivot.prediction.life_test import Origin
from lifepivot.prediction.numerals import DECIMALS, Cell, parse
from lifepivot.prediction.sheet import Column, is_blank, is_row_number, is_value, text_of
from lifepivot.prediction.vocabulary import FAILED_WORDS, RUNNING_WORDS, plain

_MOST_SHOWN = 8


class Roles(NamedTuple):
    time: Column
    status: Column | None
    counts: Column | None
    rank: Column | None
    others: list[Column]


def named(columns: Sequence[Column], name: object, origin: Origin) -> Column:
    """By heading in any case, with or without its unit, or by number."""
    text = str(name).strip()
    for matches in (
        [column for column in columns if (column.heading or "").casefold() == text.casefold()],
        [column for column in columns if column.heading and plain(column.heading) == plain(text)],
        [column for column in columns if str(column.number) == text],
    ):
        if len(matches) > 1:
            raise origin.error(
                f"several columns are named {text!r}; use a number: "
                f"{', '.join(str(c.number) for c in matches)}"
            )
        if matches:
            return matches[0]
    raise origin.error(f"no column with data is named {text!r}; there are {', '.join(map(str, columns))}")


def same(cell: Cell, wanted: object) -> bool:
    """As text in any case, or as numbers: 170 is 170.0."""
    return key_of(cell) == key_of(str(wanted).strip())


def key_of(cell: Cell) -> Cell:
    numbers = (parse(cell, decimal) for decimal in DECIMALS)
    return next((number for number in numbers if number is not None), text_of(cell).casefold())


def distinct(cells: Sequence[Cell]) -> list[str]:
    return list({key_of(cell): text_of(cell) for cell in dict.fromkeys(cells)}.values())


def listing(values: Sequence[str]) -> str:
    return ", ".join(f"{value:.30}" or "(blank)" for value in values[:_MOST_SHOWN]) + ", ..." * (
        len(values) > _MOST_SHOWN
    )


def is_numeric(column: Column) -> bool:
    return 2 * sum(map(is_value, column.cells)) >= sum(not is_blank(cell) for cell in column.cells)


def _has_status_words(column: Column) -> bool:
    words = [plain(cell) for cell in column.cells]
    # C alone is as likely a batch as a status.
    return 2 * sum(word in FAILED_WORDS | RUNNING_WORDS for word in words) > len(words) and set(words) != {
        "c"
    }


def assign_roles(columns: list[Column], chosen: Mapping[str, Column], origin: Origin) -> Roles:
    """`chosen` has the columns that the user named, by role."""
    free = [column for column in columns if column not in chosen.values()]

    def take(role: str, candidates: list[Column]) -> Column | None:
        if role in chosen:
            return chosen[role]
        if len(candidates) > 1:
            names = " and ".join(map(str, candidates[:_MOST_SHOWN]))
            flag = "--ignore-column" if role == "rank" else f"--{role}-column"
            raise origin.error(f"the columns {names} could each be the {role}; settle it with {flag} NAME")
        return free.pop(free.index(candidates[0])) if candidates else None

    if len(columns) == 1 and not chosen:
        return Roles(columns[0], None, None, None, [])
    worded = [column for column in free if _has_status_words(column)]
    headed = [column for column in free if column.role == "status"]
    status = take(
        "status",
        [column for column in worded if column in headed]
        or worded
        or [c for c in headed if not _could_be_time(c)],
    )
    count = take("count", [column for column in free if column.role == "count"])
    rank = take("rank", [column for column in free if column.role == "rank"])
    numeric = [column for column in free if is_numeric(column)]
    plausible = [
        c for c in numeric if c.role == "time" or not (is_row_number(c) or (c.role == "label" and c.heading))
    ]
    timed = [column for column in free if column.role == "time" and any(map(is_value, column.cells))]
    # Beside a column headed as the time, another whose values never repeat could be the time as well.
    rivals = [c for c in plausible if c.role is None and len(distinct(c.cells)) == len(c.cells) > 1]
    varied = [column for column in plausible if len(distinct(column.cells)) > 1]
    time = take("time", (timed + rivals if timed else varied or plausible or numeric))
    if time is None:
        raise origin.error("no column holds times; name one with --time-column NAME")
    return Roles(time, status, count, rank, free)


def _could_be_time(column: Column) -> bool:
    """A column headed "failure" may hold the times themselves."""
    return is_numeric(column) and len(distinct(column.cells)) > 3
