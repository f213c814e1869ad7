"""Random words that depend on the stream, the replicate and the rank, and on nothing else.

Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011) turns a counter into 128 random bits. They seed a
xoshiro128++ (Blackman and Vigna, 2021), a quarter of its cost, which serves four ranks of one lane for
a short run of blocks. Work is only ever split between runs, so no draw depends on threads or resuming.
"""

import hashlib
from typing import Any

import numpy as np
from numpy import uint32, uint64
from numpy.typing import NDArray

from lifepivot.engine.blocks import lanes
from lifepivot.engine.jit import block_kernel, inline
from lifepivot.schemes.scheme import Scheme

Words = NDArray[np.uint32]

BLOCKS_IN_A_RUN = 32

_LOW, _HIGH = uint64(0xFFFFFFFF), uint64(32)
_MULTIPLIERS = uint64(0xD2511F53), uint64(0xCD9E8D57)
_KEY_STEPS = uint64(0x9E3779B9), uint64(0xBB67AE85)


def stream_for(seed: int, scheme: Scheme, purpose: str) -> Words:
    """128 bits that name a stream: the generator's key and the upper half of its counter."""
    name = f"{seed} {scheme.n} {scheme.observed} {purpose}"
    return np.frombuffer(hashlib.blake2b(name.encode(), digest_size=16).digest(), "<u4").astype(uint32)


@inline
def philox(c0: Any, c1: Any, c2: Any, c3: Any, k0: Any, k1: Any) -> tuple[Any, Any, Any, Any]:
    """Four words from a counter and a key. Each travels in the low half of a uint64."""
    for _ in range(10):
        first, second = _MULTIPLIERS[0] * (c0 & _LOW), _MULTIPLIERS[1] * (c2 & _LOW)
        c0, c1, c2, c3 = (second >> _HIGH) ^ c1 ^ k0, second, (first >> _HIGH) ^ c3 ^ k1, first
        k0, k1 = k0 + _KEY_STEPS[0], k1 + _KEY_STEPS[1]
    return uint32(c0), uint32(c1), uint32(c2), uint32(c3)


@inline
def _rotated(word: Any, places: int) -> Any:
    return uint32(uint32(word << places) | uint32(word >> (32 - places)))


@inline
def xoshiro(a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Any, Any, Any, Any]:
    """A word, and the next state."""
    word = uint32(_rotated(uint32(a + d), 7) + a)
    c, d = uint32(c ^ a), uint32(d ^ b)
    return word, uint32(a ^ d), uint32(b ^ c), uint32(c ^ uint32(b << 9)), _rotated(d, 11)


@block_kernel
def seed_states(stream: Words, first_replicate: int, out: Words) -> None:
    """Fill `out`, shape (a multiple of 4, lanes), with Philox at (replicate, row // 4, stream)."""
    k0, k1, c2, c3 = uint64(stream[0]), uint64(stream[1]), uint64(stream[2]), uint64(stream[3])
    for row in range(0, len(out), 4):
        a, b, c, d = out[row], out[row + 1], out[row + 2], out[row + 3]
        for i in range(lanes(out.shape[1])):
            a[i], b[i], c[i], d[i] = philox(uint64(first_replicate + i), uint64(row // 4), c2, c3, k0, k1)


@block_kernel
def draw_words(stream: Words, first_replicate: int, states: Words, out: Words) -> None:
    """Fill `out`, shape (ranks, lanes) like `states`. The blocks of a run must be drawn in order."""
    if first_replicate % (BLOCKS_IN_A_RUN * out.shape[1]) == 0:
        seed_states(stream, first_replicate, states)
    for row in range(0, len(out), 4):
        s0, s1, s2, s3 = states[row], states[row + 1], states[row + 2], states[row + 3]
        first, second, third, fourth = out[row], out[row + 1], out[row + 2], out[row + 3]
        for i in range(lanes(out.shape[1])):
            first[i], a, b, c, d = xoshiro(s0[i], s1[i], s2[i], s3[i])
            second[i], a, b, c, d = xoshiro(a, b, c, d)
            third[i], a, b, c, d = xoshiro(a, b, c, d)
            fourth[i], s0[i], s1[i], s2[i], s3[i] = xoshiro(a, b, c, d)
