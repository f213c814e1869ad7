"""The lifetime model that is asked for, and whether the data can be fitted to it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from lifepivot.lifedata.life_test import LifeTest, listing_of
from lifepivot.lifedata.records import Records
from lifepivot.prediction.weight.grid import Weight
from lifepivot.schemes.arrays import Floats
from lifepivot.schemes.checks import positive
from lifepivot.schemes.distributions.catalogue import DEFAULT_DIST, Distribution, distribution_named
from lifepivot.schemes.errors import LifepivotError, warn
from lifepivot.schemes.scheme import Scheme

SHAPES = 0.01, 1000.0
SHIFTED_EXPONENTIAL = "exponential, mean and starting time unknown"

_GIVE_SHAPE = "If a Weibull shape is known from experience, give it with --shape"


@dataclass(frozen=True)
class Model:
    distribution: Distribution
    shape: float | None  # if it is known

    @classmethod
    def asked(cls, dist: object, shape: object = None) -> Self:
        distribution = distribution_named(dist)
        if shape is None:
            return cls(distribution, distribution.known_shape)
        known = positive("shape (--shape)", shape)
        if distribution.name != DEFAULT_DIST and known != distribution.known_shape:
            raise LifepivotError(f"--shape is a known Weibull shape; leave out --dist {dist}, or --shape")
        if not SHAPES[0] <= known <= SHAPES[1]:
            raise LifepivotError(f"shape = {known:g} is past the limits of {SHAPES[0]:g} to {SHAPES[1]:g}")
        return cls(distribution, known)

    def __str__(self) -> str:
        is_given = self.shape != self.distribution.known_shape
        unknowns = (
            f"shape known to be {self.shape:g}, scale unknown" if is_given else self.distribution.unknowns
        )
        return f"{self.distribution.title}{self.distribution.gloss}, {unknowns}"

    def logs(self, times: Floats) -> Floats:
        return np.log(times) if self.distribution.is_logged else times

    def check(self, tests: Sequence[LifeTest]) -> None:
        """Refuse data that the distribution cannot have produced, or that give it no limits."""
        for test in tests:
            if listing_of(test).is_repair_log:
                raise LifepivotError(
                    f"{test.name}: this is the repair log of one system, not the lives of separate units; "
                    "use `predict process`"
                )
            if self.distribution.is_logged:
                require_positive(test)
        names, places = (
            " and ".join(test.name for test in tests),
            [listing_of(test).first_place * bool(test.failures) for test in tests],
        )
        if problem := self.obstacle(Records.pooled([test.records for test in tests])):
            raise LifepivotError(
                f"{names}{f', {places[0]}' * (len(tests) == 1 and bool(places[0]))}: {problem}"
            )

    def obstacle(self, records: Records) -> str:
        """Why these records give no limits; empty if they give some."""
        failed = ~records.survived
        failures, earliest = records.units(failed), records.upper.min()
        if not (records.lower > (0 if self.distribution.is_logged else -math.inf)).any():
            return (
                "no unit is known to have lasted any time, so life could be as short as you like; "
                "add those that did"
            )
        if self.shape is not None:
            return ""
        if not failures:
            return (
                f"there is no failure time, so nothing shows the shape. {_GIVE_SHAPE}, for lower "
                "limits on life"
            )
        if failures == 1:
            return f"too few failures; an unknown shape needs at least 2, and there is 1. {_GIVE_SHAPE}"
        lowers, uppers = records.lower[failed], records.upper[failed]
        if records.between[failed].all() and not np.ptp(lowers) and not np.ptp(uppers):
            return (
                f"all {failures} failures lie in one interval, {lowers[0]:g} to {earliest:g}, so they "
                "show no "
                f"spread; inspect more often. {_GIVE_SHAPE}"
            )
        if records.lower.max() <= earliest + 1e-12 * abs(earliest):
            if records.exact[failed].all():
                return (
                    f"all {failures} failure times are equal ({earliest:g}), so they show no spread; "
                    f"record them more finely. {_GIVE_SHAPE}"
                )
            return (
                f"all {failures} failures could have come in one interval, or at one instant, by "
                f"{earliest:g}, "
                f"so they show no spread; inspect more often. {_GIVE_SHAPE}"
            )
        return self._flatness(records)

    def _flatness(self, records: Records) -> str:
        """With only "failed before" and "survived", the best fit may be a chance that ignores age."""
        floor = 0 if self.distribution.is_logged else -math.inf
        failed, survived = ~records.survived, records.survived & (records.lower > floor)
        if (records.lower[failed] > floor).any():
            return ""
        of_failures, of_survivors = (
            np.average(self.logs(times[which]), weights=records.count[which])
            for times, which in [(records.upper, failed), (records.lower, survived)]
        )
        if of_failures > of_survivors + 1e-12 * abs(of_survivors):
            return ""
        return (
            "units that were inspected late had failed no more often than those inspected early, so nothing "
            f"shows the shape. {_GIVE_SHAPE}"
        )

    def weight(self, tests: Sequence[LifeTest], p: Sequence[float]) -> Weight:
        """For limits at these probabilities."""
        records = Records.pooled([test.records for test in tests])
        return Weight(records, self.distribution, self.shape, min(min(each, 1 - each) for each in p))


def holds_exactly(tests: Sequence[LifeTest]) -> bool:
    """Whether the design lets a limit hold its level exactly."""
    return all((test.records.is_censored_by_failures and listing_of(test).cut_from is None) for test in tests)


def source_for(tests: Sequence[LifeTest]) -> str:
    """What an interval that is not simulated says of its level."""
    return "exact" if all(test.records.is_censored_by_failures for test in tests) else "approximate"


def require_positive(test: LifeTest) -> None:
    records, listing = test.records, listing_of(test)
    lowest = records.lower[~records.before].min(initial=1.0)
    if records.upper.min() <= 0 or lowest < 0:
        is_failure = bool(records.upper.min() <= 0)
        place = listing.first_place if is_failure else listing.lowest_place
        raise LifepivotError(
            f"{test.name}{', ' * bool(place)}{place}: a {'failure ' * is_failure}time must be positive, not "
            f"{records.upper.min() if is_failure else lowest:g}; correct it, or if the values are logs of "
            "times, use --dist extreme-value"
        )
    if (records.survived & (records.lower == 0)).any():
        warn(
            f"{test.name}: a survivor's time is 0, so it counts as a new unit, which says nothing about "
            "life; if 0 stands for a time that was not written down, fill it in"
        )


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
