"""A piece's results as table rows, packed to be sent and saved."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from lifepivot.engine.job import Solution
from lifepivot.schemes.grouping import grouped
from lifepivot.tables.building.pieces import Task
from lifepivot.tables.format.schema import SCHEMA
from lifepivot.tables.format.writer import Tallies

_LENGTH_BYTES = 8


def packed_rows(tasks: Sequence[Task], rows: Solution) -> bytes:
    """`rows` has one entry for each p of each task."""
    records = [
        {
            **case.columns(),
            "method": settings.method,
            "seed": None if settings.method == "exact" else settings.seed,
            "dist": case.dist,
            "share": case.share,
        }
        for case, _, settings in tasks
    ]
    task_of_row = pa.array(np.repeat(np.arange(len(tasks)), [len(task.p) for task in tasks]))
    columns = {
        "p": pa.array(np.concatenate([task.p for task in tasks])),
        "quantile": pa.array(rows.quantile),
        "se": pa.array(rows.se),
        "replicates": pa.array(rows.replicates, mask=rows.replicates == 0),
    }
    for name in records[0]:
        by_task = pa.array([record[name] for record in records], SCHEMA.field(name).type)
        columns[name] = by_task.take(task_of_row)
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, SCHEMA) as stream:
        stream.write_table(pa.table(columns, SCHEMA))
    raw = sink.getvalue()
    return len(raw).to_bytes(_LENGTH_BYTES) + bytes(pa.compress(raw, "zstd"))


def unpacked_rows(rows: bytes) -> pa.Table:
    raw = pa.decompress(rows[_LENGTH_BYTES:], int.from_bytes(rows[:_LENGTH_BYTES]), "zstd")
    return pa.ipc.open_stream(raw).read_all()


def coverage_of(tasks: Sequence[Task], rows: Solution) -> Tallies:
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
            "dists": list({task.case.dist for task in own} - {None}),
            "shares": list({task.case.share for task in own} - {None}),
        }
    return coverage
