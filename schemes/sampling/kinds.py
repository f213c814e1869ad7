"""Progressive tests, records, series and several samples; and any experiment from its text."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby, islice
from typing import Any

import numpy as np

from lifepivot.common.arrays import Floats
from lifepivot.common.checks import MAX_UNITS, whole
from lifepivot.common.errors import LifepivotError
from lifepivot.schemes.sampling.scheme import OneSample, Sampling, Scheme

MAX_SAMPLES = 100

_SHORTEST_RUN = 4  # of equal removals, that is written as 0*4

SPELLINGS = '"20", "8 of 20", "3-6,9 of 20", "removals 0,0,3,0,5", "records 6", "series 50" or "6 of 10; 12"'

_NUMBER = r"(-?\d{1,20})"


@dataclass(frozen=True, init=False, repr=False)
class Progressive(OneSample):
    """A progressive type II test: at each failure, some of the survivors are withdrawn.

    Parameters
    ----------
    removals : the units withdrawn at each failure. The last are all that remain.

    Raises
    ------
    LifepivotError : if a removal is negative, or there are more than 100,000 units.

    References
    ----------
    Balakrishnan and Aggarwala (2000), Progressive Censoring.

    Examples
    --------
    >>> scheme = Progressive([0, 0, 3, 0, 3, 0, 0, 5])
    >>> scheme.n, scheme.text
    (19, 'removals 0,0,3,0,3,0,0,5')
    """

    n: int
    removals: tuple[int, ...]

    def __init__(self, removals: Iterable[int]) -> None:
        if isinstance(removals, str | dict) or not isinstance(removals, Iterable):
            raise LifepivotError(f"removals must be a list such as [0, 2, 0, 5], not {removals!r:.60}")
        given = enumerate(islice(removals, MAX_UNITS + 1), 1)
        checked = tuple(whole(f"the removal at failure {rank}", each) for rank, each in given)
        if not checked:
            raise LifepivotError("removals is empty; give a number for each failure, such as [0, 2, 0, 5]")
        object.__setattr__(self, "removals", checked)
        object.__setattr__(self, "n", whole("n", len(checked) + sum(checked)))

    @property
    def last(self) -> int:
        return len(self.removals)

    @property
    def text(self) -> str:
        written = []
        for removal, run in groupby(self.removals):
            length = len(list(run))
            written += [f"{removal}*{length}"] if length >= _SHORTEST_RUN else [str(removal)] * length
        return f"removals {','.join(written)}"

    @property
    def at_risk(self) -> Floats:
        leaving = np.add(self.removals, 1.0)
        return np.asarray(leaving[::-1].cumsum()[::-1])

    def __repr__(self) -> str:
        return f"Progressive({list(self.removals)})"


@dataclass(frozen=True)
class RecordValues(OneSample):
    """The first upper records of a sequence. Under the Weibull they are the events of a power-law process.

    Parameters
    ----------
    n : the number of records.

    Raises
    ------
    LifepivotError : if n is not a whole number from 1 to 100,000.

    References
    ----------
    Arnold, Balakrishnan and Nagaraja (1998), Records.
    """

    n: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "n", whole("the number of records", self.n, 1))

    @property
    def text(self) -> str:
        return f"records {self.n}"

    @property
    def at_risk(self) -> Floats:
        return np.ones(self.n)

    @property
    def lineage(self) -> str:
        return "records"


@dataclass(frozen=True)
class Series(OneSample):
    """Values in the order drawn, which are never sorted. Every other experiment is.

    Its parent may be any SciPy distribution, discrete or multivariate too; or a function `(rng, size)` that
    returns an array whose shape begins with `size`, which is (replicates, n).

    Parameters
    ----------
    n : the length of the series.

    Raises
    ------
    LifepivotError : if n is not a whole number from 1 to 100,000.

    Examples
    --------
    >>> Series(50).text
    'series 50'
    """

    n: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "n", whole("the length of a series", self.n, 1))

    @property
    def text(self) -> str:
        return f"series {self.n}"


@dataclass(frozen=True, init=False, repr=False)
class Samples(Sampling):
    """Independent samples. A statistic of them takes one positional argument for each.

    Parameters
    ----------
    *samples : from 2 to 100 of `Scheme`, `Progressive`, `RecordValues` and `Series`. `n` is their total.

    Raises
    ------
    LifepivotError : if there are too few or too many, or more than 100,000 units in all.

    Examples
    --------
    >>> Samples(Scheme(10, k=6), Scheme(12)).text
    '6 of 10; 12'
    """

    n: int
    samples: tuple[OneSample, ...]

    def __init__(self, *samples: OneSample) -> None:
        for each in samples:
            if not isinstance(each, OneSample):
                raise LifepivotError(
                    "each sample must be a Scheme, Progressive, RecordValues or Series, as in "
                    f"Samples(Scheme(10, k=6), Scheme(12)), not {each!r:.60}"
                )
        whole("the number of samples", len(samples), 2, MAX_SAMPLES)
        object.__setattr__(self, "samples", samples)
        object.__setattr__(self, "n", whole("the samples' total n", sum(each.n for each in samples)))

    @property
    def text(self) -> str:
        return "; ".join(each.text for each in self.samples)

    @property
    def parts(self) -> tuple[OneSample, ...]:
        return self.samples

    def __repr__(self) -> str:
        return f"Samples({', '.join(map(repr, self.samples))})"


@lru_cache(maxsize=4096)
def sampling_in(text: str) -> Sampling:
    samples: list[Any] = [_sample_in(part.strip().lower()) for part in text.split(";")]
    return Samples(*samples) if len(samples) > 1 else samples[0]


def sampling_of(entry: Any) -> Sampling:
    """From one of a spec's `schemes`."""
    if isinstance(entry, Sampling):
        return entry
    if isinstance(entry, str):
        return sampling_in(entry)
    if isinstance(entry, list | tuple) and len(entry) == 6:
        return Scheme(*entry)
    keys = set(entry) if isinstance(entry, Mapping) else set()
    if keys == {"n", "ranks"}:
        return Scheme.from_ranks(**entry)
    if "n" in keys and keys <= set("nrklms"):
        return Scheme(**entry)
    if keys == {"removals"}:
        return Progressive(entry["removals"])
    if keys == {"records"}:
        return RecordValues(entry["records"])
    if keys == {"series"}:
        return Series(entry["series"])
    if keys == {"samples"} and isinstance(entry["samples"], list | tuple):
        samples: list[Any] = [sampling_of(each) for each in entry["samples"]]
        return Samples(*samples)
    raise LifepivotError(
        'write each scheme as [n, r, k, l, m, s] or as { n = 20, k = 8 }, { n = 20, ranks = "3-6,9,12" }, '
        "{ removals = [0, 2, 5] }, { records = 6 }, { series = 50 } "
        "or { samples = [{ n = 10, k = 6 }, { n = 12 }] }"
    )


def _sample_in(text: str) -> Sampling:
    if re.fullmatch(_NUMBER, text):
        return Scheme(int(text))
    if match := re.fullmatch(rf"(\d{{1,20}}) of {_NUMBER}", text):
        return Scheme(int(match[2]), k=int(match[1]))
    if match := re.fullmatch(rf"([-\d, ]+) of {_NUMBER}", text):
        return Scheme.from_ranks(int(match[2]), match[1])
    if match := re.fullmatch(rf"(records|series) +{_NUMBER}", text):
        return (Series if match[1] == "series" else RecordValues)(int(match[2]))
    runs = [
        re.fullmatch(rf" *{_NUMBER}(?:\*{_NUMBER})? *", run)
        for run in text.removeprefix("removals").split(",")
    ]
    if text.startswith("removals") and all(runs):
        lengths = [(int(run[1]), whole("a run of removals", int(run[2] or 1), 1)) for run in runs if run]
        return Progressive(removal for removal, length in lengths for _ in range(length))
    raise LifepivotError(f"cannot read {text!r:.60} as a scheme; write it like {SPELLINGS}")
