"""Commands that study any statistic: its moments, its power and its p-value on data; and any estimator."""

from collections.abc import Callable
from itertools import zip_longest
from typing import Any

import click

import lifepivot as lp
from lifepivot.cli import options
from lifepivot.cli.data_files import FILE_HELP, about_data, how_to_read, read_files
from lifepivot.cli.options import (
    PIVOTAL_HELP,
    Command,
    example,
    given,
    one_of_each_parameter,
    option_in,
    parameter_lists,
    together,
)
from lifepivot.cli.terminal import document_stream, print_result, progress_bar, say
from lifepivot.common.checks import whole_numbers
from lifepivot.common.errors import LifepivotError
from lifepivot.common.files import as_path, check_writable
from lifepivot.common.spelling import option
from lifepivot.lifedata.origin import OPTIONS
from lifepivot.schemes.pivotals.user_files import Defined, defined_by, pivotal_among
from lifepivot.schemes.sampling.kinds import Series, sampling_of
from lifepivot.schemes.sampling.scheme import Scheme
from lifepivot.tables.export.formats import PRINTED, format_for

_scheme = option_in("The scheme")
_study = together(
    click.argument("statistics", nargs=-1, required=True),
    _scheme("--n", multiple=True, help="Units on test: a number, or a range such as 5..10; may be repeated."),
    _scheme("--k", type=int, help="Failures observed in each of those.  [default: all]"),
    options.scheme_text("Any experiment; may be repeated", multiple=True),
    options.define,
    options.simulation(
        "--replicates", type=int, help="Size of a simulation.  [default: 600000; to assess, 10000]"
    ),
    options.seed,
    options.threads,
    options.scheduler,
    options.output(
        "--format", type=options.choice("table", "csv", "json", *PRINTED), help="[default: table]"
    ),
    options.output("-o", "--output", metavar="FILE", help="Write to this .tex, .md or .csv file."),
    options.in_print,
)


@click.command(
    cls=Command,
    epilog=example(
        "moments ml-shape --n 5..8 --format markdown",
        "moments last-gap --define examples/last_gap.py --n 20 --k 8",
        after=(PIVOTAL_HELP,),
    ),
)
@_study
@together(options.predicted, options.fitted, options.parents, options.parameters)
def moments(**asked: Any) -> None:
    """Compute means and standard deviations of statistics.

    A --param may have several values, as in a=0.5,1,2.
    """
    _run(lp.moments, asked)


@click.command(
    cls=Command,
    epilog=example(
        "power anderson-darling r-squared --n 20 --k 15 --against 'lognorm(1)' --replicates 50000",
        after=(PIVOTAL_HELP,),
    ),
)
@_study
@options.target
@click.option(
    "--against",
    metavar="TEXT",
    multiple=True,
    required=True,
    help=(
        "An alternative, such as 'gamma(2)', or one for each sample, as in 'norm; norm(0.8)'; "
        "may be repeated."
    ),
)
@click.option(
    "--alpha", type=float, multiple=True, help="The level of the tests; may be repeated.  [default: 0.05]"
)
@options.plot
def power(**asked: Any) -> None:
    """Compute the power of tests against alternatives.

    The null hypothesis is --dist, or a --parent in its place.
    A --param may have several values, as in a=0.5,1,2.
    """
    _run(lp.power, asked, "plot_power")


@click.command(
    cls=Command,
    epilog=example(
        "assess maximum-likelihood --define examples/estimators.py --n 30 --k 15 "
        "--parent 'weibull_min(2, scale=10)'"
    ),
)
@_study
@options.parents
@click.option("--truth", metavar="NAME", help="Your function from a parent to a dictionary of true values.")
@click.option("--dist", metavar="NAME", help="What sample.mu and sample.sigma assume.  [default: weibull]")
@options.parameters
@options.plot
def assess(**asked: Any) -> None:
    """Compare estimators by bias, RMSE, coverage and length.

    Each of STATISTICS is a function in a --define file. It returns a dictionary, with an estimate or
    (estimate, lower, upper) for each quantity. The truth is the parent's parameter of that name.
    """
    if not asked["parent"]:
        raise click.UsageError("give --parent, such as 'gamma(a=2, scale=3)'")
    asked["parents"] = asked.pop("parent")
    _run(lp.assess, asked, "plot_assessment", named=lambda name, defined: defined.function(name))


def _run(
    study: Any, asked: dict[str, Any], drawing: str = "", named: Callable[[str, Defined], Any] = pivotal_among
) -> None:
    plot, title = asked.pop("plot", None), asked.pop("title", None)
    output, format = asked.pop("output"), asked.pop("format")
    style = given({name: asked.pop(name) for name in ("across", "digits", "caption")})
    defined = defined_by(asked.pop("define"))
    if output:
        format = format_for(as_path(output), format)
        check_writable(as_path(output))
    if style and format not in PRINTED:
        raise LifepivotError(f"{option(min(style))} is for a printed table; add --format markdown or latex")
    schemes = _schemes(asked.pop("n"), asked.pop("k"), asked.pop("scheme"))
    for key in asked.keys() & {"parent", "parents", "against"}:
        texts = asked[key]
        asked[key] = (
            [defined.parent(each) for each in texts] or None
            if isinstance(texts, tuple)
            else defined.parent(texts)
        )
    statistics = [named(name, defined) for name in asked.pop("statistics")]
    if asked.get("truth"):
        asked["truth"] = defined.function(asked["truth"])
    asked["params"] = parameter_lists(asked["params"])
    with progress_bar("simulating") as progress:
        result = study(statistics, schemes, progress=progress, **given(asked))
    if output or format in PRINTED:
        lp.export(result, output or document_stream(), format=format, **style)
        if output:
            click.echo(f"Wrote {output}")
    else:
        print_result(result, format or "table")
    if plot:
        getattr(lp, drawing)(result, plot, title=title)
        say(f"Wrote {plot}")


def _schemes(sizes: tuple[str, ...], k: int | None, texts: tuple[str, ...]) -> list[Any]:
    if not sizes and (k is not None or not texts):
        raise click.UsageError("give --n, or --scheme" if k is None else "--k goes with --n")
    return [*(Scheme(n, k=k) for text in sizes for n in whole_numbers("n", text, 1)), *texts]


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
    defined = defined_by(define)
    definition: Any = pivotal_among(statistic, defined)
    asked["parent"] = defined.parent(asked["parent"])
    one_of_each_parameter(asked)
    reading = {name: asked.pop(name) for name in OPTIONS if name in asked}
    parts = sampling_of(asked["scheme"]).parts if asked["scheme"] else ()
    tests = []
    for path, part in zip_longest(data, parts[: len(data)]):
        file = reading | {"data": path}
        read_files(file, is_a_series=isinstance(part, Series))
        tests.append(file["data"])
        say(f"Data: {path if isinstance(part, Series) else tests[-1]}")
    with progress_bar("simulating") as progress:
        result = lp.p_value(definition, tuple(tests), progress=progress, **given(asked))
    print_result(result, format)
