"""The yardstick as a careful SciPy or NumPy user would compute it. Only the weights come from lifepivot."""

import tomllib
from pathlib import Path

import numpy as np
from scipy import stats

from lifepivot import Scheme
from lifepivot.schemes.pivotals.weibull import WEIBULL

YARDSTICK = tomllib.loads(Path(__file__).with_name("yardstick.toml").read_text())
SCHEMES = [Scheme(*counts) for counts in YARDSTICK["table"][0]["schemes"]]
P = YARDSTICK["probabilities"]
BATCH = 10_000


def needed_rows(scheme):
    return np.append(np.array(scheme.ranks) - 1, [scheme.last, scheme.last + 1])


def ten_ratios(scheme):
    """A function from the logs at `needed_rows`, shape (rows, batch), to U, shape (pivotal, rank, batch)."""
    ranks = np.array(scheme.ranks)
    low = np.array(scheme.gap_starts, int)
    w1, w2, _, _, amle = (pivotal.scale(scheme) for pivotal in WEIBULL.values())
    means, count = np.array([w1.weights, w2.weights]), len(ranks)

    def ratios(x):
        d = x[:count] - x[0]
        distances = np.concatenate([d[1:], (d[low] + d[low + 1]) / 2]) if len(low) else d[1:]
        y = d - amle.curvature @ d / amle.curvature.sum()
        linear = amle.intercept @ y
        quadratic = amle.curvature @ (y * y) + amle.coupling @ (d[low + 1] - d[low]) ** 2
        root = (np.sqrt(linear**2 + 4 * count * quadratic) - linear) / (2 * count)
        scales = np.vstack([means @ distances, np.exp(means @ np.log(distances)), root])
        return (x[count:] - x[count - 1]) / scales[:, None]

    return ratios


def _percentiles(batches):
    return np.quantile(np.concatenate(batches, axis=-1), P, axis=-1).transpose(1, 2, 0)


def scipy_peer(replicates=600_000, seed=0):
    """`monte_carlo_test`, with all ten ratios kept from one sample. Shape (scheme, pivotal, rank, p).

    It draws exponentials, and takes logs of only the ranks that it needs.
    """
    draw, results = np.random.default_rng(seed).standard_exponential, []
    for scheme in SCHEMES:
        ratios, batches, rows = ten_ratios(scheme), [], needed_rows(scheme)

        def statistic(sample, axis, ratios=ratios, batches=batches, rows=rows):
            batches.append(ratios(np.log(np.sort(np.atleast_2d(sample), axis=-1).T[rows])))
            return batches[-1][0, 0].reshape(sample.shape[:-1])

        stats.monte_carlo_test(
            draw(scheme.n),
            draw,
            statistic,
            vectorized=True,
            n_resamples=replicates,
            batch=BATCH,
        )
        results.append(_percentiles(batches[1:]))
    return np.array(results)


def numpy_peer(replicates=600_000, seed=0):
    """One sample for each n, as lifepivot has, from running sums with no sorting. Shape as `scipy_peer`'s."""
    rng = np.random.default_rng(seed)
    results = {}
    for n in dict.fromkeys(scheme.n for scheme in SCHEMES):
        work = {scheme: (ten_ratios(scheme), needed_rows(scheme), []) for scheme in SCHEMES if scheme.n == n}
        ranks = max(scheme.last for scheme in work) + 2
        at_risk = n - np.arange(ranks)[:, None]
        for _ in range(replicates // BATCH):
            times = rng.standard_exponential((ranks, BATCH)) / at_risk
            for rank in range(1, ranks):  # quicker than cumsum along this axis
                times[rank] += times[rank - 1]
            logs = np.log(times)
            for ratios, rows, batches in work.values():
                batches.append(ratios(logs[rows]))
        results |= {scheme: _percentiles(batches) for scheme, (_, _, batches) in work.items()}
    return np.array([results[scheme] for scheme in SCHEMES])


def draws_only(replicates=600_000):
    """NumPy drawing the variates and doing nothing with them."""
    rng = np.random.default_rng(0)
    for scheme in SCHEMES:
        out = np.empty((BATCH, scheme.n))
        for _ in range(replicates // BATCH):
            rng.standard_exponential(out=out)
