"""Which distribution fits? Log-likelihoods for any design, and tests of fit where those are valid."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from lifepivot.common.errors import LifepivotError
from lifepivot.common.spelling import counted, joined
from lifepivot.inference.designs.strata import at_a_tested_level
from lifepivot.inference.limits.fit_tests import Tested, tested, why_untestable
from lifepivot.inference.model.lifetime import Model, holds_exactly
from lifepivot.inference.posterior.analysis import MUCH_BETTER, Analysis, Study
from lifepivot.inference.posterior.rounding import Rounding, rounding_of, unrounded
from lifepivot.inference.results.headings import covariate_data_lines, data_lines
from lifepivot.lifedata.life_test import LifeTest
from lifepivot.reports.report import Report
from lifepivot.reports.result import Rows
from lifepivot.schemes.pivotals.goodness import STATISTICS_OF_FIT

_SIGNIFICANCE = 0.05

Fits = dict[Study, float]  # each with its log-likelihood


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
    results: tuple[GoodnessRow, ...]
    is_exact: bool
    notes: tuple[str, ...]
    _method: str = field(default="", kw_only=True)
    _studies: tuple[Study, ...] = field(default=(), kw_only=True, compare=False)

    @property
    def _rows(self) -> tuple[GoodnessRow, ...]:
        return self.results

    def _key_of(self, row: GoodnessRow) -> tuple[object, ...]:
        return (row.dist, row.statistic) if row.statistic else (row.dist,)

    def _report(self) -> Report:
        printed: dict[str, dict[str, object]] = {}
        for row in self:
            cells = printed.setdefault(
                row.dist, {"dist": row.dist, "log-likelihood": f"{row.log_likelihood:.2f}"}
            )
            if row.statistic:
                cells[row.statistic] = f"{row.value:.4f} ({p_text(row.p_value)})"
        has_covariates = self._studies and self._studies[0].covariates
        data = covariate_data_lines(self.data[0]) if has_covariates else data_lines(self.data)
        heading = {"Data": data, "Method": [self._method], "Notes": self.notes}
        return Report(heading=heading, rows=list(printed.values()), left=["dist"])

    def __repr__(self) -> str:
        return f"<Goodness of {joined(list(dict.fromkeys(row.dist for row in self)))}; {len(self)} rows>"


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
    if obstacle := why_untestable(test):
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
    return Goodness((test,), tuple(rows), is_exact, tuple(notes), _method=method, _studies=tuple(fits))


def compare_designs(study: Study, models: Sequence[Model]) -> Goodness:
    """With stresses or groups. Every model is fitted to the groups that the freest can be."""
    from lifepivot.inference.designs.populations import Populations  # only such a study loads this

    [test] = study.tests
    for model in models:
        model.check_lives(test)
    study = replace(study, covariates=at_a_tested_level(study.covariates, test))
    freest = Populations(replace(study, model=min(models, key=lambda model: model.shape is not None)))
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
    return Goodness(first.tests, tuple(rows), False, notes, _method=method, _studies=tuple(fits))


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
