"""Maximum likelihood in every lane, for the first k failures of a right-censored or progressive test.

They are measured back from the last, in units of their mean distance from it, as y. The fit is then
z = a + b y, where a and b are of order one for every sample, and the log-likelihood is concave.
"""

from math import factorial
from typing import Any, NamedTuple

import numpy as np

from lifepivot.common.arrays import Floats
from lifepivot.engine.kernels.elementary import (
    LN2,
    derivative,
    exp2,
    exp2_minus_one,
    log2,
    polynomial,
    power_series,
)
from lifepivot.engine.kernels.jit import part, stage
from lifepivot.engine.kernels.lanes import EVERY_LANE, LANES, Lanes, filled, lanewise
from lifepivot.engine.kernels.memory import Singles, load, store
from lifepivot.schemes.distributions.standard import EXTREME_VALUE, LOGISTIC, NORMAL

_REACH = 0.3  # of b: no series is used further than this

_ROOT_OF_2_PI = float(np.sqrt(2 * np.pi))

# The rows that a fit works in, from `Failures.work` on. ERROR is what the last step may have left undone.
A, B, UNIT, ORIGIN, ERROR, FIT_ROWS = range(6)

_TOLERANCE = 1e-5  # in the worst lane; most are far nearer
_HALVINGS = 27


# The extreme-value fit from one pass over the failures.
#
# With S(b) the sum of exp(b y) over all units, the best a is ln(k / S), and since the failures' mean y is -1,
# the best b solves (1 - b) S = b S'. The sums of y**r exp(b y) at one b give the Taylor series of S about it.


@lanewise
def _weight_of(y: Lanes, rate: Lanes) -> Lanes:
    """exp(b y), where `rate` is b over ln 2."""
    return exp2((rate * y).at_least(-100))


