"""The future, integrated out.

Given the last observed exponential order statistic T, the time Y from there to rank j is independent of
the past, and U <= u exactly when Y <= T * expm1(u * W). Y's distribution is an incomplete beta function.
It is tabulated once as cubics in log2 Y, so a point costs the same however far ahead j is.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy import float32, int32, uint32
from scipy import special

from lifepivot.engine.blocks import Indices, lanes
from lifepivot.engine.elementary import LN2, ZERO, Singles, exp2_minus_one, log2
from lifepivot.engine.jit import block_kernel
from lifepivot.engine.sobol import lay_points
from lifepivot.engine.streams import Words
from lifepivot.engine.weibull_design import Block, Design
from lifepivot.engine.weibull_kernels import observe
from lifepivot.schemes.checks import Floats

_INTERVALS = 2048
_TAIL = 1e-16  # the table ends where this little probability is left
_LARGEST_EXPONENT = float32(90)  # beyond every table's end, and short of overflow


class Futures(NamedTuple):
    axes: Singles  # (ranks, 2) where a table starts in log2 Y, and its intervals to a unit of that
    cubics: Singles  # (ranks, 2, intervals, 4) for P(Y <= y), then for P(Y > y)


def futures_for(running: int, aheads: list[int]) -> Futures:
    axes, cubics = zip(*(_tabulate(ahead, running - ahead + 1) for ahead in aheads), strict=True)
    return Futures(np.array(axes), np.array(cubics))


@lru_cache(maxsize=256)
def _tabulate(a: int, b: int) -> tuple[Singles, Singles]:
    start = np.log2(-np.log1p(-special.betaincinv(a, b, _TAIL)))
    end = np.log2(-np.log(special.betaincinv(b, a, _TAIL)))
    axis = np.array([start, _INTERVALS / (end - start)], float32)
    step = 1 / float(axis[1])
    y = np.exp2(float(axis[0]) + step * np.arange(_INTERVALS + 1))
    failed, alive = -np.expm1(-y), np.exp(-y)
    slope = LN2 * step * y * np.exp((a - 1) * np.log(failed) - b * y - special.betaln(a, b))
    cubics = [_hermite(special.betainc(a, b, failed), slope), _hermite(special.betainc(b, a, alive), -slope)]
    return axis, np.array(cubics, float32)


def _hermite(value: Floats, slope: Floats) -> Floats:
    rise, left, right = np.diff(value), slope[:-1], slope[1:]
    return np.column_stack([value[:-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise])


class Probes(NamedTuple):
    """Where the distribution functions are evaluated."""

    rows: Indices  # (probes, 3) the scale, the future rank, and 1 for the upper tail
    u: Singles  # (probes,)


@block_kernel
def integrate(
    scrambled: Words,
    first_block: Words,
    start: int,
    stop: int,
    design: Design,
    block: Block,
    futures: Futures,
    probes: Probes,
    sums: Floats,
) -> None:
    """Add to `sums`, shape (probes, 2), each point's tail probability and its derivative in ln u."""
    width = len(block.last_time)
    fraction, rate, interval = block.scratch[0], block.scratch[1], block.scratch[2].view(uint32)
    end = float32(_INTERVALS - 2.0**-12)
    for first in range(start, stop, width):
        lay_points(scrambled, first_block, first, block.words)
        observe(design, block)
        for probe in range(len(probes.u)):
            scale, target, u = block.scales[probes.rows[probe, 0]], probes.rows[probe, 1], probes.u[probe]
            origin, density = futures.axes[target, 0], futures.axes[target, 1]
            for i in range(lanes(width)):
                exponent = min(u * scale[i], _LARGEST_EXPONENT)
                growth = exp2_minus_one(exponent)
                place = min(max((log2(block.last_time[i] * growth) - origin) * density, ZERO), end)
                interval[i] = int32(place)
                fraction[i] = place - np.floor(place)
                rate[i] = exponent + exponent / growth
            cubics = futures.cubics[target, probes.rows[probe, 2]]
            tail = slope = 0.0
            for i in range(lanes(width)):
                at, t = interval[i], fraction[i]
                cubed = cubics[at, 3] * t
                squared = cubed + cubics[at, 2]
                linear = squared * t + cubics[at, 1]
                tail += linear * t + cubics[at, 0]
                slope += ((cubed + squared) * t + linear) * rate[i]
            sums[probe, 0] += tail
            sums[probe, 1] += slope * density
