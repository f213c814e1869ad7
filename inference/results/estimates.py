"""What `estimate` returns."""

from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

from lifepivot.common.arrays import Floats
from lifepivot.common.spelling import joined
from lifepivot.inference.model.covariates import NO_COVARIATES, Covariates
from lifepivot.inference.posterior.analysis import Study
from lifepivot.inference.results.headings import covariate_data_lines, data_lines, level_line
from lifepivot.inference.results.predictions import or_none
from lifepivot.lifedata.life_test import LifeTest
from lifepivot.reports.digits import percent, rounded_outward, told_apart
from lifepivot.reports.report import Report
from lifepivot.reports.result import Rows
from lifepivot.schemes.distributions.catalogue import DISTRIBUTIONS, Distribution
from lifepivot.schemes.distributions.standard import EXTREME_VALUE
from lifepivot.schemes.level import Level


@dataclass(frozen=True)
class Estimate:
    """The maximum likelihood value of a quantity, with its limits; None where there is none.

    `quantity` is "shape" and "scale", or "mu" and "sigma"; "mean"; "life", by which the share `at` has
    failed; or "reliability", at the time `at`. With stresses it may also be the "slope" `of` one, or the
    "acceleration" `of` a level; and with groups, one `group`'s "life-ratio" or "shape-ratio" to the first.
    Each failure mode is the `group` of its parameters, and the whole unit's rows have none.
    """

    quantity: str
    at: float | None
    estimate: float | None
    level: float
    lower: float | None
    upper: float | None

    # Only the rows of an accelerated test or a comparison have others.
    of: ClassVar[str | None] = None
    group: ClassVar[str | None] = None

    @classmethod
    def _of(cls, quantity: str, at: float | None, values: Floats, level: Level) -> Self:
        """`values` are the estimate and then its limits, with NaN for none."""
        estimate, *limits = or_none(values)
        return cls(quantity, at, estimate, level.level, *level.ends(limits))


@dataclass(frozen=True)
class GroupEstimate(Estimate):
    of: str | None = None  # type: ignore[misc]
    group: str | None = None  # type: ignore[misc]


@dataclass(frozen=True, repr=False)
class Estimates(Rows[Estimate]):
    """A sequence of estimates, with the data as read and what was asked.

    Index it by position, or by name: `["shape"]`, `["life", 0.1]`, `["reliability", 5000]`,
    `["slope", "Celsius"]`, `["South", "life", 0.1]`.
    `shape` is the shape that was given as known, if any.
    `is_exact` says whether the level is exact; with an unknown shape, that of a mean life never is.
    `notes` say how the model fits, whether another fits much better, and why a value is missing.
    """

    data: tuple[LifeTest, ...]
    model: str
    estimates: tuple[Estimate, ...]
    log_likelihood: float
    is_exact: bool
    notes: tuple[str, ...]
    dist: str
    shape: float | None
    side: str
    _study: Study | None = field(default=None, kw_only=True, compare=False)
    _is_conservative: bool = field(default=False, kw_only=True)

    @property
    def _rows(self) -> tuple[Estimate, ...]:
        return self.estimates

    def _key_of(self, row: Estimate) -> tuple[object, ...]:
        return tuple(part for part in (row.group, row.quantity, row.of, row.at) if part is not None)

    @property
    def _covariates(self) -> Covariates:
        return self._study.covariates if self._study else NO_COVARIATES

    def rows(self) -> list[dict[str, Any]]:
        """One dictionary for each estimate. With stresses it has `of`, and with groups or modes `group`."""
        is_unasked = {"of": not self._covariates.stresses, "group": not self[0].group}
        return [
            {key: value for key, value in row.items() if not is_unasked.get(key)} for row in super().rows()
        ]

    def _report(self) -> Report:
        distribution = DISTRIBUTIONS[self.dist]
        is_shape_known = bool(self.shape or distribution.known_shape)
        model = f"{self.model} (Weibayes)" if self.shape else self.model
        sides = "two-sided" if self.side == "two" else self.side
        level = level_line(self.is_exact, self.data)
        rough = ["the mean"] if distribution.is_logged and not is_shape_known else []
        if any(row.quantity == "shape-ratio" for row in self):
            rough.append("the comparison of lives")
        if self.is_exact and rough:
            level += f", but approximate for {joined(rough)}"
        kind = "conditional"
        if self._is_conservative and self.is_exact:
            kind = "the handbook's chi-squared, with 2r degrees of freedom, since the test ended at a failure"
        elif self._is_conservative:
            kind = "the handbook's chi-squared, with 2r + 2 degrees of freedom for a lower limit"
            level = "conservative; the limits are meant to hold more often than stated"
        limits = f"{percent(self[0].level)} {sides} limits ({kind})"
        at_use = f", at {self._covariates.use_text}" if self._covariates.stresses else ""
        heading = {
            "Data": covariate_data_lines(self.data[0]) if self._covariates else data_lines(self.data),
            "Model": [f"{model}; log-likelihood {self.log_likelihood:.4f}"],
            "Method": [f"maximum likelihood estimates, with {limits}{at_use}"],
            "Level": [level],
            "Notes": self.notes,
        }
        rows = []
        for row in self:
            estimate, lower, upper = rounded(row)
            label = _label(row, distribution, is_shape_known, self._covariates)
            group = row.group or (self[0].group and "whole unit")
            rows.append(
                {"group": group, "quantity": label, "estimate": estimate, "lower": lower, "upper": upper}
            )
        return Report(heading=heading, rows=rows, left=["group", "quantity"])

    def __repr__(self) -> str:
        parameters = ", ".join(f"{row.quantity} {rounded(row)[0]}" for row in self.estimates[:2])
        return f"<Estimates: {DISTRIBUTIONS[self.dist].title}, {parameters}; {len(self)} rows>"


def rounded(row: Estimate) -> list[str | None]:
    """The estimate and its two limits, as they are printed."""
    certainty = [1.0] if row.quantity == "reliability" else []  # which it must not be rounded up to
    estimate = told_apart(row.estimate, [row.lower, row.upper, *certainty])
    return [estimate, *rounded_outward(row.lower, row.upper, [row.estimate, *certainty])]


def _label(row: Estimate, distribution: Distribution, is_shape_known: bool, covariates: Covariates) -> str:
    """With the engineer's name beside ours."""
    at = row.at or 0.0
    match row.quantity:
        case "shape":
            return "shape β (known)" if is_shape_known else "shape β"
        case "scale" if distribution.standard is EXTREME_VALUE:
            return "scale η"
        case "mu" | "sigma" if distribution.is_logged:
            return f"{row.quantity} (of ln time)"
        case "mean":
            return "mean life (MTTF)"
        case "life":
            return "B50 life (median)" if at == 0.5 else f"B{100 * at:.10g} life"
        case "reliability":
            return f"reliability at {at:.10g}"
        case "life-ratio" | "life-difference":
            return f"B{100 * at:.10g} {row.quantity.replace('-', ' ')}"
        case "shape-ratio":
            return "shape ratio"
        case "slope":
            stress = next(each for each in covariates.stresses if each.name == row.of)
            return f"{stress.law.slope_name} ({row.of}{'' if stress.slope is None else '; known'})"
        case "acceleration":
            return f"acceleration at {row.of}"
    return row.quantity
