"""Limits on further failures among running or new units, from pooled tests."""

from collections.abc import Sequence

import numpy as np

from lifepivot.lifedata.life_test import LifeTest
from lifepivot.prediction.fleet import Fleet
from lifepivot.prediction.model import Model
from lifepivot.prediction.results import within_range
from lifepivot.prediction.weight.futures import Outlook
from lifepivot.schemes.arrays import Floats
from lifepivot.schemes.errors import LifepivotError
from lifepivot.schemes.level import Level
from lifepivot.schemes.pivotals.ratio import Ratio, spacings

_NO_UPPER_LIMIT = "no unit has failed, so life could be as long as you like: it has lower limits only"


def new_units(count: int) -> Fleet:
    return Fleet(np.array([-np.inf]), np.array([float(count)]))


def has_failures(tests: Sequence[LifeTest]) -> bool:
    return any(test.failures for test in tests)


def limited_sides(tests: Sequence[LifeTest], level: Level) -> int:
    """How many of the level's probabilities, from the lowest, have a limit on life."""
    if has_failures(tests):
        return len(level.probabilities)
    if level.side == "upper":
        raise LifepivotError(f"{tests[0].name}: {_NO_UPPER_LIMIT}; use --side lower")
    return 1


def no_failure_notes(tests: Sequence[LifeTest], level: Level) -> list[str]:
    if has_failures(tests):
        return []
    one_sided = (
        f"each is the end of a two-sided interval, so it holds {50 + 50 * level.level:.10g}% of the time; "
        f"for the usual {100 * level.level:.10g}% demonstration, give --side lower"
    )
    return [_NO_UPPER_LIMIT, *[one_sided] * (level.side == "two")]


def conditional_waits(
    tests: Sequence[LifeTest], model: Model, fleet: Fleet, aheads: Sequence[int], p: Sequence[float]
) -> Floats:
    """Quantiles, shape (aheads, p), of the time from now to the `ahead`-th further failure."""
    waits = Outlook(model.weight(tests, p), *fleet).failure_limits(aheads, p)
    return within_range(waits, is_positive=model.distribution.is_logged)


def conditional_limits(
    tests: Sequence[LifeTest], model: Model, fleet: Fleet, aheads: Sequence[int], level: Level
) -> Floats:
    """The same at a level's probabilities, with NaN for a limit that does not exist."""
    limits, sides = np.full((len(aheads), len(level.probabilities)), np.nan), limited_sides(tests, level)
    limits[:, :sides] = conditional_waits(tests, model, fleet, aheads, level.probabilities[:sides])
    return limits


def has_time_on_test(tests: Sequence[LifeTest], model: Model) -> bool:
    """Whether the closed form for exponential lifetimes applies."""
    is_type_2 = all(test.scheme and test.scheme.is_right_censored for test in tests)
    return is_type_2 and model.distribution.name == "exponential"


def exponential_waits(
    tests: Sequence[LifeTest],
    units: int,
    aheads: Sequence[int],
    p: Sequence[float],
    threads: int | None = None,
) -> Floats:
    """Lawless's limits, which are `conditional_waits` where `has_time_on_test`."""
    from lifepivot.prediction.factors import exact_factors  # loads the compiler

    time_on_test = sum(float(test.records.lower @ test.records.count) for test in tests)
    stages = np.ones(sum(test.failures for test in tests))
    return time_on_test * exact_factors(
        (Ratio(spacings(units, 1, ahead), stages) for ahead in aheads), p, threads
    )
