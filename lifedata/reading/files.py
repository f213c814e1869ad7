"""Reading a life test from a file, and writing it clean. `docs/data-files.md` has the rules."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from lifepivot.common.arrays import Floats, combinations
from lifepivot.common.checks import one_of
from lifepivot.common.errors import LifepivotError
from lifepivot.common.files import read_input
from lifepivot.common.spelling import counted, is_command_line, options
from lifepivot.lifedata.assembly import adjusted, check_size
from lifepivot.lifedata.life_test import Entries, LifeTest, with_listing
from lifepivot.lifedata.origin import (
    LAYOUT_NAMES,
    NAMED_ROLES,
    OPTIONS,
    Codes,
    Name,
    Origin,
    Question,
    Unsettled,
    Way,
    several,
)
from lifepivot.lifedata.reading.attempt import Attempt
from lifepivot.lifedata.reading.cells import DECIMALS, MAX_FILE_BYTES, SMALLER, CellGrid, Uncalculated, parse
from lifepivot.lifedata.reading.checks import check_entries, check_set_aside, check_titles, check_unused
from lifepivot.lifedata.reading.header import read_sheet, stacked
from lifepivot.lifedata.reading.layouts import Layout, layout_of
from lifepivot.lifedata.reading.other_columns import account_for, condition_of, is_one_system, refuse_repairs
from lifepivot.lifedata.reading.roles import Casting, Roles
from lifepivot.lifedata.reading.sheet import CLEAN_HEADINGS, Column, Sheet, has_columns, sheet_of
from lifepivot.lifedata.reading.status import by_modes
from lifepivot.lifedata.reading.text import text_grid
from lifepivot.lifedata.reading.vocabulary import role_of
from lifepivot.lifedata.reading.workbook import workbook_grid
from lifepivot.reports.typeset import csv_text

Found = TypeVar("Found")

_CONSTANTS = ("warranty", "as_is", "gaps")  # columns that each stand for an option


@dataclass(frozen=True)
class Reading:
    """`read_life_test(path, **options)` gives `life_test`. The options include those that were given."""

    options: dict[str, Any]
    life_test: LifeTest


class AmbiguousData(LifepivotError):
    """The data leave a question open. `readings` are the ways out that have options, and that work."""

    def __init__(self, message: str, readings: tuple[Reading, ...] = ()) -> None:
        super().__init__(message)
        self.readings = readings


def read_life_test(
    path: Any,
    n: int | None = None,
    *,
    layout: str | None = None,
    time_column: Name | None = None,
    status_column: Name | None = None,
    count_column: Name | None = None,
    lower_column: Name | None = None,
    upper_column: Name | None = None,
    mode_column: Name | None = None,
    survivors_column: Name | None = None,
    units_column: Name | None = None,
    ignore_columns: Sequence[Name] = (),
    columns: Sequence[Name] = (),
    failed: Codes = (),
    failed_before: Codes = (),
    censored: Codes = (),
    mode: Codes = (),
    where: Mapping[str, object] | None = None,
    as_of: str | date | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    stop_time: float | None = None,
    stop_at_last_failure: bool = False,
    rounded: float | str | None = None,
    warranty: float | None = None,
    as_is: bool = False,
    pool_modes: bool = False,
) -> LifeTest:
    """Read a text file, an .xlsx workbook, or a table of pandas, polars or Arrow, or a dictionary of columns.

    Parameters
    ----------
    path : the file or the columns; "-" is standard input.
    n : the number of units on test, where the file does not list those still running.
    stop_time : how long those units ran; by default, until the last failure.
    layout : "times", "bounds", "dates", "two-lists", "life-table", "units-left", "cohorts", "warranty"
        or "side-by-side".
    time_column, status_column, count_column, mode_column, survivors_column : a heading, or a number from 1.
    lower_column, upper_column : of bounds, or of dates in and out.
    units_column, ignore_columns : that of the units at risk, inspected or sold; and any to pass over.
    columns : those to keep with each unit, as a stress or a group.
    failed, failed_before, censored : the status codes with each meaning; needed for numeric codes.
    mode : the failure modes of interest. Units that failed by others count as survivors.
    pool_modes : one distribution is to serve for all the modes.
    where : a value for each of some columns, to pick one group from a stacked file.
    as_of : the date when units with no date out were last seen.
    date_order : "dmy", "mdy" or "ymd", where the dates leave it open.
    decimal : "point" or "comma", where the numbers leave it open.
    sheet : the sheet of a workbook that has several.
    stop_at_last_failure : treat a test that was stopped at a fixed time as stopped at its last failure.
    rounded : the step that failure times were rounded to: 1 for the nearest, "1:up" or "1:down".
    warranty : the age at which units are censored, and past which `predict_count` counts no claim.
    as_is : the data mean just what they say, so no check asks about them.

    Returns
    -------
    A `LifeTest`.

    Raises
    ------
    AmbiguousData : if it leaves a question open. Most files need no option.
    LifepivotError : if it cannot be read as lives.

    Examples
    --------
    >>> read_life_test({"Hours": [41, 87, 200], "Status": ["F", "F", "S"], "Count": [1, 1, 8]}).design
    'stopped by a clock (type I)'
    """
    given = locals()
    return read_source(path, Origin(**{name: given[name] for name in OPTIONS}, takes=("columns",)))


def read_source(source: Any, origin: Origin) -> LifeTest:
    return _read_as(_life_test, source, origin)


def read_series(source: Any, origin: Origin) -> Floats:
    """Plain numbers in their order: a vector from one column, or a row of several. Labels are passed over."""
    return _read_as(_series, source, origin)


def _read_as(interpret: Callable[[Sheet, Origin], Found], source: Any, origin: Origin) -> Found:
    for name, known in ("decimal", DECIMALS), ("layout", LAYOUT_NAMES):
        if getattr(origin, name) is not None:
            one_of(name, getattr(origin, name), known)
    content = b""
    if not has_columns(source):
        name, content = read_input(source, MAX_FILE_BYTES, SMALLER)
        origin = replace(origin, name=name)
    sheets: dict[object, Sheet] = {}

    def read(origin: Origin) -> Found:
        key = origin.sheet, origin.decimal
        if key not in sheets and has_columns(source):
            sheets[key] = sheet_of(source, origin)
        elif key not in sheets:
            sheets[key] = read_sheet(_grid(content, origin), origin)
        return interpret(sheets[key], origin)

    try:
        return read(origin)
    except Unsettled as unsettled:
        raise _refusal(unsettled.questions, read, origin) from None


def _series(whole: Sheet, origin: Origin) -> Floats:
    flagged = _Flagged.of(whole, origin)
    sheet = whole.where(flagged.filters, origin)
    numeric = [each for each in whole.columns if each.is_numeric and each not in flagged.set_aside]
    columns = list(map(sheet.same_as, flagged.roles.values() or numeric))
    if not columns:
        raise origin.error("no column holds numbers; a series has a value in each row")
    decimal = origin.decimal or sheet.decimal_in(columns)
    values = np.column_stack([column.each(partial(parse, decimal=decimal), float) for column in columns])
    for row, at in np.argwhere(~np.isfinite(values))[:1]:
        problem = f"column {columns[at]} has no plain number here, and a series needs them all; correct it"
        raise origin.error(problem, sheet.place(row))
    return values if columns[1:] else values[:, 0]


def _grid(content: bytes, origin: Origin) -> CellGrid:
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise origin.error("this is an old or password-protected Excel file; save it as .xlsx or CSV")
    if content.startswith(b"PK\x03\x04"):
        return workbook_grid(content, origin)
    return text_grid(content, origin)


def _life_test(whole: Sheet, origin: Origin) -> LifeTest:
    """From a sheet to its records. It stops at a question, or at the end if any check has fired."""
    check_size(len(whole.numbers), origin)
    if origin.layout == "side-by-side":
        whole, origin = stacked(whole, origin)
    if whole.is_clean:
        origin = _with_its_options(whole, origin)
    flagged = _Flagged.of(whole, origin)
    sheet = whole.where(flagged.filters, origin)
    set_aside = flagged.set_aside.keys() - flagged.roles.values()
    free = [column for column in whole.columns if column not in set_aside]
    _refuse_uncalculated([*free, *flagged.kept.values(), *flagged.filters], whole, origin)
    is_repair_log = is_one_system(sheet, whole, origin)

    casting = Casting(free, flagged.roles, origin)
    layout = layout_of(casting.roles, origin)
    attempt = Attempt(whole, sheet, casting.roles, origin, casting.returns, is_repair_log=is_repair_log)
    refuse_repairs(attempt)
    others = [each for each in free if each not in (*casting.roles.values(), *casting.returns)]
    others = [sheet.same_as(each) for each in others if not (each.is_row_number and flagged.filters)]
    kept = {name: sheet.same_as(column) for name, column in flagged.kept.items()}
    groups = account_for(others, list(map(sheet.same_as, flagged.set_aside)), attempt)
    kept |= {str(column.name): column for column in groups}

    entries = _entries(layout, list(kept.values()), attempt)
    conditions = {name: condition_of(attempt.sheet.same_as(column), attempt) for name, column in kept.items()}
    test = by_modes(entries, conditions, attempt)
    for column, flag in flagged.set_aside.items():
        check_set_aside(column, flag, attempt)
    for column in others:
        check_unused(column, entries, attempt)
    check_titles(test, others, attempt)
    if (doubts := [*whole.doubts, *attempt.doubts]) and not origin.as_is:
        raise Unsettled(*{doubt.problem: doubt for doubt in doubts}.values())
    return adjusted(_described(test, flagged, list(kept.values()), attempt), origin)


class _Flagged(NamedTuple):
    """The columns that the options name."""

    roles: Roles
    kept: dict[str, Column]  # as stresses or groups
    filters: dict[Column, object]
    set_aside: dict[Column, str]  # each with the option that does so

    @classmethod
    def of(cls, whole: Sheet, origin: Origin) -> Self:
        if not isinstance(origin.where, Mapping | None):
            raise origin.error(f"where must map column names to values, not {origin.where!r:.40}")
        names = {role: getattr(origin, f"{role}_column") for role in NAMED_ROLES}
        roles = {role: whole.named(name, origin) for role, name in names.items() if name is not None}
        kept = {str(name): whole.named(name, origin) for name in several(origin.columns)}
        filters = {whole.named(name, origin): value for name, value in (origin.where or {}).items()}
        purposes = [*roles.values(), *kept.values()]
        if len(set(purposes)) < len(purposes):
            raise origin.error("one column is named for two purposes; name a different one for each")
        ignored = (whole.named(name, origin) for name in several(origin.ignore_columns))
        set_aside = dict.fromkeys(ignored, "ignore_columns") | dict.fromkeys(kept.values(), "columns")
        return cls(roles, kept, filters, set_aside | dict.fromkeys(filters, "where"))


def _refuse_uncalculated(columns: list[Column], sheet: Sheet, origin: Origin) -> None:
    for column in (each for each in columns if each.role not in ("label", "note") or not each.heading):
        for formula in (cell for cell in column.distinct if isinstance(cell, Uncalculated)):
            advice = "open the workbook in a spreadsheet program, recalculate it and save it"
            advice += f"; or if the column makes no difference, give {options(ignore_columns=[column.name])}"
            raise origin.error(
                f"{formula} was never calculated; {advice}", sheet.place(column.first_row(formula))
            )


def _entries(layout: Layout, kept: list[Column], attempt: Attempt) -> Entries:
    """Where a row builds on those before, each group is read apart."""
    count = attempt.get("count")
    if not kept or not (layout.is_in_sequence or (count and count.role == "cumulative")):
        entries = layout.entries(attempt)
        check_entries(entries, layout.name, attempt)
        return entries
    parts = []
    _, group_of_row = combinations([column.codes for column in kept])
    for rows in np.split(group_of_row.argsort(kind="stable"), np.bincount(group_of_row).cumsum()[:-1]):
        group = replace(attempt, sheet=attempt.sheet.of_rows(rows))
        group.decimal = attempt.decimal
        entries = _entries(layout, [], group)
        attempt.unit = group.unit
        parts.append(entries._replace(row=rows[entries.row]))
    return Entries.joined(parts)


def _described(test: LifeTest, flagged: _Flagged, kept: list[Column], attempt: Attempt) -> LifeTest:
    """With notes on how it was read, the unit of its times, and each column's role."""
    sheet = attempt.sheet
    uses = {column.number: role for role, column in attempt.roles.items()}
    used = [f"{uses[column.number]} in column {column}" for column in attempt.roles.values()]
    used.sort(key=lambda text: not text.startswith(("time", "lower", "upper", "date")))
    if attempt.returns:
        used.append(f"returns in the columns {attempt.returns[0]} to {attempt.returns[-1]}")
    subset = [f"{column.name} = {value}" for column, value in flagged.filters.items()]
    used += [f"only rows with {each}" for each in subset]
    uses |= {column.number: "returns" for column in attempt.returns}
    uses |= {column.number: "stress or group" for column in kept}
    uses |= {column.number: f"only {value}" for column, value in flagged.filters.items()}
    shown = [column for column in sheet.columns if column.heading or not column.is_empty]
    heading = attempt["time"].heading or "" if "time" in attempt.roles and not attempt.returns else ""
    notes = [", ".join(used)] if len(shown) > 1 or heading else []
    notes += [f"row {row.number} is skipped as a title" for row in sheet.titles]
    notes += attempt.notes
    if attempt.unit:
        notes.append(f"the times are in {attempt.unit}")
    unit = heading or attempt.unit
    if attempt.unit not in unit.casefold():
        unit += f" ({attempt.unit})"
    says_gaps = sheet.is_clean and any(column.heading == "gaps" for column in shown)
    return with_listing(
        replace(test, unit=unit, notes=tuple(dict.fromkeys([*notes, *sheet.grid.notes, *test.notes]))),
        is_repair_log=attempt.is_repair_log,
        shipments=attempt.shipments,
        are_gaps=says_gaps or role_of(heading) == "gap",
        subset=", ".join([*(f"mode {name}" for name in several(attempt.origin.mode)), *subset]),
        roles=tuple((str(column.name), uses.get(column.number, "not used")) for column in shown),
    )


