"""Writing a file so that a failure is one clear message and leaves nothing half-written."""

import os
import secrets
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import BinaryIO

from lifepivot.common.errors import LifepivotError
from lifepivot.common.loading import imported
from lifepivot.common.paths import explained, is_an_input
from lifepivot.common.permissions import open_like


def check_writable(path: Path) -> None:
    """Find out before the work, not after it, whether `path` can be written without destroying an input."""
    with explained("write", path):
        if not path.parent.is_dir():
            raise LifepivotError(f"cannot write {path}: the folder {path.parent} does not exist")
        if path.exists():
            if not path.is_file():
                kind = "a folder" if path.is_dir() else "not an ordinary file"
                raise LifepivotError(f"cannot write {path}: it is {kind}; name a file")
            _check_is_no_input(path)
            if not os.access(path, os.W_OK):
                raise LifepivotError(f"cannot write {path}: it is read-only")
        probe = _draft_of(path)
        probe.touch(exist_ok=False)
        probe.unlink(missing_ok=True)


def _draft_of(path: Path) -> Path:
    real = path.resolve()
    return real.with_name(f".{real.name}.{secrets.token_hex(4)}.draft")


def _check_is_no_input(path: Path) -> None:
    if is_an_input(path):
        raise LifepivotError(f"cannot write {path}: it is also the input; name another file")


def already_writing(path: Path) -> LifepivotError:
    return LifepivotError(
        f"another build is writing {path}, or an export is; wait for it, or choose another output"
    )


@contextmanager
def sole_writer(path: Path) -> Iterator[None]:
    """Of any number of threads and processes that enter together, exactly one is not refused.

    The lock dies with its process, so any draft that is found under it was left by a writer that was killed.
    """
    filelock = imported("filelock")
    real = path.resolve()
    lock_path = real.with_name(f".{real.name}.lock")
    lock = filelock.FileLock(lock_path, thread_local=False)
    with explained("lock", lock_path):
        try:
            # A writer that has just ended takes its file with it, and filelock then needs a second try.
            lock.acquire(timeout=0.01, poll_interval=0.002)
        except filelock.Timeout:
            raise already_writing(path) from None
    try:
        _remove_drafts(real)
        yield
    finally:
        # Removed while still locked, so that no other writer can hold it by then. Windows refuses that.
        with suppress(OSError):
            lock_path.unlink()
        lock.release()


def _remove_drafts(real: Path) -> None:
    with suppress(OSError):
        for entry in real.parent.glob(".*.draft"):
            if entry.name.rsplit(".", 2)[0] == f".{real.name}":
                entry.unlink(missing_ok=True)  # it may be the probe of a writer that is about to be refused


def _replace(draft: Path, path: Path) -> None:
    try:
        draft.replace(path.resolve())
    except PermissionError:
        if sys.platform != "win32":
            raise
        raise LifepivotError(
            f"cannot write {path}: Windows does not replace a file that a program has open; "
            "close it there, and try again"
        ) from None


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A draft that takes the place of `path`, and its mode, only once it is whole and on disk."""
    with sole_writer(path), drafting(path) as file:
        yield file


@contextmanager
def drafting(path: Path) -> Iterator[BinaryIO]:
    """The same, for one who is the `sole_writer` already."""
    draft = _draft_of(path)
    try:
        with explained("write", path):
            with open(draft, "x+b", opener=partial(open_like, path)) as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            _check_is_no_input(path)  # it may have been read since the first check
            _replace(draft, path)
    finally:
        with suppress(OSError):
            draft.unlink()
