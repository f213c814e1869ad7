"""The `predict` commands."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import click

import lifepivot as lp
from lifepivot.cli import options
from lifepivot.cli.answers import heading, level_of, print_heading
from lifepivot.cli.data_files import FILE_HELP, data, file, model, read_files, second_file, stop_time
from lifepivot.cli.options import choice, example, given, together
from lifepivot.cli.output import print_rows
from lifepivot.cli.terminal import progress_bar

_file = together(
    click.option(
        "--stop-at-last-failure",
        is_flag=True,
        help="Ignore the time that survivors ran after the last failure.",
    ),
    file,
)
_running = click.option(
    "--running", type=choice("all", "last"), help="Which survivors can still fail: all, or only the oldest."
)
_exponential = click.option(
    "--dist", type=choice("exponential"), expose_value=False, help="The only model here."
)
_ranks = click.option("--j", type=int, multiple=True, help="A rank to predict; may be repeated.")
_fleet = click.option("--future-n", type=int, required=True, help="The number of new units.")
_limits = together(options.level, options.side)


def _answer(predict: Callable[..., Any], asked: dict[str, Any], second: str = "", long: bool = False) -> None:
    """Read the files, predict, and print: first how the data were read, then the model, method and limits."""
    format, plot = asked.pop("format"), asked.pop("plot")
    read_files(asked, plot, second)
    with progress_bar("computing") as progress:
        prediction = predict(**given(asked | {"progress": progress if long else None}))
    if plot:
        lp.plot_prediction(prediction, plot)
    lines = heading(prediction.data, prediction.model, is_process=prediction.kind == "process")
    lines |= {"Method": [prediction.method], "Limits": [prediction.quantity]}
    print_heading(lines, level_of(prediction.is_exact, prediction.data), prediction.notes, format)
    is_simulated = any(interval.source not in ("exact", "approximate") for interval in prediction)
    hidden = ["lower_se", "upper_se", "source"] * (not is_simulated) + ["j"] * (
        prediction.kind == "inspections"
    )
    rows = prediction.rows()
    if format == "table" and prediction.from_now:  # lest they be read as ages
        rows = [
            {f"{key} (from now)" if key in ("lower", "upper") else key: row[key] for key in row}
            for row in rows
        ]
    print_rows(rows, format, hidden, digits=_digits(prediction))


def _digits(prediction: "lp.Prediction") -> int:
    """Values that agree in their leading digits need more, to be told apart."""
    times, first = prediction.data[0].times, prediction[0]
    spans = [(times[0], times[-1], 6)] if len(times) else []
    if first.lower is not None and first.upper is not None:
        spans.append((first.lower, first.upper, 4))
    if prediction.kind == "next" and not prediction.from_now and first.lower is not None:
        spans.append((prediction.data[0].records.lower.max(), first.lower, 2))
    needed = [
        more + int(math.log10(max(-low, high) / (high - low)))
        for low, high, more in spans
        if low < high < math.inf
    ]
    return min(max([6, *needed]), 16)


@click.group(epilog=example("predict next examples/components.csv"))
def predict() -> None:
    """When units will fail, and how many."""


def _command(name: str, *examples: str) -> options.Decorator:
    return predict.command(
        name, epilog=example(*(f"predict {name} {line}" for line in examples), after=(FILE_HELP,))
    )


@_command("next", "examples/components.csv --j 13", "examples/fluid.txt --n 12 --pivotal all --j 8")
@data
@_ranks
@stop_time
@model
@click.option("--pivotal", metavar="NAME", help="conditional, u1 to u4, ua; lawless, gwme-order; or all.")
@_running
@click.option("--from-now", is_flag=True, help="Give the remaining time, in place of the age.")
@_limits
@click.option("--past", metavar="DATA", help="An earlier test to pool with this one.")
@second_file("past")
@click.option("--past-stop-time", type=float, metavar="T", help="How long its unlisted units ran.")
@_file
@options.table
@click.option(
    "--method", type=choice("auto", "mc", "qmc"), help="Simulate afresh, by this method.  [default: qmc]"
)
@options.precision
def next_failures(**asked: Any) -> None:
    """When the next of the running units will fail, or a later one."""
    _answer(lp.predict_next, asked, "past", long=True)


@_command("count", "examples/pumps.csv --within 2000 --within 8760")
@data
@click.option(
    "--within",
    type=float,
    multiple=True,
    required=True,
    metavar="H",
    help="A time from now; may be repeated.",
)
@stop_time
@model
@_running
@_limits
@file
def count(format: str, plot: str | None, **asked: Any) -> None:
    """How many of the running units will fail in a coming period.

    Each unit runs on for H more, and one that fails is not replaced.
    """
    read_files(asked, plot)
    forecast = lp.predict_count(**given(asked))
    if plot:
        lp.plot_prediction(forecast, plot)
    lines = heading(forecast.data, forecast.model) | {
        "Method": ["conditional limits"],
        "Limits": [forecast.quantity],
    }
    print_heading(lines, level_of(False, forecast.data), forecast.notes, format)
    rows = forecast.rows()
    if format == "table" and forecast[0].expected is not None:
        rows = [
            row | {"expected": f"{row['expected']:.{'0f' if row['expected'] >= 100 else '3g'}}"}
            for row in rows
        ]
    print_rows(rows, format, digits=12)


@_command("new", "examples/components.csv --future-n 100 --j 5 --side lower")
@data
@_fleet
@_ranks
@click.option(
    "--k-out-of", type=int, metavar="K", help="In place of --j: a system that needs K of its units."
)
@stop_time
@model
@click.option("--pivotal", metavar="NAME", help="There is one: conditional, or new-sample if exponential.")
@_limits
@_file
def new(**asked: Any) -> None:
    """A failure among new units; by default the first.

    With --side lower the limit is a warranty time.
    """
    _answer(lp.predict_new, asked, long=True)


@_command("inspections", "examples/components.csv --future-n 5 --count 3")
@data
@_fleet
@click.option("--count", type=int, default=5, show_default=True, help="How many inspections to schedule.")
@stop_time
@model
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
@data
@_ranks
@_exponential
@click.option("--pivotal", metavar="NAME", help="gwme-wait, wait-ratio or all.  [default: gwme-wait]")
@_limits
@_file
def wait(**asked: Any) -> None:
    """The wait from failure j - 1 to failure j (exponential)."""
    _answer(lp.predict_wait, asked)


@_command("range", "examples/transistors.txt --future-n 15 --level 0.9")
@data
@_fleet
@_exponential
@_limits
@_file
def future_range(**asked: Any) -> None:
    """The range of a future sample (exponential)."""
    _answer(lp.predict_range, asked)


@_command("scale-ratio", "examples/transistors.txt examples/system.txt")
@data
@click.argument("other")
@second_file("other")
@_exponential
@_limits
@_file
def scale_ratio(**asked: Any) -> None:
    """The scale of DATA over that of OTHER (exponential)."""
    _answer(lp.predict_scale_ratio, asked, "other")


@_command("process", "examples/system.txt --level 0.9 --side lower")
@click.argument("data")
@click.option("--gaps", is_flag=True, help="DATA are the times between failures, in order.")
@click.option(
    "--stop-time", "end", type=float, metavar="T", help="The system's age now, if DATA has no End row."
)
@_ranks
@_limits
@_file
def process(end: float | None, **asked: Any) -> None:
    """The next failures of one repairable system.

    DATA are its ages at each failure, unless --gaps says otherwise.
    """
    _answer(partial(lp.predict_process, stop_time=end), asked)
