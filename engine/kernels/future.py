"""The future, integrated out.

Given the last observed exponential order statistic T, the time Y from there to rank j is independent of
the past, and U <= u exactly when Y <= T * expm1(u * W). Y's distribution is an incomplete beta function.
It is tabulated once as cubics in log2 Y, so a point costs the same however far ahead j is.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from lifepivot.engine.kernels.blocks import Block, Singles
from lifepivot.engine.kernels.elementary import LN2, exp2_minus_one, log2
from lifepivot.engine.kernels.jit import block_kernel
from lifepivot.engine.kernels.lanes import LANES, Bits, Lanes, filled, lanewise
from lifepivot.engine.kernels.memory import load, load_columns, store
from lifepivot.engine.kernels.ratios import Program, draw_spacings, perform, take_steps
from lifepivot.engine.kernels.sobol import lay_points
from lifepivot.engine.kernels.streams import Words
from lifepivot.schemes.arrays import Floats, Indices

_INTERVALS = 2048
_TAIL = 1e-16  # the table ends where this little probability is left
_LARGEST_EXPONENT = 90  # beyond every table's end, and short of overflow


class Futures(NamedTuple):
    axes: Singles  # (ranks, 2) where a table starts in log2 Y, and its intervals to a unit of that
    cubics: Singles  # (ranks * 2 * intervals, 4) for each rank, of P(Y <= y) and then of P(Y > y)


def futures_for(running: int, aheads: list[int]) -> Futures:
    axes, cubics = zip(*(_tabulate(ahead, running - ahead + 1) for ahead in aheads), strict=True)
    return Futures(np.array(axes), np.concatenate(cubics).reshape(-1, 4))


@lru_cache(maxsize=256)
def _tabulate(a: int, b: int) -> tuple[Singles, Singles]:
    start = np.log2(-np.log1p(-special.betaincinv(a, b, _TAIL)))
    end = np.log2(-np.log(special.betaincinv(b, a, _TAIL)))
    axis = np.array([start, _INTERVALS / (end - start)], np.float32)
    step = 1 / float(axis[1])
    y = np.exp2(float(axis[0]) + step * np.arange(_INTERVALS + 1))
    failed, alive = -np.expm1(-y), np.exp(-y)
    slope = LN2 * step * y * np.exp((a - 1) * np.log(failed) - b * y - special.betaln(a, b))
    cubics = [_hermite(special.betainc(a, b, failed), slope), _hermite(special.betainc(b, a, alive), -slope)]
    return axis, np.array(cubics, np.float32)


def _hermite(value: Floats, slope: Floats) -> Floats:
    rise, left, right = np.diff(value), slope[:-1], slope[1:]
    return np.column_stack([value[:-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise])


class Probes(NamedTuple):
    """Where the distribution functions are evaluated."""

    rows: Indices  # (probes, 3) the block's row of one over W, the future rank, and 1 for the upper tail
    u: Singles  # (probes,)


@lanewise
def _located(time: Lanes, exponent: Lanes, origin: Lanes, density: Lanes) -> tuple[Lanes, Lanes]:
    """The place in a table, in intervals, and the derivative of log2 Y in ln u."""
    exponent = exponent.at_most(_LARGEST_EXPONENT)
    growth = exp2_minus_one(exponent)
    place = ((log2(time * growth) - origin) * density).at_least(0).at_most(_INTERVALS - 2.0**-12)
    return place, exponent + exponent / growth


@lanewise
def _split(place: Lanes, table_start: Bits) -> tuple[Bits, Lanes]:
    interval = place.truncated()
    return interval + table_start, place - interval.signed_value()


@lanewise
def _total(values: Lanes) -> float:
    return values.total()  # type: ignore[no-any-return]


@block_kernel
def integrate_points(
    scrambles: Words,
    points: tuple[int, int],
    program: Program,
    block: Block,
    futures: Futures,
    probes: Probes,
    sums: Floats,
) -> None:
    """Add to `sums`, shape (scrambles, probes, 2), each point's tail probability and its derivative in ln u.

    The block's last two rows are scratch.
    """
    rows, width, time = block.rows, block.rows.shape[1] - LANES, program.base
    places, rates = len(rows) - 2, len(rows) - 1
    for index in range(len(scrambles)):
        for first in range(points[0], points[1], width):
            lay_points(scrambles[index], first, width, block.words)
            draw_spacings(program, block, width)
            take_steps(program, rows, width)
            for at in range(len(program.operations)):
                perform(program, program.operations[at], rows, width)
            for probe in range(len(probes.u)):
                scale, target, u = probes.rows[probe, 0], probes.rows[probe, 1], probes.u[probe]
                origin, density = futures.axes[target, 0], futures.axes[target, 1]
                for i in range(0, width, LANES):
                    place, rate = _located(load(rows, time, i), u / load(rows, scale, i), origin, density)
                    store(rows, places, i, place)
                    store(rows, rates, i, rate)
                tail = slope = filled(0.0)
                for i in range(0, width, LANES):
                    interval, t = _split(
                        load(rows, places, i), (2 * target + probes.rows[probe, 2]) * _INTERVALS
                    )
                    constant, linear, squared, cubed = load_columns(futures.cubics, interval)
                    cubed = cubed * t
                    squared = cubed + squared
                    linear = squared * t + linear
                    tail = tail + (linear * t + constant)
                    slope = slope + ((cubed + squared) * t + linear) * load(rows, rates, i)
                sums[index, probe, 0] += _total(tail)
                sums[index, probe, 1] += _total(slope) * density
