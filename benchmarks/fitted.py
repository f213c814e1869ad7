"""The maximum likelihood pivotals beside vectorised NumPy, in about two minutes.

python benchmarks/fitted.py
"""

import tempfile
from pathlib import Path

import numba
import numpy as np
import pyarrow.parquet as pq
from measure import medians, show
from scipy import special, stats

import lifepivot as lp
from lifepivot.engine.fit_programs import fit_sampler
from lifepivot.engine.kernels.streams import RUN, draw_words
from lifepivot.engine.work.job import stream_for
from lifepivot.schemes.case import Case

SCHEMES = {n: [n // 2, 3 * n // 4, n] for n in (10, 20, 40)}
SHARES, P, REPLICATES, BATCH = [0.01, 0.1, 0.5], [0.05, 0.95], 600_000, 5000
TOLERANCE = 3e-3  # of the last Newton step, which leaves as much as the kernel does


def weibull_fit(y, survivors, tolerance):
    """Newton on the profile equation for b. y has a row for each failure, and the last is 0."""
    mean = y.mean(axis=0)
    b = -1.5 / mean
    while True:
        terms = np.exp(b * y)
        total = terms.sum(axis=0) + survivors
        terms *= y
        first, second = terms.sum(axis=0) / total, np.einsum("ij,ij->j", terms, y) / total
        step = (1 / b + mean - first) / (second - first**2 + 1 / b**2)
        b = np.maximum(b + step, b / 3)
        if np.abs(step / b).max() < tolerance:
            return np.log(len(y) / total) - first * step, b


def normal_fit(y, survivors, tolerance):
    """The failures enter by their mean and variance alone, which leaves one equation in a."""
    mean, ratio = y.mean(axis=0), survivors / len(y)
    if not survivors:
        b = 1 / y.std(axis=0)
        return -mean * b, b
    spread, a = y.var(axis=0) / mean**2, np.full(len(mean), special.ndtri(1 / (1 + ratio)))
    while True:
        rate = np.sqrt(2 / np.pi) / special.erfcx(a / np.sqrt(2))
        slope, reach = rate * (rate - a), a + ratio * rate
        miss = spread * reach**2 + ratio * rate * reach - 1
        step = -miss / ((2 * spread * reach + ratio * rate) * (1 + ratio * slope) + ratio * slope * reach)
        a += step
        if np.abs(step).max() < tolerance:
            return a, -(reach + step * (1 + ratio * slope)) / mean


def logistic_fit(y, survivors, tolerance):
    typical = special.logit((np.arange(len(y)) + 0.6) / (len(y) + survivors + 0.2))
    a, b = np.full(y.shape[1], typical[-1]), (typical.mean() - typical[-1]) / y.mean(axis=0)
    while True:
        half = np.tanh((a + b * y) / 2)
        bend, last = (1 - half * half) / 2, (1 + half[-1]) / 2
        along_a, along_b = -half.sum(axis=0) - survivors * last, len(y) / b - np.einsum("ij,ij->j", half, y)
        aa = bend.sum(axis=0) + survivors * last * (1 - last)
        bend *= y
        ab, bb = bend.sum(axis=0), np.einsum("ij,ij->j", bend, y) + len(y) / b**2
        move_a, move_b = np.array([bb * along_a - ab * along_b, aa * along_b - ab * along_a]) / (
            aa * bb - ab * ab
        )
        length = np.maximum(np.abs(move_a), -2 * move_b / b).clip(1)
        a, b = a + move_a / length, b + move_b / length
        if max(np.abs(move_a).max(), np.abs(move_b / b).max()) < tolerance:
            return a, b


# name: (the fit, draws, the standard distribution)
DISTS = {
    "weibull": (weibull_fit, lambda rng, size: np.log(rng.standard_exponential(size)), stats.gumbel_l),
    "lognormal": (normal_fit, lambda rng, size: rng.standard_normal(size), stats.norm),
    "loglogistic": (logistic_fit, lambda rng, size: rng.logistic(size=size), stats.logistic),
}


def peer(dist):
    """One sorted sample serves each n, and one fit all four pivotals. Shape (scheme, pivotal, p)."""
    (fit, draw, standard), rng, results = DISTS[dist], np.random.default_rng(0), {}
    z = standard.ppf(SHARES)[:, None]
    for n, failures in SCHEMES.items():
        values = np.empty((len(failures), 1 + len(SHARES), REPLICATES))
        for start in range(0, REPLICATES, BATCH):
            x = np.ascontiguousarray(np.sort(draw(rng, (BATCH, n))).T)
            for k, out in zip(failures, values[..., start : start + BATCH], strict=True):
                a, b = fit(x[:k] - x[k - 1], n - k, TOLERANCE)
                out[0], out[1:] = b, (x[k - 1] - z) * b + z - a
        for k, found in zip(failures, np.quantile(values, P, axis=-1).transpose(1, 2, 0), strict=True):
            results[n, k] = found
    return results


def ours(dist, table):
    schemes = [{"n": n, "ranks": f"1-{k}"} for n, failures in SCHEMES.items() for k in failures]
    entry = {"pivotals": ["ml-shape", "ml-life"], "dist": dist, "shares": SHARES, "schemes": schemes}
    return lp.build({"method": "mc", "probabilities": P, "table": [entry]}, table, 2)


def agreement(dist, table):
    """The rms of the two simulations' differences, in their standard errors."""
    theirs, scores = peer(dist), []
    for row in pq.read_table(table).to_pylist():
        pivotal = 0 if row["share"] is None else 1 + SHARES.index(row["share"])
        scores.append((row["quantile"] - theirs[row["n"], row["k"]][pivotal, P.index(row["p"])]) / row["se"])
    return np.sqrt(np.mean(np.square(scores)) / 2)


@numba.njit
def draw(stream, states, words):
    draw_words(stream, 0, RUN, states, words)


def rounding(dist, n, k, runs=128):
    """The kernel against double precision on the same draws: its worst error, and the worst bias at the
    5%, 50% and 95% points, in standard errors of 100 million replicates."""
    (fit, _, standard), scheme = DISTS[dist], lp.Scheme(n, k=k)
    cases = [Case("ml-shape", scheme, dist=dist), Case("ml-life", scheme, dist=dist, share=0.1)]
    sampler, z, words, pairs = fit_sampler(cases), standard.ppf(0.1), np.empty((k, RUN), np.uint32), []
    for stream in (stream_for(seed, n, "rounding") for seed in range(runs)):
        draw(stream, sampler.block().states, words)
        times = (-np.log((words + 0.5) / 2**32) / (n - np.arange(k))[:, None]).cumsum(axis=0)
        x = standard.ppf(-np.expm1(-times))
        a, b = fit(x - x[-1], n - k, 1e-7)
        truth = np.log(b), cases[1].axis.straightened((x[-1] - z) * b + z - a)
        pairs.append([np.log(sampler.values(stream, 0, RUN), dtype=float), truth])
    (found, truth), biases = np.concatenate(pairs, axis=-1), []
    for errors, values in zip(found - truth, truth, strict=True):
        for p in (0.05, 0.5, 0.95):
            low, high = np.quantile(values, [p - 0.01, p + 0.01])
            se = np.sqrt(p * (1 - p) / 1e8) * (high - low) / 0.02
            biases.append(errors[(low < values) & (values < high)].mean() / se)
    return f"worst error {np.abs(found - truth).max():.1g}, worst bias {np.abs(biases).max():.3f} se"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(scratch, "t.parquet")
        for name in DISTS:
            ours(name, output)
            tasks = {"peer": lambda name=name: peer(name), "ours": lambda name=name: ours(name, output)}
            times = medians(tasks, 3, {"ours": 9})
            measured = (
                f"{times['ours']:.3f} s against {times['peer']:.2f} s: {times['peer'] / times['ours']:.1f} x"
            )
            show(name, measured)
            show("  rms of their difference / se", f"{agreement(name, output):.2f}")
            for n, k in (9, 2), (6, 3), (5, 5), (1000, 3), (20, 20):
                show(f"  a million fits of {k} of {n}", rounding(name, n, k))
