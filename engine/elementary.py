"""Single-precision logarithms and exponentials as polynomials: the C library's do not vectorise.

They are to base 2, which saves a multiplication. Coefficients are minimax fits of the relative error.
The casts keep Numba from widening to 64 bits.
"""

from typing import Any

import numpy as np
from numpy import float32, int32
from numpy.typing import NDArray

from lifepivot.engine.jit import inline

Singles = NDArray[np.float32]
Single = Any  # a float32 inside a kernel; NumPy's stubs cannot follow such arithmetic

ZERO, HALF, ONE = float32(0), float32(0.5), float32(1)
LN2 = float(np.log(2))

_ONE_BITS = int32(0x3F800000)
_ROUND_AT_SQRT2 = int32(0x3F800000 - 0x3F3504F3)
_EXPONENT_MASK = int32(-(1 << 23))

# log2((1 + s) / (1 - s)) / s in powers of s**2, for a ratio between sqrt(1/2) and sqrt(2); error 1.2e-7.
_LOG = tuple(float32(term / LN2) for term in (0.412963728, 0.666522237, 2.00000024))
# (2**f - 1) / f for |f| up to 1/2; error 1.3e-8.
_EXP = tuple(
    float32(term * LN2 ** (6 - at))
    for at, term in enumerate((0.00138825181, 0.00836653815, 0.0416672004, 0.166665435, 0.499999982, 1))
)


@inline
def bits_of(x: Single) -> Any:
    return float32(x).view(int32)


@inline
def _from_bits(bits: Any) -> Single:
    return int32(bits).view(float32)


@inline
def _nearest_power(x: Single) -> tuple[Single, Single]:
    """The power of two within a factor sqrt(2) of x, and its logarithm."""
    bits = int32(int32(bits_of(x) + _ROUND_AT_SQRT2) & _EXPONENT_MASK)
    return _from_bits(bits), float32(bits) * float32(2.0**-23) - float32(127)


@inline
def _log2_ratio(difference: Single, total: Single) -> Single:
    """log2(x / y), from x - y and x + y."""
    s = difference / total
    square = s * s
    return s * ((_LOG[0] * square + _LOG[1]) * square + _LOG[2])


@inline
def log2(x: Single) -> Single:
    """For positive normal x."""
    power, exponent = _nearest_power(x)
    return _log2_ratio(x - power, x + power) + exponent


@inline
def log2_sum(base: Single, y: Single) -> Single:
    """log2(base + y), without rounding away a y that is small beside a base of 1."""
    x = base + y
    power, exponent = _nearest_power(x)
    return _log2_ratio(y + (base - power), x + power) + exponent


@inline
def _exp2_parts(x: Single) -> tuple[Single, Single]:
    """(power, excess) with 2**x = power * (1 + excess), for |x| under 126."""
    whole = np.floor(x + HALF)
    f = x - whole
    a, b, c, d, e, g = _EXP
    return _from_bits((int32(whole) << 23) + _ONE_BITS), (
        ((((a * f + b) * f + c) * f + d) * f + e) * f + g
    ) * f


@inline
def exp2(x: Single) -> Single:
    power, excess = _exp2_parts(x)
    return power * excess + power


@inline
def exp2_minus_one(x: Single) -> Single:
    power, excess = _exp2_parts(x)
    return power * excess + (power - ONE)
