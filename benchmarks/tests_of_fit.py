"""The power of the four statistics of fit, beside a NumPy script and SciPy, in about two minutes."""

import numpy as np
from measure import medians, seconds, show
from scipy import special, stats

import lifepivot as lp

OF_FIT = ["anderson-darling", "cramer-von-mises", "kolmogorov-smirnov", "r-squared"]
SIZES = [20, 50, 100]
REPLICATES = 100_000
# Each draws what the model is fitted to: under the Weibull, logarithms. The first is the null.
DRAWS = {
    "normal": {
        "model": lambda rng, size: rng.standard_normal(size),
        "t(3)": lambda rng, size: rng.standard_t(3, size),
        "laplace": lambda rng, size: rng.laplace(size=size),
        "uniform": lambda rng, size: rng.random(size),
        "gamma(2)": lambda rng, size: rng.standard_gamma(2.0, size),
    },
    "weibull": {
        "model": lambda rng, size: np.log(rng.standard_exponential(size)),
        "lognorm(1)": lambda rng, size: rng.standard_normal(size),
        "fisk(3)": lambda rng, size: rng.logistic(size=size),
        "chi2(1)": lambda rng, size: np.log(rng.standard_normal(size) ** 2),
        "gamma(2)": lambda rng, size: np.log(rng.standard_gamma(2.0, size)),
    },
}
VALUES_IN_A_BATCH = 20_000


def power_of_fit(dist):
    against = list(DRAWS[dist])[1:]
    return lp.power(OF_FIT, list(map(str, SIZES)), against, dist=dist, replicates=REPLICATES, threads=2)


def four_statistics(x, dist, scores):
    """Of sorted rows; r squared is negated, so that all reject above."""
    n = x.shape[1]
    x = x - x.mean(axis=1, keepdims=True)
    squares = np.einsum("ij,ij->i", x, x)
    x /= np.sqrt(squares / (n - 1))[:, None]
    if dist == "normal":
        z = special.ndtr(x)
        log_alive = np.log(special.ndtr(-x))
    else:
        b = np.full((len(x), 1), 1.28)
        for _ in range(4):
            weights = np.exp(b * x)
            total = weights.sum(axis=1)
            mean = np.einsum("ij,ij->i", weights, x) / total
            variance = np.einsum("ij,ij,ij->i", weights, x, x) / total - mean**2
            step = (1 / b[:, 0] - mean) / (1 / b[:, 0] ** 2 + variance)
            b[:, 0] += np.maximum(step, -b[:, 0] / 2)
        log_alive = np.exp(b * x)
        log_alive /= -log_alive.mean(axis=1, keepdims=True)
        z = -np.expm1(log_alive)
    midpoints = (np.arange(n) + 0.5) / n
    off = z - midpoints
    anderson_darling = -2 * (np.log(z) @ midpoints + log_alive @ (1 - midpoints))
    return anderson_darling, np.einsum("ij,ij->i", off, off), np.abs(off).max(axis=1), -((x @ scores) ** 2)


def numpy_power(dist):
    """Shape (sizes, statistics, alternatives)."""
    rng = np.random.default_rng(0)
    powers = []
    for n in SIZES:
        ranks = (np.arange(1, n + 1) - 0.3) / (n + 0.4)
        scores = special.ndtri(ranks) if dist == "normal" else np.log(-np.log1p(-ranks))
        size = VALUES_IN_A_BATCH // n, n
        batches = range(REPLICATES // size[0])
        null, *others = (
            np.hstack([four_statistics(np.sort(draw(rng, size)), dist, scores) for _ in batches])
            for draw in DRAWS[dist].values()
        )
        critical = np.quantile(null, 0.95, axis=1, keepdims=True)
        powers.append(np.column_stack([(each > critical).mean(axis=1) for each in others]))
    return np.array(powers)


def scipy_nulls():
    """A fifth of the work: `goodness_of_fit` draws no alternative. It fits no Weibull in bulk."""
    rng = np.random.default_rng(0)
    for n in SIZES:
        for statistic in "ad", "cvm", "ks", "filliben":
            data = rng.standard_normal(n)
            stats.goodness_of_fit(stats.norm, data, statistic=statistic, n_mc_samples=REPLICATES, rng=rng)


if __name__ == "__main__":
    for dist in DRAWS:
        power, se = np.array([(row.power, row.se) for row in power_of_fit(dist)]).T
        apart = np.std(((power - numpy_power(dist).ravel()) / se / 2**0.5)[power < 0.999])
        tasks = {"ours": lambda dist=dist: power_of_fit(dist), "NumPy": lambda dist=dist: numpy_power(dist)}
        ours, theirs = medians(tasks, 5, {"ours": 3}).values()
        show(f"{dist}: {ours:.3f} s; NumPy", f"{theirs:.2f} s, {theirs / ours:.1f} x; rms / se {apart:.2f}")
        if dist == "normal":
            theirs = seconds(scipy_nulls)
            show("  SciPy, for the nulls alone", f"{theirs:.2f} s, {theirs / ours:.1f} x")
