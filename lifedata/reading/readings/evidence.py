"""What speaks for a column in a role: its heading, or its values. No role is offered without either."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from lifepivot.common.arrays import Flags
from lifepivot.lifedata.reading.cells import text_of
from lifepivot.lifedata.reading.columns.column import Column
from lifepivot.lifedata.reading.layouts.roles import Roles
from lifepivot.lifedata.reading.layouts.status import has_status_words
from lifepivot.lifedata.reading.vocabulary import (
    MAYBE_COUNTS,
    Status,
    law_suggested_by,
    names_a_condition,
    names_a_number,
    names_failures,
    names_survivors,
    status_word,
)

_SMALL = 3  # some count is seldom larger, and a time or a stress seldom as small
_MANY_ROWS = 8  # among which some counts would be equal


def is_stress(column: Column) -> bool:
    """Numbers, perhaps each with its unit, under a heading that suggests a law."""
    are_measures = column.is_numeric or all(text_of(cell)[:1].isdigit() for cell in column.values)
    return are_measures and not column.role and law_suggested_by(column.heading or "") is not None


def is_condition(column: Column) -> bool:
    return names_a_condition(column.heading) or is_stress(column)


def has_levels(column: Column) -> bool:
    """Each value is on several rows; and they are numbered in turn, or none is much the commonest."""
    rows = np.sort(np.bincount(column.codes))
    is_numbered = column.is_numeric and np.ptp(column.numbers) == len(rows) - 1
    return bool(len(rows) > 1 and rows[0] > 1 and (is_numbered or rows[-1] < 2 * rows[-2]))


def is_count(column: Column) -> bool:
    if not (column.is_whole and column.is_full) or is_condition(column):
        return False
    if column.role in ("count", "cumulative"):
        return True
    has_small_ones = bool(column.numbers.min() <= _SMALL)
    if column.words in MAYBE_COUNTS or (names_a_number(column.heading) and not column.role):
        is_a_weight = column.words.startswith("w")  # which may as well be one in grams
        return (has_small_ones or column.is_constant) if is_a_weight else not numbers_the_rows(column)
    # "Pumps" counts them, where "Pump" names one.
    is_plural = re.search("[^siu]s$", column.words) and 1 in column.numbers
    if column.role or column.is_row_number or (has_levels(column) and not is_plural):
        return False
    # Under a heading that means something else, the values must be unlike those of places and of defects.
    is_like_names = (column.never_repeats and column.rows > _MANY_ROWS) or _numbers_places(column)
    return has_small_ones and not (column.heading and (is_like_names or 0 in column.numbers))


def numbers_the_rows(column: Column) -> bool:
    """In turn, and perhaps afresh in each group."""
    return column.is_row_number or (column.rows > 3 and bool((np.diff(column.numbers) == 1).mean() > 0.6))


def _numbers_places(column: Column) -> bool:
    """They rise by ones, or fill their range evenly, where counts would mostly be the least."""
    rises = not column.is_constant and np.isin(np.diff(column.numbers), (0, 1)).all()
    kinds = len(column.distinct)
    are_even = kinds > max(_SMALL, 0.7 * column.numbers.max()) and (column.numbers == 1).mean() < 0.4
    return bool(rises or are_even) or numbers_the_rows(column)


def shows_a_clock(column: Column, time: Column | None) -> bool:
    """Of two labels, one is on just the rows that end together at the last time, as survivors do."""
    if not time or len(column.distinct) != 2 or is_condition(column):
        return False
    is_last = _are_last(time)
    return is_last.sum() > 1 and np.array_equal(column.codes == column.codes[is_last][0], is_last)


def is_status(column: Column) -> bool:
    if column.is_empty or column.role == "mode":
        return False
    words = [status_word(each) for each in column.values[:100] if len(each) > 1]
    if has_status_words(column) or Status.FAILED in words:
        return True
    may_be_coded = (column.role == "status" or not column.heading) and len(column.values) <= 4
    is_flag = column.is_two_valued or may_be_coded
    are_codes = not column.is_numeric or column.has_only(-1, 0, 1, 2, 3)
    return is_flag and are_codes and len(column.distinct) > 1 and not is_condition(column)


def are_bounds(lower: Column, upper: Column) -> bool:
    """Intervals begin at 0 or where others end, and some bounds are equal."""
    if not (lower.is_numeric and upper.is_numeric) or (lower.numbers > upper.numbers).any():
        return False
    if lower.is_constant or is_condition(lower) or is_condition(upper):
        return False
    meet = np.isin(lower.numbers[lower.is_filled], np.append(upper.numbers, 0)).mean() > 0.5
    return bool(meet or lower.role == "lower" or upper.role == "upper")


def likeliest_times(columns: Sequence[Column]) -> list[Column]:
    """Those that are headed so; or else those that least look like anything else, the most varied first."""
    doubts = {column: _doubts_as_a_time(column) for column in columns}
    least = [each for each in columns if doubts[each] == min(doubts.values())]
    least.sort(key=_variety)
    # A T with levels may well be a temperature.
    headed = [
        each for each in columns if each.role == "time" and not (each.words == "t" and has_levels(each))
    ]
    settings = [each for each in headed if has_levels(each)]
    return [each for each in headed if each not in settings] or sorted(settings, key=_variety) or least


def _variety(column: Column) -> tuple[int, bool]:
    """For sorting the most varied first. Of those, serial numbers lie closer together than lives do."""
    are_close = np.fmax.reduce(column.numbers) < 1.2 * np.fmin.reduce(column.numbers)
    return -len(column.distinct), bool(are_close)


def _doubts_as_a_time(column: Column) -> int:
    is_named_otherwise = bool(column.role) or column.words in MAYBE_COUNTS or is_condition(column)
    levels = has_levels(column) * (2 if is_condition(column) else 1)
    is_small = is_count(column) or bool((column.numbers == 0).sum() > 1)
    return is_named_otherwise + levels + (is_small or numbers_the_rows(column)) + 2 * is_status(column)


def with_column(roles: Roles, column: Column) -> Iterator[Roles]:
    """Each role that is free, and that something speaks for: the likeliest first."""
    if is_condition(column) or roles.has_tallies:
        return
    if not roles.status and (is_status(column) or shows_a_clock(column, roles.time)):
        yield roles._replace(status=column)
    if roles.count and not roles.status and column.is_whole:
        if names_failures(roles.count.heading) and (column.numbers >= roles.count.numbers).all():
            yield roles._replace(units=column)
        if names_survivors(column.heading):
            yield roles._replace(survivors=column)
    if roles.time and not roles.status and column.is_whole and column.words in ("r", "ri", "r i"):
        yield roles._replace(survivors=column)  # as papers on progressive tests head the removals
    for lower, upper in [(column, roles.time), (roles.time, column)] if roles.time else []:
        if are_bounds(lower, upper):
            yield roles._replace(time=None, lower=lower, upper=upper)
    follows_the_status = roles.status and np.array_equal(roles.status.codes, column.codes)
    counts_survivors = follows_the_status and column.is_whole and 1 in column.numbers
    if not roles.count and (is_count(column) or counts_survivors or _ends_in_a_crowd(column, roles)):
        yield roles._replace(count=column)


def _ends_in_a_crowd(column: Column, roles: Roles) -> bool:
    """Much the largest number is at the last time, as that of the survivors is."""
    if not (roles.time and roles.status and column.is_whole and column.is_full) or column.role:
        return False
    largest = column.numbers.argmax()
    is_last = _are_last(roles.time)[largest]
    is_a_crowd = column.numbers[largest] > _SMALL * np.median(column.numbers)
    return bool(is_last and is_a_crowd and column.numbers.all() and not _numbers_places(column))


def _are_last(time: Column) -> Flags:
    return np.asarray(time.numbers == np.fmax.reduce(time.numbers))


def restates(column: Column, other: Column) -> bool:
    """Whether it is the other over again, as kelvin is beside Celsius."""
    if not np.array_equal(column.codes, other.codes) or column.role not in (None, "label"):
        return False
    if is_status(column) or is_count(column):
        return False
    if not (column.is_numeric and other.is_numeric):
        return True
    steps = np.sign(np.diff(column.numbers[other.numbers.argsort()]))
    return not {-1, 1} <= set(steps.tolist())
