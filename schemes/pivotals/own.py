"""A statistic that a user writes, as a NumPy function of many simulated samples at once."""

import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, NamedTuple, overload

import numpy as np

from lifepivot.common.checks import one_of
from lifepivot.common.errors import LifepivotError
from lifepivot.schemes.distributions.catalogue import LIFETIME_DISTS
from lifepivot.schemes.pivotals.catalogue import PIVOTALS
from lifepivot.schemes.pivotals.definition import (
    TAILS,
    Asked,
    Axis,
    Pivotal,
    Target,
    UnknownAxis,
    hidden_kink_with,
    plain_value,
    values_in,
)
from lifepivot.schemes.sampling.sample import lone_samples
from lifepivot.schemes.sampling.scheme import Sampling, Scheme

Statistic = Callable[..., Any]

# Such a name is neither a formula in a spreadsheet nor an option on the command line.
NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class OwnPivotal(Pivotal):
    """What `pivotal` returns. A table knows one by its name alone, and has no `function`."""

    function: Statistic | None = None
    dists: tuple[str, ...] = LIFETIME_DISTS
    required: frozenset[str] = frozenset()  # the parameters that have no default
    sample_counts: range = range(1, 2**31)  # how many it can take
    is_vectorized: bool = True

    @property
    def is_slow(self) -> bool:
        """Then its batches are small, so that even a short run shares its work and shows its progress."""
        names = getattr(getattr(self.function, "__code__", None), "co_names", ())
        return not self.is_vectorized or "rng" in names or "fit" in names

    def axis(self, case: Asked) -> Axis:
        failures = sum(each.failures for each in case.scheme.parts)
        # With more failures few statistics have kinks, and the others would lose precision for nothing.
        return UnknownAxis(hidden_kink=hidden_kink_with(failures) if failures <= 3 else 0.0)

    def values(self, case: Asked, *samples: Any) -> Any:
        assert self.function
        function = partial(self.function, **values_in(case.params)) if case.params else self.function
        if self.is_vectorized:
            return function(*samples)
        return _stacked(list(map(function, *map(lone_samples, samples))))

    def __call__(self, /, *samples: Any, **params: Any) -> Any:
        """So that one statistic can be built from another."""
        assert self.function
        return self.function(*samples, **params)

    def __repr__(self) -> str:
        return f"<pivotal {self.name}>"


@overload
def pivotal(
    function: Statistic,
    /,
    *,
    name: str | None = None,
    predicts: bool = False,
    tail: str = "upper",
    undefined: str = "refuse",
    vectorized: bool = True,
) -> OwnPivotal: ...
@overload
def pivotal(
    *,
    name: str | None = None,
    predicts: bool = False,
    tail: str = "upper",
    undefined: str = "refuse",
    vectorized: bool = True,
) -> Callable[[Statistic], OwnPivotal]: ...
def pivotal(
    function: Any = None,
    /,
    *,
    name: str | None = None,
    predicts: bool = False,
    tail: str = "upper",
    undefined: str = "refuse",
    vectorized: bool = True,
) -> Any:
    """Make a pivotal of a function, which takes a `Sample` and returns one value for each replicate.

    It has one positional argument for each sample, and its keyword-only arguments are parameters.
    It is called on many batches, from several threads. Nothing is registered: give the result to
    `quantile` and its kin, or to `build` and `verify` as `define=`.

    Parameters
    ----------
    function : the statistic.
    name : by default the function's, with hyphens for underscores.
    predicts : whether it uses `sample.future`, and so takes `j`.
    tail : which values are extreme, for `p_value` and `power`: "upper", "lower" or "both".
    undefined : what becomes of a replicate that gives NaN: "refuse", or "drop" to leave it out.
    vectorized : if false, the function is given one sample at a time, and returns one number.

    Returns
    -------
    The pivotal, which can still be called as the function was.

    Raises
    ------
    LifepivotError : if the name is built in, or has more than letters, digits and hyphens.

    Examples
    --------
    >>> @pivotal
    ... def last_gap(sample):
    ...     x = sample.x
    ...     return (x[:, -1] - x[:, -2]) / (x[:, -1] - x[:, 0])
    >>> last_gap.name
    'last-gap'
    """
    if function is None:
        return partial(
            pivotal, name=name, predicts=predicts, tail=tail, undefined=undefined, vectorized=vectorized
        )
    if not callable(function):
        raise LifepivotError(
            f'pivotal takes a function, not {function!r:.40}; to name one, write @lp.pivotal(name="...")'
        )
    for option, given in {"predicts": predicts, "vectorized": vectorized}.items():
        if not isinstance(given, bool):
            raise LifepivotError(f"{option} must be True or False, not {given!r:.40}")
    return OwnPivotal(
        name=_checked_name(function, name),
        summary=inspect.cleandoc(function.__doc__ or "") if hasattr(function, "__name__") else "",
        function=function,
        is_vectorized=vectorized,
        tail=one_of("tail", tail, TAILS),
        drops_undefined=one_of("choice for undefined", undefined, ("refuse", "drop")) == "drop",
        **_predicting(predicts),
        **_arguments_of(function),
    )


