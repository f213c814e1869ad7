"""One distribution: a pivotal, a scheme and what is predicted."""

from typing import NamedTuple

from lifepivot.schemes.checks import whole
from lifepivot.schemes.errors import LifepivotError
from lifepivot.schemes.exponential import Ratio
from lifepivot.schemes.pivotals import EXPONENTIAL, PIVOTALS, Data, Pivotal, Target, pivotal_named
from lifepivot.schemes.scheme import Scheme


class Case(NamedTuple):
    """Make one from a user's arguments with `checked_case`."""

    pivotal: str
    scheme: Scheme
    j: int | None = None
    future_n: int | None = None

    @property
    def observed(self) -> str | None:
        """The ranks, or None where the pivotal depends on n alone."""
        return None if PIVOTALS[self.pivotal].data is Data.COMPLETE else self.scheme.observed

    def ratio(self) -> Ratio:
        return EXPONENTIAL[self.pivotal].ratio(self.scheme, self.j or 0, self.future_n or 0)

    def columns(self) -> dict[str, str | int | None]:
        """The table columns that identify this distribution."""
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
        flags = {"n": self.scheme.n, "ranks": self.observed, "j": self.j, "future-n": self.future_n}
        return " ".join([self.pivotal, *(f"--{flag} {value}" for flag, value in flags.items() if value)])

    def __str__(self) -> str:
        parts = {"n =": self.scheme.n, "ranks": self.observed, "future_n =": self.future_n, "j =": self.j}
        return f"{self.pivotal} at " + ", ".join(f"{name} {value}" for name, value in parts.items() if value)


def checked_case(name: object, scheme: object, j: object = None, future_n: object = None) -> Case:
    pivotal = pivotal_named(name)
    scheme = checked_scheme(pivotal, scheme)
    new_units = checked_future_n(pivotal, future_n)
    return Case(pivotal.name, scheme, _checked_j(pivotal, scheme, j, new_units), new_units)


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
            "gwme-order and gwme-wait allow missing ranks"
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
    if pivotal.target is Target.NEW_SAMPLE:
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
    target = pivotal_named(name).target
    return None if target is Target.NEW_SAMPLE else 1 if target is Target.NEW_RANK else scheme.last + 1
