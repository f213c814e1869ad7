"""Plain simulation of a block of replicates, for each family of pivotals.

A sampler writes each pivotal as a numerator row times an inverse-denominator row, so that all the
pivotals and ranks of a scheme share one sample and each part is computed once.
"""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from lifepivot.engine.blocks import Indices, block_width, lanes, log2_uniform, rows, weighted_sum, word_rows
from lifepivot.engine.elementary import ONE, ZERO, Singles
from lifepivot.engine.histogram import Counts, tally
from lifepivot.engine.jit import block_kernel
from lifepivot.engine.streams import Words, draw_words
from lifepivot.engine.weibull_design import Block, Design, block_for, design_for
from lifepivot.engine.weibull_kernels import add_spacings, log_growth, observe
from lifepivot.schemes.case import Case

Key = TypeVar("Key", bound=Hashable)


class Parts(NamedTuple):
    numerators: Singles  # (numerators, replicates)
    inverses: Singles  # (denominators, replicates)
    pairs: Indices  # (cases, 2) each case's two rows
    states: Words  # (draws, replicates) the generator's
    slots: Counts  # (replicates,) scratch for `tally`


class Sampler(NamedTuple):
    """`count_into(stream, start, stop, layout, counts, parts, *state)` tallies those replicates."""

    count_into: Callable[..., None]
    allocate: Callable[[], tuple[Any, ...]]  # a thread's own (parts, *state)
    width: int
    cost: int  # rough work in one replicate


def positions(keys: Sequence[Key]) -> tuple[list[Key], Indices]:
    """The distinct keys in sorted order, and where each key stands among them."""
    distinct = sorted(set(keys))  # type: ignore[type-var]
    index = {key: at for at, key in enumerate(distinct)}
    return distinct, np.array([index[key] for key in keys])


def _parts(pairs: Indices, draws: int, denominators: Singles) -> Parts:
    width = denominators.shape[1]
    return Parts(
        rows(pairs[:, 0].max() + 1, width),
        denominators,
        pairs,
        word_rows(draws, width),
        rows(1, width, np.uint32)[0],
    )


def weibull_sampler(cases: Sequence[Case]) -> Sampler:
    scheme = cases[0].scheme
    targets, target_rows = positions([case.j or 0 for case in cases])
    names, scale_rows = positions([case.pivotal for case in cases])
    design = design_for(scheme, names, targets[-1])
    pairs, width = np.column_stack([target_rows, scale_rows]), block_width(scheme.n)

    def allocate() -> tuple[Parts, Design, Block, Indices]:
        block = block_for(design, width)
        return _parts(pairs, targets[-1], block.scales), design, block, np.array(targets)

    return Sampler(_count_weibull, allocate, width, targets[-1] + scheme.failures + len(cases))


@block_kernel
def _count_weibull(
    stream: Words,
    start: int,
    stop: int,
    layout: Indices,
    counts: Counts,
    parts: Parts,
    design: Design,
    block: Block,
    targets: Indices,
) -> None:
    width = len(parts.slots)
    inverse_last, excess = block.scratch[0], block.scratch[1]
    for first in range(start, stop, width):
        draw_words(stream, first, parts.states, block.words)
        observe(design, block)
        for i in range(lanes(width)):
            inverse_last[i] = ONE / block.last_time[i]
        excess[:] = ZERO
        reached = design.ranks[-1]
        for row, target in enumerate(targets):
            add_spacings(block.words, design.waits, reached, target, excess)
            log_growth(excess, inverse_last, parts.numerators[row])
            reached = target
        _count_block(parts, layout, stop - first, counts)


@block_kernel
def _count_block(parts: Parts, layout: Indices, remaining: int, counts: Counts) -> None:
    """Invert the denominators in place, and tally as much of the block as is still wanted."""
    inverses, width = parts.inverses, len(parts.slots)
    for row in range(len(inverses)):
        for i in range(lanes(width)):
            inverses[row, i] = ONE / inverses[row, i]
    tally(parts.numerators, inverses, parts.pairs, layout, min(width, remaining), parts.slots, counts)


class Sums(NamedTuple):
    """Linear combinations of consecutive draws."""

    coefficients: Singles  # (sums, longest)
    spans: Indices  # (sums, 2) the first draw of each, and how many


def _sums(coefficients: list[Any], starts: list[int]) -> Sums:
    padded = np.zeros((len(coefficients), max(map(len, coefficients))), np.float32)
    for row, values in zip(padded, coefficients, strict=True):
        row[: len(values)] = values
    return Sums(padded, np.column_stack([starts, list(map(len, coefficients))]))


def ratio_sampler(cases: Sequence[Case]) -> Sampler:
    ratios = [case.ratio() for case in cases]
    # A numerator ends at draw j where that leaves it clear of the denominator: draw i is then spacing i.
    starts = [
        max(len(ratio.denominator), (case.j or 0) - len(ratio.numerator))
        for case, ratio in zip(cases, ratios, strict=True)
    ]
    above = _sums([ratio.numerator for ratio in ratios], starts)
    names, scale_rows = positions([case.pivotal for case in cases])
    denominators = {case.pivotal: ratio.denominator for case, ratio in zip(cases, ratios, strict=True)}
    below = _sums([denominators[name] for name in names], [0] * len(names))
    draws, width = int(above.spans.sum(axis=1).max()), block_width(cases[0].scheme.n)
    pairs = np.column_stack([np.arange(len(cases)), scale_rows])
    return Sampler(
        _count_ratios,
        lambda: (
            _parts(pairs, draws, rows(len(names), width)),
            above,
            below,
            word_rows(draws, width),
            rows(draws, width),
        ),
        width,
        draws + len(cases) + int(above.spans[:, 1].sum()) // 16,
    )


@block_kernel
def _count_ratios(
    stream: Words,
    start: int,
    stop: int,
    layout: Indices,
    counts: Counts,
    parts: Parts,
    above: Sums,
    below: Sums,
    words: Words,
    draws: Singles,
) -> None:
    width = len(parts.slots)
    for first in range(start, stop, width):
        draw_words(stream, first, parts.states, words)
        for row in range(len(draws)):
            for i in range(lanes(width)):
                draws[row, i] = -log2_uniform(words[row, i])
        _combine(draws, above, parts.numerators)
        _combine(draws, below, parts.inverses)
        _count_block(parts, layout, stop - first, counts)


@block_kernel
def _combine(draws: Singles, sums: Sums, out: Singles) -> None:
    for row in range(len(out)):
        weighted_sum(draws[sums.spans[row, 0] :], sums.coefficients[row, : sums.spans[row, 1]], out[row])
