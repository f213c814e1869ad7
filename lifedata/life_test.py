"""A life test's outcome: the entries as the user listed them, and the sorted records that they merge into."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from lifepivot.common.arrays import Flags, Floats, Indices, Wholes, combinations
from lifepivot.common.checks import MAX_UNITS
from lifepivot.common.errors import LifepivotError, import_extra
from lifepivot.common.spelling import counted
from lifepivot.lifedata.origin import Question
from lifepivot.schemes.sampling.scheme import Scheme

UNLISTED = -1  # the row of units that no row lists
NO_RANK = -1
UNKNOWN_MODE = "unknown"


class Running(IntEnum):
    """Whether the units of a record can still fail."""

    NO = 0
    YES = 1
    UNSETTLED = -1


@dataclass(frozen=True, eq=False)
class Records:
    """`count` units had lifetimes in (`lower`, `upper`]. No two records are alike, and they are sorted.

    Equal bounds are a failure at that time. `lower` is minus infinity for a failure before `upper`, and
    `upper` is infinity for a survivor. `running` is 1 if the units can still fail, 0 if not, -1 if unknown.
    """

    lower: Floats
    upper: Floats
    count: Wholes
    running: Wholes

    @classmethod
    def merged(cls, lower: ArrayLike, upper: ArrayLike, count: ArrayLike, running: ArrayLike) -> Self:
        return cls.merged_within(0, lower, upper, count, running)[0]

    @classmethod
    def merged_within(
        cls, group: ArrayLike, lower: ArrayLike, upper: ArrayLike, count: ArrayLike, running: ArrayLike
    ) -> tuple[Self, Indices]:
        """Sorted by group first, and merged only within each. Returns each record's group too."""
        groups, low, high, units, state = np.broadcast_arrays(group, lower, upper, count, running)
        keys = np.array([np.where(high == np.inf, state, Running.NO), high, low, groups], float)[:, units > 0]
        order = np.lexsort(keys if np.ndim(group) else keys[:3])
        keys = keys[:, order]
        starts = np.flatnonzero(np.append(True, (keys[:, 1:] != keys[:, :-1]).any(axis=0)))
        total = np.add.reduceat(units[units > 0][order].astype(np.int64), starts)
        state, high, low, groups = keys[:, starts]
        return cls(low, high, total, state.astype(np.int64)), groups.astype(np.intp)

    @classmethod
    def pooled(cls, parts: Sequence[Self]) -> Self:
        columns = zip(*((part.lower, part.upper, part.count, part.running) for part in parts), strict=True)
        return cls.merged(*map(np.concatenate, columns)) if len(parts) > 1 else parts[0]

    @classmethod
    def of_scheme(cls, scheme: Scheme, times: Floats) -> Self:
        """An unobserved rank failed between its observed neighbours."""
        unobserved = np.diff([0, *scheme.ranks, scheme.n + 1]) - 1
        return cls.merged(
            np.concatenate([times, [-np.inf], times]),
            np.concatenate([times, times, [np.inf]]),
            np.append(np.ones(len(times), int), unobserved),
            Running.YES,
        )

    @property
    def exact(self) -> Flags:
        return np.asarray(self.lower == self.upper)

    @property
    def survived(self) -> Flags:
        return np.asarray(self.upper == np.inf)

    @property
    def before(self) -> Flags:
        return np.asarray(self.lower == -np.inf)

    @property
    def between(self) -> Flags:
        return ~(self.exact | self.survived | self.before)

    @property
    def has_every_time(self) -> bool:
        """Whether no failure is known only by its bounds."""
        return bool((self.exact | self.survived).all())

    def rows(self) -> list[dict[str, Any]]:
        columns = (each.tolist() for each in (self.lower, self.upper, self.count, self.running))
        return [
            {
                "lower": lower if lower > -np.inf else None,
                "upper": upper if upper < np.inf else None,
                "count": count,
                "running": None if running == Running.UNSETTLED else bool(running),
            }
            for lower, upper, count, running in zip(*columns, strict=True)
        ]

    @property
    def exact_times(self) -> Floats:
        """Of each failure whose time is known, in order."""
        return self.lower[self.exact].repeat(self.count[self.exact])

    def units(self, which: Flags) -> int:
        return int(self.count[which].sum())

    def some(self, which: Flags | slice) -> Self:
        return type(self)(self.lower[which], self.upper[which], self.count[which], self.running[which])

    def at_failures(self, times: Floats, levels: Indices | None = None) -> Flags:
        """Which of these are exact failure times. With each record's level, which are so at their own."""
        if levels is None:
            return np.isin(times, self.lower[self.exact])
        _, codes = np.unique(np.append(times, self.lower), return_inverse=True)
        asked, known = (codes * (levels.max() + 1)).reshape(2, -1) + levels
        return np.isin(asked, known[self.exact])

    @property
    def is_censored_by_failures(self) -> bool:
        """Whether failures set every bound, and no clock did. Limits then hold their level exactly."""
        bounds = np.append(self.lower, self.upper)
        return bool(self.at_failures(bounds[np.isfinite(bounds)]).all())

    def scheme(self) -> Scheme | None:
        """The observed ranks, if the test stopped at a failure and each unseen one is in a known gap."""
        exact = self.exact
        n = int(self.count.sum())
        withdrawn = self.survived & (self.running == Running.NO)
        if n > MAX_UNITS or not self.is_censored_by_failures or withdrawn.any():
            return None
        edges = np.concatenate([[-np.inf], self.lower[exact], [np.inf]])
        if (edges[edges.searchsorted(self.lower[~exact]) + 1] != self.upper[~exact]).any():
            return None
        return Scheme.from_ranks(n, (np.flatnonzero(exact.repeat(self.count)) + 1).tolist())

    def design(self) -> str:
        """How the data were censored, in a few words."""
        survived = self.survived
        ages = np.unique(self.lower[survived])
        if survived.all():
            return "no failures"
        if not self.has_every_time:
            if self.is_censored_by_failures:
                return "some failure times missed (multiply type II)"
            once = (self.before | survived).all()
            return "each unit inspected once" if once else "inspections (interval-censored)"
        if not len(ages):
            return "complete sample"
        last_failure = self.upper[~survived].max()
        if len(ages) == 1 and ages[0] >= last_failure:
            has_run_on = ages[0] > last_failure
            return "stopped by a clock (type I)" if has_run_on else "stopped at a failure (type II)"
        if self.is_censored_by_failures:
            return "withdrawals at failures (progressive type II)"
        return "survivors of mixed ages (multiply censored)"


