"""A test that shows a reliability, if no more than a few units fail."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from lifepivot.common.checks import MAX_ROWS_ASKED, fraction, positive, whole, wholes
from lifepivot.common.errors import LifepivotError, warn
from lifepivot.common.roots import least_enough
from lifepivot.common.spelling import counted, option, options
from lifepivot.inference.model.lifetime import Model
from lifepivot.lifedata.assembly import MAX_FLEET
from lifepivot.reports.digits import percent, rounded_up
from lifepivot.reports.result import Report, Rows
from lifepivot.schemes.distributions.beta import beta_quantile
from lifepivot.schemes.level import asked_level

_USUAL_FAILURES = (0, 1, 2)
_ROUNDING = 1e-12  # a chance that meets the level but for this does meet it
_LARGEST_LOG = 690.0


class Requirement(NamedTuple):
    """What is to be shown."""

    reliability: float
    at: float
    level: float
    shape: float | None

    def units_for(self, test_time: float, failures: int) -> int | None:
        """The least number; None if that is past the limit."""

        def is_enough(n: int) -> bool:
            chance = self.pass_chance(n, test_time, failures, true_life=self.at)
            return chance <= (1 - self.level) * (1 + _ROUNDING)

        return least_enough(is_enough, failures + 1) if is_enough(MAX_FLEET) else None

    def time_for(self, n: int, failures: int) -> float:
        """The least test time; infinite or 0 if that is beyond floating point."""
        assert self.shape
        failed = float(beta_quantile(failures + 1, n - failures, self.level))
        survived = float(beta_quantile(n - failures, failures + 1, 1 - self.level))
        hazard = -math.log1p(-failed) if failed < 0.5 else -math.log(survived)
        with np.errstate(over="ignore"):
            return float(self.at * np.exp(math.log(hazard / -math.log(self.reliability)) / self.shape))

    def pass_chance(self, n: int, test_time: float, failures: int, true_life: float) -> float:
        """Of a product that really has the reliability at `true_life`."""
        if n <= failures:
            return 1.0
        log_stretch = (self.shape or 1) * (math.log(test_time) - math.log(true_life))
        hazard = -math.log(self.reliability) * math.exp(min(log_stretch, _LARGEST_LOG))
        return float(special.betaincc(failures + 1, n - failures, -math.expm1(-hazard)))


@dataclass(frozen=True)
class DemonstrationRow:
    """Run `n` units for `test_time` each. The test is passed if no more than `failures` fail.

    `pass_chance` is the chance of that at the true life, if one was given.
    """

    failures: int
    n: int
    test_time: float
    pass_chance: float | None = None


@dataclass(frozen=True, repr=False)
class DemonstrationPlan(Rows[DemonstrationRow]):
    """Tests, each of which shows the reliability. Index it by position, or `["failures", 1]`."""

    notes: tuple[str, ...]
    _required: Requirement = field(kw_only=True)

    def _key_of(self, row: DemonstrationRow) -> tuple[object, ...]:
        return "failures", row.failures

    def rows(self) -> list[dict[str, Any]]:
        """One dictionary for each test. It has `pass_chance` if a true life was given."""
        return [{key: value for key, value in row.items() if value is not None} for row in super().rows()]

    def printout(self) -> Report:
        shape = self._required.shape
        heading = {
            "To show": [required_text(self._required)],
            "Model": [f"Weibull, shape known to be {shape:g}" if shape else "any distribution"],
            "Method": ["binomial: run n units for test_time each, and pass if no more than `failures` fail"],
            "Notes": self.notes,
        }
        rows = [
            {
                "failures": row.failures,
                "n": row.n,
                "test_time": rounded_up(row.test_time),
                "pass_chance": None if row.pass_chance is None else f"{row.pass_chance:.3f}",
            }
            for row in self
        ]
        return Report(heading=heading, rows=rows)


def required_text(required: Requirement) -> str:
    confidence = percent(required.level)
    return f"reliability {required.reliability:.12g} at {required.at:.10g}, with {confidence} confidence"


def plan_demonstration(
    *,
    reliability: float,
    at: float,
    level: float = 0.95,
    shape: float | None = None,
    test_time: float | None = None,
    n: int | None = None,
    failures: int | Sequence[int] | None = None,
    true_life: float | None = None,
) -> DemonstrationPlan:
    """The least test that shows a `reliability` at the time `at`, for each number of `failures` allowed.

    Parameters
    ----------
    reliability, at : what is to be shown.
    level : the confidence. A product that just falls short passes with a chance of at most 1 - level.
    shape : the Weibull shape. It is needed unless each unit runs for exactly `at`.
    test_time, n : give one, and the other is found. With neither, `test_time` is `at`.
    failures : by default 0, 1 and 2.
    true_life : the time at which a good product really has that reliability, for its chance of passing.

    Returns
    -------
    A `DemonstrationPlan`.

    Raises
    ------
    LifepivotError : if the shape is needed, or no test of that size can show so much.

    Examples
    --------
    >>> [row.n for row in plan_demonstration(reliability=0.9, at=100, shape=1.5, test_time=48)]
    [86, 136, 181]
    """
    required = Requirement(
        fraction("reliability", reliability),
        positive("at", at),
        asked_level(level, "lower").level,
        Model.asked("weibull", shape).shape,
    )
    if required.reliability < 0.5:
        warn(
            f"the reliability is the share that survives; if {required.reliability:g} is the share that may "
            f"fail, give {options(reliability=round(1 - required.reliability, 12))}"
        )
    allowed = _USUAL_FAILURES if failures is None else wholes("failures", failures)
    whole("the number of values for failures", len(allowed), 1, MAX_ROWS_ASKED)
    if n is None:
        time = required.at if test_time is None else positive("test_time", test_time)
        tests = _with_units_found(required, time, allowed)
    elif test_time is None:
        units = whole("n", n, 1, MAX_FLEET)
        tests = _with_times_found(required, units, allowed[:units] if failures is None else allowed)
    else:
        raise LifepivotError(
            f"give {option('test_time')} or {option('n')}, not both; the plan finds the other"
        )

    notes = []
    if any(row.test_time != required.at for row in tests):
        notes.append(
            f"the plan rests on the shape: a test longer than {required.at:.10g} shows too little "
            "if the true shape is smaller, and a shorter test if it is larger"
        )
    if true_life is not None:
        life = positive("true_life", true_life)
        _require_shape(required, "the chance of passing")
        tests = [_with_pass_chance(row, required, life) for row in tests]
        notes.append(f"pass_chance is for a product that really has that reliability at {life:.10g}")
    return DemonstrationPlan(tuple(tests), tuple(notes), _required=required)


def _with_units_found(
    required: Requirement, test_time: float, allowed: Sequence[int]
) -> list[DemonstrationRow]:
    if test_time != required.at:
        _require_shape(required, f"a test to {test_time:g}, in place of {required.at:g},")
    tests = []
    for failures in allowed:
        n = required.units_for(test_time, failures)
        if n is None:
            raise LifepivotError(
                f"no test can show that: allowing {counted(failures, 'failure')}, it would take more than "
                f"{MAX_FLEET:,} units; give a longer {option('test_time')}, "
                f"or a lower {option('reliability')}"
            )
        tests.append(DemonstrationRow(failures, n, test_time))
    return tests


def _with_times_found(required: Requirement, n: int, allowed: Sequence[int]) -> list[DemonstrationRow]:
    _require_shape(required, f"the test time for {counted(n, 'unit')}")
    if allowed[-1] >= n:
        raise LifepivotError(
            f"a test of {counted(n, 'unit')} that allows {counted(allowed[-1], 'failure')} is always passed, "
            f"so it shows nothing; give a larger {option('n')}, or fewer {option('failures')}"
        )
    tests = [DemonstrationRow(failures, n, required.time_for(n, failures)) for failures in allowed]
    if not all(0 < row.test_time < math.inf for row in tests):
        raise LifepivotError(
            f"the test time is beyond the range of floating point; check {options(shape=required.shape)}"
        )
    return tests


def _with_pass_chance(row: DemonstrationRow, required: Requirement, true_life: float) -> DemonstrationRow:
    chance = required.pass_chance(row.n, row.test_time, row.failures, true_life)
    return replace(row, pass_chance=chance)


def _require_shape(required: Requirement, what: str) -> None:
    if required.shape is None:
        raise LifepivotError(
            f"{what} depends on the Weibull shape; give it with {option('shape')}, "
            "which is 1 for a constant failure rate"
        )
