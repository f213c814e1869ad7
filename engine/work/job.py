"""What every method is given and returns; its random streams; and going on until it is precise enough."""

import hashlib
from collections.abc import Callable, Sequence
from itertools import count
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from lifepivot.common.arrays import Floats, Wholes
from lifepivot.engine.work.team import Meter, Progress, Team
from lifepivot.schemes.case import Case
from lifepivot.schemes.settings import Settings

ROOM_TO_ROUND = 1 - 1e-6

_MARGIN = 0.75
_FIRST_ROUND = 2**14
_FIRST_ROUND_TAIL = 50  # replicates expected beyond the quantile
_GREATEST_GROWTH = 32  # a forecast from a much smaller round is not trusted


class Job(NamedTuple):
    """Every case at every p. One of each is a *cell*. `settings` are resolved for all the cases."""

    cases: Sequence[Case]
    p: Floats
    settings: Settings
    team: Team
    progress: Progress | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.cases), len(self.p)

    def part(self, rows: Sequence[int], progress: Progress | None) -> Self:
        """The job for some of the cases."""
        return self._replace(cases=[self.cases[row] for row in rows], progress=progress)


class Run(NamedTuple):
    """The draws of a simulation. Each `purpose` has random numbers of its own."""

    replicates: int
    seed: int
    purpose: str
    team: Team
    progress: Progress | None = None

    @classmethod
    def of(cls, settings: Settings, team: Team, progress: Progress | None) -> Self:
        """Those of `quantile`, so that every measure agrees with it on a user's statistic."""
        return cls(settings.replicates, settings.seed, "mc 0", team, progress)


class Solution(NamedTuple):
    """Each has shape (cases, p)."""

    quantile: Floats
    se: Floats
    rel_error: Floats  # the se, as a share of the quantile's size
    replicates: Wholes  # 0 if exact
    attained: Floats  # the share at or below the quantile; NaN unless it lies on a step, or next to one
    undefined: Floats  # the share of replicates that were left out; NaN unless any may be

    @classmethod
    def empty(cls, shape: tuple[int, int] | int) -> Self:
        quantile, se, rel_error = (np.zeros(shape) for _ in range(3))
        return cls(
            quantile, se, rel_error, np.zeros(shape, np.int64), np.full(shape, np.nan), np.full(shape, np.nan)
        )

    @classmethod
    def of_single_precision(
        cls, quantile: Floats, se: Floats, size: Floats, replicates: Wholes | int
    ) -> Self:
        """The bits that such a simulation cannot know would double a table's size, so they are dropped."""
        quantile = quantile.astype(np.float32).astype(float)
        se = se.astype(np.float32).astype(float)
        nothing = np.broadcast_to(np.nan, quantile.shape)
        return cls(quantile, se, se / size, np.broadcast_to(replicates, quantile.shape), nothing, nothing)

    def fill(self, where: Any, found: "Solution") -> None:
        for ours, theirs in zip(self, found, strict=True):
            ours[where] = theirs


# Plain simulation until every cell's standard error is a given share of its quantile.
#
# Stopping when an estimated error first dips under the target would favour errors that are low by chance.
# So each round runs on fresh random numbers, and a cell stops only after a round whose size an *earlier*
# round had already judged sufficient, with a margin. Each cell climbs on its own, whatever else is asked.


# (job, replicates, the round's number) -> its results
Round = Callable[[Job, int, int], Solution]


def simulate(job: Job, one_round: Round) -> Solution:
    if job.settings.rel_error:
        return _refine(job, one_round)
    return one_round(job, job.settings.replicates, 0)


def _refine(job: Job, one_round: Round) -> Solution:
    """Each cell has the results of its own last round."""
    target = job.settings.rel_error
    assert target
    limit = job.settings.max_replicates
    tails = np.broadcast_to(np.minimum(job.p, 1 - job.p), job.shape)
    size = rounded_up(np.maximum(_FIRST_ROUND, _FIRST_ROUND_TAIL / tails), limit)
    forecast = np.full(job.shape, float(limit))
    was_foreseen = np.zeros(job.shape, bool)
    is_left = np.ones(job.shape, bool)
    found = Solution.empty(job.shape)
    meter = Meter(job.progress)
    for number in count(1):
        meter.expect(float(np.maximum(size, forecast)[is_left].sum()))
        for replicates in np.unique(size[is_left]).tolist():
            is_due = is_left & (size == replicates)
            rows = np.flatnonzero(is_due.any(axis=1))
            columns = np.flatnonzero(is_due.any(axis=0))
            part = job.part(rows.tolist(), meter.part(replicates * is_due.sum()))._replace(p=job.p[columns])
            fresh = one_round(part, replicates, number)
            wanted = is_due[np.ix_(rows, columns)]
            found.fill(is_due, Solution(*(each[wanted] for each in fresh)))
        is_met = was_foreseen & (found.rel_error <= ROOM_TO_ROUND * target)
        is_left &= ~is_met & (size < limit)
        if not is_left.any():
            break
        growth = np.clip(found.rel_error / (_MARGIN * target), 1, 1e9) ** 2
        forecast = np.minimum(size * growth, limit)
        was_foreseen = growth <= _GREATEST_GROWTH
        size = rounded_up(size * np.minimum(growth, _GREATEST_GROWTH), limit)
    return found


def rounded_up(replicates: Floats | Wholes, limit: int) -> Wholes:
    """To a power of two, or to the limit."""
    return np.minimum(np.exp2(np.ceil(np.log2(replicates))), limit).astype(np.int64)


def stream_for(seed: int, subject: object, purpose: str) -> NDArray[np.uint32]:
    """128 bits that name a stream: the generator's key and the upper half of its counter."""
    name = f"{seed} {subject} {purpose}"
    return np.frombuffer(hashlib.blake2b(name.encode(), digest_size=16).digest(), "<u4").astype(np.uint32)