@lanewise
def _profile_maximum(moments: tuple[Lanes, ...], b: Lanes, failures: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The next a and b, and their error: a Newton step, and then Halley's on the series."""
    total, first, second = moments[:3]
    information = total * total + b * b * (total * second - first * first)
    move = b * total * (total - b * (total + first)) / information
    is_near = abs(move) < _REACH * b

    # The series in the move: of S, and of (1 - b) S - b S'.
    series = [moment * (1 / factorial(power)) for power, moment in enumerate(moments)]
    equation = []
    for power in range(len(series) - 1):
        term = (1 - power - b) * series[power] - b * (power + 1) * series[power + 1]
        equation.append(term - series[power - 1] if power else term)
    miss = power_series(equation, move)
    slope = power_series(derivative(equation), move)
    curvature = power_series(derivative(derivative(equation)), move)
    correction = miss * slope / (0.5 * miss * curvature - slope * slope)
    move = is_near.choose(move + correction, move).at_least(-0.5 * b)

    # Halley's step leaves about its cube, and the series less than its last term times the move.
    cube = move * move * move
    error = abs(correction * correction * correction) + abs(equation[-1] * cube * cube / (slope * b))
    return LN2 * log2(failures / power_series(series, move)), b + move, is_near.choose(error, 1)


# The standard variates in single precision, as the kernel that fits them needs each.
#
# `score` is minus the derivative of the log density, with its own derivative. `rate` is the hazard rate.
# `shares` are those failed and alive, each with its own digits. They take two steps,
# since a processor overlaps short loops better, and `before_shares` is the first.


def _exp(x: Lanes) -> Lanes:
    return exp2((x * (1 / LN2)).at_least(-120))


class ExtremeValue(NamedTuple):
    has_sufficient_moments: bool = False
    is_extreme_value: bool = True

    def score(self, z: Lanes) -> tuple[Lanes, Lanes]:
        rate = _exp(z)
        return rate - 1, rate

    def rate(self, z: Lanes) -> Lanes:
        return _exp(z)

    def before_shares(self, z: Lanes) -> Lanes:
        return (_exp(z) * (-1 / LN2)).at_least(-120)

    def shares(self, log2_alive: Lanes) -> tuple[Lanes, Lanes]:
        return -exp2_minus_one(log2_alive), exp2(log2_alive)


class Logistic(NamedTuple):
    has_sufficient_moments: bool = False
    is_extreme_value: bool = False

    def score(self, z: Lanes) -> tuple[Lanes, Lanes]:
        odds = _exp(z)
        alive = 1 / (1 + odds)
        return 1 - 2 * alive, 2 * odds * alive * alive

    def rate(self, z: Lanes) -> Lanes:
        odds = _exp(z)
        return odds / (1 + odds)

    def before_shares(self, z: Lanes) -> Lanes:
        return _exp(z)

    def shares(self, odds: Lanes) -> tuple[Lanes, Lanes]:
        alive = 1 / (1 + odds)
        return odds * alive, alive


class Normal(NamedTuple):
    has_sufficient_moments: bool = True
    is_extreme_value: bool = False

    def score(self, z: Lanes) -> tuple[Lanes, Lanes]:
        return z, z.like(1)

    def rate(self, z: Lanes) -> Lanes:
        density, mills = _density_and_mills(z)
        is_late = z > 0
        return is_late.choose(z.like(1), density) / is_late.choose(mills, 1 - density * mills)

    def before_shares(self, z: Lanes) -> Lanes:
        density, mills = _density_and_mills(z)
        return (z > 0).choose(density * mills, -density * mills)

    def shares(self, signed_tail: Lanes) -> tuple[Lanes, Lanes]:
        tail = abs(signed_tail)
        is_late = signed_tail > 0
        return is_late.choose(1 - tail, tail), is_late.choose(tail, 1 - tail)


def _density_and_mills(z: Lanes) -> tuple[Lanes, Lanes]:
    """Of the normal. Mills' ratio is the nearer tail over the density."""
    inverse = 1 / (abs(z) + 3)
    mills = inverse * polynomial(1 - 6 * inverse, _scaled_mills, -1, 0.8, 9)
    return _exp(-0.5 * z * z) * (1 / _ROOT_OF_2_PI), mills


def _scaled_mills(t: Floats) -> Floats:
    x = 3 * (1 + t) / (1 - t)
    return np.asarray((x + 3) * np.exp(-NORMAL.cumulative_hazard(x) - NORMAL.log_density(x)))


# The kernel is compiled once for each of these types.
IN_LANES = {EXTREME_VALUE: ExtremeValue(), NORMAL: Normal(), LOGISTIC: Logistic()}


@lanewise
def _score_of(standard: Any, z: Lanes) -> tuple[Lanes, Lanes]:
    return standard.score(z)  # type: ignore[no-any-return]


@lanewise
def survivor_score(standard: Any, z: Lanes) -> tuple[Lanes, Lanes]:
    """Minus the derivative of the log survival function, and its own derivative."""
    rate = standard.rate(z)
    return rate, rate * (rate - standard.score(z)[0])


class Failures(NamedTuple):
    """y is (row - ORIGIN) * UNIT, for the rows from `start` to `stop`, which share the failures equally."""

    work: int
    scratch: int  # a free row for each failure
    start: int
    stop: int
    failed: float
    survivors: float  # at the last failure
    withdrawals: int  # the first of the rows that hold y at each earlier withdrawal
    withdrawn: Singles  # the units at each


@part
def _derivatives(
    standard: Any, rows: Singles, sample: Failures, i: int, a: Lanes, b: Lanes
) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """The gradient in a and in b, and the information (minus the Hessian) in aa, ab and bb."""
    origin = load(rows, sample.work + ORIGIN, i)
    unit = load(rows, sample.work + UNIT, i)
    stretch = b * unit
    # Sums over the failures of the score and of its slope, times powers of the distance.
    scores = scores_y = slopes = slopes_y = slopes_yy = filled(0.0)
    for row in range(sample.start, sample.stop):
        behind = load(rows, row, i) - origin
        score, slope = _score_of(standard, a + stretch * behind)
        slope_y = slope * behind
        scores = scores + score
        scores_y = scores_y + score * behind
        slopes = slopes + slope
        slopes_y = slopes_y + slope_y
        slopes_yy = slopes_yy + slope_y * behind
    rate = rate_slope = filled(0.0)
    if sample.survivors:
        rate, rate_slope = survivor_score(standard, a)
    each = sample.failed / (sample.stop - sample.start)
    each_y = each * unit
    over_b = 1.0 / b
    along_a = 0.0 - each * scores - sample.survivors * rate
    along_b = sample.failed * over_b - each_y * scores_y
    aa = each * slopes + sample.survivors * rate_slope
    ab = each_y * slopes_y
    bb = sample.failed * over_b * over_b + each_y * unit * slopes_yy
    for at in range(len(sample.withdrawn)):
        y = load(rows, sample.withdrawals + at, i)
        rate, rate_slope = survivor_score(standard, a + b * y)
        rate = rate * sample.withdrawn[at]
        rate_slope = rate_slope * sample.withdrawn[at]
        along_a = along_a - rate
        along_b = along_b - rate * y
        aa = aa + rate_slope
        ab = ab + rate_slope * y
        bb = bb + rate_slope * y * y
    return along_a, along_b, aa, ab, bb


@lanewise
def _newton(a: Lanes, b: Lanes, derivatives: tuple[Lanes, ...]) -> tuple[Lanes, Lanes, Lanes]:
    """The next a and b, and their error: the square of the full step. A long one is cut short."""
    along_a, along_b, aa, ab, bb = derivatives
    over_determinant = 1 / (aa * bb - ab * ab)
    move_a = (bb * along_a - ab * along_b) * over_determinant
    move_b = (aa * along_b - ab * along_a) * over_determinant
    share = 1 / abs(move_a).at_least(-2 * move_b / b).at_least(1)
    length = abs(move_a) + abs(move_b)
    return a + share * move_a, b + share * move_b, length * length


@stage
def _profile_step(rows: Singles, sample: Failures, i: int, b: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The moments m0 to m6 are the sums of y**r exp(b y). Two loops, so that they stay in registers."""
    origin = load(rows, sample.work + ORIGIN, i)
    unit = load(rows, sample.work + UNIT, i)
    rate = b * (1 / LN2)
    earlier = sample.stop - sample.start - 1
    m0 = filled(sample.survivors + 1)  # the last failure has y = 0, as the survivors do
    m1 = m2 = m3 = m4 = m5 = m6 = filled(0.0)
    for at in range(earlier):
        y = (load(rows, sample.start + at, i) - origin) * unit
        weight = _weight_of(y, rate)
        m0 = m0 + weight
        m1 = m1 + weight * y
        store(rows, sample.scratch + at, i, weight * y * y)
    for at in range(earlier):
        y = (load(rows, sample.start + at, i) - origin) * unit
        squared = load(rows, sample.scratch + at, i)
        fourth = squared * y * y
        m2 = m2 + squared
        m3 = m3 + squared * y
        m4 = m4 + fourth
        m5 = m5 + fourth * y
        m6 = m6 + fourth * y * y
    for at in range(len(sample.withdrawn)):
        y = load(rows, sample.withdrawals + at, i)
        weight = _weight_of(y, rate) * sample.withdrawn[at]
        cubed = weight * y * y * y
        m0 = m0 + weight
        m1 = m1 + weight * y
        m2 = m2 + weight * y * y
        m3 = m3 + cubed
        m4 = m4 + cubed * y
        m5 = m5 + cubed * y * y
        m6 = m6 + cubed * y * y * y
    return _profile_maximum((m0, m1, m2, m3, m4, m5, m6), b, filled(sample.failed))


@lanewise
def _converged(error: Lanes) -> int:
    """A bit for each lane; NaN has not."""
    return (error < _TOLERANCE).packed()  # type: ignore[no-any-return]


@lanewise
def _toward(at: Lanes, gradient: Lanes, reach: Lanes | float) -> Lanes:
    return (gradient > 0).choose(at + reach, at - reach)


@part
def _bisect(standard: Any, rows: Singles, sample: Failures, i: int) -> tuple[Lanes, Lanes]:
    """Slow and sure: the best a for each b, and then the best b, by the signs of the gradient alone."""
    a = filled(0.0)
    b = filled(16.0)
    b_reach = 8.0
    for _ in range(_HALVINGS):
        a = along_b = filled(0.0)
        a_reach = 16.0
        for _ in range(_HALVINGS):
            along_a, along_b, _, _, _ = _derivatives(standard, rows, sample, i, a, b)
            a = _toward(a, along_a, a_reach)
            a_reach /= 2
        b = _toward(b, along_b, b_reach)
        b_reach /= 2
    return a, b


@part
def maximise(standard: Any, rows: Singles, sample: Failures, width: int, most_steps: int) -> None:
    """Move the rows A and B to the maximum. Where the steps have not converged in time, bisect."""
    work = sample.work
    for step in range(most_steps + 1):
        is_done = True
        for i in range(0, width, LANES):
            if step and _converged(load(rows, work + ERROR, i)) == EVERY_LANE:
                continue
            if step < most_steps:
                a = load(rows, work + A, i)
                b = load(rows, work + B, i)
                if standard.is_extreme_value:
                    a, b, error = _profile_step(rows, sample, i, b)
                else:
                    a, b, error = _newton(a, b, _derivatives(standard, rows, sample, i, a, b))
                store(rows, work + ERROR, i, error)
            else:
                a, b = _bisect(standard, rows, sample, i)
            store(rows, work + A, i, a)
            store(rows, work + B, i, b)
            is_done = False
        if is_done:
            return
