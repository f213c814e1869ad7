"""Which column is the status or the failure mode, and what it says of each row."""

import re
from itertools import product

import numpy as np

from lifepivot.common.arrays import Flags, Wholes
from lifepivot.lifedata.reading.cells import is_blank, is_value, text_of
from lifepivot.lifedata.reading.columns.column import Column, distinct_texts, key_of, listing, same
from lifepivot.lifedata.reading.layouts.attempt import Attempt
from lifepivot.lifedata.reading.layouts.layout import Pool, Role
from lifepivot.lifedata.reading.numerals import Cell
from lifepivot.lifedata.reading.options import Choice, several
from lifepivot.lifedata.reading.vocabulary import (
    CODES,
    MARKS,
    NOTES,
    STATUS_WORDS,
    SURVIVOR_WORDS,
    WEAK_STATUS_WORDS,
    Status,
    names_a_condition,
    names_failures,
    names_survivors,
    plain,
    status_word,
)

Meanings = dict[Cell, Status]

# R's Surv and SMRD's files. No other tool codes an interval as 3.
_INTERVAL_CODES: Meanings = {0: Status.SURVIVED, 1: Status.FAILED, 2: Status.BEFORE, 3: Status.BETWEEN}
_AFFIRMING = (1, "true", "t", "yes", "y")
_KIND_OF_BOUNDS = re.compile(r"[cz]ens|interval|^(left|right|[lri])$", re.IGNORECASE | re.MULTILINE)
_GIVEN = {"failed": Status.FAILED, "failed_before": Status.BEFORE, "censored": Status.SURVIVED}
_MOST_CODES = 6
_MOST_SPLITS = 4


def has_status_words(column: Column) -> bool:
    if "status words" not in column.parsed:
        column.parsed["status words"] = not column.is_empty and _has_status_words(column)
    return bool(column.parsed["status words"])


def _has_status_words(column: Column) -> bool:
    if set(column.distinct) - {""} <= MARKS.keys():
        return len(column.distinct) > 1
    majority = len(column.sample) * column.rows / column.is_filled.sum() / 2
    plain_words = [word for word in map(plain, column.sample) if word in STATUS_WORDS]
    is_weak = set(plain_words) == {"c"} or (column.heading and set(plain_words) <= WEAK_STATUS_WORDS)
    if len(plain_words) > majority and (column.role == "status" or not is_weak):
        return True
    said = list(filter(None, map(status_word, column.sample)))
    is_backed = column.role == "status" or (not is_weak and Status.FAILED in said) or Status.BETWEEN in said
    return len(said) > majority and is_backed and column.words not in NOTES


def _status_sign(pool: Pool) -> list[Column]:
    """The first of these that any column shows: words under a heading, words, a heading, two codes."""
    worded = pool.where(lambda column: has_status_words(column) and column.role != "mode")
    headed = pool.headed("status")
    has_time = pool.roles.lower or "time" in pool.named or pool.headed("time")
    flags = pool.where(lambda column: (has_time and _is_flag(column)) or _is_code(column))
    return (
        [column for column in worded if column in headed]
        or [column for column in worded if not column.is_constant]
        or worded
        or [column for column in headed if not _may_hold_times(column)]
        or flags
        or (pool.headed("mode") if pool.options.has_codes and not several(pool.options.mode) else [])
    )


def _may_hold_times(column: Column) -> bool:
    """As one headed "failure" may."""
    return column.is_numeric and len(column.values) > 3 and not column.has_only(-1, 0, 1, 2, 3)


def _is_flag(column: Column) -> bool:
    is_unexplained = column.role in (None, "survivors") and not names_a_condition(column.heading)
    return bool(column.heading) and is_unexplained and len(column.values) == 2 and column.is_two_valued


def _is_code(column: Column) -> bool:
    return column.words in CODES and 1 < len(column.values) <= 4


def _mode_sign(pool: Pool) -> list[Column]:
    """Beside a status, and with no mode asked for, a mode column is accounted for as an unused one."""
    headed = pool.headed("mode")
    status = pool.roles.status
    if not (wanted := several(pool.options.mode)):
        return [] if status else [column for column in headed if not column.is_constant] or headed[:1]
    texts = pool.where(lambda column: not column.is_numeric)
    holding = [each for each in texts if any(same(cell, wanted[0]) for cell in each.values[:1000])]
    return headed or holding or ([status] if status else [])


