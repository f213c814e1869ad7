"""What an export says of itself, and the inputs that it asks an engineer for."""

from typing import Any, NamedTuple

from lifepivot.common.grouping import grouped
from lifepivot.common.spelling import counted
from lifepivot.schemes.case import VARIANTS, Case
from lifepivot.schemes.distributions.catalogue import DISTRIBUTIONS
from lifepivot.schemes.pivotals.own import not_pivotal
from lifepivot.schemes.pivotals.weibull import WEIBULL
from lifepivot.schemes.sampling.scheme import Scheme
from lifepivot.tables.export.bundle import Bundle
from lifepivot.tables.export.expansion import EXACT_KNOTS
from lifepivot.tables.format.schema import ENGINE_KEY
from lifepivot.tables.lookup.catalogue import Catalogue
from lifepivot.tables.lookup.info import printable, some_of, spell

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
