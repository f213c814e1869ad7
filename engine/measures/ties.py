"""Steps in a statistic's distribution.

Atoms are values that it takes again and again, perhaps by different roundings. Gaps are stretches that it
all but skips, as under a clock.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from lifepivot.common.arrays import Flags, Floats, Wholes

_ROUNDING = 1e-12
# Fewer equal values than this may be chance, if the function works in single precision.
_LEAST_REPEATS = 4
_LEAST_SHARE = 3e-5
_DEVIATIONS = 4
_NEAR_ZERO = 1e-3  # of the spread: an atom there may come from cancelling
_BLOCK = 32  # values
_BLOCKS_BESIDE = 30
_VALLEY = 5  # times as wide as a block on each side of it; chance gives under 3


class Ties(NamedTuple):
    """What a first look at a statistic's values shows."""

    steps: Floats  # (atoms and gaps, 2): roughly, the shares below each, and at or below it
    has_atoms: bool = False
    spread: float = 0.0  # of a statistic that has an atom near zero, where rounding is a share of this

    @classmethod
    def among(cls, ordered: NDArray[Any]) -> Self:
        apart = _LEAST_REPEATS - 1 + int(_LEAST_SHARE * len(ordered))
        atoms = np.unique(ordered[apart:][ordered[apart:] == ordered[:-apart]])
        of_atoms = np.column_stack([ordered.searchsorted(atoms), ordered.searchsorted(atoms, "right")])
        counts = np.vstack([of_atoms, _gaps_in(ordered)])
        if not len(counts):
            return cls(np.empty((0, 2)))
        steps = counts / len(ordered)
        doubt = _DEVIATIONS * np.sqrt((steps * (1 - steps) + 1 / len(ordered)) / len(ordered))
        lower, upper = ordered[[len(ordered) // 10, -1 - len(ordered) // 10]]
        spread = float(upper - lower)
        is_near_zero = (np.abs(atoms) <= _NEAR_ZERO * spread).any()
        # Values that are tiny, but too large for rounding, show that the tinier ones are real too.
        sizes = np.abs(ordered)
        are_real = ((sizes > _ROUNDING * spread) & (sizes < 1e-6 * spread)).sum() >= _LEAST_REPEATS
        return cls(steps + doubt * [-1, 1], len(atoms) > 0, spread if is_near_zero and not are_real else 0.0)

    def has_a_step(self, low: Floats, high: Floats) -> Flags:
        """Whether there may be one between each two probabilities."""
        starts, stops = np.sort(self.steps, axis=0).T
        return np.asarray(starts.searchsorted(high, "right") > stops.searchsorted(low))

    def width(self, values: Floats) -> Floats:
        """How far from each of these another value may lie, and still be equal to it."""
        return _ROUNDING * (np.abs(values) + self.spread)


def _gaps_in(ordered: NDArray[Any]) -> Wholes:
    """The ranks at both ends of each block of values that is far wider than some on either side of it."""
    widths = np.diff(ordered[::_BLOCK])
    padded = np.pad(widths, _BLOCKS_BESIDE, constant_values=np.inf)
    least = sliding_window_view(padded, _BLOCKS_BESIDE).min(axis=1)
    beside = np.maximum(least[: len(widths)], least[_BLOCKS_BESIDE + 1 :])
    blocks = np.flatnonzero(widths > _VALLEY * beside)
    return _BLOCK * np.column_stack([blocks, blocks + 1])


NO_TIES = Ties(np.empty((0, 2)))
