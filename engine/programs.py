"""From cases of one n to the program that simulates them together.

A case's arithmetic never depends on what else is in the program, so neither does its result.
"""

from collections.abc import Callable, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lifepivot.engine.kernels import ratios
from lifepivot.engine.kernels.blocks import Block, Indices, block_of, block_width
from lifepivot.engine.kernels.elementary import LN2
from lifepivot.engine.kernels.ratios import (
    AMLE,
    ARITHMETIC,
    COUNT,
    GEOMETRIC,
    GROWTH,
    KEEP,
    LOG_MIDDLE,
    REBASE,
    RUNNING_SUMS,
    SPACING,
    STEP,
    SUM,
    Program,
)
from lifepivot.engine.kernels.streams import Words
from lifepivot.engine.kernels.tally import Tally
from lifepivot.schemes.case import Case
from lifepivot.schemes.checks import Floats
from lifepivot.schemes.exponential import spacings
from lifepivot.schemes.pivotals import WEIBULL
from lifepivot.schemes.scheme import Scheme
from lifepivot.schemes.weibull import Amle, Mean, Scale, gap_starts

# Past this n, a step at every rank would cost a lone scheme too much, so each skips what it does not see.
LARGEST_SHARED_N = 64
# For the same reason, a rank further ahead than this is reached by one step over the sum of its spacings.
_NEAR = 2


class Sampler(NamedTuple):
    """`count_into(stream, start, stop, program, block, tally)` tallies those replicates."""

    count_into: Callable[..., None]
    program: Any
    rows: int
    width: int
    cost: int  # rough work in one replicate

    def block(self) -> Block:
        return block_of(self.rows + 1, self.width, len(self.program.waits))

    def values(self, stream: Words, cells: int, replicates: int) -> Words:
        """The bits of each cell's first values, uncounted. `replicates` is a multiple of `LANES`."""
        tally = Tally(np.empty((0, 4), np.uint32), np.empty((cells, replicates), np.uint32))
        self.count_into(stream, 0, replicates, self.program, self.block(), tally)
        return tally.counts


class _Writer:
    def __init__(self, first_free_row: int) -> None:
        self.rows = first_free_row
        self.operations: list[tuple[int, int, int, int, int]] = []
        self._terms: list[ArrayLike] = [np.empty(0, np.int64)]
        self._weights: list[tuple[int, Floats]] = []
        self._length = 0

    def reserve(self, rows: int) -> int:
        self.rows += rows
        return self.rows - rows

    def terms(self, rows: Indices, weights: Floats | None = None) -> tuple[int, int]:
        start, self._length = self._length, self._length + len(rows)
        self._terms.append(rows)
        if weights is not None:
            self._weights.append((start, weights if weights.ndim > 1 else weights[:, None]))
        return start, self._length

    def sampler(self, cells: int, waits: Floats, marks: Indices) -> Sampler:
        weights = np.zeros((self._length, 2), np.float32)
        for start, part in self._weights:
            weights[start : start + len(part)] = part
        operations, terms = (
            np.array(self.operations, np.uint32),
            np.concatenate(self._terms).astype(np.uint32),
        )
        program = Program((-LN2 * waits).astype(np.float32), marks, operations, terms, weights)
        cost = 2 * len(waits) + len(operations) + self._length // 4
        return Sampler(ratios.count_ratios, program, self.rows, block_width(len(waits), cells), cost)


class _Distances(NamedTuple):
    """Where the rows of log2 T(rank) - log2 T(first) lie, for the ranks after the first."""

    ranks: Indices
    zero: int  # the first rank's own
    start: int
    logs: int  # how far their logarithms lie beyond them
    middle: int  # the first of the rows for the logarithms at the gaps' middles


