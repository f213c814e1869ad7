"""Root-finding: many rising functions at once, by secant steps; and the least that is enough.

SciPy's need a bracket to start from. Here there is a good guess and a rough slope instead, and every
evaluation is dear.
"""

from bisect import bisect_left
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lifepivot.common.arrays import Floats, Indices

_MOST_STEPS = 200
_FIRST_REACH = 2.0  # the longest first step; each later one may be twice as long as the last could


class Roots(NamedTuple):
    at: Floats  # NaN where none was found
    slope: Floats


class _Unsolved(NamedTuple):
    """What is known of the functions that are not solved yet."""

    cells: Indices
    low: Floats  # the bracket so far
    high: Floats
    last_at: Floats
    last_miss: Floats


def rising_roots(
    miss: Callable[[Indices, Floats], Floats], start: Roots, tolerance: float, bound: float = np.inf
) -> Roots:
    """Where each function is zero. A root beyond `bound` on either side is given as that bound.

    `miss(cells, at)` evaluates those functions. A last step is taken from within `tolerance` of zero.
    No root depends on which others are sought.
    """
    at = start.at.clip(-bound, bound)
    slope = start.slope.copy()
    cells = np.arange(len(at))
    found = miss(cells, at)
    if (np.abs(found) <= tolerance).all():
        return Roots((at - found / slope).clip(-bound, bound), slope)

    unknown = np.full(len(at), np.nan)
    infinite = np.full(len(at), np.inf)
    search = _Unsolved(cells, -infinite, infinite, unknown, unknown)
    for number in range(_MOST_STEPS):
        x = at[search.cells]
        is_close = np.abs(found) <= tolerance
        with np.errstate(all="ignore"):
            secant = (found - search.last_miss) / (x - search.last_at)
            rate = np.where((secant > 0) & (secant < np.inf), secant, slope[search.cells])
            reach = _FIRST_REACH * 2.0**number
            step = np.clip(-found / rate, -reach, reach)
            search = search._replace(
                low=np.where(found < 0, x, search.low), high=np.where(found < 0, search.high, x)
            )
            ahead = np.where(is_close, x + step, _safeguarded(search, x, found, step)).clip(-bound, bound)
        at[search.cells] = ahead
        slope[search.cells] = rate
        goes_on = ~is_close & (np.abs(ahead - x) > 1e-14 * (1 + np.abs(x)))
        if not goes_on.any():
            return Roots(at, slope)
        search = _Unsolved(*(each[goes_on] for each in (search.cells, search.low, search.high, x, found)))
        found = miss(search.cells, at[search.cells])
    at[search.cells] = np.nan
    return Roots(at, slope)


def _safeguarded(search: _Unsolved, x: Floats, found: Floats, step: Floats) -> Floats:
    """With no bracket yet, slow progress calls for a longer step; with one, for halving it."""
    is_slow = np.abs(found) > np.abs(search.last_miss) / 2
    is_open = np.isinf(search.high - search.low)
    longer = np.sign(step) * np.maximum(np.abs(step), 2 * np.abs(x - search.last_at))
    ahead = x + np.where(is_slow & is_open, longer, step)
    is_inside = (ahead > search.low) & (ahead < search.high)
    return np.where(~is_open & (is_slow | ~is_inside), (search.low + search.high) / 2, ahead)


def least_enough(is_enough: Callable[[int], bool], guess: int, reach: int = 1) -> int:
    """`is_enough` must turn from false to true once. Steps from the guess double until they enclose that."""
    low = guess - 1
    high = guess
    while not is_enough(high):
        low = high
        high += reach
        reach *= 2
    while is_enough(low):
        high = low
        low -= reach
        reach *= 2
    return low + 1 + bisect_left(range(low + 1, high), True, key=is_enough)
