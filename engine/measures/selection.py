"""Quantiles as true order statistics, for values whose range and smoothness are not known beforehand.

Bins would need both. So every value is kept at first. Those show roughly where each quantile lies, and from
then on a value is kept only if it falls in a window about one; the others are just counted. The windows
narrow as the sample grows, so memory grows only as the root of the replicates.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from lifepivot.common.arrays import Floats, Wholes
from lifepivot.common.errors import LifepivotError
from lifepivot.engine.measures.sieve import WINDOW_DEVIATIONS, Sieve, Sifter
from lifepivot.engine.measures.simulation import Chunks, Run, Simulation, even_parts, simulations
from lifepivot.engine.measures.ties import NO_TIES, Ties
from lifepivot.engine.own.drawing import CHUNK
from lifepivot.engine.work.job import Job, Solution
from lifepivot.engine.work.refinement import simulate
from lifepivot.engine.work.team import Meter
from lifepivot.schemes.case import Case
from lifepivot.schemes.pivotals.axis import Axis
from lifepivot.schemes.settings import replicates_needed

_FIRST_STAGE = 2 * CHUNK
_GROWTH = 5
_SLOPE_DEVIATIONS = 3
_STEP_DEVIATIONS = 4  # a step this near to p may be on its other side
_MOST_KEPT = 2**24  # values at one time


def solve(job: Job) -> Solution:
    def one_round(part: Job, replicates: int, number: int) -> Solution:
        run = Run(replicates, job.settings.seed, f"mc {number}", job.team, part.progress)
        return select(part.cases, part.p, run, np.unique(job.p), is_final=replicates >= _limit_of(job))

    return simulate(job, one_round)


def select(
    cases: Sequence[Case], p: Floats, run: Run, grid: Floats | None = None, is_final: bool = True
) -> Solution:
    """As many cases and probabilities go together as memory allows.

    `grid` has all the probabilities of a table, in order. Those with a step on either side are marked.
    """
    replicates = run.replicates
    kept_for_each_p = WINDOW_DEVIATIONS * np.sqrt(_GROWTH * replicates)
    p_at_once = len(p) if replicates <= _MOST_KEPT else int(_MOST_KEPT // kept_for_each_p)
    kept_for_each_case = min(replicates, max(_FIRST_STAGE, kept_for_each_p * min(p_at_once, len(p))))

    found = Solution.empty((len(cases), len(p)))
    order = p.argsort()
    meter = Meter(run.progress, len(p))
    for places in even_parts(list(range(len(p))), p_at_once):
        columns = order[places]
        part = run._replace(progress=meter.part(len(columns)))
        for rows, simulation in simulations(cases, part, int(_MOST_KEPT // kept_for_each_case)):
            sieves, axes = _sifted([cases[row] for row in rows], p[columns], simulation)
            for at, row in enumerate(rows):
                if _has_enough(cases[row], sieves[at], p[columns], replicates, is_final):
                    read = _read(cases[row], sieves[at], axes[at], p[columns], simulation, at)
                    if grid is not None and len(sieves[at].ties.steps):
                        _mark_beside_steps(read, p[columns], grid, sieves[at].ties)
                    found.fill((row, columns), read)
                else:
                    found.rel_error[row, columns] = np.inf
    found.replicates[:] = replicates
    return found


def _limit_of(job: Job) -> int:
    return job.settings.max_replicates if job.settings.rel_error else job.settings.replicates


def _sifted(cases: list[Case], p: Floats, simulation: Simulation) -> tuple[list[Sieve], list[Axis]]:
    """Each case's sieve after every replicate, and the axis that its first values suggest."""
    replicates = simulation.run.replicates
    sieves = [Sieve() for _ in cases]
    done = min(_FIRST_STAGE, replicates)
    _sift(sieves, simulation, 0, done)
    axes = []
    for case, sieve in zip(cases, sieves, strict=True):
        first = sieve.kept.values
        axes.append(
            case.axis.suited_to(first[np.linspace(0, len(first) - 1, 101, dtype=int)])
            if len(first)
            else case.axis
        )
        if case.own:
            sieve.look_for_atoms()
    while done < replicates:
        for sieve in sieves:
            sieve.narrow(p)
        stop = min(_GROWTH * done, replicates)
        _sift(sieves, simulation, done, stop)
        done = stop
    return sieves, axes


