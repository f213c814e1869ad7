"""How often limits from accelerated tests miss: `python benchmarks/accelerated_misses.py [--samples N]`.

Limits are two-sided at 90%, so each tail should miss 5% of the time. A cell gives the percentage of answered
samples with the truth below the lower limit / above the upper one. Wald limits come from a fit of their own.
The model is true, so the checks should doubt it 10% of the time, and warn 1%.
"""

import argparse
import multiprocessing
import warnings
import zlib
from collections import defaultdict
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

import lifepivot as lp

LEVEL = 0.9
SIGMA = 0.5
SLOPE = -1.0  # of every stress, so that the median is about 1 where they are all 0
USE = -2.0
STANDARDS = {"weibull": stats.gumbel_l, "lognormal": stats.norm, "loglogistic": stats.logistic}


class Plan(NamedTuple):
    dist: str
    levels: list  # each with a value for every stress
    units: int  # at each level
    failures: int | None = None  # at which each level stops
    clock: float | None = None
    inspections: tuple = ()
    is_destructive: bool = False  # each unit gets just one of the inspections


PLANS = {
    "2 levels of 4, complete": Plan("weibull", [[0], [1]], 4),
    "3 levels of 6, each to failure 3": Plan("weibull", [[0], [0.5], [1]], 6, failures=3),
    "2 x 2 levels of 5, each to failure 3": Plan(
        "loglogistic", [[0, 0], [0, 1], [1, 0], [1, 1]], 5, failures=3
    ),
    "3 levels of 10, by a clock": Plan("weibull", [[0], [0.5], [1]], 10, clock=0.45),
    "3 levels of 50, by a clock, few fail": Plan("lognormal", [[0], [0.5], [1]], 50, clock=0.27),
    "2 x 2 levels of 8, by a clock": Plan("weibull", [[0, 0], [0, 1], [1, 0], [1, 1]], 8, clock=0.35),
    "3 levels of 15, inspected 4 times": Plan(
        "weibull", [[0], [0.5], [1]], 15, inspections=(0.15, 0.25, 0.4, 0.6)
    ),
    "3 levels of 40, each unit tried once": Plan(
        "weibull", [[0], [0.5], [1]], 40, inspections=(0.2, 0.35, 0.6, 1), is_destructive=True
    ),
}


def draw(plan, rng):
    """Each unit's stresses, and the bounds on its life."""
    stresses = np.array(plan.levels, float).repeat(plan.units, axis=0)
    noise = STANDARDS[plan.dist].rvs(size=(len(plan.levels), plan.units), random_state=rng)
    lives = np.exp(SLOPE * stresses.sum(axis=1) + SIGMA * np.sort(noise).ravel())
    if plan.is_destructive:
        tried_at = rng.permuted(np.resize(plan.inspections, noise.shape), axis=1).ravel()
        has_failed = lives <= tried_at
        return stresses, np.where(has_failed, 0, tried_at), np.where(has_failed, tried_at, np.inf)
    if plan.inspections:
        edges = np.array([0, *plan.inspections, np.inf])
        after = edges.searchsorted(lives)
        return stresses, edges[after - 1], edges[after]
    stops = plan.clock or np.inf
    if plan.failures:
        stops = lives[plan.failures - 1 :: plan.units].repeat(plan.units)
    return stresses, np.minimum(lives, stops), np.where(lives <= stops, lives, np.inf)


