"""Commands that make and examine table files."""

import json
import logging
import sys
from dataclasses import asdict
from typing import Any

import click

import lifepivot as lp
from lifepivot.cli import options
from lifepivot.cli.options import example, given
from lifepivot.cli.output import duration, print_rows, size
from lifepivot.cli.terminal import progress_bar


@click.command(epilog=example("reproduce --out published"))
@click.option("--out", metavar="DIR", default="published", show_default=True, help="The folder to write to.")
@options.precision
def reproduce(**asked: Any) -> None:
    """Recompute the papers' tables, and compare with the print."""
    with progress_bar("computing") as progress:
        result = lp.reproduce(progress=progress, **given(asked))
    click.echo(f"{result}\n\nWrote {result.table} and {result.report}")


@click.command(
    epilog=example("build examples/named.toml -o named.parquet", "build examples/atlas.toml --dry-run")
)
@click.argument("spec")
@click.option("-o", "--output", metavar="FILE", help="The Parquet file to write.")
@options.threads
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster, not on local threads.")
@click.option("--dry-run", is_flag=True, help="Only count the work, and estimate its time and size.")
def build(spec: str, output: str | None, threads: int | None, scheduler: str | None, dry_run: bool) -> None:
    """Build a table from a TOML spec.

    If it is interrupted, the same command carries on from the finished work.
    """
    if dry_run:
        from lifepivot.engine.team import thread_count

        plan, cores = lp.dry_run(spec), thread_count(threads)
        click.echo(f"{plan.schemes:,} schemes, {plan.distributions:,} distributions, {plan.rows:,} rows")
        click.echo(
            f"Estimated time: {duration(plan.core_seconds / cores)} on {cores} core{'s' * (cores > 1)}"
        )
        click.echo(f"Estimated size: {size(plan.bytes)}")
        return
    if output is None:
        raise click.UsageError("give the file to write with -o FILE.parquet, or use --dry-run")
    if scheduler is not None:
        logging.disable()  # Dask logs tracebacks for the failures that the build reports in a line
    with progress_bar("building") as progress:
        built = lp.build(spec, output, threads, scheduler=scheduler, progress=progress)
    resumed = f" ({built.resumed:,} resumed from saved work)" if built.resumed else ""
    click.echo(
        f"Wrote {built.path}: {built.schemes:,} schemes, {built.distributions:,} distributions{resumed}, "
        f"{built.rows:,} rows"
    )


@click.command(epilog=example("info", "info named.parquet --format json"))
@click.argument("file", required=False)
@click.option("--format", type=options.choice("table", "json"), default="table", show_default=True)
def info(file: str | None, format: str) -> None:
    """Say what a table covers, how precisely, and how it was made.

    With no FILE, the table in the package.
    """
    from lifepivot.tables.lookup.info import spell

    with lp.open_table(file) as table:
        found = table.info()
    if format == "json":
        click.echo(json.dumps([asdict(found)], indent=2, default=str))
        return
    click.echo(f"{found.path}: {found.rows:,} rows, {size(found.bytes)}")
    click.echo(
        f"Format version {found.format_version}, made by lifepivot {found.version} (engine {found.engine})\n"
    )
    rows = [
        {
            "pivotal": part.pivotal,
            "distributions": part.distributions,
            "n": spell(part.n),
            "p": f"{len(part.p)} from {part.p[0]} to {part.p[-1]}",
            "method": ", ".join(part.methods),
            "most replicates": part.most_replicates or None,
            "seed": spell(part.seeds) or None,
            "worst se/quantile": f"{part.worst_rel_error:.2g}",
        }
        for part in found.pivotals
    ]
    print_rows(rows, "table")
    for part in (part for part in found.pivotals if part.dists):
        shares = f", at the shares {', '.join(map(str, part.shares))}" * bool(part.shares)
        click.echo(f"{part.pivotal} is for {', '.join(part.dists)}{shares}")
    for lattice in found.lattices:
        click.echo(f"\nInterpolates between schemes for {lattice}")
    click.echo(
        f"\nSpec:\n{found.spec[:4000].rstrip()}"
        + "\n... (--format json has it all)" * (len(found.spec) > 4000)
    )


@click.command(epilog=example("verify named.parquet"))
@click.argument("file", required=False)
@click.option("--sample", type=int, help="Distributions to recompute; 0 needs no compiler.  [default: 12]")
@options.threads
def verify(file: str | None, **asked: Any) -> None:
    """Check a table's checksums and order, and recompute a sample.

    With no FILE, the table in the package.
    """
    result = lp.verify(file, **given(asked))
    click.echo(
        f"OK: every checksum passes; all {result.distributions:,} distributions ({result.rows:,} rows) "
        "are monotone"
    )
    if result.recomputed:
        click.echo(
            f"OK: {result.recomputed} cells recomputed; the largest difference is {result.worst:.1f} "
            "standard errors"
        )


@click.command(
    epilog=example(
        "export named.parquet -o named.csv", "export --pivotal u1 --n 5 -p 0.9 -p 0.95 --format markdown"
    )
)
@click.argument("file", required=False)
@click.option("-o", "--output", metavar="FILE", help="A .csv, .md or .tex file.  [default: standard output]")
@click.option(
    "--format", type=options.choice("csv", "markdown", "latex"), help="[default: by the ending, or csv]"
)
@click.option("--pivotal", "pivotals", multiple=True, help="Only this pivotal; may be repeated.")
@click.option("--n", type=int, multiple=True, help="Only this n; may be repeated.")
@click.option("-p", type=float, multiple=True, help="Only this probability; may be repeated.")
@click.option("--dist", "dists", multiple=True, help="Only this distribution; may be repeated.")
@click.option("--share", "shares", type=float, multiple=True, help="Only this share; may be repeated.")
def export(file: str | None, output: str | None, **asked: Any) -> None:
    """Write a table as CSV, Markdown or LaTeX.

    With no FILE, the table in the package.
    """
    lp.export(file, output or sys.stdout, **given(asked))
