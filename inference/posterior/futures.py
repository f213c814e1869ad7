"""Limits on failures to come: when the j-th falls, in one or more samples, and how many in a period."""

from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from lifepivot.common.arrays import Flags, Floats, Indices
from lifepivot.common.roots import Roots, least_enough, rising_roots
from lifepivot.inference.model.fleet import new_units
from lifepivot.inference.posterior.analysis import Analysis
from lifepivot.inference.posterior.grid import Fineness, Grid, NotConverged, Tails, converged, refined, solve
from lifepivot.inference.posterior.outlook import Events, Outlook, at_least
from lifepivot.schemes.distributions.beta import beta_quantile

_RANKS_ONE_BY_ONE = 40
_LARGEST_VALUE = 600


def expected_counts(outlook: Outlook, horizon: float) -> Floats:
    """By each failure mode, at the maximum of the likelihood."""
    steps = outlook.steps(np.log([horizon]))
    if outlook.modes:
        return np.asarray(outlook.modes.expected(*outlook.span(steps[:, 0])) @ outlook.units)
    mle = outlook.posterior.mle
    with np.errstate(all="ignore"):
        return outlook.size * outlook.mean_chances(steps, np.array([0]), np.array([mle.a]), np.array([mle.b]))


def count_limit(outlook: Outlook, horizon: float, p: float, is_lower: bool) -> int:
    """The least count y with P(at most y) over p, or for an upper limit at least p."""
    steps = outlook.steps(np.log([horizon]))
    tail = min(p, 1 - p)
    fineness = Fineness()

    @cache
    def is_enough(y: int) -> bool:
        nonlocal fineness
        if not 0 <= y < outlook.size:
            return y >= 0
        # The smaller of P(at most y) and P(more than y) is the one that keeps its digits.
        events = Events(steps, np.array([y + 1.0]), is_upper=np.array([p <= 0.5]))
        while True:
            with np.errstate(all="ignore"):
                tails = outlook.tails(outlook.posterior.grid(fineness), events)
            # A rough chance will do while it is far from the one that decides.
            fineness, is_rough = refined(fineness, tails, tail + 300 * np.abs(tails.chance - tail))
            if not is_rough.any():
                margin = float(tail - tails.chance[0] if p > 0.5 else tails.chance[0] - tail)
                return margin > 0 or (margin == 0 and not is_lower)

    guess = _rough_count(outlook, steps, p)
    return least_enough(is_enough, guess, reach=1 + int(guess**0.5))


def failure_limits(outlook: Outlook, aheads: Sequence[int], p: Sequence[float]) -> Floats:
    """Quantiles, shape (aheads, p), of the time from now to further failures."""
    j = np.array(aheads, float)
    values = None
    if len(j) > _RANKS_ONE_BY_ONE and len(outlook.units) == 1:
        tolerance = 1e-3 if outlook.modes else 5e-9
        values = _along_ranks(lambda some: _solve(outlook, some, p), j, outlook.size, tolerance)
    if values is None:
        values = _solve(outlook, j, p)
    if outlook.is_new.all():
        return outlook.posterior.scale.times(np.sinh(values))
    with np.errstate(over="ignore"):
        return np.exp(_log_wait(outlook, values))


def _solve(outlook: Outlook, aheads: Floats, probabilities: Sequence[float]) -> Floats:
    """Each limit as an unbounded *value*: asinh x for new units, and otherwise ln of the oldest's step."""
    j = aheads.repeat(len(probabilities))
    p = np.tile(probabilities, len(aheads))

    def tails_at(grid: Grid, cells: Indices, values: Floats, is_upper: Flags) -> Tails:
        return outlook.tails(grid, Events(_steps(outlook, values), j[cells], is_upper))

    start = Roots(_values_at_the_mle(outlook, j, p), np.full(len(p), 2.0))
    values = solve(outlook.posterior.grid, tails_at, p, start, Fineness(), _LARGEST_VALUE)
    return values.reshape(len(aheads), -1)


def _values_at_the_mle(outlook: Outlook, j: Floats, p: Floats) -> Floats:
    """The limits if the estimates were the truth, and every unit as old as the oldest."""
    mle = outlook.posterior.mle
    standard = outlook.posterior.standard
    oldest = outlook.starts[-1]
    with np.errstate(all="ignore"):
        so_far = standard.cumulative_hazard(mle.b * oldest - mle.a)
        further = -np.log1p(-beta_quantile(j, outlook.size - j + 1, p))
        x = (standard.inverse_cumulative_hazard(so_far + further) + mle.a) / mle.b
        values = np.arcsinh(x) if outlook.is_new.all() else np.log(x - oldest)
    return np.asarray(np.nan_to_num(values, posinf=0, neginf=-30))


def _steps(outlook: Outlook, values: Floats) -> Floats:
    if outlook.is_new.all():
        return np.sinh(values)[None]
    if len(outlook.starts) == 1:
        return np.exp(values)[None]
    return outlook.steps(_log_wait(outlook, values))


def _log_wait(outlook: Outlook, values: Floats) -> Floats:
    scale = outlook.posterior.scale
    step = scale.unit * np.exp(values)
    if not scale.is_logged:
        return np.log(step)
    return np.asarray(scale.location(outlook.starts[-1]) + step + np.log(-np.expm1(-step)))