def wald_limits(plan, stresses, lower, upper):
    """On ln sigma, the first slope and ln B10 at use."""
    standard = STANDARDS[plan.dist]
    design = np.column_stack([np.ones(len(lower)), stresses - USE])
    is_exact = lower == upper

    def misfit(parameters):
        z_lower, z_upper = (np.log([lower, upper]) - design @ parameters[1:]) / np.exp(parameters[0])
        between = np.log(standard.sf(z_lower[~is_exact]) - standard.sf(z_upper[~is_exact]))
        return -between.sum() - (standard.logpdf(z_lower[is_exact]) - parameters[0]).sum()

    count = stresses.shape[1]
    best = optimize.minimize(misfit, [np.log(SIGMA), SLOPE * USE * count, *[SLOPE] * count]).x
    steps = 1e-3 * np.eye(len(best))
    hessian = [
        [
            misfit(best + i + j) - misfit(best + i - j) - misfit(best - i + j) + misfit(best - i - j)
            for j in steps
        ]
        for i in steps
    ]
    covariance = np.linalg.pinv(np.nan_to_num(hessian) / 4e-6)
    offset = standard.ppf(0.1) * np.exp(best[0])
    gradients = np.eye(len(best))[[0, 2, 1]]
    gradients[2, 0] = offset
    middles = np.array([best[0], best[2], best[1] + offset])
    reach = stats.norm.ppf((1 + LEVEL) / 2) * np.sqrt(((gradients @ covariance) * gradients).sum(axis=1))
    return np.column_stack([middles - reach, middles + reach])


def outcome(name, number):
    """Whether each thing happened in one sample; None if it was refused."""
    plan = PLANS[name]
    stresses, lower, upper = draw(plan, np.random.default_rng([zlib.crc32(name.encode()), number]))
    columns = {f"x{at}": values for at, values in enumerate(stresses.T)}
    warnings.simplefilter("ignore")
    try:
        found = lp.estimate(
            lp.life_test(lower=lower, upper=upper, columns=columns),
            dist=plan.dist,
            stress=dict.fromkeys(columns, "linear"),
            use=dict.fromkeys(columns, USE),
            share=0.1,
            level=LEVEL,
        )
    except lp.LifepivotError as error:
        return str(error)
    spread, slope, life = found["shape" if "shape" in found else "sigma"], found["slope", "x0"], found["life"]
    log_sigmas = np.log([spread.lower, spread.upper]) * (-1 if "shape" in found else 1)
    ours = np.array([np.sort(log_sigmas), [slope.lower, slope.upper], np.log([life.lower, life.upper])])
    log_b10 = SLOPE * USE * len(columns) + SIGMA * STANDARDS[plan.dist].ppf(0.1)
    truth = np.array([np.log(SIGMA), SLOPE, log_b10])
    happened = {"failures": found.data[0].failures / 100}
    for who, limits in ("lifepivot", ours), ("Wald", wald_limits(plan, stresses, lower, upper)):
        happened[who] = np.column_stack([truth < limits[:, 0], truth > limits[:, 1]])
    for claim in "a shape", "the law":
        for note in found.notes:
            if f"{claim} " in note and "(p " in note:
                happened[claim] = np.array(["do not" not in note, "data contradict" in note])
    return happened


def report(name, outcomes):
    seen = defaultdict(list)
    for each in outcomes:
        for key, value in {} if isinstance(each, str) else each.items():
            seen[key].append(value)
    percent = {key: 100 * np.mean(values, axis=0) for key, values in seen.items()}
    answered = len(seen["failures"])
    unconverged = sum("converge" in each for each in outcomes if isinstance(each, str))
    print(f"{name}: {PLANS[name].dist}, {percent['failures']:.1f} failures; ", end="")
    print(f"{answered} of {len(outcomes)} answered, {unconverged} did not converge")
    for who in "lifepivot", "Wald":
        pairs = zip(["sigma", "slope", "B10"], percent[who], strict=True)
        print(f"  {who:10}", *(f"{what} {low:4.1f} / {high:4.1f}  " for what, (low, high) in pairs))
    for claim in percent.keys() & {"a shape", "the law"}:
        print(f"  {claim}: doubted {percent[claim][0]:.1f}, warned of {percent[claim][1]:.1f}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=2000)
    samples = parser.parse_args().samples
    with multiprocessing.Pool() as pool:
        for name in PLANS:
            report(name, pool.map(partial(outcome, name), range(samples), chunksize=10))
