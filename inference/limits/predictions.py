"""What a prediction returns; and the lines above any answer, on the data and how far to trust the level."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from lifepivot.common.arrays import Floats
from lifepivot.common.errors import LifepivotError, warn
from lifepivot.common.spelling import counted
from lifepivot.inference.posterior.analysis import Study
from lifepivot.lifedata.life_test import LifeTest
from lifepivot.reports.digits import rounded_outward
from lifepivot.reports.result import Report, Rows
from lifepivot.schemes.level import Level

Kind = Literal["next", "new", "inspections", "wait", "range", "scale-ratio", "process"]


def data_lines(tests: Sequence[LifeTest], study: Study | None) -> list[str]:
    """Ranks and censoring mean nothing across levels or groups."""
    if not (study and study.covariates):
        return [line for test in tests for line in (str(test), *test.notes)]
    [test] = tests
    survivors = counted(test.n - test.failures, "survivor")
    counts = f"{counted(test.n, 'unit')}, {counted(test.failures, 'failure')}, {survivors}"
    notes = [note for note in test.notes if note != test.listing.all_failed_note]
    if len(notes) < len(test.notes):
        notes.append("taken as a test in which every unit failed; if others survived, give each a row")
    return [f"{test.name}: {counts}", *notes]


def level_line(is_exact: bool, tests: Sequence[LifeTest]) -> str:
    if not any(test.failures for test in tests):
        return "approximate, and cautious: the usual limit for a test with no failure"
    return "exact" if is_exact else "approximate; no method is exact here"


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
    group: str | None = None


@dataclass(frozen=True, repr=False)
class Prediction(Rows[Interval]):
    """A sequence of intervals, with the data as read, the model, the method and what is predicted.

    Index it by position, or by name: `["j", 11]`, `["ua"]`, `["ua", 11]`.
    `is_exact` says whether the level is exact, and `from_now` whether the limits are times from now.
    `notes` say how the model fits, and why a limit is missing.
    """

    kind: Kind
    data: tuple[LifeTest, ...]
    model: str
    method: str
    quantity: str
    is_exact: bool = True
    notes: tuple[str, ...] = ()
    from_now: bool = False
    _study: Study | None = field(default=None, kw_only=True, compare=False)
    _among: str = field(default="", kw_only=True, compare=False)  # the units that the ranks count, in words

    def _key_of(self, row: Interval) -> tuple[object, ...]:
        key: tuple[object, ...] = (row.pivotal,) if row.j is None else (row.pivotal, "j", row.j)
        if self.kind == "inspections":
            # Each inspection has a level of its own, and the first group's rows come first.
            key = "inspection", next(number for number, each in enumerate(self, 1) if each.level == row.level)
        return key if row.group is None else (row.group, *key)

    def rows(self) -> list[dict[str, Any]]:
        """One dictionary for each interval."""
        if self.kind == "inspections":
            return [
                {"inspection": number, **row}
                for number, row in zip(inspection_numbers(self), super().rows(), strict=True)
            ]
        return super().rows()

    def printout(self) -> Report:
        test = self.data[0]
        data = data_lines(self.data, self._study)
        if self.kind == "process":
            data[0] = f"{test.name}: {len(test.times)} failures of one system"
        heading = {
            "Data": data,
            "Model": [self.model],
            "Method": [self.method],
            "Limits": [self.quantity],
            "Level": [level_line(self.is_exact, self.data)],
            "Notes": self.notes,
        }
        return Report(heading=heading, rows=self._printed_rows(), left=["group"])

    def _printed_rows(self) -> list[dict[str, object]]:
        is_simulated = any(each.source not in ("exact", "approximate") for each in self)
        suffix = " (from now)" if self.from_now else ""  # lest they be read as ages
        rows = []
        for number, interval, limits in zip(
            inspection_numbers(self), self, rounded_limits(self), strict=True
        ):
            row: dict[str, object] = {"group": interval.group, "pivotal": interval.pivotal, "j": interval.j}
            if self.kind == "inspections":
                row = {"group": interval.group, "inspection": number, "pivotal": interval.pivotal}
            row["level"] = f"{interval.level:.6g}"
            row[f"lower{suffix}"], row[f"upper{suffix}"] = limits
            if is_simulated:
                for name, se in ("lower_se", interval.lower_se), ("upper_se", interval.upper_se):
                    row[name] = None if se is None else f"{se:.2g}"
                row["source"] = interval.source
            rows.append(row)
        return rows


def inspection_numbers(prediction: Prediction) -> list[int]:
    """Each group's rows count from 1."""
    in_each = len(prediction) // len({row.group for row in prediction})
    return [at % in_each + 1 for at in range(len(prediction))]


def age_now(prediction: Prediction) -> float | None:
    """The age that the limits lie beyond, if they are ages."""
    if prediction.kind in ("next", "process") and not prediction.from_now:
        return float(prediction.data[0].records.lower.max())
    return None


def rounded_limits(prediction: Prediction) -> list[list[str | None]]:
    """Each interval's, to the digits that tell them from each other and from the age now."""
    now = age_now(prediction)
    return [rounded_outward(each.lower, each.upper, [now]) for each in prediction]


class Limits(NamedTuple):
    """A row for each rank, and a column for each probability. NaN is no limit."""

    values: Floats
    sources: Sequence[str]  # for each rank
    se: Floats | float = 0.0

    @classmethod
    def computed(cls, values: Floats, is_exact: bool) -> "Limits":
        """With no simulation."""
        return cls(values, ["exact" if is_exact else "approximate"] * len(values))


def intervals_from(pivotal: str, ranks: Sequence[int | None], level: Level, limits: Limits) -> list[Interval]:
    if level.side != "upper" and np.isinf(limits.values[:, 0]).any():
        raise LifepivotError(
            "a lower limit is beyond the range of floating point; check the times, or ask for an earlier j"
        )
    errors = np.where(np.isnan(limits.values), np.nan, limits.se)
    rows = zip(ranks, or_none(limits.values), or_none(errors), limits.sources, strict=True)
    return [
        Interval(pivotal, j, level.level, *level.ends(values), *level.ends(se), source)
        for j, values, se, source in rows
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
