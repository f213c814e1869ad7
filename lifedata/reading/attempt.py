"""One reading as it is carried out: its columns as numbers, and what there is to say of it."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lifepivot.common.arrays import Flags, Floats
from lifepivot.lifedata.origin import Origin, Question, Way, as_is_way
from lifepivot.lifedata.reading.cells import (
    DECIMALS,
    Cell,
    clock_hours,
    is_blank,
    is_dash,
    parse,
    split_bounds,
    split_unit,
    text_of,
)
from lifepivot.lifedata.reading.sheet import Column, Sheet, listing
from lifepivot.lifedata.reading.vocabulary import unit_named

_INFINITY = re.compile(r"([-+]?)(inf(inity)?|\u221e)", re.IGNORECASE)
_CLOCK = "clock"


class _Parsed(NamedTuple):
    """For each row. Both bounds are NaN for an empty cell or a dash."""

    lower: Floats
    upper: Floats
    units: dict[str, int]  # each that is used, with its first row; "" for a bare number
    is_in_days: Flags


@dataclass
class Attempt:
    whole: Sheet  # with every row, since other groups show the file's habits
    sheet: Sheet  # the rows that are wanted
    roles: dict[str, Column]  # of the whole
    origin: Origin
    returns: Sequence[Column] = ()  # of a warranty table
    notes: list[str] = field(default_factory=list)
    doubts: list[Question] = field(default_factory=list)  # the checks that have fired
    unit: str = ""  # of the times, if their cells or the layout give one
    is_repair_log: bool = False
    shipments: tuple[tuple[float, float], ...] | None = None  # as in `Listing`

    def __getitem__(self, role: str) -> Column:
        return self.sheet.same_as(self.roles[role])

    def get(self, role: str) -> Column | None:
        return self[role] if role in self.roles else None

    @property
    def rows(self) -> int:
        return len(self.sheet.numbers)

    @property
    def tells_of_survivors(self) -> bool:
        return bool(self.roles.keys() - {"time", "count", "rank"})

    def refuse(self, is_wrong: Flags, problem: str) -> None:
        """At the first such row, if there is one."""
        if is_wrong.any():
            raise self.origin.error(problem, self.sheet.place(int(is_wrong.argmax())))

    def doubt(self, row: Flags | int | None, problem: str, *ways: Way, unless: str) -> None:
        """A check fires: at a row, at the first of some, or at none. `unless` is what `as_is` asserts."""
        if isinstance(row, np.ndarray):
            if not row.any():
                return
            row = int(row.argmax())
        place = "" if row is None else self.sheet.place(row)
        self.doubts.append(Question(problem, [*ways, as_is_way(unless)], place))

    def counts(self, column: Column | None, what: str = "count", empty: float | None = None) -> Floats:
        """Without a column, one for each row. `empty` stands for an empty cell, if that is allowed."""
        if column is None:
            return np.ones(self.rows)

        def count(cell: Cell) -> float:
            if empty is not None and (is_blank(cell) or is_dash(cell)):
                return empty
            number = parse(cell, self.decimal)
            if number is None or number < 0 or not number.is_integer():
                fault = "negative" if number is not None and number < 0 else "not a whole number"
                problem = f"the {what} {text_of(cell)!r:.40} is {fault}; correct it"
                raise self.origin.error(problem, self.sheet.place(column.first_row(cell)))
            return number

        return column.each(count, float)  # type: ignore[no-any-return]

    def times(self, *columns: Column) -> list[Floats]:
        """Of columns that must have plain times, in one unit. NaN for an empty cell or a dash."""
        found = self.bounds(*columns)
        for column, (lower, upper) in zip(columns, found, strict=True):
            self.refuse(lower < upper, f"column {column} must have one time in each cell; correct it")
        return [lower for lower, _ in found]

    def bounds(self, *columns: Column) -> list[tuple[Floats, Floats]]:
        """The same where a cell may be <0.5, 1010+ or 0-100."""
        parsed = [self._parsed(column) for column in columns]
        has_clocks = any(_CLOCK in each.units for each in parsed)
        self.unit = self._shared_unit(columns, parsed, has_clocks)
        scales = [np.where(each.is_in_days & has_clocks, 24, 1) for each in parsed]
        return [(scale * each.lower, scale * each.upper) for scale, each in zip(scales, parsed, strict=True)]

    @cached_property
    def decimal(self) -> str:
        if self.origin.decimal or self.sheet.is_clean:
            return self.origin.decimal or "point"
        numeric = [each for role, each in self.roles.items() if role not in ("status", "mode")]
        return self.whole.decimal_in([*numeric, *self.returns])

    def _parsed(self, column: Column) -> _Parsed:
        cells = column.distinct
        lower = np.array([parse(cell, self.decimal) for cell in cells], float)
        upper = lower.copy()
        units = np.full(len(cells), "", object)
        for at in np.flatnonzero(~np.isfinite(lower) | (lower == 0)).tolist():
            lower[at], upper[at], units[at] = self._time(column, cells[at])
        used = [unit for unit in dict.fromkeys(units) if unit is not None]
        first_rows = {unit: column.first_row(cells[(units == unit).argmax()]) for unit in used}
        return _Parsed(lower[column.codes], upper[column.codes], first_rows, (units == "days")[column.codes])

    def _time(self, column: Column, cell: Cell) -> tuple[float, float, str | None]:
        """The bounds of a cell that is no ordinary number; and its unit, or None if it needs none."""
        is_a_time = "lower" not in self.roles  # a bound may be infinite
        if (time := parse(cell, self.decimal)) is not None:
            if math.isinf(time) and is_a_time:
                raise self._not_a_time(column, cell)
            return time, time, None
        if is_blank(cell) or is_dash(cell):
            return math.nan, math.nan, None
        if (hours := clock_hours(cell)) is not None:
            return hours, hours, _CLOCK
        if (infinite := _INFINITY.fullmatch(str(cell))) and not is_a_time:
            time = -math.inf if infinite[1] == "-" else math.inf
            return time, time, None
        ends = [split_unit(end) for end in split_bounds(cell) or (cell, cell)]
        lower = parse(ends[0][0], self.decimal) if ends[0][0] else -math.inf
        upper = parse(ends[1][0], self.decimal) if ends[1][0] else math.inf
        if lower is None or upper is None:
            raise self._not_a_time(column, cell)
        unit = ends[1][1] or ends[0][1]
        return lower, upper, unit_named(unit) or unit

    def _not_a_time(self, column: Column, cell: Cell) -> Exception:
        text = text_of(cell)
        place = self.sheet.place(column.first_row(cell))
        if text.endswith("*"):
            message = f"{text!r:.40} looks like a unit still running; if so, end it with + instead"
            return self.origin.error(message, place)
        problem = f"{text!r:.40} is not a number"
        if _INFINITY.fullmatch(text) or parse(cell, self.decimal) is not None:
            problem = "inf is not a time"
        elif any(parse(split_unit(cell)[0], each) is not None for each in DECIMALS):
            problem += f" with a decimal {self.decimal}"
        message = f"{problem}; correct it, or write a dash for a failure whose time was not observed"
        return self.origin.error(message, place)

    def _shared_unit(self, columns: tuple[Column, ...], parsed: list[_Parsed], has_clocks: bool) -> str:
        first_rows: dict[str, int] = {}
        for column, each in zip(columns, parsed, strict=True):
            words = re.findall(r"[^\W\d_]+", column.heading or "") if len(columns) > 1 else []
            headed = next(filter(None, map(unit_named, reversed(words))), "")
            for unit, row in each.units.items():
                is_in_hours = has_clocks and unit in (_CLOCK, "days")
                first_rows.setdefault("hours" if is_in_hours else unit or headed, row)
        if not any(unit for each in parsed for unit in each.units):
            first_rows.pop("", None)  # a heading need not repeat its neighbour's unit
            if len(first_rows) < 2:
                return ""
        if len(first_rows) > 1:
            found = listing([unit or "none" for unit in first_rows])
            place = self.sheet.place(list(first_rows.values())[1])
            raise self.origin.error(f"the times have mixed units ({found}); convert them to one", place)
        return next(iter(first_rows), "")
