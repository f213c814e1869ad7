"""Quantiles as true order statistics, for values whose range and smoothness are not known beforehand.

Bins would need both. So every value is kept at first. Those show roughly where each quantile lies, and from
then on a value is kept only if it falls in a window about one; the others are just counted. The windows
narrow each time that the sample has grown tenfold, so memory grows only as the root of the replicates.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from lifepivot.engine.job import Job, Solution
from lifepivot.engine.kernels.streams import Words
from lifepivot.engine.team import Meter, Team
from lifepivot.schemes.arrays import Floats, Wholes
from lifepivot.schemes.case import Case
from lifepivot.schemes.errors import LifepivotError
from lifepivot.schemes.grouping import grouped

_FIRST_STAGE = 2**16
_GROWTH = 10
# A window reaches this many standard deviations of a rank, and some ranks more for a far tail.
# The quantile lies outside it less than once in 10**12.
_WINDOW_DEVIATIONS = 9
_WINDOW_RANKS = 25
_SLOPE_DEVIATIONS = 3
_MOST_KEPT = 2**23  # values at one time


class Source(Protocol):
    """The values of some cases, which are its cells."""

    chunk: int  # replicates in one read: whole runs, and a share of the first stage

    def reader(self, stream: Words) -> Callable[[int, int], np.ndarray]:
        """For one thread. From the replicates' start and stop to their values, shape (cells, replicates)."""

    def finished(self, cell: int, first: Floats, quantile: Floats, se: Floats) -> tuple[Floats, ...]:
        """The quantile, se and relative error to report. `first` are the first stage's values, in order."""


class _Sifted(NamedTuple):
    """Some values: those inside the windows, in order; and how many lie below each window, outside all."""

    kept: np.ndarray
    passed: Wholes


class _Sieve:
    """One cell's windows, which lie apart, and all the values so far."""

    def __init__(self) -> None:
        self._lows = np.array([-np.inf])
        self._highs = np.array([np.inf])
        self.held = _Sifted(np.empty(0), np.zeros(1, np.int64))

    def sift(self, ordered: np.ndarray) -> _Sifted:
        starts = ordered.searchsorted(self._lows.astype(ordered.dtype))
        stops = ordered.searchsorted(self._highs.astype(ordered.dtype), "right")
        pieces = [ordered[start:stop] for start, stop in zip(starts.tolist(), stops.tolist(), strict=True)]
        return _Sifted(np.concatenate(pieces), stops - (stops - starts).cumsum())

    def add(self, parts: list[_Sifted]) -> None:
        kept = np.concatenate([self.held.kept.astype(parts[0].kept.dtype), *(part.kept for part in parts)])
        kept.sort()
        self.held = _Sifted(kept, sum((part.passed for part in parts), self.held.passed))

    def narrow(self, p: Floats, count: int) -> None:
        """To windows about these rising probabilities, now that there are `count` values."""
        reach = _WINDOW_DEVIATIONS * np.sqrt(count * p * (1 - p)) + _WINDOW_RANKS
        window = self._windows_of(count * p)
        lows = np.sort(self._bound(window, np.floor(count * p - reach)))
        highs = np.sort(self._bound(window, np.ceil(count * p + reach)))
        is_apart = lows[1:] > highs[:-1]
        lows = lows[np.append(True, is_apart)]
        passed_before = self.held.passed[self._lows.searchsorted(lows, "right") - 1]
        self._lows = lows
        self._highs = highs[np.append(is_apart, True)]
        kept, passed = self.sift(self.held.kept)
        self.held = _Sifted(kept, passed + passed_before)

    def at_ranks(self, ranks: Floats) -> Floats:
        """Counted from 0, and interpolated between neighbours."""
        below = np.floor(ranks)
        window = self._windows_of(below)
        places = below.astype(np.int64) - self.held.passed[window]
        if ((places < self._starts()[window]) | (places + 1 >= self._stops()[window])).any():
            raise LifepivotError(
                "the statistic's distribution changed as the simulation went on; "
                "its value must depend on the sample alone"
            )
        lower, upper = self.held.kept[[places, places + 1]].astype(float)
        return np.asarray(lower + (ranks - below) * (upper - lower))

    def _starts(self) -> Wholes:
        return self.held.kept.searchsorted(self._lows.astype(self.held.kept.dtype))

    def _stops(self) -> Wholes:
        return np.append(self._starts()[1:], len(self.held.kept))

    def _windows_of(self, ranks: Floats) -> Wholes:
        return ((self._starts() + self.held.passed).searchsorted(ranks, "right") - 1).clip(0)

    def _bound(self, window: Wholes, ranks: Floats) -> Floats:
        """The value at each rank; or where that lies outside its window, the window's own end."""
        places = ranks.astype(np.int64) - self.held.passed[window]
        values = self.held.kept[places.clip(0, len(self.held.kept) - 1)].astype(float)
        values = np.where(places < self._starts()[window], self._lows[window], values)
        return np.where(places >= self._stops()[window], self._highs[window], values)


