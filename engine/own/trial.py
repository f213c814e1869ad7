"""A trial of a user's function on a few samples, before any simulation: is it a statistic, and pivotal?"""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from lifepivot.common.arrays import Flags, Floats, Indices, grouped
from lifepivot.common.errors import LifepivotError
from lifepivot.engine.own.samples import SampleBatch
from lifepivot.engine.own.source import (
    ONE_CALL_AT_A_TIME,
    Drawn,
    SampleValues,
    calling,
    check_finite,
    differ,
    draws_shared_by,
    mismatches,
    values_of,
    watched_values,
)
from lifepivot.engine.work.compiler import require_compiler
from lifepivot.schemes.case import Case
from lifepivot.schemes.distributions.parents import laws_of
from lifepivot.schemes.sampling.sample import Experiment, read_only

_ODD_SAMPLES = 64
_HALVINGS = 14  # near enough to a step for any fault to cross it, and not so near that rounding does
_ROWS_ALONE = 16
_HIGHEST_LOG_HAZARD = 2.5

_REPLICATES = 256
_OTHER_MU = 1.3
_OTHER_SIGMA = 0.6


# Whether a function's value for a sample depends on that sample alone: on no other row, nor on chance.
#
# A continuous function shows any such fault in every row. One that has few values, such as whether an
# interval
# covers, shows it only in a sample that lies near a step. So such samples are sought out.


def check_each_row_alone(case: Case, drawn: Drawn, values: Floats) -> None:
    """`values` are those of the samples that were `drawn`."""
    is_faulty = _minds_its_company(case, drawn, values)
    is_stepped = _has_few_values(values)
    if not is_faulty and is_stepped.any():
        with suppress(LifepivotError):  # a function need not be defined for odd samples, or for a lone one
            is_faulty = _differs_alone(case, drawn, values) or _fails_near_a_step(
                case, values.shape[1:], is_stepped
            )
    if is_faulty:
        raise LifepivotError(
            f"{case} gave one sample two different values. It must depend on its own row alone: "
            "give sums, means and running sums axis=1, draw no random numbers, "
            "and allow for rounding where two sums may be equal"
        )


def _has_few_values(values: Floats) -> Flags:
    """For each number that the function returns."""
    ordered = np.sort(values.reshape(len(values), -1), axis=0)
    return np.asarray((ordered[1:] == ordered[:-1]).mean(axis=0) > 0.25)


def _minds_its_company(case: Case, drawn: Drawn, values: Floats) -> bool:
    """Fewer rows, and in another order, must give the same."""
    rows = np.arange(len(values) - 2, 0, -2)
    return differ(values[rows], values_of(case, _some(drawn, rows), values[rows].shape))


