"""What a question returns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Literal, TypeVar

import numpy as np

from lifepivot.lifedata.life_test import LifeTest
from lifepivot.schemes.arrays import Floats
from lifepivot.schemes.errors import LifepivotError, warn
from lifepivot.schemes.level import Level

Kind = Literal["next", "new", "inspections", "wait", "range", "scale-ratio", "process"]
Row = TypeVar("Row")


class Rows(Generic[Row]):
    """An answer is a sequence of its rows."""

    @property
    def _rows(self) -> tuple[Row, ...]:
        raise NotImplementedError

    def __iter__(self) -> Iterator[Row]:
        return iter(self._rows)

    def __getitem__(self, index: int) -> Row:
        return self._rows[index]

    def __len__(self) -> int:
        return len(self._rows)

    def rows(self) -> list[dict[str, Any]]:
        """One dictionary for each row, ready for `pandas.DataFrame`."""
        return [dict(vars(row)) for row in self._rows]


@dataclass(frozen=True)
class Interval:
    """Limits in the data's units; None for no limit.

    `lower_se` and `upper_se` are simulation errors, 0 where nothing is simulated.
    `source` is "table", "mc" or "qmc"; or with no simulation "exact" or "approximate", as the level is.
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
class Prediction(Rows[Interval]):
    """A sequence of intervals, with the data as read, the model, the method and what is predicted.

    `is_exact` says whether the level is exact, and `from_now` whether the limits are times from now.
    `notes` say how the model fits, and why a limit is missing.
    """

    kind: Kind
    data: tuple[LifeTest, ...]
    model: str
    method: str
    quantity: str
    intervals: tuple[Interval, ...]
    is_exact: bool = True
    notes: tuple[str, ...] = ()
    from_now: bool = False

    @property
    def _rows(self) -> tuple[Interval, ...]:
        return self.intervals

    def rows(self) -> list[dict[str, Any]]:
        """One dictionary for each interval, ready for `pandas.DataFrame`."""
        if self.kind == "inspections":
            return [{"inspection": number, **row} for number, row in enumerate(super().rows(), 1)]
        return super().rows()


def intervals_from(
    pivotal: str,
    ranks: Sequence[int | None],
    level: Level,
    limits: Floats,
    se: Floats | None = None,
    sources: Sequence[str] | str = "exact",
) -> list[Interval]:
    """`limits` and `se` have a row for each rank and a column for each probability. NaN is no limit."""
    if level.side != "upper" and np.isinf(limits[:, 0]).any():
        raise LifepivotError(
            "a lower limit is beyond the range of floating point; check the times, or ask for an earlier j"
        )
    errors = np.where(np.isnan(limits), np.nan, 0 if se is None else se)
    sources = [sources] * len(ranks) if isinstance(sources, str) else sources
    return [
        Interval(pivotal, j, level.level, *level.ends(row), *level.ends(error), source)
        for j, row, error, source in zip(ranks, or_none(limits), or_none(errors), sources, strict=True)
    ]


def or_none(values: Floats) -> list[Any]:
    """As lists, with None for NaN."""
    return list(np.where(np.isnan(values), np.array(None), values).tolist())


def exponentiated(logs: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return within_range(np.exp(logs))


def within_range(limits: Floats, is_positive: bool = True) -> Floats:
    if (np.isinf(limits) | (is_positive & (limits == 0))).any():
        warn(
            "a limit is beyond the range of floating point and is given as 0 or infinity; "
            "so few failures say little at this level"
        )
    return limits
