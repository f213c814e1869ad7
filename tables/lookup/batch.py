"""Answering columns of questions. Each distinct case is checked once, and like curves are read together."""

import difflib
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sized
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from lifepivot.common.arrays import Flags, Floats, Indices, combinations, grouped
from lifepivot.common.checks import fraction
from lifepivot.common.errors import LifepivotError
from lifepivot.common.spelling import joined
from lifepivot.schemes.arguments import checked_case
from lifepivot.schemes.case import FIELDS, KEY_COLUMNS, Case, scheme_order
from lifepivot.schemes.distributions.parents import checked_parent
from lifepivot.schemes.pivotals.catalogue import PIVOTALS
from lifepivot.schemes.pivotals.definition import Params, plain_value, values_in
from lifepivot.schemes.pivotals.own import OwnPivotal
from lifepivot.schemes.pivotals.user_files import Defined
from lifepivot.schemes.sampling.kinds import sampling_in
from lifepivot.schemes.sampling.scheme import Sampling, Scheme
from lifepivot.tables.columns import array_of, number_column, picked_column, values_at
from lifepivot.tables.lookup.catalogue import Catalogue
from lifepivot.tables.lookup.curves import SOURCES, CurvePoints, Curves, Found, kind_of
from lifepivot.tables.lookup.races import curves_through
from lifepivot.tables.schema import SCHEMA

# The columns that name a case, and all that a question has, with their types.
_KEYS = KEY_COLUMNS | {"ranks": str}
QUESTION_COLUMNS = _KEYS | {"p": float, "value": float}
ANSWER_COLUMNS = ("quantile", "se", "error", "p_error", "source")

_SELDOM = ("scheme", "parent", "params")
_IS_A_REMARK = re.compile(
    r"(note|remark|comment|label|source|reference|page|lot|row|)s?|(.*[ _])?id", re.IGNORECASE
)


_CASES_AT_ONCE = 8192

Functions = dict[int, OwnPivotal | str | None]  # by the id of what was given


class Batch(NamedTuple):
    columns: dict[str, Any]  # all that were given, as Arrow arrays of one length
    cases: list[Case]
    case_of_row: Indices
    asked: Floats
    asks_for_p: bool  # `asked` are values of the pivotal, and not probabilities
    functions: list[OwnPivotal | str | None]  # statistics and parents that were given in place of their text


def row_name(index: int) -> str:
    return f"row {index + 1} (index {index})"


def at_row(index: int, error: LifepivotError) -> LifepivotError:
    located = type(error)(f"{row_name(index)}: {error}")
    located.row = index
    return located


def read_batch(source: Any, catalogue: Catalogue) -> Batch:
    defined = catalogue.defined
    functions: Functions = {}
    parameters = defined.parameters
    columns = arrow_columns(source, functions, parameters)
    known = {*QUESTION_COLUMNS, *ANSWER_COLUMNS, *SCHEMA.names, *parameters}
    _check_names(list(columns), [name for name in columns if name not in known], catalogue)
    cases, case_of_row = cases_in(columns, defined, catalogue.parents)
    has_parents = any(catalogue.held(name, "parent") for name in {case.pivotal for case in cases})
    check_other_columns(columns, known, cases, defined, has_parents)
    asks_for_p = "value" in columns
    return Batch(
        columns, cases, case_of_row, _asked(columns, asks_for_p), asks_for_p, list(functions.values())
    )


def cases_in(
    columns: dict[str, Any], defined: Defined, parents: Collection[str] = ()
) -> tuple[list[Case], Indices]:
    """The distinct cases, and which each row has."""
    parameters = defined.parameters - QUESTION_COLUMNS.keys()
    identity = {name: column for name, column in columns.items() if name in _KEYS or name in parameters}
    first_rows, case_of_row = combinations([_codes(column) for column in identity.values()])
    cells = zip(*(_cells(name, column, first_rows) for name, column in identity.items()), strict=True)
    cases = []
    for row, values in zip(first_rows.tolist(), cells, strict=True):
        try:
            cases.append(_case(dict(zip(identity, values, strict=True)), parameters, defined, parents))
        except LifepivotError as error:
            raise at_row(row, error) from None
    return cases, case_of_row