STATUS = Role("status", _status_sign, "status", is_needed=False)
MODE = Role("mode", _mode_sign, "mode", is_needed=False)


def statuses(attempt: Attempt) -> Wholes:
    """By the status column alone. UNSAID where there is none."""
    status = attempt.roles.status
    if status and status is not attempt.roles.mode:
        return status.each(_meanings(status, attempt).__getitem__, int)  # type: ignore[no-any-return]
    if attempt.options.has_codes:
        flag = attempt.origin.flag
        problem = f"{flag('failed')} or {flag('censored')} was given, but there is no status column"
        raise attempt.origin.error(f"{problem}; name it with {flag('status_column')}")
    return np.full(attempt.rows, Status.UNSAID)


def repeats_the_bounds(column: Column, attempt: Attempt) -> bool:
    """Whether it has one label for each kind of bounds, and so says nothing that they do not."""
    lower, upper = attempt.roles.lower, attempt.roles.upper
    if not (lower and upper) or lower.has_dates or not 1 < len(column.distinct) <= 4:
        return False
    if column.role != "status" and not column.matching(_KIND_OF_BOUNDS):
        return False
    is_open = ~np.isfinite(upper.numbers)
    is_exact = lower.numbers == upper.numbers
    kinds = np.select([is_open, is_exact, lower.numbers > 0], [0, 1, 2], 3)
    pairs = set(zip(kinds.tolist(), column.codes.tolist(), strict=True))
    is_settled = len(pairs) == len({kind for kind, _ in pairs})
    of_survivors = {code for kind, code in pairs if kind == 0}
    is_apart = all(kind == 0 for kind, code in pairs if code in of_survivors)
    is_exact_apart = sum(code in column.codes[is_exact][:1] for _, code in pairs) <= 1
    return is_settled and is_apart and is_exact_apart and bool(of_survivors or not is_exact.any())


def _meanings(status: Column, attempt: Attempt) -> Meanings:
    options = attempt.options
    if _has_interval_codes(status, attempt):
        codes = "0 survived, 1 failed then, 2 failed before, 3 failed between"
        reading = f"the codes in column {status} are read as in R's Surv: {codes}"
        if options.has_codes:
            attempt.notes.append(reading)
        else:
            flags = map(attempt.origin.flag, ("failed", "failed_before", "censored"))
            attempt.origin.warn(f"{reading}; if that is wrong, give the codes with {', '.join(flags)}")
        return {cell: _INTERVAL_CODES[key_of(cell)] for cell in status.distinct}
    meanings = _by_words(status, attempt)
    if options.has_codes:
        meanings = _by_codes(status, meanings, attempt)
    unknown = [cell for cell in status.distinct if cell not in meanings]
    if not unknown:
        return meanings
    if repeats_the_bounds(status, attempt) and not options.has_codes:
        return dict.fromkeys(status.distinct, Status.UNSAID)
    raise _doubt_of(status, unknown, meanings, attempt)


def _has_interval_codes(status: Column, attempt: Attempt) -> bool:
    """Whether 3 marks just the rows that have two different bounds, and the user has not said otherwise."""
    lower, upper = attempt.roles.lower, attempt.roles.upper
    if not (lower and upper and status.is_full and status.has_only(*_INTERVAL_CODES) and 3 in status.numbers):  # type: ignore[arg-type]
        return False
    options = attempt.options
    allowed = [(options.failed, {1, 2, 3}), (options.failed_before, {2}), (options.censored, {0})]
    agrees = all({key_of(str(code)) for code in several(given)} <= codes for given, codes in allowed)
    has_two_bounds = np.abs(upper.numbers - lower.numbers) > 0
    return agrees and bool(((status.numbers == 3) == has_two_bounds).all())


