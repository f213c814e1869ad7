"""Batches of samples. For ordered ones the hazards are drawn once, and every parent is a map of them."""

import math
import threading
from collections.abc import Callable, Sequence
from functools import cache, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from lifepivot.common.arrays import Flags, Floats, Function, Words
from lifepivot.common.checks import whole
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
from lifepivot.schemes.case import Case
from lifepivot.schemes.distributions.catalogue import DISTRIBUTIONS, Distribution
from lifepivot.schemes.distributions.parents import ContinuousLaw, ParentLaw, laws_of
from lifepivot.schemes.distributions.standard import EXTREME_VALUE, NORMAL, Standard
from lifepivot.schemes.sampling.kinds import RecordValues, Series
from lifepivot.schemes.sampling.sample import Draws, Experiment, read_only
from lifepivot.schemes.sampling.scheme import OneSample, Scheme, at_risk_in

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
_MOST_IN_A_BATCH = 4_000_000  # over all of several samples
_MOST_IN_A_REPLICATE = 1_000_000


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
            self._fill_in(values, hazards)
            put_in_order(values, bounds, is_crowded)
        return values

    def in_any_order(self, hazards: Floats) -> Floats:
        padded = np.resize(hazards, (1, -(-hazards.size // LANES) * LANES))
        values = np.empty(padded.shape)
        read_polynomials(read_only(padded), self._polynomials, values)
        self._fill_in(values, padded)
        return values[0, : hazards.size].reshape(hazards.shape)

    def _fill_in(self, values: Floats, hazards: Floats) -> None:
        """Where the table has no polynomial."""
        if (is_missing := np.isnan(values)).any():
            values[is_missing] = exact = self._exactly(hazards[is_missing])
            if not np.isfinite(exact).all():
                raise LifepivotError(
                    f"SciPy gives {self._name} no finite value at the cumulative hazard "
                    f"{hazards[is_missing][np.isfinite(exact).argmin()]:.3g}; "
                    "use a lighter tail, or fewer records"
                )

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


def inverse_of(law: ContinuousLaw | Standard) -> Inverse:
    with _ONE_TABLE_AT_A_TIME:
        return _inverse_of(law)


@lru_cache(maxsize=1024)
def _inverse_of(law: ContinuousLaw | Standard) -> Inverse:
    if isinstance(law, ContinuousLaw):
        return Inverse(law.at_hazards, f"the parent {law.text}", law.low, law.high)
    return Inverse(law.inverse_cumulative_hazard, "the model", -np.inf, np.inf)


def batch_size(case: Case, replicates: int) -> int:
    """It depends on one case alone, and is the same for every k of a small n, which can then share draws."""
    experiments = case.definition.experiments(case)
    sizes = [
        _values_in(each.scheme, law)
        if isinstance(each.scheme, Series)
        else max(each.top, min(each.scheme.n, _SHARED_RANKS))
        for each, law in zip(experiments, laws_of(case.parent, len(experiments)), strict=True)
    ]
    # Each sample is an array of its own. If the batches shrank as samples were added, the calls would square.
    most = min(_VALUES_IN_A_BATCH / sum(sorted(sizes)[-2:]), _MOST_IN_A_BATCH / sum(sizes))
    if case.own and case.own.is_slow:
        most = min(most, replicates / (8 if case.own.is_vectorized else 64))
    return int(np.clip(2 ** math.floor(math.log2(most)), LANES, CHUNK))


def _values_in(series: Series, law: ParentLaw | None) -> int:
    """Of one replicate. An odd count shows a parent that has its axes the wrong way round."""
    if law is None or isinstance(law, ContinuousLaw):
        return series.n
    size = 5 if series.n == 3 else 3, series.n
    first, again = (law.draw(np.random.default_rng(0), size) for _ in range(2))
    if not np.array_equal(first, again):
        raise LifepivotError(
            f"the parent {law.text} has random numbers of its own, which no seed fixes; "
            "draw from its argument rng"
        )
    return whole(f"the number of values in a replicate of {law.text}", first[0].size, 1, _MOST_IN_A_REPLICATE)


class Chance(NamedTuple):
    """All that is random in some replicates of one sample."""

    scheme: OneSample
    hazards: Floats | None  # shape (ranks, whole blocks of replicates); none for a series
    entropy: tuple[int, ...] = ()

    def generator(self, purpose: int) -> np.random.Generator:
        return np.random.default_rng([*self.entropy, purpose])


class Drawer:
    """One thread's draws for the first `top` ranks of a lineage."""

    def __init__(self, scheme: OneSample, top: int, batch: int, stream: Words) -> None:
        self._scheme = scheme
        self._stream = stream
        self._batch = batch
        self._reached = 0
        ranks = 0 if isinstance(scheme, Series) else top
        self._ordering = Ordering(
            waits=-(1 / at_risk_in(scheme, ranks))[:, None].repeat(LANES, axis=1),
            states=np.empty((2 * ranks, 4 * LANES), np.uint32),
            words=np.empty((2 * ranks, min(batch, _WIDEST_BLOCK)), np.uint32),
        )

    def chance(self, start: int, stop: int) -> Chance:
        entropy = *self._stream.tolist(), start
        if isinstance(self._scheme, Series):
            return Chance(self._scheme, None, entropy)
        # A run's blocks must be drawn in order, so any that other threads took are drawn and passed over.
        run_start = start - start % RUN
        for first in range(
            self._reached if run_start < self._reached <= start else run_start, start, self._batch
        ):
            self._hazards(first, first + self._batch)
        return Chance(self._scheme, self._hazards(start, stop), entropy)

    def _hazards(self, start: int, stop: int) -> Floats:
        width = self._ordering.words.shape[1]
        hazards = np.empty((len(self._ordering.waits), -((start - stop) // width) * width))
        draw_hazards(self._stream, start, self._ordering, hazards)
        self._reached = start + hazards.shape[1]
        return read_only(hazards)


class SampleBatch:
    """Some replicates of every sample, each from its own parent or from the model."""

    def __init__(
        self,
        chances: Sequence[Chance],
        replicates: int,
        model: Distribution,
        laws: Sequence[ParentLaw | None],
    ) -> None:
        self.replicates = replicates
        self._sources = list(zip(chances, laws, strict=True))
        self._model = model
        self._is_crowded = np.zeros(replicates + _WIDEST_BLOCK, bool)
        self.draws = self._all_draws(None)
        self.kept: dict[Any, Any] = {}  # what several cases work out from these samples

    @property
    def is_crowded(self) -> Flags:
        """The replicates in which values that have been asked for tied, underflowed or met a bound."""
        return self._is_crowded[: self.replicates]

    def shaken_draws(self) -> list[Draws]:
        """The same, but for the last digits of what the parents gave."""
        return self._all_draws(np.random.default_rng(0))

    def _all_draws(self, shaker: np.random.Generator | None) -> list[Draws]:
        found = []
        for chance, law in self._sources:
            if chance.hazards is None:
                draws = _series_draws(cache(partial(self._series, chance, law)), self._model, law)
            else:
                assert law is None or isinstance(law, ContinuousLaw)
                draws = self._draws_of(chance.hazards, law, shaker)
            found.append(draws._replace(rng=partial(chance.generator, 0)))
        return found

    def _series(self, chance: Chance, law: ParentLaw | None) -> Floats:
        """As `sample.values` has it."""
        rng, size = chance.generator(1), (self.replicates, chance.scheme.n)
        if isinstance(law, ContinuousLaw) and law.is_searched:
            _check_between(law, -14, 3.25)
            return inverse_of(law).in_any_order(rng.standard_exponential(size))
        if law:
            return np.asarray(law.draw(rng, size))
        standard = self._model.standard
        x = (
            rng.standard_normal(size)
            if standard is NORMAL
            else standard.inverse_cumulative_hazard(rng.standard_exponential(size))
        )
        return np.exp(x) if self._model.is_logged else x

    def _draws_of(
        self, hazards: Floats, law: ContinuousLaw | None, shaker: np.random.Generator | None
    ) -> Draws:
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


def check_parent(law: ContinuousLaw, experiment: Experiment) -> None:
    """Over the hazards that all but about one such sample in a thousand stay within."""
    waits = 1 / at_risk_in(experiment.scheme, experiment.top)
    highest = waits.sum() + 3 * np.linalg.norm(waits) + 3 * waits[-1]
    _check_between(law, math.floor(math.log2(waits[0] / 1000)), math.ceil(4 * math.log2(highest)) / 4)


@lru_cache(maxsize=4096)
def _check_between(law: ContinuousLaw, lowest_power: float, highest_power: float) -> None:
    law.check_inverse(np.logspace(lowest_power, highest_power, 40, base=2))


def draws_of_data(values: Floats, experiment: Experiment) -> Draws:
    """Real samples, shape (observed ranks, whole blocks of them), as the fit needs."""
    distribution = DISTRIBUTIONS[experiment.dist]
    count = values.shape[1]
    if isinstance(experiment.scheme, Series):
        return _series_draws(lambda: values.swapaxes(0, 1), distribution, None)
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


def _series_draws(drawn: Callable[[], Floats], model: Distribution, law: ParentLaw | None) -> Draws:
    """`drawn` has the replicates first."""

    def values() -> Floats:
        return _by_rank(drawn())

    @cache
    def logarithms() -> Floats:
        if (least := drawn().min()) <= 0:
            source = f"the parent {law.text} gave" if law else "the data have"
            raise LifepivotError(f"{source} the value {least:.3g}{_NO_LOGARITHM}")
        return _by_rank(np.log(drawn()))

    x = logarithms if model.is_logged else values

    @cache
    def estimates(scheme: OneSample) -> Floats:
        if x().ndim > 2:
            raise LifepivotError("sample.mu and sample.sigma need a series of single numbers")
        count = x().shape[1]
        in_blocks = np.sort(x(), axis=0).astype(float)[
            :, np.arange(-(-count // _WIDEST_BLOCK) * _WIDEST_BLOCK) % count
        ]
        return read_only(fitted(read_only(in_blocks), Scheme(scheme.n), model)[:, :count])

    return Draws(x, values if model.is_logged else lambda: _by_rank(np.exp(drawn())), estimates)


def _by_rank(by_replicate: Floats) -> Floats:
    view = by_replicate.swapaxes(0, 1)
    view.flags.writeable = False
    return view


def _checked_logarithms(values: Floats, law: ContinuousLaw, is_crowded: Flags) -> Floats:
    if (least := values[0].min()) <= 0:
        raise LifepivotError(f"the parent {law.text} gave the value {least:.3g}{_NO_LOGARITHM}")
    logs = _logarithms(values)
    put_in_order(logs, _bounds_for(len(logs), -np.inf, np.inf), is_crowded)
    return logs
