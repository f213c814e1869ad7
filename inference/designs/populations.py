"""The populations that a design asks about: each group, at the use condition."""

from contextlib import suppress
from copy import copy
from functools import cached_property
from typing import Self

import numpy as np

from lifepivot.common.arrays import Floats
from lifepivot.common.errors import LifepivotError, warn
from lifepivot.common.spelling import joined, options
from lifepivot.inference.designs.checks import check_notes, check_the_law
from lifepivot.inference.designs.shared_fit import SharedFit
from lifepivot.inference.designs.strata import Strata, as_test, column_of
from lifepivot.inference.model.covariates import Covariates
from lifepivot.inference.model.lifetime import Model
from lifepivot.inference.posterior.analysis import Analysis, Study
from lifepivot.inference.posterior.density import Density
from lifepivot.inference.posterior.rounding import check_rounding
from lifepivot.inference.posterior.spacings import check_fit
from lifepivot.lifedata.life_test import listing_of
from lifepivot.lifedata.records import Records

_MOST_NAMED = 5
_MOST_CHECKED = 12  # among more, some would be doubted by chance alone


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
        return self.fit.is_exact and listing_of(self.tests[0]).cut_from is None

    @property
    def records_at_use(self) -> Records | None:
        return None if self.fit.unknown else self.fit.shifted.of_group(self.group).pooled()

    @cached_property
    def density(self) -> Density:
        return self.fit.density(self.group)

    @property
    def log_likelihood(self) -> float:
        return self.fit.log_likelihood

    @cached_property
    def shifts(self) -> Floats:
        """The fitted log life at each of its levels, less that at the use condition."""
        return np.asarray(self.fit.transformed[self.fit.strata.groups == self.group] @ self.fit.slopes)

    def setting(self, level: int) -> str:
        pairs = zip(self.fit.stresses, self.strata.stresses[level].tolist(), strict=True)
        return ", ".join(f"{stress.name} = {value:g}" for stress, value in pairs)

    @property
    def fit_notes(self) -> list[str]:
        """Those of the whole design stand in for these."""
        return []


class Populations:
    """`members` are the groups that can be answered for, in the file's order."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.covariates: Covariates = study.covariates
        self.model = study.model
        [self.test] = study.tests
        self.model.check_lives(self.test)
        self.strata = Strata.of(self.test, self.covariates)
        self._left_out: dict[str, str] = {}
        try:
            self.fits = self._fitted(self.model, self._left_out)
        except LifepivotError as error:
            raise LifepivotError(f"{self.test.name}: {error}") from None
        self.members = [
            Group(study, fit, group) for fit in self.fits for group in range(len(fit.strata.labels))
        ]

    @property
    def log_likelihood(self) -> float:
        return sum(fit.log_likelihood for fit in self.fits)

    @property
    def is_exact(self) -> bool:
        is_cut = listing_of(self.test).cut_from is not None
        return not is_cut and all(fit.is_exact for fit in self.fits)

    @cached_property
    def left_out_notes(self) -> list[str]:
        notes = [
            f"{self.covariates.by} = {label} is left out: {why}" for label, why in self._left_out.items()
        ]
        if len(notes) > _MOST_NAMED:
            notes[_MOST_NAMED:] = [f"so are {joined(list(self._left_out)[_MOST_NAMED:])}"]
        for note in notes:
            warn(f"{self.test.name}: {note}")
        return notes

    @cached_property
    def notes(self) -> list[str]:
        """Which groups are left out, and what the checks say. Each is warned of once, if need be."""
        notes = self.left_out_notes
        for stress, values in zip(self.covariates.stresses, self.strata.stresses.T, strict=True):
            heading = column_of(self.test, stress.name).heading or stress.name
            check_the_law(stress, values, heading, self.test)
        coarsest = max((fit.rounding for fit in self.fits), key=lambda rounding: rounding.effect)
        check_rounding(coarsest, self.test)
        return [*notes, *self._fit_notes()]

    def only(self, member: Group) -> Self:
        """One of the groups, with whatever it shares with the others."""
        one = copy(self)
        one.fits = [member.fit]
        one.members = [member]
        one.notes = self.notes
        return one

    def _fit_notes(self) -> list[str]:
        if len(self.fits) == 1 and not self.members[0].is_plain:
            return check_notes(self.fits[0], self.test.name)
        if len(self.fits) > _MOST_CHECKED:
            return [f"no test of fit was made: it takes at most {_MOST_CHECKED} groups that are fitted apart"]
        notes = []
        for member in self.members:
            if member.is_plain:
                own = check_fit(member.tests, self.model)
            else:
                own = check_notes(member.fit, member.tests[0].name)
            notes += [f"{member.label}: {note}" for note in own]
        return notes

    @cached_property
    def rival_log_likelihoods(self) -> dict[str, float]:
        found = {}
        for rival in self.model.rivals():
            with suppress(LifepivotError):
                found[rival.distribution.name] = self.log_likelihood_under(rival)
        return found

    def log_likelihood_under(self, model: Model) -> float:
        """Of the same groups."""
        return sum(SharedFit(fit.strata, fit.stresses, model).log_likelihood for fit in self.fits)

    def _fitted(self, model: Model, left_out: dict[str, str]) -> list[SharedFit]:
        strata = self.strata
        stresses = self.covariates.stresses
        if self.covariates.by is None:
            return [SharedFit(strata, stresses, model)]
        fits = []
        for group, label in enumerate(strata.labels):
            own = strata.of_group(group)
            try:
                if self.covariates.common_shape:
                    _check_located(own, model)
                else:
                    fits.append(SharedFit(own, stresses, model))
            except LifepivotError as error:
                left_out[label] = str(error)
                if own.failures.any() and not self.covariates.common_shape:
                    left_out[label] += f"; or let the groups share it, with {options(common_shape=True)}"
        if len(left_out) == len(strata.labels):
            raise LifepivotError(
                f"no group can be fitted. For {strata.labels[0]}: {left_out[strata.labels[0]]}"
            )
        is_kept = np.array([label not in left_out for label in strata.labels])
        return fits or [SharedFit(strata.of_levels(is_kept[strata.groups]), stresses, model)]


def _check_located(own: Strata, model: Model) -> None:
    """With the shape and the slopes from all, one failure is enough."""
    if not own.failures.any():
        raise LifepivotError("no unit has failed, so its life could be as long as you like")
    if problem := Model(model.distribution, 1.0).obstacle(own.pooled()):
        raise LifepivotError(problem)
