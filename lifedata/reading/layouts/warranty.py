"""The warranty table: a row for each period's shipments, and a column for each period's returns.

A unit that comes back i periods after it was shipped failed in (i - 1, i]. The columns may instead be
periods in service, and then each row ends at its last filled cell.
"""

import re

import numpy as np

from lifepivot.common.arrays import Flags, Floats
from lifepivot.common.checks import positive
from lifepivot.common.spelling import counted, option, options
from lifepivot.lifedata.entries import Entries
from lifepivot.lifedata.reading.cells import text_of
from lifepivot.lifedata.reading.columns.column import Column
from lifepivot.lifedata.reading.columns.periods import PeriodRun, period_run, periods_in
from lifepivot.lifedata.reading.columns.sheet import Sheet
from lifepivot.lifedata.reading.layouts.attempt import Attempt
from lifepivot.lifedata.reading.layouts.layout import Layout, Pool, Role
from lifepivot.lifedata.reading.layouts.status import statuses
from lifepivot.lifedata.reading.numerals import Cell, is_dash
from lifepivot.lifedata.reading.origin import Origin
from lifepivot.lifedata.reading.vocabulary import SUMMARY, plain, role_of
from lifepivot.lifedata.records import Running

_BY_CHANCE = 0.001
_GOODWILL = 0.05  # of the rate of returns: what may still trickle in once they have stopped
_SUMMING_UP = re.compile(r"\b(totals?|sum|rate|percent\w*)\b|%|^(returns|claims)$", re.IGNORECASE)
_RISES_THAT_TELL = 20
_LABELS_JUDGED = 500


def sums_up(column: Column) -> bool:
    """Whether it is worked out from a row's returns, as their total or their rate is."""
    return bool(SUMMARY.fullmatch(column.words) or _SUMMING_UP.search(column.heading or ""))


def refuse_near_misses(sheet: Sheet, origin: Origin) -> None:
    """Returns under headings that are no known periods; or with the shipments in a row, or elsewhere."""
    first = sheet.columns[0]
    labels = [first.heading or "", *first.values[:_LABELS_JUDGED]]
    down = period_run(labels)
    has_a_row_of_them = "sold" in map(role_of, labels)
    headings: list[Cell] = [column.heading or "" for column in sheet.columns]
    for row in [headings, *(title.cells for title in sheet.titles)]:
        cells = [cell for cell in row[1:] if cell != "" and not _SUMMING_UP.search(text_of(cell))]
        across = period_run(cells)
        if not across or len(across.places) < len(cells):
            continue
        if has_a_row_of_them or (down and down.unit == across.unit != "periods"):
            advice = "give each shipment a row: its period, the number shipped, and then its returns"
            raise origin.error(f"this looks like a warranty table with no column of shipments; {advice}")
    run = period_run(headings)
    others = [each for at, each in enumerate(sheet.columns) if not (run and at in run.places)]
    numbered = [each for each in others[1:] if each.is_whole and re.search(r"\d", each.heading or "")]
    if len(numbered) > 2 and any(each.role in ("sold", "count") for each in others):
        problem = f"this looks like a warranty table, but {numbered[0]} is not in a run of periods"
        raise origin.error(f"{problem}; write every period as in 2024-02 or 2024Q1, or number them")


def _returns_sign(pool: Pool) -> list[Column]:
    columns = [column for column in pool.columns if column.heading or not column.is_empty]
    run = period_run([column.heading or "" for column in columns])
    return [columns[at] for at in run.places] if run else []


def _before_the_returns(pool: Pool) -> list[Column]:
    return pool.where(lambda column: column.number < pool.roles.returns[0].number)


def _shipped_sign(pool: Pool) -> list[Column]:
    returned = np.nansum([column.numbers for column in pool.roles.returns], axis=0)
    before = [
        each for each in _before_the_returns(pool) if each.is_numeric and (each.numbers != returned).any()
    ]
    numeric = before or pool.where(lambda column: column.is_numeric and not sums_up(column))
    headed = [column for column in numeric if column.role in ("sold", "count") or column.words == "units"]
    return headed or before[-1:]


def _period_sign(pool: Pool) -> list[Column]:
    before = _before_the_returns(pool)
    calendar = _run_of(pool.roles.returns).calendar
    periods = pool.where(lambda column: calendar.period(column.sample[0]) and not sums_up(column))
    periods = [column for column in periods if not column.is_numeric] or periods
    return [column for column in periods if column in before] or before[:1] or periods


