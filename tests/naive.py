"""Slow, obvious twins, written from the formulas. Nothing here comes from lifepivot."""

import math
from functools import cache, lru_cache, partial
from itertools import pairwise

import mpmath as mp
import numpy as np
from scipy import integrate, optimize, special, stats


@cache
def expected_log(n, i):
    """E X(i) of a standard smallest-extreme-value sample."""
    uniform = partial(special.betaincinv, i, n - i + 1)
    return integrate.quad(lambda q: np.log(-np.log1p(-uniform(q))), 0, 1, epsabs=1e-9, limit=200)[0]


def scale(pivotal, n, ranks, x):
    """W, from the observed log lifetimes x, shape (samples, ranks)."""
    if pivotal == "ua":
        return amle(n, ranks, x)
    d = {rank: x[:, at] - x[:, 0] for at, rank in enumerate(ranks)}
    if pivotal in ("u2", "u4"):
        d |= dict.fromkeys(range(2, ranks[0]), d[ranks[1]])
        for low, high in pairwise(ranks):
            d |= dict.fromkeys(range(low + 1, high), (d[low] + d[high]) / 2)
        d |= dict.fromkeys(range(ranks[-1] + 1, n + 1), d[ranks[-1]])
    del d[ranks[0]]
    means = np.array([expected_log(n, rank) for rank in d])
    weights, values = np.exp(means - np.exp(means)), np.array(list(d.values()))
    if pivotal in ("u1", "u2"):
        return np.average(values, axis=0, weights=weights)
    return np.exp(np.average(np.log(values), axis=0, weights=weights))


@cache
def _linearised(n, ranks):
    """(a, H), by differentiating the log-likelihood numerically."""

    def cdf(z):
        return -mp.expm1(-mp.exp(z))

    def log_likelihood(*z):
        total = sum(each - mp.exp(each) for each in z)
        total += (ranks[0] - 1) * mp.log(cdf(z[0])) - (n - ranks[-1]) * mp.exp(z[-1])
        for at, (low, high) in enumerate(pairwise(ranks)):
            if high - low > 1:
                total += (high - low - 1) * mp.log(cdf(z[at + 1]) - cdf(z[at]))
        return total

    xi, unit = np.log(-np.log1p(-np.array(ranks) / (n + 1))), np.eye(len(ranks), dtype=int)
    gradient = np.array([float(mp.diff(log_likelihood, xi.tolist(), row.tolist())) for row in unit])
    h = np.zeros(unit.shape)
    for i, j in zip(*np.nonzero(np.abs(np.subtract.outer(*[range(len(ranks))] * 2)) <= 1), strict=True):
        h[i, j] = -mp.diff(log_likelihood, xi.tolist(), (unit[i] + unit[j]).tolist())
    return gradient + h @ xi, h


def amle(n, ranks, x):
    a, h = _linearised(n, tuple(ranks))
    y = x - (x @ h.sum(axis=0) / h.sum())[:, None]
    d, e, c = y @ a, ((y @ h) * y).sum(axis=1), len(ranks)
    return (np.sqrt(d**2 + 4 * c * e) - d) / (2 * c)


def pivotal_values(pivotal, n, ranks, j, logs):
    """U, from whole ordered samples of logs."""
    return (logs[:, j - 1] - logs[:, ranks[-1] - 1]) / scale(pivotal, n, ranks, logs[:, np.array(ranks) - 1])


def tail_by_the_future(pivotal, n, ranks, j, u, points=2**13, seed=0):
    """P(U <= u) and its standard error, as qmc forms it but with no grid: the mean of G((exp(u W) - 1) / S).

    G is the papers' alternating sum, so keep j near the last observed rank.
    """
    last, means = ranks[-1], []
    for scramble in range(16):
        draws = -np.log(stats.qmc.Sobol(last, rng=[seed, scramble]).random(points) + 2.0**-31)
        times = (draws / (n - np.arange(last))).cumsum(axis=1)
        w = scale(pivotal, n, ranks, np.log(times[:, np.array(ranks) - 1]))
        t = np.expm1(np.minimum(np.multiply.outer(u, w), 200)) / (draws.sum(axis=1) / times[:, -1])
        rates = range(n - j + 1, n - last + 1)
        above = sum(
            math.prod(other / (other - rate) for other in rates if other != rate) * (1 + rate * t) ** -last
            for rate in rates
        )
        means.append(1 - above.mean(axis=-1))
    return np.mean(means, axis=0), stats.sem(means)


def weibull_logs(n, samples, seed):
    """Ordered logs of Weibull lifetimes, with a shape and scale that a pivotal must not feel."""
    return np.sort(np.log(40 * np.random.default_rng(seed).weibull(1.7, (samples, n))), axis=1)


def quantile_with_se(values, p):
    p = np.array(p)
    reach = 3 * np.sqrt(p * (1 - p) / len(values))
    low, middle, high = np.quantile(values, [p - reach, p, p + reach])
    return middle, (high - low) / 6


def gwme_weights(n, ranks):
    """Wu's A^-1 a."""
    waits = 1 / np.arange(n, 0, -1)
    at = np.array(ranks) - 1
    mean, variance = waits.cumsum()[at], (waits**2).cumsum()[at]
    return np.linalg.solve(np.minimum.outer(variance, variance) + np.outer(mean, mean), mean)


