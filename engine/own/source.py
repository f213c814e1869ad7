"""The values of statistics that are written in NumPy. Cases that can do so share their draws."""

from collections.abc import Callable, Hashable, Iterator, Sequence

import numpy as np

from lifepivot.common.arrays import Floats
from lifepivot.common.grouping import grouped
from lifepivot.engine.kernels.sifting import count_beyond
from lifepivot.engine.own.calling import LARGEST_VALUE, Drawn, calling, check_finite, values_of
from lifepivot.engine.own.drawing import Drawer, batch_size, draws_of
from lifepivot.engine.work.seeding import stream_for
from lifepivot.schemes.case import Case
from lifepivot.schemes.distributions.parents import laws_of
from lifepivot.schemes.sampling.protocol import lineage_of

# Freeing one large block teaches the C library to keep smaller ones, where it would hand each of a function's
# temporary arrays back to the system, and take a page fault on every page of the next.
np.empty(30_000_000, np.uint8)


def draws_shared_by(case: Case) -> Hashable:
    """Cases that have the same can be of one source."""
    experiments = case.definition.experiments(case)
    return tuple(lineage_of(each.scheme) for each in experiments), batch_size(experiments)


class SampleValues:
    """A `Source`. With `shapes`, a case that has (d,) there returns a row of d numbers for each replicate."""

    rounding = 0.0

    def __init__(self, cases: Sequence[Case], shapes: Sequence[tuple[int, ...]] = ()) -> None:
        self._cases = cases
        self._shapes = shapes or [()] * len(cases)
        self._experiments = [case.definition.experiments(case) for case in cases]
        self._alike = list(grouped((case.distribution, case.parent) for case in cases).values())
        self.batch = batch_size(self._experiments[0])
        self.offsets: Floats = np.zeros(len(cases))

    def reader(self, seed: int, purpose: str) -> Callable[[int, int, Callable[[int, Floats], None]], None]:
        draw = self.drawer(seed, purpose)

        def read(start: int, stop: int, take: Callable[[int, Floats], None]) -> None:
            with calling():
                for first in range(start, stop, self.batch):
                    count = min(self.batch, stop - first)
                    for at, drawn in draw(first, first + count):
                        found = values_of(self._cases[at], drawn, (count, *self._shapes[at]))
                        rows = _as_rows(found)
                        if count_beyond(rows, LARGEST_VALUE):
                            check_finite(self._cases[at], drawn, found)
                        take(at, rows)

        return read

    def drawer(self, seed: int, purpose: str) -> Callable[[int, int], Iterator[tuple[int, Drawn]]]:
        """For one thread. From a batch's start and stop to the position and the samples of each case."""
        drawers = []
        for number, alike in enumerate(zip(*self._experiments, strict=True)):
            longest = max(alike, key=lambda each: each.top)
            subject = lineage_of(longest.scheme) + (f" #{number}" if number else "")
            drawers.append(
                Drawer(longest.scheme, longest.top, self.batch, stream_for(seed, subject, purpose))
            )

        def draw(start: int, stop: int) -> Iterator[tuple[int, Drawn]]:
            hazards = [each.hazards(start, stop) for each in drawers]
            for members in self._alike:  # one parent at a time, so that only its values are in the cache
                laws = laws_of(self._cases[members[0]].parent, len(hazards))
                parts = zip(hazards, self._experiments[members[0]], laws, strict=True)
                draws = [draws_of(each, stop - start, experiment, law) for each, experiment, law in parts]
                for at in members:
                    yield at, list(zip(draws, self._experiments[at], strict=True))

        return draw


def _as_rows(values: Floats) -> Floats:
    """As the kernels take them: contiguous and writable, with the replicates last."""
    is_ready = values.ndim == 1 and values.flags.carray
    rows = values if is_ready else values.T.copy()
    return rows.reshape(-1, len(values))
