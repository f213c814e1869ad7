"""Whether plans, the handbook's limit, joint limits and tests of fit do as they say. It takes a few minutes.

python benchmarks/promises.py
"""

import warnings

import numpy as np
from measure import show
from scipy import stats

import lifepivot as lp

SAMPLES = 2000


def type_two(n, k, samples=SAMPLES):
    return np.sort(np.random.default_rng([n, k]).weibull(2, (samples, n)))[:, :k]


def planned_precision():
    for n, k in (20, 8), (20, 20), (50, 10), (100, 40):
        [plan] = lp.plan_precision(shape=2, n=n, k=k)
        answers = [lp.estimate(times, n, share=0.1) for times in type_two(n, k, 1000)]
        widths = [[each[name].upper / each[name].lower for name in ("life", "shape")] for each in answers]
        life, shape = np.median(widths, axis=0) / [plan.life_ratio, plan.shape_ratio]
        show(f"{k} of {n}: median ratio over the plan's", f"life {life:.3f}, shape {shape:.3f}")


def handbook():
    """In a large exponential fleet, stopped by a clock, the limit depends on a Poisson count alone."""
    counts = np.arange(80)
    expected = np.linspace(0.5, 40, 4000)
    for name, is_conservative in ("default", True), ("no-conservative", False):
        most_expected = []
        for count in counts:
            fleet = lp.life_test([0.5, 1], failed=[1, 0], counts=[count, 10**7])
            model = lp.fit(fleet, dist="exponential")
            limit = model.life(1 - np.exp(-1), level=0.9, side="lower", conservative=is_conservative).lower
            most_expected.append(10**7 / limit)
        misses = (stats.poisson.pmf(counts, expected[:, None]) * (most_expected < expected[:, None])).sum(
            axis=1
        )
        usual = misses[(expected > 2.31) & (expected < 20)].mean()
        show(f"{name}, 90% lower: misses at worst, and on average", f"{misses.max():.1%}, {usual:.1%}")


def joint_limits():
    """Given a test's limits, the chance that they hold is known."""
    for n, k, units, j, samples in (13, 10, 4, 2, 12), (20, 4, 50, 1, 5):
        chances = []
        for times in type_two(n, k, 1000):
            [row] = lp.predict_new(times, n, future_n=units, j=j, samples=samples, level=0.9)
            by_lower, by_upper = stats.beta.cdf(
                stats.weibull_min.cdf([row.lower, row.upper], 2), j, units - j + 1
            )
            chances.append((by_upper - by_lower) ** samples)
        show(
            f"{k} of {n}, {samples} samples of {units}: 90% limits hold",
            f"{np.mean(chances):.1%} (se {stats.sem(chances):.1%})",
        )


def rejections(name, tests):
    """Of the verdicts that were given. `tests` has the arguments of `goodness` for each sample."""
    p_values = np.array(
        [[row.p_value for row in lp.goodness(**test, dist="weibull")] for test in tests], float
    )
    judged = p_values[~np.isnan(p_values).any(axis=1)]
    rates = ", ".join(f"{rate:.1%}" for rate in (p_values < 0.05).mean(axis=0))
    show(f"{name}: rejected at 5%", f"{rates}; {len(judged):,} of {len(p_values):,} had every verdict")


def tests_of_fit():
    for n, share in (12, 0.5), (20, 0.3), (20, 0.7), (25, 0.2), (25, 0.9), (200, 0.1):
        stop = stats.weibull_min.ppf(share, 2)
        seen = [lives[lives < stop] for lives in type_two(n, n)]
        tests = [{"data": times, "n": n, "stop_time": stop} for times in seen if len(times) >= 3]
        rejections(f"{n} units, a clock at B{100 * share:.0f}", tests)


def rounded_times():
    """The scale is 1."""
    for n, step in (30, 0.02), (30, 0.1), (30, 0.25), (200, 0.02), (200, 0.1):
        tests = [{"data": step * np.ceil(lives / step)} for lives in type_two(n, n, 1000)]
        rejections(f"{n} times, rounded up to {step}", tests)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    planned_precision()
    handbook()
    joint_limits()
    tests_of_fit()
    rounded_times()