def _differs_alone(case: Case, drawn: Drawn, values: Floats, count: int = _ROWS_ALONE) -> bool:
    """The rows that are tried have the least and the greatest values, and so any rare one."""
    order = values.reshape(len(values), -1).sum(axis=1).argsort()
    rows = np.unique([order[: count // 2], order[-count // 2 :]])
    alone = [values_of(case, _some(drawn, rows[[at]]), values[:1].shape).copy() for at in range(len(rows))]
    is_other = mismatches(values[rows], np.concatenate(alone), usual=values)
    return bool(is_other.reshape(len(rows), -1).any(axis=1).sum() > 1)


def _fails_near_a_step(case: Case, row_shape: tuple[int, ...], is_stepped: Flags) -> bool:
    """Two samples that give different values have a step between them, to which halving leads."""
    experiments = case.experiments()
    laws = laws_of(case.parent, len(experiments))

    def samples_at(hazards: list[Floats]) -> Drawn:
        batch = SampleBatch(list(map(read_only, hazards)), _ODD_SAMPLES, case.distribution, laws)
        return list(zip(batch.draws, experiments, strict=True))

    def values_at(hazards: list[Floats]) -> Floats:
        return values_of(case, samples_at(hazards), (_ODD_SAMPLES, *row_shape)).copy()

    def steps_of(values: Floats) -> Floats:
        return np.nan_to_num(values.reshape(_ODD_SAMPLES, -1)[:, is_stepped], nan=np.inf)

    generator = np.random.default_rng(0)
    near = [_odd_hazards(each, generator) for each in experiments]
    if _differs_alone(case, samples_at(near), values_at(near), _ODD_SAMPLES):
        return True
    at_near = steps_of(values_at(near))
    is_unlike = (at_near[:, None] != at_near).any(axis=2)
    if is_unlike.any():
        partners = (is_unlike * generator.uniform(1, 2, is_unlike.shape)).argmax(axis=1)
        far = [each[:, partners] for each in near]
        for _ in range(_HALVINGS):
            middle = [np.sqrt(one * other) for one, other in zip(near, far, strict=True)]
            is_as_near = (steps_of(values_at(middle)) == at_near).all(axis=1)
            near = [np.where(is_as_near, *pair) for pair in zip(middle, near, strict=True)]
            far = [np.where(is_as_near, *pair) for pair in zip(far, middle, strict=True)]
    drawn = samples_at(near)
    values = values_at(near)
    return _minds_its_company(case, drawn, values) or _differs_alone(case, drawn, values)


def _odd_hazards(experiment: Experiment, generator: np.random.Generator) -> Floats:
    """Of samples that are unlike one another: early and late, wide and narrow, with outliers and without."""
    powers = generator.uniform(0.3, 3, _ODD_SAMPLES)
    gaps = generator.standard_exponential((experiment.top, _ODD_SAMPLES)) ** powers + 1e-3
    gaps[[min(1, experiment.top - 1), -1]] *= experiment.top ** generator.uniform(-1, 2, (2, _ODD_SAMPLES))
    places = gaps.cumsum(axis=0) / gaps.sum(axis=0)
    lowest = generator.uniform(-5, 0.5, _ODD_SAMPLES)
    width = (_HIGHEST_LOG_HAZARD - lowest) * generator.uniform(0.05, 1, _ODD_SAMPLES)
    return np.asarray(np.exp(lowest + width * places))


def _some(drawn: Drawn, rows: Indices) -> Drawn:
    return [(draws.some(rows), experiment) for draws, experiment in drawn]


class Trial(NamedTuple):
    values: Floats  # with the replicates first
    moved_by: str  # "mu", "sigma" or "mu and sigma", if it is not pivotal
    is_as_its_twin: bool  # whether the normal and the lognormal give it the same values, or their like


def try_out(cases: Sequence[Case], takes_rows: bool = False) -> list[Trial]:
    """With `takes_rows`, a function may return a row of numbers for each replicate."""
    require_compiler()
    trials = {}
    with ONE_CALL_AT_A_TIME, calling():  # until a function has run, it is unknown whether that is needed
        for members in grouped(map(draws_shared_by, cases)).values():
            source = SampleValues([cases[at] for at in members], _REPLICATES)
            replicates = min(_REPLICATES, source.batch)
            for at, batch in source.drawer(0, "trial")(0, replicates):
                shape = (replicates, -1) if takes_rows else (replicates,)
                trials[members[at]] = _trial(cases[members[at]], source.samples_of(at, batch.draws), shape)
    return [trials[at] for at in range(len(cases))]


def _trial(case: Case, drawn: Drawn, shape: tuple[int, ...]) -> Trial:
    values = watched_values(case, drawn, shape)
    check_finite(case, drawn, values)
    check_each_row_alone(case, drawn, values)
    if case.parent:
        return Trial(values, "", False)
    sigma = _OTHER_SIGMA if case.distribution.known_shape is None else 1.0
    twin = case.distribution.twin
    as_twin = [(draws, each._replace(dist=twin.name)) for draws, each in drawn] if twin else drawn
    # Most statistics pass all at once, and then the causes need not be told apart.
    if _gives(values, case, as_twin, _OTHER_MU, sigma):
        return Trial(values, "", True)
    moves = {"mu": (_OTHER_MU, 1.0), "sigma": (0.0, sigma)}
    moved_by = [
        name for name, at in moves.items() if differ(values, values_of(case, drawn, values.shape, *at))
    ]
    return Trial(values, " and ".join(moved_by), _gives(values, case, as_twin, 0.0, 1.0))


def _gives(values: Floats, case: Case, drawn: Drawn, mu: float, sigma: float) -> bool:
    try:
        return not differ(values, values_of(case, drawn, values.shape, mu, sigma))
    except LifepivotError:
        return False
