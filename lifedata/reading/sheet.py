"""Named columns of equal length, from a file or a Python caller; and how a user names one or picks rows."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from lifepivot.common.arrays import Flags, Floats, Indices
from lifepivot.lifedata.assembly import check_size
from lifepivot.lifedata.origin import Name, Origin, Question
from lifepivot.lifedata.reading.cells import (
    Cell,
    CellGrid,
    Row,
    cell_of,
    clean,
    convention,
    is_blank,
    is_bound,
    is_date,
    is_value,
    key_of,
    looks_numeric,
    parse_period,
    same,
    text_of,
)
from lifepivot.lifedata.reading.vocabulary import matches, plain, role_of

CLEAN_HEADINGS = ["lower", "upper", "count", "running"]  # what `lifepivot read` writes first
_SPOILT = re.compile(r"[-+~<>=#]|[0-9.,]+(\W|$|[a-z]+$)")
_NARROWED = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # full-width forms
_MOST_SHOWN = 8
_SAMPLE = 1000  # cells; enough to say what most of a column holds


class Column:
    """It keeps each distinct cell once, so that what is worked out from a cell is worked out once."""

    def __init__(self, number: int, heading: str | None, cells: Sequence[Cell]) -> None:
        """`heading` is None where the file has no header."""
        code_of = {cell: code for code, cell in enumerate(dict.fromkeys(cells))}
        self.number = number
        self.heading = heading
        self.distinct = list(code_of)
        self.codes: Indices = np.fromiter(map(code_of.get, cells), np.intp, len(cells))
        self.rows = len(cells)
        self.role = None if heading is None else role_of(heading)  # by its heading alone
        self.words = "" if heading is None else plain(heading)
        self.name: Name = heading or number  # as an option would name it

    def of_rows(self, rows: Indices) -> "Column":
        part = Column(self.number, self.heading, [self.distinct[code] for code in self.codes[rows].tolist()])
        part.name = self.name
        return part

    def each(self, function: Callable[[Any], object], kind: type = bool) -> Any:
        """An array with the function's value in every row."""
        return np.array([function(cell) for cell in self.distinct], kind)[self.codes]

    def cell(self, row: int) -> Cell:
        return self.distinct[int(self.codes[row])]

    def first_row(self, cell: Cell) -> int:
        return int((self.codes == self.distinct.index(cell)).argmax())

    def matching(self, pattern: re.Pattern[str]) -> list[str]:
        """The distinct cells in which it is found."""
        texts = [cell for cell in self.distinct if isinstance(cell, str)]
        return list(filter(pattern.search, texts)) if pattern.search("\n".join(texts)) else []

    @cached_property
    def is_filled(self) -> Flags:
        return ~self.each(is_blank)  # type: ignore[no-any-return]

    @cached_property
    def sample(self) -> list[Cell]:
        """The filled cells; or of very many, some from all over."""
        codes = self.codes[self.is_filled]
        return [self.distinct[code] for code in codes[:: len(codes) // _SAMPLE + 1].tolist()]

    @cached_property
    def values(self) -> list[str]:
        """The distinct filled cells, as text in any case."""
        texts = [text_of(cell) for cell in self.distinct if not is_blank(cell)]
        return list(dict(zip(map(str.casefold, texts), texts, strict=True)).values())

    @cached_property
    def numbers(self) -> Floats:
        """Good enough for a check: NaN where there is none, and either decimal mark will do."""
        return self.each(lambda cell: key if isinstance(key := key_of(cell), float) else np.nan, float)  # type: ignore[no-any-return]

    @cached_property
    def has_dates(self) -> bool:
        return 2 * sum(map(is_date, self.sample)) > len(self.sample)

    @cached_property
    def is_numeric(self) -> bool:
        """Text that starts like a number counts, so as to be refused and not passed over."""
        return not self.has_dates and 2 * sum(map(_is_like_a_number, self.sample)) >= len(self.sample) > 0

    @cached_property
    def is_row_number(self) -> bool:
        return len(self.distinct) == self.rows > 1 and counts_up(self.distinct)

    @property
    def is_empty(self) -> bool:
        return not self.sample

    @property
    def is_full(self) -> bool:
        return bool(self.is_filled.all())

    @property
    def is_whole(self) -> bool:
        return self.is_full and bool(((self.numbers >= 0) & (self.numbers == np.floor(self.numbers))).all())

    @property
    def is_constant(self) -> bool:
        return len(self.distinct) <= _SAMPLE and len(self.values) == 1 and self.is_full and self.rows > 1

    @property
    def repeats(self) -> bool:
        return len(self.values) < int(self.is_filled.sum())

    def has_only(self, *numbers: float) -> bool:
        return all(key_of(value) in numbers for value in self.values)

    def __str__(self) -> str:
        return repr(self.heading) if self.heading else f"number {self.number}"


@dataclass(frozen=True, eq=False)
class Sheet:
    columns: list[Column]
    numbers: Indices  # of the rows, as the user counts them
    label: str = "row"
    titles: Sequence[Row] = ()
    grid: CellGrid = field(default=CellGrid([]))
    doubts: Sequence[Question] = ()  # the checks that fired while the header was sought

    def __post_init__(self) -> None:
        """A column whose heading is not its own is named by its number."""
        headings = Counter((column.heading or "").casefold() for column in self.columns)
        for column in self.columns:
            if headings[(column.heading or "").casefold()] > 1:
                column.name = column.number

    def place(self, row: int) -> str:
        return f"{self.label} {self.numbers[row]}"

    @property
    def is_clean(self) -> bool:
        return [column.heading for column in self.columns[: len(CLEAN_HEADINGS)]] == CLEAN_HEADINGS

    def label_of(self, cell: Cell) -> str:
        """Equal for labels of one group. A code page may garble another script, so there case counts."""
        text = text_of(cell).translate(_NARROWED)
        return text.casefold().removesuffix(".") if text.isascii() or not self.grid.may_be_garbled else text

    def decimal_in(self, columns: Iterable[Column]) -> str:
        cells = (((column, cell), cell) for column in columns for cell in column.distinct)
        return convention(cells, self.grid.semicolons, lambda at: self.place(at[0].first_row(at[1])))

    def of_rows(self, rows: Indices) -> "Sheet":
        return replace(
            self, columns=[each.of_rows(rows) for each in self.columns], numbers=self.numbers[rows]
        )

    def same_as(self, column: Column) -> Column:
        """This sheet's part of a column of the whole."""
        return self.columns[column.number - 1]

    def named(self, name: object, origin: Origin) -> Column:
        """By heading in any case, with or without its unit, or by number."""
        text = str(name).strip()
        by_number = [column for column in self.columns if str(column.number) == text]
        by_heading = [self.columns[at] for at in matches(text, [each.heading or "" for each in self.columns])]
        found = (by_number or by_heading) if isinstance(name, int) else (by_heading or by_number)
        found = [column for column in found if not column.is_empty] or found[:1]
        if len(found) > 1:
            numbers = ", ".join(str(column.number) for column in found)
            raise origin.error(f"several columns are named {text!r}; use a number: {numbers}")
        if not found:
            known = ", ".join(str(column) for column in self.columns if not column.is_empty)
            raise origin.error(f"no column with data is named {text!r}; there are {known}")
        return found[0]

    def where(self, filters: Mapping[Column, object], origin: Origin) -> "Sheet":
        sheet = self
        for column, value in filters.items():
            sheet = sheet._with(sheet.same_as(column), value, origin)
        return sheet

    def _with(self, column: Column, value: object, origin: Origin) -> "Sheet":
        if "" in column.distinct:
            problem = f"column {column} is empty here, so the row's group is unknown; fill it in"
            raise origin.error(problem, self.place(column.first_row("")))
        # Lot 1.10 is not lot 1.1, but 170 may be asked for as 170.0.
        is_wanted = column.each(lambda cell: self.label_of(cell) == self.label_of(clean(str(value))))
        if not is_wanted.any():
            is_wanted = column.each(lambda cell: looks_numeric(cell) and same(cell, value))
        if not is_wanted.any():
            raise origin.error(f"no row has {column.name} = {value}; the values are {listing(column.values)}")
        return self.of_rows(np.flatnonzero(is_wanted))


def _is_like_a_number(cell: Cell) -> bool:
    return is_value(cell) or (bool(is_bound(cell) or _SPOILT.match(str(cell))) and not parse_period(cell))


def counts_up(cells: Sequence[Cell]) -> bool:
    """Consecutive from 0 or 1, in any order, since the rows may have been sorted since."""
    if cells and not text_of(cells[0]).isdigit():
        return False
    texts = set(map(text_of, cells))
    start = 0 if "0" in texts else 1
    return all(str(start + at) in texts for at in range(len(cells)))


def listing(values: Sequence[str]) -> str:
    shown = [f"{value:.30}" or "(blank)" for value in values[:_MOST_SHOWN]]
    return ", ".join([*shown, "..."] if len(values) > _MOST_SHOWN else shown)


def has_columns(source: object) -> bool:
    gives_them = hasattr(source, "items") or hasattr(source, "__arrow_c_stream__")
    is_table = hasattr(source, "columns") and gives_them
    return isinstance(source, Mapping) or is_table or _is_tally(source)


def as_list(values: Any) -> list[Any]:
    """With Python's own values, and None for a null."""
    if hasattr(values, "to_pylist"):
        return list(values.to_pylist())
    is_plain_array = isinstance(getattr(values, "dtype", None), np.dtype) and values.dtype.kind in "fiubO"
    return list(values.tolist() if is_plain_array else values)


def column_of(number: int, name: object, values: Any) -> Column:
    heading = name.strip() if isinstance(name, str) else None
    if hasattr(name, "year"):  # a period of a warranty table
        heading = str(cell_of(name))
    listed = as_list(values)
    try:
        cells = {value: cell_of(value) for value in dict.fromkeys(listed)}
        return Column(number, heading, [cells[value] for value in listed])
    except TypeError:  # a value that cannot be hashed
        return Column(number, heading, list(map(cell_of, listed)))


def sheet_of(source: Any, origin: Origin) -> Sheet:
    pairs = _named_columns(source, origin)
    are_lists = all(isinstance(values, Sized) and getattr(values, "ndim", 1) == 1 for _, values in pairs)
    lengths = {0 if isinstance(values, str) else len(values) for _, values in pairs} if are_lists else set()
    if len(lengths) != 1 or 0 in lengths:
        raise origin.error(
            "expected columns of equal length, with at least one row; "
            "for times with a count of each, use `life_test(times, counts=)`"
        )
    length = lengths.pop()
    check_size(length, origin)
    columns = [column_of(number, name, values) for number, (name, values) in enumerate(pairs, 1)]
    return Sheet(columns, np.arange(1, length + 1))


def _is_tally(source: Any) -> bool:
    """Whether it is what pandas' `value_counts` returns, which has the times in its index."""
    index = getattr(source, "index", None)
    is_series = hasattr(source, "to_frame") and not hasattr(source, "columns")
    is_counted = is_series and getattr(source, "name", None) in ("count", "proportion") and index is not None
    return is_counted and type(index).__name__ != "RangeIndex"


def _named_columns(source: Any, origin: Origin) -> list[tuple[Any, Any]]:
    if _is_tally(source):
        if source.name == "proportion":
            raise origin.error("these are shares of the units; give their counts, without normalize=True")
        source = source.rename_axis([name or "time" for name in source.index.names]).reset_index()
    levels = getattr(getattr(source, "index", None), "names", ())
    if named := [name for name in levels if name and name not in source]:  # a named index is a column too
        source = source.reset_index(named)
    if hasattr(type(source), "column_names"):
        return list(zip(source.column_names, source.columns, strict=True))
    if not hasattr(source, "items"):
        return [(name, source[name]) for name in source.columns]
    pairs = list(source.items())
    if pairs and all(isinstance(values, Mapping) for _, values in pairs):
        return _of_nested(dict(pairs))
    return pairs


def _of_nested(outer: dict[Any, Mapping[Any, Any]]) -> list[tuple[Any, Any]]:
    """What `DataFrame.to_dict` returns: by column and then by row, or the other way round."""
    keys = list(dict.fromkeys(key for inner in outer.values() for key in inner))
    if all(isinstance(key, str) for key in keys) and not any(isinstance(key, str) for key in outer):
        return [(key, [inner.get(key) for inner in outer.values()]) for key in keys]
    return [(name, [inner.get(key) for key in keys]) for name, inner in outer.items()]
