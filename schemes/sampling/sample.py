"""What a statistic is given."""

from collections.abc import Callable
from copy import copy
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

import numpy as np

from lifepivot.common.arrays import Floats, Indices
from lifepivot.common.errors import LifepivotError
from lifepivot.schemes.distributions.catalogue import DISTRIBUTIONS
from lifepivot.schemes.sampling.kinds import Series
from lifepivot.schemes.sampling.scheme import OneSample

if TYPE_CHECKING:  # a lookup imports neither
    from numpy.random import Generator

    from lifepivot.schemes.distributions.families import FamilyFit

Value = TypeVar("Value")


class Draws(NamedTuple):
    """Replicates of one sample. Each part is made when it is first called for, and others may share it."""

    x: Callable[[], Floats]  # (the first ranks, replicates); in a series, further axes may follow
    times: Callable[[], Floats]
    estimates: Callable[[OneSample], Floats]  # mu and sigma, shape (2, replicates)
    rng: Callable[[], "Generator"] = lambda: np.random.default_rng(0)  # each time from its start

    def some(self, replicates: slice | Indices) -> "Draws":
        return self.changed(lambda array: read_only(array[:, replicates]))

    def copied(self) -> "Draws":
        """For a function that writes to its sample."""
        return self.changed(np.copy)

    def changed(self, change: Callable[[Floats], Floats]) -> "Draws":
        return Draws(
            lambda: change(self.x()),
            lambda: change(self.times()),
            lambda scheme: change(self.estimates(scheme)),
            self.rng,
        )


def read_only(array: Floats) -> Floats:
    """Contiguous, and safe to share. A function that tries to write to it is given a copy instead."""
    array = np.ascontiguousarray(array)
    array.flags.writeable = False
    return array


class Experiment(NamedTuple):
    """One sample that a statistic takes."""

    scheme: OneSample
    j: int | None
    dist: str
    true_mu: float = 0.0
    true_sigma: float = 1.0

    @property
    def top(self) -> int:
        """The last rank to draw."""
        return self.j or self.scheme.last


class Lazy(Generic[Value]):
    """Like `cached_property`, which before Python 3.12 lets only one thread compute at a time."""

    def __init__(self, make: Callable[[Any], Value]) -> None:
        self._make = make

    def __get__(self, owner: Any, kind: object = None) -> Value:
        if owner is None:
            return self  # type: ignore[return-value]
        value = vars(owner)[self._make.__name__] = self._make(owner)
        return value


