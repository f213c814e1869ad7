"""Checks on what an extrapolation rests on: that the levels share a shape, and that the law fits them.

Both are likelihood ratio tests, corrected for small samples as their twins in normal theory are.
"""

from contextlib import suppress

import numpy as np
from scipy import special
from scipy.interpolate import make_interp_spline

from lifepivot.common.arrays import Flags, Floats
from lifepivot.common.errors import LifepivotError, warn
from lifepivot.common.spelling import options
from lifepivot.inference.designs.shared_fit import SharedFit
from lifepivot.inference.designs.strata import Strata
from lifepivot.inference.model.covariates import Stress
from lifepivot.inference.model.lifetime import Model
from lifepivot.inference.posterior.density import ClockShares
from lifepivot.inference.posterior.grid import NotConverged
from lifepivot.inference.posterior.spacings import DOUBTFUL, SIGNIFICANCE
from lifepivot.inference.regression.shape import NoMaximum
from lifepivot.lifedata.life_test import LifeTest, listing_of
from lifepivot.lifedata.origin import Question, Way, as_is_way
from lifepivot.lifedata.reading.vocabulary import law_suggested_by, names_celsius, plain

_SCALES = {"arrhenius": "Celsius", "arrhenius-k": "kelvin", "arrhenius-f": "Fahrenheit"}
_KELVIN = 270, 700  # tests that lie wholly between these were seldom run in Celsius
_COLDEST = 216  # kelvin; few products are used below it
_FREEZING = 273.15
_LOG_B = np.arange(-3, 3.01, 0.2)  # about the common shape
_COLUMNS = np.arange(-9, 9.1, 0.75)
_FAILURES_AT_A_LEVEL = 2.0  # on average; with fewer, each level's own life is not worth fitting


def check_the_law(stress: Stress, values: Floats, heading: str, test: LifeTest) -> None:
    """A temperature must be on the scale that its heading names. Other doubts can be waived."""
    likely = _likely_law(stress.law_name, values, heading) if stress.law_name in _SCALES else stress.law_name
    instead = options(stress={stress.name: likely})
    is_named = law_suggested_by(heading) == likely and (likely != "arrhenius" or names_celsius(heading))
    if likely != stress.law_name and likely in _SCALES and is_named:
        raise LifepivotError(
            f"{test.name}: the heading {heading!r} says that it is in {_SCALES[likely]}; give {instead}"
        )
    questions = []
    if likely != stress.law_name:
        other = Way(
            f"it is in {_SCALES[likely]}" if likely in _SCALES else "it is no temperature", advice=instead
        )
        ways = other, as_is_way(f"it is in {_SCALES[stress.law_name]}")
        questions.append(Question(f"{stress.name} does not look like {_SCALES[stress.law_name]}", ways))
    elif meant := _use_on_the_other_scale(stress, values):
        other = Way("it is on the other scale", {"use": {stress.name: round(meant, 6)}})
        ways = other, as_is_way(f"it is in {_SCALES[stress.law_name]}")
        questions.append(Question(f"the use condition {stress.use:g} is far from any {stress.name}", ways))
    if stress.slope and stress.slope * stress.law.usual_sign < 0:
        ways = (
            Way("it shortens life", {"slope": {stress.name: -stress.slope}}),
            as_is_way("it lengthens life"),
        )
        questions.append(Question(f"with that slope, a higher {stress.name} lengthens life", ways))
    if questions and not listing_of(test).as_is:
        raise LifepivotError("\n".join(question.text(test.name) for question in questions))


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


def check_notes(fit: SharedFit, name: str) -> list[str]:
    """A contradiction is also warned of."""
    what = "levels" if fit.stresses else "groups"
    notes = []
    if fit.model.shape is None and len(fit.strata.groups) > 1:
        untested = (
            f"whether the {what} share a shape is not tested: that takes two with 2 or more failures each"
        )
        notes.append(_verdict(shape_p_value(fit), f"a shape that is common to the {what}", untested, name))
    if fit.stresses:
        untested = "whether the law fits is not tested: that takes failures at more levels"
        notes.append(_verdict(law_p_value(fit), "the law", untested, name))
    return notes


def _verdict(p_value: float | None, claim: str, untested: str, name: str) -> str:
    if p_value is None:
        return untested
    evidence = "p < 0.001" if p_value < 0.001 else f"p = {p_value:.2g}"
    if p_value > DOUBTFUL:
        return f"the data do not contradict {claim} ({evidence})"
    if p_value > SIGNIFICANCE:
        return f"the data cast doubt on {claim} ({evidence}); look at the plot"
    warn(f"{name}: the data contradict {claim} ({evidence}), so the limits may not hold their level")
    return f"the data contradict {claim} ({evidence})"


def shape_p_value(fit: SharedFit) -> float | None:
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


def law_p_value(fit: SharedFit) -> float | None:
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
    return blocks.terms.in_time_units(blocks.log_likelihood), float(has_maximum.sum() + surprises.sum())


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
    return joint.terms.in_time_units(joint.log_likelihood) - fit.log_stretch, design.shape[1]
