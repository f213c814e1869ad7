"""Fit once, ask many times."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from lifepivot.common.checks import whole
from lifepivot.common.errors import LifepivotError
from lifepivot.common.files import PathLike
from lifepivot.common.spelling import command, option, options
from lifepivot.engine.work.team import Progress, thread_count
from lifepivot.inference.designs import fitted_to
from lifepivot.inference.limits.factors import Percentiles, opened
from lifepivot.inference.limits.population import prefers_the_handbook
from lifepivot.inference.limits.predictions import Prediction
from lifepivot.inference.model.covariates import NO_COVARIATES, Covariates
from lifepivot.inference.model.lifetime import Model
from lifepivot.inference.posterior.analysis import Analysis, Fit, Study
from lifepivot.inference.posterior.modes import analysed, refuse_modes
from lifepivot.inference.questions.counts import Forecast, forecast
from lifepivot.inference.questions.estimates import (
    DEFAULT_SHARES,
    Estimate,
    Estimates,
    LifeQuestion,
    estimates,
    lone_estimate,
)
from lifepivot.inference.questions.future_units import (
    NewQuestion,
    for_each_population,
    inspections,
    new_failures,
)
from lifepivot.inference.questions.goodness import Goodness, compare_designs, compare_fits, models_named
from lifepivot.inference.questions.next_failures import NextQuestion, next_failures
from lifepivot.lifedata.arrays import Data, as_life_test
from lifepivot.lifedata.life_test import LifeTest
from lifepivot.lifedata.origin import Origin
from lifepivot.plots.estimates import plot_fitted
from lifepivot.plots.figures import Canvas
from lifepivot.reports.result import Report, Tabular
from lifepivot.schemes.level import Level, asked_level
from lifepivot.schemes.settings import DEFAULT_SEED, MAX_SEED

if TYPE_CHECKING:
    from lifepivot.tables.lookup.table import Table


def fit(
    data: Data,
    n: int | None = None,
    *,
    dist: str = "weibull",
    shape: float | None = None,
    stop_time: float | None = None,
    stop_at_last_failure: bool = False,
    rounded: float | str | None = None,
    as_is: bool = False,
    pool_modes: bool = False,
    warranty: float | None = None,
    stress: Mapping[str, str] | None = None,
    use: Mapping[str, float] | None = None,
    slope: Mapping[str, float] | None = None,
    by: str | None = None,
    common_shape: bool = False,
) -> "FittedModel":
    """Fit a distribution to any life data, and keep it for any number of questions.

    Parameters
    ----------
    data : failure times in a list, array or pandas column, with None for an unobserved rank; a `LifeTest`; a
        `scipy.stats.CensoredData`; a table of columns laid out as a file would be; or a file's path.
    n, stop_time : the number of units on test, unless the data list them all; and how long the others ran.
    dist : "weibull", "lognormal", "loglogistic" or "exponential"; for unlogged data "normal" or
        "extreme-value".
    shape : a Weibull shape that is known. With it, no failure is needed.
    stop_at_last_failure : treat a test that was stopped at a fixed time as stopped at its last failure.
    rounded : the step that failure times were rounded to: 1 for the nearest, "1:up" or "1:down".
    as_is : the data mean just what they say, so no check asks about them.
    pool_modes : fit one distribution to all the failure modes together, and not one to each.
    warranty : the age at which units are censored, and past which `predict_count` counts no claim.
    stress : up to four columns on which life depends, each with its law: `{"Celsius": "arrhenius"}`. The laws
        are "arrhenius" (Celsius), "arrhenius-k", "arrhenius-f", "power" and "linear".
    use : the value of each stress that the answers are for.
    slope : any slope that is known, such as an activation energy in eV.
    by : a column of groups. Each is answered for, and compared with the first.
    common_shape : the groups share the shape, and any slopes.

    Returns
    -------
    A `FittedModel`.

    Raises
    ------
    LifepivotError : if the data cannot be read, or give this model no limits.

    Examples
    --------
    >>> model = fit([0.22, 0.50, 0.88, 1.00, 1.32, 1.33, 1.54, 1.76, 2.50, 3.00], n=13)
    >>> round(model.shape, 4), round(model.life(0.1).lower, 4)
    (1.4175, 0.0762)
    """
    covariates = Covariates.asked(stress, use, slope, by, common_shape)
    given = Origin("the data", n, stop_time, stop_at_last_failure, rounded, warranty, as_is, pool_modes)
    model = unchecked_fit(data, given, covariates, dist, shape)
    _ = model.notes  # whatever is wrong with the data or the model is said now, and once
    return model


def unchecked_fit(
    data: Data, origin: Origin, covariates: Covariates, dist: str = "weibull", shape: float | None = None
) -> "FittedModel":
    """The checks wait for the first question, since one that pools a past test needs less of these data."""
    model = Model.asked(dist, shape)
    if covariates is not NO_COVARIATES:  # so the question takes them
        origin = replace(origin, takes=covariates.takes, columns=covariates.columns)
    test = as_life_test(data, origin)
    covariates.check_every_column_is_used(test)
    if covariates:
        refuse_modes([test], "stresses or groups")
    return FittedModel(Study((test,), model, covariates), origin)


class FittedModel(Tabular):
    """From `fit`. With stresses, every answer is for the use condition.

    Attributes
    ----------
    mu, sigma : the maximum likelihood location and scale of log life. `mu` is None if no unit has failed.
    shape, scale : 1 / sigma and exp(mu), in any distribution. For the Weibull these are beta and eta.
    slopes : the slope of each stress, by its name.
    groups : a `FittedModel` for each group or failure mode, by its name, for what differs between them.
    log_likelihood, is_exact, notes : as in `Estimates`.
    data, dist : the `LifeTest`, and the distribution's name.
    """

    def __init__(self, _study: Study, _origin: Origin, _fit: Fit | None = None) -> None:
        self._study = _study
        self._origin = _origin
        if _fit:
            self._fit = _fit

    @cached_property
    def _fit(self) -> Fit:
        return fitted_to(self._study)

    @property
    def _population(self) -> Analysis:
        first, *others = self._fit.populations
        if others:
            raise _differs(self._study.covariates.by, first)
        return first

    @property
    def _one_distribution(self) -> Analysis:
        if modes := self._population.modes:
            raise _differs("failure mode", modes[0])
        return self._population

    @property
    def _sharing(self) -> Analysis:
        """A population whose shape and slopes are those of all."""
        return self._fit.populations[0] if self._study.covariates.common_shape else self._one_distribution

    def _sample(self, question: str) -> Analysis:
        """For a question about the very units that were tested."""
        if self._study.covariates.stresses or self._study.covariates.common_shape:
            raise LifepivotError(
                f"{command(question)} takes no stress and no common shape; "
                "fit one level or group alone, which where= in `read_life_test` picks out"
            )
        return analysed(self._population.study) if self._study.covariates else self._population

    @cached_property
    def groups(self) -> dict[str, "FittedModel"]:
        parts = self._fit.parts()
        return {label: FittedModel(part.study, self._origin, part) for label, part in parts.items()}

    @property
    def slopes(self) -> dict[str, float]:
        return self._sharing.slopes if self._study.covariates.stresses else {}

    @property
    def data(self) -> LifeTest:
        return self._study.tests[0]

    @property
    def dist(self) -> str:
        return self._study.model.distribution.name

    @property
    def shape(self) -> float:
        return self._sharing.shape

    @property
    def sigma(self) -> float:
        return 1 / self.shape

    @property
    def mu(self) -> float | None:
        return self._one_distribution.mu

    @property
    def scale(self) -> float | None:
        return self._one_distribution.scale

    @property
    def log_likelihood(self) -> float:
        return self._fit.log_likelihood

    @property
    def is_exact(self) -> bool:
        return self._fit.is_exact

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(self._fit.fit_notes)

    def life(
        self, share: float, *, level: float = 0.95, side: str = "two", conservative: bool | None = None
    ) -> Estimate:
        """The life by which this share has failed: 0.1 gives B10.

        Parameters
        ----------
        share : the share failed.
        level, side, conservative : as for `estimate`.

        Returns
        -------
        An `Estimate`.

        Raises
        ------
        LifepivotError : if an argument is out of range, or the answer differs between groups.
        """
        return self._lone_estimate([share], [], self._level(level, side, conservative))

    def reliability(
        self, at: float, *, level: float = 0.95, side: str = "two", conservative: bool | None = None
    ) -> Estimate:
        """The share that survives to this time.

        Parameters
        ----------
        at : the time.
        level, side, conservative : as for `estimate`.

        Returns
        -------
        An `Estimate`.

        Raises
        ------
        LifepivotError : if an argument is out of range, or the answer differs between groups.
        """
        return self._lone_estimate([], [at], self._level(level, side, conservative))

    def estimate(
        self,
        *,
        share: ArrayLike = DEFAULT_SHARES,
        at: ArrayLike = (),
        level: float = 0.95,
        side: str = "two",
        conservative: bool | None = None,
    ) -> Estimates:
        """Estimates of the parameters, the mean, lives and reliabilities, with Lawless's conditional limits.

        Parameters
        ----------
        share, at : the shares failed whose lives are wanted (0.1 gives B10), and times for the reliability.
        level, side : the probability that an interval holds; "two" (equal tails), "upper" or "lower".
        conservative : the handbook's chi-squared limits, for a known shape or the exponential. They are the
            default there, unless the conditional limits are exact.

        Returns
        -------
        `Estimates`.

        Raises
        ------
        LifepivotError : if an argument is out of range, or the data give no limits.

        Examples
        --------
        >>> times = [0.22, 0.50, 0.88, 1.00, 1.32, 1.33, 1.54, 1.76, 2.50, 3.00]
        >>> b10 = fit(times, n=13).estimate(share=0.1)[-1]
        >>> b10.quantity, round(b10.lower, 4), round(b10.estimate, 4), round(b10.upper, 4)
        ('life', 0.0762, 0.4647, 0.9123)
        """
        question = LifeQuestion.asked(self._study.model, share, at, self._level(level, side, conservative))
        return estimates(self._fit, question)

    def predict_count(
        self, *, within: ArrayLike, level: float = 0.95, side: str = "two", running: str | None = None
    ) -> Forecast:
        """Prediction intervals for the number of running units that fail `within` a time from now.

        Parameters
        ----------
        within : one or more such times. Each unit runs on for that long, and one that fails is not replaced.
        running : "all" or "last" (the oldest), where the data do not say which survivors can still fail.
        level, side : as for `estimate`.

        Returns
        -------
        A `Forecast`, whose limits allow for the unknown parameters. It takes in any shipments still to come.

        Raises
        ------
        LifepivotError : if no unit is running, or the model has a stress.

        Examples
        --------
        >>> [spares] = fit([3, 11, 40, 95, 210, 380], n=500, stop_time=1000).predict_count(within=5000)
        >>> round(spares.expected, 1), spares.lower, spares.upper
        (4.7, 0, 17)
        """
        if whole := self.data.listing.whole:  # the other modes can still take a unit first
            if self._study.covariates or self._study.model.given_shape:
                raise LifepivotError(
                    f"{self.data.name}: the other modes cannot be allowed for with groups or a known shape; "
                    f"to count as if there were none, add {options(pool_modes=True)}"
                )
            named = replace(whole, unit=self.data.unit, notes=self.data.notes)
            analysis = analysed(Study((named,), self._study.model))
        else:
            analysis = self._sample("predict count")
        return forecast(analysis, within, asked_level(level, side), running)

    def predict_next(
        self,
        *,
        j: int | Sequence[int] | None = None,
        pivotal: str | None = None,
        level: float = 0.95,
        side: str = "two",
        running: str | None = None,
        from_now: bool = False,
        past: Data = None,
        past_n: int | None = None,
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
        j : the ranks to predict, counting all failures from the start. By default every remaining one if the
            test stopped at a failure or at most ten units are running, and otherwise the next.
        pivotal : "conditional" takes any data. A test that stopped at a failure also takes "u1" to "u4" or
            "ua", or if exponential "lawless" or "gwme-order"; or "all". `docs/answers.md` has the defaults.
        level, side, running : as for `estimate` and `predict_count`.
        from_now : give the remaining time in place of the age, as is always done for units of different ages.
        past, past_n : an earlier test of the same kind of unit. The two are pooled, and fitted afresh.
        table : a table to try before the packaged one.
        method, replicates, rel_error, seed, threads, progress : as for `quantile`. Giving one of the first
            four passes over the packaged table.

        Returns
        -------
        A `Prediction`.

        Raises
        ------
        LifepivotError : if the data do not suit the pivotal, no unit is running, or the model has a stress.

        Examples
        --------
        >>> times = [0.22, 0.50, 0.88, 1.00, 1.32, 1.33, 1.54, 1.76, 2.50, 3.00]
        >>> round(fit(times, n=13).predict_next(j=11, side="upper")[0].upper, 5)
        5.27303
        """
        settings = {"method": method, "replicates": replicates, "rel_error": rel_error, "seed": seed}
        source = Percentiles(opened(table), settings, thread_count(threads), progress)
        question = NextQuestion(j, pivotal, asked_level(level, side), running, from_now, source)
        if past is None:
            if past_n is not None:
                raise LifepivotError(
                    f"{option('past_n')} was given without {option('past')}, the earlier test"
                )
            return next_failures(self._sample("predict next"), question)
        origin = Origin("the past data", past_n, prefix="past_", pool_modes=self._origin.pool_modes)
        origin = replace(origin, stop_at_last_failure=self._origin.stop_at_last_failure)
        study = self._sample("predict next").study if self._study.covariates else self._study
        pooled = replace(study, tests=(*study.tests, as_life_test(past, origin)))
        return next_failures(analysed(pooled), question)

    def predict_new(
        self,
        *,
        future_n: int,
        j: int | Sequence[int] | None = None,
        k_out_of: int | None = None,
        samples: int = 1,
        level: float = 0.95,
        side: str = "two",
    ) -> Prediction:
        """Prediction intervals for failure `j`, by default the first, among `future_n` new units.

        Parameters
        ----------
        future_n, j : the number of new units, and the rank or ranks to predict.
        k_out_of : a system that works while so many of its units do fails at j = future_n - k_out_of + 1.
        samples : the limits hold for that many samples of `future_n` units, all at once.
        level, side : as for `estimate`.

        Returns
        -------
        A `Prediction`. A lower limit is a time by which fewer than j are likely to have failed.

        Raises
        ------
        LifepivotError : if an argument is out of range.

        Examples
        --------
        >>> model = fit([1000, 3750], n=5, dist="exponential")
        >>> round(model.predict_new(future_n=4, k_out_of=2, side="lower")[0].lower, 2)
        1858.36
        """
        question = NewQuestion(future_n, j, k_out_of, asked_level(level, side), samples)
        return for_each_population(self._fit, partial(new_failures, question=question))

    def predict_inspections(self, *, future_n: int, count: int = 5, level: float = 0.95) -> Prediction:
        """The first `count` inspection times for a fleet of `future_n` new units.

        Parameters
        ----------
        future_n, count : the size of the fleet, and the number of inspections.
        level : the chance that a fleet which is sound at one inspection is still sound at the next.

        Returns
        -------
        A `Prediction`. Inspection i is the `lower` limit on the fleet's first failure at level ** i.

        Raises
        ------
        LifepivotError : if an argument is out of range.

        Examples
        --------
        >>> model = fit([30, 90, 120, 170], n=10, dist="exponential")
        >>> round(model.predict_inspections(future_n=5)[0].lower, 3)
        3.691
        """
        lower = asked_level(level, "lower")
        return for_each_population(
            self._fit, partial(inspections, future_n=future_n, count=count, level=lower)
        )

    def goodness(
        self, *, dist: str | Sequence[str] | None = None, seed: int = DEFAULT_SEED, threads: int | None = None
    ) -> Goodness:
        """Which distribution fits: log-likelihoods for any design, and tests of fit where those are valid.

        Parameters
        ----------
        dist : one name or several. By default a model's own; or, given data, the four distributions of life.
        seed, threads : of the simulation that gives the p-values, where the packaged table does not.

        Returns
        -------
        `Goodness`. Its p-values are exact for complete and type II samples, and approximate under a clock.

        Raises
        ------
        LifepivotError : if too few units have failed.

        Examples
        --------
        >>> times = [0.22, 0.50, 0.88, 1.00, 1.32, 1.33, 1.54, 1.76, 2.50, 3.00]
        >>> row = fit(times, n=13).goodness()["weibull", "anderson-darling"]
        >>> round(row.value, 4), round(row.p_value, 2)
        (0.1119, 0.93)
        """
        refuse_modes(self._study.tests, command("goodness"))
        models = [self._study.model] if dist is None else models_named(dist)
        covariates = self._study.covariates
        is_one_group = "_fit" in vars(self) and len(self._fit.populations) == 1
        if covariates.stresses or covariates.common_shape or (covariates and not is_one_group):
            return compare_designs(self._study, models)
        [test] = self._population.tests if covariates else self._study.tests
        return compare_fits(test, models, whole("seed", seed, 0, MAX_SEED), thread_count(threads))

    def plot(
        self,
        path: PathLike | None = None,
        *,
        ax: Any = None,
        title: str | None = None,
        level: float = 0.95,
        side: str = "two",
        against: str | None = None,
    ) -> Any:
        """Draw the data, the fitted line and the band of its limits.

        Parameters
        ----------
        path, ax, title, against : as for `plot_estimate`.
        level, side : of the band.

        Returns
        -------
        The matplotlib figure.

        Raises
        ------
        LifepivotError : if the file cannot be written, or the extra `plot` is not installed.
        """
        return plot_fitted(self._fit, self._level(level, side, None), Canvas(path, ax, title), against)

    def rows(self) -> list[dict[str, Any]]:
        """Those of `estimate()`."""
        return self.estimate().rows()

    def printout(self) -> Report:
        return self.estimate().printout()

    def __repr__(self) -> str:
        title = self._study.model.distribution.title
        count = len(self.groups) or 1
        found = self._population.parameters_text() if count == 1 else f"{count} groups"
        return f"<FittedModel: {title}, {found}; {self.data.failures} failures>"

    def _level(self, level: float, side: str, conservative: bool | None) -> Level:
        if conservative is None:
            conservative = prefers_the_handbook(self._fit.populations)
        return asked_level(level, side, conservative)

    def _lone_estimate(self, share: list[float], at: list[float], level: Level) -> Estimate:
        question = LifeQuestion.asked(self._study.model, share, at, level)
        if len(question.shares) + len(question.times) != 1:
            raise LifepivotError("this takes one number; for several, use `estimate`")
        return lone_estimate(self._population, question)


def _differs(by: str | None, first: Analysis) -> LifepivotError:
    return LifepivotError(
        f"this differs from one {by} to another; "
        f"ask one of the model's groups, such as .groups[{first.label!r}]"
    )
