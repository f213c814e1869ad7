"""What became of each row's units, by the status and the failure mode."""

import re

import numpy as np

from lifepivot.common.arrays import Flags, Wholes, combinations
from lifepivot.common.errors import LifepivotError
from lifepivot.lifedata.assembly import Assembly
from lifepivot.lifedata.life_test import UNKNOWN_MODE, Condition, Entries, LifeTest, with_listing
from lifepivot.lifedata.origin import Choice, Way, ask, several
from lifepivot.lifedata.reading.attempt import Attempt
from lifepivot.lifedata.reading.cells import (
    Cell,
    is_blank,
    is_dash,
    is_value,
    key_of,
    looks_numeric,
    same,
    text_of,
)
from lifepivot.lifedata.reading.sheet import Column, listing
from lifepivot.lifedata.reading.vocabulary import (
    MARKS,
    REPAIR_WORDS,
    STATUS_WORDS,
    WEAK_STATUS_WORDS,
    Status,
    plain,
    status_word,
)

Meanings = dict[Cell, Status]

SURVIVALS = (Status.SURVIVED, Status.RUNNING, Status.REMOVED)
# R's Surv and SMRD's files. No other tool codes an interval as 3.
_INTERVAL_CODES: Meanings = {0: Status.SURVIVED, 1: Status.FAILED, 2: Status.BEFORE, 3: Status.BETWEEN}
_GIVEN = {"failed": Status.FAILED, "failed_before": Status.BEFORE, "censored": Status.SURVIVED}
_YES_AND_NO = [("true", "false"), ("yes", "no"), ("y", "n")]
_MAY_BE_NO_MODE = re.compile(
    r"0|pm|(no|not|preventive|planned|scheduled)\b.*|.*\b(test|stop\w*|time ?out|limit)"
)
_MOST_CODES = 6

_UNKNOWN = re.compile(r"unk(nown.*)?|unclear|(un|not )(known|recorded|determined|identified)|tbd|\?+")


def has_status_words(column: Column) -> bool:
    """Most of its cells are such words. Some words speak only under a heading, or beside a plainer one."""
    if column.is_empty or column.role == "mode":
        return False
    if set(column.distinct) - {""} <= MARKS.keys():
        return len(column.distinct) > 1
    words = [word for word in map(plain, column.sample) if status_word(word)]
    if 2 * len(words) * column.is_filled.sum() <= len(column.sample) * column.rows:
        return False
    plainer = set(words) & STATUS_WORDS.keys() - (WEAK_STATUS_WORDS if column.heading else {"c"})
    return column.role == "status" or bool(plainer) or Status.BETWEEN in map(status_word, words)


def fates(attempt: Attempt, has_ended: Flags | None = None) -> Wholes:
    """Each row's `Status`; UNSAID where nothing says. A row that `has_ended` failed somehow."""
    origin = attempt.origin
    status = attempt.get("status")
    if origin.has_codes and not status:
        problem = (
            f"{origin.flag('failed')} or {origin.flag('censored')} was given, but there is no status column"
        )
        raise origin.error(f"{problem}; name it with {origin.flag('status_column')}")
    if status:
        return np.asarray(status.each(_meanings(status, attempt).__getitem__, int))
    mode = None if attempt.sheet.is_clean else attempt.get("mode")
    return _by_modes_alone(mode, has_ended, attempt) if mode else np.zeros(attempt.rows, int)


def _meanings(status: Column, attempt: Attempt) -> Meanings:
    meanings = _by_words(status, attempt) | _by_bounds(status, attempt)
    if attempt.origin.has_codes:
        meanings = _by_codes(status, meanings, attempt)
    if unknown := [cell for cell in status.distinct if cell not in meanings]:
        raise _question_of(status, unknown, attempt)
    return meanings


