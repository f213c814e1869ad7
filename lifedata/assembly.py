"""From entries to a life test, with what the user knows of the times beyond the data."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from numbers import Real

import numpy as np

from lifepivot.common.arrays import Flags, Floats
from lifepivot.common.checks import as_float, positive, whole
from lifepivot.common.errors import LifepivotError
from lifepivot.common.spelling import counted, option, options
from lifepivot.lifedata.life_test import (
    NO_RANK,
    UNLISTED,
    Condition,
    Entries,
    LifeTest,
    Listing,
    Records,
    Running,
    with_listing,
)
from lifepivot.lifedata.origin import Origin, Place
from lifepivot.schemes.sampling.scheme import Scheme

MAX_FLEET = 1_000_000_000
_MAX_TIMED_FAILURES = 20_000_000
MAX_ENTRIES = 500_000
_DOUBLE_ROUNDING = 2e-15
_SINGLE_ROUNDING = 1.2e-7

# Where a time that was written as t may begin, in steps from t.
ROUNDINGS = {"nearest": -0.5, "up": -1.0, "down": 0.0}
MOST_OFF_THE_GRID = 0.1  # of the failures

_NEAR = 0.07  # of a step


def check_size(entries: int, origin: Origin) -> None:
    if entries > MAX_ENTRIES:
        raise origin.error(
            f"{entries:,} entries are past the limit of {MAX_ENTRIES:,}; give equal ones once, with a count"
        )


class Assembly:
    """Making one checks the entries."""

    def __init__(self, entries: Entries, place: Place, origin: Origin) -> None:
        self._place = place
        self._origin = origin
        self._notes: list[str] = []
        self._all_failed_note = ""
        self._check(entries)
        entries = entries.pick(entries.units > 0)
        self._failures = entries.pick(~entries.survived)
        self._survivors = entries.pick(entries.survived)
        self._timed = self._failures.pick(~self._failures.unobserved)
        has_only_survivors = not len(self._failures.row) and (len(entries.row) or origin.stop_time)
        if not len(self._timed.row) and not has_only_survivors:
            raise origin.error("there is no failure time, and no survivor is listed")
        self._last_failure = float(self._timed.upper.max()) if len(self._timed.row) else None

    def life_test(self, conditions: Mapping[str, Condition] = {}, modes: Condition | None = None) -> LifeTest:
        """`conditions` and `modes` have a value for each row."""
        exact = self._timed.pick(self._timed.exact)
        in_order = exact.upper.repeat(exact.units.astype(int))
        times = np.sort(in_order)
        ranks = self._ranks()
        failed = ranks[-1] if ranks else int(self._failures.units.sum())

        listed = Entries.joined([self._timed, self._all_survivors(failed)])
        censored = listed.lower < listed.upper
        bounds = np.array([listed.lower[censored], listed.upper[censored]])
        listed.lower[censored], listed.upper[censored] = snapped(bounds, times)
        cut_from = self._stop_at_last_failure(listed)
        records = Records.merged(listed.lower, listed.upper, listed.units, listed.running)
        records, scheme = _with_unobserved(records, ranks, times) if ranks else (records, records.scheme())

        lowest = np.where(listed.lower > -np.inf, listed.lower, listed.upper)
        first, low = (self._place_of(listed, int(ends.argmin())) for ends in (listed.upper, lowest))
        listing = Listing(first, low, in_order, cut_from, all_failed_note=self._all_failed_note)
        if conditions and (ranks or (listed.row == UNLISTED).any()):
            raise self._origin.error(
                f"the {next(iter(conditions))} of each unit is needed, so list every one with its time, "
                f"and use no dashes, ranks or {self._origin.flag('n')} in place of that"
            )
        if conditions or modes:
            kept = {name: each.of_rows(listed.row) for name, each in conditions.items()}
            listing = listing._replace(
                entries=listed, conditions=kept, modes=modes and modes.of_rows(listed.row)
            )
        return LifeTest(scheme, times, self._origin.name, "", tuple(self._notes), records, listing)

    def _place_of(self, entries: Entries, at: int) -> str:
        row = int(entries.row[at])
        return self._origin.flag("stop_time") if row == UNLISTED else self._place(row)

    def _refuse(self, entries: Entries, is_wrong: Flags, problem: str) -> None:
        """`problem` may name the entry's {lower} and {upper}."""
        if is_wrong.any():
            at = int(is_wrong.argmax())
            message = problem.format(lower=entries.lower[at], upper=entries.upper[at])
            raise self._origin.error(message, self._place_of(entries, at))

    def _check(self, entries: Entries) -> None:
        crossed = "the lower bound, {lower:g}, is above the upper bound, {upper:g}"
        advice = "swap them, or for a unit that survived leave the upper one empty"
        self._refuse(entries, entries.lower > entries.upper, f"{crossed}; {advice}")
        is_boundless = (entries.lower == -np.inf) & entries.survived
        problem = "there is neither a lower nor an upper bound; give one, or delete it"
        self._refuse(entries, is_boundless, problem)
        not_a_time = " is not a time; drop it, or mark an unobserved rank with a dash"
        self._refuse(entries, entries.lower == np.inf, "inf" + not_a_time)
        self._refuse(entries, entries.upper == -np.inf, "-inf" + not_a_time)
        timed = entries.units[entries.exact | entries.unobserved].sum()
        for units, what, limit in (
            (entries.units.sum(), "units", MAX_FLEET),
            (timed, "failures at exact times", _MAX_TIMED_FAILURES),
        ):
            if units > limit:
                raise self._origin.error(f"{units:,.0f} {what} are past the limit of {limit:,}")

    def _ranks(self) -> list[int]:
        """The observed ranks, where dashes or a rank column fix each time's place."""
        failures = self._failures
        if (failures.rank == NO_RANK).all() and not failures.unobserved.any():
            return []
        self._refuse(
            failures,
            ~(failures.exact | failures.unobserved),
            "dashes and ranks cannot be mixed with failures before or between times; give bounds for all",
        )
        failures = failures.pick(failures.rank.argsort(kind="stable"))
        firsts = failures.rank
        if (firsts == NO_RANK).all():
            firsts = failures.units.cumsum() - failures.units + 1
        ends = firsts + failures.units
        if (is_taken := firsts < np.append(1, ends[:-1])).any():
            at = int(is_taken.argmax())
            problem = f"rank {firsts[at]:.0f} is repeated, or below 1"
            raise self._origin.error(problem, self._place_of(failures, at))
        seen = failures.pick(~failures.unobserved)
        if (falls := np.diff(seen.upper) < 0).any():
            at = int(falls.argmax()) + 1
            rule = "where dashes or ranks mark unobserved failures, the times must rise with rank"
            problem = f"{seen.upper[at]:g} follows {seen.upper[at - 1]:g}; {rule}"
            raise self._origin.error(problem, self._place_of(seen, at))
        runs = np.array([firsts, ends])[:, ~failures.unobserved]
        whole("a rank", int(runs[1, -1]) - 1)
        return [rank for first, end in runs.T.astype(int).tolist() for rank in range(first, end)]

    def _all_survivors(self, failed: int) -> Entries:
        """Each with a time, and with those that are not listed."""
        origin = self._origin
        survivors = self._survivors
        surviving = int(survivors.units.sum())
        listed_failures = int(self._failures.units.sum())
        # Dashes after the last time stand for units that are still running.
        n = self._size(max(failed, listed_failures) + surviving)
        unlisted = n - failed - surviving
        is_untimed = np.isnan(survivors.lower)
        stop = self._stop(is_untimed, unlisted)
        if origin.n is None and n == failed:
            if failed > listed_failures:
                raise origin.error(
                    f"ranks are given but not the number of units on test; give it with {origin.flag('n')}"
                )
            self._all_failed_note = (
                f"taken as a test in which every unit failed; if more were on test, give {origin.flag('n')}"
            )
            self._notes.append(self._all_failed_note)
        timed = survivors._replace(lower=np.where(is_untimed, stop, survivors.lower))
        if not unlisted:
            return timed
        return Entries.joined([timed, Entries.of(UNLISTED, stop, np.inf, unlisted, Running.YES)])

    def _size(self, listed: int) -> int:
        origin = self._origin
        if origin.n is None:
            return listed
        n = whole(f"{origin.prefix}n", origin.n, 1, MAX_FLEET)
        if n < listed or (len(self._survivors.row) and n != listed and origin.stop_time is None):
            problem = f"{listed} units are listed, but {origin.flag('n')} is {n}; correct it or leave it out"
            if n > listed:
                problem += f", or say how long the others ran with {origin.flag('stop_time')}"
            raise origin.error(problem)
        return n

    def _stop(self, is_untimed: Flags, unlisted: int) -> float:
        """How long the survivors with no time of their own ran."""
        origin = self._origin
        flag = origin.flag("stop_time")
        if origin.stop_time is not None:
            stop = self._given_stop()
            if not unlisted and not is_untimed.any() and origin.n is None:
                problem = f"{flag} is for units that are not listed; give the total with {origin.flag('n')}"
                raise origin.error(problem)
            return stop
        if self._last_failure is None:
            self._refuse(self._survivors, is_untimed, f"a survivor has no time; fill it in, or give {flag}")
            return math.nan
        if unlisted and not self._timed.exact.all():
            taken = f"is taken to have run until the last failure, {self._last_failure:g}"
            self._notes.append(f"each unit that is not listed {taken}; if it ran on, give {flag}")
        return self._last_failure

    def _given_stop(self) -> float:
        given = self._origin.stop_time
        flag = self._origin.flag("stop_time")
        if isinstance(given, bool) or not isinstance(given, Real) or not math.isfinite(as_float(given)):
            raise self._origin.error(f"{flag} must be a number, not {given!r:.40}")
        stop = as_float(given)
        last = self._last_failure
        if last is not None and snapped(np.array([stop]), np.array([last]))[0] < last:
            raise self._origin.error(f"{flag} is {stop:g}, before the last failure at {last:g}; correct it")
        return stop

    def _stop_at_last_failure(self, listed: Entries) -> float | None:
        """If asked to, move later survivors back to the last failure. Returns how long they had run."""
        last = self._last_failure
        if not self._origin.stop_at_last_failure or last is None:
            return None
        is_late = listed.survived & (listed.lower > last)
        if not is_late.any():
            return None
        ran = float(listed.lower[is_late].max())
        listed.lower[is_late] = last
        self._notes.append(
            f"treated as stopped at the last failure, {last:g}; this ignores that the survivors ran on "
            f"to {ran:g} without failing, so limits tend to be early, and their level is approximate"
        )
        return ran


