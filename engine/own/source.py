"""The values of statistics that are written in NumPy. Cases that can do so share their draws."""

import math
from collections.abc import Callable, Hashable, Iterator, Sequence

import numpy as np

from lifepivot.common.arrays import Floats
from lifepivot.common.errors import LifepivotError
from lifepivot.common.grouping import grouped
from lifepivot.engine.kernels.sifting import count_beyond
from lifepivot.engine.own.calling import LARGEST_VALUE, Drawn, calling, check_finite, mismatches, values_of
from lifepivot.engine.own.drawing import Drawer, SampleBatch, batch_size, check_parent
from lifepivot.engine.work.seeding import stream_for
from lifepivot.schemes.case import Case
from lifepivot.schemes.distributions.parents import laws_of
from lifepivot.schemes.sampling.protocol import lineage_of
from lifepivot.schemes.sampling.sample import Draws

# Freeing one large block teaches the C library to keep smaller ones, where it would hand each of a function's
# temporary arrays back to the system, and take a page fault on every page of the next.
np.empty(30_000_000, np.uint8)

_HARMLESS = 1e-3  # of a statistic's spread


def draws_shared_by(case: Case) -> Hashable:
    """Cases that have the same can be of one source."""
    experiments = case.definition.experiments(case)
    return tuple(lineage_of(each.scheme) for each in experiments), batch_size(experiments)


class SampleValues:
    """A `Source`. With `shapes`, a case that has (d,) there returns a row of d numbers for each replicate."""

    rounding = 0.0

    def __init__(
        self, cases: Sequence[Case], replicates: int, shapes: Sequence[tuple[int, ...]] = ()
    ) -> None:
        self._cases = cases
        self._shapes = shapes or [()] * len(cases)
        self._experiments = [case.experiments() for case in cases]
        self._alike = list(grouped((case.distribution, case.parent) for case in cases).values())
        self.batch = batch_size(self._experiments[0])
        self.offsets: Floats = np.zeros(len(cases))
        self._spoilt: list[list[int]] = [[] for _ in cases]  # counts, to which any thread may add
        self._most_spoilt = math.sqrt(replicates) / 100  # a fiftieth of a median's standard error
        for case, experiments in zip(cases, self._experiments, strict=True):
            for experiment, law in zip(experiments, laws_of(case.parent, len(experiments)), strict=True):
                if law:
                    check_parent(law, experiment)

    def reader(self, seed: int, purpose: str) -> Callable[[int, int, Callable[[int, Floats], None]], None]:
        draw = self.drawer(seed, purpose)

        def read(start: int, stop: int, take: Callable[[int, Floats], None]) -> None:
            with calling():
                for first in range(start, stop, self.batch):
                    count = min(self.batch, stop - first)
                    for at, batch in draw(first, first + count):
                        drawn = self.samples_of(at, batch.draws)
                        found = values_of(self._cases[at], drawn, (count, *self._shapes[at]))
                        if self._cases[at].parent and batch.is_crowded.any():
                            self._check_crowding(at, batch, found.copy())
                        rows = _as_rows(found)
                        if count_beyond(rows, LARGEST_VALUE):
                            check_finite(self._cases[at], drawn, found)
                        take(at, rows)

        return read

    def drawer(self, seed: int, purpose: str) -> Callable[[int, int], Iterator[tuple[int, SampleBatch]]]:
        """For one thread. From a batch's start and stop to the position and the samples of each case."""
        drawers = []
        for number, alike in enumerate(zip(*self._experiments, strict=True)):
            longest = max(alike, key=lambda each: each.top)
            subject = lineage_of(longest.scheme) + (f" #{number}" if number else "")
            drawers.append(
                Drawer(longest.scheme, longest.top, self.batch, stream_for(seed, subject, purpose))
            )

        def draw(start: int, stop: int) -> Iterator[tuple[int, SampleBatch]]:
            hazards = [each.hazards(start, stop) for each in drawers]
            for members in self._alike:  # one parent at a time, so that only its values are in the cache
                first = self._cases[members[0]]
                laws = laws_of(first.parent, len(hazards))
                batch = SampleBatch(hazards, stop - start, first.distribution, laws)
                yield from ((at, batch) for at in members)

        return draw

    def samples_of(self, at: int, draws: Sequence[Draws]) -> Drawn:
        return list(zip(draws, self._experiments[at], strict=True))

    def _check_crowding(self, at: int, batch: SampleBatch, values: Floats) -> None:
        """Values that double precision cannot hold apart do no harm, unless the statistic minds them."""
        case = self._cases[at]
        shaken = values_of(case, self.samples_of(at, batch.shaken_draws()), values.shape)
        is_moved = mismatches(values, shaken, _HARMLESS).reshape(len(values), -1).any(axis=1)
        if spoilt := int((is_moved & batch.is_crowded).sum()):
            self._spoilt[at].append(spoilt)
        if sum(self._spoilt[at]) > self._most_spoilt:
            raise LifepivotError(
                f"{case} depends on digits that double precision loses: the parent's values underflow, tie "
                "or meet its bound. Give it a less extreme shape, a loc nearer zero, or fewer records"
            )


def _as_rows(values: Floats) -> Floats:
    """As the kernels take them: contiguous and writable, with the replicates last."""
    is_ready = values.ndim == 1 and values.flags.carray
    rows = values if is_ready else values.T.copy()
    return rows.reshape(-1, len(values))