def ratio_survival(rates, b, t):
    """P(sum E / rates > t sum b E') for consecutive whole rates, by the papers' alternating sum.

    It needs about as many extra digits as there are rates.
    """
    with mp.workdps(40 + len(rates)):
        low, count, t = min(rates), len(rates), mp.mpf(t)
        front = count * mp.binomial(low + count - 1, count)
        stages = [(mp.mpf(value), times) for value, times in _tally(b)]
        return front * mp.fsum(
            (-1) ** i
            * mp.binomial(count - 1, i)
            / (low + i)
            / mp.fprod((1 + (low + i) * t * value) ** times for value, times in stages)
            for i in range(count)
        )


def _tally(values):
    found, counts = np.unique(np.asarray(values, float), return_counts=True)
    return zip(found.tolist(), counts.tolist(), strict=True)


@lru_cache(maxsize=4096)
def _time_on_test(logs, shape, digits):
    """Each limit of a sample is checked at the same shapes, so these are worth keeping."""
    with mp.workdps(digits):
        return mp.fsum(
            mp.fsum(mp.exp(shape * each) for each in x) + left * mp.exp(shape * x[-1]) for x, left in logs
        )


def conditional_survival(samples, running, last, ahead, time):
    """P(Y > time) by high-precision quadrature of Nechval's formula. `samples` are (times, survivors)."""
    with mp.workdps(20 + len(str(math.comb(running, ahead) * 2**ahead))):
        top = max(max(times) for times, _ in samples)
        logs = tuple((tuple(mp.log(mp.mpf(t) / top) for t in times), left) for times, left in samples)
        count, total = sum(len(x) for x, _ in logs), mp.fsum(mp.fsum(x) for x, _ in logs)
        h, low = mp.log(mp.mpf(time) / top), running - ahead + 1
        terms = [
            (low + i, ahead * mp.binomial(running, ahead) * (-1) ** i * mp.binomial(ahead - 1, i) / (low + i))
            for i in range(ahead)
        ]

        @cache
        def weight(v):
            s = _time_on_test(logs, v, mp.mp.dps)
            return v ** (count - 2) * mp.exp(v * total) * (s / count) ** -count, s

        def weighted_survival(v):
            w, s = weight(v)
            t = (mp.exp(v * h) - (mp.exp(v * mp.log(mp.mpf(last) / top)) if last else 0)) / s
            return w * mp.fsum(c / (1 + rate * t) ** count for rate, c in terms)

        # Fixed Gauss-Legendre panels, halving towards zero.
        edges = [0, *(-count / total * 2.0 ** (power / 2) for power in range(-30, 15))]
        nodes, weights = np.polynomial.legendre.leggauss(20)
        points = [
            ((a + b + (b - a) * mp.mpf(x)) / 2, (b - a) * mp.mpf(w))
            for a, b in pairwise(edges)
            for x, w in zip(nodes, weights, strict=True)
        ]
        return float(
            mp.fdot((w, weighted_survival(v)) for v, w in points)
            / mp.fdot((w, weight(v)[0]) for v, w in points)
        )


STANDARDS = {"weibull": stats.gumbel_l, "lognormal": stats.norm, "loglogistic": stats.logistic}
_LOGS = {  # (log density, log survival), which SciPy's own are too slow to call for every step
    "weibull": (lambda z: z - np.exp(z), lambda z: -np.exp(z)),
    "lognormal": (lambda z: -z * z / 2, lambda z: special.log_ndtr(-z)),
    "loglogistic": (lambda z: z - 2 * np.logaddexp(0, z), lambda z: -np.logaddexp(0, z)),
}


def ml_fit(dist, n, x):
    """(mu, sigma) from the first failures x of n, by SciPy's optimiser."""
    (log_density, log_survival), unit = _LOGS[dist], x[-1] - x.mean()

    def cost(point):
        z = point[0] + np.exp(point[1]) * (x - x[-1]) / unit
        return -point[1] - (log_density(z).sum() + (n - len(x)) * log_survival(z[-1])) / len(x)

    start = [STANDARDS[dist].ppf(len(x) / (n + 1)), 0]
    a, log_b = optimize.minimize(cost, start, method="BFGS", jac="3-point", options={"gtol": 1e-9}).x
    sigma = unit / np.exp(log_b)
    return x[-1] - a * sigma, sigma


def ml_pivotals(dist, n, k, share, x):
    """ml-shape, ml-life and any ml-order for the next failure, from a standard ordered sample."""
    (mu, sigma), z = ml_fit(dist, n, x[:k]), STANDARDS[dist].ppf(share)
    return [1 / sigma, (mu + sigma * z - z) / sigma, *(x[k : k + 1] - x[k - 1]) / sigma]


def statistics_of_fit(z, x, scores, n):
    """From the definitions, by integrating each step of the empirical distribution function."""
    edges = [0.0, *z, 1.0] if len(z) == n else [0.0, *z]

    def integral(weight):
        steps = enumerate(pairwise(edges))
        return n * sum(
            integrate.quad(lambda t, i=i: (i / n - t) ** 2 * weight(t), *ends)[0] for i, ends in steps
        )

    ranks = np.arange(1, len(z) + 1)
    greatest = max((ranks / n - z).max(), (z - (ranks - 1) / n).max())
    return (
        integral(lambda t: 1 / (t * (1 - t))),
        integral(lambda t: 1),
        greatest,
        np.corrcoef(x, scores)[0, 1] ** 2,
    )
