"""Builds in fresh processes, where nothing is imported yet and several threads want it at once."""

import os
import subprocess

import pyarrow.parquet as pq
import pytest
from conftest import COMMAND, ROOT, python

ENTRIES = {
    "mc": 'pivotals = ["u1"]\nn = [7]\ncensoring = "right"',
    "qmc": 'pivotals = ["u2"]\nn = [6]\ncensoring = "right"\nrel_error = 2e-2',
    "exact": 'pivotals = ["lawless"]\nn = [5]\ncensoring = "right"',
    "exact by SciPy": 'pivotals = ["ml-life"]\nn = [8]\ndist = "lognormal"\nshares = [0.1]',
    "fitted": 'pivotals = ["ml-shape"]\nn = [9]',
    "of fit": 'pivotals = ["r-squared"]\nn = [10]',
    "own": 'pivotals = ["last-gap"]\nn = [11]\nparent = ["gamma(2)"]',
}
PARALLEL = """
import numba, numpy as np, lifepivot as lp

@numba.njit(parallel=True)
def gaps(x):
    found = np.empty(len(x))
    for row in numba.prange(len(x)):
        found[row] = (x[row, -1] - x[row, -2]) / (x[row, -1] - x[row, 0])
    return found

last_gap = lp.pivotal(lambda sample: gaps(np.ascontiguousarray(sample.x)), name="last-gap")
"""


def build(folder, entries, threads, define=ROOT / "examples/last_gap.py", **environment):
    tables = "".join(f"[[table]]\n{ENTRIES[name]}\n" for name in entries)
    (folder / "spec.toml").write_text(f"replicates = 40_000\nprobabilities = [0.9]\n{tables}")
    command = [
        *COMMAND,
        "build",
        "spec.toml",
        "-o",
        "t.parquet",
        "--threads",
        str(threads),
        "--define",
        define,
    ]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, env=os.environ | environment)
    assert done.returncode == 0, done.stderr
    return pq.read_table(folder / "t.parquet")


@pytest.mark.parametrize(
    "entries", [["mc", "qmc"], ["exact by SciPy", "own", "exact"], list(ENTRIES)], ids=str
)
def test_every_mix_of_methods_builds_on_several_threads(tmp_path, entries):
    alone = build(tmp_path, entries, 1)
    for threads in 2, 8:
        assert build(tmp_path, entries, threads).equals(alone)


def test_a_statistic_may_be_parallel_itself(tmp_path):
    (tmp_path / "mine.py").write_text(PARALLEL)
    compiled = build(tmp_path, ["own"], 4, tmp_path / "mine.py", NUMBA_THREADING_LAYER="workqueue")
    assert compiled["quantile"].equals(build(tmp_path, ["own"], 4)["quantile"])


@pytest.mark.parametrize(
    "call",
    [
        'lp.quantile("u1", "4 of 9", 5, 0.9)',
        'lp.probability("lawless", "4 of 9", 0.3, j=5)',
        'lp.p_value("anderson-darling", [1, 2, 3, 4, 6])',
        'lp.moments("ml-shape", "5")',
        'lp.power("r-squared", "5", "gamma(2)")',
    ],
)
def test_a_broken_compiler_gets_one_message_that_says_what_to_install(call):
    lines = ["import sys, lifepivot as lp", "sys.modules['numba'] = None", "try:", f"    {call}"]
    done = python("\n".join([*lines, "except lp.LifepivotError as error:", "    print(error)"]))
    assert "cannot be compiled" in done.stdout and "pip install" in done.stdout
