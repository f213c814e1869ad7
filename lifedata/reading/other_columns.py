"""The columns that have no role. Each is an identifier, a note or a constant; or else it is a question."""

import re
from collections.abc import Iterator

import numpy as np

from lifepivot.common.arrays import Flags, Indices, combinations
from lifepivot.common.spelling import A_VALUE, command, options
from lifepivot.lifedata.life_test import Condition
from lifepivot.lifedata.origin import Choice, Origin, Way, ask
from lifepivot.lifedata.reading.attempt import Attempt
from lifepivot.lifedata.reading.cells import convention, is_dash, key_of, parse, text_of
from lifepivot.lifedata.reading.roles import sums_up
from lifepivot.lifedata.reading.sheet import Column, Sheet, listing
from lifepivot.lifedata.reading.status import has_status_words, restates_bounds, ways_of_a_mark
from lifepivot.lifedata.reading.vocabulary import (
    DEGREES,
    MAYBE_COUNTS,
    REPAIR_WORDS,
    TRUNCATION,
    is_unit,
    law_suggested_by,
    names_a_condition,
    names_celsius,
    names_one_unit,
    plain,
)

_NO_NAME = re.compile(r"unknown|unk|missing|illegible|tbd|[-?]+")
_WITH_A_UNIT = re.compile(r"([-+]?[0-9]+(?:\.[0-9]{1,2})?) ?(\N{DEGREE SIGN}? ?[^\W\d_]{1,4}|%)")
_MOST_LEVELS = 20
_NOT_COVERED = "A stress that changes on one unit, and degradation measured at set times, are not covered"


def is_one_system(sheet: Sheet, whole: Sheet, origin: Origin) -> bool:
    """Whether the rows are all of one named system. Several units on several rows each are always refused."""
    is_one = False
    for ids in sheet.columns:
        if not names_one_unit(ids.heading) or all(map(is_unit, ids.values)) or not ids.repeats:
            continue
        is_named = ids.is_filled & ~ids.each(lambda cell: _NO_NAME.fullmatch(text_of(cell).casefold()))
        keys = _keys_of(ids, sheet)[is_named]
        if len(set(keys)) == len(keys):
            continue
        everywhere = whole.same_as(ids)
        if ids.is_constant and not _repeats_within_stresses(everywhere, whole):
            is_one = True
            continue
        row = int(np.flatnonzero(is_named)[(np.maximum.accumulate(keys)[:-1] >= keys[1:]).argmax() + 1])
        raise origin.error(
            f"{text_of(ids.cell(row))!r:.40} in column {ids} is on several rows. If they are checks of one "
            f"unit, keep one row for it. If they are its repairs, {_one_system(ids)}. {_NOT_COVERED}. "
            "If each row is a separate unit, give each its own identifier",
            sheet.place(row),
        )
    return is_one


def _keys_of(ids: Column, sheet: Sheet) -> Indices:
    """Units may be numbered afresh in each group, but a serial number is one unit's. No stress is a group."""
    is_serial = re.search("serial|vin|s ?n$", ids.words)
    texts = [each for each in sheet.columns if not (each.role or each.is_numeric or each.has_dates)]
    groups = [each for each in texts if each.repeats and not has_status_words(each)]
    groups += [each for each in sheet.columns if names_a_condition(each.heading) and not _is_a_stress(each)]
    return combinations([ids.codes, *(each.codes for each in groups if not is_serial)])[1]


def _repeats_within_stresses(ids: Column, sheet: Sheet) -> bool:
    stresses = [each.codes for each in sheet.columns if _is_a_stress(each)]
    return len(combinations([ids.codes, *stresses])[0]) > len(ids.distinct)


def _one_system(ids: Column) -> str:
    where = options(where={str(ids.name): ids.values[0]})
    return f"these are not lives; {command('predict process')} takes one system, with {where}"


def refuse_repairs(attempt: Attempt) -> None:
    """Of several systems, each of which has its own start, or its own end after repairs."""
    if status := attempt.get("status"):
        words = status.each(plain, object)
        if max((words == "start").sum(), (words == "end").sum()) > 1 and set(words) & REPAIR_WORDS:
            ids = [
                each
                for each in attempt.sheet.columns
                if each.repeats and each.role in (None, "label") and each is not status
            ]
            advice = (
                _one_system(ids[0])
                if ids
                else f"these are not lives; {command('predict process')} takes one system"
            )
            raise attempt.origin.error(f"column {status} has the repairs of several systems: {advice}")


