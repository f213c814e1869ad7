"""Random words that depend on the stream, the replicate and the rank, and on nothing else.

Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011) turns a counter into 128 random bits. They seed a
xoshiro128++ (Blackman and Vigna, 2021), a fraction of its cost, which serves one rank in one lane for a
run of replicates. Work is only ever split between runs, so no draw depends on threads or resuming.
"""

from typing import Any

from lifepivot.common.arrays import Words
from lifepivot.engine.kernels.jit import part, stage
from lifepivot.engine.kernels.lanes import LANES, Bits, lanewise
from lifepivot.engine.kernels.memory import load, store

State = tuple[Bits, Bits, Bits, Bits]

RUN = 8192  # replicates

_MULTIPLIERS = 0xD2511F53, 0xCD9E8D57
_KEY_STEPS = 0x9E3779B9, 0xBB67AE85


@lanewise
def philox(c0: Bits, c1: Bits, c2: Bits, c3: Bits, k0: Bits, k1: Bits) -> State:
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
def xoshiro(state: State) -> tuple[Bits, State]:
    """A word, and the next state."""
    a, b, c, d = state
    word = _rotated(a + d, 7) + a
    c = c ^ a
    d = d ^ b
    return word, (a ^ d, b ^ c, c ^ (b << 9), _rotated(d, 11))


@lanewise
def _seeded(first_lane: Any, *rest: Any) -> State:
    return philox(first_lane + first_lane.lane_numbers(), *rest)


@part
def _loaded(states: Words, rank: int) -> State:
    return (
        load(states, rank, 0),
        load(states, rank, LANES),
        load(states, rank, 2 * LANES),
        load(states, rank, 3 * LANES),
    )


@part
def _save(states: Words, rank: int, state: State) -> None:
    for at in range(4):
        store(states, rank, at * LANES, state[at])


@stage
def _seed_states(stream: Words, run: int, states: Words) -> None:
    """Fill `states`, shape (ranks, 4 * LANES), with Philox at (run and lane, rank, stream)."""
    for rank in range(len(states)):
        _save(states, rank, _seeded(run * LANES, rank, stream[2], stream[3], stream[0], stream[1]))


@stage
def draw_words(stream: Words, first_replicate: int, width: int, states: Words, out: Words) -> None:
    """Fill `width` columns of a row of `out` for each rank. The blocks of a run must be drawn in order."""
    if first_replicate % RUN == 0:
        _seed_states(stream, first_replicate // RUN, states)
    # Each word waits for the one before, so two ranks are drawn side by side. An odd one is drawn twice.
    for rank in range(0, len(states), 2):
        other = min(rank + 1, len(states) - 1)
        state = _loaded(states, rank)
        other_state = _loaded(states, other)
        for i in range(0, width, LANES):
            word, state = xoshiro(state)
            store(out, rank, i, word)
            word, other_state = xoshiro(other_state)
            store(out, other, i, word)
        _save(states, rank, state)
        _save(states, other, other_state)