def select(
    job: Job, source_of: Callable[[Sequence[Case]], Source], stream: Words, replicates: int
) -> Solution:
    """The cases of one scheme share their samples, as many at a time as memory allows."""
    kept_for_each_p = _WINDOW_DEVIATIONS * np.sqrt(_GROWTH * replicates)
    p_at_once = len(job.p) if replicates <= _MOST_KEPT else int(_MOST_KEPT // kept_for_each_p)
    kept_for_each_case = min(replicates, max(_FIRST_STAGE, kept_for_each_p * min(p_at_once, len(job.p))))
    cases_at_once = max(1, int(_MOST_KEPT // kept_for_each_case))

    found = Solution.empty(job.shape)
    found.replicates[:] = replicates
    meter = Meter(job.progress, found.quantile.size * replicates)
    for members in grouped(case.scheme for case in job.cases).values():
        for rows in _slices(members, cases_at_once):
            source = source_of([job.cases[row] for row in rows])
            for columns in _slices(job.p.argsort().tolist(), p_at_once):
                simulation = _Simulation(source, stream, job.team, meter, len(rows))
                results = simulation.quantiles(job.p[columns], replicates)
                for row, result in zip(rows, results, strict=True):
                    found.quantile[row, columns], found.se[row, columns], found.rel_error[row, columns] = (
                        result
                    )
    return found


def _slices(items: list[int], size: int) -> list[list[int]]:
    return [items[start : start + size] for start in range(0, len(items), size)]


class _Simulation:
    def __init__(self, source: Source, stream: Words, team: Team, meter: Meter, cells: int) -> None:
        self._source = source
        self._stream = stream
        self._team = team
        self._meter = meter
        self._sieves = [_Sieve() for _ in range(cells)]

    def quantiles(self, p: Floats, replicates: int) -> list[tuple[Floats, ...]]:
        done = min(_FIRST_STAGE, replicates)
        self._run(0, done, len(p))
        firsts = [sieve.held.kept for sieve in self._sieves]
        while done < replicates:
            for sieve in self._sieves:
                sieve.narrow(p, done)
            stop = min(_GROWTH * done, replicates)
            self._run(done, stop, len(p))
            done = stop

        # The se is that of the rank, times the slope between ranks on either side.
        ranks = replicates * p - 0.5
        deviation = np.sqrt(replicates * p * (1 - p))
        reach = np.minimum(_SLOPE_DEVIATIONS * deviation, replicates * np.minimum(p, 1 - p) / 2)
        results = []
        for cell, sieve in enumerate(self._sieves):
            below, quantile, above = sieve.at_ranks(np.array([ranks - reach, ranks, ranks + reach]))
            se = deviation * (above - below) / (2 * reach)
            results.append(self._source.finished(cell, firsts[cell], quantile, se))
        return results

    def _run(self, start: int, stop: int, weight: int) -> None:
        chunk = self._source.chunk
        parts: list[list[_Sifted]] = [[] for _ in self._sieves]

        def sift_chunks(pieces: Iterator[int]) -> None:
            read = self._source.reader(self._stream)
            for piece in pieces:
                first = start + piece * chunk
                values = read(first, min(first + chunk, stop))
                values.sort()
                for sieve, ordered, sifted in zip(self._sieves, values, parts, strict=True):
                    sifted.append(sieve.sift(ordered))
                self._meter.add(weight * values.size)

        def add_parts(cells: Iterator[int]) -> None:
            for cell in cells:
                self._sieves[cell].add(parts[cell])

        self._team.share(-((start - stop) // chunk), sift_chunks)
        self._team.share(len(parts), add_parts)
