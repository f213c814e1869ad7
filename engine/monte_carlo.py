"""Quantiles by plain simulation: write a program, run it on every replicate, and read the counts."""

from collections.abc import Callable, Iterator, Sequence
from functools import reduce

import numpy as np

from lifepivot.common.arrays import Words
from lifepivot.common.errors import LifepivotError
from lifepivot.common.grouping import grouped
from lifepivot.engine.histogram import bin_count, place_bins, read_quantiles
from lifepivot.engine.kernels.streams import RUN
from lifepivot.engine.kernels.tally import SKIP_SPAN, Tally
from lifepivot.engine.programs.exponential import exponential_sampler
from lifepivot.engine.programs.fitted import fit_sampler
from lifepivot.engine.programs.sampler import Sampler
from lifepivot.engine.programs.weibull import LARGEST_SHARED_N, weibull_sampler
from lifepivot.engine.work.compiler import require_compiler
from lifepivot.engine.work.job import Job, Solution
from lifepivot.engine.work.refinement import simulate
from lifepivot.engine.work.seeding import stream_for
from lifepivot.engine.work.team import Meter, Progress
from lifepivot.schemes.case import Case
from lifepivot.schemes.pivotals.definition import Pivotal
from lifepivot.schemes.pivotals.exponential import ExponentialPivotal
from lifepivot.schemes.pivotals.fitted import FittedPivotal
from lifepivot.schemes.pivotals.weibull import WeibullPivotal
from lifepivot.schemes.sampling.protocol import lineage_of

# The one place that knows which program suits which kind of pivotal.
_SAMPLERS: dict[type[Pivotal], Callable[[Sequence[Case]], Sampler]] = {
    WeibullPivotal: weibull_sampler,
    ExponentialPivotal: exponential_sampler,
    FittedPivotal: fit_sampler,
}

_CASES_AT_ONCE = 640  # bounds the memory of the bins
# A millisecond or two: long beside a call from Python, short enough to balance threads and to stop.
_CHUNK_COST = 3_000_000
_PILOT = 1024


def solve(job: Job) -> Solution:
    """For cases of one kind, distribution and lineage."""
    require_compiler()
    found = Solution.empty(job.shape)
    meter = Meter(job.progress, len(job.cases))
    for rows in _batches(job.cases):
        batch = job.part(rows, meter.part(len(rows)))
        found.fill(rows, simulate(batch, _count))
    return found


def _batches(cases: Sequence[Case]) -> Iterator[list[int]]:
    """The cases that are to share a program."""
    is_lone = isinstance(cases[0].definition, WeibullPivotal) and cases[0].scheme.n > LARGEST_SHARED_N
    size = int(_CASES_AT_ONCE / max(case.axis.curvature for case in cases))
    for rows in grouped(case.scheme if is_lone else None for case in cases).values():
        yield from (rows[at : at + size] for at in range(0, len(rows), size))


def _count(job: Job, replicates: int, number: int) -> Solution:
    """Each round's `number` has random numbers of its own."""
    stream = stream_for(job.settings.seed, lineage_of(job.cases[0].scheme), f"mc {number}")
    cases = job.cases
    sampler = _SAMPLERS[type(cases[0].definition)](cases)
    axes = [case.axis for case in cases]
    curvatures = np.array([axis.curvature for axis in axes])
    pilot = np.ascontiguousarray(sampler.values(stream, 0, _PILOT)).view(np.uint32)
    layout = place_bins(pilot, job.p, replicates, curvatures)

    def count(progress: Progress | None) -> Words:
        chunk = max(1, _CHUNK_COST // (sampler.cost * RUN)) * RUN
        meter = Meter(progress, replicates)

        def count_chunks(pieces: Iterator[int]) -> Words:
            block = sampler.block()
            tally = Tally(layout, np.zeros((len(cases), bin_count(replicates, curvatures)), np.uint32))
            for piece in pieces:
                start = piece * chunk
                stop = min(start + chunk, replicates)
                sampler.count_into(stream, start, stop, sampler.program, block, tally)
                meter.add(stop - start)
            return tally.counts

        return reduce(np.add, job.team.share(-(-replicates // chunk), count_chunks))

    # A kernel counts exp of a value's place on its axis, so the logarithms that are read are those places.
    places, errors = read_quantiles(count(job.progress), layout, job.p, replicates)
    if np.isnan(places + errors).any() and layout[:, SKIP_SPAN].any():
        layout[:, SKIP_SPAN] = 0  # the pilot misjudged which bins would matter
        places, errors = read_quantiles(count(None), layout, job.p, replicates)
    if np.isnan(places + errors).any():
        row, column = np.argwhere(np.isnan(places + errors))[0]
        raise LifepivotError(
            f"p = {job.p[column]} lies beyond the bins for {cases[row]}; use more replicates"
        )

    quantile, se, size = np.empty((3, *job.shape))
    for axis, rows in grouped(axes).items():
        quantile[rows] = axis.restored(places[rows])
        se[rows] = errors[rows] * axis.stretch(quantile[rows])
        size[rows] = axis.size(quantile[rows])
    return Solution.of_single_precision(quantile, se, size, replicates)
