"""Batches of ordered samples. The hazards are drawn once, and every model and parent is a map of them."""

import math
import threading
from collections.abc import Callable, Sequence
from functools import cache, lru_cache

import numpy as np

from lifepivot.common.arrays import Flags, Floats, Function, Words
from lifepivot.common.errors import LifepivotError
from lifepivot.engine.fit_programs import bare_fit_sampler
from lifepivot.engine.kernels.doubles import (
    EDGES,
    TERMS,
    Ordering,
    draw_hazards,
    fit_doubles,
    put_in_order,
    read_polynomials,
    take_logarithms,
)
from lifepivot.engine.kernels.lanes import LANES
from lifepivot.engine.kernels.memory import block_of
from lifepivot.engine.kernels.streams import RUN
from lifepivot.schemes.distributions.catalogue import DISTRIBUTIONS, Distribution
from lifepivot.schemes.distributions.parents import ParentLaw
from lifepivot.schemes.distributions.standard import EXTREME_VALUE, Standard
from lifepivot.schemes.sampling.kinds import RecordValues
from lifepivot.schemes.sampling.sample import Draws, Experiment, read_only
from lifepivot.schemes.sampling.scheme import OneSample, at_risk_in

_WIDEST_BLOCK = 256

_MOST_STEPS = 700  # a sample from a parent may lie far from where the model's fits start

# Places in an interval, from its middle: where the polynomial is fitted, and where it errs most.
_NODES = np.cos(np.pi * np.arange(0.5, TERMS) / TERMS) / 2
_CHECKS = np.array([-0.5, -0.19, 0.0, 0.5])
_TOLERANCE = 1e-7  # of the rise over the interval; no number of replicates could show it
_ROUNDING = 4 * float(np.finfo(float).eps)
_SMALLEST = float(np.finfo(float).smallest_normal)
_SHAKEN_BITS = 14
_LEAST_ROOM = 64  # ranks, so that cases of a small n have the same values whichever of them share a draw

_ONE_TABLE_AT_A_TIME = threading.Lock()

CHUNK = 2 * RUN  # the replicates that a thread takes at a time

# Smaller batches fight for the interpreter's lock. Larger ones leave the cache, and make BLAS start threads.
_VALUES_IN_A_BATCH = 450_000
_SHARED_RANKS = 64


def fitted(x: Floats, scheme: OneSample, distribution: Distribution) -> Floats:
    """mu and sigma, shape (2, replicates). `x` has a row for each rank, and whole blocks of replicates."""
    is_sigma_known = distribution.known_shape is not None
    has_no_fit = scheme.last == 1 or isinstance(scheme, RecordValues)
    if not scheme.is_right_censored or (has_no_fit and not is_sigma_known):
        raise LifepivotError(
            "sample.mu and sample.sigma need the first k failures of a life test, at least two, with none "
            "missing; for other schemes, estimate them from sample.x"
        )
    estimates = np.ones((2, x.shape[1]))
    if is_sigma_known:
        leaving = -np.diff(at_risk_in(scheme, scheme.last), append=0)
        time_on_test = np.einsum("r,ri->i", leaving, np.exp(x[: scheme.last]))
        estimates[0] = np.log(time_on_test / scheme.last)
        return estimates
    sampler = bare_fit_sampler(distribution.standard, (scheme,))
    rows = block_of(sampler.rows, min(x.shape[1], _WIDEST_BLOCK), 0).rows
    fit_doubles(x, sampler.program._replace(most_steps=_MOST_STEPS), rows, *estimates)
    if not np.isfinite(estimates).all():
        raise LifepivotError(
            f"the {distribution.title} has no fit to a sample, whose values are all equal or too far apart"
        )
    return estimates


# From cumulative hazards to the values of a distribution, by a table of polynomials that is checked.
#
# SciPy's own inverse takes a microsecond or more for each value. It is called only where the table fails its
# check, as at a kink or a gap, and for the rare hazard beyond the table.


