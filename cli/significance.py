"""The command that gives any statistic's p-value on a user's data."""

from typing import Any

import click

import lifepivot as lp
from lifepivot.cli import options
from lifepivot.cli.data_files import FILE_HELP, about_data, how_to_read, read_files
from lifepivot.cli.help import Command
from lifepivot.cli.options import PIVOTAL_HELP, example, given, one_of_each_parameter
from lifepivot.cli.output import print_result
from lifepivot.cli.terminal import progress_bar, say
from lifepivot.lifedata.origin import OPTIONS
from lifepivot.schemes.pivotals.defining import defined_by, pivotal_among


@click.command(
    "p-value",
    cls=Command,
    epilog=example(
        "p-value anderson-darling examples/components.csv",
        "p-value last-gap examples/components.csv --define examples/last_gap.py",
        after=(FILE_HELP, PIVOTAL_HELP),
    ),
)
@click.argument("statistic")
@click.argument("data", nargs=-1, required=True)
@about_data("--n", type=int, help="Units on test, if DATA does not list them all.")
@options.scheme_text("For a bare list of values, the experiment that gave them")
@options.fitted
@options.drawn
@options.define
@options.counting
@options.output_format
@how_to_read
def p_value(
    statistic: str, data: tuple[str, ...], define: tuple[str, ...], format: str, **asked: Any
) -> None:
    """Find a statistic's value on your data, and its p-value.

    Several files are several samples. The scheme is the one that each shows.
    """
    definition: Any = pivotal_among(statistic, defined_by(define))
    one_of_each_parameter(asked)
    reading = {name: asked.pop(name) for name in OPTIONS if name in asked}
    tests = []
    for path in data:
        file = reading | {"data": path}
        read_files(file, None)
        tests.append(file["data"])
        say(f"Data: {tests[-1]}")
    with progress_bar("simulating") as progress:
        result = lp.p_value(definition, tuple(tests), progress=progress, **given(asked))
    print_result(result, format)