def account_for(others: list[Column], set_aside: list[Column], attempt: Attempt) -> list[Column]:
    """Returns those that are kept as groups, if the origin keeps such."""
    groups: list[Column] = []
    for column in others:
        if (is_late := late_entries(column)).any():
            problem = f"column {column} says that this unit's record is cut off. {TRUNCATION}"
            attempt.refuse(is_late, f"{problem}. If it means something else, rename it")
    for column in others:
        if len(column.values) > 1 and all(map(is_unit, column.values)):
            problem = f"column {column} has mixed units ({listing(column.values)}); convert the times to one"
            raise attempt.origin.error(problem)
        if kind := _harmless_kind(column, [*set_aside, *groups], attempt):
            if not column.is_empty and not column.is_row_number:
                attempt.notes.append(f"column {column} is {kind}, and is not used")
        elif (
            attempt.sheet.is_clean and (attempt.origin.keeps_groups or "columns" in attempt.origin.takes)
        ) or (attempt.origin.keeps_groups and column.repeats and column.is_full and not _may_count(column)):
            groups.append(column)
        else:
            problem = f"what is the column {column} ({listing(column.values)})?"
            raise ask(problem, *_ways_of_a_role(column, attempt), *_ways_of_a_group(column, attempt))
    return groups


def late_entries(column: Column) -> Flags:
    """The rows of units that were not watched from new, or not to the end."""
    is_start = column.role == "lower" and re.search("start|begin", column.words) and column.is_numeric
    is_entry = (
        column.role == "entry" and not column.has_dates and (column.is_numeric or len(column.values) <= 2)
    )
    if not (is_start or is_entry) or column.is_row_number:
        return np.zeros(column.rows, bool)
    from_new = (0, "inf", "no", "n", "false", "f")
    return column.is_filled & column.each(lambda cell: not (is_dash(cell) or key_of(cell) in from_new))  # type: ignore[no-any-return]


def _harmless_kind(column: Column, set_aside: list[Column], attempt: Attempt) -> str:
    """What it is, if that cannot change the answer."""
    if column.is_empty or column.role == "note" or (attempt.returns and sums_up(column)):
        return "a note"
    if _may_count(column) and not column.has_only(1):
        return ""
    if column.is_constant or column.rows == 1:
        return "a constant"
    if column.has_dates:
        return "a note" if column.is_full or "status" in attempt.roles else ""
    is_afresh = column.role == "label" and len(set(_keys_of(column, attempt.sheet))) == column.rows
    if is_afresh or names_one_unit(column.heading) or (column.is_row_number and _leads(column, attempt)):
        return "an identifier"
    if column.is_full and not column.repeats and not column.is_numeric and not _is_a_stress(column):
        return "an identifier"
    has_few_levels = len(column.distinct) <= min(0.7 * column.rows, _MOST_LEVELS)
    if column.is_full and (column.role == "gap" or (column.role == "time" and not has_few_levels)):
        return "another measure of time"
    if "lower" in attempt.roles and len(column.distinct) <= 4 and restates_bounds(column, attempt):
        return "" if names_a_condition(column.heading) or _is_a_stress(column) else "the kind of bounds"
    return next((f"column {each} over again" for each in set_aside if _restates(column, each)), "")


def _may_count(column: Column) -> bool:
    """Under a heading such as N or Weight. "No" may number the rows instead."""
    is_a_number = column.words in ("no", "nr", "#", "number", "num") and (
        column.is_row_number or (column.number == 1 and not column.repeats)
    )
    return (column.words in MAYBE_COUNTS or column.role == "count") and column.is_numeric and not is_a_number


def _leads(column: Column, attempt: Attempt) -> bool:
    return all(column.number < each.number for each in attempt.roles.values())


def _is_a_stress(column: Column) -> bool:
    """Numbers, perhaps each with its unit, under a heading that suggests a law."""
    return not column.role and column.is_numeric and law_suggested_by(column.heading or "") is not None


def _restates(column: Column, other: Column) -> bool:
    """Whether it is the other over again, as kelvin is beside Celsius."""
    if not np.array_equal(column.codes, other.codes) or column.role not in (None, "label"):
        return False
    if not (column.is_numeric and other.is_numeric):
        return other.repeats
    steps = np.sign(np.diff(column.numbers[other.numbers.argsort()]))
    return not {-1, 1} <= set(steps.tolist())


