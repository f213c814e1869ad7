"""Trials of a user's function before any simulation: on a few samples, and on real data."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from lifepivot.common.arrays import Flags, Floats, Indices, grouped
from lifepivot.common.errors import LifepivotError
from lifepivot.common.spelling import option, options
from lifepivot.engine.kernels.lanes import LANES
from lifepivot.engine.own.samples import Chance, SampleBatch, draws_of_data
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
from lifepivot.schemes.distributions.parents import ContinuousLaw, laws_of
from lifepivot.schemes.pivotals.own import Form
from lifepivot.schemes.sampling.kinds import Series
from lifepivot.schemes.sampling.sample import Draws, Experiment, read_only

_ODD_SAMPLES = 64
_HALVINGS = 14  # near enough to a step for any fault to cross it, and not so near that rounding does
_ROWS_ALONE = 16
_HIGHEST_LOG_HAZARD = 2.5

_REPLICATES = 256
_OTHER_MU = 1.3
_OTHER_SIGMA = 0.6

_UNTYINGS = 64
_OTHER_UNIT = 1000
# A parent of each model's family, for a message.
_EXAMPLES = {
    "weibull": "weibull_min(2, scale=500)",
    "lognormal": "lognorm(0.5, scale=500)",
    "loglogistic": "fisk(2, scale=500)",
    "exponential": "expon(scale=500)",
    "normal": "norm(500, 20)",
    "extreme-value": "gumbel_l(500, 20)",
}


# Whether a function's value for a sample depends on that sample alone: on no other row, nor on chance.
#
# A continuous function shows any such fault in every row. One that has few values, such as whether an
# interval covers, shows it only in a sample that lies near a step. So such samples are sought out.


def _check_each_row_alone(case: Case, drawn: Drawn, values: Floats) -> None:
    """`values` are those of the samples that were `drawn`."""
    is_faulty = _minds_its_company(case, drawn, values)
    is_stepped = _has_few_values(values)
    if not is_faulty and is_stepped.any() and not (case.own and case.own.is_slow):
        is_ordered = not any(isinstance(each.scheme, Series) for _, each in drawn)
        with suppress(LifepivotError):  # a function need not be defined for odd samples, or for a lone one
            is_faulty = _differs_alone(case, drawn, values) or (
                is_ordered and _fails_near_a_step(case, values.shape[1:], is_stepped)
            )
    if is_faulty:
        raise _two_values(case)


def _two_values(case: Case) -> LifepivotError:
    return LifepivotError(
        f"{case} gave one sample two different values. It must depend on its own row alone: "
        "give sums, means and running sums axis=1, draw no random numbers but from sample.rng, "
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
        chances = [
            Chance(each.scheme, partial(read_only, own))
            for each, own in zip(experiments, hazards, strict=True)
        ]
        batch = SampleBatch(chances, _ODD_SAMPLES, case.distribution, laws)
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
    form: Form
    is_random: bool  # whether it uses sample.rng


def try_out(cases: Sequence[Case], takes_rows: bool = False) -> list[Trial]:
    """With `takes_rows`, a function may return a row of numbers for each replicate."""
    require_compiler()
    trials = {}
    with ONE_CALL_AT_A_TIME, calling():  # until a function has run, it is unknown whether that is needed
        for members in grouped(draws_shared_by(case, _REPLICATES) for case in cases).values():
            source = SampleValues([cases[at] for at in members], _REPLICATES)
            replicates = min(_REPLICATES, source.batch)
            for at, batch in source.drawer(0, "trial")(0, replicates):
                shape = (replicates, -1) if takes_rows else (replicates,)
                trials[members[at]] = _trial(cases[members[at]], source.samples_of(at, batch.draws), shape)
    return [trials[at] for at in range(len(cases))]


def _trial(case: Case, drawn: Drawn, shape: tuple[int, ...]) -> Trial:
    names: list[str] = []
    asked_for: list[Draws] = []

    def noting(draws: Draws) -> np.random.Generator:
        asked_for.append(draws)
        return draws.rng()

    watched = [(draws._replace(rng=partial(noting, draws)), each) for draws, each in drawn]
    values = watched_values(case, watched, shape, names)
    check_finite(case, drawn, values, bool(names))
    if not asked_for:
        _check_each_row_alone(case, drawn, values)
    elif not _gives(values, case, drawn, 0.0, 1.0):  # in other company, a row would get other numbers
        raise _two_values(case)
    trial = Trial(values, "", False, Form(values.shape[1:], tuple(names)), bool(asked_for))
    if case.parent:
        return trial
    sigma = _OTHER_SIGMA if case.distribution.known_shape is None else 1.0
    twin = case.distribution.twin
    as_twin = [(draws, each._replace(dist=twin.name)) for draws, each in drawn] if twin else drawn
    # Most statistics pass all at once, and then the causes need not be told apart.
    if _gives(values, case, as_twin, _OTHER_MU, sigma):
        return trial._replace(is_as_its_twin=True)
    moves = {"mu": (_OTHER_MU, 1.0), "sigma": (0.0, sigma)}
    moved_by = [
        name for name, at in moves.items() if differ(values, values_of(case, drawn, values.shape, *at))
    ]
    return trial._replace(
        moved_by=" and ".join(moved_by), is_as_its_twin=_gives(values, case, as_twin, 0.0, 1.0)
    )


def _gives(values: Floats, case: Case, drawn: Drawn, mu: float, sigma: float) -> bool:
    try:
        return not differ(values, values_of(case, drawn, values.shape, mu, sigma))
    except LifepivotError:
        return False


def values_on(case: Case, data: Sequence[Floats], as_listed: Sequence[Floats]) -> Floats:
    """The statistic on the data; and then, if ties change it, on many ways of breaking those."""
    [trial] = try_out([case])
    experiments = case.experiments()
    laws = laws_of(case.parent, len(data))
    are_series = [isinstance(each.scheme, Series) for each in experiments]
    with calling():
        _check_axes(case, data)
        value = _value_on(case, data)
        if not np.isfinite(value[0]):
            raise LifepivotError(
                f"{case} is {value[0]} on these data, so it has no p-value; are some values tied?"
            )
        _check_order(case, data, as_listed, value, trial.values)
        if any(law and not isinstance(law, ContinuousLaw) for law in laws):
            return value  # it states the null in full, and may have ties of its own
        ways = _untied(data, case.distribution.is_logged and bool(min(map(np.min, data)) > 0))
        untied = _samples_of(
            case,
            [
                each if is_one else np.sort(each, axis=0)
                for each, is_one in zip(ways, are_series, strict=True)
            ],
        )
        if not (all(are_series) and all(laws)):
            _check_null(case, untied, trial.values, trial.moved_by)
        others = values_of(case, untied, (_UNTYINGS,))
    if trial.is_random or not differ(value.repeat(_UNTYINGS), others, trial.values):
        return value
    return np.append(value, others[np.isfinite(others)])


def _value_on(case: Case, data: Sequence[Floats]) -> Floats:
    drawn = _samples_of(case, [np.repeat(values[:, None], LANES, axis=1) for values in data])
    return values_of(case, drawn, (LANES,))[:1].copy()


def _check_axes(case: Case, data: Sequence[Floats]) -> None:
    for values, law in zip(data, laws_of(case.parent, len(data)), strict=True):
        shape = values.shape[:1]
        if law and not isinstance(law, ContinuousLaw):
            shape = law.draw(np.random.default_rng(0), (2, len(values)))[0].shape
        elif not law and case.distribution.is_logged and values.min() <= 0:
            raise LifepivotError(
                f"the data have the value {values.min():g}, which the {case.distribution.title} never gives; "
                f"state another null hypothesis, with {options(dist='normal')} or {option('parent')}"
            )
        if values.shape != shape:
            raise LifepivotError(
                f"the data have the shape {values.shape}, and a replicate has {shape}; "
                f"pick one column with {option('time_column')}, or give a parent that draws their like"
            )


def _check_order(
    case: Case, data: Sequence[Floats], as_listed: Sequence[Floats], value: Floats, usual: Floats
) -> None:
    """Data that were sorted with no word from the user must not have meant something by their order."""
    if not case.own or all(map(np.array_equal, data, as_listed)):
        return
    try:
        other = _value_on(case, as_listed)
    except LifepivotError:
        return
    if np.isfinite(other[0]) and mismatches(value, other, usual=usual)[0]:
        sizes = [str(len(values)) for values in data]
        raise LifepivotError(
            f"{case.pivotal} is {other[0]:.6g} on the data as they are listed, "
            f"and {value[0]:.6g} once they are sorted. "
            f"If their order matters, give {options(scheme='; '.join(f'series {n}' for n in sizes))}; "
            f"if not, give {options(scheme=case.scheme.text)}"
        )


def _samples_of(case: Case, data: Sequence[Floats]) -> Drawn:
    return [
        (draws_of_data(values, each), each) for values, each in zip(data, case.experiments(), strict=True)
    ]


def _check_null(case: Case, drawn: Drawn, usual: Floats, moved_by: str) -> None:
    """A statistic that minds where the data lie needs a parent to say where they should. Others have none."""
    model = case.distribution
    source = SampleValues([case], _REPLICATES)
    [(_, batch)] = source.drawer(0, "trial")(0, len(usual))
    simulated = source.samples_of(0, batch.draws)

    def minds(samples: Drawn, count: int, shift: float, stretch: float) -> bool:
        """Whether its value changes when the samples move, and the truth stays where it is."""
        staying = [
            (
                draws,
                each._replace(true_mu=(each.true_mu - shift) / stretch, true_sigma=each.true_sigma / stretch),
            )
            for draws, each in samples
        ]
        before = values_of(case, samples, (count,)).copy()
        return differ(before, values_of(case, staying, (count,), shift, stretch), usual)

    mu, sigma = simulated[0][1].true_mu, simulated[0][1].true_sigma
    minds_location = minds(simulated, len(usual), 1.3 * sigma, 1)
    minds_spread = model.known_shape is None and minds(simulated, len(usual), 0.4 * mu, 0.6)
    units = [
        (np.log(unit), 1.0) if model.is_logged else (0.0, unit) for unit in (_OTHER_UNIT, 1 / _OTHER_UNIT)
    ]
    minds_unit = minds_location or (minds_spread and not model.is_logged)
    minds_unit = minds_unit or any(minds(drawn, _UNTYINGS, *each) for each in units)
    laws = laws_of(case.parent, len(drawn))
    if not all(laws) and (minds_unit or moved_by):
        raise LifepivotError(
            f"the p-value of {case.pivotal} depends on the data's unit or spread, "
            f"so the standard {model.title} is no null hypothesis for them; "
            f"state the null for each sample, as in {options(parent=_EXAMPLES[model.name])}"
        )
    truths = {law and law.parameters_in(model) for law in laws}
    if len(truths) == 1 and None not in truths and not (minds_unit or minds_spread):
        raise LifepivotError(
            f"the parent {case.parent} changes nothing, since {case.pivotal} is the same for every "
            f"{model.title}. To test the whole family, leave out {option('parent')}. "
            "To test that one member, write a statistic that uses sample.true_mu and sample.true_sigma"
        )


def _untied(data: Sequence[Floats], are_positive: bool) -> list[Floats]:
    """For each sample, shape (its values, ways).

    Tied values are spread evenly, as far as half way to the nearest other. The rest move by a hair, which
    breaks any tie with the null's centre, of sizes on either side of that, or that rounding has hidden.
    """
    pooled = np.concatenate(data)
    levels, level_of, counts = np.unique(pooled, return_inverse=True, return_counts=True)
    gaps = np.diff(levels, prepend=0 if are_positive and levels[0] > 0 else -np.inf, append=np.inf)
    hair = 1e-11 * (np.abs(levels) + (0 if are_positive else np.ptp(levels)))
    widths = np.where(counts > 1, np.minimum(gaps[:-1], gaps[1:]), hair)
    widths[np.isinf(widths)] = 1  # all are equal, and have no neighbour
    shares = np.random.default_rng(0).uniform(-0.5, 0.5, (len(pooled), _UNTYINGS))
    spread = pooled[:, None] + widths[level_of, None] * shares
    return np.split(spread, np.cumsum([len(each) for each in data[:-1]], dtype=int))
