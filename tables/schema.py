"""The table file's columns, metadata keys and checksums. `docs/formats.md` is the reference."""

import os
import zlib
from itertools import pairwise
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from lifepivot.reports.quantiles import COLUMNS

FORMAT_VERSION = 4

FORMAT_KEY = "lifepivot.format_version"
VERSION_KEY = "lifepivot.version"
ENGINE_KEY = "lifepivot.engine"
SPEC_KEY = "lifepivot.spec"
LATTICES_KEY = "lifepivot.lattices"
DEFINITIONS_KEY = "lifepivot.definitions"  # only where a user's own statistic is tabulated
GENERATORS_KEY = "lifepivot.generators"  # only where a user's function is a parent
COVERAGE_KEY = "lifepivot.coverage"
CHECKSUMS_KEY = "lifepivot.checksums"

_TYPES = {str: pa.string(), int: pa.int32(), float: pa.float64()}
_LARGE = ("replicates", "seed")

SCHEMA = pa.schema((name, pa.int64() if name in _LARGE else _TYPES[kind]) for name, kind in COLUMNS.items())

_DIGITS = 8
TRAILER_BYTES = 8  # the footer's length and the magic bytes


# Checksums over every byte of a table: one for each row group, and one for the footer.
#
# Parquet's own checksums cover page bodies only, so a flipped bit in a page header or in the footer
# could otherwise change a number unnoticed.


def blank_checksums(row_groups: int) -> str:
    """The placeholder that `seal` overwrites. The prefix makes it easy to find in the footer."""
    return "crc32:" + "0" * _DIGITS * (row_groups + 1)


def seal(file: BinaryIO) -> None:
    """Write the checksums into a finished Parquet file that holds their placeholder."""
    size = file.seek(0, os.SEEK_END)
    footer_start = size - footer_length(_read(file, (size - TRAILER_BYTES, size)))
    spans = [*group_spans(pq.read_metadata(file), footer_start), (footer_start, size)]
    placeholder = blank_checksums(len(spans) - 1).encode()
    footer = _read(file, spans[-1])
    sums = b"crc32:" + b"".join(_checksum(_read(file, span)) for span in spans)
    file.seek(footer_start + footer.rindex(placeholder))
    file.write(sums)


def footer_length(trailer: bytes) -> int:
    """The length of the footer, with the trailer that ends it."""
    return int.from_bytes(trailer[:4], "little") + TRAILER_BYTES


def group_spans(metadata: Any, footer_start: int) -> list[tuple[int, int]]:
    """The bytes of each row group; with the footer they are the whole file."""
    columns = (metadata.row_group(group).column(0) for group in range(1, metadata.num_row_groups))
    starts = (column.dictionary_page_offset or column.data_page_offset for column in columns)
    return list(pairwise([0, *starts, footer_start]))


def footer_is_intact(footer: bytes, checksums: bytes, row_groups: int) -> bool:
    return _checksum(footer.replace(checksums, blank_checksums(row_groups).encode())) == checksums[-_DIGITS:]


def group_is_intact(content: bytes, checksums: bytes, group: int) -> bool:
    return _checksum(content) == checksums.removeprefix(b"crc32:")[_DIGITS * group :][:_DIGITS]


def _read(file: BinaryIO, span: tuple[int, int]) -> bytes:
    file.seek(span[0])
    return file.read(span[1] - span[0])


def _checksum(content: bytes) -> bytes:
    return b"%08x" % zlib.crc32(content)
