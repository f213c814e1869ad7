"""The standard variates Z of the location-scale families. Each has a log-concave density."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np

from lifepivot.schemes.checks import Floats

Function = Callable[[Floats], Floats]

# Below this step a difference of two hazards has fewer digits than the midpoint rule.
_SHORT_STEP = 1e-5


@dataclass(frozen=True, kw_only=True)
class Standard:
    """Survival and quantile go through the cumulative hazard, which keeps the digits of both tails."""

    name: str
    log_density: Function
    hazard: Function  # -ln P(Z > z)
    at_hazard: Function  # its inverse
    mean: float
    log_moment: Function  # sigma -> ln E exp(sigma Z)
    largest_sigma: float = np.inf  # from here on, that is infinite

    def quantile(self, share: Floats) -> Floats:
        return self.at_hazard(-np.log1p(-share))

    def hazard_over(self, z: Floats, step: Floats, at_start: Floats) -> Floats:
        """The hazard from z to z + step, given `at_start`, the hazard up to z."""
        rise = self.hazard(z + step) - at_start
        if np.min(step) < _SHORT_STEP:
            middle = z + step / 2
            rise = np.where(
                step < _SHORT_STEP, step * np.exp(self.log_density(middle) + self.hazard(middle)), rise
            )
        return rise


def _special() -> Any:
    return import_module("scipy.special")  # slow to import, and a lookup needs only the names


def _softplus(z: Floats) -> Floats:
    return np.asarray(np.maximum(z, 0) + np.log1p(np.exp(-np.abs(z))))


EXTREME_VALUE = Standard(
    name="extreme-value",
    log_density=lambda z: z - np.exp(z),
    hazard=np.exp,
    at_hazard=np.log,
    mean=-np.euler_gamma,
    log_moment=lambda sigma: _special().gammaln(1 + sigma),
)
NORMAL = Standard(
    name="normal",
    log_density=lambda z: -0.5 * (z * z + np.log(2 * np.pi)),
    hazard=lambda z: -_special().log_ndtr(-z),
    at_hazard=lambda hazard: -_special().ndtri_exp(-hazard),
    mean=0.0,
    log_moment=lambda sigma: sigma * sigma / 2,
)
LOGISTIC = Standard(
    name="logistic",
    log_density=lambda z: z - 2 * _softplus(z),
    hazard=_softplus,
    at_hazard=lambda hazard: hazard + np.log(-np.expm1(-hazard)),
    mean=0.0,
    log_moment=lambda sigma: np.where(sigma < 1, -np.log(np.abs(np.sinc(sigma))), np.inf),
    largest_sigma=1.0,
)
