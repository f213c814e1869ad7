"""Data under a model: fitted once, and then kept for every question."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lifepivot.common.arrays import Floats
from lifepivot.common.errors import LifepivotError
from lifepivot.common.spelling import option, options
from lifepivot.inference.model.covariates import NO_COVARIATES, Covariates
from lifepivot.inference.model.lifetime import Model, holds_exactly
from lifepivot.inference.posterior.checks import Rounding, check_fit, check_rounding, rounding_of
from lifepivot.inference.posterior.density import ClockShares, Density, Likelihood, SampleDensity
from lifepivot.inference.posterior.grid import Posterior, usual_tail
from lifepivot.lifedata.life_test import LifeTest, Records
from lifepivot.reports.digits import three_digits
from lifepivot.schemes.level import Level

MUCH_BETTER = 3.0  # in log-likelihood: the data are then twenty times as likely


@dataclass(frozen=True)
class Study:
    """What is analysed. A result keeps this, and not the grids, so that it can be drawn later."""

    tests: tuple[LifeTest, ...]
    model: Model
    covariates: Covariates = NO_COVARIATES


class Contrast(NamedTuple):
    """A slope, an acceleration factor, or a ratio between groups."""

    quantity: str
    at: float | None
    values: Floats  # the estimate and then its limits, with NaN for none
    of: str | None = None


class Fit:
    """A model fitted to a study. One population is a design with a single group."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.model = study.model

    @property
    def populations(self) -> Sequence["Analysis"]:
        """Those that are answered for."""
        raise NotImplementedError

    @property
    def is_exact(self) -> bool:
        raise NotImplementedError

    @cached_property
    def log_likelihood(self) -> float:
        raise NotImplementedError

    def log_likelihood_under(self, rival: Model) -> float:
        """It is refused if the rival cannot be fitted."""
        raise NotImplementedError

    @cached_property
    def fit_notes(self) -> list[str]:
        """What the checks say of the model. A contradiction is also warned of, once."""
        raise NotImplementedError

    def parts(self) -> dict[str, "Fit"]:
        """Each group or failure mode by itself."""
        raise NotImplementedError

    def distance_notes(self) -> list[str]:
        """How far the condition asked about lies from those that were tested."""
        return []

    def contrasts(self, shares: Floats, level: Level) -> Iterator[list[Contrast]]:
        """For each population in turn, what the design adds to its own estimates."""
        yield []

    @property
    def model_text(self) -> str:
        return self.study.covariates.describing(self.model)

    @cached_property
    def rival_notes(self) -> list[str]:
        """The best of the distributions that could be asked for instead, if it fits much better."""
        rivals = {}
        for rival in self.model.rivals():
            with suppress(LifepivotError):
                rivals[rival.distribution.name] = self.log_likelihood_under(rival)
        best = max(rivals, key=rivals.__getitem__, default="")
        if not best or rivals[best] < self.log_likelihood + MUCH_BETTER:
            return []
        instead = options(dist=best)
        if self.model.given_shape:
            instead += f" without {option('shape')}"
        return [f"{instead} fits much better: its log-likelihood is {rivals[best]:.2f}"]


class Analysis(Fit):
    """Of one population, from one test or from several pooled. Each part is made when it is first needed."""

    is_plain = True  # whether its tests are samples of that population, and all that is known of it
    label = ""  # of its group or its failure mode

    def __init__(self, study: Study, notes: Sequence[str] = ()) -> None:
        super().__init__(study)
        self._notes = notes
        self.tests = study.tests
        self.has_failures = any(test.failures for test in study.tests)
        self._posteriors: dict[float, Posterior] = {}

    @property
    def populations(self) -> Sequence["Analysis"]:
        return [self]

    @property
    def modes(self) -> Sequence["Analysis"]:
        """Its failure modes, if each has a distribution of its own."""
        return []

    def parts(self) -> dict[str, Fit]:
        return {mode.label: mode for mode in self.modes}

    @property
    def slopes(self) -> dict[str, float]:
        return {}

    @property
    def is_exact(self) -> bool:
        return holds_exactly(self.tests) and not self._rounding.is_coarse

    @cached_property
    def _rounding(self) -> Rounding:
        return rounding_of([self.records], self.model)

    @cached_property
    def records(self) -> Records:
        return Records.pooled([test.records for test in self.tests])

    @property
    def records_at_use(self) -> Records | None:
        """As they would have been at the condition asked about; None if that is not known."""
        return self.records

    @cached_property
    def density(self) -> Density:
        distribution = self.model.distribution
        shares = ClockShares.of(self.records, distribution.is_logged)
        return SampleDensity.of(self.records, distribution, self.model.shape, shares)

    def posterior(self, p: Sequence[float]) -> Posterior:
        """For limits at these probabilities."""
        tail = usual_tail(p)
        if tail not in self._posteriors:
            self._posteriors[tail] = Posterior(self.density, tail)
        return self._posteriors[tail]

    @cached_property
    def log_likelihood(self) -> float:
        if not self.has_failures:
            return 0.0
        likelihood = Likelihood.of(self.records, self.model.distribution)
        return likelihood.in_time_units(self.density.frame.mle.log_likelihood)

    def log_likelihood_under(self, rival: Model) -> float:
        if obstacle := rival.obstacle(self.records):
            raise LifepivotError(obstacle)
        likelihood = Likelihood.of(self.records, rival.distribution)
        return likelihood.in_time_units(likelihood.maximum(rival.shape).log_likelihood)

    @cached_property
    def fit_notes(self) -> list[str]:
        check_rounding(self._rounding, self.tests[0])
        return [*self._notes, *check_fit(self.tests, self.model)]

    @property
    def shape(self) -> float:
        """One over sigma, at the maximum."""
        frame = self.density.frame
        return self.model.shape or float(frame.mle.b / frame.scale.unit)

    @property
    def mu(self) -> float | None:
        """None if no unit has failed."""
        frame = self.density.frame
        location = frame.scale.location(np.array(frame.mle.a / frame.mle.b))
        return float(location) if self.has_failures else None

    @property
    def scale(self) -> float | None:
        with np.errstate(over="ignore"):
            return None if self.mu is None else float(np.exp(self.mu))

    def parameters_text(self) -> str:
        values = {"mu": self.mu, "sigma": 1 / self.shape}
        if self.model.distribution.has_shape:
            values = {"shape": self.shape, "scale": self.scale}
        return ", ".join(
            f"{name} {three_digits(value)}" for name, value in values.items() if value is not None
        )

    def forget(self) -> None:
        """The grids, which can be made again."""
        self._posteriors.clear()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_posteriors": {}}
