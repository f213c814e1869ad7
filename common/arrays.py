"""Names for the kinds of array; and finding the values that belong together."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Words = NDArray[np.uint32]
Wholes = NDArray[np.int64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]

Function = Callable[[Floats], Floats]

Key = TypeVar("Key", bound=Hashable)


def logit(p: Floats) -> Floats:
    return np.log(p / (1 - p))


def expit(x: Floats) -> Floats:
    """The inverse of `logit`. SciPy has both, but is slow to import."""
    return np.asarray(1 / (1 + np.exp(-x)))


def grouped(keys: Iterable[Key]) -> dict[Key, list[int]]:
    """The positions at which each key stands, in the order of their first appearance."""
    positions: dict[Key, list[int]] = {}
    for position, key in enumerate(keys):
        positions.setdefault(key, []).append(position)
    return positions


def combinations(codes: Sequence[Indices]) -> tuple[Indices, Indices]:
    """The first row of each distinct combination of these codes, in order; and which each row has."""
    combined = np.zeros(len(codes[0]), np.int64)
    count = 1
    for more in codes:
        size = int(more.max(initial=0)) + 1
        if count * size >= 2**62:  # renumbering takes a sort, so it waits until the numbers would overflow
            _, combined = np.unique(combined, return_inverse=True)
            count = len(combined)
        combined = combined * size + more
        count *= size
    _, firsts, which = np.unique(combined, return_index=True, return_inverse=True)
    order = firsts.argsort()
    return firsts[order], order.argsort()[which]
