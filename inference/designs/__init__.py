"""Answers where log life depends on stresses or on a group.

A unit has z = b x - u, where u is linear in the coefficients. All of them but one are summed out, which
leaves a density of (a, b) like that of a single population, so every question can be put to it unchanged.

- `shared_fit`: the records level by level, and one fit to them; `populations`: the whole design.
- `joint`: the density of every coefficient, and its peak; `marginal` sums over them.
- `contrasts`: each group in use, and how it compares; `ratios` has the limits on a ratio of two.
"""

from lifepivot.inference.posterior.analysis import Fit, Study
from lifepivot.inference.posterior.modes import analysed


def fitted_to(study: Study) -> Fit:
    if not study.covariates:
        return analysed(study)
    from lifepivot.inference.designs.populations import Design  # which is slow to import

    return Design(study)
