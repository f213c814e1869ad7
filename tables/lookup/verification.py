"""Checking a table: every byte, every row's order, and a sample of its numbers."""

from dataclasses import dataclass

import numpy as np

from lifepivot.reports.report import Report
from lifepivot.reports.result import Result
from lifepivot.schemes.arguments import checked_case
from lifepivot.schemes.checks import whole
from lifepivot.schemes.errors import LifepivotError
from lifepivot.schemes.paths import PathLike
from lifepivot.schemes.settings import (
    DEFAULT_REPLICATES,
    MAX_REPLICATES,
    MAX_SEED,
    Settings,
    replicates_needed,
)
from lifepivot.tables.format.reader import TableFile
from lifepivot.tables.lookup.catalogue import RowGroup, case_of
from lifepivot.tables.lookup.curve import Curve
from lifepivot.tables.lookup.table import Table, file_of

# A normal error passes this once in 4e11 cells. The margin is for standard errors that are estimates.
_STANDARD_ERRORS = 7
_SKEWED_TAIL = 30  # with about this few replicates beyond p, a quantile's error has a long tail
_EXACT_TOLERANCE = 1e-9
_MOST_REPLICATES = 4 * DEFAULT_REPLICATES


@dataclass(frozen=True)
class Verified(Result):
    """`worst` is the largest difference among the recomputed cells, in standard errors."""

    rows: int
    distributions: int
    recomputed: int
    worst: float

    def _report(self) -> Report:
        lines = [
            f"OK: every checksum passes; all {self.distributions:,} distributions ({self.rows:,} rows) "
            "are monotone"
        ]
        if self.recomputed:
            lines.append(
                f"OK: {self.recomputed} cells recomputed, any simulation from independent draws; "
                f"the largest difference is {self.worst:.1f} standard errors, "
                f"where {_STANDARD_ERRORS} would fail"
            )
        return Report(opening=lines)


def verify(
    table: Table | PathLike | None = None, *, sample: int = 12, threads: int | None = None
) -> Verified:
    """Check a table's checksums and order, and recompute `sample` of its distributions. Raises if one fails.

    A simulation is repeated with another seed than the table's. With `sample=0` no compiler is run.
    """
    file = file_of(table)
    total = sum(entry["distributions"] for entry in file.coverage.values())
    size = min(whole("sample", sample), total)
    chosen = set(np.random.default_rng(total).choice(total, size, replace=False).tolist())
    curves = []
    seen = 0
    for index in range(file.groups):
        group = RowGroup(file.read(index))
        _check_order(file, group)
        curves += [group.curve(case_of(key)) for at, key in enumerate(group.rows, seen) if at in chosen]
        seen += len(group.rows)
    worst = max((_recompute(file, curve, threads) for curve in curves), default=0.0)
    return Verified(file.rows, seen, sum(len(curve.p) for curve in curves), worst)


def _check_order(file: TableFile, group: RowGroup) -> None:
    p, quantile, se = (group.table[name].to_numpy() for name in ("p", "quantile", "se"))
    is_sound = np.append(True, (np.diff(p) > 0) & (np.diff(quantile) > 0))
    is_sound[[span.start for span in group.rows.values()]] = True
    cases = [case_of(key) for key in group.rows]
    lengths = [len(span) for span in group.rows.values()]
    low, high = np.repeat(
        [(axis.low, axis.high) for axis in (case.axis for case in cases)], lengths, axis=0
    ).T
    is_sound &= (p > 0) & (p < 1) & (quantile > low) & (quantile < high) & (se >= 0) & np.isfinite(se)
    if not is_sound.all():
        row = int(is_sound.argmin())
        case = cases[np.cumsum(lengths).searchsorted(row, "right")]
        raise LifepivotError(
            f"{file.path} fails: the quantiles of {case} are not {case.axis.described} and rising "
            f"at p = {p[row]}; build it with more precision or fewer probabilities"
        )


def _recompute(file: TableFile, curve: Curve, threads: int | None) -> float:
    from lifepivot.engine.quantile import compute  # so that `sample=0` needs no compiler

    case = checked_case(*curve.case)
    fresh = compute([case], curve.p, _settings_for(curve).resolved(case, curve.p), threads)
    stored_se = curve.se
    slack = np.ones(len(curve.p))
    if curve.replicates is not None:
        # The table's own se may be low by chance, so the fresh one, scaled to its replicates, backs it up.
        stored_se = np.maximum(stored_se, fresh.se[0] * np.sqrt(fresh.replicates[0] / curve.replicates))
        slack = np.sqrt(1 + _SKEWED_TAIL / (curve.replicates * np.minimum(curve.p, 1 - curve.p)))
    rounding = _EXACT_TOLERANCE / _STANDARD_ERRORS * case.axis.size(curve.quantile)
    differences = np.abs(fresh.quantile[0] - curve.quantile) / (
        slack * np.hypot(stored_se, fresh.se[0]) + rounding
    )
    at = int(differences.argmax())
    if differences[at] > _STANDARD_ERRORS:
        raise LifepivotError(
            f"{file.path} fails: it has {curve.quantile[at]:.7g} for {case}, p = {curve.p[at]}, "
            f"but that recomputes as {fresh.quantile[0, at]:.7g}; build it again"
        )
    return float(differences[at])


def _settings_for(curve: Curve) -> Settings:
    if curve.replicates is None or curve.seed is None:
        return Settings(curve.method)
    needed = max(map(replicates_needed, curve.p.tolist()))
    replicates = max(min(int(curve.replicates.max()), _MOST_REPLICATES), min(10 * needed, MAX_REPLICATES))
    return Settings(curve.method, replicates, seed=MAX_SEED - curve.seed)
