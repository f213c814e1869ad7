"""How often the limits miss, in seeded simulations: `python benchmarks/misses.py [--samples N]`.

Limits are two-sided at 90%, so each tail should miss 5% of the time. A cell gives the percentage of
answered samples with the truth below the lower limit / above the upper one; a missing limit never
misses. Every survivor runs on, and its simulated life is the future that predictions are judged by.
If `reliability` or `surpyval` is installed, it is given the same samples of some designs.
"""

import argparse
import contextlib
import importlib.util
import io
import multiprocessing
import re
import statistics
import string
import sys
import time
import warnings
import zlib
from collections import Counter, defaultdict
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

import lifepivot as lp

SEED, LEVEL, SHARES = 1, 0.9, [0.1, 0.5]
SCALE, SHAPE, SIGMA = 100.0, 2.0, 0.8
LIVES = {
    "weibull": stats.weibull_min(SHAPE, scale=SCALE),
    "lognormal": stats.lognorm(SIGMA, scale=SCALE),
    "loglogistic": stats.fisk(SHAPE, scale=SCALE),
}
ESTIMATES = ["shape", "B10", "median"]
QUESTIONS = [*ESTIMATES, "next failure", "count"]


class Sample(NamedTuple):
    data: dict  # the arguments that give the data to lifepivot
    failures: int
    remaining: np.ndarray  # how long each survivor goes on to last
    exact: tuple | None = None  # failure times and survivors' ages, if that is all there is


class Design(NamedTuple):
    dist: str
    draw: Callable
    within: float | None = None  # the horizon of the count
    compared: bool = False
    modes: tuple = ()  # the distribution of each failure mode, if there are several


def watched(lives, ages):
    failed = lives <= ages
    test = lp.life_test(np.minimum(lives, ages), failed)
    return Sample({"data": test}, int(failed.sum()), (lives - ages)[~failed], (lives[failed], ages[~failed]))


def type_two(rng, life, n, withdrawn):
    """`withdrawn` has the number of units taken off at each failure; the last failure ends the test."""
    lives, ages = life.rvs(n, random_state=rng), np.full(n, np.inf)
    for count in withdrawn:
        on_test = np.flatnonzero(np.isinf(ages))
        first = on_test[lives[on_test].argmin()]
        ages[first] = ages[rng.choice(on_test[on_test != first], count, replace=False)] = lives[first]
    return watched(lives, np.minimum(ages, lives[first]))


def missing_ranks(rng, life, n, ranks):
    lives, last = np.sort(life.rvs(n, random_state=rng)), ranks[-1]
    times = [lives[rank - 1] if rank in ranks else None for rank in range(1, last + 1)]
    return Sample({"data": times, "n": n}, last, lives[last:] - lives[last - 1])


def clocked(rng, life, n, ages):
    """The units are shared equally among `ages`."""
    return watched(life.rvs(n, random_state=rng), np.resize(np.array(ages, float), n))


def inspected(rng, life, n, schedules):
    """The units are shared equally among `schedules`, each a list of the ages at inspection."""
    rows, remaining = Counter(), []
    for unit, end in enumerate(life.rvs(n, random_state=rng)):
        edges = [0, *schedules[unit % len(schedules)], np.inf]
        after = np.searchsorted(edges, end)
        rows[edges[after - 1], edges[after]] += 1
        if end > edges[-2]:
            remaining.append(end - edges[-2])
    lower, upper = map(list, zip(*rows, strict=True))
    test = lp.read_life_test({"Lower": lower, "Upper": upper, "Count": list(rows.values())})
    return Sample({"data": test}, n - len(remaining), np.array(remaining))


def process(rng, _, expected):
    ages = SCALE * (rng.exponential(size=200).cumsum() / expected) ** (1 / SHAPE)
    seen = ages[ages <= SCALE]
    return Sample({"data": seen, "stop_time": SCALE}, len(seen), ages[len(seen) :] - SCALE)


