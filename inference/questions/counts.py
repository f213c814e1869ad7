"""How many of the running units will fail in a coming period."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from lifepivot.common.arrays import Floats
from lifepivot.common.checks import few_numbers
from lifepivot.common.errors import LifepivotError
from lifepivot.common.spelling import joined, option
from lifepivot.inference.limits.predictions import data_lines, level_line
from lifepivot.inference.model.fleet import Fleet, fleet_of
from lifepivot.inference.posterior.analysis import Analysis, Study
from lifepivot.inference.posterior.futures import count_limit, expected_counts
from lifepivot.inference.posterior.outlook import Outlook
from lifepivot.lifedata.life_test import LifeTest
from lifepivot.reports.digits import told_apart
from lifepivot.reports.result import Report, Rows
from lifepivot.schemes.level import Level


@dataclass(frozen=True)
class Count:
    """Further failures `within` a time from now. `expected` is at the maximum likelihood estimates."""

    within: float
    expected: float | None  # None if no unit has failed, which leaves no estimate
    level: float
    lower: int | None
    upper: int | None
    group: str | None = None


@dataclass(frozen=True, repr=False)
class Forecast(Rows[Count]):
    """A sequence of counts, with the data as read and what was asked. `notes` say how the model fits.

    Index it by position, or by name: `["within", 2000]`. After the counts of the whole unit come each failure
    mode's expected shares, with no limits: `["Wear", "within", 2000]`.
    """

    data: tuple[LifeTest, ...]
    model: str
    quantity: str
    notes: tuple[str, ...]
    side: str
    running: str | None
    _study: Study = field(kw_only=True, compare=False)

    def _key_of(self, row: Count) -> tuple[object, ...]:
        return ("within", row.within) if row.group is None else (row.group, "within", row.within)

    def printout(self) -> Report:
        heading = {
            "Data": data_lines(self.data, self._study),
            "Model": [self.model],
            "Method": ["conditional limits"],
            "Limits": [self.quantity],
            "Level": [level_line(False, self.data)],
            "Notes": self.notes,
        }
        rows = [
            {
                "mode": count.group or (self[-1].group and "all"),
                "within": f"{count.within:.12g}",
                "expected": told_apart(count.expected, [count.lower, count.upper]),
                "level": None if count.group else f"{count.level:.6g}",
                "lower": count.lower,
                "upper": count.upper,
            }
            for count in self
        ]
        return Report(heading=heading, rows=rows, left=["mode"])


def forecast(analysis: Analysis, within: ArrayLike, level: Level, running: str | None) -> Forecast:
    horizons = few_numbers(f"a horizon ({option('within')})", within, is_positive=True)
    if not len(horizons):
        raise LifepivotError(f"{option('within')} is empty; give at least one time from now")
    fleet = fleet_of(analysis.tests[0], running)
    counts = counts_within(analysis, fleet, level, horizons)
    notes = [*analysis.fit_notes, *analysis.rival_notes]
    if not analysis.has_failures:
        notes.append("no unit has failed, so there is no estimate, and only the upper limit says anything")
    return Forecast(
        counts,
        data=analysis.tests,
        model=analysis.model_text,
        quantity=f"{what_is_counted(fleet, analysis.tests[0])} among {fleet}, within each time from now",
        notes=tuple(notes),
        side=level.side,
        running=running,
        _study=analysis.study,
    )


def counts_within(analysis: Analysis, fleet: Fleet, level: Level, horizons: Floats) -> tuple[Count, ...]:
    """The count at each horizon; and then, of all the failures by several modes, each mode's shares."""
    lower_p, upper_p = level.ends(level.probabilities)
    labels = []
    if analysis.modes and not analysis.tests[0].listing.studied:
        labels = [mode.label for mode in analysis.modes]
    counts = []
    shares = []
    for horizon in horizons.tolist():
        outlook = Outlook(analysis, level.probabilities, fleet, horizon)
        expected = lower = upper = None
        if analysis.has_failures:
            by_mode = expected_counts(outlook, horizon)
            expected = float(by_mode.sum())
            for label, share in zip(labels, by_mode.tolist(), strict=False):
                shares.append(Count(horizon, share, level.level, None, None, label))
        if lower_p is not None:
            lower = count_limit(outlook, horizon, lower_p, is_lower=True) if analysis.has_failures else 0
        if upper_p is not None:
            upper = count_limit(outlook, horizon, upper_p, is_lower=False)
        counts.append(Count(horizon, expected, level.level, lower, upper))
    return *counts, *shares


def what_is_counted(fleet: Fleet, test: LifeTest) -> str:
    studied = sorted(test.listing.studied)
    by_mode = f" by {joined(studied, 'or')}" if studied else ""
    if np.isinf(fleet.warranty):
        return f"further failures{by_mode}"
    return f"claims{by_mode} under a warranty of {fleet.warranty:g} {test.unit:.30}".strip()
