"""From uniform words to the parts of the Weibull pivotals. `tests/naive.py` is the slow twin.

Ordered exponentials T are running sums of spacings, so nothing is sorted. A difference of logs is
taken as log1p(excess / T): two close logs would subtract to zero in single precision. Logs are to
base 2, in the numerator and in W alike, so the base cancels in U.
"""

import numpy as np
from numpy import float32

from lifepivot.engine.blocks import Indices, lanes, log2_uniform, weighted_sum
from lifepivot.engine.elementary import HALF, ONE, ZERO, Singles, exp2, log2, log2_sum
from lifepivot.engine.jit import block_kernel
from lifepivot.engine.streams import Words
from lifepivot.engine.weibull_design import AMLE, ARITHMETIC, GEOMETRIC, Block, Design


@block_kernel
def add_spacings(words: Words, waits: Singles, after: int, until: int, time: Singles) -> None:
    """Move `time` on from rank `after` to rank `until`."""
    for rank in range(after, until):
        wait = waits[rank]
        for i in range(lanes(len(time))):
            time[i] -= wait * log2_uniform(words[rank, i])


@block_kernel
def log_growth(excess: Singles, inverse_time: Singles, out: Singles) -> None:
    """log2(time + excess) - log2(time)."""
    for i in range(lanes(len(out))):
        out[i] = log2_sum(ONE, excess[i] * inverse_time[i])


@block_kernel
def observe(design: Design, block: Block) -> None:
    """Turn `block.words` into `block.scales` and `block.last_time`, using up the observed ranks' words."""
    _measure_distances(design, block)
    distances = block.distances[1:]
    for index, kind in enumerate(design.kinds):
        if kind == ARITHMETIC:
            weighted_sum(distances, design.weights[index, 0], block.scales[index])
        elif kind == AMLE:
            _amle(block.distances, design.weights[index], design.gaps, block.scratch, block.scales[index])
    logs_taken = False
    for index, kind in enumerate(design.kinds):
        if kind == GEOMETRIC:
            if not logs_taken:
                _take_logs(distances)
                logs_taken = True
            out = block.scales[index]
            weighted_sum(distances, design.weights[index, 0], out)
            for i in range(lanes(len(out))):
                out[i] = exp2(out[i])


@block_kernel
def _measure_distances(design: Design, block: Block) -> None:
    ranks, distances, time = design.ranks, block.distances, block.last_time
    inverse_first, excess = block.scratch[0], block.scratch[1]
    time[:] = ZERO
    add_spacings(block.words, design.waits, 0, ranks[0], time)
    for i in range(lanes(len(time))):
        inverse_first[i] = ONE / time[i]
    excess[:] = ZERO
    distances[0, :] = ZERO
    for at in range(1, len(ranks)):
        add_spacings(block.words, design.waits, ranks[at - 1], ranks[at], excess)
        log_growth(excess, inverse_first, distances[at])
    for i in range(lanes(len(time))):
        time[i] += excess[i]
    for gap, at in enumerate(design.gaps):
        middle, low, high = distances[len(ranks) + gap], distances[at], distances[at + 1]
        for i in range(lanes(len(time))):
            middle[i] = HALF * (low[i] + high[i])


@block_kernel
def _take_logs(values: Singles) -> None:
    for row in range(len(values)):
        for i in range(lanes(values.shape[1])):
            values[row, i] = log2(values[row, i])


@block_kernel
def _amle(distances: Singles, constants: Singles, gaps: Indices, scratch: Singles, out: Singles) -> None:
    """The positive root of failures * W**2 + linear * W - quadratic."""
    failures = len(distances) - len(gaps)
    linear, mean, quadratic = scratch[0], scratch[1], scratch[2]
    weighted_sum(distances[1:], constants[0, : failures - 1], linear)
    mean[:] = ZERO
    quadratic[:] = ZERO
    for at in range(1, failures):
        share, weight, distance = constants[1, at - 1], constants[2, at - 1], distances[at]
        for i in range(lanes(len(out))):
            deviation = distance[i] - mean[i]
            mean[i] += share * deviation
            quadratic[i] += weight * deviation * deviation
    for gap, at in enumerate(gaps):
        coupling, low, high = constants[2, failures - 1 + gap], distances[at], distances[at + 1]
        for i in range(lanes(len(out))):
            quadratic[i] += coupling * (high[i] - low[i]) * (high[i] - low[i])
    twice = float32(2 * failures)
    for i in range(lanes(len(out))):
        # Of the two spellings of the root, take the one that adds.
        total = np.sqrt(linear[i] * linear[i] + (twice + twice) * quadratic[i]) + abs(linear[i])
        falling = linear[i] < ZERO
        out[i] = (total if falling else quadratic[i] + quadratic[i]) / (twice if falling else total)
