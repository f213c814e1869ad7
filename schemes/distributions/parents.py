"""Parents: what is really drawn, where that is not the model. Any continuous SciPy distribution will do."""

import ast
import difflib
import hashlib
import math
import operator
import re
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np

from lifepivot.common.arrays import Floats
from lifepivot.common.errors import LifepivotError, hushed
from lifepivot.common.loading import imported
from lifepivot.schemes.distributions.catalogue import Distribution

_LONGEST_TEXT = 2000
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_NEW_STYLE = ("Normal", "Uniform", "Logistic", "Mixture", "truncate", "order_statistic", "exp", "log", "abs")

MODEL = "model"  # among several samples, one that has no parent

_HAZARDS = np.array([1e-4, 0.01, 0.1, 0.3, 0.6, 1.0, 1.5, 2.5, 4.0, 8.0])
_SEPARATOR = "; "
_SMALLEST = 1e-300
_LAST_DIGITS = 1e-15
_INVERSE_TOLERANCE = 1e-4  # of a tail's probability


# A SciPy distribution from its text. The text is parsed, and only SciPy's own constructors are called.


def _law_in(text: str) -> Any:
    """Such as "gamma(2)", "norm" or "Mixture([Normal(), Normal(sigma=3)], weights=[0.9, 0.1])"."""
    try:
        if len(text) > _LONGEST_TEXT:
            raise SyntaxError
        return _value(ast.parse(text.strip(), mode="eval").body)
    except LifepivotError:
        raise
    except (SyntaxError, ValueError, ArithmeticError, TypeError, RecursionError):
        raise LifepivotError(
            f"cannot read {text!r:.60} as a distribution; write its name in scipy.stats and numbers, "
            'like "gamma(2)" or "lognorm(s=0.5)"'
        ) from None


def _value(node: ast.expr) -> Any:
    match node:
        case ast.Constant(value=int() | float() as number):
            return float(number)
        case ast.Name(id="inf"):
            return math.inf
        case ast.Name(id=name):
            return _made(name, [], {})
        case ast.List(elts=parts):
            return [_value(part) for part in parts]
        case ast.UnaryOp() if type(node.op) in _OPERATORS:
            return _OPERATORS[type(node.op)](_value(node.operand))
        case ast.BinOp() if type(node.op) in _OPERATORS:
            return _OPERATORS[type(node.op)](_value(node.left), _value(node.right))
        case ast.Call(func=ast.Name(id=name)):
            keywords = {str(each.arg): _value(each.value) for each in node.keywords}
            return _made(name, [_value(each) for each in node.args], keywords)
    raise SyntaxError


def _made(name: str, arguments: list[Any], keywords: dict[str, Any]) -> Any:
    constructor = _constructor(name)
    try:
        return constructor(*arguments, **keywords)
    except (TypeError, ValueError, NotImplementedError) as error:
        raise LifepivotError(
            f"the parent {name} has wrong arguments: {_arguments_of(constructor) or error}"
        ) from None


def _arguments_of(family: Any) -> str:
    """What an old-style distribution takes."""
    if not hasattr(family, "shapes"):
        return ""
    shapes = f"{family.shapes}, and then " if family.shapes else "only "
    return f"it takes {shapes}loc and scale if wanted"


def _constructor(name: str) -> Any:
    stats = imported("scipy.stats")
    found = vars(stats).get("Normal" if name == "StandardNormal" else name)
    if isinstance(found, stats.rv_continuous | stats.rv_discrete):
        return found
    if found and name in (*_NEW_STYLE, "StandardNormal"):
        return found
    # The names that `make_distribution` gives are listed nowhere public.
    titles = getattr(getattr(stats, "_distribution_infrastructure", None), "_distribution_names", {})
    for old_name, title in titles.items():
        if title == name and old_name in vars(stats):
            return stats.make_distribution(vars(stats)[old_name])
    known = [each for each, family in vars(stats).items() if isinstance(family, stats.rv_continuous)]
    usual = {"weibull": "weibull_min", "loglogistic": "fisk", "exponential": "expon"}
    close = [usual[name]] if name in usual else difflib.get_close_matches(name.lower(), known, n=1)
    hint = f" (did you mean {close[0]!r}?)" if close else ""
    raise LifepivotError(f"unknown parent {name!r:.40}{hint}; name a continuous distribution of scipy.stats")


