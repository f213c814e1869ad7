"""Regenerating every published table."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lifepivot.common.drafts import check_writable, replacing
from lifepivot.common.paths import PathLike, as_path, explained
from lifepivot.engine.work.team import Progress, thread_count
from lifepivot.reports.report import Report
from lifepivot.reports.result import Result
from lifepivot.schemes.settings import DEFAULT_REPLICATES, DEFAULT_SEED
from lifepivot.tables.building.build import build
from lifepivot.tables.building.spec import read_spec
from lifepivot.tables.lookup.table import open_table
from lifepivot.tables.published import printed
from lifepivot.tables.published.agreement import compare_percentile, compare_performances
from lifepivot.tables.published.report import report, summary, verdicts


@dataclass(frozen=True, repr=False)
class Reproduction(Result):
    """`verdicts` counts, for each printed table, the cells that agree and those under each erratum."""

    table: Path
    report: Path
    verdicts: dict[str, dict[str, int]]

    def _frame_rows(self) -> list[dict[str, Any]]:
        return [
            {"table": table, "verdict": verdict, "cells": cells}
            for table, found in self.verdicts.items()
            for verdict, cells in found.items()
        ]

    def _report(self) -> Report:
        return Report(opening=[summary(self.verdicts)], closing=[f"Wrote {self.table} and {self.report}"])

    def __repr__(self) -> str:
        return f"<Reproduction of {len(self.verdicts)} printed tables, in {self.report}>"


def reproduce(
    out: PathLike = "published",
    *,
    replicates: int = DEFAULT_REPLICATES,
    rel_error: float | None = None,
    seed: int = DEFAULT_SEED,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Reproduction:
    """Compute the papers' tables afresh, and compare them with the print.

    `check_table` does so for any other.

    Parameters
    ----------
    out : the folder for `published.parquet` and `report.md`.
    replicates, rel_error, seed, threads, progress : as for `quantile`.

    Returns
    -------
    A `Reproduction`.

    Raises
    ------
    LifepivotError : if a setting is out of range, or the folder cannot be written.

    References
    ----------
    Chiu, Lu, Wu and Lu (2006); Wu (2016); Colangelo and Patel (1992); CMH-17; Stephens (1977, 1979).
    """
    figures = printed.percentiles()
    folder = as_path(out)
    spec = {"replicates": replicates, "seed": seed, "table": printed.spec_for(figures)}
    if rel_error is not None:
        spec["rel_error"] = rel_error
    # Bad settings must not leave an empty folder behind.
    read_spec(spec)
    thread_count(threads)
    with explained("make the folder", folder):
        folder.mkdir(parents=True, exist_ok=True)
    table_path = folder / "published.parquet"
    report_path = folder / "report.md"
    check_writable(report_path)
    build(spec, table_path, threads, progress=progress)
    with open_table(table_path) as table:
        comparisons = [compare_percentile(table, figure) for figure in figures]
        comparisons += compare_performances(table, printed.performances(), seed)
    with replacing(report_path) as file:
        file.write(report(comparisons).encode())
    return Reproduction(table_path, report_path, verdicts(comparisons))
