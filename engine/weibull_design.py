"""A scheme and its scale estimates as the flat arrays that the Weibull kernels read and write."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lifepivot.engine.blocks import Indices, rows, word_rows
from lifepivot.engine.elementary import LN2, Singles
from lifepivot.engine.streams import Words
from lifepivot.schemes.exponential import spacings
from lifepivot.schemes.pivotals import WEIBULL
from lifepivot.schemes.scheme import Scheme
from lifepivot.schemes.weibull import Amle, gap_starts

ARITHMETIC, GEOMETRIC, AMLE = range(3)


class Design(NamedTuple):
    waits: Singles  # (ranks drawn,) the mean of each spacing, times ln 2
    ranks: Indices  # the observed ranks
    gaps: Indices  # positions in `ranks` after which a gap opens
    kinds: Indices  # (scales,) ARITHMETIC, GEOMETRIC or AMLE
    weights: Singles  # (scales, 3, distances); a mean uses [:, 0] alone


class Block(NamedTuple):
    """Scratch space for one block of replicates; the last axis of each array is the replicate."""

    words: Words  # (ranks drawn,) the uniform draws
    distances: Singles  # (1 + distances,) row 0 is the first observed rank's own, zero
    scales: Singles  # (scales,) W over ln 2
    last_time: Singles  # the exponential order statistic at the last observed rank
    scratch: Singles  # (3,)


def design_for(scheme: Scheme, pivotals: Sequence[str], ranks_drawn: int) -> Design:
    ranks = np.array(scheme.ranks)
    gaps = gap_starts(ranks)
    kinds = np.empty(len(pivotals), np.int64)
    weights = np.zeros((len(pivotals), 3, len(ranks) - 1 + len(gaps)), np.float32)
    for index, name in enumerate(pivotals):
        scale = WEIBULL[name].scale(scheme)
        if isinstance(scale, Amle):
            kinds[index] = AMLE
            _pack_amle(scale, weights[index])
        else:
            kinds[index] = GEOMETRIC if scale.geometric else ARITHMETIC
            weights[index, 0] = scale.weights
    return Design((LN2 * spacings(scheme.n, 1, ranks_drawn)).astype(np.float32), ranks, gaps, kinds, weights)


def _pack_amle(scale: Amle, out: Singles) -> None:
    """Constants for Welford's running weighted mean and sum of squares, which cannot cancel."""
    total = np.cumsum(scale.curvature)
    later = len(total) - 1
    out[0, :later] = (scale.intercept - scale.intercept.sum() * scale.curvature / total[-1])[1:]
    out[1, :later] = scale.curvature[1:] / total[1:]
    out[2, :later] = scale.curvature[1:] * total[:-1] / total[1:]
    out[2, later:] = scale.coupling


def block_for(design: Design, width: int) -> Block:
    scales, _, distances = design.weights.shape
    words = word_rows(len(design.waits), width)
    return Block(
        words=words,
        # A distance overwrites a word that has been used, so that more of the block stays in cache.
        distances=words[: 1 + distances].view(np.float32),
        scales=rows(scales, width),
        last_time=rows(1, width)[0],
        scratch=rows(3, width),
    )
