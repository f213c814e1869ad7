"""A table as CSV, or as Markdown or LaTeX in the papers' layout: a row a scheme and rank, a column a p."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from functools import reduce
from operator import and_
from typing import Any, TextIO

from lifepivot.schemes.checks import one_of, probabilities, wholes
from lifepivot.schemes.errors import LifepivotError
from lifepivot.schemes.paths import PathLike, as_path
from lifepivot.tables.format.drafts import check_writable, replacing
from lifepivot.tables.format.reader import TableFile
from lifepivot.tables.lookup.info import spell
from lifepivot.tables.lookup.layout import latex_table, markdown_table, supported_digits
from lifepivot.tables.lookup.table import Table, file_of

FORMATS = ("csv", "markdown", "latex")

_SUFFIXES = {".csv": "csv", ".md": "markdown", ".tex": "latex"}
_IDENTITY = ("dist", "share", "n", "observed", "r", "k", "l", "m", "s", "future_n", "j")
# All that a table's text columns ever hold. It can be neither a formula nor markup.
_PLAIN = re.compile(r"[a-z0-9][a-z0-9,-]*")


def export(
    table: Table | PathLike | None,
    output: PathLike | TextIO,
    *,
    format: str | None = None,
    pivotals: Sequence[str] | None = None,
    n: Sequence[int] | None = None,
    p: Sequence[float] | None = None,
    dists: Sequence[str] | None = None,
    shares: Sequence[float] | None = None,
) -> None:
    """Write a table, or the part that the last five arguments select, to a path or an open text file.

    `format` is "csv", "markdown" or "latex"; by default it follows the path's ending, or else is CSV.
    CSV keeps every digit. The other two keep those that the standard error supports.
    """
    file = file_of(table)
    path = None if hasattr(output, "write") else as_path(output)
    format = one_of("format", format or _SUFFIXES.get(path.suffix.lower() if path else "", "csv"), FORMATS)
    wanted = _selection(file, pivotals, n, p, dists, shares)
    if path:
        check_writable(path, file.path)
    # A first pass finds damage, and which columns are in use, before a line is written.
    used = _columns_in_use(file, wanted)
    lines = _csv(file, wanted) if format == "csv" else _pages(file, wanted, used, format)
    if path is None:
        output.writelines(lines)  # type: ignore[union-attr]
        return
    with replacing(path) as draft:
        draft.writelines(line.encode() for line in lines)


def _selection(
    file: TableFile, pivotals: Any, n: Any, p: Any, dists: Any, shares: Any
) -> dict[str, list[Any]]:
    names = [pivotals] if isinstance(pivotals, str) else pivotals or sorted(file.coverage)
    wanted: dict[str, list[Any]] = {
        "pivotal": [one_of("pivotal in this table", name, file.coverage) for name in names]
    }
    asked = {
        "n": n if n is None else wholes("n", n),
        "p": p if p is None else probabilities("p", p).ravel().tolist(),
        "dist": [dists] if isinstance(dists, str) else dists,
        "share": shares if shares is None else probabilities("shares", shares).ravel().tolist(),
    }
    for column, values in asked.items():
        key = column if column in ("n", "p") else f"{column}s"
        held = sorted({value for name in names for value in file.coverage[name].get(key, ())})
        if missing := [value for value in values or () if value not in held]:
            listed = spell(held) if column == "n" else ", ".join(map(str, held)) or "none"
            raise LifepivotError(
                f"{file.path} has no rows with {column} = {missing[0]}; it has {column} = {listed}"
            )
        if values:
            wanted[column] = sorted(set(values))
    return wanted


def _parts(file: TableFile, wanted: dict[str, list[Any]]) -> Iterator[Any]:
    import pyarrow.compute as pc

    keep = reduce(and_, (pc.field(column).isin(values) for column, values in wanted.items()))
    return (file.read(group).filter(keep) for group in range(file.groups))


def _columns_in_use(file: TableFile, wanted: dict[str, list[Any]]) -> dict[str, tuple[set[str], set[float]]]:
    """For each pivotal, the identifying columns that it needs and its probabilities."""
    used: dict[str, tuple[set[str], set[float]]] = {}
    identity = [name for name in _IDENTITY if name in file.columns]
    for part in _parts(file, wanted):
        for column in {"pivotal", "observed", "method", "dist"} & set(file.columns):
            for text in part[column].drop_null().unique().to_pylist():
                if not _PLAIN.fullmatch(text):
                    raise LifepivotError(
                        f"{file.path} has {text!r:.40} in its {column} column, which no build writes"
                    )
        counted = [(name, "count") for name in identity]
        for row in part.group_by("pivotal").aggregate([*counted, ("p", "distinct")]).to_pylist():
            columns, p = used.setdefault(row["pivotal"], (set(), set()))
            columns.update(name for name in identity if row[f"{name}_count"] and name != "observed")
            if row["observed_count"] > row["k_count"]:
                columns.add("observed")
            p.update(row["p_distinct"])
    if not used:
        raise LifepivotError(f"no row of {file.path} has all of those together; `lifepivot info` lists them")
    return used


def _csv(file: TableFile, wanted: dict[str, list[Any]]) -> Iterator[str]:
    yield ",".join(file.columns) + "\n"
    for part in _parts(file, wanted):
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(zip(*part.to_pydict().values(), strict=True))
        yield text.getvalue()


def _pages(
    file: TableFile, wanted: dict[str, list[Any]], used: dict[str, tuple[set[str], set[float]]], format: str
) -> Iterator[str]:
    for pivotal, (in_use, held) in sorted(used.items()):
        columns, p = [name for name in _IDENTITY if name in in_use], sorted(held)
        header, rows = [*columns, *map(str, p)], _rows(file, wanted | {"pivotal": [pivotal]}, columns, p)
        title = f"Percentiles of {pivotal}"
        if format == "markdown":
            yield f"## {title}\n\n"
        lines = markdown_table(header, rows) if format == "markdown" else latex_table(title, header, rows)
        yield from (line + "\n" for line in lines)
        yield "\n"


def _rows(
    file: TableFile, wanted: dict[str, list[Any]], columns: list[str], p: list[float]
) -> Iterator[list[str]]:
    for part in _parts(file, wanted):
        cells: dict[tuple[Any, ...], dict[float, str]] = {}
        for *identity, at, quantile, se in zip(
            *part.select([*columns, "p", "quantile", "se"]).to_pydict().values(), strict=True
        ):
            cells.setdefault(tuple(identity), {})[at] = supported_digits(quantile, se)
        for key, found in cells.items():
            yield [*("" if value is None else str(value) for value in key), *(found.get(at, "") for at in p)]
