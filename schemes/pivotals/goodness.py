"""Statistics of fit, for the first k of n failures. `docs/methods.md` has their definitions.

z is the fitted distribution function at each failure. Three of the statistics measure how far the z lie
from even steps of 1/n; the fourth, how straight the probability plot is.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lifepivot.common.arrays import Floats
from lifepivot.schemes.distributions.catalogue import LIFETIME_DISTS
from lifepivot.schemes.distributions.standard import NORMAL, Standard
from lifepivot.schemes.pivotals.definition import (
    Asked,
    Axis,
    Censoring,
    OddsAxis,
    Pivotal,
    Target,
    hidden_kink_with,
)
from lifepivot.schemes.sampling.sample import Sample


class Residuals(NamedTuple):
    """(x - mu) / sigma at the first k of n failures, under the maximum likelihood fit. Ranks run last."""

    values: Floats
    n: int
    standard: Standard

    @property
    def k(self) -> int:
        return int(self.values.shape[-1])

    @property
    def hazards(self) -> Floats:
        """-ln(1 - z)."""
        shrinkage = residual_shrinkage(self.standard, self.n, self.k)
        return self.standard.cumulative_hazard(shrinkage * self.values)

    @property
    def z(self) -> Floats:
        return -np.expm1(-self.hazards)

    @property
    def log_z(self) -> Floats:
        """Where z underflows, the density is as good."""
        with np.errstate(divide="ignore"):
            logs = np.log(self.z)
        is_lost = np.isinf(logs)
        logs[is_lost] = self.standard.log_density(self.values[is_lost])
        return logs

    @property
    def midpoints(self) -> Floats:
        """Of the steps of the empirical distribution function."""
        return (np.arange(self.k) + 0.5) / self.n


def residual_shrinkage(standard: Standard, n: int, k: int) -> float:
    """A complete normal sample is measured by the standard deviation with n - 1, as in print."""
    return float(np.sqrt(1 - 1 / n)) if standard is NORMAL and k == n else 1.0


def plotting_scores(standard: Standard, n: int, k: int) -> Floats:
    """The variates at Benard's median ranks, centred, and with a sum of squares of one."""
    scores = standard.quantile((np.arange(1, k + 1) - 0.3) / (n + 0.4))
    scores -= scores.mean()
    return scores / np.linalg.norm(scores)


def anderson_darling_of(log_z: Floats, log_alive: Floats, n: int) -> Floats:
    """The integral, step by step. `log_alive` is ln(1 - z)."""
    k = log_z.shape[-1]
    midpoints = (np.arange(k) + 0.5) / n
    total = -2 * (log_z @ midpoints + log_alive @ (1 - midpoints))
    if k == n:
        return np.asarray(total - n)
    level = k / n
    last_step = level**2 * log_z[..., -1] - (1 - level) ** 2 * log_alive[..., -1] - np.exp(log_z[..., -1])
    return np.asarray(total + n * last_step)


def _anderson_darling(residuals: Residuals) -> Floats:
    return anderson_darling_of(residuals.log_z, -residuals.hazards, residuals.n)


def _cramer_von_mises(residuals: Residuals) -> Floats:
    z = residuals.z
    n = residuals.n
    k = residuals.k
    last_step = n / 3 * (z[..., -1] - k / n) ** 3 if k < n else 0
    return np.asarray(((z - residuals.midpoints) ** 2).sum(axis=-1) + k / (12 * n**2) + last_step)


def _kolmogorov_smirnov(residuals: Residuals) -> Floats:
    return np.asarray(np.abs(residuals.z - residuals.midpoints).max(axis=-1) + 0.5 / residuals.n)


def _r_squared(residuals: Residuals) -> Floats:
    centred = residuals.values - residuals.values.mean(axis=-1, keepdims=True)
    scores = plotting_scores(residuals.standard, residuals.n, residuals.k)
    return np.asarray((centred @ scores) ** 2 / (centred**2).sum(axis=-1))


@dataclass(frozen=True, kw_only=True, eq=False)
class StatisticOfFit(Pivotal):
    """`value` is in NumPy. The kernel has the same formulae, arranged for single precision."""

    value: Callable[[Residuals], Floats]
    dists: tuple[str, ...] = LIFETIME_DISTS
    censoring: Censoring = Censoring.RIGHT
    target: Target = Target.POPULATION
    least_failures: int = 3
    is_a_maximum: bool = False  # which has a kink wherever another of its terms can first be the greatest

    def axis(self, case: Asked) -> Axis:
        kind = Axis if self.tail == "upper" else OddsAxis
        failures = case.scheme.failures
        in_low_tail = 0.35 if self.is_a_maximum and failures <= min(20, case.scheme.n / 3) else 0.0
        return kind(may_kink=True, hidden_kink=hidden_kink_with(failures), hidden_low_kink=in_low_tail)

    def values(self, case: Asked, *samples: Sample) -> Floats:
        [sample] = samples
        residuals = (sample.x - sample.mu[:, None]) / sample.sigma[:, None]
        return self.value(Residuals(residuals, case.scheme.n, case.distribution.standard))


STATISTICS_OF_FIT = (
    StatisticOfFit(
        name="anderson-darling",
        summary="fit; the squared distance from the fitted curve, weighted to the tails",
        value=_anderson_darling,
    ),
    StatisticOfFit(
        name="cramer-von-mises",
        summary="fit; the squared distance from the fitted curve",
        value=_cramer_von_mises,
    ),
    StatisticOfFit(
        name="kolmogorov-smirnov",
        summary="fit; the greatest distance from the fitted curve",
        value=_kolmogorov_smirnov,
        is_a_maximum=True,
    ),
    StatisticOfFit(
        name="r-squared",
        summary="fit; the squared correlation on a probability plot",
        value=_r_squared,
        tail="lower",
    ),
)
