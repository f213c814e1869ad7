"""One distribution: a pivotal, a scheme and what is predicted."""

import math
from typing import NamedTuple

from lifepivot.schemes.axis import POSITIVE, Axis
from lifepivot.schemes.checks import fraction, whole
from lifepivot.schemes.distributions.catalogue import DEFAULT_DIST, DISTRIBUTIONS, distribution_named
from lifepivot.schemes.distributions.standard import NORMAL
from lifepivot.schemes.errors import LifepivotError
from lifepivot.schemes.exponential import Ratio
from lifepivot.schemes.pivotals import EXPONENTIAL, FITTED, PIVOTALS, Data, Pivotal, Target, pivotal_named
from lifepivot.schemes.scheme import Scheme

SMALLEST_SHARE = 1e-9


class Case(NamedTuple):
    """Make one from a user's arguments with `checked_case`."""

    pivotal: str
    scheme: Scheme
    j: int | None = None
    future_n: int | None = None
    dist: str | None = None  # for the maximum likelihood pivotals alone
    share: float | None = None

    @property
    def axis(self) -> Axis:
        """A life's pivotal takes either sign. Its axis is straight over a few standard deviations.

        With few failures one tail is very long and the other short, which no such axis straightens.
        """
        if self.share is None:
            return POSITIVE
        k, n = self.scheme.last, self.scheme.n
        reach = math.log(self.share / (1 - self.share) * (2 * n - k) / k)  # from the failures to the share
        return Axis(2 * math.hypot(1.3, reach) / math.sqrt(k), 1 / math.sqrt(k), 1 + 10 / k)

    @property
    def has_closed_form(self) -> bool:
        if self.dist is None:
            return self.pivotal in EXPONENTIAL
        return DISTRIBUTIONS[self.dist].standard is NORMAL and self.scheme.last == self.scheme.n

    @property
    def observed(self) -> str | None:
        """The ranks, or None where the pivotal depends on n alone."""
        return None if PIVOTALS[self.pivotal].data is Data.COMPLETE else self.scheme.observed

    def ratio(self) -> Ratio:
        return EXPONENTIAL[self.pivotal].ratio(self.scheme, self.j or 0, self.future_n or 0)

    def columns(self) -> dict[str, str | int | None]:
        """The table columns that identify this distribution, but for `dist` and `share`, which stand last."""
        counts = (self.observed and self.scheme.counts) or (None,) * 5
        return {
            "pivotal": self.pivotal,
            "n": self.scheme.n,
            "observed": self.observed,
            **dict(zip("rklms", counts, strict=True)),
            "future_n": self.future_n,
            "j": self.j,
        }

    def arguments(self) -> str:
        """This case as the command line spells it."""
        flags: dict[str, object] = {
            "n": self.scheme.n,
            "ranks": self.observed,
            "j": self.j,
            "future-n": self.future_n,
        }
        flags |= {"dist": self.dist, "share": self.share}
        return " ".join([self.pivotal, *(f"--{flag} {value}" for flag, value in flags.items() if value)])

    def __str__(self) -> str:
        parts = {"n =": self.scheme.n, "ranks": self.observed, "future_n =": self.future_n, "j =": self.j}
        listed = [f"{name} {value}" for name, value in (*parts.items(), ("share =", self.share)) if value]
        return f"{self.pivotal}{f' ({self.dist})' * bool(self.dist)} at {', '.join(listed)}"


def checked_case(
    name: object,
    scheme: object,
    j: object = None,
    future_n: object = None,
    dist: object = None,
    share: object = None,
) -> Case:
    pivotal = pivotal_named(name)
    scheme = checked_scheme(pivotal, scheme)
    new_units = checked_future_n(pivotal, future_n)
    rank = _checked_j(pivotal, scheme, j, new_units)
    return Case(
        pivotal.name, scheme, rank, new_units, checked_dist(pivotal, dist), checked_share(pivotal, share)
    )


