"""Quantiles from counts in fine bins, in place of a sort: constant memory, and counts add in any order."""

import numpy as np

from lifepivot.engine.kernels.streams import Words
from lifepivot.engine.kernels.tally import FIRST_BIN, SHIFT, SKIP_FROM, SKIP_SPAN
from lifepivot.schemes.arrays import Floats, Indices, expit, logit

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
    size = pilot.shape[1]
    # In whole numbers, so that a cell's sums are the same beside any other cells.
    coarse = (pilot.astype(np.int64) - pilot[:, :1]) >> 6
    mean = coarse.sum(axis=1) / size
    deviation = 64 * np.sqrt(np.einsum("ij,ij->i", coarse, coarse) / size - mean**2)
    widest_bin = deviation / (_BINS_IN_A_DEVIATION * _fineness(replicates, curvatures))
    shift = np.log2(np.maximum(widest_bin, 1)).astype(np.int64)
    middle_bin = ((64 * mean).astype(np.int64) + pilot[:, 0]) >> shift
    layout = np.zeros((len(pilot), 4), np.int64)
    layout[:, SHIFT] = shift
    layout[:, FIRST_BIN] = np.maximum(middle_bin - bin_count(replicates, curvatures) // 2, 0)

    if stretch := _unread_ranks(p, replicates, size):
        first, last = stretch
        ordered = np.sort(pilot)
        low = (ordered[:, first - 1] >> shift) + 1 if first else np.zeros_like(shift)
        high = (ordered[:, last - 1] if last <= size else 2**31 - 1) >> shift
        layout[:, SKIP_FROM] = low << shift
        layout[:, SKIP_SPAN] = np.maximum(high - low, 0) << shift
    return layout.astype(np.uint32)


def read_quantiles(counts: Words, layout: Words, p: Floats, replicates: int) -> tuple[Floats, Floats]:
    """ln quantile and its standard error, shape (cells, p); NaN where the bins cannot tell. Spends `counts`.

    Within a bin, ln U is taken as straight in logit p. The se is the binomial one times the slope.
    """
    bins = counts.shape[1]
    # From here on, arrays run over (cells, the three readings of a p, p).
    cells = np.arange(len(counts))[:, None, None]
    shift, first_bin, skip_from, skip_span = layout.astype(np.int64).T[:, :, None, None]
    first_skipped = ((skip_from >> shift) - first_bin).clip(0, bins - 1)
    after_skipped = (((skip_from + skip_span) >> shift) - first_bin).clip(0, bins - 1)
    counts[cells, first_skipped] += (replicates - counts.sum(axis=1, dtype=np.uint32))[:, None, None]
    totals = np.cumsum(counts, axis=1, dtype=np.uint32, out=counts)

    logits, logit_se = _readings(p, replicates)
    ranks = np.minimum(replicates * expit(logits), replicates - 1).astype(np.uint32)
    found = _first_above(totals, ranks)

    def logit_below(bin: Indices) -> Floats:
        below = totals[cells, bin - 1].astype(float)
        return np.log(np.maximum(below, 0.5) / np.maximum(replicates - below, 0.5))

    def log_edge(bin: Indices) -> Floats:
        return np.log(((first_bin + bin) << shift).astype(np.uint32).view(np.float32), dtype=float)

    with np.errstate(all="ignore"):
        start = logit_below(found)
        left = log_edge(found)
        logs = left + (log_edge(found + 1) - left) * (logits - start) / (logit_below(found + 1) - start)
    is_open = (found == 0) | (found == bins - 1)
    logs[is_open | ((found >= first_skipped) & (found < after_skipped))] = np.nan
    slope = (logs[:, 2] - logs[:, 0]) / (logits[2] - logits[0])
    return logs[:, 1], logit_se * slope


def _fineness(replicates: int, curvatures: Floats) -> Floats:
    # Interpolation errs as the square of a bin's width, and sampling as one over the root of the replicates.
    return np.asarray(2 ** np.ceil(np.log2(curvatures * (replicates / 2**24) ** 0.25)).clip(0))


def _readings(p: Floats, replicates: int) -> tuple[Floats, Floats]:
    """The logits at which the curve is read, shape (3, p): below, at and above each p. And their se."""
    logit_se = 1 / np.sqrt(replicates * p * (1 - p))
    reach = np.maximum(0.2, 3 * logit_se)
    return logit(p) + reach * np.array([[-1], [0], [1]]), logit_se


def _unread_ranks(p: Floats, replicates: int, size: int) -> tuple[int, int] | None:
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


def _first_above(totals: Words, ranks: Words) -> Indices:
    """For each cell and rank, the first bin whose running total is above it. Bins are a power of two."""
    cells, bins = totals.shape
    flat = totals.ravel()
    starts = bins * np.arange(cells)[:, None, None]
    found = starts + np.zeros(ranks.shape, np.intp)
    step = bins // 2
    while step:
        found += step * (flat[found + (step - 1)] <= ranks)
        step //= 2
    return found - starts
