"""The time of an answer with several failure modes, as a multiple of that for the same data pooled."""

import warnings
from functools import partial

import numpy as np
from measure import medians, show
from misses import DESIGNS, with_modes

import lifepivot as lp

QUESTIONS = {
    "estimate": lp.estimate,
    "count": partial(lp.predict_count, within=20, running="all"),
    "next": partial(lp.predict_next, running="all", pivotal="conditional"),
    "new": partial(lp.predict_new, future_n=100, j=5),
}


def designs():
    yield from ((name, each) for name, each in DESIGNS.items() if len(each.modes) == 2 and each.within)
    for count in 2, 5, 10, 20:
        parameters = [(1 + at % 3, 100) for at in range(count)]
        yield f"{count} modes", with_modes("weibull", parameters, 20, n=40 * count, ages=[100 / count**0.5])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name, design in designs():
        test = design.draw(np.random.default_rng(1), design.modes).data["data"]
        ratios = []
        for question, ask in QUESTIONS.items():
            tasks = {
                pooled: partial(ask, test, dist=design.dist, pool_modes=pooled) for pooled in (False, True)
            }
            times = medians(tasks, 5)
            ratios.append(f"{question} {times[False] / times[True]:.1f} ({1000 * times[False]:.0f} ms)")
        show(name, ", ".join(ratios))
