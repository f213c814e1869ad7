"""Commands that answer questions about a pivotal."""

from dataclasses import asdict
from typing import Any

import click

import lifepivot as lp
from lifepivot.cli import options
from lifepivot.cli.options import PIVOTAL_HELP, SCHEME_HELP, example, given, pop_scheme
from lifepivot.cli.output import print_rows
from lifepivot.cli.terminal import progress_bar
from lifepivot.schemes.pivotals.catalogue import pivotal_named
from lifepivot.schemes.settings import DEFAULT_GRID

_HELP = SCHEME_HELP, PIVOTAL_HELP
_SPELT_BY_OBSERVED = tuple("rklms")


@click.command(
    epilog=example(
        "quantile u1 --n 13 --k 10 --j 11 -p 0.9 -p 0.95",
        "quantile ua --n 20 --ranks 3-6,9,10 --j 12 -p 0.95 --rel-error 1e-4",
        "quantile ml-life --n 20 --k 8 --share 0.1 --dist lognormal -p 0.05 -p 0.95",
        after=_HELP,
    )
)
@options.case
@click.option("-p", type=float, multiple=True, required=True, help="A probability; may be repeated.")
@options.run
@options.output_format
def quantile(format: str, **asked: Any) -> None:
    """Compute percentiles of a pivotal, with their standard errors."""
    scheme = pop_scheme(asked)
    with progress_bar("computing") as progress:
        result = lp.quantile(scheme=scheme, progress=progress, **given(asked))
    print_rows(result.rows(), format, _SPELT_BY_OBSERVED)


@click.command(
    epilog=example(
        "lookup u1 --n 13 --k 10 --j 11 -p 0.93", "lookup u1 --n 13 --k 10 --j 11 --value 0.3", after=_HELP
    )
)
@options.case
@click.option("-p", type=float, multiple=True, help="A probability; may be repeated.")
@click.option("--value", type=float, multiple=True, help="A value of the pivotal, to find its probability.")
@options.table
@options.output_format
def lookup(format: str, table: str | None, **asked: Any) -> None:
    """Read percentiles from a table, interpolating where needed."""
    scheme = pop_scheme(asked)
    with lp.open_table(table) as opened:
        result = opened.lookup(scheme=scheme, **given(asked))
    print_rows(result.rows(), format, (*_SPELT_BY_OBSERVED, "replicates", "seed"))


@click.command(epilog=example("compare --n 13 --k 10 --j 11", after=(SCHEME_HELP,)))
@options.scheme
@click.option("--j", type=int, help="The rank to predict.  [default: the next]")
@options.level
@click.option("--side", type=options.choice("upper", "two"), default="upper", show_default=True)
@click.option("--samples", type=int, help="Fresh samples to try the intervals on.  [default: 100000]")
@options.seed
@options.threads
@options.output_format
def compare(format: str, j: int | None, **asked: Any) -> None:
    """Rank the Weibull pivotals by interval length, with coverage.

    Lengths are on the log scale, for a Weibull shape of 1; an upper interval starts at the last failure.
    """
    scheme = pop_scheme(asked)
    with progress_bar("simulating") as progress:
        results = lp.compare(scheme, scheme.last + 1 if j is None else j, progress=progress, **given(asked))
    print_rows([asdict(result) for result in results], format)


@click.command(epilog=example("plot u1 ua --n 13 --k 10 --j 11 --j 13 -o curves.png", after=_HELP))
@click.argument("pivotals", nargs=-1, required=True)
@options.scheme
@click.option("--j", type=int, multiple=True, help="A rank to predict; may be repeated.  [default: the next]")
@options.future_n
@options.fitted
@click.option("-o", "--output", "--plot", metavar="FILE", required=True, help="A .png, .svg or .pdf file.")
@click.option("--table", metavar="FILE", help="Draw from this table, not from a fresh computation.")
@options.run
def plot(pivotals: tuple[str, ...], j: tuple[int, ...], output: str, table: str | None, **asked: Any) -> None:
    """Draw quantile curves with their errors."""
    from lifepivot.plots.figures import check_plot_path
    from lifepivot.schemes.arguments import checked_case, next_rank
    from lifepivot.tables.lookup.table import whole_curve

    scheme, future_n, dist, share = pop_scheme(asked), *map(asked.pop, ("future_n", "dist", "share"))
    # Of several pivotals, each takes the options that it has a use for.
    named = [pivotal_named(name) for name in pivotals]
    any_share, any_j = any(each.takes_share for each in named), any(each.takes_j for each in named)
    cases = [
        checked_case(
            each.name, scheme, rank, future_n, dist, share if each.takes_share or not any_share else None
        )
        for each in named
        for rank in (j if each.takes_j or not any_j else ()) or [next_rank(each, scheme)]
    ]
    check_plot_path(output)
    curves: list[lp.Quantiles] = []
    if table:
        with lp.open_table(table) as opened:
            curves += [whole_curve(opened, case) for case in cases]
    else:
        for case in cases:
            with progress_bar("computing") as progress:
                curves.append(
                    lp.quantile(p=DEFAULT_GRID, progress=progress, **case.arguments(), **given(asked))
                )
    lp.plot_quantiles(curves, output)
    click.echo(f"Wrote {output}")
