"""Which column is the time, the status or a group. Where a wrong guess would change the answer, it asks."""

import shlex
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
    count: Column | None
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
                f"several columns are named {text!r}; use a number: {', '.join(str(c.number) for c in matches)}"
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


def _is_numeric(column: Column) -> bool:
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
    numeric = [column for column in free if _is_numeric(column)]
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
    return _is_numeric(column) and len(distinct(column.cells)) > 3


def refuse_groups(roles: Roles, rows: list[int], places: list[str], origin: Origin) -> list[str]:
    """Refuse a column that splits the rows into groups. Returns notes on the columns that are let be."""
    groups, notes = [], []
    for column in roles.others:
        cells = [column.cells[row] for row in rows]
        values = distinct(cells)
        if column.heading is None and _is_numeric(column) and not is_row_number(column):
            raise origin.error(
                f"column {column} has no heading; say what it is with --status-column, --count-column "
                f"or --ignore-column {column.number}, or pick a group with --where {column.number}=VALUE"
            )
        if len(values) == 1:
            continue
        if _describes_failures(cells, roles.status, rows):
            notes.append(f"column {column} is taken as the failure mode, and all modes are pooled")
        elif (
            len(values) == len(cells)
            or column.role == "time"
            or plain(column.heading).startswith(("note", "comment", "remark"))
        ):
            notes.append(f"column {column} is not used")
        else:
            change = next(row for row in rows if key_of(column.cells[row]) != key_of(cells[0]))
            groups.append((column, values, places[change]))
    if groups:
        found = "; ".join(f"column {column} has {listing(values)}" for column, values, _ in groups)
        pick = " ".join(
            f"--where {shlex.quote(f'{column.name}={values[0]}')}" for column, values, _ in groups
        )
        pool = " ".join(f"--ignore-column {shlex.quote(column.name)}" for column, _, _ in groups)
        raise origin.error(
            f"several groups are stacked in one file ({found}). Pick one, as with {pick}; "
            f"or if they are one population, pool them with {pool}. If such a column holds a status or a count, "
            "name it with --status-column or --count-column",
            groups[0][2],
        )
    return notes


def _describes_failures(cells: list[Cell], status: Column | None, rows: list[int]) -> bool:
    """Filled in for exactly the units that failed, as a failure mode is."""
    if status is None:
        return False
    running = [plain(status.cells[row]) in RUNNING_WORDS for row in rows]
    return any(running) and running == [is_blank(cell) or plain(cell) in RUNNING_WORDS for cell in cells]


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
                f"column {status} has both {other_code!r:.40} and {text!r:.40} beside the --failed code, and only one "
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