class ParentLaw:
    """One sample's parent, in either of SciPy's styles. Laws that have the same text are equal."""

    def __init__(self, frozen: Any) -> None:
        self._frozen = frozen
        self._parameters: dict[str, tuple[float, float] | None] = {}
        self._is_new_style = hasattr(frozen, "iccdf")
        self.text = _new_style_text(frozen) if self._is_new_style else _old_style_text(frozen)
        with np.errstate(all="ignore"):
            ends = np.array(frozen.support(), float)
            if ends.shape != (2,):
                raise LifepivotError(
                    f"the parent {self.text} is several at once; give each argument one number"
                )
            if not ends[0] < ends[1]:
                takes = _arguments_of(getattr(frozen, "dist", None)) or "see its page in SciPy's manual"
                raise LifepivotError(f"the parent {self.text} has an argument out of range; {takes}")
        self.low, self.high = ends.tolist()

    @cached_property
    def landmarks(self) -> Floats:
        """A few quantiles, which tell one law from another."""
        return self.at_hazards(_HAZARDS)

    def has_landmarks(self, expected: Floats) -> bool:
        """As it draws now, and here."""
        found = self.at_hazards(_HAZARDS)
        with np.errstate(invalid="ignore"):
            is_close = np.abs(found - expected) <= 1e-7 * np.abs(np.gradient(expected))
        return bool((is_close | (found == expected)).all())

    def at_hazards(self, hazards: Floats) -> Floats:
        """The values that have these cumulative hazards, each found from its nearer tail."""
        is_early = hazards < np.log(2)
        values = np.empty(hazards.shape)
        with self._asking_scipy():
            if is_early.any():
                values[is_early] = self._inverse("icdf", "ppf", -np.expm1(-hazards[is_early]))
            if not is_early.all():
                values[~is_early] = self._inverse("iccdf", "isf", np.exp(-hazards[~is_early]))
        return values

    def check_inverse(self, hazards: Floats) -> None:
        """SciPy's quantiles must lead back to these hazards, as nearly as their last digits can."""
        values = self.at_hazards(hazards)
        slack = _LAST_DIGITS * np.abs(values) + _SMALLEST
        survival = self._frozen.ccdf if self._is_new_style else self._frozen.sf
        with self._asking_scipy():
            around = np.array([values - slack, values + slack])
            is_early = hazards < np.log(2)
            tails = np.where(is_early, self._frozen.cdf(around), survival(around))
            ratios = tails / np.where(is_early, -np.expm1(-hazards), np.exp(-hazards))
        is_right = (ratios.min(axis=0) <= 1 + _INVERSE_TOLERANCE) & (
            ratios.max(axis=0) >= 1 - _INVERSE_TOLERANCE
        )
        if not is_right.all():
            at = int(is_right.argmin())
            raise self._not_invertible(
                f"its quantile {values[at]:.6g} does not have the cumulative hazard {hazards[at]:.3g}"
            )
        if np.ptp(values) < 1e-11 * np.abs(values).max():
            raise LifepivotError(
                f"the values of the parent {self.text} are too alike for double precision; "
                "move it nearer zero"
            )

    def parameters_in(self, model: Distribution) -> tuple[float, float] | None:
        """Its mu and sigma, if it is of the model's own family, under whatever name."""
        if model.name not in self._parameters:
            self._parameters[model.name] = self._fitted_to(model)
        return self._parameters[model.name]

    def _fitted_to(self, model: Distribution) -> tuple[float, float] | None:
        with np.errstate(all="ignore"):
            x = np.log(self.landmarks) if model.is_logged else self.landmarks
        is_usable = np.isfinite(x) & ((x > np.log(_SMALLEST)) | (not model.is_logged))
        if is_usable.sum() < 4:
            return None
        x = x[is_usable]
        z = model.standard.inverse_cumulative_hazard(_HAZARDS[is_usable])
        sigma = 1 / model.known_shape if model.known_shape else (x[-1] - x[0]) / (z[-1] - z[0])
        mus = x - sigma * z
        rounding = _LAST_DIGITS * np.abs(x).max()
        if not np.ptp(mus) <= 1e-9 * sigma + 4 * rounding:
            return None
        mu = float(np.median(mus))
        return 0.0 if abs(mu) < 1e-12 * sigma else float(f"{mu:.14g}"), float(f"{sigma:.12g}")

    def _inverse(self, new_name: str, old_name: str, tails: Floats) -> Any:
        if not self._is_new_style:
            return getattr(self._frozen, old_name)(tails)
        try:
            return getattr(self._frozen, new_name)(tails)
        except TypeError:  # SciPy slips where it turns to a search of its own accord
            return getattr(self._frozen, new_name)(tails, method="inversion")

    @contextmanager
    def _asking_scipy(self) -> Iterator[None]:
        """What it returns is checked, so its warnings add nothing."""
        try:
            with np.errstate(all="ignore"), hushed():
                yield
        except MemoryError:
            raise
        except Exception as error:
            raise self._not_invertible(f"{type(error).__name__}: {error!s:.100}") from error

    def _not_invertible(self, cause: str) -> LifepivotError:
        return LifepivotError(
            f"SciPy cannot invert the parent {self.text} ({cause}), so it cannot be drawn from; "
            "give it in a form that has a formula for its quantiles, or choose another"
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ParentLaw) and other.text == self.text

    def __hash__(self) -> int:
        return hash(self.text)


