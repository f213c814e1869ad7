"""Answering questions from a table. Nothing here imports Numba."""

from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from lifepivot.reports.quantiles import Quantiles, shaped
from lifepivot.schemes.arguments import checked_case
from lifepivot.schemes.arrays import Floats
from lifepivot.schemes.case import Case
from lifepivot.schemes.checks import numbers, probabilities
from lifepivot.schemes.errors import LifepivotError
from lifepivot.schemes.paths import PathLike, as_path
from lifepivot.schemes.scheme import Scheme
from lifepivot.schemes.settings import DEFAULT_REPLICATES, replicates_needed
from lifepivot.schemes.spelling import is_command_line, option, options
from lifepivot.tables.format.reader import TableFile
from lifepivot.tables.lookup.catalogue import Catalogue
from lifepivot.tables.lookup.curve import Curve
from lifepivot.tables.lookup.info import TableInfo, describe, nearest_coverage

PACKAGED_TABLE = Path(__file__).parent.with_name("data") / "default.parquet"

_CURVES_KEPT = 8192
_SOURCES = np.array(["interpolated", "stored"])


@dataclass(frozen=True, eq=False, repr=False)
class Lookup(Quantiles):
    """Quantiles from a table.

    Attributes
    ----------
    source : "stored" or "interpolated", for each p.
    error : an estimated bound on the quantile's error: three standard errors plus that of interpolation.
    p_error : the same bound carried over to p, when a value was looked up; otherwise None.
    """

    source: Any
    error: Any
    p_error: Any

    @property
    def _columns(self) -> tuple[str, ...]:
        columns = *super()._columns, "source", "error"
        return columns if self.p_error is None else (*columns, "p_error")

    @property
    def _unprinted(self) -> tuple[str, ...]:
        return *super()._unprinted, "replicates", "seed"


class Table:
    """A table, from `open_table`. It reads only what it needs, and threads and forks may share it."""

    def __init__(self, path: PathLike | None = None) -> None:
        self._file = TableFile(PACKAGED_TABLE if path is None else as_path(path))
        self._catalogue = Catalogue(self._file)
        self._name = "the packaged table" if path is None else str(path)
        self._stored = lru_cache(_CURVES_KEPT)(self._catalogue.curve)
        self._curve = lru_cache(_CURVES_KEPT)(self._find)

    def lookup(
        self,
        pivotal: str,
        scheme: Scheme,
        j: int | None = None,
        p: ArrayLike | None = None,
        *,
        value: ArrayLike | None = None,
        future_n: int | None = None,
        dist: str | None = None,
        share: float | None = None,
    ) -> Lookup:
        """The quantile at each `p`, or the probability of each `value`. Nothing is ever extrapolated.

        The other arguments are `quantile`'s.

        Examples
        --------
        >>> found = open_table().lookup("u1", Scheme(13, k=10), j=11, p=0.93)
        >>> round(found.quantile, 3), found.source
        (0.287, 'interpolated')
        """
        case = checked_case(pivotal, scheme, j, future_n, dist, share)
        if (p is None) == (value is None):
            raise LifepivotError(f"give either {option('p')} or {option('value')}, and not both")
        asked = probabilities("p", p) if value is None else numbers("value", value)
        flat = asked.ravel()
        curve = self._curve(case)
        if curve is None:
            raise self._refusal(
                case, str(case), nearest_coverage(self._catalogue, case), flat if value is None else None
            )
        if value is None:
            if not (covered := curve.covers(flat)).all():
                span = f"it covers p from {curve.p[0]} to {curve.p[-1]}"
                raise self._refusal(case, f"p = {flat[~covered][0]} for {case}", span, flat)
            reading = curve.at_probabilities(flat)
        else:
            if not (covered := (flat >= curve.quantile[0]) & (flat <= curve.quantile[-1])).all():
                raise self._value_refusal(curve, float(flat[~covered][0]))
            reading = curve.at_values(flat)
        return Lookup(
            **case.arguments(),
            p=shaped(reading.p, asked),
            quantile=shaped(reading.quantile, asked),
            se=shaped(reading.se, asked),
            method=curve.method,
            replicates=None if curve.replicates is None else shaped(curve.replicates[reading.nearest], asked),
            seed=curve.seed,
            source=shaped(_SOURCES[(reading.stored & (curve.bias is None)).astype(int)], asked),
            error=shaped(reading.error, asked),
            p_error=None if value is None else shaped(reading.p_error, asked),
        )

    def info(self) -> TableInfo:
        """What the file covers, its precision and how it was made."""
        return describe(self._catalogue)

    def close(self) -> None:
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _find(self, case: Case) -> Curve | None:
        if curve := self._stored(case):
            return curve
        between = (lattice.interpolate(case, self._stored) for lattice in self._catalogue.lattices)
        return min(filter(None, between), key=lambda curve: np.mean(np.asarray(curve.bias)), default=None)

    def _refusal(self, case: Case, missing: str, instead: str, p: Floats | None) -> LifepivotError:
        hint = _how_to_compute(case, [0.95] if p is None else p[:5].tolist())
        return LifepivotError(f"{self._name} does not cover {missing}; {instead}. To compute it: {hint}")

    def _value_refusal(self, curve: Curve, value: float) -> LifepivotError:
        if not np.isfinite(value):
            return LifepivotError(f"value must be a finite number, not {value}")
        if value <= 0 and curve.case.axis.low == 0:
            return LifepivotError(f"value must be a positive number, as {curve.case.pivotal} is, not {value}")
        span = "it covers values from " + " to ".join(
            f"{curve.quantile[at]} (p = {curve.p[at]})" for at in (0, -1)
        )
        further = curve.p[0] / 10 if value < curve.quantile[0] else 1 - (1 - curve.p[-1]) / 10
        return self._refusal(
            curve.case, f"the value {value} for {curve.case}", span, np.array([float(f"{further:.12g}")])
        )


def _how_to_compute(case: Case, p: list[float]) -> str:
    """A command or a call that runs as it stands, so with the replicates that a far tail needs."""
    given = {"j": case.j, "future_n": case.future_n, "dist": case.dist, "share": case.share, "p": p}
    needed = max(map(replicates_needed, p))
    if needed > DEFAULT_REPLICATES and "exact" not in case.methods:
        given["replicates"] = needed
    if is_command_line():
        given = {"n": case.scheme.n, "ranks": case.observed} | given
    spelt = options(**{name: value for name, value in given.items() if value is not None})
    if is_command_line():
        return f"lifepivot quantile {case.pivotal} {spelt}"
    return f'lp.quantile("{case.pivotal}", lp.{case.scheme!r}, {spelt})'


def open_table(path: PathLike | None = None) -> Table:
    """Open a table file; with no path, the one that ships in the package."""
    return Table(path)


@cache
def packaged_table() -> Table:
    return Table()


def stored_curve(table: Table, case: Case) -> Curve | None:
    """The case's own rows, if the table has them."""
    return table._stored(case)


def as_table(table: Table | PathLike | None) -> Table:
    return table if isinstance(table, Table) else Table(table)


def file_of(table: Table | PathLike | None) -> TableFile:
    return as_table(table)._file


def whole_curve(table: Table, case: Case) -> Lookup:
    """The case at every p that the table has for it."""
    curve = table._curve(case)
    return table.lookup(p=curve.p if curve else 0.95, **case.arguments())
