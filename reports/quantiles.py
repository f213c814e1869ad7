"""Quantiles of one distribution, with their uncertainty."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lifepivot.schemes.case import Case
from lifepivot.schemes.scheme import Scheme


@dataclass(frozen=True, eq=False)
class Quantiles:
    """`p`, `quantile`, `se` and `replicates` have the shape of the p asked for: numbers or arrays.

    Attributes
    ----------
    se : the standard error of `quantile`; 0 if exact.
    method : "exact", "mc" or "qmc".
    replicates, seed : None if exact.
    dist, share : None for a pivotal that takes none.
    """

    pivotal: str
    scheme: Scheme
    j: int | None
    future_n: int | None
    p: Any
    quantile: Any
    se: Any
    method: str
    replicates: Any
    seed: int | None
    dist: str | None = field(default=None, kw_only=True)
    share: float | None = field(default=None, kw_only=True)

    @property
    def _columns(self) -> tuple[str, ...]:
        return "p", "quantile", "se", "method", "replicates", "seed"

    def rows(self) -> list[dict[str, Any]]:
        """One dictionary for each p, keyed by the columns of a table."""
        identity = Case(self.pivotal, self.scheme, self.j, self.future_n).columns()
        shape = np.shape(self.p)
        names = self._columns
        cells = [np.broadcast_to(getattr(self, name), shape).ravel().tolist() for name in names]
        last = {"dist": self.dist, "share": self.share}
        return [identity | dict(zip(names, row, strict=True)) | last for row in zip(*cells, strict=True)]


def shaped(values: np.ndarray, like: np.ndarray) -> Any:
    """Flat `values` in the shape of `like`: a plain number where that is a scalar."""
    return values.reshape(like.shape) if like.ndim else values.item()
