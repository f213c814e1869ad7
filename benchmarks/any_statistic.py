"""Fits of any family, many samples, plain loops and parents with no inverse, in about two minutes.

python benchmarks/any_statistic.py [fits] [samples] [loop] [parents]
"""

import statistics
import sys

import numpy as np
from measure import medians, seconds, show
from scipy import optimize, stats

import lifepivot as lp


class Chen(stats.rv_continuous):
    def _logsf(self, x, rate, power):
        return -rate * np.expm1(x**power)

    def _logpdf(self, x, rate, power):
        return np.log(rate * power) + (power - 1) * np.log(x) + x**power + self._logsf(x, rate, power)

    def _cdf(self, x, rate, power):
        return -np.expm1(self._logsf(x, rate, power))

    def _ppf(self, q, rate, power):
        return np.log1p(-np.log1p(-q) / rate) ** (1 / power)


FAMILIES = [
    (stats.gamma, {"a": 2, "scale": 3}),
    (stats.burr12, {"c": 2, "d": 1.5}),
    (Chen(a=0, name="chen"), {"rate": 0.5, "power": 0.8}),
    (stats.invweibull, {"c": 2, "scale": 3}),
    (stats.gompertz, {"c": 0.5, "scale": 2}),
]
REMOVALS = np.ones(15, int)
REPLICATES = 10_000
LOOPED = 200


def our_fits(family, truth):
    def maximum_likelihood(sample):
        fit = sample.fit(family(**dict.fromkeys(truth, 1)))
        return {name: fit.interval(name) for name in truth}

    return lp.assess(
        maximum_likelihood, lp.Progressive(REMOVALS), family(**truth), replicates=REPLICATES, threads=2
    )


def looped_fits(family, truth):
    """L-BFGS-B on the logarithms, from the same start, with no standard errors."""
    at_risk = np.cumsum(1 + REMOVALS[::-1])[::-1]
    hazards = np.random.default_rng(0).exponential(1 / at_risk, (LOOPED, len(at_risk))).cumsum(axis=1)

    def fall(logs, times):
        params = dict(zip(truth, np.exp(logs), strict=True))
        return -family.logpdf(times, **params).sum() - family.logsf(times, **params) @ REMOVALS

    with np.errstate(all="ignore"):
        for times in family.ppf(-np.expm1(-hazards), **truth):
            optimize.minimize(fall, np.zeros(len(truth)), (times,), "L-BFGS-B")


def fits():
    ratios = []
    for each in FAMILIES:
        undefined = our_fits(*each)[0].undefined
        tasks = {"ours": lambda each=each: our_fits(*each), "loop": lambda each=each: looped_fits(*each)}
        ours, theirs = medians(tasks, 3).values()
        ratios.append(theirs / LOOPED / (ours / REPLICATES))
        show(
            each[0].name,
            f"{1e6 * ours / REPLICATES:.0f} µs a fit, {ratios[-1]:.0f} x; {undefined:.1%} have none",
        )
    show("geometric mean", f"{statistics.geometric_mean(ratios):.0f} x")


@lp.pivotal
def hartley(*samples):
    variances = np.array([each.x.var(axis=1) for each in samples])
    return variances.max(axis=0) / variances.min(axis=0)


def samples():
    def task(count):
        return lambda: lp.quantile(
            hartley, lp.Samples(*[lp.Scheme(10)] * count), p=0.95, dist="normal", threads=2
        )

    task(2)()
    few, many = medians({10: task(10), 100: task(100)}, 5).values()
    show("Hartley's ratio for 10 and 100 samples", f"{few:.2f} and {many:.2f} s: {many / few:.1f} x")


@lp.pivotal(vectorized=False)
def inversions(sample):
    values = sample.values.tolist()
    return sum(first > second for at, first in enumerate(values) for second in values[at:])


def loop():
    def task(threads):
        return lambda: lp.quantile(inversions, lp.Series(40), p=0.95, replicates=500_000, threads=threads)

    one, two = medians({1: task(1), 2: task(2)}, 3).values()
    show("a Python loop, on one core and on two", f"{one:.1f} and {two:.1f} s: {one / two:.2f} x")


@lp.pivotal
def skew(sample):
    return np.diff(sample.values[:, [0, 50, 99]]).T[1] / np.ptp(sample.values, axis=1)


def parents():
    def task(parent):
        return lambda: lp.quantile(skew, "100", p=0.95, dist="normal", parent=parent, threads=2)

    task("laplace")()
    [plain] = medians({"plain": task(None)}, 7).values()
    for name in "exponnorm", "vonmises_line", "foldnorm", "recipinvgauss":
        first = statistics.median(seconds(task(f"{name}({shape})")) for shape in (0.8, 1, 1.2, 1.5, 2))
        show(f"the first use of {name}", f"{first:.3f} s: {first / plain:.1f} x a plain simulation")


if __name__ == "__main__":
    parts = {"fits": fits, "samples": samples, "loop": loop, "parents": parents}
    for name in sys.argv[1:] or parts:
        parts[name]()
