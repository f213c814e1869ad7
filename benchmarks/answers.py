"""The time of a warm answer beside one fit by the `reliability` package, and how it grows with the data.

python benchmarks/answers.py [FILE ...]

It needs `pip install reliability`. With no files it takes made-up data of each design.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from measure import LIFEPIVOT, medians, run, seconds, show
from reliability import Fitters

import lifepivot as lp

PEERS = {
    "weibull": Fitters.Fit_Weibull_2P,
    "lognormal": Fitters.Fit_Lognormal_2P,
    "loglogistic": Fitters.Fit_Loglogistic_2P,
}


def made_up():
    rng = np.random.default_rng(0)
    for name, units, ages in [
        ("complete", 23, np.inf),
        ("type I", 100, 70),
        ("staggered", 70, rng.uniform(9, 70, 70)),
    ]:
        lives = 100 * rng.weibull(2, units)
        yield name, lp.life_test(np.minimum(lives, ages), lives < ages)


def from_files(paths):
    for path in paths:
        try:
            test = lp.read_life_test(path)
            lp.estimate(test)
            yield Path(path).name, test
        except lp.LifepivotError as refusal:
            print(f"skipped: {refusal}"[:150])


def peer_fit(test, dist):
    """The peer takes no intervals, so it is given their upper ends as failure times."""
    records = test.records
    failed, survived = ~records.survived, records.survived
    failures, survivors = (
        x[which].repeat(records.count[which])
        for x, which in [(records.upper, failed), (records.lower, survived)]
    )
    return lambda: PEERS[dist](
        failures, survivors if len(survivors) else None, show_probability_plot=False, print_results=False
    )


def beside_the_peer(name, test):
    for dist in PEERS:
        tasks = {
            "peer": peer_fit(test, dist),
            "estimate": lambda dist=dist: lp.estimate(test, dist=dist),
            "new": lambda dist=dist: lp.predict_new(test, future_n=10, dist=dist),
        }
        if test.failures < test.n:
            tasks["next"] = lambda dist=dist: lp.predict_next(test, dist=dist, running="all")
        times = medians(tasks, 5 if test.n < 100_000 else 1)
        peer = times.pop("peer")
        shares = ", ".join(f"{task} {taken / peer:.2f}" for task, taken in times.items())
        show(f"{name}, {dist}", f"of the peer's {1000 * peer:.0f} ms: {shares}")


def large(folder):
    rng, path = np.random.default_rng(1), folder / "large.csv"

    def timed(what, rows, *arguments):
        path.write_text("\n".join(rows))
        memory = []
        taken = seconds(lambda: memory.append(run([*LIFEPIVOT, *arguments, path])[1]))
        show(what, f"{taken:.1f} s, {memory[0]:.0f} MB, cold")

    for units in (10_000, 100_000):
        lives, ages = 1000 * rng.weibull(2, units), rng.uniform(1, 1000, units)
        rows = [
            "Hours,Status",
            *(
                f"{min(pair):.7f},{'Failed' if pair[0] < pair[1] else 'Running'}"
                for pair in zip(lives, ages, strict=True)
            ),
        ]
        timed(f"estimate, {units:,} distinct times", rows, "estimate", "--dist", "lognormal")
        timed(f"predict next, {units:,} distinct times", rows, "predict", "next")
        timed(f"predict count, {units:,} units at as many ages", rows, "predict", "count", "--within", "300")
        rows = ["Lower,Upper", *(f"{life * 0.9:.7f},{life * 1.2:.7f}" for life in lives)]
        timed(f"estimate, {units:,} distinct intervals", rows, "estimate")
    failures = [
        "Hours,Status,Count",
        *(f"{life:.1f},Failed,1" for life in 1000 * rng.uniform(0, 1, 20) ** 0.5),
    ]
    for units in (50_000, 1_000_000):
        rows = [*failures, *(f"{age},Running,{units}" for age in range(100, 1001, 100))]
        timed(f"estimate, {10 * units:,} units by counts", rows, "estimate")
        for horizon in (500, 20_000):
            what = f"predict count within {horizon}, {10 * units:,} at ten ages"
            timed(what, rows, "predict", "count", "--within", horizon)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name, test in from_files(sys.argv[1:]) if sys.argv[1:] else made_up():
        beside_the_peer(name, test)
    if not sys.argv[1:]:
        with tempfile.TemporaryDirectory() as scratch:
            large(Path(scratch))
