"""The warranty table: a row for each period's shipments, and a column for each period's returns.

A unit that comes back i periods after it was shipped failed in (i - 1, i]. The columns are dates, or else
periods in service, and then each row ends at its last filled cell.
"""

import math
import re
from typing import NamedTuple

import numpy as np

from lifepivot.common.arrays import Flags, Floats
from lifepivot.common.checks import positive
from lifepivot.common.spelling import counted, option
from lifepivot.lifedata.life_test import Entries, Running
from lifepivot.lifedata.origin import Way
from lifepivot.lifedata.reading.attempt import Attempt
from lifepivot.lifedata.reading.cells import is_dash, text_of
from lifepivot.lifedata.reading.periods import PeriodRun, period_run, periods_in
from lifepivot.lifedata.reading.status import fates

_BY_CHANCE = 0.001
_GOODWILL = 0.05  # of the rate of returns: what may still trickle in once they have stopped
_MUCH_LIKELIER = 4  # in log-likelihood; chance then sets the check off in one table of 160


class _Returns(NamedTuple):
    """Each has a row for each shipment, and a column for each period."""

    counts: Floats
    is_filled: Flags
    ages: Floats  # at the end of each period


def warranty_table(attempt: Attempt) -> Entries:
    _drop_a_total(attempt)
    fates(attempt)  # which refuses any codes
    columns = list(map(attempt.sheet.same_as, attempt.returns))
    run = period_run([column.heading or "" for column in columns])
    assert run
    counts = np.column_stack([attempt.counts(column, "number returned", empty=0) for column in columns])
    is_filled = np.column_stack([column.is_filled & ~column.each(is_dash) for column in columns])
    is_by_age = _is_by_age(run, is_filled)
    ages, last_age = (_in_service if is_by_age else _by_calendar)(run, is_filled, attempt)
    attempt.refuse(
        np.asarray(((ages < 0) & (counts > 0)).any(axis=1)),
        "units come back before they were shipped; correct it",
    )
    unknown = "these units were shipped before the returns begin, so their early failures are unknown"
    attempt.refuse(ages[:, 0] > 1, f"{unknown}; add the earlier columns, or delete the row")
    interval = "(i - 1, i]"
    if counts[ages == 0].any():
        interval = "(i, i + 1], since some come back at once"
        ages = ages + 1
        last_age = last_age + 1
    shipped = attempt.counts(attempt["shipped"], "number shipped")
    alive = shipped - counts.sum(axis=1)
    returns = _Returns(counts, is_filled, ages)
    _check_for_running_totals(returns, shipped, attempt)
    attempt.refuse(alive < 0, "more units come back than were shipped; correct it")
    _check_for_ends(returns, last_age, alive, attempt)
    if is_by_age and is_filled.all():
        _check_for_padding(returns, alive, attempt)
    attempt.unit = run.unit
    attempt.notes.append(f"a return i periods after shipment failed in {interval}; the other units still run")
    is_to_come = last_age < 0
    attempt.shipments = tuple(zip(alive[is_to_come].tolist(), (-last_age[is_to_come]).tolist(), strict=True))
    if is_to_come.any():
        attempt.notes.append(f"{alive[is_to_come].sum():,.0f} more units are still to be shipped")
    cells = np.nonzero(counts)
    failures = Entries.of(
        cells[0], np.where(ages[cells] > 1, ages[cells] - 1, -np.inf), ages[cells], counts[cells]
    )
    survivors = Entries.of(np.arange(attempt.rows), last_age, np.inf, alive, Running.YES)
    return Entries.joined([failures, survivors.pick(~is_to_come)])


def _drop_a_total(attempt: Attempt) -> None:
    """A last row that is just the sums of those above."""
    columns = map(attempt.sheet.same_as, (attempt["shipped"], *attempt.returns))
    table = np.column_stack([attempt.counts(column, empty=0) for column in columns])
    if attempt.rows > 2 and (table[:-1].sum(axis=0) == table[-1]).all():
        attempt.notes.append(f"{attempt.sheet.place(-1)} is skipped, as the total of the others")
        attempt.sheet = attempt.sheet.of_rows(np.arange(attempt.rows - 1))


def _are_numbered(run: PeriodRun) -> bool:
    return not run.calendar.counts and run.first.has_year and run.first.number <= 1


