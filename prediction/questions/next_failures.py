"""Later failures among the units that are still running."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from lifepivot.engine.team import Progress, thread_count
from lifepivot.lifedata.assembly import MAX_FLEET
from lifepivot.lifedata.inputs import Data, as_life_test
from lifepivot.lifedata.life_test import LifeTest, listing_of
from lifepivot.lifedata.origin import Origin
from lifepivot.prediction.fleet import Fleet, fleet_of
from lifepivot.prediction.further_failures import (
    conditional_limits,
    exponential_waits,
    has_time_on_test,
    no_failure_notes,
)
from lifepivot.prediction.goodness import check_fit
from lifepivot.prediction.model import Model, holds_exactly, require_scheme, source_for
from lifepivot.prediction.results import Interval, Prediction, intervals_from
from lifepivot.prediction.scheme_limits import Limits, Percentiles, chiu_scale, opened, tabulated_limits
from lifepivot.schemes.checks import one_of, wholes
from lifepivot.schemes.distributions.standard import EXTREME_VALUE
from lifepivot.schemes.errors import LifepivotError, warn
from lifepivot.schemes.level import asked_level
from lifepivot.schemes.paths import PathLike
from lifepivot.schemes.pivotals.weibull import WEIBULL

if TYPE_CHECKING:
    from lifepivot.tables.lookup.table import Table

CONDITIONAL = "conditional"

_METHODS = {
    CONDITIONAL: "conditional limits (Nechval et al.)",
    "lawless": "Lawless's exact limits",
    "gwme-order": "exact limits from Wu's GWME",
}
_FEW_UNITS = 10


def predict_next(
    data: Data,
    n: int | None = None,
    *,
    j: int | Sequence[int] | None = None,
    dist: str = "weibull",
    shape: float | None = None,
    pivotal: str | None = None,
    level: float = 0.95,
    side: str = "two",
    running: str | None = None,
    from_now: bool = False,
    past: Data = None,
    past_n: int | None = None,
    stop_time: float | None = None,
    stop_at_last_failure: bool = False,
    table: "Table | PathLike | None" = None,
    method: str | None = None,
    replicates: int | None = None,
    rel_error: float | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Prediction:
    """Prediction intervals for later failures among the running units.

    Parameters
    ----------
    data : failure times in a list, array or pandas column, with None for an unobserved rank; a `LifeTest`;
        a `scipy.stats.CensoredData`; a `pandas.DataFrame` laid out as a file would be; or a file's path.
    n, stop_time : the number of units on test, unless the data list them all; and how long the others ran.
    j : the ranks to predict, counting all failures from the start. By default every remaining one if the
        test stopped at a failure or at most ten units are running, and otherwise the next.
    dist, shape : "weibull", "lognormal", "loglogistic", "exponential", or for unlogged data "normal" or
        "extreme-value"; and a Weibull shape that is known.
    pivotal : "conditional" takes any data. A test that stopped at a failure also takes "u1" to "u4" or "ua",
        or if exponential "lawless" or "gwme-order"; or "all". `docs/answers.md` has the defaults.
    level, side : the probability that an interval holds; "two" (equal tails), "upper" or "lower".
    running : "all" or "last" (the oldest), where the data do not say which survivors can still fail.
    from_now : give the remaining time in place of the age, as is always done for units of different ages.
    past, past_n : an earlier test of the same kind of unit, to pool with this one.
    stop_at_last_failure : treat a test that was stopped at a fixed time as stopped at its last failure.
    table : a table to try before the packaged one.
    method, replicates, rel_error, seed : as in `quantile`. Giving one passes over the packaged table.

    Examples
    --------
    >>> times = [0.22, 0.50, 0.88, 1.00, 1.32, 1.33, 1.54, 1.76, 2.50, 3.00]
    >>> round(predict_next(times, n=13, j=11, side="upper")[0].upper, 5)
    5.27303
    """
    wanted, model = asked_level(level, side), Model.asked(dist, shape)
    settings = {"method": method, "replicates": replicates, "rel_error": rel_error, "seed": seed}
    source = Percentiles(opened(table), settings, thread_count(threads), progress)
    tests = [as_life_test(data, Origin("the data", n, stop_time, stop_at_last_failure))]
    if past is not None:
        tests.append(as_life_test(past, Origin("the past data", past_n, None, stop_at_last_failure, "past-")))
    elif past_n is not None:
        raise LifepivotError("past_n (--past-n) was given without past (--past), the earlier test")
    model.check(tests)
    test, fleet = tests[0], fleet_of(tests[0], running)
    ranks, names = ranks_to_come(test, fleet, j), _pivotals(tests, model, pivotal)
    aheads, age = [rank - test.failures for rank in ranks], fleet.ages[-1]
    from_now, is_exact = bool(from_now) or len(fleet.ages) > 1, holds_exactly(tests) and len(fleet.ages) == 1

    found: dict[str, Limits] = {}
    now = 0.0 if from_now else age
    if CONDITIONAL in names:
        waits = conditional_limits(tests, model, fleet, aheads, wanted)
        found[CONDITIONAL] = Limits(
            now + waits, None, source_for(tests) if len(fleet.ages) == 1 else "approximate"
        )
    if "lawless" in names:
        found["lawless"] = Limits(
            now + exponential_waits(tests, fleet.size, aheads, wanted.probabilities, source.threads)
        )
    if tabulated := [name for name in names if name not in found]:
        for name, ages in tabulated_limits(
            tabulated, test, model, ranks, wanted.probabilities, source
        ).items():
            found[name] = ages._replace(values=ages.values - (age - now))
    if progress:
        progress(1.0)
    intervals = [each for name in names for each in intervals_from(name, ranks, wanted, *found[name])]
    intervals.sort(key=lambda interval: interval.j or 0)
    _warn_of_the_past(test, intervals, age - now)

    quantity = "the time from now to failure j" if from_now else "the time of failure j"
    notes = [*check_fit(tests, model), *no_failure_notes(tests, wanted)]
    if not test.scheme:
        quantity += f", among {fleet}"
        notes += ["later failures can be asked for with --j"] * (j is None and fleet.size > _FEW_UNITS)
    described = _described(names) + ", pooling the past test" * (len(tests) > 1)
    return Prediction(
        "next",
        tuple(tests),
        str(model),
        described,
        quantity,
        tuple(intervals),
        is_exact,
        tuple(notes),
        from_now,
    )


def ranks_to_come(test: LifeTest, fleet: Fleet, j: int | Sequence[int] | None) -> Sequence[int]:
    failed = test.failures
    remaining = range(failed + 1, failed + fleet.size + 1)
    if j is None:
        return remaining if test.scheme or fleet.size <= _FEW_UNITS else remaining[:1]
    ranks = wholes("j", j, 1, MAX_FLEET)
    for rank in ranks[0], ranks[-1]:
        if rank not in remaining:
            most = f"n = {test.n}" if test.scheme else f"{remaining[-1]}, with {fleet}"
            raise LifepivotError(
                f"j = {rank} must be beyond the last observed rank, {failed}, and at most {most}; "
                "j counts all failures from the start"
            )
    return ranks


def _pivotals(tests: list[LifeTest], model: Model, asked: str | None) -> list[str]:
    """Those that are asked for, once they are known to suit the data."""
    test, distribution = tests[0], model.distribution
    pooled, with_gaps = CONDITIONAL, list[str]()
    if distribution.name == "exponential":
        pooled, with_gaps = "lawless", ["gwme-order"]
    elif distribution.standard is EXTREME_VALUE and model.shape is None:
        with_gaps = list(WEIBULL)
    if asked is not None:
        known = list(dict.fromkeys([pooled, *with_gaps, CONDITIONAL, "all"]))
        shaped = " with --shape" * (model.shape != distribution.known_shape)
        one_of(f"pivotal for --dist {distribution.name}{shaped}", asked, known)
    if len(tests) > 1 and asked not in (None, pooled, CONDITIONAL):
        raise LifepivotError(f"only --pivotal {pooled} can pool a past test; leave out --pivotal or --past")
    if asked == "lawless" and not has_time_on_test(tests, model):
        raise LifepivotError(
            f"{test.name}: lawless needs a test that stopped at a failure, with none missing before it; "
            "leave out --pivotal"
        )
    if asked in with_gaps:
        require_scheme(test, f"the pivotal {asked}", f"use --pivotal {CONDITIONAL}")
    first = "lawless" if has_time_on_test(tests, model) else CONDITIONAL
    if asked not in (None, "all"):
        return _without_ties([asked], test, model, is_all=False)
    if not (test.scheme and with_gaps) or len(tests) > 1:
        return [first]
    if asked is None:
        return [first if test.scheme.is_right_censored else "ua" if "ua" in with_gaps else with_gaps[0]]
    return _without_ties([first] * test.scheme.is_right_censored + with_gaps, test, model, is_all=True)


def _without_ties(names: list[str], test: LifeTest, model: Model, is_all: bool) -> list[str]:
    scheme = test.scheme
    zeroed = [
        name for name in names if scheme and name in WEIBULL and not chiu_scale(name, scheme, test, model) > 0
    ]
    if zeroed:
        problem = (
            f"{test.name}: the first two observed failures tie at {test.times[0]:g}, "
            f"which makes the geometric mean in {' and '.join(zeroed)} zero"
        )
        if not is_all:
            raise LifepivotError(f"{problem}; use --pivotal ua, u1 or u2")
        warn(f"{problem}; they are left out")
    return [name for name in names if name not in zeroed]


def _described(names: list[str]) -> str:
    methods, chius = (
        [_METHODS[name] for name in names if name in _METHODS],
        [n for n in names if n in WEIBULL],
    )
    return "; ".join(
        methods + [f"pivotal{'s' * (len(chius) > 1)} {', '.join(chius)} (Chiu et al.)"] * bool(chius)
    )


def _warn_of_the_past(test: LifeTest, intervals: list[Interval], offset: float) -> None:
    ran = listing_of(test).cut_from
    ends = [end + offset for each in intervals for end in (each.lower, each.upper) if end is not None]
    if ran is not None and min(ends) < ran:
        warn(
            f"{test.name}: a limit falls before {ran:g}, a time that is known to have passed without a "
            "failure; leave out --stop-at-last-failure, which is the cause and is not needed"
        )
