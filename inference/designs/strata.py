"""A test's records, level by level. A level is one group at one setting of all the stresses."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from lifepivot.common.arrays import Flags, Floats, Indices
from lifepivot.common.errors import LifepivotError
from lifepivot.common.grouping import combinations
from lifepivot.common.spelling import joined, option, options
from lifepivot.inference.model.covariates import Covariates, Stress
from lifepivot.inference.posterior.density import ClockShares
from lifepivot.lifedata.entries import Condition
from lifepivot.lifedata.life_test import LifeTest, listing_of
from lifepivot.lifedata.reading.cells import is_blank, is_dash
from lifepivot.lifedata.reading.vocabulary import matches, role_of, status_word
from lifepivot.lifedata.records import Records

MAX_GROUPS = 2000

_LONGEST_SHIFT = 500.0
_MOST_SPANS = 1000  # of the tested levels, from the use condition
_MOST_TIMES = 1000  # the greatest of them


@dataclass(frozen=True, eq=False)
class Strata:
    records: Records  # sorted within each level, and the levels in order
    levels: Indices  # of each record
    stresses: Floats  # (levels, stresses)
    groups: Indices  # of each level
    labels: list[str]  # of the groups

    @classmethod
    def of(cls, test: LifeTest, covariates: Covariates) -> Self:
        listed = listing_of(test).conditions
        columns = [column_of(test, name) for name in covariates.columns]
        assert listed
        values = [_stress_values(test, *pair) for pair in zip(covariates.stresses, columns, strict=False)]
        entries = listed.entries
        groups = np.zeros(len(entries.row), np.intp)
        labels = [""]
        if covariates.by is not None:
            present, groups = np.unique(columns[-1].codes, return_inverse=True)
            labels = [columns[-1].labels[code] for code in present]
            _refuse_modes(test, covariates.by, labels, groups, entries.survived)
            if len(labels) > MAX_GROUPS:
                raise LifepivotError(
                    f"{test.name}: {len(labels):,} groups are past the limit of {MAX_GROUPS:,}"
                )
        codes = [groups, *(np.unique(each, return_inverse=True)[1] for each in values)]
        firsts, level_of_entry = combinations(codes)
        order = np.lexsort([code[firsts] for code in reversed(codes)])
        records, levels = Records.merged_within(
            order.argsort()[level_of_entry], entries.lower, entries.upper, entries.units, entries.running
        )
        stresses = np.array(values).reshape(len(values), len(groups)).T[firsts[order]]
        return cls(records, levels, stresses, groups[firsts[order]], labels)

    def of_levels(self, is_kept: Flags) -> Self:
        """Groups that are left with no level go too."""
        present, groups = np.unique(self.groups[is_kept], return_inverse=True)
        rows = is_kept[self.levels]
        return type(self)(
            self.records.some(rows),
            (is_kept.cumsum() - 1)[self.levels[rows]],
            self.stresses[is_kept],
            groups,
            [self.labels[group] for group in present],
        )

    def of_group(self, group: int) -> Self:
        first, stop = self.groups.searchsorted([group, group + 1])
        rows = slice(*self.levels.searchsorted([first, stop]))
        alone = np.zeros(stop - first, np.intp)
        return type(self)(
            self.records.some(rows),
            self.levels[rows] - first,
            self.stresses[first:stop],
            alone,
            [self.labels[group]],
        )

    def at_level(self, level: int) -> Records:
        return self.records.some(slice(*self.levels.searchsorted([level, level + 1])))

    def pooled(self) -> Records:
        records = self.records
        return Records.merged(records.lower, records.upper, records.count, records.running)

    @cached_property
    def failures(self) -> Floats:
        """At each level."""
        return np.asarray(np.bincount(self.levels, self.records.count * ~self.records.survived), float)

    def clock_shares(self, is_logged: bool) -> ClockShares:
        return ClockShares.of(self.records, is_logged, self.levels)

    @property
    def is_censored_by_failures(self) -> bool:
        """Whether each bound is the time of a failure at its own level."""
        records = self.records
        ends = records.lower, records.upper
        return all((records.at_failures(end, self.levels) | np.isinf(end)).all() for end in ends)

    def moved(self, shifts: Floats, is_logged: bool) -> Self:
        """With each level's log lives less its shift."""
        if is_logged and np.abs(shifts).max() > _LONGEST_SHIFT:
            raise LifepivotError(
                "the slope takes the lives beyond the range of floating point; check its units"
            )
        shift = shifts[self.levels]
        records = self.records
        lower, upper = (
            end * np.exp(-shift) if is_logged else end - shift for end in (records.lower, records.upper)
        )
        return replace(self, records=replace(records, lower=lower, upper=upper))


