"""The share that has failed by each time, estimated with no model: the points of a probability plot."""

from typing import NamedTuple

import numpy as np
from scipy import special

from lifepivot.lifedata.life_test import LifeTest
from lifepivot.lifedata.records import Records
from lifepivot.schemes.arrays import Floats

_MOST_POINTS = 2000
_EM_TOLERANCE = 1e-9
_EM_WORK = 200_000_000  # records times rounds


class Positions(NamedTuple):
    times: Floats
    shares: Floats
    method: str


def positions(test: LifeTest) -> Positions:
    records, n = test.records, test.n
    if test.scheme:
        times, ranks, method = test.times, np.array(test.scheme.ranks, float), "median ranks"
    elif (records.exact | records.survived).all():
        (times, ranks), method = _adjusted_ranks(records), "median ranks, adjusted for survivors"
    else:
        times, shares = _turnbull(records)
        inside = (shares > 1e-7 / n) & (shares < 1 - 1e-7 / n)
        return Positions(times[inside], shares[inside], "Turnbull's estimate")
    return Positions(times, special.betaincinv(ranks, n + 1 - ranks, 0.5), method)


def _adjusted_ranks(records: Records) -> tuple[Floats, Floats]:
    """Johnson's: each survivor shares its rank among the units that outlast it."""
    exact, n = records.exact, records.count.sum()
    at_risk, failed, times = (
        records.count[::-1].cumsum()[::-1][exact],
        records.count[exact],
        records.lower[exact],
    )
    if failed.sum() <= _MOST_POINTS:  # otherwise one point stands for all the failures at a time
        earlier = np.arange(failed.sum()) - (failed.cumsum() - failed).repeat(failed)
        at_risk, times, failed = (
            at_risk.repeat(failed) - earlier,
            times.repeat(failed),
            np.ones(failed.sum(), int),
        )
    return times, -(n + 1) * np.expm1(np.log1p(-failed / (at_risk + 1)).cumsum())


def _turnbull(records: Records) -> tuple[Floats, Floats]:
    """The distribution of greatest likelihood (Turnbull, 1976), at the times where it is determined."""
    if (records.before | records.survived).all():
        return _inspected_once(records)
    ends = np.unique(np.append(records.upper, np.inf))
    # A record covers the cells from `first` up to `last`; cell i is the stretch that ends at ends[i].
    first = np.where(
        records.exact, ends.searchsorted(records.lower), ends.searchsorted(records.lower, "right")
    )
    last, shares = ends.searchsorted(records.upper) + 1, records.count / records.count.sum()
    mass = np.full(len(ends), 1 / len(ends))
    for _ in range(min(_EM_WORK // len(shares), 20_000)):
        below = np.append(0, mass.cumsum())
        claims = shares / (below[last] - below[first])
        growth = (np.bincount(first, claims, len(below)) - np.bincount(last, claims, len(below))).cumsum()[
            :-1
        ]
        mass, change = mass * growth, np.abs(mass * (growth - 1)).max()
        if change < _EM_TOLERANCE:
            break
    return ends[:-1], mass.cumsum()[:-1]


def _inspected_once(records: Records) -> tuple[Floats, Floats]:
    """Here that distribution is the rising sequence nearest to the shares found failed."""
    from scipy.optimize import isotonic_regression

    ages, group = np.unique(np.where(records.before, records.upper, records.lower), return_inverse=True)
    units, failed = np.bincount(group, records.count), np.bincount(group, records.count * records.before)
    return ages, isotonic_regression(failed / units, weights=units).x
