"""From a spec to a table file, resumably."""

import json
import logging
import os
import secrets
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from lifepivot.common.errors import LifepivotError, warn
from lifepivot.common.files import (
    PathLike,
    already_writing,
    as_path,
    check_writable,
    explained,
    keeping_inputs,
    open_like,
    sole_writer,
)
from lifepivot.engine.quantile import Trials, warn_of_shortfall
from lifepivot.engine.work.compiler import engine_version, product_version
from lifepivot.engine.work.team import Meter, Progress, Team, chosen_cluster, thread_count
from lifepivot.reports.result import Report, Result
from lifepivot.schemes.distributions.parents import ParentLaw
from lifepivot.schemes.identity import Identity, SpotCheck, digest_of, spot_check_of, strict_digest, topics_of
from lifepivot.schemes.pivotals.own import OwnPivotal
from lifepivot.schemes.pivotals.user_files import Define
from lifepivot.tables.building.pieces import Outcome, Piece, run_on_cluster, run_on_threads, unpacked_rows
from lifepivot.tables.building.plan import measure, pieces
from lifepivot.tables.building.spec import Spec, SpecLike, read_spec
from lifepivot.tables.schema import (
    DEFINITIONS_KEY,
    ENGINE_KEY,
    GENERATORS_KEY,
    LATTICES_KEY,
    SPEC_KEY,
    VERSION_KEY,
)
from lifepivot.tables.table_file import Tallies, write_table


