"""The scale on which a pivotal's quantiles are binned, interpolated and judged.

Against logit p, a quantile is nearly straight along its axis. Which axis that is follows from its range.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from lifepivot.common.arrays import Floats, Indices, expit, logit


@dataclass(frozen=True, kw_only=True)
class Axis:
    """For a positive pivotal: the logarithm."""

    least_size: float = 0.0  # a relative error is a share of the quantile, or of this if that is more
    curvature: float = 1.0  # how many times more sharply than usual the curve may still turn
    may_kink: bool = False  # then the stored quantiles must show how sharply it turns
    hidden_kink: float = 0.0  # the error that one may cause unseen, as a share of the rise between two knots
    hidden_low_kink: float = 0.0  # the same, in the far lower tail alone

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

    def suited_to(self, values: Floats) -> "Axis":
        """The axis to use, once some of the values or quantiles are known."""
        return self

    def at(self, which: Indices) -> Self:
        """Of axes that were `stacked`, those at these places."""
        picked: dict[str, Any] = {
            name: each[which] for name, each in vars(self).items() if isinstance(each, np.ndarray)
        }
        return replace(self, **picked) if picked else self


@dataclass(frozen=True, kw_only=True)
class SignedAxis(Axis):
    """For a pivotal of either sign: asinh, which is straight within `unit` of `centre`, then a logarithm."""

    unit: float
    centre: float = 0.0

    low = -np.inf
    described = "finite"
    is_logarithmic = False

    def straightened(self, quantile: Floats) -> Floats:
        return np.arcsinh((quantile - self.centre) / self.unit)

    def restored(self, straight: Floats) -> Floats:
        return self.centre + self.unit * np.sinh(straight)

    def stretch(self, quantile: Floats) -> Floats:
        return np.hypot(quantile - self.centre, self.unit)


@dataclass(frozen=True, kw_only=True)
class OddsAxis(Axis):
    """For a share: the logit."""

    high = 1.0
    described = "between 0 and 1"
    is_logarithmic = False

    def straightened(self, quantile: Floats) -> Floats:
        return logit(quantile)

    def restored(self, straight: Floats) -> Floats:
        return expit(straight)

    def stretch(self, quantile: Floats) -> Floats:
        return quantile * (1 - quantile)


@dataclass(frozen=True, kw_only=True)
class UnknownAxis(Axis):
    """For a statistic of which nothing is known beforehand."""

    low = -np.inf
    described = "finite"

    def suited_to(self, values: Floats) -> Axis:
        ordered = np.sort(values, axis=None)
        if ordered[0] > 0:
            return Axis(may_kink=True, hidden_kink=self.hidden_kink)
        lower, middle, upper = ordered[np.arange(1, 4) * len(ordered) // 4].tolist()
        spread = (upper - lower) / 2 or abs(middle) or 1.0
        changes_sign = ordered[-1] > 0
        least_size = spread if changes_sign else 0
        return SignedAxis(
            unit=spread, centre=middle, least_size=least_size, may_kink=True, hidden_kink=self.hidden_kink
        )


POSITIVE = Axis()


def hidden_kink_with(failures: int) -> float:
    """Few failures leave a statistic so little freedom that its density has spikes and jumps.

    These shares cover the worst that the statistics of fit show, on the default grid.
    """
    return {4: 0.35, 5: 0.1}.get(failures, 0.55 if failures <= 3 else 0.0)


def stacked(axes: Sequence[Axis]) -> Axis:
    """Several of one class as one, which works along the last dimension of an array."""
    fields = {name: [getattr(axis, name) for axis in axes] for name in vars(axes[0])}
    differing = {name: np.array(values) for name, values in fields.items() if len(set(values)) > 1}
    return replace(axes[0], **differing)  # type: ignore[arg-type]
