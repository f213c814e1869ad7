"""`export`: which format is meant, the figures of a printed one, and writing it whole or not at all."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from lifepivot.common.checks import whole
from lifepivot.common.errors import LifepivotError, import_extra
from lifepivot.common.files import PathLike, as_path, check_writable, keeping_inputs, note_input, replacing
from lifepivot.common.spelling import option, options
from lifepivot.engine.assessment import MEASURES, Assessment
from lifepivot.engine.studies import Moments, Power, Results
from lifepivot.reports.journal import Figure, Style, Subject, checked_across, printed_table
from lifepivot.reports.quantiles import Quantiles
from lifepivot.reports.result import Tabular
from lifepivot.reports.typeset import csv_text, spreadsheet_safe
from lifepivot.schemes.arguments import listed
from lifepivot.schemes.case import IDENTITY, SCHEME_COLUMNS, Case
from lifepivot.schemes.pivotals.definition import values_in
from lifepivot.schemes.pivotals.own import not_pivotal
from lifepivot.tables.export.code import c_code, html_code, javascript_code, python_code
from lifepivot.tables.export.contents import contents_of
from lifepivot.tables.export.excerpts import Excerpts
from lifepivot.tables.export.formats import MOST_KNOTS, PRINTED, format_for
from lifepivot.tables.export.selection import Wanted
from lifepivot.tables.export.sql import sql_code
from lifepivot.tables.export.workbook import write_workbook
from lifepivot.tables.lookup.catalogue import Catalogue
from lifepivot.tables.lookup.table import as_table

_MOST_AT_ONCE = 200_000  # figures; past this, a table is printed one scheme at a time
_FIGURES = ("p", "quantile", "se", "undefined", "attained")
_SIDE_BY_SIDE = ("pivotal", "share", "params")
_CODE = {
    "python": python_code,
    "javascript": javascript_code,
    "c": c_code,
    "sql": sql_code,
    "html": html_code,
}


def _table_pages(
    excerpts: Excerpts, records: Mapping[str, Any], style: Style, side_by_side: bool
) -> Iterator[str]:
    """One for each pivotal, unless they stand side by side."""
    across = checked_across(style.across or "p", ["p"], _parameters_of(excerpts.params))
    if side_by_side:
        across += _SIDE_BY_SIDE
    is_small = excerpts.rows <= _MOST_AT_ONCE
    if not is_small and SCHEME_COLUMNS.keys() & across:
        raise LifepivotError(
            f"{excerpts.rows:,} rows are past the limit of {_MOST_AT_ONCE:,} for schemes that run "
            "across; select fewer"
        )
    for names in (
        [excerpts.pivotals] if "pivotal" in across else [[name] for name in sorted(excerpts.pivotals)]
    ):

        def batches(names: list[str] = names) -> Iterator[list[Figure]]:
            by_scheme = (_figures_in(rows, names) for rows in excerpts)
            return iter([[figure for batch in by_scheme for figure in batch]]) if is_small else by_scheme

        moved_by = {name: records.get(name, {}).get("not_pivotal", {}) for name in names}
        doubts = [
            f"{not_pivotal(name, max(each.values(), key=len))}." for name, each in moved_by.items() if each
        ]
        subject = Subject("Percentiles", names, batches, doubts=doubts)
        yield from printed_table(subject, style._replace(across=across))


def _result_page(result: Any, style: Style) -> Iterator[str]:
    if isinstance(result, Power):
        measure, figures, usual = "Power", _power_figures(result), ["pivotal", "params"]
        if len({(each.case.pivotal, each.case.params) for each in figures}) == 1:
            usual = ["against"]
    elif isinstance(result, Assessment):
        measure, figures, usual = "Performance", _assessment_figures(result), ["measure"]
    elif isinstance(result, Moments):
        measure, figures, usual = "Moments", _moment_figures(result), ["pivotal", "moment"]
    else:
        measure, figures, usual = "Percentiles", _quantile_figures(result), ["p"]
    labels = dict.fromkeys(name for figure in figures for name in figure.labels)
    given = ["pivotal" if each == "method" else each for each in listed("across", style.across or usual)]
    across = checked_across(given, labels, _parameters_of([each.case.params for each in figures]))
    pivotals = list(dict.fromkeys(figure.case.pivotal for figure in figures))
    doubts = result.doubts() if isinstance(result, Results) else []
    subject = Subject(measure, pivotals, lambda: [figures], 3 if isinstance(result, Power) else 15, doubts)
    if isinstance(result, Assessment):
        subject = subject._replace(noun="method")
    return printed_table(subject, style._replace(across=across))


def _parameters_of(params: Sequence[str | None]) -> list[str]:
    return [name for each in set(params) for name in values_in(each)]


def _figures_in(rows: Any, pivotals: list[str]) -> list[Figure]:
    def tuples_of(names: Sequence[str]) -> Iterator[tuple[Any, ...]]:
        """An older table lacks some columns."""
        columns = (
            rows[name].to_pylist() if name in rows.column_names else [None] * len(rows) for name in names
        )
        return zip(*columns, strict=True)

    figures = []
    for key, its_rows in groupby(zip(tuples_of(IDENTITY), tuples_of(_FIGURES), strict=True), itemgetter(0)):
        if key[0] in pivotals:
            case = Case.of(key)
            figures += [_quantile_figure(case, *cells) for _, cells in its_rows]
    return figures


def _quantile_figures(results: Sequence[Quantiles]) -> list[Figure]:
    return [
        _quantile_figure(result.case, *map(row.get, _FIGURES)) for result in results for row in result.rows()
    ]


def _quantile_figure(case: Case, *cells: Any) -> Figure:
    p, quantile, se, undefined, attained = cells
    return Figure(case, {"p": p}, quantile, se, undefined, attained not in (None, p))


def _moment_figures(result: Moments) -> list[Figure]:
    figures = []
    for row in result:
        for moment, values, errors in ("mean", row.mean, row.mean_se), ("sd", row.sd, row.sd_se):
            for element, (value, se) in enumerate(np.column_stack([values, errors]).tolist(), 1):
                labels = (
                    {"element": element}
                    if np.ndim(values)
                    else {"quantity": row.quantity}
                    if row.quantity
                    else {}
                )
                figures.append(Figure(row.case, labels | {"moment": moment}, value, se, row.undefined))
    return figures


def _assessment_figures(result: Assessment) -> list[Figure]:
    """If any replicate is left out, each row says what share of its own."""
    is_any_undefined = any(row.undefined for row in result)
    figures = []
    for row in result:
        case = row.case._replace(parent=row.parent, dist=None)
        cells = {name: (getattr(row, name), getattr(row, f"{name}_se")) for name in MEASURES}
        if is_any_undefined:
            share = row.undefined
            cells["undefined"] = share, (share * (1 - share) / result.replicates) ** 0.5
        for name, (value, se) in cells.items():
            if value is not None:
                figures.append(
                    Figure(case, {"quantity": row.quantity, "measure": name}, value, se, row.undefined)
                )
    return figures


def _power_figures(result: Power) -> list[Figure]:
    """Where some test is discrete, each has its size above its powers."""
    has_sizes = any(row.size != row.alpha for row in result)
    figures = []
    for row in result:
        if has_sizes:
            figures.append(Figure(row.case, {"alpha": row.alpha, "against": "(size)"}, row.size, row.size_se))
        figures.append(
            Figure(
                row.case,
                {"alpha": row.alpha, "against": row.against},
                row.power,
                row.se,
                row.undefined,
            )
        )
    return figures


@keeping_inputs()
def export(
    table: Any,
    output: PathLike | TextIO,
    *,
    format: str | None = None,
    pivotals: Sequence[str] | None = None,
    n: Sequence[int | str] | str | None = None,
    k: Sequence[int | str] | str | None = None,
    ahead: Sequence[int | str] | str | None = None,
    schemes: Any = None,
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
    and each column has the digits that its standard errors support. The other formats need nothing of
    lifepivot's: they take failure times to a limit or a p-value, and answer as `Table.lookup` does.

    Parameters
    ----------
    table : a `Table`, its path, or None for the one in the package; or a result of `moments`, `power`,
        `assess`, `quantile` or `Table.lookup`, or a list of the last two.
    output : a path, or an open text file.
    format : "csv", "markdown", "latex", "python", "javascript", "c", "sql", "xlsx" or "html".
        By default it follows the path's ending, or else is CSV.
    pivotals, n, k, schemes, dists, shares : only this part of a table. A count may be a range: "3..200".
    ahead : only the failures this far beyond the last one observed; 1 is the next.
    p : only these probabilities. An export with its own lookup then interpolates nothing.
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
    wanted = Wanted.asked(
        pivotals=pivotals,
        n=n,
        k=k,
        ahead=ahead,
        schemes=schemes,
        p=p,
        dists=dists,
        shares=shares,
        censoring=censoring,
    )

    if isinstance(table, Tabular | list | tuple):
        if any(each is not None for each in wanted):
            raise LifepivotError(
                "only a table's rows can be selected; for a result, ask for just what is wanted"
            )
        _check_output(path)
        _write(_result_text(table, style), path, output)
        return
    catalogue = as_table(table).catalogue
    note_input(catalogue.file.path)  # it may have been opened long ago
    _check_output(path)
    if format in MOST_KNOTS:
        _write_portable(catalogue, wanted, format, path, output)
        return
    n_is_a_range = isinstance(n, range) or any(".." in str(each) for each in listed("n", n))
    excerpts = Excerpts(catalogue, wanted, n_is_a_range)
    if format == "csv":
        _write(_csv(catalogue.file.columns, excerpts), path, output)
    else:
        lines = _table_pages(excerpts, catalogue.records, style, side_by_side)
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


def _write_portable(
    catalogue: Catalogue, wanted: Wanted, format: str, path: Path | None, output: Any
) -> None:
    if format != "xlsx":
        _write([_CODE[format](contents_of(catalogue, wanted, format))], path, output)
        return
    if path is None:
        raise LifepivotError("a workbook is no text; name a file that ends with .xlsx")
    import_extra("xlsxwriter", "excel", "writing a workbook")
    contents = contents_of(catalogue, wanted, format)
    with replacing(path) as draft:
        write_workbook(contents, draft)


def _result_text(result: Any, style: Style) -> Iterable[str]:
    results = list(result) if isinstance(result, list | tuple) else [result]
    are_quantiles = bool(results) and all(isinstance(each, Quantiles) for each in results)
    if style.format == "csv" and (are_quantiles or isinstance(result, Tabular)):
        rows = [row for each in ([result] if isinstance(result, Tabular) else results) for row in each.rows()]
        names = list(dict.fromkeys(name for row in rows for name in row))
        return [csv_text(names, (map(row.get, names) for row in rows))]
    if style.format not in PRINTED or not (are_quantiles or isinstance(result, Results)):
        raise LifepivotError(
            f"this {type(result).__name__} cannot be written as {style.format}. "
            "Percentiles, moments, power and assessments can be printed, and any one result can be CSV"
        )
    return (line + "\n" for line in _result_page(results if are_quantiles else result, style))


def _csv(columns: list[str], excerpts: Excerpts) -> Iterator[str]:
    yield ",".join(columns) + "\n"
    for rows in excerpts.as_stored():
        cells = rows.to_pydict()
        for name in cells.keys() & {"scheme", "parent", "params"}:  # a parent may begin with a minus
            cells[name] = list(map(spreadsheet_safe, cells[name]))
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(zip(*cells.values(), strict=True))
        yield text.getvalue()
