"""Commands that make and examine table files."""

import json
from dataclasses import asdict
from typing import Any

import click

import lifepivot as lp
from lifepivot.cli import options
from lifepivot.cli.options import example, given
from lifepivot.cli.terminal import document_stream, print_result, progress_bar
from lifepivot.common.spelling import option
from lifepivot.tables.export.formats import CENSORINGS, ENDINGS, FORMATS


@click.command(
    epilog=example(
        "reproduce --out published",
        "reproduce examples/classic/dixon.csv --define examples/classic/classic.py",
    )
)
@click.argument("printed", nargs=-1)
@click.option("--out", metavar="DIR", default="published", show_default=True, help="The folder to write to.")
@click.option(
    "--pivotal", metavar="NAME", help="The statistic in a PRINTED table, unless it has that column."
)
@options.define
@click.option("--dist", metavar="NAME", help="Its distribution.  [default: weibull]")
@click.option(
    "--printed-replicates", type=int, help="The replicates behind it.  [default: none; it is exact]"
)
@options.precision
@options.output_format
def reproduce(printed: tuple[str, ...], out: str, format: str, **asked: Any) -> None:
    """Recompute the papers' tables or your own, and compare with the print.

    PRINTED is a CSV file with key columns such as n and k, and then p and value. Each cell is checked,
    and those that disagree are named. With no file, the tables that lifepivot knows are written to --out.
    """
    question = given(asked)
    for_a_file = question.keys() & {"pivotal", "define", "dist", "printed_replicates"}
    if not printed and (for_a_file or format != "table"):
        raise click.UsageError(
            f"{option(min(for_a_file, default='format'))} goes with a file of printed cells"
        )
    with progress_bar("computing") as progress:
        if printed:
            checked = lp.check_table(printed, progress=progress, **question)
        else:
            result = lp.reproduce(out, progress=progress, **question)
    if printed:
        print_result(checked, format)
    else:
        click.echo(result)


@click.command(
    epilog=example("build examples/named.toml -o named.parquet", "build examples/atlas.toml --dry-run")
)
@click.argument("spec")
@click.option("-o", "--output", metavar="FILE", help="The Parquet file to write.")
@options.define
@options.threads
@options.scheduler
@click.option("--dry-run", is_flag=True, help="Only count the work, and time a sample of it.")
def build(
    spec: str,
    output: str | None,
    define: tuple[str, ...],
    threads: int | None,
    scheduler: str | None,
    dry_run: bool,
) -> None:
    """Build a table from a TOML spec.

    If it is interrupted, the same command carries on from the finished work.
    """
    if dry_run:
        from lifepivot.engine.work.team import thread_count
        from lifepivot.tables.building.plan import plan_on, plan_report
        from lifepivot.tables.building.spec import read_spec

        cores = thread_count(threads)
        click.echo(plan_report(plan_on(cores, read_spec(spec, define)), cores).text())
        return
    if output is None:
        raise click.UsageError("give the file to write with -o FILE.parquet, or use --dry-run")
    with progress_bar("building") as progress:
        built = lp.build(spec, output, threads, define=define, scheduler=scheduler, progress=progress)
    click.echo(built)


@click.command(epilog=example("info", "info named.parquet --format json"))
@click.argument("file", required=False)
@click.option("--format", type=options.choice("table", "json"), default="table", show_default=True)
def info(file: str | None, format: str) -> None:
    """Say what a table covers, how precisely, and how it was made.

    With no FILE, the table in the package.
    """
    with lp.open_table(file) as table:
        found = table.info()
    click.echo(json.dumps([asdict(found)], indent=2, default=str) if format == "json" else found)


@click.command(epilog=example("verify named.parquet"))
@click.argument("file", required=False)
@click.option("--sample", type=int, help="Distributions to recompute; 0 needs no compiler.  [default: 12]")
@options.define
@options.threads
def verify(file: str | None, **asked: Any) -> None:
    """Check a table's checksums and order, and recompute a sample.

    With no FILE, the table in the package.
    """
    click.echo(lp.verify(file, **given(asked)))


@click.command(
    epilog=example(
        "export named.parquet -o named.csv",
        "export --pivotal u1 --pivotal ua --n 5 -p 0.95 --side-by-side --format markdown",
        "export --pivotal ml-life --dist weibull --n 3..50 --censoring complete -o factors.html",
    )
)
@click.argument("file", required=False)
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    help=f"Its ending chooses the format: {', '.join(ENDINGS)}.  [default: standard output]",
)
@click.option("--format", type=options.choice(*FORMATS), help="[default: by the ending, or csv]")
@click.option("--pivotal", "pivotals", multiple=True, help="Only this pivotal; may be repeated.")
@click.option("--n", multiple=True, help="Only this n, or a range such as 3..200; may be repeated.")
@click.option("--k", multiple=True, help="Only this k, or a range; may be repeated.")
@click.option("--ahead", multiple=True, help="Only the failure this far beyond the last seen, or a range.")
@click.option("--scheme", "schemes", multiple=True, help="Only this, as '3-7,10 of 12'; may be repeated.")
@click.option("-p", type=float, multiple=True, help="Only this probability; may be repeated.")
@click.option("--dist", "dists", multiple=True, help="Only this distribution; may be repeated.")
@click.option("--share", "shares", type=float, multiple=True, help="Only this share; may be repeated.")
@click.option(
    "--censoring",
    type=options.choice(*CENSORINGS),
    help="Only complete samples, or only right-censored and complete ones.",
)
@click.option("--side-by-side", is_flag=True, help="One Markdown or LaTeX table for all the pivotals.")
@options.in_print
def export(file: str | None, output: str | None, **asked: Any) -> None:
    """Write a table as CSV, in print, or with a lookup of its own.

    With no FILE, the table in the package.
    """
    lp.export(file, output or document_stream(), **given(asked))
