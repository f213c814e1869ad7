"""Checking anyone's printed table, cell by cell."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from typing import Any, NamedTuple

import numpy as np

from lifepivot.common.arrays import grouped
from lifepivot.common.checks import fraction, one_of, whole
from lifepivot.common.errors import LifepivotError
from lifepivot.common.files import PathLike
from lifepivot.common.spelling import counted, joined, option
from lifepivot.engine.probability import probability
from lifepivot.engine.quantile import compute
from lifepivot.engine.studies import moments
from lifepivot.engine.work.team import Meter, Progress
from lifepivot.reports.digits import supported_digits
from lifepivot.reports.quantiles import Keyed, figures_of, key_cells, without_empty
from lifepivot.reports.result import Report, Rows
from lifepivot.schemes.arguments import listed
from lifepivot.schemes.case import Case
from lifepivot.schemes.pivotals.own import OwnPivotal
from lifepivot.schemes.pivotals.user_files import Define, Defined, defined_by
from lifepivot.schemes.settings import (
    DEFAULT_REPLICATES,
    DEFAULT_SEED,
    MAX_REPLICATES,
    Settings,
    replicates_needed,
)
from lifepivot.tables.lookup.batch import (
    QUESTION_COLUMNS,
    arrow_columns,
    at_row,
    cases_in,
    check_other_columns,
)
from lifepivot.tables.lookup.keyed_files import KeyedFile, read_keyed_file
from lifepivot.tables.published.printed import STANDARD_ERRORS

MAX_CELLS = 100_000
_MORE_TO_DECIDE = 16  # times the replicates, where p lies near a step

_MEASURES = ("p", "alpha", "moment")
_COLUMNS = QUESTION_COLUMNS | {"value": str, "alpha": float, "moment": str, "printed_replicates": int}


@dataclass(frozen=True, eq=False, repr=False)
class CheckedCell(Keyed):
    """One printed figure. It has `pivotal`, `scheme` and `params` too.

    Attributes
    ----------
    p, alpha, moment : whichever says what was printed; the others are None.
    quantile, se : the figure as computed, be it a quantile, a critical value or a moment.
    agrees : whether they differ by no more than the printed digits and both simulations' errors allow.
    line : of the file.
    """

    p: float | None
    alpha: float | None
    moment: str | None
    printed: float
    quantile: float
    se: float
    agrees: bool
    file: str
    line: int


@dataclass(frozen=True, eq=False, repr=False)
class CheckedTable(Rows[CheckedCell]):
    """A sequence of `CheckedCell`, in the order of the print."""

    def _key_of(self, row: CheckedCell) -> tuple[object, ...]:
        return row.pivotal, row.scheme, row.p or row.alpha or row.moment

    def rows(self) -> list[dict[str, Any]]:
        """One dictionary for each cell."""
        return without_empty([key_cells(cell) | figures_of(cell) for cell in self])

    def printout(self) -> Report:
        files = list(dict.fromkeys(cell.file for cell in self))
        opening = []
        for file in files:
            verdicts = [cell.agrees for cell in self if cell.file == file]
            opening.append(f"{file}: {sum(verdicts)} of {counted(len(verdicts), 'cell')} agree")
        rows = [
            {"file": cell.file if files[1:] else None, "line": cell.line}
            | {name: each for name, each in key_cells(cell).items() if name != "n"}
            | {"p": cell.p, "alpha": cell.alpha, "moment": cell.moment, "printed": f"{cell.printed:.12g}"}
            | {
                "computed": supported_digits(cell.quantile, cell.se) if cell.se else f"{cell.quantile:.7g}",
                "se": f"{cell.se:.2g}",
            }
            for cell in self
            if not cell.agrees
        ]
        if rows:
            opening += ["", "These differ by more than their digits and chance allow, and may be misprints:"]
        return Report(opening=opening, rows=rows, left=["file", "pivotal"])

    def __repr__(self) -> str:
        return f"<CheckedTable: {sum(cell.agrees for cell in self)} of {len(self)} cells agree>"


class _Cell(NamedTuple):
    case: Case
    measure: str  # which of _MEASURES
    at: Any  # its p or its alpha, or "mean" or "sd"
    printed: Decimal
    replicates: int | None  # behind the print, if it was simulated
    file: str
    line: int


class _Computed(NamedTuple):
    value: float
    se: float
    se_of_one: float  # times the root of the replicates behind it; for the print's own error
    candidates: tuple[float, ...] = ()  # on a step, all that it may be


def check_table(
    printed: PathLike | Sequence[PathLike],
    pivotal: str | OwnPivotal | None = None,
    *,
    define: Define | None = None,
    dist: str | None = None,
    printed_replicates: int | None = None,
    replicates: int = DEFAULT_REPLICATES,
    rel_error: float | None = None,
    seed: int = DEFAULT_SEED,
    threads: int | None = None,
    progress: Progress | None = None,
) -> CheckedTable:
    """Compute each cell of a printed table afresh, and say which agree.

    Parameters
    ----------
    printed : a CSV file, or several. It has the key columns of `Table.lookup_many`, and `value` as printed.
        One more column says what that is: a quantile's `p`;
        the `alpha` of a critical value, which is the least
        extreme value that rejects; or a `moment`, "mean" or "sd".
    pivotal, dist, printed_replicates : each stands for a column of that name with one value.
        With no `printed_replicates`, the print is taken to be exact but for its rounding.
    define : as for `build`.
    replicates, rel_error, seed, threads, progress : as for `quantile`.

    Returns
    -------
    A `CheckedTable`. A cell agrees within half a unit of its last digit, plus four standard errors.

    Raises
    ------
    LifepivotError : if a row is no sound cell, or there are more than 100,000.
    """
    defined = defined_by(define).beside({pivotal.name: pivotal} if isinstance(pivotal, OwnPivotal) else {})
    settings = Settings(replicates=replicates, rel_error=rel_error, seed=seed)
    lone = {"pivotal": pivotal, "dist": dist, "printed_replicates": printed_replicates}
    cells = [cell for path in listed("printed", printed) for cell in _cells_in(path, lone, defined, settings)]
    whole("the number of printed cells", len(cells), 1, MAX_CELLS)

    groups = grouped((cell.case, cell.measure) for cell in cells)
    meter = Meter(progress, len(groups))
    computed: dict[int, _Computed] = {}
    for (case, measure), rows in groups.items():
        found = _WAYS[measure](case, [cells[row].at for row in rows], settings, threads)
        computed.update(zip(rows, found, strict=True))
        meter.add(1)
    return CheckedTable(tuple(_judged(cell, computed[row]) for row, cell in enumerate(cells)))


def _cells_in(path: PathLike, lone: Mapping[str, Any], defined: Defined, settings: Settings) -> list[_Cell]:
    parameters = defined.parameters
    file = read_keyed_file(path, _COLUMNS, parameters)
    file.add({name: value for name, value in lone.items() if value is not None})
    try:
        measure = _checked_headings(file, parameters)
        columns = arrow_columns(file.columns, {})
        cases, case_of_row = cases_in({name: columns[name] for name in columns if name != measure}, defined)
        check_other_columns(columns, {*_COLUMNS, *parameters}, cases, defined, has_parents=True)
        given = {name: column.to_pylist() for name, column in columns.items()}
        counts = given.get("printed_replicates") or [None] * len(case_of_row)
        cells = []
        for row, number in enumerate(case_of_row):
            case = cases[number]
            try:
                at = _checked_at(case, measure, given[measure][row], settings)
                printed = _number(given["value"][row])
                count = counts[row] and whole("printed_replicates", counts[row], 1, 1000 * MAX_REPLICATES)
            except LifepivotError as error:
                raise at_row(row, error) from None
            line = file.lines[row] if file.lines else row + 1
            cells.append(_Cell(case, measure, at, printed, count, file.name, line))
    except LifepivotError as error:
        raise file.located(error) from None
    return cells


def _checked_headings(file: KeyedFile, parameters: set[str]) -> str:
    """Returns the one that says what is printed."""
    names = file.columns.keys()
    if "pivotal" not in names:
        raise LifepivotError(f"say which statistic is printed, with {option('pivotal')}")
    measures = [name for name in _MEASURES if name in names]
    measures = [name for name in measures if name not in parameters] or measures
    if len(measures) != 1 or "value" not in names or not names & {"n", "scheme"}:
        raise LifepivotError(f"it needs the columns n or scheme; value; and one of {joined(list(_MEASURES))}")
    return measures[0]


def _checked_at(case: Case, measure: str, at: Any, settings: Settings) -> Any:
    if measure == "moment":
        return one_of("moment", str(at).lower(), ("mean", "sd"))
    share = fraction(measure, at)
    if measure == "alpha" and case.definition.tail == "both":
        raise LifepivotError(
            f"{case.pivotal} rejects in both tails, so alpha does not say which is printed; give p"
        )
    settings.resolved(case, [share])
    return share


def _number(text: Any) -> Decimal:
    try:
        number = Decimal(str(text).replace(",", ".").replace("\u2212", "-"))
    except InvalidOperation:
        number = Decimal("nan")
    if not math.isfinite(number.copy_abs() if number.is_finite() else math.nan):
        raise LifepivotError(f"value must be a number, not {text or ''!r:.40}")
    return number


def _quantiles(case: Case, p: list[float], settings: Settings, threads: int | None) -> list[_Computed]:
    return _quantiles_and_their_settings(case, p, settings, threads)[0]


def _quantiles_and_their_settings(
    case: Case, p: list[float], settings: Settings, threads: int | None
) -> tuple[list[_Computed], Settings]:
    found = compute([case], np.array(p), settings.resolved(case, p), threads)
    is_on_a_step = found.attained[0] > p
    if is_on_a_step.any():
        return _on_steps(case, p, settings, threads, bool(found.se[0, is_on_a_step].any()))
    plain = found
    if settings.resolved(case, p).method != "mc":  # a printed simulation had the error of plain replicates
        plain = compute([case], np.array(p), _plain_settings(settings, p).resolved(case, p), threads)
    se_of_one = plain.se[0] * np.sqrt(plain.replicates[0])
    return list(
        map(_Computed, found.quantile[0].tolist(), found.se[0].tolist(), se_of_one.tolist())
    ), settings


def _on_steps(
    case: Case, p: list[float], settings: Settings, threads: int | None, is_in_doubt: bool
) -> tuple[list[_Computed], Settings]:
    """The candidates are the quantiles over the probabilities that the replicates cannot tell from p."""
    replicates = min(settings.replicates * (_MORE_TO_DECIDE if is_in_doubt else 1), MAX_REPLICATES)
    plain = Settings("mc", replicates, seed=settings.seed)
    middle = np.array(p)
    reach = STANDARD_ERRORS * np.sqrt(middle * (1 - middle) / replicates)
    around = middle + np.minimum(reach, np.minimum(middle, 1 - middle) / 2) * np.array([[-1], [0], [1]])
    found = compute([case], around.ravel(), plain, threads)
    quantiles, se, attained = (
        each.reshape(around.shape) for each in (found.quantile, found.se, found.attained)
    )
    computed = []
    for at, share in enumerate(p):
        value, error = float(quantiles[1, at]), float(se[1, at])
        if attained[1, at] > share:
            computed.append(_Computed(value, error, 0, tuple(quantiles[:, at].tolist())))
        else:
            computed.append(_Computed(value, error, error * math.sqrt(replicates)))
    return computed, plain


def _plain_settings(settings: Settings, p: list[float]) -> Settings:
    return Settings(
        "mc", min(max(DEFAULT_REPLICATES, *map(replicates_needed, p)), MAX_REPLICATES), seed=settings.seed
    )


def _critical_values(
    case: Case, alphas: list[float], settings: Settings, threads: int | None
) -> list[_Computed]:
    """A quantile does not itself reject.

    If it lies on a step, the next value outwards is the first that does.
    """
    is_upper = case.definition.tail == "upper"
    p = [1 - alpha if is_upper else alpha for alpha in alphas]
    found, plain = _quantiles_and_their_settings(case, p, settings, threads)
    atoms = sorted({atom for each in found for atom in each.candidates})
    if not atoms:
        return found
    assert case.own
    run: dict[str, Any] = {"replicates": plain.replicates, "seed": plain.seed, "threads": threads}
    shares = probability(case.own, case.scheme, atoms, **case.fields(), **run)
    half = 0.5 / plain.replicates / (1 - (shares.undefined or 0))
    just_beyond = shares.below + half if is_upper else 1 - shares.above - half
    exists = (just_beyond > 0) & (just_beyond < 1)
    outwards = np.full(len(atoms), np.nan)
    if exists.any():
        outwards[exists] = compute([case], just_beyond[exists], plain, threads).quantile[0]
    next_to = dict(zip(atoms, outwards.tolist(), strict=True))
    for at, each in enumerate(found):
        if each.candidates:
            candidates = tuple(next_to[atom] for atom in each.candidates)
            if np.isnan(candidates).all():
                raise LifepivotError(
                    f"no value of {case} rejects at alpha = {alphas[at]}; leave that cell out"
                )
            value = next(filter(math.isfinite, (next_to[each.value], *candidates)))
            found[at] = each._replace(value=value, candidates=candidates)
    return found


def _moments(case: Case, names: list[str], settings: Settings, threads: int | None) -> list[_Computed]:
    fields = case.fields()
    [row] = moments(
        case.definition,
        case.scheme,
        **fields,
        replicates=settings.replicates,
        seed=settings.seed,
        threads=threads,
    )
    if np.ndim(row.mean):
        raise LifepivotError(f"{case} returns a row of numbers; let a parameter pick the one that is printed")
    for name in names:
        if math.isnan(getattr(row, name)):
            raise LifepivotError(
                f"the {name} of {case} cannot be checked, so leave that cell out: {row.doubt}"
            )
    pairs = ((getattr(row, name), getattr(row, f"{name}_se")) for name in names)
    return [_Computed(value, se, se * math.sqrt(settings.replicates)) for value, se in pairs]


_WAYS: dict[str, Any] = {"p": _quantiles, "alpha": _critical_values, "moment": _moments}


def _judged(cell: _Cell, computed: _Computed) -> CheckedCell:
    rounding = 0.5 * 10.0 ** int(cell.printed.as_tuple().exponent)
    print_se = computed.se_of_one / math.sqrt(cell.replicates) if cell.replicates else 0
    if computed.candidates:
        low, high = np.nanmin(computed.candidates), np.nanmax(computed.candidates)
    else:
        chance = STANDARD_ERRORS * math.hypot(computed.se, print_se)
        low, high = computed.value - chance, computed.value + chance
    allowed = rounding + 1e-12 * abs(computed.value)
    agrees = bool(low - allowed <= float(cell.printed) <= high + allowed)
    what = dict.fromkeys(_MEASURES) | {cell.measure: cell.at}
    return CheckedCell(
        cell.case,
        **what,
        printed=float(cell.printed),
        quantile=computed.value,
        se=computed.se,
        agrees=agrees,
        file=cell.file,
        line=cell.line,
    )
