"""What a table says of a user's statistic: that it is not pivotal, or has been edited since."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any
from weakref import WeakKeyDictionary

from lifepivot.common.errors import LifepivotError, warn
from lifepivot.common.loading import imported
from lifepivot.schemes.case import Case
from lifepivot.schemes.pivotals.own import OwnPivotal, not_pivotal
from lifepivot.tables.lookup.catalogue import Catalogue


class Definitions:
    def __init__(self, catalogue: Catalogue) -> None:
        self._catalogue = catalogue
        self._told: set[str] = set()
        self._verdicts: WeakKeyDictionary[OwnPivotal, tuple[dict[str, str], bool]] = WeakKeyDictionary()

    def tell_of(self, case: Case) -> None:
        """Warn, once, if the build found that the statistic is not pivotal."""
        moved_by = self._catalogue.records.get(case.pivotal, {}).get("not_pivotal")
        if not moved_by or case.parent or case.pivotal in self._told:
            return
        dist = str(self._catalogue.filed_as(case)[0].dist)
        if dist in moved_by:
            self._told.add(case.pivotal)
            warn(not_pivotal(f"{case.pivotal} ({dist}) in {self._catalogue.name}", moved_by[dist]))

    def check(self, own: OwnPivotal, sizes: Iterable[int]) -> None:
        """Warn if a function is not the one that made the table's rows of that name, at these n."""
        if own.name not in self._catalogue.records:
            return
        reads = imported("lifepivot.schemes.pivotals.reads").Reads(own).digests
        if own not in self._verdicts or self._verdicts[own][0] != reads:
            self._verdicts[own] = reads, self._is_the_same(own)
        if not (self._verdicts[own][1] and self._passes_spot_checks(own, sizes)):
            warn(
                f"{own.name} is not the very code that built {self._catalogue.name}: it or what it "
                "reads has been edited since"
            )

    def _passes_spot_checks(self, own: OwnPivotal, sizes: Iterable[int]) -> bool:
        record = self._catalogue.records[own.name]
        stored = record.get("spot_checks", {})
        wanted = [stored[str(n)] for n in sizes if str(n) in stored]
        return all(_identity_in(record).passes(each, own) for each in wanted)

    def _is_the_same(self, own: OwnPivotal) -> bool:
        if "identity" in (record := self._catalogue.records[own.name]):
            return bool(_identity_in(record).is_of(own))
        # Before version 3 a table kept too little to tell by, so one of its distributions is recomputed.
        recomputing = imported("lifepivot.tables.lookup.recomputing")
        groups = self._catalogue.groups_with(min(self._catalogue.file.coverage[own.name]["n"]))
        group, key = next((group, key) for group in groups for key in group.numbers if key[0] == own.name)
        try:
            with warnings.catch_warnings(action="ignore"):
                difference = recomputing.recompute(group.curve(Case.of(key), key), {own.name: own}, None)
        except LifepivotError as error:
            return "Numba" in str(error)  # with no compiler there is nothing to go by
        return bool(difference.size <= recomputing.STANDARD_ERRORS)


def _identity_in(record: Mapping[str, Any]) -> Any:
    return imported("lifepivot.schemes.identity").Identity(**record["identity"])
