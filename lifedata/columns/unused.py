"""Columns with no role. None that could change the answer is passed over without a warning or a refusal."""

import re
import shlex

from lifepivot.lifedata.cells import is_blank, is_error, text_of
from lifepivot.lifedata.columns.column import Column, distinct, key_of, listing
from lifepivot.lifedata.columns.roles import Roles
from lifepivot.lifedata.dates import is_date
from lifepivot.lifedata.numerals import Cell, is_dash, is_measure
from lifepivot.lifedata.origin import Origin
from lifepivot.lifedata.vocabulary import (
    MAYBE_COUNTS,
    NOTES,
    STATUS_WORDS,
    SUMMARY,
    SURVIVOR_WORDS,
    Status,
    is_unit,
    names_a_condition,
    names_a_time,
    names_survivors,
    plain,
)

TRUNCATION = (
    "That is truncation (late entry), which these methods do not cover; they need every unit to be "
    "watched from new"
)
POOLED_MODES = "all modes are pooled; for one of them, give --mode NAME"

_TELLING = re.compile(rf"\b({'|'.join(sorted(SURVIVOR_WORDS - {'s', 'c', 'right', 'end'}))})\b")


def check_unused(columns: list[Column], roles: Roles, places: list[str], origin: Origin) -> list[str]:
    """Returns notes on the columns that cannot matter."""
    groups, notes = [], []
    for column in columns:
        if (late := _first_late_entry(column)) is not None:
            raise origin.error(
                f"column {column} says that this unit was first seen at the age of "
                f"{text_of(column.cells[late])}. {TRUNCATION}. If the column means something else, "
                f"give --ignore-column {column.quoted}",
                places[late],
            )
    for column in columns:
        if column.is_empty:
            _warn_of_emptiness(column, roles, origin)
            continue
        _refuse_what_it_may_hold(column, roles, places, origin)
        values = distinct(column.cells)
        if len(values) > 1 and _describes_failures(column, roles):
            notes.append(f"column {column} is taken as the failure mode, and {POOLED_MODES}")
        elif _is_grouping(column, values, roles):
            groups.append((column, values))
        elif doubt := _doubt(column, roles):
            origin.warn(f"column {column} is not used; {doubt}, or give --ignore-column {column.quoted}")
        elif not column.is_row_number:
            notes.append(f"column {column} is not used")
    if groups:
        cells = groups[0][0].cells
        change = next(at for at, cell in enumerate(cells) if len(distinct([cells[0], cell])) > 1)
        raise origin.error(_stacked(groups), places[change])
    return notes


def warn_of_set_aside(column: Column, flag: str, roles: Roles, origin: Origin) -> None:
    """The user's word stands, but it may have come from a misunderstanding."""
    if flag == "--ignore-column" and _first_late_entry(column) is not None:
        origin.warn(f"column {column} is ignored, but it looks like ages at entry. {TRUNCATION}")
    elif flag == "--where" and column.role == "mode":
        origin.warn(
            f"--where drops the units that failed by other modes, though they had survived this one until "
            f"then, so the limits are too early; if column {column} holds failure modes, use --mode instead"
        )
    elif len(column.values) > 1 and (column is roles.status or (not roles.status and _may_be_status(column))):
        fate = "drops the survivors" if flag == "--where" else "counts the survivors as failures"
        origin.warn(
            f"if column {column} is the status, {flag} {fate}, and the limits are too early; "
            f"use --status-column {column.quoted} instead"
        )


def _may_be_status(column: Column) -> bool:
    says_failed = any(
        len(each) > 1 and STATUS_WORDS.get(plain(each)) is Status.FAILED for each in column.values
    )
    return (
        says_failed
        or column.has_status_words
        or (column.is_two_valued and not names_a_condition(column.heading))
    )


def _first_late_entry(column: Column) -> int | None:
    starts = column.role == "lower" and re.search("start|begin", plain(column.heading))
    if not (column.role == "entry" or starts) or not column.is_numeric or column.is_row_number:
        return None
    late = (not is_blank(cell) and not is_dash(cell) and key_of(cell) != 0 for cell in column.cells)
    return next((at for at, is_late in enumerate(late) if is_late and not is_measure(column.cells[at])), None)


