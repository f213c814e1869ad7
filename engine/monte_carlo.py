"""Quantiles by plain simulation."""

from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np

from lifepivot.engine.blocks import Indices
from lifepivot.engine.histogram import Counts, place_bins, read_quantiles, resolution
from lifepivot.engine.samplers import Sampler, ratio_sampler, weibull_sampler
from lifepivot.engine.streams import BLOCKS_IN_A_RUN, Words
from lifepivot.engine.team import Meter, Progress, Team
from lifepivot.schemes.case import Case
from lifepivot.schemes.checks import Floats
from lifepivot.schemes.errors import LifepivotError
from lifepivot.schemes.pivotals import WEIBULL

# A few milliseconds: long beside a call from Python, short enough to balance threads and to stop.
_CHUNK_COST = 8_000_000


def simulate(
    cases: Sequence[Case], p: Floats, replicates: int, stream: Words, team: Team, progress: Progress | None
) -> tuple[Floats, Floats]:
    """Quantiles and standard errors, shape (cases, p), for cases of one scheme and one family."""
    sampler = weibull_sampler(cases) if cases[0].pivotal in WEIBULL else ratio_sampler(cases)
    bins, per_deviation = resolution(replicates)
    layout = _pilot_layout(sampler, stream, bins, per_deviation)
    run = BLOCKS_IN_A_RUN * sampler.width
    chunk = max(1, _CHUNK_COST // (sampler.cost * run)) * run
    meter = Meter(progress, replicates)

    def count_chunks(pieces: Iterator[int]) -> Counts:
        scratch = sampler.allocate()
        counts = np.zeros((len(cases), bins), np.uint32)
        for piece in pieces:
            start, stop = piece * chunk, min((piece + 1) * chunk, replicates)
            sampler.count_into(stream, start, stop, layout, counts, *scratch)
            meter.add(stop - start)
        return counts

    counts = reduce(np.add, team.share(-(-replicates // chunk), count_chunks))
    quantile, se = np.empty((2, len(cases), len(p)))
    read_quantiles(counts, layout, p, quantile, se)
    if np.isnan(se).any():
        case, at = np.argwhere(np.isnan(se))[0]
        raise LifepivotError(f"p = {p[at]} lies beyond the bins for {cases[case]}; use more replicates")
    return quantile, se


def _pilot_layout(sampler: Sampler, stream: Words, bins: int, per_deviation: int) -> Indices:
    """The first block, counted into a single bin, places the real ones."""
    parts, *state = sampler.allocate()
    layout, one_bin = np.zeros((len(parts.pairs), 2), np.int64), np.zeros((len(parts.pairs), 1), np.uint32)
    sampler.count_into(stream, 0, sampler.width, layout, one_bin, parts, *state)
    place_bins(parts.numerators, parts.inverses, parts.pairs, bins, per_deviation, layout)
    return layout
