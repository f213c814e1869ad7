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
from lifepivot.engine.work.compiler import loading_kernels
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
    """What is wanted of one pivotal on one scheme. Spelt out for a single j, it has that in its case."""

    case: Case
    ranks: Sequence[int | None]  # each j
    p: tuple[float, ...]
    settings: Settings  # resolved


# All the requests for one scheme; or of one with very many ranks to come, those for some of them.
Requests = list[Request]


class Piece(NamedTuple):
    name: str
    schemes: list[Requests]
    size: int  # its distributions, counting those that sections share once for each
    tried: Sequence[Any] = ()  # the trial of each of `own_cases`

    def requests(self) -> list[Request]:
        """In the order of the table's rows."""
        return [each for requests in self.schemes for each in spelt_out(requests)]

    def own_cases(self) -> list[Case]:
        """Those of statistics that a user wrote."""
        with_own = (requests for requests in self.schemes if any(each.case.own for each in requests))
        return [request.case for requests in with_own for request in spelt_out(requests) if request.case.own]


def spelt_out(requests: Requests) -> list[Request]:
    """One for each case."""
    found: dict[tuple[Any, ...], Request] = {}
    for case, ranks, p, settings in requests:
        pivotal, scheme, _, *rest = case
        future_n, _, *variant = case.order()
        for j in ranks:
            request = Request(Case._make((pivotal, scheme, j, *rest)), (j,), p, settings)
            key = future_n, j or 0, *variant
            found[key] = _merged(found[key], request) if key in found else request
    return [found[key] for key in sorted(found)]


def _merged(first: Request, second: Request) -> Request:
    """Where sections overlap: every p of both, under the more demanding settings."""
    settings = max(first.settings, second.settings, key=_demand)
    p = tuple(sorted({*first.p, *second.p}))
    return first._replace(p=p, settings=settings.resolved(first.case, (p[0], p[-1])))


def _demand(settings: Settings) -> tuple[bool, float, int, bool]:
    return (
        settings.method == "exact",
        -(settings.rel_error or 1),
        settings.replicates,
        settings.method == "qmc",
    )


def _packed_rows(requests: Sequence[Request], rows: Solution) -> bytes:
    """`rows` has one entry for each p of each request."""
    request_of_row = np.repeat(np.arange(len(requests)), [len(request.p) for request in requests])
    cases = [request.case for request in requests]
    arrays = {p: np.array(p) for p in {request.p for request in requests}}
    columns = {
        "p": number_column(np.concatenate([arrays[request.p] for request in requests]), pa.float64()),
        "quantile": number_column(rows.quantile, pa.float64()),
        "se": number_column(rows.se, pa.float64()),
        "replicates": number_column(rows.replicates, pa.int64(), rows.replicates > 0),
    }
    for name in "attained", "undefined":
        shares = getattr(rows, name)
        columns[name] = number_column(shares, pa.float64(), ~np.isnan(shares))
    for name in _OWN_COLUMNS:
        columns[name] = picked_column(list(map(attrgetter(name), cases)), request_of_row, _TYPES[name])

    # The other columns change seldom, so they are spelt once for all the requests of a kind.
    kinds = grouped(
        (case.scheme, case.observed, settings.method, settings.seed) for case, _, _, settings in requests
    )
    kind_of_request = np.empty(len(requests), np.intp)
    shared = []
    for kind, ((_, _, method, seed), members) in enumerate(kinds.items()):
        kind_of_request[members] = kind
        shared.append(
            cases[members[0]].columns() | {"method": method, "seed": None if method == "exact" else seed}
        )
    kind_of_row = kind_of_request[request_of_row]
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


def _coverage_of(requests: Sequence[Request], rows: Solution) -> Tallies:
    starts = np.cumsum([0, *(len(request.p) for request in requests[:-1])])
    worst_errors = np.maximum.reduceat(rows.rel_error, starts)
    most_replicates = np.maximum.reduceat(rows.replicates, starts)
    coverage = {}
    for pivotal, members in grouped(request.case.pivotal for request in requests).items():
        own = [requests[at] for at in members]
        coverage[pivotal] = {
            "distributions": len(own),
            "rows": sum(len(request.p) for request in own),
            "worst_rel_error": float(worst_errors[members].max()),
            "most_replicates": int(most_replicates[members].max()),
            "n": [own[0].case.scheme.n],
            "p": list({p for each in {request.p for request in own} for p in each}),
            "methods": list({request.settings.method for request in own}),
            "seeds": list({request.settings.seed for request in own if request.settings.method != "exact"}),
            **{
                plural(name): list({getattr(request.case, name) for request in own} - {None})
                for name in VARIANTS
            },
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
    requests = piece.requests()
    starts = np.cumsum([0, *(len(request.p) for request in requests)])
    rows = Solution.empty(starts[-1])
    shortfalls = []
    meter = Meter(progress, len(requests))
    for (p, settings), members in grouped((request.p, request.settings) for request in requests).items():
        job = Job(
            [requests[at].case for at in members], np.array(p), settings, team, meter.part(len(members))
        )
        found = solve(job)
        rows.fill(starts[members, None] + np.arange(len(p)), found)
        shortfalls += shortfall(job, found)
    return Outcome(_packed_rows(requests, rows), _coverage_of(requests, rows), sorted(shortfalls)[-2:])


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


def run_on_cluster(
    pieces: Iterator[Piece], probes: Sequence[Case], given: Any, meter: Meter
) -> Generator[tuple[str, Outcome]]:
    """The same, on a cluster. `probes` has a case of each of the user's statistics and parents."""
    from lifepivot.engine.work.cluster import connected  # which is slow to import

    with loading_kernels():
        from lifepivot.engine.own.parcels import Shipper
    shipper = Shipper(probes)
    with connected(given, "finished work is saved, so the same command carries on") as cluster:
        running: dict[Future[Outcome], tuple[str, int]] = {}
        while True:
            for piece in islice(pieces, max(0, cluster.room() - len(running))):
                others = [each.case for requests in piece.schemes for each in requests if not each.case.own]
                parcel = shipper.parcel(piece._replace(tried=()), [*piece.own_cases(), *others], piece.tried)
                running[cluster.submit(_compute_parcel, *parcel)] = piece.name, piece.size
            if not running:
                return
            for future in cluster.finished(running):
                name, distributions = running.pop(future)
                meter.add(distributions)
                yield name, cluster.result(future)


def _compute_parcel(*parcel: Any) -> Outcome:
    with loading_kernels():
        from lifepivot.engine.own.parcels import opened
    with Team(1) as team:
        return team.run(compute_piece, team.run(opened, *parcel), team)
