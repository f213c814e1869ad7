"""Random lots for the exports that answer from data, with what the product's own fit and lookup give."""

import warnings
from functools import cache

import numpy as np
import pytest

import lifepivot as lp
from lifepivot.schemes.case import Case
from lifepivot.schemes.distributions.catalogue import DISTRIBUTIONS
from lifepivot.schemes.pivotals.exponential import gwme_step_weights
from lifepivot.schemes.pivotals.goodness import Residuals
from lifepivot.schemes.pivotals.weibull import WEIBULL

TESTS = ("anderson-darling", "cramer-von-mises", "kolmogorov-smirnov", "r-squared")
GAPS = [lp.Scheme(10, 2, 5), lp.Scheme(10, 1, 2, 2, 1), lp.Scheme(13, 2, 5, 1, 1)]
RIGHT = [lp.Scheme(n, k=k) for n, k in [(3, 3), (7, 3), (13, 10), (13, 13), (60, 4), (60, 55), (60, 60)]]
OTHERS = [
    lp.Progressive([0, 0, 3, 0, 3, 0, 0, 5]),
    lp.Progressive([20, 0, 0]),
    lp.Scheme.from_ranks(15, "2,4-6,9,11"),
]
PACKAGED = {
    "pivotals": [*WEIBULL, "ml-life", "ml-shape", "ml-order", "lawless", "gwme-order", "gwme-wait", *TESTS],
    "schemes": [*GAPS, *RIGHT],
    "ahead": [1, 2],
}
BUILT = {
    "replicates": 20_000,
    "table": [
        {
            "pivotals": ["ml-life", "ml-shape"],
            "schemes": OTHERS[:2],
            "shares": [0.1],
            "dist": ["weibull", "normal", "loglogistic"],
        },
        {"pivotals": list(WEIBULL), "schemes": OTHERS[2:]},
    ],
}


def source(name, folder):
    """A table, and how it is narrowed."""
    return (None, PACKAGED) if name == "packaged" else (lp.build(BUILT, folder / "built.parquet").path, {})


def keys_of(scheme, rng):
    if isinstance(scheme, lp.Progressive):
        return {"scheme": scheme.text}
    if scheme.is_right_censored:
        return {"n": scheme.n} if scheme.last < scheme.n else {}
    if scheme.counts and rng.random() < 0.5:
        return {
            "n": scheme.n,
            **{name: count for name, count in zip("rklm", scheme.counts, strict=False) if count},
        }
    return {"n": scheme.n, "observed": scheme.observed}


def _times(scheme, is_logged, rng):
    """From the wrong family as often as not, on any scale, and some with ties or an outlier."""
    draws = [
        np.log(rng.exponential(size=scheme.n)),
        rng.normal(size=scheme.n),
        rng.standard_t(2, size=scheme.n),
    ]
    x = np.sort(draws[rng.integers(3)]).clip(-30, 30)[np.subtract(scheme.ranks, 1)]
    if scheme.failures > 4 and rng.random() < 0.3:
        x[-3:] = x[-1]
    scale = 10.0 ** rng.integers(-6, 13)
    return scale * (np.exp(x * rng.choice([0.05, 0.5, 1.5])) if is_logged else x + rng.choice([0, 50]))


def _fit(scheme, times, dist):
    removals = getattr(scheme, "removals", [0] * (len(times) - 1) + [scheme.n - len(times)])
    survivors = np.repeat(times, removals)
    data = {"time": [*times, *survivors], "status": ["failed"] * len(times) + ["suspended"] * len(survivors)}
    model = lp.fit(lp.read_life_test(data, as_is=True), dist=dist, as_is=True)
    return model.mu, model.sigma


def _expected(table, function, name, scheme, times, level, keys):
    distribution = DISTRIBUTIONS[keys["dist"]]
    x = np.log(times) if distribution.is_logged else times
    back = np.exp if distribution.is_logged else float
    asked = {key: keys[key] for key in ("j", "share", "dist") if key in keys}
    if name in TESTS:
        mu, sigma = _fit(scheme, times, keys["dist"])
        definition = Case(name, scheme).definition
        value = definition.value(Residuals((x - mu) / sigma, scheme.n, distribution.standard))
        try:
            below = table.lookup(name, scheme, value=value, **asked).p
        except lp.NotCovered:
            edge = {"upper": (0.001, 0.99999), "lower": (0.00001, 0.999)}[definition.tail]
            is_low = value < table.lookup(name, scheme, p=0.5, **asked).quantile
            below = edge[0] / 2 if is_low else (1 + edge[1]) / 2
        return below if name == "r-squared" else 1 - below

    def factor(rises):
        return table.lookup(
            name, scheme, p=level if rises == (function == "upper_limit") else 1 - level, **asked
        ).quantile

    if name in WEIBULL:
        return back(x[-1] + factor(True) * WEIBULL[name].scale(scheme).estimate(scheme, x))
    if name == "lawless":
        return times[-1] + factor(True) * (times.sum() + (scheme.n - len(times)) * times[-1])
    if name.startswith("gwme"):
        mean = gwme_step_weights(scheme) @ np.diff(times, prepend=0)
        return factor(True) * mean + (times[-1] if name == "gwme-order" else 0)
    mu, sigma = _fit(scheme, times, keys["dist"])
    if name == "ml-life":
        return back(mu + sigma * (distribution.standard.quantile(np.array(keys["share"])) - factor(False)))
    if name == "ml-shape":
        return 1 / sigma / factor(False) if distribution.is_logged else sigma * factor(True)
    return back(x[-1] + factor(True) * sigma)


