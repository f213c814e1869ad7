"""Quantiles from counts in fine bins, in place of a sort: constant memory, and counts add in any order."""

import numpy as np

from lifepivot.engine.kernels.streams import Words
from lifepivot.engine.kernels.tally import FIRST_BIN, SHIFT, SKIP_FROM, SKIP_SPAN
from lifepivot.schemes.checks import Floats

_BINS, _BINS_IN_A_DEVIATION = 4096, 48  # at the least; a deviation is that of ln U
_PILOT_ERRORS = 4
_LEAST_SKIPPED = 0.6  # of the values; below this, counting them all is faster


def _fineness(replicates: int, bends: Floats) -> Floats:
    # Interpolation errs as the square of a bin's width, and sampling as one over the root of the replicates.
    return np.asarray(2 ** np.ceil(np.log2(bends * (replicates / 2**24) ** 0.25)).clip(0))


def bin_count(replicates: int, bends: Floats) -> int:
    """For cells whose axes have these `bends`. Spare bins lie at the ends, and change no result."""
    return _BINS * int(_fineness(replicates, bends).max())


def place_bins(pilot: Words, p: Floats, replicates: int, bends: Floats) -> Words:
    """A layout that centres each cell's bins on its pilot, the bits of some values, shape (cells, values).

    Where p leaves a long stretch of bins that no quantile will be read from, those are not filled.
    """
    bins, per_deviation = bin_count(replicates, bends), _BINS_IN_A_DEVIATION * _fineness(replicates, bends)
    # In whole numbers, so that a cell's sums are the same beside any other cells.
    coarse = (pilot.astype(np.int64) - pilot[:, :1]) >> 6
    mean = coarse.sum(axis=1) / pilot.shape[1]
    deviation = 64 * np.sqrt(np.einsum("ij,ij->i", coarse, coarse) / pilot.shape[1] - mean**2)
    shift = np.log2(np.maximum(deviation / per_deviation, 1)).astype(np.int64)
    centre = (64 * mean).astype(np.int64) + pilot[:, 0] >> shift
    layout = np.zeros((len(pilot), 4), np.int64)
    layout[:, SHIFT], layout[:, FIRST_BIN] = shift, np.maximum(centre - bins // 2, 0)
    if stretch := _unread_ranks(p, replicates, pilot.shape[1]):
        ordered = np.pad(np.sort(pilot), ((0, 0), (1, 1)), constant_values=(0, 2**31 - 1))
        low, high = (ordered[:, stretch].T >> shift) + [[1], [0]]
        low, high = np.where(stretch[0], low, 0), np.maximum(low, high)
        layout[:, SKIP_FROM], layout[:, SKIP_SPAN] = low << shift, high - low << shift
    return layout.astype(np.uint32)


def _logits(p: Floats, replicates: int) -> tuple[Floats, Floats]:
    """Where the curve is read, shape (3, p): at each p and to either side. And the se of logit p."""
    logit_se = 1 / np.sqrt(replicates * p * (1 - p))
    return np.log(p / (1 - p)) + np.maximum(0.2, 3 * logit_se) * np.array([[-1], [0], [1]]), logit_se


def _unread_ranks(p: Floats, replicates: int, size: int) -> list[int]:
    """The ranks in a pilot of this size between which nothing will be read, if they are far enough apart."""
    below, _, above = size / (1 + np.exp(-_logits(np.sort(p), replicates)[0]))

    def margin(rank: Floats) -> Floats:
        return np.asarray(_PILOT_ERRORS * np.sqrt(rank * (1 - rank / size)) + 3)

    starts = np.append(0, np.maximum.accumulate(np.ceil(above + margin(above))))
    ends = np.append(np.minimum.accumulate(np.floor(below - margin(below))[::-1])[::-1], size + 1)
    best = int((ends - starts).argmax())
    return [int(starts[best]), int(ends[best])] * bool(ends[best] - starts[best] >= _LEAST_SKIPPED * size)


def read_quantiles(counts: Words, layout: Words, p: Floats, replicates: int) -> tuple[Floats, Floats]:
    """ln quantile and its standard error, shape (cells, p); NaN where the bins cannot tell. Spends `counts`.

    Within a bin, ln U is taken as straight in logit p. The se is the binomial one times the slope.
    """
    cells, bins = np.arange(len(counts))[:, None, None], counts.shape[1]
    shift, first, skip_from, skip_span = layout.astype(np.int64).T[:, :, None, None]
    skipped, unskipped = (
        ((edge >> shift) - first).clip(0, bins - 1) for edge in (skip_from, skip_from + skip_span)
    )
    counts[cells, skipped] += (replicates - counts.sum(axis=1, dtype=np.uint32))[:, None, None]
    totals = np.cumsum(counts, axis=1, dtype=np.uint32, out=counts).ravel()
    logits, logit_se = _logits(p, replicates)
    ranks = np.minimum(replicates / (1 + np.exp(-logits)), replicates - 1).astype(np.uint32)
    place = cells * bins + np.zeros(ranks.shape, np.intp)
    for power in reversed(range(bins.bit_length() - 1)):  # bisection for the first total above each rank
        place += (totals[place + (1 << power) - 1] <= ranks).astype(np.intp) << power
    slot = place - cells * bins
    start, end = (
        np.log(np.maximum(below, 0.5) / np.maximum(replicates - below, 0.5))
        for below in (totals[place - 1].astype(float), totals[place].astype(float))
    )
    with np.errstate(all="ignore"):
        left, right = (
            np.log(((first + at) << shift).astype(np.uint32).view(np.float32), dtype=float)
            for at in (slot, slot + 1)
        )
        logs = left + (right - left) * (logits - start) / (end - start)
    logs[(slot == 0) | (slot == bins - 1) | ((slot >= skipped) & (slot < unskipped))] = np.nan
    return logs[:, 1], logit_se * (logs[:, 2] - logs[:, 0]) / (logits[2] - logits[0])
