"""From cumulative hazards to the values of a distribution, by a table of polynomials that is checked.

SciPy's own inverse takes a microsecond or more for each value. It is called only where the table fails its
check, as at a kink or a gap, and for the rare hazard beyond the table.
"""

import math
import threading
from functools import lru_cache

import numpy as np

from lifepivot.common.arrays import Flags, Floats, Function
from lifepivot.common.errors import LifepivotError
from lifepivot.engine.kernels.doubles import EDGES, TERMS, put_in_order, read_polynomials
from lifepivot.engine.kernels.lanes import LANES
from lifepivot.schemes.distributions.inversion import lacks
from lifepivot.schemes.distributions.parents import ContinuousLaw, ParentLaw
from lifepivot.schemes.distributions.standard import Standard
from lifepivot.schemes.sampling.sample import Experiment

# Places in an interval, from its middle: where the polynomial is fitted, and where it errs most.
_NODES = np.cos(np.pi * np.arange(0.5, TERMS) / TERMS) / 2
_CHECKS = np.array([-0.5, -0.19, 0.0, 0.5])
_TOLERANCE = 1e-7  # of the rise over the interval; no number of replicates could show it
_ROUNDING = 4 * float(np.finfo(float).eps)
_SMALLEST = float(np.finfo(float).smallest_normal)
_MOST_MISSING = 0.05  # of a series, for SciPy to invert; a kink costs about 2%
_SHAKEN_BITS = 14
_LEAST_ROOM = 64  # ranks, so that cases of a small n have the same values whichever of them share a draw

_ONE_TABLE_AT_A_TIME = threading.Lock()


class Inverse:
    def __init__(self, exactly: Function, name: str, low: float, high: float) -> None:
        self._exactly = exactly
        self._name = name
        self._low = low
        self._high = high
        self._polynomials = self._tabulated()
        self.share_missing = float(-np.diff(np.exp(-EDGES)) @ np.isnan(self._polynomials[:-1, 0]))

    def __call__(self, hazards: Floats, is_crowded: Flags) -> Floats:
        """Of the same shape, (ranks, replicates), strictly in order and inside the bounds.

        A replicate in which some value had to be moved for that is marked as crowded.
        """
        values = np.empty(hazards.shape)
        read_polynomials(hazards, self._polynomials, values)
        bounds = bounds_for(len(hazards), self._low, self._high)
        if put_in_order(values, bounds, is_crowded):
            self._fill_in(values, hazards)
            put_in_order(values, bounds, is_crowded)
        return values

    def in_any_order(self, hazards: Floats) -> Floats:
        values = np.empty(hazards.shape)
        read_polynomials(hazards, self._polynomials, values)
        self._fill_in(values, hazards)
        return values

    def _fill_in(self, values: Floats, hazards: Floats) -> None:
        """Where the table has no polynomial."""
        if (is_missing := np.isnan(values)).any():
            values[is_missing] = exact = self._exactly(hazards[is_missing])
            if not np.isfinite(exact).all():
                raise LifepivotError(
                    f"SciPy gives {self._name} no finite value at the cumulative hazard "
                    f"{hazards[is_missing][np.isfinite(exact).argmin()]:.3g}; "
                    "use a lighter tail, or fewer records"
                )

    def shaken(self, values: Floats, generator: np.random.Generator) -> Floats:
        """Other values, which double precision might as well have given."""
        reach = 2.0 ** generator.uniform(0, _SHAKEN_BITS, values.shape)
        step = np.maximum(np.abs(values) * _ROUNDING * reach, _SMALLEST * reach**7)
        step *= generator.choice([-1, 1], values.shape)
        bounds = bounds_for(len(values), self._low, self._high)
        is_inside = (values + step > bounds[0, 0]) & (values + step < bounds[1, 0])
        others = np.sort(np.where(is_inside, values + step, values - step), axis=0)
        put_in_order(others, bounds, np.zeros(values.shape[1], bool))
        return others

    def _tabulated(self) -> Floats:
        """NaN in every interval that fails, and in one more for the hazards beyond."""
        places = np.append(_NODES, _CHECKS)
        with np.errstate(all="ignore"):
            values = self._exactly(EDGES[:-1] + np.diff(EDGES) * (0.5 + places[:, None]))
            rises = values - values[0]
            coefficients = np.linalg.solve(np.vander(_NODES, increasing=True), rises[:TERMS])
            at_checks = np.vander(_CHECKS, TERMS, increasing=True) @ coefficients
            errors = np.abs(at_checks - rises[TERMS:]).max(axis=0)
            allowed = _TOLERANCE * np.ptp(values, axis=0) + _ROUNDING * np.abs(values[0])
        coefficients[0] += values[0]
        coefficients[:, ~(errors <= allowed) | ~np.isfinite(allowed)] = np.nan
        return np.vstack([coefficients.T, np.full(TERMS, np.nan)]).copy(order="C")


@lru_cache(maxsize=64)
def bounds_for(ranks: int, low: float, high: float) -> Floats:
    """As `put_in_order` takes them. Each rank leaves room under `high` for every later one."""
    high = min(high, float(np.finfo(float).max))
    last_digit = max(abs(high) * _ROUNDING / 4, 1e-300)
    room = 2 ** math.ceil(math.log2(max(ranks, _LEAST_ROOM)))
    highest = high - last_digit * (room - np.arange(ranks))
    return np.append(low or _SMALLEST, highest)[:, None].repeat(LANES, axis=1)


def inverse_of(law: ParentLaw | Standard) -> Inverse:
    with _ONE_TABLE_AT_A_TIME:
        return _inverse_of(law)


@lru_cache(maxsize=1024)
def _inverse_of(law: ParentLaw | Standard) -> Inverse:
    if isinstance(law, ContinuousLaw):
        return Inverse(law.at_hazards, f"the parent {law.text}", law.low, law.high)
    assert isinstance(law, Standard)
    return Inverse(law.inverse_cumulative_hazard, "the model", -np.inf, np.inf)


@lru_cache(maxsize=1024)
def can_be_tabulated(law: ParentLaw) -> bool:
    """For a series, which SciPy's own generator can draw if the quantiles will not do."""
    if not isinstance(law, ContinuousLaw):
        return False
    has_a_generator = not (law.is_searched and lacks(law.given.dist, "_rvs"))
    try:
        _check_between(law, -24, 4.25)
    except LifepivotError:
        if has_a_generator:
            return False
        raise
    return not has_a_generator or inverse_of(law).share_missing < _MOST_MISSING


def check_parent(law: ContinuousLaw, experiment: Experiment) -> None:
    """Over the hazards that all but about one such sample in a thousand stay within."""
    waits = 1 / experiment.scheme.at_risk[: experiment.top]
    highest = waits.sum() + 3 * np.linalg.norm(waits) + 3 * waits[-1]
    _check_between(law, math.floor(math.log2(waits[0] / 1000)), math.ceil(4 * math.log2(highest)) / 4)


@lru_cache(maxsize=4096)
def _check_between(law: ContinuousLaw, lowest_power: float, highest_power: float) -> None:
    law.check_inverse(np.logspace(lowest_power, highest_power, 40, base=2))
