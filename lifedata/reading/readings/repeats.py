"""One unit on several rows is never several units. The rows are checks, steps of a stress, or repairs."""

import math
import re
from collections.abc import Sequence

import numpy as np

from lifepivot.common.arrays import Flags, Floats, Indices
from lifepivot.common.grouping import combinations
from lifepivot.common.spelling import command, is_command_line, options
from lifepivot.lifedata.reading.cells import text_of
from lifepivot.lifedata.reading.columns.column import Column
from lifepivot.lifedata.reading.columns.periods import period_run
from lifepivot.lifedata.reading.columns.sheet import Sheet
from lifepivot.lifedata.reading.origin import Origin
from lifepivot.lifedata.reading.readings.evidence import is_condition, is_count, is_stress
from lifepivot.lifedata.reading.readings.naming import Named
from lifepivot.lifedata.reading.readings.uncovered import DEGRADATION, holds_events, is_measured
from lifepivot.lifedata.reading.vocabulary import (
    MAYBE_COUNTS,
    is_unit,
    names_a_system,
    names_one_unit,
    names_survivors,
    plain,
    status_word,
)

_REPAIR = re.compile(r"\b(end|repair\w*|replace\w*|recurrence)\b", re.IGNORECASE)
_NO_NAME = re.compile(r"^(unknown|unk|none|missing|illegible|tbd|[-?]+)$", re.IGNORECASE | re.MULTILINE)
_FEWEST_UNITS = 3  # whose rows alone show a log
_BY_CHANCE = 0.025
_CAUSES = {
    "checks": "That is a log of checks. Keep one row for each unit: its last check, or for a failure "
    "its time or the checks on either side",
    "steps": "That is a changing stress, as in a step-stress test, which these methods do not cover",
    "measurements": f"It has a measurement at each time. {DEGRADATION}",
    "repairs": "That is repeated events on several systems, which are not lives and are not covered",
    "histories": "That looks like repeated events on several systems, which are not covered",
}
_IF_HISTORIES = "If those are the repairs of one system, they are not lives, and this answer is wrong"


def refuse_repeats(whole: Sheet, named: Named, origin: Origin) -> bool:
    """Returns whether the rows that are wanted are the repairs of one system."""
    if period_run([column.heading or "" for column in whole.columns]):  # a warranty table
        return False
    for ids in whole.columns:
        repeats = 1 < len(ids.distinct) < ids.rows and ids.is_full and not ids.matching(_NO_NAME)
        if not repeats or ids.role not in (None, "label") or is_condition(ids) or ids in named.roles.values():
            continue
        cause = _cause(ids, whole, named)
        wanted = named.sheet.same_as(ids)
        if cause in ("repairs", "histories") and len(wanted.distinct) == 1:
            return names_one_unit(ids.heading)
        if cause == "histories" and ids in (*named.ignored, *named.kept.values()):
            origin.warn(f"each value of column {ids} has events in turn, and then an end. {_IF_HISTORIES}")
            continue
        # One step of a stress has each unit once, but none of them was new when it began.
        if cause == "steps" or (cause and len(wanted.distinct) < wanted.rows):
            row = int((np.maximum.accumulate(ids.codes)[:-1] >= ids.codes[1:]).argmax()) + 1
            name = text_of(ids.cell(row))
            problem = f"{name!r:.40} in column {ids} is on several rows. {_CAUSES[cause]}. "
            if cause in ("repairs", "histories"):
                one = options(where={str(ids.name): name})
                how = one if is_command_line() else f"read it with {one}"
                problem += f"{command('predict process')} takes one system: {how}. "
            remedy = (
                f"give {options(by=ids.name)}" if cause == "histories" else "give each its own identifier"
            )
            problem += f"If each row is a separate unit, {remedy}"
            raise origin.error(problem, whole.place(row))
    return False


def _cause(ids: Column, sheet: Sheet, named: Named) -> str:
    """Empty if these may well be groups."""
    columns = [column for column in sheet.columns if column is not ids and not column.is_empty]
    events = named.roles.get("status") or next(filter(holds_events, columns), None)
    has_repairs = bool(events and events.matching(_REPAIR))
    timed = (each.numbers for each in columns if each.role == "time" and each.is_numeric)
    times = next(timed, np.arange(float(ids.rows)))
    survives = _survivals(events, times) if events else np.zeros(ids.rows, bool)
    counts = [each for each in columns if each.role == "count" or each is named.roles.get("count")]
    counts += [each for each in columns if each.words in MAYBE_COUNTS and is_count(each)]
    if any((each.numbers[survives | (not has_repairs)] > 1).any() for each in counts):
        return ""
    closings = np.bincount(ids.codes, survives)
    is_one = names_one_unit(ids.heading) and not all(map(is_unit, ids.values))
    is_set_aside = ids in (*named.ignored, *named.kept.values(), *named.filters)
    is_system = names_a_system(ids.heading) and ids not in (*named.ignored, *named.kept.values())
    if has_repairs and (closings == 1).all() and (not ids.is_two_valued or is_system or is_one):
        return "repairs"
    is_stepped = any(is_stress(each) and _varies_within(each, ids) for each in columns)
    blocks = [each for each in columns if not each.is_numeric and _is_in_blocks(each) and each is not events]
    groups = [each.codes for each in columns if is_condition(each) or each in [*named.kept.values(), *blocks]]
    are_numbered_afresh = len(combinations([ids.codes, *groups])[0]) == ids.rows
    if are_numbered_afresh and not is_stepped:
        return ""
    if _is_a_log(ids, survives, times, is_stepped, is_named=is_one or is_system):
        return "steps" if is_stepped else "checks"
    if not is_stepped and _are_histories(ids, times, columns, survives):
        return "repairs" if is_one or has_repairs or names_a_system(ids.heading) else "histories"
    # A system's record ends once, so with more survivors a vague heading may be one of groups.
    if closings.max() > 1 and (not is_one or (is_set_aside and ids.words in ("unit", "id"))):
        return ""
    if not (is_one or is_system) or are_numbered_afresh:
        return ""
    return "measurements" if not events and is_measured(sheet.columns) else "repairs"


