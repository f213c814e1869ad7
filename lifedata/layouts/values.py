"""The numbers in columns of times and of counts, under one decimal mark and in one unit."""

import math
import re

from lifepivot.lifedata.cells import is_blank, text_of
from lifepivot.lifedata.columns.column import Column, listing
from lifepivot.lifedata.columns.selection import Selection
from lifepivot.lifedata.numerals import DECIMALS, Cell, clock_hours, convention, is_dash, parse, split_unit
from lifepivot.lifedata.origin import Origin
from lifepivot.lifedata.vocabulary import unit_named

_INFINITY = re.compile(r"([-+]?)(inf(inity)?|\u221e)", re.IGNORECASE)


class Values:
    """`unit` is the one that the cells themselves give, if they do."""

    def __init__(self, selection: Selection, decimal: str | None, semicolons: bool, origin: Origin) -> None:
        self.places, self.origin = selection.places, origin
        roles, whole = selection.roles, selection.whole
        numeric = [column for column in (*roles.times, roles.counts, *roles.tallies) if column]
        cells = [pair for column in numeric for pair in zip(self.places, column.cells, strict=True)]
        if len(self.places) < len(next(filter(None, whole)).cells):
            cells += [("another group", cell) for column in whole.times for cell in column.cells]
        numbers = ((place, split_unit(cell)[0]) for place, cell in cells)
        self._decimal = decimal or convention(numbers, semicolons, origin)
        self._has_clocks = any(clock_hours(cell) is not None for each in roles.times for cell in each.cells)
        self.unit = self._shared_unit(roles.times)

    def times(self, column: Column) -> list[float | None]:
        """None for an empty cell or a dash."""
        return [self._time(cell, place) for place, cell in zip(self.places, column.cells, strict=True)]

    def counts(self, column: Column | None, what: str = "count", empty: int | None = None) -> list[int]:
        if column is None:
            return [1] * len(self.places)
        return [
            empty
            if empty is not None and (is_blank(cell) or is_dash(cell))
            else self._whole(cell, what, place)
            for place, cell in zip(self.places, column.cells, strict=True)
        ]

    def _whole(self, cell: Cell, what: str, place: str) -> int:
        number = parse(cell, self._decimal)
        if number is None or number < 0 or not number.is_integer():
            fault = "negative" if number is not None and number < 0 else "not a whole number"
            raise self.origin.error(f"the {what} {text_of(cell)!r:.40} is {fault}; correct it", place)
        return int(number)

    def _time(self, cell: Cell, place: str) -> float | None:
        if (time := parse(cell, self._decimal)) is not None or is_blank(cell) or is_dash(cell):
            return time
        if (time := parse(split_unit(cell)[0], self._decimal)) is not None:
            return 24 * time if self._has_clocks and unit_named(split_unit(cell)[1]) == "days" else time
        if (time := clock_hours(cell)) is not None:
            return time
        text = text_of(cell)
        if infinite := _INFINITY.fullmatch(text):
            return -math.inf if infinite[1] == "-" else math.inf
        if text.endswith(("+", "*")):
            raise self.origin.error(
                f"{text!r:.40} looks like a unit still running; say so in a status column instead", place
            )
        other_mark = any(parse(split_unit(cell)[0], each) is not None for each in DECIMALS)
        mark = f" with a decimal {self._decimal}" * other_mark
        raise self.origin.error(
            f"{text!r:.40} is not a number{mark}; correct it, "
            "or write a dash for a failure whose time was not observed",
            place,
        )

    def _shared_unit(self, columns: list[Column]) -> str:
        first_places: dict[str, str] = {}
        for column in columns:
            words = re.findall(r"[^\W\d_]+", column.heading or "")
            headed = next(filter(None, map(unit_named, reversed(words))), "") if len(columns) > 1 else ""
            for place, cell in zip(self.places, column.cells, strict=True):
                if (unit := self._unit_of(cell)) is not None:
                    first_places.setdefault(unit or headed, place)
        if not any(split_unit(cell)[1] or self._has_clocks for each in columns for cell in each.filled):
            first_places.pop("", None)  # a heading need not repeat its neighbour's unit
            if len(first_places) < 2:
                return ""
        if len(first_places) > 1:
            found = listing([unit or "none" for unit in first_places])
            place = list(first_places.values())[1]
            raise self.origin.error(f"the times have mixed units ({found}); convert them to one", place)
        return next(iter(first_places), "")

    def _unit_of(self, cell: Cell) -> str | None:
        """Empty for a bare number, and None for a cell that needs no unit."""
        number, unit = split_unit(cell)
        if unit:
            name = unit_named(unit) or unit
            return "hours" if name == "days" and self._has_clocks else name
        if self._has_clocks and clock_hours(cell) is not None:
            return "hours"
        return "" if parse(number, self._decimal) not in (None, 0, math.inf) else None
