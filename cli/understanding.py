"""How a file was understood: each column's role and the records, to be shown."""

from dataclasses import dataclass
from typing import Any

from lifepivot.lifedata.life_test import LifeTest, listing_of
from lifepivot.reports.report import Report
from lifepivot.reports.result import Tabular

_MOST_SHOWN = 40


@dataclass(frozen=True)
class Understanding(Tabular):
    test: LifeTest

    def rows(self) -> list[dict[str, Any]]:
        return self.test.rows()

    def _report(self) -> Report:
        roles = [f"{name}: {role}" for name, role in listing_of(self.test).roles]
        notes = [note for note in self.test.notes if " in column " not in note and "is not used" not in note]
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