def checked_dist(pivotal: Pivotal, dist: object) -> str | None:
    """Unlogged data have the pivotals of their logged twin, and are filed under its name."""
    if dist is None:
        return DEFAULT_DIST if pivotal.name in FITTED else None
    asked = distribution_named(dist)
    twins = (each.name for each in DISTRIBUTIONS.values() if each.standard is asked.standard)
    name = asked.name if asked.is_logged else next(twins)
    if pivotal.name in FITTED:
        if asked.known_shape:
            raise LifepivotError(
                f"{pivotal.name} estimates a shape, and the {name} has none; its limits are chi-square, "
                "and `lawless` predicts its failures"
            )
        return name
    own = (
        "exponential"
        if pivotal.name in EXPONENTIAL and pivotal.target is not Target.LATER_EVENT
        else DEFAULT_DIST
    )
    if name != own:
        raise LifepivotError(
            f"{pivotal.name} is for the {own} alone, not the {name}; leave out dist (--dist), "
            f"or use one of {', '.join(FITTED)}"
        )
    return None


def checked_share(pivotal: Pivotal, share: object) -> float | None:
    if not pivotal.takes_share:
        if share is not None:
            raise LifepivotError(f"{pivotal.name} does not use a share (--share); leave it out")
        return None
    if share is None:
        raise LifepivotError(
            f"{pivotal.name} needs a share (--share; in a spec, shares), such as 0.1 for B10"
        )
    checked = fraction("share", share)
    if min(checked, 1 - checked) < SMALLEST_SHARE * 0.999:
        raise LifepivotError(f"share = {checked} leaves a tail past the limit of {SMALLEST_SHARE:g}")
    return checked


def checked_scheme(pivotal: Pivotal, scheme: object) -> Scheme:
    if not isinstance(scheme, Scheme):
        raise LifepivotError(f"scheme must be a Scheme, such as Scheme(n=13, k=10), not {scheme!r:.60}")
    if scheme.failures < pivotal.least_failures:
        raise LifepivotError(
            f"{pivotal.name} needs at least {pivotal.least_failures} observed ranks, "
            f"and the scheme ({scheme}) has {scheme.failures}"
        )
    if pivotal.data is Data.RIGHT_CENSORED and not scheme.is_right_censored:
        raise LifepivotError(
            f"{pivotal.name} needs the first k failures with none missing, not ranks {scheme.observed}; "
            f"{'ua and u1 to u4' if pivotal.name in FITTED else 'gwme-order and gwme-wait'} allow "
            "missing ranks"
        )
    if pivotal.data is Data.COMPLETE and scheme.failures < scheme.n:
        raise LifepivotError(
            f"{pivotal.name} needs a complete sample, not ranks {scheme.observed}; give n alone"
        )
    return scheme


def checked_future_n(pivotal: Pivotal, future_n: object) -> int | None:
    if not pivotal.takes_future_n:
        if future_n is not None:
            raise LifepivotError(f"{pivotal.name} does not use future_n (--future-n); leave it out")
        return None
    if future_n is None:
        raise LifepivotError(f"{pivotal.name} needs future_n (--future-n), the number of new units")
    return whole("future_n", future_n, 2 if pivotal.target is Target.NEW_SAMPLE else 1)


def future_ranks(scheme: Scheme) -> range:
    """The ranks of this test that are still to fail."""
    if scheme.last == scheme.n:
        raise LifepivotError(
            f"no j is beyond the last observed rank, which is n = {scheme.n} itself; "
            "give k, the number of failures observed, and leave some units running"
        )
    return range(scheme.last + 1, scheme.n + 1)


def _checked_j(pivotal: Pivotal, scheme: Scheme, j: object, future_n: int | None) -> int | None:
    if not pivotal.takes_j:
        if j is not None:
            raise LifepivotError(f"{pivotal.name} does not use j; leave it out")
        return None
    if j is None:
        raise LifepivotError(f"{pivotal.name} needs j (--j), the rank of the failure to predict")
    rank = whole("j", j, 1)
    if future_n is not None:
        if rank > future_n:
            raise LifepivotError(f"j = {rank} is beyond the future_n = {future_n} new units")
    elif pivotal.target is Target.LATER_EVENT:
        if rank <= scheme.n:
            raise LifepivotError(f"j = {rank} must be beyond the n = {scheme.n} failures observed")
    elif rank not in future_ranks(scheme):
        raise LifepivotError(
            f"j = {rank} must be beyond the last observed rank, {scheme.last}, and at most n = {scheme.n}"
        )
    return rank


def next_rank(name: str, scheme: Scheme) -> int | None:
    """The first j that this pivotal can predict."""
    pivotal = pivotal_named(name)
    return None if not pivotal.takes_j else 1 if pivotal.target is Target.NEW_RANK else scheme.last + 1
