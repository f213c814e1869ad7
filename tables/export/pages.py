"""The figures of a table file or of a result, to be printed."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np

from lifepivot.common.errors import LifepivotError
from lifepivot.reports.journal import Figure, Style, Subject, checked_across, printed_table
from lifepivot.reports.keyed import case_behind
from lifepivot.reports.quantiles import Quantiles, case_of
from lifepivot.reports.studies import Moments, Power, doubts_in
from lifepivot.schemes.case import IDENTITY, SCHEME_COLUMNS, Case
from lifepivot.schemes.pivotals.own import not_pivotal
from lifepivot.schemes.pivotals.parameters import values_in
from lifepivot.tables.export.excerpts import Excerpts

_MOST_AT_ONCE = 200_000  # figures; past this, a table is printed one scheme at a time
_FIGURES = ("p", "quantile", "se", "undefined", "attained")
_SIDE_BY_SIDE = ("pivotal", "share", "params")


def table_pages(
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


def result_page(result: Any, style: Style) -> Iterator[str]:
    if isinstance(result, Power):
        measure, figures, usual = "Power", _power_figures(result), ["pivotal", "params"]
        if len({(each.case.pivotal, each.case.params) for each in figures}) == 1:
            usual = ["against"]
    elif isinstance(result, Moments):
        measure, figures, usual = "Moments", _moment_figures(result), ["pivotal", "moment"]
    else:
        measure, figures, usual = "Percentiles", _quantile_figures(result), ["p"]
    labels = dict.fromkeys(name for figure in figures for name in figure.labels)
    across = checked_across(
        style.across or usual, labels, _parameters_of([each.case.params for each in figures])
    )
    pivotals = list(dict.fromkeys(figure.case.pivotal for figure in figures))
    doubts = doubts_in(result) if isinstance(result, Moments) else []
    subject = Subject(measure, pivotals, lambda: [figures], 3 if isinstance(result, Power) else 15, doubts)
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
        _quantile_figure(case_of(result), *map(row.get, _FIGURES))
        for result in results
        for row in result.rows()
    ]


def _quantile_figure(case: Case, *cells: Any) -> Figure:
    p, quantile, se, undefined, attained = cells
    return Figure(case, {"p": p}, quantile, se, undefined, attained not in (None, p))


def _moment_figures(result: Moments) -> list[Figure]:
    figures = []
    for row in result:
        for moment, values, errors in ("mean", row.mean, row.mean_se), ("sd", row.sd, row.sd_se):
            for element, (value, se) in enumerate(np.column_stack([values, errors]).tolist(), 1):
                labels = {"element": element} if np.ndim(values) else {}
                figures.append(
                    Figure(case_behind(row), labels | {"moment": moment}, value, se, row.undefined)
                )
    return figures


def _power_figures(result: Power) -> list[Figure]:
    """Where some test is discrete, each has its size above its powers."""
    has_sizes = any(row.size != row.alpha for row in result)
    figures = []
    for row in result:
        if has_sizes:
            figures.append(
                Figure(case_behind(row), {"alpha": row.alpha, "against": "(size)"}, row.size, row.size_se)
            )
        figures.append(
            Figure(
                case_behind(row),
                {"alpha": row.alpha, "against": row.against},
                row.power,
                row.se,
                row.undefined,
            )
        )
    return figures
