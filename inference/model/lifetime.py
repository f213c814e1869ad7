"""The lifetime model that is asked for, and whether the data can be fitted to it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from lifepivot.common.arrays import Floats
from lifepivot.common.checks import positive
from lifepivot.common.errors import LifepivotError
from lifepivot.common.spelling import command, option, options
from lifepivot.lifedata.life_test import LifeTest, Records
from lifepivot.schemes.distributions.catalogue import (
    DEFAULT_DIST,
    DISTRIBUTIONS,
    Distribution,
    distribution_named,
)
from lifepivot.schemes.sampling.scheme import Scheme

_SHAPES = 0.01, 1000.0
SHIFTED_EXPONENTIAL = "exponential, mean and starting time unknown"


@dataclass(frozen=True)
class Model:
    distribution: Distribution
    shape: float | None  # if it is known

    @classmethod
    def asked(cls, dist: object, shape: object = None) -> Self:
        distribution = distribution_named(dist)
        if shape is None:
            return cls(distribution, distribution.known_shape)
        known = positive("shape", shape)
        if distribution.name != DEFAULT_DIST and known != distribution.known_shape:
            raise LifepivotError(
                f"{option('shape')} is a known Weibull shape; leave out {options(dist=dist)}, "
                f"or {option('shape')}"
            )
        if not _SHAPES[0] <= known <= _SHAPES[1]:
            raise LifepivotError(f"shape = {known:g} is past the limits of {_SHAPES[0]:g} to {_SHAPES[1]:g}")
        return cls(distribution, known)

    @property
    def given_shape(self) -> float | None:
        """The shape, if the user and not the distribution fixed it."""
        return None if self.shape == self.distribution.known_shape else self.shape

    @property
    def floor(self) -> float:
        """The time at which a unit is new."""
        return 0 if self.distribution.is_logged else -math.inf

    def __str__(self) -> str:
        distribution = self.distribution
        unknowns = distribution.unknowns
        if self.given_shape:
            unknowns = f"shape known to be {self.shape:g}, scale unknown"
        return f"{distribution.title}{distribution.gloss}, {unknowns}"

    def logs(self, times: Floats) -> Floats:
        return np.log(times) if self.distribution.is_logged else times

    def times(self, logs: Floats) -> Floats:
        """For drawing, so held within floating point."""
        return np.exp(np.clip(logs, -690, 690)) if self.distribution.is_logged else logs

    def rivals(self) -> list["Model"]:
        """The other models with an unknown shape that take the same kind of data."""
        free = [Model(each, None) for each in DISTRIBUTIONS.values() if each.known_shape is None]
        alike = [each for each in free if each.distribution.is_logged == self.distribution.is_logged]
        return [each for each in alike if each != self]

    def check(self, tests: Sequence[LifeTest]) -> None:
        """Refuse data that the distribution cannot have produced, or that give it no limits."""
        for test in tests:
            self.check_lives(test)
        if problem := self.obstacle(Records.pooled([test.records for test in tests])):
            where = " and ".join(test.name for test in tests)
            if len(tests) == 1 and tests[0].failures and tests[0].listing.first_place:
                where += f", {tests[0].listing.first_place}"
            raise LifepivotError(f"{where}: {problem}")

    def check_lives(self, test: LifeTest) -> None:
        """Refuse what cannot be lifetimes."""
        if test.listing.only_for_counts:
            raise LifepivotError(test.listing.only_for_counts)
        if test.listing.is_repair_log:
            raise LifepivotError(
                f"{test.name}: this is the repair log of one system, not the lives of separate units; "
                f"use {command('predict process')}"
            )
        if self.distribution.is_logged:
            require_positive(test)

    def obstacle(self, records: Records, with_hint: bool = True) -> str:
        """Why these records give no limits, and what to do; empty if they give some."""
        if not (records.lower > self.floor).any():
            return (
                "no unit is known to have lasted any time, so life could be as short as you like; "
                "add those that did"
            )
        if self.shape is not None:
            return ""
        give_shape = f"If a Weibull shape is known from experience, give it with {option('shape')}"
        if records.survived.all():
            problem = "there is no failure time, so nothing shows the shape"
            return f"{problem}. {give_shape}, for lower limits on life"
        problem = _lack_of_spread(records) or self._flatness(records)
        return f"{problem}. {give_shape}" if problem and with_hint else problem

    def _flatness(self, records: Records) -> str:
        """With only "failed before" and "survived", the best fit may be a chance that ignores age."""
        failed = ~records.survived
        survived = records.survived & (records.lower > self.floor)
        if (records.lower[failed] > self.floor).any():
            return ""
        of_failures = np.average(self.logs(records.upper[failed]), weights=records.count[failed])
        of_survivors = np.average(self.logs(records.lower[survived]), weights=records.count[survived])
        if of_failures > of_survivors + 1e-12 * abs(of_survivors):
            return ""
        return (
            "units that were inspected late had failed no more often than those inspected early, "
            "so nothing shows the shape"
        )


def _lack_of_spread(records: Records) -> str:
    failed = ~records.survived
    failures = records.units(failed)
    earliest = records.upper.min()
    if failures == 1:
        return "too few failures; an unknown shape needs at least 2, and there is 1"
    lowers = records.lower[failed]
    if records.lower.max() > earliest + 1e-12 * abs(earliest):
        return ""
    if records.between[failed].all() and not np.ptp(lowers) and not np.ptp(records.upper[failed]):
        return (
            f"all {failures} failures lie in one interval, {lowers[0]:g} to {earliest:g}, "
            "so they show no spread; inspect more often"
        )
    if records.exact[failed].all():
        return (
            f"all {failures} failure times are equal ({earliest:g}), so they show no spread; "
            "record them more finely"
        )
    return (
        f"all {failures} failures could have come in one interval, or at one instant, by {earliest:g}, "
        "so they show no spread; inspect more often"
    )


def holds_exactly(tests: Sequence[LifeTest]) -> bool:
    """Whether the design lets a limit hold its level exactly."""
    return all(test.records.is_censored_by_failures and test.listing.cut_from is None for test in tests)


def require_positive(test: LifeTest) -> None:
    records = test.records
    earliest_failure = records.upper.min()
    lowest = records.lower[~records.before].min(initial=1.0)
    if earliest_failure <= 0:
        raise _not_positive(test, test.listing.first_place, "a failure time", earliest_failure)
    if lowest < 0:
        raise _not_positive(test, test.listing.lowest_place, "a time", lowest)


def _not_positive(test: LifeTest, place: str, what: str, value: float) -> LifepivotError:
    where = f"{test.name}, {place}" if place else test.name
    advice = f"correct it, or if the values are logs of times, use {options(dist='extreme-value')}"
    if value < 0:
        advice += ". A minus is no mark for a survivor: end its time with +, or add a status column"
    if value == 0:
        advice += f"; if the times were rounded, give the step with {option('rounded')}, as in 1 or 1:down"
    return LifepivotError(f"{where}: {what} must be positive, not {value:g}; {advice}")


def require_scheme(test: LifeTest, method: str, remedy: str) -> Scheme:
    if test.scheme is None:
        raise LifepivotError(
            f"{test.name}: {method} needs a test of up to 100,000 units that stopped at a failure, with no "
            f"unit withdrawn, and this one has {test.n:,} units: {test.design}; {remedy}"
        )
    return test.scheme


def require_spread(test: LifeTest) -> None:
    """Two or more exact failure times, and not all equal."""
    times = test.times
    if len(times) < 2:
        raise LifepivotError(
            f"{test.name}: too few failures; this method needs at least 2, and there is {len(times)}"
        )
    if np.ptp(times) <= 1e-12 * np.abs(times).max():
        raise LifepivotError(
            f"{test.name}: all {len(times)} failure times are equal ({times[0]:g}), so they show no spread; "
            "record them more finely"
        )
