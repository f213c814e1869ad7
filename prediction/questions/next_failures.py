"""Later failures of a test that is still running."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lifepivot.engine.team import Progress, thread_count
from lifepivot.lifedata.inputs import Data, as_life_test
from lifepivot.lifedata.life_test import LifeTest, Origin, require_right_censored
from lifepivot.prediction.factors import exact_factors, simulated_factors
from lifepivot.prediction.model import MODELS, check_data, check_fit, logs_of
from lifepivot.prediction.pooled import pooled_limits
from lifepivot.prediction.results import Interval, Prediction, exponentiated, intervals_from
from lifepivot.schemes.case import Case, checked_case, future_ranks
from lifepivot.schemes.checks import one_of, wholes
from lifepivot.schemes.errors import LifepivotError, warn
from lifepivot.schemes.exponential import gwme_step_weights
from lifepivot.schemes.level import Level
from lifepivot.schemes.paths import PathLike
from lifepivot.schemes.pivotals import WEIBULL
from lifepivot.schemes.weibull import estimate
from lifepivot.tables.lookup.table import Table, as_table

_POOLED = {"conditional": "conditional limits (Nechval et al.)", "lawless": "Lawless's exact limits"}
_METHODS = _POOLED | {"gwme-order": "exact limits from Wu's GWME"}


def predict_next(
    data: Data,
    n: int | None = None,
    *,
    j: int | Sequence[int] | None = None,
    dist: str = "weibull",
    pivotal: str | None = None,
    level: float = 0.95,
    side: str = "two",
    past: Data = None,
    past_n: int | None = None,
    stop_at_last_failure: bool = False,
    table: Table | PathLike | None = None,
    method: str | None = None,
    replicates: int | None = None,
    rel_error: float | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Prediction:
    """Prediction intervals for later failures of a running test.

    Parameters
    ----------
    data : failure times in a list, array or pandas column, with None for an unobserved rank;
        a `scipy.stats.CensoredData`; a `LifeTest`; or the path of a file.
    n : the number of units on test, unless the data list them all.
    j : the ranks to predict; every remaining one by default.
    dist : "weibull", "extreme-value" (the data are logs) or "exponential".
    pivotal : "conditional", "u1" to "u4" or "ua"; for exponential data "lawless" or "gwme-order"; or "all".
        The default is "conditional" or "lawless", and with missing ranks "ua" or "gwme-order".
    level, side : the probability that an interval holds; "two" (equal tails), "upper" or "lower".
    past, past_n : an earlier right-censored test of the same kind of unit, to pool with this one.
    stop_at_last_failure : treat a test that was stopped at a fixed time as stopped at its last failure.
    table : a table to try before the packaged one.
    method, replicates, rel_error, seed : as in `quantile`. Giving one passes over the packaged table.

    Examples
    --------
    >>> times = [0.22, 0.50, 0.88, 1.00, 1.32, 1.33, 1.54, 1.76, 2.50, 3.00]
    >>> round(predict_next(times, n=13, j=11, side="upper")[0].upper, 5)
    5.27303
    """
    wanted, threads = Level(level, side), thread_count(threads)
    opened = None if table is None else as_table(table)
    test = as_life_test(data, Origin("the data", n, stop_at_last_failure))
    if past is None and past_n is not None:
        raise LifepivotError("past_n (--past-n) was given without past (--past), the earlier test")
    earlier = (
        []
        if past is None
        else [as_life_test(past, Origin("the past data", past_n, stop_at_last_failure, "--past-n"))]
    )
    tests = [test, *earlier]
    check_data(tests, dist)
    ranks = ranks_to_come(test, j)
    names = _pivotals(tests, dist, pivotal)

    intervals: list[Interval] = []
    scheme, p = test.scheme, wanted.probabilities
    if names[0] in _POOLED:
        aheads = [rank - scheme.last for rank in ranks]
        limits = pooled_limits(
            tests, dist, scheme.n - scheme.last, float(test.times[-1]), aheads, p, progress, threads
        )
        intervals += intervals_from(names[0], ranks, wanted, limits)
    if "gwme-order" in names:
        factors = exact_factors((Case("gwme-order", scheme, rank).ratio() for rank in ranks), p, threads)
        intervals += intervals_from("gwme-order", ranks, wanted, test.times[-1] + gwme(test) * factors)
    if chius := [name for name in names if name in WEIBULL]:
        run = {"method": method, "replicates": replicates, "rel_error": rel_error, "seed": seed}
        intervals += _chiu_intervals(test, dist, chius, ranks, wanted, opened, run, threads, progress)
    check_fit(tests, dist)
    methods = [_METHODS[name] for name in names if name in _METHODS]
    methods += [f"pivotal{'s' * (len(chius) > 1)} {', '.join(chius)} (Chiu et al.)"] * bool(chius)
    described = "; ".join(methods) + ", pooling the past test" * bool(earlier)
    intervals.sort(key=lambda interval: interval.j or 0)
    return Prediction(
        "next", tuple(tests), MODELS[dist], described, "the time of failure j", tuple(intervals)
    )


def ranks_to_come(test: LifeTest, j: int | Sequence[int] | None) -> Sequence[int]:
    if test.scheme.last == test.scheme.n:
        raise LifepivotError(
            f"{test.name}: all {test.scheme.n} units have failed, so none is left to predict; "
            "if more were on test, "
            "give their total with --n; for other units, use `predict new`"
        )
    if j is None:
        return future_ranks(test.scheme)
    return [checked_case("gwme-order", test.scheme, rank).j or 0 for rank in wholes("j", j, 1)]


def gwme(test: LifeTest) -> float:
    """Wu's estimate of the exponential mean."""
    return float(gwme_step_weights(test.scheme) @ np.diff(test.times, prepend=0))