class Inverse:
    def __init__(self, exactly: Function, name: str, low: float, high: float) -> None:
        self._exactly = exactly
        self._name = name
        self._low = low
        self._high = high
        self._polynomials = self._tabulated()

    def __call__(self, hazards: Floats, is_crowded: Flags) -> Floats:
        """Of the same shape, (ranks, replicates), strictly in order and inside the bounds.

        A replicate in which some value had to be moved for that is marked as crowded.
        """
        values = np.empty(hazards.shape)
        read_polynomials(hazards, self._polynomials, values)
        bounds = _bounds_for(len(hazards), self._low, self._high)
        if put_in_order(values, bounds, is_crowded):
            is_missing = np.isnan(values)
            exact = self._exactly(hazards[is_missing])
            if not np.isfinite(exact).all():
                raise LifepivotError(
                    f"SciPy gives {self._name} no finite value at the cumulative hazard "
                    f"{hazards[is_missing][np.isfinite(exact).argmin()]:.3g}; "
                    "use a lighter tail, or fewer records"
                )
            values[is_missing] = exact
            put_in_order(values, bounds, is_crowded)
        return values

    def shaken(self, values: Floats, generator: np.random.Generator) -> Floats:
        """Other values, which double precision might as well have given."""
        reach = 2.0 ** generator.uniform(0, _SHAKEN_BITS, values.shape)
        step = np.maximum(np.abs(values) * _ROUNDING * reach, _SMALLEST * reach**7)
        step *= generator.choice([-1, 1], values.shape)
        bounds = _bounds_for(len(values), self._low, self._high)
        is_inside = (values + step > bounds[0, 0]) & (values + step < bounds[1, 0])
        others = np.sort(np.where(is_inside, values + step, values - step), axis=0)
        put_in_order(others, bounds, np.zeros(values.shape[1], bool))
        return others

    def _tabulated(self) -> Floats:
        """NaN in every interval that fails, and in one more for the hazards beyond."""
        places = np.append(_NODES, _CHECKS)
        with np.errstate(all="ignore"):
            values = self._exactly(EDGES[:-1] + np.diff(EDGES) * (0.5 + places[:, None]))
            rises = values - values[0]
            coefficients = np.linalg.solve(np.vander(_NODES, increasing=True), rises[:TERMS])
            at_checks = np.vander(_CHECKS, TERMS, increasing=True) @ coefficients
            errors = np.abs(at_checks - rises[TERMS:]).max(axis=0)
            allowed = _TOLERANCE * np.ptp(values, axis=0) + _ROUNDING * np.abs(values[0])
        coefficients[0] += values[0]
        coefficients[:, ~(errors <= allowed) | ~np.isfinite(allowed)] = np.nan
        return np.vstack([coefficients.T, np.full(TERMS, np.nan)]).copy(order="C")


@lru_cache(maxsize=64)
def _bounds_for(ranks: int, low: float, high: float) -> Floats:
    """As `put_in_order` takes them. Each rank leaves room under `high` for every later one."""
    high = min(high, float(np.finfo(float).max))
    last_digit = max(abs(high) * _ROUNDING / 4, 1e-300)
    room = 2 ** math.ceil(math.log2(max(ranks, _LEAST_ROOM)))
    highest = high - last_digit * (room - np.arange(ranks))
    return np.append(low or _SMALLEST, highest)[:, None].repeat(LANES, axis=1)


def inverse_of(law: ParentLaw | Standard) -> Inverse:
    with _ONE_TABLE_AT_A_TIME:
        return _inverse_of(law)


@lru_cache(maxsize=1024)
def _inverse_of(law: ParentLaw | Standard) -> Inverse:
    if isinstance(law, ParentLaw):
        return Inverse(law.at_hazards, f"the parent {law.text}", law.low, law.high)
    return Inverse(law.inverse_cumulative_hazard, "the model", -np.inf, np.inf)


def batch_size(experiments: Sequence[Experiment]) -> int:
    """It depends on one case alone, and is the same for every k of a small n, which can then share draws."""
    ranks = sum(max(each.top, min(each.scheme.n, _SHARED_RANKS)) for each in experiments)
    return int(np.clip(2 ** int(np.log2(_VALUES_IN_A_BATCH / ranks)), LANES, CHUNK))


