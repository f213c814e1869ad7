"""The stresses and groups that are asked for, and the laws by which log life depends on a stress."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from lifepivot.common.arrays import Floats, Function
from lifepivot.common.checks import as_float, one_of
from lifepivot.common.errors import LifepivotError
from lifepivot.common.spelling import A_VALUE, joined, option, options
from lifepivot.lifedata.life_test import LifeTest, refuse_unless_as_is
from lifepivot.lifedata.origin import Question, Way, as_is_way
from lifepivot.lifedata.reading.vocabulary import matches

_PER_ELECTRONVOLT = 11604.518  # kelvin; one over Boltzmann's constant

MAX_STRESSES = 4


@dataclass(frozen=True, kw_only=True)
class Law:
    name: str
    title: str
    slope_name: str  # the engineer's
    transform: Function
    least: float = -np.inf  # the stress must be above this
    too_low: str = ""
    usual_sign: int = 0  # of the slope, where the stress shortens life; 0 if either is usual


def _arrhenius(name: str, absolute_zero: float, degree: float = 1.0) -> Law:
    return Law(
        name=name,
        title="Arrhenius",
        slope_name="activation energy, eV",
        transform=lambda temperature: _PER_ELECTRONVOLT / (degree * (temperature - absolute_zero)),
        least=absolute_zero,
        too_low="is not above absolute zero",
        usual_sign=1,
    )


_DEFINITIONS = (
    _arrhenius("arrhenius", -273.15),
    _arrhenius("arrhenius-k", 0.0),
    _arrhenius("arrhenius-f", -459.67, 5 / 9),
    Law(
        name="power",
        title="power",
        slope_name="exponent",
        transform=np.log,
        least=0,
        too_low="is not positive",
        usual_sign=-1,
    ),
    Law(name="linear", title="linear", slope_name="slope", transform=np.asarray),
)
LAWS = {law.name: law for law in _DEFINITIONS}


@dataclass(frozen=True)
class Stress:
    name: str
    law_name: str
    use: float
    slope: float | None  # if it is known

    @property
    def law(self) -> Law:
        return LAWS[self.law_name]

    def from_use(self, values: Floats) -> Floats:
        """The transform, with the use condition as its origin."""
        return self.law.transform(values) - self.law.transform(np.array(self.use))

    def __str__(self) -> str:
        known = "" if self.slope is None else f" ({self.law.slope_name} known to be {self.slope:g})"
        return f"{self.law.title} in {self.name}{known}"


@dataclass(frozen=True)
class Covariates:
    stresses: tuple[Stress, ...] = ()
    by: str | None = None
    common_shape: bool = False

    @classmethod
    def asked(
        cls,
        stress: Any = None,
        use: Any = None,
        slope: Any = None,
        by: Any = None,
        common_shape: Any = False,
        needs_use: bool = True,
    ) -> "Covariates":
        """A use condition that is not needed, and not given, is NaN."""
        laws = _by_name("stress", stress, '{"Celsius": "arrhenius"}')
        if len(laws) > MAX_STRESSES:
            raise LifepivotError(f"{len(laws)} stresses are past the limit of {MAX_STRESSES}")
        uses = _numbers("use", use, laws)
        slopes = _numbers("slope", slope, laws)
        stresses = []
        for name, law_name in laws.items():
            law = LAWS[one_of("law", str(law_name).lower(), LAWS)]
            if name not in uses and needs_use:
                example = options(use={name: A_VALUE})
                raise LifepivotError(f"the answer needs a use condition for {name}; give it with {example}")
            if uses.setdefault(name, math.nan) <= law.least:
                raise LifepivotError(f"the use condition {name} = {uses[name]:g} {law.too_low}; correct it")
            stresses.append(Stress(name, law.name, uses[name], slopes.get(name)))
        if isinstance(by, list | tuple | bool):
            raise LifepivotError(f"{option('by')} takes the name of one column, not {by!r:.40}")
        if by is not None and str(by).casefold() in map(str.casefold, laws):
            raise LifepivotError(f"{by} cannot be both a stress and the group; leave out one")
        if common_shape and by is None:
            raise LifepivotError(
                f"{options(common_shape=True)} is for groups; name their column with {option('by')}"
            )
        return cls(tuple(stresses), None if by is None else str(by), bool(common_shape))

    def __bool__(self) -> bool:
        return bool(self.stresses) or self.by is not None

    @property
    def columns(self) -> list[str]:
        return [*(stress.name for stress in self.stresses), *([] if self.by is None else [self.by])]

    @property
    def use_text(self) -> str:
        return ", ".join(f"{stress.name} = {stress.use:g}" for stress in self.stresses)

    def describing(self, model: object) -> str:
        parts = [str(model), *map(str, self.stresses)]
        if self.by is not None:
            shared = "the shape and slopes" if self.stresses else "the shape"
            parts.append(
                f"each {self.by} shares {shared}" if self.common_shape else f"each {self.by} by itself"
            )
        return "; ".join(parts)

    @property
    def takes(self) -> tuple[str, ...]:
        """The options that could still take in a further column."""
        return ("stress",) if self.by else ("stress", "by")

    def check_every_column_is_used(self, test: LifeTest) -> None:
        for name, column in test.listing.conditions.items():
            if not matches(name, self.columns) and np.ptp(column.codes):
                ways = [Way("it bears on life", advice=f"give it as {option('stress')} or {option('by')}")]
                ways.append(as_is_way("it makes no difference"))
                refuse_unless_as_is(test, Question(f"the units differ in {name}", ways))


NO_COVARIATES = Covariates()


def _by_name(keyword: str, given: Any, example: str) -> dict[str, Any]:
    if not isinstance(given, Mapping | None):
        raise LifepivotError(
            f"{keyword} must map names of columns to values, such as {example}, not {given!r:.40}"
        )
    named = {str(name): value for name, value in (given or {}).items()}
    if len(set(map(str.casefold, named))) < len(given or {}):
        raise LifepivotError(f"{option(keyword)} names one column twice; give each once")
    return named


def _numbers(keyword: str, given: Any, laws: dict[str, Any]) -> dict[str, float]:
    """Under the stresses' own spelling of their names."""
    stresses = list(laws)
    numbers = {}
    for name, value in _by_name(keyword, given, '{"Celsius": 40}').items():
        found = matches(name, stresses)
        if len(found) != 1:
            known = f", or name it as there: {joined(list(laws), 'or')}" if laws else ""
            raise LifepivotError(
                f"{option(keyword)} names {name}, which is no stress; "
                f"give its law with {option('stress')}{known}"
            )
        if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(as_float(value)):
            raise LifepivotError(f"{option(keyword)} must give {name} a number, not {value!r:.40}")
        numbers[stresses[found[0]]] = as_float(value)
    return numbers
