"""The programs for pivotals of a fit. One fit serves a whole scheme."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import groupby
from typing import Any

import numpy as np

from lifepivot.engine.kernels import fits
from lifepivot.engine.kernels.elementary import LN2
from lifepivot.engine.kernels.fits import FitOperation, tabulate_variates
from lifepivot.engine.kernels.likelihood import IN_LANES, A, B
from lifepivot.engine.ratio_programs import Sampler
from lifepivot.engine.work.job import stream_for
from lifepivot.schemes.case import Case
from lifepivot.schemes.distributions.standard import Standard
from lifepivot.schemes.pivotals.definition import SignedAxis
from lifepivot.schemes.pivotals.fitted import FittedPivotal, Product
from lifepivot.schemes.sampling.scheme import OneSample

MOST_STEPS = 16

_TRIAL_FITS = 512


def fit_sampler(cases: Sequence[Case]) -> Sampler:
    """For cases of one lineage and distribution."""
    scheme = cases[0].scheme
    standard = cases[0].distribution.standard
    constants = _fit_constants(standard, scheme, sorted({case.scheme.last for case in cases}))
    writer = FitWriter(standard, scheme, top=max(case.j or case.scheme.last for case in cases))
    order = sorted(range(len(cases)), key=lambda cell: (cases[cell].scheme.last, cases[cell].j or 0))
    for k, cells in groupby(order, lambda cell: cases[cell].scheme.last):
        writer.fit(constants[k])
        for cell in cells:
            pivotal = cases[cell].definition
            assert isinstance(pivotal, FittedPivotal)
            writer.count(cell, pivotal.formula(writer, cases[cell]))
    return writer.sampler(len(cases))


@lru_cache(maxsize=512)
def bare_fit_sampler(standard: Standard, schemes: tuple[OneSample, ...]) -> Sampler:
    """Only a fit for each of these schemes of one lineage, for a kernel that goes on from there."""
    failures = sorted(scheme.last for scheme in schemes)
    constants = _fit_constants(standard, schemes[0], failures)
    writer = FitWriter(standard, schemes[0], top=failures[-1])
    for scheme in schemes:
        writer.fit(constants[scheme.last])
    return writer.sampler(1)


class FitWriter:
    """Each method emits operations on the latest fit, and returns its row. Count that before the next."""

    def __init__(self, standard: Standard, scheme: OneSample, top: int) -> None:
        """For schemes of this one's lineage. `top` is the last rank to draw."""
        self._standard = standard
        self._at_risk = scheme.at_risk[:top]
        self._top = top
        self._work = 3 * top
        self._fits: list[Any] = []
        self._operations: list[FitOperation] = []
        self._is_stepped = np.zeros(top, bool)
        self._reached = 0
        self.one = self._work + fits.ONE
        self.inverse_sigma = self._work + fits.INVERSE_SIGMA
        self.a = self._work + A
        self.b = self._work + B
        self.evenness = self._work + fits.EVENNESS

    def fit(self, constants: Any) -> None:
        """Fit the first k failures, as one of `_fit_constants` says."""
        self._fits.append(constants)
        self._reached = k = int(constants["failures"])
        if k <= fits.FEW_FAILURES:
            self._is_stepped[1:k] = True
        self._emit(fits.FIT)

    def rise_to(self, j: int) -> int:
        """X(j) - X(k), by adding to the rise so far. So each j must be at least the one before."""
        self._is_stepped[self._reached : j] = True
        self._emit(fits.ADD_STEPS, left=self._reached, right=j)
        self._reached = j
        return self._work + fits.RISE

    def life_error(self, z: float, axis: SignedAxis) -> int:
        """(estimated - true quantile at z) / estimated sigma, as exp of its place on the axis."""
        self._emit(fits.LIFE_ERROR, z=z, over_unit=1 / axis.unit)
        return self._work + fits.VALUE

    def count(self, cell: int, value: Product) -> None:
        self._emit(fits.COUNT, cell=cell, left=value.left, right=value.right)

    def sampler(self, cells: int) -> Sampler:
        top = self._top
        removals = -np.diff(self._at_risk) - 1
        withdrawals = np.flatnonzero(removals)
        program = fits.FitProgram(
            waits=(-LN2 * (1 / self._at_risk)).astype(np.float32),
            stepped=np.flatnonzero(self._is_stepped).astype(np.uint32),
            withdrawals=withdrawals.astype(np.uint32),
            withdrawn=removals[withdrawals].astype(np.float32),
            hazards=top,
            variates=2 * top,
            work=self._work,
            fits=np.array(self._fits, fits.FIT_CONSTANTS),
            operations=np.array(self._operations, fits.FIT_OPERATION),
            standard=IN_LANES[self._standard],
            cubics=tabulate_variates(self._standard),
            most_steps=MOST_STEPS,
        )
        cost = 3 * top + 2 * cells + 2 * int(program.fits["failures"].sum())
        rows = self._work + fits.WORK_ROWS + len(withdrawals)
        return Sampler(fits.count_fits, program, cells, top, rows, cost)

    def _emit(self, kind: int, **fields: Any) -> None:
        self._operations.append(FitOperation(kind, len(self._fits) - 1, **fields))


def _fit_constants(standard: Standard, scheme: OneSample, failures: list[int]) -> dict[int, Any]:
    """For each k, the constants of its fit. A few fits from a plain start show the rest where to begin."""
    constants = np.zeros(len(failures), fits.FIT_CONSTANTS)
    constants["failures"] = failures
    at_risk = scheme.at_risk[: failures[-1]]
    constants["survivors"] = at_risk[constants["failures"] - 1] - 1
    typical = standard.inverse_cumulative_hazard((1 / at_risk).cumsum() - 0.4 / at_risk)
    writer = FitWriter(standard, scheme, failures[-1])
    shown = writer.evenness, writer.a, writer.b
    for number, (k, fit) in enumerate(zip(failures, constants, strict=True)):
        fit["a"][-1] = typical[k - 1]
        fit["b"][-1] = typical[k - 1] - typical[:k].mean()
        writer.fit(fit)
        for at, row in enumerate(shown):
            writer.count(len(shown) * number + at, Product(writer.one, row))
    stream = stream_for(0, scheme.lineage, "starts")
    trials = writer.sampler(len(shown) * len(failures)).values(stream, 0, _TRIAL_FITS)

    by_fit = trials.astype(float).reshape(len(failures), len(shown), -1)
    for fit, (evenness, a, b) in zip(constants, by_fit, strict=True):
        fit["least_even"] = least = evenness.min()
        fit["most_even"] = most = evenness.max()
        powers = np.vander(evenness - (least + most) / 2, fits.START_TERMS)
        fit["a"], fit["b"] = np.linalg.lstsq(powers, np.column_stack([a, b]), rcond=1e-7)[0].T
    return dict(zip(failures, constants, strict=True))