def arrow_columns(source: Any, functions: Functions, parameters: Collection[str] = ()) -> dict[str, Any]:
    """A lone value is repeated. Any functions that stand for their names are added to `functions`."""
    if hasattr(source, "items"):  # a dictionary, or pandas
        index = getattr(source, "index", None)
        keys = {*QUESTION_COLUMNS, *parameters}
        levels = [name for name in getattr(index, "names", ()) if name in keys and name not in source]
        given = [*((name, index.get_level_values(name)) for name in levels), *source.items()]  # type: ignore[union-attr]
        given = [(name, _as_text(str(name), values, functions)) for name, values in given]
    elif hasattr(source, "__arrow_c_stream__") or isinstance(source, pa.RecordBatch):
        table = source if isinstance(source, pa.Table) else pa.table(source)
        given = list(zip(table.column_names, table.columns, strict=True))
    else:
        raise LifepivotError(f"expected a DataFrame, an Arrow table or a dictionary, not {source!r:.60}")
    names = [str(name) for name, _ in given]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise LifepivotError(f"there are two columns named {repeated[0]}; keep one")
    lengths = {str(name): len(values) for name, values in given if _is_column(values)}
    if len(set(lengths.values())) > 1:
        listed = joined([f"{name} has {length:,}" for name, length in lengths.items()])
        raise LifepivotError(f"the columns must have one length, but {listed}")
    length = next(iter(lengths.values()), 1)
    return {str(name): _arrow_column(str(name), values, length) for name, values in given}


def _is_column(values: Any) -> bool:
    return (
        isinstance(values, Sized)
        and not isinstance(values, str | Mapping)
        and getattr(values, "ndim", 1) != 0
    )


def _as_text(name: str, values: Any, functions: Functions) -> Any:
    """Functions, schemes, parents and parameters may be given as the objects themselves."""

    def text_of(cell: Any) -> Any:
        if isinstance(cell, OwnPivotal):
            functions[id(cell)] = cell
            return cell.name
        if isinstance(cell, Sampling):
            return cell.text
        if name == "params" and isinstance(cell, Mapping):
            return str(Params.of({key: plain_value(each) or each for key, each in cell.items()}))
        if name == "parent" and (isinstance(cell, tuple) or hasattr(cell, "support") or callable(cell)):
            functions[id(cell)] = checked_parent(cell, len(cell) if isinstance(cell, tuple) else 1)
            return functions[id(cell)]
        return cell

    holds_objects = (
        isinstance(values, list | tuple) or getattr(getattr(values, "dtype", None), "kind", "") == "O"
    )
    if name not in ("pivotal", *_SELDOM) or (_is_column(values) and not holds_objects):
        return values
    is_lone = not _is_column(values) or (name == "parent" and isinstance(values, tuple))
    return text_of(values) if is_lone else [cell if type(cell) is str else text_of(cell) for cell in values]


def _arrow_column(name: str, values: Any, length: int) -> Any:
    if isinstance(values, pa.ChunkedArray):
        return values.combine_chunks()
    if isinstance(values, pa.Array):
        return values
    if isinstance(values, str):
        return picked_column([values], np.zeros(length, np.intp), pa.string())
    try:
        if not _is_column(values):
            return pa.repeat(np.asarray(values).item(), length)
        column = pa.array(values, from_pandas=True)
    except (pa.ArrowException, TypeError, ValueError, OverflowError) as error:
        raise LifepivotError(f"the column {name} must hold only numbers or only text ({error})") from None
    return _arrow_column(name, column, length)


def _check_names(names: list[str], others: list[str], catalogue: Catalogue) -> None:
    """Other columns are passed through, unless one looks like a slip for one that is absent."""
    unlikely = () if catalogue.records or catalogue.parents else _SELDOM
    absent = [name for name in QUESTION_COLUMNS if name not in (*names, *unlikely)]
    for name in others:
        meant = [each for each in absent if each == name.strip().lower()]
        words = [each for each in absent if len(each) > 1 and each not in _SELDOM]
        meant += difflib.get_close_matches(name.lower(), words, 1, 0.7)
        meant += difflib.get_close_matches(name.lower(), set(absent) & set(_SELDOM), 1, 0.82)
        if meant:
            raise LifepivotError(f"unknown column {name!r}; rename it {meant[0]}, or leave it out")
    for name in ("pivotal",) if "scheme" in names else ("pivotal", "n"):
        if name in absent:
            raise LifepivotError(
                f"the column {name} is missing; the known ones are {', '.join(QUESTION_COLUMNS)}"
            )
    if ("p" in names) == ("value" in names):
        raise LifepivotError("give either a column p or a column value, and not both")
    if "observed" in names and "ranks" in names:
        raise LifepivotError("observed and ranks are two names for one column; keep one")


