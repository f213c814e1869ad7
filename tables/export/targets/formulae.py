"""Every formula of an export, written once. Python runs this very code, and `trees` prints it for the others.

So it keeps to what they all have: arithmetic, sums over the failures, and a fixed number of steps.
A pair is a value and its error, or mu and sigma. An error or a sigma of NOTHING means that there is none.
"""

from collections.abc import Sequence
from math import asinh, exp, floor, log, sinh, sqrt
from typing import NamedTuple

NOTHING = -1
LOGARITHM, ASINH, LOGIT, PLAIN = range(4)  # axes
EXTREME_VALUE, NORMAL, LOGISTIC = range(3)  # standard variates
STEPS, GEOMETRIC, AMLE, EXPONENTIAL_FIT, PROFILE_FIT, NEWTON_FIT = range(6)  # estimators
LIFE, SHAPE, ORDER, TIME_LEFT, WAIT = range(5)  # what a limit is on
ANDERSON_DARLING, CRAMER_VON_MISES, KOLMOGOROV_SMIRNOV, R_SQUARED = range(5, 9)

SOUND, NO_NUMBER, TOO_MANY, TOO_FEW, NO_TEST, OTHER_COUNT, NO_FORMULA = range(7)
NO_LOGARITHM, NO_SPREAD, TIED, NOT_CONVERGED, NO_LEVEL, TOO_FAR = range(7, 13)
REASONS = (
    "",
    "every time must be a finite number",
    "there are more failures than units on test",
    "there are too few failures",
    "the table has no such test",
    "the ranks that are named are not as many as the times",
    "this statistic gives no such answer from data",
    "a time is zero or negative, and so has no logarithm",
    "the times have no spread",
    "the first two times tie, which leaves a geometric mean at zero",
    "the fit did not converge",
    "the table has no such level",
    "the limit is beyond the range of numbers",
)

LARGEST_TIME = 1e100
SAME = 1e-14  # 1 - 0.05 and 0.95 are the same p
CONVERGED = 1e-5  # the error after such a step is its square
LOG_ROOT_TWO_PI = 0.9189385332046727


class Curve(NamedTuple):
    """One case. An export holds these numbers, and then its knots."""

    n: float
    grid: float
    axis: float
    centre: float
    unit: float
    estimator: float  # NOTHING, if it has its lookup alone
    gives: float
    standard: float
    share_z: float  # the standard variate at the share failed
    failed: float
    running: float  # after the last failure
    weights: float  # which set of them, if any


class Piece(NamedTuple):
    """From one knot to the next. Before the first, low_p is 0; and after the last, high_p is 1."""

    low_p: float
    high_p: float
    low: float
    high: float
    low_slope: float  # in logit p; like the errors, it is along the axis
    high_slope: float
    low_error: float
    high_error: float
    bulge: float  # the greatest error of the cubic; NOTHING where there may be a step, or the table ends


class Failure(NamedTuple):
    rank: float  # among those observed
    x: float
    previous: float  # the x before it, or 0
    weight: float
    gap_weight: float  # of the gap before it
    intercept: float


class Lot(NamedTuple):
    failures: Sequence[Failure]
    size: float
    is_logged: float  # whether the distribution is one of lifetimes
    least: float  # the first time
    first: float  # and its x
    last: float


def polynomial(t: float, *coefficients: float) -> float:
    """The highest power first."""
    total = 0.0
    for coefficient in coefficients:
        total = total * t + coefficient
    return total


def decay(z: float) -> float:
    """exp(z), which PostgreSQL must not see underflow."""
    return exp(max(z, -100))


# The lookup. A curve is a cubic between each two knots, along an axis on which it is nearly straight.


def logit(p: float) -> float:
    return log(p / (1 - p))


def straightened(curve: Curve, q: float) -> float:
    if curve.axis == ASINH:
        return asinh((q - curve.centre) / curve.unit)
    return logit(q) if curve.axis == LOGIT else log(q)


