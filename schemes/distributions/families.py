"""Maximum likelihood for any continuous SciPy family, on many censored samples at once."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property, partial
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from lifepivot.common.arrays import Flags, Floats, Indices
from lifepivot.common.checks import fraction, whole
from lifepivot.common.errors import LifepivotError, hushed
from lifepivot.common.loading import imported
from lifepivot.common.maxima import maxima
from lifepivot.common.spelling import joined
from lifepivot.schemes.distributions.inversion import lacks
from lifepivot.schemes.distributions.notation import is_discrete, law_in, parameters_of

MOST_PARAMETERS = 8

_VALUES_AT_ONCE = 60_000  # so that a density's arrays stay in the cache
_FEW_VALUES = 12
_LOCATIONS = ("loc", "mu")


class Contributions(NamedTuple):
    """Of one kind in a log-likelihood. Each array has the shape (terms, replicates)."""

    counts: Floats
    values: Floats
    upper: Floats | None = None  # for failures that lie between the values and these


class Censored(NamedTuple):
    failures: Contributions
    survivors: Contributions
    missed: Contributions

    @classmethod
    def of(cls, values: Floats, is_seen: Flags, removals: Floats, clock: Floats) -> "Censored":
        """`values` has a row for every rank up to the last one seen. The clock has one for each replicate."""
        is_in_time = np.where(np.isnan(values) & np.isinf(clock), True, values <= clock)
        is_unknown = (np.isnan(values) & ~np.isinf(clock)).any(axis=0) | np.isnan(clock)
        # What does not count is put where it does no harm.
        stopped = np.where(is_unknown, np.nan, np.minimum(values, clock))
        left = np.flatnonzero(removals)
        survivors = Contributions(removals[left, None] * is_in_time[left], stopped[left])
        if not is_in_time.all():
            on_test = np.einsum("r,ri->i", 1 + removals, ~is_in_time)
            at_the_clock = Contributions(on_test, np.where(on_test > 0, clock, stopped[-1]))
            survivors = Contributions(*map(np.vstack, zip(survivors[:2], at_the_clock[:2], strict=True)))
        seen = np.flatnonzero(is_seen)
        before = np.append(-1, seen[:-1])
        gaps = np.flatnonzero(seen - before > 1)
        counts = np.array([is_in_time[before[gap] + 1 : seen[gap]].sum(axis=0) for gap in gaps], float)
        lower = np.where(before[gaps, None] < 0, -np.inf, stopped[before[gaps]])
        missed = Contributions(counts.reshape(lower.shape), lower, stopped[seen[gaps]])
        return cls(Contributions(is_in_time[seen].astype(float), stopped[seen]), survivors, missed)


class _ByName(dict[str, Any]):
    def __missing__(self, name: str) -> Any:
        raise LifepivotError(
            f"the fit has no parameter {name!r:.40}, but only {joined(list(self))}; "
            "a parameter is fitted if it is named in the start, as in stats.gamma(a=1, scale=1)"
        )


class FamilyFit:
    """What `Sample.fit` returns. Each array has a value for each replicate: NaN if it has no maximum.

    Attributes
    ----------
    params, se : the estimates and their standard errors, by name. A maximum at a kink or an edge has no se.
    log_likelihood : without the constant that counts the orders in which units could fail.
    distribution : frozen, with a row for each replicate.
    """

    def __init__(
        self, freeze: Any, params: Mapping[str, Any], se: Mapping[str, Any], log_likelihood: Any
    ) -> None:
        self._freeze = freeze
        self.params = _ByName(params)
        self.se = _ByName(se)
        self.log_likelihood = log_likelihood

    @cached_property
    def distribution(self) -> Any:
        return self._freeze(
            **{name: each[:, None] if each.ndim else each for name, each in self.params.items()}
        )

    def interval(self, name: str, level: float = 0.95) -> tuple[Any, Any, Any]:
        """Wald's, as (estimate, lower, upper)."""
        reach = NormalDist().inv_cdf((1 + fraction("level", level)) / 2) * self.se[name]
        return self.params[name], self.params[name] - reach, self.params[name] + reach

    def of_one(self) -> "FamilyFit":
        """Of a lone replicate, with numbers in place of arrays."""
        params, se = ({name: each[0] for name, each in column.items()} for column in (self.params, self.se))
        return FamilyFit(self._freeze, params, se, self.log_likelihood[0])


