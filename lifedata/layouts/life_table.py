"""Layouts with a row for each time: running totals, and numbers at risk, removed or inspected."""

import math
from itertools import pairwise

from lifepivot.lifedata.assembly import Entry
from lifepivot.lifedata.columns.column import Column
from lifepivot.lifedata.columns.roles import Roles
from lifepivot.lifedata.columns.unused import TRUNCATION
from lifepivot.lifedata.layouts.rows import entry_at, status_of_survivors
from lifepivot.lifedata.layouts.values import Values
from lifepivot.lifedata.vocabulary import Status, names_those_left


def from_running_total(entries: list[Entry], column: Column, values: Values) -> list[Entry]:
    """Entries whose units are a running total, with the units that each adds."""
    if any(entry.survived or entry.upper is None for entry in entries):
        raise values.origin.error(f"column {column} is a running total, so every row must be a timed failure")
    ordered = sorted(entries, key=lambda entry: (entry.upper or 0.0, entry.units))
    for before, after in pairwise(ordered):
        if after.units < before.units:
            raise values.origin.error(
                f"the running total in column {column} falls from {before.units} to {after.units}; "
                "correct it",
                after.place,
            )
    totals = [0, *(entry.units for entry in ordered)]
    added = {id(entry): entry.units - total for entry, total in zip(ordered, totals, strict=False)}
    return [entry._replace(units=added[id(entry)]) for entry in entries]


def with_survivors(failures: list[Entry], roles: Roles, values: Values, notes: list[str]) -> list[Entry]:
    """`failures` has an entry for each row. The other units of a row were last seen at its (upper) time."""
    origin = values.origin
    for entry in failures:
        if entry.upper is None:
            raise origin.error("every row of a life table needs a time", entry.place)
    if roles.inspected:
        return _inspected_once(failures, roles.inspected, values)
    order = sorted(range(len(failures)), key=lambda row: failures[row].upper or 0.0)
    rows = [failures[row] for row in order]
    leaving, status = [0] * len(rows), Status.SURVIVED
    listed = values.counts(roles.at_risk, "number at risk")
    at_risk = [listed[row] for row in order] if roles.at_risk else []
    if roles.survivor_count:
        listed = values.counts(roles.survivor_count, "number of survivors", empty=0)
        leaving, status = [listed[row] for row in order], status_of_survivors(roles.survivor_count)
        if _is_remainder(rows, leaving, roles.survivor_count, values):
            at_risk, leaving = (
                [left + row.units for left, row in zip(leaving, rows, strict=True)],
                [0] * len(rows),
            )
            notes.append(f"column {roles.survivor_count} is the number left after each row")
    entries = [*failures]
    entries += [_survivors(row, units, status, values) for row, units in zip(rows, leaving, strict=True)]
    if at_risk:
        entries += _unlisted(rows, leaving, at_risk, values)
    if any(
        units and row.lower != row.upper != math.inf for row, units in zip(rows[:-1], leaving, strict=False)
    ):
        notes.append("units that left during an interval are taken to have survived to its end")
    return entries


def _survivors(row: Entry, units: int, status: Status, values: Values) -> Entry:
    return entry_at(row.place, row.lower if row.survived else row.upper, status, units, values.origin)


def _is_remainder(rows: list[Entry], numbers: list[int], column: Column, values: Values) -> bool:
    """Whether "survivors" are all that are left after each row, and not those that leave at it."""
    if not names_those_left(column.heading):
        return False
    steps = [
        before - after - row.units for (before, after), row in zip(pairwise(numbers), rows[1:], strict=True)
    ]
    if steps and not any(steps):
        return True
    if not steps or 0 in numbers[:-1]:
        return False
    raise values.origin.error(
        f"column {column} could be the units left after each row, or other units last seen at its time; "
        "head it 'Number censored' for the second. For the first give 'At risk', the units before the "
        "row's failures; or if each row has units of its own that were inspected once, give 'Inspected'"
    )


def _unlisted(rows: list[Entry], leaving: list[int], at_risk: list[int], values: Values) -> list[Entry]:
    """The units that the number at risk loses without a word, and those that are left at the end."""
    entries = []
    for row, left, before, after in zip(rows, leaving, at_risk, [*at_risk[1:], 0], strict=True):
        lost = before - row.units - left - after
        if lost < 0:
            cause = f"{before} units are at risk, but {row.units + left} leave"
            if row.units + left <= before:
                cause = (
                    f"{before - row.units - left} units are left, but {after} are at risk next. {TRUNCATION}"
                )
            raise values.origin.error(cause, row.place)
        entries.append(_survivors(row, lost, Status.SURVIVED if row is rows[-1] else Status.REMOVED, values))
    if early := [entry for entry in entries[:-1] if entry.units]:
        values.origin.warn(
            "the number at risk falls by more than the failures; the other units are taken as removed "
            "at the time of this row, when they were last seen",
            early[0].place,
        )
    return entries


def _inspected_once(failures: list[Entry], inspected: Column, values: Values) -> list[Entry]:
    entries = []
    for row, total in zip(failures, values.counts(inspected, "number inspected"), strict=True):
        if row.units > total or row.lower != row.upper:
            raise values.origin.error(
                f"column {inspected} needs one time for each row, and at most as many failures as units",
                row.place,
            )
        entries += [
            row._replace(lower=-math.inf),
            _survivors(row, total - row.units, Status.SURVIVED, values),
        ]
    values.origin.warn(
        f"each row is taken as units of its own, inspected once at that age; if column {inspected} "
        "counts the "
        "same units again and again, head it 'At risk' and give each row's lower and upper time"
    )
    return entries
