"""The exact distribution of sum(a * E) / sum(b * E'), as a race between two chains of exponential stages.

The ratio exceeds t when the denominator's chain, slowed by t, still finishes first. In state (i, k) its
stage ends first with probability a[i] / (a[i] + t * b[k]). Every term is positive, so nothing cancels
and either tail keeps its relative accuracy; the papers' alternating sums lose every digit.
"""

import numpy as np

from lifepivot.engine.kernels.jit import kernel
from lifepivot.schemes.checks import Floats

# States less likely than this are dropped, which spares both time and slow subnormal arithmetic.
_NEGLIGIBLE = 1e-150


@kernel
def race(a: Floats, b: Floats, t: float, finishes: Floats) -> None:
    """finishes[i] = P(the denominator's chain ends with i of the numerator's stages done); i up to len(a)."""
    stages = len(a)
    slowed = np.empty(len(b))
    for k in range(len(b)):
        slowed[k] = t * b[len(b) - 1 - k]
    # The states after `step` stages in all, indexed by i. Each step is one vector loop along that diagonal.
    mass, moving = np.zeros(stages + 1), np.empty(stages + 1)
    mass[0] = 1.0
    finishes[:] = 0.0
    low, high, step = 0, 1, 0
    while low < high:
        here, own, rival, moved = (
            mass[low:high],
            a[low:high],
            slowed[len(b) - 1 - step + low :],
            moving[low:high],
        )
        for i in range(high - low):
            share = here[i] / (own[i] + rival[i])
            here[i], moved[i] = share * own[i], share * rival[i]
        mass[high] = 0.0
        ahead = mass[low + 1 : high + 1]
        for i in range(high - low):
            ahead[i] += moved[i]
        step, high = step + 1, high + 1
        if step - low == len(b):
            finishes[low] += mass[low]
            low += 1
        if high > stages:
            finishes[stages] += mass[stages]
            high -= 1
        while low < high and mass[low] < _NEGLIGIBLE:
            low += 1
        while low < high and mass[high - 1] < _NEGLIGIBLE:
            high -= 1


@kernel
def nested_logits(a: Floats, b: Floats, log_t: Floats, first: int, out: Floats) -> None:
    """out[row, at] = logit P(ratio <= exp(log_t[at])) with the first `first + row` stages of `a` on top."""
    finishes, at_least = np.empty(len(a) + 1), np.empty(len(a) + 1)
    for at in range(len(log_t)):
        race(a, b, np.exp(log_t[at]), finishes)
        total = 0.0
        for i in range(len(a), -1, -1):
            total += finishes[i]
            at_least[i] = total
        fewer = 0.0
        for i in range(1, len(a) + 1):
            fewer += finishes[i - 1]
            if i >= first:
                out[i - first, at] = np.log(max(at_least[i], _NEGLIGIBLE) / max(fewer, _NEGLIGIBLE))


@kernel
def _relative_variance(stages: Floats) -> float:
    total = squares = 0.0
    for stage in stages:
        total, squares = total + stage, squares + stage * stage
    return squares / total**2


@kernel
def log_spread(a: Floats, b: Floats) -> float:
    """Roughly, the standard deviation of the ratio's logarithm."""
    return float(np.sqrt(_relative_variance(a) + _relative_variance(b)))


@kernel
def log_quantile(a: Floats, b: Floats, logit: float) -> float:
    """ln of the quantile at this logit of p. The curve is nearly straight, so secant steps converge fast."""
    point, value = np.empty(1), np.empty((1, 1))
    slope = 1.7 / log_spread(a, b)
    x = np.log(a.sum() / b.sum()) + np.sign(logit) * min(abs(logit), 2 * np.sqrt(abs(logit))) / slope
    low, high, last_x, last_miss = -np.inf, np.inf, np.nan, np.nan
    for _ in range(200):
        point[0] = x
        nested_logits(a, b, point, len(a), value)
        miss = value[0, 0] - logit
        low, high = (x, high) if miss < 0 else (low, x)
        if (miss - last_miss) / (x - last_x) > 0:
            slope = (miss - last_miss) / (x - last_x)
        if abs(miss / slope) < 1e-13 or high - low < 1e-13:
            return float(min(max(x - miss / slope, low), high))
        last_x, last_miss = x, miss
        x -= min(max(miss / slope, -30.0), 30.0)
        if not low < x < high:
            x = (low + high) / 2
    raise ArithmeticError("the exact quantile did not converge")
