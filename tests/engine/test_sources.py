"""The kernels that stand in for NumPy in a study, beside NumPy on the same draws or on others."""

import numpy as np
import pytest

import lifepivot as lp
from lifepivot.schemes.arguments import checked_case

OF_FIT = ["anderson-darling", "cramer-von-mises", "kolmogorov-smirnov", "r-squared"]


@pytest.mark.parametrize(
    ("dist", "parent"),
    [
        ("normal", "gamma(2)"),
        ("normal", "cauchy"),
        ("weibull", "lognorm(1)"),
        ("weibull", "pareto(0.3)"),
        ("loglogistic", "uniform"),
        ("exponential", "weibull_min(0.05)"),
        ("exponential", "pareto(0.5)"),
        ("exponential", "norm(1e7, 1)"),
    ],
)
@pytest.mark.parametrize("scheme", ["4", "7 of 30", "300"])
def test_the_statistics_of_fit_under_a_parent(dist, parent, scheme):
    """With 300 units, the heavy tails put residuals beyond single precision."""
    how = {"p": [0.02, 0.5, 0.98], "dist": dist, "parent": parent, "replicates": 1001}
    for name in OF_FIT:
        case = checked_case(name, scheme, None, dist=dist)

        @lp.pivotal
        def in_numpy(sample):
            return case.definition.values(case, sample)  # noqa: B023

        expected = lp.quantile(in_numpy, scheme, **how).quantile
        assert lp.quantile(name, scheme, **how).quantile == pytest.approx(expected, rel=1e-4, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "keys"),
    [("u1", {"j": 9}), ("ua", {"j": 8}), ("ml-life", {"share": 0.1}), ("ml-order", {"j": 12})],
)
def test_a_built_in_pivotal_beside_its_formula_under_the_same_parent(name, keys):
    """A parent sends it through NumPy, and other draws."""
    parents = None, "weibull_min(1)"
    ours, theirs = (
        lp.moments(name, "7 of 12", parent=each, replicates=100_000, **keys)[0] for each in parents
    )
    assert abs(ours.mean - theirs.mean) < 4 * np.hypot(ours.mean_se, theirs.mean_se)
    ours, theirs = (lp.probability(name, "7 of 12", ours.mean, parent=each, **keys) for each in parents)
    assert abs(ours.below - theirs.below) < 4 * np.hypot(ours.se, theirs.se)


def test_a_new_sample_may_have_more_ranks_than_the_old():
    [row] = lp.power("new-sample", "5 of 10", "expon(scale=3)", j=12, future_n=15, replicates=50_000)
    assert abs(row.power - 0.05) < 4 * row.se