def _rough_count(outlook: Outlook, steps: Floats, p: float) -> int:
    """The quantile of the expected count, as a place to start looking."""
    grid = outlook.posterior.grid(Fineness())
    b = grid.b.repeat(len(grid.t))
    with np.errstate(all="ignore"):
        chances = outlook.mean_chances(steps, np.zeros(len(b), np.intp), grid.a.ravel(), b)
    order = chances.argsort()
    return round(outlook.size * float(np.interp(p, grid.masses.ravel()[order].cumsum(), chances[order])))


def _along_ranks(
    solve_at: Callable[[Floats], Floats], j: Floats, units: int, tolerance: float
) -> Floats | None:
    """A limit is smooth in the logit of its rank, so a few dozen real ranks give all. None if they do not."""
    logits = np.log(j / (units + 1 - j))
    middle = (logits[-1] + logits[0]) / 2
    half_range = (logits[-1] - logits[0]) / 2

    def at(points: Floats) -> Floats:
        return solve_at((units + 1) * special.expit(middle + half_range * points))

    points = chebyshev.chebpts2(17)
    values = at(points)
    while len(points) < min(len(j), 600) and np.isfinite(values).all():
        series = chebyshev.chebfit(points, values, len(points) - 1)
        if np.abs(series[-3:]).max() < tolerance:
            return np.asarray(chebyshev.chebval((logits - middle) / half_range, series).T)
        points = chebyshev.chebpts2(2 * len(points) - 1)
        values = np.insert(values, range(1, len(values)), at(points[1::2]), axis=0)
    return None


# Limits that hold for failure j in every one of several future samples (Chowdhury 2022, section 4).
#
# Given the parameters the samples are independent. If I(t) is the chance that failure j of one sample comes
# before t, all K lie between L and U with chance (I(U) - I(L)) ** K, which is averaged over the posterior.


class _FutureSamples(Outlook):
    def __init__(self, analysis: Analysis, p: Sequence[float], units: int, samples: int) -> None:
        super().__init__(analysis, p, new_units(units))
        self._samples = samples

    def _in_one(self, j: Floats, hazards: Floats) -> Floats:
        return at_least(j, hazards, self.units[:1]).clip(0, 1)


class _Earliest(_FutureSamples):
    """The event is that failure j has come in some sample."""

    def chance(self, j: Floats, hazards: Floats) -> Floats:
        return np.asarray(-np.expm1(self._samples * np.log1p(-self._in_one(j, hazards))))


class _Latest(_FutureSamples):
    """The event is that it has come in every sample."""

    def chance(self, j: Floats, hazards: Floats) -> Floats:
        return self._in_one(j, hazards) ** self._samples


class _OnlyEarly(_FutureSamples):
    """The event is that it has come in some sample by a first step, and in every sample by a second.

    The steps are those of two groups. The second has no units, so that the first says where the chance turns.
    """

    def __init__(self, analysis: Analysis, p: Sequence[float], units: int, samples: int) -> None:
        super().__init__(analysis, p, units, samples)
        self.units = np.array([units, 0.0])
        self.is_new = np.array([True, True])

    def chance(self, j: Floats, hazards: Floats) -> Floats:
        by_lower = self._in_one(j, hazards[:1])
        by_upper = self._in_one(j, hazards[1:])
        return np.asarray(by_upper**self._samples - (by_upper - by_lower).clip(0) ** self._samples)


class JointLimits:
    """For `samples` samples, each of `units` new units."""

    def __init__(self, analysis: Analysis, p: Sequence[float], units: int, samples: int) -> None:
        self._posterior = analysis.posterior(p)
        self._earliest = _Earliest(analysis, p, units, samples)
        self._latest = _Latest(analysis, p, units, samples)
        self._only_early = _OnlyEarly(analysis, p, units, samples)

    def lower(self, ranks: Sequence[int], miss: float) -> Floats:
        return failure_limits(self._earliest, ranks, [miss])[:, 0]

    def upper(self, ranks: Sequence[int], miss: float) -> Floats:
        return failure_limits(self._latest, ranks, [1 - miss])[:, 0]

    def both(self, rank: int, miss: float) -> Floats:
        """Each is missed as often as the other. That is a little over half of `miss`, since both can be."""

        def limits(log_tail: Floats) -> Floats:
            tail = min(float(np.exp(log_tail.item())), miss)
            return np.append(self.lower([rank], tail), self.upper([rank], tail))

        def excess(_: Indices, log_tail: Floats) -> Floats:
            missed = np.exp(log_tail) + self._early_alone(rank, limits(log_tail), miss)
            return np.asarray(np.log(missed / miss))

        log_tail = rising_roots(excess, Roots(np.log([miss / 2]), np.ones(1)), 1e-5).at
        if np.isnan(log_tail).any():
            raise NotConverged
        return limits(log_tail)

    def _early_alone(self, rank: int, limits: Floats, miss: float) -> Floats:
        """The chance that the lower limit is missed, and the upper one is not."""
        with np.errstate(divide="ignore"):
            steps = self._posterior.scale.x(limits)[:, None]
        if not np.isfinite(steps).all():
            raise NotConverged
        events = Events(steps, np.array([float(rank)]), is_upper=np.array([False]))
        tails_on = partial(self._only_early.tails, events=events)
        return converged(self._posterior.grid, tails_on, miss, Fineness())
