"""How well lookup interpolates between schemes, in about ten minutes.

python benchmarks/lattice.py [packaged] [examples]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from measure import EXAMPLES, show

import lifepivot as lp
from lifepivot.tables.building.spec import read_spec
from lifepivot.tables.lookup.lattice import AXES

SCHEMES = 150

EACH = 40
P = [0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975, 0.99, 0.995, 0.999]
WEIBULL = ["u1", "u2", "u3", "u4", "ua"]
FITTED = ["ml-shape", "ml-life", "ml-order"]
OF_FIT = ["anderson-darling", "cramer-von-mises", "kolmogorov-smirnov", "r-squared"]
DISTS = ["weibull", "lognormal", "loglogistic"]


def measure(spec, path):
    [entry] = read_spec(spec).sections
    table, rng, p = lp.open_table(lp.build(spec, path).path), np.random.default_rng(0), entry.probabilities
    misses, bounds = [], []
    while len(misses) < SCHEMES:
        scheme, j = entry.lattice.node_at(
            [int(rng.integers(entry.lattice.axes[a][0], entry.lattice.axes[a][-1] + 1)) for a in AXES]
        )
        found = table.lookup("u1", scheme, j, p)
        if found.source[0] == "interpolated":
            truth = lp.quantile("u1", scheme, j, p, method="qmc", replicates=2**22, seed=1000).quantile
            misses.append(np.abs(found.quantile / truth - 1))
            bounds.append(found.error / truth)
    print(f"{spec.name}: {SCHEMES} schemes between nodes")
    for label, kept in ("every p", slice(None)), ("p = 0.9 and 0.95", np.isin(p, [0.9, 0.95])):
        miss, bound = np.array(misses)[:, kept], np.array(bounds)[:, kept]
        show(f"  {label}: median and worst error", f"{np.median(miss):.3%}, {miss.max():.2%}")
        show(
            f"  {label}: share within `error`; median `error`",
            f"{np.mean(miss <= bound):.1%}; {np.median(bound):.2%}",
        )


def examples():
    with tempfile.TemporaryDirectory() as scratch:
        for name in ("lattice.toml", "lattice-with-gaps.toml"):
            measure(EXAMPLES / name, Path(scratch, "lattice.parquet"))


def random_question(name, rng):
    """n and k are each even in their logarithms half the time; few failures of many are the hard case."""

    def spread(low, high):
        return int(np.exp(rng.uniform(np.log(low), np.log(high + 1))))

    def spread_or_even(low, high):
        return spread(low, high) if rng.random() < 0.5 else int(rng.integers(low, high + 1))

    n = spread_or_even(26, 1000)
    has_a_rank = name in WEIBULL or name == "ml-order"
    most = n - has_a_rank
    k = spread_or_even(3, most)
    question = {"pivotal": name, "scheme": lp.Scheme(n, k=k)}
    if has_a_rank:
        question["j"] = k + spread(1, n - k)
    if name not in WEIBULL:
        question["dist"] = str(rng.choice(DISTS + ["exponential"] * (name in OF_FIT)))
    if name == "ml-life":
        question["share"] = float(rng.choice([0.01, 0.1, 0.5]))
    return question


def simulated(question):
    """The low percentiles of the next two failures need the most replicates."""
    if question["pivotal"] in WEIBULL:
        return lp.quantile(**question, p=P, seed=1000, method="qmc", replicates=2**21)
    is_next = question.get("j", np.inf) <= question["scheme"].last + 2
    return lp.quantile(**question, p=P, seed=1000, replicates=10**8 if is_next else 2 * 10**7)


def packaged():
    """A miss is a share of the quantile. Where that can be zero, it is a share of at least 1 / sqrt(k)."""
    table = lp.open_table()
    rng = np.random.default_rng(0)
    print(f"the packaged table: {EACH} random schemes for each pivotal")
    for name in [*WEIBULL, *FITTED, *OF_FIT]:
        misses = []
        covered = []
        for _ in range(EACH):
            question = random_question(name, rng)
            found = table.lookup(**question, p=P)
            truth = simulated(question)
            least = question["scheme"].last ** -0.5 if name == "ml-life" else 0
            miss = np.abs(found.quantile - truth.quantile)
            misses.append(miss / np.maximum(np.abs(truth.quantile), least))
            covered.append(miss <= found.error)
        measured = f"{np.median(misses):.3%}, {np.max(misses):.2%}; {np.mean(covered):.1%}"
        show(f"  {name}: median and worst miss; within `error`", measured)


if __name__ == "__main__":
    parts = {"packaged": packaged, "examples": examples}
    for part in sys.argv[1:] or parts:
        parts[part]()
