"""Parents: what is drawn in place of the model. A SciPy distribution, or for a series a function."""

import ast
import hashlib
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property, lru_cache, partial
from types import FunctionType
from typing import Any, Self

import numpy as np

from lifepivot.common.arrays import Floats
from lifepivot.common.errors import LifepivotError, failure_in, hushed
from lifepivot.common.loading import imported
from lifepivot.schemes.distributions.catalogue import Distribution
from lifepivot.schemes.distributions.inversion import HazardTable, lacks
from lifepivot.schemes.distributions.notation import (
    MODEL,
    arguments_of,
    called_as,
    function_text,
    is_discrete,
    is_scipys,
    law_in,
    new_style_text,
    old_style_text,
)

Own = Mapping[str, Any]  # the functions and distributions that a user has defined, by name


_HAZARDS = np.array([1e-4, 0.01, 0.1, 0.3, 0.6, 1.0, 1.5, 2.5, 4.0, 8.0])
_SEPARATOR = "; "
_SMALLEST = 1e-300
_LAST_DIGITS = 1e-15
_INVERSE_TOLERANCE = 1e-4  # of a tail's probability


class ParentLaw:
    """One sample's parent, which can draw a series. Laws that have the same text are equal."""

    def __init__(self, given: Any, text: str) -> None:
        self.given = given
        self.text = text

    @property
    def is_a_function(self) -> bool:
        return not hasattr(self.given, "rvs") and not hasattr(self.given, "iccdf")

    def draw(self, rng: Any, size: tuple[int, int]) -> Any:
        """An array whose shape begins with the size."""
        try:
            if self.is_a_function:
                drawn = np.asarray(self.given(rng, size))
            elif hasattr(self.given, "iccdf"):
                drawn = self.given.sample(size, rng=rng)
            else:  # a multivariate one drops any axis of length 1, or takes only a count
                flat = np.asarray(self.given.rvs(size=size[0] * size[1] + 1, random_state=rng))
                drawn = flat[1:].reshape(*size, *flat.shape[1:])
        except MemoryError:
            raise
        except (Exception, SystemExit) as error:
            how = (
                "; it is called as f(rng, size), where size is (replicates, n)" if self.is_a_function else ""
            )
            raise LifepivotError(
                f"the parent {self.text} raised {failure_in(error, self.given)}{how}"
            ) from error
        if drawn.shape[:2] != size or drawn.dtype.kind not in "fiub" or not drawn.size:
            raise LifepivotError(
                f"the parent {self.text} returned {drawn.dtype} of the shape {drawn.shape}; it must return "
                f"real numbers, in a shape that begins with its size, {size}"
            )
        if not np.isfinite(drawn).all():
            raise LifepivotError(f"the parent {self.text} returned a value that is not finite; mend it")
        return drawn

    @cached_property
    def landmarks(self) -> Floats:
        """A few values, which tell one law from another."""
        return self.fixed_draws()

    def has_landmarks(self, expected: Floats) -> bool:
        """As it draws now, and here."""
        found = self.fixed_draws()
        return found.shape == expected.shape and np.allclose(found, expected, rtol=1e-7, atol=1e-12)

    def parameters_in(self, model: Distribution) -> tuple[float, float] | None:
        """Its mu and sigma, if it is of the model's own family, under whatever name."""
        return None

    def fixed_draws(self) -> Floats:
        """None at all, from a function that cannot draw a series of this length."""
        with suppress(LifepivotError):
            return np.asarray(self.draw(np.random.default_rng(0), (2, 32)), float).ravel()[:1000]
        return np.empty(0)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ParentLaw) and other.text == self.text

    def __hash__(self) -> int:
        return hash(self.text)


class ContinuousLaw(ParentLaw):
    """A continuous one, in either of SciPy's styles. Its quantiles give samples in order."""

    def __init__(self, frozen: Any) -> None:
        self._parameters: dict[str, tuple[float, float] | None] = {}
        self._is_new_style = hasattr(frozen, "iccdf")
        super().__init__(frozen, new_style_text(frozen) if self._is_new_style else old_style_text(frozen))
        with np.errstate(all="ignore"):
            ends = np.array(frozen.support(), float)
            if ends.shape != (2,):
                raise LifepivotError(
                    f"the parent {self.text} is several at once; give each argument one number"
                )
            if not ends[0] < ends[1]:
                takes = arguments_of(getattr(frozen, "dist", None)) or "see its page in SciPy's manual"
                raise LifepivotError(f"the parent {self.text} has an argument out of range; {takes}")
        self.low, self.high = ends.tolist()
        self.is_searched = not self._is_new_style and lacks(frozen.dist, "_ppf")

    @cached_property
    def _hazard_table(self) -> HazardTable:
        return HazardTable(self.given)

    @cached_property
    def landmarks(self) -> Floats:
        return self.at_hazards(_HAZARDS)

    def has_landmarks(self, expected: Floats) -> bool:
        found = self.at_hazards(_HAZARDS)
        with np.errstate(invalid="ignore"):
            is_close = np.abs(found - expected) <= 1e-7 * np.abs(np.gradient(expected))
        return bool((is_close | (found == expected)).all())

    def at_hazards(self, hazards: Floats) -> Floats:
        """The values that have these cumulative hazards, each found from its nearer tail."""
        is_early = hazards < np.log(2)
        values = np.empty(hazards.shape)
        with self._asking_scipy():
            if self.is_searched:
                return self._hazard_table.at_hazards(hazards)
            if is_early.any():
                values[is_early] = self._inverse("icdf", "ppf", -np.expm1(-hazards[is_early]))
            if not is_early.all():
                values[~is_early] = self._inverse("iccdf", "isf", np.exp(-hazards[~is_early]))
        return values

    def check_inverse(self, hazards: Floats) -> None:
        """SciPy's quantiles must lead back to these hazards, as nearly as their last digits can."""
        values = self.at_hazards(hazards)
        slack = _LAST_DIGITS * np.abs(values) + _SMALLEST
        survival = self.given.ccdf if self._is_new_style else self.given.sf
        with self._asking_scipy():
            around = np.array([values - slack, values + slack])
            is_early = hazards < np.log(2)
            tails = np.where(is_early, self.given.cdf(around), survival(around))
            ratios = tails / np.where(is_early, -np.expm1(-hazards), np.exp(-hazards))
        # A searched parent's table is checked as it is made, but for far tails that SciPy has few digits of.
        tolerance = _INVERSE_TOLERANCE * (100 if self.is_searched else 1)
        is_right = (ratios.min(axis=0) <= 1 + tolerance) & (ratios.max(axis=0) >= 1 - tolerance)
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
            return getattr(self.given, old_name)(tails)
        try:
            return getattr(self.given, new_name)(tails)
        except TypeError:  # SciPy slips where it turns to a search of its own accord
            return getattr(self.given, new_name)(tails, method="inversion")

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
            "give it a formula for its quantiles or for both its tails, or choose another"
        )


