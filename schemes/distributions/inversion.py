"""The quantiles of a family that has no formula for them. SciPy would search for each alone, and from afar.

Here the table runs the other way: between two knots, the log hazard is a polynomial in the value. Where that
fails, as at a kink, knots are added. All the quantiles are then sought together, on the polynomials.
"""

from typing import Any

import numpy as np

from lifepivot.common.arrays import Floats, Indices
from lifepivot.common.loading import imported
from lifepivot.common.roots import Roots, rising_roots

_DOUBLINGS = np.concatenate([np.arange(0, 6, 0.25), np.arange(6, 1000)])
_KNOTS_AT_ONCE = 8
_HALVINGS = 30
_MOST_ROUGH = 100  # spans at one time
_NODES = -np.cos(np.linspace(0, np.pi, 11))  # Chebyshev's, with both ends, so that no rise can lie unseen
_LOG_HAZARDS = np.log([1e-14, 70])  # beyond which no knot is needed
_TOLERANCE = 1e-8  # of a log hazard
_UNSEEN = 1e-6  # over the root of a tail: the relative error that 10**12 replicates would give it


def lacks(family: Any, method: str) -> bool:
    """Whether one of SciPy's older kind leaves that to SciPy's slow, general way."""
    return getattr(type(family), method) is getattr(imported("scipy.stats").rv_continuous, method)


class HazardTable:
    def __init__(self, frozen: Any) -> None:
        self._frozen = frozen
        lower_quartile, self._median, upper_quartile = frozen.ppf([0.25, 0.5, 0.75])
        low, high = frozen.support()
        below = self._knots_toward(low, lower_quartile)
        above = self._knots_toward(high, upper_quartile)
        self._middle, self._reach, self._series = self._spans(np.append(below[:0:-1], above))
        self._starts = np.maximum.accumulate(np.polynomial.chebyshev.chebval(-1, self._series))
        self._ends: Floats = self._series.sum(axis=0)

    def at_hazards(self, hazards: Floats) -> Floats:
        """NaN beyond the last knots."""
        logs = np.log(hazards)
        is_inside = (logs > self._starts[0]) & (logs <= self._ends[-1])
        logs = logs[is_inside]
        spans = np.searchsorted(self._starts, logs) - 1

        def miss(cells: Indices, at: Floats) -> Floats:
            return np.asarray(
                np.polynomial.chebyshev.chebval(at, self._series[:, spans[cells]], tensor=False) - logs[cells]
            )

        slope = (self._ends - self._starts)[spans].clip(_TOLERANCE) / 2
        start = Roots((logs - self._starts[spans]) / slope - 1, slope)
        places = rising_roots(miss, start, _TOLERANCE, bound=1).at
        values = np.full(hazards.shape, np.nan)
        values[is_inside] = self._middle[spans] + places * self._reach[spans]
        return values

    def _spans(self, knots: Floats) -> tuple[Floats, Floats, Floats]:
        """In order: their middles, half their widths, and their Chebyshev series, one to a column."""
        reach = np.diff(knots) / 2
        middle = knots[:-1] + reach
        done: list[Floats] = []
        while len(middle) and len(done) < _HALVINGS:
            logs = self._log_hazards(middle + _NODES[:, None] * reach)
            series = np.linalg.solve(np.polynomial.chebyshev.chebvander(_NODES, len(_NODES) - 1), logs)
            tail = np.exp(np.minimum(logs, -np.exp(logs)).max(axis=0))
            is_smooth = np.abs(series[-2:]).sum(axis=0) < _UNSEEN / np.sqrt(tail)
            done.append(np.vstack([middle, reach, series])[:, is_smooth])
            is_split = ~is_smooth & (tail > _UNSEEN**2) & (reach > 1e-13 * np.abs(middle))
            if is_split.sum() > _MOST_ROUGH:
                raise ArithmeticError("its distribution function is not smooth")
            middle = np.append((middle - reach / 2)[is_split], (middle + reach / 2)[is_split])
            reach = np.tile(reach[is_split] / 2, 2)
        spans = np.hstack(done)
        spans = spans[:, spans[0].argsort()]
        return spans[0], spans[1], spans[2:]

    def _log_hazards(self, values: Floats) -> Floats:
        """Each from its nearer tail."""
        is_early = values < self._median
        hazards = np.empty(values.shape)
        hazards[is_early] = -np.log1p(-self._frozen.cdf(values[is_early]).clip(0))
        hazards[~is_early] = -np.log(self._frozen.sf(values[~is_early]).clip(0))
        return np.log(hazards)

    def _knots_toward(self, end: float, quartile: float) -> Floats:
        """From the median outward, for as long as their hazards move that way."""
        if np.isfinite(end):
            values = end + (self._median - end) * np.append(2**-_DOUBLINGS, 0)
        else:
            values = self._median + (quartile - self._median) * (2**_DOUBLINGS - 1)
        logs = np.empty(0)
        way = np.sign(end - self._median)
        for first in range(0, len(values), _KNOTS_AT_ONCE):
            logs = np.append(logs, self._log_hazards(values[first : first + _KNOTS_AT_ONCE]))
            is_needed = (logs[:-1] > _LOG_HAZARDS[0]) & (logs[:-1] < _LOG_HAZARDS[1])
            if not (goes_on := is_needed & (way * np.diff(logs) > -_TOLERANCE)).all():
                logs = logs[: goes_on.argmin() + 1]
                break
        return np.asarray(values[: len(logs)])
