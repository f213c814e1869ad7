"""A file whose columns are keys of a table: a batch of questions, or a printed table."""

import csv
import io
import re
from collections.abc import Collection, Mapping
from functools import cache, partial
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from lifepivot.common.errors import LifepivotError
from lifepivot.common.files import PathLike, decode, read_input
from lifepivot.common.spelling import option
from lifepivot.schemes.pivotals.definition import value_in
from lifepivot.tables.lookup.batch import row_name

MAX_FILE_BYTES = 100_000_000
_EMPTY = ("", "na", "nan", "null", "none", "<na>")
_MOST_TITLES = 20
_SEPARATORS = ",;\t"


class KeyedFile(NamedTuple):
    name: str
    columns: dict[str, Any]
    lines: list[int]  # of each row, in a text file

    def add(self, lone: Mapping[str, Any]) -> None:
        """Options that each stand for a column with one value."""
        for key, value in lone.items():
            if key in self.columns:
                spelt = "the pivotal" if key == "pivotal" else option(key)
                raise LifepivotError(f"{self.name} has a column {key}; leave out {spelt}")
            self.columns[key] = value

    def located(self, error: LifepivotError) -> LifepivotError:
        """With the file's name, and the line of any row that it names."""
        if error.row is None:
            return LifepivotError(f"{self.name}: {error}")
        line = f" (line {self.lines[error.row]})" if self.lines else ""
        problem = str(error).removeprefix(row_name(error.row))
        return LifepivotError(f"{self.name}, row {error.row + 1}{line}{problem}")


def read_keyed_file(path: PathLike, kinds: Mapping[str, type], parameters: Collection[str]) -> KeyedFile:
    """`kinds` has the type of each known column, whose heading may be in any case. "-" is standard input."""
    name, content = read_input(path, MAX_FILE_BYTES)
    if content.startswith(b"PAR1"):
        return KeyedFile(name, _parquet_columns(content, name), [])
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise LifepivotError(f"{name} is a workbook; save it as CSV")
    header, rows = _split(decode(content, name).text, name, kinds)
    lines = list(rows)
    columns = {}
    for given, cells in zip(header, zip(*rows.values(), strict=True), strict=True):
        heading = given.lower() if given.lower() in kinds and given not in parameters else given
        if heading in columns:
            raise LifepivotError(f"{name} has two columns named {heading}; keep one")
        kind = kinds.get(heading) or (object if heading in parameters else None)
        if heading or any(cells):
            columns[heading] = list(cells) if kind is None else _parsed(heading, kind, cells, name, lines)
    return KeyedFile(name, columns, lines)


def _parquet_columns(content: bytes, name: str) -> dict[str, Any]:
    try:
        table = pq.ParquetFile(pa.BufferReader(content)).read(use_threads=False)
    except (pa.ArrowException, OSError) as error:
        raise LifepivotError(f"{name} is a damaged Parquet file ({error}); write it again") from None
    return dict(zip(table.column_names, table.columns, strict=True))


def _split(text: str, name: str, known: Collection[str]) -> tuple[list[str], dict[int, list[str]]]:
    """The header, which is the first line to name most known columns; and the later rows, by their lines."""
    top = text.split("\n", _MOST_TITLES)[:_MOST_TITLES]
    named = [
        sum(cell.strip('" ').lower() in known for cell in re.split(f"[{_SEPARATORS}]", line)) for line in top
    ]
    skipped = named.index(max(named)) if any(named) else len(text) - len(text.lstrip("\n"))
    body = text.split("\n", skipped)[-1]
    separator = max(_SEPARATORS, key=body.partition("\n")[0].count)
    reader = csv.reader(io.StringIO(body), delimiter=separator, skipinitialspace=True, strict=True)
    rows = {}
    try:
        for cells in reader:
            if any(map(str.strip, cells)) and not cells[0].startswith(("# ", "```", "~~~")):
                rows[skipped + reader.line_num] = cells
    except csv.Error as error:
        raise LifepivotError(
            f"{name}, line {skipped + reader.line_num}: cannot be split into cells: {error}"
        ) from None
    if len(rows) < 2:
        raise LifepivotError(f"{name} has no questions; it needs a header, such as pivotal,n,k,j,p, and rows")
    header = [cell.strip() for cell in rows.pop(next(iter(rows)))]
    first = next(iter(rows))
    if len(rows) > 1 and not re.search(r"\d", "".join(rows[first])):  # a row of units
        del rows[first]
    for line, cells in rows.items():
        if len(cells) != len(header):
            raise LifepivotError(
                f"{name}, line {line}: {len(cells)} cells under {len(header)} headings; "
                'a cell with a comma needs quotes, as in "3-6,9,10"'
            )
    return header, rows


def _parsed(heading: str, kind: type, cells: tuple[str, ...], name: str, lines: list[int]) -> list[Any]:
    parse = cache(partial(_value, kind))
    values = []
    for line, cell in zip(lines, cells, strict=True):
        try:
            values.append(parse(cell.strip()))
        except (ValueError, OverflowError):
            wanted = "a whole number" if kind is int else "a number"
            raise LifepivotError(
                f"{name}, line {line}: {heading} must be {wanted}, not {cell!r:.40}"
            ) from None
    return values


def _value(kind: type, cell: str) -> Any:
    """No number here is large enough for a separator of thousands to be likely, so a comma is a point."""
    if cell.lower() in _EMPTY:
        return None
    if kind is str:
        return cell
    if kind is object:
        return value_in(cell.replace(",", "."))
    number = float(cell if kind is int else cell.replace(",", "."))
    if kind is int and (number != int(number) or cell.endswith(".000")):
        raise ValueError
    return kind(number)
