"""Choosing the layout that a sheet's roles call for."""

from typing import NamedTuple

from lifepivot.lifedata.assembly import Entry
from lifepivot.lifedata.columns.column import Column
from lifepivot.lifedata.columns.selection import Selection
from lifepivot.lifedata.layouts.dated import dated_rows
from lifepivot.lifedata.layouts.doubts import check_bounded_rows, check_timed_rows
from lifepivot.lifedata.layouts.life_table import from_running_total, with_survivors
from lifepivot.lifedata.layouts.rows import bounded_rows, timed_rows
from lifepivot.lifedata.layouts.status import statuses
from lifepivot.lifedata.layouts.two_lists import two_lists
from lifepivot.lifedata.layouts.values import Values
from lifepivot.lifedata.options import ReadingOptions
from lifepivot.lifedata.origin import Origin
from lifepivot.lifedata.vocabulary import plain


class Entries(NamedTuple):
    entries: list[Entry]
    unit: str
    is_repair_log: bool


def read_entries(selection: Selection, options: ReadingOptions, semicolons: bool, origin: Origin) -> Entries:
    """Notes on the reading are added to the selection's."""
    roles, notes = selection.roles, selection.notes
    said = statuses(selection, options, origin)
    values = Values(selection, options.decimal, semicolons, origin)
    counts, unit = values.counts(roles.counts, empty=0 if roles.tallies else None), values.unit
    if options.as_of is not None and not roles.date_in:
        raise origin.error(
            "--as-of is for a date in and a date out; name them with --lower-column and --upper-column"
        )
    if roles.date_in and roles.date_out:
        entries, unit = dated_rows((roles.date_in, roles.date_out), said, counts, values, options), "days"
    elif roles.lower and roles.upper:
        entries = bounded_rows(roles.lower, roles.upper, said, counts, values)
        check_bounded_rows(entries, roles.lower, roles, options, origin)
    elif roles.time and roles.survivor_time:
        entries = two_lists(roles.time, roles.survivor_time, roles, values)
    else:
        assert roles.time
        entries = timed_rows(roles.time, said, counts, values)
        check_timed_rows(entries, roles.time, roles, options, origin)
    if roles.counts and roles.counts.role == "cumulative":
        entries = from_running_total(entries, roles.counts, values)
        notes.append(f"column {roles.counts} is a running total")
    if roles.tallies and not roles.survivor_time:
        entries = with_survivors(entries, roles, values, notes)
    elif roles.rank:
        entries = _ranked(entries, roles.rank, values)
    notes += [f"the times are in {unit}"] * bool(unit)
    heading = roles.times[0].heading or "" if roles.time else ""
    label = f"{heading} ({unit})" if heading and unit and unit not in heading.casefold() else heading or unit
    words = set(map(plain, roles.status.values)) if roles.status and not options.has_codes else set()
    return Entries(entries, label, "end" in words and bool(words & {"repair", "repaired", "start"}))


def _ranked(entries: list[Entry], rank: Column, values: Values) -> list[Entry]:
    cells = [1.0 if entry.survived else cell for entry, cell in zip(entries, rank.cells, strict=True)]
    ranks = values.counts(Column(rank.number, rank.heading, cells), "rank")
    return [
        entry if entry.survived else entry._replace(rank=at) for entry, at in zip(entries, ranks, strict=True)
    ]
