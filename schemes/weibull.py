"""The scale estimates W of Chiu, Lu, Wu and Lu (2006), the denominators of the Weibull pivotals.

Each is a function of the *distances*: D = X - X(first observed) at every observed rank after the
first, followed by the mean of D at the two ends of every gap.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from lifepivot.schemes.checks import Floats
from lifepivot.schemes.extreme_value import expected_order_statistics
from lifepivot.schemes.scheme import Scheme


@dataclass(frozen=True)
class Mean:
    """A weighted mean of the distances."""

    weights: Floats
    geometric: bool


@dataclass(frozen=True)
class Amle:
    """Balakrishnan's approximate maximum likelihood estimate, from the linearised gradient a - Hz.

    H is tridiagonal, so y'Hy = sum(curvature * y**2) + sum(coupling * (step of y across a gap)**2).
    Every term is positive, which keeps single precision safe.
    """

    intercept: Floats  # a, one for each observed rank
    curvature: Floats  # the row sums of H
    coupling: Floats  # minus the off-diagonal of H, one for each gap


Scale = Mean | Amle


def gap_starts(ranks: NDArray[np.int64]) -> NDArray[np.int64]:
    """Positions in `ranks` after which a gap opens."""
    return np.flatnonzero(ranks[1:] - ranks[:-1] > 1)


@lru_cache(maxsize=64)
def _density_weights(n: int) -> Floats:
    mean = expected_order_statistics(n)
    return np.exp(mean - np.exp(mean))


def observed_mean(scheme: Scheme, *, geometric: bool) -> Mean:
    """W1 and W3: a mean over the observed ranks alone."""
    ranks = np.array(scheme.ranks)
    weights = np.append(_density_weights(scheme.n)[ranks[1:] - 1], np.zeros(len(gap_starts(ranks))))
    return Mean(weights / weights.sum(), geometric)


def filled_mean(scheme: Scheme, *, geometric: bool) -> Mean:
    """W2 and W4: a mean over ranks 2 to n, with the missing ones filled in from their neighbours."""
    ranks = np.array(scheme.ranks)
    density = _density_weights(scheme.n)
    observed = density[ranks[1:] - 1]
    observed[0] += density[1 : ranks[0] - 1].sum()
    observed[-1] += density[ranks[-1] :].sum()
    gaps = [density[ranks[at] : ranks[at + 1] - 1].sum() for at in gap_starts(ranks)]
    weights = np.append(observed, gaps)
    return Mean(weights / weights.sum(), geometric)


def amle(scheme: Scheme) -> Amle:
    """Wa: linearise the gradient of the log-likelihood about the ranks' plotting positions."""
    ranks = np.array(scheme.ranks)
    cdf = ranks / (scheme.n + 1)
    hazard = -np.log1p(-cdf)
    position, density, log_slope = np.log(hazard), hazard * (1 - cdf), 1 - hazard
    gradient, curvature = log_slope.copy(), hazard.copy()

    below, reversed_hazard = ranks[0] - 1, density[0] / cdf[0]
    gradient[0] += below * reversed_hazard
    curvature[0] += below * reversed_hazard * (reversed_hazard - log_slope[0])
    running = scheme.n - scheme.last
    gradient[-1] -= running * hazard[-1]
    curvature[-1] += running * hazard[-1]

    low = gap_starts(ranks)
    high = low + 1
    missing, mass = ranks[high] - ranks[low] - 1, cdf[high] - cdf[low]
    pull_low, pull_high = missing * density[low] / mass, missing * density[high] / mass
    chord = (density[high] - density[low]) / mass
    coupling = pull_low * density[high] / mass
    stretch = coupling * (position[high] - position[low])
    gradient[low] -= pull_low + stretch
    gradient[high] += pull_high + stretch
    curvature[low] += pull_low * (log_slope[low] - chord)
    curvature[high] += pull_high * (chord - log_slope[high])
    return Amle(gradient + curvature * position, curvature, coupling)


def estimate(scale: Scale, scheme: Scheme, logs: Floats) -> Floats:
    """W from observed log lifetimes, shape (..., failures). A geometric mean over a tie is zero."""
    low = gap_starts(np.array(scheme.ranks))
    d = logs - logs[..., :1]
    if isinstance(scale, Mean):
        distances = np.concatenate([d[..., 1:], (d[..., low] + d[..., low + 1]) / 2], axis=-1)
        if not scale.geometric:
            return distances @ scale.weights
        used = scale.weights > 0
        with np.errstate(divide="ignore"):
            return np.asarray(np.exp(np.log(distances[..., used]) @ scale.weights[used]))
    y = d - (d @ scale.curvature / scale.curvature.sum())[..., None]
    linear = y @ scale.intercept
    quadratic = y**2 @ scale.curvature + (d[..., low + 1] - d[..., low]) ** 2 @ scale.coupling
    count = scheme.failures
    return np.asarray((np.sqrt(linear**2 + 4 * count * quadratic) - linear) / (2 * count))