def restored(curve: Curve, y: float) -> float:
    if curve.axis == ASINH:
        return curve.centre + curve.unit * sinh(y)
    return 1 / (1 + exp(-y)) if curve.axis == LOGIT else exp(y)


def stretch(curve: Curve, q: float) -> float:
    """How much a quantile changes for a unit change along the axis."""
    if curve.axis == PLAIN:
        return 1
    if curve.axis == ASINH:
        return sqrt((q - curve.centre) * (q - curve.centre) + curve.unit * curve.unit)
    return q * (1 - q) if curve.axis == LOGIT else q


def error_between(piece: Piece, t: float, rise: float) -> float:
    at_knots = (1 - t) * piece.low_error + t * piece.high_error
    return (1 + at_knots) * decay(min(4 * t * (1 - t) * piece.bulge, rise)) - 1


def quantile_on(curve: Curve, piece: Piece, p: float) -> tuple[float, float]:
    if piece.low_p > 0 and p <= piece.low_p * (1 + SAME):
        return piece.low, stretch(curve, piece.low) * piece.low_error
    if piece.bulge < 0:
        return 0, NOTHING
    width = logit(piece.high_p) - logit(piece.low_p)
    start = straightened(curve, piece.low)
    rise = straightened(curve, piece.high) - start
    t = (logit(p) - logit(piece.low_p)) / width
    bend = (1 - t) * (piece.low_slope * width - rise) - t * (piece.high_slope * width - rise)
    value = restored(curve, start + t * rise + t * (1 - t) * bend) if rise > 0 else piece.low
    return value, stretch(curve, value) * error_between(piece, t, rise)


def probability_on(curve: Curve, piece: Piece, value: float) -> tuple[float, float]:
    if piece.bulge < 0 or piece.high <= piece.low:
        return 0, NOTHING
    width = logit(piece.high_p) - logit(piece.low_p)
    start = straightened(curve, piece.low)
    rise = straightened(curve, piece.high) - start
    linear = piece.low_slope * width
    cubed = linear + piece.high_slope * width - 2 * rise
    squared = rise - linear - cubed
    risen = straightened(curve, value) - start
    t = risen / rise
    for _ in range(7):
        miss = t * (linear + t * (squared + t * cubed)) - risen
        step = miss / (linear + t * (2 * squared + 3 * t * cubed))
        t = min(max(t - step, t / 2), (t + 1) / 2)
    p = 1 / (1 + exp(-logit(piece.low_p) - t * width))
    error = error_between(piece, t, rise)
    gentlest = min(min(piece.low_slope, piece.high_slope) * width, rise)
    steepness = max(gentlest - 4 * piece.bulge, 0.02 * rise)
    doubt = min(error / steepness, 1 + error / rise)
    return p, min(p * (1 - p) * (decay(min(width * doubt, 100)) - 1), 1)


# The standard variates. The two polynomials are Chebyshev interpolants, good to 2e-9.


def mills_ratio(z: float) -> float:
    """The normal's tail over its density, for z >= 0."""
    t = (z - 4) / (z + 4)
    return polynomial(
        t, -5.281613191072e-07, 5.301638456458e-05, -2.757060796992e-06, -0.0005401384028455,
        0.0003332427826215, 0.004065625609945, -0.008722033692067, -0.01889415548908,
        0.1513917315568, -0.467541737608, 0.9704095559387, -1.52377088333, 1.893219063308,
    ) / (z + 4)  # fmt: skip


def normal_quantile(p: float) -> float:
    """For a tail of 1e-6 or more."""
    root = sqrt(-2 * log(min(p, 1 - p)))
    t = log(root)
    distance = root + polynomial(
        t, -1.344932692316e-06, 4.228293456185e-05, -0.0002641500973369, 0.000441580698109,
        0.0006845094952205, 0.0007559193887, -0.01659893145749, -0.04758081776133,
        0.5769060937719, -1.270287889692,
    )  # fmt: skip
    return distance if p > 0.5 else -distance


