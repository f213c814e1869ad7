"""Names for the kinds of array, and for a function of one."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Words = NDArray[np.uint32]
Wholes = NDArray[np.int64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]

Function = Callable[[Floats], Floats]


def logit(p: Floats) -> Floats:
    return np.log(p / (1 - p))


def expit(x: Floats) -> Floats:
    """The inverse of `logit`. SciPy has both, but is slow to import."""
    return np.asarray(1 / (1 + np.exp(-x)))
