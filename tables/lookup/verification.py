"""Checking a table: every byte, every row's order, and a sample of its numbers."""

from dataclasses import dataclass, replace

import numpy as np

from lifepivot.common.checks import whole
from lifepivot.common.errors import LifepivotError, warn
from lifepivot.common.files import PathLike
from lifepivot.common.spelling import joined, option
from lifepivot.reports.result import Report, Result
from lifepivot.schemes.case import Case
from lifepivot.schemes.distributions.parents import can_be_read, checked_parent
from lifepivot.schemes.pivotals.definition import with_floats
from lifepivot.schemes.pivotals.user_files import Define, Defined, defined_by
from lifepivot.tables.lookup.catalogue import Catalogue, RowGroup
from lifepivot.tables.lookup.curves import Curve
from lifepivot.tables.lookup.definitions import STANDARD_ERRORS, Definitions, recompute
from lifepivot.tables.lookup.table import Table, as_table
from lifepivot.tables.table_file import TableFile


@dataclass(frozen=True)
class Verified(Result):
    """`worst` is the largest difference among the recomputed cells, in standard errors."""

    rows: int
    distributions: int
    recomputed: int
    worst: float

    def printout(self) -> Report:
        lines = [
            f"OK: every checksum passes; all {self.distributions:,} distributions ({self.rows:,} rows) "
            "are monotone"
        ]
        if self.recomputed:
            lines.append(
                f"OK: {self.recomputed} cells recomputed, any simulation from independent draws; "
                f"the largest difference is {self.worst:.1f} standard errors, "
                f"where {STANDARD_ERRORS} would fail"
            )
        return Report(opening=lines)


def verify(
    table: Table | PathLike | None = None,
    *,
    sample: int = 12,
    threads: int | None = None,
    define: Define | None = None,
) -> Verified:
    """Check a table's checksums and order, and recompute `sample` of its distributions.

    A simulation is repeated with another seed than the table's.

    Parameters
    ----------
    table : a `Table` or its path; by default the one in the package.
    sample : with 0, no compiler is run.
    threads : all cores by default.
    define : as for `build`. A statistic that a user wrote is recomputed only if this gives it.

    Returns
    -------
    `Verified`, with the largest difference that was found.

    Raises
    ------
    LifepivotError : if the file is damaged or out of order, a statistic has been edited since the build,
        or a cell differs by seven standard errors.
    """
    catalogue = as_table(table).catalogue
    file = catalogue.file
    defined = defined_by(define)
    for own in defined.values():
        Definitions(catalogue).check(own)
    undefined = sorted(catalogue.records.keys() - defined.keys())
    total = sum(entry["distributions"] for name, entry in file.coverage.items() if name not in undefined)
    size = min(whole("sample", sample), total)
    chosen = set(np.random.default_rng(total).choice(total, size, replace=False).tolist())
    curves = []
    distributions = candidates = 0
    for index in range(file.groups):
        group = RowGroup(file, index)
        _check_order(file, group)
        keys = [key for key in group.numbers if key[0] not in undefined]
        curves += [group.curve(Case.of(key), key) for at, key in enumerate(keys, candidates) if at in chosen]
        candidates += len(keys)
        distributions += len(group.numbers)
    if undefined and sample:
        warn(
            f"{joined(undefined)} could not be recomputed, since a table holds no code; "
            f"give the definition with {option('define')}"
        )
    lacking = {text for text in catalogue.generators if text.partition("(")[0] not in defined.others}
    for text in catalogue.generators:
        if can_be_read(text) and text not in lacking:
            Definitions(catalogue).check(checked_parent(text, 1, own=defined.others))
    parents = {curve.case.parent for curve in curves if curve and curve.case.parent}
    if unknown := {each for each in parents if not can_be_read(each) or lacking & set(each.split("; "))}:
        warn(
            f"the parent {min(unknown)} could not be recomputed, since its text does not say what to draw"
            + f"; give a function with {option('define')}" * bool(lacking)
        )
    found = [_as_built(curve, catalogue) for curve in curves if curve and curve.case.parent not in unknown]
    worst = max((_checked_difference(file, curve, defined, threads) for curve in found), default=0.0)
    return Verified(file.rows, distributions, sum(len(curve.p) for curve in found), worst)


def _as_built(curve: Curve, catalogue: Catalogue) -> Curve:
    case = curve.case
    floats = catalogue.records.get(case.pivotal, {}).get("identity", {}).get("floats", ())
    return replace(curve, case=case._replace(params=with_floats(case.params, floats)))


def _check_order(file: TableFile, group: RowGroup) -> None:
    rises = np.diff(group.quantile) > 0
    if group.attained is not None:  # two quantiles may lie on one step
        rises |= (np.diff(group.quantile) == 0) & ~np.isnan(group.attained[1:])
    is_sound = np.append(True, (np.diff(group.p) > 0) & rises)
    is_sound[group.edges[:-1]] = True
    cases = [Case.of(key) for key in group.numbers]
    lengths = np.diff(group.edges)
    if len(cases) < len(lengths):
        raise LifepivotError(f"{file.path} fails: the rows of some distribution lie apart; build it again")
    axes = [case.axis for case in cases]
    low, high = np.repeat([(axis.low, axis.high) for axis in axes], lengths, axis=0).T
    is_sound &= (group.p > 0) & (group.p < 1)
    is_sound &= (group.quantile > low) & (group.quantile < high)
    is_sound &= (group.se >= 0) & np.isfinite(group.se)
    if not is_sound.all():
        row = int(is_sound.argmin())
        case = cases[np.cumsum(lengths).searchsorted(row, "right")]
        raise LifepivotError(
            f"{file.path} fails: the quantiles of {case} are not {case.axis.described} and rising "
            f"at p = {group.p[row]}; build it with more precision or fewer probabilities"
        )


def _checked_difference(file: TableFile, curve: Curve, defined: Defined, threads: int | None) -> float:
    size, at, fresh = recompute(curve, defined, threads)
    if size > STANDARD_ERRORS:
        raise LifepivotError(
            f"{file.path} fails: it has {curve.quantile[at]:.7g} for {curve.case}, p = {curve.p[at]}, "
            f"but that recomputes as {fresh:.7g}; build it again"
        )
    return size
