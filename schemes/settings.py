"""How a quantile is to be computed, and the limits on that."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from lifepivot.common.arrays import Floats, Wholes
from lifepivot.common.checks import fraction, one_of, whole
from lifepivot.common.errors import LifepivotError
from lifepivot.schemes.case import Case

METHODS = ("auto", "exact", "mc", "qmc")
DEFAULT_REPLICATES = 600_000
DEFAULT_SEED = 1
DEFAULT_WORK_LIMIT = 2**28
DEFAULT_GRID = (
    *(0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5),
    *(0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.975, 0.99, 0.995, 0.9975, 0.999),
)

MIN_REPLICATES = 100
MAX_REPLICATES = 4_000_000_000  # the generator counts replicates in 32 bits
MAX_SEED = 2**63 - 1
MAX_QMC_RANK = 20_000  # SciPy has Sobol direction numbers for 21,201 dimensions
MIN_EXACT_P = 1e-100
# Fewer replicates than this beyond a quantile give no usable standard error.
_TAIL_REPLICATES = 10


def replicates_needed(p: float) -> int:
    # Rounded, because 1 - 0.999 is not quite 0.001.
    return math.ceil(float(f"{_TAIL_REPLICATES / max(min(p, 1 - p), MIN_EXACT_P):.6g}"))


def binomial_se(count: Wholes | int, total: Wholes | int) -> Floats:
    """Of a share. A count of none or all is taken as one off that, since it leaves the share in doubt too."""
    share = np.clip(count, 1, np.maximum(total - 1, 1)) / np.maximum(total, 2)
    return np.asarray(np.sqrt(share * (1 - share) / total))


@dataclass(frozen=True)
class Settings:
    """With `rel_error`, the work is chosen cell by cell, up to `max_replicates`; `replicates` is unused."""

    method: str = "auto"
    replicates: int = DEFAULT_REPLICATES
    rel_error: float | None = None
    max_replicates: int = DEFAULT_WORK_LIMIT
    seed: int = DEFAULT_SEED

    def __post_init__(self) -> None:
        clean = {
            "method": one_of("method", self.method, METHODS),
            "replicates": whole("replicates", self.replicates, MIN_REPLICATES, MAX_REPLICATES),
            "rel_error": None if self.rel_error is None else fraction("rel_error", self.rel_error),
            "max_replicates": whole("max_replicates", self.max_replicates, MIN_REPLICATES, MAX_REPLICATES),
            "seed": whole("seed", self.seed, 0, MAX_SEED),
        }
        for name, value in clean.items():
            object.__setattr__(self, name, value)

    def resolved(self, case: Case, p: Iterable[float]) -> Self:
        """These settings with `auto` decided, once they are known to suit the case and every p."""
        method = self._method_for(case)
        limit = case.definition.smallest_tail
        for each in p:
            self._check_tail(method, each)
            if min(each, 1 - each) < limit * 0.999:
                raise LifepivotError(f"p = {each} leaves a tail past {case.pivotal}'s limit of {limit:g}")
        return replace(self, method=method)

    def _method_for(self, case: Case) -> str:
        suitable = case.methods
        method = self.method
        if method == "auto":
            # Plain replicates are the papers' way, so they are the default unless precision is asked for.
            method = suitable[0] if self.rel_error or "exact" in suitable else "mc"
        if method == "exact" and method not in suitable:
            raise LifepivotError(
                f"{case} has no closed form, so no method exact; use {' or '.join(sorted(suitable))}"
            )
        if method not in suitable:
            others = "is exact, so use auto, exact or mc"
            if "exact" not in suitable:
                others = f"{'with a parent ' if case.parent else ''}is simulated by mc alone"
            raise LifepivotError(f"method qmc is for the Weibull pivotals u1 to ua; {case.pivotal} {others}")
        if method == "qmc" and case.scheme.last > MAX_QMC_RANK:
            raise LifepivotError(
                f"the last observed rank, {case.scheme.last:,}, is past qmc's limit of {MAX_QMC_RANK:,}; "
                "use method mc"
            )
        return method

    def _check_tail(self, method: str, p: float) -> None:
        if p < MIN_EXACT_P:
            raise LifepivotError(f"p = {p:g} is past the limit of {MIN_EXACT_P:g}")
        name = "max_replicates" if self.rel_error else "replicates"
        replicates = getattr(self, name)
        needed = replicates_needed(p)
        if method != "exact" and replicates < needed:
            limit = f", which is past the limit of {MAX_REPLICATES:,}" if needed > MAX_REPLICATES else ""
            raise LifepivotError(
                f"p = {p} is too far in the tail for {replicates:,} replicates; "
                f"it needs {name} of at least {needed:,}{limit}"
            )


def precise_settings(case: Case, p: Sequence[float], **given: Any) -> Settings:
    """Resolved settings for the best answer: qmc where it applies, and enough replicates."""
    given = {name: value for name, value in given.items() if value is not None}
    if given.get("method", "auto") == "auto":
        given["method"] = case.methods[0] if case.scheme.last <= MAX_QMC_RANK else "mc"
    for_the_tails = 10 * max(map(replicates_needed, p))
    given.setdefault("replicates", min(max(DEFAULT_REPLICATES, for_the_tails), DEFAULT_WORK_LIMIT))
    return Settings(**given).resolved(case, p)