def _by_words(status: Column, attempt: Attempt) -> Meanings:
    """The cells that need no explaining."""
    cells = status.distinct
    for yes, no in ("true", "false"), ("yes", "no"), ("y", "n"):
        if set(map(plain, cells)) <= {yes, no}:
            if status.words in ("failed", "fail", "failure"):
                return {cell: Status.FAILED if plain(cell) == yes else Status.SURVIVED for cell in cells}
            if names_survivors(status.heading) and status.words in SURVIVOR_WORDS:
                survived = STATUS_WORDS[status.words]
                return {cell: survived if plain(cell) == yes else Status.FAILED for cell in cells}
    meanings = {cell: word for cell in cells if (word := status_word(cell))}
    if set(cells) - {""} <= MARKS.keys():
        return meanings | {"": Status.FAILED}

    # A repair log ends once, and whatever else it records is a failure.
    words = set(map(plain, cells))
    others = [cell for cell in cells if cell not in meanings and not is_blank(cell) and not is_value(cell)]
    has_one_end = "end" in words and status.each(lambda cell: plain(cell) == "end").sum() == 1
    if attempt.options.has_codes:
        attempt.is_repair_log = has_one_end and "start" in words
        return meanings
    if has_one_end and len(distinct_texts(others)) == 1 and not attempt.roles.count:
        meanings |= dict.fromkeys(others, Status.FAILED)
        words.add("repair")
    attempt.is_repair_log = "end" in words and bool(words & {"repair", "repaired", "start"})
    return meanings


def _by_codes(status: Column, known: Meanings, attempt: Attempt) -> Meanings:
    """Given codes overrule the known words, since F may stand for false; a word that agrees may say more."""
    options = attempt.options
    given = _given_meanings(status, known, attempt)
    others = [cell for cell in status.distinct if cell not in given]
    is_alone = len({"" if is_blank(cell) else key_of(cell) for cell in others}) == 1
    names_failed = bool(several(options.failed))
    names_censored = bool(several(options.censored))
    for cell in others:
        word = known.get(cell)
        is_weak = plain(cell) in ("f", "") or plain(cell) not in STATUS_WORDS
        if word is Status.FAILED and names_failed and is_weak:
            word = None  # it only looks like a failure
        if word is Status.FAILED and names_failed:
            continue
        if is_alone and names_failed and not names_censored and word not in (Status.BEFORE, Status.BETWEEN):
            word = word or Status.SURVIVED
        elif is_alone and not names_failed:
            word = word or Status.FAILED
        if word:
            given[cell] = word
    if status.role == "status" and (blanks := [cell for cell in others if is_blank(cell) and cell in given]):
        taken = "failure" if given[blanks[0]].is_failure else "survivor"
        problem = f"a row with no status in column {status} is taken as a {taken}"
        attempt.warn(status.first_row(blanks[0]), problem)
    return given


def _given_meanings(status: Column, known: Meanings, attempt: Attempt) -> Meanings:
    everywhere = attempt.whole.status or status
    flag = attempt.origin.flag
    meanings: Meanings = {}
    for name, state in _GIVEN.items():
        for code in several(getattr(attempt.options, name)):
            if not any(same(cell, code) for cell in everywhere.distinct):
                held = listing(everywhere.values)
                problem = f"{flag(name)} {code} is not in column {status}, which has {held}"
                if name == "failed" and len(everywhere.values) == 1:
                    problem += f"; if no unit has failed, name the survivors with {flag('censored')}"
                raise attempt.origin.error(problem)
            for cell in (cell for cell in status.distinct if same(cell, code)):
                if meanings.get(cell, state).is_failure != state.is_failure:
                    message = f"{code} is given both as a failure and as a survivor; choose one"
                    raise attempt.origin.error(message)
                said = known.get(cell, state)
                says_more = said.is_failure == state.is_failure and state is not Status.BEFORE
                meanings[cell] = said if says_more else state
    return meanings


