"""The time of an answer with stresses or groups, in about two minutes. It needs `pip install reliability`.

python benchmarks/accelerated.py
"""

import tempfile
import time
import warnings
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from measure import LIFEPIVOT, medians, run, show
from reliability import ALT_fitters

import lifepivot as lp

QUIET = {"show_probability_plot": False, "show_life_stress_plot": False, "print_results": False}


def made_up(levels, units):
    """Each unit's stresses, its time, and whether it failed. A clock stops the test when 60% have."""
    stresses = np.array(levels, float).repeat(units, axis=0)
    effects = ((stresses - stresses.min(axis=0)) / np.ptp(stresses, axis=0)).sum(axis=1)
    lives = 5000 * np.exp(-effects) * np.random.default_rng(1).weibull(2, len(stresses))
    stop = np.quantile(lives, 0.6)
    return stresses, np.minimum(lives, stop), lives < stop


def beside_the_peer(fitter, laws, levels, units):
    stresses, times, failed = made_up(levels, units)
    columns = dict(zip("TV", stresses.T, strict=False))
    use = dict(zip(columns, 0.85 * stresses.min(axis=0), strict=True))
    test = lp.life_test(times, failed=failed, columns=columns)
    given = {"failures": times[failed], "right_censored": times[~failed]}
    for suffix, values in zip(["_1", "_2"] if len(laws) > 1 else [""], stresses.T, strict=True):
        given |= {
            f"failure_stress{suffix}": values[failed],
            f"right_censored_stress{suffix}": values[~failed],
        }
    given["use_level_stress"] = list(use.values()) if len(laws) > 1 else use["T"]
    dist = fitter.split("_")[1].lower()
    tasks = {
        "ours": partial(lp.estimate, test, dist=dist, stress=dict(zip(columns, laws, strict=True)), use=use),
        "peer": partial(getattr(ALT_fitters, fitter), **given, **QUIET),
    }
    taken = medians(tasks, 5)
    show(
        f"{fitter}, {len(times)} units",
        f"{taken['ours']:.2f} s, {taken['ours'] / taken['peer']:.2f} of the peer's",
    )


def cold(what, path, header, rows, flags):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
    start = time.perf_counter()
    _, memory = run([*LIFEPIVOT, "estimate", path, *flags])
    show(what, f"{time.perf_counter() - start:.1f} s, {memory:.0f} MB, cold")


def large(path):
    for units in 3, 30:
        stresses, times, failed = made_up(list(product([1, 2], repeat=4)), units)
        rows = zip(*stresses.T, times, np.where(failed, "F", "S"), strict=True)
        flags = [word for name in "ABDE" for word in ("--stress", f"{name}=power", "--use", f"{name}=0.5")]
        cold(f"four stresses, {len(times)} units", path, "A,B,D,E,Hours,Status", rows, flags)
    for groups in 100, 1000:
        lives = 1000 * np.sort(np.random.default_rng(1).weibull(2, (groups, 6)))
        rows = [
            (f"L{lot}", min(life, own[3]), "F" if life <= own[3] else "S")
            for lot, own in enumerate(lives)
            for life in own
        ]
        cold(
            f"{groups:,} groups with a common shape",
            path,
            "Lot,Hours,Status",
            rows,
            ["--by", "Lot", "--common-shape"],
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    heat = [[350], [375], [400]]
    both = list(product([350, 400], [100, 150, 200]))
    beside_the_peer("Fit_Weibull_Exponential", ["arrhenius-k"], heat, 10)
    beside_the_peer("Fit_Lognormal_Exponential", ["arrhenius-k"], heat, 60)
    beside_the_peer("Fit_Weibull_Power", ["power"], heat, 25)
    beside_the_peer("Fit_Weibull_Power_Exponential", ["arrhenius-k", "power"], both, 10)
    beside_the_peer("Fit_Lognormal_Dual_Power", ["power", "power"], both, 30)
    with tempfile.TemporaryDirectory() as scratch:
        large(Path(scratch, "large.csv"))
