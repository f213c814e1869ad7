"""From cases of the maximum likelihood pivotals, of one n and distribution, to their program."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from lifepivot.engine.kernels import fits
from lifepivot.engine.kernels.blocks import block_width
from lifepivot.engine.kernels.elementary import LN2
from lifepivot.engine.kernels.likelihood import A, B
from lifepivot.engine.kernels.places import tabulate_places
from lifepivot.engine.kernels.standards import IN_LANES
from lifepivot.engine.kernels.streams import stream_for
from lifepivot.engine.programs import Sampler
from lifepivot.schemes.case import Case
from lifepivot.schemes.checks import Floats
from lifepivot.schemes.distributions.catalogue import DISTRIBUTIONS
from lifepivot.schemes.distributions.standard import Standard
from lifepivot.schemes.exponential import spacings

MOST_STEPS = 16

_LESSONS = 512

Step = tuple[int, int, int, Sequence[float]]  # an operation, and its constants


def fit_sampler(cases: Sequence[Case]) -> Sampler:
    """One fit serves every case of a scheme, and one sample every scheme."""
    n, standard = cases[0].scheme.n, DISTRIBUTIONS[cases[0].dist or ""].standard
    starts, steps = _starts(standard, n, sorted({case.scheme.last for case in cases})), list[Step]()
    order = sorted(range(len(cases)), key=lambda cell: (cases[cell].scheme.last, cases[cell].j or 0))
    for k, cells in groupby(order, lambda cell: cases[cell].scheme.last):
        steps.append((fits.FIT, k, 0, starts[k]))
        for cell in cells:
            case = cases[cell]
            if case.share:
                steps.append(
                    (fits.LIFE, 0, cell, (float(standard.quantile(np.array(case.share))), 1 / case.axis.unit))
                )
            else:
                steps.append((fits.ORDER if case.j else fits.SHAPE, case.j or 0, cell, ()))
    return _sampler(standard, n, steps)


def _sampler(standard: Standard, n: int, steps: list[Step]) -> Sampler:
    top = max(number for kind, number, *_ in steps if kind in (fits.FIT, fits.ORDER))
    constants, is_stepped, k = np.zeros((len(steps), fits.CONSTANTS), np.float32), np.zeros(top, bool), 0
    for row, (kind, number, _, values) in zip(constants, steps, strict=True):
        row[: len(values)] = values
        if kind == fits.FIT:
            k = number
            is_stepped[1 : k * (k <= fits.FEW_FAILURES)] = True
        elif kind == fits.ORDER:
            is_stepped[k:number] = True
    waits, operations = (
        (-LN2 * spacings(n, 1, top)).astype(np.float32),
        np.array([step[:3] for step in steps], np.uint32),
    )
    stepped = np.flatnonzero(is_stepped).astype(np.uint32)
    program = fits.Fits(
        waits, stepped, operations, constants, IN_LANES[standard], tabulate_places(standard), MOST_STEPS
    )
    cost = 3 * top + 2 * len(steps) + 2 * int(operations[operations[:, 0] == fits.FIT, 1].sum())
    return Sampler(fits.count_fits, program, 3 * top + fits.OWN_ROWS, block_width(top, len(steps)), cost)


def _starts(standard: Standard, n: int, failures: list[int]) -> dict[int, Sequence[float]]:
    """For each k, the constants of its fit. A few fits from a plain start teach the rest where to begin."""
    typical, steps = standard.quantile((np.arange(failures[-1]) + 0.6) / (n + 0.2)), list[Step]()
    for at, k in enumerate(failures):
        plain = np.zeros((2, fits.START_TERMS))
        plain[:, -1] = typical[k - 1], typical[k - 1] - typical[:k].mean()
        steps.append((fits.FIT, k, 0, [n - k, 0, 1, *plain.ravel()]))
        steps += [(fits.SHOW, row, 3 * at + cell, ()) for cell, row in enumerate((fits.EVENNESS, A, B))]
    shown = _sampler(standard, n, steps).values(stream_for(0, n, "starts"), 3 * len(failures), _LESSONS)
    lessons = shown.view(np.float32).astype(float).reshape(len(failures), 3, -1)
    return {
        k: [n - k, *_regressed(lesson[0], lesson[1:])] for k, lesson in zip(failures, lessons, strict=True)
    }


def _regressed(evenness: Floats, fitted: Floats) -> list[float]:
    least, most = evenness.min(), evenness.max()
    powers = np.vander(evenness - (least + most) / 2, fits.START_TERMS)
    return [least, most, *np.linalg.lstsq(powers, fitted.T, rcond=1e-7)[0].T.ravel()]
