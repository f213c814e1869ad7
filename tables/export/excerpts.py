"""The stored rows that an export asks for, as CSV and print take them."""

import json
import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from lifepivot.common.checks import one_of
from lifepivot.common.errors import LifepivotError, warn
from lifepivot.common.spelling import command
from lifepivot.schemes.pivotals.catalogue import PIVOTALS
from lifepivot.schemes.sampling.scheme import Scheme
from lifepivot.tables.columns import array_of, number_column
from lifepivot.tables.export.selection import Wanted, stored_cases
from lifepivot.tables.lookup.catalogue import Catalogue
from lifepivot.tables.lookup.info import spell
from lifepivot.tables.schema import LATTICES_KEY
from lifepivot.tables.table_file import TableFile

# All that these columns ever hold. It cannot be a formula.
_PLAIN = re.compile(r"[A-Za-z0-9][A-Za-z0-9,_.-]*")
_RUN = re.compile(r"(\d+)(?:-(\d+))?")
_GROUPS_KEPT = 4


class _Span(NamedTuple):
    """The wanted rows of one scheme in one row group."""

    n: int
    ranks: list[int]  # the file has them in the order of their text, where 10 comes before 2
    group: int
    rows: list[range]


class Excerpts:
    """Making one reads every wanted row, so damage is found before a line is written."""

    def __init__(self, catalogue: Catalogue, wanted: Wanted, n_is_a_range: bool) -> None:
        file = catalogue.file
        names = wanted.pivotals or sorted(file.coverage)
        if unstored := [name for name in names if name in PIVOTALS and name not in file.coverage]:
            raise LifepivotError(
                f"{catalogue.name} stores no rows of {unstored[0]}, and only stored rows go to CSV or print; "
                f"{command('build')} makes a table of it"
            )
        self.pivotals = [one_of("pivotal in this table", name, file.coverage) for name in names]
        _check_each_is_held(catalogue, self.pivotals, wanted, n_is_a_range)
        self._p = wanted.p
        self._group = lru_cache(_GROUPS_KEPT)(lambda index: _checked_group(file, index))
        self._spans: list[_Span] = []
        self.rows = 0
        for index in range(file.groups):
            # A row whose cell is empty has none of the values that are asked for.
            found = (
                (case.scheme, rows)
                for case, rows in stored_cases(catalogue, wanted, index)
                if (case.dist or not wanted.dists) and (case.share or not wanted.shares)
            )
            for scheme, pairs in groupby(found, lambda pair: pair[0]):
                span = _Span(scheme.n, _ranks_of(scheme), index, [rows for _, rows in pairs])
                if count := len(self._places_in(span)):
                    self._spans.append(span)
                    self.rows += count
        if not self._spans:
            raise LifepivotError(
                f"no row of {file.path} has all of those together; {command('info')} lists them"
            )
        skipped = set(wanted.sizes or ()) - {span.n for span in self._spans}
        if skipped and json.loads(file.metadata[LATTICES_KEY]):
            warn(
                f"only stored rows are written, and there are none for n = {spell(skipped):.200}; "
                f"{command('lookup')} interpolates between them"
            )
        self.params: list[str] = [each for name in self.pivotals for each in catalogue.held(name, "params")]

    def as_stored(self) -> Iterator[pa.Table]:
        """In the file's own order."""
        for index, spans in groupby(self._spans, lambda span: span.group):
            yield self._rows_in(_Span(0, [], index, [rows for span in spans for rows in span.rows]))

    def __iter__(self) -> Iterator[pa.Table]:
        """The rows of one scheme at a time. A scheme with very many may come in parts."""
        return map(self._rows_in, sorted(self._spans, key=lambda span: span[:3]))

    def _rows_in(self, span: _Span) -> pa.Table:
        return self._group(span.group).take(number_column(self._places_in(span), pa.int64()))

    def _places_in(self, span: _Span) -> Any:
        p = array_of(self._group(span.group)["p"])
        places = np.concatenate([np.arange(rows.start, rows.stop) for rows in span.rows])
        return places[np.isin(p[places], self._p)] if self._p else places


def _check_each_is_held(
    catalogue: Catalogue, pivotals: list[str], wanted: Wanted, n_is_a_range: bool
) -> None:
    """A range of n need only meet the table."""
    coverage = catalogue.file.coverage
    held = {
        column: sorted({value for name in pivotals for value in coverage[name].get(key, ())})
        for column, key in {"n": "n", "p": "p", "dist": "dists", "share": "shares"}.items()
    }
    dists = [each.name for each in wanted.dists or () if not each.twin or each.twin.name not in held["dist"]]
    asked: list[Any] = [wanted.sizes or [], wanted.p or [], dists, wanted.shares or []]
    for (column, values), given in zip(held.items(), asked, strict=True):
        missing = sorted(set(given) - set(values))
        if missing and not (column == "n" and n_is_a_range and len(missing) < len(given)):
            has = spell(values) if column == "n" else ", ".join(map(str, values)) or "none"
            raise LifepivotError(
                f"{catalogue.file.path} has no rows with {column} = {missing[0]}; it has {column} = {has}"
            )


def _checked_group(file: TableFile, index: int) -> pa.Table:
    rows = file.read(index).combine_chunks()
    for column in {"pivotal", "observed", "method", "dist"} & set(file.columns):
        for text in rows[column].drop_null().unique().to_pylist():
            if not _PLAIN.fullmatch(text):
                raise LifepivotError(
                    f"{file.path} has {text!r:.40} in its {column} column, which no build writes"
                )
    return rows


def _ranks_of(scheme: Any) -> list[int]:
    runs = _RUN.findall(scheme.observed if isinstance(scheme, Scheme) else scheme.text)
    return [int(end) for first, last in runs for end in (first, last or first)]
