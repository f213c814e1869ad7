"""Reading a path that a user gives. A failure is one clear message, and an input is never overwritten."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO

from lifepivot.common.errors import LifepivotError

PathLike = str | os.PathLike[str]

# The device and number of each file that the present command has read, whatever name it went by.
_INPUTS: ContextVar[set[tuple[int, int]] | None] = ContextVar("inputs", default=None)


def as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "\0" in str(path):
        raise LifepivotError(f"expected the path of a file, not {path!r:.60}")
    return Path(path)


@contextmanager
def explained(action: str, path: Path) -> Iterator[None]:
    """Turn the operating system's refusal to `action` this path into a message."""
    try:
        yield
    except OSError as error:
        raise LifepivotError(f"cannot {action} {path}: {error.strerror or error}") from None


def read_bytes(path: Path, limit: int, remedy: str = "split it") -> bytes:
    with explained("read", path), path.open("rb") as file:
        return read_limited(file, str(path), limit, remedy)


def read_limited(file: BinaryIO, name: str, limit: int, remedy: str = "split it") -> bytes:
    with suppress(OSError):  # a stream in memory has no descriptor
        note_input(file.fileno())
    content = file.read(limit + 1)
    if len(content) > limit:
        raise LifepivotError(f"{name} is past the size limit of {limit // 10**6} MB; {remedy}")
    return content


@contextmanager
def keeping_inputs() -> Iterator[None]:
    """No file that is read in here can be replaced in here."""
    token = _INPUTS.set(set(_INPUTS.get() or ()))
    try:
        yield
    finally:
        _INPUTS.reset(token)


def note_input(file: PathLike | int) -> None:
    if (inputs := _INPUTS.get()) is not None:
        with suppress(OSError, ValueError):
            inputs.add(_identity_of(file))


def is_an_input(path: Path) -> bool:
    return path.exists() and _identity_of(path) in (_INPUTS.get() or ())


@cache
def note_every_opening() -> None:
    """A user's own code may read anything. Python has no way to undo this, so it waits until some is run."""

    def hear(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and not arguments[2] & (os.O_WRONLY | os.O_RDWR):
            note_input(arguments[0])

    sys.addaudithook(hear)


def _identity_of(file: PathLike | int) -> tuple[int, int]:
    status = os.stat(file)
    return status.st_dev, status.st_ino