def _by_words(status: Column, attempt: Attempt) -> Meanings:
    cells = status.distinct
    words = set(map(plain, cells))
    for yes, no in _YES_AND_NO:
        affirmed = STATUS_WORDS.get(status.words.removeprefix("is "))
        if affirmed and words <= {yes, no}:
            denied = Status.SURVIVED if affirmed.is_failure else Status.FAILED
            return {cell: affirmed if plain(cell) == yes else denied for cell in cells}
    if words == {"t", "f"}:
        return {}
    meanings = {cell: word for cell in cells if (word := status_word(cell))}
    if set(cells) - {""} <= MARKS.keys():
        return meanings | {"": Status.FAILED}
    # A repair log ends once, and whatever else it records is a failure.
    is_end = status.each(lambda cell: plain(cell) == "end")
    others = [cell for cell in cells if cell not in meanings and not is_blank(cell) and not is_value(cell)]
    is_one_end = is_end.sum() == 1 and attempt.counts(attempt.get("count"), empty=0)[is_end] <= 1
    if is_one_end and len(set(map(plain, others))) == 1:
        meanings |= dict.fromkeys(others, Status.FAILED)
        words.add("repair")
    ends_with_no_unit = is_one_end and not attempt.counts(attempt.get("count"), empty=0)[is_end]
    attempt.is_repair_log |= bool(
        ends_with_no_unit or "start" in words or ("end" in words and words & REPAIR_WORDS)
    )
    return meanings


def _by_bounds(status: Column, attempt: Attempt) -> Meanings:
    """Codes that the bounds confirm: R's, or any that just say which kind of bounds a row has."""
    if "lower" not in attempt.roles or not status.is_full:
        return {}
    lower, upper = attempt["lower"].numbers, attempt["upper"].numbers
    has_two = np.abs(upper - lower) > 0
    if status.has_only(0, 1, 2, 3) and has_two.any() and ((status.numbers == 3) == has_two).all():
        return {cell: _INTERVAL_CODES[key_of(cell)] for cell in status.distinct}
    is_worded = any(map(status_word, status.distinct))
    return (
        dict.fromkeys(status.distinct, Status.UNSAID)
        if not is_worded and restates_bounds(status, attempt)
        else {}
    )


def restates_bounds(column: Column, attempt: Attempt) -> bool:
    """Whether each kind of bounds has one label, which survivors share with no failure."""
    lower, upper = attempt["lower"].numbers, attempt["upper"].numbers
    survived = ~np.isfinite(upper)
    kinds = np.select([survived, lower == upper, lower > 0], [0, 1, 2], 3)
    has_one_each = len(combinations([kinds, column.codes])[0]) == len(set(kinds))
    are_apart = not np.isin(column.codes[survived], column.codes[~survived]).any()
    # Without open bounds, equal ones may be how the survivors are written.
    return has_one_each and are_apart and bool(survived.any() or not (lower == upper).any())


def _by_codes(status: Column, known: Meanings, attempt: Attempt) -> Meanings:
    """Codes overrule what is known, unless that agrees and says more. One left over is the other kind."""
    origin = attempt.origin
    everywhere = attempt.roles["status"]
    given: Meanings = {}
    for name, state in _GIVEN.items():
        for code in several(getattr(origin, name)):
            if not any(same(cell, code) for cell in everywhere.distinct):
                problem = f"{origin.flag(name)} {code} is not in column {status}"
                raise origin.error(f"{problem}, which has {listing(everywhere.values)}")
            for cell in (cell for cell in status.distinct if same(cell, code)):
                if given.get(cell, state).is_failure != state.is_failure:
                    raise origin.error(f"{code} is given both as a failure and as a survivor; choose one")
                said = known.get(cell) or state
                given[cell] = (
                    said if said.is_failure == state.is_failure and state is not Status.BEFORE else state
                )
    # What a heading made of yes and no, a code for one of them undoes.
    meanings = {cell: said for cell, said in known.items() if status_word(cell) or is_value(cell)} | given
    left = [cell for cell in status.distinct if cell not in meanings]
    if len(set(map(key_of, left))) == 1 and not (several(origin.failed) and several(origin.censored)):
        meanings |= dict.fromkeys(left, Status.SURVIVED if several(origin.failed) else Status.FAILED)
    return meanings


