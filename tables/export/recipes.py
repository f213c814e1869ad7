"""Which of the formulae take a case from failure times to its answer, and the weights that they need."""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lifepivot.common.arrays import Floats
from lifepivot.schemes.case import Case
from lifepivot.schemes.pivotals.exponential import gwme_step_weights
from lifepivot.schemes.pivotals.scales import Amle
from lifepivot.schemes.pivotals.weibull import WEIBULL
from lifepivot.schemes.sampling.kinds import Progressive
from lifepivot.schemes.sampling.scheme import Scheme
from lifepivot.tables.export.targets import formulae

MOST_FAILURES = 10_000  # C sorts their places on its stack

GIVES = {
    "ml-life": formulae.LIFE,
    "ml-shape": formulae.SHAPE,
    **dict.fromkeys(["ml-order", *WEIBULL], formulae.ORDER),
    "lawless": formulae.TIME_LEFT,
    "gwme-order": formulae.TIME_LEFT,
    "gwme-wait": formulae.WAIT,
    "anderson-darling": formulae.ANDERSON_DARLING,
    "cramer-von-mises": formulae.CRAMER_VON_MISES,
    "kolmogorov-smirnov": formulae.KOLMOGOROV_SMIRNOV,
    "r-squared": formulae.R_SQUARED,
}
_WEIGHTED = (*WEIBULL, "lawless", "gwme-order", "gwme-wait")


class Recipe(NamedTuple):
    """As a `formulae.Curve` has them, but for the weights: a row for each that a `Failure` uses."""

    estimator: int = formulae.NOTHING
    gives: int = 0
    standard: int = 0
    share_z: float = 0.0
    failed: int = 0
    running: int = 0
    weights: tuple[tuple[float, ...], ...] = ()


def weights_needed(cases: Iterable[Case]) -> int:
    """Roughly, and before any is worked out."""
    weighted = {(case.pivotal, case.scheme) for case in cases if case.pivotal in _WEIGHTED}
    return sum(scheme.failures * (3 if pivotal == "ua" else 1) for pivotal, scheme in weighted)


def recipe_for(case: Case) -> Recipe:
    scheme = case.scheme
    if case.pivotal not in GIVES or case.parent or scheme.failures > MOST_FAILURES:
        return Recipe()
    standard = case.distribution.standard
    estimator, weights = _estimator(case.pivotal, scheme, case.distribution.name, standard.name)
    return Recipe(
        estimator,
        GIVES[case.pivotal],
        getattr(formulae, standard.name),
        float(standard.quantile(np.array(case.share))) if case.share else 0.0,
        scheme.failures,
        scheme.removals[-1] if isinstance(scheme, Progressive) else scheme.n - scheme.last,
        weights,
    )


@lru_cache(maxsize=16)  # a scheme's cases come together
def _estimator(
    pivotal: str, scheme: Scheme, dist: str, standard: str
) -> tuple[int, tuple[tuple[float, ...], ...]]:
    rows: list[Floats] = []
    if pivotal in WEIBULL:
        estimator, rows = _chiu(pivotal, scheme)
    elif pivotal in _WEIGHTED:
        estimator = formulae.STEPS
        rows = [scheme.at_risk[: scheme.last] if pivotal == "lawless" else gwme_step_weights(scheme)]
    else:
        estimator = formulae.PROFILE_FIT if standard == "EXTREME_VALUE" else formulae.NEWTON_FIT
        estimator = formulae.EXPONENTIAL_FIT if dist == "exponential" else estimator
        if isinstance(scheme, Progressive):
            rows = [np.array(scheme.removals, float)]
    return estimator, tuple(tuple(row.tolist()) for row in rows)


def _chiu(pivotal: str, scheme: Scheme) -> tuple[int, list[Floats]]:
    scale = WEIBULL[pivotal].scale(scheme)
    after_gaps = np.array(scheme.gap_starts, int) + 1
    of_gaps = np.zeros(scheme.failures)
    if isinstance(scale, Amle):
        of_gaps[after_gaps] = scale.coupling
        return formulae.AMLE, [scale.curvature, of_gaps, scale.intercept]
    own = np.append(0.0, scale.weights[: scheme.failures - 1])
    of_gaps[after_gaps] = scale.weights[scheme.failures - 1 :]
    if scale.geometric:
        return formulae.GEOMETRIC, [own, of_gaps] if of_gaps.any() else [own]
    # A step counts in every later distance, and by half in the middle of its own gap.
    of_steps = (own + of_gaps)[::-1].cumsum()[::-1] - of_gaps / 2
    return formulae.STEPS, [np.append(0.0, of_steps[1:])]
