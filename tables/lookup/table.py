"""Answering questions from a table. Nothing here imports Numba.

What a single answered question does not need is imported where it is used, so that `lookup` starts sooner.
"""

from dataclasses import dataclass
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike

from lifepivot.common.arrays import Floats
from lifepivot.common.checks import numbers, one_of, probabilities
from lifepivot.common.errors import LifepivotError, NotCovered
from lifepivot.common.files import PathLike
from lifepivot.common.spelling import option
from lifepivot.reports.quantiles import Quantiles, shaped
from lifepivot.schemes.arguments import checked_case
from lifepivot.schemes.case import Case, Keywords
from lifepivot.schemes.pivotals.own import OwnPivotal
from lifepivot.schemes.sampling.scheme import Sampling
from lifepivot.tables.lookup.catalogue import CURVES_KEPT, Catalogue
from lifepivot.tables.lookup.curves import SOURCES, Curve, CurvePoints, Curves, Splines, of_the_first
from lifepivot.tables.lookup.definitions import Definitions
from lifepivot.tables.lookup.races import Races, curves_through

if TYPE_CHECKING:
    from lifepivot.tables.lookup.info import TableInfo


_SOURCES = np.array(SOURCES)


@dataclass(frozen=True, eq=False, repr=False)
class Lookup(Quantiles):
    """Quantiles from a table.

    Attributes
    ----------
    source : "stored", "interpolated" or "computed", for each p.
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
        self.catalogue = Catalogue(path)
        self._definitions = Definitions(self.catalogue)
        self._curves = lru_cache(CURVES_KEPT)(self._find_curves)

    def lookup(
        self,
        pivotal: str | OwnPivotal,
        scheme: Sampling | str,
        j: int | None = None,
        p: ArrayLike | None = None,
        *,
        value: ArrayLike | None = None,
        **keys: Unpack[Keywords],
    ) -> Lookup:
        """The quantile at each `p`, or the probability of each `value`. Nothing is ever extrapolated.

        Parameters
        ----------
        p, value : one or the other: a number, or an array.
        pivotal, scheme, j, future_n, dist, share, parent, params : as for `quantile`. A statistic of your own
            may go by its name; given the function, it is refused if that has been edited since the build.

        Returns
        -------
        A `Lookup`, in the shape of `p` or `value`.

        Raises
        ------
        NotCovered : if the table lacks a cell. The message says how to compute it.

        References
        ----------
        Hyman (1983) for the monotone spline.

        Examples
        --------
        >>> found = open_table().lookup("u1", Scheme(13, k=10), j=11, p=0.93)
        >>> round(found.quantile, 3), found.source
        (0.287, 'interpolated')
        """
        catalogue = self.catalogue
        case = checked_case(
            pivotal, scheme, j, defined=catalogue.defined, stored_parents=catalogue.parents, **keys
        )
        self._definitions.check(case.parent)
        if own := case.own:
            if keys.get("params") is None and not catalogue.held(case.pivotal, "params"):
                case = case._replace(params=None)  # before version 3, a default was no part of the key
            case = case._replace(own=None)
            self._definitions.check(own, [case])
        if (p is None) == (value is None):
            raise LifepivotError(f"give either {option('p')} or {option('value')}, and not both")
        asked = probabilities("p", p) if value is None else numbers("value", value)
        points, curve = self._read(case, asked.ravel(), asks_for_p=value is not None)
        self._definitions.tell_of(case)

        def at_nearest(values: Any) -> Any:
            return None if values is None else shaped(values[points.nearest], asked)

        return Lookup(
            case,
            p=shaped(points.p, asked),
            quantile=shaped(points.quantile, asked),
            se=shaped(points.se, asked),
            method=curve.method if curve else "exact",
            replicates=at_nearest(curve and curve.replicates),
            seed=curve.seed if curve else None,
            attained=shaped(_attained(points, curve), asked),
            undefined=at_nearest(curve and curve.undefined),
            source=shaped(_SOURCES[points.source], asked),
            error=shaped(points.error, asked),
            p_error=None if value is None else shaped(points.p_error, asked),
        )

    def lookup_many(self, columns: Any, missing: str = "raise") -> Any:
        """Answer a row for each question, as `lookup` would.

        Parameters
        ----------
        columns : a DataFrame, an Arrow table or a dictionary, in which a lone value is repeated. The names
            are a table's own: `pivotal`; `n` with `observed` or with `r`, `k`, `l` and `m`, or else `scheme`;
            `p`, or else `value`; and where they apply, `j`, `future_n`, `dist`, `share`,
            `parent` and `params`.
            A parameter may have a column of its own name instead.
        missing : for a cell that the table lacks, "raise" `NotCovered`, or answer "null".

        Returns
        -------
        A `pyarrow.Table` in the same order, with the columns that were given, and `quantile`, `se`, `error`
        and `source`. For a `value` it also has `p` and `p_error`.

        Raises
        ------
        LifepivotError : if a row is no sound question. Its `row` counts from 0.

        Examples
        --------
        >>> found = open_table().lookup_many({"pivotal": "u1", "n": 13, "k": 10, "j": [11, 12], "p": 0.95})
        >>> [round(each, 2) for each in found["quantile"].to_pylist()]
        [0.33, 0.59]
        """
        from lifepivot.tables.lookup.batch import answer_batch, at_row, read_batch

        one_of("choice for missing", missing, ("raise", "null"))
        batch = read_batch(columns, self.catalogue)
        for case in batch.cases if self.catalogue.records else ():
            self._definitions.tell_of(case)
        for given in batch.functions:
            self._definitions.check(given, batch.cases)
        answers, is_covered = answer_batch(batch, self.catalogue.find)
        if missing == "raise" and not is_covered.all():
            row = int(is_covered.argmin())
            try:
                self._read(batch.cases[batch.case_of_row[row]], batch.asked[row : row + 1], batch.asks_for_p)
            except NotCovered as error:
                raise at_row(row, error) from None
        return answers

    def info(self) -> "TableInfo":
        """What the file covers, its precision and how it was made.

        Returns
        -------
        A `TableInfo`.
        """
        from lifepivot.tables.lookup.info import describe

        return describe(self.catalogue)

    def close(self) -> None:
        """Let go of the file. A `with` block does this at its end."""
        self.catalogue.file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _find_curves(self, case: Case) -> Splines | Races | None:
        found = self.catalogue.find(case)
        return None if found is None else curves_through([found])

    def _read(self, case: Case, asked: Floats, asks_for_p: bool) -> tuple[CurvePoints, Curve | None]:
        """The points, and the curve that they were read from, unless they were computed."""
        curves = self._curves(case)
        if curves is None:
            from lifepivot.tables.lookup.info import case_refusal

            raise case_refusal(self.catalogue, case, asked, asks_for_p)
        curve = curves.curves[0] if isinstance(curves, Splines) else None
        which, at = _points_on(curves, asked)
        covers = curves.covers_values if asks_for_p else curves.covers_probabilities
        is_covered = covers(which, at)
        if not is_covered.all():
            from lifepivot.tables.lookup.info import probability_refusal, value_refusal

            missing_first = asked[is_covered.argsort(kind="stable")]
            if asks_for_p:
                raise value_refusal(self.catalogue, case, curve, float(missing_first[0]))
            raise probability_refusal(self.catalogue, case, curve, missing_first)
        read = curves.at_values if asks_for_p else curves.at_probabilities
        return read(which, at), curve


def open_table(path: PathLike | None = None) -> Table:
    """Open a table file; it reads only what each question needs.

    Parameters
    ----------
    path : a file that `build` wrote; by default the one that ships in the package.

    Returns
    -------
    A `Table`.

    Raises
    ------
    LifepivotError : if the file is no table, is damaged, or has a newer format.
    """
    return Table(path)


def _points_on(curves: Curves, asked: Floats) -> tuple[Any, Any]:
    """`which` and the points. A spline takes a lone point as a scalar, which is quicker than an array."""
    if len(asked) == 1 and type(curves) is Splines:
        return np.intp(0), asked[0]
    return of_the_first(asked), asked


def _attained(points: CurvePoints, curve: Curve | None) -> Floats:
    if curve is None or curve.attained is None:
        return points.p
    is_on_the_knots_step = points.quantile == curve.quantile[points.nearest]
    return np.where(is_on_the_knots_step, np.fmax(curve.attained[points.nearest], points.p), points.p)


@cache
def packaged_table() -> Table:
    return Table()


def stored_points(table: Table, case: Case, p: Floats) -> CurvePoints | None:
    """The case's own rows at these probabilities, if the table has them all."""
    curve = table.catalogue.stored(table.catalogue.filed_as(case)[0])
    if curve is None or not (splines := Splines([curve])).holds(p):
        return None
    return splines.at_probabilities(of_the_first(p), p)


def as_table(table: Table | PathLike | None) -> Table:
    return table if isinstance(table, Table) else Table(table)


def whole_curve(table: Table, case: Case) -> Lookup:
    """The case at every p that the table has for it."""
    curve = table.catalogue.curve(case._replace(own=None))
    return table.lookup(case.own or case.pivotal, case.scheme, p=curve.p if curve else 0.95, **case.fields())
