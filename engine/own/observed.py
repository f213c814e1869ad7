"""A statistic on real data, and whether its simulation is a fair null hypothesis for them."""

from collections.abc import Sequence

import numpy as np

from lifepivot.common.arrays import Floats
from lifepivot.common.errors import LifepivotError
from lifepivot.common.spelling import option, options
from lifepivot.engine.kernels.lanes import LANES
from lifepivot.engine.own.samples import draws_of_data
from lifepivot.engine.own.source import Drawn, SampleValues, calling, differ, values_of
from lifepivot.engine.own.trial import try_out
from lifepivot.schemes.case import Case
from lifepivot.schemes.distributions.parents import laws_of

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


def values_on(case: Case, data: Sequence[Floats]) -> Floats:
    """The statistic on the data; and then, if ties change it, on many ways of breaking those."""
    [trial] = try_out([case])
    with calling():
        drawn = _samples_of(case, [np.repeat(values[:, None], LANES, axis=1) for values in data])
        value = values_of(case, drawn, (LANES,))[:1].copy()
        if not np.isfinite(value[0]):
            raise LifepivotError(
                f"{case} is {value[0]} on these data, so it has no p-value; are some values tied?"
            )
        untied = _samples_of(case, _untied(data, case.distribution.is_logged))
        _check_null(case, untied, trial.values, trial.moved_by)
        others = values_of(case, untied, (_UNTYINGS,))
    if not differ(value.repeat(_UNTYINGS), others, trial.values):
        return value
    return np.append(value, others[np.isfinite(others)])


def _samples_of(case: Case, data: Sequence[Floats]) -> Drawn:
    return [
        (draws_of_data(values, each), each) for values, each in zip(data, case.experiments(), strict=True)
    ]


def _check_null(case: Case, drawn: Drawn, usual: Floats, moved_by: str) -> None:
    """A statistic that minds where the data lie needs a parent to say where they should. Others have none."""
    model = case.distribution
    source = SampleValues([case], len(usual))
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
    return [
        np.sort(each, axis=0)
        for each in np.split(spread, np.cumsum([len(each) for each in data[:-1]], dtype=int))
    ]