def _survivals(events: Column, times: Floats) -> Flags:
    """The rows that are no failure. Beside a word for one, an unknown word is taken to be none."""
    known = {cell: not word.is_failure for cell in events.distinct if (word := status_word(cell))}
    if known:
        return np.asarray(events.each(lambda cell: known.get(cell, not any(known.values()))))
    if len(events.distinct) == 2 and not events.is_two_valued:  # survivors are those that share their times
        of_each = [times[events.codes == code] for code in (0, 1)]
        variety = [len(np.unique(each)) / len(each) for each in of_each]
        return np.asarray((events.codes == np.argmin(variety)) & (min(variety) < max(variety)))
    codes = ("1", "yes", "y", "true") if names_survivors(events.heading) else ("0", "no", "n", "false")
    return np.asarray(events.each(lambda cell: plain(text_of(cell)) in codes))


def _is_a_log(ids: Column, survives: Flags, times: Floats, is_stepped: bool, is_named: bool) -> bool:
    """Whether no unit is ever sound after it has failed. In a group, the survivors would be the oldest."""
    rows = np.bincount(ids.codes)
    failures = np.bincount(ids.codes, ~survives).astype(int)
    # Steps may each be timed from their own start. Unlike numbers used afresh, units then leave by failing.
    leave_by_failing = np.ptp(rows) and failures[rows < rows.max()].all()
    before, after = _neighbours(ids, np.arange(float(ids.rows)) if is_stepped and leave_by_failing else times)
    goes_on = survives[before]
    if (survives[after] & ~goes_on).any() or not (goes_on & ~survives[after]).any():
        return False
    is_at_odds = ~goes_on if is_stepped else times[before] == times[after]
    if is_at_odds.any():
        return False
    # Of the orders that a group's failures and survivors could come in, this is one.
    log_chance = -sum(map(_log_orders, rows.tolist(), failures.tolist()))
    is_at_set_times = len(np.unique(times[before])) <= len(before) / 2
    is_unit_by_unit = _is_in_blocks(ids) and bool(goes_on.all())
    return is_named or (log_chance < math.log(_BY_CHANCE) and (is_at_set_times or is_unit_by_unit))


def _log_orders(rows: int, failures: int) -> float:
    return math.lgamma(rows + 1) - math.lgamma(failures + 1) - math.lgamma(rows - failures + 1)


def _are_histories(ids: Column, times: Floats, columns: Sequence[Column], survives: Flags) -> bool:
    """Whether each has its events in order, and then one row of another kind at a later time."""
    before, after = _neighbours(ids, np.arange(float(ids.rows)))
    is_last = ~np.isin(np.arange(ids.rows), before)
    steps = times[after] - times[before]
    is_in_order = (steps >= 0).all() and (steps[is_last[after]] > 0).all()
    if len(ids.distinct) < _FEWEST_UNITS or len(before) < 2 * len(ids.distinct) or not is_in_order:
        return False
    if not np.ptp(times[is_last]):  # as where a clock stopped several groups
        return False
    kinds = [each.codes for each in columns if len(each.distinct) == 2]
    return any(np.array_equal(each == each[is_last][0], is_last) for each in [survives, *kinds])


def _neighbours(ids: Column, order: Floats) -> tuple[Indices, Indices]:
    """Each row that has a later one of its unit, and the next of those."""
    rows = np.lexsort([np.nan_to_num(order), ids.codes])
    is_one_unit = np.diff(ids.codes[rows]) == 0
    return rows[:-1][is_one_unit], rows[1:][is_one_unit]


def _is_in_blocks(column: Column) -> bool:
    return not column.never_repeats and bool((np.diff(column.codes) >= 0).all())


def _varies_within(column: Column, ids: Column) -> bool:
    return len(combinations([ids.codes, column.codes])[0]) > len(ids.distinct)
