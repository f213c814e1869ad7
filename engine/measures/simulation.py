"""Where simulated values come from, and how their chunks are shared among threads."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from lifepivot.common.arrays import Floats, grouped
from lifepivot.engine.measures.fit_statistics import FitStatistics, FitStatisticsOfParents
from lifepivot.engine.measures.workers import Dispatcher, Read, Take
from lifepivot.engine.monte_carlo import program_shared_by, sampler_for
from lifepivot.engine.own.samples import CHUNK
from lifepivot.engine.own.source import SampleValues, draws_shared_by
from lifepivot.engine.work.compiler import require_compiler
from lifepivot.engine.work.job import Run, stream_for
from lifepivot.engine.work.team import Meter
from lifepivot.schemes.case import Case
from lifepivot.schemes.pivotals.definition import SignedAxis
from lifepivot.schemes.pivotals.goodness import StatisticOfFit
from lifepivot.schemes.pivotals.own import Form

Result = TypeVar("Result")
# Each chunk's number, and a function that hands all its values to a `Take`.
Chunks = Iterator[tuple[int, Callable[[Take], None]]]

MOST_CASES = 256  # that share one source

_FIRST_LOOK = 8192
_SHORT_LOOK = 256  # at the least, for a function that is slow


class Source(Protocol):
    """The values of some cases. Those of one case depend neither on the others nor on the threads."""

    offsets: Floats  # to add to each case's values, which keep more digits without
    rounding: float  # their relative error
    chunk: int  # the replicates that a thread takes at a time

    def reader(self, seed: int, purpose: str) -> Read:
        """For one thread."""


class ProgramValues:
    """A `Source`, for built-in pivotals under their model. Its draws are those of their quantiles."""

    rounding = 0.0
    chunk = CHUNK

    def __init__(self, cases: Sequence[Case]) -> None:
        self._cases = cases
        self._sampler = sampler_for(cases)
        self.offsets: Floats = np.zeros(len(cases))

    def reader(self, seed: int, purpose: str) -> Read:
        stream = stream_for(seed, self._cases[0].scheme.lineage, purpose)
        block = self._sampler.block()
        axes = [case.axis for case in self._cases]

        def read(start: int, stop: int, take: Take) -> None:
            for at, values in enumerate(self._sampler.values(stream, start, stop, block)[:, None]):
                # A kernel gives exp of a value's place on its axis.
                is_signed = isinstance(axes[at], SignedAxis)
                take(at, axes[at].restored(np.log(values)) if is_signed else values)

        return read


class Simulation(NamedTuple):
    source: Source
    run: Run
    meter: Meter  # of the run's replicates
    dispatcher: Dispatcher

    def share(self, start: int, stop: int, work: Callable[[Chunks], Result]) -> list[Result]:
        """Run `work` on each thread that is free. Between them they are given every chunk once."""
        size = self.source.chunk

        def chunks(numbers: Iterator[int]) -> Chunks:
            read = self.dispatcher.for_a_thread()
            for number in numbers:
                first = start + number * size
                last = min(first + size, stop)
                yield number, partial(read, first, last)
                self.meter.add(last - first)

        return self.run.team.share(-((start - stop) // size), lambda numbers: work(chunks(numbers)))

    def first_values(self) -> list[Floats]:
        """Of each case, for a first look; shape (numbers in a row, replicates)."""
        batches: list[list[Floats]] = [[] for _ in self.source.offsets]
        count = _FIRST_LOOK if self.source.chunk == CHUNK else max(_SHORT_LOOK, self.run.replicates // 32)
        read = self.source.reader(self.run.seed, self.run.purpose)
        read(
            0,
            min(count, _FIRST_LOOK, self.run.replicates),
            lambda at, values: batches[at].append(values.astype(float)),
        )
        return [np.hstack(each) for each in batches]


def simulations(
    cases: Sequence[Case], run: Run, most: int = MOST_CASES, forms: Sequence[Form] = ()
) -> Iterator[tuple[list[int], Simulation]]:
    """The positions of up to `most` cases that share their draws, and their simulation; and so on for all."""
    require_compiler()
    meter = Meter(run.progress, len(cases))
    left = len(cases)
    for members in grouped(_source_shared_by(case, run.replicates) for case in cases).values():
        for rows in even_parts(members, min(most, MOST_CASES)):
            some = [cases[row] for row in rows]
            make = partial(_source_of, some, run.replicates, [forms[row] for row in rows if forms])
            source = make()
            dispatcher = Dispatcher(
                _ReadMaker(make, source, run), some, run.team, run.replicates * left / len(rows)
            )
            yield rows, Simulation(source, run, Meter(meter.part(len(rows)), run.replicates), dispatcher)
            left -= len(rows)


class _ReadMaker:
    """It gives a thread its way to read a source. A worker that is sent it makes the source again."""

    def __init__(self, make: Callable[[], Source], source: Source, run: Run) -> None:
        self._make = make
        self._source: Source | None = source
        self._stream = run.seed, run.purpose

    def __call__(self) -> Read:
        return (self._source or self._make()).reader(*self._stream)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_source": None}


def _source_of(cases: Sequence[Case], replicates: int, forms: Sequence[Form]) -> Source:
    if isinstance(cases[0].definition, StatisticOfFit):
        return FitStatisticsOfParents(cases, replicates) if cases[0].parent else FitStatistics(cases)
    return ProgramValues(cases) if _has_a_program(cases[0]) else SampleValues(cases, replicates, forms)


def _has_a_program(case: Case) -> bool:
    return not (case.own or case.parent or case.null)


def even_parts(items: list[int], most: int) -> list[list[int]]:
    count = -(-len(items) // max(most, 1))
    return [items[len(items) * part // count : len(items) * (part + 1) // count] for part in range(count)]


def _source_shared_by(case: Case, replicates: int) -> Hashable:
    if isinstance(case.definition, StatisticOfFit):
        sample = draws_shared_by(case, replicates) if case.parent else (case.scheme.n, case.dist)
        return StatisticOfFit, sample
    return program_shared_by(case) if _has_a_program(case) else draws_shared_by(case, replicates)