def _run_of(returns: tuple[Column, ...]) -> PeriodRun:
    run = period_run([column.heading or "" for column in returns])
    assert run
    return run


def _entries(whole: Attempt) -> Entries:
    attempt = _without_a_total(whole)
    roles = attempt.roles
    assert roles.units
    statuses(attempt)  # which refuses any codes
    run = _run_of(roles.returns)
    returns = np.column_stack(
        [attempt.counts(column, "number returned", empty=0) for column in roles.returns]
    )
    is_filled = np.column_stack([column.is_filled & ~column.each(is_dash) for column in roles.returns])
    ages_of = _in_service if _is_by_age(run, is_filled, attempt) else _by_calendar
    ages, last_age = ages_of(run, is_filled, attempt)

    is_early = np.asarray(((ages < 0) & (returns > 0)).any(axis=1))
    attempt.refuse(is_early, "units come back before they were shipped; correct it")
    unknown = "these units were shipped before the returns begin, so their early failures are unknown"
    attempt.refuse(ages[:, 0] > 1, f"{unknown}; add the earlier columns, or delete the row")
    interval = "(i - 1, i]"
    if returns[ages == 0].any():
        problem = "some units come back in the period of their shipment, so it counts as their first"
        attempt.origin.warn(problem)
        interval = "(i, i + 1]"
        ages = ages + 1
        last_age = last_age + 1
    alive = attempt.counts(roles.units, "number shipped") - returns.sum(axis=1)
    attempt.refuse(alive < 0, "more units come back than were shipped; correct it")

    rises = np.diff(returns)[(returns[:, :-1] > 0) & is_filled[:, 1:]]
    if len(rises) >= _RISES_THAT_TELL and rises.min() >= 0:
        problem = "no shipment's returns ever fall from one period to the next"
        attempt.origin.warn(
            f"{problem}. If they are running totals, this answer is wrong; give each period's own"
        )

    last_age = _checked_for_ends(ages, last_age, returns, is_filled, alive, attempt)

    whole.unit = run.unit
    note = f"a return i periods after shipment failed in {interval}, and the other units still run"
    attempt.notes.append(note)
    is_to_come = last_age < 0
    whole.shipments = tuple(zip(alive[is_to_come].tolist(), (-last_age[is_to_come]).tolist(), strict=True))
    if is_to_come.any():
        attempt.notes.append(f"{alive[is_to_come].sum():,.0f} more units are still to be shipped")
    rows, columns = np.nonzero(returns)
    upper = ages[rows, columns]
    failures = Entries.of(rows, np.where(upper > 1, upper - 1, -np.inf), upper, returns[rows, columns])
    survivors = Entries.of(np.arange(attempt.rows), last_age, np.inf, alive, Running.YES)
    return Entries.joined([failures, survivors.pick(~is_to_come)])


def _warranty_of(attempt: Attempt) -> float:
    given = attempt.origin.warranty
    return np.inf if given is None else positive(option("warranty"), given)


def _checked_for_ends(
    ages: Floats, last_age: Floats, returns: Floats, is_filled: Flags, alive: Floats, attempt: Attempt
) -> Floats:
    """Returns may stop at a date, or at an age. Gives each row's age, without empty periods still to come."""
    is_covered = (ages > 0) & (ages <= np.minimum(last_age[:, None], _warranty_of(attempt)))
    exposed = alive[:, None] * is_covered
    dates = ages - last_age[:, None] + last_age.max()
    could_return = is_covered & (ages <= ages[returns > 0].max(initial=0))
    if today := _end_of(dates[could_return], returns[could_return], exposed[could_return], trickle=0):
        is_later = dates > today
        quiet = f"no unit comes back in the last {counted(int(last_age.max() - today), 'period')}"
        if (is_filled & is_later & is_covered).any():
            attempt.origin.warn(
                f"{quiet}. If that time is still to come, this answer is wrong; empty its cells"
            )
        else:
            attempt.origin.warn(f"{quiet}, so that time is taken as still to come; if it is past, fill in 0")
            last_age = last_age - (last_age.max() - today)
        is_covered &= ~is_later

    if end := _end_of(ages[is_covered], returns[is_covered], exposed[is_covered], _GOODWILL):
        few = "hardly a" if returns[is_covered & (ages > end)].any() else "no"
        attempt.origin.warn(
            f"{few} unit comes back after {end:g} periods, though many are older. If the warranty ends then, "
            f"this answer is wrong; give {options(warranty=end)}"
        )
    else:
        has_a_blank = np.asarray((is_covered & ~is_filled).any(axis=1))
        attempt.warn(has_a_blank, "an empty cell among the returns is taken as none")
    return last_age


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


