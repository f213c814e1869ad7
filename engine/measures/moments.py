"""Means and covariances, from sums about a first guess. The chunks' sums are added in one fixed order.

The error of a mean rests on the second moment, and that of a standard deviation on the fourth. The values in
the far tail show whether those exist. A figure whose error does not is NaN.
"""

import math
from collections.abc import Callable, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from lifepivot.common.arrays import Flags, Floats
from lifepivot.engine.measures.simulation import MOST_CASES, Chunks, Simulation, simulations
from lifepivot.engine.measures.tails import never_defined
from lifepivot.engine.measures.workers import Take
from lifepivot.engine.work.job import Run
from lifepivot.schemes.case import Case
from lifepivot.schemes.pivotals.own import Form

_SUMS_AT_ONCE = 2**22  # numbers that wait to be added
_MOST_CHUNKS = 256
_ROWS_AT_ONCE = 1024
_LEAST_TAIL = 0.003  # of the values
_FEWEST_CARRIERS = 5
_AMPLE_CARRIERS = 100
# The tail's index is 1 / (the first moment that is infinite). Just past its bound, an error still holds well.
_HEAVIEST_TAILS = {2: 0.58, 4: 0.305}
_INDEX_ERRORS = 1.5  # by which an estimate must clear the bound
_LENIENT_ERRORS = -2.0  # or by which it must pass it, where a figure has the benefit of the doubt


class Summary(NamedTuple):
    """Of a statistic that has d numbers for each replicate."""

    mean: Floats  # (d,)
    mean_se: Floats
    mean_square: Floats
    mean_square_se: Floats
    covariance: Floats  # (d, d)
    covariance_se: Floats
    total: int  # the replicates in which it is defined
    doubts: list[str]  # for each number: why its figures are NaN, if any are


class _Guess(NamedTuple):
    """Shape (d, 1). Values less the centre, over the scale, are z."""

    centre: Floats
    scale: Floats
    far: Floats  # where the tail of z squared begins


class _Sums(NamedTuple):
    products: Floats  # of every two of 1, z and z squared
    # Shape (6, d). Over the tail, where u = |z| / its start: of 1, ln u, (ln u)^2, u^2, u^4 and u^8.
    tail: Floats

    def add(self, more: "_Sums") -> None:
        for ours, theirs in zip(self, more, strict=True):
            ours += theirs