def _with_unobserved(records: Records, ranks: list[int], times: Floats) -> tuple[Records, Scheme | None]:
    failures = Records.of_scheme(Scheme.from_ranks(ranks[-1], ranks), times)
    complete = Records.pooled([failures, records.some(records.survived)])
    # The ranks are kept as given, since one that is missed between two equal times looks like a third.
    found = complete.scheme()
    return complete, found and Scheme.from_ranks(found.n, ranks)


def snapped(times: Floats, failures: Floats) -> Floats:
    """Move each censoring time onto the failure time, or other censoring time, that it stands for.

    Times that are equal but for rounding would otherwise turn one design into another.
    """
    known = np.unique(np.append(times[np.isfinite(times)], failures))
    is_failure = np.isin(known, failures)
    moved = known.copy()
    for at in np.flatnonzero(np.diff(known) <= _SINGLE_ROUNDING * np.abs(known[1:])).tolist():
        pair = slice(at, at + 2)
        if not is_failure[pair].all() and _are_one_time(*known[pair].tolist()):
            moved[moved == moved[at + (not is_failure[at + 1])]] = moved[at + is_failure[at + 1]]
    if not len(known):
        return times
    return np.where(np.isfinite(times), moved[known.searchsorted(times).clip(max=len(known) - 1)], times)


