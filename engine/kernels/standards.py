"""The standard variates in single precision, as the kernel that fits them needs each.

`score` is minus the derivative of the log density, with its own derivative. `rate` is the hazard rate.
"""

from typing import Any, NamedTuple

import numpy as np

from lifepivot.engine.kernels.elementary import LN2, exp2, polynomial
from lifepivot.engine.kernels.lanes import Lanes, lanewise
from lifepivot.schemes.arrays import Floats
from lifepivot.schemes.distributions.standard import EXTREME_VALUE, LOGISTIC, NORMAL

_ROOT_OF_2_PI = float(np.sqrt(2 * np.pi))


def _exp(x: Lanes) -> Lanes:
    return exp2((x * (1 / LN2)).at_least(-120))


class ExtremeValue(NamedTuple):
    has_sufficient_moments: bool = False
    is_extreme_value: bool = True

    def score(self, z: Lanes) -> tuple[Lanes, Lanes]:
        rate = _exp(z)
        return rate - 1, rate

    def rate(self, z: Lanes) -> Lanes:
        return _exp(z)


class Logistic(NamedTuple):
    has_sufficient_moments: bool = False
    is_extreme_value: bool = False

    def score(self, z: Lanes) -> tuple[Lanes, Lanes]:
        odds = _exp(z)
        alive = 1 / (1 + odds)
        return 1 - 2 * alive, 2 * odds * alive * alive

    def rate(self, z: Lanes) -> Lanes:
        odds = _exp(z)
        return odds / (1 + odds)


class Normal(NamedTuple):
    has_sufficient_moments: bool = True
    is_extreme_value: bool = False

    def score(self, z: Lanes) -> tuple[Lanes, Lanes]:
        return z, z.like(1)

    def rate(self, z: Lanes) -> Lanes:
        def scaled_mills(t: Floats) -> Floats:
            x = 3 * (1 + t) / (1 - t)
            return np.asarray((x + 3) * np.exp(-NORMAL.cumulative_hazard(x) - NORMAL.log_density(x)))

        inverse = 1 / (abs(z) + 3)
        mills = inverse * polynomial(1 - 6 * inverse, scaled_mills, -1, 0.8, 9)
        density = _exp(-0.5 * z * z) * (1 / _ROOT_OF_2_PI)
        is_late = z > 0
        return is_late.choose(z.like(1), density) / is_late.choose(mills, 1 - density * mills)


# The kernel is compiled once for each of these types.
IN_LANES = {EXTREME_VALUE: ExtremeValue(), NORMAL: Normal(), LOGISTIC: Logistic()}


@lanewise
def score_of(standard: Any, z: Lanes) -> tuple[Lanes, Lanes]:
    return standard.score(z)  # type: ignore[no-any-return]


@lanewise
def survivor_score(standard: Any, z: Lanes) -> tuple[Lanes, Lanes]:
    """Minus the derivative of the log survival function, and its own derivative."""
    rate = standard.rate(z)
    return rate, rate * (rate - standard.score(z)[0])
