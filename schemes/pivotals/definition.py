"""What a pivotal's definition says: its arguments, parameters, formula, and the axis of its quantiles."""

import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from numbers import Integral, Real
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from lifepivot.common.arrays import Floats, Function, Indices, expit, logit
from lifepivot.common.checks import as_float
from lifepivot.common.errors import LifepivotError
from lifepivot.common.roots import Roots, rising_roots
from lifepivot.schemes.distributions.catalogue import Distribution
from lifepivot.schemes.sampling.sample import Experiment
from lifepivot.schemes.sampling.scheme import Sampling, Scheme

# (which ratios, ln t for each) -> logit P(ratio <= t)
Logits = Callable[[Indices, Floats], Floats]

_LOGIT_TOLERANCE = 1e-10  # the last step then leaves about 1e-13

TAILS = ("upper", "lower", "both")

Value = bool | int | float | str

_WORD = re.compile(r"[A-Za-z][A-Za-z0-9_.-]{0,39}")
_TRUTHS = {"true": True, "false": False}


# The scale on which a pivotal's quantiles are binned, interpolated and judged.
#
# Against logit p, a quantile is nearly straight along its axis. Which axis that is follows from its range.


@dataclass(frozen=True, kw_only=True)
class Axis:
    """For a positive pivotal: the logarithm."""

    least_size: float = 0.0  # a relative error is a share of the quantile, or of this if that is more
    curvature: float = 1.0  # how many times more sharply than usual the curve may still turn
    may_kink: bool = False  # then the stored quantiles must show how sharply it turns
    hidden_kink: float = 0.0  # the error that one may cause unseen, as a share of the rise between two knots
    hidden_low_kink: float = 0.0  # the same, in the far lower tail alone

    low = 0.0
    high = np.inf
    described = "positive"
    is_logarithmic = True

    def straightened(self, quantile: Floats) -> Floats:
        return np.log(quantile)

    def restored(self, straight: Floats) -> Floats:
        return np.exp(straight)

    def stretch(self, quantile: Floats) -> Floats:
        """How much the quantile changes for a unit change along the axis."""
        return quantile

    def size(self, quantile: Floats) -> Floats:
        """What a relative error is a share of."""
        return np.maximum(np.abs(quantile), self.least_size)

    def suited_to(self, values: Floats) -> "Axis":
        """The axis to use, once some of the values or quantiles are known."""
        return self

    def at(self, which: Indices) -> Self:
        """Of axes that were `stacked`, those at these places."""
        picked: dict[str, Any] = {
            name: each[which] for name, each in vars(self).items() if isinstance(each, np.ndarray)
        }
        return replace(self, **picked) if picked else self


@dataclass(frozen=True, kw_only=True)
class SignedAxis(Axis):
    """For a pivotal of either sign: asinh, which is straight within `unit` of `centre`, then a logarithm."""

    unit: float
    centre: float = 0.0

    low = -np.inf
    described = "finite"
    is_logarithmic = False

    def straightened(self, quantile: Floats) -> Floats:
        return np.arcsinh((quantile - self.centre) / self.unit)

    def restored(self, straight: Floats) -> Floats:
        return self.centre + self.unit * np.sinh(straight)

    def stretch(self, quantile: Floats) -> Floats:
        return np.hypot(quantile - self.centre, self.unit)


@dataclass(frozen=True, kw_only=True)
class OddsAxis(Axis):
    """For a share: the logit."""

    high = 1.0
    described = "between 0 and 1"
    is_logarithmic = False

    def straightened(self, quantile: Floats) -> Floats:
        return logit(quantile)

    def restored(self, straight: Floats) -> Floats:
        return expit(straight)

    def stretch(self, quantile: Floats) -> Floats:
        return quantile * (1 - quantile)


