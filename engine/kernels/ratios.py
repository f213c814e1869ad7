"""Pivotals that are one row over another, from a program of operations on a block's rows.

Ordered exponentials T are running sums of spacings, so nothing is sorted. The steps log2(T(i) / T(i - 1))
are taken once for all the schemes of an n, and distances and near numerators are running sums of them.
"""

from typing import NamedTuple

from lifepivot.engine.kernels.blocks import Block, Indices, Singles
from lifepivot.engine.kernels.elementary import exp2, log2, log2_growth, log2_uniform
from lifepivot.engine.kernels.jit import block_kernel, part
from lifepivot.engine.kernels.lanes import LANES, Lanes, filled, lanewise
from lifepivot.engine.kernels.memory import load, store
from lifepivot.engine.kernels.streams import Words, draw_words
from lifepivot.engine.kernels.tally import Tally, count

# What is done at a rank. With neither STEP nor REBASE, its spacing waits for the next step.
STEP = 1  # store the step from the base to here
REBASE = 2  # move the base here; with no STEP, only where no spacing is waiting
SPACING = 4  # store the spacing, and do no more
KEEP = 8  # first copy the base and the spacing to the next two free rows

# An operation is (kind, out, start, stop, extra), and most read the terms from `start` to `stop`.
RUNNING_SUMS = 0  # into the rows from `out` on; and unless `extra` is 0, their logarithms from there on
# These three make two weighted sums of the same terms, for the rows `out` and `extra`.
SUM = 1
ARITHMETIC = 2  # one over the sum
GEOMETRIC = 3  # one over 2 ** the sum
LOG_MIDDLE = 4  # of the rows `start` and `stop`
AMLE = 5  # one over it; pairs of terms from `stop` to `extra` are the ends of the gaps
GROWTH = 6  # the step from the row `start`, by the row `stop`
COUNT = 7  # the product of the rows `start` and `stop`, for the cell `out`


class Program(NamedTuple):
    waits: Singles  # (ranks drawn,) the mean of each spacing, times -ln 2
    marks: Indices  # (ranks drawn,)
    operations: Words  # (operations, 5)
    terms: Words  # (terms,) rows
    weights: Singles  # (terms, 2)


@part
def take_steps(program: Program, block: Block, width: int) -> None:
    """Turn each rank's words into what its mark asks for. The next two rows get the last base, and zero."""
    rows, base = block.rows, len(program.waits)
    excess, free = base + 1, base + 2
    for i in range(0, width, LANES):
        store(rows, base, i, filled(0.0))
        store(rows, excess, i, filled(0.0))
    # Each loop is kept short, so that the processor can overlap many of its turns.
    for rank in range(base):
        wait, mark = program.waits[rank], program.marks[rank] & ~KEEP
        for i in range(0, width, LANES):
            store(rows, rank, i, wait * log2_uniform(load(block.words, rank, i)))
        if program.marks[rank] & KEEP:
            for i in range(0, width, LANES):
                store(rows, free, i, load(rows, base, i))
                store(rows, free + 1, i, load(rows, rank, i))
            free += 2
        if mark == STEP | REBASE:
            for i in range(0, 0 if program.marks[rank - 1] & REBASE else width, LANES):
                store(rows, rank, i, load(rows, excess, i) + load(rows, rank, i))
                store(rows, excess, i, filled(0.0))
            for i in range(0, width, LANES):
                before, since = load(rows, base, i), load(rows, rank, i)
                store(rows, rank, i, log2_growth(before, since))
                store(rows, base, i, before + since)
        elif mark != SPACING:
            total = base if mark == REBASE else excess
            for i in range(0, width, LANES):
                store(rows, total, i, load(rows, total, i) + load(rows, rank, i))
            for i in range(0, width if mark == STEP else 0, LANES):
                store(rows, rank, i, log2_growth(load(rows, base, i), load(rows, excess, i)))
    for i in range(0, width, LANES):
        store(rows, excess, i, filled(0.0))


