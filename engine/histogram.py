"""Quantiles from counts in fine bins, in place of a sort: constant memory, and counts add in any order."""

from functools import lru_cache

import numpy as np

from lifepivot.common.arrays import Floats, Words, expit, logit
from lifepivot.engine.kernels.bins import centre_bins, read_bins
from lifepivot.engine.kernels.tally import SHIFT, SKIP_FROM, SKIP_SPAN

_FEWEST_BINS = 4096
_BINS_IN_A_DEVIATION = 48  # at the least; a deviation is that of ln U
_PILOT_ERRORS = 4
_LEAST_SKIPPED = 0.6  # of the values; below this, counting them all is faster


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
