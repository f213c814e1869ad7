"""Quantiles on request: each by the method that suits it, once any user's function has had its trial."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import islice
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from lifepivot.common.arrays import Floats, grouped
from lifepivot.common.checks import probabilities
from lifepivot.common.errors import warn
from lifepivot.engine.work.compiler import loading_kernels
from lifepivot.engine.work.job import Job, Solution
from lifepivot.engine.work.team import Meter, Progress, Team
from lifepivot.reports.quantiles import Quantiles, shaped
from lifepivot.schemes.arguments import checked_case
from lifepivot.schemes.case import Case, Keywords
from lifepivot.schemes.pivotals.definition import Ratio
from lifepivot.schemes.pivotals.goodness import StatisticOfFit
from lifepivot.schemes.pivotals.own import OwnPivotal, not_pivotal
from lifepivot.schemes.sampling.scheme import Sampling
from lifepivot.schemes.settings import DEFAULT_REPLICATES, DEFAULT_SEED, DEFAULT_WORK_LIMIT, Settings

_RATIOS_AT_ONCE = 256


def solve(job: Job) -> Solution:
    """Call this on a thread of the job's team."""
    found = Solution.empty(job.shape)
    meter = Meter(job.progress, len(job.cases))
    for (method, _), rows in grouped(_way(case, job.settings.method) for case in job.cases).items():
        found.fill(rows, _solver(method)(job.part(rows, meter.part(len(rows)))))
    return found


def is_selected(case: Case) -> bool:
    """Whether it may have bounds, kinks or steps, which bins would blur."""
    return bool(case.own or case.parent) or isinstance(case.definition, StatisticOfFit)


def _way(case: Case, method: str) -> tuple[str, Hashable]:
    """Its method, and what it must have in common with the other cases that go there together."""
    if is_selected(case):
        return "selection", None
    return method, (type(case.definition).__name__, case.dist, case.scheme.lineage)


def _solver(method: str) -> Callable[[Job], Solution]:
    with loading_kernels():
        match method:
            case "exact":
                from lifepivot.engine.exact import solve
            case "qmc":
                from lifepivot.engine.qmc.integration import solve
            case "mc":
                from lifepivot.engine.monte_carlo import solve
            case _:
                from lifepivot.engine.measures.selection import solve
    return solve


class Trials:
    """It warns once of each function that is not pivotal, and remembers that for a table to record."""

    def __init__(self, team: Team) -> None:
        self._team = team
        self.moved_by: dict[str, dict[str, str]] = {}  # by name, and then by dist
        self.unlike_their_twins: set[str] = set()

    def run(self, cases: Sequence[Case], takes_rows: bool = False) -> list[Any]:
        """Returns a `Trial` of each of the users' own."""
        own = [case for case in cases if case.own]
        found = self._team.run(tried, own, takes_rows) if own else []
        for case, trial in zip(own, found, strict=True):
            if trial.moved_by and case.pivotal not in self.moved_by:
                warn(not_pivotal(str(case), trial.moved_by))
            if trial.moved_by:
                self.moved_by.setdefault(case.pivotal, {})[str(case.dist)] = trial.moved_by
            if case.distribution.twin and not case.parent and not trial.is_as_its_twin:
                self.unlike_their_twins.add(case.pivotal)
        return found


def tried(cases: Sequence[Case], takes_rows: bool = False) -> list[Any]:
    """A `Trial` for each."""
    with loading_kernels():
        from lifepivot.engine.own.trial import try_out
    return list(try_out(cases, takes_rows))


