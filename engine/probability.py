"""Tail probabilities on request: at a value, and at the value that some data give."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from lifepivot.common.arrays import Floats, expit
from lifepivot.common.checks import few_numbers, numbers
from lifepivot.common.errors import LifepivotError
from lifepivot.engine.quantile import Trials
from lifepivot.engine.work.compiler import loading_kernels
from lifepivot.engine.work.job import Run
from lifepivot.engine.work.team import Progress, Team
from lifepivot.reports.digits import share_text
from lifepivot.reports.quantiles import Keyed, figures_of, key_cells, shaped, without_empty
from lifepivot.reports.result import Report, Tabular
from lifepivot.schemes.arguments import checked_case
from lifepivot.schemes.case import Case, Keywords
from lifepivot.schemes.pivotals.exponential import ExponentialPivotal
from lifepivot.schemes.pivotals.own import OwnPivotal
from lifepivot.schemes.sampling.scheme import Sampling
from lifepivot.schemes.settings import DEFAULT_REPLICATES, DEFAULT_SEED, Settings, binomial_se

_TIES_MAY_MOVE = 0.2  # of a p-value
_NEGLIGIBLE_P = 2e-4


@dataclass(frozen=True, eq=False, repr=False)
class Probability(Keyed, Tabular):
    """`value`, `below`, `above` and `se` have the shape of the value asked for: numbers or arrays.

    Attributes
    ----------
    below, above : P(T <= value) and P(T >= value). If no replicate lay there it is 0, and prints as a bound.
    se : the larger of their standard errors; 0 if exact.
    replicates, seed : None if exact.
    undefined : the share of replicates that were left out; None unless the statistic may leave any out.
    """

    value: Any
    below: Any
    above: Any
    se: Any
    replicates: int | None
    seed: int | None
    undefined: float | None

    def rows(self) -> list[dict[str, Any]]:
        """One dictionary for each value."""
        figures = figures_of(self)
        columns = [np.broadcast_to(each, np.shape(self.value)).ravel().tolist() for each in figures.values()]
        return without_empty(
            [key_cells(self) | dict(zip(figures, row, strict=True)) for row in zip(*columns, strict=True)]
        )

    def printout(self) -> Report:
        rows = self.rows()
        for row in rows:
            row |= {name: share_text(row[name], row["se"]) for name in ("below", "above")}
        return _printed(rows)


@dataclass(frozen=True, eq=False, repr=False)
class PValue(Keyed, Tabular):
    """A statistic's `value` on the data, and its `p_value` with a standard error.

    Attributes
    ----------
    tail : which values are extreme: "upper", "lower" or "both".
    p_value : (the replicates as extreme + 1) / (all + 1). With both tails, twice the smaller, and at most 1.
    undefined : the share of replicates that were left out; None unless the statistic may leave any out.
    """

    tail: str
    value: float
    p_value: float
    se: float
    replicates: int
    seed: int
    undefined: float | None

    def rows(self) -> list[dict[str, Any]]:
        """One dictionary."""
        return without_empty([key_cells(self) | figures_of(self)])

    def printout(self) -> Report:
        [row] = self.rows()
        none_as_extreme = self.p_value < 1.3 * self.se
        return _printed([row | {"p_value": share_text(0 if none_as_extreme else self.p_value, self.se)}])


def _printed(rows: list[dict[str, Any]]) -> Report:
    for row in rows:
        del row["n"]
        row |= {name: f"{row[name]:{form}}" for name, form in _FORMS.items() if name in row}
    return Report(rows=rows)


_FORMS = {"value": ".7g", "se": ".2g", "undefined": ".4g"}


def probability(
    statistic: str | OwnPivotal,
    scheme: Sampling | str,
    value: ArrayLike,
    *,
    j: int | None = None,
    replicates: int = DEFAULT_REPLICATES,
    seed: int = DEFAULT_SEED,
    threads: int | None = None,
    progress: Progress | None = None,
    **keys: Unpack[Keywords],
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
    case = checked_case(statistic, scheme, j, **keys)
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
            below, above, se, total = _counted(case, flat, Run.of(settings, team, progress))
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
    case: Case,
    data: Sequence[Floats],
    as_listed: Sequence[Floats],
    settings: Settings,
    threads: int | None,
    progress: Progress | None,
) -> PValue:
    """`data` has the observed values of each sample; `as_listed` the same, before they were sorted."""
    with loading_kernels():
        from lifepivot.engine.own.trial import values_on
    with Team(threads) as team:
        values = team.run(values_on, case, data, as_listed)
        below, above, _, total = _counted(case, values, Run.of(settings, team, progress))
    tail = case.definition.tail
    shares = {"lower": below, "upper": above, "both": np.minimum(below, above)}
    as_extreme = np.rint(shares[tail] * total)
    sides = 2 if tail == "both" else 1
    p_values = np.minimum(sides * (as_extreme + 1) / (total + 1), 1.0)
    se = sides * float(binomial_se(as_extreme[0], total))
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
    with loading_kernels():
        from lifepivot.engine.kernels import race
    logits = np.full(len(values), -np.inf)
    log_t = np.log(values[values > 0])
    logits[values > 0] = race.race_logits(
        race.Chains.of([case.ratio()]), np.zeros(len(log_t), np.intp), log_t
    )
    return expit(logits), expit(-logits), np.zeros(len(values))


def simulated_tails(cases: Sequence[Case], values: Floats, run: Run) -> Any:
    """`values` has a row for each case."""
    with loading_kernels():
        from lifepivot.engine.measures.tails import tails

    return tails(cases, values, run)


def _counted(case: Case, values: Floats, run: Run) -> tuple[Floats, Floats, Floats, int]:
    """The shares at or below and at or above, the larger se, and the replicates that are defined."""
    [below], [above], [[total]] = run.team.run(simulated_tails, [case], values[None], run)
    se = np.maximum(binomial_se(below, total), binomial_se(above, total))
    return below / total, above / total, se, int(total)
