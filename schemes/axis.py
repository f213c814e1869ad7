"""The scale on which a pivotal's quantiles are binned, interpolated and judged.

Against logit p, a quantile is nearly straight along its axis. Which axis that is follows from its range.
"""

from dataclasses import dataclass

import numpy as np

from lifepivot.schemes.arrays import Floats


@dataclass(frozen=True, kw_only=True)
class Axis:
    """For a positive pivotal: the logarithm."""

    least_size: float = 0.0  # a relative error is a share of the quantile, or of this if that is more
    curvature: float = 1.0  # how many times more sharply than usual the curve may still turn

    low = 0.0
    high = np.inf
    described = "positive"
    is_logarithmic = True

    def straightened(self, quantile: Floats) -> Floats:
        return np.log(quantile)

    def restored(self, straight: Floats) -> Floats:
        return np.exp(straight)

    def stretch(self, quantile: Floats) -> Floats:
        """How much the quantile changes for a unit change along the axis."""
        return quantile

    def size(self, quantile: Floats) -> Floats:
        """What a relative error is a share of."""
        return np.maximum(np.abs(quantile), self.least_size)


@dataclass(frozen=True, kw_only=True)
class SignedAxis(Axis):
    """For a pivotal of either sign: asinh, which is straight within `unit` of zero and then a logarithm."""

    unit: float

    low = -np.inf
    described = "finite"
    is_logarithmic = False

    def straightened(self, quantile: Floats) -> Floats:
        return np.arcsinh(quantile / self.unit)

    def restored(self, straight: Floats) -> Floats:
        return self.unit * np.sinh(straight)

    def stretch(self, quantile: Floats) -> Floats:
        return np.hypot(quantile, self.unit)


POSITIVE = Axis()
