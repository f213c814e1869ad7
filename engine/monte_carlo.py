"""Quantiles by plain simulation."""

from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np

from lifepivot.engine.fit_programs import fit_sampler
from lifepivot.engine.histogram import bin_count, place_bins, read_quantiles
from lifepivot.engine.kernels.streams import RUN, Words
from lifepivot.engine.kernels.tally import SKIP_SPAN, Tally
from lifepivot.engine.programs import Sampler, ratio_sampler, weibull_sampler
from lifepivot.engine.team import Meter, Progress, Team
from lifepivot.schemes.case import Case
from lifepivot.schemes.checks import Floats
from lifepivot.schemes.errors import LifepivotError
from lifepivot.schemes.pivotals import WEIBULL

# A millisecond or two: long beside a call from Python, short enough to balance threads and to stop.
_CHUNK_COST = 3_000_000
_PILOT = 1024


def simulate(
    cases: Sequence[Case], p: Floats, replicates: int, stream: Words, team: Team, progress: Progress | None
) -> tuple[Floats, Floats]:
    """Quantiles and standard errors, shape (cases, p), for cases that share a sample."""
    family = (
        weibull_sampler if cases[0].pivotal in WEIBULL else fit_sampler if cases[0].dist else ratio_sampler
    )
    sampler, bends = family(cases), np.array([case.axis.bend for case in cases])
    layout = place_bins(sampler.values(stream, len(cases), _PILOT), p, replicates, bends)

    def read(progress: Progress | None) -> tuple[Floats, Floats]:
        counts = _counts(sampler, layout, bin_count(replicates, bends), replicates, stream, team, progress)
        return read_quantiles(counts, layout, p, replicates)

    logs, se = read(progress)
    if np.isnan(logs + se).any() and layout[:, SKIP_SPAN].any():
        layout[:, SKIP_SPAN] = 0  # the pilot misjudged which bins would matter
        logs, se = read(None)
    if np.isnan(logs + se).any():
        case, at = np.argwhere(np.isnan(logs + se))[0]
        raise LifepivotError(f"p = {p[at]} lies beyond the bins for {cases[case]}; use more replicates")
    # The kernels count exp of a value's place on its axis.
    quantile = np.array([case.axis.restored(row) for case, row in zip(cases, logs, strict=True)])
    return quantile, se * np.hypot(quantile, [[case.axis.unit] for case in cases])


def _counts(
    sampler: Sampler,
    layout: Words,
    bins: int,
    replicates: int,
    stream: Words,
    team: Team,
    progress: Progress | None,
) -> Words:
    chunk, meter = max(1, _CHUNK_COST // (sampler.cost * RUN)) * RUN, Meter(progress, replicates)

    def count_chunks(pieces: Iterator[int]) -> Words:
        block, tally = sampler.block(), Tally(layout, np.zeros((len(layout), bins), np.uint32))
        for piece in pieces:
            start, stop = piece * chunk, min((piece + 1) * chunk, replicates)
            sampler.count_into(stream, start, stop, sampler.program, block, tally)
            meter.add(stop - start)
        return tally.counts

    return reduce(np.add, team.share(-(-replicates // chunk), count_chunks))
