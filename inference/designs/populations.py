"""The populations that a design asks about, at the use condition; and checks on what they rest on."""

from collections.abc import Iterator
from contextlib import suppress
from copy import copy
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special
from scipy.interpolate import make_interp_spline

from lifepivot.common.arrays import Flags, Floats
from lifepivot.common.errors import LifepivotError, warn
from lifepivot.common.spelling import joined, options
from lifepivot.inference.designs.contrasts import Group, contrasts, distance_notes
from lifepivot.inference.designs.joint import NoMaximum
from lifepivot.inference.designs.shared_fit import SharedFit, Strata, column_of
from lifepivot.inference.model.covariates import Covariates, Stress
from lifepivot.inference.model.lifetime import Model
from lifepivot.inference.posterior.analysis import Contrast, Fit, Study
from lifepivot.inference.posterior.checks import check_fit, check_rounding, judged
from lifepivot.inference.posterior.density import ClockShares
from lifepivot.inference.posterior.grid import NotConverged
from lifepivot.lifedata.life_test import LifeTest, refuse_unless_as_is
from lifepivot.lifedata.origin import Question, Way, as_is_way
from lifepivot.lifedata.reading.vocabulary import DEGREES, law_suggested_by, names_celsius, plain
from lifepivot.schemes.level import Level

_KELVIN = 270, 700  # tests that lie wholly between these were seldom run in Celsius
_COLDEST = 216  # kelvin; few products are used below it
_FREEZING = 273.15
_LOG_B = np.arange(-3, 3.01, 0.2)  # about the common shape
_COLUMNS = np.arange(-9, 9.1, 0.75)
_FAILURES_AT_A_LEVEL = 2.0  # on average; with fewer, each level's own life is not worth fitting

_MOST_NAMED = 5
_MOST_CHECKED = 12  # among more, some would be doubted by chance alone


def _check_the_law(stress: Stress, values: Floats, heading: str, test: LifeTest) -> None:
    """A temperature must be on the scale that its heading names. Other doubts can be waived."""
    likely = _likely_law(stress.law_name, values, heading) if stress.law_name in DEGREES else stress.law_name
    instead = options(stress={stress.name: likely})
    is_named = law_suggested_by(heading) == likely and (likely != "arrhenius" or names_celsius(heading))
    if likely != stress.law_name and likely in DEGREES and is_named:
        raise LifepivotError(
            f"{test.name}: the heading {heading!r} says that it is in {DEGREES[likely]}; give {instead}"
        )
    questions = []
    if likely != stress.law_name:
        other = Way(
            f"it is in {DEGREES[likely]}" if likely in DEGREES else "it is no temperature", advice=instead
        )
        ways = other, as_is_way(f"it is in {DEGREES[stress.law_name]}")
        questions.append(Question(f"{stress.name} does not look like {DEGREES[stress.law_name]}", ways))
    elif meant := _use_on_the_other_scale(stress, values):
        other = Way("it is on the other scale", {"use": {stress.name: round(meant, 6)}})
        ways = other, as_is_way(f"it is in {DEGREES[stress.law_name]}")
        questions.append(Question(f"the use condition {stress.use:g} is far from any {stress.name}", ways))
    if stress.slope and stress.slope * stress.law.usual_sign < 0:
        ways = (
            Way("it shortens life", {"slope": {stress.name: -stress.slope}}),
            as_is_way("it lengthens life"),
        )
        questions.append(Question(f"with that slope, a higher {stress.name} lengthens life", ways))
    refuse_unless_as_is(test, *questions)


def _use_on_the_other_scale(stress: Stress, values: Floats) -> float | None:
    """One that is out of place among the tested temperatures, converted from the scale on which it is not."""
    if stress.law_name == "arrhenius-k" and stress.use < _COLDEST < values.min():
        return stress.use + _FREEZING
    if stress.law_name == "arrhenius" and values.max() < _KELVIN[0] < stress.use:
        return stress.use - _FREEZING
    return None


def _likely_law(given: str, values: Floats, heading: str) -> str:
    by_heading = law_suggested_by(heading)
    is_vague = (by_heading == "arrhenius" and not names_celsius(heading)) or (
        by_heading == "power" and "stress" in plain(heading).split()
    )
    if by_heading and not is_vague:
        return by_heading
    if given == "arrhenius" and _KELVIN[0] < values.min() and values.max() < _KELVIN[1]:
        return "arrhenius-k"
    is_too_cold = given == "arrhenius-k" and values.min() < _COLDEST
    if is_too_cold:
        return "arrhenius"
    return given


