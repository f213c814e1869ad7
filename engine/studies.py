"""Studies: moments and power, over a grid of schemes, statistics and parameters."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, TypeVar, Unpack

import numpy as np

from lifepivot.common.arrays import Floats, grouped
from lifepivot.common.checks import probabilities, whole
from lifepivot.common.errors import LifepivotError
from lifepivot.common.spelling import option
from lifepivot.engine.quantile import Trials
from lifepivot.engine.work.compiler import loading_kernels
from lifepivot.engine.work.job import Run
from lifepivot.engine.work.team import Progress, team_for
from lifepivot.reports.digits import share_text, supported_digits
from lifepivot.reports.quantiles import Keyed, figures_of, key_cells, without_empty
from lifepivot.reports.result import Report, Rows
from lifepivot.schemes.arguments import (
    checked_case,
    checked_dist,
    checked_parent_of,
    keys_for,
    listed,
    parameter_grids,
    parents_listed,
)
from lifepivot.schemes.case import Case, Keywords
from lifepivot.schemes.distributions.notation import MODEL
from lifepivot.schemes.pivotals.own import Form, OwnPivotal
from lifepivot.schemes.pivotals.user_files import defined_by, pivotal_among
from lifepivot.schemes.sampling.kinds import Samples
from lifepivot.schemes.settings import DEFAULT_REPLICATES, DEFAULT_SEED, Settings

StudyRow = TypeVar("StudyRow", bound=Keyed)

MAX_STUDY_ROWS = 100_000
_MAX_ALPHAS = 20
_MAX_ROW_LENGTH = 500


@dataclass(frozen=True, eq=False, repr=False)
class MomentsRow(Keyed):
    """One statistic on one scheme. It has `pivotal`, `scheme` and `params` too.

    Attributes
    ----------
    quantity : its name, if the statistic returns a dictionary; otherwise None.
    mean, mean_se, sd, sd_se : numbers; or vectors, if the statistic returns a row.
    covariance, covariance_se : matrices, if it returns a row; otherwise None.
    undefined : the share of replicates that were left out; None unless the statistic may leave any out.
    doubt : why some figure is NaN; otherwise None.
    """

    quantity: str | None
    mean: Any
    mean_se: Any
    sd: Any
    sd_se: Any
    covariance: Any
    covariance_se: Any
    undefined: float | None
    doubt: str | None


@dataclass(frozen=True, eq=False, repr=False)
class PowerRow(Keyed):
    """One test against one alternative. It has `pivotal`, `scheme` and `params` too.

    Attributes
    ----------
    size, size_se : how often it rejects under the null: alpha itself, unless the statistic is discrete.
    power, se : how often it rejects `against`. The error allows for that of the critical value.
    undefined : the share of the alternative's replicates that were left out; None unless any may be.
    """

    against: str
    alpha: float
    size: float
    size_se: float
    power: float
    se: float
    undefined: float | None


@dataclass(frozen=True, eq=False, repr=False)
class Results(Rows[StudyRow]):
    replicates: int
    seed: int

    def _key_of(self, row: StudyRow) -> tuple[object, ...]:
        case = row.case
        labels = (getattr(row, name, None) for name in ("quantity", "against", "alpha"))
        parts = case.pivotal, case.scheme, case.scheme.text, case.params, case.parent, *labels
        return tuple(part for part in parts if part is not None)

    def rows(self) -> list[dict[str, Any]]:
        """One dictionary for each row. The scheme and the parameters are text, and vectors are lists."""
        plain = ({name: np.asarray(each).tolist() for name, each in figures_of(row).items()} for row in self)
        return without_empty([key_cells(row) | figures for row, figures in zip(self, plain, strict=True)])

    def _printed(self, rows: list[dict[str, Any]], notes: Sequence[str] = ()) -> Report:
        for row in rows:
            del row["n"]
            if row.get("undefined") is not None:
                row["undefined"] = f"{row['undefined']:.4g}"
        closing = [f"{self.replicates:,} replicates, with the seed {self.seed}", *notes]
        return Report(rows=rows, left=["pivotal", "method", "quantity", "parent", "against"], closing=closing)

    def doubts(self) -> list[str]:
        """A sentence for each reason that figures are left out."""
        rows = [row for row in self if getattr(row, "doubt", None)]
        sentences = []
        for doubt, members in grouped(row.doubt for row in rows).items():
            first = rows[members[0]]
            subject = f"{first.quantity} of {first.case}" if first.quantity else first.case
            others = f", and {len(members) - 1} more" if members[1:] else ""
            sentences.append(f"Figures are left out for {subject}{others}: {doubt}.")
        return sentences


class Moments(Results[MomentsRow]):
    """A sequence of `MomentsRow`. Index it by position, or by a row's pivotal, scheme or parameters."""

    def printout(self) -> Report:
        printed = []
        for row in self.rows():
            is_a_vector = bool(np.ndim(row["mean"]))
            figures = np.column_stack([row.pop(name) for name in ("mean", "mean_se", "sd", "sd_se")])
            key = {name: cell for name, cell in row.items() if not name.startswith(("covariance", "doubt"))}
            for element, (mean, mean_se, sd, sd_se) in enumerate(figures.tolist(), 1):
                cells = {
                    "element": element if is_a_vector else None,
                    "mean": supported_digits(mean, mean_se),
                    "mean_se": f"{mean_se:.2g}",
                    "sd": supported_digits(sd, sd_se),
                    "sd_se": f"{sd_se:.2g}",
                }
                printed.append(key | cells)
        return self._printed(printed, self.doubts())


