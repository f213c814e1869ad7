"""Where simulated values come from, and how their chunks are shared among threads."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from lifepivot.common.arrays import Floats, grouped
from lifepivot.engine.fit_programs import FitStatistics
from lifepivot.engine.own.samples import CHUNK
from lifepivot.engine.own.source import SampleValues, draws_shared_by
from lifepivot.engine.work.compiler import require_compiler
from lifepivot.engine.work.team import Meter, Progress, Team
from lifepivot.schemes.case import Case
from lifepivot.schemes.pivotals.goodness import StatisticOfFit

Result = TypeVar("Result")
# Is given a case's position, and a batch of its values, shape (numbers in a row, replicates), for a moment.
Take = Callable[[int, NDArray[Any]], None]
# Each chunk's number, and a function that hands all its values to a `Take`.
Chunks = Iterator[tuple[int, Callable[[Take], None]]]

MOST_CASES = 256  # that share one source

_FIRST_LOOK = 8192


class Source(Protocol):
    """The values of some cases. Those of one case depend neither on the others nor on the threads."""

    offsets: Floats  # to add to each case's values, which keep more digits without
    rounding: float  # their relative error

    def reader(self, seed: int, purpose: str) -> Callable[[int, int, Take], None]:
        """For one thread. It takes the start and the stop of a chunk."""


class Run(NamedTuple):
    """Each `purpose` has random numbers of its own."""

    replicates: int
    seed: int
    purpose: str
    team: Team
    progress: Progress | None = None


class Simulation(NamedTuple):
    source: Source
    run: Run
    meter: Meter  # of the run's replicates

    def share(self, start: int, stop: int, work: Callable[[Chunks], Result]) -> list[Result]:
        """Run `work` on each thread that is free. Between them they are given every chunk once."""

        def chunks(numbers: Iterator[int]) -> Chunks:
            read = self.source.reader(self.run.seed, self.run.purpose)
            for number in numbers:
                first = start + number * CHUNK
                last = min(first + CHUNK, stop)
                yield number, partial(read, first, last)
                self.meter.add(last - first)

        return self.run.team.share(-((start - stop) // CHUNK), lambda numbers: work(chunks(numbers)))

    def first_values(self) -> list[Floats]:
        """Of each case, for a first look; shape (numbers in a row, replicates)."""
        batches: list[list[Floats]] = [[] for _ in self.source.offsets]
        read = self.source.reader(self.run.seed, self.run.purpose)
        read(
            0,
            min(_FIRST_LOOK, self.run.replicates),
            lambda at, values: batches[at].append(values.astype(float)),
        )
        return [np.hstack(each) for each in batches]


def simulations(
    cases: Sequence[Case], run: Run, most: int = MOST_CASES, shapes: Sequence[tuple[int, ...]] = ()
) -> Iterator[tuple[list[int], Simulation]]:
    """The positions of up to `most` cases that share their draws, and their simulation; and so on for all."""
    require_compiler()
    meter = Meter(run.progress, len(cases))
    for members in grouped(map(_source_shared_by, cases)).values():
        for rows in even_parts(members, min(most, MOST_CASES)):
            some = [cases[row] for row in rows]
            its_shapes = [shapes[row] for row in rows if shapes]
            has_a_kernel = _has_a_kernel(some[0])
            source: Source = (
                FitStatistics(some) if has_a_kernel else SampleValues(some, run.replicates, its_shapes)
            )
            yield rows, Simulation(source, run, Meter(meter.part(len(rows)), run.replicates))


def even_parts(items: list[int], most: int) -> list[list[int]]:
    count = -(-len(items) // max(most, 1))
    return [items[len(items) * part // count : len(items) * (part + 1) // count] for part in range(count)]


def _has_a_kernel(case: Case) -> bool:
    return isinstance(case.definition, StatisticOfFit) and not case.parent


def _source_shared_by(case: Case) -> Hashable:
    return (case.scheme.n, case.dist) if _has_a_kernel(case) else draws_shared_by(case)
