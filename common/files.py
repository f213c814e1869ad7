"""Reading and writing a user's files. A failure is one clear message, and leaves nothing half-written."""

import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache, partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from lifepivot.common.errors import LifepivotError
from lifepivot.common.loading import imported

PathLike = str | os.PathLike[str]

# The device and number of each file that the present command has read, whatever name it went by.
_INPUTS: ContextVar[set[tuple[int, int]] | None] = ContextVar("inputs", default=None)

_OWNER_ONLY = stat.S_IRUSR | stat.S_IWUSR

# Those that spreadsheets save in. With more to choose from, a short file is more often taken for another.
_UNICODE = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
_CODE_PAGES = ("cp1250", "cp1251", "cp1252", "cp932", "gb18030")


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
        return _read_limited(file, str(path), limit, remedy)


def read_input(path: object, limit: int, remedy: str = "split it") -> tuple[str, bytes]:
    """What to call it, and its bytes. "-" is standard input."""
    if not (isinstance(path, str) and path == "-"):
        return str(as_path(path)), read_bytes(as_path(path), limit, remedy)
    if sys.stdin is None:
        raise LifepivotError("standard input is closed; name a file")
    return "standard input", _read_limited(sys.stdin.buffer, "standard input", limit, remedy)


def _read_limited(file: BinaryIO, name: str, limit: int, remedy: str) -> bytes:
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


def _is_an_input(path: Path) -> bool:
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


def open_like(model: Path, path: str | Path, flags: int, *, owner_writes: bool = False) -> int:
    """`os.open`, giving `path` the mode, group and owner of `model` if that exists, as far as is allowed."""
    try:
        wanted = model.stat()
    except FileNotFoundError:
        return os.open(path, flags, 0o666)
    # Private from the start: whoever opened it before a chmod could go on reading after it.
    descriptor = os.open(path, flags, _OWNER_ONLY)
    if sys.platform != "win32":
        mode = stat.S_IMODE(wanted.st_mode) | (_OWNER_ONLY if owner_writes else 0)
        for owner, group in (-1, wanted.st_gid), (wanted.st_uid, -1):
            with suppress(OSError):
                os.fchown(descriptor, owner, group)
        if os.fstat(descriptor).st_gid != wanted.st_gid:
            mode &= ~stat.S_IRWXG | (mode & stat.S_IRWXO) << 3  # another group gets only what everyone had
        with suppress(OSError):  # some file systems have no modes
            os.fchmod(descriptor, mode)
    return descriptor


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
    return real.with_name(f".{real.name}.{os.urandom(4).hex()}.draft")


def _check_is_no_input(path: Path) -> None:
    if _is_an_input(path):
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


class Decoded(NamedTuple):
    text: str
    may_be_garbled: bool  # a short file does not show which code page it is in


def decode(content: bytes, name: str) -> Decoded:
    """With every kind of line ending made one. A byte that has no letter is spelt out, so none is lost."""
    content = content.removesuffix(b"\x1a")  # with which DOS ends a file
    chardet = imported("chardet")
    found = chardet.detect(content, include_encodings=_UNICODE + _CODE_PAGES, max_bytes=len(content) + 1)
    if found["encoding"] is None:
        raise LifepivotError(f"{name}: the file is neither text nor a workbook; save it as CSV or .xlsx")
    text = content.decode(found["encoding"], errors="backslashreplace")
    text = text.replace("\ufeff", "").replace("\u200b", "").replace("\r\n", "\n").replace("\r", "\n")
    return Decoded(text, not found["encoding"].lower().startswith("utf"))
