"""The commands that read a file and fit it: `read`, `estimate` and `goodness`."""

from dataclasses import dataclass
from typing import Any

import click

import lifepivot as lp
from lifepivot.cli import options
from lifepivot.cli.data_files import (
    FILE_HELP,
    about_model,
    covariates,
    data,
    file,
    how_to_read,
    model,
    read_files,
    reading,
    stop_time,
)
from lifepivot.cli.options import Command, choice, example
from lifepivot.cli.terminal import answer, print_result, say
from lifepivot.common.files import as_path
from lifepivot.lifedata.life_test import LifeTest
from lifepivot.reports.result import Report, Tabular
from lifepivot.schemes.distributions.catalogue import DISTRIBUTIONS

_MOST_SHOWN = 40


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
def estimate(**asked: Any) -> None:
    """How long the units last: shape (beta), scale (eta), MTTF, B10 life and reliability."""
    read_files(asked)
    answer(lp.estimate, "plot_estimate", **asked)


@click.command(
    cls=Command,
    epilog=example(
        "goodness examples/components.csv --plot fits.png",
        "goodness examples/pumps.csv --dist weibull --dist lognormal",
        "goodness examples/capacitors.csv --stress Celsius=arrhenius",
        after=(FILE_HELP,),
    ),
)
@data
@stop_time
@about_model(
    "--dist",
    type=choice(*DISTRIBUTIONS),
    multiple=True,
    help="One to try; may be repeated.  [default: the first four]",
)
@covariates
@options.seed
@options.threads
@file
def goodness(**asked: Any) -> None:
    """Which distribution fits: log-likelihoods, and tests of fit with their p-values."""
    read_files(asked, needs_use=False)
    answer(lp.goodness, "plot_goodness", **asked)


@click.command(
    cls=Command,
    epilog=example(
        "read examples/pumps.csv", "read examples/inspections.csv -o clean.csv", after=(FILE_HELP,)
    ),
)
@data
@stop_time
@how_to_read
@reading(
    "--keep-column",
    "columns",
    metavar="NAME",
    multiple=True,
    help="A stress or a group to keep. One whose values repeat is kept anyway.",
)
@options.output("-o", "--output", metavar="FILE", help="Also write the records, as CSV that needs no flag.")
@options.output_format
def read(output: str | None, format: str, **asked: Any) -> None:
    """Show how a file is understood: each column's role, and the records."""
    from lifepivot.common.files import check_writable, replacing
    from lifepivot.lifedata.reading.files import clean_text

    if output is not None:
        check_writable(as_path(output))
    read_files(asked, keeps_groups=True)
    if output is not None:
        text = clean_text(asked["data"])
        with replacing(as_path(output)) as file:
            file.write(text.encode())
    print_result(Understanding(asked["data"]), format)
    if output is not None:
        say(f"Wrote {output}")


@dataclass(frozen=True)
class Understanding(Tabular):
    test: LifeTest

    def rows(self) -> list[dict[str, Any]]:
        return self.test.rows()

    def printout(self) -> Report:
        roles = [f"{name}: {role}" for name, role in self.test.listing.roles]
        notes = [note for note in self.test.notes if " in column " not in note and "is not used" not in note]
        heading = {"Data": [str(self.test), *notes], "Columns": roles}
        rows = self.rows()
        shown = [{name: _shown(value) for name, value in row.items()} for row in rows[:_MOST_SHOWN]]
        closing = [f"The first {_MOST_SHOWN} of {len(rows):,} records."] if len(rows) > _MOST_SHOWN else []
        return Report(heading=heading, rows=shown, closing=closing)


def _shown(value: object) -> object:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None:
        return "-"
    return f"{value:.10g}" if isinstance(value, float) else value