class Sample:
    """Many simulated life tests, a row for each. Every array is made when it is first asked for.

    Attributes
    ----------
    x, times : the log lifetimes at the observed ranks, and the lifetimes; shape (replicates, observed ranks).
        They are in double precision; and except in a `Series`, in order and with no ties.
    values : the observations as drawn: `times` under a life distribution, and `x` under the normal.
    at_risk : the units on test just before each observed failure, or 1 for records; shape (observed ranks,).
    future : the log lifetime at rank j; shape (replicates,).
    mu, sigma : the maximum likelihood estimates, to five digits or more; shape (replicates,).
        They need a complete, right-censored or progressive sample. For the exponential, sigma is 1.
    true_mu, true_sigma : the parent's, if that is of the model's family; or else the standard model's.
        In a study of power they are the null's, whatever is drawn.
    rng : a NumPy generator, and the only source of random numbers that a statistic may use.
    scheme, j, dist : what was asked for.
    """

    def __init__(self, _draws: Draws, _case: Experiment, _mu: float = 0.0, _sigma: float = 1.0) -> None:
        self._draws = _draws
        self._is_moved = _mu != 0 or _sigma != 1
        self._shift = _mu
        self._stretch = _sigma
        self.scheme, self.j, self.dist, true_mu, true_sigma = _case
        self.true_mu = _mu + _sigma * true_mu
        self.true_sigma = _sigma * true_sigma

    @Lazy
    def x(self) -> Floats:
        return self._moved(self._observed(self._draws.x()))

    @Lazy
    def times(self) -> Floats:
        return self._observed(self._all_times())

    @Lazy
    def values(self) -> Floats:
        return self.times if DISTRIBUTIONS[self.dist].is_logged else self.x

    @Lazy
    def at_risk(self) -> Floats:
        if isinstance(self.scheme, Series):
            raise LifepivotError("a series has no sample.at_risk; for a life test, give a Scheme")
        return self.scheme.at_risk[self._places].copy()

    @Lazy
    def future(self) -> Floats:
        if self.j is None:
            raise LifepivotError("sample.future needs a j; define it with @lp.pivotal(predicts=True)")
        return self._moved(self._draws.x()[self.j - 1])

    @Lazy
    def mu(self) -> Floats:
        return self._moved(self._draws.estimates(self.scheme)[0])

    @Lazy
    def sigma(self) -> Floats:
        return np.asarray(self._stretch * self._draws.estimates(self.scheme)[1])

    @Lazy
    def rng(self) -> "Generator":
        return self._draws.rng()

    def fit(self, start: Any, clock: Any = None) -> "FamilyFit":
        """Fit a SciPy family to each replicate by maximum likelihood, under the sample's own censoring.

        Parameters
        ----------
        start : such as `stats.gamma(a=1, scale=1)`. The parameters that are named are free, and start there;
            any others are fixed. `loc`, and one that starts at or below zero, may take either sign.
        clock : a time, or one for each replicate, that censors whatever is still on test.

        Returns
        -------
        A fit, with `params`, `se`, `log_likelihood`, `distribution` and `interval(name, level=0.95)`.

        Raises
        ------
        LifepivotError : if the start is no continuous distribution, or names no parameter or over 8.
        """
        from lifepivot.schemes.distributions.families import Censored, fitted_family  # a lookup needs neither

        last = self.scheme.last
        is_logged = DISTRIBUTIONS[self.dist].is_logged
        values = (self._all_times() if is_logged else self._moved(self._draws.x()))[:last]
        clocks = np.ravel(np.asarray(np.inf if clock is None else clock, float))
        if values.ndim > 2 or len(clocks) not in (1, values.shape[1]):
            raise LifepivotError(
                "sample.fit takes one number for each unit, and one clock for each replicate"
            )
        is_seen = np.isin(np.arange(1, last + 1), self.scheme.ranks)
        removals = -np.diff(self.scheme.at_risk[:last], append=0) - 1
        return fitted_family(start, Censored.of(values, is_seen, removals, clocks))

    def __repr__(self) -> str:
        return f"<Sample: {len(self.values):,} replicates, {self.dist}, {self.scheme}>"

    @property
    def _places(self) -> slice | Indices:
        scheme = self.scheme
        return slice(scheme.last) if scheme.is_right_censored else np.subtract(scheme.ranks, 1)

    def _all_times(self) -> Floats:
        return np.exp(self._moved(self._draws.x())) if self._is_moved else self._draws.times()

    def _observed(self, by_rank: Floats) -> Floats:
        """Each rank stays contiguous, which suits most formulae."""
        return by_rank[self._places].swapaxes(0, 1)

    def _moved(self, standard: Floats) -> Floats:
        return self._shift + self._stretch * standard if self._is_moved else standard


class LoneSample:
    """One replicate of a `Sample`, for a function that is not vectorized."""

    def __init__(self, whole: Sample, row: int) -> None:
        self._whole = whole
        self._row = row

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._whole, name)
        if name in ("x", "times", "values", "future", "mu", "sigma"):
            value = value[self._row]
        vars(self)[name] = value
        return value

    def fit(self, start: Any, clock: Any = None) -> "FamilyFit":
        alone = copy(self._whole)
        alone._draws = alone._draws.some(slice(self._row, self._row + 1))
        return alone.fit(start, clock).of_one()


def lone_samples(whole: Sample) -> list[LoneSample]:
    return [LoneSample(whole, row) for row in range(len(whole.values))]
