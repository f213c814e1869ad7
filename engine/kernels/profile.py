"""The extreme-value fit from one pass over the failures.

With S(b) the sum of exp(b y) over all units, the best a is ln(k / S), and since the failures' mean y is -1,
the best b solves (1 - b) S = b S'. The sums of y**r exp(b y) at one b give the Taylor series of S about it.
"""

from math import factorial

from lifepivot.engine.kernels.elementary import LN2, derivative, exp2, log2, power_series
from lifepivot.engine.kernels.lanes import Lanes, lanewise

_REACH = 0.3  # of b: no series is used further than this


@lanewise
def weight_of(y: Lanes, rate: Lanes) -> Lanes:
    """exp(b y), where `rate` is b over ln 2."""
    return exp2((rate * y).at_least(-100))


@lanewise
def profile_maximum(moments: tuple[Lanes, ...], b: Lanes, failures: Lanes) -> tuple[Lanes, Lanes, Lanes]:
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
