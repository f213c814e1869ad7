"""Plain simulation until every cell's standard error is a given share of its quantile.

Stopping when an estimated error first dips under the target would favour errors that are low by chance.
So each round runs on fresh random numbers, and a cell stops only after a round whose size an *earlier*
round had already judged sufficient, with a margin. Each cell climbs on its own, whatever else is asked.
"""

from collections.abc import Callable
from itertools import count

import numpy as np

from lifepivot.engine.kernels.blocks import Indices
from lifepivot.engine.team import Meter, Progress
from lifepivot.schemes.checks import Floats
from lifepivot.schemes.settings import Settings

# (cells, replicates, round, progress) -> quantiles and standard errors
Estimator = Callable[[Indices, int, int, Progress | None], tuple[Floats, Floats]]

_MARGIN = 0.75
ROOM_TO_ROUND = 1 - 1e-6
_FIRST_ROUND = 2**14
_FIRST_ROUND_TAIL = 50  # replicates expected beyond the quantile
_GREATEST_GROWTH = 32  # a forecast from a much smaller round is not trusted


def refine(
    estimate: Estimator, p: Floats, least_sizes: Floats, settings: Settings, progress: Progress | None
) -> tuple[Floats, Floats, Indices]:
    """Quantile, standard error and replicates in the last round, for each cell; `p` has one a cell."""
    (quantile, se), rel_error, limit = np.empty((2, len(p))), settings.rel_error or 1, settings.max_replicates
    size = rounded_up(np.maximum(_FIRST_ROUND, _FIRST_ROUND_TAIL / np.minimum(p, 1 - p)), limit)
    forecast = np.full(len(p), float(limit))
    foreseen = np.zeros(len(p), bool)
    left, meter = np.arange(len(p)), Meter(progress)
    for number in count(1):
        meter.expect(float(np.maximum(size, forecast)[left].sum()))
        for replicates in np.unique(size[left]).tolist():
            cells = left[size[left] == replicates]
            quantile[cells], se[cells] = estimate(
                cells, replicates, number, meter.part(replicates * len(cells))
            )
        reached = se / np.maximum(np.abs(quantile), least_sizes)
        finished = (foreseen & (reached <= ROOM_TO_ROUND * rel_error)) | (size == limit)
        left = left[~finished[left]]
        if not len(left):
            break
        growth = np.minimum(reached / _MARGIN, 1e9 * rel_error)[left] / rel_error
        growth = np.maximum(growth**2, 1)
        forecast[left] = np.minimum(size[left] * growth, limit)
        foreseen[left] = growth <= _GREATEST_GROWTH
        size[left] = rounded_up(size[left] * np.minimum(growth, _GREATEST_GROWTH), limit)
    return quantile, se, size


def rounded_up(replicates: Floats, limit: int) -> Indices:
    return np.minimum(np.exp2(np.ceil(np.log2(replicates))), limit).astype(np.int64)