def summaries(
    cases: Sequence[Case], forms: Sequence[Form], run: Run, is_lenient: bool
) -> list[dict[str | None, Summary]]:
    """For each case, one for each name that it returns, in their order; or else one under None."""
    widest = max(math.prod(form.shape) for form in forms)
    found: list[dict[str | None, Summary]] = [{} for _ in cases]
    for rows, simulation in simulations(cases, run, min(MOST_CASES, _ROWS_AT_ONCE // widest), forms):
        blocks = [_blocks_of(forms[row]) for row in rows]
        guesses = [
            [(block, _guess(first[block], run.replicates)) for block in its_blocks.values()]
            for first, its_blocks in zip(simulation.first_values(), blocks, strict=True)
        ]
        for at, its_sums in enumerate(_sums(simulation, guesses)):
            if all(sums.products[0, 0] < 2 for sums in its_sums) and not is_lenient:
                raise never_defined(cases[rows[at]])
            for name, sums, (_, guess) in zip(blocks[at], its_sums, guesses[at], strict=True):
                found[rows[at]][name] = _summary(sums, guess, simulation.source.offsets[at], is_lenient)
    return found


def _blocks_of(form: Form) -> dict[str | None, slice]:
    """The rows of its values that are summed together, and that a NaN drops out of."""
    places = {name: at for at, name in enumerate(sorted(form.names))}
    return {name: slice(places[name], places[name] + 1) for name in form.names} or {None: slice(None)}


def _defined(values: Floats) -> Floats:
    is_undefined = np.isnan(values).any(axis=0)
    return np.asarray(values[:, ~is_undefined] if is_undefined.any() else values, float)


def _guess(first: Floats, replicates: int) -> _Guess:
    values = _defined(first)
    if not values.size:
        return _Guess(np.zeros((len(first), 1)), *np.ones((2, len(first), 1)))
    centre = np.median(values, axis=1, keepdims=True)
    distances = np.abs(values - centre)
    scale = distances.mean(axis=1, keepdims=True)
    scale[scale == 0] = 1
    far = np.quantile(distances, 1 - max(3 / replicates**0.5, _LEAST_TAIL), axis=1, keepdims=True)
    return _Guess(centre, scale, np.maximum(far / scale, 1e-3) ** 2)


def _sums(simulation: Simulation, guesses: list[list[tuple[slice, _Guess]]]) -> list[list[_Sums]]:
    """For each block of each case."""

    def zeros() -> list[list[_Sums]]:
        widths = ([len(guess.centre) for _, guess in its] for its in guesses)
        return [
            [_Sums(np.zeros((1 + 2 * width,) * 2), np.zeros((6, width))) for width in its] for its in widths
        ]

    totals = zeros()
    chunk = simulation.source.chunk
    numbers = sum(each.products.size for each in chain(*totals))
    at_once = chunk * int(np.clip(_SUMS_AT_ONCE // numbers, 2, _MOST_CHUNKS))

    def sum_chunk(read: Callable[[Take], None]) -> list[_Sums]:
        sums = zeros()

        def take(at: int, values: Floats) -> None:
            for total, (block, guess) in zip(sums[at], guesses[at], strict=True):
                total.add(_sums_of(values[block], guess))

        read(take)
        return list(chain(*sums))

    def sum_chunks(chunks: Chunks) -> dict[int, list[_Sums]]:
        return {number: sum_chunk(read) for number, read in chunks}

    replicates = simulation.run.replicates
    for start in range(0, replicates, at_once):
        parts = simulation.share(start, min(start + at_once, replicates), sum_chunks)
        by_number = {number: sums for part in parts for number, sums in part.items()}
        for number in sorted(by_number):
            for total, more in zip(chain(*totals), by_number[number], strict=True):
                total.add(more)
    return totals


def _sums_of(values: Floats, guess: _Guess) -> _Sums:
    z = (_defined(values) - guess.centre) / guess.scale
    with np.errstate(over="ignore", invalid="ignore"):
        squares = z * z
        powers = np.concatenate([np.ones((1, z.shape[1])), z, squares])
        rows, columns = np.divmod(np.flatnonzero(squares > guess.far), z.shape[1])
        u_squared = squares[rows, columns] / guess.far[rows, 0]
        log_u = np.log(u_squared) / 2
        terms = None, log_u, log_u**2, u_squared, u_squared**2, u_squared**4
        return _Sums(powers @ powers.T, np.array([np.bincount(rows, each, len(z)) for each in terms]))


def _has_moment(order: int, tail: Floats, is_lenient: bool) -> Flags:
    """Whether the tail is light enough; or so many of its values share this power that none can rule it.

    The index is the moment estimate of Dekkers, Einmahl and de Haan (1989).
    """
    count, logs, squared_logs, *powers = tail
    evenness = logs**2 / (count * squared_logs)
    index = logs / count + 1 - 0.5 / np.maximum(1 - evenness, 1e-12)
    index += (_LENIENT_ERRORS if is_lenient else _INDEX_ERRORS) / np.sqrt(count)
    carriers = powers[order // 2 - 1] ** 2 / powers[order // 2]
    return np.asarray((count == 0) | (index < _HEAVIEST_TAILS[order]) | (carriers > _AMPLE_CARRIERS))


def _doubt(centre: float, variance: float, carriers: float, has_second: bool, has_fourth: bool) -> str:
    if np.isnan(variance) and has_second:
        return "it was NaN in nearly every replicate"
    if variance == 0 and carriers != np.inf:
        return f"it was {centre:g} in every replicate, and any other value is too rare to see"
    if not has_second:
        return "its tail is too heavy for a mean or an sd to have a standard error; quantiles always exist"
    if not carriers >= _FEWEST_CARRIERS:
        return "a few replicates carry all of its spread; use more"
    return "" if has_fourth else "its tail is too heavy for an sd to have a standard error"


def _summary(all_sums: _Sums, guess: _Guess, offset: float, is_lenient: bool) -> Summary:
    sums = all_sums.products
    count = sums[0, 0]
    width = len(guess.centre)
    linear = slice(1, 1 + width)
    square = slice(1 + width, None)
    with np.errstate(all="ignore"):
        means = sums / count if count >= 2 else sums * np.nan
        shift = means[0, linear]
        covariance = means[linear, linear] - np.outer(shift, shift)
        # (z - shift) squared is a combination of 1, z and z squared, so the mean products of those follow.
        centring = np.zeros((width, len(sums)))
        centring[:, 0] = shift**2
        centring[:, linear] = np.diag(-2 * shift)
        centring[:, square] = np.eye(width)
        fourth = centring @ means @ centring.T
        variance = np.maximum(covariance.diagonal(), 0)
        spread = fourth - covariance**2 + (covariance**2 + np.outer(variance, variance)) / (count - 1)
        carriers = count * variance**2 / fourth.diagonal()  # about how many replicates carry the variance
        if is_lenient:
            carriers[:] = np.inf
        has_second = _has_moment(2, all_sums.tail, is_lenient)
        has_fourth = _has_moment(4, all_sums.tail, is_lenient)
        doubts = list(map(_doubt, guess.centre[:, 0] + offset, variance, carriers, has_second, has_fourth))
        has_a_mean = has_second & (carriers >= _FEWEST_CARRIERS)
        scale = np.where(has_a_mean, guess.scale[:, 0], np.nan)
        scale_of_sd = np.where(has_fourth, scale, np.nan)
        scales = np.outer(scale_of_sd, scale_of_sd)
        mean = guess.centre[:, 0] + scale * shift + offset
        # About zero, a square is the mean's, plus a multiple of (z - shift), plus one of its square.
        third = centring @ means[:, linear] - np.outer(variance, shift)
        of_squares = 4 * mean**2 * variance + 4 * mean * scale * third.diagonal()
        of_squares += scale**2 * (fourth.diagonal() - variance**2)
        return Summary(
            mean=mean,
            mean_se=scale * np.sqrt(variance / (count - 1)),
            mean_square=mean**2 + scale_of_sd**2 * variance,
            mean_square_se=scale_of_sd * np.sqrt(np.maximum(of_squares, 0) / count),
            covariance=scales * covariance * count / (count - 1),
            covariance_se=scales * np.sqrt(np.maximum(spread, 0) / count),
            total=int(count),
            doubts=doubts,
        )
