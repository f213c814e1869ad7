"""From cases of one n to the program for `kernels/ratios.py` that simulates them together.

A case's arithmetic never depends on what else is in the program, so neither does its result.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from lifepivot.common.arrays import Flags, Floats, Words, grouped
from lifepivot.engine.kernels import ratios
from lifepivot.engine.kernels.bins import Tally
from lifepivot.engine.kernels.elementary import LN2
from lifepivot.engine.kernels.lanes import LANES
from lifepivot.engine.kernels.memory import Block, Singles, block_of, block_width
from lifepivot.engine.kernels.ratios import REACH, SKIP, SPACING, START, STEP, STEP_OVER_SKIPPED, Operation
from lifepivot.schemes.case import Case
from lifepivot.schemes.pivotals.definition import Ratio, spacings
from lifepivot.schemes.pivotals.scales import Amle, Mean, Scale
from lifepivot.schemes.pivotals.weibull import WEIBULL
from lifepivot.schemes.sampling.scheme import Scheme

Weights = Sequence[float]

# Past this n, a step at every rank would cost a lone scheme too much, so each skips what it does not see.
LARGEST_SHARED_N = 64
# For the same reason, a rank further ahead than this is reached by one step over the sum of its spacings.
_NEAR = 2

Span = tuple[int, int]  # a last observed rank, and a j


class Sampler(NamedTuple):
    """`count_into(stream, start, stop, program, block, tally)` tallies those replicates of each cell."""

    count_into: Callable[..., None]
    program: Any
    cells: int
    ranks: int  # drawn in each replicate
    rows: int
    cost: int  # rough work in one replicate

    def block(self) -> Block:
        """With one more row, which counting uses as scratch."""
        return block_of(self.rows + 1, block_width(self.ranks, self.cells), self.ranks)

    def values(self, stream: Words, start: int, stop: int, block: Block | None = None) -> Singles:
        """Each cell's values themselves, shape (cells, replicates). A run begins at `start`."""
        values = np.empty((self.cells, -(-(stop - start) // LANES) * LANES), np.float32)
        tally = Tally(np.empty((0, 4), np.uint32), values.view(np.uint32))
        self.count_into(stream, start, stop, self.program, block or self.block(), tally)
        return values[:, : stop - start]


class RatioWriter:
    """Ranks count from 1 here, as in a scheme."""

    def __init__(self, waits: Floats, actions: Sequence[int]) -> None:
        """For each rank to draw: the mean of its spacing, and what becomes of that."""
        self._ranks = np.zeros(len(waits), ratios.RANK)
        self._ranks["wait"] = -LN2 * waits
        self._ranks["action"] = actions
        self._free = self._rows = len(waits)
        self._base, self.zero = self._reserve(2)
        self._operations: list[Operation] = []
        self._results: dict[int, int] = {}  # how many rows an operation fills, unless it is one
        self._terms: list[int] = []
        self._weights: tuple[list[float], list[float]] = [], []

    def drawn(self, rank: int) -> int:
        """The row that a rank's action leaves its step or its spacing in."""
        return rank - 1

    def copies(self, rank: int) -> tuple[int, int]:
        """T at the rank before, and this rank's spacing. Ask before any operation takes a row."""
        base, spacing = self._reserve(2)
        self._ranks["copy"][rank - 1] = base
        return base, spacing

    @contextmanager
    def scratch(self) -> Iterator[None]:
        """The rows that are filled in here are free again afterwards, which keeps a block in cache."""
        free = self._free
        yield
        self._free = free

    def running_sums(self, rows: Sequence[int]) -> range:
        """The first row, the sum of the first two, and so on."""
        return self._emit(ratios.RUNNING_SUMS, len(rows), rows)

    def logarithms(self, rows: Sequence[int]) -> range:
        """log2 of each."""
        return self._emit(ratios.LOGARITHMS, len(rows), rows)

    def log_middle(self, left: int, right: int) -> int:
        """log2 of the mean of two rows."""
        [out] = self._reserve(1)
        self._operations.append(Operation(ratios.LOG_MIDDLE, out, left, right))
        return out

    def growth(self, base: int, excess: int) -> int:
        """log2((base + excess) / base), in place of the excess."""
        self._operations.append(Operation(ratios.GROWTH, excess, base, excess))
        return excess

    def weighted_sum(self, rows: Sequence[int], weights: Weights) -> int:
        return self._emit(ratios.SUMS, 2, rows, weights, weights)[0]

    def inverse_means(self, rows: Sequence[int], weights: Sequence[Weights]) -> range:
        """One over each of one or two weighted sums. Two cost hardly more than one."""
        return self._emit(ratios.INVERSE_MEANS, 2, rows, weights[0], weights[-1])[: len(weights)]

    def inverse_geometric_means(self, logs: Sequence[int], weights: Sequence[Weights]) -> range:
        """The same for geometric means, from the rows' logarithms."""
        return self._emit(ratios.INVERSE_GEOMETRIC, 2, logs, weights[0], weights[-1])[: len(weights)]

    def inverse_amle(
        self,
        rows: Sequence[int],
        square: float,
        linear: Weights,
        shares: Weights,
        gaps: Sequence[tuple[int, int, float]],
    ) -> int:
        """One over the positive root W of square * W**2 + (linear . d) W = variance of d + the gaps' terms.

        d is each row's distance below the last row, and its variance is under `shares`. A gap is two rows,
        and the weight of their squared difference.
        """
        [out] = self._reserve(1)
        # The last row's own d is zero, so its place is free to hold `square`.
        start, stop = self._add_terms(rows, [*linear[:-1], square], shares)
        for low, high, weight in gaps:
            self._add_terms([low, high], [weight, 0.0])
        self._operations.append(Operation(ratios.INVERSE_AMLE, out, start=start, stop=stop, gaps=len(gaps)))
        return out

    def count(self, cell: int, numerator: int, inverse: int) -> None:
        """Count the product of two rows as that cell's value."""
        self._operations.append(Operation(ratios.COUNT, cell, numerator, inverse))

    def cells_served(self, cells: int) -> Flags:
        """Shape (operations, cells): whether that cell's value depends on that operation."""
        served = np.zeros((len(self._operations), cells), bool)
        wanted_by: dict[int, set[int]] = {}  # for each row, the cells that read what it holds at this point
        for at, operation in reversed(list(enumerate(self._operations))):
            if operation.kind == ratios.COUNT:
                users = {operation.out}
            else:
                written = range(operation.out, operation.out + self._results.get(at, 1))
                users = set().union(*(wanted_by.pop(row, ()) for row in written))
            served[at, list(users)] = True
            read = self._terms[operation.start : operation.stop + 2 * operation.gaps]
            for row in read or (operation.left, operation.right):
                wanted_by.setdefault(row, set()).update(users)
        return served

    def sampler(self, cells: int) -> Sampler:
        program = ratios.Program(
            ranks=self._ranks,
            base=self._base,
            excess=self.zero,
            operations=np.array(self._operations, ratios.OPERATION),
            terms=np.array(self._terms, np.uint32),
            weights=np.array(self._weights, np.float32).T.copy(),
        )
        cost = 2 * len(self._ranks) + len(self._operations) + len(self._terms) // 4
        return Sampler(ratios.count_ratios, program, cells, len(self._ranks), self._rows, cost)

    def _reserve(self, count: int) -> range:
        rows = range(self._free, self._free + count)
        self._free = rows.stop
        self._rows = max(self._rows, rows.stop)
        return rows

    def _add_terms(self, rows: Sequence[int], first: Weights = (), second: Weights = ()) -> tuple[int, int]:
        start = len(self._terms)
        self._terms += rows
        self._weights[0].extend(first or [0.0] * len(rows))
        self._weights[1].extend(second or [0.0] * len(rows))
        return start, len(self._terms)

    def _emit(self, kind: int, results: int, rows: Sequence[int], *weights: Weights) -> range:
        out = self._reserve(results)
        start, stop = self._add_terms(rows, *weights)
        self._results[len(self._operations)] = results
        self._operations.append(Operation(kind, out.start, start=start, stop=stop))
        return out


class Distances(NamedTuple):
    """By rank: the rows of log2 T(rank) - log2 T(first observed), and of the logarithms of those."""

    rows: dict[int, int]
    logs: dict[int, int]


def write_distances(writer: RatioWriter, ranks: Sequence[int], scales: Iterable[Scale]) -> Distances:
    """`ranks` are the first observed one and those that are stepped to after it; `scales` will use them."""
    first, *later = ranks
    sums = writer.running_sums([writer.drawn(rank) for rank in later])
    rows = {first: writer.zero, **dict(zip(later, sums, strict=True))}
    if not any(isinstance(scale, Mean) and scale.geometric for scale in scales):
        return Distances(rows, {})
    return Distances(rows, dict(zip(later, writer.logarithms(sums), strict=True)))


def write_inverse_scales(
    writer: RatioWriter, scheme: Scheme, scales: Mapping[str, Scale], distances: Distances
) -> dict[str, int]:
    """The row of one over each W, by the pivotal's name."""
    ranks = scheme.ranks
    gaps = scheme.gap_starts
    rows = [distances.rows[rank] for rank in ranks]
    inverses: dict[str, int] = {}
    arithmetic: dict[str, list[float]] = {}
    geometric: dict[str, list[float]] = {}
    for name, scale in scales.items():
        if isinstance(scale, Amle):
            inverses[name] = _write_amle(writer, scale, rows, gaps)
        elif scale.geometric:
            geometric[name] = scale.weights.tolist()
        else:
            arithmetic[name] = _without_middles(scale.weights.tolist(), gaps)

    for names in _in_pairs(list(arithmetic)):
        found = writer.inverse_means(rows[1:], [arithmetic[name] for name in names])
        inverses.update(zip(names, found, strict=True))
    for names in _in_pairs(list(geometric)):
        logs = [distances.logs[rank] for rank in ranks[1:]]
        if any(weight for name in names for weight in geometric[name][len(logs) :]):
            logs += [writer.log_middle(rows[low], rows[low + 1]) for low in gaps]
        found = writer.inverse_geometric_means(logs, [geometric[name][: len(logs)] for name in names])
        inverses.update(zip(names, found, strict=True))
    return inverses


def _in_pairs(names: list[str]) -> list[list[str]]:
    return [names[at : at + 2] for at in range(0, len(names), 2)]


def _without_middles(weights: list[float], gaps: list[int]) -> list[float]:
    """In an arithmetic mean, the middle of a gap is half of each of its ends."""
    later_ranks = len(weights) - len(gaps)
    at_ranks = [0.0, *weights[:later_ranks]]
    for low, weight in zip(gaps, weights[later_ranks:], strict=True):
        at_ranks[low] += weight / 2
        at_ranks[low + 1] += weight / 2
    return at_ranks[1:]


def _write_amle(writer: RatioWriter, scale: Amle, rows: list[int], gaps: list[int]) -> int:
    """Its equation is divided by the total curvature, so that the curvatures are the weights of a mean."""
    total = float(scale.curvature.sum())
    shares = scale.curvature / total
    linear = (scale.intercept.sum() * shares - scale.intercept) / total
    coupling = scale.coupling.tolist()
    ends = [(rows[low], rows[low + 1], each / total) for low, each in zip(gaps, coupling, strict=True)]
    return writer.inverse_amle(rows, len(rows) / total, linear.tolist(), shares.tolist(), ends)


def weibull_sampler(cases: Sequence[Case]) -> Sampler:
    """Past `LARGEST_SHARED_N` the cases must be of one scheme."""
    cells_of = grouped(case.scheme for case in cases)
    schemes = sorted(cells_of, key=lambda scheme: (scheme.first, scheme.last))
    steps = steps_for(schemes, {(case.scheme.last, case.j or 0) for case in cases})
    writer = steps.writer
    for _, starting_alike in groupby(schemes, lambda scheme: scheme.first):
        scales = {scheme: scales_of([cases[at] for at in cells_of[scheme]]) for scheme in starting_alike}
        every_scale = [scale for by_name in scales.values() for scale in by_name.values()]
        with writer.scratch():
            distances = write_distances(writer, steps.stepped(scales), every_scale)
            for last, ending in groupby(scales, lambda scheme: scheme.last):
                ending_alike = list(ending)
                targets = {cases[cell].j or 0 for scheme in ending_alike for cell in cells_of[scheme]}
                with writer.scratch():
                    numerators = steps.write_numerators(last, sorted(targets))
                    for scheme in ending_alike:
                        with writer.scratch():
                            inverses = write_inverse_scales(writer, scheme, scales[scheme], distances)
                            for cell in cells_of[scheme]:
                                case = cases[cell]
                                writer.count(cell, numerators[case.j or 0], inverses[case.pivotal])
    return writer.sampler(len(cases))


def scales_of(cases: Sequence[Case]) -> dict[str, Scale]:
    """Each pivotal's W, for cases of one scheme."""
    names = sorted({case.pivotal for case in cases})
    return {name: WEIBULL[name].scale(cases[0].scheme) for name in names}


def steps_for(schemes: Sequence[Scheme], spans: Collection[Span]) -> "SharedSteps | OwnSteps":
    if schemes[0].n > LARGEST_SHARED_N:
        return OwnSteps(schemes[0], spans)
    return SharedSteps(schemes, spans)


class SharedSteps:
    """A step at every rank that some scheme observes or has just ahead, and bare spacings beyond."""

    def __init__(self, schemes: Sequence[Scheme], spans: Collection[Span]) -> None:
        first = min(scheme.first for scheme in schemes)
        near = [j for last, j in spans if j - last <= _NEAR]
        reach = max([*near, *(scheme.last for scheme in schemes)])
        top = max([reach, *(j for _, j in spans)])
        actions = [START] * first + [STEP] * (reach - first) + [SPACING] * (top - reach)
        self.writer = RatioWriter(spacings(schemes[0].n, 1, top), actions)
        # A far numerator needs T and the spacings, which the steps overwrite.
        far = [range(last + 1, min(j, reach + 1) + 1) for last, j in spans if j - last > _NEAR]
        self._copies = {rank: self.writer.copies(rank) for rank in sorted(set().union(*far))}

    def stepped(self, schemes: Collection[Scheme]) -> Sequence[int]:
        """The ranks that these schemes' distances run over."""
        return range(min(scheme.first for scheme in schemes), max(scheme.last for scheme in schemes) + 1)

    def write_numerators(self, last: int, targets: list[int]) -> dict[int, int]:
        """The row for each j."""
        writer = self.writer
        near = [j for j in targets if j - last <= _NEAR]
        far = targets[len(near) :]
        numerators = {}
        if near:
            rises = writer.running_sums([writer.drawn(rank) for rank in range(last + 1, near[-1] + 1)])
            numerators = {j: rises[j - last - 1] for j in near}
        if far:
            at_last, _ = self._copies[last + 1]
            waits = writer.running_sums([self._spacing(rank) for rank in range(last + 1, far[-1] + 1)])
            numerators |= {j: writer.growth(at_last, waits[j - last - 1]) for j in far}
        return numerators

    def _spacing(self, rank: int) -> int:
        return self._copies[rank][1] if rank in self._copies else self.writer.drawn(rank)


class OwnSteps:
    """For a lone scheme: a step to each observed rank, and one from the last of them to each j."""

    def __init__(self, scheme: Scheme, spans: Collection[Span]) -> None:
        self._ranks = scheme.ranks
        top = max([scheme.last, *(j for _, j in spans)])
        actions = [START] * scheme.first + [SKIP] * (top - scheme.first)
        for rank in self._ranks[1:]:
            actions[rank - 1] = STEP_OVER_SKIPPED if actions[rank - 2] == SKIP else STEP
        for _, j in spans:
            actions[j - 1] = REACH
        self.writer = RatioWriter(spacings(scheme.n, 1, top), actions)

    def stepped(self, schemes: Collection[Scheme]) -> Sequence[int]:
        return self._ranks

    def write_numerators(self, last: int, targets: list[int]) -> dict[int, int]:
        return {j: self.writer.drawn(j) for j in targets}


def exponential_sampler(cases: Sequence[Case]) -> Sampler:
    ratios = [case.ratio() for case in cases]
    draws = [_numerator_draws(case, ratio) for case, ratio in zip(cases, ratios, strict=True)]
    count = max(each[-1] for each in draws)
    writer = RatioWriter(np.ones(count), [SPACING] * count)
    for cells in grouped((case.pivotal, case.scheme) for case in cases).values():
        denominator = ratios[cells[0]].denominator.tolist()
        below = [writer.drawn(draw) for draw in range(1, len(denominator) + 1)]
        with writer.scratch():
            [inverse] = writer.inverse_means(below, [denominator])
            for cell in cells:
                above = [writer.drawn(draw) for draw in draws[cell]]
                with writer.scratch():
                    numerator = writer.weighted_sum(above, ratios[cell].numerator.tolist())
                    writer.count(cell, numerator, inverse)
    return writer.sampler(len(cases))


def _numerator_draws(case: Case, ratio: Ratio) -> range:
    """They end at draw j where that leaves them clear of the denominator's: draw i is then spacing i."""
    last = max(len(ratio.denominator) + len(ratio.numerator), case.j or 0)
    return range(last - len(ratio.numerator) + 1, last + 1)
