"""Eight classic tables. Each CSV file beside this one has a few dozen printed cells, and their credit.

lifepivot reproduce examples/classic/*.csv --define examples/classic/classic.py
"""

import numpy as np
from scipy.special import ndtri

import lifepivot as lp


@lp.pivotal
def dixon(sample):
    """Dixon's r10, for one outlier."""
    x = sample.values
    return (x[:, -1] - x[:, -2]) / (x[:, -1] - x[:, 0])


@lp.pivotal
def lilliefors(sample):
    """Kolmogorov and Smirnov's distance from the exponential, with its mean estimated."""
    times = sample.times
    n = sample.scheme.n
    excess = -np.expm1(-times / times.mean(axis=1, keepdims=True)) - np.arange(n) / n
    return np.maximum(excess, 1 / n - excess).max(axis=1)


@lp.pivotal(tail="lower")
def filliben(sample):
    """The correlation on a normal probability plot."""
    n = sample.scheme.n
    medians = (np.arange(1, n + 1) - 0.3175) / (n + 0.365)
    medians[-1] = 0.5 ** (1 / n)
    medians[0] = 1 - medians[-1]
    scores = ndtri(medians)
    return (sample.values * scores).mean(axis=1) / (sample.values.std(axis=1) * scores.std())


@lp.pivotal
def crow(sample):
    """Cramér and von Mises's statistic for a power-law process. The last event ends the test."""
    z = sample.times[:, :-1] / sample.times[:, -1:]
    n = z.shape[1]
    shape = (n - 1) / -np.log(z).sum(axis=1, keepdims=True)
    return 1 / (12 * n) + ((z**shape - (np.arange(n) + 0.5) / n) ** 2).sum(axis=1)


@lp.pivotal
def hartley(*samples):
    """The largest variance over the smallest."""
    variances = np.array([sample.values.var(axis=1, ddof=1) for sample in samples])
    return variances.max(axis=0) / variances.min(axis=0)


@lp.pivotal
def relative_range(sample):
    """The range over sigma. Its mean is d2, and its standard deviation d3."""
    return (sample.values[:, -1] - sample.values[:, 0]) / sample.true_sigma


@lp.pivotal(tail="lower")
def mann_whitney(first, second):
    """The pairs in which the first sample's value is the greater."""
    return (first.values[:, :, None] > second.values[:, None, :]).sum(axis=(1, 2))


def random_walk(rng, size):
    return rng.standard_normal(size).cumsum(axis=1)


@lp.pivotal(tail="lower")
def dickey_fuller(sample):
    """The t ratio for a unit root, in a regression with a constant."""
    before = sample.values[:, :-1] - sample.values[:, :-1].mean(axis=1, keepdims=True)
    change = np.diff(sample.values, axis=1)
    correlation = (before * change).mean(axis=1) / (before.std(axis=1) * change.std(axis=1))
    return correlation * np.sqrt((sample.scheme.n - 3) / (1 - correlation**2))