def standard_quantile(curve: Curve, p: float) -> float:
    if curve.standard == NORMAL:
        return normal_quantile(p)
    return logit(p) if curve.standard == LOGISTIC else log(-log(1 - p))


def normal_hazard(z: float) -> float:
    ratio = mills_ratio(abs(z))
    density = decay(-z * z / 2 - LOG_ROOT_TWO_PI)
    return 1 / ratio if z > 0 else density / (1 - density * ratio)


def log_tail(curve: Curve, z: float) -> float:
    """The logarithm of the smaller tail, of the normal or the logistic."""
    if curve.standard == NORMAL:
        return log(mills_ratio(abs(z))) - z * z / 2 - LOG_ROOT_TWO_PI
    return -abs(z) - log(1 + decay(-abs(z)))


# The estimators. Those of a prediction pivotal give a scale alone.


def weighted_steps(curve: Curve, lot: Lot) -> tuple[float, float]:
    """W1 and W2, the time on test, and Wu's GWME."""
    total = 0.0
    for each in lot.failures:
        total += each.weight * (each.x - each.previous)
    return 0, total


def geometric_mean(curve: Curve, lot: Lot) -> tuple[float, float]:
    """W3 and W4."""
    logs = ties = 0.0
    for each in lot.failures:
        distance = max(each.x - lot.first, 1e-200)
        middle = max((each.x + each.previous) / 2 - lot.first, 1e-200)
        logs += each.weight * log(distance) + each.gap_weight * log(middle)
        ties += each.weight if each.x <= lot.first else 0
    return 0, NOTHING if ties > 0 else exp(logs)


def approximate_fit(curve: Curve, lot: Lot) -> tuple[float, float]:
    """Wa. A failure's weight is its curvature."""
    mass = moment = 0.0
    for each in lot.failures:
        mass += each.weight
        moment += each.weight * (each.x - lot.first)
    linear = quadratic = 0.0
    for each in lot.failures:
        y = each.x - lot.first - moment / mass
        step = each.x - each.previous
        linear += each.intercept * y
        quadratic += each.weight * y * y + each.gap_weight * step * step
    return 0, (sqrt(linear * linear + 4 * lot.size * quadratic) - linear) / (2 * lot.size)


def removed(curve: Curve, each: Failure) -> float:
    """The survivors that leave at a failure. In a progressive test they are its weight."""
    return curve.running if each.rank == curve.failed else each.weight


def exponential_fit(curve: Curve, lot: Lot) -> tuple[float, float]:
    time_on_test = 0.0
    for each in lot.failures:
        time_on_test += (1 + removed(curve, each)) * decay(each.x - lot.last)
    return lot.last + log(time_on_test / lot.size), 1


def expected_z(curve: Curve, share: float) -> float:
    """Roughly, where this share of the failures has been seen. The fits start from it."""
    return standard_quantile(curve, share * curve.failed / (curve.failed + curve.running))


def profile_fit(curve: Curve, lot: Lot) -> tuple[float, float]:
    """Maximum likelihood for the extreme value: Newton's steps in ln b, with b = 1 / sigma."""
    mean = square = 0.0
    for each in lot.failures:
        mean += (each.x - lot.last) / lot.size
        square += (each.x - lot.last) * (each.x - lot.last) / lot.size
    b = max((expected_z(curve, 0.84) - expected_z(curve, 0.16)) / 2 / sqrt(square - mean * mean), -1 / mean)
    for _ in range(9):
        mass = moment = second = 0.0
        for each in lot.failures:
            z = b * (each.x - lot.last)
            hazard = (1 + removed(curve, each)) * decay(z)
            mass += hazard
            moment += hazard * z
            second += hazard * z * z
        centre = moment / mass
        step = (1 + b * mean - centre) / (1 + second / mass - centre * centre)
        b = b * (1 + step) if step > 0 else b / (1 - step)
        if abs(step) < CONVERGED:
            break
    mu = lot.last + (log(mass / lot.size) + centre * step) / b
    return mu, 1 / b if abs(step) < CONVERGED else NOTHING


