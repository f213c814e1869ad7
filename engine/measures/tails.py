"""How many replicates lie beyond given values: probabilities, p-values and power all count so."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lifepivot.common.arrays import Floats, Wholes, grouped
from lifepivot.common.errors import LifepivotError
from lifepivot.engine.kernels.sifting import count_under
from lifepivot.engine.measures.selection import Ties, select
from lifepivot.engine.measures.simulation import Chunks, simulations
from lifepivot.engine.work.job import Run
from lifepivot.engine.work.team import Meter
from lifepivot.schemes.case import Case
from lifepivot.schemes.settings import binomial_se

_SHARES = {"lower": (1.0, 0.0), "upper": (0.0, 1.0), "both": (0.5, 0.5)}
_REACH = 3  # in standard errors


class TailCounts(NamedTuple):
    """Counts, shape (cases, values). One that ties with the value is in both."""

    at_or_below: Wholes
    at_or_above: Wholes
    total: Wholes  # (cases, 1): the replicates in which the statistic is defined


def tails(cases: Sequence[Case], values: Floats, run: Run) -> TailCounts:
    """`values` has a row for each case."""
    widths = _tie_widths(cases, values, run)
    under, total = _counts_under(
        cases, np.hstack([np.nextafter(values + widths, np.inf), values - widths]), run
    )
    at_or_below, below = np.hsplit(under, 2)
    return TailCounts(at_or_below, total - below, total)


def _counts_under(cases: Sequence[Case], bounds: Floats, run: Run) -> tuple[Wholes, Wholes]:
    """How many lie under each bound, shape (cases, bounds); and how many are defined, shape (cases, 1)."""
    counts = np.zeros((len(cases), bounds.shape[1] + 1), np.int64)
    for rows, simulation in simulations(cases, run):
        own = np.column_stack([bounds[rows] - simulation.source.offsets[:, None], np.full(len(rows), np.inf)])

        def count_chunks(chunks: Chunks, own: Floats = own) -> Wholes:
            found = np.zeros(own.shape, np.int64)
            for _, read in chunks:
                read(lambda at, values: count_under(values, own[at], found[at]))
            return found

        counts[rows] = np.sum(simulation.share(0, run.replicates, count_chunks), axis=0)
    if not counts[:, -1].all():
        raise never_defined(cases[int(counts[:, -1].argmin())])
    return counts[:, :-1], counts[:, -1:]


def _tie_widths(cases: Sequence[Case], values: Floats, run: Run) -> Floats:
    """How near to each value another counts as equal. A first look shows whether there are atoms."""
    widths = np.zeros(values.shape)
    own = [row for row, case in enumerate(cases) if case.own]
    for rows, simulation in simulations([cases[row] for row in own], run._replace(progress=None)):
        for row, seen in zip(rows, simulation.first_values(), strict=True):
            widths[own[row]] = Ties.among(np.sort(seen[~np.isnan(seen)])).width(values[own[row]])
    return widths


def never_defined(case: Case) -> LifepivotError:
    return LifepivotError(
        f"{case} is NaN in nearly every replicate; check the function, or use more replicates"
    )


# The power of a test: the share of an alternative's replicates beyond the null's critical values.
#
# It has two errors. One is binomial. The other is the critical value's, carried over by how fast the power
# changes there, which the counts a few standard errors to either side show.


class Rejections(NamedTuple):
    """Shape (nulls, alphas, alternatives); the size has no alternatives."""

    size: Floats
    size_se: Floats
    power: Floats
    se: Floats
    undefined: Floats


class _Regions(NamedTuple):
    """Shape (nulls, 2, alphas), the lower tail first.

    A value rejects under the one bound, or from the other.
    """

    bounds: Floats
    se: Floats
    is_on_a_step: np.ndarray


def _tail_shares(tail: str, alpha: Floats) -> Floats:
    """Shape (2, alphas): what each tail may reject."""
    return np.outer(_SHARES[tail], alpha)


def rejections(nulls: Sequence[Case], alternatives: Sequence[Case], alpha: Floats, run: Run) -> Rejections:
    """`alternatives` has the same number for each null, in turn."""
    each = len(alternatives) // len(nulls)
    meter = Meter(run.progress, 1 + each)
    null_run = run._replace(purpose="null", progress=meter.part(1))
    regions = _critical_regions(nulls, alpha, null_run)
    size, size_se = _sizes(nulls, regions, alpha, null_run._replace(progress=None))

    # On a step the se is the whole way to the next value, and so is the reach.
    reach = np.where(regions.is_on_a_step, 1, _REACH)
    bounds = regions.bounds[..., None] + (reach * regions.se)[..., None] * [-1, 0, 1]
    run = run._replace(purpose="alternatives", progress=meter.part(each))
    under, total = _counts_under(alternatives, bounds.reshape(len(nulls), -1).repeat(each, axis=0), run)
    under = under.reshape(len(nulls), each, *bounds.shape[1:])
    total = total.reshape(len(nulls), each, 1)

    count = under[:, :, 0, :, 1] + total - under[:, :, 1, :, 1]
    changes = np.diff(under) / total[..., None, None]
    of_bounds = np.where(regions.is_on_a_step[:, None], changes.max(axis=-1), changes.mean(axis=-1) / _REACH)
    se = np.sqrt(binomial_se(count, total) ** 2 + (of_bounds**2).sum(axis=2))
    undefined = np.broadcast_to(1 - total / run.replicates, count.shape)
    return Rejections(size, size_se, *(each.swapaxes(1, 2) for each in (count / total, se, undefined)))


def _critical_regions(nulls: Sequence[Case], alpha: Floats, run: Run) -> _Regions:
    """A value that equals a critical one does not reject, so that a discrete test keeps within alpha."""
    shape = len(nulls), 2, len(alpha)
    outwards = np.array([[-1.0], [1.0]])
    regions = _Regions(
        np.broadcast_to(outwards * np.inf, shape).copy(), np.zeros(shape), np.zeros(shape, bool)
    )
    meter = Meter(run.progress, len(nulls))
    for tail, rows in grouped(case.definition.tail for case in nulls).items():
        shares = _tail_shares(tail, alpha)
        is_used = shares > 0
        p = np.array([shares[0], 1 - shares[1]])[is_used]
        found = select([nulls[row] for row in rows], p, run._replace(progress=meter.part(len(rows))))
        for row, quantile, se, attained in zip(rows, found.quantile, found.se, found.attained, strict=True):
            regions.bounds[row][is_used] = quantile
            regions.se[row][is_used] = se
            regions.is_on_a_step[row][is_used] = ~np.isnan(attained)
    if stepped := np.flatnonzero(regions.is_on_a_step.any(axis=(1, 2))).tolist():
        bounds = regions.bounds[stepped]
        widths = _tie_widths([nulls[row] for row in stepped], bounds.reshape(len(stepped), -1), run)
        regions.bounds[stepped] = np.nextafter(
            bounds + outwards * widths.reshape(bounds.shape), outwards * np.inf
        )
    return regions


def _sizes(nulls: Sequence[Case], regions: _Regions, alpha: Floats, run: Run) -> tuple[Floats, Floats]:
    """Alpha itself, unless a critical value lies on a step. Then the null's own replicates are counted."""
    size = np.tile(alpha, (len(nulls), 1))
    se = np.zeros(size.shape)
    if stepped := np.flatnonzero(regions.is_on_a_step.any(axis=(1, 2))).tolist():
        bounds = regions.bounds[stepped][..., None] + regions.se[stepped][..., None] * [-1, 0, 1]
        under, total = _counts_under([nulls[row] for row in stepped], bounds.reshape(len(stepped), -1), run)
        under = under.reshape(bounds.shape)
        count = under[:, 0, :, 1] + total - under[:, 1, :, 1]
        of_bounds = np.diff(under).max(axis=-1) / total[..., None]
        size[stepped] = count / total
        se[stepped] = np.sqrt(binomial_se(count, total) ** 2 + (of_bounds**2).sum(axis=1))
    return size, se