def _is_by_age(run: PeriodRun, is_filled: Flags) -> bool:
    """Numbered columns are periods in service, unless later shipments begin in later ones."""
    starts = is_filled.argmax(axis=1)[is_filled.any(axis=1)]
    is_a_staircase = (
        len(starts) > 1 and len(set(starts)) > max(len(starts) / 2, 1) and is_filled[:, -1].mean() > 0.5
    )
    return _are_numbered(run) and not is_a_staircase


def _in_service(run: PeriodRun, is_filled: Flags, attempt: Attempt) -> tuple[Floats, Floats]:
    """Each cell's age, and each row's."""
    ages = np.broadcast_to(run.first.number + np.arange(float(is_filled.shape[1])), is_filled.shape)
    last_age = np.where(is_filled, ages, 0).max(axis=1)
    shipped = "time" in attempt.roles and periods_in(
        list(map(attempt["time"].cell, range(attempt.rows))), run.unit
    )
    if not shipped:
        dated = Way("they start at different times", advice="add a column with each shipment's period")
        problem = "several rows have no returns yet"
        attempt.doubt((last_age == 0).cumsum() > 1, problem, dated, unless="all start today")
        return ages, last_age
    age_today = (shipped + last_age)[last_age > 0].max(initial=min(shipped)) - np.array(shipped)
    if (is_cut := last_age < np.minimum(age_today, _warranty_of(attempt))).any():
        ways = [Way("none came back later", advice="fill in its later periods with 0")]
        if end := float(last_age.max()):
            ways.append(Way(f"the warranty ends after {end:g}", {"warranty": end}))
        problem = "this shipment is older than its last filled cell"
        attempt.doubt(is_cut, problem, *ways, unless="it has run only that long")
    return ages, np.minimum(last_age, age_today)


def _by_calendar(run: PeriodRun, is_filled: Flags, attempt: Attempt) -> tuple[Floats, Floats]:
    """Last columns that are empty are still to come, unless the table leaves its zeros empty too."""
    ages = _first_ages(run, is_filled, attempt)[:, None] + np.arange(is_filled.shape[1])
    periods = int(np.flatnonzero(is_filled.any(axis=0)).max(initial=0)) + 1
    if periods < is_filled.shape[1] and (~is_filled & (ages > 0))[:, :periods].any():
        past = Way("none came back then", advice="fill them in with 0")
        problem = "the last columns are empty, as other cells are"
        attempt.doubt(None, problem, past, unless="they are still to come")
    return ages, ages[:, periods - 1]


def _first_ages(run: PeriodRun, is_filled: Flags, attempt: Attempt) -> Floats:
    """Each shipment's age in the first column."""
    shipped = attempt.get("time")
    periods = [run.calendar.period(shipped.cell(row)) for row in range(attempt.rows)] if shipped else []
    if _are_numbered(run) and not (periods and periods[0]):
        starts = is_filled.argmax(axis=1)
        if not is_filled.any(axis=1).all() or len(set(np.diff(starts))) > 1:
            raise attempt.origin.error(
                "the rows do not begin one after another; add a column with each one's period"
            )
        return np.asarray(1.0 - starts)
    if not shipped:
        raise attempt.origin.error("no column says when each row's units were shipped; add one")
    for row, period in enumerate(periods):
        is_in_step = period and not (period.number - run.first.number) % run.step
        if not (period and is_in_step and period.has_year == run.first.has_year):
            problem = f"{text_of(shipped.cell(row))!r:.40} is not a period like those that head the returns"
            raise attempt.origin.error(f"{problem}; correct it, or delete the row", attempt.sheet.place(row))
    numbers = np.array([period.number for period in periods if period], float)
    if not run.first.has_year:
        if is_filled.shape[1] >= 12:
            raise attempt.origin.error(
                "the months are more than a year's, so give each its year, as in 2024-02"
            )
        last = run.first.number + is_filled.shape[1] - 1
        is_to_come = ~is_filled.any(axis=1) & (np.arange(attempt.rows) > is_filled.any(axis=1).argmax())
        is_to_come &= (last - numbers) % 12 > is_filled.shape[1]
        numbers = last - (last - numbers) % 12 + 12 * is_to_come
    return np.asarray((run.first.number - numbers) / run.step)


def _warranty_of(attempt: Attempt) -> float:
    given = attempt.origin.warranty
    return np.inf if given is None else positive(option("warranty"), given)


