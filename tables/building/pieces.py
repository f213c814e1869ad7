"""A piece of a build: neighbouring schemes of one n, which are computed, sent and saved together.

Whoever runs the build handles only what is said of each scheme. Whoever computes a piece spells out its rows.
"""

from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import Future
from itertools import islice
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from lifepivot.common.arrays import grouped
from lifepivot.engine.quantile import shortfall, solve
from lifepivot.engine.work.job import Job, Solution
from lifepivot.engine.work.team import Meter, Progress, Team, first_done
from lifepivot.schemes.case import FIELDS, VARIANTS, Case, plural
from lifepivot.schemes.settings import Settings
from lifepivot.tables.columns import number_column, picked_column
from lifepivot.tables.schema import SCHEMA
from lifepivot.tables.table_file import Tallies

_LENGTH_BYTES = 8
_OWN_COLUMNS = "pivotal", *FIELDS
_TYPES = {field.name: field.type for field in SCHEMA}


class Request(NamedTuple):
    """What one [[table]] wants of one pivotal on one scheme."""

    case: Case  # but for its j
    ranks: Sequence[int | None]
    p: tuple[float, ...]
    settings: Settings  # resolved


class Task(NamedTuple):
    case: Case
    p: tuple[float, ...]
    settings: Settings


# All the requests for one scheme; or of one with very many ranks to come, those for some of them.
Requests = list[Request]


class Piece(NamedTuple):
    name: str
    schemes: list[Requests]
    size: int  # its distributions, counting those that sections share once for each
    tried: Sequence[Any] = ()  # the values that each of `own_cases` gave in its trial

    def tasks(self) -> list[Task]:
        """In the order of the table's rows."""
        return [task for requests in self.schemes for task in tasks_of(requests)]

    def own_cases(self) -> list[Case]:
        """Those of statistics that a user wrote."""
        with_own = (requests for requests in self.schemes if any(each.case.own for each in requests))
        return [task.case for requests in with_own for task in tasks_of(requests) if task.case.own]


def tasks_of(requests: Requests) -> list[Task]:
    tasks: dict[tuple[Any, ...], Task] = {}
    for case, ranks, p, settings in requests:
        pivotal, scheme, _, *rest = case
        future_n, _, *variant = case.order()
        for j in ranks:
            task = Task(Case._make((pivotal, scheme, j, *rest)), p, settings)
            key = future_n, j or 0, *variant
            tasks[key] = _merged(tasks[key], task) if key in tasks else task
    return [tasks[key] for key in sorted(tasks)]


def _merged(first: Task, second: Task) -> Task:
    """Where sections overlap: every p of both, under the more demanding settings."""
    settings = max(first.settings, second.settings, key=_demand)
    p = tuple(sorted({*first.p, *second.p}))
    return Task(first.case, p, settings.resolved(first.case, (p[0], p[-1])))


def _demand(settings: Settings) -> tuple[bool, float, int, bool]:
    return (
        settings.method == "exact",
        -(settings.rel_error or 1),
        settings.replicates,
        settings.method == "qmc",
    )