def quantile(
    pivotal: str | OwnPivotal,
    scheme: Sampling | str,
    j: int | None = None,
    p: ArrayLike | None = None,
    *,
    method: str = "auto",
    replicates: int = DEFAULT_REPLICATES,
    rel_error: float | None = None,
    max_replicates: int = DEFAULT_WORK_LIMIT,
    seed: int = DEFAULT_SEED,
    threads: int | None = None,
    progress: Progress | None = None,
    **keys: Unpack[Keywords],
) -> Quantiles:
    """Compute quantiles of a pivotal.

    Parameters
    ----------
    pivotal : a name from `pivotals()`, or a function of your own under `@pivotal`.
    scheme : a `Scheme`, `Progressive`, `RecordValues`, `Series` or `Samples`; or the text of one.
        "range" and "weibull-process" take `Scheme(n)`.
    j : the rank to predict.
    p : a probability, or an array of them.
    future_n : the number of new units, for "new-sample" and "range".
    dist : the model: "weibull" (the default), "lognormal", "loglogistic" or "normal", for the maximum
        likelihood pivotals; or also "exponential", for a statistic of fit or of your own.
    share : the share failed, for "ml-life": 0.1 for B10.
    parent : what to draw in place of the model: a frozen SciPy distribution, or text such as "gamma(2)".
        For `Samples`, one for all or a tuple. A `Series` also takes a function `(rng, size)`.
    params : the values of your own statistic's keyword-only arguments, such as {"a": 2}.
    method : "exact", "mc" or "qmc". "auto" is exact where possible; otherwise mc, or with `rel_error`
        qmc where that applies.
    replicates, max_replicates : the size of a simulation; or with `rel_error`, the most that it may take.
    rel_error : work until each standard error is at most this share of its quantile,
        or warn if `max_replicates` comes first. A quantile of "ml-life" counts as at least 1 / sqrt(k),
        and one of your own statistic, if that takes both signs, as at least half its interquartile range.
    seed : it fixes the result, whatever `threads` is.
    threads : all cores by default.
    progress : called now and then, from any thread, with the share of the work that is done.

    Returns
    -------
    `Quantiles`, in the shape of p.
    That of a discrete statistic is the least value with at least p at or below it.

    Raises
    ------
    LifepivotError : if the arguments do not suit the pivotal, or your function fails or gives NaN.

    References
    ----------
    Chiu, Lu, Wu and Lu (2006) for "u1" to "ua"; Wu (2016) for "gwme-wait";
    Colangelo and Patel (1992) for "range".

    Examples
    --------
    >>> round(quantile("lawless", Scheme(10, k=4), j=5, p=0.95).quantile, 6)
    0.18579
    """
    case = checked_case(pivotal, scheme, j, **keys)
    asked = probabilities("p", p)
    flat = asked.ravel()
    settings = Settings(method, replicates, rel_error, max_replicates, seed).resolved(case, flat.tolist())
    found = compute([case], flat, settings, threads, progress)
    is_exact = settings.method == "exact"
    return Quantiles(
        case,
        p=shaped(flat, asked),
        quantile=shaped(found.quantile[0], asked),
        se=shaped(found.se[0], asked),
        method=settings.method,
        replicates=None if is_exact else shaped(found.replicates[0], asked),
        seed=None if is_exact else settings.seed,
        attained=shaped(np.where(np.isnan(found.attained[0]), flat, found.attained[0]), asked),
        undefined=shaped(found.undefined[0], asked) if case.definition.drops_undefined else None,
    )


def compute(
    cases: Sequence[Case],
    p: Floats,
    settings: Settings,
    threads: int | None,
    progress: Progress | None = None,
) -> Solution:
    """`solve` on a team of its own, with a warning if the precision falls short."""
    with Team(threads) as team:
        Trials(team).run(cases)
        job = Job(cases, p, settings, team, progress)
        found = team.run(solve, job)
    warn_of_shortfall(shortfall(job, found))
    return found


def exact_factors(ratios: Iterable[Ratio], p: Sequence[float], threads: int | None = None) -> Floats:
    """Shape (ratios, p)."""

    def solve_all(team: Team) -> Floats:
        with loading_kernels():
            from lifepivot.engine.exact import exact_quantiles
        remaining = iter(ratios)
        parts = []
        while batch := list(islice(remaining, _RATIOS_AT_ONCE)):
            parts.append(exact_quantiles(batch, np.array(p), team))
        return np.concatenate(parts)

    with Team(threads) as team:
        return team.run(solve_all, team)


def shortfall(job: Job, found: Solution) -> list[tuple[float, str]]:
    """The worst cell that missed `rel_error`, if any did: the error that it reached, and a description."""
    settings = job.settings
    row, column = divmod(int(found.rel_error.argmax()), len(job.p))
    reached = float(found.rel_error[row, column])
    if not settings.rel_error or reached <= settings.rel_error:
        return []
    message = (
        f"the work limit of {settings.max_replicates:,} replicates (max_replicates) came before rel_error = "
        f"{settings.rel_error:g}; the error reached is {reached:.2g}, for {job.cases[row]}, "
        f"p = {job.p[column]}"
    )
    return [(reached, message)]


def warn_of_shortfall(shortfalls: list[tuple[float, str]]) -> None:
    if shortfalls:
        _, worst = max(shortfalls)
        warn(f"{worst}; other cells fell short too" if len(shortfalls) > 1 else worst)
