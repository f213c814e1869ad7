"""Studies and families of a user's statistics, beside NumPy and SciPy, in about five minutes.

python benchmarks/studies.py [study] [family] [growth] [dry-run]
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
from family import OF_THE_FAMILY, SIZES, P, family_spec
from measure import EXAMPLES, medians, run, seconds, show
from scipy import stats

import lifepivot as lp

SCHEMES = {n: [n // 2, n] for n in (10, 20, 40)}
ALTERNATIVES = {
    "gamma(0.5)": lambda rng, size: rng.standard_gamma(0.5, size),
    "gamma(2)": lambda rng, size: rng.standard_gamma(2.0, size),
    "lognorm(0.5)": lambda rng, size: rng.lognormal(0, 0.5, size),
    "lognorm(1)": lambda rng, size: rng.lognormal(0, 1, size),
    "weibull_min(0.7)": lambda rng, size: rng.standard_exponential(size) ** (1 / 0.7),
    "weibull_min(1.5)": lambda rng, size: rng.standard_exponential(size) ** (1 / 1.5),
    "halfnorm": lambda rng, size: np.abs(rng.standard_normal(size)),
    "invgauss(1)": lambda rng, size: rng.wald(1, 1, size),
}
REPLICATES = 100_000
PEER_BATCH = 1000

FAMILY_REPLICATES = 600_000
FAMILY_BATCH = 5000


def spacings(sample):
    return sample.at_risk * np.diff(sample.times, axis=1, prepend=0)


@lp.pivotal(tail="both")
def balakrishnan(sample):
    s = spacings(sample)
    m = s.shape[1]
    return s @ np.arange(m - 1.0, -1, -1) / ((m - 1) * s.sum(axis=1))


@lp.pivotal(tail="both")
def greenwood(sample):
    s = spacings(sample)
    return (s * s).sum(axis=1) / s.sum(axis=1) ** 2


@lp.pivotal(tail="both")
def moran(sample):
    s = spacings(sample)
    return np.log(s.mean(axis=1)) - np.log(s).mean(axis=1)


TESTS = [balakrishnan, greenwood, moran]


class Given:
    """What the peers hand to the same functions."""

    def __init__(self, ordered, n, k):
        self.times = self.x = ordered[:, :k]
        self.at_risk = np.arange(n, n - k, -1.0)


def our_study(tests=TESTS, schemes=SCHEMES, against=tuple(ALTERNATIVES), replicates=REPLICATES, threads=2):
    listed = [lp.Scheme(n, k=k) for n, failures in schemes.items() for k in failures]
    return lp.power(tests, listed, list(against), dist="exponential", replicates=replicates, threads=threads)


def numpy_study():
    """NumPy's own generators, and one sort for each n and parent. Shape (schemes, tests, alternatives)."""
    rng = np.random.default_rng(0)

    def simulated(draw, n, failures):
        values = np.empty((len(failures), len(TESTS), REPLICATES))
        for start in range(0, REPLICATES, PEER_BATCH):
            ordered = np.sort(draw(rng, (PEER_BATCH, n)), axis=1)
            for row, k in zip(values, failures, strict=True):
                sample = Given(ordered, n, k)
                row[:, start : start + PEER_BATCH] = [test.function(sample) for test in TESTS]
        return values

    powers = []
    for n, failures in SCHEMES.items():
        null = simulated(lambda rng, size: rng.standard_exponential(size), n, failures)
        low, high = np.quantile(null, [0.025, 0.975], axis=-1, keepdims=True)
        under = (simulated(draw, n, failures) for draw in ALTERNATIVES.values())
        powers += list(np.stack([((each < low) | (each > high)).mean(axis=-1) for each in under], axis=-1))
    return np.array(powers)


def scipy_study():
    """`monte_carlo_test` for the null and `power` for each alternative. They take one statistic at a time."""
    rng = np.random.default_rng(0)
    powers = []
    for n, failures in SCHEMES.items():
        for k in failures:
            for test in TESTS:

                def statistic(x, axis, n=n, k=k, test=test):
                    ordered = np.sort(x, axis=axis).reshape(-1, n)
                    return test.function(Given(ordered, n, k)).reshape(x.shape[:-1])

                how = {"vectorized": True, "n_resamples": REPLICATES, "batch": PEER_BATCH}
                data = rng.standard_exponential(n)
                null = stats.monte_carlo_test(
                    data, rng.standard_exponential, statistic, **how
                ).null_distribution
                low, high = np.quantile(null, [0.025, 0.975])

                def rejects(x, axis, statistic=statistic, low=low, high=high):
                    values = statistic(x, axis)
                    return np.where((values < low) | (values > high), 0.0, 1.0)  # as a p-value

                for draw in ALTERNATIVES.values():
                    found = stats.power(
                        rejects, lambda size, draw=draw: draw(rng, size), n, significance=0.5, **how
                    )
                    powers.append(float(found.power))
    return np.array(powers)


def timed(functions):
    """The same statistics, and a list that gathers the time spent in them."""
    spent = []

    def clocked(own):
        def function(sample):
            _ = sample.x if own in OF_THE_FAMILY else sample.times  # making these is the product's work
            start = time.perf_counter()
            values = own.function(sample)
            spent.append(time.perf_counter() - start)
            return values

        return lp.pivotal(function, name=own.name, tail=own.tail)

    return [clocked(own) for own in functions], spent


