"""What a prediction returns."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np

from lifepivot.lifedata.life_test import LifeTest
from lifepivot.schemes.checks import Floats
from lifepivot.schemes.errors import LifepivotError, warn
from lifepivot.schemes.level import Level

Kind = Literal["next", "new", "inspections", "wait", "range", "scale-ratio", "process"]


@dataclass(frozen=True)
class Interval:
    """Limits in the data's units; None for no limit.

    `lower_se` and `upper_se` are simulation errors, 0 where nothing is simulated.
    `source` is "exact", "table", "mc" or "qmc".
    """

    pivotal: str
    j: int | None
    level: float
    lower: float | None
    upper: float | None
    lower_se: float | None
    upper_se: float | None
    source: str


@dataclass(frozen=True)
class Prediction:
    """A sequence of intervals, with the data as read, the model, the method and what is predicted."""

    kind: Kind
    data: tuple[LifeTest, ...]
    model: str
    method: str
    quantity: str
    intervals: tuple[Interval, ...]

    def __iter__(self) -> Iterator[Interval]:
        return iter(self.intervals)

    def __getitem__(self, index: int) -> Interval:
        return self.intervals[index]

    def __len__(self) -> int:
        return len(self.intervals)

    def rows(self) -> list[dict[str, Any]]:
        """One dictionary for each interval, ready for `pandas.DataFrame`."""
        rows = [asdict(interval) for interval in self.intervals]
        if self.kind == "inspections":
            return [{"inspection": number, **row} for number, row in enumerate(rows, 1)]
        return rows


def intervals_from(
    pivotal: str,
    ranks: Sequence[int | None],
    level: Level,
    limits: Floats,
    se: Floats | None = None,
    sources: Sequence[str] | None = None,
) -> list[Interval]:
    """`limits` and `se` have a row for each rank and a column for each of the level's probabilities."""
    if level.side != "upper" and np.isinf(limits[:, 0]).any():
        raise LifepivotError(
            "a lower limit is beyond the range of floating point; check the times, or ask for an earlier j"
        )
    errors = np.zeros_like(limits) if se is None else se
    return [
        Interval(pivotal, j, level.level, *level.ends(row), *level.ends(error), source)
        for j, row, error, source in zip(
            ranks, limits.tolist(), errors.tolist(), sources or ["exact"] * len(ranks), strict=True
        )
    ]


def exponentiated(logs: Floats) -> Floats:
    with np.errstate(over="ignore"):
        times = np.exp(logs)
    if not (np.isfinite(times) & (times > 0)).all():
        warn(
            "a limit is beyond the range of floating point and is given as 0 or infinity; "
            "so few failures say little at this level"
        )
    return times
