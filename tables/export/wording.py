"""What an export says in words: what it holds, how to use a value, and the questions that its tools offer."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from lifepivot.common.arrays import grouped
from lifepivot.common.spelling import counted
from lifepivot.schemes.case import VARIANTS, Case
from lifepivot.schemes.distributions.catalogue import DISTRIBUTIONS
from lifepivot.schemes.pivotals.own import not_pivotal
from lifepivot.schemes.sampling.kinds import sampling_in
from lifepivot.schemes.sampling.scheme import Scheme
from lifepivot.tables.export.bundle import Bundle, Knots
from lifepivot.tables.export.selection import EXACT_KNOTS
from lifepivot.tables.export.targets import formulae
from lifepivot.tables.lookup.catalogue import Catalogue
from lifepivot.tables.lookup.info import printable, some_of, spell
from lifepivot.tables.schema import ENGINE_KEY

LABELS = {
    "pivotal": "Statistic",
    "dist": "Distribution",
    "scheme": "Experiment (scheme)",
    "n": "Units on test (n)",
    "k": "Failures observed (k)",
    "r": "First failures missed (r)",
    "l": "Failures missed in a gap (l)",
    "m": "Failures observed after the gap (m)",
    "observed": "Ranks observed",
    "future_n": "New units (future_n)",
    "j": "Failure to predict (j)",
    "share": "Share failed (share)",
    "parent": "Drawn from (parent)",
    "params": "Parameters (params)",
    "p": "Probability (p)",
}
WHEN_IT_APPLIES = (
    "An answer holds only for a test that ran until every unit had failed, or that was stopped at a failure: "
    "not for one stopped at a fixed time, nor for units of mixed ages. Units must be alike and independent."
)
# The opening of every answer from data; then what a limit on the shape is on; and a p-value's verdicts.
RESTATED = "From {count} failures among {n} units{ranks}, under the {model} distribution: "
SHAPES = {"lognormal": "shape (1 / sigma)", "normal": "standard deviation", "extreme-value": "scale (sigma)"}
VERDICTS = (
    "the data contradict this distribution, at the 5% level",
    "the table cannot tell whether the data contradict this distribution at the 5% level",
    "the data do not contradict this distribution, at the 5% level",
)

_LONGEST_LINE = 1000
_USUAL_LEVEL = 0.95
_BASES = {0.1: "B", 0.01: "A"}
_TESTS = {
    formulae.ANDERSON_DARLING: "Anderson-Darling",
    formulae.CRAMER_VON_MISES: "Cramer-von Mises",
    formulae.KOLMOGOROV_SMIRNOV: "Kolmogorov-Smirnov",
    formulae.R_SQUARED: "r-squared",
}
# What to do with a value at p: under a distribution of lifetimes, and under one that takes no logarithms.
_USES = {
    formulae.LIFE: (
        "with confidence p, the life at the share is at least its estimate * exp(-value * sigma)",
        "with confidence p, the quantile at the share is at least its estimate - value * sigma",
    ),
    formulae.SHAPE: (
        "with confidence p, the shape is at least 1 / (value * sigma)",
        "with confidence p, the true sigma is at most value * sigma",
    ),
    formulae.ORDER: (
        "with probability p, failure j comes by the last observed time * exp(value * {scale})",
        "with probability p, failure j comes by the last observed value + value * {scale}",
    ),
    formulae.TIME_LEFT: (
        "with probability p, failure j comes by the last observed time + value * {scale}",
        "",
    ),
    formulae.WAIT: ("with probability p, failure j comes within value * {scale} of the one before it", ""),
    formulae.R_SQUARED: ("a sample whose statistic is below the value at p = 0.05 is rejected at 5%",) * 2,
}
_REJECTS_ABOVE = ("a sample whose statistic is above the value at p = 0.95 is rejected at 5%",) * 2
_SIGMA = "Estimates are by maximum likelihood, with no n - 1; for the Weibull, sigma is 1 / shape."
_OF_FIT = (
    "The fit is by maximum likelihood; but a complete normal or lognormal sample takes sigma with n - 1."
)
_WEIGHTED = "{scale} has weights that depend on the scheme, so let this export work it out."


class Described(NamedTuple):
    """One statistic of an export."""

    name: str
    summary: str
    keys: dict[str, list[Any] | None]  # those that it takes; each with its choices, unless it is typed
    covers: str
    example: dict[str, Any]  # a question that it answers, with its p


class Asking(NamedTuple):
    """A question about data, in words."""

    label: str
    pivotal: str
    share: float | None
    side: str  # "lower" or "upper"; or for a p-value, none
    fixed_level: float | None
    sentence: str
    example: dict[str, Any]  # its times, level and keys


def statistics_in(bundle: Bundle, catalogue: Catalogue) -> list[Described]:
    found = []
    for name, members in grouped(curve.case.pivotal for curve in bundle.curves).items():
        curves = [bundle.curves[at] for at in members]
        cases = [curve.case for curve in curves]
        values = _values(cases) | {"dist": _dists_of(name, bundle)}
        keys = {key: each if key in (*VARIANTS, "scheme") else None for key, each in values.items()}
        plainest = min(curves, key=_oddness)
        example = _keys_of(plainest, bundle) | {"p": _nearest(_USUAL_LEVEL, _probabilities(plainest, bundle))}
        summary = _summary(plainest, values["dist"], catalogue)
        found.append(Described(name, summary, keys, _coverage(cases, values), example))
    return found


def about(bundle: Bundle, statistics: list[Described], catalogue: Catalogue) -> list[str]:
    """Lines of plain text."""
    file = catalogue.file
    source = "the table in the package" if catalogue.name == "the packaged table" else file.path.name
    lines = [
        f"{counted(len(bundle.curves), 'curve')}, exported from {source}, which lifepivot "
        f"{file.metadata[ENGINE_KEY].decode()} made.",
        "An error is a bound: three standard errors of the simulation, plus that of interpolation.",
        "A key that has one value here may be left out, except the ranks. "
        "Of several distributions, the Weibull is the default.",
    ]
    if bundle.curves[0].head.axis == formulae.PLAIN:
        held = sorted({p for grid in bundle.grids for p in grid})
        lines.append(f"It holds p = {some_of(list(map(str, held)), ', ')} alone, and interpolates nothing.")
    if any(curve.head.estimator >= 0 for curve in bundle.curves):
        lines.append(WHEN_IT_APPLIES)
    for each in statistics:
        made = file.coverage.get(each.name, {"methods": ["exact"], "most_replicates": 0})
        how = f"Made by the method {' or '.join(made['methods'])}"
        if made["most_replicates"]:
            how += f", with up to {made['most_replicates']:,} replicates and the seed {spell(made['seeds'])}"
        example = ", ".join(f"{key} = {value}" for key, value in each.example.items())
        lines += ["", f"{each.name}: {each.summary}", f"  It has {each.covers}."]
        lines += [f"  One question that it answers: {example}.", f"  {how}."]
    return [printable(line)[:_LONGEST_LINE] for line in lines]


def questions_in(bundle: Bundle) -> list[Asking]:
    """The commonest first."""
    answering = [curve for curve in bundle.curves if curve.head.estimator >= 0]
    kinds = grouped((curve.case.pivotal, curve.case.share) for curve in answering)
    plainest = [min((answering[at] for at in members), key=_oddness) for members in kinds.values()]
    plainest.sort(key=lambda curve: (curve.head.gives, curve.case.share != 0.1))
    return [question for curve in plainest for question in _questions_of(curve, bundle)]


def _questions_of(curve: Knots, bundle: Bundle) -> Iterator[Asking]:
    case = curve.case
    keys = _keys_of(curve, bundle)
    example = {key: keys[key] for key in keys if key not in ("k", "share")} | {"times": _made_up(case, keys)}
    if example.get("n") == len(example["times"]):
        del example["n"]
    if case.j and case.j == case.scheme.last + 1:
        del example["j"]
    if curve.head.gives in _TESTS:
        test = _TESTS[int(curve.head.gives)]
        sentence = f"the p-value of the {test} test is {{value}}, so {{verdict}}."
        yield Asking(f"Does the distribution fit? ({test})", case.pivotal, None, "", None, sentence, example)
        return
    is_logged = DISTRIBUTIONS[keys["dist"]].is_logged
    lot = formulae.Lot([], 0, is_logged, 0, 0, 0)
    for side in ("upper", "lower") if case.j else ("lower", "upper"):
        # The map from a level to its p is its own inverse.
        held = _probabilities(curve, bundle)
        levels = [formulae.probability_for(curve.head, lot, p, side == "upper") for p in held]
        level = _nearest(_USUAL_LEVEL, levels)
        if level >= 0.5:
            for label, is_fixed, sentence in _in_words(curve, side, level):
                fixed = level if is_fixed else None
                yield Asking(
                    label, case.pivotal, case.share, side, fixed, sentence, example | {"level": level}
                )


def _in_words(curve: Knots, side: str, level: float) -> Iterator[tuple[str, bool, str]]:
    """A label, whether it says its own level, and the answer."""
    name, share = curve.case.pivotal, curve.case.share
    bound = "at least" if side == "lower" else "at most"
    if share:
        failed, sound = f"{100 * share:.10g}", f"{100 * (1 - share):.10g}"
        if share in _BASES and side == "lower" and level == _USUAL_LEVEL:
            basis = f"{_BASES[share]}-basis value"
            sentence = f"the {basis} is {{value}}. With 95% confidence, at least {sound}% of units exceed it."
            yield f"The {basis}", True, sentence
        life = f"the B{failed} life, by which {failed}% of units have failed,"
        yield (
            f"B{failed} life: {side} limit",
            False,
            f"with {{level}}% confidence, {life} is {bound} {{value}}.",
        )
    elif curve.head.gives == formulae.SHAPE:
        sentence = f"with {{level}}% confidence, the {{shape}} is {bound} {{value}}."
        yield f"The shape or spread: {side} limit", False, sentence
    elif curve.head.gives == formulae.WAIT:
        wait = "the wait for failure {j} after the one before"
        sentence = f"with {{level}}% probability, {wait} is {bound} {{value}}."
        yield f"The wait between failures: {side} limit ({name})", False, sentence
    else:
        when = "after" if side == "lower" else "by"
        sentence = f"with {{level}}% probability, failure {{j}} comes {when} {{value}}."
        yield f"The next failure: {side} limit ({name})", False, sentence


def _made_up(case: Case, keys: dict[str, Any]) -> list[float]:
    """The times of a worked example."""
    scheme = case.scheme
    waits = np.random.default_rng(1).gamma(3, 1 / 3, scheme.last) / scheme.at_risk[: scheme.last]
    z = case.distribution.standard.inverse_cumulative_hazard(waits.cumsum())[np.subtract(scheme.ranks, 1)]
    distribution = DISTRIBUTIONS[keys["dist"]]
    sigma = distribution.known_shape or 0.12
    times = 140 * (np.exp(sigma * z) if distribution.is_logged else 1 + sigma * z)
    return [float(f"{time:.4g}") for time in times]


def _probabilities(curve: Knots, bundle: Bundle) -> list[float]:
    """Some at which it answers."""
    grid = bundle.grids[int(curve.head.grid)]
    return (
        [1 - _USUAL_LEVEL, _USUAL_LEVEL] if len(grid) == EXACT_KNOTS and curve.rows[0][3] >= 0 else list(grid)
    )


def _nearest(wanted: float, values: list[float]) -> float:
    return min(values, key=lambda each: abs(each - wanted))


def _oddness(curve: Knots) -> tuple[Any, ...]:
    """Least for the B10 life of twelve Weibull units, all failed; or nine, if a failure is predicted."""
    case = curve.case
    is_plain = isinstance(case.scheme, Scheme) and case.scheme.is_right_censored
    running = case.scheme.n - case.scheme.last if is_plain else 0
    size = abs(case.scheme.n - 12), abs(running - (3 if case.j else 0))
    return bool(case.parent), case.dist != "weibull", case.share != 0.1, not is_plain, *size


def _dists_of(name: str, bundle: Bundle) -> list[str]:
    """With the one that is meant by default first."""
    dists = [dist for dist in DISTRIBUTIONS if f"{name}|filed|{dist}" in bundle.spellings]
    return sorted(dists, key=lambda dist: dist != bundle.spellings[f"{name}|dist|"])


def _keys_of(curve: Knots, bundle: Bundle) -> dict[str, Any]:
    case = curve.case
    filed_so = (f"{case.pivotal}|filed|{dist}" for dist in _dists_of(case.pivotal, bundle))
    dist = next(each for each in filed_so if bundle.spellings[each] == case.distribution.name).split("|")[2]
    cells = case.columns() | {"dist": dist}
    if isinstance(case.scheme, Scheme):
        cells["k"] = case.scheme.last if case.scheme.is_right_censored else None
    cells["n" if cells["scheme"] else "observed" if cells["k"] else ""] = None
    return {key: cells[key] for key in LABELS if key not in ("pivotal", *"rlm") and cells.get(key)}


def _summary(curve: Knots, dists: list[str], catalogue: Catalogue) -> str:
    case = curve.case
    if case.pivotal in catalogue.defined:
        sentences = []  # a warning comes first, since a long summary is cut
        for dist, moved_by in catalogue.records[case.pivotal].get("not_pivotal", {}).items():
            sentences.append(not_pivotal(f"Under the {dist} it", moved_by) + ".")
        sentences.append(catalogue.defined[case.pivotal].summary)
        return " ".join(printable(" ".join(sentences)).split())
    if curve.head.estimator < 0:
        what = case.definition.summary.rpartition("; ")[2]
        return f"{what[0].upper()}{what[1:]}."
    scale, source = "sigma", _SIGMA
    if case.pivotal == "lawless":
        scale, source = "the total time on test", ""
    elif curve.head.estimator < formulae.EXPONENTIAL_FIT:
        scale = "W" if curve.head.gives == formulae.ORDER else "GWME"
        source = _WEIGHTED
    elif curve.head.gives in _TESTS:
        source = _OF_FIT
    uses = _USES.get(int(curve.head.gives), _REJECTS_ABOVE)
    under = grouped(uses[not DISTRIBUTIONS[dist].is_logged] for dist in dists)
    sentences = [
        f"Under the {' or '.join(dists[at] for at in places)}: {use}." for use, places in under.items()
    ]
    return " ".join([*sentences, source]).strip().format(scale=scale)


def _values(cases: list[Case]) -> dict[str, list[Any]]:
    """Of each key, in the order of LABELS. Those that no case has are left out."""
    rows = [case.columns() | {"dist": case.distribution.name} for case in cases]
    values = {
        key: list(dict.fromkeys(row[key] for row in rows)) for key in LABELS if key not in ("pivotal", "p")
    }
    if all(case.scheme.is_right_censored for case in cases if isinstance(case.scheme, Scheme)):
        del values["observed"]
    if not any(isinstance(case.scheme, Scheme) for case in cases):
        del values["n"]
    return {key: each for key, each in values.items() if any(each)}


def _coverage(cases: list[Case], values: dict[str, list[Any]]) -> str:
    is_complete = all(
        isinstance(each.scheme, Scheme) and each.scheme.failures == each.scheme.n for each in cases
    )
    parts = [f"{key} = {_listed(held)}" for key, held in values.items() if key != "k" or not is_complete]
    return "; ".join([*parts, "complete samples only"] if is_complete else parts)


def _listed(values: list[Any]) -> str:
    held = [each for each in values if each is not None]
    if isinstance(held[0], int):
        return spell(held).replace("..", " to ")
    return some_of(list(map(str, held)), " | ")


def predicted_in(example: dict[str, Any]) -> int:
    """The next failure, unless another is named."""
    last = example.get("observed", str(len(example["times"]))).replace("-", ",").split(",")[-1]
    return int(example.get("j", int(last) + 1))


def worked_answer(question: Asking, value: float, error: float) -> str:
    """The sentence for a question's own example. The page and the workbook make the others."""
    example = question.example
    count = len(example["times"])
    scheme = example.get("scheme") or example.get("observed")
    figure = f"{formulae.shown(value, error, {'lower': -1, 'upper': 1, '': 0}[question.side]):.10g}"
    if not question.side:
        figure += f" (± {formulae.shown(error, error, 1):.10g})"
        figure = f"less than {2 * error:.10g}" if value - error <= 1e-12 else figure
        figure = f"more than {1 - 2 * error:.10g}" if value + error >= 1 - 1e-12 else figure
    return (RESTATED + question.sentence).format(
        count=count,
        n=sampling_in(scheme).n if "scheme" in example else example.get("n", count),
        ranks=f" ({scheme})" if scheme else "",
        model=DISTRIBUTIONS[example["dist"]].title,
        level=f"{100 * example.get('level', 0):.10g}",
        j=predicted_in(example),
        shape=SHAPES.get(example["dist"], "shape"),
        value=figure,
        verdict=VERDICTS[int(formulae.verdict(value, error))],
    )
