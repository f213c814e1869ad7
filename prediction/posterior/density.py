"""The posterior density of (a, ln b): the likelihood, times b ** (w + f - 1) * hazard ** (w / 2).

w and f say how far a clock did the censoring, and the hazard is the units' total cumulative hazard. Their
factors move the prior towards the reference prior of the Poisson process that a lightly failed fleet
resembles. At w = f = 0 it is the prior under which limits are exact.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, Self

import numpy as np

from lifepivot.lifedata.records import Records
from lifepivot.prediction.posterior.likelihood import Likelihood, Peak, TimeScale
from lifepivot.schemes.arrays import Floats
from lifepivot.schemes.distributions.catalogue import Distribution
from lifepivot.schemes.distributions.standard import Standard


class ClockShares(NamedTuple):
    w: float  # of the units: survivors at a time that is no failure's
    f: float  # of the failures: those known only to precede such a time

    @classmethod
    def of(cls, parts: Sequence[Records], is_logged: bool) -> Self:
        """A time counts as a failure's only within its own part."""
        stopped = early = units = failures = 0
        for records in parts:
            failed = ~records.survived
            has_no_lower = records.lower <= 0 if is_logged else records.before
            stopped += records.units(records.survived & ~records.at_failures(records.lower))
            early += records.units(failed & has_no_lower & ~records.at_failures(records.upper))
            units += int(records.count.sum())
            failures += records.units(failed)
        return cls(stopped / units, early / max(failures, 1))

    def b_power(self, coefficients: int = 1) -> float:
        """Where log life has this many coefficients."""
        return coefficients * (self.w - 1) + self.f


class Frame(NamedTuple):
    """What a and b mean, and where the density lies."""

    standard: Standard
    scale: TimeScale
    peak: Peak  # of the likelihood
    is_shape_known: bool


class Density(Protocol):
    @property
    def frame(self) -> Frame: ...

    def log(self, a: Floats, b: Floats) -> Floats:
        """Up to a constant. a and b broadcast."""

    def condensed(self, largest_b: float) -> "Density":
        """The same for any b up to this, and perhaps cheaper."""


@dataclass(frozen=True)
class SampleDensity:
    """For one population, whose limits must exist: see `prediction/model.py`."""

    frame: Frame
    likelihood: Likelihood
    hazard_power: float
    b_power: float

    @classmethod
    def of(
        cls, records: Records, distribution: Distribution, shape: float | None, shares: ClockShares
    ) -> Self:
        likelihood = Likelihood.of(records, distribution)
        known_b = None if shape is None else shape * likelihood.scale.unit
        if records.survived.all():
            # This makes the total hazard a standard exponential, so that P(no failure) is the tail.
            hazard_power = 1.0
            peak = likelihood.maximum(known_b, hazard_power)
        else:
            hazard_power = shares.w / 2
            peak = likelihood.maximum(known_b)
        frame = Frame(distribution.standard, likelihood.scale, peak, shape is not None)
        return cls(frame, likelihood, hazard_power, shares.b_power())

    def log(self, a: Floats, b: Floats) -> Floats:
        return self.likelihood.log(a, b, self.hazard_power) + self.b_power * np.log(b)

    def condensed(self, largest_b: float) -> Self:
        return replace(self, likelihood=self.likelihood.condensed(largest_b))
