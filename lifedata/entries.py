"""Units as the user listed them, before they are sorted and merged into records; and their conditions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from lifepivot.common.arrays import Flags, Floats, Indices, Wholes
from lifepivot.lifedata.records import Running

UNLISTED = -1  # the row of units that no row lists
NO_RANK = -1
UNKNOWN_MODE = "unknown"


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


class ListedConditions(NamedTuple):
    entries: Entries  # each with both its bounds
    by_name: dict[str, Condition]


class ListedModes(NamedTuple):
    entries: Entries  # as in `ListedConditions`
    listed: Condition  # which says nothing of a survivor

    @property
    def of_failures(self) -> Condition:
        """A survivor has the last label, which is empty."""
        labels = [*self.listed.labels, ""]
        codes = np.where(self.entries.survived, len(labels) - 1, self.listed.codes)
        return Condition(labels, np.full(len(labels), np.nan), (), codes)
