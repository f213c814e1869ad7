"""Limits from failure times, and the lifepivot table behind them. It needs Python 3.9, and nothing else.

    lower_limit("ml-life", times, 0.95, share=0.1)        a B-basis value: the B10 life is at least this
    upper_limit("u1", times, 0.9, n=13, j=11)             the 11th failure of 13 comes by then
    p_value("anderson-darling", times, n=13)              whether the distribution fits
    quantile("ml-life", 0.93, n=13, k=10, share=0.1)      the value that has this probability at or below it
    probability("ml-life", 0.9, n=13, k=10, share=0.1)    the probability at or below this value

The times are the first failures of n units, in any order; n is their number unless it is given.
Each call returns `(value, error)`. What cannot be answered raises `NotCovered`; nothing is extrapolated.
`ABOUT` says what the table holds, its keys, and when an answer applies.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from lifepivot.tables.export.targets import formulae as _formulae  # FORMULAE

TABLE: Any = None  # DATA
ABOUT = "\n".join(TABLE["about"]) if TABLE else ""


class Answer(NamedTuple):
    value: float
    error: float  # a bound: three standard errors, plus that of interpolation


class NotCovered(ValueError):
    """The table has no answer to this question."""


def lower_limit(name: str, times: Iterable[float], /, level: float, **keys: Any) -> Answer:
    """A one-sided limit, which holds with the probability `level`."""
    return _limit(name, times, level, keys, is_upper=False)


def upper_limit(name: str, times: Iterable[float], /, level: float, **keys: Any) -> Answer:
    """A one-sided limit, which holds with the probability `level`."""
    return _limit(name, times, level, keys, is_upper=True)


def p_value(name: str, times: Iterable[float], /, **keys: Any) -> Answer:
    """Beyond the table, it is the middle of what it can be, and its error reaches both ends."""
    case, lot, mu, sigma = _fitted(name, times, keys, wants_a_limit=False)
    value = _formulae.statistic_of_fit(case.curve, lot, mu, sigma)
    piece = case.piece_with_value(value)
    return Answer(
        *_formulae.p_value_from(case.curve, piece, *_formulae.probability_on(case.curve, piece, value))
    )


def quantile(name: str, p: float, /, **keys: Any) -> Answer:
    """The value that has the probability p at or below it."""
    case = _Case(name, keys)
    p = _number(p)
    return case.checked(_formulae.quantile_on(case.curve, case.piece_with_p(p), p), f"p = {p}")


def probability(name: str, value: float, /, **keys: Any) -> Answer:
    """The probability at or below this value."""
    case = _Case(name, keys)
    value = _number(value)
    for atom, attained, error in case.atoms:
        if abs(value - atom) <= 1e-12 * abs(atom):
            return Answer(attained, error)
    found = _formulae.probability_on(case.curve, case.piece_with_value(value), value)
    return case.checked(found, f"the value {value}")


def _limit(name: str, times: Iterable[float], level: float, keys: dict[str, Any], is_upper: bool) -> Answer:
    case, lot, mu, sigma = _fitted(name, times, keys, wants_a_limit=True)
    level = _number(level)
    p = _formulae.probability_for(case.curve, lot, level, is_upper) if 0 < level < 1 else 0
    factor = _formulae.quantile_on(case.curve, case.piece_with_p(p), p)
    u, error = case.checked(factor, f"the level {level} on that side, which needs p = {p}")
    limit = Answer(*_formulae.limit_from(case.curve, lot, mu, sigma, u, error))
    _refuse(_formulae.TOO_FAR if limit.error < 0 else _formulae.SOUND)
    return limit


def _fitted(
    name: str, given: Iterable[float], keys: dict[str, Any], wants_a_limit: bool
) -> "tuple[_Case, _formulae.Lot, float, float]":
    is_a_list = isinstance(given, Iterable) and not isinstance(given, (str, bytes, Mapping))
    times = sorted(map(_number, given if is_a_list and getattr(given, "ndim", 1) == 1 else [None]))
    if not all(abs(time) < _formulae.LARGEST_TIME for time in times):
        _refuse(_formulae.NO_NUMBER)
    keys = {key: each for key, each in keys.items() if each is not None}
    if "scheme" not in keys:
        keys.setdefault("n", len(times))
    if keys.keys().isdisjoint(("scheme", "observed", "ranks")):
        keys.setdefault("k", len(times) - _number(keys.get("m", 0)))
    case = _Case(name, keys, len(times))
    curve = case.curve
    _refuse(_formulae.SOUND if times else _formulae.TOO_FEW)

    x = [_formulae.x_of(curve, case.is_logged, time) for time in times]
    weights = [*map(float, TABLE["weights"][int(curve.weights)].split()), *[0.0] * 3 * len(x)]
    columns = range(1, len(x) + 1), x, [0.0, *x], weights, weights[len(x) :], weights[2 * len(x) :]
    failures = list(map(_formulae.Failure, *columns))
    lot = _formulae.Lot(failures, len(x), case.is_logged, times[0], x[0], x[-1])
    _refuse(_formulae.objection(curve, lot, wants_a_limit))
    mu, sigma = _formulae.ESTIMATORS[int(curve.estimator)](curve, lot)
    _refuse(_formulae.SOUND if sigma > 0 else _formulae.why_no_sigma(curve))
    return case, lot, mu, sigma


def _number(given: Any) -> float:
    try:
        return float(given)
    except (TypeError, ValueError, OverflowError):
        return float("nan")


def _refuse(reason: float) -> None:
    if reason:
        raise NotCovered(_formulae.REASONS[int(reason)])


class _Case:
    def __init__(self, name: str, keys: dict[str, Any], size: "int | None" = None) -> None:
        self.asked = f"{name} with {keys}"
        keys = {key: each for key, each in keys.items() if each is not None}
        keys.update(
            {key: _number(keys[key]) for key in keys.keys() & {"n", *"rklms", "j", "future_n", "share"}}
        )
        dist = _meant(name, "dist", keys.get("dist", ""))
        self.is_logged = _meant(name, "logged", dist) == "1"
        numbers = list(map(float, TABLE["curves"].get(_key(name, keys | {"dist": dist}), "").split()))
        if not numbers or keys.get("n", numbers[0]) != numbers[0]:
            reason = _formulae.NO_TEST if size is None else _formulae.why_no_curve(size, keys.get("n", size))
            raise NotCovered(f"{_formulae.REASONS[int(reason)]}: {self.asked}; ABOUT says what it holds")
        start = len(_formulae.Curve._fields)
        self.curve = _formulae.Curve(*numbers[:start])
        self.p = TABLE["grids"][int(self.curve.grid)]
        end = start + 4 * len(self.p)
        self.q, self.slope, self.error, self.bulge = (numbers[start + at : end : 4] for at in range(4))
        self.atoms = [numbers[at : at + 3] for at in range(end, len(numbers), 3)]

    def piece_with_p(self, p: float) -> "_formulae.Piece":
        return self._piece(bisect_right(self.p, p * (1 + _formulae.SAME)))

    def piece_with_value(self, value: float) -> "_formulae.Piece":
        return self._piece(bisect_left(self.q, value) or int(value == self.q[0]))

    def _piece(self, passed: int) -> "_formulae.Piece":
        """The one after so many knots."""
        ends = max(passed - 1, 0), min(passed, len(self.p) - 1)
        low_p, high_p = [0.0, *self.p, 1.0][passed : passed + 2]
        at_ends = [column[end] for column in (self.q, self.slope, self.error) for end in ends]
        bulge = self.bulge[passed - 1] if passed else _formulae.NOTHING
        return _formulae.Piece._make([low_p, high_p, *at_ends, bulge])

    def checked(self, found: tuple[float, float], what: str) -> Answer:
        if found[1] < 0:
            span = f"p from {self.p[0]:.9g} to {self.p[-1]:.9g}, values from {self.q[0]:g} to {self.q[-1]:g}"
            if min(self.bulge[:-1], default=0) < 0:
                span += ", but not all that lie between"
            raise NotCovered(f"the table does not cover {what}, for {self.asked}; it has {span}")
        return Answer(*found)


def _meant(name: str, field: str, given: Any) -> str:
    """With what is left out filled in, and other spellings put right."""
    return str(TABLE["spellings"].get(f"{name}|{field}|{_text(given)}", _text(given)))


def _key(name: str, keys: dict[str, Any]) -> str:
    # A file's only experiment is filled in, unless an n asks for a complete sample.
    experiment = _meant(name, "scheme", keys.pop("scheme", "")) if "scheme" in keys or "n" not in keys else ""
    n = float(_meant(name, "n", keys.pop("n", "")) or 0)
    counts = {count: keys.pop(count) for count in "rklms" if count in keys}
    observed = keys.pop("observed", None) or keys.pop("ranks", None) or _ranks(n, **counts)
    scheme = experiment or f"{observed} of {_text(n)}"
    if counts and scheme != f"{_ranks(n, **counts)} of {_text(n)}":
        return ""
    given = {field: keys.pop(field, "") for field in ("future_n", "j")}
    given |= {"filed": keys.pop("dist"), "parent": keys.pop("parent", "")}
    given["share"] = round(keys.pop("share") * 1e12, 0) if "share" in keys else ""
    params = keys.pop("params", {})
    if not isinstance(params, str) or keys:  # any other key is a parameter
        params = ",".join(f"{key}={_text(each)}" for key, each in sorted({**dict(params), **keys}.items()))
    fields = [_meant(name, field, each) for field, each in (given | {"params": params}).items()]
    return "|".join([name, scheme, *fields])


def _text(given: Any) -> str:
    if isinstance(given, bool):
        return str(given).lower()
    return given if isinstance(given, str) else repr(_number(given)).removesuffix(".0")


def _ranks(n: float, r: int = 0, k: Any = None, l: int = 0, m: int = 0, s: Any = None) -> str:
    k = n - r - l - m - (s or 0) if k is None else k
    if min(r, k - 1, l, m, n - r - k - l - m) < 0 or s not in (None, n - r - k - l - m):
        return "?"
    runs = [(r + 1, r + k), (r + k + l + 1, r + k + l + m)] if l and m else [(r + 1, r + k + m)]
    return ",".join(f"{_text(first)}-{_text(last)}" if last > first else _text(first) for first, last in runs)
