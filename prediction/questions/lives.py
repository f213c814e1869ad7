"""What the data say of the population: its parameters, its mean, its B-lives and its reliability."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lifepivot.lifedata.inputs import Data, as_life_test
from lifepivot.lifedata.life_test import LifeTest
from lifepivot.lifedata.origin import Origin
from lifepivot.prediction.further_failures import limited_sides, no_failure_notes
from lifepivot.prediction.goodness import check_fit
from lifepivot.prediction.model import Model, holds_exactly
from lifepivot.prediction.results import Rows, or_none, within_range
from lifepivot.prediction.weight.likelihood import Likelihood
from lifepivot.prediction.weight.parameters import life_limits, mean_limits, shape_limits, standard_limits
from lifepivot.schemes.arrays import Floats
from lifepivot.schemes.checks import few_numbers, probabilities
from lifepivot.schemes.distributions.catalogue import DISTRIBUTIONS
from lifepivot.schemes.errors import LifepivotError
from lifepivot.schemes.level import Level, asked_level

DEFAULT_SHARES = 0.1, 0.5

_MUCH_BETTER = 3.0  # in log-likelihood: the data are then twenty times as likely


@dataclass(frozen=True)
class Estimate:
    """The maximum likelihood value of a quantity, with its limits; None where there is none.

    `quantity` is "shape" and "scale", or "mu" and "sigma"; "mean"; "life", by which the share `at` has
    failed; or "reliability", at the time `at`.
    """

    quantity: str
    at: float | None
    estimate: float | None
    level: float
    lower: float | None
    upper: float | None


@dataclass(frozen=True)
class Estimates(Rows[Estimate]):
    """A sequence of estimates, with the data as read and what was asked.

    `is_exact` says whether the level is exact; with an unknown shape, that of a mean life never is.
    `notes` say how the model fits, whether another fits much better, and why a value is missing.
    """

    data: tuple[LifeTest, ...]
    model: str
    estimates: tuple[Estimate, ...]
    log_likelihood: float
    is_exact: bool
    notes: tuple[str, ...]
    dist: str
    shape: float | None
    side: str

    @property
    def _rows(self) -> tuple[Estimate, ...]:
        return self.estimates


def estimate(
    data: Data,
    n: int | None = None,
    *,
    share: ArrayLike = DEFAULT_SHARES,
    at: ArrayLike = (),
    dist: str = "weibull",
    shape: float | None = None,
    level: float = 0.95,
    side: str = "two",
    stop_time: float | None = None,
) -> Estimates:
    """Estimates of the parameters, the mean, lives and reliabilities, with conditional limits.

    `share` has the shares failed whose lives are wanted: 0.1 gives B10. `at` has the times at which the
    reliability is wanted. The other arguments are `predict_next`'s. With `shape`, no failure is needed.

    >>> times = [0.22, 0.50, 0.88, 1.00, 1.32, 1.33, 1.54, 1.76, 2.50, 3.00]
    >>> b10 = estimate(times, n=13, share=0.1)[-1]
    >>> b10.quantity, round(b10.lower, 4), round(b10.estimate, 4), round(b10.upper, 4)
    ('life', 0.0762, 0.4647, 0.9123)
    """
    wanted, model = asked_level(level, side), Model.asked(dist, shape)
    shares = few_numbers("share (--share)", share)
    times = few_numbers("a time (--at)", at, is_positive=model.distribution.is_logged)
    if len(shares):
        probabilities("share (--share)", shares)
    test = as_life_test(data, Origin("the data", n, stop_time))
    model.check([test])
    fitted = Fitted(test, model, wanted)
    lives = fitted.lives(np.append(0, model.distribution.standard.quantile(shares)))
    found: list[tuple[str, float | None, Floats]] = [
        *((name, None, values) for name, values in fitted.parameters(lives[0]).items()),
        ("mean", None, fitted.mean()),
        *(
            ("life", each, values)
            for each, values in zip(shares.tolist(), fitted.times(lives[1:]), strict=True)
        ),
        *(
            ("reliability", each, values)
            for each, values in zip(times.tolist(), fitted.reliabilities(times), strict=True)
        ),
    ]
    rows = tuple(
        Estimate(name, where, or_none(values)[0], wanted.level, *wanted.ends(or_none(values)[1:]))
        for name, where, values in found
    )
    notes = [*check_fit([test], model), *_better_fits(test, model, fitted.log_likelihood)]
    if not test.failures:
        notes += no_failure_notes([test], wanted)
    elif np.isnan(found[2][2]).any():
        notes.append(
            "the mean has no upper limit: it is infinite if the shape is 1 or less, which the data allow"
        )
    return Estimates(
        (test,),
        str(model),
        rows,
        fitted.log_likelihood,
        holds_exactly([test]),
        tuple(notes),
        dist,
        shape,
        side,
    )


class Fitted:
    """Each method gives, along its last axis, an estimate and then its limits. NaN is none."""

    def __init__(self, test: LifeTest, model: Model, level: Level) -> None:
        self._model, self._width = model, 1 + len(level.probabilities)
        self._p = np.array(level.probabilities[: limited_sides([test], level)])
        self._weight = model.weight([test], level.probabilities)
        self.axis, self._fit = self._weight.axis, self._weight.fit
        self.log_likelihood = (
            self._weight.likelihood.in_time_units(self._fit.log_likelihood) if test.failures else 0.0
        )

    def _with_limits(self, estimates: Floats, limits: Floats) -> Floats:
        found = np.full((len(estimates), self._width), np.nan)
        found[:, 0] = estimates if self._weight.has_failures else np.nan
        found[:, 1 : 1 + len(self._p)] = limits.reshape(len(estimates), len(self._p))
        return found

    def lives(self, z: Floats) -> Floats:
        """As x, where the standard variate is each z."""
        limits = life_limits(self._weight, z.repeat(len(self._p)), np.tile(self._p, len(z)))
        return self._with_limits((self._fit.a + z) / self._fit.b, limits)

    def times(self, x: Floats) -> Floats:
        return within_range(self.axis.times(x), is_positive=self.axis.is_logged)

    def parameters(self, location: Floats) -> dict[str, Floats]:
        """`location` is the life at z = 0."""
        axis, has_shape = self.axis, self._model.distribution.has_shape
        shapes = np.full(self._width, np.nan)
        shapes[0] = self._model.shape or self._fit.b / axis.unit
        if self._model.shape is None:
            shapes[1:] = shape_limits(self._weight, self._p if has_shape else 1 - self._p) / axis.unit
        if has_shape:
            return {"shape": shapes, "scale": self.times(location)}
        origin = np.log(axis.origin) if axis.is_logged else axis.origin
        return {"mu": origin + axis.unit * location, "sigma": 1 / shapes}

    def mean(self) -> Floats:
        standard, fit, sigma = self._weight.standard, self._fit, np.array([self.axis.unit / self._fit.b])
        z = standard.log_moment(sigma) / sigma if self.axis.is_logged else np.array([standard.mean])
        estimates = np.where(np.isinf(z), np.nan, (fit.a + z) / fit.b)
        return self.times(self._with_limits(estimates, mean_limits(self._weight, self._p))[0])

    def reliabilities(self, times: Floats) -> Floats:
        x = self.axis.x(times)
        limits = standard_limits(self._weight, x.repeat(len(self._p)), np.tile(1 - self._p, len(x)))
        with np.errstate(over="ignore"):
            return np.exp(
                -self._weight.standard.cumulative_hazard(
                    self._with_limits(self._fit.b * x - self._fit.a, limits)
                )
            )


def _better_fits(test: LifeTest, model: Model, log_likelihood: float) -> Sequence[str]:
    """The best of the distributions that could be asked for instead, if it fits much better."""
    found: dict[str, float] = {}
    for rival in (Model(each, None) for each in DISTRIBUTIONS.values() if each.known_shape is None):
        is_rival = rival != model and rival.distribution.is_logged == model.distribution.is_logged
        if is_rival and not rival.obstacle(test.records):
            likelihood = Likelihood.of(test.records, rival.distribution)
            with suppress(LifepivotError):  # one that cannot be fitted does not fit better
                found[rival.distribution.name] = likelihood.in_time_units(likelihood.fit().log_likelihood)
    best = max(found, key=found.__getitem__, default="")
    if not best or found[best] < log_likelihood + _MUCH_BETTER:
        return []
    freed = " without --shape" * (model.shape != model.distribution.known_shape)
    return [f"--dist {best}{freed} fits much better: its log-likelihood is {found[best]:.2f}"]
