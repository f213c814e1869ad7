"""The posterior density of (a, ln b): the likelihood, times b ** (w + f - 1) * hazard ** (w / 2).

w and f say how far a clock did the censoring, and the hazard is the units' total cumulative hazard. Their
factors move the prior towards the reference prior of the Poisson process that a lightly failed fleet
resembles. At w = f = 0 it is the prior under which limits are exact.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, Self

import numpy as np

from lifepivot.common.arrays import Floats, Indices
from lifepivot.inference.posterior.likelihood import Likelihood, Maximum
from lifepivot.inference.posterior.terms import TimeScale
from lifepivot.lifedata.records import Records
from lifepivot.schemes.distributions.catalogue import Distribution
from lifepivot.schemes.distributions.standard import Standard


class ClockShares(NamedTuple):
    w: float  # of the units: survivors at a time that is no failure's
    f: float  # of the failures: those known only to precede such a time

    @classmethod
    def of(cls, records: Records, is_logged: bool, levels: Indices | None = None) -> Self:
        """With `levels`, a time counts as a failure's only at its own."""
        failed = ~records.survived
        has_no_lower = records.lower <= 0 if is_logged else records.before
        stopped = records.units(records.survived & ~records.at_failures(records.lower, levels))
        early = records.units(failed & has_no_lower & ~records.at_failures(records.upper, levels))
        return cls(stopped / int(records.count.sum()), early / max(records.units(failed), 1))

    def b_power(self, coefficients: int = 1) -> float:
        """Where log life has this many coefficients.

        If no failure has a lower bound, the likelihood does not vanish with b, so the power must be positive.
        """
        if self.f == 1:
            return self.w
        return coefficients * (self.w - 1) + self.f


class Frame(NamedTuple):
    """What a and b mean, and where the density lies."""

    standard: Standard
    scale: TimeScale
    mle: Maximum  # of the likelihood
    is_shape_known: bool
    mode: Maximum | None = None  # where the density lies, if that is far from the maximum of the likelihood


class Density(Protocol):
    @property
    def frame(self) -> Frame: ...

    def ridge_at(self, b: Floats) -> Floats:
        """Roughly, the best a."""

    def log(self, a: Floats, b: Floats) -> Floats:
        """Up to a constant, for a of shape (rows, columns) and b of shape (rows, 1)."""

    def condensed(self, largest_b: float) -> "Density":
        """The same for any b up to this, and perhaps cheaper."""


@dataclass(frozen=True)
class SampleDensity:
    """For one population, whose limits must exist: see `inference/model/lifetime.py`."""

    frame: Frame
    likelihood: Likelihood
    hazard_power: float
    b_power: float

    @classmethod
    def of(
        cls,
        records: Records,
        distribution: Distribution,
        shape: float | None,
        shares: ClockShares,
        guess: Frame | None = None,
    ) -> Self:
        """`guess` is the frame of records that are much the same."""
        likelihood = Likelihood.of(records, distribution, guess.scale if guess else None)
        known_b = None if shape is None else shape * likelihood.scale.unit
        if records.survived.all():
            # This makes the total hazard a standard exponential, so that P(no failure) is the tail.
            hazard_power = 1.0
            mle = likelihood.maximum(known_b, hazard_power)
        else:
            hazard_power = shares.w / 2
            mle = likelihood.maximum(known_b, guess=guess.mle if guess else None)
        frame = Frame(distribution.standard, likelihood.scale, mle, shape is not None)
        return cls(frame, likelihood, hazard_power, shares.b_power())

    def ridge_at(self, b: Floats) -> Floats:
        mle = self.frame.mle
        return mle.a + mle.tilt * (b - mle.b)

    def log(self, a: Floats, b: Floats) -> Floats:
        return self.likelihood.log(a, b, self.hazard_power) + self.b_power * np.log(b)

    def condensed(self, largest_b: float) -> Self:
        return replace(self, likelihood=Likelihood(self.likelihood.terms.condensed(largest_b)))
