"""How wide the limits will be after k failures of n, and how long they will take to come.

The ratio of the limits on the shape is a ratio of quantiles of `ml-shape`. The log ratio for a life is a
difference of quantiles of `ml-life`, times the estimate of sigma, whose median `ml-shape` gives too.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np

from lifepivot.common.checks import fraction, positive, whole, wholes
from lifepivot.common.errors import LifepivotError
from lifepivot.common.roots import least_enough
from lifepivot.common.spelling import option, options
from lifepivot.engine.work.team import thread_count
from lifepivot.inference.limits.factors import Percentiles, packaged_factors, simulated_factors
from lifepivot.inference.model.lifetime import Model
from lifepivot.reports.digits import percent, three_digits, told_apart
from lifepivot.reports.result import Report, Rows
from lifepivot.schemes.arguments import checked_case
from lifepivot.schemes.distributions.beta import beta_quantile
from lifepivot.schemes.level import Level, asked_level
from lifepivot.schemes.sampling.scheme import Scheme
from lifepivot.schemes.settings import DEFAULT_REPLICATES

MAX_FAILURES = 2000
_MAX_TESTS = 50
HIGHEST_LEVEL = 0.999

_LIFETIMES = 60_000_000  # drawn for one test, at most
_EVERY_SIZE = 200  # above it a search goes in steps of about 1%, which is all that the simulation can tell
_SIZES = sorted({*range(2, _EVERY_SIZE), *(round(_EVERY_SIZE * 1.01**step) for step in range(232))})
_FIRST_TRIED = 20
_PRECISE_ENOUGH = 0.01  # of the distance between the limits


@dataclass(frozen=True)
class PrecisionRow:
    """A test of `n` units that stops at failure `k`.

    Each ratio is of the upper limit to the lower; `life_ratio` is a median over tests.
    `duration` is the median time of failure k, or None if no scale was given.
    """

    n: int
    k: int
    life_ratio: float
    shape_ratio: float
    duration: float | None


class Expectation(NamedTuple):
    """What the lives are expected to be like, and which limits are wanted."""

    shape: float
    scale: float | None
    share: float
    level: Level
    threads: int

    def of_test(self, n: int, k: int) -> tuple[PrecisionRow, float]:
        """With the larger relative standard error of its two ratios."""
        low, high = self.level.probabilities
        scheme = Scheme(n, k=k)
        cases = [checked_case("ml-shape", scheme), checked_case("ml-life", scheme, share=self.share)]
        settings = {"replicates": _LIFETIMES // k if k * DEFAULT_REPLICATES > _LIFETIMES else None}
        p = [low, 0.5, high]
        source = Percentiles(None, settings, self.threads, None)
        found = packaged_factors(cases, p, _PRECISE_ENOUGH) or simulated_factors(cases, p, source)
        (v_low, v_median, v_high), (u_low, _, u_high) = found.quantile.tolist()
        v_errors = found.se[0] / found.quantile[0]
        sigma = 1 / (self.shape * v_median)
        log_life_ratio = (u_high - u_low) * sigma
        life_error = math.hypot(*found.se[1, ::2] * sigma, log_life_ratio * v_errors[1])
        with np.errstate(over="ignore"):
            life_ratio = float(np.exp(log_life_ratio))
        row = PrecisionRow(n, k, life_ratio, v_high / v_low, self._duration(n, k))
        return row, max(life_error, math.hypot(*v_errors[::2]))

    def _duration(self, n: int, k: int) -> float | None:
        if self.scale is None:
            return None
        hazard = -np.log(beta_quantile(n - k + 1, k, 0.5))
        with np.errstate(over="ignore"):
            return float(self.scale * hazard ** (1 / self.shape))

    @property
    def life_name(self) -> str:
        return f"B{100 * self.share:.10g} life"


@dataclass(frozen=True, repr=False)
class PrecisionPlan(Rows[PrecisionRow]):
    """A sequence of tests, with how precise each will be. Index it by position, or `["k", 8]`."""

    notes: tuple[str, ...]
    _expectation: Expectation = field(kw_only=True)
    _ratio: float | None = field(kw_only=True)  # that was wanted
    _is_n_found: bool = field(kw_only=True)

    def _key_of(self, row: PrecisionRow) -> tuple[object, ...]:
        return "k", row.k

    def printout(self) -> Report:
        expected = self._expectation
        scale = f", scale {expected.scale:.10g}" if expected.scale else ""
        method = ["run n units until k have failed; life_ratio and duration are medians over such tests"]
        heading = {
            "Model": [f"Weibull, expected to have shape {expected.shape:g}{scale}"],
            "Limits": [
                f"{percent(expected.level.level)} two-sided, on the {expected.life_name} and on the shape; "
                "each ratio is the upper over the lower"
            ],
            "Method": method,
            "Notes": self.notes,
        }
        rows = [
            {
                "n": row.n,
                "k": row.k,
                "life_ratio": told_apart(row.life_ratio, [1.0]),
                "shape_ratio": told_apart(row.shape_ratio, [1.0]),
                "duration": None if row.duration is None else three_digits(row.duration),
            }
            for row in self
        ]
        return Report(heading=heading, rows=rows)


def plan_precision(
    *,
    shape: float,
    n: int | None = None,
    k: int | Sequence[int] | None = None,
    ratio: float | None = None,
    share: float = 0.1,
    scale: float | None = None,
    level: float = 0.95,
    threads: int | None = None,
) -> PrecisionPlan:
    """How wide two-sided limits will be, after a Weibull test of `n` units that stops at failure `k`.

    Parameters
    ----------
    shape, scale : what they are expected to be. The scale serves only for the duration.
    n, k : the units, and one number of failures or several. By default k is n, and three quarters, a half and
        a quarter of it.
    ratio : the wanted ratio of the upper limit on the life to the lower. The plan is then the least k for
        that n or, with no n, the least complete sample.
    share, level : the share failed at the life in question (0.1 is B10), and the level of its limits.
    threads : of a simulation, where the packaged table does not serve.

    Returns
    -------
    A `PrecisionPlan`.

    Raises
    ------
    LifepivotError : if no test of up to 2,000 failures gives that ratio.

    Examples
    --------
    >>> round(plan_precision(shape=2, n=20, k=8)[0].life_ratio, 1)
    4.2
    """
    expected = Expectation(
        Model.asked("weibull", positive("shape", shape)).shape or shape,
        None if scale is None else positive("scale", scale),
        fraction("share", share),
        asked_level(level, "two"),
        thread_count(threads),
    )
    if expected.level.level > HIGHEST_LEVEL:
        raise LifepivotError(f"level = {level} is past the limit of {HIGHEST_LEVEL} for a plan")
    units = None if n is None else whole("n", n, 2)
    of_test = cache(expected.of_test)
    notes = []
    if ratio is None:
        found = [of_test(*each) for each in _tests_asked(units, k)]
    else:
        _check_ratio(ratio, k)
        size = _least_size(lambda size: of_test(units or size, size)[0].life_ratio, ratio, units)
        found = [of_test(units or size, size)]
        which = f"number of failures among {units} units" if units else "complete sample"
        nearly = ", to about 2%," if size > _EVERY_SIZE else ""
        notes.append(f"this is{nearly} the least {which} with a life_ratio of at most {ratio:g}")
    tests, errors = zip(*found, strict=True)
    notes.append(f"the ratios come from simulation, with standard errors of up to {100 * max(errors):.2g}%")
    if any(math.isinf(row.life_ratio) for row in tests):
        notes.append("a ratio is beyond the range of floating point; so few failures say next to nothing")
    return PrecisionPlan(tests, tuple(notes), _expectation=expected, _ratio=ratio, _is_n_found=n is None)


def _tests_asked(n: int | None, k: int | Sequence[int] | None) -> list[tuple[int, int]]:
    if n is None:
        raise LifepivotError(
            f"give the number of units with {option('n')}, or the wanted width with {option('ratio')}"
        )
    if k is None:
        most = min(n, MAX_FAILURES)
        quarters = {max(2, round(most * quarter / 4)) for quarter in range(1, 5)}
        return [(n, each) for each in sorted(quarters, reverse=True)]
    failures = wholes("k", k, 2, MAX_FAILURES)
    whole("the number of values for k", len(failures), 1, _MAX_TESTS)
    if failures[-1] > n:
        raise LifepivotError(f"k = {failures[-1]} is more failures than the n = {n} units can give")
    return [(n, each) for each in failures]


def _check_ratio(ratio: float, k: object) -> None:
    if k is not None:
        raise LifepivotError(f"give {option('k')} or {option('ratio')}, not both; the ratio decides k")
    if positive("ratio", ratio) <= 1:
        hint = f"; for limits {percent(ratio)} apart, give {options(ratio=1 + ratio)}" if ratio < 1 else ""
        raise LifepivotError(
            f"no test can give a ratio of {ratio:g}: the upper limit over the lower is more than 1{hint}"
        )


def _least_size(ratio_at: Callable[[int], float], wanted: float, n: int | None) -> int:
    """The fewest failures that are enough."""
    most = min(n or MAX_FAILURES, MAX_FAILURES)
    sizes = [*_SIZES[: bisect_left(_SIZES, most)], most]

    def is_enough(at: int) -> bool:
        return at >= len(sizes) or (at >= 0 and ratio_at(sizes[at]) <= wanted)

    guess = min(bisect_left(sizes, _FIRST_TRIED), len(sizes) - 1)
    for _ in range(2):  # the log of the ratio falls about as the root of the failures
        needed = sizes[guess] * (math.log(ratio_at(sizes[guess])) / math.log(wanted)) ** 2
        guess = min(bisect_left(sizes, needed), len(sizes) - 1)
    least = least_enough(is_enough, guess)
    if least < len(sizes):
        return sizes[least]
    best = told_apart(ratio_at(most), [1.0, wanted])
    if most == n:
        raise LifepivotError(
            f"no test of {n} units gives a ratio of {wanted:g}: even if all of them fail it is {best}; "
            f"leave out {option('n')} to find how many are needed"
        )
    raise LifepivotError(
        f"a ratio of {wanted:g} takes more than the limit of {MAX_FAILURES:,} failures, which give {best}; "
        f"ask for a larger {option('ratio')}"
    )
