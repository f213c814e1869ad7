"""The scale estimates W of Chiu, Lu, Wu and Lu (2006), and the extreme-value moments behind their weights.

Each is a function of the *distances*: D = X - X(first observed), at the observed ranks.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from lifepivot.common.arrays import Floats
from lifepivot.schemes.sampling.scheme import Scheme

# Quadrature nodes, in rough standard deviations. The left tail of the first rank decays only as exp(z).
_NODES = np.arange(-40, 20, 0.25)
_RANKS_AT_ONCE = 2048


@lru_cache(maxsize=64)
def expected_order_statistics(n: int) -> Floats:
    """E X(1), ..., E X(n), by the trapezoid rule: the textbook alternating sum cancels badly."""
    batches = np.array_split(np.arange(1.0, n + 1), -(-n // _RANKS_AT_ONCE))
    means = np.concatenate([_expected(n, ranks[:, None]) for ranks in batches])
    means.flags.writeable = False
    return means


def _expected(n: int, rank: Floats) -> Floats:
    hazard = -np.log1p(-rank / (n + 1))
    spread = np.sqrt(rank / ((n + 1 - rank) * (n + 1))) / hazard
    x = np.log(hazard) + spread * _NODES
    t = np.exp(x)
    log_density = (rank - 1) * np.log(-np.expm1(-t)) - (n - rank + 1) * t + x
    density = np.exp(log_density - log_density.max(axis=1, keepdims=True))
    return np.asarray((density * x).sum(axis=1) / density.sum(axis=1))


@dataclass(frozen=True)
class Mean:
    """A weighted mean of D at every observed rank after the first, and then at the middle of every gap."""

    weights: Floats
    geometric: bool

    def estimate(self, scheme: Scheme, logs: Floats) -> Floats:
        """W from observed log lifetimes, shape (..., failures). A geometric mean over a tie is zero."""
        low = np.array(scheme.gap_starts, int)
        distances = logs - logs[..., :1]
        middles = (distances[..., low] + distances[..., low + 1]) / 2
        terms = np.concatenate([distances[..., 1:], middles], axis=-1)
        if not self.geometric:
            return terms @ self.weights
        used = self.weights > 0
        with np.errstate(divide="ignore"):
            return np.asarray(np.exp(np.log(terms[..., used]) @ self.weights[used]))


@dataclass(frozen=True)
class Amle:
    """Balakrishnan's approximate maximum likelihood estimate, from the linearised gradient a - Hz.

    H is tridiagonal, so y'Hy = sum(curvature * y**2) + sum(coupling * (step of y across a gap)**2).
    Every term is positive, which keeps single precision safe.
    """

    intercept: Floats  # a, one for each observed rank
    curvature: Floats  # the row sums of H
    coupling: Floats  # minus the off-diagonal of H, one for each gap

    def estimate(self, scheme: Scheme, logs: Floats) -> Floats:
        """The positive root of failures * W**2 + (a'y) W - y'Hy, with y the centred distances."""
        low = np.array(scheme.gap_starts, int)
        distances = logs - logs[..., :1]
        y = distances - (distances @ self.curvature / self.curvature.sum())[..., None]
        across_gaps = distances[..., low + 1] - distances[..., low]
        linear = y @ self.intercept
        quadratic = y**2 @ self.curvature + across_gaps**2 @ self.coupling
        count = scheme.failures
        return np.asarray((np.sqrt(linear**2 + 4 * count * quadratic) - linear) / (2 * count))


Scale = Mean | Amle


def observed_mean(scheme: Scheme, *, geometric: bool) -> Mean:
    """W1 and W3: a mean over the observed ranks alone."""
    density = _densities(scheme.n)
    weights = [density[rank - 1] for rank in scheme.ranks[1:]] + [0.0] * len(scheme.gap_starts)
    return Mean(_normalised(weights), geometric)


def filled_mean(scheme: Scheme, *, geometric: bool) -> Mean:
    """W2 and W4: a mean over ranks 2 to n, with the missing ones filled in from their neighbours."""
    ranks = scheme.ranks
    density = _densities(scheme.n)
    weights = [density[rank - 1] for rank in ranks[1:]]
    weights[0] += sum(density[1 : ranks[0] - 1])
    weights[-1] += sum(density[ranks[-1] :])
    weights += [sum(density[ranks[at] : ranks[at + 1] - 1]) for at in scheme.gap_starts]
    return Mean(_normalised(weights), geometric)


def amle(scheme: Scheme) -> Amle:
    """Wa: linearise the gradient of the log-likelihood about the ranks' plotting positions."""
    ranks = scheme.ranks
    cdf = np.array(ranks) / (scheme.n + 1)
    cumulative_hazard = -np.log1p(-cdf)
    position = np.log(cumulative_hazard)
    density = cumulative_hazard * (1 - cdf)
    log_slope = 1 - cumulative_hazard

    # Each observed failure's own term.
    gradient = log_slope.copy()
    curvature = cumulative_hazard.copy()

    missed = ranks[0] - 1
    reversed_hazard = density[0] / cdf[0]
    gradient[0] += missed * reversed_hazard
    curvature[0] += missed * reversed_hazard * (reversed_hazard - log_slope[0])

    running = scheme.n - scheme.last
    gradient[-1] -= running * cumulative_hazard[-1]
    curvature[-1] += running * cumulative_hazard[-1]

    coupling = np.empty(len(scheme.gap_starts))
    for gap, low in enumerate(scheme.gap_starts):
        high = low + 1
        missing = ranks[high] - ranks[low] - 1
        mass = cdf[high] - cdf[low]
        pull_low = missing * density[low] / mass
        pull_high = missing * density[high] / mass
        chord = (density[high] - density[low]) / mass
        coupling[gap] = pull_low * density[high] / mass
        stretch = coupling[gap] * (position[high] - position[low])
        gradient[low] -= pull_low + stretch
        gradient[high] += pull_high + stretch
        curvature[low] += pull_low * (log_slope[low] - chord)
        curvature[high] += pull_high * (chord - log_slope[high])
    return Amle(gradient + curvature * position, curvature, coupling)


@lru_cache(maxsize=16)
def _densities(n: int) -> list[float]:
    """The paper's weight for each rank: the standard density at its expected value."""
    mean = expected_order_statistics(n)
    return list(np.exp(mean - np.exp(mean)).tolist())


def _normalised(weights: list[float]) -> Floats:
    return np.divide(weights, sum(weights))
