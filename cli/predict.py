"""The `predict` commands."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

import lifepivot as lp
from lifepivot.cli import options
from lifepivot.cli.options import choice, example, given, together
from lifepivot.cli.output import print_rows
from lifepivot.cli.terminal import progress_bar

_FILE_HELP = """\
DATA is a text file, an .xlsx workbook, or - for standard input. It holds failure times in a row or
column, with a dash for each unobserved rank; or time and status columns, with or without counts."""

_READING = ("time_column", "status_column", "count_column", "ignore_columns", "failed", "decimal", "sheet")

_file = together(
    click.option("--time-column", metavar="NAME", help="The column of times, by heading or number."),
    click.option("--status-column", metavar="NAME", help="The column that says failed or still running."),
    click.option(
        "--count-column", metavar="NAME", help="The column that says how many units a row stands for."
    ),
    click.option(
        "--ignore-column", "ignore_columns", metavar="NAME", multiple=True, help="A column to pass over."
    ),
    click.option("--failed", metavar="CODE", multiple=True, help="The status code that means failed."),
    click.option(
        "--where", metavar="NAME=VALUE", multiple=True, help="Use only these rows; may be repeated."
    ),
    click.option("--decimal", type=choice("point", "comma"), help="The decimal mark, where it is in doubt."),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
    click.option(
        "--stop-at-last-failure", is_flag=True, help="Treat a test stopped at a fixed time as stopped then."
    ),
    click.option("--plot", metavar="FILE", help="Also draw the answer, to a .png, .svg or .pdf file."),
    options.output_format,
)
_data = together(
    click.argument("data"),
    click.option("--n", type=int, help="Units on test, if DATA does not list them all."),
)
_dist = click.option(
    "--dist", type=choice("weibull", "extreme-value", "exponential"), default="weibull", show_default=True
)
_exponential = click.option(
    "--dist", type=choice("exponential"), expose_value=False, help="The only model here."
)
_ranks = click.option("--j", type=int, multiple=True, help="A rank to predict; may be repeated.")
_fleet = click.option("--future-n", type=int, required=True, help="The number of new units.")
_limits = together(options.level, options.side)


def _second_file(name: str) -> options.Decorator:
    return together(
        click.option(
            f"--{name}-n", type=int, help=f"Units in the {name} test, if its file does not list them all."
        ),
        click.option(
            f"--{name}-where",
            metavar="NAME=VALUE",
            multiple=True,
            help=f"The {name} test's rows.  [default: --where]",
        ),
    )


def _conditions(pairs: tuple[str, ...]) -> dict[str, str]:
    conditions: dict[str, str] = {}
    for pair in pairs:
        name, equals, value = pair.partition("=")
        if not equals or name.casefold() in map(str.casefold, conditions):
            raise lp.LifepivotError(f"cannot use --where {pair}; write NAME=VALUE, once for each column")
        conditions[name] = value
    return conditions


def _answer(predict: Callable[..., Any], asked: dict[str, Any], second: str = "", long: bool = False) -> None:
    """Read the files, predict, and print: first how the data were read, then the model, method and limits."""
    from lifepivot.lifedata.reading import ReadingOptions, read_file
    from lifepivot.plots.figures import check_plot_path

    format, plot, where = asked.pop("format"), asked.pop("plot"), asked.pop("where")
    reading, stop = {name: asked.pop(name) for name in _READING}, asked.pop("stop_at_last_failure")
    files = {"data": (asked.pop("n", None), "--n", where)}
    if second:
        rows = asked.pop(f"{second}_where") or where
        if asked[second] is not None:
            files[second] = asked.pop(f"{second}_n"), f"--{second}-n", rows
    if plot:
        check_plot_path(plot, *(Path(asked[key]) for key in files))
    if [asked[key] for key in files] == ["-", "-"]:
        raise lp.LifepivotError("only one of the two files can be standard input")
    for key, (n, n_flag, rows) in files.items():
        asked[key] = read_file(
            asked[key], n, n_flag, stop, ReadingOptions(where=_conditions(rows), **reading)
        )
    with progress_bar("computing") as progress:
        prediction = predict(**given(asked | {"progress": progress if long else None}))
    if plot:
        lp.plot_prediction(prediction, plot)

    lines = []
    for test in prediction.data:
        read = (
            f"{test.name}: {len(test.times)} failures of one system" if prediction.kind == "process" else test
        )
        lines += [f"Data:    {read}", *(f"         {note}" for note in test.notes)]
    lines += [
        f"Model:   {prediction.model}",
        f"Method:  {prediction.method}",
        f"Limits:  {prediction.quantity}",
        "",
    ]
    click.echo("\n".join(lines), err=format != "table")
    exact = all(interval.source == "exact" for interval in prediction)
    hidden = ["lower_se", "upper_se", "source"] * exact + ["j"] * (prediction.kind == "inspections")
    # Times that agree in their leading digits need more digits to tell a limit from them.
    times = prediction.data[0].times
    shared = math.log10(abs(times).max() / (times[-1] - times[0])) if times[-1] > times[0] else 0
    print_rows(prediction.rows(), format, hidden, digits=6 + int(max(shared, 0)))


@click.group(epilog=example("predict next examples/components.csv"))
def predict() -> None:
    """Turn failure times into prediction intervals."""


def _command(name: str, *examples: str) -> options.Decorator:
    return predict.command(
        name, epilog=example(*(f"predict {name} {line}" for line in examples), after=(_FILE_HELP,))
    )


@_command("next", "examples/components.csv --j 13", "examples/fluid.txt --n 12 --pivotal all --j 8")
@_data
@_ranks
@_dist
@click.option("--pivotal", metavar="NAME", help="conditional, u1 to u4, ua; lawless, gwme-order; or all.")
@_limits
@click.option("--past", metavar="DATA", help="An earlier right-censored test to pool with this one.")
@_second_file("past")
@_file
@options.table
@click.option(
    "--method", type=choice("auto", "mc", "qmc"), help="Simulate afresh, by this method.  [default: qmc]"
)
@options.precision
def next_failures(**asked: Any) -> None:
    """Later failures of the running test; by default all of them."""
    _answer(lp.predict_next, asked, "past", long=True)


@_command("new", "examples/components.csv --future-n 100 --j 5 --side lower")
@_data
@_fleet
@_ranks
@click.option(
    "--k-out-of", type=int, metavar="K", help="In place of --j: a system that needs K of its units."
)
@_dist
@click.option("--pivotal", metavar="NAME", help="There is one: conditional, or new-sample if exponential.")
@_limits
@_file
def new(**asked: Any) -> None:
    """A failure among new units; by default the first.

    With --side lower the limit is a warranty time.
    """
    _answer(lp.predict_new, asked, long=True)


@_command("inspections", "examples/components.csv --future-n 5 --count 3")
@_data
@_fleet
@click.option("--count", type=int, default=5, show_default=True, help="How many inspections to schedule.")
@_dist
@click.option(
    "--level",
    type=float,
    default=0.95,
    show_default=True,
    help="The chance that a sound fleet lasts to the next one.",
)
@_file
def inspections(**asked: Any) -> None:
    """An inspection schedule for a fleet of new units."""
    _answer(lp.predict_inspections, asked)


@_command("wait", "examples/fluid.txt --n 12 --j 8")
@_data
@_ranks
@_exponential
@click.option("--pivotal", metavar="NAME", help="gwme-wait, wait-ratio or all.  [default: gwme-wait]")
@_limits
@_file
def wait(**asked: Any) -> None:
    """The wait from failure j - 1 to failure j (exponential)."""
    _answer(lp.predict_wait, asked)


@_command("range", "examples/transistors.txt --future-n 15 --level 0.9")
@_data
@_fleet
@_exponential
@_limits
@_file
def future_range(**asked: Any) -> None:
    """The range of a future sample (exponential)."""
    _answer(lp.predict_range, asked)


@_command("scale-ratio", "examples/transistors.txt examples/system.txt")
@_data
@click.argument("other")
@_second_file("other")
@_exponential
@_limits
@_file
def scale_ratio(**asked: Any) -> None:
    """The scale of DATA over that of OTHER (exponential)."""
    _answer(lp.predict_scale_ratio, asked, "other")


@_command("process", "examples/system.txt --level 0.9 --side lower")
@click.argument("data")
@_ranks
@_limits
@_file
def process(**asked: Any) -> None:
    """The next failures of one repairable system.

    DATA are its ages at each failure, not the times between failures.
    """
    _answer(lp.predict_process, asked)
