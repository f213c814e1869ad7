"""The options that say how to read a user's file, and the reading itself."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from lifepivot.cli import options
from lifepivot.cli.options import Decorator, choice, option_in, together
from lifepivot.common.errors import LifepivotError
from lifepivot.lifedata.origin import LAYOUT_NAMES, OPTIONS, Origin
from lifepivot.schemes.distributions.catalogue import DEFAULT_DIST, DISTRIBUTIONS

if TYPE_CHECKING:
    from lifepivot.inference.model.covariates import Covariates

FILE_HELP = """\
DATA is a text file, an .xlsx workbook, or - for standard input, as you saved it: failure times, perhaps with
a status, a count or a failure mode; bounds; failures beside suspensions; a life table; dates in and out; or a
warranty table. If it leaves a question open, the ways out are listed.
`lifepivot read` shows how it was read."""


reading = option_in("Reading the file")
about_data = option_in("The data")
about_model = option_in("The model")


def _column(name: str, holds: str) -> Decorator:
    return reading(f"--{name}-column", metavar="NAME", help=f"The column {holds}.")


def _codes(name: str, meaning: str) -> Decorator:
    return reading(f"--{name}", metavar="CODE", multiple=True, help=f"A status code that means {meaning}.")


how_to_read = together(
    reading("--layout", type=choice(*LAYOUT_NAMES), help="The layout, where it is in doubt."),
    _column("time", "of times, by heading or number"),
    _column("status", "that says failed or survived"),
    _column("count", "that says how many units a row stands for"),
    _column("lower", "of lower bounds, or of dates in"),
    _column("upper", "of upper bounds, or of dates out"),
    _column("mode", "of failure modes"),
    _column("survivors", "of the survivors' times or numbers, beside the failures'"),
    _column("units", "of units at risk, inspected or sold"),
    reading(
        "--ignore-column", "ignore_columns", metavar="NAME", multiple=True, help="A column to pass over."
    ),
    _codes("failed", "failed"),
    _codes("failed-before", "failed before the time"),
    _codes("censored", "survived"),
    reading(
        "--mode", metavar="NAME", multiple=True, help="Study this failure mode; others count as survivors."
    ),
    reading("--pool-modes", is_flag=True, help="Fit one distribution to all the failure modes together."),
    reading("--where", metavar="NAME=VALUE", multiple=True, help="Use only these rows; may be repeated."),
    reading("--as-of", metavar="DATE", help="When the units with no date out were last seen."),
    reading(
        "--date-order", type=choice("dmy", "mdy", "ymd"), help="The order in dates, where it is in doubt."
    ),
    reading("--decimal", type=choice("point", "comma"), help="The decimal mark, where it is in doubt."),
    reading("--sheet", metavar="NAME", help="The sheet of a workbook."),
    about_data(
        "--rounded",
        metavar="STEP[:up|down]",
        help="The step that failure times were rounded to, such as 1:up.",
    ),
    reading(
        "--as-is", is_flag=True, help="The data mean just what they say: waive the checks on their values."
    ),
    about_data("--warranty", type=float, metavar="PERIODS", help="The age at which claims stop."),
)
file = together(options.plot, options.output_format, how_to_read)
data = together(
    click.argument("data"),
    about_data("--n", type=int, help="Units on test, if DATA does not list them all."),
)
stop_time = about_data(
    "--stop-time",
    type=float,
    metavar="T",
    help="How long the unlisted units ran.  [default: to the last failure]",
)
model = together(
    about_model("--dist", type=choice(*DISTRIBUTIONS), default=DEFAULT_DIST, show_default=True),
    about_model(
        "--shape", type=float, metavar="B", help="A Weibull shape (beta) that is known: a Weibayes analysis."
    ),
)


_about_design = option_in("Stresses and groups")
covariates = together(
    _about_design(
        "--stress",
        metavar="NAME=LAW",
        multiple=True,
        help="A column and its law: arrhenius (Celsius), arrhenius-k, arrhenius-f, power or linear.",
    ),
    _about_design(
        "--use", metavar="NAME=VALUE", multiple=True, help="The condition to answer for; one for each stress."
    ),
    _about_design(
        "--slope",
        metavar="NAME=VALUE",
        multiple=True,
        help="A known slope, such as an activation energy in eV.",
    ),
    _about_design(
        "--by", metavar="NAME", multiple=True, help="Answer for each group in this column, and compare them."
    ),
    _about_design("--common-shape", is_flag=True, help="The groups share the shape, and any slopes."),
)


def second_file(name: str) -> Decorator:
    return together(
        about_data(
            f"--{name}-n", type=int, help=f"Units in the {name} test, if its file does not list them all."
        ),
        about_data(
            f"--{name}-where",
            metavar="NAME=VALUE",
            multiple=True,
            help=f"The {name} test's rows.  [default: --where]",
        ),
    )


def _conditions(pairs: Any) -> dict[str, str]:
    conditions: dict[str, str] = {}
    for pair in pairs:
        name, equals, value = pair.partition("=")
        if not equals or name.casefold() in map(str.casefold, conditions):
            raise LifepivotError(f"cannot use --where {pair}; write NAME=VALUE, once for each column")
        conditions[name] = value
    return conditions


def _named(flag: str, pairs: Sequence[str], what: str) -> dict[str, str]:
    named = {}
    for pair in pairs:
        name, _, value = (part.strip() for part in pair.rpartition("="))
        if not name or not value or name in named:
            raise LifepivotError(f"cannot use --{flag} {pair}; write NAME={what}, once for each column")
        named[name] = value
    return named


def _named_numbers(flag: str, pairs: Sequence[str]) -> dict[str, float]:
    numbers = {}
    for name, value in _named(flag, pairs, "VALUE").items():
        try:
            numbers[name] = float(value)
        except ValueError:
            raise LifepivotError(
                f"--{flag} must give {name} a number, such as 40 or 0.7 with no unit, not {value!r:.40}"
            ) from None
    return numbers


def _covariates_of(asked: dict[str, Any], needs_use: bool) -> "Covariates":
    """Turns the flags in `asked` into the library's arguments."""
    from lifepivot.inference.model.covariates import NO_COVARIATES, Covariates

    if "stress" not in asked:
        return NO_COVARIATES
    if len(asked["by"]) > 1:
        raise LifepivotError("--by takes one column; pick a value of the other with --where")
    arguments = {
        "stress": _named("stress", asked["stress"], "LAW"),
        "use": _named_numbers("use", asked["use"]),
        "slope": _named_numbers("slope", asked["slope"]),
        "by": next(iter(asked["by"]), None),
        "common_shape": asked["common_shape"],
    }
    asked |= arguments
    return Covariates.asked(**arguments, needs_use=needs_use)