def _check_for_running_totals(returns: _Returns, shipped: Floats, attempt: Attempt) -> None:
    """Returns may well rise with age. But totals never fall, and their steps are what varies by chance."""
    counts, is_filled, ages = returns
    steps = np.diff(counts, prepend=0)
    is_seen = is_filled & (ages > 0)
    if (steps[is_seen] < 0).any():
        return
    age = ages[is_seen].astype(int)
    units = np.broadcast_to(shipped[:, None], ages.shape)[is_seen]

    def log_likelihood(seen: Floats) -> float:
        """As Poisson counts, at a rate for each age."""
        means = units * (np.bincount(age, seen) / np.maximum(np.bincount(age, units), 1))[age]
        return float(seen @ np.log(np.maximum(means, 1e-300)) - sum(map(math.lgamma, seen + 1)) - means.sum())

    says_so = any(
        re.search("cumul|running total|to date", str(row.cells), re.IGNORECASE)
        for row in attempt.sheet.titles
    )
    if says_so or log_likelihood(steps[is_seen]) > log_likelihood(counts[is_seen]) + _MUCH_LIKELIER:
        totals = Way("they are running totals", advice="give each period's own returns")
        attempt.doubt(None, "no shipment's returns ever fall", totals, unless="each is one period's")


def _check_for_ends(returns: _Returns, last_age: Floats, alive: Floats, attempt: Attempt) -> None:
    """Returns may stop at a date, or at an age."""
    counts, _, ages = returns
    is_covered = (ages > 0) & (ages <= np.minimum(last_age[:, None], _warranty_of(attempt)))
    exposed = alive[:, None] * is_covered
    dates = ages - last_age[:, None] + last_age.max()
    could_return = is_covered & (ages <= ages[counts > 0].max(initial=0))
    if today := _end_of(dates[could_return], counts[could_return], exposed[could_return], trickle=0):
        quiet = f"no unit comes back in the last {counted(int(last_age.max() - today), 'period')}"
        attempt.doubt(
            None, quiet, Way("that time is still to come", advice="empty its cells"), unless="it is past"
        )
        is_covered &= dates <= today
    if end := _end_of(ages[is_covered], counts[is_covered], exposed[is_covered], _GOODWILL):
        few = "hardly a" if counts[is_covered & (ages > end)].any() else "no"
        problem = f"{few} unit comes back after {end:g} periods, though many are older"
        attempt.doubt(
            None,
            problem,
            Way("the warranty ends then", {"warranty": end}),
            unless="they have stopped failing",
        )


def _check_for_padding(returns: _Returns, alive: Floats, attempt: Attempt) -> None:
    """Zeros at an end of the rows may stand for periods that a shipment has not been through."""
    counts = returns.counts
    rates = counts.sum(axis=0) / np.maximum(alive @ (counts > 0), 1)
    for order in slice(None), slice(None, None, -1):
        is_padding = (counts[:, order].cumsum(axis=1) == 0)[:, order]
        lengths = is_padding.sum(axis=1)
        is_a_staircase = len(set(np.diff(lengths[lengths > 0]))) <= 1 < len(set(lengths)) - 1
        if is_a_staircase and math.exp(-alive @ is_padding @ rates) < _BY_CHANCE:
            empty = Way("those periods are no part of their lives", advice="empty those cells")
            problem = "the rows have a staircase of zeros"
            attempt.doubt(lengths > 0, problem, empty, unless="none came back then")


def _end_of(periods: Floats, returns: Floats, exposed: Floats, trickle: float) -> float:
    """The period after which the returns stop, as they would hardly do by chance; or else 0."""
    returns, exposed = (np.bincount(periods.astype(int), each).astype(float) for each in (returns, exposed))
    for end in np.flatnonzero(returns).tolist():
        recent = slice(end // 2 + 1, None)
        later = slice(end + 1, None)
        share = exposed[later].sum() / max(exposed[recent].sum(), 1)
        late = returns[later].sum()
        is_a_full_stop = not late and (1 - share) ** returns[recent].sum() < _BY_CHANCE
        # Failures on arrival make a drop after the first period or two, so only a full stop counts there.
        is_a_drop = end > 2 and late and max(returns[end + 1], 1) <= trickle * returns[end]
        if is_a_full_stop or (is_a_drop and late <= trickle * share * returns[recent].sum()):
            return float(end)
    return 0.0
