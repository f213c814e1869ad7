"""Fit once, ask many times."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from lifepivot.engine.team import Progress, thread_count
from lifepivot.lifedata.inputs import Data, as_life_test
from lifepivot.lifedata.life_test import LifeTest
from lifepivot.lifedata.origin import Origin
from lifepivot.plots.figures import Canvas
from lifepivot.plots.probability import plot_analysis
from lifepivot.prediction.analysis import Analysis, Study
from lifepivot.prediction.estimates import Estimate, Estimates
from lifepivot.prediction.factors import Percentiles, opened
from lifepivot.prediction.model import Model
from lifepivot.prediction.questions.counts import Forecast, forecast
from lifepivot.prediction.questions.future_units import NewQuestion, inspections, new_failures
from lifepivot.prediction.questions.goodness import Goodness, compare_fits, models_named
from lifepivot.prediction.questions.lives import DEFAULT_SHARES, LifeQuestion, estimates, lone_estimate
from lifepivot.prediction.questions.next_failures import NextQuestion, next_failures
from lifepivot.prediction.results import Prediction
from lifepivot.reports.report import Report
from lifepivot.reports.result import Tabular, report_of
from lifepivot.schemes.checks import whole
from lifepivot.schemes.errors import LifepivotError
from lifepivot.schemes.level import asked_level
from lifepivot.schemes.paths import PathLike
from lifepivot.schemes.settings import DEFAULT_SEED, MAX_SEED
from lifepivot.schemes.spelling import option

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
) -> "FittedModel":
    """Fit a distribution to any life data, and keep it for any number of questions.

    The arguments are `predict_next`'s.

    >>> model = fit([0.22, 0.50, 0.88, 1.00, 1.32, 1.33, 1.54, 1.76, 2.50, 3.00], n=13)
    >>> round(model.shape, 4), round(model.life(0.1).lower, 4)
    (1.4175, 0.0762)
    """
    model = unchecked_fit(
        data, Origin(n=n, stop_time=stop_time, stop_at_last_failure=stop_at_last_failure), dist, shape
    )
    _ = model.notes  # whatever is wrong with the data or the model is said now, and once
    return model


def unchecked_fit(data: Data, origin: Origin, dist: str, shape: float | None) -> "FittedModel":
    """The checks wait for the first question, since one that pools a past test needs less of these data."""
    model = Model.asked(dist, shape)
    return FittedModel(Study((as_life_test(data, origin),), model), origin.stop_at_last_failure)


class FittedModel(Tabular):
    """From `fit`. Its methods take the arguments of the functions of the same names, but for the data's.

    Attributes
    ----------
    mu, sigma : the maximum likelihood location and scale of log life. `mu` is None if no unit has failed.
    shape, scale : 1 / sigma and exp(mu), in any distribution. For the Weibull these are beta and eta.
    log_likelihood, is_exact, notes : as in `Estimates`.
    data, dist : the `LifeTest`, and the distribution's name.
    """

    def __init__(self, _study: Study, _stop_at_last_failure: bool = False) -> None:
        self._study = _study
        self._stop_at_last_failure = _stop_at_last_failure

    @cached_property
    def _analysis(self) -> Analysis:
        return _analysed(self._study)

    @property
    def data(self) -> LifeTest:
        return self._study.tests[0]

    @property
    def dist(self) -> str:
        return self._study.model.distribution.name

    @property
    def shape(self) -> float:
        return self._analysis.shape

    @property
    def sigma(self) -> float:
        return 1 / self.shape

    @property
    def mu(self) -> float | None:
        return self._analysis.mu

    @property
    def scale(self) -> float | None:
        return self._analysis.scale

    @property
    def log_likelihood(self) -> float:
        return self._analysis.log_likelihood

    @property
    def is_exact(self) -> bool:
        return self._analysis.is_exact

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(self._analysis.fit_notes)

    def life(self, share: float, *, level: float = 0.95, side: str = "two") -> Estimate:
        """The life by which this share has failed: 0.1 gives B10."""
        return self._lone_estimate([share], [], level, side)

    def reliability(self, at: float, *, level: float = 0.95, side: str = "two") -> Estimate:
        """The share that survives to this time."""
        return self._lone_estimate([], [at], level, side)

    def estimate(
        self, *, share: ArrayLike = DEFAULT_SHARES, at: ArrayLike = (), level: float = 0.95, side: str = "two"
    ) -> Estimates:
        """The parameters, the mean, lives and reliabilities."""
        question = LifeQuestion.asked(self._study.model, share, at, asked_level(level, side))
        return estimates(self._analysis, question)

    def predict_count(
        self, *, within: ArrayLike, level: float = 0.95, side: str = "two", running: str | None = None
    ) -> Forecast:
        """How many of the running units fail within each time from now."""
        return forecast(self._analysis, within, asked_level(level, side), running)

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
        """When later failures come among the running units. With `past`, the two tests are fitted afresh."""
        settings = {"method": method, "replicates": replicates, "rel_error": rel_error, "seed": seed}
        source = Percentiles(opened(table), settings, thread_count(threads), progress)
        question = NextQuestion(j, pivotal, asked_level(level, side), running, from_now, source)
        if past is None:
            if past_n is not None:
                raise LifepivotError(
                    f"{option('past_n')} was given without {option('past')}, the earlier test"
                )
            return next_failures(self._analysis, question)
        origin = Origin(
            "the past data", past_n, stop_at_last_failure=self._stop_at_last_failure, prefix="past_"
        )
        pooled = replace(self._study, tests=(self.data, as_life_test(past, origin)))
        return next_failures(_analysed(pooled), question)

    def predict_new(
        self,
        *,
        future_n: int,
        j: int | Sequence[int] | None = None,
        k_out_of: int | None = None,
        pivotal: str | None = None,
        level: float = 0.95,
        side: str = "two",
    ) -> Prediction:
        """When failure `j`, by default the first, comes among `future_n` new units."""
        question = NewQuestion(future_n, j, k_out_of, pivotal, asked_level(level, side))
        return new_failures(self._analysis, question)

    def predict_inspections(self, *, future_n: int, count: int = 5, level: float = 0.95) -> Prediction:
        """The first `count` inspection times for a fleet of `future_n` new units."""
        return inspections(self._analysis, future_n, count, asked_level(level, "lower"))

    def goodness(
        self, *, dist: str | Sequence[str] | None = None, seed: int = DEFAULT_SEED, threads: int | None = None
    ) -> Goodness:
        """Tests of this model's fit; or with `dist`, of those distributions' on the same data."""
        models = [self._study.model] if dist is None else models_named(dist)
        return compare_fits(self.data, models, whole("seed", seed, 0, MAX_SEED), thread_count(threads))

    def plot(
        self,
        path: PathLike | None = None,
        *,
        ax: Any = None,
        title: str | None = None,
        level: float = 0.95,
        side: str = "two",
    ) -> Any:
        """The probability plot of `plot_estimate`. Returns the matplotlib figure."""
        return plot_analysis(self._analysis, asked_level(level, side), Canvas(path, ax, title))

    def rows(self) -> list[dict[str, Any]]:
        """Those of `estimate()`."""
        return self.estimate().rows()

    def _report(self) -> Report:
        return report_of(self.estimate())

    def __repr__(self) -> str:
        title = self._study.model.distribution.title
        return f"<FittedModel: {title}, {self._analysis.parameters_text()}; {self.data.failures} failures>"

    def _lone_estimate(self, share: list[float], at: list[float], level: float, side: str) -> Estimate:
        question = LifeQuestion.asked(self._study.model, share, at, asked_level(level, side))
        if len(question.shares) + len(question.times) != 1:
            raise LifepivotError("this takes one number; for several, use `estimate`")
        return lone_estimate(self._analysis, question)


def _analysed(study: Study) -> Analysis:
    study.model.check(study.tests)
    return Analysis(study)