def _check_notes(fit: SharedFit, name: str) -> list[str]:
    """Whether the levels share a shape, and the law fits them. A contradiction is also warned of.

    Both are likelihood ratio tests, corrected for small samples as their twins in normal theory are.
    """
    what = "levels" if fit.stresses else "groups"
    notes = []
    if fit.model.shape is None and len(fit.strata.groups) > 1:
        untested = (
            f"whether the {what} share a shape is not tested: that takes two with 2 or more failures each"
        )
        notes.append(_verdict(_shape_p_value(fit), f"a shape that is common to the {what}", untested, name))
    if fit.stresses:
        untested = "whether the law fits is not tested: that takes failures at more levels"
        notes.append(_verdict(_law_p_value(fit), "the law", untested, name))
    return notes


def _verdict(p_value: float | None, claim: str, untested: str, name: str) -> str:
    if p_value is None:
        return untested
    evidence = "p < 0.001" if p_value < 0.001 else f"p = {p_value:.2g}"
    claim += f" ({evidence})"
    return judged(p_value, "the data", claim, "the plot", f"{name}: the data contradict {claim}")


def _shape_p_value(fit: SharedFit) -> float | None:
    """Bartlett's test, on each level's likelihood of the shape with its own location summed out."""
    strata = fit.strata.of_levels(_fit_alone(fit.strata, fit.model, least_failures=2))
    levels = len(strata.groups)
    if levels < 2:
        return None
    is_logged = fit.model.distribution.is_logged
    shares = [ClockShares.of(strata.at_level(level), is_logged) for level in range(levels)]
    try:
        blocks = fit.blocks_for(strata, np.arange(levels))
        log_b = np.log(blocks.mle[0]) + _LOG_B
        b = np.exp(log_b)
        logs = blocks.log_masses(
            b, *blocks.ridges(b)[:2], _COLUMNS, np.array([each.w / 2 for each in shares])
        )
    except (NoMaximum, NotConverged):
        return None
    heights = special.logsumexp(logs, axis=2) + np.outer(log_b, [each.b_power() for each in shares])
    tops, curvatures = _tops(np.column_stack([heights, heights.sum(axis=1)]))
    freedoms = np.maximum(curvatures[:-1] / 2, 1)
    correction = 1 + ((1 / freedoms).sum() - 1 / freedoms.sum()) / (3 * (levels - 1))
    return float(special.chdtrc(levels - 1, max(2 * (tops[:-1].sum() - tops[-1]), 0) / correction))


def _tops(heights: Floats) -> tuple[Floats, Floats]:
    """The greatest value in each column, and minus the curvature there."""
    spline = make_interp_spline(_LOG_B, heights.clip(heights.max(axis=0) - 1e9), 5)
    fine = np.linspace(_LOG_B[0], _LOG_B[-1], 601)
    values = spline(fine)
    at = values.argmax(axis=0).clip(1, len(fine) - 2)
    below, here, above = (values[at + shift, np.arange(len(at))] for shift in (-1, 0, 1))
    bend = np.maximum(2 * here - below - above, 1e-12)
    rise = np.minimum((above - below) ** 2 / (8 * bend), bend / 8)
    return here + rise, bend / (fine[1] - fine[0]) ** 2


def _fit_alone(strata: Strata, model: Model, least_failures: int) -> Flags:
    """The levels whose own likelihood has a maximum."""
    is_enough = strata.failures >= least_failures
    for level in np.flatnonzero(is_enough).tolist():
        is_enough[level] = not model.obstacle(strata.at_level(level))
    return is_enough


