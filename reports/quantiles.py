"""Results that belong to one case, and have its key. The first is its quantiles."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lifepivot.reports.result import Report, Tabular
from lifepivot.schemes.case import FIELDS, KEY_COLUMNS, RANKS, VARIANTS, Case
from lifepivot.schemes.pivotals.definition import values_in

_FIRST = ("pivotal", "n", "observed", *"rklms", *RANKS)
_FIGURES = {"p": float, "quantile": float, "se": float, "method": str, "replicates": int, "seed": int}

# A table's columns with their types. Version 1 ends at `seed`, and version 2 at `share`.
COLUMNS: dict[str, type] = (
    {name: KEY_COLUMNS[name] for name in _FIRST}
    | _FIGURES
    | {name: KEY_COLUMNS[name] for name in (*VARIANTS, "scheme")}
    | {"attained": float, "undefined": float}
)
_SELDOM_USED = list(COLUMNS)[list(COLUMNS).index("share") + 1 :]


@dataclass(frozen=True, eq=False, repr=False)
class Keyed:
    """It has `pivotal`, `scheme`, `j`, `future_n`, `dist`, `share`, `parent`, `params`."""

    case: Case

    def __post_init__(self) -> None:
        object.__setattr__(self, "case", self.case._replace(own=None))  # a result holds no code

    def __getattr__(self, name: str) -> Any:
        if name not in ("pivotal", "scheme", *FIELDS):
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")
        value = getattr(self.case, name)
        if name == "params":
            return values_in(value) or None
        return str(value) if isinstance(value, str) else value  # a parent is text that carries more

    def __repr__(self) -> str:
        figures = ", ".join(
            f"{name}={value!r:.60}" for name, value in figures_of(self).items() if value is not None
        )
        return f"<{type(self).__name__} of {self.case}: {figures}>"


@dataclass(frozen=True, eq=False, repr=False)
class Quantiles(Keyed, Tabular):
    """`p`, `quantile`, `se` and `replicates` have the shape of the p asked for: numbers or arrays.

    Attributes
    ----------
    se : the standard error of `quantile`; 0 if exact.
    method : "exact", "mc" or "qmc".
    replicates, seed : None if exact.
    pivotal, scheme, j, future_n, dist, share, parent, params : as asked; None where there is none.
    attained : the share at or below each quantile. It is p, unless the statistic has a mass there.
    undefined : the share of replicates that were left out; None unless the statistic may leave any out.
    """

    p: Any
    quantile: Any
    se: Any
    method: str
    replicates: Any
    seed: int | None
    attained: Any
    undefined: Any

    @property
    def _columns(self) -> tuple[str, ...]:
        return tuple(_FIGURES)

    @property
    def _unprinted(self) -> tuple[str, ...]:
        return tuple("rklms")  # `observed` says the same

    def rows(self) -> list[dict[str, Any]]:
        """One dictionary for each p, keyed by the columns of a table.

        Those after `share` are there if used.
        """
        key = self.case.columns()
        first = {name: key.pop(name) for name in _FIRST}
        last = {name: key[name] for name in COLUMNS if name in key}
        names = (*self._columns, "attained", "undefined")
        cells = [np.broadcast_to(getattr(self, name), np.shape(self.p)).ravel().tolist() for name in names]
        rows = []
        for *figures, attained, undefined in zip(*cells, strict=True):
            row = first | dict(zip(self._columns, figures, strict=True)) | last
            rows.append(
                row | {"attained": None if attained == row["p"] else attained, "undefined": undefined}
            )
        unused = {name for name in _SELDOM_USED if all(row[name] is None for row in rows)}
        return [{name: cell for name, cell in row.items() if name not in unused} for row in rows]

    def printout(self) -> Report:
        return quantile_report(self.rows(), self._unprinted)

    def __repr__(self) -> str:
        found = f"{np.size(self.p)} values of p"
        if not np.ndim(self.p):
            found = f"{self.quantile:.7g} at p = {self.p:.6g}"
        return f"<{type(self).__name__} of {self.case}: {found}>"


def quantile_report(rows: list[dict[str, Any]], unprinted: tuple[str, ...]) -> Report:
    names = [name for name in rows[0] if name not in unprinted] if rows else []
    if "scheme" in names and "pivotal" in names:
        names.remove("scheme")
        names.insert(names.index("pivotal") + 1, "scheme")
    return Report(rows=[{name: _cell(row, name) for name in names} for row in rows])


def shaped(values: np.ndarray, like: np.ndarray) -> Any:
    """Flat `values` in the shape of `like`: a plain number where that is a scalar."""
    return values.reshape(like.shape) if like.ndim else values.item()


def _cell(row: dict[str, Any], name: str) -> object:
    value = row[name]
    if value is None:
        return None
    if name in ("se", "error", "p_error"):
        return f"{value:.2g}"
    if name == "quantile":
        return f"{value:.7g}"
    if name in ("attained", "undefined") or (name == "p" and row.get("p_error") is not None):
        return f"{value:.6g}"
    return value


def figures_of(keyed: Keyed) -> dict[str, Any]:
    return {name: value for name, value in vars(keyed).items() if name != "case"}


def key_cells(keyed: Keyed) -> dict[str, Any]:
    case = keyed.case
    return {"pivotal": case.pivotal, "scheme": case.scheme.text, "n": case.scheme.n, **case.cells()}


def without_empty(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Without the columns that no row has a use for."""
    used = [name for name in rows[0] if any(row[name] is not None for row in rows)]
    return [{name: row[name] for name in used} for row in rows]
