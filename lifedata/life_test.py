"""A life test's outcome."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lifepivot.common.arrays import Floats, combinations
from lifepivot.common.errors import import_extra
from lifepivot.common.spelling import counted
from lifepivot.lifedata.records import ListedConditions, ListedModes, Records
from lifepivot.schemes.sampling.scheme import Scheme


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
    conditions: ListedConditions | None = None
    modes: ListedModes | None = None  # if there are two or more
    whole: "LifeTest | None" = None  # the test with every mode, of which this one has only some
    studied: frozenset[str] = frozenset()  # in such a whole: those modes
    only_for_counts: str = ""  # why nothing else can be asked of those modes
    warranty: float = np.inf
    as_is: bool = False  # the user vouches for the data, so no check is made
    are_gaps: bool = False  # the times are headed as those between failures
    shipments: tuple[tuple[float, float], ...] | None = None  # of a warranty table: each to come, and when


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
    _listing: Listing = field(default=Listing(), repr=False)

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
        conditions, modes = self._listing.conditions, self._listing.modes
        if not (listed := conditions or modes):
            return self.records.rows()
        entries = listed.entries
        by_name = (conditions.by_name if conditions else {}) | ({"mode": modes.of_failures} if modes else {})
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


def listing_of(test: LifeTest) -> Listing:
    return test._listing


def with_listing(test: LifeTest, **changes: Any) -> LifeTest:
    return replace(test, _listing=test._listing._replace(**changes))
