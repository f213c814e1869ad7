"""The `plan` commands."""

from typing import Any

import click

import lifepivot as lp
from lifepivot.cli import options
from lifepivot.cli.options import example
from lifepivot.cli.terminal import answer


@click.group(epilog=example("plan demonstration --reliability 0.9 --at 100"))
def plan() -> None:
    """Before a test: how many units to run, and for how long."""


@plan.command(
    epilog=example(
        "plan demonstration --reliability 0.9 --at 100 --shape 1.5 --test-time 48",
        "plan demonstration --reliability 0.9 --at 100 --shape 1.5 --n 20 --true-life 300",
    )
)
@click.option("--reliability", type=float, required=True, metavar="R", help="The share that must survive.")
@click.option("--at", type=float, required=True, metavar="T", help="The time that it must survive.")
@click.option("--level", type=float, default=0.95, show_default=True, help="The confidence.")
@click.option("--shape", type=float, metavar="B", help="The Weibull shape; needed unless the test time is T.")
@click.option("--test-time", type=float, metavar="TIME", help="How long each unit runs.  [default: T]")
@click.option("--n", type=int, help="In place of --test-time: the units to hand, to find the time.")
@click.option(
    "--failures", type=int, multiple=True, metavar="F", help="Allowed; may be repeated.  [default: 0, 1, 2]"
)
@click.option(
    "--true-life",
    type=float,
    metavar="TIME",
    help="When a good product really has reliability R, for its chance of passing.",
)
@options.plot
@options.output_format
def demonstration(**asked: Any) -> None:
    """The units, or the time, that show a reliability."""
    answer(lp.plan_demonstration, "plot_plan", **asked)


@plan.command(
    epilog=example("plan precision --shape 2 --n 20 --scale 1000", "plan precision --shape 2 --ratio 3")
)
@click.option("--shape", type=float, required=True, metavar="B", help="The Weibull shape that you expect.")
@click.option("--n", type=int, help="Units on test.")
@click.option("--k", type=int, multiple=True, help="The failure that ends the test; may be repeated.")
@click.option(
    "--ratio",
    type=float,
    metavar="R",
    help="Find the least k, or with no --n the least complete sample, with this life_ratio.",
)
@click.option("--share", type=float, metavar="Q", help="The life by which this share fails.  [default: 0.1]")
@click.option("--scale", type=float, metavar="S", help="The scale that you expect, for the duration.")
@options.level
@options.threads
@options.plot
@options.output_format
def precision(**asked: Any) -> None:
    """How wide the limits will be after k failures of n, and how long that takes."""
    answer(lp.plan_precision, "plot_plan", **asked)
