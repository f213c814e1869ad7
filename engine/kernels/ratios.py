"""Pivotals that are one row over another, from a program of operations on a block's rows.

One replicate, from its draw to its bin:

1. `draw_words` gives each rank a random word, and `draw_spacings` makes an exponential spacing of it.
2. The ordered exponentials T are running sums of spacings, so nothing is sorted. `take_steps` replaces
   each spacing by the step log2(T(i) / T(i - 1)), once for all the schemes of an n.
3. `perform` makes distances and numerators as running sums of steps, and one over W from the distances.
4. `count` multiplies a numerator by one over W, and adds one to the bin of the product.

`engine/ratio_programs.py` writes the programs.
"""

from typing import Any, NamedTuple

import numpy as np

from lifepivot.common.arrays import Words
from lifepivot.engine.kernels.bins import Tally, count
from lifepivot.engine.kernels.elementary import exp2, log2, log2_growth, log2_uniform
from lifepivot.engine.kernels.jit import block_kernel, stage
from lifepivot.engine.kernels.lanes import LANES, Lanes, filled, lanewise
from lifepivot.engine.kernels.memory import Block, Singles, load, store
from lifepivot.engine.kernels.streams import draw_words

# What becomes of a rank's spacing. The *base* is T at the last rank that was stepped to, and the *excess*
# is the sum of the spacings since then.
SPACING = 0  # it stays in its row
START = 1  # it joins the base: this rank is the first observed one, or before it
SKIP = 2  # it joins the excess
REACH = 3  # it joins the excess, and its row gets the step from the base, which stays where it is
STEP = 4  # its row gets the step from the base, which moves here
STEP_OVER_SKIPPED = 5  # the same, where there is an excess

RANK = np.dtype(
    [
        ("wait", np.float32),  # the mean of the spacing, times -ln 2
        ("action", np.uint32),
        ("copy", np.uint32),  # unless 0: this row gets the base before the action, and the next the spacing
    ]
)

# The kinds of operation. Each is explained at the method of `RatioWriter` that emits it.
RUNNING_SUMS, LOGARITHMS, LOG_MIDDLE, GROWTH, SUMS, INVERSE_MEANS, INVERSE_GEOMETRIC, INVERSE_AMLE = range(8)
COUNT = 8


class Operation(NamedTuple):
    """A kind uses only some of the fields."""

    kind: int
    out: int = 0  # a row, or the first of several; for COUNT, the cell
    left: int = 0  # two rows to read
    right: int = 0
    start: int = 0  # the terms to read
    stop: int = 0
    gaps: int = 0  # the pairs of terms after those, which are the ends of gaps


OPERATION = np.dtype([(name, np.uint32) for name in Operation._fields])


class Program(NamedTuple):
    ranks: Any  # (ranks drawn,) of RANK. Each has the row of its own number, counted from 0
    base: int  # the row of the base
    excess: int  # the row of the excess, which is zero once the steps are taken
    operations: Any  # of OPERATION
    terms: Words  # (terms,) rows
    weights: Singles  # (terms, 2)


@stage
def draw_spacings(program: Program, block: Block, width: int) -> None:
    for rank in range(len(program.ranks)):
        wait = program.ranks[rank].wait
        for i in range(0, width, LANES):
            store(block.rows, rank, i, wait * log2_uniform(load(block.words, rank, i)))


@stage
def take_steps(program: Program, rows: Singles, width: int) -> None:
    """Carry out each rank's action. Each loop is short, so that the processor overlaps many of its turns."""
    base = program.base
    excess = program.excess
    for i in range(0, width, LANES):
        store(rows, base, i, filled(0.0))
        store(rows, excess, i, filled(0.0))
    for rank in range(len(program.ranks)):
        action = program.ranks[rank].action
        copy = np.intp(program.ranks[rank].copy)
        if copy:
            for i in range(0, width, LANES):
                store(rows, copy, i, load(rows, base, i))
                store(rows, copy + 1, i, load(rows, rank, i))
        if action == STEP_OVER_SKIPPED:
            for i in range(0, width, LANES):
                store(rows, rank, i, load(rows, excess, i) + load(rows, rank, i))
                store(rows, excess, i, filled(0.0))
        if action >= STEP:
            for i in range(0, width, LANES):
                before = load(rows, base, i)
                since = load(rows, rank, i)
                store(rows, rank, i, log2_growth(before, since))
                store(rows, base, i, before + since)
        elif action != SPACING:
            total = base if action == START else excess
            for i in range(0, width, LANES):
                store(rows, total, i, load(rows, total, i) + load(rows, rank, i))
        if action == REACH:
            for i in range(0, width, LANES):
                store(rows, rank, i, log2_growth(load(rows, base, i), load(rows, excess, i)))
    for i in range(0, width, LANES):
        store(rows, excess, i, filled(0.0))


