"""Computing pieces of work, on this machine's threads."""

from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from itertools import islice
from typing import NamedTuple

import numpy as np

from lifepivot.engine.quantile import shortfall
from lifepivot.engine.solve import solve
from lifepivot.engine.team import Meter, Progress, Team
from lifepivot.tables.building.encoding import coverage_of, packed_rows
from lifepivot.tables.building.pieces import Piece
from lifepivot.tables.format.writer import Coverage


class Outcome(NamedTuple):
    rows: bytes
    coverage: Coverage
    shortfalls: list[tuple[float, str]]

    @property
    def distributions(self) -> int:
        return sum(entry["distributions"] for entry in self.coverage.values())


def compute_piece(piece: Piece, team: Team, progress: Progress | None = None) -> Outcome:
    tasks = [task for unit in piece.units for task in unit.tasks()]
    together: dict[object, list[int]] = {}
    for at, task in enumerate(tasks):
        together.setdefault(task[1:], []).append(at)
    starts = np.cumsum([0, *(len(task.p) for task in tasks)])
    values, shortfalls, meter = np.empty((starts[-1], 3)), [], Meter(progress, len(tasks))
    for members in together.values():
        cases, (_, probabilities, settings) = [tasks[at].case for at in members], tasks[members[0]]
        p = np.array(probabilities)
        found = solve(cases, p, settings, team, meter.part(len(cases)))
        values[starts[members, None] + np.arange(len(p))] = np.stack(found, axis=-1)
        shortfalls += shortfall(cases, p, settings, found)
    return Outcome(packed_rows(tasks, values), coverage_of(tasks, values), sorted(shortfalls)[-2:])


def run_on_threads(pieces: Iterator[Piece], threads: int, meter: Meter) -> Generator[tuple[str, Outcome]]:
    """Yield each piece's name and outcome as it finishes. Only a few are ever in memory."""
    with Team(threads) as team:
        running: dict[Future[Outcome], str] = {}
        while True:
            for piece in islice(pieces, 2 * threads - len(running)):
                running[team.submit(compute_piece, piece, team, meter.part(piece.size))] = piece.name
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
