"""Regenerating every published table, and comparing it with the print."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lifepivot.common.files import PathLike, as_path, check_writable, explained, replacing
from lifepivot.engine.work.team import Progress, thread_count
from lifepivot.reports.digits import supported_digits
from lifepivot.reports.result import Report, Result
from lifepivot.reports.typeset import markdown_table
from lifepivot.schemes.settings import DEFAULT_REPLICATES, DEFAULT_SEED
from lifepivot.tables.building.build import build
from lifepivot.tables.building.spec import read_spec
from lifepivot.tables.lookup.table import open_table
from lifepivot.tables.published import printed
from lifepivot.tables.published.printed import (
    AGREES,
    ERRATA,
    UNEXPLAINED,
    Comparison,
    compare_percentile,
    compare_performances,
)

_PREAMBLE = """\
# The published tables, computed afresh

Each cell gives the computed value, to the digits that its standard error supports, and then the printed
one in brackets. A cell that does not agree is in bold, with the reason. To agree is to lie within the
print's rounding plus four standard errors, the paper's own simulation error included.

The printed figures are those of Chiu, Lu, Wu and Lu (2006), Wu (2016) and Colangelo and Patel (1992).
Colangelo and Patel write m and n where these tables have n and future_n.
The basis factors are those of the Composite Materials Handbook (CMH-17), by way of the matstats and cmstatr
projects. The table for 4 of 10 is Schmee, Gladstein and Nelson's (1985), by way of the manual of EnvStats.
Stephens' values (1977, 1979) are percentiles times his correction for n, by way of SciPy.
The 10% points of r-squared are those of Abernethy's practice, by way of WeibullR.
"""


def _by_table(comparisons: list[Comparison]) -> dict[str, list[Comparison]]:
    tables: dict[str, list[Comparison]] = {}
    for comparison in comparisons:
        tables.setdefault(comparison.printed.table, []).append(comparison)
    return tables


def verdicts(comparisons: list[Comparison]) -> dict[str, dict[str, int]]:
    return {
        table: dict(Counter(cell.verdict for cell in cells))
        for table, cells in _by_table(comparisons).items()
    }


def summary(counts: dict[str, dict[str, int]]) -> str:
    lines = []
    width = max(map(len, counts))
    for table, found in counts.items():
        rest = ", ".join(
            f"{count} {verdict}" for verdict, count in sorted(found.items()) if verdict != AGREES
        )
        lines.append(
            f"{table:{width}}  {found.get(AGREES, 0):3} of {sum(found.values()):3} agree  {rest}".rstrip()
        )
    reasons = ERRATA | {UNEXPLAINED: "differs by more than chance allows, and is no known erratum"}
    seen = {verdict for found in counts.values() for verdict in found}
    return "\n".join([*lines, "", *(f"{name}: {reason}" for name, reason in reasons.items() if name in seen)])


def report(comparisons: list[Comparison]) -> str:
    lines = [_PREAMBLE, "```", summary(verdicts(comparisons)), "```"]
    for table, cells in _by_table(comparisons).items():
        lines += ["", *_section(table, cells)]
    return "\n".join(lines) + "\n"


def _section(table: str, cells: list[Comparison]) -> Iterator[str]:
    pivotals = {cell.printed.case.pivotal for cell in cells}
    shares = {cell.printed.case.share for cell in cells}
    dists = {cell.printed.case.dist for cell in cells}
    grid: dict[tuple[str, ...], dict[str, str]] = {}
    order: dict[str, tuple[float, ...]] = {}
    for cell in cells:
        case = cell.printed.case
        p = cell.printed.p
        identity: dict[str, object] = {
            name: value for name, value in case.columns().items() if isinstance(value, int)
        }
        if len(dists) > 1:
            identity = {"dist": case.dist, "n": case.scheme.n}
        column = case.pivotal if len(pivotals) > 1 else " / ".join(map(str, reversed(p)))
        column = f"share {case.share}" if len(shares) > 1 else column
        text = f"{supported_digits(cell.computed, cell.se)} ({cell.printed.text})"
        grid.setdefault(tuple(map(str, identity.values())), {})[column] = (
            text if cell.verdict == AGREES else f"**{text}** {cell.verdict}"
        )
        order[column] = p[::-1]
    columns = sorted(order, key=order.__getitem__)
    yield f"## {table}" + (f": {pivotals.pop()}" if len(pivotals) == 1 else "")
    yield ""
    yield from markdown_table(
        [*identity, *columns], ([*key, *(row.get(c, "") for c in columns)] for key, row in grid.items())
    )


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

    def printout(self) -> Report:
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
