"""100,000 mixed lookups in the packaged table, at once and in a loop, in about three minutes.

python benchmarks/batches.py
"""

import sys

import numpy as np
from measure import seconds, show

import lifepivot as lp

ROWS = 100_000
PIVOTALS = ["u1", "u2", "u3", "u4", "ua", "ml-order"]


def questions(cases):
    """Each row asks about one of this many random cases, at its own p."""
    rng = np.random.default_rng(0)
    n = rng.integers(4, 26, cases)
    k = rng.integers(3, n)
    j = rng.integers(k + 1, n + 1)
    pivotal = rng.choice(PIVOTALS, cases)
    case = rng.integers(cases, size=ROWS)
    p = np.where(rng.random(ROWS) < 0.3, 0.95, rng.uniform(0.001, 0.999, ROWS))
    return {"pivotal": pivotal[case].tolist(), "n": n[case], "k": k[case], "j": j[case], "p": p}


def loop(columns):
    table = lp.open_table()
    rows = zip(columns["pivotal"], *(columns[name].tolist() for name in "nkjp"), strict=True)
    return [table.lookup(pivotal, lp.Scheme(n, k=k), j, p).quantile for pivotal, n, k, j, p in rows]


if __name__ == "__main__":
    lp.open_table().lookup_many({"pivotal": "u1", "n": 9, "k": 4, "j": [5], "p": 0.93})  # imports
    for cases in 100, 2000, ROWS:
        columns = questions(cases)
        found = {}
        at_once = seconds(lambda: found.update(at_once=lp.open_table().lookup_many(columns)))  # noqa: B023
        one_by_one = seconds(lambda: found.update(loop=loop(columns)))  # noqa: B023
        assert found["at_once"]["quantile"].to_pylist() == found["loop"]
        show(
            f"among {cases:,} cases",
            f"{at_once:.2f} s against {one_by_one:.1f} s: {one_by_one / at_once:.0f} x",
        )
    assert "numba" not in sys.modules