def read_files(
    asked: dict[str, Any],
    second: str = "",
    keeps_groups: bool = False,
    needs_use: bool = True,
    is_a_series: bool = False,
) -> None:
    """Replace each file's name in `asked` by its life test, and take out the options that served for that."""
    from lifepivot.lifedata.reading.files import read_series, read_source

    covariates = _covariates_of(asked, needs_use)
    shared = {name: asked.pop(name) for name in OPTIONS if name in asked and name not in ("n", "stop_time")}
    if covariates:
        shared["columns"] = covariates.columns
    takes = covariates.takes if "stress" in asked else ("columns",) * keeps_groups
    files = {}
    for key in filter(None, ["data", second]):
        prefix = "" if key == "data" else f"{key}_"
        n = asked.pop(f"{prefix}n", None)
        stop_time = asked.pop(f"{prefix}stop_time", None)
        where = _conditions(asked.pop(f"{prefix}where", None) or shared.get("where", ()))
        if asked[key] is not None:
            own = {"n": n, "stop_time": stop_time, "where": where}
            files[key] = Origin(**shared | own, prefix=prefix, takes=takes, keeps_groups=keeps_groups)
        elif n is not None or stop_time is not None:
            flag = "stop-time" if n is None else "n"
            raise LifepivotError(f"--{key}-{flag} was given without --{key}, the earlier test")
    if [asked[key] for key in files] == ["-", "-"]:
        raise LifepivotError("only one of the two files can be standard input")
    read = read_series if is_a_series else read_source
    for key, origin in files.items():
        asked[key] = read(asked[key], origin)
