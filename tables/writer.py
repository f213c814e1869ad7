"""Streaming rows into a table file."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from lifepivot.common.files import drafting
from lifepivot.tables.schema import (
    CHECKSUMS_KEY,
    COVERAGE_KEY,
    FORMAT_KEY,
    FORMAT_VERSION,
    SCHEMA,
    blank_checksums,
    seal,
)

# For each pivotal: counts, which add; maxima; and lists of the values that occur.
Tallies = dict[str, dict[str, Any]]

# A lookup reads one row group, but every open reads the footer, which lists them all.
_FEWEST_GROUP_ROWS = 12_000
_MOST_GROUPS = 1000
_VALUE_COLUMNS = ("quantile", "se")


def write_table(
    path: Path, parts: Iterable[tuple[pa.Table, Tallies]], rows: int, metadata: dict[str, str]
) -> Tallies:
    """As the path's `sole_writer`. Returns what the file covers. A part never straddles two row groups."""
    schema = SCHEMA.with_metadata({FORMAT_KEY: str(FORMAT_VERSION), **metadata})
    coverage: Tallies = {}
    groups = 0
    with drafting(path) as file:
        with pq.ParquetWriter(
            file,
            schema,
            compression="zstd",
            use_dictionary=[name for name in SCHEMA.names if name not in _VALUE_COLUMNS],
            write_page_checksum=True,
        ) as writer:
            for group in _row_groups(parts, max(_FEWEST_GROUP_ROWS, rows // _MOST_GROUPS), coverage):
                writer.write_table(group, row_group_size=len(group))
                groups += 1
            writer.add_key_value_metadata(
                {COVERAGE_KEY: json.dumps(coverage, default=sorted), CHECKSUMS_KEY: blank_checksums(groups)}
            )
        seal(file)
    return coverage


def _row_groups(
    parts: Iterable[tuple[pa.Table, Tallies]], size: int, coverage: Tallies
) -> Iterator[pa.Table]:
    waiting: list[pa.Table] = []
    for table, covered in parts:
        _add(coverage, covered)
        waiting.append(table)
        if sum(map(len, waiting)) >= size:
            yield pa.concat_tables(waiting)
            waiting = []
    if waiting:
        yield pa.concat_tables(waiting)


def _add(coverage: Tallies, more: Tallies) -> None:
    for pivotal, figures in more.items():
        entry = coverage.setdefault(pivotal, {})
        for key, value in figures.items():
            if isinstance(value, list):
                entry.setdefault(key, set()).update(value)
            elif key in ("distributions", "rows"):
                entry[key] = entry.get(key, 0) + value
            else:
                entry[key] = max(entry.get(key, 0), value)
