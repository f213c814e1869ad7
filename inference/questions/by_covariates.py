"""Answers for an accelerated test or a comparison: each group's own, with slopes, factors and ratios."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from lifepivot.common.arrays import Floats
from lifepivot.inference.designs.populations import Group, Populations
from lifepivot.inference.designs.ratios import Spread, independent_difference
from lifepivot.inference.limits.population import holds_as_stated
from lifepivot.inference.limits.predictions import Prediction, exponentiated
from lifepivot.inference.posterior.analysis import Analysis, rival_notes
from lifepivot.inference.posterior.parameters import life_limits, shape_limits
from lifepivot.inference.questions.estimates import (
    Estimate,
    Estimates,
    LifeQuestion,
    estimate_rows,
    missing_value_notes,
)
from lifepivot.schemes.level import Level

_MOST_FACTORS = 12


def covariate_estimates(populations: Populations, question: LifeQuestion) -> Estimates:
    covariates = populations.covariates
    first = populations.members[0]
    comparison = _Contrasts(first, question)
    rows = []
    notes = [*_distance_notes(populations), *populations.notes]
    notes += rival_notes(populations.model, populations.log_likelihood, populations.rival_log_likelihoods)
    for member in populations.members:
        own = estimate_rows(member, question)
        notes += missing_value_notes(member, own, question.level)
        own += [*_slopes(member, question.level), *_accelerations(member, question.level)]
        if member is not first:
            own += comparison.rows(member)
        if len(populations.members) > _MOST_FACTORS and member is not first:
            member.forget()
        group = None if covariates.by is None else member.label
        rows += [replace(row, group=group) for row in own]
    if len(populations.members) > 1:
        notes.append(f"each group is compared with the first, {covariates.by} = {first.label}")
        if question.level.is_conservative:
            notes.append("the handbook has no limits on a ratio, so those are the usual ones")
    return Estimates(
        data=populations.study.tests,
        model=covariates.describing(populations.model),
        estimates=tuple(rows),
        log_likelihood=populations.log_likelihood,
        is_exact=all(holds_as_stated(member, question.level) for member in populations.members),
        notes=tuple(dict.fromkeys(notes)),
        dist=populations.model.distribution.name,
        shape=populations.model.given_shape,
        side=question.level.side,
        _study=populations.study,
        _is_conservative=question.level.is_conservative,
    )


def covariate_prediction(populations: Populations, predict: Callable[[Analysis], Prediction]) -> Prediction:
    covariates = populations.covariates
    found = [predict(member) for member in populations.members]
    intervals = found[0].intervals
    if covariates.by is not None:
        pairs = zip(populations.members, found, strict=True)
        intervals = tuple(replace(row, group=member.label) for member, each in pairs for row in each)
    notes = [
        *_distance_notes(populations),
        *populations.notes,
        *(note for each in found for note in each.notes),
    ]
    at_use = f", at {covariates.use_text}" if covariates.stresses else ""
    return replace(
        found[0],
        data=populations.study.tests,
        model=covariates.describing(populations.model),
        quantity=found[0].quantity + at_use,
        intervals=intervals,
        is_exact=populations.is_exact,
        notes=tuple(dict.fromkeys(notes)),
        _study=populations.study,
        _among=found[0]._among + at_use,
    )


def _row(quantity: str, at: float | None, values: Floats, level: Level, of: str | None = None) -> Estimate:
    return replace(Estimate._of(quantity, at, values, level), of=of)


def _slopes(member: Group, level: Level) -> Iterator[Estimate]:
    fit = member.fit
    p = np.array(level.probabilities)
    for at, stress in enumerate(fit.stresses):
        limits = fit.slope_limits(at, p) if at in fit.unknown else np.full(len(p), np.nan)
        yield _row("slope", None, np.append(fit.slopes[at], limits), level, stress.name)


def _accelerations(member: Group, level: Level) -> Iterator[Estimate]:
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
        yield _row("acceleration", stress, factors, level, member.setting(at))


def _distance_notes(populations: Populations) -> Iterator[str]:
    strata = populations.strata
    tested = strata.stresses[strata.failures > 0] if strata.failures.any() else strata.stresses
    which = "levels with failures" if strata.failures.any() else "levels"
    for stress, values in zip(populations.covariates.stresses, tested.T, strict=True):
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


class _Contrasts:
    """Of each group with the first."""

    def __init__(self, first: Group, question: LifeQuestion) -> None:
        self._first = first
        self._level = question.level
        self._p = np.array(question.level.probabilities)
        self._tail = float(np.minimum(self._p, 1 - self._p).min())
        self._shares = question.shares
        self._z = first.model.distribution.standard.quantile(question.shares)
        self._first_spreads: list[Spread] = []

    def rows(self, member: Group) -> list[Estimate]:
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
                shape_rows.append(_row("shape-ratio", None, values, self._level))
        is_logged = member.model.distribution.is_logged
        rows = []
        for share, life, ends in zip(self._shares.tolist(), lives, limits, strict=True):
            values = exponentiated(np.append(life, ends)) if is_logged else np.append(life, ends)
            rows.append(_row("life-ratio" if is_logged else "life-difference", share, values, self._level))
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
