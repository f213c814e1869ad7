"""One group of a design at the use condition; and its slopes, factors and ratios to the first group."""

from collections.abc import Iterator, Sequence
from functools import cached_property, partial

import numpy as np

from lifepivot.common.arrays import Floats
from lifepivot.inference.designs.ratios import Spread, independent_difference
from lifepivot.inference.designs.shared_fit import SharedFit, Strata, as_test
from lifepivot.inference.limits.predictions import exponentiated
from lifepivot.inference.model.covariates import Covariates
from lifepivot.inference.posterior.analysis import Analysis, Contrast, Study
from lifepivot.inference.posterior.density import Density
from lifepivot.inference.posterior.parameters import life_limits, shape_limits
from lifepivot.lifedata.life_test import Records
from lifepivot.schemes.level import Level

_MOST_FACTORS = 12


class Group(Analysis):
    """One group of a fit. Its test has the group's records as they were seen, and its density is at use."""

    def __init__(self, study: Study, fit: SharedFit, group: int) -> None:
        self.fit = fit
        self.group = group
        self.strata = fit.strata.of_group(group)
        self.label = fit.strata.labels[group]
        [whole] = study.tests
        name = (
            whole.name
            if study.covariates.by is None
            else f"{whole.name} ({study.covariates.by} = {self.label})"
        )
        super().__init__(Study((as_test(self.strata.pooled(), whole, name),), study.model))
        self.is_plain = not fit.stresses and len(fit.strata.labels) == 1

    @property
    def is_exact(self) -> bool:
        return self.fit.is_exact and self.tests[0].listing.cut_from is None

    @property
    def records_at_use(self) -> Records | None:
        return None if self.fit.unknown else self.fit.shifted.of_group(self.group).pooled()

    @cached_property
    def density(self) -> Density:
        return self.fit.density(self.group)

    @cached_property
    def log_likelihood(self) -> float:
        return self.fit.log_likelihood

    @property
    def slopes(self) -> dict[str, float]:
        names = (stress.name for stress in self.fit.stresses)
        return dict(zip(names, self.fit.slopes.tolist(), strict=True))

    @cached_property
    def shifts(self) -> Floats:
        """The fitted log life at each of its levels, less that at the use condition."""
        return np.asarray(self.fit.transformed[self.fit.strata.groups == self.group] @ self.fit.slopes)

    def setting(self, level: int) -> str:
        pairs = zip(self.fit.stresses, self.strata.stresses[level].tolist(), strict=True)
        return ", ".join(f"{stress.name} = {value:g}" for stress, value in pairs)

    @cached_property
    def fit_notes(self) -> list[str]:
        """Those of the whole design stand in for these."""
        return []


def contrasts(members: Sequence[Group], shares: Floats, level: Level) -> Iterator[list[Contrast]]:
    first = members[0]
    ratios = _Ratios(first, shares, level)
    for member in members:
        figures = [*_slopes(member, level), *_accelerations(member, level)]
        yield figures if member is first else figures + ratios.of(member)
        if len(members) > _MOST_FACTORS and member is not first:
            member.forget()


def _slopes(member: Group, level: Level) -> Iterator[Contrast]:
    fit = member.fit
    p = np.array(level.probabilities)
    for at, stress in enumerate(fit.stresses):
        limits = fit.slope_limits(at, p) if at in fit.unknown else np.full(len(p), np.nan)
        yield Contrast("slope", None, np.append(fit.slopes[at], limits), stress.name)


def _accelerations(member: Group, level: Level) -> Iterator[Contrast]:
    """Life at use over life at each level. It has limits where one unknown slope decides it."""
    fit = member.fit
    if not fit.stresses or not member.model.distribution.is_logged:
        return
    p = np.array(level.probabilities)
    logs = -member.shifts
    levels = range(len(logs)) if len(logs) <= _MOST_FACTORS else [int(logs.argmin()), int(logs.argmax())]
    for at in levels:
        values = member.strata.stresses[at]
        distances = {which: -fit.stresses[which].from_use(values[which]) for which in fit.unknown}
        moved = [which for which in fit.unknown if distances[which]]
        limits = np.full(len(p), np.nan)
        if len(moved) == 1:
            [which] = moved
            slopes = fit.slope_limits(which, p if distances[which] > 0 else 1 - p)
            limits = logs[at] + distances[which] * (slopes - fit.slopes[which])
        factors = exponentiated(np.append(logs[at], limits))
        stress = values.item() if len(values) == 1 else None
        yield Contrast("acceleration", stress, factors, member.setting(at))


def distance_notes(strata: Strata, covariates: Covariates) -> Iterator[str]:
    tested = strata.stresses[strata.failures > 0] if strata.failures.any() else strata.stresses
    which = "levels with failures" if strata.failures.any() else "levels"
    for stress, values in zip(covariates.stresses, tested.T, strict=True):
        span = f"{values.min():g} to {values.max():g}" if np.ptp(values) else f"{values[0]:g}"
        from_use = stress.from_use(values)
        where = "among"
        if from_use.min() > 0 or from_use.max() < 0:
            where = "below" if stress.use < values.min() else "above"
        note = f"the use condition, {stress.name} = {stress.use:g}, lies {where} the {which} ({span})"
        if where != "among" and np.ptp(values):
            note += (
                f", by {np.abs(from_use).min() / np.ptp(from_use):.2g} times their range on the law's scale"
            )
        yield note if where == "among" else f"{note}; the limits hold only if the law does that far"


class _Ratios:
    """Of each group with the first."""

    def __init__(self, first: Group, shares: Floats, level: Level) -> None:
        self._first = first
        self._p = np.array(level.probabilities)
        self._tail = float(np.minimum(self._p, 1 - self._p).min())
        self._shares = shares
        self._z = first.model.distribution.standard.quantile(shares)
        self._first_spreads: list[Spread] = []

    def of(self, member: Group) -> list[Contrast]:
        first = self._first
        if not (member.has_failures and first.has_failures):
            return []
        assert member.mu is not None and first.mu is not None
        lives = member.mu - first.mu + self._z * (1 / member.shape - 1 / first.shape)
        shape_rows = []
        if member.fit is first.fit:
            limits = [member.fit.difference_limits(member.group, self._p)] * len(lives)
        else:
            self._first_spreads = self._first_spreads or self._spreads(first)
            pairs = zip(self._spreads(member), self._first_spreads, strict=True)
            limits = [independent_difference(own, other, self._p) for own, other in pairs]
            if member.model.shape is None:
                values = np.exp(np.append(np.log(member.shape / first.shape), limits.pop()))
                shape_rows.append(Contrast("shape-ratio", None, values))
        is_logged = member.model.distribution.is_logged
        rows = []
        for share, life, ends in zip(self._shares.tolist(), lives, limits, strict=True):
            values = exponentiated(np.append(life, ends)) if is_logged else np.append(life, ends)
            rows.append(Contrast("life-ratio" if is_logged else "life-difference", share, values))
        return [*rows, *shape_rows]

    def _spreads(self, member: Group) -> list[Spread]:
        """Of the log life at each share, and last of the log shape if that is unknown."""
        posterior = member.posterior([self._tail / 100])

        def lives(z: float, p: Floats) -> Floats:
            return posterior.scale.location(life_limits(posterior, np.full(len(p), z), p))

        def shapes(p: Floats) -> Floats:
            return np.log(shape_limits(posterior, p) / posterior.scale.unit)

        spreads = [Spread.of(partial(lives, z), self._tail) for z in self._z.tolist()]
        if member.model.shape is None:
            spreads.append(Spread.of(shapes, self._tail))
        return spreads
