"""Exponential pivotals: each is a ratio of two independent sums of exponential stages."""

from dataclasses import dataclass

import numpy as np

from lifepivot.schemes.checks import Floats
from lifepivot.schemes.scheme import Scheme


@dataclass(frozen=True)
class Ratio:
    """The distribution of sum(numerator * E) / sum(denominator * E'), all E standard exponential."""

    numerator: Floats
    denominator: Floats


def spacings(n: int, first: int, last: int) -> Floats:
    """Mean waits for failures `first` to `last` among `n` standard exponential units."""
    return 1 / np.arange(n - first + 1.0, n - last, -1)


def gwme_step_weights(scheme: Scheme) -> Floats:
    """Wu's (2016) estimator of the mean life, as weights on the steps up to each observed rank.

    The steps are independent, so least mean squared error needs no matrix.
    """
    waits = spacings(scheme.n, 1, scheme.last)
    starts = np.array((0, *scheme.ranks[:-1]))
    mean, variance = np.add.reduceat(waits, starts), np.add.reduceat(waits**2, starts)
    return np.asarray(mean / variance / (1 + (mean**2 / variance).sum()))


def gwme_stages(scheme: Scheme) -> Floats:
    """The same estimator as coefficients on the standard exponentials behind each spacing."""
    lengths = np.diff((0, *scheme.ranks))
    return np.repeat(gwme_step_weights(scheme), lengths) * spacings(scheme.n, 1, scheme.last)
