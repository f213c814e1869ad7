"""Tail probabilities on request: at a value, and at the value that some data give."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lifepivot.common.arrays import Floats, expit
from lifepivot.common.checks import few_numbers, numbers
from lifepivot.common.errors import LifepivotError
from lifepivot.engine.trials import Trials
from lifepivot.engine.work.compiler import compiled
from lifepivot.engine.work.team import Progress, Team
from lifepivot.reports.probabilities import Probability, PValue
from lifepivot.reports.quantiles import shaped
from lifepivot.schemes.arguments import checked_case
from lifepivot.schemes.case import Case
from lifepivot.schemes.pivotals.exponential import ExponentialPivotal
from lifepivot.schemes.pivotals.own import OwnPivotal
from lifepivot.schemes.sampling.protocol import Sampling
from lifepivot.schemes.settings import DEFAULT_REPLICATES, DEFAULT_SEED, Settings

_TIES_MAY_MOVE = 0.2  # of a p-value
_NEGLIGIBLE_P = 2e-4


def probability(
    statistic: str | OwnPivotal,
    scheme: Sampling | str,
    value: ArrayLike,
    *,
    j: int | None = None,
    future_n: int | None = None,
    dist: str | None = None,
    share: float | None = None,
    parent: Any = None,
    params: Mapping[str, Any] | str | None = None,
    replicates: int = DEFAULT_REPLICATES,
    seed: int = DEFAULT_SEED,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Probability:
    """The chance that a statistic lies at or below a value, and at or above it.

    Parameters
    ----------
    value : a number, or an array of up to 1,000. A replicate within about 1e-12 of it counts as equal.
    statistic, scheme, j, future_n, dist, share, parent, params, replicates, seed, threads, progress :
        as for `quantile`.

    Returns
    -------
    A `Probability`, in the shape of `value`. It is exact for the exponential pivotals.

    Raises
    ------
    LifepivotError : if the arguments do not suit the statistic, or your function fails or gives NaN.

    Examples
    --------
    >>> round(probability("lawless", Scheme(10, k=4), 0.18579, j=5).above, 4)
    0.05
    """
    case = checked_case(statistic, scheme, j, future_n, dist, share, parent, params)
    asked = numbers("value", value)
    flat = few_numbers("value", asked)
    settings = Settings(replicates=replicates, seed=seed)
    is_exact = isinstance(case.definition, ExponentialPivotal) and not case.parent
    with Team(threads) as team:
        Trials(team).run([case])
        if is_exact:
            below, above, se = team.run(_exactly, case, flat)
            total = settings.replicates
        else:
            below, above, se, total = team.run(_counted, case, flat, settings, team, progress)
    return Probability(
        case,
        value=shaped(flat, asked),
        below=shaped(below, asked),
        above=shaped(above, asked),
        se=shaped(se, asked),
        replicates=None if is_exact else settings.replicates,
        seed=None if is_exact else settings.seed,
        undefined=_undefined(case, total, settings),
    )


def p_value_of(
    case: Case, data: Sequence[Floats], settings: Settings, threads: int | None, progress: Progress | None
) -> PValue:
    """`data` has the observed values of each sample."""
    observed = compiled("own.observed")
    with Team(threads) as team:
        values = team.run(observed.values_on, case, data)
        below, above, _, total = team.run(_counted, case, values, settings, team, progress)
    tail = case.definition.tail
    shares = {"lower": below, "upper": above, "both": np.minimum(below, above)}
    as_extreme = np.rint(shares[tail] * total)
    sides = 2 if tail == "both" else 1
    p_values = np.minimum(sides * (as_extreme + 1) / (total + 1), 1.0)
    se = sides * float(compiled("measures.tails").binomial_se(as_extreme[0], total))
    _check_ties(case, p_values, se)
    return PValue(
        case,
        tail,
        float(values[0]),
        p_value=float(p_values[0]),
        se=se,
        replicates=settings.replicates,
        seed=settings.seed,
        undefined=_undefined(case, total, settings),
    )


def _check_ties(case: Case, p_values: Floats, se: float) -> None:
    """The first is that of the data as they are. Any others are with their ties broken at random."""
    given = p_values[0]
    untied = p_values[1:].mean() if len(p_values) > 1 else given
    if abs(untied - given) > max(_TIES_MAY_MOVE * max(given, untied), 3 * se, _NEGLIGIBLE_P):
        raise LifepivotError(
            f"the data tie, with each other or with the null, as simulated values never do, "
            f"and the p-value of {case.pivotal} "
            f"depends on those ties: broken at random, they give from {p_values[1:].min():.2g} to "
            f"{p_values[1:].max():.2g}. Give the values with more digits"
        )


def _undefined(case: Case, total: int, settings: Settings) -> float | None:
    return 1 - total / settings.replicates if case.definition.drops_undefined else None


def _exactly(case: Case, values: Floats) -> tuple[Floats, Floats, Floats]:
    race = compiled("kernels.race")
    logits = np.full(len(values), -np.inf)
    log_t = np.log(values[values > 0])
    logits[values > 0] = race.race_logits(
        race.Chains.of([case.ratio()]), np.zeros(len(log_t), np.intp), log_t
    )
    return expit(logits), expit(-logits), np.zeros(len(values))


def _counted(
    case: Case, values: Floats, settings: Settings, team: Team, progress: Progress | None
) -> tuple[Floats, Floats, Floats, int]:
    """The shares at or below and at or above, the larger se, and the replicates that are defined."""
    module = compiled("measures.tails")
    # These are the draws of `quantile`, so that the two agree on a user's statistic.
    run = module.Run(settings.replicates, settings.seed, "mc 0", team, progress)
    [below], [above], [[total]] = module.tails([case], values[None], run)
    se = np.maximum(module.binomial_se(below, total), module.binomial_se(above, total))
    return below / total, above / total, se, int(total)
