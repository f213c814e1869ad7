"""A user's own statistic and the statistics of fit, beside NumPy, in about a minute.

python benchmarks/statistics_of_samples.py
"""

import tempfile
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
from fitted import TOLERANCE, weibull_fit
from measure import medians, show

import lifepivot as lp

REPLICATES = 600_000
BATCH = 5000
P = [0.05, 0.95]
N, K = 20, 8
STATISTICS = ["anderson-darling", "cramer-von-mises", "kolmogorov-smirnov", "r-squared"]
SCHEMES = {n: [n // 2, n] for n in (10, 20, 40)}


@lp.pivotal
def last_gap(sample):
    x = sample.x
    return (x[:, -1] - x[:, -2]) / (x[:, -1] - x[:, 0])


@lp.pivotal
def scaled_gap(sample):
    return (sample.x[:, -1] - sample.x[:, -2]) / sample.sigma


def sorted_samples(rng):
    """As a plain script draws them: every unit, and then a sort."""
    return np.log(np.sort(rng.standard_exponential((BATCH, N)), axis=1)[:, :K]).T


def ordered_samples(rng, n=N, k=K):
    """As an expert does: only the first k, from their spacings. A row for each rank."""
    hazards = rng.standard_exponential((k, BATCH)) / np.arange(n, n - k, -1)[:, None]
    for rank in range(1, k):
        hazards[rank] += hazards[rank - 1]
    return np.log(hazards, out=hazards)


def gap_peer(draw, is_scaled):
    rng = np.random.default_rng(0)
    values = []
    for _ in range(REPLICATES // BATCH):
        x = draw(rng)
        gap = x[-1] - x[-2]
        if is_scaled:
            _, inverse_sigma = weibull_fit(np.ascontiguousarray(x - x[-1]), N - K, TOLERANCE)
            values.append(gap * inverse_sigma)
        else:
            values.append(gap / (x[-1] - x[0]))
    return np.quantile(np.concatenate(values), P)


def own_statistics():
    for statistic, is_scaled in (last_gap, False), (scaled_gap, True):

        def ours(statistic=statistic):
            return lp.quantile(statistic, lp.Scheme(N, k=K), p=P, threads=2)

        tasks = {
            "ours": ours,
            "a plain script": lambda is_scaled=is_scaled: gap_peer(sorted_samples, is_scaled),
            "a script that draws spacings": lambda is_scaled=is_scaled: gap_peer(ordered_samples, is_scaled),
        }
        found = ours()
        apart = np.abs(found.quantile - tasks["a plain script"]()) / found.se / 2**0.5
        times = medians(tasks, 9, {"ours": 5})
        taken = times.pop("ours")
        show(statistic.name, f"{1000 * taken:.0f} ms; at most {apart.max():.1f} se from the script")
        for name, theirs in times.items():
            show(f"  {name}", f"{1000 * theirs:.0f} ms, {theirs / taken:.1f} x")


def statistics_of_fit(x, n):
    k = len(x)
    y = x - x[-1]
    a, b = weibull_fit(y, n - k, TOLERANCE)
    hazards = np.exp(a + b * y)
    z = -np.expm1(-hazards)
    log_z = np.log(z)
    midpoints = (np.arange(k) + 0.5) / n
    anderson = 2 * ((1 - midpoints) @ hazards - midpoints @ log_z)
    off = z - midpoints[:, None]
    cramer = np.einsum("ij,ij->j", off, off) + k / (12 * n**2)
    if k < n:
        anderson += n * ((k / n) ** 2 * log_z[-1] + (1 - k / n) ** 2 * hazards[-1] - z[-1])
        beyond = z[-1] - k / n
        cramer += n / 3 * beyond * beyond * beyond
    else:
        anderson -= n
    scores = np.log(-np.log1p(-(np.arange(k) + 0.7) / (n + 0.4)))
    scores -= scores.mean()
    spread = np.einsum("ij,ij->j", y, y) - y.sum(axis=0) ** 2 / k
    straightness = (scores @ y) ** 2 / spread / (scores @ scores)
    return anderson, cramer, np.abs(off, out=off).max(axis=0) + 0.5 / n, straightness


def fit_peer(p):
    """One ordered sample serves both k of an n. Shape (schemes, statistics, p)."""
    rng = np.random.default_rng(0)
    found = []
    for n, failures in SCHEMES.items():
        values = np.empty((len(failures), len(STATISTICS), REPLICATES))
        for start in range(0, REPLICATES, BATCH):
            x = ordered_samples(rng, n, n)
            for at, k in enumerate(failures):
                values[at, :, start : start + BATCH] = statistics_of_fit(x[:k], n)
        values.sort()
        found += list(values[..., np.round(np.array(p) * REPLICATES).astype(int)])
    return np.array(found)


def tables_of_fit(table):
    schemes = [[n, 0, k, 0, 0, n - k] for n, failures in SCHEMES.items() for k in failures]
    spec = {"table": [{"pivotals": STATISTICS, "schemes": schemes}]}
    rows = pq.read_table(lp.build(spec, table).path).to_pylist()
    rows.sort(key=lambda row: (row["n"], row["k"], row["pivotal"], row["p"]))
    p = sorted({row["p"] for row in rows})
    quantile, se = np.array([(row["quantile"], row["se"]) for row in rows]).T
    apart = (quantile - fit_peer(p).ravel()) / se / 2**0.5
    times = medians({"ours": lambda: lp.build(spec, table, 2), "peer": lambda: fit_peer(p)}, 5, {"ours": 5})
    show("the statistics of fit", f"{times['ours']:.3f} s; rms of difference / se {np.std(apart):.2f}")
    show("  NumPy", f"{times['peer']:.2f} s, {times['peer'] / times['ours']:.1f} x")


if __name__ == "__main__":
    own_statistics()
    with tempfile.TemporaryDirectory() as scratch:
        tables_of_fit(Path(scratch, "fit.parquet"))