def recorded(name: str, record: Mapping[str, Any]) -> OwnPivotal:
    """As a table records it."""
    parameters = record.get("parameters", {})
    return OwnPivotal(
        name=name, summary=record["doc"], parameters=parameters, **_predicting(record["predicts"])
    )


@lru_cache(maxsize=1024)
def known_by_name(name: str, predicts: bool) -> OwnPivotal:
    """All that reading its quantiles needs."""
    return recorded(name, {"doc": "", "predicts": predicts})


def not_pivotal(subject: str, moved_by: str) -> str:
    return (
        f"{subject} is not pivotal: it changes with {moved_by}, "
        "so its figures hold only where mu = 0 and sigma = 1"
    )


class Form(NamedTuple):
    """What a function returns for each replicate: a number, a row of them, or a dictionary."""

    shape: tuple[int, ...] = ()
    names: tuple[str, ...] = ()  # in the function's own order; the values come in that of the alphabet


def _stacked(returned: list[Any]) -> Any:
    """What a vectorized function would have returned, from what one returned for each replicate."""
    first = returned[0]
    if isinstance(first, Mapping):
        if any(not isinstance(each, Mapping) or each.keys() != first.keys() for each in returned):
            raise LifepivotError(
                "it must return the same names for every sample; give NaN for what is lacking"
            )
        columns = {name: [each[name] for each in returned] for name in first}
        return {
            name: tuple(np.array(each).T) if np.ndim(each[0]) else np.array(each)
            for name, each in columns.items()
        }
    return None if first is None else np.array(returned)


def _checked_name(function: Statistic, name: object) -> str:
    if name is None:
        name = getattr(function, "__name__", "").strip("_").replace("_", "-")
    if not isinstance(name, str) or not NAME.fullmatch(name):
        raise LifepivotError(
            f"{name!r:.70} cannot name a pivotal; give one of up to 64 letters, digits and hyphens, "
            'as in @lp.pivotal(name="last-gap")'
        )
    if name in PIVOTALS:
        raise LifepivotError(f'{name} is built in; give yours another name: @lp.pivotal(name="my-{name}")')
    return name


def _predicting(predicts: bool) -> dict[str, Any]:
    if predicts:
        return {"target": Target.SAME_TEST, "kinds": (Scheme,)}
    return {"target": Target.POPULATION, "kinds": (Sampling,)}


def _arguments_of(function: Statistic) -> dict[str, Any]:
    """A wrapper's own signature counts, unless it passes everything on."""
    if isinstance(function, OwnPivotal):
        return {name: getattr(function, name) for name in ("parameters", "required", "sample_counts")}
    try:
        arguments = list(inspect.signature(function, follow_wrapped=False).parameters.values())
        if any(each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD) for each in arguments):
            arguments = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return {}
    keywords = [each for each in arguments if each.kind is each.KEYWORD_ONLY]
    positional = [
        each for each in arguments if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD)
    ]
    found = {
        "parameters": {each.name: plain_value(each.default) for each in keywords},
        "required": frozenset(each.name for each in keywords if each.default is each.empty),
    }
    is_passed_on = hasattr(function, "__wrapped__")
    if is_passed_on or any(each.kind is each.VAR_POSITIONAL for each in arguments):
        return found
    fewest = sum(each.default is each.empty for each in positional)
    most = fewest + sum(each.default is None for each in positional)
    return found | {"sample_counts": range(max(fewest, 1), max(most, 1) + 1)}
