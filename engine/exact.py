"""Exact quantiles of the exponential pivotals."""

from collections.abc import Iterator, Sequence

import numpy as np

from lifepivot.engine.kernels.jit import kernel
from lifepivot.engine.kernels.race import log_quantile
from lifepivot.engine.team import Meter, Progress, Team
from lifepivot.schemes.checks import Floats
from lifepivot.schemes.exponential import Ratio

_STATES_IN_A_CALL = 1_000_000


@kernel
def _fill(a: Floats, b: Floats, p: Floats, out: Floats) -> None:
    for at in range(len(p)):
        out[at] = np.exp(log_quantile(a, b, np.log(p[at] / (1 - p[at]))))


def exact_quantiles(
    ratios: Sequence[Ratio], p: Floats, team: Team, progress: Progress | None = None
) -> Floats:
    """Shape (ratios, p)."""
    out = np.empty((len(ratios), len(p)))
    states = [len(ratio.numerator) * len(ratio.denominator) for ratio in ratios]
    step = max(1, _STATES_IN_A_CALL // max(states))
    pieces = [(row, slice(at, at + step)) for row in range(len(ratios)) for at in range(0, len(p), step)]
    meter = Meter(progress, sum(states) * len(p))

    def fill_pieces(claimed: Iterator[int]) -> None:
        for piece in claimed:
            row, span = pieces[piece]
            _fill(ratios[row].numerator, ratios[row].denominator, p[span], out[row, span])
            meter.add(states[row] * len(p[span]))

    team.share(len(pieces), fill_pieces)
    return out