def _ways_of_a_role(column: Column, attempt: Attempt) -> Iterator[Way]:
    """Each role that is free, and that its cells could bear."""
    if names_a_condition(column.heading) or _is_a_stress(column):
        return
    roles = attempt.roles
    name = column.name
    has_tallies = bool(roles.keys() & {"units", "survivors", "shipped", "survivor time"})
    may_be_status = "status" not in roles and not has_tallies and not column.has_dates
    if may_be_status and len(column.distinct) == 2 and "" in column.distinct:
        yield from ways_of_a_mark(column, {"status_column": name})
    elif may_be_status and len(column.values) == 2 and (column.repeats or not column.is_numeric):
        for code in column.values:
            yield Way(f"{code:.30} marks the failures", {"status_column": name, "failed": [code]})
    elif may_be_status and len(column.distinct) <= 4 and (column.repeats or not column.is_numeric):
        yield Way("it says which units failed", {"status_column": name})
    elif "status" not in roles and not has_tallies:
        yield Way("it shows which units survived", advice="add a status column")
    if not column.is_numeric and not column.has_dates and "mode" not in roles:
        yield Way("it names the modes of failure", {"mode_column": name})
    if column.is_whole and not has_tallies and "count" not in roles:
        yield Way("it counts the units of each row", {"count_column": name})
        yield Way("it is a running total of failures", advice="head it Cumulative failures")
    if column.is_whole and not has_tallies and "status" not in roles and "time" in roles:
        yield Way("it counts survivors that leave then", {"survivors_column": name, "layout": "life-table"})
        if "count" in roles:
            yield Way("it counts each row's own units", {"units_column": name, "layout": "cohorts"})
            yield Way("it counts the units at risk", {"units_column": name, "layout": "life-table"})
    if column.is_numeric and "time" in roles and not has_tallies:
        bounds = {"time_column": None, "lower_column": name, "upper_column": roles["time"].name}
        if not (column.numbers > attempt["time"].numbers).any():
            yield Way("it is the inspection before each time", bounds)
            yield Way("it has the ages at entry", advice="that is truncation, which is not covered")
        yield Way("it is measured at each time", advice="that is degradation, which is not covered")


def _ways_of_a_group(column: Column, attempt: Attempt) -> Iterator[Way]:
    takes = attempt.origin.takes
    name = str(column.name)
    kept: Choice = {"columns": [column.name]}
    law = law_suggested_by(column.heading or "")
    if column.is_numeric and "stress" in takes:
        is_vague = law == "arrhenius" and not names_celsius(column.heading or "")
        for each in DEGREES if is_vague else [law or "linear"]:
            flags = options(stress={name: each}, use={name: A_VALUE})
            yield Way(
                f"it is a temperature in {DEGREES[each]}" if each in DEGREES else "it is a stress",
                kept,
                flags,
            )
    if "columns" in takes:
        yield Way("it is a stress or a group", kept)
    if column.repeats and column.is_full and "by" in takes:
        yield Way("each is a group of separate units", kept, options(by=name))
    if column.repeats and column.is_full:
        yield Way(f"only the group {column.values[0]:.30} is wanted", {"where": {name: column.values[0]}})
    yield Way("it makes no difference to their lives", {"ignore_columns": [column.name]})
    if column.repeats and not _is_a_stress(column):
        yield Way("each is one system, repaired again", advice=_one_system(column))
        yield Way("each is one unit, checked again", advice="keep one row for each unit")


def condition_of(column: Column, attempt: Attempt) -> Condition:
    """Of a column that is kept, as a stress or a group."""
    is_missing = ~column.is_filled & column.each(lambda cell: cell == "" or column.is_numeric)
    attempt.refuse(is_missing & (column.role != "mode"), f"column {column} is empty here; fill it in")
    labels = Column(column.number, None, list(map(attempt.sheet.label_of, column.distinct)))
    if len(labels.distinct) < len(column.distinct):
        attempt.notes.append(
            f"labels that differ only in case, width or a full stop are one group (column {column})"
        )
    first_cells = [column.distinct[at] for at in np.unique(labels.codes, return_index=True)[1]]
    codes = labels.codes[column.codes]
    places = [attempt.sheet.place(row) for row in np.unique(codes, return_index=True)[1].tolist()]
    decimal = attempt.origin.decimal or ("point" if attempt.sheet.is_clean or not column.is_numeric else None)
    decimal = decimal or convention(zip(places, first_cells, strict=True), attempt.sheet.grid.semicolons, str)
    # The numbers in "85 C" and "125 C" count, if all have the same unit.
    parts = [_WITH_A_UNIT.fullmatch(text_of(cell)) for cell in first_cells]
    units = {part and part[2] for part in parts}
    unit = units.pop() if len(units) == 1 else None
    values = [part[1] for part in parts if part] if unit else first_cells
    numbers = np.array([parse(cell, decimal) for cell in values], float)
    heading = f"{column.heading or ''} {unit or ''}".strip()
    return Condition(list(map(text_of, first_cells)), numbers, places, codes, heading)
