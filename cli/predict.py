"""The `predict` commands."""

from collections.abc import Callable
from functools import partial
from typing import Any

import click

import lifepivot as lp
from lifepivot.cli import options
from lifepivot.cli.data_files import (
    FILE_HELP,
    about_data,
    about_model,
    covariates,
    data,
    file,
    model,
    read_files,
    second_file,
    stop_time,
)
from lifepivot.cli.options import Command, Decorator, choice, example, together
from lifepivot.cli.terminal import answer, progress_bar

_file = together(
    about_data(
        "--stop-at-last-failure",
        is_flag=True,
        help="Ignore the time that survivors ran after the last failure.",
    ),
    file,
)
_running = about_data(
    "--running", type=choice("all", "last"), help="Which survivors can still fail: all, or only the oldest."
)
_exponential = about_model(
    "--dist", type=choice("exponential"), expose_value=False, help="The only model here."
)
_ranks = click.option("--j", type=int, multiple=True, help="A rank to predict; may be repeated.")
_fleet = click.option("--future-n", type=int, required=True, help="The number of new units.")
_limits = together(options.level, options.side)


def _answer(predict: Callable[..., Any], asked: dict[str, Any], second: str = "") -> None:
    read_files(asked, second)
    answer(predict, "plot_prediction", **asked)


@click.group(epilog=example("predict next examples/components.csv"))
def predict() -> None:
    """When units will fail, and how many."""


def _command(name: str, *examples: str) -> Decorator:
    return predict.command(
        name,
        cls=Command,
        epilog=example(*(f"predict {name} {line}" for line in examples), after=(FILE_HELP,)),
    )


@_command("next", "examples/components.csv --j 13", "examples/fluid.txt --n 12 --pivotal all --j 8")
@data
@_ranks
@stop_time
@model
@about_model("--pivotal", metavar="NAME", help="conditional, u1 to u4, ua; lawless, gwme-order; or all.")
@_running
@click.option("--from-now", is_flag=True, help="Give the remaining time, in place of the age.")
@_limits
@about_data("--past", metavar="DATA", help="An earlier test to pool with this one.")
@second_file("past")
@about_data("--past-stop-time", type=float, metavar="T", help="How long its unlisted units ran.")
@_file
@options.table
@options.simulation(
    "--method", type=choice("auto", "mc", "qmc"), help="Simulate afresh, by this method.  [default: qmc]"
)
@options.precision
def next_failures(**asked: Any) -> None:
    """When the next of the running units will fail, or a later one."""

    def predict_next(**question: Any) -> lp.Prediction:
        with progress_bar("computing") as progress:
            return lp.predict_next(progress=progress, **question)

    _answer(predict_next, asked, "past")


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
def count(**asked: Any) -> None:
    """How many of the running units will fail in a coming period.

    Each unit runs on for H more, and one that fails is not replaced.
    """
    _answer(lp.predict_count, asked)


@_command("new", "examples/components.csv --future-n 100 --j 5 --side lower")
@data
@_fleet
@_ranks
@click.option(
    "--k-out-of", type=int, metavar="K", help="In place of --j: a system that needs K of its units."
)
@click.option("--samples", type=int, metavar="K", help="Limits that hold for K such samples, all at once.")
@stop_time
@model
@covariates
@_limits
@_file
def new(**asked: Any) -> None:
    """A failure among new units; by default the first.

    With --side lower, the limit is a time by which fewer than j are likely to have failed.
    """
    _answer(lp.predict_new, asked)


@_command("inspections", "examples/components.csv --future-n 5 --count 3")
@data
@_fleet
@click.option("--count", type=int, default=5, show_default=True, help="How many inspections to schedule.")
@stop_time
@model
@covariates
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
@about_model("--pivotal", metavar="NAME", help="gwme-wait, wait-ratio or all.  [default: gwme-wait]")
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


@_command("scale-ratio", "examples/transistors.txt examples/second-batch.txt")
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
@about_data("--gaps", is_flag=True, help="DATA are the times between failures, in order.")
@about_data(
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
