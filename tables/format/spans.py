"""Reading spans of a file's bytes, with no position that threads or forked processes share."""

import io
import os
import threading
import weakref
from pathlib import Path

from lifepivot.common.errors import LifepivotError
from lifepivot.common.paths import explained, note_input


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