def newton_fit(curve: Curve, lot: Lot) -> tuple[float, float]:
    """Maximum likelihood for the normal and the logistic. It is concave in (a, b), where z = b y - a."""
    mean = square = 0.0
    for each in lot.failures:
        mean += (each.x - lot.last) / lot.size
        square += (each.x - lot.last) * (each.x - lot.last) / lot.size
    origin = lot.last + mean
    a = -expected_z(curve, 0.5)
    b = (expected_z(curve, 0.84) - expected_z(curve, 0.16)) / 2 / sqrt(square - mean * mean)
    for _ in range(12):
        pushes = push_moment = bends = bend_moment = bend_second = 0.0
        for each in lot.failures:
            y = b * (each.x - origin)
            z = y - a
            leaving = removed(curve, each)
            hazard = normal_hazard(z) if curve.standard == NORMAL and leaving > 0 else 0
            share = 1 / (1 + decay(min(-z, 100))) if curve.standard == LOGISTIC else 0
            # Minus the first two derivatives in z of this failure's log-likelihood, with its survivors'.
            push = z + leaving * hazard if curve.standard == NORMAL else (2 + leaving) * share - 1
            bend = (
                1 + leaving * hazard * (hazard - z)
                if curve.standard == NORMAL
                else (2 + leaving) * share * (1 - share)
            )
            pushes += push
            push_moment += push * y
            bends += bend
            bend_moment += bend * y
            bend_second += bend * y * y
        centre = bend_moment / bends
        shift = pushes / bends
        growth = (lot.size - push_moment + centre * pushes) / (lot.size + bend_second - centre * bend_moment)
        damping = max(max(-growth / 0.7, abs(shift) / 1.5), 1)
        a = a + (shift + centre * growth) / damping
        b = b * (1 + growth / damping)
        change = abs(shift) + abs(growth)
        if change < CONVERGED:
            break
    return origin + a / b, 1 / b if change < CONVERGED else NOTHING


ESTIMATORS = weighted_steps, geometric_mean, approximate_fit, exponential_fit, profile_fit, newton_fit


# From a lot to its answer.


def takes_logs(curve: Curve, is_logged: float) -> float:
    return 1 if is_logged > 0 and curve.gives != TIME_LEFT and curve.gives != WAIT else 0


def x_of(curve: Curve, is_logged: float, time: float) -> float:
    return log(time) if takes_logs(curve, is_logged) > 0 and time > 0 else time


def why_no_curve(size: float, n: float) -> float:
    if size > n:
        return TOO_MANY
    return TOO_FEW if size < 3 else NO_TEST


def objection(curve: Curve, lot: Lot, wants_a_limit: float) -> float:
    if curve.estimator < 0 or (curve.gives > WAIT if wants_a_limit > 0 else curve.gives <= WAIT):
        return NO_FORMULA
    if lot.size != curve.failed:
        return OTHER_COUNT
    if lot.is_logged > 0 and lot.least <= 0:
        return NO_LOGARITHM
    if curve.gives == TIME_LEFT or curve.gives == WAIT:
        return SOUND
    # Below this, the spread would have fewer than five digits.
    return SOUND if lot.last - lot.first > 1e-11 * (abs(lot.first) + abs(lot.last)) + 1e-100 else NO_SPREAD


def why_no_sigma(curve: Curve) -> float:
    return TIED if curve.estimator == GEOMETRIC else NOT_CONVERGED


def probability_for(curve: Curve, lot: Lot, level: float, is_upper: float) -> float:
    """The p of the percentile that gives a one-sided limit."""
    rises = 0 if curve.gives == LIFE or (curve.gives == SHAPE and lot.is_logged > 0) else 1
    return level if rises == is_upper else floor((1 - level) * 1e14 + 0.5) / 1e14


def limit_at(curve: Curve, lot: Lot, mu: float, sigma: float, u: float) -> float:
    """On the scale of x, unless it is on a shape."""
    if curve.gives == SHAPE:
        return 1 / (sigma * u) if lot.is_logged > 0 else sigma * u
    if curve.gives == LIFE:
        return mu + (curve.share_z - u) * sigma
    return u * sigma if curve.gives == WAIT else lot.last + u * sigma


