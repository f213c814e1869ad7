"""The statistics of fit as a `Source`. One kernel measures all four, under the model or a parent."""

from collections.abc import Callable, Sequence

import numpy as np

from lifepivot.common.arrays import Floats, Indices
from lifepivot.engine.fit_programs import bare_fit_sampler
from lifepivot.engine.kernels import goodness
from lifepivot.engine.kernels.memory import Singles, block_of
from lifepivot.engine.kernels.streams import RUN
from lifepivot.engine.own.samples import CHUNK, SampleBatch
from lifepivot.engine.own.source import SampleValues, values_of
from lifepivot.engine.work.job import stream_for
from lifepivot.schemes.case import Case
from lifepivot.schemes.distributions.catalogue import Distribution
from lifepivot.schemes.distributions.standard import EXTREME_VALUE, LOGISTIC, NORMAL
from lifepivot.schemes.pivotals.goodness import anderson_darling_of, plotting_scores, residual_shrinkage
from lifepivot.schemes.sampling.scheme import OneSample

_WIDTH = 128  # of a block of replicates
_ROUNDING = 1e-5  # what the fit may leave undone; it shows where a statistic is all but at its bound

# Between these residuals both tails hold more than 1e-30, so single precision has their digits.
_REACH = {EXTREME_VALUE: (-69.0, 4.2), NORMAL: (-11.4, 11.4), LOGISTIC: (-69.0, 69.0)}

_ROWS = {
    "anderson-darling": goodness.ANDERSON_DARLING,
    "cramer-von-mises": goodness.CRAMER_VON_MISES,
    "kolmogorov-smirnov": goodness.KOLMOGOROV_SMIRNOV,
    "r-squared": goodness.R_SQUARED,
}


class FitStatistics:
    """Under the model, for cases of one n and distribution. Every k is fitted to the same sample."""

    rounding = _ROUNDING
    chunk = CHUNK

    def __init__(self, cases: Sequence[Case]) -> None:
        schemes = tuple(dict.fromkeys(case.scheme for case in cases))
        self._n = cases[0].scheme.n
        self._sampler = bare_fit_sampler(cases[0].distribution.standard, schemes)
        self._measures = _measures_of(cases[0].distribution, schemes)
        self._places = [(schemes.index(case.scheme), _ROWS[case.pivotal]) for case in cases]
        self.offsets = _offsets_of(cases)

    def reader(self, seed: int, purpose: str) -> Callable[[int, int, Callable[[int, Singles], None]], None]:
        stream = stream_for(seed, self._n, purpose)
        block = self._sampler.block()
        out = np.empty((len(self._measures.scores), len(_ROWS), RUN), np.float32)

        def read(start: int, stop: int, take: Callable[[int, Singles], None]) -> None:
            for first in range(start, stop, RUN):
                last = min(first + RUN, stop)
                goodness.measure_fits(stream, first, last, self._sampler.program, self._measures, block, out)
                for at, (fit, row) in enumerate(self._places):
                    take(at, out[fit, row, : last - first].reshape(1, -1))

        return read


class FitStatisticsOfParents(SampleValues):
    """On the very samples that a user's statistic is given."""

    rounding = _ROUNDING

    def __init__(self, cases: Sequence[Case], replicates: int) -> None:
        super().__init__(cases, replicates)
        self.offsets = _offsets_of(cases)
        self._measures = {
            (case.dist, case.scheme): _measures_of(case.distribution, (case.scheme,)) for case in cases
        }

    def values_in(self, batch: SampleBatch, at: int) -> Floats:
        case = self.cases[at]
        if case.scheme not in batch.kept:
            batch.kept[case.scheme] = self._measured(batch, case)
        measured, beyond = batch.kept[case.scheme]
        values: Floats = measured[_ROWS[case.pivotal], : batch.replicates].astype(float)
        if len(beyond):
            few = self.samples_of(at, [batch.draws[0].some(beyond)])
            values[beyond] = values_of(case, few, beyond.shape) - self.offsets[at]
        return values

    def check_crowding(self, at: int, batch: SampleBatch, values: Floats) -> None:
        """On values from no kernel, whose rounding is its own."""
        super().check_crowding(at, batch, super().values_in(batch, at).copy())

    def _measured(self, batch: SampleBatch, case: Case) -> tuple[Singles, Indices]:
        """The four statistics; and the replicates that have a value too far out for the kernel."""
        standard = case.distribution.standard
        x = batch.draws[0].x()
        mu, sigma = batch.draws[0].estimates(case.scheme)
        sampler = bare_fit_sampler(standard, (case.scheme,))
        rows = block_of(sampler.rows, _WIDTH, 0).rows
        out = np.empty((len(_ROWS), batch.replicates + _WIDTH), np.float32)
        measures = self._measures[case.dist, case.scheme]
        goodness.measure_samples(x, mu, 1 / sigma, sampler.program, measures, rows, out)
        low, high = _REACH[standard]
        return out, np.flatnonzero((x[0] < mu + low * sigma) | (x[case.scheme.last - 1] > mu + high * sigma))


def _offsets_of(cases: Sequence[Case]) -> Floats:
    return np.array([float(_ROWS[case.pivotal] == goodness.R_SQUARED) for case in cases])


def _measures_of(distribution: Distribution, schemes: Sequence[OneSample]) -> goodness.FitMeasures:
    n = schemes[0].n
    standard = distribution.standard
    scores = np.zeros((len(schemes), max(scheme.last for scheme in schemes)), np.float32)
    for row, scheme in zip(scores, schemes, strict=True):
        row[: scheme.last] = plotting_scores(standard, n, scheme.last)
    return goodness.FitMeasures(
        n=float(n),
        is_sigma_known=distribution.known_shape is not None,
        shrinkages=np.array([residual_shrinkage(standard, n, scheme.last) for scheme in schemes]),
        least_anderson_darlings=np.array([_anderson_darling_at_midpoints(n, each.last) for each in schemes]),
        scores=scores,
    )


def _anderson_darling_at_midpoints(n: int, k: int) -> float:
    """With every z at the middle of its step, and the integral taken on to the top of the last."""
    midpoints = (np.arange(k) + 0.5) / n
    least = anderson_darling_of(np.log(midpoints), np.log1p(-midpoints), n)
    if k == n:
        return float(least)
    level = k / n
    last = midpoints[-1]
    rest = level**2 * np.log(level / last) - (1 - level) ** 2 * (np.log1p(-level) - np.log1p(-last))
    return float(least + n * (rest - (level - last)))
