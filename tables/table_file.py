"""Reading a table file's row groups, each only after its checksum; and streaming rows into one."""

import io
import json
import os
import threading
import weakref
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from lifepivot.common.errors import LifepivotError
from lifepivot.common.files import drafting, explained, note_input
from lifepivot.common.spelling import command
from lifepivot.tables.schema import (
    CHECKSUMS_KEY,
    COVERAGE_KEY,
    FORMAT_KEY,
    FORMAT_VERSION,
    SCHEMA,
    TRAILER_BYTES,
    blank_checksums,
    footer_is_intact,
    footer_length,
    group_is_intact,
    group_spans,
    seal,
)

_MAGIC = b"PAR1"
_COUNTS = frozenset("rklms")  # `observed` says the same
_TEXT_COLUMNS = [field.name for field in SCHEMA if field.type == pa.string()]

# For each pivotal: counts, which add; maxima; and lists of the values that occur.
Tallies = dict[str, dict[str, Any]]

# A lookup reads one row group, but every open reads the footer, which lists them all.
_FEWEST_GROUP_ROWS = 12_000
_MOST_GROUPS = 1000
_VALUE_COLUMNS = ("quantile", "se")


class SharedFile:
    """An open file. It is not mapped into memory, where its being cut short would kill the process."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._seeking = threading.Lock()  # taken only on Windows, which has neither pread nor fork
        with explained("read", path):
            self._file = path.open("rb", buffering=0)
            note_input(self._file.fileno())
            self.close = weakref.finalize(self, self._file.close)
            self.size = os.fstat(self._file.fileno()).st_size

    def read(self, start: int, end: int) -> bytes:
        """Fewer bytes than asked for only if the file ends first."""
        content = b""
        try:
            with explained("read", self._path):
                while start < end and (piece := self._read_some(start, end - start)):
                    content += piece
                    start += len(piece)
        except ValueError:
            if not self._file.closed:
                raise
        # Checked last: if another thread closed the file meanwhile, its descriptor may name another file.
        if self._file.closed:
            raise LifepivotError(f"{self._path} has been closed; open it again")
        return content

    def _read_some(self, start: int, most: int) -> bytes:
        if hasattr(os, "pread"):
            return os.pread(self._file.fileno(), most, start)
        with self._seeking:
            self._file.seek(start)
            return self._file.read(most)


class Excerpt(io.RawIOBase):
    """Bytes in memory that stand in for a file of `size` bytes, in which they begin at `start`."""

    def __init__(self, content: bytes, start: int, size: int) -> None:
        self._content = content
        self._start = start
        self._size = size
        self._position = start

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origin = {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self._size}[whence]
        self._position = origin + offset
        return self._position

    def read(self, size: int = -1) -> bytes:
        first = self._position - self._start
        piece = b"" if first < 0 else self._content[first : None if size < 0 else first + size]
        self._position += len(piece)
        return piece


class TableFile:
    """An open table, for any number of threads and forked processes.

    It keeps reading the file that it opened, even if a new build replaces that. Each part is read once,
    so the bytes that pass a checksum are the bytes that are parsed.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._file = SharedFile(path)
        self.size = self._file.size
        footer = self._read_footer()
        self._described = self._parse(footer)
        self.metadata: dict[str, bytes] = {
            key.decode(errors="replace"): value for key, value in (self._described.metadata or {}).items()
        }
        self._check_identity(footer)
        self.columns: list[str] = self._described.schema.names  # an older version has fewer
        self.rows: int = self._described.num_rows
        self.coverage: dict[str, dict[str, Any]] = json.loads(self.metadata[COVERAGE_KEY])
        self._spans = group_spans(self._described, self.size - len(footer))
        self.groups = len(self._spans)

    def read(self, group: int, is_coded: bool = False) -> pa.Table:
        """With `is_coded`, text stays as a dictionary and its codes, and empty columns are left out."""
        start, end = self._spans[group]
        content = self._file.read(start, end)
        if not group_is_intact(content, self.metadata[CHECKSUMS_KEY], group):
            raise self._damaged(f"row group {group + 1} of {self.groups} fails its checksum")
        # Pre-buffering would hand the reads to Arrow's own threads.
        parquet = pq.ParquetFile(
            Excerpt(content, start, self.size),
            metadata=self._described,
            read_dictionary=[name for name in _TEXT_COLUMNS if is_coded and name in self.columns],
            pre_buffer=False,
        )
        return parquet.read_row_group(group, self._filled(group) if is_coded else None, use_threads=False)

    def bounds(self, group: int, column: str) -> tuple[Any, Any] | None:
        """The least and greatest value of a column in a row group, if recorded. Text comes as bytes."""
        statistics = self._described.row_group(group).column(SCHEMA.names.index(column)).statistics
        return (statistics.min_raw, statistics.max_raw) if statistics and statistics.has_min_max else None

    def close(self) -> None:
        self._file.close()

    def _filled(self, group: int) -> list[str]:
        """The columns that a lookup needs, and that hold something in this group."""
        described = self._described.row_group(group)
        wanted = (
            (name, described.column(at).statistics)
            for at, name in enumerate(self.columns)
            if name not in _COUNTS
        )
        return [
            name
            for name, found in wanted
            if not found or not found.has_null_count or found.null_count < described.num_rows
        ]

    def _read_footer(self) -> bytes:
        trailer = self._file.read(max(0, self.size - TRAILER_BYTES), self.size)
        length = footer_length(trailer)
        if not trailer.endswith(_MAGIC) or length > self.size:
            raise self._unreadable()
        return self._file.read(self.size - length, self.size)

    def _parse(self, footer: bytes) -> Any:
        try:
            return pq.ParquetFile(pa.BufferReader(footer)).metadata
        except (pa.ArrowException, OSError, ValueError):
            raise self._unreadable() from None

    def _check_identity(self, footer: bytes) -> None:
        version = self.metadata.get(FORMAT_KEY, b"")
        if not version.isdigit():
            raise LifepivotError(
                f"{self.path} is a Parquet file, but not a lifepivot table; {command('build')} makes one"
            )
        if int(version) > FORMAT_VERSION:
            raise LifepivotError(
                f"{self.path} has format version {int(version)}, newer than the {FORMAT_VERSION} "
                "that this release reads; upgrade lifepivot"
            )
        checksums = self.metadata.get(CHECKSUMS_KEY)
        if not checksums:
            raise self._damaged("its checksums are missing, as when another program rewrites it")
        if not footer_is_intact(footer, checksums, self._described.num_row_groups):
            raise self._damaged("its footer fails its checksum")

    def _unreadable(self) -> LifepivotError:
        if self._file.read(0, len(_MAGIC)) == _MAGIC:
            return self._damaged("it is cut short, or its footer is unreadable")
        return LifepivotError(f"{self.path} is not a Parquet file; {command('build')} makes a table")

    def _damaged(self, how: str) -> LifepivotError:
        return LifepivotError(f"{self.path} is damaged: {how}; copy or build it again")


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
