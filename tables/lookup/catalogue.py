"""Finding the curves that a table file stores, or that lie on its lattices."""

import json
from collections.abc import Iterator
from functools import cache, cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from lifepivot.common.arrays import Floats
from lifepivot.common.files import PathLike, as_path
from lifepivot.schemes.case import IDENTITY, Case, Key, plural
from lifepivot.schemes.pivotals.own import recorded
from lifepivot.schemes.pivotals.user_files import Defined
from lifepivot.tables.columns import array_of, run_starts, values_at
from lifepivot.tables.lookup.curves import Curve, Found
from lifepivot.tables.lookup.lattice import Lattice, Nodes
from lifepivot.tables.lookup.races import is_computable
from lifepivot.tables.schema import DEFINITIONS_KEY, GENERATORS_KEY, LATTICES_KEY
from lifepivot.tables.table_file import TableFile

PACKAGED_TABLE = Path(__file__).parent.with_name("data") / "default.parquet"

_GROUPS_KEPT = 128
CURVES_KEPT = 8192


class RowGroup:
    """A row group's distributions, found by key."""

    def __init__(self, file: TableFile, index: int) -> None:
        table = file.read(index, is_coded=True)
        starts = run_starts([table[name] for name in IDENTITY if name in table.column_names])

        def at_starts(name: str) -> list[Any]:
            return values_at(table[name], starts) if name in table.column_names else [None] * len(starts)

        def shares(name: str) -> Floats | None:
            return array_of(table[name], np.nan) if name in table.column_names else None

        keys = zip(*map(at_starts, IDENTITY), strict=True)
        self.numbers: dict[Key, int] = {key: number for number, key in enumerate(keys)}
        self.edges: list[int] = [*starts.tolist(), len(table)]
        self.p = array_of(table["p"])
        self.quantile = array_of(table["quantile"])
        self.se = array_of(table["se"])
        self.attained = shares("attained")
        self._undefined = shares("undefined")
        self._replicates = array_of(table["replicates"]) if "replicates" in table.column_names else None
        self._methods = at_starts("method")
        self._seeds = at_starts("seed")

    def curve(self, case: Case, key: Key) -> Curve | None:
        number = self.numbers.get(key)
        if number is None:
            return None
        # Copies, so that a curve which is kept does not keep its whole group.
        rows = slice(self.edges[number], self.edges[number + 1])
        seed = self._seeds[number]
        return Curve(
            case,
            self.p[rows].copy(),
            self.quantile[rows].copy(),
            self.se[rows].copy(),
            self._methods[number],
            None if seed is None or self._replicates is None else self._replicates[rows].copy(),
            seed,
            attained=_unless_empty(self.attained, rows),
            undefined=_unless_empty(self._undefined, rows),
        )


class Catalogue:
    """A file's curves and lattices. It reads only the row groups that may hold what is asked for."""

    def __init__(self, path: PathLike | None) -> None:
        self.file = file = TableFile(PACKAGED_TABLE if path is None else as_path(path))
        self.name = "the packaged table" if path is None else str(path)
        self.has_exact_cases = path is None
        self.lattices = [Lattice.of(each) for each in json.loads(file.metadata[LATTICES_KEY])]
        # What is recorded of each statistic that a user wrote; `docs/formats.md` has the keys.
        self.records: dict[str, dict[str, Any]] = json.loads(file.metadata.get(DEFINITIONS_KEY, b"{}"))
        self.defined = Defined({name: recorded(name, record) for name, record in self.records.items()})
        # The identity of each parent that was a user's function, by its text.
        self.generators: dict[str, Any] = json.loads(file.metadata.get(GENERATORS_KEY, b"{}"))
        self.parents = {parent for name in file.coverage for parent in self.held(name, "parent")}
        self.stored = lru_cache(CURVES_KEPT)(self._stored)
        self._nodes = [Nodes(lattice, self._stored) for lattice in self.lattices]
        self._bounds = cache(file.bounds)
        self._group = lru_cache(_GROUPS_KEPT)(lambda index: RowGroup(file, index))
        self._groups_of_size = lru_cache(CURVES_KEPT)(self._find_groups_of_size)

    def held(self, pivotal: str, field: str) -> list[Any]:
        """The values of one of a case's variant fields that the file has for this pivotal."""
        return list(self.file.coverage.get(pivotal, {}).get(plural(field), ()))

    def filed_as(self, case: Case) -> list[Case]:
        """The case; and its twin, if the same rows answer for both, as the lognormal's do for the normal."""
        twin = case.dist and not case.parent and case.distribution.twin
        if not twin or self.records.get(case.pivotal, {}).get("unlike_its_twin"):
            return [case]
        held = self.held(case.pivotal, "dist")
        return [each for each in (case, case._replace(dist=twin.name)) if each.dist in held] or [case]

    def find(self, case: Case) -> Found:
        return case.ratio() if self.has_exact_cases and is_computable(case) else self.curve(case)

    def curve(self, case: Case) -> Curve | None:
        """The case's own rows; or else the best that a lattice gives."""
        cases = self.filed_as(case)
        if curve := next(filter(None, map(self.stored, cases)), None):
            return curve
        between = (nodes.interpolate(each) for each in cases for nodes in self._nodes)
        return min(filter(None, between), key=lambda curve: np.mean(np.asarray(curve.bias)), default=None)

    def groups_with(self, n: int, observed: str | None = None, j: int | None = None) -> Iterator[RowGroup]:
        """The row groups whose statistics allow these values."""
        for group in self._groups_of_size(n):
            has_ranks = observed is None or _within(observed.encode(), self._bounds(group, "observed"))
            if has_ranks and (j is None or _within(j, self._bounds(group, "j"))):
                yield self._group(group)

    def _stored(self, case: Case) -> Curve | None:
        if case.scheme.n not in self._sizes_of.get(case.pivotal, ()):
            return None
        key = case.key()
        curves = (group.curve(case, key) for group in self.groups_with(case.scheme.n, case.observed, case.j))
        return next(filter(None, curves), None)

    def _find_groups_of_size(self, n: int) -> list[int]:
        return [group for group, sizes in enumerate(self._sizes) if _within(n, sizes)]

    @cached_property
    def _sizes(self) -> list[tuple[int, int] | None]:
        return [self.file.bounds(group, "n") for group in range(self.file.groups)]

    @cached_property
    def _sizes_of(self) -> dict[str, set[int]]:
        return {name: set(entry["n"]) for name, entry in self.file.coverage.items()}


def _within(value: Any, bounds: tuple[Any, Any] | None) -> bool:
    return bounds is None or bool(bounds[0] <= value <= bounds[1])


def _unless_empty(shares: Floats | None, rows: slice) -> Floats | None:
    return None if shares is None or np.isnan(shares[rows]).all() else shares[rows].copy()
