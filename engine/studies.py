"""Studies: moments and power, over a grid of schemes, statistics and parameters."""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from lifepivot.common.checks import probabilities, whole
from lifepivot.common.errors import LifepivotError
from lifepivot.engine.trials import Trials
from lifepivot.engine.work.compiler import compiled
from lifepivot.engine.work.team import Progress, Team
from lifepivot.reports.studies import Moments, MomentsRow, Power, PowerRow
from lifepivot.schemes.arguments import checked_case, checked_dist, checked_parent_of
from lifepivot.schemes.case import Case
from lifepivot.schemes.distributions.parents import MODEL
from lifepivot.schemes.grids import listed, parameter_grids, parents_listed
from lifepivot.schemes.pivotals.defining import defined_by, pivotal_among
from lifepivot.schemes.pivotals.own import OwnPivotal
from lifepivot.schemes.sampling.kinds import Samples
from lifepivot.schemes.settings import DEFAULT_REPLICATES, DEFAULT_SEED, Settings

MAX_STUDY_ROWS = 100_000
MAX_ALPHAS = 20
MAX_ROW_LENGTH = 500


def moments(
    statistics: Any,
    schemes: Any,
    *,
    j: int | None = None,
    future_n: int | None = None,
    dist: str | None = None,
    share: float | None = None,
    parent: Any = None,
    params: Mapping[str, Any] | None = None,
    replicates: int = DEFAULT_REPLICATES,
    seed: int = DEFAULT_SEED,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Moments:
    """Means and standard deviations, with their standard errors.

    A statistic of your own may return a row of up to 500 numbers for each replicate. Its `mean` is then a
    vector, and its `covariance` a matrix. A figure whose error cannot be trusted, as where the moments
    do not exist, is NaN, and the row's `doubt` says why.

    Parameters
    ----------
    statistics, schemes : one of each, or a list.
    params : for each parameter, one value or a list. A statistic takes those that it has.
    j, future_n, dist, share, parent, replicates, seed, threads, progress : as for `quantile`.

    Returns
    -------
    `Moments`: a row for each scheme, statistic and set of parameters, the last changing fastest.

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
    cases = _cases(
        statistics, schemes, params, 1, j=j, future_n=future_n, dist=dist, share=share, parent=parent
    )
    with Team(threads) as team:
        trials = iter(Trials(team).run(cases, takes_rows=True))
        shapes = [next(trials).shape[1:] if case.own else () for case in cases]
        found = team.run(_summaries, cases, shapes, settings, team, progress)
    rows = [_moments_row(*each, settings) for each in zip(cases, shapes, found, strict=True)]
    return Moments(tuple(rows), settings.replicates, settings.seed)


def power(
    statistics: Any,
    schemes: Any,
    against: Any,
    alpha: float | Sequence[float] = 0.05,
    *,
    j: int | None = None,
    future_n: int | None = None,
    dist: str | None = None,
    share: float | None = None,
    parent: Any = None,
    params: Mapping[str, Any] | None = None,
    replicates: int = DEFAULT_REPLICATES,
    seed: int = DEFAULT_SEED,
    threads: int | None = None,
    progress: Progress | None = None,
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
    whole("the number of alphas", len(levels), 1, MAX_ALPHAS)
    has_samples = any(isinstance(each, Samples) or ";" in str(each) for each in listed("schemes", schemes))
    given = parents_listed("against", against, has_samples)
    fields = {"j": j, "future_n": future_n, "dist": dist, "share": share, "parent": parent}
    nulls = _cases(statistics, schemes, params, len(levels) * len(given), **fields)
    settings = Settings("mc", replicates, seed=seed)
    for null in nulls:
        settings.resolved(null, [levels.min() / (2 if null.definition.tail == "both" else 1), levels.max()])
    alternatives = _alternatives(nulls, given, dist)
    with Team(threads) as team:
        Trials(team).run(nulls)
        found = team.run(_rejections, nulls, alternatives, levels, settings, team, progress)

    rows = []
    for place in np.ndindex(found.power.shape):
        row, level, column = place
        null = nulls[row]
        rows.append(
            PowerRow(
                null,
                against=_name_of(given[column], alternatives[row * len(given) + column]),
                alpha=float(levels[level]),
                size=float(found.size[row, level]),
                size_se=float(found.size_se[row, level]),
                power=float(found.power[place]),
                se=float(found.se[place]),
                undefined=float(found.undefined[place]) if null.definition.drops_undefined else None,
            )
        )
    return Power(tuple(rows), settings.replicates, settings.seed)


def _cases(statistics: Any, schemes: Any, params: Any, rows_of_each: int, **fields: Any) -> list[Case]:
    """Of several statistics, each takes the arguments that it has a use for."""
    pivotals = [pivotal_among(each) for each in listed("statistics", statistics)]
    defined_by([each for each in pivotals if isinstance(each, OwnPivotal)])  # refuses two of one name
    samplings = listed("schemes", schemes)
    grids = parameter_grids(pivotals, params)
    count = len(samplings) * sum(map(len, grids)) * rows_of_each
    if count > MAX_STUDY_ROWS:
        raise LifepivotError(f"the study has {count:,} rows, past the limit of {MAX_STUDY_ROWS:,}; split it")
    parent = fields.pop("parent")
    cases = []
    for scheme, (pivotal, grid) in product(samplings, zip(pivotals, grids, strict=True)):
        own = dict(fields)
        for name in "j", "future_n", "share":
            if not getattr(pivotal, f"takes_{name}") and any(
                getattr(each, f"takes_{name}") for each in pivotals
            ):
                own[name] = None
        for values in grid:
            cases.append(checked_case(pivotal, scheme, **own, parent=parent, params=values))
            parent = cases[-1].parent  # checked once
    return cases


def _alternatives(nulls: list[Case], given: list[Any], dist: str | None) -> list[Case]:
    alternatives = []
    parents = list(given)
    for null in nulls:
        parents = [checked_parent_of(null.scheme, each) for each in parents]
        for parent in parents:
            its_dist = checked_dist(null.definition, dist, parent)
            alternatives.append(null._replace(parent=parent, dist=its_dist, null=null.parent or MODEL))
    return alternatives


def _name_of(given: Any, alternative: Case) -> str:
    """Text keeps the user's own spelling."""
    parts = given if isinstance(given, tuple) else (given,)
    if all(isinstance(part, str) for part in parts):
        return "; ".join(part.strip() for part in parts)
    return str(alternative.parent or MODEL)


def _rejections(
    nulls: list[Case],
    alternatives: list[Case],
    alpha: Any,
    settings: Settings,
    team: Team,
    progress: Progress | None,
) -> Any:
    module = compiled("measures.power")
    return module.rejections(
        nulls, alternatives, alpha, module.Run(settings.replicates, settings.seed, "", team, progress)
    )


def _summaries(
    cases: list[Case],
    shapes: list[tuple[int, ...]],
    settings: Settings,
    team: Team,
    progress: Progress | None,
) -> Any:
    """A `Summary` of each. `shapes` are those of what each returns for a replicate."""
    for case, shape in zip(cases, shapes, strict=True):
        whole(f"the length of the row that {case.pivotal} returns", math.prod(shape), 1, MAX_ROW_LENGTH)
    module = compiled("measures.moments")
    return module.summaries(
        cases, shapes, module.Run(settings.replicates, settings.seed, "mc 0", team, progress)
    )


def _moments_row(case: Case, shape: tuple[int, ...], found: Any, settings: Settings) -> MomentsRow:
    sd = np.sqrt(np.maximum(found.covariance.diagonal(), 0))
    with np.errstate(invalid="ignore"):
        sd_se = np.divide(found.covariance_se.diagonal(), 2 * sd, out=np.zeros(len(sd)), where=sd != 0)
    figures = found.mean, found.mean_se, sd, sd_se
    undefined = 1 - found.total / settings.replicates if case.definition.drops_undefined else None
    doubts = [f"element {at}: {each}" if shape else each for at, each in enumerate(found.doubts, 1) if each]
    doubt = "; ".join(doubts[:3] + ["and so on"] * (len(doubts) > 3)) or None
    if not shape:
        mean, mean_se, sd, sd_se = (each.item() for each in figures)
        return MomentsRow(case, mean, mean_se, sd, sd_se, None, None, undefined, doubt)
    return MomentsRow(case, *figures, found.covariance, found.covariance_se, undefined, doubt)
