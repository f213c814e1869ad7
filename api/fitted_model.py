"""Fit once, ask many times."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from lifepivot.common.checks import whole
from lifepivot.common.errors import LifepivotError
from lifepivot.common.paths import PathLike
from lifepivot.common.spelling import command, option, options
from lifepivot.engine.work.team import Progress, thread_count
from lifepivot.inference.limits import handbook
from lifepivot.inference.limits.factors import Percentiles, opened
from lifepivot.inference.model.covariates import NO_COVARIATES, Covariates
from lifepivot.inference.model.lifetime import Model
from lifepivot.inference.posterior.analysis import Analysis, Study
from lifepivot.inference.posterior.modes import CompetingModes, analysed, refuse_modes
from lifepivot.inference.questions.counts import Forecast, forecast
from lifepivot.inference.questions.future_units import NewQuestion, inspections, new_failures
from lifepivot.inference.questions.goodness import Goodness, compare_designs, compare_fits, models_named
from lifepivot.inference.questions.lives import DEFAULT_SHARES, LifeQuestion, estimates, lone_estimate
from lifepivot.inference.questions.next_failures import NextQuestion, next_failures
from lifepivot.inference.results.estimates import Estimate, Estimates
from lifepivot.inference.results.predictions import Prediction
from lifepivot.lifedata.arrays import Data, as_life_test
from lifepivot.lifedata.life_test import LifeTest, listing_of
from lifepivot.lifedata.origin import Origin
from lifepivot.plots.estimates import plot_fitted
from lifepivot.plots.figures import Canvas
from lifepivot.reports.report import Report
from lifepivot.reports.result import Tabular, report_of
from lifepivot.schemes.level import Level, asked_level
from lifepivot.schemes.settings import DEFAULT_SEED, MAX_SEED

if TYPE_CHECKING:
    from lifepivot.inference.designs.populations import Group, Populations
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
    data, n, stop_time, rounded, as_is, pool_modes, warranty, dist, shape : as for `estimate`.
    stress, use, slope, by, common_shape : likewise.
    stop_at_last_failure : as for `predict_next`.

    Returns
    -------
    A `FittedModel`.

    Raises
    ------
    LifepivotError : if the data cannot be read, or give this model no limits.

    References
    ----------
    Lawless (1973) for conditional limits.

    Examples
    --------
    >>> model = fit([0.22, 0.50, 0.88, 1.00, 1.32, 1.33, 1.54, 1.76, 2.50, 3.00], n=13)
    >>> round(model.shape, 4), round(model.life(0.1).lower, 4)
    (1.4175, 0.0762)
    """
    origin = Origin(
        "the data", n, stop_time, stop_at_last_failure, rounded, warranty, as_is=as_is, pool_modes=pool_modes
    )
    model = unchecked_fit(data, origin, dist, shape, Covariates.asked(stress, use, slope, by, common_shape))
    _ = model.notes  # whatever is wrong with the data or the model is said now, and once
    return model


