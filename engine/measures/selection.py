"""Quantiles as true order statistics, for values whose range and smoothness are not known beforehand.

Bins would need both. So every value is kept at first. Those show roughly where each quantile lies, and from
then on a value is kept only if it falls in a window about one; the others are just counted. The windows
narrow as the sample grows, so memory grows only as the root of the replicates.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from lifepivot.common.arrays import Flags, Floats, Wholes
from lifepivot.common.errors import LifepivotError
from lifepivot.engine.kernels.lanes import LANES
from lifepivot.engine.kernels.sifting import AT_ONCE, DEFINED, KEPT, UNDER, sift
from lifepivot.engine.measures.simulation import Chunks, Simulation, even_parts, simulations
from lifepivot.engine.own.samples import CHUNK
from lifepivot.engine.work.job import Job, Run, Solution, simulate
from lifepivot.engine.work.team import Meter
from lifepivot.schemes.case import Case
from lifepivot.schemes.pivotals.definition import Axis
from lifepivot.schemes.settings import replicates_needed

_ROUNDING = 1e-12
# Fewer equal values than this may be chance, if the function works in single precision.
_LEAST_REPEATS = 4
_LEAST_SHARE = 3e-5
_DEVIATIONS = 4
_NEAR_ZERO = 1e-3  # of the spread: an atom there may come from cancelling
_BLOCK = 32  # values
_BLOCKS_BESIDE = 30
_VALLEY = 5  # times as wide as a block on each side of it; chance gives under 3

# A window reaches this many standard deviations of a rank, and some ranks more for a far tail.
# The quantile lies outside it less than once in 10**11.
_WINDOW_DEVIATIONS = 8
_WINDOW_RANKS = 25

_FIRST_STAGE = 2 * CHUNK
_GROWTH = 5
_SLOPE_DEVIATIONS = 3
_STEP_DEVIATIONS = 4  # a step this near to p may be on its other side
_MOST_KEPT = 2**24  # values at one time


# Steps in a statistic's distribution.
#
# Atoms are values that it takes again and again, perhaps by different roundings. Gaps are stretches that it
# all but skips, as under a clock.


class Ties(NamedTuple):
    """What a first look at a statistic's values shows."""

    steps: Floats  # (atoms and gaps, 2): roughly, the shares below each, and at or below it
    has_atoms: bool = False
    spread: float = 0.0  # of a statistic that has an atom near zero, where rounding is a share of this

    @classmethod
    def among(cls, ordered: NDArray[Any]) -> Self:
        apart = _LEAST_REPEATS - 1 + int(_LEAST_SHARE * len(ordered))
        atoms = np.unique(ordered[apart:][ordered[apart:] == ordered[:-apart]])
        of_atoms = np.column_stack([ordered.searchsorted(atoms), ordered.searchsorted(atoms, "right")])
        counts = np.vstack([of_atoms, _gaps_in(ordered)])
        if not len(counts):
            return cls(np.empty((0, 2)))
        steps = counts / len(ordered)
        doubt = _DEVIATIONS * np.sqrt((steps * (1 - steps) + 1 / len(ordered)) / len(ordered))
        lower, upper = ordered[[len(ordered) // 10, -1 - len(ordered) // 10]]
        spread = float(upper - lower)
        is_near_zero = (np.abs(atoms) <= _NEAR_ZERO * spread).any()
        # Values that are tiny, but too large for rounding, show that the tinier ones are real too.
        sizes = np.abs(ordered)
        are_real = ((sizes > _ROUNDING * spread) & (sizes < 1e-6 * spread)).sum() >= _LEAST_REPEATS
        return cls(steps + doubt * [-1, 1], len(atoms) > 0, spread if is_near_zero and not are_real else 0.0)

    def has_a_step(self, low: Floats, high: Floats) -> Flags:
        """Whether there may be one between each two probabilities."""
        starts, stops = np.sort(self.steps, axis=0).T
        return np.asarray(starts.searchsorted(high, "right") > stops.searchsorted(low))

    def width(self, values: Floats) -> Floats:
        """How far from each of these another value may lie, and still be equal to it."""
        return _ROUNDING * (np.abs(values) + self.spread)


def _gaps_in(ordered: NDArray[Any]) -> Wholes:
    """The ranks at both ends of each block of values that is far wider than some on either side of it."""
    widths = np.diff(ordered[::_BLOCK])
    padded = np.pad(widths, _BLOCKS_BESIDE, constant_values=np.inf)
    least = sliding_window_view(padded, _BLOCKS_BESIDE).min(axis=1)
    beside = np.maximum(least[: len(widths)], least[_BLOCKS_BESIDE + 1 :])
    blocks = np.flatnonzero(widths > _VALLEY * beside)
    return _BLOCK * np.column_stack([blocks, blocks + 1])


_NO_TIES = Ties(np.empty((0, 2)))


# Order statistics of many values, from the few that are kept.
#
# Two things hold at all times. `under` counts every value so far that lies below each window. And `kept` has
# every value so far that lies inside a window. A rank is then found in its window, by counting on from
# `under`.


class Kept(NamedTuple):
    """Values in order. With `repeats` each stands for so many, and an atom takes no more room than any."""

    values: NDArray[Any]
    repeats: Wholes | None = None

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        values = np.concatenate([part.values for part in parts])
        if parts[0].repeats is None:
            values.sort()
            return cls(values)
        distinct, places = np.unique(values, return_inverse=True)
        repeats = np.bincount(places, np.concatenate([np.asarray(part.repeats) for part in parts]))
        return cls(distinct, repeats.astype(np.int64))

    def count_under(self, bounds: Floats, side: Any = "left") -> Wholes:
        """With the side "right", those that equal a bound are counted too."""
        places = self.values.searchsorted(bounds.astype(self.values.dtype), side)
        return np.asarray(places if self.repeats is None else np.append(0, self.repeats.cumsum())[places])

    def at(self, places: Wholes) -> Floats:
        """Counted from 0, with the repeats. A place outside gives the nearest value."""
        if self.repeats is not None:
            places = self.repeats.cumsum().searchsorted(places, "right")
        return self.values.take(places, mode="clip").astype(float)

    def within(self, lows: Floats, highs: Floats) -> "Kept":
        starts = self.values.searchsorted(lows.astype(self.values.dtype)).tolist()
        stops = self.values.searchsorted(highs.astype(self.values.dtype), "right").tolist()
        spans = list(map(slice, starts, stops))
        values = np.concatenate([self.values[span] for span in spans])
        return Kept(
            values, None if self.repeats is None else np.concatenate([self.repeats[span] for span in spans])
        )


class Sieve:
    """For one statistic. It starts with one window, which holds everything."""

    def __init__(self) -> None:
        self.lows = np.array([-np.inf])
        self.highs = np.array([np.inf])
        self.total = 0
        self.ties = _NO_TIES
        self.kept = Kept(np.empty(0, np.float32))
        self._under = np.zeros(1, np.int64)
        self._waiting: list[Kept] = []

    def keep(self, values: NDArray[Any]) -> None:
        """From any thread. They count once `settle` is called."""
        is_counted = self.kept.repeats is not None
        self._waiting.append(
            Kept(*np.unique(values, return_counts=True)) if is_counted else Kept(values.copy())
        )

    def settle(self, counts: Wholes) -> None:
        """With the sifters' counts of the values from which those were kept."""
        self.kept = Kept.joined([self.kept, *self._waiting])
        self._waiting = []
        self._under += counts[UNDER:]
        self.total += int(counts[DEFINED])

    def look_for_atoms(self) -> None:
        """While it still holds everything."""
        self.ties = Ties.among(self.kept.values)
        if self.ties.has_atoms:
            self.kept = Kept(*np.unique(self.kept.values, return_counts=True))

    def narrow(self, p: Floats) -> None:
        """To windows about these rising probabilities, each inside one that there is."""
        if not self.total:
            return
        ranks = self.total * p
        reach = _WINDOW_DEVIATIONS * np.sqrt(ranks * (1 - p)) + _WINDOW_RANKS
        old = self._window_of(ranks)
        ends, _ = self._value_at(np.array([np.floor(ranks - reach), np.ceil(ranks + reach)]), old)
        margin = self.ties.width(ends) if self.ties.has_atoms else np.zeros(2)
        lows = np.sort(np.maximum(ends[0] - margin[0], self.lows[old]))
        highs = np.sort(np.minimum(ends[1] + margin[1], self.highs[old]))
        is_apart = lows[1:] > highs[:-1]
        lows = lows[np.append(True, is_apart)]
        highs = highs[np.append(is_apart, True)]

        self._under = self.count_under(lows)
        self.kept = self.kept.within(lows, highs)
        self.lows = lows
        self.highs = highs

    def at_ranks(self, ranks: NDArray[Any]) -> Floats:
        """Whole ranks, counted from 0."""
        values, is_inside = self._value_at(ranks, self._window_of(ranks))
        if not is_inside.all():
            raise LifepivotError(
                "the statistic's distribution changed as the simulation went on; "
                "its value must depend on the sample alone"
            )
        return values

    def count_under(self, bounds: Floats, side: Any = "left") -> Wholes:
        """Of all the values so far. Each bound must lie in a window."""
        window = (self.lows.searchsorted(bounds, "right") - 1).clip(0)
        passed_over = self._under - self.kept.count_under(self.lows)
        return np.asarray(passed_over[window] + self.kept.count_under(bounds, side))

    def _window_of(self, ranks: NDArray[Any]) -> Wholes:
        return (self._under.searchsorted(ranks, "right") - 1).clip(0)

    def _value_at(self, ranks: NDArray[Any], window: Wholes) -> tuple[Floats, NDArray[np.bool_]]:
        """The value at each rank, or else the nearer end of its window; and whether it lay inside."""
        first = self.kept.count_under(self.lows)[window]
        stop = self.kept.count_under(self.highs, "right")[window]
        places = first + ranks.astype(np.int64) - self._under[window]
        is_inside = (places >= first) & (places < stop)
        ends = np.where(places < first, self.lows[window], self.highs[window])
        return np.where(is_inside, self.kept.at(places), ends), is_inside


class Sifter:
    """One thread's way into a sieve, while its windows stay as they are."""

    def __init__(self, sieve: Sieve) -> None:
        self._sieve = sieve
        self._counts = np.zeros(UNDER + len(sieve.lows), np.int64)
        self._windows = self._kept = np.empty((0, 0))

    def sift(self, values: NDArray[Any]) -> None:
        """Of shape (1, replicates), at most a chunk."""
        if not self._kept.size:
            ends = np.column_stack([self._sieve.lows, self._sieve.highs])
            self._windows = ends.astype(values.dtype).repeat(LANES, axis=1)
            self._kept = np.empty((1, 2 * CHUNK + AT_ONCE), values.dtype)
        if spare := -values.shape[1] % AT_ONCE:
            values = np.hstack([values, np.full((1, spare), np.nan, values.dtype)])
        if sift(values, self._windows, self._counts, self._kept) > CHUNK:
            self.finish()

    def finish(self) -> Wholes:
        """Hand over what was kept, and return the counts."""
        if self._counts[KEPT]:
            self._sieve.keep(self._kept[0, : self._counts[KEPT]])
            self._counts[KEPT] = 0
        return self._counts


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
    kept_for_each_p = _WINDOW_DEVIATIONS * np.sqrt(_GROWTH * replicates)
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
    last = np.minimum(sieve.count_under(atom + _NO_TIES.width(atom), "right"), stop) - 1
    quantile = np.where(is_atom, sieve.at_ranks(last), smooth)
    return quantile, se, np.where(is_atom, stop / total, np.nan)


def _mark_beside_steps(found: Solution, p: Floats, grid: Floats, ties: Ties) -> None:
    places = grid.searchsorted(p)
    is_beside = ties.has_a_step(grid.take(places - 1, mode="clip"), grid.take(places + 1, mode="clip"))
    is_unmarked = is_beside & np.isnan(found.attained)
    found.attained[is_unmarked] = p[is_unmarked]