def as_test(records: Records, like: LifeTest, name: str) -> LifeTest:
    """Part of a test, as a test of its own."""
    times = records.lower[records.exact].repeat(records.count[records.exact])
    listing = listing_of(like)._replace(conditions=None, in_order=None, first_place="", lowest_place="")
    return LifeTest(records.scheme(), times, name, like.unit, (), records, listing)


def column_of(test: LifeTest, name: str) -> Condition:
    listed = listing_of(test).conditions
    names = list(listed.by_name) if listed else []
    found = matches(name, names)
    if not listed or len(found) != 1:
        kept = f"only {joined(names)}" if listed else "no stress or group"
        raise LifepivotError(
            f"{test.name}: there is no column {name}, since the test has {kept}; "
            "keep it with columns= in `read_life_test` or `life_test`"
        )
    return listed.by_name[names[found[0]]]


def at_a_tested_level(covariates: Covariates, test: LifeTest) -> Covariates:
    """Where no use condition was needed, the least of each stress stands for it."""
    stresses = [
        replace(each, use=float(column_of(test, each.name).numbers.min())) if np.isnan(each.use) else each
        for each in covariates.stresses
    ]
    return replace(covariates, stresses=tuple(stresses))


def _refuse_modes(test: LifeTest, by: str, labels: list[str], groups: Indices, survived: Flags) -> None:
    """A unit that failed by one mode had survived the others, so it belongs to every mode's sample."""
    of_survivors = np.unique(groups[survived])
    if np.isin(of_survivors, groups[~survived]).any() or len(labels) == 1:
        return
    is_no_mode = [
        is_blank(labels[at]) or is_dash(labels[at]) or status_word(labels[at]) for at in of_survivors
    ]
    if role_of(by) == "mode" or (is_no_mode and all(is_no_mode) and len(labels) > 2):
        one_mode = options(mode=labels[groups[survived.argmin()]])
        raise LifepivotError(
            f"{test.name}: {by} holds failure modes, and groups of them would lack the units that survived "
            f"each; in place of {option('by')}, read the data with {one_mode}, and so for each mode"
        )


def _stress_values(test: LifeTest, stress: Stress, column: Condition) -> Floats:
    """For each entry."""
    law = stress.law
    for code in np.flatnonzero(~((column.numbers > law.least) & (column.numbers < np.inf))).tolist():
        is_number = np.isfinite(column.numbers[code])
        problem = (
            f"{law.too_low}; correct it, or use another law" if is_number else "is not a number; correct it"
        )
        if np.isnan(column.numbers).all():
            problem += f", or for groups give {options(by=stress.name)}"
        raise LifepivotError(
            f"{test.name}, {column.places[code]}: {stress.name} = {column.labels[code]!r:.40} {problem}"
        )
    _check_use(test, stress, column.numbers[np.unique(column.codes)])
    return np.asarray(column.numbers[column.codes])


def _check_use(test: LifeTest, stress: Stress, tested: Floats) -> None:
    distances = stress.from_use(tested)
    is_far = np.abs(distances).min() > _MOST_SPANS * np.ptp(distances) > 0
    if is_far or abs(stress.use) > _MOST_TIMES * np.abs(tested).max() > 0:
        raise LifepivotError(
            f"{test.name}: the use condition {stress.name} = {stress.use:g} is too far from the "
            f"{tested.min():g} to {tested.max():g} that were tested; "
            f"correct {option('use')}, or check its unit"
        )