def check_other_columns(
    names: Collection[str], known: Collection[str], cases: list[Case], defined: Defined, has_parents: bool
) -> None:
    """A column that is not known may hold the very key that a default would stand in for."""
    others = [repr(name) for name in names if name not in known and not _IS_A_REMARK.fullmatch(name.strip())]
    if not others:
        return
    defaults = {}
    if any(case.dist for case in cases):
        defaults["dist"] = "the Weibull"
    if not {"observed", "ranks", "s", "scheme"} & set(names) and any(case.observed for case in cases):
        defaults["k"] = "a complete sample"
    has_ranks = {"observed", "ranks", "scheme", *"rlms"} & set(names)
    if not has_ranks and re.search("miss|left|gap|first|censor|skip|lost|rank", " ".join(others).lower()):
        defaults["r"] = "no rank missed"
    if has_parents:
        defaults["parent"] = "the model"
    for name in {case.pivotal for case in cases} & defined.keys() if "params" not in names else ():
        defaults |= dict.fromkeys(defined[name].parameters, "its default")
    if left := [f"{key} ({default})" for key, default in defaults.items() if key not in names]:
        raise LifepivotError(
            f"no use would be made of {joined(others)}, and with no column {joined(left, 'or')} a default "
            "would be taken; rename the column that holds that key, or add one, or leave the others out"
        )


def _codes(column: Any) -> Indices:
    """Equal cells have the same one."""
    return array_of(_plain(column).dictionary_encode(null_encoding="encode").indices)


def _plain(column: Any) -> Any:
    """With no categories, and in a type that every part of Arrow takes."""
    if pa.types.is_dictionary(column.type):
        column = column.cast(pa.dictionary(pa.int32(), _plain(column.dictionary).type)).dictionary_decode()
    if pa.types.is_nested(column.type):
        raise LifepivotError('each cell must be a number or text; write ranks like "3-6,9,10"')
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        return column
    return column.cast(pa.float64() if pa.types.is_decimal(column.type) else pa.string())


def _numbers(column: Any) -> Any:
    """A single-precision 0.95 is meant as 0.95."""
    return column.cast(pa.string()).cast(pa.float64()) if column.type == pa.float32() else column


def _cells(name: str, column: Any, rows: Indices) -> list[Any]:
    """A whole number may have become a float, to stand beside the NaN of an empty cell."""
    cells = values_at(_numbers(_plain(column)), rows)
    cells = [None if cell != cell or cell == "" else cell for cell in cells]
    if _KEYS.get(name) is not float:
        cells = [int(cell) if isinstance(cell, float) and cell.is_integer() else cell for cell in cells]
    return cells


def _case(cells: Mapping[str, Any], parameters: set[str], defined: Defined, parents: Collection[str]) -> Case:
    observed = cells.get("observed", cells.get("ranks"))
    scheme = _scheme(cells.get("scheme"), cells.get("n"), observed, *map(cells.get, "rklms"))
    fields = {name: cells[name] for name in FIELDS if name in cells}
    if named := {name: cells[name] for name in parameters if cells.get(name) is not None}:
        fields["params"] = values_in(fields.get("params")) | named
    if isinstance(fields.get("dist"), str):
        fields["dist"] = fields["dist"].lower()
    pivotal = _in_its_own_case(cells["pivotal"], defined)
    own = defined.get(pivotal)
    for name in own.parameters.keys() & cells.keys() & _KEYS.keys() if own else ():
        if name not in values_in(fields.get("params")):
            raise LifepivotError(
                f"the column {name} is a key of the table, but {pivotal} has a parameter of that "
                f"name too; give the parameter in a column params, as in {name}=2"
            )
    return checked_case(pivotal, scheme, **fields, defined=defined, stored_parents=parents)


def _in_its_own_case(name: Any, defined: Defined) -> Any:
    if name in defined or name in PIVOTALS:
        return name
    alike = [each for each in (*defined, *PIVOTALS) if each.lower() == str(name).lower()]
    return alike[0] if len(alike) == 1 else name


