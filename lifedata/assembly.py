"""From entries, as the user listed them, to a life test."""

import math
from collections.abc import Sequence
from itertools import pairwise
from numbers import Real
from typing import NamedTuple

import numpy as np

from lifepivot.lifedata.life_test import LifeTest, Listing
from lifepivot.lifedata.origin import Origin
from lifepivot.lifedata.records import Records, Running
from lifepivot.lifedata.rounding import snapped
from lifepivot.schemes.checks import as_float, whole
from lifepivot.schemes.scheme import Scheme

ALL_FAILED = "taken as a test in which every unit failed"

MAX_FLEET = 1_000_000_000
MAX_TIMED_FAILURES = 20_000_000
MAX_ENTRIES = 500_000


class Entry(NamedTuple):
    """Some `units` with lifetimes in (lower, upper], bounded as in `Records`."""

    place: str  # where the user will find it: "row 7"
    lower: float | None  # None for an unobserved rank, and for a survivor whose time is not given
    upper: float | None
    units: int = 1
    running: Running = Running.UNSETTLED
    rank: int | None = None

    @property
    def survived(self) -> bool:
        return self.upper == math.inf


def checked_time(time: float, place: str, origin: Origin) -> float:
    if not math.isfinite(time):
        raise origin.error(f"{time} is not a time; drop it, or mark an unobserved rank with a dash", place)
    return time


def check_size(entries: int, origin: Origin) -> None:
    if entries > MAX_ENTRIES:
        raise origin.error(
            f"{entries:,} entries are past the limit of {MAX_ENTRIES:,}; give equal ones once, with a count"
        )


def assemble(entries: Sequence[Entry], origin: Origin, *, is_repair_log: bool = False) -> LifeTest:
    entries = _checked(entries, origin)
    failures = [entry for entry in entries if not entry.survived]
    survivors = [entry for entry in entries if entry.survived]
    timed = [entry for entry in failures if entry.upper is not None]
    if not timed and (failures or not (survivors or origin.stop_time)):
        raise origin.error("there is no failure time, and no survivor is listed")
    in_order = np.repeat(
        np.array([entry.upper for entry in timed if entry.lower == entry.upper], float),
        np.array([entry.units for entry in timed if entry.lower == entry.upper], int),
    )
    times, ranks = np.sort(in_order), _ranks(failures, origin)
    failed = ranks[-1] if ranks else sum(entry.units for entry in failures)
    last_failure = max((entry.upper or 0.0 for entry in timed), default=None)
    survivors, notes = _all_survivors(failures, failed, survivors, last_failure, origin)

    listed = [*timed, *survivors]
    lower, upper = np.array([entry[1:3] for entry in listed], float).T
    censored = lower < upper
    lower[censored], upper[censored] = snapped(np.array([lower[censored], upper[censored]]), times)
    cut_from = _stop_at_last_failure(lower, upper, last_failure, origin, notes)
    count, running = np.array([entry[3:5] for entry in listed]).T
    records = Records.merged(lower, upper, count, running)
    if ranks:
        records, scheme = _with_unobserved(records, ranks, times)
    else:
        scheme = records.scheme()
    first = min(timed, key=lambda entry: entry.upper or 0.0, default=listed[0])
    lowest = listed[int(np.argmin(np.where(lower > -np.inf, lower, upper)))]
    all_failed = next((note for note in notes if note.startswith(ALL_FAILED)), "")
    listing = Listing(first.place, lowest.place, in_order, cut_from, is_repair_log, all_failed)
    return LifeTest(scheme, times, origin.name, "", tuple(notes), records, listing)


def _checked(entries: Sequence[Entry], origin: Origin) -> list[Entry]:
    for place, lower, upper, *_ in entries:
        if lower is not None and upper is not None and lower > upper:
            raise origin.error(
                f"the lower bound, {lower:g}, is above the upper bound, {upper:g}; swap them, "
                "or for a unit that survived leave the upper one empty",
                place,
            )
        if (lower, upper) == (-math.inf, math.inf):
            raise origin.error("there is neither a lower nor an upper bound; give one, or delete it", place)
    timed = sum(entry.units for entry in entries if entry.lower == entry.upper)
    for units, what, limit in (
        (sum(entry.units for entry in entries), "units", MAX_FLEET),
        (timed, "failures at exact times", MAX_TIMED_FAILURES),
    ):
        if units > limit:
            raise origin.error(f"{units:,} {what} are past the limit of {limit:,}")
    return [entry for entry in entries if entry.units]