def _without_a_total(attempt: Attempt) -> Attempt:
    """A last row that is just the sums of those above."""
    roles = attempt.roles
    assert roles.units
    table = np.column_stack([attempt.counts(column, empty=0) for column in (roles.units, *roles.returns)])
    label = plain(roles.time.cell(-1)) if roles.time else ""
    is_labelled = not label or SUMMARY.fullmatch(label)
    if attempt.rows < 3 or not is_labelled or (table[:-1].sum(axis=0) != table[-1]).any():
        return attempt
    attempt.notes.append(f"{attempt.sheet.place(-1)} is skipped, as the total of the others")
    return attempt.within(np.arange(attempt.rows - 1))


def _is_by_age(run: PeriodRun, is_filled: Flags, attempt: Attempt) -> bool:
    """Numbered columns are periods in service, unless the rows are numbered alike, and start later."""
    shipped = attempt.roles.time
    is_numbered = not run.calendar.counts and run.first.has_year and run.first.number <= 1
    first = shipped and run.calendar.period(shipped.cell(0))
    return is_numbered and (not first or first.number > 1000 or bool(is_filled[:-1, 0].all()))


def _in_service(run: PeriodRun, is_filled: Flags, attempt: Attempt) -> tuple[Floats, Floats]:
    """Each cell's age, and each row's."""
    ages = np.broadcast_to(run.first.number + np.arange(float(is_filled.shape[1])), is_filled.shape)
    if is_filled.all() and attempt.rows > 1:
        attempt.origin.warn(
            "the columns are taken as periods in service, which every shipment has been through; "
            "leave a cell empty where its shipment is not yet that old"
        )
    last_age = np.where(is_filled, ages, 0).max(axis=1)
    shipped = attempt.roles.time and periods_in(
        list(map(attempt.roles.time.cell, range(attempt.rows))), run.unit
    )
    if not shipped:
        attempt.warn(
            (last_age == 0) & ((last_age == 0).cumsum() > 1), "every row with no returns starts today"
        )
        return ages, last_age
    age_today = (shipped + last_age)[last_age > 0].max(initial=min(shipped)) - np.array(shipped)
    if (is_cut := last_age < np.minimum(age_today, _warranty_of(attempt))).any():
        end = float(last_age[is_cut].min())
        advice = "fill in its later periods, with 0 where none came back"
        if end and end == last_age.max():
            advice = f"if the warranty ends then, give {options(warranty=end)}; otherwise {advice}"
        attempt.warn(
            is_cut, f"this shipment is older than its last filled cell, but is taken as that old; {advice}"
        )
    return ages, np.minimum(last_age, age_today)


def _by_calendar(run: PeriodRun, is_filled: Flags, attempt: Attempt) -> tuple[Floats, Floats]:
    shipped = attempt.roles.time
    if not shipped:
        raise attempt.origin.error("no column says when each row's units were shipped; add one")
    periods = [run.calendar.period(shipped.cell(row)) for row in range(attempt.rows)]
    for row, period in enumerate(periods):
        is_in_step = period and not (period.number - run.first.number) % run.step
        if not (period and is_in_step and period.has_year == run.first.has_year):
            problem = f"{text_of(shipped.cell(row))!r:.40} is not a period like those that head the returns"
            raise attempt.origin.error(f"{problem}; correct it, or delete the row", attempt.sheet.place(row))
    numbers = np.array([period.number for period in periods if period], float)
    if not run.first.has_year:
        last = run.first.number + len(attempt.roles.returns) - 1
        if len(attempt.roles.returns) >= 12:
            message = "the months are more than a year's, so give each its year, as in 2024-02"
            raise attempt.origin.error(message)
        is_to_come = ~is_filled.any(axis=1) & (np.arange(attempt.rows) > is_filled.any(axis=1).argmax())
        is_to_come &= (last - numbers) % 12 > len(attempt.roles.returns)
        numbers = last - (last - numbers) % 12 + 12 * is_to_come
    ages = (run.first.number - numbers[:, None]) / run.step + np.arange(len(attempt.roles.returns))
    return ages, ages[:, -1]


WARRANTY = Layout(
    name="warranty",
    roles=[
        Role("returns", _returns_sign, "returns"),
        Role("units", _shipped_sign, "units shipped"),
        Role("time", _period_sign, "period of shipment", is_needed=False),
    ],
    entries=_entries,
    fits=lambda pool: not pool.roles.units.is_row_number,  # type: ignore[union-attr]
)
