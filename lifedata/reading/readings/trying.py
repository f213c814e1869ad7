"""Carrying out one reading of a sheet, from its options to a life test."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from lifepivot.common.checks import one_of
from lifepivot.common.grouping import combinations
from lifepivot.lifedata.adjusting import adjusted
from lifepivot.lifedata.conditions import Condition
from lifepivot.lifedata.entries import Entries
from lifepivot.lifedata.life_test import LifeTest
from lifepivot.lifedata.reading.assembly import assemble, check_size
from lifepivot.lifedata.reading.cells import Uncalculated, text_of
from lifepivot.lifedata.reading.columns.column import Column
from lifepivot.lifedata.reading.columns.sheet import Sheet
from lifepivot.lifedata.reading.columns.side_by_side import SIDE_BY_SIDE, stacked
from lifepivot.lifedata.reading.layouts.attempt import Attempt
from lifepivot.lifedata.reading.layouts.catalogue import LAYOUT_NAMES
from lifepivot.lifedata.reading.layouts.layout import Layout, Pool
from lifepivot.lifedata.reading.layouts.warranty import refuse_near_misses
from lifepivot.lifedata.reading.numerals import DECIMALS, Cell, convention, parse
from lifepivot.lifedata.reading.options import ReadingOptions, several
from lifepivot.lifedata.reading.origin import Doubt, Origin
from lifepivot.lifedata.reading.readings.accounting import account_for, warn_of_set_aside
from lifepivot.lifedata.reading.readings.checking import check_entries, check_titles
from lifepivot.lifedata.reading.readings.describing import described
from lifepivot.lifedata.reading.readings.naming import Named
from lifepivot.lifedata.reading.readings.proposing import proposed
from lifepivot.lifedata.reading.readings.repeats import refuse_repeats
from lifepivot.lifedata.reading.readings.uncovered import DEGRADATION, is_measured, refuse_truncation

_WITH_A_UNIT = re.compile(r"([-+]?[0-9]+(?:\.[0-9]{1,2})?) ?(\N{DEGREE SIGN}? ?[^\W\d_]{1,4}|%)")


def carry_out(whole: Sheet, options: ReadingOptions, origin: Origin) -> LifeTest:
    """Raises a `Doubt` at the first thing that the options leave open."""
    if options.layout is not None:
        one_of("layout", options.layout, LAYOUT_NAMES)
    check_size(len(whole.numbers), origin)
    if options.layout == SIDE_BY_SIDE:
        whole, ignored = stacked(whole, several(options.ignore_columns), origin)
        options = options._replace(layout=None, ignore_columns=ignored)
    named = Named(whole, options, origin)
    sheet = named.sheet
    free = _calculated(named.free, named.roles, whole, origin)
    set_aside = [sheet.same_as(column) for column in [*named.ignored, *named.kept.values()]]
    for column in [*free, *named.kept.values()]:
        if column.role == "entry" and column not in named.roles.values():
            refuse_truncation(sheet.same_as(column), sheet, origin)
    is_one_system = refuse_repeats(whole, named, origin)
    try:
        layout, roles = proposed(Pool(free, named.roles, options), origin)
        attempt = Attempt(sheet, roles.in_sheet(sheet), roles, options, origin)
        spent = [*roles.columns, *(column for column in free if named.filters and column.is_row_number)]
        unused = [column for column in free if column not in spent]
        groups = account_for([sheet.same_as(column) for column in unused], set_aside, attempt)
    except Doubt:
        if named.roles or options.layout:
            raise
        refuse_near_misses(sheet, origin)
        if is_measured([sheet.same_as(column) for column in free]):
            raise origin.error(f"the columns look like measurements at set times. {DEGRADATION}") from None
        raise
    given = {"where": [*named.filters], "ignore_columns": named.ignored, "columns": [*named.kept.values()]}
    for option, columns in given.items():
        for column in columns:
            warn_of_set_aside(column, option, attempt)

    kept = {name: sheet.same_as(column) for name, column in named.kept.items()}
    kept |= {str(column.name): column for column in groups}
    entries = _entries(layout, [*kept.values()], attempt)
    attempt.is_repair_log |= is_one_system
    conditions = {name: _condition(column, attempt) for name, column in kept.items()}
    if attempt.stop_time is not None:
        origin = replace(origin, stop_time=attempt.stop_time)
    test = assemble(entries, sheet.place, origin, conditions)
    check_titles(test, attempt)
    test = described(test, layout, named, [*kept.values()], attempt)
    return adjusted(test, origin.rounded, origin.warranty)


def _calculated(
    columns: list[Column], named: Mapping[str, Column], sheet: Sheet, origin: Origin
) -> list[Column]:
    """Refuse a formula that has no value, unless its column is plainly beside the point."""
    has_time = "time" in named or any(column.role == "time" for column in columns)
    usable = []
    for column in columns:
        formula = next((cell for cell in column.distinct if isinstance(cell, Uncalculated)), None)
        if formula is None:
            usable.append(column)
            continue
        advice = "open the workbook in a spreadsheet program, recalculate it and save it"
        problem = f"{str(formula)!r:.40} in cell {formula.address} was never calculated; {advice}"
        place = sheet.place(column.first_row(formula))
        has_no_role = column.heading and column.role in (None, "label") and column not in named.values()
        if not (has_time and has_no_role):
            raise origin.error(problem, place)
        origin.warn(f"column {column} is not used: {problem}", place)
    return usable


def _entries(layout: Layout, kept: list[Column], attempt: Attempt) -> Entries:
    """Where a row builds on those before, each group is read apart."""
    count = attempt.roles.count
    if not kept or not (layout.is_in_sequence or (count and count.role == "cumulative")):
        entries = layout.entries(attempt)
        check_entries(entries, layout.name, attempt)
        return entries
    parts = []
    _, group_of_row = combinations([column.codes for column in kept])
    for rows in np.split(group_of_row.argsort(kind="stable"), np.bincount(group_of_row).cumsum()[:-1]):
        group = attempt.within(rows)
        entries = _entries(layout, [], group)
        attempt.unit = group.unit
        parts.append(entries._replace(row=rows[entries.row]))
    return Entries.joined(parts)


def _condition(column: Column, attempt: Attempt) -> Condition:
    is_missing = ~column.is_filled & column.each(lambda cell: cell == "" or column.is_numeric)
    attempt.refuse(is_missing & (column.role != "mode"), f"column {column} is empty here; fill it in")
    labels = Column.of(column.number, None, [text_of(cell).casefold() for cell in column.distinct])
    first_cells = [column.distinct[at] for at in np.unique(labels.codes, return_index=True)[1]]
    codes = labels.codes[column.codes]
    places = [attempt.sheet.place(row) for row in np.unique(codes, return_index=True)[1].tolist()]
    decimal = attempt.options.decimal or ("point" if attempt.sheet.is_clean else None)
    if column.is_numeric and not decimal:
        decimal = convention(zip(places, first_cells, strict=True), attempt.sheet.semicolons, str)
    values, unit = _without_their_unit(first_cells)
    numbers = np.array([_number_in(cell, decimal or DECIMALS[0]) for cell in values])
    heading = f"{column.heading or ''} {unit}".strip()
    return Condition(list(map(text_of, first_cells)), numbers, places, codes, heading)


def _without_their_unit(cells: list[Cell]) -> tuple[list[Cell], str]:
    """The numbers in "85 C" and "125 C", and the unit, if they all have the same."""
    parts = [_WITH_A_UNIT.fullmatch(text_of(cell)) for cell in cells]
    units = {part and part[2] for part in parts}
    if len(units) > 1 or None in units:
        return cells, ""
    return [part[1] for part in parts if part], str(units.pop())


def _number_in(cell: str | float, decimal: str) -> float:
    number = parse(cell, decimal)
    return np.nan if number is None else number