class Parent(str):
    """The text that a table stores, with the laws that it names: one for all the samples, or one for each."""

    laws: tuple[ParentLaw | None, ...]

    @classmethod
    def of(cls, laws: tuple[ParentLaw | None, ...]) -> Self:
        parent = cls(_SEPARATOR.join(law.text if law else MODEL for law in laws))
        parent.laws = laws
        return parent


def checked_parent(
    given: object, samples: int, stored: Collection[str] = (), own: Own | None = None
) -> str | None:
    """A text that a table has `stored` stands as it is, which spares importing SciPy."""
    if given is None or (isinstance(given, str) and given in stored):
        return given
    laws = given.laws if isinstance(given, Parent) else _laws(given, own or {})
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
    laws = parent.laws if isinstance(parent, Parent) else _laws(parent, {})
    return laws * samples if len(laws) == 1 else laws


def check_names(parents: Iterable[object]) -> None:
    """Two functions of one name would be taken for one parent."""
    named: dict[str, object] = {}
    for given in dict.fromkeys(each for each in parents if isinstance(each, FunctionType | partial)):
        function = getattr(given, "func", given)
        if "..." not in (text := function_text(given)) and named.setdefault(text, function) is not function:
            raise LifepivotError(
                f"two parents are named {text}; rename one, or tell them apart by functools.partial"
            )


def can_be_read(parent: str | None) -> bool:
    """Whether the text alone says what to draw."""
    return "#" not in (parent or "")


def _laws(given: object, own: Own) -> tuple[ParentLaw | None, ...]:
    parts = given.split(";") if isinstance(given, str) else given
    return tuple(_law(part, own) for part in (parts if isinstance(parts, list | tuple) else [parts]))


def _law(given: Any, own: Own) -> ParentLaw | None:
    if isinstance(given, str):
        text = given.strip()
        name = text.partition("(")[0].strip()
        if name not in own or is_scipys(name):
            return None if text == MODEL else _law_named(text)
        given = called_as(text, own[name])
    if given is None:
        return None
    law = _checked_law(given)
    try:
        is_named = law.is_a_function or _law_named(law.text).has_landmarks(law.landmarks)
    except LifepivotError:
        is_named = False
    if not is_named or "..." in law.text:
        # Its text does not say all, so its own values tell it from others of that name.
        digits = " ".join(f"{value:.9g}" for value in law.landmarks)
        law.text = (
            f"{law.text.replace(';', ',')} #{hashlib.blake2b(digits.encode(), digest_size=4).hexdigest()}"
        )
    return law


@lru_cache(maxsize=1024)
def _law_named(text: str) -> ParentLaw:
    if not can_be_read(text):
        raise LifepivotError(f"the parent {text!r:.60} cannot be made from its text; give the object itself")
    law = _checked_law(law_in(text))
    if "..." in law.text:
        law.text = ast.unparse(ast.parse(text))
    return law


def _checked_law(given: Any) -> ParentLaw:
    stats = imported("scipy.stats")
    is_a_family = isinstance(given, stats.rv_continuous | stats.rv_discrete)
    if is_a_family and not given.shapes:
        given, is_a_family = given(), False
    family = getattr(given, "dist", None)
    if (
        isinstance(given, type)
        or is_a_family
        or not (callable(given) ^ hasattr(given, "rvs") or hasattr(given, "iccdf"))
    ):
        raise LifepivotError(
            'a parent must be text such as "gamma(2)", a SciPy distribution with its arguments, '
            f"such as stats.gamma(2), or for a Series a function; not {given!r:.60}"
        )
    if hasattr(given, "iccdf"):
        return ParentLaw(given, new_style_text(given)) if is_discrete(given) else ContinuousLaw(given)
    if isinstance(family, stats.rv_continuous):
        return ContinuousLaw(given)
    if isinstance(family, stats.rv_discrete):
        return ParentLaw(given, old_style_text(given))
    return ParentLaw(
        given,
        function_text(given) if callable(given) else f"{type(given).__name__.removesuffix('_frozen')}(...)",
    )
