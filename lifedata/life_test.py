"""A life test's outcome, and the checks that it has a design which these methods cover."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lifepivot.schemes.checks import MAX_UNITS, Floats, whole
from lifepivot.schemes.errors import LifepivotError
from lifepivot.schemes.scheme import Scheme

ALL_FAILED = "taken as a test in which every unit failed"


class Record(NamedTuple):
    """Some `units` with one fate. A failure with no time is an unobserved rank."""

    place: str  # where the user will find it: "row 7"
    time: float | None
    failed: bool = True
    units: int = 1
    rank: int | None = None


@dataclass(frozen=True, eq=False)
class LifeTest:
    """The observed failure `times`, in order, and the `scheme` that says which ranks they are.

    `notes` say how the data were read; `unit` is the time column's heading, if it had one.
    """

    scheme: Scheme
    times: Floats
    name: str = "the data"
    unit: str = ""
    notes: tuple[str, ...] = ()
    _first_place: str = field(default="", repr=False)
    _was_sorted: bool = field(default=True, repr=False)

    def __str__(self) -> str:
        scheme = self.scheme
        parts = [
            _counted(scheme.n, "unit"),
            f"{_counted(scheme.failures, 'failure')} (rank{'s' * (scheme.failures > 1)} {scheme.observed})",
            _counted(scheme.last - scheme.failures, "missing rank"),
            f"{scheme.n - scheme.last} still running",
        ]
        return f"{self.name}: {', '.join(parts)}"


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


@dataclass(frozen=True)
class Origin:
    """What is known beside the records, and what to call it in a message."""

    name: str
    n: int | None
    stop_at_last_failure: bool
    n_flag: str = "--n"

    def error(self, message: str, place: str = "") -> LifepivotError:
        return LifepivotError(f"{self.name}{', ' if place else ''}{place}: {message}")


def assemble(records: Sequence[Record], origin: Origin) -> LifeTest:
    for record in records:
        if record.time is not None and not math.isfinite(record.time):
            raise origin.error(
                f"{record.time} is not a time; drop it, or mark an unobserved rank with a dash", record.place
            )
    listed = sum(record.units for record in records)
    if listed > MAX_UNITS:
        raise origin.error(f"{listed:,} units are past the limit of {MAX_UNITS:,}")
    failures = [record for record in records if record.failed and record.units]
    survivors = [record for record in records if not record.failed and record.units]
    timed = [record for record in failures if record.time is not None]
    if not timed:
        raise origin.error("there is no failure time; at least one is needed")
    times = np.repeat([record.time or 0.0 for record in timed], [record.units for record in timed])
    notes = _check_survivors(survivors, float(times.max()), origin)
    ranks = _ranks(failures, origin)
    n = _size(max(listed, ranks[-1] + sum(record.units for record in survivors)), bool(survivors), origin)
    if origin.n is None and not survivors and n == ranks[-1]:
        if any(record.rank for record in failures) and ranks[-1] > len(ranks):
            raise origin.error(
                f"ranks are given but not the number of units on test; give it with {origin.n_flag}"
            )
        notes.append(f"{ALL_FAILED}; if more were on test, give {origin.n_flag}")
    first = min(timed, key=lambda record: record.time or 0.0)
    steps = np.diff(times)
    ordered = bool((steps >= 0).all() or (steps <= 0).all())
    return LifeTest(
        Scheme.from_ranks(n, ranks), np.sort(times), origin.name, "", tuple(notes), first.place, ordered
    )


def _ranks(failures: list[Record], origin: Origin) -> list[int]:
    """Dashes or a rank column fix each time's place; without them the times are the first failures."""
    if failures[0].rank is not None:
        failures = sorted(failures, key=lambda record: record.rank or 0)
    elif all(record.time is not None for record in failures):
        return list(range(1, sum(record.units for record in failures) + 1))
    ranks: list[int] = []
    passed = 0
    for record in failures:
        if record.rank is not None:
            if record.rank <= passed:
                raise origin.error(f"rank {record.rank} is repeated, or below 1", record.place)
            passed = whole("a rank", record.rank) - 1
        if record.time is not None:
            ranks += range(passed + 1, passed + record.units + 1)
        passed += record.units
    for before, after in pairwise(record for record in failures if record.time is not None):
        if (after.time or 0) < (before.time or 0):
            raise origin.error(
                f"{after.time:g} follows {before.time:g}; where dashes or ranks mark unobserved failures, "
                "the times must rise with rank",
                after.place,
            )
    return ranks


def _size(listed: int, has_survivors: bool, origin: Origin) -> int:
    if origin.n is None:
        return listed
    n = whole(origin.n_flag.lstrip("-").replace("-", "_"), origin.n, 1)
    if n < listed or (has_survivors and n != listed):
        raise origin.error(
            f"{listed} units are listed, but {origin.n_flag} is {n}; correct it or leave it out"
        )
    return n


def _check_survivors(survivors: list[Record], last_failure: float, origin: Origin) -> list[str]:
    timed = [(record.time, record) for record in survivors if record.time is not None]
    if early := [(time, record) for time, record in timed if time < last_failure]:
        time, record = early[0]
        if time <= 0 < last_failure:
            raise origin.error(f"a running unit's time must be positive, not {time:g}", record.place)
        raise origin.error(
            f"a unit was withdrawn at {time:g}, before the last failure at {last_failure:g} "
            f"({_counted(sum(record.units for _, record in early), 'such unit')} in all). "
            "That is progressive or "
            "random censoring; these methods need every survivor to run until the last failure (type II), "
            "and no flag can make up for that",
            record.place,
        )
    late = [(time, record) for time, record in timed if time > last_failure]
    if not late:
        return []
    time, record = max(late, key=lambda pair: pair[0])
    ignored = (
        f"ignores that the survivors ran on to {time:g} without failing, so limits tend to be early, "
        "and their level is approximate"
    )
    if not origin.stop_at_last_failure:
        raise origin.error(
            f"the test was stopped at a fixed time, {time:g}, "
            f"later than the last failure at {last_failure:g} "
            "(type I censoring); these methods assume that it stopped at a failure (type II). "
            f"--stop-at-last-failure treats it so, which {ignored}",
            record.place,
        )
    return [f"treated as stopped at the last failure, {last_failure:g}; this {ignored}"]


def annotated(test: LifeTest, unit: str, notes: Sequence[str]) -> LifeTest:
    return replace(test, unit=unit, notes=(*notes, *test.notes))


def require_positive(test: LifeTest) -> None:
    if test.times[0] <= 0:
        raise LifepivotError(
            f"{test.name}, {test._first_place}: a failure time must be positive, not {test.times[0]:g}; "
            "correct it, or if the values are logs of times, use --dist extreme-value"
        )


def require_spread(tests: Sequence[LifeTest], fewest: int) -> None:
    """Enough failures among these tests, and not all at one time."""
    times, names = np.concatenate([test.times for test in tests]), " and ".join(test.name for test in tests)
    if len(times) < fewest:
        raise LifepivotError(
            f"{names}: too few failures; this method needs at least {fewest}, and there is {len(times)}"
        )
    if len(times) > 1 and np.ptp(times) <= 1e-12 * np.abs(times).max():
        raise LifepivotError(
            f"{names}: all {len(times)} failure times are equal ({times[0]:g}), so they show no spread; "
            "record them more finely"
        )


def require_right_censored(test: LifeTest, method: str, remedy: str) -> None:
    if not test.scheme.is_right_censored:
        raise LifepivotError(
            f"{test.name}: {method} needs the first failures with none missing, "
            f"not ranks {test.scheme.observed}; {remedy}"
        )
