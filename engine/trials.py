"""Trying users' functions before they are simulated."""

from collections.abc import Sequence
from typing import Any

from lifepivot.common.errors import warn
from lifepivot.engine.work.compiler import compiled
from lifepivot.engine.work.team import Team
from lifepivot.schemes.case import Case
from lifepivot.schemes.pivotals.own import not_pivotal


class Trials:
    """It warns once of each function that is not pivotal, and remembers that for a table to record."""

    def __init__(self, team: Team) -> None:
        self._team = team
        self.moved_by: dict[str, dict[str, str]] = {}  # by name, and then by dist
        self.unlike_their_twins: set[str] = set()

    def run(self, cases: Sequence[Case], takes_rows: bool = False) -> list[Any]:
        """Returns the values that each of the users' own gave."""
        own = [case for case in cases if case.own]
        found = self._team.run(tried, own, takes_rows) if own else []
        for case, trial in zip(own, found, strict=True):
            if trial.moved_by and case.pivotal not in self.moved_by:
                warn(not_pivotal(str(case), trial.moved_by))
            if trial.moved_by:
                self.moved_by.setdefault(case.pivotal, {})[str(case.dist)] = trial.moved_by
            if case.distribution.twin and not case.parent and not trial.is_as_its_twin:
                self.unlike_their_twins.add(case.pivotal)
        return [trial.values for trial in found]


def tried(cases: Sequence[Case], takes_rows: bool = False) -> list[Any]:
    """A `Trial` for each."""
    return list(compiled("own.trial").try_out(cases, takes_rows))
