"""Every public function and command on a small and a large input, to find the slowest. It takes ten minutes.

python benchmarks/everything.py [words in the names of those to time]
"""

import sys
import tempfile
import warnings
from contextlib import chdir
from functools import cache
from itertools import count
from pathlib import Path

import numpy as np
from measure import EXAMPLES, LIFEPIVOT, cold, seconds, show
from scipy import stats

import lifepivot as lp

REPLICATES = 600_000
FRESH = count()  # for work whose result is remembered


@cache
def lives(size):
    return np.sort(700 * np.random.default_rng(size).weibull(1.7, size)).tolist()


@cache
def fleet(size):
    """The file of units of mixed ages, of which about half have failed."""
    ages = np.random.default_rng(0).uniform(100, 1200, size)
    rows = (
        f"{min(t, age):.4f},{'F' if t < age else 'S'}\n" for t, age in zip(lives(size), ages, strict=True)
    )
    Path(f"fleet{size}.csv").write_text("Hours,Status\n" + "".join(rows))
    return f"fleet{size}.csv"


@cache
def times(size):
    Path(f"times{size}.txt").write_text("\n".join(map(str, lives(size))))
    return f"times{size}.txt"


def spec(n):
    Path("spec.toml").write_text(f'[[table]]\npivotals = ["u1"]\nn = [{n}]\ncensoring = "right"')
    return "spec.toml"


FILES = {"file": fleet, "times": times, "spec": spec}


def family(n):
    return {"table": [{"pivotals": ["u1", "ml-life"], "shares": [0.1], "n": [n], "censoring": "right"}]}


@cache
def built(n):
    return lp.build(family(n), f"built{n}.parquet").path


def printed(rows):
    cells = "".join(f"ml-shape,{n},0.95,1.5\n" for n in range(5, 5 + rows))
    Path("printed.csv").write_text("pivotal,scheme,p,value\n" + cells)
    return "printed.csv"


def questions(size):
    rng = np.random.default_rng(0)
    return {
        "pivotal": ["ml-shape"] * size,
        "n": rng.integers(5, 900, size),
        "p": rng.uniform(0.1, 0.9, size),
    }


@lp.pivotal
def gap(sample):
    return (sample.x[:, -1] - sample.x[:, -2]) / (sample.x[:, -1] - sample.x[:, 0])


@lp.pivotal
def lag_one(sample):
    y = sample.values
    return np.einsum("ij,ij->i", y[:, 1:], y[:, :-1]) / np.einsum("ij,ij->i", y, y)


def weibull(sample):
    return sample.fit(stats.weibull_min(c=1, scale=1)).params