def _are_one_time(low: float, high: float) -> bool:
    return high - low <= _DOUBLE_ROUNDING * abs(high) or _is_single(low, high) or _is_single(high, low)


def _is_single(rounded: float, original: float) -> bool:
    """Whether one is the other in single precision, as stored or as printed. Whole numbers are as meant."""
    if rounded.is_integer() or not 1e-30 < abs(original) < 1e30:
        return False
    single = np.float32(original)
    spellings = float(single), float(str(single)), *(float(f"{single:.{digits}g}") for digits in (8, 9, 15))
    return rounded in spellings


def adjusted(test: LifeTest, origin: Origin) -> LifeTest:
    if origin.pool_modes:
        note = ["the failure modes are pooled"] if test.listing.modes else []
        test = with_listing(replace(test, notes=(*test.notes, *note)), modes=None, whole=None)
    if whole := test.listing.whole:
        test = with_listing(test, whole=adjusted(whole, origin))
    if origin.as_is:
        test = with_listing(test, as_is=True)
    if origin.rounded is not None:
        test = with_rounding(test, *_rounding_in(origin.rounded))
    if origin.warranty is not None:
        test = _under_warranty(test, positive(option("warranty"), origin.warranty))
    return test


def _rounding_in(given: float | str) -> tuple[float, str]:
    step, _, way = str(given).partition(":")
    try:
        if 0 < float(step) < np.inf and (way or "nearest") in ROUNDINGS:
            return float(step), way or "nearest"
    except ValueError:
        pass
    advice = "give a positive step, perhaps with :up or :down, as in 1:up"
    raise LifepivotError(f"cannot use {options(rounded=given):.60}; {advice}")


