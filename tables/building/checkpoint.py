"""A build's finished work, kept beside the output until the table is whole.

SQLite supplies what this needs on every system: commits that survive a kill or a full disk.
"""

import json
import logging
import os
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from lifepivot.common.errors import LifepivotError, warn
from lifepivot.common.files import already_writing, explained, open_like, sole_writer
from lifepivot.tables.building.pieces import Outcome


class Checkpoint:
    """Work is filed under a fingerprint: of the spec and the engine, and then of any statistics.

    Other work is never read.
    """

    def __init__(self, database: sqlite3.Connection, fingerprint: str) -> None:
        self._database = database
        self._fingerprint = fingerprint

    def save(self, name: str, outcome: Outcome) -> None:
        summary = json.dumps(outcome[1:])
        self._database.execute(
            "INSERT OR REPLACE INTO work VALUES (?, ?, ?, ?, ?)",
            (self._fingerprint, name, outcome.rows, summary, _checksum(outcome.rows, summary)),
        )

    def load(self, name: str) -> Outcome | None:
        """None if the piece was not saved, or not saved whole."""
        row = self._database.execute(
            "SELECT * FROM work WHERE fingerprint = ? AND name = ?", (self._fingerprint, name)
        ).fetchone()
        *_, rows, summary, checksum = row or (None, None, None)
        if (
            not isinstance(rows, bytes)
            or not isinstance(summary, str)
            or _checksum(rows, summary) != checksum
        ):
            return None
        coverage, shortfalls = json.loads(summary)
        return Outcome(rows, coverage, list(map(tuple, shortfalls)))


def _checksum(rows: bytes, summary: str) -> int:
    return zlib.crc32(summary.encode(), zlib.crc32(rows))


def checkpoint_path(output: Path) -> Path:
    real = output.resolve()
    return real.with_name(f"{real.name}.partial")


@contextmanager
def checkpoint_for(output: Path, fingerprint: str) -> Iterator[Checkpoint]:
    """Lock the output and open its checkpoint, which is removed on success, or if it holds nothing."""
    # SQLite's own lock is taken in steps, so two builds could each block the other's last step.
    with sole_writer(output):
        path = checkpoint_path(output)
        if not path.is_symlink():  # what a link points to is not ours to give away
            with explained("save work to", path):
                os.close(open_like(output, path, os.O_RDWR | os.O_CREAT, owner_writes=True))
        with _opened(output, fingerprint) as checkpoint:
            yield checkpoint


@contextmanager
def _opened(output: Path, fingerprint: str) -> Iterator[Checkpoint]:
    path = checkpoint_path(output)
    try:
        database = sqlite3.connect(path, timeout=0, isolation_level=None)  # every statement commits
    except sqlite3.Error as error:
        raise _explain(error, output) from None
    keep = False
    with suppress(OSError):
        keep = path.stat().st_size > 0
    try:
        _prepare(database)
        _tell_of_other_work(database, fingerprint, path)
        try:
            yield Checkpoint(database, fingerprint)
            keep = False
        except BaseException:
            keep = True
            with suppress(sqlite3.Error):
                keep = database.execute("SELECT 1 FROM work").fetchone() is not None
            raise
    except sqlite3.Error as error:
        keep = keep or error.sqlite_errorcode == sqlite3.SQLITE_BUSY
        raise _explain(error, output) from None
    finally:
        database.close()
        if not keep:
            with suppress(OSError):
                path.unlink()


def _tell_of_other_work(database: sqlite3.Connection, fingerprint: str, path: Path) -> None:
    others = [
        each for (each,) in database.execute("SELECT DISTINCT fingerprint FROM work") if each != fingerprint
    ]
    if any(str(each).partition(" ")[0] != fingerprint.partition(" ")[0] for each in others):
        warn(f"{path} holds work from another spec or engine version; none of that is used")
    elif others:
        logging.getLogger("lifepivot").info(
            "starting afresh: a statistic, or what it reads, may have changed"
        )


def _prepare(database: sqlite3.Connection) -> None:
    database.execute("PRAGMA locking_mode = EXCLUSIVE")
    # A power cut may cost saved work, which is cheaper than a flush at every commit; checksums catch it.
    database.execute("PRAGMA synchronous = OFF")
    database.execute("BEGIN EXCLUSIVE")
    database.execute(
        "CREATE TABLE IF NOT EXISTS work"
        " (fingerprint TEXT, name TEXT, results BLOB, summary TEXT, checksum INTEGER,"
        " PRIMARY KEY (fingerprint, name))"
    )
    database.commit()


def _explain(error: sqlite3.Error, output: Path) -> LifepivotError:
    path = checkpoint_path(output)
    code = error.sqlite_errorcode & 0xFF
    if code == sqlite3.SQLITE_BUSY:
        return already_writing(output)
    if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR):
        return LifepivotError(f"{path} is not usable saved work ({error}); delete it and build again")
    return LifepivotError(
        f"cannot save work to {path}: {error}. If the disk is full, make room; "
        "the same command then carries on"
    )
