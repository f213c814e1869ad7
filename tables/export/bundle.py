"""All that an export with its own lookup holds. It is decided here, so that each target stays small."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from lifepivot.common.arrays import Floats, expit, logit
from lifepivot.common.grouping import grouped
from lifepivot.schemes.case import FIELDS, KEY_COLUMNS, Case
from lifepivot.schemes.distributions.catalogue import DISTRIBUTIONS
from lifepivot.schemes.pivotals.axis import Axis, OddsAxis, SignedAxis
from lifepivot.schemes.pivotals.parameters import Params, values_in
from lifepivot.schemes.pivotals.ratio import Ratio
from lifepivot.schemes.sampling.scheme import Scheme
from lifepivot.tables.export.expansion import EXACT_KNOTS
from lifepivot.tables.lookup.bulk import kind_of
from lifepivot.tables.lookup.catalogue import Catalogue
from lifepivot.tables.lookup.computed import Races
from lifepivot.tables.lookup.curve import Curve, Curves
from lifepivot.tables.lookup.interpolation import STANDARD_ERRORS_IN_BOUND, Intervals, Splines
from lifepivot.tables.lookup.steps import Steps, splines_through

NO_INTERVAL = -1.0  # in place of a bulge

# In the order that the targets join them.
_KEY_FIELDS = ("future_n", "j", "dist", "parent", "share", "params")
_SHARE_SCALE = 1e12  # a whole number is written alike in every language
_EXACT_TAIL = 1e-9
_NOTHING = 1e-200  # as on a flat stretch
_FROM_A_LAW = "law"  # the method of a curve whose errors were measured, and need no estimate
_MOST_OMITTED = 6  # parameters with defaults, for which every way of leaving them out is listed


class Knots(NamedTuple):
    """One curve."""

    case: Case
    grid: int
    axis: int  # 0 for the logarithm, 1 for asinh((q - centre) / unit), 2 for the logit
    centre: float
    unit: float
    # For each knot: the quantile; and along the axis, its slope in logit p, its error, and the greatest
    # error of the cubic that starts there.
    rows: list[list[float]]
    atoms: list[list[float]]  # a value, the probability at or below it, and the error of that

    @property
    def key(self) -> str:
        return "|".join([self.case.pivotal, *_key_parts(self.case).values()])


class Bundle(NamedTuple):
    curves: list[Knots]
    grids: list[list[float]]
    spellings: dict[str, str]  # from "pivotal|field|what is given" to what is meant; what is left out is ""


def bundle_of(found: dict[Case, Curve | Ratio], catalogue: Catalogue) -> Bundle:
    cases = list(found)
    curves = dict(zip(cases, _as_curves(cases, list(found.values())), strict=True))
    grids: dict[tuple[float, ...], int] = {}
    knots: dict[Case, Knots] = {}
    for members in grouped(kind_of(curves[case]) for case in cases).values():
        splines = splines_through([curves[cases[at]] for at in members])
        grid = grids.setdefault(tuple(splines.p.tolist()), len(grids))
        for at, each in zip(members, _knots_of(splines, grid), strict=True):
            knots[cases[at]] = each._replace(case=cases[at])  # it may have been filed as its twin
    spellings = {}
    for name, members in grouped(case.pivotal for case in cases).items():
        for (field, given), meant in _spellings([cases[at] for at in members], catalogue).items():
            spellings[f"{name}|{field}|{given}"] = meant
    return Bundle([knots[case] for case in cases], [list(grid) for grid in grids], spellings)


def _key_parts(case: Case) -> dict[str, str]:
    scheme = case.scheme
    cells = case.cells() | {
        "dist": case.distribution.name,
        "share": case.share and round(case.share * _SHARE_SCALE),
    }
    assert set(_KEY_FIELDS) == FIELDS.keys(), "each target must learn of a new field"
    text = f"{scheme.observed} of {scheme.n}" if isinstance(scheme, Scheme) else scheme.text
    return {"scheme": text, **{name: str(cells[name] or "") for name in _KEY_FIELDS}}


def _spellings(cases: list[Case], catalogue: Catalogue) -> dict[tuple[str, str], str]:
    """For one pivotal. A key may be left out if it has one value, or if `lookup` has a default for it."""
    parts = [_key_parts(case) | {"n": str(case.scheme.n)} for case in cases]
    held = {field: sorted({each[field] for each in parts}) for field in parts[0]}
    if isinstance(cases[0].scheme, Scheme):
        del held["scheme"]  # with no k, a sample is complete
    spellings = {(field, ""): values[0] for field, values in held.items() if len(values) == 1 and values[0]}

    definition = catalogue.defined.get(cases[0].pivotal) or cases[0].definition
    if definition.dists[0] in held["dist"]:
        spellings["dist", ""] = definition.dists[0]
    is_unlike_its_twin = catalogue.records.get(definition.name, {}).get("unlike_its_twin")
    for dist in held["dist"] if held["parent"] == [""] and not is_unlike_its_twin else ():
        twin = DISTRIBUTIONS[dist].twin
        if twin and twin.name not in held["dist"]:
            spellings["dist", twin.name] = dist
    # A parameter that has a key's name would be taken for that key, so it may never be left out.
    defaults = {name: value for name, value in definition.parameters.items() if name not in KEY_COLUMNS}
    if len(defaults) < len(definition.parameters):
        spellings.pop(("params", ""), None)
    for params in filter(None, held["params"]):
        for shorter in _without_defaults(params, defaults):
            spellings["params", shorter] = params
    return spellings


def _without_defaults(params: str, defaults: Mapping[str, Any]) -> Iterator[str]:
    """Every way to leave out some of the parameters that are at their defaults."""
    values = values_in(params)
    optional = [name for name in values if defaults.get(name) == values[name]][:_MOST_OMITTED]
    for count in range(1, len(optional) + 1):
        for omitted in combinations(optional, count):
            yield str(Params.of({name: values[name] for name in values if name not in omitted}))


def _as_curves(cases: list[Case], found: list[Any]) -> list[Curve]:
    curves = list(found)
    laws = [at for at, each in enumerate(found) if isinstance(each, Ratio)]
    for members in grouped(kind_of(found[at]) for at in laws).values():
        places = [laws[at] for at in members]
        made = _curves_of_laws([cases[at] for at in places], Races([found[at] for at in places]))
        for at, curve in zip(places, made, strict=True):
            curves[at] = curve
    return curves


def _curves_of_laws(cases: list[Case], laws: Races) -> list[Curve]:
    """An exact law becomes a curve with close knots, whose `bias` covers what it misses half way between."""
    reach = math.asinh(math.log(1 / _EXACT_TAIL) / 3)
    logits = 3 * np.sinh(np.linspace(-reach, reach, 2 * EXACT_KNOTS - 1))  # closer in the middle
    p = expit(logits)
    p[[0, -1]] = _EXACT_TAIL, 1 - _EXACT_TAIL
    knots = _of_each(laws, len(cases), p[::2])
    no_error = np.zeros(EXACT_KNOTS)
    curves = [
        Curve(case, p[::2], row, no_error, _FROM_A_LAW, None, None)
        for case, row in zip(cases, knots, strict=True)
    ]
    halfway = _of_each(Splines(curves), len(cases), p[1::2])
    misses = np.abs(halfway / _of_each(laws, len(cases), p[1::2]) - 1).max(axis=1)
    return [
        replace(curve, bias=no_error + 2 * miss + 1e-8) for curve, miss in zip(curves, misses, strict=True)
    ]


def _of_each(curves: Curves, count: int, p: Floats) -> Floats:
    """Quantiles, in the shape (curves, p)."""
    points = curves.at_probabilities(np.arange(count).repeat(len(p)), np.tile(p, count))
    return points.quantile.reshape(count, len(p))


def _knots_of(splines: Splines, grid: int) -> Iterator[Knots]:
    se = np.array([curve.se for curve in splines.curves]).T
    errors = STANDARD_ERRORS_IN_BOUND * se / splines.axis.stretch(splines.quantile) + np.expm1(splines.bias)
    slopes, bulges = _slopes_and_bulges(splines)
    rows = np.stack([splines.quantile, slopes, _rounded_up(errors), bulges], axis=-1)
    for at, (curve, atoms) in enumerate(zip(splines.curves, _atoms_of(splines), strict=True)):
        yield Knots(curve.case, grid, *_coded(curve.axis), rows[:, at].tolist(), atoms)


def _slopes_and_bulges(splines: Splines) -> tuple[Floats, Floats]:
    bulges = np.full(splines.quantile.shape, NO_INTERVAL)
    if len(splines.p) == 1:
        return np.zeros(bulges.shape), bulges
    on = Intervals._make(splines.intervals)
    secants = on.rise / np.diff(logit(splines.p))[:, None]
    slopes = np.vstack([on.start_slope * secants, (on.end_slope * secants)[-1:]])
    slopes[slopes < _NOTHING] = 0

    is_answered = np.broadcast_to(splines.rises, secants.shape)
    if isinstance(splines, Steps):
        is_answered = is_answered & (splines.is_flat | splines.is_smooth)[:-1]
    is_measured = np.array([curve.method == _FROM_A_LAW for curve in splines.curves])
    greatest = np.where(is_measured, 0, _rounded_up(on.greatest_error))
    bulges[:-1] = np.where(is_answered, greatest, NO_INTERVAL)
    return slopes, bulges


def _atoms_of(splines: Splines) -> list[list[list[float]]]:
    """For each curve. A lone knot is listed as one too, since it has no interval to be found in."""
    if isinstance(splines, Steps):
        rows = np.stack([splines.quantile, splines.attained, _rounded_up(splines.attained_errors)], axis=-1)
        return [rows[splines.is_marked[:, at], at].tolist() for at in range(len(splines.curves))]
    if len(splines.p) == 1:
        return [[[value, float(splines.p[0]), 1.0]] for value in splines.quantile[0].tolist()]
    return [[] for _ in splines.curves]


def _coded(axis: Axis) -> tuple[int, float, float]:
    if isinstance(axis, SignedAxis):
        return 1, float(axis.centre), float(axis.unit)
    return (2 if isinstance(axis, OddsAxis) else 0), 0.0, 1.0


def _rounded_up(errors: Floats) -> Floats:
    """So that three digits of each are still no less."""
    return np.asarray(np.where(errors < _NOTHING, 0, np.minimum(errors, 1e100) * 1.006))


def numbers_of(row: Sequence[float]) -> list[str]:
    """A knot's, with the digits that each needs."""
    quantile, slope, error, bulge = row
    return [repr(quantile), f"{slope:.10g}", f"{error:.3g}", f"{bulge:.3g}"]
