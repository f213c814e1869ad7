"""Batches of samples. For ordered ones the hazards are drawn once, and every parent is a map of them."""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from lifepivot.common.arrays import Flags, Floats, Words
from lifepivot.common.checks import whole
from lifepivot.common.errors import LifepivotError
from lifepivot.engine.fit_programs import bare_fit_sampler
from lifepivot.engine.kernels.doubles import (
    Ordering,
    draw_hazards,
    fit_doubles,
    put_in_order,
    take_logarithms,
)
from lifepivot.engine.kernels.lanes import LANES
from lifepivot.engine.kernels.memory import block_of
from lifepivot.engine.kernels.streams import RUN
from lifepivot.engine.own.inverse import bounds_for, can_be_tabulated, inverse_of
from lifepivot.schemes.case import Case
from lifepivot.schemes.distributions.catalogue import DISTRIBUTIONS, Distribution
from lifepivot.schemes.distributions.parents import ContinuousLaw, ParentLaw, laws_of
from lifepivot.schemes.distributions.standard import EXTREME_VALUE
from lifepivot.schemes.sampling.kinds import RecordValues, Series
from lifepivot.schemes.sampling.sample import Draws, Experiment, Lazy, read_only
from lifepivot.schemes.sampling.scheme import OneSample, Scheme

_WIDEST_BLOCK = 256

_MOST_STEPS = 700  # a sample from a parent may lie far from where the model's fits start

CHUNK = 2 * RUN  # the replicates that a thread takes at a time

# Smaller batches fight for the interpreter's lock. Larger ones leave the cache, and make BLAS start threads.
_VALUES_IN_A_BATCH = 450_000
_SHARED_RANKS = 64
_MOST_IN_A_BATCH = 8_200_000  # over all of several samples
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
        leaving = -np.diff(scheme.at_risk[: scheme.last], append=0)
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
    hazards: Callable[[], Floats] | None  # shape (ranks, whole blocks of replicates); none for a series
    entropy: tuple[int, ...] = ()

    def generator(self, purpose: int = 0) -> np.random.Generator:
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
            waits=-(1 / scheme.at_risk[:ranks])[:, None].repeat(LANES, axis=1),
            states=np.empty((2 * ranks, 4 * LANES), np.uint32),
            words=np.empty((2 * ranks, min(batch, _WIDEST_BLOCK)), np.uint32),
        )

    def chance(self, start: int, stop: int, is_shared: bool) -> Chance:
        """Hazards that no other parent shares are made when needed, and go while they are in the cache."""
        entropy = *self._stream.tolist(), start
        if isinstance(self._scheme, Series):
            return Chance(self._scheme, None, entropy)
        hazards = partial(self.hazards, start, stop)
        return Chance(self._scheme, cache(hazards) if is_shared else hazards, entropy)

    def hazards(self, start: int, stop: int) -> Floats:
        # A run's blocks must be drawn in order, so any that other threads took are drawn and passed over.
        run_start = start - start % RUN
        resumed = self._reached if run_start < self._reached <= start else run_start
        for first in range(resumed, start, self._batch):
            self._hazards(first, first + self._batch)
        return self._hazards(start, stop)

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

    @property
    def has_crowding(self) -> bool:
        return True in self.is_crowded.tobytes()  # NumPy's `any` would give up the interpreter's lock

    def shaken_draws(self) -> list[Draws]:
        """The same, but for the last digits of what the parents gave."""
        return self._all_draws(np.random.default_rng(0))

    def _all_draws(self, shaker: np.random.Generator | None) -> list[Draws]:
        is_crowded = np.zeros_like(self._is_crowded) if shaker else self._is_crowded
        found = []
        for chance, law in self._sources:
            if chance.hazards is None:
                draws = _series_draws(cache(partial(self._series, chance, law)), self._model, law)
                found.append(draws._replace(rng=chance.generator))
                continue
            assert law is None or isinstance(law, ContinuousLaw)
            own = _OrderedSamples(chance.hazards, law, self._model, self.replicates, is_crowded, shaker)
            found.append(Draws(own.x, own.times, own.estimates, chance.generator))
        return found

    def _series(self, chance: Chance, law: ParentLaw | None) -> Floats:
        """As `sample.values` has it."""
        rng, size = chance.generator(1), (self.replicates, chance.scheme.n)
        model = self._model
        if law and not can_be_tabulated(law):
            return np.asarray(law.draw(rng, size))
        hazards = _exponentials(rng, math.prod(size))
        if law is None and model.standard is EXTREME_VALUE:
            values = hazards if model.is_logged else _logarithms(hazards)
        else:
            values = inverse_of(law or model.standard).in_any_order(hazards)
            values = np.exp(values) if model.is_logged and not law else values
        return values[0, : math.prod(size)].reshape(size)


