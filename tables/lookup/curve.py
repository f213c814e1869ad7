"""One distribution's quantiles, as a table has them; and what is read from such curves."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from lifepivot.common.arrays import Flags, Floats, Indices, Wholes
from lifepivot.schemes.case import Case
from lifepivot.schemes.pivotals.definition import Axis, Ratio

SOURCES = ("interpolated", "stored", "computed")
INTERPOLATED, STORED, COMPUTED = range(len(SOURCES))


@dataclass(frozen=True, eq=False)
class Curve:
    case: Case
    p: Floats
    quantile: Floats
    se: Floats
    method: str
    replicates: Wholes | None
    seed: int | None
    bias: Floats | None = None  # between schemes: a bound on the interpolation's error, along the axis
    given_axis: Axis | None = None
    attained: Floats | None = None  # of a statistic with steps; NaN at a knot that has none on either side
    undefined: Floats | None = None

    @cached_property
    def axis(self) -> Axis:
        return self.given_axis or self.case.axis.suited_to(self.quantile)

    def at_stored(self, p: Floats) -> "Curve | None":
        """At these probabilities alone, if they are all stored."""
        at = self.p.searchsorted(p).clip(max=len(self.p) - 1)
        if (self.p[at] != p).any():
            return None
        if len(p) == len(self.p):
            return self
        rows = {name: each[at] for name, each in vars(self).items() if isinstance(each, np.ndarray)}
        return replace(self, **rows)


Found = Curve | Ratio | None  # what a table has for a case: its rows, a formula, or nothing


class CurvePoints(NamedTuple):
    p: Floats
    quantile: Floats
    se: Floats
    error: Floats
    p_error: Floats
    source: Indices  # in SOURCES
    nearest: Indices  # the stored point


class Curves(Protocol):
    """Several distributions that are read together. `which` says, for each point, whose it is."""

    def covers_probabilities(self, which: Indices, p: Floats) -> Flags: ...

    def covers_values(self, which: Indices, values: Floats) -> Flags: ...

    def at_probabilities(self, which: Indices, p: Floats) -> CurvePoints: ...

    def at_values(self, which: Indices, values: Floats) -> CurvePoints: ...


def of_the_first(points: Floats) -> Indices:
    """`which`, where there is only one curve."""
    return np.zeros(len(points), np.intp)
