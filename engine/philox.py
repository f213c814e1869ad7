"""Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011), a counter-based generator.

The counter is made of the replicate and the rank, so no draw depends on threads, chunks or resuming.
"""

import hashlib
from typing import Any

import numpy as np
from numpy import uint32, uint64
from numpy.typing import NDArray

from lifepivot.engine.jit import inline, kernel
from lifepivot.schemes.scheme import Scheme

Words = NDArray[np.uint32]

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


@kernel
def draw_words(stream: Words, first_replicate: int, out: Words) -> None:
    """Fill `out`, shape (a multiple of 4 ranks, replicates), with random words."""
    k0, k1, c2, c3 = uint64(stream[0]), uint64(stream[1]), uint64(stream[2]), uint64(stream[3])
    for group in range(out.shape[0] // 4):
        a, b, c, d = out[4 * group], out[4 * group + 1], out[4 * group + 2], out[4 * group + 3]
        for i in range(out.shape[1]):
            a[i], b[i], c[i], d[i] = philox(uint64(first_replicate + i), uint64(group), c2, c3, k0, k1)
