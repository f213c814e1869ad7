"""Compiled kernels on disk. A fault in the cache costs a compilation, never an answer.

Numba chooses the folder and serialises the code, but its own files will not do. They are keyed to a
kernel's file and not to the files of what it calls, have no checksum, and are numbered through an index
in which two writers can pair one signature with another's code.
"""

import hashlib
import os
import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize

from lifepivot.engine.work.compiler import KERNEL_SOURCES, source_digest

_IMPORTED_SOURCE = source_digest(KERNEL_SOURCES)
_GENERATION = f"{_IMPORTED_SOURCE}-{numba.__version__}"
_CHECKSUM_BYTES = 4


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
    """What a Numba dispatcher takes as its cache. These interfaces are private, so any failure is a miss."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _KernelFiles(Path(self.cache_path), self._impl.filename_base)

    def load_overload(self, *arguments: Any) -> Any:
        with suppress(Exception):
            return super().load_overload(*arguments)
        return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            # After an upgrade under a running process, it is unknown which source this code came from.
            if source_digest(KERNEL_SOURCES) == _IMPORTED_SOURCE:
                super().save_overload(*arguments)


class _KernelFiles:
    """One file for each signature and processor, which holds its own checksum and key."""

    def __init__(self, folder: Path, kernel_name: str) -> None:
        self._folder = folder
        self._kernel_name = kernel_name

    def load(self, key: Any) -> Any:
        try:
            content = self._path(key).read_bytes()
        except OSError:
            return None
        checksum = content[:_CHECKSUM_BYTES]
        pickled = content[_CHECKSUM_BYTES:]
        if not pickled or checksum != _checksum(pickled):
            return None
        saved_key, code = pickle.loads(pickled)
        return code if saved_key == key else None

    def save(self, key: Any, code: Any) -> None:
        self._remove_other_generations()
        path = self._path(key)
        pickled = serialize.dumps((key, code))
        draft = path.with_suffix(f".{os.urandom(4).hex()}.nbc")
        try:
            draft.write_bytes(_checksum(pickled) + pickled)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._kernel_name}.*.nbc"):
            path.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        variant = hashlib.blake2b(str(key).encode(), digest_size=6).hexdigest()
        return self._folder / f"{self._kernel_name}.{_GENERATION}.{variant}.nbc"

    def _remove_other_generations(self) -> None:
        # Numba gives each folder of source its own folder of cache, so all of these files are ours.
        for path in self._folder.glob("*.nb[ci]"):
            if f".{_GENERATION}." not in path.name:
                with suppress(OSError):
                    path.unlink()


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(_CHECKSUM_BYTES)
