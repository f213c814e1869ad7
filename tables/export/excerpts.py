"""The part of a table that an export asks for, scheme by scheme in numeric order."""

import json
import re
from collections.abc import Iterator
from functools import lru_cache, reduce
from operator import and_
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from lifepivot.common.checks import one_of, probabilities, whole_numbers
from lifepivot.common.errors import LifepivotError, warn
from lifepivot.common.spelling import command
from lifepivot.schemes.distributions.catalogue import DISTRIBUTIONS
from lifepivot.schemes.grids import listed
from lifepivot.schemes.pivotals.catalogue import PIVOTALS
from lifepivot.schemes.pivotals.definition import Censoring
from lifepivot.tables.format.reader import TableFile
from lifepivot.tables.format.schema import LATTICES_KEY
from lifepivot.tables.lookup.info import spell

# All that these columns ever hold. It cannot be a formula.
_PLAIN = re.compile(r"[A-Za-z0-9][A-Za-z0-9,_.-]*")
_RUN = re.compile(r"(\d+)(?:-(\d+))?")
_GROUPS_KEPT = 4


class Wanted(NamedTuple):
    """As the user gave them. None is all."""

    pivotals: Any
    n: Any
    p: Any
    dists: Any
    shares: Any
    censoring: str | None = None


class _Span(NamedTuple):
    """Where some rows of one scheme lie among the wanted rows of a row group."""

    n: int
    ranks: list[int]
    group: int
    start: int
    length: int


class Excerpts:
    """Making one reads every wanted row, so damage is found before a line is written."""

    def __init__(self, file: TableFile, wanted: Wanted) -> None:
        values = _checked(file, wanted)
        self.pivotals: list[str] = values["pivotal"]
        keep = reduce(and_, (pc.field(column).isin(allowed) for column, allowed in values.items()))
        if wanted.censoring:
            keep &= _censored_as(wanted.censoring)
        self._part = lru_cache(_GROUPS_KEPT)(lambda group: file.read(group).filter(keep))
        self._spans: list[_Span] = []
        for group in range(file.groups):
            _check_text(file, self._part(group))
            self._spans += _spans(self._part(group), group)
        if not self._spans:
            raise LifepivotError(
                f"no row of {file.path} has all of those together; {command('info')} lists them"
            )
        skipped = set(values.get("n", ())) - {span.n for span in self._spans}
        if skipped and json.loads(file.metadata[LATTICES_KEY]):
            warn(
                f"only stored rows are written, and there are none for n = {spell(skipped):.200}; "
                f"{command('lookup')} interpolates between them"
            )
        self.rows = sum(span.length for span in self._spans)
        self.params: list[str] = [
            each for name in self.pivotals for each in file.coverage[name].get("params", ())
        ]
        self._spans.sort()  # the file has ranks in the order of their text, where 10 comes before 2

    def as_stored(self) -> Iterator[pa.Table]:
        """In the file's own order."""
        return map(self._part, sorted({span.group for span in self._spans}))

    def __iter__(self) -> Iterator[pa.Table]:
        """The rows of one scheme at a time. A scheme with very many may come in parts."""
        return (self._part(span.group).slice(span.start, span.length) for span in self._spans)


def sizes_in(given: Any) -> list[int]:
    """Whole numbers, and ranges of them such as "3..200"."""
    return sorted({n for each in listed("n", given) for n in whole_numbers("n", each)})


def is_a_range(given: Any) -> bool:
    return isinstance(given, range) or any(".." in str(each) for each in listed("n", given))


def _filed_under(dist: str, held: list[str]) -> str:
    twin = DISTRIBUTIONS[dist].twin if dist in DISTRIBUTIONS else None
    return twin.name if dist not in held and twin and twin.name in held else dist


def _censored_as(censoring: str) -> Any:
    """A pivotal that depends on n alone has no ranks, and is of a complete sample."""
    is_wanted = (pc.field("r") == 0) & (pc.field("m") == 0)
    if censoring == "complete":
        is_wanted &= pc.field("s") == 0
    return is_wanted | pc.field("pivotal").isin(
        [each.name for each in PIVOTALS.values() if each.censoring is Censoring.NONE]
    )


def _checked(file: TableFile, wanted: Wanted) -> dict[str, list[Any]]:
    """For each column that is restricted, the values that it may have."""
    names = (
        [wanted.pivotals] if isinstance(wanted.pivotals, str) else wanted.pivotals or sorted(file.coverage)
    )
    values = {
        "pivotal": [one_of("pivotal in this table", name, file.coverage) for name in dict.fromkeys(names)]
    }
    asked = {
        "n": None if wanted.n is None else sizes_in(wanted.n),
        "p": None if wanted.p is None else probabilities("p", wanted.p).ravel().tolist(),
        "dist": [wanted.dists] if isinstance(wanted.dists, str) else wanted.dists,
        "share": None if wanted.shares is None else probabilities("shares", wanted.shares).ravel().tolist(),
    }
    for column, allowed in asked.items():
        key = column if column in ("n", "p") else f"{column}s"
        held = sorted({value for name in names for value in file.coverage[name].get(key, ())})
        if column == "dist" and allowed:
            allowed = [_filed_under(str(name), held) for name in allowed]
        missing = [value for value in allowed or () if value not in held]
        # A range of n need only meet the table.
        if missing and not (column == "n" and is_a_range(wanted.n) and len(missing) < len(allowed or ())):
            has = spell(held) if column == "n" else ", ".join(map(str, held)) or "none"
            raise LifepivotError(
                f"{file.path} has no rows with {column} = {missing[0]}; it has {column} = {has}"
            )
        if allowed:
            values[column] = sorted(set[Any](allowed))
    return values


def _check_text(file: TableFile, part: pa.Table) -> None:
    for column in {"pivotal", "observed", "method", "dist"} & set(file.columns):
        for text in part[column].drop_null().unique().to_pylist():
            if not _PLAIN.fullmatch(text):
                raise LifepivotError(
                    f"{file.path} has {text!r:.40} in its {column} column, which no build writes"
                )


def _spans(part: pa.Table, group: int) -> Iterator[_Span]:
    if not len(part):
        return
    # A pivotal that depends on n alone has no ranks, and stands with the complete sample.
    n = part["n"].cast(pa.string())
    texts = [part["scheme"]] if "scheme" in part.column_names else []
    observed = pc.coalesce(part["observed"], *texts, pc.binary_join_element_wise("1", n, "-"))
    runs = pc.run_end_encode(pc.binary_join_element_wise(n, observed, ",").combine_chunks())
    start = 0
    for text, end in zip(runs.values.to_pylist(), runs.run_ends.to_pylist(), strict=True):
        size, *numbers = (int(each) for pair in _RUN.findall(text) for each in (pair[0], pair[1] or pair[0]))
        yield _Span(size, numbers, group, start, end - start)
        start = end
