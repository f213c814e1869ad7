"""The papers' printed figures, and judging each against a computed one. `data/CREDITS.md` has the sources."""

import csv
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib import resources
from itertools import groupby
from statistics import NormalDist
from typing import Any

import numpy as np

from lifepivot.engine.coverage import DEFAULT_SAMPLES, IntervalFactors, performances_of
from lifepivot.engine.quantile import quantile
from lifepivot.schemes.case import Case
from lifepivot.schemes.pivotals.weibull import WEIBULL
from lifepivot.schemes.sampling.scheme import Scheme
from lifepivot.tables.lookup.table import Table

ERRATA = {
    "misprint": "a wrong digit or point, in print or in the scan",
    "wrong-scheme": "the rows labelled (10,3,4,0,0,3) hold the percentiles of (10,2,5,0,0,3)",
    "unstated-estimator": "ua with a middle gap, whose treatment the paper does not give",
    "last-digit": "off by a unit or so in the last digit",
    "approximate": "from a small simulation or an approximation, and off by no more than the errata say",
}

_CHIU_TABLES = {"u1": 5, "u2": 6, "u3": 7, "u4": 8, "ua": 9}
_CHIU_LEVEL = 0.95

_STEPHENS_LEEWAY = {5: 0.06, 10: 0.043, 25: 0.03}  # by n
_CORRECTIONS: dict[str, Callable[[int], float]] = {
    "1+0.75/n+2.25/n^2": lambda n: 1 + 0.75 / n + 2.25 / n**2,
    "1+0.6/n": lambda n: 1 + 0.6 / n,
    "1+0.2/sqrt(n)": lambda n: 1 + 0.2 / n**0.5,
    "1+0.25/n": lambda n: 1 + 0.25 / n,
}

AGREES = "agrees"
UNEXPLAINED = "unexplained"

STANDARD_ERRORS = 4
_CHIU_SCATTER = 0.005  # of the sound printed percentiles about the true ones
_CHIU_TABLE_2_SAMPLES = 10_000
_WU_REPLICATES = 600_000


@dataclass(frozen=True)
class Printed:
    """A printed figure: a percentile, or with two probabilities the ratio of the second's to the first's."""

    table: str
    case: Case
    p: tuple[float, ...]
    text: str
    erratum: str
    # The print is (percentile - shift) * factor. A rough table's known errors reach `leeway` of it.
    shift: float = 0.0
    factor: float = 1.0
    leeway: float = 0.0


def _rows(name: str) -> list[dict[str, str]]:
    text = resources.files(__package__).joinpath("data", f"{name}.csv").read_text(encoding="utf-8")
    return list(csv.DictReader(text.splitlines()))


def _case(pivotal: str, row: dict[str, str]) -> Case:
    if pivotal == "range":
        return Case(pivotal, Scheme(int(row["n"])), None, int(row["future_n"]))
    return Case(pivotal, Scheme(*(int(row[count]) for count in "nrklms")), int(row["j"]))


def _figure(table: str, pivotal: str, row: dict[str, str], *columns: str) -> Printed:
    p = tuple(float(row[column]) for column in columns)
    return Printed(table, _case(pivotal, row), p, row["printed"], row.get("erratum", ""))


def percentiles() -> list[Printed]:
    return [
        *(
            _figure(f"Chiu Table {_CHIU_TABLES[row['pivotal']]}", row["pivotal"], row, "p")
            for row in _rows("chiu_tables_5_to_9")
        ),
        *(_figure(f"Wu Table {row['table']}", "gwme-wait", row, "p") for row in _rows("wu_tables_1_and_2")),
        *(_figure("Colangelo Table 1", "range", row, "p") for row in _rows("colangelo_table_1")),
        *(
            _figure("Colangelo Table 2", "range", row, "p_lower", "p_upper")
            for row in _rows("colangelo_table_2")
        ),
        *_tolerance_factors(),
        *_critical_values(),
    ]


def _tolerance_factors() -> Iterator[Printed]:
    """Each is a percentile of ml-life."""
    for row in _rows("cmh17_weibull_v"):
        for column, share in ("V_B", 0.1), ("V_A", 0.01):
            case = Case("ml-life", Scheme(int(row["n"])), dist="weibull", share=share)
            yield Printed("CMH-17 Weibull V", case, (0.95,), row[column], "", 0, case.scheme.n**0.5, 0.008)
    for row in _rows("cmh17_normal_k"):
        n = int(row["n"])
        share = round(1 - float(row["content"]), 9)
        case = Case("ml-life", Scheme(n), dist="lognormal", share=share)
        p = (float(row["confidence"]),)
        shift = NormalDist().inv_cdf(share)
        leeway = 0.002 / float(row["k"])
        yield Printed("CMH-17 normal k", case, p, row["k"], "", shift, (1 - 1 / n) ** 0.5, leeway)
    for row in _rows("schmee_1985"):
        case = Case("ml-life", Scheme(int(row["n"]), k=int(row["r"])), dist="lognormal", share=0.5)
        yield Printed("Schmee, 4 of 10", case, (float(row["probability"]),), row["factor"], "", leeway=0.07)


