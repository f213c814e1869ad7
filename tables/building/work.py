"""Computing units of work, on this machine's threads."""

from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from itertools import islice
from typing import NamedTuple

import numpy as np

from lifepivot.engine.quantile import shortfall
from lifepivot.engine.solve import solve
from lifepivot.engine.team import Meter, Progress, Team
from lifepivot.schemes.checks import Floats
from lifepivot.schemes.pivotals import WEIBULL
from lifepivot.tables.building.plan import Unit


class Outcome(NamedTuple):
    values: Floats  # (rows, 3): quantile, se and replicates
    shortfalls: list[tuple[float, str]]


def compute_unit(unit: Unit, team: Team, progress: Progress | None = None) -> Outcome:
    together: dict[object, list[int]] = {}
    for at, task in enumerate(unit):
        together.setdefault((task.case.pivotal in WEIBULL, task.p, task.settings), []).append(at)
    pieces: dict[int, Floats] = {}
    shortfalls, meter = [], Meter(progress, len(unit))
    for members in together.values():
        cases, (_, probabilities, settings) = [unit[at].case for at in members], unit[members[0]]
        p = np.array(probabilities)
        found = solve(cases, p, settings, team, meter.part(len(cases)))
        pieces.update(zip(members, np.stack(found, axis=-1), strict=True))
        shortfalls += shortfall(cases, p, settings, found)
    return Outcome(np.concatenate([pieces[at] for at in range(len(unit))]), sorted(shortfalls)[-1:])


def run_on_threads(
    jobs: Iterator[tuple[str, Unit]], threads: int, meter: Meter
) -> Generator[tuple[str, Outcome]]:
    """Yield each job's name and outcome as it finishes. Only a few are ever in memory."""
    with Team(threads) as team:
        running: dict[Future[Outcome], str] = {}
        while True:
            for name, unit in islice(jobs, 4 * threads - len(running)):
                running[team.submit(compute_unit, unit, team, meter.part(len(unit)))] = name
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