def _refusal(
    questions: Sequence[Question], read: Callable[[Origin], object], origin: Origin
) -> AmbiguousData:
    """Each way out that has options is tried, one level deep, so that it can say what it gives."""
    readings: dict[str, Reading | None] = {}

    def tried(way: Way) -> Way:
        if way.choice is None:
            return way
        if (key := repr(way.choice)) not in readings:
            readings[key] = None
            with suppress(Unsettled, LifepivotError):
                if isinstance(found := read(origin.adding(way.choice)), LifeTest):
                    readings[key] = Reading(origin.adding(way.choice).given(), found)
        advice = way.advice or options(
            **{origin.keyword(name): each for name, each in way.choice.items() if each is not None}
        )
        if reading := readings[key]:
            test = reading.life_test
            advice += f"  ({counted(test.n, 'unit')}, {counted(test.failures, 'failure')})"
        return way._replace(advice=advice)

    lines = [
        question._replace(ways=list(map(tried, question.ways))).text(origin.name) for question in questions
    ]
    if not is_command_line() and "columns" not in origin.takes:
        lines.append("Any keyword that this function lacks is one of `read_life_test`.")
    return AmbiguousData("\n".join(lines), tuple(filter(None, readings.values())))


def clean_text(test: LifeTest) -> str:
    """A repair log stays one, so that it is never taken for lives; and failures keep their order."""
    listing = test.listing
    if listing.shipments:
        raise LifepivotError(
            f"{test.name}: shipments that are still to come are no records, so a clean file would give other "
            "forecasts; use the table itself, or delete those rows"
        )
    rows = test.rows()
    in_order = (test.times if listing.in_order is None else listing.in_order).tolist()
    if whole := listing.whole:
        rows = [row | {"studied": row["mode"] in whole.listing.studied} for row in whole.rows()]
    elif len(rows[0]) == len(CLEAN_HEADINGS) and len(in_order) == test.failures:
        runs = [(time, len(list(run))) for time, run in groupby(in_order)]
        failures = [{"lower": time, "upper": time, "count": count, "running": False} for time, count in runs]
        rows = failures + [row for row in rows if row["upper"] is None]
    elif listing.are_gaps:
        raise LifepivotError(
            f"{test.name}: a clean file would lose the order of the gaps; use the file itself"
        )
    if listing.is_repair_log:
        events = [(0.0, "Start"), *((time, "Repair") for time in in_order)]
        events += [(time, "End") for time in test.records.lower[test.records.survived].tolist()]
        return csv_text(["time between failures" if listing.are_gaps else "time", "event"], events)
    values = listing.warranty < np.inf and listing.warranty, listing.as_is, listing.are_gaps
    constants = {name: value for name, value in zip(_CONSTANTS, values, strict=True) if value}
    return csv_text([*rows[0], *constants], ([*row.values(), *constants.values()] for row in rows))


def _with_its_options(sheet: Sheet, origin: Origin) -> Origin:
    """Those that a clean file's last columns stand for."""
    constants = {
        each.heading: each for each in sheet.columns if each.heading in _CONSTANTS and len(each.values) == 1
    }
    if "warranty" in constants and origin.warranty is None:
        origin = replace(origin, warranty=float(constants["warranty"].numbers[0]))
    columns = {each.heading: each for each in sheet.columns}
    if "studied" in columns and "mode" in columns:
        studied = columns["mode"].of_rows(np.flatnonzero(columns["studied"].each("True".__eq__)))
        origin = replace(origin.adding({"ignore_columns": ["studied"]}), mode=origin.mode or studied.values)
    return replace(origin, as_is=origin.as_is or "as_is" in constants)