def _pivotals(tests: list[LifeTest], dist: str, asked: str | None) -> list[str]:
    pooled, general = ("lawless", ["gwme-order"]) if dist == "exponential" else ("conditional", list(WEIBULL))
    fallback = "gwme-order" if dist == "exponential" else "ua"
    if asked is not None:
        one_of(f"pivotal for --dist {dist}", asked, [pooled, *general, "all"])
    if len(tests) > 1:
        if asked not in (None, pooled):
            raise LifepivotError(
                f"only --pivotal {pooled} can pool a past test; leave out --pivotal or --past"
            )
        for test in tests:
            require_right_censored(test, "pooling", f"leave out --past, and use --pivotal {fallback}")
        return [pooled]
    test = tests[0]
    if asked == pooled:
        require_right_censored(test, pooled, f"use --pivotal {fallback}")
    if asked is None:
        return [pooled if test.scheme.is_right_censored else fallback]
    names = [asked] if asked != "all" else [pooled] * test.scheme.is_right_censored + general
    if zeroed := [name for name in names if name in WEIBULL and not _scale(test, dist, name) > 0]:
        problem = (
            f"{test.name}: the first two observed failures tie at {test.times[0]:g}, "
            f"which makes the geometric mean in {' and '.join(zeroed)} zero"
        )
        if asked != "all":
            raise LifepivotError(f"{problem}; use --pivotal ua, u1 or u2")
        warn(f"{problem}; they are left out")
    return [name for name in names if name not in zeroed]


def _scale(test: LifeTest, dist: str, name: str) -> float:
    return float(estimate(WEIBULL[name].scale(test.scheme), test.scheme, logs_of(test, dist)))


def _chiu_intervals(
    test: LifeTest,
    dist: str,
    names: list[str],
    ranks: Sequence[int],
    level: Level,
    table: Table | None,
    run: Mapping[str, Any],
    threads: int,
    progress: Progress | None,
) -> list[Interval]:
    cases = [Case(name, test.scheme, rank) for name in names for rank in ranks]
    factors = simulated_factors(cases, level.probabilities, table, run, threads, progress)
    intervals = []
    for number, name in enumerate(names):
        rows, scale = slice(number * len(ranks), (number + 1) * len(ranks)), _scale(test, dist, name)
        limits, se = logs_of(test, dist)[-1] + scale * factors.quantile[rows], scale * factors.se[rows]
        if dist == "weibull":
            limits = exponentiated(limits)
            se = se * limits
        intervals += intervals_from(name, ranks, level, limits, se, factors.sources[rows])
    return intervals