def fitted_family(given: Any, data: Censored) -> FamilyFit:
    start = law_in(given) if isinstance(given, str) else given
    with np.errstate(all="ignore"), hushed():
        likelihood = _FamilyLikelihood(start, data)
        found = maxima(likelihood.heights, likelihood.best_start(), likelihood.may_kink)
        params = likelihood.params(slice(None), found.at)
        stretches = np.where(likelihood.is_positive, np.column_stack(list(params.values())), likelihood.units)
        se = dict(zip(params, (stretches * np.sqrt(found.variances)).T, strict=True))
    return FamilyFit(likelihood.freeze, params, se, found.height)


class _FamilyLikelihood:
    """Its coordinates are the logarithms of the positive parameters, and the others over their units."""

    def __init__(self, start: Any, data: Censored) -> None:
        self._data = data
        self._family: Any = None  # unless it is of SciPy's older kind
        count = data.failures.values.shape[1]
        if isinstance(getattr(start, "dist", None), imported("scipy.stats").rv_continuous):
            self._family = start.dist
            self._log_methods = {kind: _log_method(start.dist, kind) for kind in ("pdf", "sf", "cdf")}
            free = dict(start.kwds)
            self.freeze: Any = partial(start.dist, *start.args)
        else:
            free = dict(getattr(start, "_original_parameters", {})) if hasattr(start, "logpdf") else {}
            self.freeze = type(start)
        if not free or hasattr(start, "components") or is_discrete(start):
            name = getattr(getattr(start, "dist", start), "name", start)
            raise LifepivotError(
                "sample.fit takes a continuous SciPy distribution with the parameters to fit named, "
                f"such as stats.gamma(a=1, scale=1); not {name!s:.60}"
            )
        whole("the number of parameters to fit", len(free), 1, MOST_PARAMETERS)
        every = parameters_of(start)
        self._all = {name: _for_each(name, value, count) for name, value in every.items()}
        self._names = list(free)
        self._start = np.column_stack([self._all[name] for name in free])
        is_a_location = np.isin(self._names, _LOCATIONS)
        self.is_positive = (self._start > 0) & ~is_a_location
        shapes_move_its_ends = self._family is not None and not lacks(self._family, "_get_support")
        self.may_kink = np.isin(self._names, (*_LOCATIONS, "scale")) | shapes_move_its_ends
        seen = np.sort(data.failures.values, axis=0)
        self._least, lower, self._middle, upper, self._most = seen[
            [0, len(seen) // 4, len(seen) // 2, -1 - len(seen) // 4, -1]
        ]
        # With heavy tails a likelihood may peak near each of a few values.
        self._places = seen if len(seen) <= _FEW_VALUES else [lower, self._middle, upper]
        self._spread = np.where(
            upper > lower, upper - lower, np.where(self._most > self._least, self._most - self._least, 1)
        )
        self.units = np.where(is_a_location, self._spread[:, None], 1.0)
        self._origins = np.where(is_a_location, self._middle[:, None], 0.0)
        self._is_direct = False
        self._is_direct = self._agrees_directly()

    def params(self, rows: Any, at: Floats) -> dict[str, Floats]:
        values = np.where(self.is_positive[rows], np.exp(at), self._origins[rows] + at * self.units[rows])
        return {name: values[..., place] for place, name in enumerate(self._names)}

    def _coordinates(self, params: Floats) -> Floats:
        return np.where(self.is_positive, np.log(params), (params - self._origins) / self.units)

    def best_start(self) -> Floats:
        """The user's; or if that is likelier, the same with a location and a scale that suit each sample."""
        starts = [self._start]
        for location in None, self._least - self._spread, *self._places:
            moved = dict(zip(self._names, self._start.T, strict=True))
            if location is not None and not moved.keys() & set(_LOCATIONS):
                break
            moved |= {name: location for name in _LOCATIONS if name in moved and location is not None}
            origin = moved.get("loc", self._all.get("loc", 0))
            reach = np.maximum(np.abs(self._most - origin), np.abs(self._least - origin))
            for scale in (reach / 2, 1.1 * reach) if "scale" in moved else [None]:
                starts.append(
                    np.column_stack(list((moved if scale is None else moved | {"scale": scale}).values()))
                )
        at = self._coordinates(np.array(starts))
        rows = np.arange(len(self._start))
        return np.asarray(at[self.heights(rows, at).argmax(axis=0), rows])

    def heights(self, rows: Indices, at: Floats) -> Floats:
        found = np.empty(at.shape[:2])
        at_once = max(_VALUES_AT_ONCE // (len(at) * len(self._data.failures.values)), 16)
        for first in range(0, len(rows), at_once):
            part = slice(first, first + at_once)
            found[:, part] = self._log_likelihoods(rows[part], at[:, part])
        return np.where(found < np.inf, found, -np.inf)

    def _log_likelihoods(self, rows: Indices, at: Floats) -> Floats:
        params = {name: each[rows] for name, each in self._all.items()} | self.params(rows, at)
        log_of = partial(self._log_of, {name: each[..., None, :] for name, each in params.items()})
        total = np.zeros(at.shape[:2])
        for kind, (counts, values, upper) in zip(("pdf", "sf", "cdf"), self._data, strict=True):
            if len(counts):
                at_values = values[:, rows]
                logs = (
                    log_of(kind, at_values)
                    if upper is None
                    else _log_between(log_of, at_values, upper[:, rows])
                )
                weights = counts[:, rows]
                total += (logs * weights if weights.all() else np.where(weights == 0, 0, logs * weights)).sum(
                    axis=-2
                )
        return total

    def _log_of(self, params: dict[str, Floats], kind: str, values: Floats) -> Floats:
        """Of the density, the survival or the distribution function."""
        if self._family is None:
            return np.asarray(
                getattr(self.freeze(**params), "logccdf" if kind == "sf" else f"log{kind}")(values)
            )
        if not self._is_direct:
            return np.asarray(getattr(self._family, f"log{kind}")(values, **params))
        # What a subclass defines. SciPy's own wrapper would first repeat each parameter for every value.
        *shapes, loc, scale = params.values()
        is_valid = self._family._argcheck(*shapes) & (scale > 0)
        if not is_valid.all():  # a family may never return from arguments that make no sense
            starts = self._all.values()
            shapes = [np.where(is_valid, each, start[0]) for each, start in zip(shapes, starts, strict=False)]
        z = (values - loc) * (1 / scale)
        low, high = self._family._get_support(*shapes)
        logs = self._log_methods[kind](z, *shapes)
        if not ((values.min(axis=0) > loc + low * scale) & (values.max(axis=0) < loc + high * scale)).all():
            logs = np.where(z <= low, 0 if kind == "sf" else -np.inf, logs)
            logs = np.where(z >= high, 0 if kind == "cdf" else -np.inf, logs)
        return np.asarray(logs - np.where(is_valid, np.log(scale) if kind == "pdf" else 0, np.nan))

    def _agrees_directly(self) -> bool:
        """Some families' own methods take only arrays of one shape."""
        rows = np.arange(min(len(self._start), 3))
        at = self._coordinates(self._start)[rows]
        at = np.array([at, at + 0.3])
        expected = self._log_likelihoods(rows, at)
        self._is_direct = self._family is not None
        with suppress(Exception):
            return self._is_direct and np.allclose(
                self._log_likelihoods(rows, at), expected, 1e-7, equal_nan=True
            )
        return False


def _log_method(family: Any, kind: str) -> Any:
    """Where a family has none of its own, SciPy's would find a median at every call."""
    if not lacks(family, f"_log{kind}"):
        return getattr(family, f"_log{kind}")
    return lambda *arguments: np.log(getattr(family, f"_{kind}")(*arguments))


def _log_between(log_of: Any, lower: Floats, upper: Floats) -> Floats:
    """From whichever tail has the digits."""
    failed, alive = log_of("cdf", upper), log_of("sf", lower)
    from_below = failed + np.log(-np.expm1(log_of("cdf", lower) - failed))
    from_above = alive + np.log(-np.expm1(log_of("sf", upper) - alive))
    return np.asarray(np.where(failed < alive, from_below, from_above))


def _for_each(name: str, value: Any, count: int) -> Floats:
    if np.size(value) not in (1, count):
        raise LifepivotError(f"the start of {name} must be a number, or one for each replicate")
    return np.broadcast_to(np.ravel(np.asarray(value, float)), count)
