"""From a Sobol point to the spacings of an observed sample, and its weight.

Only ratios of times matter, so the exponentials E behind the spacings may have any total. Let G be their
sum up to the first observed rank, and B the sum of the others.

- The first coordinate gives ln(B / G), which decides most of W. It is drawn from a logistic that has longer
  tails than its own distribution.
- The second gives the first E's share of B, from a power of its uniform. Near ties are so drawn more often.
- The others are exponentials, scaled to what is left of B, and to G.
"""

from typing import Any, NamedTuple

from lifepivot.engine.kernels.blocks import Block
from lifepivot.engine.kernels.elementary import exp2, exp2_minus_one, log2_growth, log2_uniform
from lifepivot.engine.kernels.jit import stage
from lifepivot.engine.kernels.lanes import LANES, Bits, Lanes, filled, lanewise
from lifepivot.engine.kernels.memory import load, store
from lifepivot.engine.kernels.ratios import Program

_WIDEST_LOG = 36  # of B / G about its middle; further out there is no weight, and single precision would fail
_LEAST_LOG_WEIGHT = -60  # far short of the subnormal numbers, which are slow


class Tilt(NamedTuple):
    """How the first two coordinates are drawn. Logarithms are to base 2."""

    before: float  # the ranks up to the first observed one
    after: float  # the ranks after it
    centre: float  # of the logistic, measured from log(after / before)
    scale: float
    power: float


class PointRows(NamedTuple):
    """The rows that a point needs, beside those of its program."""

    first: int  # the number of ranks up to the first observed one
    balance: int  # its words are the first coordinate; afterwards it holds B + G
    weight: int


@lanewise
def _logistic(word: Bits, tilt: Any) -> tuple[Lanes, Lanes]:
    """log2(B / G), from its middle; and log2 of one over the density that it is drawn with."""
    below = log2_uniform(word)
    above = log2_uniform(word ^ 0xFFFFFFFF)
    offset = tilt.centre + tilt.scale * (below - above)
    return offset.at_least(-_WIDEST_LOG).at_most(_WIDEST_LOG), -below - above


@lanewise
def _log_density(offset: Lanes, tilt: Any) -> Lanes:
    """Its true one, up to a constant. It is written from the side with fewer ranks, where least cancels."""
    fewer: Lanes = tilt.after.at_most(tilt.before)
    ranks: Lanes = tilt.after + tilt.before
    toward_fewer: Lanes = (tilt.after < tilt.before).choose(offset, -offset)
    return fewer * toward_fewer - ranks * log2_growth(ranks, fewer * exp2_minus_one(toward_fewer))


@lanewise
def _powered(word: Bits, tilt: Any) -> tuple[Lanes, Lanes]:
    """A power of a uniform; and log2 of the weight that makes it a uniform again, up to a constant."""
    log_uniform = log2_uniform(word)
    v = exp2((tilt.power * log_uniform).at_least(-_WIDEST_LOG))
    return v.at_most(1 - 2.0**-23), (tilt.power - 1) * log_uniform


@lanewise
def _first_share(v: Lanes, tilt: Any) -> Lanes:
    """The beta variate with this probability below it."""
    return -exp2_minus_one(log2_growth(v.like(1), -v) * (1 / (tilt.after - 1)))


@lanewise
def _weight(log_weight: Lanes) -> Lanes:
    return exp2(log_weight.at_least(_LEAST_LOG_WEIGHT))


@stage
def _scaled_spacings(program: Program, block: Block, start: int, stop: int, total: int, width: int) -> None:
    """For the ranks from `start` to `stop`: exponentials that add up to the row `total`, as spacings."""
    rows = block.rows
    for rank in range(start, stop):
        for i in range(0, width, LANES):
            store(rows, rank, i, log2_uniform(load(block.words, rank, i)))
    for i in range(0, width, LANES):
        drawn = filled(0.0)
        for rank in range(start, stop):
            drawn = drawn - load(rows, rank, i)
        factor = load(rows, total, i) / drawn
        for rank in range(start, stop):
            store(rows, rank, i, factor * program.ranks[rank].wait * load(rows, rank, i))


@stage
def plain_spacings(program: Program, own: PointRows, block: Block, width: int) -> None:
    """Every coordinate is an exponential, and every weight is one."""
    rows = block.rows
    for i in range(0, width, LANES):
        store(rows, own.balance, i, filled(0.0))
        store(rows, own.weight, i, filled(1.0))
    for rank in range(len(program.ranks)):
        wait = program.ranks[rank].wait
        for i in range(0, width, LANES):
            drawn = log2_uniform(load(block.words, rank, i))
            store(rows, rank, i, wait * drawn)
            store(rows, own.balance, i, load(rows, own.balance, i) - drawn)


@stage
def weighted_spacings(program: Program, tilt: Tilt, own: PointRows, block: Block, width: int) -> None:
    """From the words of each rank's row and of `balance`. Like `draw_spacings`, they carry a factor ln 2."""
    rows = block.rows
    second = own.first
    # The rows of the base and the excess are free until the steps are taken.
    before = program.base
    after = program.excess
    # The loops are short, so that the processor overlaps many of their turns.
    for i in range(0, width, LANES):
        offset, log_weight = _logistic(load(block.words, own.balance, i), tilt)
        store(rows, own.balance, i, offset)
        store(rows, own.weight, i, log_weight)
    for i in range(0, width, LANES):
        offset = load(rows, own.balance, i)
        total = tilt.after * exp2(offset)
        store(rows, before, i, filled(tilt.before))
        store(rows, after, i, total)
        store(rows, own.balance, i, total + tilt.before)
        store(rows, own.weight, i, load(rows, own.weight, i) + _log_density(offset, tilt))
    rest = second
    if tilt.after > 1:
        rest = second + 1
        wait = -program.ranks[second].wait
        for i in range(0, width, LANES):
            v, log_weight = _powered(load(block.words, second, i), tilt)
            store(rows, second, i, v)
            store(rows, own.weight, i, load(rows, own.weight, i) + log_weight)
        for i in range(0, width, LANES):
            total = load(rows, after, i)
            taken = total * _first_share(load(rows, second, i), tilt)
            store(rows, second, i, wait * taken)
            store(rows, after, i, total - taken)
    for i in range(0, width, LANES):
        store(rows, own.weight, i, _weight(load(rows, own.weight, i)))
    for start, stop, total_row in (0, second, before), (rest, len(program.ranks), after):
        _scaled_spacings(program, block, start, stop, total_row, width)
