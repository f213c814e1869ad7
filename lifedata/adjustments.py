"""What a user knows of the times beyond the data: that they were rounded, or that a warranty ends."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lifepivot.common.arrays import Flags, Floats
from lifepivot.common.checks import positive
from lifepivot.common.errors import LifepivotError
from lifepivot.common.spelling import counted, option, options
from lifepivot.lifedata.entries import Entries
from lifepivot.lifedata.life_test import LifeTest, listing_of, with_listing
from lifepivot.lifedata.origin import Origin
from lifepivot.lifedata.records import Records, Running

# Where a time that was written as t may begin, in steps from t.
ROUNDINGS = {"nearest": -0.5, "up": -1.0, "down": 0.0}
MOST_OFF_THE_GRID = 0.1  # of the failures

_NEAR = 0.07  # of a step


def adjusted(test: LifeTest, origin: Origin) -> LifeTest:
    if origin.pool_modes:
        note = ["the failure modes are pooled"] if listing_of(test).modes else []
        test = with_listing(replace(test, notes=(*test.notes, *note)), modes=None, whole=None)
    if whole := listing_of(test).whole:
        test = with_listing(test, whole=adjusted(whole, origin))
    if origin.as_is:
        test = with_listing(test, as_is=True)
    if origin.rounded is not None:
        test = with_rounding(test, *_rounding_in(origin.rounded))
    if origin.warranty is not None:
        test = under_warranty(test, positive(option("warranty"), origin.warranty))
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


def under_warranty(test: LifeTest, warranty: float) -> LifeTest:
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
    listing = listing_of(test)._replace(in_order=None)
    if conditions := listing.conditions:
        listing = listing._replace(conditions=conditions._replace(entries=change(conditions.entries)))
    if modes := listing.modes:
        listing = listing._replace(modes=modes._replace(entries=change(modes.entries)))
    times = records.lower[records.exact].repeat(records.count[records.exact])
    return LifeTest(None, times, test.name, test.unit, (*test.notes, note), records, listing)