def _question_of(status: Column, unknown: list[Cell], attempt: Attempt) -> Exception:
    place = attempt.sheet.place(status.first_row(unknown[0]))
    blanks = list(filter(is_blank, unknown))
    if blanks and len(status.values) > 1:
        place = attempt.sheet.place(status.first_row(blanks[0]))
        return attempt.origin.error(f"the status in column {status} is empty; fill it in", place)
    if blanks:
        return ask(f"column {status} marks only some rows", *ways_of_a_mark(status, {}), place=place)
    codes = sorted({key_of(cell): text_of(cell) for cell in unknown}.values())
    ways = []
    if len(codes) < len(status.values) or len(codes) == 1:
        ways.append(Way("each marks a survivor", {"censored": codes}))
        ways.append(Way("each marks a failure", {"failed": codes}))
    for code in codes if 1 < len(codes) <= _MOST_CODES else ():
        others = [each for each in codes if each != code]
        is_implied = len(others) == 1 and not attempt.origin.has_codes
        choice = {"failed": [code]} if is_implied else {"failed": [code], "censored": others}
        ways.append(Way(f"only {code} marks a failure", choice))
        if len(codes) > 2:
            ways.append(Way(f"only {code} marks a survivor", {"failed": others, "censored": [code]}))
    if status.is_numeric:
        ways.append(Way("it counts the failures", {"count_column": status.name}))
    else:
        ways.append(Way("they are modes of failure", {"mode_column": status.name}))
    problem = (
        "numeric codes mean opposite things in different tools"
        if status.is_numeric
        else "some are no known status"
    )
    return ask(
        f"what is meant by {listing(codes)} in column {status}? {problem.capitalize()}", *ways, place=place
    )


def ways_of_a_mark(column: Column, choice: Choice) -> list[Way]:
    """Some rows have the one mark, and the others nothing."""
    mark = next(text_of(cell) for cell in column.distinct if cell != "")
    return [
        Way(f"{mark!r:.30} marks the survivors", choice | {"censored": [mark]}),
        Way(f"{mark!r:.30} marks the failures", choice | {"failed": [mark]}),
        Way(f"{mark!r:.30} marks values that are upper bounds", choice | {"failed_before": [mark]}),
    ]


def _marks_of_survival(mode: Column) -> list[Cell]:
    """A letter or a side, such as C or Right, is a mode like any other; but a lone S among words is not."""
    marks = [cell for cell in mode.distinct if status_word(cell) in SURVIVALS]
    plain_marks = [cell for cell in marks if plain(cell) not in ("s", *WEAK_STATUS_WORDS)]
    letters = {plain(cell) for cell in mode.values if len(plain(cell)) == 1} - {"f"}
    return plain_marks or [cell for cell in marks if letters == {plain(cell)} == {"s"}]


def _is_unknown(cell: Cell) -> bool:
    return is_blank(cell) or is_dash(cell) or bool(_UNKNOWN.fullmatch(text_of(cell).casefold()))


def _by_modes_alone(mode: Column, has_ended: Flags | None, attempt: Attempt) -> Wholes:
    """With no status, a row that names a mode has failed."""
    marks = _marks_of_survival(mode)
    said = mode.each(lambda cell: status_word(cell) if cell in marks else Status.FAILED, int)
    is_unnamed = mode.each(lambda cell: is_blank(cell) or is_dash(cell))
    said[is_unnamed if has_ended is None else is_unnamed & ~has_ended] = Status.SURVIVED
    if has_ended is None:
        unknown = Way("it failed by an unknown mode", advice="add a status column")
        attempt.doubt(is_unnamed, f"a row has no mode in column {mode}", unknown, unless="it survived")
    labels = set(map(plain, mode.values))
    letters = set() if marks or has_ended is not None else {"s"} if "b" in labels else {"c", "s"}
    for cell in mode.distinct:
        if cell not in marks and (_MAY_BE_NO_MODE.fullmatch(plain(cell)) or plain(cell) in letters):
            survivors = Way("it marks survivors", advice="write Censored in its place")
            problem = f"{text_of(cell)!r:.40} in column {mode} may be no failure"
            if not _is_unknown(cell) and not several(attempt.origin.mode):
                attempt.doubt(mode.first_row(cell), problem, survivors, unless="it is a mode")
    return np.asarray(said)