def by_modes(rng, modes, n, ages=(np.inf,), failures=None, inspections=None):
    """The units are shared equally among `ages`, unless the test stops at a failure."""
    latent = np.array([mode.rvs(n, random_state=rng) for mode in modes])
    lives = latent.min(axis=0)
    ages = np.resize(np.sort(lives)[failures - 1] if failures else np.array(ages, float), n)
    failed = lives <= ages
    lower = upper = np.minimum(lives, ages)
    if inspections is not None:
        edges = np.array([0, *inspections, np.inf])
        lower = np.where(failed, edges[edges.searchsorted(lives) - 1], ages)
        upper = np.minimum(edges[edges.searchsorted(lives)], ages)
    names = np.where(failed, np.array(list(string.ascii_uppercase))[latent.argmin(axis=0)], "Censored")
    columns = {"Lower": lower, "Upper": np.where(failed, upper, np.inf), "Mode": names}
    return Sample(
        {"data": lp.read_life_test(columns, as_is=True)}, int(failed.sum()), (lives - ages)[~failed]
    )


def with_modes(dist, parameters, within, **test):
    """`parameters` are each mode's shape, or sigma, and its scale."""
    modes = tuple(LIVES[dist].dist(shape, scale=scale) for shape, scale in parameters)
    return Design(dist, partial(by_modes, **test), within, modes=modes)


STEPS = np.arange(1, 11)
DEVICE = (0.67, 449), (4.3, 340)
DESIGNS = {
    "type II, 5 of 20": Design("weibull", partial(type_two, n=20, withdrawn=[0] * 5), 40, True),
    "progressive type II, 8 of 30": Design("lognormal", partial(type_two, n=30, withdrawn=[2] * 8), 40),
    "ranks 2, 3, 6, 7, 10 of 25": Design(
        "loglogistic", partial(missing_ranks, n=25, ranks=[2, 3, 6, 7, 10]), 50
    ),
    "type I, 50 units": Design("weibull", partial(clocked, n=50, ages=[32.5]), 25, True),
    "type I, 100 units": Design("lognormal", partial(clocked, n=100, ages=[51]), 20),
    "ten staggered ages, 60 units": Design("loglogistic", partial(clocked, n=60, ages=5 * STEPS), 20),
    "ten staggered ages, 100 units": Design("weibull", partial(clocked, n=100, ages=8 * STEPS), 20, True),
    "four inspections, 40 units": Design(
        "weibull", partial(inspected, n=40, schedules=[[15, 30, 45, 60]]), 30
    ),
    "each inspected once, 100 units": Design(
        "weibull", partial(inspected, n=100, schedules=8 * STEPS[:, None]), 20
    ),
    "process, 5 expected": Design("power law", partial(process, expected=5)),
    "process, 20 expected": Design("power law", partial(process, expected=20)),
    "modes of shapes 0.67 and 4.3, 30 units": with_modes("weibull", DEVICE, 60, n=30, ages=[300]),
    "modes of shapes 1 and 3, complete": with_modes("weibull", [(1, 100), (3, 100)], None, n=20),
    "modes of shapes 0.7, 2 and 4, 15 of 40": with_modes(
        "weibull", [(0.7, 500), (2, 130), (4, 85)], 20, n=40, failures=15
    ),
    "modes of shapes 0.8 and 3, 500 units": with_modes(
        "weibull", [(0.8, 8500), (3, 380)], 100, n=500, ages=[100]
    ),
    "modes, four of shape 2, 60 units": with_modes("weibull", [(2, 100)] * 4, 15, n=60, ages=[36]),
    "modes, ten of shapes 1 to 3, 120 units": with_modes(
        "weibull", [(shape, 30 * 20 ** (1 / shape)) for shape in np.linspace(1, 3, 10)], 12, n=120, ages=[30]
    ),
    "modes of sigma 1.5 and 0.3, five ages": with_modes(
        "lognormal", [(1.5, 400), (0.3, 120)], 30, n=80, ages=30 * STEPS[:5]
    ),
    "modes of shapes 1 and 5, 50 units": with_modes(
        "loglogistic", [(1, 300), (5, 120)], 30, n=50, ages=[100]
    ),
    "modes of shapes 0.67 and 4.3, six inspections": with_modes(
        "weibull", DEVICE, 60, n=60, ages=[300], inspections=50 * STEPS[:6]
    ),
    "modes of sigma 1.5 and 0.3, 400 units, five inspections": with_modes(
        "lognormal", [(1.5, 200), (0.3, 100)], 30, n=400, ages=[150], inspections=30 * STEPS[:5]
    ),
}


