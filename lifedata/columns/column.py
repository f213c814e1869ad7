"""Columns of cells, and how a user names one."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from lifepivot.lifedata.cells import Row, is_blank, is_value, text_of
from lifepivot.lifedata.dates import is_date
from lifepivot.lifedata.numerals import DECIMALS, Cell, parse
from lifepivot.lifedata.origin import Origin
from lifepivot.lifedata.vocabulary import STATUS_WORDS, WEAK_STATUS_WORDS, YES_OR_NO, plain, role_of

_MOST_SHOWN = 8


@dataclass(frozen=True, eq=False)
class Column:
    number: int
    heading: str | None  # None where the file has no header
    cells: list[Cell]

    @cached_property
    def role(self) -> str | None:
        return None if self.heading is None else role_of(self.heading)

    @property
    def name(self) -> str:
        """As a flag would name it."""
        return self.heading or str(self.number)

    @property
    def quoted(self) -> str:
        return shlex.quote(self.name)

    @cached_property
    def filled(self) -> list[Cell]:
        return [cell for cell in self.cells if not is_blank(cell)]

    @cached_property
    def values(self) -> list[str]:
        return distinct(self.filled)

    @property
    def is_empty(self) -> bool:
        return not self.filled

    @cached_property
    def is_row_number(self) -> bool:
        return counts_up(self.cells)

    @cached_property
    def has_dates(self) -> bool:
        return 2 * sum(map(is_date, self.filled)) > len(self.filled)

    @cached_property
    def is_numeric(self) -> bool:
        return 2 * sum(map(is_value, self.filled)) >= len(self.filled) and not self.has_dates

    @cached_property
    def has_status_words(self) -> bool:
        words = [
            word for cell in self.cells if isinstance(cell, str) and (word := plain(cell)) in STATUS_WORDS
        ]
        is_weak = set(words) == {"c"} or (self.heading and set(words) <= WEAK_STATUS_WORDS)
        return 2 * len(words) > len(self.cells) and (self.role == "status" or not is_weak)

    @property
    def is_constant(self) -> bool:
        return len(self.values) == 1 and len(self.filled) == len(self.cells) > 1

    @property
    def is_two_valued(self) -> bool:
        """Yes and no, true and false, or 0 and 1."""
        return len(self.values) <= 2 and all(
            plain(each) in YES_OR_NO or key_of(each) in (0, 1) for each in self.values
        )

    def __str__(self) -> str:
        return repr(self.heading) if self.heading else f"number {self.number}"


class Sheet(NamedTuple):
    places: list[str]
    columns: list[Column]
    titles: Sequence[Row] = ()


def counts_up(cells: list[Cell]) -> bool:
    """Consecutive from 0 or 1, in any order, since the rows may have been sorted since."""
    texts = set(map(text_of, cells))
    return any(texts == {str(start + at) for at in range(len(cells))} for start in (0, 1))


def named(columns: Sequence[Column], name: object, origin: Origin) -> Column:
    """By heading in any case, with or without its unit, or by number."""
    text = str(name).strip()
    for matches in (
        [column for column in columns if (column.heading or "").casefold() == text.casefold()],
        [column for column in columns if column.heading and plain(column.heading) == plain(text)],
        [column for column in columns if str(column.number) == text],
    ):
        matches = [column for column in matches if not column.is_empty] or matches[:1]
        if len(matches) > 1:
            numbers = ", ".join(str(column.number) for column in matches)
            raise origin.error(f"several columns are named {text!r}; use a number: {numbers}")
        if matches:
            return matches[0]
    known = ", ".join(str(column) for column in columns if not column.is_empty)
    raise origin.error(f"no column with data is named {text!r}; there are {known}")


def same(cell: Cell, wanted: object) -> bool:
    """As text in any case, or as numbers: 170 is 170.0."""
    return key_of(cell) == key_of(str(wanted).strip())


def key_of(cell: Cell) -> Cell:
    numbers = (parse(cell, decimal) for decimal in DECIMALS)
    return next((number for number in numbers if number is not None), text_of(cell).casefold())


def distinct(cells: Sequence[Cell]) -> list[str]:
    return list({text_of(cell).casefold(): text_of(cell) for cell in dict.fromkeys(cells)}.values())


def listing(values: Sequence[str]) -> str:
    shown = ", ".join(f"{value:.30}" or "(blank)" for value in values[:_MOST_SHOWN])
    return shown + ", ..." * (len(values) > _MOST_SHOWN)
