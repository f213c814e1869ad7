"""Finding the curves that a table file stores."""

import json
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa

from lifepivot.schemes.case import Case
from lifepivot.schemes.scheme import Scheme
from lifepivot.tables.format.reader import TableFile
from lifepivot.tables.format.schema import LATTICES_KEY
from lifepivot.tables.lookup.curve import Curve
from lifepivot.tables.lookup.lattice import Lattice

Key = tuple[str, int, str | None, int | None, int | None, str | None, float | None]

_KEY_COLUMNS = ("pivotal", "n", "observed", "future_n", "j", "dist", "share")
_GROUPS_KEPT = 32


def key_of(case: Case) -> Key:
    return case.pivotal, case.scheme.n, case.observed, case.future_n, case.j, case.dist, case.share


def case_of(key: Key) -> Case:
    pivotal, n, observed, future_n, j, dist, share = key
    return Case(
        pivotal, Scheme(n) if observed is None else Scheme.from_ranks(n, observed), j, future_n, dist, share
    )


class RowGroup:
    """A row group's distributions, found by key."""

    def __init__(self, table: pa.Table) -> None:
        self.table = table
        columns = [
            table[name].to_pylist() if name in table.column_names else [None] * len(table)
            for name in _KEY_COLUMNS
        ]
        ends = {key: end for end, key in enumerate(zip(*columns, strict=True), 1)}
        self.rows: dict[Key, range] = dict(
            zip(ends, map(range, [0, *ends.values()], ends.values()), strict=False)
        )

    def curve(self, case: Case) -> Curve:
        span = self.rows[key_of(case)]
        rows = self.table.slice(span.start, len(span))
        p, quantile, se = (np.array(rows[name].to_pylist()) for name in ("p", "quantile", "se"))
        seed = rows["seed"][0].as_py()
        replicates = None if seed is None else np.array(rows["replicates"].to_pylist())
        return Curve(case, p, quantile, se, rows["method"][0].as_py(), replicates, seed)


class Catalogue:
    """A file's curves and lattices. It reads only the row groups that may hold what is asked for."""

    def __init__(self, file: TableFile) -> None:
        self.file = file
        self.lattices = [Lattice(**each) for each in json.loads(file.metadata[LATTICES_KEY])]
        self._sizes = [file.bounds(group, "n") for group in range(file.groups)]
        self._group = lru_cache(_GROUPS_KEPT)(lambda index: RowGroup(file.read(index)))

    def groups_with(self, n: int, observed: str | None = None, j: int | None = None) -> Iterator[RowGroup]:
        """The row groups whose statistics allow these values."""
        for group, sizes in enumerate(self._sizes):
            if _within(n, sizes) and (
                (observed is None or _within(observed.encode(), self.file.bounds(group, "observed")))
                and (j is None or _within(j, self.file.bounds(group, "j")))
            ):
                yield self._group(group)

    def curve(self, case: Case) -> Curve | None:
        for group in self.groups_with(case.scheme.n, case.observed, case.j):
            if key_of(case) in group.rows:
                return group.curve(case)
        return None


def _within(value: Any, bounds: tuple[Any, Any] | None) -> bool:
    return bounds is None or bool(bounds[0] <= value <= bounds[1])
