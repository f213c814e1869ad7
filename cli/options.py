"""Options that several commands share, and `--help`, which sets them under headings."""

import logging
from collections.abc import Callable
from typing import Any

import click

from lifepivot.common.errors import LifepivotError
from lifepivot.schemes.distributions.catalogue import DEFAULT_DIST, LIFETIME_DISTS
from lifepivot.schemes.level import SIDES
from lifepivot.schemes.pivotals.catalogue import pivotals
from lifepivot.schemes.pivotals.definition import value_in
from lifepivot.schemes.sampling.kinds import SPELLINGS, sampling_in
from lifepivot.schemes.sampling.scheme import Scheme
from lifepivot.schemes.settings import DEFAULT_REPLICATES, DEFAULT_SEED, DEFAULT_WORK_LIMIT, METHODS

Decorator = Callable[[Any], Any]

_OUTPUT = "Output"
_ORDER = (
    "The question",
    "The scheme",
    "The model",
    "Stresses and groups",
    "The data",
    "Reading the file",
    "Simulation",
    _OUTPUT,
)

SCHEME_HELP = """\b
A scheme lists the n units in order of failure (x observed, - missing, > running):
  - -  x x x x  - -  x x  > > >     n = 13, r = 2, k = 4, l = 2, m = 2, s = 3
   r      k      l    m     s       j is the rank to predict: 11, 12 or 13"""

PIVOTAL_HELP = "\b\nPivotals:\n" + "\n".join(f"  {name:20}{summary}" for name, summary in pivotals().items())


class Option(click.Option):
    """One that is listed under its `section`."""

    def __init__(self, *declarations: Any, section: str, **settings: Any) -> None:
        super().__init__(*declarations, **settings)
        self.section = section