def unchecked_fit(
    data: Data, origin: Origin, dist: str, shape: float | None, covariates: Covariates = NO_COVARIATES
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

    def __init__(self, _study: Study, _origin: Origin, _populations: "Populations | None" = None) -> None:
        self._study = _study
        self._origin = _origin
        if _populations:
            self._populations = _populations

    @cached_property
    def _populations(self) -> "Populations":
        """Only a model with stresses or groups has them, and loads their code."""
        from lifepivot.inference.designs.populations import Populations

        return Populations(self._study)

    @cached_property
    def _analysis(self) -> Analysis:
        """Of the one population."""
        if not self._study.covariates:
            return analysed(self._study)
        first, *others = self._populations.members
        if others:
            raise LifepivotError(
                f"this differs from one {self._study.covariates.by} to another; "
                f"ask one of the model's groups, such as .groups[{first.label!r}]"
            )
        return first

    @property
    def _one_distribution(self) -> Analysis:
        if isinstance(modes := self._analysis, CompetingModes):
            raise LifepivotError(
                "this differs from one failure mode to another; "
                f"ask one of the model's groups, such as .groups[{modes.members[0].label!r}]"
            )
        return self._analysis

    @property
    def _fitted(self) -> "Analysis | Populations":
        return self._populations if self._study.covariates else self._analysis

    def _sample(self, question: str) -> Analysis:
        """For a question about the very units that were tested."""
        if self._study.covariates.stresses or self._study.covariates.common_shape:
            raise LifepivotError(
                f"{command(question)} takes no stress and no common shape; "
                "fit one level or group alone, which where= in `read_life_test` picks out"
            )
        return analysed(self._analysis.study) if self._study.covariates else self._analysis

    @cached_property
    def groups(self) -> dict[str, "FittedModel"]:
        if self._study.covariates.by is None:
            modes = self._fitted.members if isinstance(self._fitted, CompetingModes) else []
            models = {mode.label: FittedModel(mode.study, self._origin) for mode in modes}
            for mode in modes:
                models[mode.label]._analysis = mode
            return models
        whole = self._populations
        return {
            member.label: FittedModel(self._study, self._origin, whole.only(member))
            for member in whole.members
        }

    @property
    def slopes(self) -> dict[str, float]:
        stresses = self._study.covariates.stresses
        if not stresses:
            return {}
        slopes = self._sharing().fit.slopes.tolist()
        return {stress.name: slope for stress, slope in zip(stresses, slopes, strict=True)}

    def _sharing(self) -> "Group":
        """A population whose shape and slopes are those of all."""
        if not self._study.covariates.common_shape:
            _ = self._analysis
        return self._populations.members[0]

    @property
    def data(self) -> LifeTest:
        return self._study.tests[0]

    @property
    def dist(self) -> str:
        return self._study.model.distribution.name

    @property
    def shape(self) -> float:
        return self._sharing().shape if self._study.covariates else self._one_distribution.shape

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
        return self._fitted.log_likelihood

    @property
    def is_exact(self) -> bool:
        return self._fitted.is_exact

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(self._populations.notes if self._study.covariates else self._analysis.fit_notes)

    def life(
        self, share: float, *, level: float = 0.95, side: str = "two", conservative: bool | None = None
    ) -> Estimate:
        """The life by which this share has failed: 0.1 gives B10.

        Parameters
        ----------
        share : the share failed.
        level, side, conservative : as for `lifepivot.estimate`.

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
        level, side, conservative : as for `lifepivot.estimate`.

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
        """The parameters, the mean, lives and reliabilities.

        Parameters
        ----------
        share, at, level, side, conservative : as for `lifepivot.estimate`.

        Returns
        -------
        `Estimates`.

        Raises
        ------
        LifepivotError : if an argument is out of range.
        """
        question = LifeQuestion.asked(self._study.model, share, at, self._level(level, side, conservative))
        if not self._study.covariates:
            return estimates(self._analysis, question)
        from lifepivot.inference.questions.by_covariates import covariate_estimates

        return covariate_estimates(self._populations, question)

    def predict_count(
        self, *, within: ArrayLike, level: float = 0.95, side: str = "two", running: str | None = None
    ) -> Forecast:
        """How many of the running units fail within each time from now.

        Parameters
        ----------
        within, level, side, running : as for `lifepivot.predict_count`.

        Returns
        -------
        A `Forecast`.

        Raises
        ------
        LifepivotError : if no unit is running, or the model has a stress.
        """
        if whole := listing_of(self.data).whole:  # the other modes can still take a unit first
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
        """When later failures come among the running units. With `past`, the two tests are fitted afresh.

        Parameters
        ----------
        j, pivotal, level, side, running, from_now, past, past_n, table : as for `lifepivot.predict_next`.
        method, replicates, rel_error, seed, threads, progress : likewise.

        Returns
        -------
        A `Prediction`.

        Raises
        ------
        LifepivotError : if no unit is running, or the model has a stress.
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
        pivotal: str | None = None,
        level: float = 0.95,
        side: str = "two",
    ) -> Prediction:
        """When failure `j`, by default the first, comes among `future_n` new units.

        Parameters
        ----------
        future_n, j, k_out_of, samples, pivotal, level, side : as for `lifepivot.predict_new`.

        Returns
        -------
        A `Prediction`.

        Raises
        ------
        LifepivotError : if an argument is out of range.
        """
        question = NewQuestion(future_n, j, k_out_of, pivotal, asked_level(level, side), samples)
        return self._predicted(partial(new_failures, question=question))

    def predict_inspections(self, *, future_n: int, count: int = 5, level: float = 0.95) -> Prediction:
        """The first `count` inspection times for a fleet of `future_n` new units.

        Parameters
        ----------
        future_n, count, level : as for `lifepivot.predict_inspections`.

        Returns
        -------
        A `Prediction`.

        Raises
        ------
        LifepivotError : if an argument is out of range.
        """
        lower = asked_level(level, "lower")
        return self._predicted(partial(inspections, future_n=future_n, count=count, level=lower))

    def goodness(
        self, *, dist: str | Sequence[str] | None = None, seed: int = DEFAULT_SEED, threads: int | None = None
    ) -> Goodness:
        """Tests of this model's fit; or with `dist`, of those distributions' on the same data.

        Parameters
        ----------
        dist, seed, threads : as for `lifepivot.goodness`.

        Returns
        -------
        `Goodness`.

        Raises
        ------
        LifepivotError : if too few units have failed.
        """
        refuse_modes(self._study.tests, command("goodness"))
        models = [self._study.model] if dist is None else models_named(dist)
        covariates = self._study.covariates
        is_one_group = "_populations" in vars(self) and len(self._populations.members) == 1
        if covariates.stresses or covariates.common_shape or (covariates and not is_one_group):
            return compare_designs(self._study, models)
        [test] = self._analysis.tests if covariates else self._study.tests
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
        return plot_fitted(self._fitted, self._level(level, side, None), Canvas(path, ax, title), against)

    def rows(self) -> list[dict[str, Any]]:
        """Those of `estimate()`."""
        return self.estimate().rows()

    def _report(self) -> Report:
        return report_of(self.estimate())

    def __repr__(self) -> str:
        title = self._study.model.distribution.title
        count = len(self.groups) or 1
        found = self._analysis.parameters_text() if count == 1 else f"{count} groups"
        return f"<FittedModel: {title}, {found}; {self.data.failures} failures>"

    def _level(self, level: float, side: str, conservative: bool | None) -> Level:
        if conservative is None:
            members = self._populations.members if self._study.covariates else [self._analysis]
            conservative = handbook.is_usual(members)
        return asked_level(level, side, conservative)

    def _predicted(self, predict: Callable[[Analysis], Prediction]) -> Prediction:
        if not self._study.covariates:
            return predict(self._analysis)
        from lifepivot.inference.questions.by_covariates import covariate_prediction

        return covariate_prediction(self._populations, predict)

    def _lone_estimate(self, share: list[float], at: list[float], level: Level) -> Estimate:
        question = LifeQuestion.asked(self._study.model, share, at, level)
        if len(question.shares) + len(question.times) != 1:
            raise LifepivotError("this takes one number; for several, use `estimate`")
        return lone_estimate(self._analysis, question)
