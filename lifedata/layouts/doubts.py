"""Rows that can be read as they stand, but may well mean something else."""

import math
import re

from lifepivot.lifedata.assembly import Entry
from lifepivot.lifedata.columns.column import Column, key_of
from lifepivot.lifedata.columns.roles import Roles
from lifepivot.lifedata.options import ReadingOptions
from lifepivot.lifedata.origin import Origin
from lifepivot.lifedata.vocabulary import names_a_time, names_failures, names_survivors, plain

_CALENDAR_YEARS = (1900, 2100)


def check_timed_rows(
    entries: list[Entry], time: Column, roles: Roles, options: ReadingOptions, origin: Origin
) -> None:
    _warn_of_calendar(entries, time, origin)
    _warn_of_inspection_times(entries, time, bool(roles.counts), origin)
    if not roles.status:
        _warn_of_summary(entries, origin)
        if names_survivors(time.heading) and "running" not in plain(time.heading):
            origin.warn(
                f"the times in column {time} are taken as failures; for survivors, add a status column"
            )
    if roles.counts and roles.counts.role != "cumulative" and not (roles.status or roles.tallies):
        _check_rows_without_failures(entries, roles.counts, options, origin)


def check_bounded_rows(
    entries: list[Entry], lower: Column, roles: Roles, options: ReadingOptions, origin: Origin
) -> None:
    _warn_of_hidden_bounds(entries, roles.status, options, origin)
    _warn_of_calendar(entries, lower, origin)
    if roles.tallies or any(entry.survived for entry in entries):
        return
    last = max(entries, key=lambda entry: entry.upper or 0.0)
    if last.lower != last.upper and re.fullmatch("9{4,}|1e[+].*", f"{last.upper:.15g}"):
        origin.warn(
            f"{last.upper:.15g} is read as a time by which these units had failed; "
            "if they survived, leave it empty",
            last.place,
        )
    elif not roles.counts and re.search("start|begin", plain(lower.heading)):
        origin.warn(
            f"each unit is taken to have failed at some time between its bounds; if column {lower} is a "
            "meter's reading when the unit was fitted, give the differences as the times"
        )


def _warn_of_calendar(entries: list[Entry], time: Column, origin: Origin) -> None:
    words = plain(time.heading).split()
    first, last = _CALENDAR_YEARS
    are_years = "year" in words and all(first <= (entry.lower or first) <= last for entry in entries)
    if are_years or ({"date", "installed"} & set(words) and not names_a_time(time.heading)):
        origin.warn(
            f"column {time} is read as ages; if it holds dates or calendar years, give the time since "
            "each unit was new, or a date in and a date out as YYYY-MM-DD"
        )


def _warn_of_summary(entries: list[Entry], origin: Origin) -> None:
    """A total or a mean under the times need not have a label."""
    *times, last = (entry.upper or 0.0 for entry in entries)
    if len(times) < 3 or last in times or last == math.inf:
        return
    for name, value in ("sum", sum(times)), ("mean", sum(times) / len(times)):
        if math.isclose(value, last, rel_tol=1e-5):
            origin.warn(
                f"{last:g} is read as a failure, but it is the {name} of the times before it; "
                "if it is no unit's, delete it",
                entries[-1].place,
            )


def _check_rows_without_failures(
    entries: list[Entry], counts: Column, options: ReadingOptions, origin: Origin
) -> None:
    """A count of 0 adds nothing, but the row may be a unit that survived, or show how long the test ran."""
    empty = [entry for entry in entries if not entry.units]
    if not empty:
        return
    is_settled = options.count_column is not None or origin.n is not None
    if counts.is_two_valued and names_failures(counts.heading) and not is_settled:
        raise origin.error(
            f"a 0 in column {counts} could be a unit that survived (--status-column {counts.quoted} "
            f"--censored 0) or a time at which none failed (--count-column {counts.quoted}); say which",
            empty[0].place,
        )
    latest = max(entries, key=lambda entry: (entry.upper or 0.0, entry.units))
    if not latest.units and origin.stop_time is None:
        origin.warn(
            f"this row is skipped, since its count is 0; if units survived until then, give "
            f"{origin.flag('n')} and {origin.flag('stop-time')} {latest.upper or 0:g}",
            latest.place,
        )
    elif not is_settled and names_failures(counts.heading):
        origin.warn(
            "rows with no failures are skipped; if they are units that survived, add a status column",
            empty[0].place,
        )


def _warn_of_inspection_times(entries: list[Entry], time: Column, is_counted: bool, origin: Origin) -> None:
    is_inspection = re.search(r"inspect|read ?out|interval|upper|check", plain(time.heading))
    is_period = is_counted and plain(time.heading) in ("week", "month", "quarter", "year", "period")
    if (is_inspection or is_period) and any(entry.lower == entry.upper for entry in entries):
        origin.warn(
            f"the times in column {time} are taken as the moments of failure; if failures were only found "
            "then, add a column with the inspection before, and head the two 'Lower' and 'Upper'"
        )


def _warn_of_hidden_bounds(
    entries: list[Entry], status: Column | None, options: ReadingOptions, origin: Origin
) -> None:
    """A code of its own for rows with equal bounds may mean that they failed before."""
    if not status or not status.is_numeric or options.failed_before not in ((), []):
        return
    pairs = [
        (key_of(code), entry) for code, entry in zip(status.cells, entries, strict=True) if not entry.survived
    ]
    between = {code for code, entry in pairs if entry.lower != entry.upper}
    if between and (odd := next((entry for code, entry in pairs if code not in between), None)):
        origin.warn(
            "equal bounds are taken as a failure at that time; if this row's code means failed before it, "
            "give the code with --failed-before",
            odd.place,
        )
