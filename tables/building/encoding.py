"""A piece's results as table rows, packed to be sent and saved."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from lifepivot.schemes.checks import Floats
from lifepivot.tables.building.pieces import Task
from lifepivot.tables.format.schema import SCHEMA
from lifepivot.tables.format.writer import Coverage

_LENGTH_BYTES = 8


def packed_rows(tasks: Sequence[Task], values: Floats) -> bytes:
    """`values` has the quantile, se and replicates of each row."""
    records = [
        case.columns()
        | {"method": settings.method, "seed": None if settings.method == "exact" else settings.seed}
        | {"dist": case.dist, "share": case.share}
        for case, _, settings in tasks
    ]
    task_of_row = pa.array(np.repeat(np.arange(len(tasks)), [len(task.p) for task in tasks]))
    quantile, se, replicates = values.T
    columns = {
        "p": pa.array(np.concatenate([task.p for task in tasks])),
        "quantile": pa.array(quantile),
        "se": pa.array(se),
        "replicates": pa.array(replicates.astype(np.int64), mask=replicates == 0),
    }
    for name in records[0]:
        columns[name] = pa.array([record[name] for record in records], SCHEMA.field(name).type).take(
            task_of_row
        )
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, SCHEMA) as stream:
        stream.write_table(pa.table(columns, SCHEMA))
    raw = sink.getvalue()
    return len(raw).to_bytes(_LENGTH_BYTES) + bytes(pa.compress(raw, "zstd"))


def unpacked_rows(rows: bytes) -> pa.Table:
    raw = pa.decompress(rows[_LENGTH_BYTES:], int.from_bytes(rows[:_LENGTH_BYTES]), "zstd")
    return pa.ipc.open_stream(raw).read_all()


def coverage_of(tasks: Sequence[Task], values: Floats) -> Coverage:
    counts = np.array([len(task.p) for task in tasks])
    least_sizes = np.repeat([task.case.axis.least_size for task in tasks], counts)
    errors = values[:, 1] / np.maximum(np.abs(values[:, 0]), least_sizes)
    pivotals, coverage = np.array([task.case.pivotal for task in tasks]), {}
    for pivotal in np.unique(pivotals).tolist():
        rows, own = (
            (pivotals == pivotal).repeat(counts),
            [task for task in tasks if task.case.pivotal == pivotal],
        )
        coverage[pivotal] = {
            "distributions": len(own),
            "rows": int(rows.sum()),
            "worst_rel_error": float(errors[rows].max()),
            "most_replicates": int(values[rows, 2].max()),
            "n": [own[0].case.scheme.n],
            "p": list({p for each in {task.p for task in own} for p in each}),
            "methods": list({task.settings.method for task in own}),
            "seeds": list({task.settings.seed for task in own if task.settings.method != "exact"}),
            "dists": list({task.case.dist for task in own} - {None}),
            "shares": list({task.case.share for task in own} - {None}),
        }
    return coverage