def _warn_of_emptiness(column: Column, roles: Roles, origin: Origin) -> None:
    has_status = roles.status or roles.mode or roles.tallies or roles.survivor_time
    if (column.role == "status" and not has_status) or (column.role == "count" and not roles.counts):
        origin.warn(f"the column {column} is empty and is not used")


def _refuse_what_it_may_hold(column: Column, roles: Roles, places: list[str], origin: Origin) -> None:
    _refuse_unknown_numbers(column, roles, origin)
    if len(column.values) > 1 and all(map(is_unit, column.values)):
        raise origin.error(
            f"column {column} has mixed units ({listing(column.values)}); convert the times to one"
        )
    if plain(column.heading) not in NOTES:
        _refuse_stray_rows(column, places, origin)
    if roles.time and not (roles.status or roles.mode or roles.tallies or roles.survivor_time):
        _refuse_hidden_survivors(column, places, origin)


def _refuse_unknown_numbers(column: Column, roles: Roles, origin: Origin) -> None:
    leads = all(column.number < used.number for used in roles if used)
    numbers_rows = column.is_row_number and not plain(column.heading).startswith("w")
    if not column.is_numeric or (leads and (numbers_rows or column.heading == "")):
        return
    if not column.heading or (plain(column.heading) in MAYBE_COUNTS and roles.counts is None):
        flags = ["--status-column", "--count-column"][
            :: 1 if column.is_two_valued and not roles.status else -1
        ]
        name = column.quoted
        raise origin.error(
            f"it is not clear what column {column} holds; say so with {flags[0]} {name}, {flags[1]} "
            f"{name} or --ignore-column {name}, or pick a group with --where {name}=VALUE"
        )


def _refuse_stray_rows(column: Column, places: list[str], origin: Origin) -> None:
    """A total below the data or a setting above them shows in a column of labels, as the odd one out."""
    cells = column.cells
    strays = [at for at, cell in enumerate(cells) if isinstance(cell, str) and SUMMARY.fullmatch(plain(cell))]
    shapes = [re.sub(r"[^\W\d]+", "a", re.sub(r"[\d.,]+", "9", text_of(cell))) for cell in cells]
    for end, rest in (0, shapes[1:]), (len(cells) - 1, shapes[:-1]):
        if len(rest) > 1 and len(set(rest)) == 1 and "9" in rest[0] and "9" not in shapes[end]:
            strays += [end] * (plain(cells[end]) not in SURVIVOR_WORDS and not column.has_dates)
    if strays:
        raise origin.error(
            f"{text_of(cells[strays[0]])!r:.40} in column {column} suggests a summary or a note, not a unit; "
            f"delete the row, or if it is a unit, give --ignore-column {column.quoted}",
            places[strays[0]],
        )


def _refuse_hidden_survivors(column: Column, places: list[str], origin: Origin) -> None:
    cells: list[Cell] = [column.heading or "", *column.cells]
    for cell, place in zip(cells, [places[0], *places], strict=True):
        if isinstance(cell, str) and _TELLING.search(plain(cell)):
            raise origin.error(
                f"column {column} says {cell!r:.40}, but no column gives every row's status; add one, "
                f"name this one with --status-column {column.quoted} or, if it holds failure modes, "
                f"--mode-column {column.quoted}. If every row is a failure, give --ignore-column "
                f"{column.quoted}",
                place,
            )


def _describes_failures(column: Column, roles: Roles) -> bool:
    """Filled in for exactly the units that failed, as a failure mode is."""
    if roles.status is None or roles.mode:
        return False
    unfilled = [is_blank(cell) or is_dash(cell) or plain(cell) in SURVIVOR_WORDS for cell in column.cells]
    codes = [
        {key_of(cell) for cell, empty in zip(roles.status.cells, unfilled, strict=True) if empty == side}
        for side in (True, False)
    ]
    if column.role == "mode":
        return not codes[0] & codes[1]
    surviving = [plain(cell) in SURVIVOR_WORDS for cell in roles.status.cells]
    return any(surviving) and surviving == unfilled and not column.is_numeric


