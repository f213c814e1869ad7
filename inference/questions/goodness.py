"""Which distribution fits? Log-likelihoods for any design, and tests of fit where those are valid."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from lifepivot.common.arrays import Floats
from lifepivot.common.checks import MAX_UNITS
from lifepivot.common.errors import LifepivotError, NotCovered
from lifepivot.common.spelling import counted, joined
from lifepivot.engine.probability import simulated_tails
from lifepivot.engine.work.job import Run
from lifepivot.engine.work.team import Team
from lifepivot.inference.limits.predictions import data_lines
from lifepivot.inference.model.lifetime import Model, holds_exactly
from lifepivot.inference.posterior.analysis import MUCH_BETTER, Analysis, Study
from lifepivot.inference.posterior.checks import Rounding, rounding_of, unrounded
from lifepivot.inference.posterior.density import Likelihood
from lifepivot.lifedata.life_test import LifeTest, Records
from lifepivot.reports.result import Report, Rows
from lifepivot.schemes.case import Case
from lifepivot.schemes.pivotals.goodness import STATISTICS_OF_FIT, Residuals
from lifepivot.schemes.sampling.scheme import Scheme
from lifepivot.schemes.settings import DEFAULT_REPLICATES

_FAILURES_SIMULATED = 200_000_000  # about a second's work
_FEWEST_REPLICATES = 4000
_LARGEST_ERROR = 0.02  # the bound on a p-value from the table, which is greatest near a half
_IS_LARGE_WHEN_BAD = [statistic.tail == "upper" for statistic in STATISTICS_OF_FIT]

_SIGNIFICANCE = 0.05

Fits = dict[Study, float]  # each with its log-likelihood


class Tested(NamedTuple):
    """In the order of STATISTICS_OF_FIT."""

    values: Floats
    p_values: Floats
    replicates: int  # 0 if the table had them all
    has_bounds: bool = False  # whether some p-value lay past the table's edge, and is given as that edge


def _why_untestable(test: LifeTest) -> str:
    """Empty if the failures are the first k of n, which is what the statistics need."""
    records = test.records
    if not records.has_every_time:
        return "they need the time of every failure"
    if (records.lower[records.survived] < test.times[-1]).any():
        return "they need every survivor to have outlasted the last failure"
    if test.failures < STATISTICS_OF_FIT[0].least_failures or not np.ptp(test.times):
        return f"they need {STATISTICS_OF_FIT[0].least_failures} failures or more, not all at one time"
    if test.n > MAX_UNITS:
        return f"they are simulated for up to {MAX_UNITS:,} units"
    return ""


def tested(test: LifeTest, model: Model, seed: int, threads: int | None) -> Tested:
    """A clock that stopped the test counts as one more failure, so that a quiet end is seen."""
    ages = test.records.lower[test.records.survived]
    has_clock = len(ages) and ages[0] > test.times[-1]
    times = np.append(test.times, ages[0]) if has_clock else test.times
    scheme = Scheme(test.n, k=len(times))
    residuals = _residuals(scheme, times, model)
    values = np.array([statistic.value(residuals) for statistic in STATISTICS_OF_FIT])
    # With a known shape, a power of the times is exponential.
    dist = "exponential" if model.shape else model.distribution.logged_twin.name
    cases = [Case(statistic.name, scheme, dist=dist) for statistic in STATISTICS_OF_FIT]
    with suppress(NotCovered):
        return _from_the_table(cases, values)

    replicates = int(np.clip(_FAILURES_SIMULATED // scheme.last, _FEWEST_REPLICATES, DEFAULT_REPLICATES))
    with Team(threads) as team:
        found = team.run(simulated_tails, cases, values[:, None], Run(replicates, seed, "p-values", team))
    as_bad = np.where(_IS_LARGE_WHEN_BAD, found.at_or_above[:, 0], found.at_or_below[:, 0])
    return Tested(values, (as_bad + 1) / (replicates + 1), replicates)


def _from_the_table(cases: list[Case], values: Floats) -> Tested:
    from lifepivot.tables.lookup.table import packaged_table, whole_curve  # imports Arrow

    table = packaged_table()
    below = []
    has_bounds = False
    for case, value in zip(cases, values.tolist(), strict=True):
        least, greatest = whole_curve(table, case).quantile[[0, -1]]
        found = table.lookup(value=min(max(value, least), greatest), **case.arguments())
        if found.p_error > _LARGEST_ERROR:
            raise NotCovered("the table is not precise enough here")
        has_bounds |= not least <= value <= greatest
        below.append(found.p)
    return Tested(values, np.where(_IS_LARGE_WHEN_BAD, 1 - np.array(below), below), 0, has_bounds)


def _residuals(scheme: Scheme, times: Floats, model: Model) -> Residuals:
    likelihood = Likelihood.of(Records.of_scheme(scheme, times), model.distribution)
    mle = likelihood.maximum(model.shape)
    return Residuals(mle.b * likelihood.scale.x(times) - mle.a, scheme.n, model.distribution.standard)


@dataclass(frozen=True)
class GoodnessRow:
    """One statistic under one distribution. Where no test is valid, the last three are None.

    With coarsely rounded times, `p_value` is None unless it rejects.
    """

    dist: str
    log_likelihood: float
    statistic: str | None
    value: float | None
    p_value: float | None


@dataclass(frozen=True, repr=False)
class Goodness(Rows[GoodnessRow]):
    """A sequence of rows, the likeliest distribution first. Index it as `["weibull", "anderson-darling"]`.

    `is_exact` says whether there are p-values, and they are exact.
    `notes` say what these data can and cannot tell apart.
    """

    data: tuple[LifeTest, ...]
    is_exact: bool
    notes: tuple[str, ...]
    _method: str = field(kw_only=True)
    _studies: tuple[Study, ...] = field(kw_only=True, compare=False)

    def _key_of(self, row: GoodnessRow) -> tuple[object, ...]:
        return (row.dist, row.statistic) if row.statistic else (row.dist,)

    def printout(self) -> Report:
        printed: dict[str, dict[str, object]] = {}
        for row in self:
            cells = printed.setdefault(
                row.dist, {"dist": row.dist, "log-likelihood": f"{row.log_likelihood:.2f}"}
            )
            if row.statistic:
                cells[row.statistic] = f"{row.value:.4f} ({p_text(row.p_value)})"
        heading = {
            "Data": data_lines(self.data, self._studies[0]),
            "Method": [self._method],
            "Notes": self.notes,
        }
        return Report(heading=heading, rows=list(printed.values()), left=["dist"])


def p_text(p_value: float | None) -> str:
    if p_value is None:
        return "no verdict"
    if p_value < 0.001:
        return "p < 0.001"
    return "p > 0.999" if p_value > 0.999 - 1e-12 else f"p = {p_value:.3f}"


def models_named(dist: object) -> list[Model]:
    names = dist if isinstance(dist, list | tuple) else [dist]
    if not names:
        raise LifepivotError("dist is empty; name a distribution, or leave it out for the usual four")
    return list(dict.fromkeys(map(Model.asked, names)))


def compare_fits(test: LifeTest, models: Sequence[Model], seed: int, threads: int | None) -> Goodness:
    for model in models:
        _check(test, model)
    studies = [Study((test,), model) for model in models]
    fits = _likeliest_first({study: Analysis(study).log_likelihood for study in studies})
    if obstacle := _why_untestable(test):
        return _without_tests(fits, obstacle)
    roundings = [rounding_of([test.records], study.model) for study in fits]
    rounding = max(roundings, key=lambda each: each.effect)
    samples = [
        [test] if not rounding.upsets_tests else list(unrounded(test, rounding.step, study.model))
        for study in fits
    ]
    if not all(samples):
        return _without_tests(fits, "the times are rounded too coarsely")

    rows = []
    tests = []
    for (study, log_likelihood), alike in zip(fits.items(), samples, strict=True):
        # Of the ways that the times may have been rounded, a model gets the one that suits it best.
        found = max(
            (tested(each, study.model, seed, threads) for each in alike), key=lambda each: each.p_values[0]
        )
        tests.append(found)
        for statistic, value, p_value in zip(
            STATISTICS_OF_FIT, found.values.tolist(), found.p_values.tolist(), strict=True
        ):
            is_told = p_value < _SIGNIFICANCE or not rounding.is_coarse
            name = study.model.distribution.name
            rows.append(
                GoodnessRow(name, log_likelihood, statistic.name, value, p_value if is_told else None)
            )
    notes = [*_comparison(fits), *_verdicts(list(fits), tests, rounding)]
    is_exact = holds_exactly([test]) and not rounding.upsets_tests
    method = _method(test, tests, is_exact)
    return Goodness(tuple(rows), (test,), is_exact, tuple(notes), _method=method, _studies=tuple(fits))


def compare_designs(study: Study, models: Sequence[Model]) -> Goodness:
    """With stresses or groups. Every model is fitted to the groups that the freest can be."""
    from lifepivot.inference.designs.populations import Design  # only such a study loads these
    from lifepivot.inference.designs.shared_fit import at_a_tested_level

    [test] = study.tests
    for model in models:
        model.check_lives(test)
    study = replace(study, covariates=at_a_tested_level(study.covariates, test))
    freest = Design(replace(study, model=min(models, key=lambda model: model.shape is not None)))
    fits = {replace(study, model=model): freest.log_likelihood_under(model) for model in models}
    return _without_tests(_likeliest_first(fits), "they are for one population", *freest.left_out_notes)


def _likeliest_first(fits: Fits) -> Fits:
    return dict(sorted(fits.items(), key=lambda fit: -fit[1]))


def _without_tests(fits: Fits, obstacle: str, *others: str) -> Goodness:
    rows = [GoodnessRow(study.model.distribution.name, fits[study], None, None, None) for study in fits]
    notes = (
        *others,
        *_comparison(fits),
        f"the statistics of fit are not valid here, so there is no p-value: {obstacle}",
        "the likeliest distribution may still fit badly; look at the probability plots",
    )
    first = next(iter(fits))
    method = first.covariates.describing("maximum likelihood")
    return Goodness(tuple(rows), first.tests, False, notes, _method=method, _studies=tuple(fits))


def _check(test: LifeTest, model: Model) -> None:
    model.check_lives(test)
    if not test.failures:
        raise LifepivotError(f"{test.name}: no unit has failed, so nothing shows which distribution fits")
    if problem := model.obstacle(test.records, with_hint=False):
        raise LifepivotError(f"{test.name}: {problem}")


def _method(test: LifeTest, tests: list[Tested], is_exact: bool) -> str:
    method = f"maximum likelihood; tests of fit, with {'exact' if is_exact else 'approximate'} p-values"
    if replicates := max(each.replicates for each in tests):
        method += f" (from {replicates:,} replicates)"
    if not holds_exactly([test]):
        method += ", with the clock taken as one more failure"
    return method


def count_close(log_likelihoods: Iterable[float]) -> int:
    """How many cannot be told from the likeliest, which comes first and is counted too."""
    best, *others = log_likelihoods
    return 1 + sum(best - each < MUCH_BETTER for each in others)


def _comparison(fits: Fits) -> list[str]:
    """What the log-likelihoods show. The likeliest comes first."""
    titles = [f"the {study.model.distribution.title}" for study in fits]
    close = count_close(fits.values())
    notes = []
    if close > 1:
        failures = counted(next(iter(fits)).tests[0].failures, "failure")
        notes.append(
            f"{failures} cannot tell {joined(titles[:close])} apart: the log-likelihoods lie within "
            f"{MUCH_BETTER:g}, so their order may be chance"
        )
        notes.append(
            "they can still differ widely beyond the data; choose by how the units fail, or try each"
        )
    if close < len(fits):
        verb = "fits" if close == len(fits) - 1 else "fit"
        notes.append(f"{joined(titles[close:])} {verb} much worse than {titles[0]}")
    return notes


def _verdicts(studies: list[Study], tests: list[Tested], rounding: Rounding) -> list[str]:
    """By one statistic, chosen beforehand, since the worst of four would reject too often."""
    pairs = zip(studies, tests, strict=True)
    rejected = [
        f"the {fit.model.distribution.title}" for fit, each in pairs if each.p_values[0] < _SIGNIFICANCE
    ]
    verdict = f"at {_SIGNIFICANCE:.0%}, anderson-darling rejects {joined(rejected) or 'none'}"
    if len(rejected) < len(studies):
        verdict += "; a large p-value does not show that a distribution is right"
    notes = [verdict]
    if rounding.upsets_tests:
        notes.append(
            f"the times look rounded to a step of {rounding.step:.10g}, "
            "so tied ones are spread as each model would have them; "
            "the p-values are therefore on the large side"
        )
    if rounding.is_coarse:
        notes.append(
            "the rounding is so coarse that only a rejection means anything; other p-values are left out"
        )
    if any(each.has_bounds for each in tests):
        notes.append("a p-value below 0.00001 or above 0.999 is given as that bound")
    return notes