def _packed_rows(tasks: Sequence[Task], rows: Solution) -> bytes:
    """`rows` has one entry for each p of each task."""
    task_of_row = np.repeat(np.arange(len(tasks)), [len(task.p) for task in tasks])
    cases = [task.case for task in tasks]
    arrays = {p: np.array(p) for p in {task.p for task in tasks}}
    columns = {
        "p": number_column(np.concatenate([arrays[task.p] for task in tasks]), pa.float64()),
        "quantile": number_column(rows.quantile, pa.float64()),
        "se": number_column(rows.se, pa.float64()),
        "replicates": number_column(rows.replicates, pa.int64(), rows.replicates > 0),
    }
    for name in "attained", "undefined":
        shares = getattr(rows, name)
        columns[name] = number_column(shares, pa.float64(), ~np.isnan(shares))
    for name in _OWN_COLUMNS:
        columns[name] = picked_column(list(map(attrgetter(name), cases)), task_of_row, _TYPES[name])

    # The other columns change seldom, so they are spelt once for all the tasks of a kind.
    kinds = grouped(
        (case.scheme, case.observed, settings.method, settings.seed) for case, _, settings in tasks
    )
    kind_of_task = np.empty(len(tasks), np.intp)
    shared = []
    for kind, ((_, _, method, seed), members) in enumerate(kinds.items()):
        kind_of_task[members] = kind
        shared.append(
            cases[members[0]].columns() | {"method": method, "seed": None if method == "exact" else seed}
        )
    kind_of_row = kind_of_task[task_of_row]
    for name in _TYPES.keys() - columns.keys():
        columns[name] = picked_column([each[name] for each in shared], kind_of_row, _TYPES[name])

    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, SCHEMA) as stream:
        stream.write_batch(pa.RecordBatch.from_arrays([columns[name] for name in _TYPES], schema=SCHEMA))
    raw = sink.getvalue()
    return len(raw).to_bytes(_LENGTH_BYTES) + bytes(pa.compress(raw, "zstd"))


def unpacked_rows(rows: bytes) -> pa.Table:
    raw = pa.decompress(rows[_LENGTH_BYTES:], int.from_bytes(rows[:_LENGTH_BYTES]), "zstd")
    return pa.ipc.open_stream(raw).read_all()


def _coverage_of(tasks: Sequence[Task], rows: Solution) -> Tallies:
    starts = np.cumsum([0, *(len(task.p) for task in tasks[:-1])])
    worst_errors = np.maximum.reduceat(rows.rel_error, starts)
    most_replicates = np.maximum.reduceat(rows.replicates, starts)
    coverage = {}
    for pivotal, members in grouped(task.case.pivotal for task in tasks).items():
        own = [tasks[at] for at in members]
        coverage[pivotal] = {
            "distributions": len(own),
            "rows": sum(len(task.p) for task in own),
            "worst_rel_error": float(worst_errors[members].max()),
            "most_replicates": int(most_replicates[members].max()),
            "n": [own[0].case.scheme.n],
            "p": list({p for each in {task.p for task in own} for p in each}),
            "methods": list({task.settings.method for task in own}),
            "seeds": list({task.settings.seed for task in own if task.settings.method != "exact"}),
            **{plural(name): list({getattr(task.case, name) for task in own} - {None}) for name in VARIANTS},
        }
    return coverage


class Outcome(NamedTuple):
    rows: bytes
    coverage: Tallies
    shortfalls: list[tuple[float, str]]

    @property
    def distributions(self) -> int:
        return sum(entry["distributions"] for entry in self.coverage.values())


def compute_piece(piece: Piece, team: Team, progress: Progress | None = None) -> Outcome:
    tasks = piece.tasks()
    starts = np.cumsum([0, *(len(task.p) for task in tasks)])
    rows = Solution.empty(starts[-1])
    shortfalls = []
    meter = Meter(progress, len(tasks))
    for (p, settings), members in grouped((task.p, task.settings) for task in tasks).items():
        job = Job([tasks[at].case for at in members], np.array(p), settings, team, meter.part(len(members)))
        found = solve(job)
        rows.fill(starts[members, None] + np.arange(len(p)), found)
        shortfalls += shortfall(job, found)
    return Outcome(_packed_rows(tasks, rows), _coverage_of(tasks, rows), sorted(shortfalls)[-2:])


def run_on_threads(pieces: Iterator[Piece], threads: int, meter: Meter) -> Generator[tuple[str, Outcome]]:
    """Yield each piece's name and outcome as it finishes. Only a few are ever in memory."""
    with Team(threads) as team:
        running: dict[Future[Outcome], str] = {}
        while True:
            for piece in islice(pieces, 2 * threads - len(running)):
                running[team.submit(compute_piece, piece, team, meter.part(piece.size))] = piece.name
            if not running:
                return
            for future in first_done(running):
                yield running.pop(future), future.result()
