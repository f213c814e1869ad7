"""Censoring schemes, which say what ranks were observed; and what any kind of experiment says of itself."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import accumulate, pairwise
from typing import Self

import numpy as np

from lifepivot.common.arrays import Floats
from lifepivot.common.checks import MAX_UNITS, whole
from lifepivot.common.errors import LifepivotError

Runs = tuple[tuple[int, int], ...]


class Sampling:
    """An experiment. `n` counts its units, or its events."""

    n: int

    @property
    def text(self) -> str:
        """Its one spelling: in a table, on the command line and in print."""
        raise NotImplementedError

    @property
    def parts(self) -> tuple["OneSample", ...]:
        """Its independent samples."""
        raise NotImplementedError

    def __str__(self) -> str:
        return self.text


class OneSample(Sampling):
    """Unless a kind says otherwise, it is a complete sample.

    With E standard exponential, the cumulative hazard at observation i is the sum of E(h) / at_risk(h) over
    h <= i. So the kinds differ only in their numbers at risk, and nothing is ever sorted.
    """

    @property
    def last(self) -> int:
        """The last observed rank."""
        return self.n

    @property
    def failures(self) -> int:
        """How many ranks are observed."""
        return self.last

    @property
    def ranks(self) -> tuple[int, ...]:
        """The observed ranks, in order."""
        return tuple(range(1, self.last + 1))

    @property
    def is_right_censored(self) -> bool:
        """Whether no rank is missing before the last observed one."""
        return self.failures == self.last

    @property
    def parts(self) -> tuple["OneSample", ...]:
        return (self,)

    @property
    def lineage(self) -> str:
        """Samples with the same one have the same numbers at risk, as far as each goes. They share draws."""
        return self.text

    @property
    def at_risk(self) -> Floats:
        """The units on test just before each failure, observed or not."""
        return _countdown()[-self.n :]


@dataclass(frozen=True, init=False, repr=False)
class Scheme(OneSample):
    """The observed ranks among `n` units on test.

    In order of failure: `r` missing, `k` observed, `l` missing, `m` observed, `s` still running.
    `s` defaults to what is left; so does `k`, which makes `Scheme(n)` a complete sample.
    Schemes with the same ranks are equal, however they were spelt.

    >>> Scheme(n=20, r=2, k=4, l=2, m=2).observed
    '3-6,9-10'
    >>> Scheme(13, k=10) == Scheme.from_ranks(13, "1-10")
    True
    """

    n: int
    _runs: Runs

    def __init__(
        self, n: int, r: int = 0, k: int | None = None, l: int = 0, m: int = 0, s: int | None = None
    ) -> None:
        n = whole("n", n, 1)
        r = whole("r", r)
        l = whole("l", l)
        m = whole("m", m)
        s = None if s is None else whole("s", s)
        k = max(n - r - l - m - (s or 0), 0) if k is None else whole("k", k)
        s = max(n - r - k - l - m, 0) if s is None else s
        if r + k + l + m + s != n:
            raise LifepivotError(
                f"the counts must add up to n = {n}, but r + k + l + m + s = "
                f"{r} + {k} + {l} + {m} + {s} = {r + k + l + m + s}"
            )
        self._set(n, [(r + 1, r + k), (r + k + l + 1, r + k + l + m)])

    @classmethod
    def from_ranks(cls, n: int, ranks: Iterable[int] | str) -> Self:
        """The scheme that observes `ranks`, given as whole numbers or as text such as "3-6,9,10".

        Parameters
        ----------
        n : the units on test.
        ranks : those that are observed, in any order.

        Returns
        -------
        The `Scheme`.

        Raises
        ------
        LifepivotError : if a rank is repeated, or is not between 1 and n.
        """
        n = whole("n", n, 1)
        if isinstance(ranks, str):
            runs = [_parse_run(part, n) for part in ranks.split(",")]
        elif isinstance(ranks, Iterable):
            runs = [(rank, rank) for rank in (_rank(each, n) for each in ranks)]
        else:
            raise LifepivotError(f"ranks must be a list of whole numbers or text like '3-6,9', not {ranks!r}")
        runs.sort()
        for (_, end), (start, _) in pairwise(runs):
            if start <= end:
                raise LifepivotError(f"rank {start} is repeated; give each observed rank once")
        scheme = cls.__new__(cls)
        scheme._set(n, runs)
        return scheme

    def _set(self, n: int, runs: list[tuple[int, int]]) -> None:
        joined: list[tuple[int, int]] = []
        for start, end in runs:
            if start > end:
                continue
            if joined and joined[-1][1] + 1 == start:
                start, _ = joined.pop()
            joined.append((start, end))
        if not joined:
            raise LifepivotError("a scheme needs at least one observed rank, and this one has none")
        object.__setattr__(self, "n", n)
        object.__setattr__(self, "_runs", tuple(joined))

    @cached_property
    def ranks(self) -> tuple[int, ...]:
        """The observed ranks, in order."""
        return tuple(rank for start, end in self._runs for rank in range(start, end + 1))

    @cached_property
    def observed(self) -> str:
        """The observed ranks as a table spells them."""
        return ",".join(str(start) if start == end else f"{start}-{end}" for start, end in self._runs)

    @cached_property
    def failures(self) -> int:
        """How many ranks are observed."""
        return sum(end - start + 1 for start, end in self._runs)

    @cached_property
    def first(self) -> int:
        """The first observed rank."""
        return self._runs[0][0]

    @property
    def gap_starts(self) -> list[int]:
        """The positions in its ranks after which a gap opens."""
        lengths = (end - start + 1 for start, end in self._runs[:-1])
        return [total - 1 for total in accumulate(lengths)]

    @cached_property
    def last(self) -> int:
        """The last observed rank."""
        return self._runs[-1][1]

    @property
    def text(self) -> str:
        """The first failures, as "8 of 20"; any ranks, as "3-6,9 of 20"; or a complete sample's n."""
        if self.is_right_censored:
            return str(self.n) if self.last == self.n else f"{self.last} of {self.n}"
        ranks = self.observed if self.failures > 1 else f"{self.last}-{self.last}"
        return f"{ranks} of {self.n}"

    @property
    def counts(self) -> tuple[int, int, int, int, int] | None:
        """(r, k, l, m, s), or None for a scheme with several gaps."""
        if len(self._runs) > 2:
            return None
        start, end = self._runs[0]
        k = end - start + 1
        m = self.failures - k
        return start - 1, k, self.last - end - m, m, self.n - self.last

    @property
    def lineage(self) -> str:
        return str(self.n)

    def __repr__(self) -> str:
        if self.counts is None:
            return f"Scheme.from_ranks({self.n}, {self.observed!r})"
        return "Scheme(n={}, r={}, k={}, l={}, m={}, s={})".format(self.n, *self.counts)

    def __str__(self) -> str:
        return f"n = {self.n}, observed ranks {self.observed}"


@cache
def _countdown() -> Floats:
    """Shared, since every batch asks for the start of one, and n may be far more than it needs."""
    units = np.arange(MAX_UNITS, 0, -1.0)
    units.flags.writeable = False
    return units


def _rank(value: object, n: int) -> int:
    rank = whole("a rank", value, 1)
    if rank > n:
        raise LifepivotError(f"rank {rank} is beyond n = {n}")
    return rank


def _parse_run(text: str, n: int) -> tuple[int, int]:
    match = re.fullmatch(r"\s*(\d{1,20})\s*(?:-\s*(\d{1,20})\s*)?", text)
    if not match:
        raise LifepivotError(f"cannot read {text.strip()!r} as ranks; write them like 3-6,9,10")
    start = _rank(int(match[1]), n)
    end = _rank(int(match[2] or match[1]), n)
    if end < start:
        raise LifepivotError(f"the ranks {start}-{end} run backwards; write {end}-{start}")
    return start, end