def _critical_values() -> Iterator[Printed]:
    """Stephens prints one value for every n: the percentile, times a correction."""
    for row in _rows("stephens_anderson_darling"):
        p = (round(1 - float(row["upper_tail"]), 9),)
        for n, leeway in _STEPHENS_LEEWAY.items():
            case = Case("anderson-darling", Scheme(n), dist=row["dist"])
            correction = _CORRECTIONS[row["divide_by"]](n)
            yield Printed(
                "Stephens, Anderson-Darling", case, p, row["modified_value"], "", 0, correction, leeway
            )
    for row in _rows("critical_r_squared"):
        for dist in "weibull", "lognormal":
            case = Case("r-squared", Scheme(int(row["n"])), dist=dist)
            yield Printed("Critical r-squared", case, (0.1,), row[dist], "", leeway=0.0005 / float(row[dist]))


def performances() -> list[tuple[Printed, Printed]]:
    """Chiu's Table 2: each mean length with its coverage in percent."""
    pairs = []
    for row in _rows("chiu_table_2"):
        case = _case(row["pivotal"], row)
        p = (_CHIU_LEVEL,)
        pairs.append(
            (
                Printed("Chiu Table 2, length", case, p, row["printed_mean_length"], row.get("erratum", "")),
                Printed("Chiu Table 2, coverage", case, p, row["printed_coverage_percent"], ""),
            )
        )
    return pairs


def spec_for(figures: list[Printed]) -> list[dict[str, Any]]:
    """[[table]] entries for exactly the percentiles that these figures need."""
    wanted: dict[Case, set[float]] = {}
    for figure in figures:
        wanted.setdefault(figure.case, set()).update(figure.p)
    return [
        {"pivotals": [case.pivotal], "probabilities": sorted(p), **_place(case)} for case, p in wanted.items()
    ]


def _place(case: Case) -> dict[str, Any]:
    if case.dist:
        place = {"schemes": [{"n": case.scheme.n, "ranks": case.observed}], "dist": case.dist}
        return place | {"shares": [case.share]} if case.share else place
    if case.j is None:
        return {"n": case.scheme.n, "future_n": case.future_n}
    return {"schemes": [{"n": case.scheme.n, "ranks": case.observed}], "ahead": case.j - case.scheme.last}


@dataclass(frozen=True)
class Comparison:
    printed: Printed
    computed: float
    se: float
    print_se: float  # the paper's own simulation error

    @property
    def verdict(self) -> str:
        """A known erratum stays one, however near it happens to fall."""
        if self.printed.erratum:
            return self.printed.erratum
        rounding = 0.5 * 10.0 ** -len(self.printed.text.partition(".")[2])
        allowed = rounding + STANDARD_ERRORS * math.hypot(self.se, self.print_se)
        beyond = abs(float(self.printed.text) - self.computed) - allowed
        return (
            AGREES
            if beyond <= 0
            else "approximate"
            if beyond <= self.printed.leeway * abs(self.computed)
            else UNEXPLAINED
        )


def _lookup(table: Table, case: Case, p: float) -> tuple[float, float]:
    found = table.lookup(p=p, **case.arguments())
    return found.quantile, found.se


def compare_percentile(table: Table, figure: Printed) -> Comparison:
    case = figure.case
    p = figure.p[-1]
    value, se = _lookup(table, case, p)
    if len(figure.p) == 2:
        return Comparison(figure, value / _lookup(table, case, figure.p[0])[0], 0, 0)
    if case.pivotal in WEIBULL:
        return Comparison(figure, value, se, _CHIU_SCATTER * value)
    if case.pivotal != "gwme-wait":
        return Comparison(figure, (value - figure.shift) * figure.factor, se * figure.factor, 0)
    # A simulated percentile is the exact one at a p that is off by the binomial error.
    shift = math.sqrt(p * (1 - p) / _WU_REPLICATES)
    low, high = quantile(case.pivotal, case.scheme, case.j, [p - shift, p + shift], threads=1).quantile
    return Comparison(figure, value, se, (high - low) / 2)


def compare_performances(table: Table, pairs: list[tuple[Printed, Printed]], seed: int) -> list[Comparison]:
    """Chiu's Table 2. Its intervals used the printed percentiles, so it carries their scatter too."""
    lengths = []
    coverages = []
    more_samples = DEFAULT_SAMPLES / _CHIU_TABLE_2_SAMPLES
    for (scheme, j), group in groupby(pairs, lambda pair: (pair[0].case.scheme, pair[0].case.j)):
        printed = list(group)
        factors = {
            length.case.pivotal: IntervalFactors(0.0, *_lookup(table, length.case, _CHIU_LEVEL))
            for length, _ in printed
        }
        for (length, coverage), found in zip(
            printed, performances_of(scheme, j or 0, factors, DEFAULT_SAMPLES, seed), strict=True
        ):
            _, percentile, se = factors[found.pivotal]
            sampling = np.sqrt(found.length_se**2 - (found.mean_length * se / percentile) ** 2)
            print_se = math.hypot(sampling * math.sqrt(more_samples), _CHIU_SCATTER * found.mean_length)
            lengths.append(Comparison(length, found.mean_length, found.length_se, print_se))
            coverage_se = 100 * found.coverage_se
            coverages.append(
                Comparison(coverage, 100 * found.coverage, coverage_se, coverage_se * math.sqrt(more_samples))
            )
    return lengths + coverages
