"""What a status column, or a column of failure modes, says of each row."""

import re

from lifepivot.lifedata.cells import is_blank, is_value, text_of
from lifepivot.lifedata.columns.column import Column, distinct, key_of, listing, same
from lifepivot.lifedata.columns.selection import Selection
from lifepivot.lifedata.columns.unused import POOLED_MODES
from lifepivot.lifedata.numerals import Cell, is_dash
from lifepivot.lifedata.options import ReadingOptions, several
from lifepivot.lifedata.origin import Origin
from lifepivot.lifedata.vocabulary import STATUS_WORDS, SURVIVOR_WORDS, Status, names_survivors, plain

# R's Surv and SMRD's files. No other tool codes an interval as 3.
_INTERVAL_CODES: dict[Cell, Status] = {
    0: Status.SURVIVED,
    1: Status.FAILED,
    2: Status.BEFORE,
    3: Status.BETWEEN,
}

_NO_MODE = re.compile(r"0|ok|good|pass(ed)?|working|intact|pm|(no|not|preventive|planned|scheduled)\b.*")

Seen = dict[Cell, str]  # each code, with the place where it first stands


def statuses(selection: Selection, options: ReadingOptions, origin: Origin) -> list[Status | None]:
    """None for a row whose status no column gives. Notes are added to the selection's."""
    status, mode = selection.roles.status, selection.roles.mode
    found: list[Status | None] = [None] * len(selection.places)
    if status and status is not mode:
        found = [*_of_column(status, selection, options, origin)]
    elif options.has_codes:
        raise origin.error(
            "--failed or --censored was given, but there is no status column; name it with "
            "--status-column NAME"
        )
    return _by_mode(mode, found, selection, several(options.mode), origin) if mode else found


def _of_column(status: Column, selection: Selection, options: ReadingOptions, origin: Origin) -> list[Status]:
    seen: Seen = {}
    for cell, place in zip(status.cells, selection.places, strict=True):
        if cell not in seen and is_blank(cell):
            raise origin.error(f"the status in column {status} is empty; fill it in", place)
        seen.setdefault(cell, place)
    if _has_interval_codes(status, selection, options):
        reading = (
            f"the codes in column {status} are read as in R's Surv: "
            "0 survived, 1 failed then, 2 failed before, 3 failed between"
        )
        if options.has_codes:
            selection.notes.append(reading)
        else:
            origin.warn(f"{reading}; if that is wrong, give --failed, --failed-before and --censored")
        return [_INTERVAL_CODES[key_of(cell)] for cell in status.cells]
    if options.has_codes:
        meaning = _by_codes(selection.whole.status or status, seen, options, origin)
    else:
        meaning = _by_words(status, seen, origin)
    return [meaning[cell] for cell in status.cells]


def _has_interval_codes(status: Column, selection: Selection, options: ReadingOptions) -> bool:
    """Whether 3 marks just the rows that have two different bounds, and the user has not said otherwise."""
    lower, upper = selection.roles.lower, selection.roles.upper
    if not (lower and upper and 3 in map(key_of, status.values)):
        return False
    allowed = [(options.failed, {1, 2, 3}), (options.failed_before, {2}), (options.censored, {0})]
    if not all({key_of(str(code)) for code in several(given)} <= codes for given, codes in allowed):
        return False
    return all(
        key_of(code) in _INTERVAL_CODES
        and (key_of(code) == 3) == (is_value(low) and is_value(high) and key_of(low) != key_of(high))
        for code, low, high in zip(status.cells, lower.cells, upper.cells, strict=True)
    )


def _by_words(status: Column, seen: Seen, origin: Origin) -> dict[Cell, Status]:
    words = STATUS_WORDS
    for yes, no in ("true", "false"), ("yes", "no"), ("y", "n"):
        if not set(map(plain, seen)) <= {yes, no}:
            continue
        if plain(status.heading) in ("failed", "fail", "failure"):
            words = {yes: Status.FAILED, no: Status.SURVIVED}
        elif names_survivors(status.heading) and plain(status.heading) in SURVIVOR_WORDS:
            words = {yes: STATUS_WORDS[plain(status.heading)], no: Status.FAILED}
    for cell, place in seen.items():
        if plain(cell) not in words:
            numeric = "numeric codes mean opposite things in different tools"
            why = numeric if is_value(cell) else f"{text_of(cell)!r:.40} is not a known status"
            raise origin.error(
                f"{why}, and column {status} has {listing(distinct(list(seen)))}; "
                f"say which means failed with --failed CODE{_other_reading(status)}",
                place,
            )
    return {cell: words[plain(cell)] for cell in seen}


