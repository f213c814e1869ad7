"""Opening a file that nobody may read who could not read the file that it stands in for."""

import os
import stat
import sys
from contextlib import suppress
from pathlib import Path

_OWNER_ONLY = stat.S_IRUSR | stat.S_IWUSR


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
