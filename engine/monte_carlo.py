"""Quantiles by plain simulation: write a program, run it on every replicate, and read the counts."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import lru_cache, reduce

import numpy as np

from lifepivot.common.arrays import Floats, Words, expit, grouped, logit
from lifepivot.common.errors import LifepivotError
from lifepivot.engine.fit_programs import fit_sampler
from lifepivot.engine.kernels.bins import SHIFT, SKIP_FROM, SKIP_SPAN, Tally, centre_bins, read_bins
from lifepivot.engine.kernels.streams import RUN
from lifepivot.engine.ratio_programs import LARGEST_SHARED_N, Sampler, exponential_sampler, weibull_sampler
from lifepivot.engine.work.compiler import require_compiler
from lifepivot.engine.work.job import Job, Solution, simulate, stream_for
from lifepivot.engine.work.team import Meter, Progress
from lifepivot.schemes.case import Case
from lifepivot.schemes.pivotals.definition import Pivotal
from lifepivot.schemes.pivotals.exponential import ExponentialPivotal
from lifepivot.schemes.pivotals.fitted import FittedPivotal
from lifepivot.schemes.pivotals.weibull import WeibullPivotal

_FEWEST_BINS = 4096
_BINS_IN_A_DEVIATION = 48  # at the least; a deviation is that of ln U
_PILOT_ERRORS = 4
_LEAST_SKIPPED = 0.6  # of the values; below this, counting them all is faster

# The one place that knows which program suits which kind of pivotal.
_SAMPLERS: dict[type[Pivotal], Callable[[Sequence[Case]], Sampler]] = {
    WeibullPivotal: weibull_sampler,
    ExponentialPivotal: exponential_sampler,
    FittedPivotal: fit_sampler,
}

_CASES_AT_ONCE = 640  # bounds the memory of the bins
# In units of a sampler's cost: ten milliseconds, which is soon enough to stop; and a fifth of one.
_LONGEST_CHUNK = 60_000_000
_SHORTEST_CHUNK = 1_200_000
_PILOT = 1024


def bin_count(replicates: int, curvatures: Floats) -> int:
    """For cells whose axes have these curvatures. Spare bins lie at the ends, and change no result."""
    return _FEWEST_BINS * int(_fineness(replicates, curvatures).max())


def place_bins(pilot: Words, p: Floats, replicates: int, curvatures: Floats) -> Words:
    """A layout that centres each cell's bins on its pilot, the bits of some values, shape (cells, values).

    Where p leaves a long stretch of bins that no quantile will be read from, those are not filled.
    """
    layout = np.zeros((len(pilot), 4), np.uint32)
    bins_in_a_deviation = _BINS_IN_A_DEVIATION * _fineness(replicates, curvatures)
    centre_bins(pilot, bins_in_a_deviation, bin_count(replicates, curvatures), layout)
    size = pilot.shape[1]
    if stretch := _unread_ranks(tuple(p.tolist()), replicates, size):
        first, last = stretch
        shift = layout[:, SHIFT].astype(np.int64)
        ordered = np.sort(pilot)
        low = (ordered[:, first - 1] >> shift) + 1 if first else np.zeros_like(shift)
        high = (ordered[:, last - 1] if last <= size else 2**31 - 1) >> shift
        layout[:, SKIP_FROM] = low << shift
        layout[:, SKIP_SPAN] = np.maximum(high - low, 0) << shift
    return layout


def read_quantiles(counts: Words, layout: Words, p: Floats, replicates: int) -> tuple[Floats, Floats]:
    """ln quantile and its standard error, shape (cells, p); NaN where the bins cannot tell. Spends `counts`.

    The se is the binomial one times the slope.
    """
    logits, logit_se = _readings(p, replicates)
    order = logits.argsort(axis=None)
    in_order = np.empty((len(counts), logits.size))
    read_bins(counts, layout, logits.ravel()[order], replicates, in_order)
    below, at, above = in_order.T[order.argsort()].reshape(3, len(p), -1).transpose(0, 2, 1)
    return at, logit_se * (above - below) / (logits[2] - logits[0])


def _fineness(replicates: int, curvatures: Floats) -> Floats:
    # Interpolation errs as the square of a bin's width, and sampling as one over the root of the replicates.
    return np.asarray(2 ** np.ceil(np.log2(curvatures * (replicates / 2**24) ** 0.25)).clip(0))


def _readings(p: Floats, replicates: int) -> tuple[Floats, Floats]:
    """The logits at which the curve is read, shape (3, p): below, at and above each p. And their se."""
    logit_se = 1 / np.sqrt(replicates * p * (1 - p))
    reach = np.maximum(0.2, 3 * logit_se)
    return logit(p) + reach * np.array([[-1], [0], [1]]), logit_se


@lru_cache(maxsize=16)
def _unread_ranks(p: tuple[float, ...], replicates: int, size: int) -> tuple[int, int] | None:
    """The ranks in a pilot of this size between which nothing will be read, if they are far enough apart."""
    below, _, above = size * expit(_readings(np.sort(p), replicates)[0])

    def margin(rank: Floats) -> Floats:
        return np.asarray(_PILOT_ERRORS * np.sqrt(rank * (1 - rank / size)) + 3)

    starts = np.append(0, np.maximum.accumulate(np.ceil(above + margin(above))))
    ends = np.append(np.minimum.accumulate(np.floor(below - margin(below))[::-1])[::-1], size + 1)
    best = int((ends - starts).argmax())
    if ends[best] - starts[best] < _LEAST_SKIPPED * size:
        return None
    return int(starts[best]), int(ends[best])


def solve(job: Job) -> Solution:
    """For cases of one kind, distribution and lineage."""
    require_compiler()
    found = Solution.empty(job.shape)
    meter = Meter(job.progress, len(job.cases))
    for rows in _batches(job.cases):
        batch = job.part(rows, meter.part(len(rows)))
        found.fill(rows, simulate(batch, _count))
    return found


def program_shared_by(case: Case) -> Hashable:
    is_lone = isinstance(case.definition, WeibullPivotal) and case.scheme.n > LARGEST_SHARED_N
    return type(case.definition).__name__, case.dist, case.scheme if is_lone else case.scheme.lineage


def _batches(cases: Sequence[Case]) -> Iterator[list[int]]:
    """The cases that are to share a program."""
    size = int(_CASES_AT_ONCE / max(case.axis.curvature for case in cases))
    for rows in grouped(map(program_shared_by, cases)).values():
        yield from (rows[at : at + size] for at in range(0, len(rows), size))


def sampler_for(cases: Sequence[Case]) -> Sampler:
    return _SAMPLERS[type(cases[0].definition)](cases)


def _chunk_ends(replicates: int, cost: int, threads: int) -> list[int]:
    """Long chunks leave the interpreter to other threads. The last are short, so that all end together."""
    ends = [0]
    while (left := replicates - ends[-1]) > 0:
        size = max(min(left // threads, _LONGEST_CHUNK // cost), _SHORTEST_CHUNK // cost)
        ends.append(min(ends[-1] + max(size // RUN, 1) * RUN, replicates))
    return ends


def _count(job: Job, replicates: int, number: int) -> Solution:
    """Each round's `number` has random numbers of its own."""
    stream = stream_for(job.settings.seed, job.cases[0].scheme.lineage, f"mc {number}")
    cases = job.cases
    sampler = sampler_for(cases)
    axes = [case.axis for case in cases]
    curvatures = np.array([axis.curvature for axis in axes])
    pilot = np.ascontiguousarray(sampler.values(stream, 0, _PILOT)).view(np.uint32)
    layout = place_bins(pilot, job.p, replicates, curvatures)

    def count(progress: Progress | None) -> Words:
        ends = _chunk_ends(replicates, sampler.cost, job.team.threads)
        meter = Meter(progress, replicates)

        def count_chunks(pieces: Iterator[int]) -> Words:
            block = sampler.block()
            tally = Tally(layout, np.zeros((len(cases), bin_count(replicates, curvatures)), np.uint32))
            for piece in pieces:
                start, stop = ends[piece : piece + 2]
                sampler.count_into(stream, start, stop, sampler.program, block, tally)
                meter.add(stop - start)
            return tally.counts

        return reduce(np.add, job.team.share(len(ends) - 1, count_chunks))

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