@lru_cache(maxsize=4096, typed=True)
def _scheme(text: Any, n: Any, observed: Any, *counts: Any) -> Sampling:
    # Beside n, a column `scheme` may hold mere labels.
    if text is not None and (n is None or re.search(r"removals|records|series \d| of |;", str(text))):
        sampling = sampling_in(str(text))
        if n not in (None, sampling.n):
            raise LifepivotError(f"the scheme {text} has n = {sampling.n}, not {n}; keep one")
        return sampling
    given = {name: count for name, count in zip("rklms", counts, strict=True) if count is not None}
    if observed is None:
        return Scheme(n, **given)
    scheme = Scheme.from_ranks(n, str(observed))
    if given and Scheme(n, **given) != scheme:
        raise LifepivotError(f"the ranks {observed} are not those that {joined(list(given))} give; keep one")
    return scheme


def _asked(columns: dict[str, Any], asks_for_p: bool) -> Floats:
    name = "value" if asks_for_p else "p"
    column = _plain(columns[name])
    if column.type == pa.string() and column.null_count < len(column):
        raise LifepivotError(f"the column {name} must hold numbers, not text")
    asked = array_of(_numbers(column).cast(pa.float64(), safe=False), np.nan)
    is_sound = np.isfinite(asked) if asks_for_p else (asked > 0) & (asked < 1)
    if is_sound.all():
        return asked
    row = int(is_sound.argmin())
    try:
        if np.isfinite(asked[row]):
            fraction(name, asked[row])
        raise LifepivotError(f"{name} is {'empty' if np.isnan(asked[row]) else 'infinite'}; give a number")
    except LifepivotError as error:
        raise at_row(row, error) from None


def answer_batch(batch: Batch, find: Callable[[Case], Found]) -> tuple[Any, Flags]:
    """The Arrow table of answers, and which rows are covered."""
    count = len(batch.asked)
    is_covered = np.zeros(count, bool)
    numbers = np.zeros((5, count))
    answers = CurvePoints._make([*numbers, *np.zeros((2, count), np.intp)])
    for curves, rows, which in _alike(batch, find):
        covers = curves.covers_values if batch.asks_for_p else curves.covers_probabilities
        read = curves.at_values if batch.asks_for_p else curves.at_probabilities
        inside = covers(which, batch.asked[rows])
        rows = rows[inside]
        is_covered[rows] = True
        if len(rows):
            for column, found in zip(answers, read(which[inside], batch.asked[rows]), strict=True):
                column[rows] = found
    return _as_table(batch, answers, is_covered), is_covered


def _alike(batch: Batch, find: Callable[[Case], Found]) -> Iterator[tuple[Curves, Indices, Indices]]:
    """Curves that can be read together; the rows that ask about them; and which curve each row is for."""
    cases = batch.cases
    by_case = batch.case_of_row.argsort(kind="stable")
    edges = batch.case_of_row[by_case].searchsorted(np.arange(len(cases) + 1)).tolist()
    # In the order of the file, so that each of its parts is read once.
    order = sorted(range(len(cases)), key=lambda at: (cases[at].scheme.n, scheme_order(cases[at].scheme)))
    for start in range(0, len(order), _CASES_AT_ONCE):
        numbers = order[start : start + _CASES_AT_ONCE]
        found: list[Any] = [find(cases[number]) for number in numbers]
        for kind, members in grouped(map(kind_of, found)).items():
            if kind is None:
                continue
            alike = [found[at] for at in members]
            rows = [by_case[edges[numbers[at]] : edges[numbers[at] + 1]] for at in members]
            which = np.arange(len(members)).repeat(list(map(len, rows)))
            yield curves_through(alike), np.concatenate(rows), which


def _as_table(batch: Batch, answers: CurvePoints, is_covered: Flags) -> Any:
    columns = {name: column for name, column in batch.columns.items() if name not in ANSWER_COLUMNS}
    names = ["p", "quantile", "se", "error", "p_error"] if batch.asks_for_p else ["quantile", "se", "error"]
    for name in names:
        columns[name] = number_column(getattr(answers, name), pa.float64(), is_covered)
    sources = np.where(is_covered, answers.source, len(SOURCES))
    columns["source"] = picked_column([*SOURCES, None], sources, pa.string())
    return pa.Table.from_arrays(list(columns.values()), list(columns))