class Power(Results[PowerRow]):
    """A sequence of `PowerRow`. Index it by position, or as `["anderson-darling", "gamma(2)"]`."""

    def printout(self) -> Report:
        rows = self.rows()
        for row in rows:
            size_se = row.pop("size_se")
            row["size"] = share_text(row["size"], size_se) if size_se else f"{row['size']:g}"
            row["power"] = share_text(row["power"], row["se"])
            row["se"] = f"{row['se']:.2g}"
        return self._printed(rows, self._notes_of_steps())

    def _notes_of_steps(self) -> list[str]:
        """An error of the size that is well past the binomial one comes from the critical value."""
        unsure = [row for row in self if row.size_se > 2 * (row.alpha / self.replicates) ** 0.5]
        return [
            f"{pivotal} has a size too near {alpha:g} to tell whether it is allowed, and se spans both "
            "answers; use more replicates, or another alpha"
            for pivotal, alpha in dict.fromkeys((row.pivotal, row.alpha) for row in unsure)
        ]


def moments(
    statistics: Any,
    schemes: Any,
    *,
    j: int | None = None,
    replicates: int = DEFAULT_REPLICATES,
    seed: int = DEFAULT_SEED,
    threads: int | None = None,
    scheduler: str | None = None,
    client: Any = None,
    progress: Progress | None = None,
    **keys: Unpack[Keywords],
) -> Moments:
    """Means and standard deviations, with their standard errors.

    A statistic of your own may return a row of up to 500 numbers for each replicate. Its `mean` is then a
    vector, and its `covariance` a matrix. Or it may return a dictionary: each `quantity` then has a row,
    which leaves out its own NaN. A figure whose error cannot be trusted, as where the moments do
    not exist, is NaN, and the row's `doubt` says why.

    Parameters
    ----------
    statistics, schemes, parent : one of each, or a list.
    params : for each parameter, one value or a list. A statistic takes those that it has.
    scheduler, client : as for `build`.
    j, future_n, dist, share, replicates, seed, threads, progress : as for `quantile`.

    Returns
    -------
    `Moments`: a row for each scheme, parent, statistic, set of parameters and quantity; the last is fastest.

    Raises
    ------
    LifepivotError : if the arguments do not suit a statistic, or there would be more than 100,000 rows.

    Examples
    --------
    >>> [row] = moments("ml-shape", Scheme(10), dist="normal")
    >>> round(row.mean, 2)
    1.15
    """
    settings = Settings(replicates=replicates, seed=seed)
    cases, _ = study_cases(statistics, schemes, {"j": j, **keys})
    with team_for(threads, scheduler, client) as team:
        found = moments_of(cases, Run.of(settings, team, progress))
    rows = [
        _moments_row(case, form, quantity, summary, settings)
        for case, (form, summaries) in zip(cases, found, strict=True)
        for quantity, summary in summaries.items()
    ]
    return Moments(tuple(rows), settings.replicates, settings.seed)


