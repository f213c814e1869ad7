"""Exact cases that the packaged table has no need to store, computed with NumPy alone.

This is the race that `engine/kernels/race.py` explains, run for many cells at once in place of a compiler.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lifepivot.common.arrays import Flags, Floats, Indices, expit, logit
from lifepivot.schemes.case import Case
from lifepivot.schemes.pivotals.definition import Ratio, ratio_quantiles
from lifepivot.schemes.pivotals.exponential import ExponentialPivotal
from lifepivot.schemes.settings import MIN_EXACT_P
from lifepivot.tables.lookup.curves import COMPUTED, Curve, CurvePoints, Splines, splines_through

LARGEST_COMPUTED = 1000  # n, j and future_n; a quantile then takes a tenth of a second at most

_STATES_AT_ONCE = 200_000
_NEGLIGIBLE = 1e-300


def is_computable(case: Case) -> bool:
    is_small = max(case.scheme.n, case.j or 0, case.future_n or 0) <= LARGEST_COMPUTED
    return is_small and not case.parent and isinstance(case.definition, ExponentialPivotal)


class Races:
    """For ratios that all have the same two numbers of stages."""

    def __init__(self, ratios: Sequence[Ratio]) -> None:
        self._ratios = ratios
        self._numerators = np.array([ratio.numerator for ratio in ratios]).T
        self._denominators = np.array([ratio.denominator for ratio in ratios]).T

    def covers_probabilities(self, which: Indices, p: Floats) -> Flags:
        return p >= MIN_EXACT_P

    def covers_values(self, which: Indices, values: Floats) -> Flags:
        is_covered = values > 0
        logits = self._logits(which[is_covered], np.log(values[is_covered]))
        is_covered[is_covered] = np.abs(logits) <= -logit(np.array(MIN_EXACT_P))
        return is_covered

    def at_probabilities(self, which: Indices, p: Floats) -> CurvePoints:
        return _exact_points(p, ratio_quantiles(self._ratios, which, p, self._logits))

    def at_values(self, which: Indices, values: Floats) -> CurvePoints:
        return _exact_points(expit(self._logits(which, np.log(values))), values)

    def _logits(self, which: Indices, log_t: Floats) -> Floats:
        logits = np.empty(len(which))
        cells = max(1, _STATES_AT_ONCE // (len(self._numerators) + len(self._denominators)))
        for start in range(0, len(which), cells):
            part = slice(start, start + cells)
            slowed = np.exp(log_t[part].clip(-600, 600)) * self._denominators[:, which[part]]
            logits[part] = _race(self._numerators[:, which[part]], slowed)
        return logits


def _race(a: Floats, b: Floats) -> Floats:
    """The logit of the chance that the chain of means a ends before that of b. Each is (stages, cells)."""
    mass = np.zeros((len(a) + 1, a.shape[1]))  # by the stages of a that have ended
    mass[0] = 1
    for step in range(len(a) + len(b) - 1):
        # A row stops changing once either chain has ended in it.
        low = max(0, step - len(b) + 1)
        high = min(step + 1, len(a))
        rival = b[step - high + 1 : step - low + 1][::-1]
        share = mass[low:high] / (a[low:high] + rival)
        mass[low:high] = share * a[low:high]
        mass[low + 1 : high + 1] += share * rival
    b_first = mass[:-1].cumsum(axis=0)[-1]  # in one order, however many cells there are
    return np.asarray(np.log(np.maximum(mass[-1], _NEGLIGIBLE) / np.maximum(b_first, _NEGLIGIBLE)))


def _exact_points(p: Floats, quantile: Floats) -> CurvePoints:
    se, error, p_error = np.zeros((3, len(p)))
    return CurvePoints(p, quantile, se, error, p_error, np.full(len(p), COMPUTED), np.zeros(len(p), np.intp))


def curves_through(found: Sequence[Any]) -> Splines | Races:
    """Stored curves or exact laws, all of one kind."""
    return splines_through(found) if isinstance(found[0], Curve) else Races(found)
