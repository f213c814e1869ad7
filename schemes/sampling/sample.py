"""What a statistic is given."""

from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from lifepivot.common.arrays import Floats, Indices
from lifepivot.common.errors import LifepivotError
from lifepivot.schemes.distributions.catalogue import DISTRIBUTIONS
from lifepivot.schemes.sampling.scheme import OneSample, at_risk_in

Value = TypeVar("Value")


class Draws(NamedTuple):
    """Replicates of one sample. Each part is made when it is first called for, and others may share it."""

    x: Callable[[], Floats]  # (the first ranks, replicates)
    times: Callable[[], Floats]
    estimates: Callable[[OneSample], Floats]  # mu and sigma, shape (2, replicates)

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


class _Lazy(Generic[Value]):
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
        They are in double precision and in order, with no ties.
    values : the observations as drawn: `times` under a life distribution, and `x` under the normal.
    at_risk : the units on test just before each observed failure, or 1 for records; shape (observed ranks,).
    future : the log lifetime at rank j; shape (replicates,).
    mu, sigma : the maximum likelihood estimates, to five digits or more; shape (replicates,).
        They need a complete, right-censored or progressive sample. For the exponential, sigma is 1.
    true_mu, true_sigma : the parent's, if that is of the model's family; or else the standard model's.
        In a study of power they are the null's, whatever is drawn.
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

    @_Lazy
    def x(self) -> Floats:
        return self._moved(self._observed(self._draws.x()))

    @_Lazy
    def times(self) -> Floats:
        if self._is_moved:
            return np.exp(self._moved(self._observed(self._draws.x())))
        return self._observed(self._draws.times())

    @_Lazy
    def values(self) -> Floats:
        return self.times if DISTRIBUTIONS[self.dist].is_logged else self.x

    @_Lazy
    def at_risk(self) -> Floats:
        return self._observed(at_risk_in(self.scheme, self.scheme.last))

    @_Lazy
    def future(self) -> Floats:
        if self.j is None:
            raise LifepivotError("sample.future needs a j; define it with @lp.pivotal(predicts=True)")
        return self._moved(self._draws.x()[self.j - 1])

    @_Lazy
    def mu(self) -> Floats:
        return self._moved(self._draws.estimates(self.scheme)[0])

    @_Lazy
    def sigma(self) -> Floats:
        return np.asarray(self._stretch * self._draws.estimates(self.scheme)[1])

    def __repr__(self) -> str:
        return f"<Sample: {len(self.values):,} replicates, {self.dist}, {self.scheme}>"

    def _observed(self, by_rank: Floats) -> Floats:
        """Each rank stays contiguous, which suits most formulae."""
        scheme = self.scheme
        rows = slice(scheme.last) if scheme.is_right_censored else np.subtract(scheme.ranks, 1)
        return by_rank[rows].T

    def _moved(self, standard: Floats) -> Floats:
        return self._shift + self._stretch * standard if self._is_moved else standard
