"""Parents: what is really drawn, where that is not the model. Any continuous SciPy distribution will do."""

import hashlib
import re
from collections.abc import Collection
from functools import lru_cache
from typing import Any, Self

import numpy as np

from lifepivot.common.arrays import Floats
from lifepivot.common.errors import LifepivotError
from lifepivot.common.loading import imported
from lifepivot.schemes.distributions.parsing import arguments_of, law_in

MODEL = "model"  # among several samples, one that has no parent

_HAZARDS = np.array([1e-4, 0.01, 0.1, 0.3, 0.6, 1.0, 1.5, 2.5, 4.0, 8.0])
_SEPARATOR = "; "


class ParentLaw:
    """One sample's parent, in either of SciPy's styles. Laws that have the same text are equal."""

    def __init__(self, frozen: Any) -> None:
        self._frozen = frozen
        self._is_new_style = hasattr(frozen, "iccdf")
        self.text = _new_style_text(frozen) if self._is_new_style else _old_style_text(frozen)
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

    def at_hazards(self, hazards: Floats) -> Floats:
        """The values that have these cumulative hazards, each found from its nearer tail."""
        frozen = self._frozen
        below, above = (frozen.icdf, frozen.iccdf) if self._is_new_style else (frozen.ppf, frozen.isf)
        is_early = hazards < np.log(2)
        values = np.empty(hazards.shape)
        with np.errstate(all="ignore"):
            if is_early.any():
                values[is_early] = below(-np.expm1(-hazards[is_early]))
            if not is_early.all():
                values[~is_early] = above(np.exp(-hazards[~is_early]))
        return values

    def crowds_its_bound(self, at_risk: Floats) -> bool:
        """Whether one last observation in a few hundred is lost in the rounding of the upper bound."""
        if not 0 < abs(self.high) < np.inf:
            return False
        far_hazard = (1 / at_risk).sum() + 4 * np.sqrt((1 / at_risk**2).sum())
        return bool(self.high - self.at_hazards(np.array([far_hazard]))[0] < 1e-13 * abs(self.high))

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
    values = law.at_hazards(_HAZARDS)
    try:
        named = _law_named(law.text).at_hazards(_HAZARDS)
    except LifepivotError:
        named = np.full(len(values), np.nan)
    if not (np.abs(named - values) <= 1e-7 * np.abs(np.gradient(values))).all():
        # Its text does not say all, so its own quantiles tell it from others of that name.
        digits = " ".join(f"{value:.9g}" for value in values)
        law.text = (
            f"{law.text.replace(';', ',')} #{hashlib.blake2b(digits.encode(), digest_size=4).hexdigest()}"
        )
    return law


@lru_cache(maxsize=1024)
def _law_named(text: str) -> ParentLaw:
    if not can_be_read(text):
        raise LifepivotError(f"the parent {text!r:.60} cannot be made from its text; give the object itself")
    return _checked_law(law_in(text))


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
