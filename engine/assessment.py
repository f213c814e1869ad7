"""How well estimators do: their bias and error, and the coverage and length of their intervals."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from lifepivot.common.arrays import Floats
from lifepivot.common.checks import whole
from lifepivot.common.errors import LifepivotError, failure_in
from lifepivot.common.spelling import joined, option
from lifepivot.engine.studies import Results, moments_of, parent_name, study_cases
from lifepivot.engine.work.job import Run
from lifepivot.engine.work.team import Progress, team_for
from lifepivot.reports.digits import share_text, supported_digits
from lifepivot.reports.quantiles import Keyed
from lifepivot.reports.result import Report
from lifepivot.schemes.arguments import listed
from lifepivot.schemes.case import Case
from lifepivot.schemes.distributions.notation import parameters_of
from lifepivot.schemes.distributions.parents import laws_of
from lifepivot.schemes.pivotals.definition import Asked
from lifepivot.schemes.pivotals.own import OwnPivotal, pivotal
from lifepivot.schemes.settings import DEFAULT_SEED, Settings, binomial_se

MEASURES = ("bias", "rmse", "coverage", "length")

_MOST_QUANTITIES = 100
_ROUNDING = 1e-13  # of a length that is the same every time
_PARTS = ("error", "covers", "length", "is endless")


@dataclass(frozen=True, eq=False, repr=False)
class AssessmentRow(Keyed):
    """One method's estimate of one quantity, on one `scheme` under one `parent`.

    Attributes
    ----------
    bias, rmse, coverage, length : each with its `_se`. The last two are None where there is no interval.
    undefined : the share of replicates that had no estimate or no interval, and are left out of all four.
    doubt : why some figure is NaN; otherwise None.
    """

    parent: str
    method: str
    quantity: str
    truth: float
    bias: float
    bias_se: float
    rmse: float
    rmse_se: float
    coverage: float | None
    coverage_se: float | None
    length: float | None
    length_se: float | None
    undefined: float
    doubt: str | None


class Assessment(Results[AssessmentRow]):
    """A sequence of `AssessmentRow`. Index it by position, or by its scheme, parent, method and quantity."""

    def _key_of(self, row: AssessmentRow) -> tuple[object, ...]:
        return *super()._key_of(row), row.parent

    def rows(self) -> list[dict[str, Any]]:
        """One dictionary for each row."""
        rows = []
        for row, cells in zip(self, super().rows(), strict=True):
            key = {
                name: cells[name] for name in ("scheme", "n", "parent", "method", "params") if name in cells
            }
            figures = [each.name for each in fields(row) if each.name not in ("case", "doubt")]
            rows.append(key | {name: getattr(row, name) for name in figures})
        return rows

    def printout(self) -> Report:
        rows = self.rows()
        for row in rows:
            row["truth"] = f"{row['truth']:.6g}"
            for name in MEASURES:
                se = row.pop(f"{name}_se")
                if se is not None:
                    figure = (share_text if name == "coverage" and se > 0 else supported_digits)(
                        row[name], se
                    )
                    row[name] = f"{figure} ({se:.2g})" if math.isfinite(se) else str(row[name])
        return self._printed(rows, ["Standard errors are in brackets.", *self.doubts()])


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class _Method(OwnPivotal):
    """To the engine it is a statistic, which returns the `_PARTS` of each quantity."""

    truths: dict[str, Mapping[str, Any]] = field(default_factory=dict)  # by parent

    @property
    def is_slow(self) -> bool:
        return True

    def values(self, case: Asked, *samples: Any) -> dict[str, Floats]:
        returned = super().values(case, *samples)
        if not isinstance(returned, Mapping) or not returned:
            raise LifepivotError(
                'a method must return a dictionary, such as {"scale": estimate} '
                'or {"scale": (estimate, lower, upper)}'
            )
        whole("the number of quantities", len(returned), 1, _MOST_QUANTITIES)
        truths = self.truths[str(case.parent)]
        parts: dict[str, Floats] = {}
        for name, given in returned.items():
            if not isinstance(truths.get(name), Real) or not math.isfinite(truths[name]):
                known = (
                    f"those that have one are {joined(list(truths))}" if truths else "the parent gives none"
                )
                raise LifepivotError(
                    f"the quantity {name!r:.40} has no true value; {known}. "
                    f"Give a finite one with {option('truth')}"
                )
            found = _parts_of(name, given, len(samples[0].values), truths[name])
            parts |= {f"{name}: {part}": each for part, each in zip(_PARTS, found, strict=True)}
        return parts


def _parts_of(name: str, given: Any, replicates: int, truth: float) -> list[Floats]:
    has_an_interval = isinstance(given, tuple | list) and len(given) == 3
    columns = [np.asarray(each, float) for each in (given if has_an_interval else [given])]
    if columns[0].shape != (replicates,) or any(each.shape not in ((), (replicates,)) for each in columns):
        raise LifepivotError(
            f"{name} has the shape {joined([str(each.shape) for each in columns])}; it must be an "
            f"estimate for each of the {replicates} replicates, or a tuple (estimate, lower, upper)"
        )
    estimate, lower, upper = np.broadcast_arrays(*columns) if has_an_interval else columns * 3
    is_defined = np.isfinite(estimate) & ~np.isnan(lower) & ~np.isnan(upper)
    if (is_crossed := is_defined & (lower > upper)).any():
        at = is_crossed.argmax()
        raise LifepivotError(
            f"an interval for {name} runs backwards, from {lower[at]:.6g} to {upper[at]:.6g}; "
            "return (estimate, lower, upper)"
        )
    length = upper - lower
    is_endless = ~np.isfinite(length)
    of_intervals = (lower <= truth) & (truth <= upper), np.where(is_endless, 0, length), is_endless
    error = np.where(is_defined, estimate - truth, np.nan)
    return [error, *(np.where(is_defined & has_an_interval, each, np.nan) for each in of_intervals)]


def assess(
    methods: Any,
    schemes: Any,
    parents: Any,
    *,
    truth: Callable[[Any], Mapping[str, float]] | None = None,
    replicates: int = 10_000,
    seed: int = DEFAULT_SEED,
    threads: int | None = None,
    scheduler: str | None = None,
    client: Any = None,
    progress: Progress | None = None,
    dist: str | None = None,
    params: Mapping[str, Any] | None = None,
) -> Assessment:
    """The bias and RMSE of estimators, and the coverage and mean length of their intervals.

    Parameters
    ----------
    methods : a function of a `Sample`, or a list; or a dictionary, to name them. Each returns a dictionary of
        up to 100 quantities, each an estimate or (estimate, lower, upper). NaN means that there is none.
    schemes, parents : one of each, or a list. Every method is tried on the same samples.
    truth : a function from a parent, as SciPy has it, to a dictionary of true values.
        By default a quantity's truth is the parent's parameter of that name.
    dist, params, replicates, seed, threads, scheduler, client, progress : as for `moments`.

    Returns
    -------
    An `Assessment`: a row for each scheme, parent, method and quantity, the last changing fastest.

    Raises
    ------
    LifepivotError : if a method fails, a quantity has no truth, or an interval's ends are crossed.

    Examples
    --------
    >>> def mean_life(sample):
    ...     return {"scale": sample.times.mean(axis=1)}
    >>> [row] = assess(mean_life, Scheme(25), "expon(scale=5)")
    >>> round(row.rmse, 1)
    1.0
    """
    if parents is None:
        raise LifepivotError(f"give what is drawn, whose parameters are the truth, as {option('parents')}")
    settings = Settings(replicates=replicates, seed=seed)
    truths: dict[str, Mapping[str, Any]] = {}
    definitions = [_method(name, each, truths) for name, each in _named(methods)]
    cases, given = study_cases(definitions, schemes, {"dist": dist, "params": params, "parent": parents})
    for case in cases:
        if str(case.parent) not in truths:
            truths[str(case.parent)] = _truths_of(case, truth)
    with team_for(threads, scheduler, client) as team:
        found = moments_of(cases, Run.of(settings, team, progress), is_lenient=True)
    rows = []
    for case, parent, (_, summaries) in zip(cases, given, found, strict=True):
        for name in (each.removesuffix(": error") for each in summaries if str(each).endswith(": error")):
            parts = [summaries[f"{name}: {part}"] for part in _PARTS]
            key = case, parent_name(parent, case), case.pivotal, name, float(truths[str(case.parent)][name])
            rows.append(AssessmentRow(*key, *_figures(parts, settings.replicates)))
    return Assessment(tuple(rows), settings.replicates, settings.seed)


def _named(methods: Any) -> Iterator[tuple[str | None, Any]]:
    if isinstance(methods, Mapping):
        yield from methods.items()
        return
    for number, method in enumerate(listed("methods", methods), 1):
        name = getattr(method.func if isinstance(method, partial) else method, "__name__", "")
        plain = name.strip("_").replace("_", "-") if name.isidentifier() else f"method-{number}"
        yield None if isinstance(method, OwnPivotal) else plain, method


def _method(name: str | None, given: Any, truths: dict[str, Mapping[str, Any]]) -> _Method:
    if not callable(given):
        raise LifepivotError(f"a method must be a function of a sample, not {given!r:.60}")
    own = given if isinstance(given, OwnPivotal) else pivotal(given, name="method")
    return _Method(**{**vars(own), "name": str(name or own.name)}, truths=truths)


def _truths_of(case: Case, truth: Any) -> Mapping[str, Any]:
    """Where each sample has a parent of its own, `truth` is given them all, and there is no default."""
    parents = tuple(law and law.given for law in laws_of(case.parent, 1))
    usual = {} if parents[1:] or parents[0] is None else parameters_of(parents[0])
    try:
        more = truth(parents if parents[1:] else parents[0]) if callable(truth) else truth or {}
        return {
            name: np.asarray(each).item() if np.size(each) == 1 else None
            for name, each in {**usual, **more}.items()
        }
    except Exception as error:
        raise LifepivotError(
            f"truth must give a dictionary for {case.parent}, but raised {failure_in(error, truth)}"
        ) from error


def _figures(parts: list[Any], replicates: int) -> list[Any]:
    """The fields of a row, from its bias on."""
    error, covers, length, is_endless = parts
    rmse = math.sqrt(error.mean_square.item())
    figures = [
        error.mean.item(),
        error.mean_se.item(),
        rmse,
        rmse and error.mean_square_se.item() / (2 * rmse),
    ]
    doubts = (
        list(error.doubts) if error.total > 1 else ["nearly every replicate lacks an estimate or an interval"]
    )
    if covers.total < 2:
        figures += [None] * 4
    else:
        share = covers.mean.item()
        figures += [share, float(binomial_se(round(share * covers.total), covers.total))]
        has_no_end = is_endless.mean.item() * covers.total > 0.5
        mean, se = length.mean.item(), length.mean_se.item()
        figures += [math.inf, math.nan] if has_no_end else [mean, se * (se > _ROUNDING * mean)]
        doubts += ["the length's tail is too heavy for a mean"] if math.isnan(figures[-2]) else []
    return [*figures, 1 - error.total / replicates, "; ".join(filter(None, doubts)) or None]
