"""Commands that answer questions about a pivotal."""

from collections.abc import Collection
from itertools import product
from typing import Any

import click

import lifepivot as lp
from lifepivot.cli import options
from lifepivot.cli.options import (
    PIVOTAL_HELP,
    SCHEME_HELP,
    Command,
    example,
    given,
    one_of_each_parameter,
    parameter_lists,
    pop_scheme,
)
from lifepivot.cli.terminal import document_stream, print_result, print_rows, progress_bar, say
from lifepivot.common.errors import LifepivotError
from lifepivot.common.spelling import option
from lifepivot.reports.quantiles import quantile_report
from lifepivot.reports.typeset import csv_text
from lifepivot.schemes.arguments import checked_case, keys_for, next_rank, parameter_grids
from lifepivot.schemes.case import FIELDS, Case
from lifepivot.schemes.pivotals.user_files import Defined, defined_by, pivotal_among
from lifepivot.schemes.settings import DEFAULT_GRID

_HELP = SCHEME_HELP, PIVOTAL_HELP


@click.command(
    cls=Command,
    epilog=example(
        "quantile u1 --n 13 --k 10 --j 11 -p 0.9 -p 0.95",
        "quantile ua --n 20 --ranks 3-6,9,10 --j 12 -p 0.95 --rel-error 1e-4",
        "quantile ml-life --n 20 --k 8 --share 0.1 --dist lognormal -p 0.05 -p 0.95",
        "quantile last-gap --define examples/last_gap.py --n 20 --k 8 -p 0.95",
        "quantile ml-shape --scheme 'removals 0,0,3,0,3,0,0,5' --value 1.5",
        after=_HELP,
    ),
)
@click.argument("pivotal")
@options.scheme()
@options.target
@click.option("-p", type=float, multiple=True, help="A probability; may be repeated.")
@click.option("--value", type=float, multiple=True, help="Instead, a value, to find its tail probabilities.")
@options.define
@options.run
@options.output_format
def quantile(pivotal: str, define: tuple[str, ...], format: str, **asked: Any) -> None:
    """Compute percentiles of a pivotal, or the probability of a value, with their standard errors."""
    scheme = pop_scheme(asked)
    one_of_each_parameter(asked)
    question = given(asked)
    if ("p" in question) == ("value" in question):
        raise click.UsageError("give either -p or --value, and not both")
    if "value" in question and (unused := question.keys() & {"method", "rel_error", "max_replicates"}):
        raise click.UsageError(f"{option(min(unused))} goes with -p; for a value, give --replicates")
    defined = defined_by(define)
    definition: Any = pivotal_among(pivotal, defined)
    question["parent"] = defined.parent(question.get("parent"))
    with progress_bar("computing") as progress:
        compute: Any = lp.quantile if "p" in question else lp.probability
        result = compute(definition, scheme=scheme, progress=progress, **question)
    print_result(result, format)


@click.command(
    cls=Command,
    epilog=example(
        "lookup u1 --n 13 --k 10 --j 11 -p 0.93",
        "lookup u1 --n 13 --k 10 --j 11 --value 0.3",
        "lookup --batch examples/questions.csv --format csv",
        after=_HELP,
    ),
)
@click.argument("pivotal", required=False)
@options.scheme()
@options.target
@click.option("-p", type=float, multiple=True, help="A probability; may be repeated.")
@click.option("--value", type=float, multiple=True, help="A value of the pivotal, to find its probability.")
@options.table
@click.option(
    "--batch",
    metavar="FILE",
    help="A CSV or Parquet file, or -, with a question in each row. The columns are named as in a table; "
    "an option above stands for a column that has one value.",
)
@click.option(
    "--missing",
    type=options.choice("raise", "null"),
    help="In a batch, whether a cell that is not covered is an error or is left empty.  [default: raise]",
)
@options.output_format
def lookup(format: str, table: str | None, batch: str | None, missing: str | None, **asked: Any) -> None:
    """Read percentiles from a table, interpolating where needed."""
    one_of_each_parameter(asked)
    if batch is not None:
        answer_file(batch, given(asked), table, missing or "raise", format)
        return
    if missing:
        raise click.UsageError("--missing goes with --batch")
    if asked["pivotal"] is None or (asked["n"] is None and asked["scheme"] is None):
        raise click.UsageError("give a PIVOTAL and --n, or a file of questions with --batch")
    scheme = pop_scheme(asked)
    with lp.open_table(table) as opened:
        result = opened.lookup(scheme=scheme, **given(asked))
    print_result(result, format)


