"""Commands that answer questions about a pivotal."""

from typing import Any

import click

import lifepivot as lp
from lifepivot.cli import options
from lifepivot.cli.help import Command
from lifepivot.cli.options import PIVOTAL_HELP, SCHEME_HELP, example, given, pop_scheme
from lifepivot.cli.output import print_result
from lifepivot.cli.terminal import progress_bar
from lifepivot.schemes.arguments import checked_case, next_rank
from lifepivot.schemes.case import Case
from lifepivot.schemes.pivotals.catalogue import pivotal_named
from lifepivot.schemes.pivotals.definition import Pivotal
from lifepivot.schemes.settings import DEFAULT_GRID

_HELP = SCHEME_HELP, PIVOTAL_HELP


@click.command(
    cls=Command,
    epilog=example(
        "quantile u1 --n 13 --k 10 --j 11 -p 0.9 -p 0.95",
        "quantile ua --n 20 --ranks 3-6,9,10 --j 12 -p 0.95 --rel-error 1e-4",
        "quantile ml-life --n 20 --k 8 --share 0.1 --dist lognormal -p 0.05 -p 0.95",
        after=_HELP,
    ),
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
    print_result(result, format)


@click.command(
    cls=Command,
    epilog=example(
        "lookup u1 --n 13 --k 10 --j 11 -p 0.93", "lookup u1 --n 13 --k 10 --j 11 --value 0.3", after=_HELP
    ),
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
    print_result(result, format)


@click.command(cls=Command, epilog=example("compare --n 13 --k 10 --j 11", after=(SCHEME_HELP,)))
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
    print_result(results, format)


@click.command(
    cls=Command, epilog=example("plot u1 ua --n 13 --k 10 --j 11 --j 13 -o curves.png", after=_HELP)
)
@click.argument("pivotals", nargs=-1, required=True)
@options.scheme
@click.option("--j", type=int, multiple=True, help="A rank to predict; may be repeated.  [default: the next]")
@options.future_n
@options.fitted
@options.title
@options.output("-o", "--output", "--plot", metavar="FILE", required=True, help="A .png, .svg or .pdf file.")
@click.option("--table", metavar="FILE", help="Draw from this table, not from a fresh computation.")
@options.run
def plot(pivotals: tuple[str, ...], output: str, title: str | None, table: str | None, **asked: Any) -> None:
    """Draw quantile curves with their errors."""
    from lifepivot.plots.figures import check_plot_path
    from lifepivot.tables.lookup.table import whole_curve

    cases = _cases([pivotal_named(name) for name in pivotals], asked)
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
    lp.plot_quantiles(curves, output, title=title)
    click.echo(f"Wrote {output}")


def _cases(pivotals: list[Pivotal], asked: dict[str, Any]) -> list[Case]:
    """Of several pivotals, each takes the options that it has a use for. They are taken out of `asked`."""
    scheme = pop_scheme(asked)
    ranks, future_n, dist, share = map(asked.pop, ("j", "future_n", "dist", "share"))
    some_take_j = any(each.takes_j for each in pivotals)
    some_take_share = any(each.takes_share for each in pivotals)
    cases = []
    for pivotal in pivotals:
        its_ranks = () if some_take_j and not pivotal.takes_j else ranks
        its_share = None if some_take_share and not pivotal.takes_share else share
        for j in its_ranks or [next_rank(pivotal, scheme)]:
            cases.append(checked_case(pivotal.name, scheme, j, future_n, dist, its_share))
    return cases
