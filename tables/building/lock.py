"""The right to build one output. It dies with its process.

SQLite's lock cannot decide this: it is taken in steps, so two builds can each block the other's last step.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from lifepivot.schemes.errors import LifepivotError
from lifepivot.schemes.paths import explained

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl


def already_building(output: Path) -> LifepivotError:
    return LifepivotError(f"another build is writing {output}; wait for it, or choose another output")


@contextmanager
def sole_builder(output: Path) -> Iterator[None]:
    """Of any number of threads and processes that enter together, exactly one is not refused."""
    real = output.resolve()
    path = real.with_name(f".{real.name}.lock")
    with explained("lock", path):
        descriptor = _acquire(path)
    if descriptor is None:
        raise already_building(output)
    try:
        yield
    finally:
        # Removed while still locked, so that no other build can hold it by then. Windows instead
        # refuses to remove a file that anyone has open.
        if sys.platform == "win32":
            os.close(descriptor)
        with suppress(OSError):
            path.unlink()
        if sys.platform != "win32":
            os.close(descriptor)


def _acquire(path: Path) -> int | None:
    while True:
        descriptor, held = os.open(path, os.O_RDWR | os.O_CREAT, 0o666), False
        try:
            if not _try_lock(descriptor):
                return None
            # A build that ended since the file was opened has removed it, and a lock on that excludes nobody.
            with suppress(FileNotFoundError):
                held = os.path.samestat(os.fstat(descriptor), path.stat())
            if held:
                return descriptor
        finally:
            if not held:
                os.close(descriptor)


def _try_lock(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True