def _is_grouping(column: Column, values: list[str], roles: Roles) -> bool:
    if len(values) in (1, len(column.cells)) or plain(column.heading) in NOTES or column.has_dates:
        return False
    if column.role in ("gap", "lower", "upper", "at risk", "inspected", "cumulative") and column.is_numeric:
        return False
    # The same times in another unit repeat only where the times do.
    if column.role == "time" and roles.time and len(values) >= len(set(roles.time.cells)):
        return False
    may_be_measured = column.is_numeric and column.role != "label" and not names_a_condition(column.heading)
    return not (may_be_measured and len(values) > max(2, len(column.cells) / 2))


def _doubt(column: Column, roles: Roles) -> str:
    """How a column that is no grouping could still change the answer; empty if it cannot."""
    if column.role == "label" or names_a_condition(column.heading):
        return ""
    if _may_mark_failures(column, roles):
        return (
            "every row is taken as a failure, so if those that are empty here survived, add a status column"
        )
    if any(map(is_error, column.filled)):
        return "it holds errors, so correct them if it matters"
    if column.has_dates:
        return _doubt_of_dates(column, roles)
    if not column.is_numeric or (column.is_row_number and column.role is None):
        return ""
    if column.role in ("entry", "lower") and {key_of(value) for value in column.values} == {0}:
        return ""
    if column.role in ("lower", "upper"):
        return "if it bounds the failure times, name both bounds with --lower-column and --upper-column"
    if column.role in ("at risk", "inspected") and not (roles.status or roles.counts):
        return "if it is the units on test, give --n; in a life table, name the failures with --count-column"
    if names_survivors(column.heading) or column.role in ("at risk", "inspected"):
        return "if it stands for more units, list them in rows of their own, with a status"
    if column.role in ("time", "gap") or (roles.date_out and len(column.values) == len(column.cells) > 1):
        return "" if roles.time else f"if it holds the ages, give --time-column {column.quoted}"
    if {key_of(value) for value in column.values} <= ({0, 1} if roles.status else {1}):
        return ""
    return (
        f"if it counts units, give --count-column {column.quoted}. If it holds ages at entry, that is "
        "truncation, which is not covered. Otherwise ignore this"
    )


def _may_mark_failures(column: Column, roles: Roles) -> bool:
    """Whether it tells of the failure in some rows alone, where nothing else gives a status."""
    if not roles.time or roles.status or roles.mode or roles.tallies or roles.survivor_time:
        return False
    is_of_failure = column.has_dates or re.search("fail|defect|fault", plain(column.heading))
    return bool(is_of_failure) and len(column.filled) < len(column.cells) and not roles.time.is_constant


def _doubt_of_dates(column: Column, roles: Roles) -> str:
    if roles.date_out:
        rows = zip(roles.date_out.cells, column.cells, strict=True)
        return any(is_date(cell) and not is_date(out) for out, cell in rows) * (
            "units with no date out are taken as in service, so if they were removed or last seen on "
            "its dates, copy those to the date out and add a status column"
        )
    if not roles.time or roles.status or roles.mode or roles.tallies:
        return ""
    if roles.time.is_constant or not (roles.time.role == "time" or names_a_time(roles.time.heading)):
        return "if the ages should come from dates, name both with --lower-column and --upper-column"
    return ""


def _stacked(groups: list[tuple[Column, list[str]]]) -> str:
    found = "; ".join(f"column {column} has {listing(values)}" for column, values in groups)
    pick = " ".join(f"--where {shlex.quote(f'{column.name}={values[0]}')}" for column, values in groups)
    pool = " ".join(f"--ignore-column {column.quoted}" for column, _ in groups)
    return (
        f"several groups are stacked in one file ({found}). Pick one, as with {pick}; "
        f"or if they are one population, pool them with {pool}. If such a column holds a status, a count or "
        "a failure mode, name it with --status-column, --count-column or --mode-column"
    )
