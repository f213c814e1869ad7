"""A family of a user's statistics, for the scripts that time it."""

import lifepivot as lp

SIZES = (18, 19, 20)
P = [0.01, 0.05, 0.1, 0.5, 0.9, 0.95, 0.99]


@lp.pivotal
def last_gap(sample):
    x = sample.x
    return (x[:, -1] - x[:, -2]) / (x[:, -1] - x[:, 0])


@lp.pivotal
def studentised_range(sample):
    x = sample.x
    return (x[:, -1] - x[:, 0]) / x.std(axis=1, ddof=1)


OF_THE_FAMILY = [last_gap, studentised_range]


def family_spec(functions=OF_THE_FAMILY):
    return {"probabilities": P, "table": [{"pivotals": functions, "n": list(SIZES), "censoring": "right"}]}
