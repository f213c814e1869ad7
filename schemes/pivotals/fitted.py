"""Pivotals that are formed from the maximum likelihood estimates of mu and sigma, in any distribution.

A simulated sample has mu = 0 and sigma = 1. A formula says how its pivotal follows from the fit to that.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from lifepivot.common.arrays import Floats, Function
from lifepivot.common.loading import imported
from lifepivot.schemes.distributions.catalogue import DISTS_WITH_A_SHAPE
from lifepivot.schemes.distributions.standard import NORMAL
from lifepivot.schemes.pivotals.definition import (
    POSITIVE,
    Asked,
    Axis,
    Censoring,
    Pivotal,
    SignedAxis,
    Target,
)
from lifepivot.schemes.sampling.kinds import Progressive
from lifepivot.schemes.sampling.sample import Sample
from lifepivot.schemes.sampling.scheme import Sampling, Scheme


class Product(NamedTuple):
    """Two rows of the engine's replicates, whose product is the value to count."""

    left: int
    right: int


class FitSteps(Protocol):
    """What the engine can make of a fitted sample. Each is a row of replicates."""

    one: int
    inverse_sigma: int  # one over the estimate

    def rise_to(self, j: int) -> int:
        """X(j) - X(k)."""

    def life_error(self, z: float, axis: SignedAxis) -> int:
        """(estimated - true quantile at z) / estimated sigma, as exp of its place on the axis."""


@dataclass(frozen=True, kw_only=True, eq=False)
class FittedPivotal(Pivotal):
    """`normal_theory(case, p)` is the closed form for a complete normal sample, if there is one."""

    formula: Callable[[FitSteps, Asked], Product]
    in_numpy: Callable[[Sample, Asked], Floats]
    axis_of: Callable[[Asked], Axis] = lambda case: POSITIVE
    normal_theory: Callable[[Asked, Floats], Floats] | None = None
    dists: tuple[str, ...] = DISTS_WITH_A_SHAPE
    kinds: tuple[type[Sampling], ...] = (Scheme, Progressive)
    tail: str = "both"
    censoring: Censoring = Censoring.RIGHT
    target: Target = Target.POPULATION
    least_failures: int = 2
    smallest_tail: float = 1e-9
    for_missing_ranks: str = "ua and u1 to u4"

    def methods(self, case: Asked) -> tuple[str, ...]:
        is_complete = case.scheme.last == case.scheme.n
        if self.normal_theory and is_complete and case.distribution.standard is NORMAL:
            return "exact", "mc"
        return ("mc",)

    def axis(self, case: Asked) -> Axis:
        return self.axis_of(case)

    def exact_law(self, case: Asked) -> Function:
        assert self.normal_theory
        return partial(self.normal_theory, case)

    def values(self, case: Asked, *samples: Sample) -> Floats:
        return self.in_numpy(samples[0], case)


def _shape(fit: FitSteps, case: Asked) -> Product:
    return Product(fit.one, fit.inverse_sigma)


def _normal_shape(case: Asked, p: Floats) -> Floats:
    stats = imported("scipy.stats")
    n = case.scheme.n
    tail = np.minimum(p, 1 - p)
    return np.asarray(
        np.sqrt(n / np.where(p < 0.5, stats.chi2.isf(tail, n - 1), stats.chi2.ppf(tail, n - 1)))
    )


def _life(fit: FitSteps, case: Asked) -> Product:
    return Product(fit.one, fit.life_error(_z_at_share(case), _life_axis(case)))


def _life_in_numpy(sample: Sample, case: Asked) -> Floats:
    z = _z_at_share(case)
    return (sample.mu - sample.true_mu - z * sample.true_sigma) / sample.sigma + z


def _life_axis(case: Asked) -> SignedAxis:
    """Straight over a few standard deviations.

    With few failures one tail is very long and the other short, which no such axis straightens.
    """
    assert case.share
    k = case.scheme.last
    # From the middle of the failures to the share, in logits.
    reach = math.log(case.share / (1 - case.share) * (2 * case.scheme.n - k) / k)
    deviation = math.hypot(1.3, reach) / math.sqrt(k)
    return SignedAxis(unit=2 * deviation, least_size=1 / math.sqrt(k), curvature=1 + 10 / k)


def _normal_life(case: Asked, p: Floats) -> Floats:
    stats = imported("scipy.stats")
    n = case.scheme.n
    z = float(stats.norm.ppf(case.share or 0))
    tail = np.minimum(p, 1 - p)
    sign = np.where(p < 0.5, 1, -1)  # the upper tail is the lower one of the mirror image
    # With one degree of freedom and no noncentrality, SciPy's nct has only eight decimals near its median.
    t = stats.nct.ppf(tail, n - 1, -sign * z * np.sqrt(n)) if z else stats.t.ppf(tail, n - 1)
    return np.asarray(z + sign * t / np.sqrt(n - 1))


def _z_at_share(case: Asked) -> float:
    return float(case.distribution.standard.quantile(np.array(case.share)))


def _order(fit: FitSteps, case: Asked) -> Product:
    assert case.j
    return Product(fit.rise_to(case.j), fit.inverse_sigma)


FITTED_PIVOTALS = (
    FittedPivotal(
        name="ml-shape",
        summary="any dist; sigma over its ML estimate",
        formula=_shape,
        in_numpy=lambda sample, case: sample.true_sigma / sample.sigma,
        normal_theory=_normal_shape,
    ),
    FittedPivotal(
        name="ml-life",
        summary="any dist; the error of the log life at a share, over sigma's estimate",
        takes_share=True,
        formula=_life,
        in_numpy=_life_in_numpy,
        axis_of=_life_axis,
        normal_theory=_normal_life,
    ),
    FittedPivotal(
        name="ml-order",
        summary="any dist; the log time left to failure j, over sigma's estimate",
        target=Target.SAME_TEST,
        kinds=(Scheme,),
        tail="upper",
        formula=_order,
        in_numpy=lambda sample, case: (sample.future - sample.x[:, -1]) / sample.sigma,
    ),
)