def limit_from(
    curve: Curve, lot: Lot, mu: float, sigma: float, u: float, error: float
) -> tuple[float, float]:
    x = limit_at(curve, lot, mu, sigma, u)
    reach = abs(limit_at(curve, lot, mu, sigma, u - error) - x)
    if curve.gives == SHAPE or takes_logs(curve, lot.is_logged) == 0:
        return x, reach
    if abs(x) + reach > 690:
        return 0, NOTHING
    return exp(x), exp(x + reach) - exp(x)


def statistic_of_fit(curve: Curve, lot: Lot, mu: float, sigma: float) -> float:
    n = curve.n
    # A complete normal sample is measured by the standard deviation with n - 1.
    scale = sigma / sqrt(1 - 1 / n) if curve.standard == NORMAL and curve.running == 0 else sigma
    level = lot.size / n
    logs = squares = greatest = sum_z = sum_zz = sum_s = sum_ss = sum_zs = 0.0
    for each in lot.failures:
        z = (each.x - mu) / scale
        if_small = log_tail(curve, z)
        if_large = log(1 - decay(if_small))
        hazard = decay(min(z, 20))
        log_alive = -hazard if curve.standard == EXTREME_VALUE else if_small if z > 0 else if_large
        failed = 1 - decay(log_alive)
        of_extreme_value = z if z < -18 else log(failed)
        log_failed = of_extreme_value if curve.standard == EXTREME_VALUE else if_large if z > 0 else if_small
        middle = (each.rank - 0.5) / n
        ends = n if each.rank == curve.failed and curve.running > 0 else 0
        logs += ends * (level * level * log_failed - (1 - level) * (1 - level) * log_alive - failed)
        logs += -2 * (middle * log_failed + (1 - middle) * log_alive)
        squares += (failed - middle) * (failed - middle)
        squares += ends * (failed - level) * (failed - level) * (failed - level) / 3
        greatest = max(greatest, abs(failed - middle))
        score = standard_quantile(curve, (each.rank - 0.3) / (n + 0.4))
        sum_z += z
        sum_zz += z * z
        sum_s += score
        sum_ss += score * score
        sum_zs += z * score
    if curve.gives == ANDERSON_DARLING:
        return logs if curve.running > 0 else logs - n
    if curve.gives == CRAMER_VON_MISES:
        return squares + level / (12 * n)
    if curve.gives == KOLMOGOROV_SMIRNOV:
        return greatest + 0.5 / n
    product = sum_zs - sum_z * sum_s / lot.size
    return product * product / ((sum_zz - sum_z * sum_z / lot.size) * (sum_ss - sum_s * sum_s / lot.size))


def p_value_from(curve: Curve, piece: Piece, p: float, error: float) -> tuple[float, float]:
    """Off the table's cubics, it is the middle of what it can be, and its error reaches both ends."""
    below = (piece.low_p + piece.high_p) / 2 if error < 0 else p
    doubt = (piece.high_p - piece.low_p) / 2 if error < 0 else error
    return below if curve.gives == R_SQUARED else 1 - below, doubt


def verdict(p_value: float, error: float) -> float:
    """At 5%: 0 rejects, 2 does not, and 1 cannot tell."""
    if p_value + error <= 0.05 + 1e-12:
        return 0
    return 2 if p_value - error >= 0.05 - 1e-12 else 1


def shown(value: float, error: float, outwards: float) -> float:
    """To the error's first digit, with two to five in all. `outwards` rounds down if -1, and up if 1."""
    size = max(abs(value), 1e-300)
    last_place = min(max(error, size * 1e-4), size / 10)
    step = exp(log(10) * floor(log(last_place) / log(10)))
    if outwards == 0:
        return step * floor(value / step + 0.5)
    return -outwards * step * floor(1e-9 - outwards * value / step)
