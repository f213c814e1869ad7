"""Single-precision logarithms and exponentials as polynomials: the C library's do not vectorise.

Coefficients are minimax fits of the relative error. The casts keep Numba from widening to 64 bits.
"""

from typing import Any

import numpy as np
from numpy import float32, int32
from numpy.typing import NDArray

from lifepivot.engine.jit import inline

Singles = NDArray[np.float32]
Single = Any  # a float32 inside a kernel; NumPy's stubs cannot follow such arithmetic

ZERO, HALF, ONE = float32(0), float32(0.5), float32(1)
_LN2, _LOG2E = float32(np.log(2)), float32(1 / np.log(2))
_ONE_BITS = int32(0x3F800000)
_SQRT_HALF_BITS = int32(0x3F3504F3)
_EXPONENT_MASK = int32(-(1 << 23))

# ln((1 + s) / (1 - s)) / s in powers of s**2, for a ratio between sqrt(1/2) and sqrt(2); error 1.2e-7.
_LOG = tuple(map(float32, (0.412963728, 0.666522237, 2.00000024)))
# (exp(f) - 1 - f) / f**2 for |f| up to ln(2) / 2; error 1.3e-8.
_EXP = tuple(map(float32, (0.00138825181, 0.00836653815, 0.0416672004, 0.166665435, 0.499999982)))


@inline
def bits_of(x: Single) -> Any:
    return float32(x).view(int32)


@inline
def _from_bits(bits: Any) -> Single:
    return int32(bits).view(float32)


@inline
def _nearest_power(x: Single) -> tuple[Single, Single]:
    """The power of two within a factor sqrt(2) of x, and its logarithm."""
    exponent = int32(int32(bits_of(x) - _SQRT_HALF_BITS) & _EXPONENT_MASK)
    return _from_bits(exponent + _ONE_BITS), float32(exponent) * float32(_LN2 / (1 << 23))


@inline
def _log_ratio(difference: Single, total: Single) -> Single:
    """ln(x / y), from x - y and x + y."""
    s = difference / total
    square = s * s
    return s * ((_LOG[0] * square + _LOG[1]) * square + _LOG[2])


@inline
def log(x: Single) -> Single:
    """ln x, for positive normal x."""
    power, log_power = _nearest_power(x)
    return _log_ratio(x - power, x + power) + log_power


@inline
def log_sum(base: Single, y: Single) -> Single:
    """ln(base + y), without rounding away a y that is small beside a base of 1."""
    x = base + y
    power, log_power = _nearest_power(x)
    return _log_ratio(y + (base - power), x + power) + log_power


@inline
def _exp_parts(x: Single) -> tuple[Single, Single]:
    """(s, f) with exp(x) = s * (1 + f), for |x| under 87."""
    power = np.floor(x * _LOG2E + HALF)
    f = x - power * _LN2
    a, b, c, d, e = _EXP
    return _from_bits((int32(power) << 23) + _ONE_BITS), (((((a * f + b) * f + c) * f + d) * f + e) * f + ONE) * f


@inline
def exp(x: Single) -> Single:
    scale, f = _exp_parts(x)
    return scale * f + scale


@inline
def expm1(x: Single) -> Single:
    scale, f = _exp_parts(x)
    return scale * f + (scale - ONE)