def power(
    statistics: Any,
    schemes: Any,
    against: Any,
    alpha: float | Sequence[float] = 0.05,
    *,
    j: int | None = None,
    replicates: int = DEFAULT_REPLICATES,
    seed: int = DEFAULT_SEED,
    threads: int | None = None,
    scheduler: str | None = None,
    client: Any = None,
    progress: Progress | None = None,
    **keys: Unpack[Keywords],
) -> Power:
    """How often each test rejects its model when something else is true.

    A test rejects in its statistic's `tail`; with both, each has half of alpha. Its critical values come from
    replicates of their own, and `se` allows for their error too.
    A discrete test keeps its `size` within alpha.

    Parameters
    ----------
    statistics, schemes : one of each, or a list.
    against : the alternatives: one parent, or a list. For `Samples`, a tuple gives each sample its own.
    alpha : the level of the tests, or a list.
    dist, parent : the null hypothesis: the model, or a parent in its place.
    params : for each parameter, one value or a list. A statistic takes those that it has.
    scheduler, client : as for `build`.
    j, future_n, share, replicates, seed, threads, progress : as for `quantile`.

    Returns
    -------
    `Power`: a row for each scheme, statistic, set of parameters, alpha and alternative,
    the last changing fastest.

    Raises
    ------
    LifepivotError : if the arguments do not suit a statistic, or there would be more than 100,000 rows.

    Examples
    --------
    >>> [row] = power("anderson-darling", Scheme(20, k=15), "gamma(2)", dist="exponential", replicates=20_000)
    >>> round(row.power, 1)
    0.3
    """
    levels = probabilities("alpha", alpha).ravel()
    whole("the number of alphas", len(levels), 1, _MAX_ALPHAS)
    given = parents_listed("against", against, _has_samples(schemes))
    if isinstance(keys.get("parent"), list) and not _has_samples(schemes):
        raise LifepivotError(f"a test has one null hypothesis; give one {option('parent')}")
    one_null = {**keys, "j": j, "parent": [keys.get("parent")]}
    nulls, _ = study_cases(statistics, schemes, one_null, len(levels) * len(given))
    settings = Settings("mc", replicates, seed=seed)
    for null in nulls:
        settings.resolved(null, [levels.min() / (2 if null.definition.tail == "both" else 1), levels.max()])
    alternatives = _alternatives(nulls, given, keys.get("dist"))
    with team_for(threads, scheduler, client) as team:
        Trials(team).run(nulls)
        found = team.run(_rejections, nulls, alternatives, levels, Run.of(settings, team, progress))

    rows = []
    for place in np.ndindex(found.power.shape):
        row, level, column = place
        null = nulls[row]
        rows.append(
            PowerRow(
                null,
                against=parent_name(given[column], alternatives[row * len(given) + column]),
                alpha=float(levels[level]),
                size=float(found.size[row, level]),
                size_se=float(found.size_se[row, level]),
                power=float(found.power[place]),
                se=float(found.se[place]),
                undefined=float(found.undefined[place]) if null.definition.drops_undefined else None,
            )
        )
    return Power(tuple(rows), settings.replicates, settings.seed)


def _has_samples(schemes: Any) -> bool:
    return any(isinstance(each, Samples) or ";" in str(each) for each in listed("schemes", schemes))


