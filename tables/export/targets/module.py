"""Percentiles from a lifepivot table, with their own lookup. It needs only the standard library.

    quantile("ml-life", 0.93, n=13, k=10, share=0.1)      the value that has this probability at or below it
    probability("ml-life", 0.9, n=13, k=10, share=0.1)    the probability at or below this value

Each returns `(value, error)`, where `error` is a bound: three standard errors, plus that of interpolation.
What the table lacks raises `NotCovered`; nothing is extrapolated. `ABOUT` says what it holds, and its keys.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from typing import Any, NamedTuple

TABLE: Any = None  # DATA
ABOUT = "\n".join(TABLE["about"]) if TABLE else ""


class Answer(NamedTuple):
    value: float
    error: float


class NotCovered(ValueError):
    """The table has no answer to this question."""


def quantile(name: str, p: float, /, **keys: Any) -> Answer:
    """The value that has the probability p at or below it."""
    curve = _Curve(name, keys)
    i = bisect_right(curve.p, p * (1 + 1e-14)) - 1
    if i >= 0 and abs(p - curve.p[i]) <= 1e-14 * curve.p[i]:
        return Answer(curve.q[i], curve.stretch(curve.q[i]) * curve.error[i])
    curve.enter(i, f"p = {p}")
    t = (_logit(p) - _logit(curve.p[i])) / curve.width
    value = curve.restored(curve.cubic(t)) if curve.rise else curve.q[i]
    return Answer(value, curve.stretch(value) * curve.error_at(t))


def probability(name: str, value: float, /, **keys: Any) -> Answer:
    """The probability at or below this value."""
    curve = _Curve(name, keys)
    for atom, attained, error in curve.atoms:
        if abs(value - atom) <= 1e-12 * abs(atom):
            return Answer(attained, error)
    i = max(bisect_left(curve.q, value) - 1, 0) if value >= curve.q[0] else -1
    curve.enter(i, f"the value {value}")
    t = 0.5
    for step in range(2, 52):  # by halving
        t += 0.5**step if curve.cubic(t) < curve.straightened(value) else -(0.5**step)
    p = _expit(_logit(curve.p[i]) + t * curve.width)
    steepness = max(min(*curve.slopes, curve.rise) - 4 * curve.bulge[i], 0.02 * curve.rise)
    doubt = min(curve.error_at(t) / steepness, 1 + curve.error_at(t) / curve.rise)
    return Answer(p, min(p * (1 - p) * math.expm1(min(curve.width * doubt, 700)), 1.0))


def _logit(p: float) -> float:
    return math.log(p / (1 - p))


def _expit(x: float) -> float:
    return 1 / (1 + math.exp(-x))


class _Curve:
    """A cubic between each two knots, along an axis on which it is nearly straight in logit p."""

    def __init__(self, name: str, keys: "dict[str, Any]") -> None:
        self.asked = f"{name} with {keys}"
        found = TABLE["curves"].get(_key(name, {key: each for key, each in keys.items() if each is not None}))
        n, grid, axis, centre, unit, *numbers = map(float, (found or "0 0 0 0 0").split())
        if not found or keys.get("n") not in (None, n):
            raise NotCovered(f"the table does not cover {self.asked}; ABOUT says what it holds")
        self.p = TABLE["grids"][int(grid)]
        end = 4 * len(self.p)
        self.q, self.slope, self.error, self.bulge = (numbers[at:end:4] for at in range(4))
        self.atoms = [numbers[at : at + 3] for at in range(end, len(numbers), 3)]
        self.straightened, self.restored, self.stretch = _axis(axis, centre, unit)

    def enter(self, i: int, what: str) -> None:
        """The interval that starts at knot i. A negative bulge marks one that may hold a step."""
        if not 0 <= i < len(self.p) - 1 or self.bulge[i] < 0:
            span = f"p from {self.p[0]:.9g} to {self.p[-1]:.9g}, values from {self.q[0]:g} to {self.q[-1]:g}"
            raise NotCovered(f"the table does not cover {what} for {self.asked}; it has {span}, and no step")
        self.i = i
        self.width = _logit(self.p[i + 1]) - _logit(self.p[i])
        self.start = self.straightened(self.q[i])
        self.rise = self.straightened(self.q[i + 1]) - self.start
        self.slopes = self.slope[i] * self.width, self.slope[i + 1] * self.width

    def cubic(self, t: float) -> float:
        bend = (1 - t) * (self.slopes[0] - self.rise) - t * (self.slopes[1] - self.rise)
        return self.start + t * self.rise + t * (1 - t) * bend

    def error_at(self, t: float) -> float:
        at_knots = (1 - t) * self.error[self.i] + t * self.error[self.i + 1]
        return at_knots + (1 + at_knots) * math.expm1(min(4 * t * (1 - t) * self.bulge[self.i], self.rise))


def _axis(kind: float, centre: float, unit: float) -> "tuple[Callable[[float], float], ...]":
    """The map onto the axis, the map back, and how much that stretches an error."""
    if kind == 0:
        return math.log, math.exp, lambda q: q
    if kind == 2:
        return _logit, _expit, lambda q: q * (1 - q)
    return (
        lambda q: math.asinh((q - centre) / unit),
        lambda y: centre + unit * math.sinh(y),
        lambda q: math.hypot(q - centre, unit),
    )


def _key(name: str, keys: "dict[str, Any]") -> str:
    def meant(field: str, given: Any) -> str:
        """With what is left out filled in, and other spellings put right."""
        return str(TABLE["spellings"].get(f"{name}|{field}|{_text(given)}", _text(given)))

    # A file's only experiment is filled in, unless an n asks for a complete sample.
    experiment = keys.pop("scheme", "" if "n" in keys else meant("scheme", ""))
    n = float(meant("n", keys.pop("n", "")) or 0)
    counts = {count: keys.pop(count) for count in "rklms" if count in keys}
    observed = keys.pop("observed", None) or keys.pop("ranks", None) or _ranks(n, **counts)
    scheme = experiment or f"{observed} of {n:g}"
    if counts and scheme != f"{_ranks(n, **counts)} of {n:g}":
        return ""
    share = round(keys.pop("share") * 1e12, 0) if "share" in keys else ""
    fields = [meant(field, keys.pop(field, "")) for field in ("future_n", "j", "dist", "parent")]
    params = keys.pop("params", {})
    if not isinstance(params, str) or keys:  # any other key is a parameter
        params = ",".join(f"{key}={_text(each)}" for key, each in sorted({**dict(params), **keys}.items()))
    return "|".join([name, scheme, *fields, meant("share", share), meant("params", params)])


def _text(given: Any) -> str:
    if isinstance(given, bool):
        return str(given).lower()
    return given if isinstance(given, str) else repr(float(given)).removesuffix(".0")


def _ranks(n: float, r: int = 0, k: Any = None, l: int = 0, m: int = 0, s: Any = None) -> str:
    k = n - r - l - m - (s or 0) if k is None else k
    if min(r, k - 1, l, m, n - r - k - l - m) < 0 or s not in (None, n - r - k - l - m):
        return "?"
    runs = [(r + 1, r + k), (r + k + l + 1, r + k + l + m)] if l and m else [(r + 1, r + k + m)]
    return ",".join(f"{first:g}-{last:g}" if last > first else f"{first:g}" for first, last in runs)