def by_modes(entries: Entries, conditions: dict[str, Condition], attempt: Attempt) -> LifeTest:
    origin = attempt.origin
    column = attempt.get("mode")
    wanted = several(origin.mode)
    if wanted and not column:
        problem = f"{origin.flag('mode')} was given, but no column holds the modes"
        raise origin.error(f"{problem}; name it with {origin.flag('mode_column')}")
    modes = _several_modes(column, entries, attempt) if column else None
    whole = Assembly(entries, attempt.sheet.place, origin).life_test(conditions, modes)
    if not (column and wanted):
        return whole

    is_wanted = _is_wanted(column, attempt)
    is_other = ~entries.survived & ~is_wanted[entries.row]
    for row in entries.row[is_other & column.each(_is_unknown)[entries.row]][:1].tolist():
        unknown = Way("it may have been the mode that is studied", advice="fill it in")
        attempt.doubt(
            row, f"a failure has no known mode in column {column}", unknown, unless="it was another"
        )
    problem = "a failure by another mode counts as survival until then, so it needs an exact time"
    refusal = ""
    for row in entries.row[is_other & ~entries.exact][:1].tolist():
        refusal = str(origin.error(problem, attempt.sheet.place(row)))
    if refusal and (origin.pool_modes or not modes or entries.unobserved.any()):
        raise LifepivotError(refusal)
    test = Assembly(entries.removed_at_failure(is_other), attempt.sheet.place, origin).life_test(conditions)
    if not modes:
        return test
    studied = frozenset(modes.labels[code] for code in np.unique(modes.codes[is_wanted]))
    whole = with_listing(whole, studied=studied, is_repair_log=attempt.is_repair_log)
    return with_listing(test, whole=whole, only_for_counts=refusal)


def _several_modes(column: Column, entries: Entries, attempt: Attempt) -> Condition | None:
    """None unless the failures have two or more. Codes that mean "failed" are no modes."""
    keys = [key_of(cell) if looks_numeric(cell) else attempt.sheet.label_of(cell) for cell in column.distinct]
    names: dict[Cell, str] = {}
    for key, cell in zip(keys, column.distinct, strict=True):
        names.setdefault(key, UNKNOWN_MODE if _is_unknown(cell) else text_of(cell))
    labels = Column(0, None, [names[key] for key in keys])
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
        problem = f"a survivor has a mode in column {column}"
        attempt.doubt(is_shared, problem, group, unless="it is of failure")
    return Condition.of_labels(list(map(str, labels.distinct)), codes)


def _is_wanted(column: Column, attempt: Attempt) -> Flags:
    """For each row."""
    wanted = several(attempt.origin.mode)
    names = attempt.roles["mode"].values
    for name in wanted:
        if not any(same(value, name) for value in names):
            marks = _marks_of_survival(column)
            modes = listing([each for each in names if each not in marks])
            raise attempt.origin.error(f"the mode {name} is not in column {column}, whose modes are {modes}")
    spelt = " or ".join(map(str, wanted))
    attempt.notes.append(f"only mode {spelt} is studied; a unit that failed by another had survived it")
    labels = {
        attempt.sheet.label_of(cell) for cell in column.distinct if any(same(cell, name) for name in wanted)
    }
    return np.asarray(column.each(lambda cell: attempt.sheet.label_of(cell) in labels))
