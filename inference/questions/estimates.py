"""How long the units last: the parameters, the mean, B-lives and reliabilities."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

from numpy.typing import ArrayLike

from lifepivot.common.arrays import Floats
from lifepivot.common.checks import few_numbers, probabilities
from lifepivot.common.spelling import joined, option
from lifepivot.inference.limits.population import Population, holds_as_stated, no_failure_notes, population_of
from lifepivot.inference.limits.predictions import data_lines, level_line, or_none
from lifepivot.inference.model.lifetime import Model
from lifepivot.inference.posterior.analysis import Analysis, Fit, Study
from lifepivot.lifedata.life_test import LifeTest
from lifepivot.reports.digits import percent, rounded_outward, told_apart
from lifepivot.reports.result import Report, Rows
from lifepivot.schemes.distributions.standard import EXTREME_VALUE
from lifepivot.schemes.level import Level

DEFAULT_SHARES = 0.1, 0.5


@dataclass(frozen=True)
class Estimate:
    """The maximum likelihood value of a quantity, with its limits; None where there is none.

    `quantity` is "shape" and "scale", or "mu" and "sigma"; "mean"; "life", by which the share `at` has
    failed; or "reliability", at the time `at`. With stresses it may also be the "slope" `of` one, or the
    "acceleration" `of` a level; and with groups, one `group`'s "life-ratio" or "shape-ratio" to the first.
    Each failure mode is the `group` of its parameters, and the whole unit's rows have none.
    """

    quantity: str
    at: float | None
    estimate: float | None
    level: float
    lower: float | None
    upper: float | None
    of: str | None = None
    group: str | None = None

    @classmethod
    def _of(cls, quantity: str, at: float | None, values: Floats, level: Level) -> Self:
        """`values` are the estimate and then its limits, with NaN for none."""
        estimate, *limits = or_none(values)
        return cls(quantity, at, estimate, level.level, *level.ends(limits))


@dataclass(frozen=True, repr=False)
class Estimates(Rows[Estimate]):
    """A sequence of estimates, with the data as read and what was asked.

    Index it by position, or by name: `["shape"]`, `["life", 0.1]`, `["reliability", 5000]`,
    `["slope", "Celsius"]`, `["South", "life", 0.1]`.
    `is_exact` says whether the level is exact; with an unknown shape, that of a mean life never is.
    `notes` say how the model fits, whether another fits much better, and why a value is missing.
    """

    data: tuple[LifeTest, ...]
    model: str
    log_likelihood: float
    is_exact: bool
    notes: tuple[str, ...]
    _study: Study = field(kw_only=True, compare=False)
    _level: Level = field(kw_only=True)

    def _key_of(self, row: Estimate) -> tuple[object, ...]:
        return tuple(part for part in (row.group, row.quantity, row.of, row.at) if part is not None)

    def printout(self) -> Report:
        model, covariates = self._study.model, self._study.covariates
        title = f"{self.model} (Weibayes)" if model.given_shape else self.model
        sides = "two-sided" if self._level.side == "two" else self._level.side
        level = level_line(self.is_exact, self.data)
        rough = ["the mean"] if model.distribution.is_logged and not model.shape else []
        if any(row.quantity == "shape-ratio" for row in self):
            rough.append("the comparison of lives")
        if self.is_exact and rough:
            level += f", but approximate for {joined(rough)}"
        kind = "conditional"
        if self._level.is_conservative and self.is_exact:
            kind = "the handbook's chi-squared, with 2r degrees of freedom, since the test ended at a failure"
        elif self._level.is_conservative:
            kind = "the handbook's chi-squared, with 2r + 2 degrees of freedom for a lower limit"
            level = "conservative; the limits are meant to hold more often than stated"
        limits = f"{percent(self[0].level)} {sides} limits ({kind})"
        at_use = f", at {covariates.use_text}" if covariates.stresses else ""
        heading = {
            "Data": data_lines(self.data, self._study),
            "Model": [f"{title}; log-likelihood {self.log_likelihood:.4f}"],
            "Method": [f"maximum likelihood estimates, with {limits}{at_use}"],
            "Level": [level],
            "Notes": self.notes,
        }
        rows = []
        for row in self:
            estimate, lower, upper = rounded(row)
            label = _label(row, self._study)
            group = row.group or (self[0].group and "whole unit")
            rows.append(
                {"group": group, "quantity": label, "estimate": estimate, "lower": lower, "upper": upper}
            )
        return Report(heading=heading, rows=rows, left=["group", "quantity"])

    def __repr__(self) -> str:
        parameters = ", ".join(f"{row.quantity} {rounded(row)[0]}" for row in self._rows[:2])
        return f"<Estimates: {self._study.model.distribution.title}, {parameters}; {len(self)} rows>"


def rounded(row: Estimate) -> list[str | None]:
    """The estimate and its two limits, as they are printed."""
    certainty = [1.0] if row.quantity == "reliability" else []  # which it must not be rounded up to
    estimate = told_apart(row.estimate, [row.lower, row.upper, *certainty])
    return [estimate, *rounded_outward(row.lower, row.upper, [row.estimate, *certainty])]


def _label(row: Estimate, study: Study) -> str:
    """With the engineer's name beside ours."""
    distribution = study.model.distribution
    at = row.at or 0.0
    match row.quantity:
        case "shape":
            return "shape β (known)" if study.model.shape else "shape β"
        case "scale" if distribution.standard is EXTREME_VALUE:
            return "scale η"
        case "mu" | "sigma" if distribution.is_logged:
            return f"{row.quantity} (of ln time)"
        case "mean":
            return "mean life (MTTF)"
        case "life":
            return "B50 life (median)" if at == 0.5 else f"B{100 * at:.10g} life"
        case "reliability":
            return f"reliability at {at:.10g}"
        case "life-ratio" | "life-difference":
            return f"B{100 * at:.10g} {row.quantity.replace('-', ' ')}"
        case "shape-ratio":
            return "shape ratio"
        case "slope":
            stress = next(each for each in study.covariates.stresses if each.name == row.of)
            return f"{stress.law.slope_name} ({row.of}{'' if stress.slope is None else '; known'})"
        case "acceleration":
            return f"acceleration at {row.of}"
    return row.quantity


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