def show_added_share(task, functions):
    """On one thread, so that waiting is not counted."""
    clocked, spent = timed(functions)
    shares = []
    for _ in range(5):
        spent.clear()
        whole = seconds(lambda: task(clocked))
        shares.append((whole / sum(spent) - 1, whole, sum(spent)))
    share, whole, inside = sorted(shares)[2]
    show("  on one thread", f"{whole:.2f} s, of which the functions take {inside:.2f}: {share:.0%} is added")


def study():
    ours = our_study()
    power, se = np.array([(row.power, row.se) for row in ours]).T
    apart = [
        np.std(((power - peer().ravel()) / se / 2**0.5)[power < 0.999]) for peer in (numpy_study, scipy_study)
    ]
    times = medians({"ours": our_study, "NumPy": numpy_study, "SciPy": scipy_study}, 3, {"ours": 3})
    taken = times.pop("ours")
    show("the power study", f"{taken:.2f} s")
    for (name, theirs), rms in zip(times.items(), apart, strict=True):
        show(f"  {name}", f"{theirs:.2f} s, {theirs / taken:.1f} x; rms of difference / se {rms:.2f}")
    show_added_share(lambda tests: our_study(tests, threads=1), TESTS)


def numpy_family(order="F"):
    """One sorted sample for each n serves every k. In the order "F", each rank is contiguous."""
    rng = np.random.default_rng(0)
    ranks = np.round(np.array(P) * FAMILY_REPLICATES).astype(int)
    found = {}
    for n in SIZES:
        values = np.empty((n - 2, len(OF_THE_FAMILY), FAMILY_REPLICATES))
        for start in range(0, FAMILY_REPLICATES, FAMILY_BATCH):
            ordered = np.log(np.sort(rng.standard_exponential((FAMILY_BATCH, n)), axis=1))
            ordered = np.asarray(ordered, order=order)
            for k, row in enumerate(values, 3):
                sample = Given(ordered, n, k)
                row[:, start : start + FAMILY_BATCH] = [each.function(sample) for each in OF_THE_FAMILY]
        values.sort()
        found |= {(n, k): row[:, ranks] for k, row in enumerate(values, 3)}
    return np.array(list(found.values()))


def family():
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "family.parquet")
        rows = pq.read_table(lp.build(family_spec(), path).path).to_pylist()
        rows.sort(key=lambda row: (row["n"], row["k"], row["pivotal"], row["p"]))
        quantile, se = np.array([(row["quantile"], row["se"]) for row in rows]).T
        rms = np.std((quantile - numpy_family().ravel()) / se / 2**0.5)
        tasks = {
            "ours": lambda: lp.build(family_spec(), path, 2),
            "NumPy": numpy_family,
            "NumPy, with the sample left as it is sorted": lambda: numpy_family("C"),
        }
        times = medians(tasks, 7, {"ours": 3})
        taken = times.pop("ours")
        show("the family", f"{taken:.2f} s; rms of difference / se {rms:.2f}")
        for name, theirs in times.items():
            show(f"  {name}", f"{theirs:.2f} s, {theirs / taken:.1f} x")
        show_added_share(lambda functions: lp.build(family_spec(functions), path, 1), OF_THE_FAMILY)


def growth():
    two = tuple(ALTERNATIVES)[:2]
    twenty = [f"gamma({0.5 + 0.1 * step:g})" for step in range(20)]
    tasks = {
        "base": lambda: our_study(schemes={20: [10, 20]}, against=two),
        "replicates": lambda: our_study(schemes={20: [10, 20]}, against=two, replicates=10 * REPLICATES),
        "n": lambda: our_study(schemes={200: [100, 200]}, against=two),
        "alternatives": lambda: our_study(schemes={20: [10, 20]}, against=twenty),
    }
    for task in tasks.values():
        task()
    times = medians(tasks, 7)
    base = times.pop("base")
    for name, taken in times.items():
        show(f"ten times the {name}", f"{taken / base:.1f} times the time")
    folder = Path(__file__).parent
    for work in "our_study()", "our_study(replicates=1_000_000)", "lp.build(family_spec(), path)":
        with tempfile.TemporaryDirectory() as scratch:
            code = f"from studies import *; path = {scratch!r} + '/t.parquet'; {work}"
            show(
                f"peak memory of {work}",
                f"{run([sys.executable, '-c', code], PYTHONPATH=str(folder))[1]:.0f} MB",
            )


def dry_run():
    with tempfile.TemporaryDirectory() as scratch:
        atlas = (EXAMPLES / "atlas.toml").read_text()
        Path(scratch, "precise.toml").write_text("rel_error = 2e-3\n" + atlas)
        specs = {
            "the family": family_spec(),
            "the atlas": EXAMPLES / "atlas.toml",
            "the atlas at 2e-3": Path(scratch, "precise.toml"),
        }
        for name, spec in specs.items():
            lp.dry_run(spec)
            start = time.perf_counter()
            foreseen = lp.dry_run(spec).core_seconds / 2
            asking = time.perf_counter() - start
            taken = seconds(lambda spec=spec: lp.build(spec, Path(scratch, "t.parquet"), 2))
            show(f"a dry run of {name}", f"takes {asking:.1f} s, and says {foreseen:.2f} s for {taken:.2f} s")


if __name__ == "__main__":
    parts = {"study": study, "family": family, "growth": growth, "dry-run": dry_run}
    for name in sys.argv[1:] or parts:
        parts[name]()
