"""Distribution functions of the ratios for many ranks at once, as splines that are cheap to evaluate.

The numerator for a later rank extends that for an earlier one, so one race serves a whole batch of ranks.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy.interpolate import make_interp_spline

from lifepivot.engine.race import log_quantile, log_spread, nested_logits
from lifepivot.engine.team import Team
from lifepivot.schemes.checks import Floats

LogitCdf = Callable[[Floats], Floats]  # ln t -> logit P(ratio <= t)

_EDGE = 60.0  # in logits; the curve is held level beyond, where the tail is under 1e-26
_KNOTS_TO_A_SPREAD = 8
_WIDEST_BATCH = 512


def logit_cdfs(a: Floats, b: Floats, lengths: Sequence[int]) -> Iterator[LogitCdf]:
    """For each of the rising `lengths`, the ratio of the first so many stages of `a` to all of `b`."""
    with Team(1) as team:
        waiting = list(lengths)
        while waiting:
            first = waiting[0]
            batch = [
                length for length in waiting[:_WIDEST_BATCH] if length < first + min(first, _WIDEST_BATCH)
            ]
            waiting = waiting[len(batch) :]
            log_t, logits = team.submit(_tabulate, a[: batch[-1]], b, first).result()
            yield from (_spline(log_t, logits[length - first]) for length in batch)


def _tabulate(a: Floats, b: Floats, first: int) -> tuple[Floats, Floats]:
    step = log_spread(a, b) / _KNOTS_TO_A_SPREAD
    log_t = np.arange(log_quantile(a[:first], b, -_EDGE), log_quantile(a, b, _EDGE) + step, step)
    logits = np.empty((len(a) - first + 1, len(log_t)))
    nested_logits(a, b, log_t, first, logits)
    return log_t, logits


def _spline(log_t: Floats, logits: Floats) -> LogitCdf:
    inside = np.abs(logits) < 2 * _EDGE
    knots = log_t[inside]
    spline = make_interp_spline(knots, logits[inside], k=5)
    return lambda x: spline(np.minimum(np.maximum(x, knots[0]), knots[-1]))
