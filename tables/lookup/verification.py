"""Checking a table: every byte, every row's order, and a sample of its numbers."""

from dataclasses import dataclass

import numpy as np

from lifepivot.schemes.arguments import checked_case
from lifepivot.schemes.checks import whole
from lifepivot.schemes.errors import LifepivotError
from lifepivot.schemes.paths import PathLike
from lifepivot.schemes.settings import DEFAULT_REPLICATES, Settings, replicates_needed
from lifepivot.tables.format.reader import TableFile
from lifepivot.tables.lookup.catalogue import RowGroup, case_of
from lifepivot.tables.lookup.curve import Curve
from lifepivot.tables.lookup.table import Table, file_of

# Wide, because a sound file must pass hundreds of comparisons whose own errors are estimates.
_STANDARD_ERRORS = 6
_EXACT_TOLERANCE = 1e-9
_MOST_REPLICATES = 4 * DEFAULT_REPLICATES


@dataclass(frozen=True)
class Verified:
    """`worst` is the largest difference among the recomputed cells, in standard errors."""

    rows: int
    distributions: int
    recomputed: int
    worst: float


def verify(
    table: Table | PathLike | None = None, *, sample: int = 12, threads: int | None = None
) -> Verified:
    """Check a table's checksums and order, and recompute `sample` of its distributions. Raises if one fails.

    With `sample=0` no compiler is run.
    """
    file, sample = file_of(table), whole("sample", sample)
    total = sum(entry["distributions"] for entry in file.coverage.values())
    chosen = set(np.random.default_rng(total).choice(total, min(sample, total), replace=False).tolist())
    curves, seen = [], 0
    for index in range(file.groups):
        rows = file.read(index)
        group = RowGroup(rows)
        _check_order(file, group, *(rows[name].to_numpy() for name in ("p", "quantile", "se")))
        curves += [group.curve(case_of(key)) for at, key in enumerate(group.rows, seen) if at in chosen]
        seen += len(group.rows)
    worst = max((_recompute(file, curve, threads) for curve in curves), default=0.0)
    return Verified(file.rows, seen, sum(len(curve.p) for curve in curves), worst)


def _check_order(
    file: TableFile, group: RowGroup, p: np.ndarray, quantile: np.ndarray, se: np.ndarray
) -> None:
    rising = np.append(True, (np.diff(p) > 0) & (np.diff(quantile) > 0))
    rising[[span.start for span in group.rows.values()]] = True
    is_signed = np.repeat([key[-1] is not None for key in group.rows], list(map(len, group.rows.values())))
    sound = (
        rising
        & (p > 0)
        & (p < 1)
        & (is_signed | (quantile > 0))
        & np.isfinite(quantile)
        & (se >= 0)
        & np.isfinite(se)
    )
    if not sound.all():
        row = int(sound.argmin())
        case = next(case_of(key) for key, span in group.rows.items() if row in span)
        raise LifepivotError(
            f"{file.path} fails: the quantiles of {case} are not "
            f"{'' if case.share else 'positive and '}rising at p = {p[row]}; "
            "build it with more precision or fewer probabilities"
        )


def _recompute(file: TableFile, curve: Curve, threads: int | None) -> float:
    from lifepivot.engine.quantile import compute  # so that `sample=0` needs no compiler

    case, settings = checked_case(*curve.case), Settings(curve.method)
    if curve.replicates is not None:
        needed = max(map(replicates_needed, curve.p.tolist()))
        replicates = max(min(int(curve.replicates.max()), _MOST_REPLICATES), needed)
        settings = Settings(curve.method, replicates, seed=curve.seed or 0)
    fresh = compute([case], curve.p, settings.resolved(case, curve.p), threads)
    noise = np.hypot(curve.se, fresh.se[0]) + _EXACT_TOLERANCE / _STANDARD_ERRORS * case.axis.size(
        curve.quantile
    )
    differences = np.abs(fresh.quantile[0] - curve.quantile) / noise
    at = int(differences.argmax())
    if differences[at] > _STANDARD_ERRORS:
        raise LifepivotError(
            f"{file.path} fails: it has {curve.quantile[at]:.7g} for {case}, p = {curve.p[at]}, "
            f"but that recomputes as {fresh.quantile[0, at]:.7g}; build it again"
        )
    return float(differences[at])