def weibull_sampler(cases: Sequence[Case], counted: bool = True) -> Sampler:
    """Past `LARGEST_SHARED_N` the cases must be of one scheme.

    Without `counted` there is one scheme and no future, and the last of its `rows` hold one over
    each pivotal's W, in the order of their names.
    """
    schemes: dict[Scheme, list[int]] = {}
    for cell, case in enumerate(cases):
        schemes.setdefault(case.scheme, []).append(cell)
    n, names = cases[0].scheme.n, sorted({case.pivotal for case in cases})
    top = max(case.j or 0 for case in cases) if counted else cases[0].scheme.last
    is_shared, marks = n <= LARGEST_SHARED_N, _marks(cases if counted else [], list(schemes), top)
    stepped, kept = (np.flatnonzero(marks & mark == mark) + 1 for mark in (STEP | REBASE, KEEP))
    writer = _Writer(top + 2 + 2 * len(kept))
    start, middle = writer.reserve(2 * len(stepped)), writer.reserve(max(s.gaps for s in schemes))
    numerators, inverses = writer.reserve(top * is_shared), writer.reserve(len(names))
    for first, sharing in groupby(sorted(schemes, key=lambda s: (s.first, s.last)), lambda s: s.first):
        group = list(sharing)
        scales = {
            s: {name: WEIBULL[name].scale(s) for name in sorted({cases[c].pivotal for c in schemes[s]})}
            for s in group
        }
        distances = _Distances(
            stepped[(stepped > first) & (stepped <= group[-1].last)], top + 1, start, len(stepped), middle
        )
        needs_logs = any(
            isinstance(w, Mean) and w.geometric for each in scales.values() for w in each.values()
        )
        logs = (start + distances.logs) * needs_logs
        writer.operations.append((RUNNING_SUMS, start, *writer.terms(distances.ranks - 1), logs))
        for last, ending in groupby(group, lambda scheme: scheme.last):
            alike = list(ending)
            if is_shared and counted:
                targets = {cases[cell].j or 0 for scheme in alike for cell in schemes[scheme]}
                _write_numerators(writer, numerators, last, targets, marks)
            offset = numerators - last - 1 if is_shared else -1
            for scheme in alike:
                _write_scales(
                    writer,
                    scheme,
                    {inverses + names.index(name): w for name, w in scales[scheme].items()},
                    distances,
                )
                writer.operations += [
                    (
                        COUNT,
                        cell,
                        offset + (cases[cell].j or 0),
                        inverses + names.index(cases[cell].pivotal),
                        0,
                    )
                    for cell in schemes[scheme] * counted
                ]
    return writer.sampler(len(cases), spacings(n, 1, top), marks)


def _marks(cases: Sequence[Case], schemes: list[Scheme], top: int) -> Indices:
    first, marks = min(scheme.first for scheme in schemes), np.full(top, SPACING)
    spans = {(case.scheme.last, case.j or 0) for case in cases}
    if schemes[0].n > LARGEST_SHARED_N:
        marks[:] = 0
        marks[np.array(schemes[0].ranks) - 1] = STEP | REBASE
        marks[[j - 1 for _, j in spans]] = STEP
    else:
        near = [j for last, j in spans if j - last <= _NEAR]
        reach = max([*near, *(scheme.last for scheme in schemes)])
        marks[:reach] = STEP | REBASE
        for last, j in spans:
            marks[last : min(j, reach + 1)] |= KEEP * (j - last > _NEAR)
    marks[:first] = REBASE
    return marks


def _write_numerators(writer: _Writer, out: int, last: int, targets: set[int], marks: Indices) -> None:
    """Into the rows from `out` on, for the ranks from the one after `last`."""
    far, near = sorted(j for j in targets if j - last > _NEAR), [j for j in targets if j - last <= _NEAR]
    if far:
        is_kept = marks & KEEP > 0
        bases = len(marks) + 2 * is_kept.cumsum()
        rows = np.where(is_kept, bases + 1, np.arange(len(marks)))
        writer.operations.append((RUNNING_SUMS, out, *writer.terms(rows[last : far[-1]]), 0))
        writer.operations += [(GROWTH, out + j - last - 1, bases[last], out + j - last - 1, 0) for j in far]
    if near:
        writer.operations.append((RUNNING_SUMS, out, *writer.terms(np.arange(last, max(near))), 0))


