"""Maximum likelihood in every lane, for the first k of n ordered variates.

They are measured back from the last, in units of their mean distance from it, as y. The fit is then
z = a + b y, where a and b are of order one for every sample, and the log-likelihood is concave.
"""

from typing import Any, NamedTuple

from lifepivot.engine.kernels.blocks import Singles
from lifepivot.engine.kernels.elementary import LN2
from lifepivot.engine.kernels.jit import part
from lifepivot.engine.kernels.lanes import LANES, Lanes, filled, lanewise
from lifepivot.engine.kernels.memory import load, store
from lifepivot.engine.kernels.profile import profile_maximum, weight_of
from lifepivot.engine.kernels.standards import score_of, survivor_score

# The rows that a fit works in, from `Sample.own` on.
A, B, UNIT, ORIGIN, DOUBT, FIT_ROWS = range(6)

_TOLERANCE = 1e-5  # of what a step may have left undone in the worst lane; most are far nearer
_HALVINGS = 27
_EVERY_LANE = (1 << LANES) - 1


class Sample(NamedTuple):
    """y is (row - ORIGIN) * UNIT, for the rows from `start` to `stop`, which share the failures equally."""

    own: int
    scratch: int  # a free row for each failure
    start: int
    stop: int
    failures: float
    survivors: float


@part
def _derivatives(
    standard: Any, rows: Singles, sample: Sample, i: int, a: Lanes, b: Lanes
) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """The gradient in a and b, and minus the Hessian."""
    origin, unit = load(rows, sample.own + ORIGIN, i), load(rows, sample.own + UNIT, i)
    pull = pull_y = bend = bend_y = bend_yy = rate = rate_slope = filled(0.0)
    stretch, each = b * unit, sample.failures / (sample.stop - sample.start)
    for row in range(sample.start, sample.stop):
        behind = load(rows, row, i) - origin
        score, slope = score_of(standard, a + stretch * behind)
        slope_y = slope * behind
        pull, pull_y = pull + score, pull_y + score * behind
        bend, bend_y, bend_yy = bend + slope, bend_y + slope_y, bend_yy + slope_y * behind
    if sample.survivors:
        rate, rate_slope = survivor_score(standard, a)
    over_b, each_y = 1.0 / b, each * unit
    return (
        0.0 - each * pull - sample.survivors * rate,
        sample.failures * over_b - each_y * pull_y,
        each * bend + sample.survivors * rate_slope,
        each_y * bend_y,
        sample.failures * over_b * over_b + each_y * unit * bend_yy,
    )


@lanewise
def _newton(a: Lanes, b: Lanes, derivatives: tuple[Lanes, ...]) -> tuple[Lanes, Lanes, Lanes]:
    """The next a and b, and the doubt in them: the square of the full step. A long one is cut short."""
    along_a, along_b, aa, ab, bb = derivatives
    over = 1 / (aa * bb - ab * ab)
    move_a, move_b = (bb * along_a - ab * along_b) * over, (aa * along_b - ab * along_a) * over
    share = 1 / abs(move_a).at_least(-2 * move_b / b).at_least(1)
    length = abs(move_a) + abs(move_b)
    return a + share * move_a, b + share * move_b, length * length


@part
def _profile_step(rows: Singles, sample: Sample, i: int, b: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    origin, unit = load(rows, sample.own + ORIGIN, i), load(rows, sample.own + UNIT, i)
    # The last failure has y = 0, as the survivors do. Two loops, so that the sums stay in registers.
    rate, earlier, m0 = b * (1 / LN2), sample.stop - sample.start - 1, filled(sample.survivors + 1)
    m1 = m2 = m3 = m4 = m5 = m6 = filled(0.0)
    for at in range(earlier):
        y = (load(rows, sample.start + at, i) - origin) * unit
        weight = weight_of(y, rate)
        m0, m1 = m0 + weight, m1 + weight * y
        store(rows, sample.scratch + at, i, weight * y * y)
    for at in range(earlier):
        y, term = (load(rows, sample.start + at, i) - origin) * unit, load(rows, sample.scratch + at, i)
        m2, m3, term = m2 + term, m3 + term * y, term * y * y
        m4, m5, m6 = m4 + term, m5 + term * y, m6 + term * y * y
    return profile_maximum((m0, m1, m2, m3, m4, m5, m6), b, filled(sample.failures))


@lanewise
def _converged(doubt: Lanes) -> int:
    """A bit for each lane; NaN has not."""
    return (doubt < _TOLERANCE).packed()  # type: ignore[no-any-return]


@lanewise
def _toward(at: Lanes, gradient: Lanes, reach: Lanes | float) -> Lanes:
    return (gradient > 0).choose(at + reach, at - reach)


@part
def _bisect(standard: Any, rows: Singles, sample: Sample, i: int) -> tuple[Lanes, Lanes]:
    """Slow and sure: the best a for each b, and then the best b, by the signs of the gradient alone."""
    a, b, b_reach = filled(0.0), filled(16.0), 8.0
    for _ in range(_HALVINGS):
        a, a_reach, gradient = filled(0.0), 16.0, filled(0.0)
        for _ in range(_HALVINGS):
            along_a, gradient, _, _, _ = _derivatives(standard, rows, sample, i, a, b)
            a, a_reach = _toward(a, along_a, a_reach), a_reach / 2
        b, b_reach = _toward(b, gradient, b_reach), b_reach / 2
    return a, b


@part
def maximise(standard: Any, rows: Singles, sample: Sample, width: int, most_steps: int) -> None:
    """Move the rows A and B to the maximum. Where the steps have not converged in time, bisect."""
    own = sample.own
    for step in range(most_steps + 1):
        is_done = True
        for i in range(0, width, LANES):
            if step and _converged(load(rows, own + DOUBT, i)) == _EVERY_LANE:
                continue
            if step < most_steps:
                a, b = load(rows, own + A, i), load(rows, own + B, i)
                if standard.is_extreme_value:
                    a, b, doubt = _profile_step(rows, sample, i, b)
                else:
                    a, b, doubt = _newton(a, b, _derivatives(standard, rows, sample, i, a, b))
                store(rows, own + DOUBT, i, doubt)
            else:
                a, b = _bisect(standard, rows, sample, i)
            store(rows, own + A, i, a)
            store(rows, own + B, i, b)
            is_done = False
        if is_done:
            return