class Tally:
    """What one tool did with some samples."""

    def __init__(self):
        self.values, self.refusals = defaultdict(list), Counter()

    def judge(self, question, truth, lower, upper):
        self.values[question].append(
            (lower is not None and truth < lower, upper is not None and truth > upper)
        )

    def add(self, other):
        self.refusals += other.refusals
        for key, values in other.values.items():
            self.values[key] += values

    @contextlib.contextmanager
    def asking(self, what, refusal=lp.LifepivotError):
        try:
            yield
        except refusal as error:
            self.refusals[what, re.sub(r"\b\d+(\.\d+)?\b", "#", " ".join(str(error).split()))] += 1


def truths(design):
    modes = design.modes or [LIVES[design.dist]]

    def excess(time, share):
        return 1 - np.prod([1 - mode.cdf(time) for mode in modes]) - share

    return [modes[0].args[0], *(optimize.brentq(excess, 0, 1e6, share) for share in SHARES)]


def ask_lifepivot(tally, design, sample):
    options = sample.data | {"level": LEVEL}
    if design.dist not in LIVES:
        with tally.asking("next failure"):
            answer = lp.predict_process(**options)
            tally.judge("next failure", SCALE + sample.remaining[0], answer[0].lower, answer[0].upper)
            return answer.notes
        return None
    options["dist"], notes = design.dist, None
    with tally.asking("estimate"):
        start = time.perf_counter()
        answer = lp.estimate(**options, share=SHARES)
        tally.values["seconds"].append(time.perf_counter() - start)
        rows, notes = [row for row in answer if row.quantity in ("shape", "sigma", "life")], answer.notes
        *shapes, early, median = rows
        first_shape = next((row for row in shapes if row.group in (None, "A")), None)
        for question, truth, row in zip(ESTIMATES, truths(design), [first_shape, early, median], strict=True):
            if row and not (question == "shape" and design.modes and row.group is None):
                tally.judge(question, truth, row.lower, row.upper)
    if not len(sample.remaining):
        return notes
    options["running"] = "all"
    with tally.asking("next failure"):
        row = lp.predict_next(**options, j=sample.failures + 1, pivotal="conditional", from_now=True)[0]
        tally.judge("next failure", sample.remaining.min(), row.lower, row.upper)
    with tally.asking("count"):
        row, count = (
            lp.predict_count(**options, within=design.within)[0],
            (sample.remaining <= design.within).sum(),
        )
        tally.judge("count", count, row.lower, row.upper)
        tally.values["counted"].append(count)
    return notes


def ask_reliability(tally, design, sample):
    from reliability import Fitters

    fitter = getattr(Fitters, f"Fit_{design.dist.title()}_2P")
    quiet = {"show_probability_plot": False, "print_results": False}
    with tally.asking("fit", ValueError), contextlib.redirect_stdout(io.StringIO()):
        start = time.perf_counter()
        fit = fitter(*sample.exact, CI=LEVEL, quantiles=SHARES, **quiet)
        tally.values["seconds"].append(time.perf_counter() - start)
        shape = "sigma" if design.dist == "lognormal" else "beta"
        limits = [
            (getattr(fit, f"{shape}_lower"), getattr(fit, f"{shape}_upper")),
            *fit.quantiles[["Lower Estimate", "Upper Estimate"]].to_numpy(),
        ]
        for question, truth, pair in zip(ESTIMATES, truths(design), limits, strict=True):
            tally.judge(question, truth, *pair)


