"""Runs of periods, such as the months that head the columns of a warranty table."""

import re
from collections.abc import Sequence
from itertools import accumulate, groupby, pairwise
from typing import NamedTuple

from lifepivot.lifedata.reading.cells import (
    ORDERS,
    Cell,
    Period,
    parse_date,
    parse_period,
    serial_date,
    text_of,
)
from lifepivot.lifedata.reading.vocabulary import unit_named

_NUMBERED = re.compile(r"(month|week|year|quarter|period|mis|m|w|y|q)? ?([0-9]{1,5})")
_MOST_PERIODS = 5000
# How a date is counted, and the steps by which a run of them may advance.
_STEPS = {"months": {1: "months", 3: "quarters", 12: "years"}, "days": {1: "days", 7: "weeks"}}


class Calendar(NamedTuple):
    """One way to number the cells."""

    counts: str  # "months" or "days" of a date; empty for a period that is named or numbered
    order: str = "ymd"

    def period(self, cell: Cell) -> Period | None:
        text = text_of(cell)
        if not self.counts:
            numbered = _NUMBERED.fullmatch(text.casefold())
            if numbered and not serial_date(int(numbered[2])):
                return Period(unit_named(numbered[1] or "") or "periods", int(numbered[2]))
            return parse_period(text)
        date = serial_date(int(text)) if text.isascii() and text.isdigit() else parse_date(text, self.order)
        if date is None:
            return None
        months = 12 * date.year + date.month - 1
        return Period(self.counts, months if self.counts == "months" else date.toordinal())


class PeriodRun(NamedTuple):
    """Neighbouring cells that advance by one period each."""

    places: list[int]  # in the row, the earliest period first
    calendar: Calendar
    first: Period
    step: int
    unit: str


_CALENDARS = [Calendar(""), *(Calendar(counts, order) for counts in _STEPS for order in ORDERS)]


def period_run(cells: Sequence[Cell]) -> PeriodRun | None:
    """The longest run of two or more in a row. The latest period may come first."""
    runs = []
    for calendar in _CALENDARS if len(cells) < _MOST_PERIODS else ():
        is_period = [calendar.period(cell) is not None for cell in cells]
        for _, stretch in groupby(range(len(cells)), is_period.__getitem__):
            places = list(stretch)
            runs += [_run(cells, order, calendar) for order in (places, places[::-1])]
    return max(filter(None, runs), key=lambda run: len(run.places), default=None)


def periods_in(cells: Sequence[Cell], unit: str) -> list[float] | None:
    """Each cell's place in time, if some of them run in this unit. The unit "periods" stands for any."""
    run = period_run(cells)
    if not run or (unit != run.unit and "periods" not in (unit, run.unit)):
        return None
    periods = [period for cell in cells if (period := run.calendar.period(cell))]
    if len(periods) < len(cells):
        return None
    forwards = 1 if run.places[0] < run.places[1] else -1
    steps = [forwards * _advance(*pair[::forwards]) / run.step for pair in pairwise(periods)]
    return [0.0, *accumulate(steps)]


def _run(cells: Sequence[Cell], places: list[int], calendar: Calendar) -> PeriodRun | None:
    periods = [period for at in places if (period := calendar.period(cells[at]))]
    steps = {_advance(before, after) for before, after in pairwise(periods)}
    if len(steps) != 1:
        return None
    step = steps.pop()
    units = _STEPS[calendar.counts] if calendar.counts else {1: periods[0].unit}
    if step not in units:
        return None
    return PeriodRun(places, calendar, periods[0], step, units[step])


def _advance(before: Period, after: Period) -> int:
    """January follows December, where no year is given."""
    return after.number - before.number if before.has_year else (after.number - before.number) % 12


def is_a_period(cell: Cell) -> bool:
    return any(calendar.period(cell) for calendar in _CALENDARS)