class Command(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {name: [] for name in _ORDER}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                unplaced = _OUTPUT if parameter.name == "help" else _ORDER[0]
                sections[getattr(parameter, "section", unplaced)].append(record)
        if not any(sections[name] for name in _ORDER[1:5]):  # a short list needs no headings
            super().format_options(ctx, formatter)
            return
        for name, records in sections.items():
            if records:
                with formatter.section(name):
                    formatter.write_dl(records)


def option_in(section: str) -> Callable[..., Decorator]:
    """Like `click.option`, for options that belong under this heading."""
    assert section in _ORDER

    def option(*declarations: str, **settings: Any) -> Decorator:
        return click.option(*declarations, cls=Option, section=section, **settings)

    return option


def together(*decorators: Decorator) -> Decorator:
    def apply(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def choice(*values: str) -> click.Choice[str]:
    return click.Choice(values, case_sensitive=False)


def example(*lines: str, after: tuple[str, ...] = ()) -> str:
    shown = "\n".join(f"  lifepivot {line}" for line in lines)
    heading = "Examples" if len(lines) > 1 else "Example"
    return "\n\n".join([f"\b\n{heading}:\n{shown}", *after])


def _hush_dask(context: click.Context, parameter: click.Parameter, address: str | None) -> str | None:
    """It logs tracebacks for the failures that are reported in a line."""
    if address is not None:
        logging.disable()
    return address


def checked_plot(context: click.Context, parameter: click.Parameter, path: str | None) -> str | None:
    if path is not None:
        from lifepivot.plots.figures import check_plot_path

        check_plot_path(path)
    return path


_scheme = option_in("The scheme")
simulation = option_in("Simulation")
output = option_in("Output")


def scheme(takes_any_kind: bool = True) -> Decorator:
    ranks = together(
        _scheme("--n", type=int, required=not takes_any_kind, help="Units on test."),
        _scheme("--r", type=int, help="First failures that were missed.  [default: 0]"),
        _scheme("--k", type=int, help="Failures observed after those."),
        _scheme("--l", type=int, help="Failures missed in a gap.  [default: 0]"),
        _scheme("--m", type=int, help="Failures observed after the gap.  [default: 0]"),
        _scheme("--s", type=int, help="Units still running.  [default: what is left]"),
        _scheme("--ranks", metavar="3-6,9,10", help="The observed ranks, in place of r, k, l, m and s."),
    )
    return together(ranks, scheme_text("In place of those, any experiment")) if takes_any_kind else ranks


def scheme_text(purpose: str, **settings: Any) -> Decorator:
    return _scheme("--scheme", metavar="TEXT", help=f"{purpose}: {SPELLINGS}.", **settings)


future_n = click.option("--future-n", type=int, help="New units, for new-sample and range.")
fitted = together(
    click.option(
        "--dist",
        metavar="NAME",
        help=f"Where there is a choice: {', '.join(LIFETIME_DISTS)}, normal.  [default: {DEFAULT_DIST}]",
    ),
    click.option(
        "--share", type=float, metavar="Q", help="For ml-life: the share failed, such as 0.1 for B10."
    ),
)
_PARENT = (
    "Draw from this SciPy distribution, such as 'gamma(2)'; or from a function of yours, as 'ar(rho=0.9)'"
)
parameters = click.option(
    "--param",
    "params",
    metavar="NAME=VALUE",
    multiple=True,
    help="A parameter of your statistic; may be repeated.",
)
drawn = together(click.option("--parent", metavar="TEXT", help=f"{_PARENT}."), parameters)
parents = click.option("--parent", metavar="TEXT", multiple=True, help=f"{_PARENT}; may be repeated.")
predicted = together(click.option("--j", type=int, help="The rank to predict."), future_n)
target = together(predicted, fitted, drawn)
define = click.option(
    "--define",
    metavar="FILE",
    multiple=True,
    help="Run this Python file, for the statistics and functions in it; may be repeated.",
)
threads = simulation("--threads", type=int, help="Threads to use.  [default: all cores]")
scheduler = simulation(
    "--scheduler",
    metavar="ADDRESS",
    callback=_hush_dask,
    help="Run on this Dask cluster, not on local threads.",
)
seed = simulation("--seed", type=int, help=f"Fixes every simulated digit.  [default: {DEFAULT_SEED}]")
replicates = simulation(
    "--replicates", type=int, help=f"Size of a simulation.  [default: {DEFAULT_REPLICATES}]"
)
counting = together(replicates, seed, threads)
precision = together(
    replicates,
    simulation(
        "--rel-error", type=float, help="Instead, work until each se is at most this share of its quantile."
    ),
    seed,
    threads,
)
method = simulation(
    "--method",
    type=choice(*METHODS),
    help="auto: exact where possible, else mc; for u1 to ua, qmc with --rel-error.",
)
run = together(
    method,
    precision,
    simulation(
        "--max-replicates", type=int, help=f"The work limit for --rel-error.  [default: {DEFAULT_WORK_LIMIT}]"
    ),
)
table = click.option("--table", metavar="FILE", help="A table file.  [default: the one in the package]")
output_format = output("--format", type=choice("table", "csv", "json"), default="table", show_default=True)
title = output("--title", metavar="TEXT", help="The title of the plot.")
plot = together(
    output(
        "--plot", metavar="FILE", callback=checked_plot, help="Also draw it, to a .png, .svg or .pdf file."
    ),
    title,
)
in_print = together(
    output(
        "--across",
        metavar="KEY",
        multiple=True,
        help="What heads the printed columns, such as n or a parameter.",
    ),
    output("--digits", type=int, help="Decimals in print.  [default: what the standard errors support]"),
    output("--caption", metavar="TEXT", help="The caption of a printed table."),
)
level = click.option(
    "--level", type=float, default=0.95, show_default=True, help="The chance that an interval holds."
)
side = click.option(
    "--side", type=choice(*SIDES), default="two", show_default=True, help="Which limits to give."
)


def given(options: dict[str, Any]) -> dict[str, Any]:
    """The options that the user set, so that every default lives in the library."""
    return {name: value for name, value in options.items() if value is not None and value != ()}


def pop_scheme(options: dict[str, Any]) -> Any:
    counts = given({name: options.pop(name) for name in (*"nrklms", "ranks")})
    if (text := options.pop("scheme", None)) is not None:
        if counts:
            raise LifepivotError(f"--scheme says all; leave out --{next(iter(counts))}")
        return sampling_in(text)
    if "n" not in counts:
        raise click.UsageError("give --n, or --scheme")
    if "ranks" not in counts:
        return Scheme(**counts)
    if others := [name for name in counts if name in "rklms"]:
        raise LifepivotError(f"--ranks stands in for r, k, l, m and s; leave out --{others[0]}")
    return Scheme.from_ranks(**counts)


def parameter_lists(pairs: tuple[str, ...]) -> dict[str, list[Any]]:
    """From `--param a=0.5,1 --param b=2`; or `--param a=1,b=2`, as a table spells it."""
    lists: dict[str, list[Any]] = {}
    for pair in pairs:
        name = ""
        for part in pair.split(","):
            before, _, value = part.rpartition("=")
            name = before.strip() or name
            if not name:
                raise LifepivotError(f"--param takes NAME=VALUE, such as a=2, not {pair!r:.40}")
            lists.setdefault(name, []).append(value_in(value))
    return lists


def one_of_each_parameter(options: dict[str, Any]) -> None:
    """Turn `params` into one set of values."""
    lists = parameter_lists(options["params"])
    for name, values in lists.items():
        if len(values) > 1:
            raise LifepivotError(
                f"give the parameter {name} one value here; a spec, `moments` and `power` take lists"
            )
    options["params"] = {name: values[0] for name, values in lists.items()} or None
