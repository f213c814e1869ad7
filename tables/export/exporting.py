"""`export`: which format is meant, and writing it whole or not at all."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TextIO

from lifepivot.common.checks import one_of, whole
from lifepivot.common.drafts import check_writable, replacing
from lifepivot.common.errors import LifepivotError, import_extra
from lifepivot.common.paths import PathLike, as_path, keeping_inputs, note_input
from lifepivot.common.spelling import option, options
from lifepivot.reports.journal import Style
from lifepivot.reports.quantiles import Quantiles
from lifepivot.reports.result import Tabular
from lifepivot.reports.studies import Moments, Power
from lifepivot.reports.typeset import csv_text, spreadsheet_safe
from lifepivot.tables.export.excerpts import Excerpts, Wanted
from lifepivot.tables.export.formats import CENSORINGS, MOST_KNOTS, PRINTED, format_for
from lifepivot.tables.export.pages import result_page, table_pages
from lifepivot.tables.export.portable import CODE, contents_of
from lifepivot.tables.export.workbook import write_workbook
from lifepivot.tables.lookup.table import Table, as_table, catalogue_of


@keeping_inputs()
def export(
    table: Any,
    output: PathLike | TextIO,
    *,
    format: str | None = None,
    pivotals: Sequence[str] | None = None,
    n: Sequence[int | str] | str | None = None,
    p: Sequence[float] | None = None,
    dists: Sequence[str] | None = None,
    shares: Sequence[float] | None = None,
    censoring: str | None = None,
    side_by_side: bool = False,
    across: str | Sequence[str] | None = None,
    digits: int | None = None,
    caption: str | None = None,
) -> None:
    """Write a table or a result: as CSV, in print, or with a lookup of its own.

    CSV has every digit. Markdown and LaTeX are set as a journal would: what never changes is in the caption,
    and each column has the digits that its standard errors support. The other formats answer as
    `Table.lookup` does, with nothing of lifepivot's installed;
    lattices and exact cases are written out in full.

    Parameters
    ----------
    table : a `Table`, its path, or None for the one in the package; or a result of `moments`, `power`,
        `quantile` or `Table.lookup`, or a list of the last two.
    output : a path, or an open text file.
    format : "csv", "markdown", "latex", "python", "javascript", "c", "sql", "xlsx" or "html".
        By default it follows the path's ending, or else is CSV.
    pivotals, n, p, dists, shares : only these rows of a table. `n` may have ranges, such as "3..200".
    censoring : only "complete" samples, or only "right"-censored and complete ones.
    side_by_side : one printed table for all the pivotals, in place of one for each.
    across : the key or keys that head the columns in print, such as "n", "against" or a parameter's name.
    digits : the decimals in print.
    caption : in place of the usual one. It is text, and never markup.

    Returns
    -------
    None

    Raises
    ------
    LifepivotError : if too much or nothing is selected, or the ending names a format that is not written.
    """
    path = None if hasattr(output, "write") else as_path(output)
    format = format_for(path, format)
    style = Style(
        format,
        across or (),
        None if digits is None else whole("digits", digits, 0, 15),
        caption and str(caption),
    )
    for name, given in {
        "side_by_side": side_by_side or None,
        "across": across,
        "digits": digits,
        "caption": caption,
    }.items():
        if given is not None and format not in PRINTED:
            raise LifepivotError(
                f"{option(name)} is for a printed table; add {options(format='markdown')} or latex"
            )
    wanted = Wanted(pivotals, n, p, dists, shares, censoring and one_of("censoring", censoring, CENSORINGS))

    if isinstance(table, Tabular | list | tuple):
        if any(each is not None for each in wanted):
            raise LifepivotError(
                "only a table's rows can be selected; for a result, ask for just what is wanted"
            )
        _check_output(path)
        _write(_result_text(table, style), path, output)
        return
    opened = as_table(table)
    file = catalogue_of(opened).file
    note_input(file.path)  # it may have been opened long ago
    _check_output(path)
    if format in MOST_KNOTS:
        _write_portable(opened, wanted, format, path, output)
        return
    excerpts = Excerpts(file, wanted)
    if format == "csv":
        _write(_csv(file.columns, excerpts), path, output)
    else:
        lines = table_pages(excerpts, catalogue_of(opened).records, style, side_by_side)
        _write((line + "\n" for line in lines), path, output)


def _check_output(path: Path | None) -> None:
    if path:
        check_writable(path)


def _write(texts: Iterable[str], path: Path | None, output: Any) -> None:
    if path is None:
        output.writelines(texts)
        return
    with replacing(path) as draft:
        draft.writelines(text.encode() for text in texts)


def _write_portable(table: Table, wanted: Wanted, format: str, path: Path | None, output: Any) -> None:
    if format != "xlsx":
        _write([CODE[format](contents_of(table, wanted, format))], path, output)
        return
    if path is None:
        raise LifepivotError("a workbook is no text; name a file that ends with .xlsx")
    import_extra("openpyxl", "excel", "writing a workbook")
    contents = contents_of(table, wanted, format)
    with replacing(path) as draft:
        write_workbook(contents, draft)


def _result_text(result: Any, style: Style) -> Iterable[str]:
    results = list(result) if isinstance(result, list | tuple) else [result]
    are_quantiles = bool(results) and all(isinstance(each, Quantiles) for each in results)
    if style.format == "csv" and (are_quantiles or isinstance(result, Tabular)):
        rows = [row for each in ([result] if isinstance(result, Tabular) else results) for row in each.rows()]
        names = list(dict.fromkeys(name for row in rows for name in row))
        return [csv_text(names, (map(row.get, names) for row in rows))]
    if style.format not in PRINTED or not (are_quantiles or isinstance(result, Moments | Power)):
        raise LifepivotError(
            f"this {type(result).__name__} cannot be written as {style.format}. "
            "Percentiles, moments and power can be printed, and any one result can be CSV"
        )
    return (line + "\n" for line in result_page(results if are_quantiles else result, style))


def _csv(columns: list[str], excerpts: Excerpts) -> Iterator[str]:
    yield ",".join(columns) + "\n"
    for rows in excerpts.as_stored():
        cells = rows.to_pydict()
        for name in cells.keys() & {"scheme", "parent", "params"}:  # a parent may begin with a minus
            cells[name] = list(map(spreadsheet_safe, cells[name]))
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(zip(*cells.values(), strict=True))
        yield text.getvalue()