def is_on_the_grid(times: Floats, step: float) -> Flags:
    """Nearly, as whole months are when they are written in days."""
    multiples = np.round(times / step)
    return np.asarray(np.abs(times / step - multiples) <= _NEAR * (multiples != 0))


def before_rounding(times: Floats, step: float, way: str) -> tuple[Floats, Floats]:
    """The bounds of each. One that is off the grid was not rounded."""
    lower = step * (np.round(times / step) + ROUNDINGS[way])
    was_rounded = is_on_the_grid(times, step)
    return np.where(was_rounded, lower, times), np.where(was_rounded, lower + step, times)


def with_rounding(test: LifeTest, step: float, way: str) -> LifeTest:
    """Each failure becomes an interval."""
    odd = test.times[~is_on_the_grid(test.times, step)]
    if len(odd) > MOST_OFF_THE_GRID * len(test.times):
        problem = f"{test.name}: {odd[0]:g} is no multiple of {step:g}; correct {option('rounded')}"
        raise LifepivotError(problem)

    def widened(entries: Entries) -> Entries:
        lower, upper = entries.lower.copy(), entries.upper.copy()
        lower[entries.exact], upper[entries.exact] = before_rounding(lower[entries.exact], step, way)
        is_from_new = entries.exact & (lower < 1e-9 * step) & (test.times.min(initial=0) >= 0)
        return entries._replace(lower=np.where(is_from_new, -np.inf, lower), upper=upper)

    how = "to the nearest" if way == "nearest" else f"{way} to a multiple of"
    note = f"failure times were rounded {how} {step:g}, so each is an interval"
    if len(odd):
        note += f", but for {counted(len(odd), 'failure')} at other times, such as {odd[0]:g}"
    return _changed(test, widened, note)


def _under_warranty(test: LifeTest, warranty: float) -> LifeTest:
    """A unit is last seen when its warranty ends, whatever became of it later."""
    records = test.records
    if (is_across := ~records.survived & (records.lower < warranty) & (records.upper > warranty)).any():
        advice = f"give {option('warranty')} as a whole number of periods"
        if np.isinf(records.lower[is_across]).any():
            advice = f"if only claims were counted, write {warranty:g} as the age of every older cohort"
        raise LifepivotError(f"{test.name}: some failures could lie on either side of {warranty:g}; {advice}")

    def censored(entries: Entries) -> Entries:
        is_out = (entries.upper > warranty) & (entries.lower >= warranty)
        return entries._replace(
            lower=np.where(is_out, warranty, entries.lower),
            upper=np.where(is_out, np.inf, entries.upper),
            running=np.where(is_out, Running.NO, entries.running),
        )

    note = f"units are censored when their warranty ends, at the age of {warranty:g}"
    if late := records.units(~records.survived & (records.upper > warranty)):
        note += f", and the {late:,} that failed later count as survivors"
    return with_listing(_changed(test, censored, note), warranty=warranty)


def _changed(test: LifeTest, change: Callable[[Entries], Entries], note: str) -> LifeTest:
    old = test.records
    entries = change(Entries.of(0, old.lower, old.upper, old.count, old.running))
    records = Records.merged(entries.lower, entries.upper, entries.units, entries.running)
    listing = test.listing._replace(
        in_order=None, entries=test.listing.entries and change(test.listing.entries)
    )
    return LifeTest(None, records.exact_times, test.name, test.unit, (*test.notes, note), records, listing)