@lanewise
def _inverse_root(square: Lanes, linear: Lanes, quadratic: Lanes) -> Lanes:
    """One over the positive root of square * W**2 + linear * W - quadratic, spelt so that nothing cancels."""
    total, falling = (linear * linear + 4 * square * quadratic).sqrt() + abs(linear), linear < 0
    return falling.choose(2 * square, total) / falling.choose(total, 2 * quadratic)


@part
def perform(program: Program, at: int, rows: Singles, width: int) -> None:
    """Any operation but COUNT. A sum takes two vectors at a time, so that neither waits for the other."""
    operations, terms, weights = program.operations, program.terms, program.weights
    kind, out, start, stop, extra = (
        operations[at, 0],
        operations[at, 1],
        operations[at, 2],
        operations[at, 3],
        operations[at, 4],
    )
    if kind == RUNNING_SUMS:
        for i in range(0, width, LANES):
            total = filled(0.0)
            for term in range(stop - start):
                total = total + load(rows, terms[start + term], i)
                store(rows, out + term, i, total)
        for term in range(stop - start if extra else 0):
            for i in range(0, width, LANES):
                store(rows, extra + term, i, log2(load(rows, out + term, i)))
    elif kind == LOG_MIDDLE:
        for i in range(0, width, LANES):
            store(rows, out, i, log2(0.5 * (load(rows, start, i) + load(rows, stop, i))))
    elif kind == GROWTH:
        for i in range(0, width, LANES):
            store(rows, out, i, log2_growth(load(rows, start, i), load(rows, stop, i)))
    elif kind == AMLE:
        for i in range(0, width, LANES):
            # Measured from the last failure, which has much of the weight, the sum of squares cannot cancel.
            linear = mean = quadratic = filled(0.0)
            last = load(rows, terms[stop - 1], i)
            for term in range(start, stop):
                behind = last - load(rows, terms[term], i)
                weighted = weights[term, 1] * behind
                linear, mean = linear + weights[term, 0] * behind, mean + weighted
                quadratic = quadratic + weighted * behind
            quadratic = quadratic - mean * mean
            for term in range(stop, extra, 2):
                gap = load(rows, terms[term + 1], i) - load(rows, terms[term], i)
                quadratic = quadratic + weights[term, 0] * gap * gap
            store(rows, out, i, _inverse_root(weights[stop - 1, 0], linear, quadratic))
    else:
        for i in range(0, width, 2 * LANES):
            a = b = c = d = filled(0.0)
            for term in range(start, stop):
                left, right = load(rows, terms[term], i), load(rows, terms[term], i + LANES)
                a, b = a + weights[term, 0] * left, b + weights[term, 0] * right
                c, d = c + weights[term, 1] * left, d + weights[term, 1] * right
            if kind == ARITHMETIC:
                a, b, c, d = 1.0 / a, 1.0 / b, 1.0 / c, 1.0 / d
            elif kind == GEOMETRIC:
                a, b, c, d = exp2(0.0 - a), exp2(0.0 - b), exp2(0.0 - c), exp2(0.0 - d)
            store(rows, out, i, a)
            store(rows, out, i + LANES, b)
            store(rows, extra, i, c)
            store(rows, extra, i + LANES, d)


@block_kernel
def count_ratios(stream: Words, start: int, stop: int, program: Program, block: Block, tally: Tally) -> None:
    """Tally the replicates from `start`, where a run begins, to `stop`."""
    operations, width = program.operations, block.rows.shape[1] - LANES
    for first in range(start, stop, width):
        draw_words(stream, first, width, block.states, block.words)
        take_steps(program, block, width)
        for at in range(len(operations)):
            if operations[at, 0] == COUNT:
                count(
                    block,
                    operations[at, 2],
                    operations[at, 3],
                    first,
                    min(width, stop - first),
                    tally,
                    operations[at, 1],
                )
            else:
                perform(program, at, block.rows, width)
