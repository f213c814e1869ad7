"""Roots of many rising functions at once."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lifepivot.schemes.checks import Floats

Cells = NDArray[np.intp]

_MOST_STEPS = 200


class Roots(NamedTuple):
    at: Floats  # NaN where none was found
    slope: Floats


def rising_roots(
    miss: Callable[[Cells, Floats], Floats], start: Roots, tolerance: float, bound: float = np.inf
) -> Roots:
    """Secant steps, kept inside a bracket. A root beyond `bound` on either side is given as that bound.

    `miss(cells, at)` evaluates those functions. A last step is taken from within `tolerance` of zero.
    """
    at, slope = start.at.clip(-bound, bound), start.slope.copy()
    low, high, last_at, last_miss, reach = np.full(
        (5, len(at)), [[-np.inf], [np.inf], [np.nan], [np.nan], [2]]
    )
    cells = np.arange(len(at))
    for _ in range(_MOST_STEPS):
        x = at[cells]
        found = miss(cells, x)
        with np.errstate(all="ignore"):
            secant = (found - last_miss[cells]) / (x - last_at[cells])
            rate = np.where((secant > 0) & (secant < np.inf), secant, slope[cells])
            below, above = np.where(found < 0, x, low[cells]), np.where(found < 0, high[cells], x)
            step = np.clip(-found / rate, -reach[cells], reach[cells])
            is_slow = np.abs(found) > np.abs(last_miss[cells]) / 2
            # With no bracket yet, slow progress calls for longer steps; with one, for halving it.
            longer = np.sign(step) * np.maximum(np.abs(step), 2 * np.abs(x - last_at[cells]))
            is_close, is_open = np.abs(found) <= tolerance, np.isinf(above - below)
            ahead = x + np.where(is_slow & is_open & ~is_close, longer, step)
            astray = ~is_open & ~is_close & (is_slow | ~((ahead > below) & (ahead < above)))
            ahead = np.where(astray, (below + above) / 2, ahead).clip(-bound, bound)
        is_done = is_close | ~(np.abs(ahead - x) > 1e-14 * (1 + np.abs(x)))
        at[cells], slope[cells], low[cells], high[cells] = ahead, rate, below, above
        last_at[cells], last_miss[cells], reach[cells] = x, found, 2 * reach[cells]
        cells = cells[~is_done]
        if not len(cells):
            break
    at[cells] = np.nan
    return Roots(at, slope)
