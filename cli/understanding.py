"""How a file was understood: each column's role and the records, to be shown or written out clean."""

import math
from dataclasses import dataclass
from typing import Any

from lifepivot.common.errors import warn
from lifepivot.common.spelling import options
from lifepivot.lifedata.life_test import LifeTest, listing_of
from lifepivot.reports.report import Report
from lifepivot.reports.result import Tabular
from lifepivot.reports.typeset import csv_text

_MOST_SHOWN = 40


@dataclass(frozen=True)
class Understanding(Tabular):
    test: LifeTest

    def rows(self) -> list[dict[str, Any]]:
        return self.test.rows()

    def _report(self) -> Report:
        roles = [f"{name}: {role}" for name, role in listing_of(self.test).roles]
        notes = [note for note in self.test.notes if " in column " not in note or "is taken" in note]
        heading = {"Data": [str(self.test), *notes], "Columns": roles}
        rows = self.rows()
        shown = [{name: _shown(name, value) for name, value in row.items()} for row in rows[:_MOST_SHOWN]]
        closing = [f"The first {_MOST_SHOWN} of {len(rows):,} records."] if len(rows) > _MOST_SHOWN else []
        return Report(heading=heading, rows=shown, closing=closing)


def _shown(name: str, value: object) -> object:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None:
        return "-"
    return f"{value:.10g}" if isinstance(value, float) else value


def warn_of_what_records_lack(test: LifeTest, output: str) -> None:
    """A forecast needs these two, and they are about no unit."""
    listing = listing_of(test)
    if listing.shipments:
        warn(f"{output} leaves out the shipments still to come; give `predict count` the table itself")
    elif math.isfinite(listing.warranty):
        flag = options(warranty=listing.warranty)
        warn(f"{output} does not say when the warranty ends; give `predict count` {flag} again")


def clean_text(test: LifeTest) -> str:
    """CSV that reads back with no option. A repair log stays one, so that it is never taken for lives."""
    rows = test.rows()
    if listing_of(test).is_repair_log:
        events = [
            (row["lower"], "End" if row["upper"] is None else "Repair")
            for row in rows
            for _ in range(row["count"])
        ]
        rows = [{"time": time, "event": event} for time, event in [(0, "Start"), *events]]
    return csv_text(list(rows[0]), (row.values() for row in rows))