def _write_scales(writer: _Writer, scheme: Scheme, scales: dict[int, Scale], distances: _Distances) -> None:
    """`scales` has each W under the row that is to hold its inverse."""
    ranks = np.array(scheme.ranks)
    rows, later = distances.start + distances.ranks.searchsorted(ranks), len(ranks) - 1
    rows[0], gaps = distances.zero, gap_starts(ranks)
    for geometric in (False, True):
        means = [
            (out, w.weights) for out, w in scales.items() if isinstance(w, Mean) and w.geometric == geometric
        ]
        for at in range(0, len(means), 2):
            (out, first), (extra, second) = means[at], means[min(at + 1, len(means) - 1)]
            weights = np.array([first, second]).T
            if geometric:
                used = len(gaps) * bool(weights[later:].any())
                for number, gap in enumerate(gaps[:used].tolist()):
                    writer.operations.append(
                        (LOG_MIDDLE, distances.middle + number, rows[gap], rows[gap + 1], 0)
                    )
                logs = np.append(rows[1:] + distances.logs, distances.middle + np.arange(used))
                writer.operations.append(
                    (GEOMETRIC, out, *writer.terms(logs, weights[: later + used]), extra)
                )
            else:
                folded, halves = np.vstack([(0, 0), weights[:later]]), weights[later:] / 2
                folded[gaps] += halves
                folded[gaps + 1] += halves
                writer.operations.append((ARITHMETIC, out, *writer.terms(rows[1:], folded[1:]), extra))
    for out, scale in scales.items():
        if isinstance(scale, Amle):
            _write_amle(writer, out, scale, rows, gaps)


def _write_amle(writer: _Writer, out: int, scale: Amle, rows: Indices, gaps: Indices) -> None:
    """Its equation is divided by the total curvature, so that the curvatures are the weights of a mean."""
    total = scale.curvature.sum()
    shares = scale.curvature / total
    weights = np.array([(scale.intercept.sum() * shares - scale.intercept) / total, shares]).T
    weights[-1, 0] = len(rows) / total  # the last term is zero, so its place holds the coefficient of W**2
    span, ends = writer.terms(rows, weights), rows[(gaps[:, None] + (0, 1)).ravel()]
    writer.operations.append((AMLE, out, *span, writer.terms(ends, scale.coupling.repeat(2) / total)[1]))


def ratio_sampler(cases: Sequence[Case]) -> Sampler:
    """For exponential pivotals."""
    parts = [case.ratio() for case in cases]
    # A numerator ends at draw j where that leaves it clear of the denominator: draw i is then spacing i.
    starts = [
        max(len(ratio.denominator), (case.j or 0) - len(ratio.numerator))
        for case, ratio in zip(cases, parts, strict=True)
    ]
    draws = max(start + len(ratio.numerator) for start, ratio in zip(starts, parts, strict=True))
    writer = _Writer(draws + 2)
    above, below, inverted = writer.reserve(1), writer.reserve(1), None
    for cell in sorted(
        range(len(cases)), key=lambda cell: (cases[cell].scheme.observed, cases[cell].pivotal)
    ):
        ratio, start = parts[cell], starts[cell]
        if cases[cell][:2] != inverted:
            inverted = cases[cell][:2]
            writer.operations.append(
                (
                    ARITHMETIC,
                    below,
                    *writer.terms(np.arange(len(ratio.denominator)), ratio.denominator),
                    below,
                )
            )
        writer.operations.append(
            (SUM, above, *writer.terms(start + np.arange(len(ratio.numerator)), ratio.numerator), above)
        )
        writer.operations.append((COUNT, cell, above, below, 0))
    return writer.sampler(len(cases), np.ones(draws), np.full(draws, SPACING))