@stage
def _two_sums(program: Program, operation: Any, rows: Singles, width: int) -> None:
    """Two vectors are taken at a time, so that neither waits for the other."""
    terms = program.terms
    weights = program.weights
    kind = operation.kind
    out = np.intp(operation.out)
    start = operation.start
    stop = operation.stop
    for i in range(0, width, 2 * LANES):
        first = first_next = second = second_next = filled(0.0)
        for term in range(start, stop):
            value = load(rows, terms[term], i)
            value_next = load(rows, terms[term], i + LANES)
            first = first + weights[term, 0] * value
            first_next = first_next + weights[term, 0] * value_next
            second = second + weights[term, 1] * value
            second_next = second_next + weights[term, 1] * value_next
        sums = first, first_next, second, second_next
        if kind == INVERSE_MEANS:
            sums = _inverses(sums)
        elif kind == INVERSE_GEOMETRIC:
            sums = _inverse_powers(sums)
        store(rows, out, i, sums[0])
        store(rows, out, i + LANES, sums[1])
        store(rows, out + 1, i, sums[2])
        store(rows, out + 1, i + LANES, sums[3])


@lanewise
def _inverses(values: tuple[Lanes, ...]) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    return tuple(1 / each for each in values)  # type: ignore[return-value]


@lanewise
def _inverse_powers(values: tuple[Lanes, ...]) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    return tuple(exp2(0.0 - each) for each in values)  # type: ignore[return-value]


@lanewise
def _inverse_root(square: Lanes, linear: Lanes, quadratic: Lanes) -> Lanes:
    """One over the positive root of square * W**2 + linear * W - quadratic, spelt so that nothing cancels."""
    total = (linear * linear + 4 * square * quadratic).sqrt() + abs(linear)
    is_falling = linear < 0
    return is_falling.choose(2 * square, total) / is_falling.choose(total, 2 * quadratic)


@stage
def _inverse_amle(program: Program, operation: Any, rows: Singles, width: int) -> None:
    """Measured from the last failure, which has much of the weight, the sum of squares cannot cancel."""
    terms = program.terms
    weights = program.weights
    last_term = np.intp(operation.stop) - 1
    for i in range(0, width, LANES):
        linear = mean = quadratic = filled(0.0)
        last = load(rows, terms[last_term], i)
        for term in range(operation.start, last_term):
            behind = last - load(rows, terms[term], i)
            weighted = weights[term, 1] * behind
            linear = linear + weights[term, 0] * behind
            mean = mean + weighted
            quadratic = quadratic + weighted * behind
        quadratic = quadratic - mean * mean
        for gap in range(operation.gaps):
            low = last_term + 1 + 2 * np.intp(gap)
            across = load(rows, terms[low + 1], i) - load(rows, terms[low], i)
            quadratic = quadratic + weights[low, 0] * across * across
        store(rows, operation.out, i, _inverse_root(weights[last_term, 0], linear, quadratic))


@stage
def perform(program: Program, operation: Any, rows: Singles, width: int) -> None:
    """Any operation but COUNT."""
    kind = operation.kind
    out = np.intp(operation.out)
    terms = program.terms[operation.start : operation.stop]
    if kind == RUNNING_SUMS:
        for i in range(0, width, LANES):
            total = filled(0.0)
            for term in range(len(terms)):
                total = total + load(rows, terms[term], i)
                store(rows, out + term, i, total)
    elif kind == LOGARITHMS:
        for term in range(len(terms)):
            for i in range(0, width, LANES):
                store(rows, out + term, i, log2(load(rows, terms[term], i)))
    elif kind == LOG_MIDDLE:
        for i in range(0, width, LANES):
            store(rows, out, i, log2(0.5 * (load(rows, operation.left, i) + load(rows, operation.right, i))))
    elif kind == GROWTH:
        for i in range(0, width, LANES):
            store(rows, out, i, log2_growth(load(rows, operation.left, i), load(rows, operation.right, i)))
    elif kind == INVERSE_AMLE:
        _inverse_amle(program, operation, rows, width)
    else:
        _two_sums(program, operation, rows, width)


@block_kernel
def count_ratios(stream: Words, start: int, stop: int, program: Program, block: Block, tally: Tally) -> None:
    """Tally the replicates from `start`, where a run begins, to `stop`."""
    width = block.rows.shape[1] - LANES
    for first in range(start, stop, width):
        draw_words(stream, first, width, block.states, block.words)
        draw_spacings(program, block, width)
        take_steps(program, block.rows, width)
        used = min(width, stop - first)
        for at in range(len(program.operations)):
            operation = program.operations[at]
            if operation.kind == COUNT:
                count(block, operation.left, operation.right, first - start, used, tally, operation.out)
            else:
                perform(program, operation, block.rows, width)
