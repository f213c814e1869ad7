"""Opening a table file and reading its row groups, each only after its checksum has passed."""

import json
import threading
import weakref
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from lifepivot.schemes.case import Case
from lifepivot.schemes.errors import LifepivotError
from lifepivot.schemes.paths import explained
from lifepivot.schemes.scheme import Scheme
from lifepivot.tables.format import seal
from lifepivot.tables.format.schema import (
    CHECKSUMS_KEY,
    COVERAGE_KEY,
    FORMAT_KEY,
    FORMAT_VERSION,
    LATTICES_KEY,
    SCHEMA,
)
from lifepivot.tables.lookup.curve import Curve
from lifepivot.tables.lookup.lattice import Lattice

Key = tuple[str, int, str | None, int | None, int | None]  # pivotal, n, observed, future_n, j

_KEY_COLUMNS = ("pivotal", "n", "observed", "future_n", "j")
_GROUPS_KEPT = 32


def key_of(case: Case) -> Key:
    return case.pivotal, case.scheme.n, case.observed, case.future_n, case.j


def case_of(key: Key) -> Case:
    pivotal, n, observed, future_n, j = key
    return Case(pivotal, Scheme(n) if observed is None else Scheme.from_ranks(n, observed), j, future_n)


class RowGroup:
    """A row group's distributions, found by key."""

    def __init__(self, table: pa.Table) -> None:
        self._table = table
        columns = [table[name].to_pylist() for name in _KEY_COLUMNS]
        ends = {key: end for end, key in enumerate(zip(*columns, strict=True), 1)}
        self.rows: dict[Key, range] = dict(
            zip(ends, map(range, [0, *ends.values()], ends.values()), strict=False)
        )

    def curve(self, case: Case) -> Curve:
        span = self.rows[key_of(case)]
        rows = self._table.slice(span.start, len(span))
        p, quantile, se = (np.array(rows[name].to_pylist()) for name in ("p", "quantile", "se"))
        seed = rows["seed"][0].as_py()
        replicates = None if seed is None else np.array(rows["replicates"].to_pylist())
        return Curve(case, p, quantile, se, rows["method"][0].as_py(), replicates, seed)


class TableFile:
    """An open table. It keeps reading the file that it opened, even if a new build replaces that."""

    def __init__(self, path: Path) -> None:
        self.path, self._lock = path, threading.Lock()
        with explained("read", path):
            self._file = path.open("rb")
        self.close = weakref.finalize(self, self._file.close)
        self._parquet = self._open()
        described = self._parquet.metadata
        self.metadata = {
            key.decode(errors="replace"): value for key, value in (described.metadata or {}).items()
        }
        self._check_identity()
        self.rows: int = described.num_rows
        self.coverage: dict[str, dict[str, Any]] = json.loads(self.metadata[COVERAGE_KEY])
        self.lattices = [Lattice(**each) for each in json.loads(self.metadata[LATTICES_KEY])]
        self._spans = seal.byte_spans(self._file, described)
        self.groups, self.size = len(self._spans) - 1, self._spans[-1][1]
        self._sizes = [self._bounds(group, "n") for group in range(self.groups)]
        self.group = lru_cache(_GROUPS_KEPT)(lambda index: RowGroup(self.read(index)))

    def _open(self) -> pq.ParquetFile:
        try:
            return pq.ParquetFile(self._file, page_checksum_verification=True)
        except (pa.ArrowException, OSError, ValueError):
            with explained("read", self.path):
                self._file.seek(0)
                began_well = self._file.read(4) == b"PAR1"
            if began_well:
                raise self._damaged("it is cut short, or its footer is unreadable") from None
            raise LifepivotError(
                f"{self.path} is not a Parquet file; `lifepivot build` makes a table"
            ) from None

    def _check_identity(self) -> None:
        version = self.metadata.get(FORMAT_KEY, b"")
        if not version.isdigit():
            raise LifepivotError(
                f"{self.path} is a Parquet file, but not a lifepivot table; `lifepivot build` makes one"
            )
        if int(version) > FORMAT_VERSION:
            raise LifepivotError(
                f"{self.path} has format version {int(version)}, newer than the {FORMAT_VERSION} "
                "that this release reads; upgrade lifepivot"
            )
        checksums = self.metadata.get(CHECKSUMS_KEY)
        if not checksums:
            raise self._damaged("its checksums are missing, as when another program rewrites it")
        if not seal.footer_is_intact(self._file, checksums, self._parquet.metadata.num_row_groups):
            raise self._damaged("its footer fails its checksum")

    def _damaged(self, how: str) -> LifepivotError:
        return LifepivotError(f"{self.path} is damaged: {how}; copy or build it again")

    def _bounds(self, group: int, column: str) -> tuple[Any, Any] | None:
        statistics = self._parquet.metadata.row_group(group).column(SCHEMA.names.index(column)).statistics
        return (statistics.min_raw, statistics.max_raw) if statistics and statistics.has_min_max else None

    def read(self, group: int) -> pa.Table:
        with self._lock, explained("read", self.path):
            if self._file.closed:
                raise LifepivotError(f"{self.path} has been closed; open it again")
            if not seal.group_is_intact(self._file, self.metadata[CHECKSUMS_KEY], group, self._spans[group]):
                raise self._damaged(f"row group {group + 1} of {self.groups} fails its checksum")
            return self._parquet.read_row_group(group, use_threads=False)

    def groups_with(self, n: int, observed: str | None = None, j: int | None = None) -> Iterator[RowGroup]:
        """The row groups whose statistics allow these values."""
        for group, sizes in enumerate(self._sizes):
            if _within(n, sizes) and (
                (observed is None or _within(observed.encode(), self._bounds(group, "observed")))
                and (j is None or _within(j, self._bounds(group, "j")))
            ):
                yield self.group(group)

    def curve(self, case: Case) -> Curve | None:
        for group in self.groups_with(case.scheme.n, case.observed, case.j):
            if key_of(case) in group.rows:
                return group.curve(case)
        return None


def _within(value: Any, bounds: tuple[Any, Any] | None) -> bool:
    return bounds is None or bool(bounds[0] <= value <= bounds[1])
