"""One question of some data in one call: each fits the model, and asks it."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from lifepivot.common.paths import PathLike
from lifepivot.engine.work.team import Progress
from lifepivot.fitted_model import unchecked_fit
from lifepivot.inference.model.covariates import Covariates
from lifepivot.inference.questions.counts import Forecast
from lifepivot.inference.questions.goodness import Goodness
from lifepivot.inference.questions.lives import DEFAULT_SHARES
from lifepivot.inference.results.estimates import Estimates
from lifepivot.inference.results.predictions import Prediction
from lifepivot.lifedata.arrays import Data
from lifepivot.lifedata.origin import Origin
from lifepivot.schemes.distributions.catalogue import DEFAULT_DIST, LIFETIME_DISTS
from lifepivot.schemes.settings import DEFAULT_SEED

if TYPE_CHECKING:
    from lifepivot.tables.lookup.table import Table


def estimate(
    data: Data,
    n: int | None = None,
    *,
    share: ArrayLike = DEFAULT_SHARES,
    at: ArrayLike = (),
    dist: str = "weibull",
    shape: float | None = None,
    level: float = 0.95,
    side: str = "two",
    stop_time: float | None = None,
    rounded: float | str | None = None,
    as_is: bool = False,
    pool_modes: bool = False,
    warranty: float | None = None,
    stress: Mapping[str, str] | None = None,
    use: Mapping[str, float] | None = None,
    slope: Mapping[str, float] | None = None,
    by: str | None = None,
    common_shape: bool = False,
    conservative: bool | None = None,
) -> Estimates:
    """Estimates of the parameters, the mean, lives and reliabilities, with conditional limits.

    Parameters
    ----------
    data : failure times in a list, array or pandas column, with None for an unobserved rank; a `LifeTest`; a
        `scipy.stats.CensoredData`; a table of columns laid out as a file would be; or a file's path.
    n, stop_time : the number of units on test, unless the data list them all; and how long the others ran.
    rounded : the step that failure times were rounded to: 1 for the nearest, "1:up" or "1:down".
    as_is : the data mean just what they say, so no check asks about them.
    pool_modes : fit one distribution to all the failure modes together, and not one to each.
    warranty : the age at which units are censored, since no later failure is reported.
    share, at : the shares failed whose lives are wanted (0.1 gives B10), and times for the reliability.
    dist : "weibull", "lognormal", "loglogistic" or "exponential"; for unlogged data "normal" or
        "extreme-value".
    shape : a Weibull shape that is known. With it, no failure is needed.
    level, side : the probability that an interval holds; "two" (equal tails), "upper" or "lower".
    stress : up to four columns on which life depends, each with its law: `{"Celsius": "arrhenius"}`. The laws
        are "arrhenius" (Celsius), "arrhenius-k", "arrhenius-f", "power" and "linear".
    use : the value of each stress that the answer is for.
    slope : any slope that is known, such as an activation energy in eV.
    by : a column of groups. Each is answered for, and compared with the first.
    common_shape : the groups share the shape, and any slopes.
    conservative : the handbook's chi-squared limits, for a known shape or the exponential. They are the
        default there, unless the conditional limits are exact.

    Returns
    -------
    `Estimates`.

    Raises
    ------
    LifepivotError : if the data cannot be read, or give this model no limits.

    References
    ----------
    Lawless (1973) for conditional limits.

    Examples
    --------
    >>> times = [0.22, 0.50, 0.88, 1.00, 1.32, 1.33, 1.54, 1.76, 2.50, 3.00]
    >>> b10 = estimate(times, n=13, share=0.1)[-1]
    >>> b10.quantity, round(b10.lower, 4), round(b10.estimate, 4), round(b10.upper, 4)
    ('life', 0.0762, 0.4647, 0.9123)
    """
    covariates = Covariates.asked(stress, use, slope, by, common_shape)
    origin = Origin(
        n=n, stop_time=stop_time, rounded=rounded, warranty=warranty, as_is=as_is, pool_modes=pool_modes
    )
    model = unchecked_fit(data, origin, dist, shape, covariates)
    return model.estimate(share=share, at=at, level=level, side=side, conservative=conservative)


def goodness(
    data: Data,
    n: int | None = None,
    *,
    dist: str | Sequence[str] | None = None,
    stop_time: float | None = None,
    rounded: float | str | None = None,
    as_is: bool = False,
    pool_modes: bool = False,
    warranty: float | None = None,
    stress: Mapping[str, str] | None = None,
    use: Mapping[str, float] | None = None,
    slope: Mapping[str, float] | None = None,
    by: str | None = None,
    common_shape: bool = False,
    seed: int = DEFAULT_SEED,
    threads: int | None = None,
) -> Goodness:
    """Which distribution fits: log-likelihoods for any design, and tests of fit where those are valid.

    Parameters
    ----------
    dist : one name or several; by default the Weibull, lognormal, log-logistic and exponential.
    data, n, stop_time, rounded, as_is, pool_modes, warranty : as for `estimate`.
    stress, use, slope, by, common_shape : likewise, but only log-likelihoods are then compared. `use` serves
        the plot alone.
    seed, threads : of the simulation that gives the p-values, where the packaged table does not.

    Returns
    -------
    `Goodness`. Its p-values are exact for complete and type II samples, and approximate under a clock.

    Raises
    ------
    LifepivotError : if the data cannot be read, or too few units have failed.

    References
    ----------
    Pettitt and Stephens (1976); D'Agostino and Stephens (1986).

    Examples
    --------
    >>> times = [0.22, 0.50, 0.88, 1.00, 1.32, 1.33, 1.54, 1.76, 2.50, 3.00]
    >>> row = goodness(times, n=13)["weibull", "anderson-darling"]
    >>> round(row.value, 4), round(row.p_value, 2)
    (0.1119, 0.93)
    """
    origin = Origin(
        n=n, stop_time=stop_time, rounded=rounded, warranty=warranty, as_is=as_is, pool_modes=pool_modes
    )
    covariates = Covariates.asked(stress, use, slope, by, common_shape, needs_use=False)
    model = unchecked_fit(data, origin, DEFAULT_DIST, None, covariates)
    return model.goodness(dist=LIFETIME_DISTS if dist is None else dist, seed=seed, threads=threads)


def predict_count(
    data: Data,
    n: int | None = None,
    *,
    within: ArrayLike,
    dist: str = "weibull",
    shape: float | None = None,
    level: float = 0.95,
    side: str = "two",
    running: str | None = None,
    stop_time: float | None = None,
    rounded: float | str | None = None,
    as_is: bool = False,
    pool_modes: bool = False,
    warranty: float | None = None,
) -> Forecast:
    """Prediction intervals for the number of running units that fail `within` one or more times from now.

    Parameters
    ----------
    within : one or more times from now. Each unit runs on for that long, and one that fails is not replaced.
    running : "all" or "last" (the oldest), where the data do not say which survivors can still fail.
    warranty : only failures up to this age are counted, in the data and in the forecast.
    data, n, stop_time, rounded, as_is, pool_modes, dist, shape, level, side : as for `estimate`.

    Returns
    -------
    A `Forecast`, whose limits allow for the unknown parameters. It takes in any shipments still to come.

    Raises
    ------
    LifepivotError : if the data give no limits, or no unit is running.

    References
    ----------
    Nechval, Nechval and Purgailis (2011).

    Examples
    --------
    >>> spares = predict_count([3, 11, 40, 95, 210, 380], n=500, stop_time=1000, within=5000)[0]
    >>> round(spares.expected, 1), spares.lower, spares.upper
    (4.7, 0, 17)
    """
    model = unchecked_fit(
        data,
        Origin(
            n=n, stop_time=stop_time, rounded=rounded, warranty=warranty, as_is=as_is, pool_modes=pool_modes
        ),
        dist,
        shape,
    )
    return model.predict_count(within=within, level=level, side=side, running=running)


def predict_next(
    data: Data,
    n: int | None = None,
    *,
    j: int | Sequence[int] | None = None,
    dist: str = "weibull",
    shape: float | None = None,
    pivotal: str | None = None,
    level: float = 0.95,
    side: str = "two",
    running: str | None = None,
    from_now: bool = False,
    past: Data = None,
    past_n: int | None = None,
    stop_time: float | None = None,
    rounded: float | str | None = None,
    as_is: bool = False,
    pool_modes: bool = False,
    stop_at_last_failure: bool = False,
    table: "Table | PathLike | None" = None,
    method: str | None = None,
    replicates: int | None = None,
    rel_error: float | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Prediction:
    """Prediction intervals for later failures among the running units.

    Parameters
    ----------
    j : the ranks to predict, counting all failures from the start. By default every remaining one if the test
        stopped at a failure or at most ten units are running, and otherwise the next.
    pivotal : "conditional" takes any data. A test that stopped at a failure also takes "u1" to "u4" or "ua",
        or if exponential "lawless" or "gwme-order"; or "all". `docs/answers.md` has the defaults.
    running : "all" or "last" (the oldest), where the data do not say which survivors can still fail.
    from_now : give the remaining time in place of the age, as is always done for units of different ages.
    past, past_n : an earlier test of the same kind of unit, to pool with this one.
    stop_at_last_failure : treat a test that was stopped at a fixed time as stopped at its last failure.
    table : a table to try before the packaged one.
    method, replicates, rel_error, seed, threads, progress : as for `quantile`. Giving one of the first four
        passes over the packaged table.
    data, n, stop_time, rounded, as_is, pool_modes, dist, shape, level, side : as for `estimate`.

    Returns
    -------
    A `Prediction`.

    Raises
    ------
    LifepivotError : if the data give no limits or do not suit the pivotal, or no unit is running.

    References
    ----------
    Nechval, Nechval and Purgailis (2011); Chiu, Lu, Wu and Lu (2006); Lawless (1971); Wu (2016).

    Examples
    --------
    >>> times = [0.22, 0.50, 0.88, 1.00, 1.32, 1.33, 1.54, 1.76, 2.50, 3.00]
    >>> round(predict_next(times, n=13, j=11, side="upper")[0].upper, 5)
    5.27303
    """
    origin = Origin(
        "the data", n, stop_time, stop_at_last_failure, rounded, as_is=as_is, pool_modes=pool_modes
    )
    return unchecked_fit(data, origin, dist, shape).predict_next(
        j=j,
        pivotal=pivotal,
        level=level,
        side=side,
        running=running,
        from_now=from_now,
        past=past,
        past_n=past_n,
        table=table,
        method=method,
        replicates=replicates,
        rel_error=rel_error,
        seed=seed,
        threads=threads,
        progress=progress,
    )


def predict_new(
    data: Data,
    n: int | None = None,
    *,
    future_n: int,
    j: int | Sequence[int] | None = None,
    k_out_of: int | None = None,
    samples: int = 1,
    dist: str = "weibull",
    shape: float | None = None,
    pivotal: str | None = None,
    level: float = 0.95,
    side: str = "two",
    stop_time: float | None = None,
    rounded: float | str | None = None,
    as_is: bool = False,
    pool_modes: bool = False,
    warranty: float | None = None,
    stop_at_last_failure: bool = False,
    stress: Mapping[str, str] | None = None,
    use: Mapping[str, float] | None = None,
    slope: Mapping[str, float] | None = None,
    by: str | None = None,
    common_shape: bool = False,
    progress: Progress | None = None,
) -> Prediction:
    """Prediction intervals for failure `j`, by default the first, among `future_n` new units.

    Parameters
    ----------
    future_n, j : the number of new units, and the rank or ranks to predict.
    k_out_of : a system that works while so many of its units do fails at j = future_n - k_out_of + 1.
    samples : the limits hold for that many samples of `future_n` units, all at once.
    pivotal, stop_at_last_failure, progress : as for `predict_next`.
    data, n, stop_time, rounded, as_is, pool_modes, warranty, dist, shape, level, side : as for `estimate`.
    stress, use, slope, by, common_shape : likewise.

    Returns
    -------
    A `Prediction`. With `side="lower"` the limit is a time by which fewer than j are likely to have failed.

    Raises
    ------
    LifepivotError : if the data cannot be read, or give this model no limits.

    References
    ----------
    Nechval, Nechval and Purgailis (2011).

    Examples
    --------
    >>> system = predict_new([1000, 3750], n=5, future_n=4, k_out_of=2, dist="exponential", side="lower")
    >>> round(system[0].lower, 2)
    1858.36
    """
    origin = Origin(
        "the data", n, stop_time, stop_at_last_failure, rounded, warranty, as_is=as_is, pool_modes=pool_modes
    )
    model = unchecked_fit(data, origin, dist, shape, Covariates.asked(stress, use, slope, by, common_shape))
    found = model.predict_new(
        future_n=future_n, j=j, k_out_of=k_out_of, samples=samples, pivotal=pivotal, level=level, side=side
    )
    if progress:
        progress(1.0)
    return found


def predict_inspections(
    data: Data,
    n: int | None = None,
    *,
    future_n: int,
    count: int = 5,
    dist: str = "weibull",
    shape: float | None = None,
    level: float = 0.95,
    stop_time: float | None = None,
    rounded: float | str | None = None,
    as_is: bool = False,
    pool_modes: bool = False,
    warranty: float | None = None,
    stop_at_last_failure: bool = False,
    stress: Mapping[str, str] | None = None,
    use: Mapping[str, float] | None = None,
    slope: Mapping[str, float] | None = None,
    by: str | None = None,
    common_shape: bool = False,
) -> Prediction:
    """The first `count` inspection times for a fleet of `future_n` new units.

    Parameters
    ----------
    future_n, count : the size of the fleet, and the number of inspections.
    level : the chance that a fleet which is sound at one inspection is still sound at the next.
    stop_at_last_failure : as for `predict_next`.
    data, n, stop_time, rounded, as_is, pool_modes, warranty, dist, shape : as for `estimate`.
    stress, use, slope, by, common_shape : likewise.

    Returns
    -------
    A `Prediction`. Inspection i is the `lower` limit on the fleet's first failure at level ** i.

    Raises
    ------
    LifepivotError : if the data cannot be read, or give this model no limits.

    References
    ----------
    Nechval, Nechval and Purgailis (2011).

    Examples
    --------
    >>> round(predict_inspections([30, 90, 120, 170], n=10, future_n=5, dist="exponential")[0].lower, 3)
    3.691
    """
    origin = Origin(
        "the data", n, stop_time, stop_at_last_failure, rounded, warranty, as_is=as_is, pool_modes=pool_modes
    )
    model = unchecked_fit(data, origin, dist, shape, Covariates.asked(stress, use, slope, by, common_shape))
    return model.predict_inspections(future_n=future_n, count=count, level=level)
