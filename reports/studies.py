"""The rows of a study of moments or of power."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from lifepivot.common.grouping import grouped
from lifepivot.reports.digits import share_text, supported_digits
from lifepivot.reports.keyed import Keyed, case_behind, figures_of, key_cells, without_empty
from lifepivot.reports.report import Report
from lifepivot.reports.result import Rows

StudyRow = TypeVar("StudyRow", bound=Keyed)


@dataclass(frozen=True, eq=False, repr=False)
class MomentsRow(Keyed):
    """One statistic on one scheme. It has `pivotal`, `scheme` and `params` too.

    Attributes
    ----------
    mean, mean_se, sd, sd_se : numbers; or vectors, if the statistic returns a row.
    covariance, covariance_se : matrices, if it returns a row; otherwise None.
    undefined : the share of replicates that were left out; None unless the statistic may leave any out.
    doubt : why some figure is NaN; otherwise None.
    """

    mean: Any
    mean_se: Any
    sd: Any
    sd_se: Any
    covariance: Any
    covariance_se: Any
    undefined: float | None
    doubt: str | None


@dataclass(frozen=True, eq=False, repr=False)
class PowerRow(Keyed):
    """One test against one alternative. It has `pivotal`, `scheme` and `params` too.

    Attributes
    ----------
    size, size_se : how often it rejects under the null: alpha itself, unless the statistic is discrete.
    power, se : how often it rejects `against`. The error allows for that of the critical value.
    undefined : the share of the alternative's replicates that were left out; None unless any may be.
    """

    against: str
    alpha: float
    size: float
    size_se: float
    power: float
    se: float
    undefined: float | None


@dataclass(frozen=True, eq=False, repr=False)
class _Results(Rows[StudyRow], Generic[StudyRow]):
    results: tuple[StudyRow, ...]
    replicates: int
    seed: int

    @property
    def _rows(self) -> tuple[StudyRow, ...]:
        return self.results

    def _key_of(self, row: StudyRow) -> tuple[object, ...]:
        case = case_behind(row)
        parts = (
            case.pivotal,
            case.scheme,
            case.params,
            getattr(row, "against", None),
            getattr(row, "alpha", None),
        )
        return tuple(part for part in parts if part is not None)

    def rows(self) -> list[dict[str, Any]]:
        """One dictionary for each row. The scheme and the parameters are text, and vectors are lists."""
        plain = ({name: np.asarray(each).tolist() for name, each in figures_of(row).items()} for row in self)
        return without_empty([key_cells(row) | figures for row, figures in zip(self, plain, strict=True)])

    def _printed(self, rows: list[dict[str, Any]], notes: Sequence[str] = ()) -> Report:
        for row in rows:
            del row["n"]
            if row.get("undefined") is not None:
                row["undefined"] = f"{row['undefined']:.4g}"
        closing = [f"{self.replicates:,} replicates, with the seed {self.seed}", *notes]
        return Report(rows=rows, left=["pivotal", "against"], closing=closing)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self):,} rows of {self.replicates:,} replicates>"


class Moments(_Results[MomentsRow]):
    """A sequence of `MomentsRow`. Index it by position, or by a row's pivotal, scheme or parameters."""

    def _report(self) -> Report:
        printed = []
        for row in self.rows():
            is_a_vector = bool(np.ndim(row["mean"]))
            figures = np.column_stack([row.pop(name) for name in ("mean", "mean_se", "sd", "sd_se")])
            key = {name: cell for name, cell in row.items() if not name.startswith(("covariance", "doubt"))}
            for element, (mean, mean_se, sd, sd_se) in enumerate(figures.tolist(), 1):
                cells = {
                    "element": element if is_a_vector else None,
                    "mean": supported_digits(mean, mean_se),
                    "mean_se": f"{mean_se:.2g}",
                    "sd": supported_digits(sd, sd_se),
                    "sd_se": f"{sd_se:.2g}",
                }
                printed.append(key | cells)
        return self._printed(printed, doubts_in(self))


def doubts_in(moments: Moments) -> list[str]:
    """A sentence for each reason that figures are left out."""
    rows = [row for row in moments if row.doubt]
    sentences = []
    for doubt, members in grouped(row.doubt for row in rows).items():
        others = f", and {len(members) - 1} more" if members[1:] else ""
        sentences.append(f"Figures are left out for {case_behind(rows[members[0]])}{others}: {doubt}.")
    return sentences


class Power(_Results[PowerRow]):
    """A sequence of `PowerRow`. Index it by position, or as `["anderson-darling", "gamma(2)"]`."""

    def _report(self) -> Report:
        rows = self.rows()
        for row in rows:
            size_se = row.pop("size_se")
            row["size"] = share_text(row["size"], size_se) if size_se else f"{row['size']:g}"
            row["power"] = share_text(row["power"], row["se"])
            row["se"] = f"{row['se']:.2g}"
        return self._printed(rows, self._notes_of_steps())

    def _notes_of_steps(self) -> list[str]:
        """An error of the size that is well past the binomial one comes from the critical value."""
        unsure = [row for row in self if row.size_se > 2 * (row.alpha / self.replicates) ** 0.5]
        return [
            f"{pivotal} has a size too near {alpha:g} to tell whether it is allowed, and se spans both "
            "answers; use more replicates, or another alpha"
            for pivotal, alpha in dict.fromkeys((row.pivotal, row.alpha) for row in unsure)
        ]
