"""Exponential pivotals. Each is a ratio of two independent sums of exponential stages, and so is exact."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lifepivot.common.arrays import Floats
from lifepivot.schemes.pivotals.definition import Asked, Censoring, Pivotal, Ratio, Target, spacings
from lifepivot.schemes.sampling.kinds import RecordValues
from lifepivot.schemes.sampling.sample import Experiment, Sample
from lifepivot.schemes.sampling.scheme import Scheme


@dataclass(frozen=True, kw_only=True, eq=False)
class ExponentialPivotal(Pivotal):
    """`numerator(scheme, j, future_n)` and `denominator(scheme)` give the means of the stages."""

    numerator: Callable[[Scheme, int, int], Floats]
    denominator: Callable[[Scheme], Floats]
    dists: tuple[str, ...] = ("exponential",)
    for_missing_ranks: str = "gwme-order and gwme-wait"

    def methods(self, case: Asked) -> tuple[str, ...]:
        return "exact", "mc"

    def exact_law(self, case: Asked) -> Ratio:
        numerator = self.numerator(case.scheme, case.j or 0, case.future_n or 0)
        return Ratio(numerator, self.denominator(case.scheme))

    def experiments(self, case: Asked) -> list[Experiment]:
        """The past test, and then any new one, each with every rank that has a stage."""
        if self.target is Target.LATER_EVENT:
            return [Experiment(RecordValues(case.j or 0), None, case.distribution.name)]
        predicted = Scheme(case.future_n or case.scheme.n, k=case.j)
        schemes = [case.scheme, predicted] if case.future_n else [predicted]
        return [Experiment(scheme, None, case.distribution.name) for scheme in schemes]

    def values(self, case: Asked, *samples: Sample) -> Floats:
        """The stages are normalised spacings.

        The numerator's end at j, and the denominator's at the last seen.
        """
        last = case.scheme.last
        if self.target is Target.LATER_EVENT:
            x = samples[0].x
            return np.asarray(
                last * (x[:, -1] - x[:, last - 1]) / (x[:, last - 1, None] - x[:, :last]).sum(axis=1)
            )
        law = self.exact_law(case)
        stages = [sample.at_risk * np.diff(sample.times, axis=1, prepend=0) for sample in samples]
        numerator = stages[-1][:, -len(law.numerator) :] @ law.numerator
        denominator = stages[0][:, last - len(law.denominator) : last] @ law.denominator
        return np.asarray(numerator / denominator)


def gwme_step_weights(scheme: Scheme) -> Floats:
    """Wu's (2016) estimator of the mean life, as weights on the steps up to each observed rank.

    The steps are independent, so least mean squared error needs no matrix.
    """
    waits = spacings(scheme.n, 1, scheme.last)
    starts = np.array((0, *scheme.ranks[:-1]))
    mean = np.add.reduceat(waits, starts)
    variance = np.add.reduceat(waits**2, starts)
    return np.asarray(mean / variance / (1 + (mean**2 / variance).sum()))


def _gwme(scheme: Scheme) -> Floats:
    """The same estimator as coefficients on the standard exponentials behind each spacing."""
    lengths = np.diff((0, *scheme.ranks))
    return np.repeat(gwme_step_weights(scheme), lengths) * spacings(scheme.n, 1, scheme.last)


def _time_on_test(scheme: Scheme) -> Floats:
    return np.ones(scheme.last)


def _wait_before(scheme: Scheme, j: int, future_n: int) -> Floats:
    return spacings(scheme.n, j, j)


def _time_left(scheme: Scheme, j: int, future_n: int) -> Floats:
    return spacings(scheme.n, scheme.last + 1, j)


EXPONENTIAL_PIVOTALS = (
    ExponentialPivotal(
        name="gwme-wait",
        summary="exponential; the wait before failure j, over Wu's GWME",
        numerator=_wait_before,
        denominator=_gwme,
    ),
    ExponentialPivotal(
        name="gwme-order",
        summary="exponential; the time left to failure j, over Wu's GWME",
        numerator=_time_left,
        denominator=_gwme,
    ),
    ExponentialPivotal(
        name="lawless",
        summary="exponential; the time left to failure j, over time on test",
        censoring=Censoring.RIGHT,
        numerator=_time_left,
        denominator=_time_on_test,
    ),
    ExponentialPivotal(
        name="new-sample",
        summary="exponential; failure j of future_n new units, over time on test",
        censoring=Censoring.RIGHT,
        target=Target.NEW_RANK,
        numerator=lambda scheme, j, future_n: spacings(future_n, 1, j),
        denominator=_time_on_test,
    ),
    ExponentialPivotal(
        name="range",
        summary="exponential; the range of future_n units, over that of n",
        censoring=Censoring.NONE,
        target=Target.NEW_SAMPLE,
        least_failures=2,
        numerator=lambda scheme, j, future_n: spacings(future_n, 2, future_n),
        denominator=lambda scheme: spacings(scheme.n, 2, scheme.n),
    ),
    ExponentialPivotal(
        name="wait-ratio",
        summary="exponential; the wait before failure j, over that before k",
        censoring=Censoring.RIGHT,
        numerator=_wait_before,
        denominator=lambda scheme: spacings(scheme.n, scheme.last, scheme.last),
    ),
    ExponentialPivotal(
        name="weibull-process",
        summary="repairable system; shape times ln(failure j / failure n)",
        dists=("weibull",),
        censoring=Censoring.NONE,
        target=Target.LATER_EVENT,
        least_failures=2,
        numerator=lambda scheme, j, future_n: scheme.n / np.arange(scheme.n, j),
        denominator=lambda scheme: np.ones(scheme.n - 1),
    ),
)
