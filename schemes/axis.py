"""The scale on which a pivotal's quantiles are binned, interpolated and judged."""

from typing import NamedTuple

import numpy as np

from lifepivot.schemes.checks import Floats


class Axis(NamedTuple):
    """Against logit p a quantile is nearly straight in its logarithm; if it takes either sign, in its asinh.

    `unit` is where asinh turns from a straight line to a logarithm, and 0 for a positive pivotal.
    `bend` is how many times more sharply than a positive pivotal's the curve may still turn.
    """

    unit: float = 0.0
    least_size: float = 0.0
    bend: float = 1.0

    def straightened(self, quantile: Floats) -> Floats:
        return np.arcsinh(quantile / self.unit) if self.unit else np.log(quantile)

    def restored(self, straight: Floats) -> Floats:
        return self.unit * np.sinh(straight) if self.unit else np.exp(straight)

    def stretch(self, quantile: Floats) -> Floats:
        """How much the quantile changes for a unit change along the axis."""
        return np.hypot(quantile, self.unit) if self.unit else quantile

    def size(self, quantile: Floats) -> Floats:
        """What a relative error is a share of."""
        return np.maximum(np.abs(quantile), self.least_size)


POSITIVE = Axis()