class Drawer:
    """One thread's hazards for the first `top` ranks of a lineage."""

    def __init__(self, scheme: OneSample, top: int, batch: int, stream: Words) -> None:
        self._stream = stream
        self._ordering = Ordering(
            waits=-(1 / at_risk_in(scheme, top))[:, None].repeat(LANES, axis=1),
            states=np.empty((2 * top, 4 * LANES), np.uint32),
            words=np.empty((2 * top, min(batch, _WIDEST_BLOCK)), np.uint32),
        )

    def hazards(self, start: int, stop: int) -> Floats:
        """Shape (top, whole blocks of replicates). The batches of a run must be drawn in order."""
        width = self._ordering.words.shape[1]
        hazards = np.empty((len(self._ordering.waits), -((start - stop) // width) * width))
        draw_hazards(self._stream, start, self._ordering, hazards)
        return read_only(hazards)


class SampleBatch:
    """Some replicates of every sample, each from its own parent or from the model."""

    def __init__(
        self,
        hazards: Sequence[Floats],
        replicates: int,
        model: Distribution,
        laws: Sequence[ParentLaw | None],
    ) -> None:
        self.replicates = replicates
        self._hazards = hazards
        self._model = model
        self._laws = laws
        self._is_crowded = np.zeros(hazards[0].shape[1], bool)
        self.draws = [self._draws_of(*each, None) for each in zip(hazards, laws, strict=True)]

    @property
    def is_crowded(self) -> Flags:
        """The replicates in which values that have been asked for tied, underflowed or met a bound."""
        return self._is_crowded[: self.replicates]

    def shaken_draws(self) -> list[Draws]:
        """The same, but for the last digits of what the parents gave."""
        generator = np.random.default_rng(0)
        return [self._draws_of(*each, generator) for each in zip(self._hazards, self._laws, strict=True)]

    def _draws_of(self, hazards: Floats, law: ParentLaw | None, shaker: np.random.Generator | None) -> Draws:
        model = self._model
        replicates = self.replicates
        if law is None and model.standard is EXTREME_VALUE:
            return _draws(lambda: _logarithms(hazards), lambda: hazards, replicates, model)
        inverse = inverse_of(law or model.standard)
        is_crowded = np.zeros_like(self._is_crowded) if shaker else self._is_crowded

        @cache
        def values() -> Floats:
            found = inverse(hazards, is_crowded)
            return inverse.shaken(found, shaker) if shaker and law else found

        if law is None or not model.is_logged:
            return _draws(values, lambda: np.exp(values()), replicates, model)
        return _draws(lambda: _checked_logarithms(values(), law, is_crowded), values, replicates, model)


def check_parent(law: ParentLaw, experiment: Experiment) -> None:
    """Over the hazards that all but about one such sample in a thousand stay within."""
    waits = 1 / at_risk_in(experiment.scheme, experiment.top)
    highest = waits.sum() + 3 * np.linalg.norm(waits) + 3 * waits[-1]
    _check_between(law, math.floor(math.log2(waits[0] / 1000)), math.ceil(4 * math.log2(highest)) / 4)


@lru_cache(maxsize=4096)
def _check_between(law: ParentLaw, lowest_power: float, highest_power: float) -> None:
    law.check_inverse(np.logspace(lowest_power, highest_power, 40, base=2))


def draws_of_data(values: Floats, experiment: Experiment) -> Draws:
    """Real samples, shape (observed ranks, whole blocks of them), as the fit needs."""
    distribution = DISTRIBUTIONS[experiment.dist]
    count = values.shape[1]
    by_rank = np.full((experiment.top, count), np.nan)
    by_rank[np.subtract(experiment.scheme.ranks, 1)] = values
    if not distribution.is_logged:
        return _draws(lambda: by_rank, lambda: np.exp(by_rank), count, distribution)

    def logarithms() -> Floats:
        if values[0, 0] <= 0:
            raise LifepivotError(f"the data have the value {values[0, 0]:g}{_NO_LOGARITHM}")
        return np.asarray(np.log(by_rank))

    return _draws(logarithms, lambda: by_rank, count, distribution)


_NO_LOGARITHM = (
    ", which has no logarithm. sample.x, sample.mu, sample.sigma and most built-in statistics take one "
    "under a life distribution; use sample.values, or the dist normal"
)


def _draws(
    x: Callable[[], Floats], times: Callable[[], Floats], replicates: int, model: Distribution
) -> Draws:
    def first(make: Callable[..., Floats]) -> Callable[..., Floats]:
        return cache(lambda *arguments: read_only(read_only(make(*arguments))[:, :replicates]))

    all_x = cache(x)
    return Draws(first(all_x), first(times), first(lambda scheme: fitted(read_only(all_x()), scheme, model)))


def _logarithms(positive: Floats) -> Floats:
    logs = np.empty(positive.shape)
    take_logarithms(read_only(positive), logs)
    return logs


def _checked_logarithms(values: Floats, law: ParentLaw, is_crowded: Flags) -> Floats:
    if (least := values[0].min()) <= 0:
        raise LifepivotError(f"the parent {law.text} gave the value {least:.3g}{_NO_LOGARITHM}")
    logs = _logarithms(values)
    put_in_order(logs, _bounds_for(len(logs), -np.inf, np.inf), is_crowded)
    return logs
