"""The definition of every pivotal. Commands, specs, tables and help all read this one list."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial

import numpy as np

from lifepivot.schemes.checks import one_of
from lifepivot.schemes.exponential import Ratio, gwme_stages, spacings
from lifepivot.schemes.scheme import Scheme
from lifepivot.schemes.weibull import Scale, amle, filled_mean, observed_mean


class Data(Enum):
    """The schemes that a pivotal can be formed from."""

    ANY = auto()
    RIGHT_CENSORED = auto()
    COMPLETE = auto()


class Target(Enum):
    """What a pivotal predicts, which decides what `j` and `future_n` mean."""

    SAME_TEST = auto()  # a rank j after the last observed one, up to n
    NEW_RANK = auto()  # rank j among future_n new units
    NEW_SAMPLE = auto()  # a statistic of all future_n new units; no j
    POPULATION = auto()  # nothing to come, but a property of the distribution; no j
    LATER_EVENT = auto()  # event j of a process, after the n observed


@dataclass(frozen=True, kw_only=True)
class Pivotal:
    name: str
    summary: str
    data: Data = Data.ANY
    target: Target = Target.SAME_TEST
    least_failures: int = 1
    takes_share: bool = False

    @property
    def takes_j(self) -> bool:
        return self.target not in (Target.NEW_SAMPLE, Target.POPULATION)

    @property
    def takes_future_n(self) -> bool:
        return self.target in (Target.NEW_RANK, Target.NEW_SAMPLE)


@dataclass(frozen=True, kw_only=True)
class WeibullPivotal(Pivotal):
    """(X(j) - X(last observed)) / W on log lifetimes. Simulated."""

    scale: Callable[[Scheme], Scale]
    least_failures: int = 2


@dataclass(frozen=True, kw_only=True)
class ExponentialPivotal(Pivotal):
    """A ratio of sums of exponential stages, from (scheme, j, future_n). Exact."""

    ratio: Callable[[Scheme, int, int], Ratio]


@dataclass(frozen=True, kw_only=True)
class FittedPivotal(Pivotal):
    """Formed from the maximum likelihood estimates of mu and sigma, in any distribution. Simulated."""

    data: Data = Data.RIGHT_CENSORED
    least_failures: int = 2


_DEFINITIONS = (
    WeibullPivotal(
        name="u1",
        summary="Weibull; arithmetic mean over the observed ranks",
        scale=partial(observed_mean, geometric=False),
    ),
    WeibullPivotal(
        name="u2",
        summary="Weibull; arithmetic mean, missing ranks filled in",
        scale=partial(filled_mean, geometric=False),
    ),
    WeibullPivotal(
        name="u3",
        summary="Weibull; geometric mean over the observed ranks",
        scale=partial(observed_mean, geometric=True),
    ),
    WeibullPivotal(
        name="u4",
        summary="Weibull; geometric mean, missing ranks filled in",
        scale=partial(filled_mean, geometric=True),
    ),
    WeibullPivotal(name="ua", summary="Weibull; approximate maximum likelihood scale", scale=amle),
    ExponentialPivotal(
        name="gwme-wait",
        summary="exponential; the wait before failure j, over Wu's GWME",
        ratio=lambda scheme, j, _: Ratio(spacings(scheme.n, j, j), gwme_stages(scheme)),
    ),
    ExponentialPivotal(
        name="gwme-order",
        summary="exponential; the time left to failure j, over Wu's GWME",
        ratio=lambda scheme, j, _: Ratio(spacings(scheme.n, scheme.last + 1, j), gwme_stages(scheme)),
    ),
    ExponentialPivotal(
        name="lawless",
        summary="exponential; the time left to failure j, over time on test",
        data=Data.RIGHT_CENSORED,
        ratio=lambda scheme, j, _: Ratio(spacings(scheme.n, scheme.last + 1, j), np.ones(scheme.last)),
    ),
    ExponentialPivotal(
        name="new-sample",
        summary="exponential; failure j of future_n new units, over time on test",
        data=Data.RIGHT_CENSORED,
        target=Target.NEW_RANK,
        ratio=lambda scheme, j, future_n: Ratio(spacings(future_n, 1, j), np.ones(scheme.last)),
    ),
    ExponentialPivotal(
        name="range",
        summary="exponential; the range of future_n units, over that of n",
        data=Data.COMPLETE,
        target=Target.NEW_SAMPLE,
        least_failures=2,
        ratio=lambda scheme, _, future_n: Ratio(
            spacings(future_n, 2, future_n), spacings(scheme.n, 2, scheme.n)
        ),
    ),
    ExponentialPivotal(
        name="wait-ratio",
        summary="exponential; the wait before failure j, over that before k",
        data=Data.RIGHT_CENSORED,
        ratio=lambda scheme, j, _: Ratio(
            spacings(scheme.n, j, j), spacings(scheme.n, scheme.last, scheme.last)
        ),
    ),
    ExponentialPivotal(
        name="weibull-process",
        summary="repairable system; shape times ln(failure j / failure n)",
        data=Data.COMPLETE,
        target=Target.LATER_EVENT,
        least_failures=2,
        ratio=lambda scheme, j, _: Ratio(scheme.n / np.arange(scheme.n, j), np.ones(scheme.n - 1)),
    ),
    FittedPivotal(
        name="ml-shape", summary="any --dist; sigma over its ML estimate", target=Target.POPULATION
    ),
    FittedPivotal(
        name="ml-life",
        summary="any --dist; the error of the log life at --share, over sigma's estimate",
        target=Target.POPULATION,
        takes_share=True,
    ),
    FittedPivotal(
        name="ml-order", summary="any --dist; the log time left to failure j, over sigma's estimate"
    ),
)

PIVOTALS: dict[str, Pivotal] = {pivotal.name: pivotal for pivotal in _DEFINITIONS}
WEIBULL = {each.name: each for each in _DEFINITIONS if isinstance(each, WeibullPivotal)}
FITTED = {each.name: each for each in _DEFINITIONS if isinstance(each, FittedPivotal)}
EXPONENTIAL = {each.name: each for each in _DEFINITIONS if isinstance(each, ExponentialPivotal)}


def pivotal_named(name: object) -> Pivotal:
    return PIVOTALS[one_of("pivotal", name, PIVOTALS)]


def pivotals() -> dict[str, str]:
    """The name of every pivotal, with a line on what it is."""
    return {name: pivotal.summary for name, pivotal in PIVOTALS.items()}