def ask_surpyval(tally, design, sample, how="MLE", method="wald"):
    import surpyval

    failures, survivors = sample.exact
    with tally.asking("fit", ValueError):
        is_censored = np.repeat([0, 1], [len(failures), len(survivors)])
        fit = surpyval.Weibull.fit(np.append(failures, survivors), is_censored, how=how)
        asked = {"alpha_ci": 1 - LEVEL, "method": method, "random_state": SEED}
        limits = [fit.param_cb("beta", **asked), *fit.quantile_cb(SHARES, **asked)]
        for question, truth, pair in zip(ESTIMATES, truths(design), limits, strict=True):
            tally.judge(question, truth, *pair)


def peers_for(name):
    """Those that are installed, and that take this design."""
    peers = {"reliability": ask_reliability, "surpyval": ask_surpyval} if DESIGNS[name].compared else {}
    if name.startswith("type II"):
        peers["surpyval pivotal"] = partial(ask_surpyval, how="MPP", method="pivotal")
    return {tool: ask for tool, ask in peers.items() if importlib.util.find_spec(tool.split()[0])}


def simulate(name, numbers):
    """A tally for each tool. A sample depends only on its design and its number."""
    design = DESIGNS[name]
    tallies = defaultdict(Tally)
    ours = tallies["lifepivot"]
    for number in numbers:
        rng = np.random.default_rng([SEED, zlib.crc32(name.encode()), number])
        try:
            with ours.asking("data"), warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                sample = design.draw(rng, design.modes or LIVES.get(design.dist))
                ours.values["failures"].append(sample.failures)
                notes = ask_lifepivot(ours, design, sample)
                if notes and not any("no test of fit was made" in note for note in notes):
                    ours.values["warned"].append(any("contradict" in str(one.message) for one in caught))
                for one in caught:
                    if "contradict" not in str(one.message):
                        print(f"{name}, sample {number}: {one.message!r}", file=sys.stderr)
                for tool, ask in peers_for(name).items():
                    ask(tallies[tool], design, sample)
        except Exception as error:
            error.add_note(f"{name}, sample {number}")
            raise
    return tallies


def cells(tally):
    values = tally.values
    return [
        f"{len(values['B10'] or values['next failure']):,}",
        *(
            "{:.1f} / {:.1f}".format(*100 * np.mean(values[question], axis=0)) if values[question] else ""
            for question in QUESTIONS
        ),
        f"{np.mean(values['counted']):.0f}" if values["counted"] else "",
        f"{np.mean(values['warned']):.1%} of {len(values['warned']):,}" if values["warned"] else "",
        f"{1e3 * statistics.median(values['seconds']):.0f}" if values["seconds"] else "",
    ]


def show(*row):
    print("|", " | ".join(row), "|", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=2000, help="samples a design")
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument("--only", default="", help="the designs whose names hold this text")
    options = parser.parse_args()
    batches = [range(first, min(first + 25, options.samples)) for first in range(0, options.samples, 25)]
    headings = ["design", "model", "mean failures", "limits", "answered", *QUESTIONS]
    headings += ["mean count", "fit warning", "ms a fit"]
    show(*headings)
    show(*["---"] * len(headings))
    refusals = []
    with multiprocessing.Pool(options.processes) as pool:
        for name in (name for name in DESIGNS if options.only in name):
            tallies = defaultdict(Tally)
            for parts in pool.imap(partial(simulate, name), batches):
                for tool, part in parts.items():
                    tallies[tool].add(part)
            failures = f"{np.mean(tallies['lifepivot'].values['failures']):.1f}"
            for tool, tally in tallies.items():
                if tally.values:
                    show(name, DESIGNS[name].dist, failures, tool, *cells(tally))
                refusals += [
                    f"- {name}; {tool}, {what}, {count} refused: {message}"
                    for (what, message), count in sorted(tally.refusals.items())
                ]
    error = 100 * (0.05 * 0.95 / options.samples) ** 0.5
    print(f"\nMisses in %, below / above. A 5% tail has a standard error of {error:.2f}.\n")
    print("\n".join(refusals))


if __name__ == "__main__":
    main()