def _sift(sieves: list[Sieve], simulation: Simulation, start: int, stop: int) -> None:
    def sift_chunks(chunks: Chunks) -> list[Wholes]:
        sifters = [Sifter(sieve) for sieve in sieves]
        for _, read in chunks:
            read(lambda at, values: sifters[at].sift(values))
        return [sifter.finish() for sifter in sifters]

    counts = list(zip(*simulation.share(start, stop, sift_chunks), strict=True))

    def settle(places: Iterator[int]) -> None:
        for at in places:
            sieves[at].settle(np.sum(counts[at], axis=0))

    simulation.run.team.share(len(sieves), settle)


def _has_enough(case: Case, sieve: Sieve, p: Floats, replicates: int, is_final: bool) -> bool:
    """Only a statistic that is often undefined can lack values. With no round to come, that is refused."""
    needed = max(replicates_needed(p[0]), replicates_needed(p[-1]))
    if sieve.total < needed and is_final:
        remedy = "use more replicates" if sieve.total else "check the function"
        raise LifepivotError(
            f"{case} is defined in only {sieve.total:,} of {replicates:,} replicates, "
            f"and these probabilities need {needed:,}; {remedy}"
        )
    return sieve.total >= needed


def _read(case: Case, sieve: Sieve, axis: Axis, p: Floats, simulation: Simulation, row: int) -> Solution:
    """The se is that of the rank, times the slope between ranks on either side."""
    total = sieve.total
    deviation = np.sqrt(total * p * (1 - p))
    reach = np.minimum(_SLOPE_DEVIATIONS * deviation, total * np.minimum(p, 1 - p) / 2)
    ranks = total * p - 0.5 + reach * np.array([[-1], [0], [1]])
    lower, upper = sieve.at_ranks(np.floor([ranks, ranks + 1]))
    below, quantile, above = lower + (ranks - np.floor(ranks)) * (upper - lower)
    se = deviation * (above - below) / (2 * reach)
    found = Solution.empty(len(p))
    if sieve.ties.has_atoms:
        quantile, se, found.attained[:] = _on_steps(sieve, p, quantile, se)
    if rounding := simulation.source.rounding:
        # The bits that single precision cannot know would double a table's size.
        quantile = quantile.astype(np.float32).astype(float)
        se = np.hypot(se, rounding * quantile).astype(np.float32).astype(float)
    found.quantile[:] = quantile + simulation.source.offsets[row]
    found.se[:] = se
    found.rel_error[:] = se / np.maximum(axis.size(found.quantile), np.where(se > 0, se, 1))
    if case.definition.drops_undefined:
        found.undefined[:] = 1 - total / simulation.run.replicates
    return found


def _on_steps(sieve: Sieve, p: Floats, smooth: Floats, se: Floats) -> tuple[Floats, Floats, Floats]:
    """The quantile, se and share attained of a statistic that has atoms.

    At an atom the quantile is the least value with at least p at or below it. That is certain unless a step
    is near, and then the se reaches the value beyond it.
    """
    total = sieve.total
    rank = np.ceil(total * p * (1 - 1e-15)) - 1
    value = sieve.at_ranks(rank)
    width = sieve.ties.width(value)
    first = sieve.count_under(value - width)
    stop = sieve.count_under(value + width, "right")
    reach = _STEP_DEVIATIONS * np.sqrt(total * p * (1 - p))
    # The nearest rank on each side that has another value, or else the furthest within reach.
    sides = np.array([np.maximum(first - 1, np.ceil(rank - reach)), np.minimum(stop, np.floor(rank + reach))])
    step = np.abs(sieve.at_ranks(sides.clip(0, total - 1)) - value).max(axis=0)
    is_atom = stop - first > 1
    se = np.where(is_atom & (step <= width), 0, np.maximum(se, step))
    # The atom is the last of its own roundings, and not of the tiny values that may lie beside one at zero.
    atom = sieve.at_ranks((first + stop) // 2)
    last = np.minimum(sieve.count_under(atom + NO_TIES.width(atom), "right"), stop) - 1
    quantile = np.where(is_atom, sieve.at_ranks(last), smooth)
    return quantile, se, np.where(is_atom, stop / total, np.nan)


def _mark_beside_steps(found: Solution, p: Floats, grid: Floats, ties: Ties) -> None:
    places = grid.searchsorted(p)
    is_beside = ties.has_a_step(grid.take(places - 1, mode="clip"), grid.take(places + 1, mode="clip"))
    is_unmarked = is_beside & np.isnan(found.attained)
    found.attained[is_unmarked] = p[is_unmarked]
