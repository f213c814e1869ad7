"""How long the units last: the parameters, the mean, B-lives and reliabilities."""

from typing import NamedTuple, Self

from numpy.typing import ArrayLike

from lifepivot.common.arrays import Floats
from lifepivot.common.checks import few_numbers, probabilities
from lifepivot.common.spelling import option
from lifepivot.inference.limits import handbook
from lifepivot.inference.limits.further_failures import no_failure_notes
from lifepivot.inference.limits.population import Population, population_of
from lifepivot.inference.model.lifetime import Model
from lifepivot.inference.posterior.analysis import Analysis
from lifepivot.inference.posterior.modes import CompetingModes
from lifepivot.inference.results.estimates import Estimate, Estimates, GroupEstimate
from lifepivot.schemes.level import Level

DEFAULT_SHARES = 0.1, 0.5


class LifeQuestion(NamedTuple):
    shares: Floats
    times: Floats
    level: Level

    @classmethod
    def asked(cls, model: Model, share: ArrayLike, at: ArrayLike, level: Level) -> Self:
        shares = few_numbers(f"a share ({option('share')})", share)
        if len(shares):
            probabilities(f"a share ({option('share')})", shares)
        times = few_numbers(f"a time ({option('at')})", at, is_positive=model.distribution.is_logged)
        return cls(shares, times, level)


def estimates(analysis: Analysis, question: LifeQuestion) -> Estimates:
    model = analysis.model
    rows = estimate_rows(analysis, question)
    notes = [
        *analysis.fit_notes,
        *analysis.rival_notes(),
        *missing_value_notes(analysis, rows, question.level),
    ]
    return Estimates(
        data=analysis.tests,
        model=analysis.model_text,
        estimates=tuple(rows),
        log_likelihood=analysis.log_likelihood,
        is_exact=handbook.holds_as_stated(analysis, question.level),
        notes=tuple(notes),
        dist=model.distribution.name,
        shape=model.given_shape,
        side=question.level.side,
        _study=analysis.study,
        _is_conservative=question.level.is_conservative,
    )


def estimate_rows(analysis: Analysis, question: LifeQuestion) -> list[Estimate]:
    level = question.level
    if not isinstance(analysis, CompetingModes):
        return [*_parameter_rows(analysis, level), *_life_rows(analysis, question)]
    rows: list[Estimate] = []
    for member in analysis.members:
        rows += [GroupEstimate(**vars(row), group=member.label) for row in _parameter_rows(member, level)]
    return rows + [GroupEstimate(**vars(row)) for row in _life_rows(analysis, question)]


def _parameter_rows(analysis: Analysis, level: Level) -> list[Estimate]:
    parameters = Population(analysis, level).parameters()
    return [Estimate._of(name, None, values, level) for name, values in parameters.items()]


def _life_rows(analysis: Analysis, question: LifeQuestion) -> list[Estimate]:
    level = question.level
    population = population_of(analysis, level)
    lives = population.lives(analysis.model.distribution.standard.quantile(question.shares))
    rows = [Estimate._of("mean", None, population.mean(), level)]
    for share, values in zip(question.shares.tolist(), population.times(lives), strict=True):
        rows.append(Estimate._of("life", share, values, level))
    for time, values in zip(question.times.tolist(), population.reliabilities(question.times), strict=True):
        rows.append(Estimate._of("reliability", time, values, level))
    return rows


def lone_estimate(analysis: Analysis, question: LifeQuestion) -> Estimate:
    """For a question with one share or one time, without the rows that it did not ask for."""
    population = population_of(analysis, question.level)
    if len(question.shares):
        [x] = population.lives(analysis.model.distribution.standard.quantile(question.shares))
        return Estimate._of("life", question.shares.item(), population.times(x), question.level)
    [values] = population.reliabilities(question.times)
    return Estimate._of("reliability", question.times.item(), values, question.level)


def missing_value_notes(analysis: Analysis, rows: list[Estimate], level: Level) -> list[str]:
    if not analysis.has_failures:
        return no_failure_notes(analysis, level)
    mean = next(row for row in rows if row.quantity == "mean")
    given = sum(value is not None for value in (mean.estimate, mean.lower, mean.upper))
    if given < 1 + len(level.probabilities):
        return ["the mean has no upper limit: it is infinite if the shape is 1 or less, which the data allow"]
    return []