@cache
def lots(path, count, seed=0):
    """Calls, and the value that each should give."""
    rng = np.random.default_rng(seed)
    table = lp.open_table(path)
    names = ["ml-life", "ml-shape", *WEIBULL] if path else PACKAGED["pivotals"]
    calls, expected = [], []
    while len(calls) < count:
        name = names[len(calls) % len(names)]
        schemes = OTHERS if path else PACKAGED["schemes"]
        scheme = schemes[rng.integers(len(schemes))]
        keys = keys_of(scheme, rng) | {"dist": str(rng.choice(list(DISTRIBUTIONS)))}
        if Case(name, scheme).definition.takes_j:
            keys["j"] = scheme.last + int(rng.integers(1, 3))
        if name == "ml-life":
            keys["share"] = float(rng.choice([0.01, 0.1, 0.5]))
        function = "p_value" if name in TESTS else str(rng.choice(["lower_limit", "upper_limit"]))
        level = float(rng.choice([0.9, 0.95, 0.93, 0.75]))
        times = _times(scheme, DISTRIBUTIONS[keys["dist"]].is_logged, rng)
        try:
            table.lookup(
                name, scheme, p=0.5, **{key: keys[key] for key in ("j", "share", "dist") if key in keys}
            )
        except lp.LifepivotError:
            continue
        with warnings.catch_warnings(action="ignore"):
            expected.append(float(_expected(table, function, name, scheme, times, level, keys)))
        arguments = [rng.permutation(times).tolist(), *([] if name in TESTS else [level])]
        calls.append((function, name, *arguments, keys))
    return calls, expected


def assert_as_the_product(calls, expected, answers):
    for call, value, answer in zip(calls, expected, answers, strict=True):
        assert not isinstance(answer, str), (call, answer)
        assert answer[0] == pytest.approx(value, rel=1e-5, abs=0), call
        assert answer[1] >= 0, call


STRENGTHS = [118, 124, 127, 131, 133, 134, 137, 139, 140, 143, 146, 151]
FOR_REFUSALS = {
    "pivotals": ["ml-life", "u3", "anderson-darling", "lawless", "range"],
    "n": [3, 12, 13],
    "shares": [0.1],
    "ahead": [1],
}
# A call, and words of the reason that it is refused.
REFUSALS = [
    (("lower_limit", "ml-life", [], 0.95, {"n": 12}), "too few"),
    (("lower_limit", "ml-life", [5.0], 0.95, {"n": 12}), "too few"),
    (("p_value", "anderson-darling", [5.0, 6.0], {"n": 12}), "too few"),
    (("lower_limit", "ml-life", [7.0] * 12, 0.95, {}), "no spread"),
    (("lower_limit", "ml-life", [0.0] * 12, 0.95, {"dist": "normal"}), "no spread"),
    (("p_value", "anderson-darling", [7.0] * 3, {"n": 12}), "no spread"),
    (("lower_limit", "ml-life", [0.0, *STRENGTHS], 0.95, {}), "no logarithm"),
    (("upper_limit", "lawless", [-1.0, 2.0, 3.0], 0.95, {"n": 12, "j": 4}), "no logarithm"),
    (("lower_limit", "ml-life", [float("nan"), *STRENGTHS], 0.95, {}), "finite number"),
    (("lower_limit", "ml-life", [float("inf"), *STRENGTHS], 0.95, {}), "finite number"),
    (("lower_limit", "ml-life", STRENGTHS, 0.95, {"n": 3}), "more failures than units"),
    (("lower_limit", "ml-life", STRENGTHS, 0.95, {"n": 14}), "no such test"),
    (("lower_limit", "ml-life", STRENGTHS, 0.95, {"share": 0.5}), "no such test"),
    (("lower_limit", "ml-life", STRENGTHS, 0.95, {"n": 13, "k": 10}), "not as many"),
    (("upper_limit", "u3", [2.0, 2.0, 3.0], 0.9, {"n": 12, "j": 4}), "tie"),
    (("upper_limit", "range", STRENGTHS, 0.9, {"future_n": 3}), "no such answer"),
    (("lower_limit", "ml-life", STRENGTHS, 0.9999, {}), "level"),
    (("lower_limit", "ml-life", STRENGTHS, 95, {}), "level"),
    (("lower_limit", "ml-life", [1e-90, 1e90], 0.999, {"n": 3}), "beyond the range"),
]
