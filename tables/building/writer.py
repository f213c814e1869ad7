"""Streaming rows into a table file."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from lifepivot.schemes.checks import Floats
from lifepivot.tables.building.plan import Task, Unit
from lifepivot.tables.format import seal
from lifepivot.tables.format.drafts import replacing
from lifepivot.tables.format.schema import CHECKSUMS_KEY, COVERAGE_KEY, FORMAT_KEY, FORMAT_VERSION, SCHEMA

# A lookup reads one row group, but every open reads the footer, which lists them all.
_FEWEST_GROUP_ROWS, _MOST_GROUPS = 16_384, 1000
_VALUE_COLUMNS = ("quantile", "se")


def write_table(
    path: Path, results: Iterable[tuple[Unit, Floats]], rows: int, metadata: dict[str, str]
) -> None:
    """Write whole or not at all. A distribution never straddles two row groups."""
    schema = SCHEMA.with_metadata({FORMAT_KEY: str(FORMAT_VERSION), **metadata})
    coverage: dict[str, dict[str, Any]] = {}
    groups = 0
    with replacing(path) as file:
        with pq.ParquetWriter(
            file,
            schema,
            compression="zstd",
            use_dictionary=[name for name in SCHEMA.names if name not in _VALUE_COLUMNS],
            write_page_checksum=True,
        ) as writer:
            for tasks, values in _row_groups(results, max(_FEWEST_GROUP_ROWS, rows // _MOST_GROUPS)):
                writer.write_table(_as_arrow(tasks, values).cast(schema), row_group_size=len(values))
                _note_coverage(coverage, tasks, values)
                groups += 1
            writer.add_key_value_metadata(
                {COVERAGE_KEY: json.dumps(coverage, default=sorted), CHECKSUMS_KEY: seal.blank(groups)}
            )
        seal.seal(file)


def _row_groups(results: Iterable[tuple[Unit, Floats]], size: int) -> Iterable[tuple[list[Task], Floats]]:
    tasks: list[Task] = []
    pieces, rows = [], 0
    for unit, values in results:
        tasks += unit
        pieces.append(values)
        rows += len(values)
        if rows >= size:
            yield tasks, np.concatenate(pieces)
            tasks, pieces, rows = [], [], 0
    if tasks:
        yield tasks, np.concatenate(pieces)


def _as_arrow(tasks: list[Task], values: Floats) -> pa.Table:
    per_task = pa.Table.from_pylist(
        [
            case.columns()
            | {"method": settings.method, "seed": None if settings.method == "exact" else settings.seed}
            for case, _, settings in tasks
        ],
        SCHEMA,
    )
    table = per_task.take(np.repeat(np.arange(len(tasks)), [len(task.p) for task in tasks]))
    quantile, se, replicates = values.T
    per_row = {
        "p": pa.array([p for task in tasks for p in task.p], pa.float64()),
        "quantile": pa.array(quantile),
        "se": pa.array(se),
        "replicates": pa.array(replicates.astype(np.int64), mask=replicates == 0),
    }
    return pa.table({name: per_row.get(name, table[name]) for name in SCHEMA.names})


def _note_coverage(coverage: dict[str, dict[str, Any]], tasks: list[Task], values: Floats) -> None:
    starts = np.cumsum([0, *(len(task.p) for task in tasks[:-1])])
    worst = np.maximum.reduceat(values[:, 1] / values[:, 0], starts).tolist()
    most = np.maximum.reduceat(values[:, 2], starts).tolist()
    for (case, p, settings), error, replicates in zip(tasks, worst, most, strict=True):
        if case.pivotal not in coverage:
            empty = {"distributions": 0, "rows": 0, "worst_rel_error": 0.0, "most_replicates": 0}
            coverage[case.pivotal] = empty | {key: set() for key in ("n", "p", "methods", "seeds")}
        entry = coverage[case.pivotal]
        entry["distributions"] += 1
        entry["rows"] += len(p)
        entry["worst_rel_error"] = max(entry["worst_rel_error"], error)
        entry["most_replicates"] = max(entry["most_replicates"], int(replicates))
        entry["n"].add(case.scheme.n)
        entry["p"].update(p)
        entry["methods"].add(settings.method)
        if replicates:
            entry["seeds"].add(settings.seed)