@click.command(cls=Command, epilog=example("compare --n 13 --k 10 --j 11", after=(SCHEME_HELP,)))
@options.scheme(takes_any_kind=False)
@click.option("--j", type=int, help="The rank to predict.  [default: the next]")
@options.level
@click.option("--side", type=options.choice("upper", "two"), default="upper", show_default=True)
@click.option("--samples", type=int, help="Fresh samples to try the intervals on.  [default: 100000]")
@options.seed
@options.threads
@options.output_format
def compare(format: str, j: int | None, **asked: Any) -> None:
    """Rank the Weibull pivotals by interval length, with coverage.

    Lengths are on the log scale, for a Weibull shape of 1; an upper interval starts at the last failure.
    """
    scheme = pop_scheme(asked)
    with progress_bar("simulating") as progress:
        results = lp.compare(scheme, scheme.last + 1 if j is None else j, progress=progress, **given(asked))
    print_result(results, format)


@click.command(
    cls=Command, epilog=example("plot u1 ua --n 13 --k 10 --j 11 --j 13 -o curves.png", after=_HELP)
)
@click.argument("pivotals", nargs=-1, required=True)
@options.scheme()
@click.option("--j", type=int, multiple=True, help="A rank to predict; may be repeated.  [default: the next]")
@options.future_n
@options.fitted
@options.drawn
@options.title
@options.output(
    "-o",
    "--output",
    "--plot",
    metavar="FILE",
    required=True,
    callback=options.checked_plot,
    help="A .png, .svg or .pdf file.",
)
@click.option("--table", metavar="FILE", help="Draw from this table, not from a fresh computation.")
@options.define
@options.run
def plot(
    pivotals: tuple[str, ...],
    output: str,
    title: str | None,
    table: str | None,
    define: tuple[str, ...],
    **asked: Any,
) -> None:
    """Draw quantile curves with their errors."""
    from lifepivot.tables.lookup.table import whole_curve

    curves: list[lp.Quantiles] = []
    if table:
        with lp.open_table(table) as opened:
            catalogue = opened.catalogue
            cases = _cases(pivotals, defined_by(define).beside(catalogue.defined), asked, catalogue.parents)
            curves += [whole_curve(opened, case) for case in cases]
    else:
        for case in _cases(pivotals, defined_by(define), asked):
            question: dict[str, Any] = case.arguments() | {"pivotal": case.definition, "p": DEFAULT_GRID}
            with progress_bar("computing") as progress:
                curves.append(lp.quantile(progress=progress, **question, **given(asked)))
    lp.plot_quantiles(curves, output, title=title)
    click.echo(f"Wrote {output}")


def _cases(
    names: tuple[str, ...], defined: Defined, asked: dict[str, Any], parents: Collection[str] = ()
) -> list[Case]:
    """Of several pivotals, each takes the options that it has a use for. They are taken out of `asked`."""
    pivotals = [pivotal_among(name, defined) for name in names]
    scheme = pop_scheme(asked)
    keys = {name: asked.pop(name) for name in FIELDS}
    grids = parameter_grids(pivotals, parameter_lists(keys["params"]))
    cases = []
    for pivotal, grid in zip(pivotals, grids, strict=True):
        own = keys_for(pivotal, pivotals, keys)
        for j, params in product(own.get("j") or [next_rank(pivotal, scheme)], grid):
            own |= {"j": j, "params": params}
            cases.append(checked_case(pivotal, scheme, defined=defined, stored_parents=parents, **own))
    return cases


def answer_file(path: str, lone: dict[str, Any], table: str | None, missing: str, format: str) -> None:
    """`lone` are the options that stand for a column."""
    from lifepivot.tables.lookup.batch import QUESTION_COLUMNS
    from lifepivot.tables.lookup.keyed_files import read_keyed_file

    for key, value in lone.items():
        if isinstance(value, tuple) and len(value) > 1:
            raise LifepivotError(f"with --batch, give {option(key)} once, or give each a row of the file")
    with lp.open_table(table) as opened:
        file = read_keyed_file(path, QUESTION_COLUMNS, opened.catalogue.defined.parameters)
        file.add({key: value[0] if isinstance(value, tuple) else value for key, value in lone.items()})
        try:
            answers = opened.lookup_many(file.columns, missing)
        except LifepivotError as error:
            raise file.located(error) from None
    _print(answers, format)
    if left := answers["source"].null_count:
        say(
            f"{left:,} of {len(answers):,} rows are not covered, and are left empty; "
            "without --missing null, the first says why"
        )


def _print(answers: Any, format: str) -> None:
    if format == "csv":
        document_stream().write(
            csv_text(answers.column_names, zip(*answers.to_pydict().values(), strict=True))
        )
    elif format == "json":
        print_rows(answers.to_pylist(), format)
    else:
        click.echo(quantile_report(answers.to_pylist(), ()).text())
