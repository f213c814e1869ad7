"""The mode of each failure; and the test as it is for a user who studies only some modes."""

import re

import numpy as np

from lifepivot.common.arrays import Flags
from lifepivot.common.errors import LifepivotError
from lifepivot.lifedata.assembly import assemble
from lifepivot.lifedata.entries import UNKNOWN_MODE, Condition, Entries
from lifepivot.lifedata.life_test import LifeTest, with_listing
from lifepivot.lifedata.origin import Way, several
from lifepivot.lifedata.reading.attempt import Attempt
from lifepivot.lifedata.reading.cells import is_blank, is_dash, same, text_of
from lifepivot.lifedata.reading.sheet import Column, listing
from lifepivot.lifedata.reading.status import names_no_mode
from lifepivot.lifedata.records import Running

_UNKNOWN = re.compile(r"unk(nown)?|undetermined|unidentified|unclear|not (known|recorded)|tbd|\?+")


def by_modes(entries: Entries, conditions: dict[str, Condition], attempt: Attempt) -> LifeTest:
    origin = attempt.origin
    column = attempt.get("mode")
    wanted = several(origin.mode)
    if wanted and not column:
        problem = f"{origin.flag('mode')} was given, but no column holds the modes"
        raise origin.error(f"{problem}; name it with {origin.flag('mode_column')}")
    modes = _several_modes(column, entries, attempt) if column else None
    whole = assemble(entries, attempt.sheet.place, origin, conditions, modes)
    if not (column and wanted):
        return whole

    is_wanted = _is_wanted(column, attempt)
    is_other = ~entries.survived & ~is_wanted[entries.row]
    for row in entries.row[is_other & ~column.is_filled[entries.row]][:1].tolist():
        unknown = Way("it may have been the mode that is studied", advice="fill it in")
        attempt.doubt(row, f"a failure has no mode in column {column}", unknown, unless="it was another")
    problem = "a failure by another mode counts as survival until then, so it needs an exact time"
    refusal = ""
    for row in entries.row[is_other & ~entries.exact][:1].tolist():
        refusal = str(origin.error(problem, attempt.sheet.place(row)))
    if refusal and (origin.pool_modes or not modes or entries.unobserved.any()):
        raise LifepivotError(refusal)
    removed = entries._replace(
        lower=np.where(is_other, entries.upper, entries.lower),
        upper=np.where(is_other, np.inf, entries.upper),
        running=np.where(is_other, Running.NO, entries.running),
    )
    test = assemble(removed, attempt.sheet.place, origin, conditions)
    if not modes:
        return test
    studied = frozenset(modes.labels[code] for code in np.unique(modes.codes[is_wanted]))
    return with_listing(test, whole=with_listing(whole, studied=studied), only_for_counts=refusal)


def _several_modes(column: Column, entries: Entries, attempt: Attempt) -> Condition | None:
    """None unless the failures have two or more. Codes that mean "failed" are no modes."""
    names: dict[str, str] = {}
    for cell in column.distinct:
        is_unknown = is_blank(cell) or is_dash(cell) or _UNKNOWN.fullmatch(text_of(cell).casefold())
        names.setdefault(attempt.sheet.label_of(cell), UNKNOWN_MODE if is_unknown else text_of(cell))
    labels = Column(0, None, [names[attempt.sheet.label_of(cell)] for cell in column.distinct])
    codes = labels.codes[column.codes]
    has_failed = np.zeros(attempt.rows, bool)
    has_failed[entries.row[~entries.survived & (entries.units > 0)]] = True
    named = {str(labels.distinct[code]) for code in np.unique(codes[has_failed])} - {UNKNOWN_MODE}
    given = several(attempt.origin.failed)
    if len(named) < 2 or all(any(same(name, code) for code in given) for name in named):
        return None
    if "status" in attempt.roles and not attempt.origin.pool_modes and not attempt.origin.mode_column:
        is_shared = labels.each(named.__contains__)[column.codes] & ~has_failed
        is_shared &= np.isin(np.arange(attempt.rows), entries.row[entries.units > 0])
        group = Way("it is a mode of use", advice="rename it, and it can be a group")
        attempt.doubt(
            is_shared, f"a survivor has a mode in column {column}", group, unless="it is of failure"
        )
    return Condition(list(map(str, labels.distinct)), np.full(len(labels.distinct), np.nan), (), codes)


def _is_wanted(column: Column, attempt: Attempt) -> Flags:
    """For each row."""
    wanted = several(attempt.origin.mode)
    names = attempt.roles["mode"].values
    for name in wanted:
        if not any(same(value, name) for value in names):
            modes = listing([each for each in names if not names_no_mode(each)])
            raise attempt.origin.error(f"the mode {name} is not in column {column}, whose modes are {modes}")
    spelt = " or ".join(map(str, wanted))
    attempt.notes.append(f"only mode {spelt} is a failure; other modes are survivors, no longer running")
    labels = {
        attempt.sheet.label_of(cell) for cell in column.distinct if any(same(cell, name) for name in wanted)
    }
    return np.asarray(column.each(lambda cell: attempt.sheet.label_of(cell) in labels))