def _law_p_value(fit: SharedFit) -> float | None:
    """Against a life of its own at each level; or where nearly every unit has its own, against a curve."""
    failures = fit.strata.failures
    has_few_levels = failures.sum() >= _FAILURES_AT_A_LEVEL * (failures > 0).sum()
    with suppress(NoMaximum, NotConverged):
        freer = _each_level(fit) if has_few_levels else _curved(fit)
        if freer is None:
            return None
        log_likelihood, coefficients = freer
        extra = coefficients - len(fit.strata.labels) - len(fit.unknown)
        ratio = max(2 * (log_likelihood - fit.log_likelihood), 0)
        left = failures.sum() - coefficients
        if extra < 0.9 or (left < 1 and fit.model.shape is None):
            return None
        if fit.model.shape is not None:
            return float(special.chdtrc(extra, ratio))
        return float(special.fdtrc(extra, left, np.expm1(min(ratio / failures.sum(), 500)) * left / extra))
    return None


def _each_level(fit: SharedFit) -> tuple[float, float] | None:
    """The log-likelihood, and the number of coefficients. A level with no maximum is fitted perfectly."""
    has_maximum = _fit_alone(fit.strata, Model(fit.model.distribution, 1.0), least_failures=1)
    if not has_maximum.any():
        return None
    strata = fit.strata.of_levels(has_maximum)
    blocks = fit.blocks_for(strata, np.arange(len(strata.groups)))
    # Such a level has a say only as far as the law expects something else of it.
    surprises = -np.expm1(fit.log_likelihoods_by_level()[~has_maximum])
    return blocks.likelihood.in_time_units(blocks.log_likelihood), float(has_maximum.sum() + surprises.sum())


def _curved(fit: SharedFit) -> tuple[float, float] | None:
    has_failed = fit.strata.failures > 0
    design = fit.design
    for at, values in enumerate(fit.transformed.T):
        scaled = (values - values.mean()) / max(np.ptp(values), 1e-300)
        for column in [scaled**2] if at in fit.unknown else [scaled, scaled**2]:
            wider = np.column_stack([design, 4 * column])
            if np.linalg.matrix_rank(wider[has_failed], 1e-3) == wider.shape[1]:
                design = wider
    joint = fit.joint_for(design)
    return joint.likelihood.in_time_units(joint.log_likelihood) - fit.log_stretch, design.shape[1]


class Design(Fit):
    """`members` are the groups that can be answered for, in the file's order."""

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.covariates: Covariates = study.covariates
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
    def populations(self) -> list[Group]:
        return self.members

    @cached_property
    def log_likelihood(self) -> float:
        return sum(fit.log_likelihood for fit in self.fits)

    @property
    def is_exact(self) -> bool:
        is_cut = self.test.listing.cut_from is not None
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
    def fit_notes(self) -> list[str]:
        notes = self.left_out_notes
        for stress, values in zip(self.covariates.stresses, self.strata.stresses.T, strict=True):
            heading = column_of(self.test, stress.name).heading or stress.name
            _check_the_law(stress, values, heading, self.test)
        coarsest = max((fit.rounding for fit in self.fits), key=lambda rounding: rounding.effect)
        check_rounding(coarsest, self.test)
        return [*notes, *self._verdicts()]

    def parts(self) -> dict[str, Fit]:
        return {member.label: self._only(member) for member in self.members if self.covariates.by}

    def _only(self, member: Group) -> Self:
        """One of the groups, with whatever it shares with the others."""
        one = copy(self)
        one.fits = [member.fit]
        one.members = [member]
        one.fit_notes = self.fit_notes
        for name in "log_likelihood", "rival_notes":
            vars(one).pop(name, None)
        return one

    def _verdicts(self) -> list[str]:
        if len(self.fits) == 1 and not self.members[0].is_plain:
            return _check_notes(self.fits[0], self.test.name)
        if len(self.fits) > _MOST_CHECKED:
            return [f"no test of fit was made: it takes at most {_MOST_CHECKED} groups that are fitted apart"]
        notes = []
        for member in self.members:
            if member.is_plain:
                own = check_fit(member.tests, self.model)
            else:
                own = _check_notes(member.fit, member.tests[0].name)
            notes += [f"{member.label}: {note}" for note in own]
        return notes

    def log_likelihood_under(self, rival: Model) -> float:
        """Of the same groups."""
        return sum(SharedFit(fit.strata, fit.stresses, rival).log_likelihood for fit in self.fits)

    def distance_notes(self) -> list[str]:
        return list(distance_notes(self.strata, self.covariates))

    def contrasts(self, shares: Floats, level: Level) -> Iterator[list[Contrast]]:
        return contrasts(self.members, shares, level)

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