def _other_reading(status: Column) -> str:
    if status.role != "status" and not status.has_status_words:
        return f". If the column is no status but a group, pick one with --where {status.quoted}=VALUE"
    if len(status.values) <= 2:
        return ", or if no unit has failed, give --censored CODE" * (len(status.values) == 1)
    held, flag = ("counts", "--count-column") if status.is_numeric else ("failure modes", "--mode-column")
    return f". If the column holds {held}, give {flag} {status.quoted}"


def _by_codes(status: Column, seen: Seen, options: ReadingOptions, origin: Origin) -> dict[Cell, Status]:
    """Given codes overrule the known words, since F may stand for false; a word that agrees may say more."""
    given = {
        "--failed": (Status.FAILED, several(options.failed)),
        "--failed-before": (Status.BEFORE, several(options.failed_before)),
        "--censored": (Status.SURVIVED, several(options.censored)),
    }
    meaning: dict[Cell, Status] = {}
    for flag, (state, codes) in given.items():
        for code in codes:
            if not any(same(cell, code) for cell in set(status.cells)):
                hint = "; if no unit has failed, name the survivors with --censored" * (flag == "--failed")
                raise origin.error(
                    f"{flag} {code} is not in column {status}, which has {listing(status.values)}"
                    + hint * (len(status.values) == 1)
                )
            for cell in [cell for cell in seen if same(cell, code)]:
                if cell in meaning and meaning[cell].is_failure != state.is_failure:
                    raise origin.error(f"{code} is given both as a failure and as --censored; choose one")
                said = STATUS_WORDS.get(plain(cell), state)
                meaning[cell] = (
                    said if said.is_failure == state.is_failure and state is not Status.BEFORE else state
                )
    others = [cell for cell in seen if cell not in meaning]
    has_failed, has_censored = bool(given["--failed"][1]), bool(given["--censored"][1])
    is_alone = len({key_of(cell) for cell in others}) == 1
    for cell in others:
        word = STATUS_WORDS.get(plain(cell))
        if word in (Status.BEFORE, Status.BETWEEN) or (word is Status.FAILED and not has_failed):
            meaning[cell] = word
        elif (
            is_alone and has_failed and not has_censored and (word is not Status.FAILED or plain(cell) == "f")
        ):
            meaning[cell] = word if word in (Status.RUNNING, Status.STARTED) else Status.SURVIVED
        elif word and word is not Status.FAILED:
            meaning[cell] = word
        elif is_alone and has_censored and not has_failed:
            meaning[cell] = Status.FAILED
        else:
            raise origin.error(
                f"column {status} has {listing(distinct(others))} beside the codes given, and unless you "
                "say so only one can mean still running; give --censored CODE for each code of a survivor, "
                "and repeat --failed for each code of a failure",
                seen[cell],
            )
    return meaning


def _by_mode(
    mode: Column, found: list[Status | None], selection: Selection, wanted: list[object], origin: Origin
) -> list[Status | None]:
    """A unit that failed by another mode had survived the wanted one until then, and cannot fail again."""
    names = [value for value in (selection.whole.mode or mode).values if plain(value) not in SURVIVOR_WORDS]
    for name in wanted:
        if not any(same(value, name) for value in names):
            raise origin.error(f"--mode {name} is not in column {mode}, whose modes are {listing(names)}")
    is_wanted = {cell: not wanted or any(same(cell, name) for name in wanted) for cell in set(mode.cells)}
    result: list[Status | None] = []
    unnamed = []
    for cell, state, place in zip(mode.cells, found, selection.places, strict=True):
        is_unnamed = is_blank(cell) or is_dash(cell)
        if state is None:
            unnamed += [place] * is_unnamed
            word = STATUS_WORDS[plain(cell)] if plain(cell) in SURVIVOR_WORDS else Status.FAILED
            state = Status.SURVIVED if is_unnamed else word
        if state.is_failure and not is_wanted[cell]:
            if is_unnamed:
                raise origin.error(f"this failure has no mode in column {mode}; fill it in", place)
            if state is not Status.FAILED or selection.roles.lower:
                raise origin.error(
                    "a failure by another mode counts as survival until then, so it needs an exact time",
                    place,
                )
            state = Status.REMOVED
        result.append(state)
    if unnamed:
        origin.warn(f"a row with no mode in column {mode} is taken as a survivor", unnamed[0])
    if wanted:
        selection.notes.append(
            f"only mode {' or '.join(map(str, wanted))} is a failure; other modes are survivors, no "
            "longer running"
        )
    elif len(names) > 1 and all(state and state.is_failure for state in result):
        origin.warn(f"column {mode} is taken as the failure mode ({listing(names)}), and {POOLED_MODES}")
    elif doubtful := [name for name in names if _NO_MODE.fullmatch(plain(name)) and found[0] is None]:
        origin.warn(
            f"{listing(doubtful)} in column {mode} is taken as a mode of failure; if those units survived, "
            "write 'Censored' there, or name the real modes with --mode NAME"
        )
    elif len(names) > 1:
        selection.notes.append(POOLED_MODES)
    return result