def estimates(fit: Fit, question: LifeQuestion) -> Estimates:
    level = question.level
    by = fit.study.covariates.by
    contrasts = fit.contrasts(question.shares, level)
    rows = []
    notes = [*fit.distance_notes(), *fit.fit_notes, *fit.rival_notes]
    for population, contrasted in zip(fit.populations, contrasts, strict=True):
        own = _own_rows(population, question)
        notes += _missing_value_notes(population, own, level)
        own += [replace(Estimate._of(name, at, values, level), of=of) for name, at, values, of in contrasted]
        rows += [replace(row, group=population.label) for row in own] if by else own
    if len(fit.populations) > 1:
        notes.append(f"each group is compared with the first, {by} = {fit.populations[0].label}")
        if level.is_conservative:
            notes.append("the handbook has no limits on a ratio, so those are the usual ones")
    return Estimates(
        tuple(rows),
        data=fit.study.tests,
        model=fit.model_text,
        log_likelihood=fit.log_likelihood,
        is_exact=all(holds_as_stated(population, level) for population in fit.populations),
        notes=tuple(dict.fromkeys(notes)),
        _study=fit.study,
        _level=level,
    )


def _own_rows(analysis: Analysis, question: LifeQuestion) -> list[Estimate]:
    rows = [] if analysis.modes else _parameter_rows(analysis, question.level)
    for mode in analysis.modes:
        rows += [replace(row, group=mode.label) for row in _parameter_rows(mode, question.level)]
    return rows + _life_rows(analysis, question)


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


def _missing_value_notes(analysis: Analysis, rows: list[Estimate], level: Level) -> list[str]:
    if not analysis.has_failures:
        return no_failure_notes(analysis, level)
    mean = next(row for row in rows if row.quantity == "mean")
    given = sum(value is not None for value in (mean.estimate, mean.lower, mean.upper))
    if given < 1 + len(level.probabilities):
        return ["the mean has no upper limit: it is infinite if the shape is 1 or less, which the data allow"]
    return []