@dataclass(frozen=True, kw_only=True)
class UnknownAxis(Axis):
    """For a statistic of which nothing is known beforehand."""

    low = -np.inf
    described = "finite"

    def suited_to(self, values: Floats) -> Axis:
        ordered = np.sort(values, axis=None)
        if ordered[0] > 0:
            return Axis(may_kink=True, hidden_kink=self.hidden_kink)
        lower, middle, upper = ordered[np.arange(1, 4) * len(ordered) // 4].tolist()
        spread = (upper - lower) / 2 or abs(middle) or 1.0
        changes_sign = ordered[-1] > 0
        least_size = spread if changes_sign else 0
        return SignedAxis(
            unit=spread, centre=middle, least_size=least_size, may_kink=True, hidden_kink=self.hidden_kink
        )


POSITIVE = Axis()


def hidden_kink_with(failures: int) -> float:
    """Few failures leave a statistic so little freedom that its density has spikes and jumps.

    These shares cover the worst that the statistics of fit show, on the default grid.
    """
    return {4: 0.35, 5: 0.1}.get(failures, 0.55 if failures <= 3 else 0.0)


def stacked(axes: Sequence[Axis]) -> Axis:
    """Several of one class as one, which works along the last dimension of an array."""
    fields = {name: [getattr(axis, name) for axis in axes] for name in vars(axes[0])}
    differing = {name: np.array(values) for name, values in fields.items() if len(set(values)) > 1}
    return replace(axes[0], **differing)  # type: ignore[arg-type]


class Ratio(NamedTuple):
    numerator: Floats  # a
    denominator: Floats  # b

    @property
    def states(self) -> int:
        """The work in one probability."""
        return len(self.numerator) * len(self.denominator)

    def log_moments(self) -> tuple[float, float]:
        """Roughly, the mean and the standard deviation of its logarithm."""
        top = self.numerator.sum()
        bottom = self.denominator.sum()
        variance = (self.numerator**2).sum() / top**2 + (self.denominator**2).sum() / bottom**2
        return np.log(top / bottom), np.sqrt(variance)


def spacings(n: int, first: int, last: int) -> Floats:
    """Mean waits for failures `first` to `last` among `n` standard exponential units."""
    return 1 / np.arange(n - first + 1.0, n - last, -1)


def ratio_quantiles(ratios: Sequence[Ratio], which: Indices, p: Floats, logits: Logits) -> Floats:
    """The quantile of `ratios[which]` at each p. Logit p is nearly straight in ln t, so few steps do."""
    centre, deviation = np.array([ratio.log_moments() for ratio in ratios])[which].T
    wanted = logit(p)
    slope = 1.7 / deviation
    # Far out, a sum of many stages has a normal tail and not a logistic one.
    distance = np.minimum(np.abs(wanted), 2 * np.sqrt(np.abs(wanted)))
    start = Roots(centre + np.sign(wanted) * distance / slope, slope)

    def miss(cells: Indices, log_t: Floats) -> Floats:
        return logits(which[cells], log_t) - wanted[cells]

    found = rising_roots(miss, start, _LOGIT_TOLERANCE).at
    if np.isnan(found).any():
        raise ArithmeticError("the exact quantile did not converge")
    return np.exp(found)


class Censoring(Enum):
    """The schemes that a pivotal can be formed from."""

    ANY = auto()
    RIGHT = auto()  # the first k failures, and perhaps all n
    NONE = auto()


class Target(Enum):
    """What a pivotal predicts, which decides what `j` and `future_n` mean."""

    SAME_TEST = auto()  # a rank j after the last observed one, up to n
    NEW_RANK = auto()  # rank j among future_n new units
    NEW_SAMPLE = auto()  # a statistic of all future_n new units; no j
    POPULATION = auto()  # nothing to come, but a property of the distribution; no j
    LATER_EVENT = auto()  # event j of a process, after the n observed


class Asked(Protocol):
    """What a formula reads of a `Case`."""

    @property
    def scheme(self) -> Any: ...
    @property
    def j(self) -> int | None: ...
    @property
    def future_n(self) -> int | None: ...
    @property
    def share(self) -> float | None: ...
    @property
    def parent(self) -> str | None: ...
    @property
    def params(self) -> str | None: ...
    @property
    def distribution(self) -> Distribution: ...


@dataclass(frozen=True, kw_only=True, eq=False)
class Pivotal:
    """Each kind of pivotal adds its formula to this, and overrides what differs."""

    name: str
    summary: str
    dists: tuple[str, ...]  # those in which it is a pivotal, the default first
    kinds: tuple[type[Sampling], ...] = (Scheme,)
    censoring: Censoring = Censoring.ANY
    target: Target = Target.SAME_TEST
    least_failures: int = 1
    takes_share: bool = False
    parameters: Mapping[str, Any] = field(default_factory=dict)  # each with its default, or None
    tail: str = "upper"  # which values are extreme
    drops_undefined: bool = False
    smallest_tail: float = 0.0  # beyond this its closed form is not trusted
    for_missing_ranks: str = ""  # what to use instead, if it needs right censoring

    @property
    def takes_j(self) -> bool:
        return self.target not in (Target.NEW_SAMPLE, Target.POPULATION)

    @property
    def takes_future_n(self) -> bool:
        return self.target in (Target.NEW_RANK, Target.NEW_SAMPLE)

    @property
    def takes_dist(self) -> bool:
        return len(self.dists) > 1

    @property
    def optional_keys(self) -> set[str]:
        """Those that it takes, of the keys that only some pivotals do."""
        taken = {"j": self.takes_j, "future_n": self.takes_future_n, "share": self.takes_share}
        return {name for name, is_taken in taken.items() if is_taken}

    def methods(self, case: Asked) -> tuple[str, ...]:
        """Those that can compute this case under its model, the most precise first."""
        return ("mc",)

    def axis(self, case: Asked) -> Axis:
        return POSITIVE

    def exact_law(self, case: Asked) -> Ratio | Function:
        """Where `methods` has "exact": a ratio of exponential stages, or a quantile function."""
        raise NotImplementedError

    def experiments(self, case: Asked) -> list[Experiment]:
        """The samples that `values` takes."""
        return [Experiment(part, case.j, case.distribution.name) for part in case.scheme.parts]

    def values(self, case: Asked, *samples: Any) -> Any:
        """One for each replicate of those samples, in NumPy. Under its own model a kernel may be quicker."""
        raise NotImplementedError


class Params(str):
    """The text that a table stores, such as "a=2,b=0.5", with the values as they were given."""

    values: dict[str, Value]

    @classmethod
    def of(cls, values: Mapping[str, Value]) -> Self:
        params = cls(",".join(f"{name}={text_of(values[name])}" for name in sorted(values)))
        params.values = dict(values)
        return params


def values_in(params: object) -> dict[str, Any]:
    """From text, or from a mapping."""
    if isinstance(params, Params):
        return dict(params.values)
    if isinstance(params, Mapping | None):
        return dict(params or {})
    pairs = [pair.partition("=") for pair in params.split(",")] if isinstance(params, str) else []
    if not pairs or not all(equals for _, equals, _ in pairs):
        raise LifepivotError(f'params must be like {{"a": 2}} or "a=2,b=0.5", not {params!r:.60}')
    return {name.strip(): value_in(text) for name, _, text in pairs}


def with_floats(params: str | None, names: Collection[str]) -> str | None:
    """With these as floats again, where their text has made them whole numbers."""
    values = values_in(params)
    floats = {name: float(values[name]) for name in names if type(values.get(name)) is int}
    return params and Params.of(values | floats)


def value_in(text: str) -> Value:
    for kind in int, float:
        try:
            return kind(text)
        except ValueError:
            pass
    return _TRUTHS.get(text.strip().lower(), text.strip())


def plain_value(given: object) -> Value | None:
    """None unless it can be part of a table's key."""
    if isinstance(given, bool | np.bool_):
        return bool(given)
    if isinstance(given, Real) and math.isfinite(as_float(given)):
        return int(given) if isinstance(given, Integral) else float(given)
    is_word = isinstance(given, str) and _WORD.fullmatch(given) and value_in(given) == given
    return str(given) if is_word else None


def text_of(value: Value) -> str:
    """2 and 2.0 are one value."""
    if isinstance(value, bool):
        return str(value).lower()
    return value if isinstance(value, str) else _digits(value)


def _digits(number: float) -> str:
    return str(number + 0).removesuffix(".0")  # adding zero drops the sign of -0.0
