"""Batches of ordered samples. The hazards are drawn once, and every model and parent is a map of them."""

import math
from collections.abc import Callable, Sequence
from functools import cache, lru_cache

import numpy as np

from lifepivot.common.arrays import Flags, Floats, Words
from lifepivot.common.errors import LifepivotError
from lifepivot.engine.kernels.doubles import Ordering, draw_hazards, put_in_order, take_logarithms
from lifepivot.engine.kernels.lanes import LANES
from lifepivot.engine.kernels.streams import RUN
from lifepivot.engine.own.fitting import WIDEST_BLOCK, fitted
from lifepivot.engine.own.inverses import bounds_for, inverse_of
from lifepivot.schemes.distributions.catalogue import DISTRIBUTIONS, Distribution
from lifepivot.schemes.distributions.parents import ParentLaw
from lifepivot.schemes.distributions.standard import EXTREME_VALUE
from lifepivot.schemes.sampling.protocol import OneSample, at_risk_in
from lifepivot.schemes.sampling.sample import Draws, Experiment, read_only

CHUNK = 2 * RUN  # the replicates that a thread takes at a time

# Smaller batches fight for the interpreter's lock. Larger ones leave the cache, and make BLAS start threads.
_VALUES_IN_A_BATCH = 450_000
_SHARED_RANKS = 64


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
            words=np.empty((2 * top, min(batch, WIDEST_BLOCK)), np.uint32),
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
    put_in_order(logs, bounds_for(len(logs), -np.inf, np.inf), is_crowded)
    return logs
