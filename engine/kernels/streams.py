"""Random words that depend on the stream, the replicate and the rank, and on nothing else.

Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011) turns a counter into 128 random bits. They seed a
xoshiro128++ (Blackman and Vigna, 2021), a fraction of its cost, which serves one rank in one lane for a
run of replicates. Work is only ever split between runs, so no draw depends on threads or resuming.
"""

from typing import Any

from lifepivot.common.arrays import Words
from lifepivot.engine.kernels.jit import stage
from lifepivot.engine.kernels.lanes import LANES, Bits, lanewise
from lifepivot.engine.kernels.memory import load, store

RUN = 8192  # replicates

_MULTIPLIERS = 0xD2511F53, 0xCD9E8D57
_KEY_STEPS = 0x9E3779B9, 0xBB67AE85


@lanewise
def philox(c0: Bits, c1: Bits, c2: Bits, c3: Bits, k0: Bits, k1: Bits) -> tuple[Bits, Bits, Bits, Bits]:
    """Four words from a counter and a key."""
    for _ in range(10):
        high0, low0 = c0.wide_product(_MULTIPLIERS[0])
        high2, low2 = c2.wide_product(_MULTIPLIERS[1])
        c0, c1, c2, c3 = high2 ^ c1 ^ k0, low2, high0 ^ c3 ^ k1, low0
        k0, k1 = k0 + _KEY_STEPS[0], k1 + _KEY_STEPS[1]
    return c0, c1, c2, c3


def _rotated(word: Bits, places: int) -> Bits:
    return (word << places) | (word >> (32 - places))


@lanewise
def xoshiro(a: Bits, b: Bits, c: Bits, d: Bits) -> tuple[Bits, Bits, Bits, Bits, Bits]:
    """A word, and the next state."""
    word = _rotated(a + d, 7) + a
    c = c ^ a
    d = d ^ b
    return word, a ^ d, b ^ c, c ^ (b << 9), _rotated(d, 11)


@lanewise
def _seeded(first_lane: Any, *rest: Any) -> tuple[Bits, Bits, Bits, Bits]:
    return philox(first_lane + first_lane.lane_numbers(), *rest)


@stage
def _seed_states(stream: Words, run: int, states: Words) -> None:
    """Fill `states`, shape (ranks, 4 * LANES), with Philox at (run and lane, rank, stream)."""
    for rank in range(len(states)):
        a, b, c, d = _seeded(run * LANES, rank, stream[2], stream[3], stream[0], stream[1])
        store(states, rank, 0, a)
        store(states, rank, LANES, b)
        store(states, rank, 2 * LANES, c)
        store(states, rank, 3 * LANES, d)


@stage
def draw_words(stream: Words, first_replicate: int, width: int, states: Words, out: Words) -> None:
    """Fill `width` columns of a row of `out` for each rank. The blocks of a run must be drawn in order."""
    if first_replicate % RUN == 0:
        _seed_states(stream, first_replicate // RUN, states)
    for rank in range(len(states)):
        a = load(states, rank, 0)
        b = load(states, rank, LANES)
        c = load(states, rank, 2 * LANES)
        d = load(states, rank, 3 * LANES)
        for i in range(0, width, LANES):
            word, a, b, c, d = xoshiro(a, b, c, d)
            store(out, rank, i, word)
        store(states, rank, 0, a)
        store(states, rank, LANES, b)
        store(states, rank, 2 * LANES, c)
        store(states, rank, 3 * LANES, d)