def in_batches(n, statistic):
    rng = np.random.default_rng(0)
    return np.concatenate([statistic(rng, (2000, n)) for _ in range(REPLICATES // 2000)])


def plain_gaps(n):
    def statistic(rng, size):
        x = np.log(np.sort(rng.standard_exponential(size))[:, [0, -2, -1]])
        return (x[:, 2] - x[:, 1]) / (x[:, 2] - x[:, 0])

    return in_batches(n, statistic)


def plain_series(n):
    def statistic(rng, size):
        y = rng.standard_normal(size)
        return np.einsum("ij,ij->i", y[:, 1:], y[:, :-1]) / np.einsum("ij,ij->i", y, y)

    return np.quantile(in_batches(n, statistic), 0.95)


def plain_read(n):
    return np.genfromtxt(fleet(n), delimiter=",", skip_header=1, dtype=None, encoding=None)


def plain_fit(n):
    """Estimates alone, with no limits."""
    rows = plain_read(n)
    return stats.weibull_min.fit(stats.CensoredData.right_censored(rows["f0"], rows["f1"] == "S"), floc=0)


def half(n):
    return lp.Scheme(n, k=n // 2)


@cache
def curves(size):
    return [lp.quantile("ml-shape", f"{n}", p=np.linspace(0.01, 0.99, 30)) for n in range(10, 10 + size)]


@cache
def powers(size):
    return lp.power("anderson-darling", [f"{n}" for n in range(10, 10 + size)], "gamma(3)", replicates=2000)


@cache
def assessments(size):
    return lp.assess(weibull, [f"{n}" for n in range(10, 10 + size)], "weibull_min(2)", replicates=1000)


def export(ending):
    return lambda n: lp.export(None, f"out.{ending}", pivotals=["ml-life"], dists=["weibull"], n=range(3, n))


def command(line):
    def run(size):
        files = {name: make(size) for name, make in FILES.items() if f"{{{name}}}" in line}
        cold([*LIFEPIVOT, *line.format(n=size, k=size // 2, twice=2 * size, **files).split()])

    return run


# Each has its small and its large size, what to time, and any plain script that does the like.
WORK = {
    "quantile, mc": (14, 700, lambda n: lp.quantile("u2", half(n), n // 2 + 1, 0.9)),
    "quantile, to 2e-4": (14, 700, lambda n: lp.quantile("u2", half(n), n // 2 + 1, 0.9, rel_error=2e-4)),
    "quantile, exact": (14, 700, lambda n: lp.quantile("gwme-order", half(n), n, [0.05, 0.95])),
    "quantile, own": (
        14,
        300,
        lambda n: lp.quantile(gap, f"{n}", p=0.9),
        lambda n: np.quantile(plain_gaps(n), 0.9),
    ),
    "quantile, series": (
        14,
        300,
        lambda n: lp.quantile(lag_one, lp.Series(n), p=0.95, parent="norm"),
        plain_series,
    ),
    "probability": (14, 700, lambda n: lp.probability("u2", half(n), 0.2, j=n // 2 + 1)),
    "moments": (14, 700, lambda n: lp.moments("ml-shape", half(n))),
    "moments, own": (14, 300, lambda n: lp.moments(gap, f"{n}"), lambda n: plain_gaps(n).std()),
    "p_value": (14, 700, lambda n: lp.p_value("anderson-darling", lives(n))),
    "power": (14, 300, lambda n: lp.power("anderson-darling", half(n), ["lognorm(1)", "gamma(3)"])),
    "assess": (14, 300, lambda n: lp.assess(weibull, half(n), "weibull_min(c=2, scale=50)")),
    "compare": (14, 200, lambda n: lp.compare(half(n), n // 2 + 2)),
    "build": (8, 45, lambda n: lp.build(family(n), "table.parquet")),
    "dry_run": (8, 45, lambda n: lp.dry_run(family(n))),
    "verify": (8, 45, lambda n: lp.verify(built(n))),
    "check_table": (3, 100, lambda rows: lp.check_table(printed(rows))),
    "reproduce": (20_000, 600_000, lambda replicates: lp.reproduce(replicates=replicates)),
    "open_table, lookup": (14, 777, lambda n: lp.open_table().lookup("ml-shape", half(n), p=0.93)),
    "lookup_many": (10, 100_000, lambda size: lp.open_table().lookup_many(questions(size))),
    **{
        f"export, {ending}": (8, 60, export(ending))
        for ending in ["py", "mjs", "h", "sql", "xlsx", "html", "csv", "tex"]
    },
    "export, exact": (12, 100, lambda n: lp.export(None, "out.py", pivotals=["lawless"], n=[n])),
    "read_life_test": (40, 100_000, lambda n: lp.read_life_test(fleet(n)), plain_read),
    "life_test": (40, 100_000, lambda n: lp.life_test(lives(n))),
    "fit": (40, 100_000, lambda n: lp.fit(fleet(n)).shape, plain_fit),
    "estimate": (40, 100_000, lambda n: lp.estimate(fleet(n)), plain_fit),
    "goodness": (40, 20_000, lambda n: lp.goodness(lives(n))),
    "goodness, mixed ages": (40, 100_000, lambda n: lp.goodness(fleet(n))),
    "predict_next": (14, 20_000, lambda n: lp.predict_next(lives(n)[: n // 2], n)),
    "predict_new": (40, 100_000, lambda n: lp.predict_new(fleet(n), future_n=20)),
    "predict_count": (40, 100_000, lambda n: lp.predict_count(fleet(n), within=100, running="all")),
    "predict_inspections": (40, 100_000, lambda n: lp.predict_inspections(fleet(n), future_n=20)),
    "predict_wait": (14, 20_000, lambda n: lp.predict_wait(lives(n)[: n // 2], n)),
    "predict_range": (14, 20_000, lambda n: lp.predict_range(lives(n), future_n=n)),
    "predict_scale_ratio": (14, 20_000, lambda n: lp.predict_scale_ratio(lives(n), lives(n + 1))),
    "predict_process": (14, 20_000, lambda n: lp.predict_process(lives(n))),
    "plan_demonstration": (
        0,
        300,
        lambda failures: lp.plan_demonstration(reliability=0.99, at=100, failures=failures),
    ),
    "plan_precision": (14, 700, lambda n: lp.plan_precision(shape=2, n=n + next(FRESH), k=n // 2)),
    "plot_estimate": (40, 100_000, lambda n: lp.plot_estimate(lp.estimate(fleet(n)), "out.png")),
    "plot_goodness": (40, 100_000, lambda n: lp.plot_goodness(lp.goodness(fleet(n)), "out.png")),
    "plot_prediction": (
        14,
        20_000,
        lambda n: lp.plot_prediction(lp.predict_next(lives(n), 2 * n), "out.png"),
    ),
    "plot_plan": (
        14,
        700,
        lambda n: lp.plot_plan(lp.plan_precision(shape=2, n=n + next(FRESH), k=n // 2), "out.png"),
    ),
    "plot_quantiles": (1, 20, lambda size: lp.plot_quantiles(curves(size), "out.png")),
    "plot_power": (2, 30, lambda size: lp.plot_power(powers(size), "out.png")),
    "plot_assessment": (2, 30, lambda size: lp.plot_assessment(assessments(size), "out.png")),
    "$ lookup": (14, 777, command("lookup ml-shape --n {n} --k {k} -p 0.93")),
    "$ info": (1, 1, command("info")),
    "$ quantile": (14, 700, command("quantile ml-shape --n {n} --k {k} -p 0.9")),
    "$ moments": (14, 700, command("moments ml-shape --n {n}")),
    "$ power": (14, 300, command("power anderson-darling --n {n} --against gamma(3)")),
    "$ assess": (
        14,
        300,
        command(
            f"assess maximum-likelihood --define {EXAMPLES}/estimators.py --n {{n}} --parent weibull_min(2)"
        ),
    ),
    "$ p-value": (14, 700, command("p-value anderson-darling {times}")),
    "$ compare": (14, 200, command("compare --n {n} --k {k}")),
    "$ plot": (14, 700, command("plot u1 ua --n {n} --k {k} -o out.png")),
    "$ build": (8, 45, command("build {spec} -o table.parquet")),
    "$ verify": (0, 12, command("verify --sample {n}")),
    "$ reproduce": (20_000, 600_000, command("reproduce --replicates {n}")),
    "$ export": (8, 60, command("export --pivotal ml-life --dist weibull --n 3..{n} -o out.h")),
    "$ read": (40, 100_000, command("read {file} -o clean.csv")),
    "$ estimate": (40, 100_000, command("estimate {file}")),
    "$ goodness": (40, 100_000, command("goodness {file}")),
    "$ predict count": (40, 100_000, command("predict count {file} --within 100 --running all")),
    "$ predict next": (14, 20_000, command("predict next {times} --n {twice}")),
    "$ predict new": (40, 100_000, command("predict new {file} --future-n 20")),
    "$ predict inspections": (40, 100_000, command("predict inspections {file} --future-n 20")),
    "$ predict wait": (14, 20_000, command("predict wait {times} --n {twice}")),
    "$ predict range": (14, 20_000, command("predict range {times} --future-n {n}")),
    "$ predict scale-ratio": (14, 20_000, command("predict scale-ratio {times} {times}")),
    "$ predict process": (14, 20_000, command("predict process {times}")),
    "$ plan demonstration": (
        0,
        300,
        command("plan demonstration --reliability 0.99 --at 100 --failures {n}"),
    ),
    "$ plan precision": (14, 700, command("plan precision --shape 2 --n {n} --k {k}")),
}


def best(task, size):
    """Of three runs; or of one, if that is long."""
    first = seconds(lambda: task(size))
    return first if first > 15 else min(seconds(lambda: task(size)) for _ in range(2))


def timed(size, ours, theirs=None):
    taken = best(ours, size)
    beside = f" ({best(theirs, size) / taken:.1f} x a plain script)" if theirs else ""
    return f"{size:>7,}: {1000 * taken:7.1f} ms{beside}"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch), warnings.catch_warnings(action="ignore"):
        for name, (small, large, *tasks) in WORK.items():
            if any(word in name for word in sys.argv[1:] or [""]):
                show(f"{name:24}{timed(small, *tasks)}", timed(large, *tasks))
