"""All that an export with its own lookup holds. It is decided here, so that each target stays small."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from lifepivot.common.arrays import Floats, expit, grouped, logit
from lifepivot.common.spelling import counted
from lifepivot.schemes.case import FIELDS, KEY_COLUMNS, VARIANTS, Case
from lifepivot.schemes.distributions.catalogue import DISTRIBUTIONS
from lifepivot.schemes.pivotals.definition import Axis, OddsAxis, Params, Ratio, SignedAxis, values_in
from lifepivot.schemes.pivotals.own import not_pivotal
from lifepivot.schemes.pivotals.weibull import WEIBULL
from lifepivot.schemes.sampling.scheme import Scheme
from lifepivot.tables.export.excerpts import EXACT_KNOTS
from lifepivot.tables.lookup.bulk import Races, kind_of
from lifepivot.tables.lookup.catalogue import Catalogue
from lifepivot.tables.lookup.curves import (
    STANDARD_ERRORS_IN_BOUND,
    Curve,
    Curves,
    Intervals,
    Splines,
    Steps,
    splines_through,
)
from lifepivot.tables.lookup.info import printable, some_of, spell
from lifepivot.tables.schema import ENGINE_KEY

_NO_INTERVAL = -1.0  # in place of a bulge

# In the order that the targets join them.
_KEY_FIELDS = ("future_n", "j", "dist", "parent", "share", "params")
_SHARE_SCALE = 1e12  # a whole number is written alike in every language
_EXACT_TAIL = 1e-9
_NOTHING = 1e-200  # as on a flat stretch
_FROM_A_LAW = "law"  # the method of a curve whose errors were measured, and need no estimate
_MOST_OMITTED = 6  # parameters with defaults, for which every way of leaving them out is listed

LABELS = {
    "pivotal": "Statistic",
    "dist": "Distribution",
    "scheme": "Experiment (scheme)",
    "n": "Units on test (n)",
    "k": "Failures observed (k)",
    "r": "First failures missed (r)",
    "l": "Failures missed in a gap (l)",
    "m": "Failures observed after the gap (m)",
    "observed": "Or, the observed ranks (observed)",
    "future_n": "New units (future_n)",
    "j": "Failure to predict (j)",
    "share": "Share failed (share)",
    "parent": "Drawn from (parent)",
    "params": "Parameters (params)",
    "p": "Probability (p)",
}
_HINTS = {
    "k": "Leave it empty if all have failed",
    "observed": "Such as 2-5,9,14-20",
    "share": "0.1 is the B10 life",
}
# What an engineer does with a value. The others have only their summaries.
_USES = {
    "ml-shape": (
        "Divide the fitted shape by the value at p, for a lower limit on the shape with confidence p."
    ),
    "ml-life": (
        "With confidence p, the life by which the share has failed is at least its estimate times "
        "exp(-value * sigma). Sigma is the fitted one: for the Weibull, 1 / shape."
    ),
    "ml-order": (
        "With probability p, failure j comes before the last failure's time, times exp(value * sigma). "
        "Sigma is the fitted one: for the Weibull, 1 / shape."
    ),
    "lawless": "With probability p, failure j comes within value * the total time on test, after failure k.",
    "r-squared": "A sample whose r-squared is below the value at p = 0.05 is rejected at 5%.",
} | dict.fromkeys(
    ("anderson-darling", "cramer-von-mises", "kolmogorov-smirnov"),
    "A sample whose statistic is above the value at p = 0.95 is rejected at 5%.",
)
_OF_A_WEIBULL_PIVOTAL = (
    "With probability p, failure j comes before the last observed failure's time, times exp(value * W). "
    "W is the sample's scale in log time, as lifepivot's manual defines it under Methods: the {}."
)
_LONGEST_LINE = 1000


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
    bulges = np.full(splines.quantile.shape, _NO_INTERVAL)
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
    bulges[:-1] = np.where(is_answered, greatest, _NO_INTERVAL)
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


class Input(NamedTuple):
    key: str
    choices: list[Any] | None  # None for a number that is typed
    hint: str
    example: Any


class Described(NamedTuple):
    """One statistic of an export."""

    name: str
    summary: str
    inputs: list[Input]
    covers: str
    p: float  # one that it has


def statistics_in(bundle: Bundle, catalogue: Catalogue) -> list[Described]:
    found = []
    for name, members in grouped(curve.case.pivotal for curve in bundle.curves).items():
        curves = [bundle.curves[at] for at in members]
        cases = [curve.case for curve in curves]
        example = min(curves, key=lambda curve: _oddness(curve.case))
        grid = bundle.grids[example.grid]
        p = 0.95 if len(grid) == EXACT_KNOTS else min(grid, key=lambda each: abs(each - 0.95))
        twins = [each for each in DISTRIBUTIONS if f"{name}|dist|{each}" in bundle.spellings]
        inputs = _inputs(cases, example.case, twins)
        found.append(Described(name, _summary(cases[0], catalogue), inputs, _coverage(cases), p))
    return found


def _oddness(case: Case) -> tuple[Any, ...]:
    """Least for the B10 life of ten Weibull units, of which most have failed."""
    scheme = case.scheme
    has_gaps = isinstance(scheme, Scheme) and not scheme.is_right_censored
    failures = scheme.failures if isinstance(scheme, Scheme) else 0
    return case.dist != "weibull", case.share != 0.1, has_gaps, abs(scheme.n - 10), abs(failures - 8)


def _summary(case: Case, catalogue: Catalogue) -> str:
    if case.pivotal not in catalogue.defined:
        what = case.definition.summary.rpartition("; ")[2]
        if case.pivotal in WEIBULL:
            return _OF_A_WEIBULL_PIVOTAL.format(what)
        definition = f"{what[0].upper()}{what[1:]}."
        return f"{definition} {_USES.get(case.pivotal, '')}".strip()
    sentences = []  # a warning comes first, since a long summary is cut
    for dist, moved_by in catalogue.records[case.pivotal].get("not_pivotal", {}).items():
        sentences.append(not_pivotal(f"Under the {dist} it", moved_by) + ".")
    sentences.append(catalogue.defined[case.pivotal].summary)
    return " ".join(printable(" ".join(sentences)).split())


def about(bundle: Bundle, statistics: list[Described], catalogue: Catalogue) -> list[str]:
    """Lines of plain text."""
    file = catalogue.file
    source = "the table in the package" if catalogue.name == "the packaged table" else file.path.name
    lines = [
        f"{counted(len(bundle.curves), 'curve')}, exported from {source}, which lifepivot "
        f"{file.metadata[ENGINE_KEY].decode()} made.",
        "An error is a bound: three standard errors of the simulation, plus that of interpolation.",
        "With no k, every unit has failed. A key that has one value here may be left out.",
    ]
    for each in statistics:
        made = file.coverage.get(each.name, {"methods": ["exact"], "most_replicates": 0})
        how = f"Made by the method {' or '.join(made['methods'])}"
        if made["most_replicates"]:
            how += f", with up to {made['most_replicates']:,} replicates and the seed {spell(made['seeds'])}"
        keys = [f"{given.key} = {given.example}" for given in each.inputs if given.example]
        example = ", ".join([f"p = {each.p}", *keys])
        lines += ["", f"{each.name}: {each.summary}", f"  It has {each.covers}."]
        lines += [f"  One question that it answers: {example}.", f"  {how}."]
    return [printable(line)[:_LONGEST_LINE] for line in lines]


def _values(cases: list[Case]) -> dict[str, list[Any]]:
    """Of each key, in the order of LABELS. Those that no case has are left out."""
    rows = [case.columns() | {"dist": case.distribution.name} for case in cases]
    values = {
        key: list(dict.fromkeys(row[key] for row in rows)) for key in LABELS if key not in ("pivotal", "p")
    }
    if not any(row["observed"] and row["k"] is None for row in rows):
        del values["observed"]
    if not any(isinstance(case.scheme, Scheme) for case in cases):
        del values["n"]
    return {key: each for key, each in values.items() if any(each)}


def _inputs(cases: list[Case], example: Case, twins: list[str]) -> list[Input]:
    """`twins` are the distributions that are answered from another's curves."""
    cells = example.columns() | {"dist": example.distribution.name}
    if cells["k"] is not None:
        cells["observed"] = None
    if cells["k"] == cells["n"]:
        cells["k"] = None
    inputs = []
    for key, values in _values(cases).items():
        is_chosen = key in (*VARIANTS, "scheme")
        hint = _HINTS.get(key, "" if is_chosen else f"It has {_listed(values)}")
        choices = [*values, *twins] if key == "dist" else values
        inputs.append(Input(key, choices if is_chosen else None, hint, cells[key] or None))
    return inputs


def _coverage(cases: list[Case]) -> str:
    is_complete = all(
        isinstance(each.scheme, Scheme) and each.scheme.failures == each.scheme.n for each in cases
    )
    parts = [
        f"{key} = {_listed(values)}"
        for key, values in _values(cases).items()
        if key != "k" or not is_complete
    ]
    return "; ".join([*parts, "complete samples only"] if is_complete else parts)


def _listed(values: list[Any]) -> str:
    held = [each for each in values if each is not None]
    if isinstance(held[0], int):
        return spell(held).replace("..", " to ")
    return some_of(list(map(str, held)), " | ")