def _ranks(failures: list[Entry], origin: Origin) -> list[int]:
    """The observed ranks, where dashes or a rank column fix each time's place."""
    if all(entry.rank is None and entry.upper is not None for entry in failures):
        return []
    if bounded := next((entry for entry in failures if entry.lower != entry.upper), None):
        raise origin.error(
            "dashes and ranks cannot be mixed with failures before or between times; give bounds for all",
            bounded.place,
        )
    failures = sorted(failures, key=lambda entry: entry.rank or 0)
    ranks: list[int] = []
    passed = 0
    for entry in failures:
        if entry.rank is not None:
            if entry.rank <= passed:
                raise origin.error(f"rank {entry.rank} is repeated, or below 1", entry.place)
            passed = entry.rank - 1
        if entry.upper is not None:
            ranks += range(passed + 1, whole("a rank", passed + entry.units) + 1)
        passed += entry.units
    for before, after in pairwise(entry for entry in failures if entry.upper is not None):
        if (after.upper or 0) < (before.upper or 0):
            raise origin.error(
                f"{after.upper:g} follows {before.upper:g}; where dashes or ranks mark unobserved failures, "
                "the times must rise with rank",
                after.place,
            )
    return ranks


def _with_unobserved(records: Records, ranks: list[int], times: np.ndarray) -> tuple[Records, Scheme | None]:
    left = records.survived
    parts = [Records.of_scheme(Scheme.from_ranks(ranks[-1], ranks), times)]
    parts += [Records(records.lower[left], records.upper[left], records.count[left], records.running[left])]
    complete = Records.pooled(parts)
    # The ranks are kept as given, since one that is missed between two equal times looks like a third.
    found = complete.scheme()
    return complete, found and Scheme.from_ranks(found.n, ranks)


def _all_survivors(
    failures: list[Entry], failed: int, survivors: list[Entry], last_failure: float | None, origin: Origin
) -> tuple[list[Entry], list[str]]:
    """The survivors with a time for each, those that are not listed included, and notes on them."""
    surviving = sum(entry.units for entry in survivors)
    # Dashes after the last time stand for units that are still running.
    listed = max(failed, sum(entry.units for entry in failures)) + surviving
    n, n_flag, stop_flag = _size(listed, bool(survivors), origin), origin.flag("n"), origin.flag("stop-time")
    untimed, notes = [entry for entry in survivors if entry.lower is None], []
    unlisted = n - failed - surviving
    if origin.stop_time is not None:
        stop = _stop_time(last_failure, origin)
        if not unlisted and not untimed and origin.n is None:
            raise origin.error(f"{stop_flag} is for units that are not listed; give the total with {n_flag}")
    elif last_failure is None:
        stop = math.nan
        if untimed:
            raise origin.error(f"a survivor has no time; fill it in, or give {stop_flag}", untimed[0].place)
    else:
        stop = last_failure
        advice = f"is taken to have run until the last failure, {stop:g}; if it ran on, give {stop_flag}"
        if untimed:
            origin.warn(f"a survivor with no time {advice}", untimed[0].place)
        if unlisted and any(entry.lower != entry.upper for entry in failures):
            notes.append(f"each unit that is not listed {advice}")
    if origin.n is None and n == failed:
        if any(entry.rank for entry in failures) and failed > sum(entry.units for entry in failures):
            raise origin.error(f"ranks are given but not the number of units on test; give it with {n_flag}")
        notes.append(f"{ALL_FAILED}; if more were on test, give {n_flag}")
    timed = [entry._replace(lower=stop) if entry.lower is None else entry for entry in survivors]
    return timed + [Entry(stop_flag, stop, math.inf, unlisted, Running.YES)] * bool(unlisted), notes


def _size(listed: int, has_survivors: bool, origin: Origin) -> int:
    if origin.n is None:
        return listed
    n = whole(f"{origin.prefix}n".replace("-", "_"), origin.n, 1, MAX_FLEET)
    if n < listed or (has_survivors and n != listed and origin.stop_time is None):
        unlisted = f", or say how long the others ran with {origin.flag('stop-time')}" * (n > listed)
        raise origin.error(
            f"{listed} units are listed, but {origin.flag('n')} is {n}; correct it or leave it out{unlisted}"
        )
    return n


def _stop_time(last_failure: float | None, origin: Origin) -> float:
    given, flag = origin.stop_time, origin.flag("stop-time")
    if isinstance(given, bool) or not isinstance(given, Real) or not math.isfinite(as_float(given)):
        raise origin.error(f"{flag} must be a number, not {given!r:.40}")
    stop = as_float(given)
    if last_failure is not None and snapped(np.array([stop]), np.array([last_failure]))[0] < last_failure:
        raise origin.error(f"{flag} is {stop:g}, before the last failure at {last_failure:g}; correct it")
    return stop


def _stop_at_last_failure(
    lower: np.ndarray, upper: np.ndarray, last_failure: float | None, origin: Origin, notes: list[str]
) -> float | None:
    """If asked to, move later survivors back to the last failure. Returns how long they had run."""
    if not origin.stop_at_last_failure or last_failure is None:
        return None
    late = (upper == np.inf) & (lower > last_failure)
    if not late.any():
        return None
    ran = float(lower[late].max())
    lower[late] = last_failure
    notes.append(
        f"treated as stopped at the last failure, {last_failure:g}; this ignores that the survivors ran on "
        f"to {ran:g} without failing, so limits tend to be early, and their level is approximate"
    )
    return ran
