"""Which column is the time, the status or the count. Where a wrong guess would change the answer, it asks."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from lifepivot.lifedata.columns.sheet import Column, is_blank, is_value, text_of
from lifepivot.lifedata.life_test import Origin
from lifepivot.lifedata.numerals import DECIMALS, Cell, parse
from lifepivot.lifedata.vocabulary import STATUS_WORDS, plain

_MOST_SHOWN = 8
_OTHER_READINGS = (
    ". Name a column of counts with --count-column, and head one of ranks 'rank'; "
    "if they are all failure times of one test, put them in one row or column"
)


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
    return _key_of(cell) == _key_of(str(wanted).strip())


def _key_of(cell: Cell) -> Cell:
    numbers = (parse(cell, decimal) for decimal in DECIMALS)
    return next((number for number in numbers if number is not None), text_of(cell).casefold())


def distinct(cells: Sequence[Cell]) -> list[str]:
    return list({text_of(cell).casefold(): text_of(cell) for cell in dict.fromkeys(cells)}.values())


def listing(values: Sequence[str]) -> str:
    return ", ".join(f"{value:.30}" or "(blank)" for value in values[:_MOST_SHOWN]) + ", ..." * (
        len(values) > _MOST_SHOWN
    )


def is_numeric(column: Column) -> bool:
    return 2 * sum(map(is_value, column.cells)) >= sum(not is_blank(cell) for cell in column.cells)


def _has_status_words(column: Column) -> bool:
    words = [plain(cell) for cell in column.cells]
    # C alone is as likely a batch as a status.
    return 2 * sum(word in STATUS_WORDS for word in words) > len(words) and set(words) != {"c"}


def assign_roles(columns: list[Column], chosen: Mapping[str, Column], origin: Origin) -> Roles:
    """`chosen` has the columns that the user named, by role."""
    free = [column for column in columns if column not in chosen.values()]

    def take(role: str, candidates: list[Column]) -> Column | None:
        if role in chosen:
            return chosen[role]
        if len(candidates) > 1:
            names = " and ".join(map(str, candidates[:_MOST_SHOWN]))
            flag = "--ignore-column" if role == "rank" else f"--{role}-column"
            hint = _OTHER_READINGS if role == "time" else ""
            raise origin.error(
                f"the columns {names} could each be the {role}; settle it with {flag} NAME{hint}"
            )
        return free.pop(free.index(candidates[0])) if candidates else None

    if len(columns) == 1 and not chosen:
        return Roles(columns[0], None, None, None, [])
    worded = [column for column in free if _has_status_words(column)]
    headed = [column for column in free if column.role == "status"]
    status = take(
        "status",
        [column for column in worded if column in headed]
        or worded
        or [c for c in headed if not _has_many_numbers(c)],
    )
    # "Failures" counts them beside a column of times, and otherwise holds the times.
    has_time = "time" in chosen or any(column.role == "time" for column in free)
    counting = [c for c in free if c.role == "count" and (has_time or plain(c.heading) != "failures")]
    count = take("count", counting)
    rank = take("rank", [column for column in free if column.role == "rank"])
    numeric = [column for column in free if is_numeric(column)]
    plausible = [column for column in free if _may_be_time(column)]
    timed = [column for column in free if column.role == "time" and any(map(is_value, column.cells))]
    # Beside a column headed as the time, another whose values never repeat could be the time as well.
    rivals = [c for c in plausible if c.role != "time" and len(distinct(c.cells)) == len(c.cells) > 1]
    varied = [column for column in plausible if len(distinct(column.cells)) > 1]
    time = take("time", (timed + rivals if timed else varied or plausible or numeric))
    if time is None:
        raise origin.error("no column holds times; name one with --time-column NAME")
    return Roles(time, status, count, rank, free)


def _may_be_time(column: Column) -> bool:
    is_label = column.is_row_number or (column.role == "label" and bool(column.heading))
    return is_numeric(column) and (column.role == "time" or not is_label)


def _has_many_numbers(column: Column) -> bool:
    """A column headed "failure" may hold the times themselves."""
    return is_numeric(column) and len(distinct(column.cells)) > 3
