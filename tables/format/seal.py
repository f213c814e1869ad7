"""Checksums over every byte of a table: one for each row group, and one for the footer.

Parquet's own checksums cover page bodies only, so a flipped bit in a page header or in the footer
could otherwise change a number unnoticed.
"""

import os
import zlib
from itertools import pairwise
from typing import Any, BinaryIO

import pyarrow.parquet as pq

_DIGITS = 8
_TRAILER = 8  # the footer's length and the magic bytes


def blank(row_groups: int) -> str:
    """The placeholder that `seal` overwrites. The prefix makes it easy to find in the footer."""
    return "crc32:" + "0" * _DIGITS * (row_groups + 1)


def seal(file: BinaryIO) -> None:
    """Write the checksums into a finished Parquet file that holds their placeholder."""
    spans = byte_spans(file, pq.read_metadata(file))
    placeholder, footer = blank(len(spans) - 1).encode(), _read(file, spans[-1])
    file_offset = spans[-1][0] + footer.rindex(placeholder)
    sums = b"crc32:" + b"".join(_checksum(_read(file, span)) for span in spans)
    file.seek(file_offset)
    file.write(sums)


def footer_span(file: BinaryIO) -> tuple[int, int]:
    end = file.seek(-_TRAILER, os.SEEK_END) + _TRAILER
    return end - _TRAILER - int.from_bytes(file.read(4), "little"), end


def byte_spans(file: BinaryIO, metadata: Any) -> list[tuple[int, int]]:
    """The bytes of each row group, then of the footer; together they are the whole file."""
    columns = (metadata.row_group(group).column(0) for group in range(1, metadata.num_row_groups))
    edges = [
        0,
        *(column.dictionary_page_offset or column.data_page_offset for column in columns),
        *footer_span(file),
    ]
    return list(pairwise(edges))


def footer_is_intact(file: BinaryIO, checksums: bytes, row_groups: int) -> bool:
    footer = _read(file, footer_span(file)).replace(checksums, blank(row_groups).encode())
    return _checksum(footer) == checksums[-_DIGITS:]


def group_is_intact(file: BinaryIO, checksums: bytes, group: int, span: tuple[int, int]) -> bool:
    return _checksum(_read(file, span)) == checksums.removeprefix(b"crc32:")[_DIGITS * group :][:_DIGITS]


def _read(file: BinaryIO, span: tuple[int, int]) -> bytes:
    file.seek(span[0])
    return file.read(span[1] - span[0])


def _checksum(content: bytes) -> bytes:
    return b"%08x" % zlib.crc32(content)
