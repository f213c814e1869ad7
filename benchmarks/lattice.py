"""How well lookup interpolates between schemes, in about seven minutes.

python benchmarks/lattice.py
"""

import tempfile
from pathlib import Path

import numpy as np
from measure import EXAMPLES, show

import lifepivot as lp
from lifepivot.tables.building.spec import read_spec
from lifepivot.tables.lookup.lattice import AXES, node_at

SCHEMES = 150


def measure(spec, path):
    [entry] = read_spec(spec).sections
    table, rng, p = lp.open_table(lp.build(spec, path).path), np.random.default_rng(0), entry.probabilities
    misses, bounds = [], []
    while len(misses) < SCHEMES:
        scheme, j = node_at(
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


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for name in ("lattice.toml", "lattice-with-gaps.toml"):
            measure(EXAMPLES / name, Path(scratch, "lattice.parquet"))
