"""From a spec to a table file, resumably."""

import json
import secrets
from collections.abc import Iterator
from contextlib import closing
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from lifepivot.common.errors import LifepivotError
from lifepivot.common.files import PathLike, as_path, check_writable, keeping_inputs
from lifepivot.engine.quantile import Trials, warn_of_shortfall
from lifepivot.engine.work.compiler import engine_version, product_version
from lifepivot.engine.work.team import Meter, Progress, Team, thread_count
from lifepivot.reports.result import Report, Result
from lifepivot.schemes.identity import Identity, SpotCheck, digest_of, spot_check_of, strict_digest, topics_of
from lifepivot.schemes.pivotals.own import OwnPivotal
from lifepivot.schemes.pivotals.user_files import Define
from lifepivot.tables.building.checkpoint import Checkpoint, checkpoint_for, checkpoint_path
from lifepivot.tables.building.cluster import run_on_cluster
from lifepivot.tables.building.pieces import Piece, run_on_threads, unpacked_rows
from lifepivot.tables.building.plan import measure, pieces
from lifepivot.tables.building.spec import Spec, SpecLike, read_spec
from lifepivot.tables.schema import DEFINITIONS_KEY, ENGINE_KEY, LATTICES_KEY, SPEC_KEY, VERSION_KEY
from lifepivot.tables.writer import Tallies, write_table


@dataclass(frozen=True)
class Built(Result):
    """What a build wrote. `resumed` counts the distributions that an earlier, broken run had finished."""

    path: Path
    schemes: int
    distributions: int
    rows: int
    resumed: int
    _plain_error: float = field(default=0.0, kw_only=True, repr=False, compare=False)

    def _report(self) -> Report:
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
    define : your own statistics, which the spec names: results of `@pivotal`, or Python files that hold them.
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
    cluster = client if client is not None else scheduler
    if sum(option is not None for option in (threads, scheduler, client)) > 1:
        raise LifepivotError(
            "give only one of threads, scheduler and client; a cluster's workers set their own threads"
        )
    plan = measure(checked)
    meter = Meter(progress, plan.distributions)
    resumed = 0
    names: list[str] = []
    probes = [checked.first_case(own) for own in checked.own_pivotals]
    identities = {case.own: Identity.of(case) for case in probes if case.own}
    spot_checks: dict[str, dict[str, SpotCheck]] = {case.pivotal: {} for case in probes}

    fingerprint = _fingerprint(checked, identities)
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
                        name=f"{piece.name} {digest_of(*(each.tobytes() for each in tried))}", tried=tried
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
            outcomes = run_on_cluster(unfinished(), probes, cluster, meter)
        with closing(outcomes):
            for name, outcome in outcomes:
                checkpoint.save(name, outcome)
        shortfalls: list[tuple[float, str]] = []
        with_steps: set[str] = set()
        parts = _saved(names, checkpoint, path, shortfalls, with_steps)
        coverage = write_table(path, parts, plan.rows, _metadata(checked, identities, spot_checks, trials))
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
                f"work saved in {checkpoint_path(path)} was damaged; run the same command again"
            )
        shortfalls += outcome.shortfalls
        rows = unpacked_rows(outcome.rows)
        if rows["attained"].null_count < len(rows):
            with_steps.update(rows.filter(rows["attained"].is_valid())["pivotal"].to_pylist())
        yield rows, outcome.coverage


def _fingerprint(spec: Spec, identities: dict[OwnPivotal, Identity]) -> str:
    """In doubt about a statistic, it is one that no other run has."""
    code = [strict_digest(own, identity) or secrets.token_hex() for own, identity in identities.items()]
    return " ".join([digest_of(engine_version(), spec.content), *code])


def _metadata(
    spec: Spec,
    identities: dict[OwnPivotal, Identity],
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
    return metadata | {DEFINITIONS_KEY: json.dumps(records)} if records else metadata