def _doubt_of(status: Column, unknown: list[Cell], meanings: Meanings, attempt: Attempt) -> Exception:
    row = status.first_row(unknown[0])
    if blanks := [cell for cell in unknown if is_blank(cell)]:
        if len(status.values) > 1:
            place = attempt.sheet.place(status.first_row(blanks[0]))
            return attempt.origin.error(f"the status in column {status} is empty; fill it in", place)
        problem = f"the status in column {status} is empty in some rows, and {status.values[0]} in the rest"
        return attempt.ask(status.first_row(blanks[0]), problem, *choices_for_mark(status, attempt))
    problem = f"{text_of(unknown[0])!r:.40} is not a known status"
    if is_value(unknown[0]):
        problem = "numeric codes mean opposite things in different tools"
    if attempt.options.has_codes:
        problem = f"the codes given leave out {listing(distinct_texts(unknown))}"
    choices = _splits(status, distinct_texts(unknown), meanings, attempt)
    may_count = names_failures(status.heading) and not attempt.roles.count
    if len(status.values) > 2 and not attempt.options.has_codes and (may_count or not status.is_numeric):
        choices.append({"count_column" if status.is_numeric else "mode_column": status.name})
    problem += f", and column {status} has {listing(status.values)}"
    is_a_status = status.role == "status" or status.words in CODES or has_status_words(status)
    if not is_a_status and attempt.options.status_column is None:
        problem += f"; if instead those are groups, pick one with {attempt.origin.flag('where')}"
    return attempt.ask(row, problem, *choices)


def choices_for_mark(column: Column, attempt: Attempt) -> list[Choice]:
    """Some rows have the one mark, and the others nothing."""
    mark = next(text_of(cell) for cell in column.distinct if cell != "")
    word = status_word(mark)
    is_likelier = _plausibility(column, [""], attempt) > _plausibility(column, [mark], attempt)
    marks_survivors = mark in "+*" or names_survivors(column.heading) or column.words.startswith("cens")
    by_guess = names_failures(column.heading) or (is_likelier and not marks_survivors)
    choices: list[Choice] = [{"censored": mark}, {"failed": mark}]
    return choices[::-1] if (word.is_failure if word else by_guess) else choices


def _splits(status: Column, unknown: list[str], meanings: Meanings, attempt: Attempt) -> list[Choice]:
    """Ways to call some of the unknown codes failures, and the others survivors."""
    if len(unknown) > _MOST_CODES:
        return []
    failed = distinct_texts(cell for cell in meanings if meanings[cell] in (Status.FAILED, Status.BETWEEN))
    survived = distinct_texts(cell for cell, word in meanings.items() if not word.is_failure)
    splits = []
    for fails in product((True, False), repeat=len(unknown)):
        failures = [code for code, does in zip(unknown, fails, strict=True) if does]
        survivors = [code for code in unknown if code not in failures]
        is_one_sided = not (failures or failed) or not (survivors or survived)
        is_pointless = is_one_sided and not meanings and len(unknown) > 1
        if min(len(failures), len(survivors)) <= 1 and not is_pointless:
            splits.append((failures, survivors))
    splits.sort(key=lambda split: -_plausibility(status, split[1], attempt))
    choices: list[Choice] = []
    for failures, survivors in splits[:_MOST_SPLITS]:
        choice = {"failed": [*failed, *failures], "censored": [*survived, *survivors]}
        if choice["failed"] and len(choice["censored"]) == 1 and not several(attempt.options.censored):
            del choice["censored"]  # the one other code needs no naming
        choices.append({name: each if each[1:] else each[0] for name, each in choice.items() if each})
    return choices


def _plausibility(status: Column, survivors: list[str], attempt: Attempt) -> float:
    """Of these being the survivors' codes: by the heading, and by who has the greatest time."""
    affirms = any(key_of(code) in _AFFIRMING for code in survivors)
    score = 0.0
    if names_survivors(status.heading):
        score = 2.0 if affirms else -2.0
    elif status.words.startswith("cens"):  # which in R's data sets often marks a failure
        score = 1.0 if affirms else -1.0
    elif names_failures(status.heading):
        score = -2.0 if affirms else 2.0
    elif status.role != "status":
        score = -1.0 if affirms else 1.0
    time = attempt.roles.time or attempt.roles.lower
    if time and np.isfinite(time.numbers).any():
        is_last: Flags = time.numbers == np.nanmax(time.numbers)
        is_survivor = status.each(lambda cell: any(same(cell, code) for code in survivors))
        score += is_survivor[is_last].mean() * min(is_last.sum(), 3)  # several at once show a clock
    return score - 0.1 * len(survivors) - 0.1 * affirms
