"""Quantiles of the pivotals that have a closed form."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from lifepivot.common.arrays import Floats, grouped
from lifepivot.engine.kernels.race import Chains, race_logits
from lifepivot.engine.work.job import Job, Solution
from lifepivot.engine.work.team import Meter, Progress, Team
from lifepivot.schemes.pivotals.definition import Ratio, ratio_quantiles

_STATES_IN_A_PIECE = 1_000_000


def solve(job: Job) -> Solution:
    laws = [case.definition.exact_law(case) for case in job.cases]
    found = Solution.empty(job.shape)
    ratios = {row: law for row, law in enumerate(laws) if isinstance(law, Ratio)}
    if ratios:
        found.quantile[list(ratios)] = exact_quantiles(list(ratios.values()), job.p, job.team, job.progress)
    for row, law in enumerate(laws):
        if not isinstance(law, Ratio):
            found.quantile[row] = law(job.p)
    return found


def exact_quantiles(
    ratios: Sequence[Ratio], p: Floats, team: Team, progress: Progress | None = None
) -> Floats:
    """Shape (ratios, p)."""
    rows, columns = np.indices((len(ratios), len(p))).reshape(2, -1)
    states = np.array([ratio.states for ratio in ratios])[rows]
    pieces = list(grouped((states.cumsum() // _STATES_IN_A_PIECE).tolist()).values())
    quantiles = np.empty(len(rows))
    meter = Meter(progress, states.sum())

    def solve_pieces(claimed: Iterator[int]) -> None:
        for piece in claimed:
            cells = np.array(pieces[piece])
            first = rows[cells[0]]
            some = ratios[first : rows[cells[-1]] + 1]
            logits = partial(race_logits, Chains.of(some))
            quantiles[cells] = ratio_quantiles(some, rows[cells] - first, p[columns[cells]], logits)
            meter.add(states[cells].sum())

    team.share(len(pieces), solve_pieces)
    return quantiles.reshape(len(ratios), len(p))
