"""Conditional prediction limits for extreme-value data (Nechval, Nechval and Purgailis, 2011).

With K pooled failures x, and S(v) the sum of exp(v x) over all units, weight v > 0 by
v**(K - 2) exp(v sum(x)) S(v)**-K. Then P(Y(j) > h) is the weighted mean of R((exp(v h) - exp(v y)) / S(v)),
where y is the present test's last failure, if it has one, and R is an exact ratio's survival function.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from lifepivot.engine.nested_ratios import LogitCdf, logit_cdfs
from lifepivot.engine.team import Meter, Progress
from lifepivot.schemes.checks import Floats
from lifepivot.schemes.errors import LifepivotError
from lifepivot.schemes.exponential import spacings

_NEGLIGIBLE_LOG_WEIGHT = 45.0
_NODES_TO_A_DEVIATION = 8
_HALVINGS = 8
_TOLERANCE = 1e-7  # between a rule and the one with every other node; the finer is far better than that


class Sample(NamedTuple):
    logs: Floats  # the first failures, in order
    running: int


class _Rule(NamedTuple):
    v: Floats
    weights: Floats
    log_sum: Floats  # ln S(v)


class _Weight:
    """The weight on v, for logs moved and scaled so that the largest is 0 and the mean is -1."""

    def __init__(self, samples: Sequence[Sample]) -> None:
        logs = np.concatenate([sample.logs for sample in samples])
        self.failures, self.origin = len(logs), float(logs.max())
        self.unit = float((self.origin - logs).mean())
        self._x = (np.append(logs, [sample.logs[-1] for sample in samples]) - self.origin) / self.unit
        self._units = np.append(np.ones(len(logs)), [sample.running for sample in samples])
        bounds = -1.0, float(np.log(2 + self._units.sum()))
        mode = optimize.minimize_scalar(lambda u: -self._log_weight(u), bounds=bounds, method="bounded").x
        floor = self._log_weight(mode) - _NEGLIGIBLE_LOG_WEIGHT
        self._ends = (
            _root(lambda u: self._log_weight(u) - floor, mode),
            _root(lambda u: floor - self._log_weight(u), mode),
        )
        self.rule = cache(self._rule)

    def _log_sum(self, v: float) -> float:
        return float(np.log(self._units @ np.exp(v * self._x)))

    def _log_weight(self, u: float) -> float:
        """In u = ln v, which has the same smooth bell at any sample size."""
        return float((self.failures - 1) * u - self.failures * (np.exp(u) + self._log_sum(np.exp(u))))

    def _rule(self, halvings: int) -> _Rule:
        """The trapezoid rule, which converges geometrically on such a bell."""
        step = 1 / (_NODES_TO_A_DEVIATION * np.sqrt(self.failures) * 2**halvings)
        u = np.arange(self._ends[0], self._ends[1] + step, step)
        v = np.exp(u)
        log_sum = np.array([self._log_sum(each) for each in v])
        return _Rule(v, special.softmax((self.failures - 1) * u - self.failures * (v + log_sum)), log_sum)


def conditional_limits(
    samples: Sequence[Sample],
    running: int,
    last: float | None,
    aheads: Sequence[int],
    p: Sequence[float],
    progress: Progress | None = None,
) -> Floats:
    """Quantiles, shape (aheads, p), of the log lifetime of the `ahead`-th to fail among `running` units.

    The units have all outlived the log time `last`; None means that they are new. `aheads` must rise.
    """
    weight = _Weight(samples)
    start = None if last is None else (last - weight.origin) / weight.unit
    cdfs = logit_cdfs(spacings(running, 1, aheads[-1]), np.ones(weight.failures), aheads)
    limits, guesses, meter = np.empty((len(aheads), len(p))), [0.0] * len(p), Meter(progress, len(aheads))
    for row, cdf in enumerate(cdfs):
        guesses = [_solve(weight, cdf, start, each, guess) for each, guess in zip(p, guesses, strict=True)]
        limits[row] = np.sinh(guesses) if start is None else start + np.exp(guesses)
        meter.add(1)
    return weight.origin + weight.unit * limits


def _solve(weight: _Weight, cdf: LogitCdf, start: float | None, p: float, guess: float) -> float:
    """The limit as z, where h = start + exp(z), or sinh(z) for new units: every z is then a possible h."""
    sign, wanted = (1, p) if p <= 0.5 else (-1, 1 - p)

    def terms(z: float, rule: _Rule) -> Floats:
        if start is None:
            log_top = rule.v * np.sinh(z)
        else:
            log_top = rule.v * (start + np.exp(z)) + np.log(-np.expm1(-rule.v * np.exp(z)))
        return np.asarray(rule.weights * special.expit(sign * cdf(log_top - rule.log_sum)))

    for halvings in range(_HALVINGS):
        rule = weight.rule(halvings)
        guess = _root(lambda z, rule=rule: sign * float(np.log(terms(z, rule).sum() / wanted)), guess)
        if abs(2 * terms(guess, rule)[::2].sum() / wanted - 1) < _TOLERANCE:
            return guess
    raise LifepivotError(
        f"the conditional limit at probability {p} did not converge; use a less extreme level"
    )


def _root(rising: Callable[..., float], guess: float) -> float:
    direction = 1 if rising(guess) < 0 else -1
    near, step = guess, 0.05
    while step < 100:
        far = near + direction * step
        if direction * rising(far) >= 0:
            return float(optimize.brentq(rising, min(near, far), max(near, far), xtol=1e-13))
        near, step = far, 2 * step
    raise LifepivotError("no conditional limit could be found for these times; check them for errors")
