"""The `estimate` command."""

from typing import Any

import click

import lifepivot as lp
from lifepivot.cli import options
from lifepivot.cli.data_files import FILE_HELP, covariates, data, file, model, read_files, stop_time
from lifepivot.cli.help import Command
from lifepivot.cli.options import example, given
from lifepivot.cli.output import print_result


@click.command(
    cls=Command,
    epilog=example(
        "estimate examples/pumps.csv --at 5000 --plot pumps.png",
        "estimate examples/demonstration.csv --shape 2 --at 1000 --side lower --level 0.9",
        "estimate examples/capacitors.csv --stress Celsius=arrhenius --use Celsius=55",
        "estimate examples/suppliers.csv --by Supplier",
        after=(FILE_HELP,),
    ),
)
@data
@stop_time
@click.option(
    "--share",
    type=float,
    multiple=True,
    metavar="Q",
    help="The life by which this share fails: 0.1 is B10.  [default: 0.1, 0.5]",
)
@click.option(
    "--at", type=float, multiple=True, metavar="T", help="The reliability at this time; may be repeated."
)
@model
@covariates
@options.level
@options.side
@click.option(
    "--conservative/--no-conservative",
    default=None,
    help="The handbook's chi-squared limits.  [default: with a known shape or the exponential]",
)
@file
def estimate(format: str, plot: str | None, title: str | None, **asked: Any) -> None:
    """How long the units last: shape (beta), scale (eta), MTTF, B10 life and reliability."""
    read_files(asked, plot)
    found = lp.estimate(**given(asked))
    if plot:
        lp.plot_estimate(found, plot, title=title)
    print_result(found, format)