class Checkpoint:
    """Finished work, kept beside the output in SQLite, whose commits survive a kill or a full disk.

    It is filed under a fingerprint of the spec, the engine and any statistics. Other work is never read.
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


def _checkpoint_path(output: Path) -> Path:
    real = output.resolve()
    return real.with_name(f"{real.name}.partial")


@contextmanager
def checkpoint_for(output: Path, fingerprint: str) -> Iterator[Checkpoint]:
    """Lock the output and open its checkpoint, which is removed on success, or if it holds nothing."""
    # SQLite's own lock is taken in steps, so two builds could each block the other's last step.
    with sole_writer(output):
        path = _checkpoint_path(output)
        if not path.is_symlink():  # what a link points to is not ours to give away
            with explained("save work to", path):
                os.close(open_like(output, path, os.O_RDWR | os.O_CREAT, owner_writes=True))
        with _opened(output, fingerprint) as checkpoint:
            yield checkpoint


@contextmanager
def _opened(output: Path, fingerprint: str) -> Iterator[Checkpoint]:
    path = _checkpoint_path(output)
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
    path = _checkpoint_path(output)
    code = error.sqlite_errorcode & 0xFF
    if code == sqlite3.SQLITE_BUSY:
        return already_writing(output)
    if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR):
        return LifepivotError(f"{path} is not usable saved work ({error}); delete it and build again")
    return LifepivotError(
        f"cannot save work to {path}: {error}. If the disk is full, make room; "
        "the same command then carries on"
    )


@dataclass(frozen=True)
class Built(Result):
    """What a build wrote. `resumed` counts the distributions that an earlier, broken run had finished."""

    path: Path
    schemes: int
    distributions: int
    rows: int
    resumed: int
    _plain_error: float = field(default=0.0, kw_only=True, repr=False, compare=False)

    def printout(self) -> Report:
        resumed = f" ({self.resumed:,} resumed from saved work)" if self.resumed else ""
        counts = (
            f"{self.schemes:,} schemes, {self.distributions:,} distributions{resumed}, {self.rows:,} rows"
        )
        lines = [f"Wrote {self.path}: {counts}"]
        if self._plain_error:
            percent = float(f"{100 * self._plain_error:.2g}")
            lines.append(
                f"The largest standard error is {percent:g}% of its quantile. "
                "For more precision, set rel_error in the spec, such as "
                f"rel_error = {min(2e-3, self._plain_error / 4):.1g}"
            )
        return Report(opening=lines)


@keeping_inputs()
def build(
    spec: SpecLike,
    output: PathLike,
    threads: int | None = None,
    *,
    define: Define | None = None,
    scheduler: str | None = None,
    client: Any = None,
    progress: Progress | None = None,
) -> Built:
    """Compute every row of a spec and write them to a Parquet file, whole or not at all.

    Finished work is kept in `OUTPUT.partial`, so the same call carries on after an interruption.

    Parameters
    ----------
    spec, output : a TOML file, or a mapping of the same shape; and the file to write.
    define : your own statistics, which the spec names: results of `@pivotal`, or Python files that hold them;
        and likewise any functions that it names as parents.
    threads : local threads; all cores by default.
    scheduler, client : the address of a Dask scheduler, or a `distributed.Client`, to run on instead.
    progress : called now and then, from any thread, with the share of the work that is done.

    Returns
    -------
    `Built`, with the counts of what was written.

    Raises
    ------
    LifepivotError : if the spec is faulty, a function of yours fails, or the file cannot be written.
    """
    checked = read_spec(spec, define)
    path = as_path(output)
    local_threads = thread_count(threads)
    cluster = chosen_cluster(threads, scheduler, client)
    plan = measure(checked)
    meter = Meter(progress, plan.distributions)
    resumed = 0
    names: list[str] = []
    probes = [checked.first_case(own) for own in checked.own_pivotals]
    identities = {case.own: Identity.of(case) for case in probes if case.own}
    spot_checks: dict[str, dict[str, SpotCheck]] = {case.pivotal: {} for case in probes}

    generators = {law: Identity.of_parent(law) for law in checked.own_parents}
    fingerprint = _fingerprint(checked, identities, generators)
    check_writable(path)
    with checkpoint_for(path, fingerprint) as checkpoint, Team(1) as team:
        trials = Trials(team)

        def unfinished() -> Iterator[Piece]:
            nonlocal resumed
            for piece in pieces(checked, plan):
                own_cases = piece.own_cases()
                # Saved work is used only if a user's function still gives the values that it gave then.
                if tried := trials.run(own_cases):
                    piece = piece._replace(
                        name=f"{piece.name} {digest_of(*(each.values.tobytes() for each in tried))}",
                        tried=tried,
                    )
                for case in own_cases:
                    for topic in topics_of(case):
                        if topic not in spot_checks[case.pivotal]:
                            spot_checks[case.pivotal][topic] = spot_check_of(case)
                names.append(piece.name)
                if (saved := checkpoint.load(piece.name)) is None:
                    yield piece
                else:
                    resumed += saved.distributions
                    meter.add(piece.size)

        if cluster is None:
            outcomes = run_on_threads(unfinished(), local_threads, meter)
        else:
            outcomes = run_on_cluster(unfinished(), [*checked.variants, *probes], cluster, meter)
        with closing(outcomes):
            for name, outcome in outcomes:
                checkpoint.save(name, outcome)
        shortfalls: list[tuple[float, str]] = []
        with_steps: set[str] = set()
        parts = _saved(names, checkpoint, path, shortfalls, with_steps)
        metadata = _metadata(checked, identities, generators, spot_checks, trials)
        coverage = write_table(path, parts, plan.rows, metadata)
    warn_of_shortfall(shortfalls)
    plain_error = 0.0
    if not any(section.settings.rel_error for section in checked.sections):
        # At a step the se is the whole way to the next value, and more work may never lessen it.
        smooth = [
            each for name, each in coverage.items() if "mc" in each["methods"] and name not in with_steps
        ]
        plain_error = max((each["worst_rel_error"] for each in smooth), default=0)
    return Built(path, plan.schemes, plan.distributions, plan.rows, resumed, _plain_error=plain_error)


def _saved(
    names: list[str],
    checkpoint: Checkpoint,
    path: Path,
    shortfalls: list[tuple[float, str]],
    with_steps: set[str],
) -> Iterator[tuple[Any, Tallies]]:
    """Adds to `shortfalls`, and to the names of the pivotals `with_steps`."""
    for name in names:
        outcome = checkpoint.load(name)
        if outcome is None:
            raise LifepivotError(
                f"work saved in {_checkpoint_path(path)} was damaged; run the same command again"
            )
        shortfalls += outcome.shortfalls
        rows = unpacked_rows(outcome.rows)
        if rows["attained"].null_count < len(rows):
            with_steps.update(rows.filter(rows["attained"].is_valid())["pivotal"].to_pylist())
        yield rows, outcome.coverage


def _fingerprint(
    spec: Spec, identities: dict[OwnPivotal, Identity], generators: dict[ParentLaw, Identity]
) -> str:
    """In doubt about a user's function, it is one that no other run has."""
    digests = [
        strict_digest(own, (identity, own.drops_undefined, own.is_vectorized))
        for own, identity in identities.items()
    ]
    digests += [strict_digest(law.given, identity) for law, identity in generators.items()]
    return " ".join(
        [digest_of(engine_version(), spec.content), *(each or secrets.token_hex() for each in digests)]
    )


def _metadata(
    spec: Spec,
    identities: dict[OwnPivotal, Identity],
    generators: dict[ParentLaw, Identity],
    spot_checks: dict[str, dict[str, SpotCheck]],
    trials: Trials,
) -> dict[str, str]:
    metadata = {
        VERSION_KEY: product_version(),
        ENGINE_KEY: engine_version(),
        SPEC_KEY: spec.text,
        LATTICES_KEY: json.dumps([asdict(section.lattice) for section in spec.sections if section.lattice]),
    }
    records = {
        own.name: {
            "doc": own.summary,
            "digest": identity.digest,
            "predicts": own.takes_j,
            "parameters": own.parameters,
            "not_pivotal": trials.moved_by.get(own.name, {}),
            "unlike_its_twin": own.name in trials.unlike_their_twins,
            "identity": identity._asdict(),
            "spot_checks": spot_checks[own.name],
        }
        for own, identity in identities.items()
    }
    of_parents = {law.text: identity._asdict() for law, identity in generators.items()}
    of_own_code = {DEFINITIONS_KEY: records, GENERATORS_KEY: of_parents}
    return metadata | {key: json.dumps(each) for key, each in of_own_code.items() if each}
