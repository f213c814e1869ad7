"""What a table says of a user's statistic; and whether a stored curve is what a fresh computation gives."""

from collections.abc import Collection
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from lifepivot.common.errors import LifepivotError, hushed, warn
from lifepivot.schemes.arguments import checked_case
from lifepivot.schemes.case import Case
from lifepivot.schemes.distributions.parents import Parent, ParentLaw
from lifepivot.schemes.pivotals.own import OwnPivotal, not_pivotal
from lifepivot.schemes.pivotals.user_files import Defined
from lifepivot.schemes.settings import (
    DEFAULT_REPLICATES,
    MAX_REPLICATES,
    MAX_SEED,
    Settings,
    replicates_needed,
)
from lifepivot.tables.lookup.catalogue import Catalogue
from lifepivot.tables.lookup.curves import Curve

# A normal error passes this once in 4e11 cells. The margin is for standard errors that are estimates.
STANDARD_ERRORS = 7
_SKEWED_TAIL = 30  # with about this few replicates beyond p, a quantile's error has a long tail
_EXACT_TOLERANCE = 1e-9
_MOST_REPLICATES = 4 * DEFAULT_REPLICATES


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

    def check(self, given: OwnPivotal | str | None, cases: Collection[Case] | None = None) -> None:
        """Refuse a statistic or a parent that is not the code that made these cases' rows, or any."""
        if isinstance(given, OwnPivotal) and not self._is_unedited(given, cases):
            raise self._edited(given.name, given.name)
        for law in filter(None, given.laws if isinstance(given, Parent) else ()):
            if not self._draws_alike(law):
                raise self._edited(f"the parent {law.text}", law.text)

    def _edited(self, subject: str, name: str) -> LifepivotError:
        return LifepivotError(
            f"{subject} is not the very code that built {self._catalogue.name}: it or what it reads has "
            f"been edited since. Build the table again; or ask by its name, {name!r}, for the stored rows"
        )

    def _draws_alike(self, law: ParentLaw) -> bool:
        if law.text not in self._catalogue.generators:
            return True
        from lifepivot.schemes.identity import Identity

        return Identity(**self._catalogue.generators[law.text]).agrees_with(Identity.of_parent(law))

    def _is_unedited(self, own: OwnPivotal, cases: Collection[Case] | None) -> bool:
        if own.name not in self._catalogue.records:
            return True
        from lifepivot.schemes.identity import Identity, Reads, topics_of  # which a plain lookup is spared

        record = self._catalogue.records[own.name]
        reads = Reads(own).digests
        if own not in self._passed or self._passed[own][0] != reads:
            if "identity" in record and not Identity(**record["identity"]).is_of(own):
                return False
            self._passed[own] = reads, set()
        cases = cases and [case for case in cases if case.pivotal == own.name]
        if "identity" not in record:
            return self._recomputes(own, cases or ())
        stored = record.get("spot_checks", {})
        topics = stored if cases is None else {topic for case in cases for topic in topics_of(case)}
        return all(
            Identity(**record["identity"]).passes(stored[topic], own) for topic in topics if topic in stored
        )

    def _recomputes(self, own: OwnPivotal, cases: Collection[Case]) -> bool:
        """Before version 3 a table kept too little to tell by, so its rows are computed again."""
        groups = self._catalogue.groups_with(min(self._catalogue.file.coverage[own.name]["n"]))
        first = next(Case.of(key) for group in groups for key in group.numbers if key[0] == own.name)
        _, passed = self._passed[own]
        for case in {first, *cases} - passed:
            if curve := self._catalogue.stored(case):
                with hushed():
                    difference = recompute(curve, Defined({own.name: own}), None)
                if difference.size > STANDARD_ERRORS:
                    return False
            passed.add(case)
        return True


class Difference(NamedTuple):
    """The largest between a curve and its recomputation."""

    size: float  # in standard errors
    at: int
    fresh: float


def recompute(curve: Curve, defined: Defined, threads: int | None) -> Difference:
    from lifepivot.engine.quantile import compute  # which a lookup must not import

    case = checked_case(**curve.case.arguments(), defined=defined)
    fresh = compute([case], curve.p, _settings_for(curve).resolved(case, curve.p), threads)
    stored_se = curve.se
    slack = np.ones(len(curve.p))
    if curve.replicates is not None:
        # The table's own se may be low by chance, so the fresh one, scaled to its replicates, backs it up.
        stored_se = np.maximum(stored_se, fresh.se[0] * np.sqrt(fresh.replicates[0] / curve.replicates))
        slack = np.sqrt(1 + _SKEWED_TAIL / (curve.replicates * np.minimum(curve.p, 1 - curve.p)))
    rounding = _EXACT_TOLERANCE / STANDARD_ERRORS * curve.axis.size(curve.quantile) + 1e-300
    sizes = np.abs(fresh.quantile[0] - curve.quantile) / (slack * np.hypot(stored_se, fresh.se[0]) + rounding)
    at = int(sizes.argmax())
    return Difference(float(sizes[at]), at, float(fresh.quantile[0, at]))


def _settings_for(curve: Curve) -> Settings:
    if curve.replicates is None or curve.seed is None:
        return Settings(curve.method)
    needed = max(map(replicates_needed, curve.p.tolist()))
    if curve.undefined is not None:
        needed = int(needed / (1 - curve.undefined.max()))
    replicates = max(min(int(curve.replicates.max()), _MOST_REPLICATES), min(10 * needed, MAX_REPLICATES))
    return Settings(curve.method, replicates, seed=MAX_SEED - curve.seed)