class Entries(NamedTuple):
    """Each has `units` with lifetimes in (lower, upper], bounded as in `Records`.

    Both bounds are NaN for an unobserved rank, and the lower for a survivor whose time is not given.
    """

    row: Indices
    lower: Floats
    upper: Floats
    units: Floats  # whole, but not yet known to be within the limit
    running: Wholes
    rank: Floats

    @classmethod
    def of(
        cls,
        row: ArrayLike,
        lower: ArrayLike,
        upper: ArrayLike,
        units: ArrayLike = 1,
        running: ArrayLike = Running.UNSETTLED,
    ) -> Self:
        """A single value holds for every entry."""
        parts = np.broadcast_arrays(np.atleast_1d(row), lower, upper, units, running, NO_RANK)
        kinds = np.intp, float, float, float, np.int64, float
        return cls._make(part.astype(kind) for part, kind in zip(parts, kinds, strict=True))

    @classmethod
    def joined(cls, parts: Sequence["Entries"]) -> Self:
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))

    def pick(self, which: Flags | Indices) -> Self:
        return type(self)(*(part[which] for part in self))  # type: ignore[arg-type]

    def removed_at_failure(self, which: Flags) -> Self:
        """As one mode sees these failures by others: as survivors until then, which cannot fail again."""
        return self._replace(
            lower=np.where(which, self.upper, self.lower),
            upper=np.where(which, np.inf, self.upper),
            running=np.where(which, Running.NO, self.running),
        )

    def opened_at_zero(self) -> Self:
        """A failure after 0 came before its upper bound. Among logs of times, 0 is a bound like any other."""
        bounds = np.array([self.lower, self.upper])
        if ((bounds < 0) & (bounds > -np.inf)).any():
            return self
        is_from_new = (self.lower == 0) & (self.upper > 0) & (self.upper < np.inf)
        return self._replace(lower=np.where(is_from_new, -np.inf, self.lower))

    @property
    def survived(self) -> Flags:
        return np.asarray(self.upper == np.inf)

    @property
    def exact(self) -> Flags:
        return np.asarray(self.lower == self.upper)

    @property
    def unobserved(self) -> Flags:
        return np.isnan(self.upper)

    @property
    def last_seen(self) -> Floats:
        """The time that a row speaks of: its upper bound, or a survivor's age."""
        return np.where(self.survived, self.lower, self.upper)


@dataclass(frozen=True, eq=False)
class Condition:
    """A group or a stress: its distinct values, in the order that they appear, and which each entry has."""

    labels: list[str]
    numbers: Floats  # NaN for a label that is no number
    places: Sequence[str]  # where each first stands
    codes: Indices
    heading: str = ""  # in full, with any unit

    @classmethod
    def of_labels(cls, labels: list[str], codes: Indices) -> Self:
        return cls(labels, np.full(len(labels), np.nan), (), codes)

    def value(self, entry: int) -> str | float:
        """A number, if every label is one, and each a different one."""
        code = self.codes[entry]
        return float(self.numbers[code]) if self.is_numeric else self.labels[code]

    @cached_property
    def is_numeric(self) -> bool:
        has_units = any(label[-1:].isalpha() or label.endswith("%") for label in self.labels)
        are_numbers = not has_units and not np.isnan(self.numbers).any()
        return are_numbers and len(np.unique(self.numbers)) == len(self.labels)

    def of_rows(self, rows: Indices) -> "Condition":
        return replace(self, codes=self.codes[rows])


