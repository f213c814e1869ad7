"""What a table says of a user's statistic: that it is not pivotal, or has been edited since."""

from collections.abc import Collection, Mapping
from typing import Any
from weakref import WeakKeyDictionary

from lifepivot.common.errors import LifepivotError, hushed, warn
from lifepivot.common.loading import imported
from lifepivot.schemes.case import Case
from lifepivot.schemes.pivotals.own import OwnPivotal, not_pivotal
from lifepivot.tables.lookup.catalogue import Catalogue


class Definitions:
    def __init__(self, catalogue: Catalogue) -> None:
        self._catalogue = catalogue
        self._told: set[str] = set()
        # What each function read when it last passed, and the cases that have been recomputed since.
        self._passed: WeakKeyDictionary[OwnPivotal, tuple[dict[str, str], set[Case]]] = WeakKeyDictionary()

    def tell_of(self, case: Case) -> None:
        """Warn, once, if the build found that the statistic is not pivotal."""
        moved_by = self._catalogue.records.get(case.pivotal, {}).get("not_pivotal")
        if not moved_by or case.parent or case.pivotal in self._told:
            return
        dist = str(self._catalogue.filed_as(case)[0].dist)
        if dist in moved_by:
            self._told.add(case.pivotal)
            warn(not_pivotal(f"{case.pivotal} ({dist}) in {self._catalogue.name}", moved_by[dist]))

    def check(self, own: OwnPivotal, cases: Collection[Case] | None = None) -> None:
        """Refuse a function that is not the one that made the table's rows: for these cases, or for any."""
        if own.name in self._catalogue.records and not self._is_unedited(own, cases):
            raise LifepivotError(
                f"{own.name} is not the very code that built {self._catalogue.name}: it or what it reads has "
                "been edited since. Build the table again; "
                f"or ask by its name, {own.name!r}, for the stored rows"
            )

    def _is_unedited(self, own: OwnPivotal, cases: Collection[Case] | None) -> bool:
        record = self._catalogue.records[own.name]
        reads = imported("lifepivot.schemes.pivotals.reads").Reads(own).digests
        if own not in self._passed or self._passed[own][0] != reads:
            if "identity" in record and not _identity_in(record).is_of(own):
                return False
            self._passed[own] = reads, set()
        if "identity" not in record:
            return self._recomputes(own, cases or ())
        stored = record.get("spot_checks", {})
        topics_of = imported("lifepivot.schemes.identity").topics_of
        topics = stored if cases is None else {topic for case in cases for topic in topics_of(case)}
        return all(_identity_in(record).passes(stored[topic], own) for topic in topics if topic in stored)

    def _recomputes(self, own: OwnPivotal, cases: Collection[Case]) -> bool:
        """Before version 3 a table kept too little to tell by, so its rows are computed again."""
        recomputing = imported("lifepivot.tables.lookup.recomputing")
        groups = self._catalogue.groups_with(min(self._catalogue.file.coverage[own.name]["n"]))
        first = next(Case.of(key) for group in groups for key in group.numbers if key[0] == own.name)
        _, passed = self._passed[own]
        for case in {first, *cases} - passed:
            if curve := self._catalogue.stored(case):
                with hushed():
                    difference = recomputing.recompute(curve, {own.name: own}, None)
                if difference.size > recomputing.STANDARD_ERRORS:
                    return False
            passed.add(case)
        return True


def _identity_in(record: Mapping[str, Any]) -> Any:
    return imported("lifepivot.schemes.identity").Identity(**record["identity"])