def _exponentials(rng: np.random.Generator, count: int) -> Floats:
    """One row of at least so many. The kernel is several times as fast as NumPy's own generators."""
    drawer = Drawer(Scheme(1), 1, _WIDEST_BLOCK, rng.integers(2**32, size=4, dtype=np.uint32))
    return drawer.hazards(0, count)


class _OrderedSamples:
    """The parts of a `Draws`. As closures they would be dozens of objects, and slow to collect."""

    def __init__(
        self,
        hazards: Callable[[], Floats],
        law: ContinuousLaw | None,
        model: Distribution,
        replicates: int,
        is_crowded: Flags,
        shaker: np.random.Generator | None,
    ) -> None:
        self._hazards = hazards
        self._law = law
        self._model = model
        self._replicates = replicates
        self._is_crowded = is_crowded
        self._shaker = shaker
        self._given: dict[object, Floats] = {}

    def x(self) -> Floats:
        return self._trimmed("x", lambda: self._x)

    def times(self) -> Floats:
        return self._trimmed("times", lambda: self._times)

    def estimates(self, scheme: OneSample) -> Floats:
        return self._trimmed(scheme, lambda: fitted(self._x, scheme, self._model))

    @Lazy
    def _x(self) -> Floats:
        if self._law and self._model.is_logged:
            return read_only(_checked_logarithms(self._times, self._law, self._is_crowded))
        is_exponential = not self._law and self._model.standard is EXTREME_VALUE
        return read_only(_logarithms(self._hazards()) if is_exponential else self._drawn())

    @Lazy
    def _times(self) -> Floats:
        if self._law and self._model.is_logged:
            return self._drawn()
        is_exponential = not self._law and self._model.standard is EXTREME_VALUE
        return self._hazards() if is_exponential else np.exp(self._x)

    def _drawn(self) -> Floats:
        inverse = inverse_of(self._law or self._model.standard)
        found = inverse(self._hazards(), self._is_crowded)
        return inverse.shaken(found, self._shaker) if self._shaker and self._law else found

    def _trimmed(self, name: object, in_blocks: Callable[[], Floats]) -> Floats:
        if name not in self._given:
            self._given[name] = read_only(in_blocks()[:, : self._replicates])
        return self._given[name]


def draws_of_data(values: Floats, experiment: Experiment) -> Draws:
    """Real samples, shape (observed ranks, whole blocks of them), as the fit needs."""
    distribution = DISTRIBUTIONS[experiment.dist]
    if isinstance(experiment.scheme, Series):
        return _series_draws(lambda: values.swapaxes(0, 1), distribution, None)
    by_rank = np.full((experiment.top, values.shape[1]), np.nan)
    by_rank[np.subtract(experiment.scheme.ranks, 1)] = values
    by_rank = read_only(by_rank)

    def x() -> Floats:
        if distribution.is_logged and values[0, 0] <= 0:
            raise LifepivotError(f"the data have the value {values[0, 0]:g}{_NO_LOGARITHM}")
        return read_only(np.log(by_rank)) if distribution.is_logged else by_rank

    return Draws(
        x,
        lambda: by_rank if distribution.is_logged else read_only(np.exp(by_rank)),
        lambda scheme: read_only(fitted(x(), scheme, distribution)),
    )


_NO_LOGARITHM = (
    ", which has no logarithm. sample.x, sample.mu, sample.sigma and most built-in statistics take one "
    "under a life distribution; use sample.values, or the dist normal"
)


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
    put_in_order(logs, bounds_for(len(logs), -np.inf, np.inf), is_crowded)
    return logs
