"""The `estimate` command."""

from typing import Any

import click

import lifepivot as lp
from lifepivot.cli import options
from lifepivot.cli.answers import heading, level_of, print_heading
from lifepivot.cli.data_files import FILE_HELP, data, file, model, read_files, stop_time
from lifepivot.cli.options import example, given
from lifepivot.cli.output import print_rows
from lifepivot.schemes.distributions.catalogue import DISTRIBUTIONS


@click.command(
    epilog=example(
        "estimate examples/pumps.csv --at 5000 --plot pumps.png",
        "estimate examples/demonstration.csv --shape 2 --at 1000 --side lower --level 0.9",
        after=(FILE_HELP,),
    )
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
@options.level
@options.side
@file
def estimate(format: str, plot: str | None, **asked: Any) -> None:
    """How long the units last: parameters, B10 life and reliability."""
    read_files(asked, plot)
    found = lp.estimate(**given(asked))
    if plot:
        lp.plot_estimate(found, plot)
    sides = "two-sided limits" if found.side == "two" else f"{found.side} limits"
    lines = heading(found.data, f"{found.model}; log-likelihood {found.log_likelihood:.4f}")
    lines["Method"] = [
        f"maximum likelihood estimates, with {100 * found[0].level:.10g}% {sides} (conditional)"
    ]
    is_mean_rough = found.is_exact and _is_logged(found) and not _is_known(found[0])
    level = level_of(found.is_exact, found.data) + ", but approximate for the mean" * is_mean_rough
    print_heading(lines, level, found.notes, format)
    print_rows(_readable(found) if format == "table" else found.rows(), format, left=("quantity",))


def _is_known(row: "lp.Estimate") -> bool:
    return row.quantity == "shape" and row.lower is None and row.upper is None


def _is_logged(found: "lp.Estimates") -> bool:
    return DISTRIBUTIONS[found.dist].is_logged


def _readable(found: "lp.Estimates") -> list[dict[str, Any]]:
    from lifepivot.prediction.digits import rounded

    rows = []
    for row in found:
        name, at = row.quantity, row.at or 0.0
        if name == "life":
            name = f"B{100 * at:.10g} life" + " (median)" * (at == 0.5)
        elif name == "reliability":
            name = f"reliability at {at:.10g}"
        elif name == "mean":
            name = "mean life"
        elif _is_known(row):
            name = "shape (known)"
        elif name in ("mu", "sigma") and _is_logged(found):
            name = f"{name} (of ln time)"
        rows.append(
            {"quantity": name, **dict(zip(("estimate", "lower", "upper"), rounded(row), strict=True))}
        )
    return rows
