"""A trial of a user's function on a few samples, before any simulation: is it a statistic, and pivotal?"""

from collections.abc import Sequence
from typing import NamedTuple

from lifepivot.common.arrays import Floats
from lifepivot.common.errors import LifepivotError
from lifepivot.common.grouping import grouped
from lifepivot.engine.own.calling import (
    ONE_CALL_AT_A_TIME,
    Drawn,
    calling,
    check_finite,
    differ,
    values_of,
    watched_values,
)
from lifepivot.engine.own.independence import check_each_row_alone
from lifepivot.engine.own.source import SampleValues, draws_shared_by
from lifepivot.engine.work.compiler import require_compiler
from lifepivot.schemes.case import Case

_REPLICATES = 256
_OTHER_MU = 1.3
_OTHER_SIGMA = 0.6


class Trial(NamedTuple):
    values: Floats  # with the replicates first
    moved_by: str  # "mu", "sigma" or "mu and sigma", if it is not pivotal
    is_as_its_twin: bool  # whether the normal and the lognormal give it the same values, or their like


def try_out(cases: Sequence[Case], takes_rows: bool = False) -> list[Trial]:
    """With `takes_rows`, a function may return a row of numbers for each replicate."""
    require_compiler()
    trials = {}
    with ONE_CALL_AT_A_TIME, calling():  # until a function has run, it is unknown whether that is needed
        for members in grouped(map(draws_shared_by, cases)).values():
            source = SampleValues([cases[at] for at in members], _REPLICATES)
            replicates = min(_REPLICATES, source.batch)
            for at, batch in source.drawer(0, "trial")(0, replicates):
                shape = (replicates, -1) if takes_rows else (replicates,)
                trials[members[at]] = _trial(cases[members[at]], source.samples_of(at, batch.draws), shape)
    return [trials[at] for at in range(len(cases))]


def _trial(case: Case, drawn: Drawn, shape: tuple[int, ...]) -> Trial:
    values = watched_values(case, drawn, shape)
    check_finite(case, drawn, values)
    check_each_row_alone(case, drawn, values)
    if case.parent:
        return Trial(values, "", False)
    sigma = _OTHER_SIGMA if case.distribution.known_shape is None else 1.0
    twin = case.distribution.twin
    as_twin = [(draws, each._replace(dist=twin.name)) for draws, each in drawn] if twin else drawn
    # Most statistics pass all at once, and then the causes need not be told apart.
    if _gives(values, case, as_twin, _OTHER_MU, sigma):
        return Trial(values, "", True)
    moves = {"mu": (_OTHER_MU, 1.0), "sigma": (0.0, sigma)}
    moved_by = [
        name for name, at in moves.items() if differ(values, values_of(case, drawn, values.shape, *at))
    ]
    return Trial(values, " and ".join(moved_by), _gives(values, case, as_twin, 0.0, 1.0))


def _gives(values: Floats, case: Case, drawn: Drawn, mu: float, sigma: float) -> bool:
    try:
        return not differ(values, values_of(case, drawn, values.shape, mu, sigma))
    except LifepivotError:
        return False