class Parent(str):
    """The text that a table stores, with the laws that it names: one for all the samples, or one for each."""

    laws: tuple[ParentLaw | None, ...]

    @classmethod
    def of(cls, laws: tuple[ParentLaw | None, ...]) -> Self:
        parent = cls(_SEPARATOR.join(law.text if law else MODEL for law in laws))
        parent.laws = laws
        return parent


def checked_parent(given: object, samples: int, stored: Collection[str] = ()) -> str | None:
    """A text that a table has `stored` stands as it is, which spares importing SciPy."""
    if given is None or (isinstance(given, str) and given in stored):
        return given
    laws = given.laws if isinstance(given, Parent) else _laws(given)
    if len(laws) not in (1, samples):
        raise LifepivotError(
            f"there are {len(laws)} parents and {'one sample' if samples == 1 else f'{samples} samples'}; "
            "give one parent for all, or one for each"
        )
    if not any(laws):
        return None
    return Parent.of(laws[:1] if len(set(laws)) == 1 else laws)


def laws_of(parent: str | None, samples: int) -> tuple[ParentLaw | None, ...]:
    """One for each sample. None is the model itself."""
    laws = parent.laws if isinstance(parent, Parent) else _laws(parent)
    return laws * samples if len(laws) == 1 else laws


def can_be_read(parent: str | None) -> bool:
    """Whether the text alone says what to draw."""
    return "#" not in (parent or "")


def _laws(given: object) -> tuple[ParentLaw | None, ...]:
    parts = given.split(";") if isinstance(given, str) else given
    return tuple(map(_law, parts if isinstance(parts, list | tuple) else [parts]))


def _law(given: object) -> ParentLaw | None:
    if isinstance(given, str):
        return None if given.strip() == MODEL else _law_named(given.strip())
    if given is None:
        return None
    law = _checked_law(given)
    landmarks = law.landmarks
    try:
        is_named = _law_named(law.text).has_landmarks(landmarks)
    except LifepivotError:
        is_named = False
    if not is_named:
        # Its text does not say all, so its own quantiles tell it from others of that name.
        digits = " ".join(f"{value:.9g}" for value in landmarks)
        law.text = (
            f"{law.text.replace(';', ',')} #{hashlib.blake2b(digits.encode(), digest_size=4).hexdigest()}"
        )
    return law


@lru_cache(maxsize=1024)
def _law_named(text: str) -> ParentLaw:
    if not can_be_read(text):
        raise LifepivotError(f"the parent {text!r:.60} cannot be made from its text; give the object itself")
    return _checked_law(_law_in(text))


def _checked_law(given: Any) -> ParentLaw:
    stats = imported("scipy.stats")
    if isinstance(given, stats.rv_continuous) and not given.shapes:
        given = given()
    family = getattr(given, "dist", given)
    is_discrete = any(
        kind.__name__ in ("rv_discrete", "DiscreteDistribution") for kind in type(family).__mro__
    )
    if is_discrete:
        name = getattr(family, "name", type(family).__name__)
        raise LifepivotError(
            f"the parent {name} is discrete; give a continuous one, and round in the statistic"
        )
    is_frozen = family is not given and isinstance(family, stats.rv_continuous)
    if isinstance(given, type) or not (is_frozen or hasattr(given, "iccdf")):
        raise LifepivotError(
            'a parent must be text such as "gamma(2)", or a SciPy distribution with its arguments, '
            f"such as stats.gamma(2); not {given!r:.60}"
        )
    return ParentLaw(given)


def _old_style_text(frozen: Any) -> str:
    shapes = re.findall(r"\w+", frozen.dist.shapes or "")
    given = dict(zip([*shapes, "loc", "scale"], frozen.args, strict=False)) | frozen.kwds
    written = [_number_text(given[name]) for name in shapes]
    for name, usual in ("loc", 0), ("scale", 1):
        if np.any(np.not_equal(given.get(name, usual), usual)):
            written.append(f"{name}={_number_text(given[name])}")
    return f"{frozen.dist.name}({', '.join(written)})"


def _new_style_text(law: Any) -> str:
    if hasattr(law, "components"):
        components = ", ".join(map(_new_style_text, law.components))
        return f"Mixture([{components}], weights=[{', '.join(map(_number_text, law.weights))}])"
    return re.sub(r"(?<=\d)\.0\b", "", " ".join(str(law).split()))


def _number_text(value: Any) -> str:
    return str(np.asarray(value, float).tolist()).removesuffix(".0")