class Listing(NamedTuple):
    """What the data as listed show, and sorted records do not."""

    first_place: str = ""  # of the earliest failure
    lowest_place: str = ""  # of the smallest time of any kind
    in_order: Floats | None = None  # the exact failure times
    cut_from: float | None = None  # how long the survivors ran, where `stop_at_last_failure` ignores that
    is_repair_log: bool = False
    all_failed_note: str = ""  # the note, if there is one, that no unit is taken to be running
    subset: str = ""  # the failure mode and the rows that were chosen
    roles: tuple[tuple[str, str], ...] = ()  # each column's name, with what it was taken for
    entries: Entries | None = None  # each with both its bounds; kept for the next two, which go by them
    conditions: Mapping[str, Condition] = {}
    modes: Condition | None = None  # if there are two or more; it says nothing of a survivor
    whole: "LifeTest | None" = None  # the test with every mode, of which this one has only some
    studied: frozenset[str] = frozenset()  # in such a whole: those modes
    only_for_counts: str = ""  # why nothing else can be asked of those modes
    warranty: float = np.inf
    as_is: bool = False  # the user vouches for the data, so no check is made
    are_gaps: bool = False  # the times are headed as those between failures
    shipments: tuple[tuple[float, float], ...] | None = None  # of a warranty table: each to come, and when

    @property
    def modes_of_failures(self) -> Condition:
        """A survivor has the last label, which is empty."""
        assert self.entries and self.modes
        labels = [*self.modes.labels, ""]
        return Condition.of_labels(labels, np.where(self.entries.survived, len(labels) - 1, self.modes.codes))


@dataclass(frozen=True, eq=False)
class LifeTest:
    """Life data, from `read_life_test` or `life_test`.

    Attributes
    ----------
    times : the failure times that are known exactly, in order.
    scheme : which ranks those are, for a test of up to 100,000 units that stopped at a failure; else None.
    records : arrays `lower`, `upper`, `count` and `running`, which describe any design.
    n, failures, design : the units; how many of them failed, seen or not; and how they were censored.
    unit : the time column's heading, if it had one.
    notes : how the data were read.
    """

    scheme: Scheme | None
    times: Floats
    name: str = "the data"
    unit: str = ""
    notes: tuple[str, ...] = ()
    _records: Records | None = field(default=None, repr=False)
    listing: Listing = field(default=Listing(), repr=False)

    @cached_property
    def records(self) -> Records:
        if self.scheme is not None:
            return Records.of_scheme(self.scheme, self.times)
        assert self._records is not None
        return self._records

    @property
    def n(self) -> int:
        return int(self.records.count.sum())

    @property
    def failures(self) -> int:
        return self.records.units(~self.records.survived)

    @property
    def design(self) -> str:
        return self.records.design()

    def rows(self) -> list[dict[str, Any]]:
        """The records, with any stress, group or mode. An open bound is None, as is an unknown `running`."""
        entries = self.listing.entries
        by_name = dict(self.listing.conditions)
        if self.listing.modes:
            by_name["mode"] = self.listing.modes_of_failures
        if not (entries and by_name):
            return self.records.rows()
        firsts, group_of_entry = combinations([condition.codes for condition in by_name.values()])
        merged, groups = Records.merged_within(
            group_of_entry, entries.lower, entries.upper, entries.units, entries.running
        )
        values = [{name: each.value(first) for name, each in by_name.items()} for first in firsts.tolist()]
        return [row | values[group] for row, group in zip(merged.rows(), groups.tolist(), strict=True)]

    def to_frame(self) -> Any:
        """The rows, as a `pandas.DataFrame`."""
        return import_extra("pandas", "pandas", "to_frame").DataFrame(self.rows())

    def __str__(self) -> str:
        if scheme := self.scheme:
            ranks = f"{'ranks' if scheme.failures > 1 else 'rank'} {scheme.observed}"
            parts = [
                f"{counted(scheme.failures, 'failure')} ({ranks})",
                counted(scheme.last - scheme.failures, "missing rank"),
                f"{scheme.n - scheme.last} still running",
            ]
        else:
            parts = [counted(self.failures, "failure"), counted(self.n - self.failures, "survivor")]
        return f"{self.name}: {counted(self.n, 'unit')}, {', '.join(parts)}; {self.design}"


def with_listing(test: LifeTest, **changes: Any) -> LifeTest:
    return replace(test, listing=test.listing._replace(**changes))


def refuse_unless_as_is(test: LifeTest, *questions: Question) -> None:
    """For the checks that an answer adds to the reader's."""
    if questions and not test.listing.as_is:
        raise LifepivotError("\n".join(question.text(test.name) for question in questions))
