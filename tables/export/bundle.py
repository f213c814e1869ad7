"""All that an export with its own lookup holds. It is decided here, so that each target stays small."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from lifepivot.common.arrays import Floats, expit, grouped, logit
from lifepivot.schemes.case import FIELDS, KEY_COLUMNS, Case
from lifepivot.schemes.distributions.catalogue import DISTRIBUTIONS
from lifepivot.schemes.pivotals.definition import Axis, OddsAxis, Params, Ratio, SignedAxis, values_in
from lifepivot.schemes.sampling.scheme import Scheme
from lifepivot.schemes.settings import MIN_EXACT_P
from lifepivot.tables.export.recipes import recipe_for
from lifepivot.tables.export.selection import EXACT_KNOTS, Wanted
from lifepivot.tables.export.targets import formulae
from lifepivot.tables.lookup.catalogue import Catalogue
from lifepivot.tables.lookup.curves import (
    STANDARD_ERRORS_IN_BOUND,
    Curve,
    Intervals,
    Splines,
    Steps,
    kind_of,
    splines_through,
)

# In the order that the targets join them.
_KEY_FIELDS = ("future_n", "j", "dist", "parent", "share", "params")
_SHARE_SCALE = 1e12  # a whole number is written alike in every language
_EXACT_TAIL = 1e-9
_NOTHING = 1e-200  # as on a flat stretch
_FROM_A_LAW = "law"  # the method of a curve whose errors were measured, and need no estimate
_MOST_OMITTED = 6  # parameters with defaults, for which every way of leaving them out is listed

NO_DEFAULT = "0"  # what a key means if it is left out, and may not be


class Knots(NamedTuple):
    """One curve."""

    case: Case
    head: formulae.Curve
    # For each knot: the quantile; and along the axis, its slope in logit p, its error, and the greatest
    # error of the cubic that starts there.
    rows: list[list[float]]
    atoms: list[list[float]]  # a value, the probability at or below it, and the error of that

    @property
    def key(self) -> str:
        return "|".join([self.case.pivotal, *_key_parts(self.case).values()])


class Bundle(NamedTuple):
    curves: list[Knots]
    grids: list[tuple[float, ...]]
    weights: list[tuple[tuple[float, ...], ...]]
    spellings: dict[str, str]  # from "pivotal|field|what is given" to what is meant; what is left out is ""


class _Outline(NamedTuple):
    p: tuple[float, ...]
    axis: tuple[int, float, float]
    rows: list[list[float]]
    atoms: list[list[float]]


def bundle_of(found: dict[Case, Curve | Ratio], catalogue: Catalogue, wanted: Wanted) -> Bundle:
    cases = list(found)
    outlines = _at_probabilities(found, np.array(wanted.p)) if wanted.p else _whole_outlines(found)
    grids: dict[tuple[float, ...], int] = {}
    weights: dict[tuple[tuple[float, ...], ...], int] = {(): 0}
    curves = []
    for case in filter(outlines.__contains__, cases):
        p, axis, rows, atoms = outlines[case]
        *recipe, its_weights = recipe_for(case)
        grid = grids.setdefault(p, len(grids))
        place = weights.setdefault(its_weights, len(weights))
        curves.append(
            Knots(case, formulae.Curve._make([case.scheme.n, grid, *axis, *recipe, place]), rows, atoms)
        )
    bundle = Bundle(curves, list(grids), list(weights), {})
    for name, members in grouped(case.pivotal for case in cases).items():
        for field, given, meant in _spellings([cases[at] for at in members], catalogue, wanted):
            bundle.spellings[f"{name}|{field}|{given}"] = meant
    return bundle


def _whole_outlines(found: dict[Case, Curve | Ratio]) -> dict[Case, _Outline]:
    cases = list(found)
    laws = {case: each for case, each in found.items() if isinstance(each, Ratio)}
    curves: list[Any] = list((found | _curves_of_laws(laws)).values())
    outlines: dict[Case, _Outline] = {}
    for members in grouped(map(kind_of, curves)).values():
        splines = splines_through([curves[at] for at in members])
        outlines.update(zip((cases[at] for at in members), _outlines_of(splines), strict=True))
    return outlines


def _at_probabilities(found: dict[Case, Any], p: Floats) -> dict[Case, _Outline]:
    """Each case at those that it covers, with nothing between them."""
    laws = {case: each for case, each in found.items() if isinstance(each, Ratio)}
    outlines = _laws_at(laws, p[p >= MIN_EXACT_P])
    cases = [case for case in found if case not in laws]
    for members in grouped(kind_of(found[case]) for case in cases).values():
        curves = splines_through([found[cases[at]] for at in members])
        which = np.arange(len(members)).repeat(len(p))
        asked = np.tile(p, len(members))
        is_covered = curves.covers_probabilities(which, asked)
        if not is_covered.any():
            continue
        which = which[is_covered]
        points = curves.at_probabilities(which, asked[is_covered])
        back = curves.at_values(which, points.quantile)
        nothing = np.full(len(which), formulae.NOTHING)
        rows = np.column_stack([points.quantile, 0 * nothing, _rounded_up(points.error), nothing])
        atoms = np.column_stack([points.quantile, back.p, _rounded_up(np.nan_to_num(back.p_error, nan=1))])
        for at, places in grouped(which.tolist()).items():
            grid = tuple(points.p[places].tolist())
            outline = _Outline(
                grid, (formulae.PLAIN, 0.0, 1.0), rows[places].tolist(), atoms[places].tolist()
            )
            outlines[cases[members[at]]] = outline
    return outlines


def _laws_at(laws: dict[Case, Ratio], p: Floats) -> dict[Case, _Outline]:
    if not laws or not len(p):
        return {}
    grid = tuple(p.tolist())
    outlines = {}
    for case, quantiles in zip(laws, _exact_quantiles(laws.values(), p).tolist(), strict=True):
        rows = [[quantile, 0.0, 0.0, formulae.NOTHING] for quantile in quantiles]
        atoms = [[quantile, share, 0.0] for quantile, share in zip(quantiles, grid, strict=True)]
        outlines[case] = _Outline(grid, (formulae.PLAIN, 0.0, 1.0), rows, atoms)
    return outlines


def _key_parts(case: Case) -> dict[str, str]:
    scheme = case.scheme
    cells = case.cells() | {
        "dist": case.distribution.name,
        "share": case.share and round(case.share * _SHARE_SCALE),
    }
    assert set(_KEY_FIELDS) == FIELDS.keys(), "each target must learn of a new field"
    text = f"{scheme.observed} of {scheme.n}" if isinstance(scheme, Scheme) else scheme.text
    return {"scheme": text, **{name: str(cells[name] or "") for name in _KEY_FIELDS}}


def _spellings(cases: list[Case], catalogue: Catalogue, wanted: Wanted) -> Iterator[tuple[str, str, str]]:
    """For one pivotal: a field, what is given, and what is meant.

    A key may be left out if it has one value, or if `lookup` has a default for it.
    """
    parts = [_key_parts(case) | {"n": str(case.scheme.n)} for case in cases]
    held = {field: {each[field] for each in parts} for field in parts[0]}
    if any(isinstance(case.scheme, Scheme) for case in cases):
        held["scheme"] = {""}  # with no k, a sample is complete
    definition = catalogue.defined.get(cases[0].pivotal) or cases[0].definition

    # The lognormal's curves answer for the normal too, and were exported for it if that was asked for.
    is_unlike_its_twin = catalogue.records.get(definition.name, {}).get("unlike_its_twin")
    filed = {dist: dist for dist in sorted(held["dist"])}
    for dist in sorted(held["dist"]) if held["parent"] == {""} and not is_unlike_its_twin else ():
        if (twin := DISTRIBUTIONS[dist].twin) and twin.name not in filed:
            filed[twin.name] = dist
    yield from (("filed", given, meant) for given, meant in filed.items())
    yield from (("logged", dist, str(int(DISTRIBUTIONS[dist].is_logged))) for dist in filed)
    if wanted.dists:
        held["dist"] = filed.keys() & {each.name for each in wanted.dists}

    # A parameter that has a key's name would be taken for that key, so it may never be left out.
    defaults = {name: value for name, value in definition.parameters.items() if name not in KEY_COLUMNS}
    for field, values in held.items():
        usual = definition.dists[0] if field == "dist" else ""
        is_lone = len(values) == 1 and (field != "params" or len(defaults) == len(definition.parameters))
        yield field, "", usual if usual in values else min(values) if is_lone else NO_DEFAULT
    for scheme in dict.fromkeys(case.scheme for case in cases if isinstance(case.scheme, Scheme)):
        if scheme.failures == 1 < scheme.last:  # as a scheme's text, its key would mean the first so many
            yield "scheme", f"{scheme.last} of {scheme.n}", f"1-{scheme.last} of {scheme.n}"
    for params in sorted(held["params"] - {""}):
        yield from (("params", shorter, params) for shorter in _without_defaults(params, defaults))


def _without_defaults(params: str, defaults: Mapping[str, Any]) -> Iterator[str]:
    """Every way to leave out some of the parameters that are at their defaults."""
    values = values_in(params)
    optional = [name for name in values if defaults.get(name) == values[name]][:_MOST_OMITTED]
    for count in range(1, len(optional) + 1):
        for omitted in combinations(optional, count):
            yield str(Params.of({name: values[name] for name in values if name not in omitted}))


def _curves_of_laws(laws: dict[Case, Ratio]) -> dict[Case, Curve]:
    """An exact law becomes a curve with close knots, whose `bias` covers what it misses half way between."""
    if not laws:
        return {}
    reach = math.asinh(math.log(1 / _EXACT_TAIL) / 3)
    logits = 3 * np.sinh(np.linspace(-reach, reach, 2 * EXACT_KNOTS - 1))  # closer in the middle
    p = expit(logits)
    p[[0, -1]] = _EXACT_TAIL, 1 - _EXACT_TAIL
    quantiles = _exact_quantiles(laws.values(), p)
    no_error = np.zeros(EXACT_KNOTS)
    curves = [
        Curve(case, p[::2], row, no_error, _FROM_A_LAW, None, None)
        for case, row in zip(laws, quantiles[:, ::2], strict=True)
    ]
    which, between = np.indices((len(laws), EXACT_KNOTS - 1)).reshape(2, -1)
    halfway = Splines(curves).at_probabilities(which, p[1::2][between]).quantile
    misses = np.abs(halfway.reshape(len(laws), -1) / quantiles[:, 1::2] - 1).max(axis=1)
    return {
        curve.case: replace(curve, bias=no_error + 2 * miss + 1e-8)
        for curve, miss in zip(curves, misses, strict=True)
    }


def _exact_quantiles(laws: Iterable[Ratio], p: Floats) -> Floats:
    from lifepivot.engine.quantile import exact_factors  # which stored curves have no need of

    return exact_factors(laws, p.tolist())


def _outlines_of(splines: Splines) -> Iterator[_Outline]:
    p = tuple(splines.p.tolist())
    se = np.array([curve.se for curve in splines.curves]).T
    errors = STANDARD_ERRORS_IN_BOUND * se / splines.axis.stretch(splines.quantile) + np.expm1(splines.bias)
    slopes, bulges = _slopes_and_bulges(splines)
    rows = np.stack([splines.quantile, slopes, _rounded_up(errors), bulges], axis=-1)
    for at, (curve, atoms) in enumerate(zip(splines.curves, _atoms_of(splines), strict=True)):
        yield _Outline(p, _coded(curve.axis), rows[:, at].tolist(), atoms)


def _slopes_and_bulges(splines: Splines) -> tuple[Floats, Floats]:
    bulges = np.full(splines.quantile.shape, formulae.NOTHING, float)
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
    bulges[:-1] = np.where(is_answered, greatest, formulae.NOTHING)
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
        return formulae.ASINH, float(axis.centre), float(axis.unit)
    return (formulae.LOGIT if isinstance(axis, OddsAxis) else formulae.LOGARITHM), 0.0, 1.0


def _rounded_up(errors: Floats) -> Floats:
    """So that three digits of each are still no less."""
    return np.asarray(np.where(errors < _NOTHING, 0, np.minimum(errors, 1e100) * 1.006))


def numbers_of(row: Sequence[float]) -> list[str]:
    """A knot's, with the digits that each needs."""
    quantile, slope, error, bulge = row
    return [repr(quantile), f"{slope:.10g}", f"{error:.3g}", f"{bulge:.3g}"]
