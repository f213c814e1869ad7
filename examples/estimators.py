"""A method for `lifepivot assess`."""

from scipy import stats


def maximum_likelihood(sample):
    """The Weibull's shape and scale, with Wald's intervals."""
    fit = sample.fit(stats.weibull_min(c=1, scale=1))
    return {name: fit.interval(name) for name in ("c", "scale")}