def study_cases(
    statistics: Any, schemes: Any, keys: Mapping[str, Any], rows_of_each: int = 1
) -> tuple[list[Case], list[Any]]:
    """The cases, and each one's parent as it was given. A statistic takes the keys that it has a use for."""
    pivotals = [pivotal_among(each) for each in listed("statistics", statistics)]
    defined_by([each for each in pivotals if isinstance(each, OwnPivotal)])  # refuses two of one name
    samplings = listed("schemes", schemes)
    parents = parents_listed("parent", keys.get("parent"), _has_samples(schemes))
    grids = parameter_grids(pivotals, keys.get("params"))
    count = len(samplings) * len(parents) * sum(map(len, grids)) * rows_of_each
    if count > MAX_STUDY_ROWS:
        raise LifepivotError(f"the study has {count:,} rows, past the limit of {MAX_STUDY_ROWS:,}; split it")
    checked = list(parents)
    cases, given = [], []
    for scheme, at, (pivotal, grid) in product(
        samplings, range(len(parents)), zip(pivotals, grids, strict=True)
    ):
        own = keys_for(pivotal, pivotals, keys)
        for params in grid:
            own |= {"parent": checked[at], "params": params}
            cases.append(checked_case(pivotal, scheme, **own))
            given.append(parents[at])
            checked[at] = cases[-1].parent  # which is then checked only once
    return cases, given


def _alternatives(nulls: list[Case], given: list[Any], dist: str | None) -> list[Case]:
    alternatives = []
    parents = list(given)
    for null in nulls:
        parents = [checked_parent_of(null.scheme, each) for each in parents]
        for parent in parents:
            its_dist = checked_dist(null.definition, dist, parent)
            alternatives.append(null._replace(parent=parent, dist=its_dist, null=null.parent or MODEL))
    return alternatives


def parent_name(given: Any, alternative: Case) -> str:
    """Text keeps the user's own spelling."""
    parts = given if isinstance(given, tuple) else (given,)
    if all(isinstance(part, str) for part in parts):
        return "; ".join(part.strip() for part in parts)
    return str(alternative.parent or MODEL)


def _rejections(nulls: list[Case], alternatives: list[Case], alpha: Floats, run: Run) -> Any:
    with loading_kernels():
        from lifepivot.engine.measures.tails import rejections

    return rejections(nulls, alternatives, alpha, run)


def moments_of(cases: list[Case], run: Run, is_lenient: bool = False) -> list[tuple[Form, dict[Any, Any]]]:
    """For each case, its form; and a `Summary` of each quantity that it names, or else one under None."""
    trials = iter(Trials(run.team).run(cases, takes_rows=True))
    forms = [next(trials).form if case.own else Form() for case in cases]
    for case, form in zip(cases, forms, strict=True):
        whole(f"the count of numbers that {case.pivotal} returns", math.prod(form.shape), 1, _MAX_ROW_LENGTH)

    def summarise() -> list[dict[Any, Any]]:
        with loading_kernels():
            from lifepivot.engine.measures.moments import summaries
        return summaries(cases, forms, run, is_lenient)

    return list(zip(forms, run.team.run(summarise), strict=True))


def _moments_row(case: Case, form: Form, quantity: str | None, found: Any, settings: Settings) -> MomentsRow:
    shape = () if form.names else form.shape
    sd = np.sqrt(np.maximum(found.covariance.diagonal(), 0))
    with np.errstate(invalid="ignore"):
        sd_se = np.divide(found.covariance_se.diagonal(), 2 * sd, out=np.zeros(len(sd)), where=sd != 0)
    figures = found.mean, found.mean_se, sd, sd_se
    undefined = 1 - found.total / settings.replicates if case.definition.drops_undefined or quantity else None
    doubts = [f"element {at}: {each}" if shape else each for at, each in enumerate(found.doubts, 1) if each]
    doubt = "; ".join(doubts[:3] + ["and so on"] * (len(doubts) > 3)) or None
    if not shape:
        mean, mean_se, sd, sd_se = (each.item() for each in figures)
        return MomentsRow(case, quantity, mean, mean_se, sd, sd_se, None, None, undefined, doubt)
    return MomentsRow(case, quantity, *figures, found.covariance, found.covariance_se, undefined, doubt)
