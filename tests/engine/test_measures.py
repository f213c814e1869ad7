"""Probabilities, p-values, moments and power: their values, and the truth of their standard errors."""

import json
import tracemalloc

import numpy as np
import pytest
from conftest import COMPONENTS, ROOT
from scipy import stats
from textbook import (
    FLUID,
    FLUID_SCHEME,
    mann_whitney,
    moment,
    past_the_median,
    ratio_of_means,
    student,
    trend,
)

import lifepivot as lp

SEEDS = 200
EXPONENTIAL = {"dist": "exponential"}


@lp.pivotal
def sample_range(sample):
    return (sample.values[:, -1] - sample.values[:, 0]) / sample.true_sigma


def assert_honest(figure, truth):
    """`figure` gives an estimate and its se from a seed. Its misses must be standard normal, in se."""
    z = np.array([(found - truth) / se for found, se in map(figure, range(SEEDS))])
    assert abs(z.mean()) < 4 / SEEDS**0.5
    assert abs(z.std() - 1) < 4 / (2 * SEEDS) ** 0.5


def test_the_se_of_a_probability():
    def figure(seed):
        found = lp.probability(trend, FLUID_SCHEME, 0.432522, replicates=4000, seed=seed, **EXPONENTIAL)
        return found.below, found.se

    assert_honest(figure, 0.27204)


def test_the_se_of_a_p_value_with_both_tails():
    def figure(seed):
        found = lp.p_value(trend, FLUID, scheme=FLUID_SCHEME, replicates=4000, seed=seed, **EXPONENTIAL)
        assert found.value == pytest.approx(0.432522, abs=1e-6)
        return found.p_value, found.se

    assert_honest(figure, 2 * 0.27204)


@pytest.mark.parametrize(("name", "truth"), [("mean", 2.325929), ("sd", 0.864082)])
def test_the_se_of_a_moment(name, truth):
    def figure(seed):
        [row] = lp.moments(sample_range, "5", dist="normal", replicates=4000, seed=seed)
        return getattr(row, name), getattr(row, f"{name}_se")

    assert_honest(figure, truth)


def test_the_se_of_a_moment_counts_only_what_is_defined():
    def figure(seed):
        [row] = lp.moments(past_the_median, "3", replicates=8000, seed=seed, **EXPONENTIAL)
        return row.mean, row.mean_se

    assert_honest(figure, 1)


def test_the_se_of_power_allows_for_the_critical_value():
    def figure(seed):
        [row] = lp.power(student, "10", "norm(0.8)", dist="normal", replicates=10_000, seed=seed)
        return row.power, row.se

    assert_honest(figure, 0.754425)


def test_the_se_of_power_with_both_tails():
    def figure(seed):
        against = ("expon(scale=1.5)", "expon")
        [row] = lp.power(
            ratio_of_means, "4; 3 of 9", against, 0.1, replicates=10_000, seed=seed, **EXPONENTIAL
        )
        return row.power, row.se

    law = stats.f(8, 6)
    assert_honest(figure, law.cdf(law.ppf(0.05) / 1.5) + law.sf(law.isf(0.05) / 1.5))


def test_a_discrete_test_keeps_within_alpha():
    null, shifted = lp.power(mann_whitney, "5; 7", ["norm", ("norm", "norm(1)")], 0.03, dist="normal")
    assert null.size == pytest.approx(0.023990, abs=4 * null.size_se)
    assert null.power == pytest.approx(0.023990, abs=4 * null.se)
    rng = np.random.default_rng(0)
    pairs = rng.normal(size=(200_000, 5, 1)) > rng.normal(1, size=(200_000, 1, 7))
    assert shifted.power == pytest.approx((pairs.sum(axis=(1, 2)) <= 5).mean(), abs=4 * 2 * shifted.se)


def test_ties_count_in_both_tails():
    found = lp.probability(mann_whitney, "5; 7", [5, 5.5, 6], dist="normal")
    assert found.below == pytest.approx([0.023990, 0.023990, 0.036616], abs=4 * found.se.max())
    assert found.above[2] == found.above[1] == pytest.approx(1 - found.below[0])
    data = [1, 2, 3, 4, 10.5], [6, 7, 8, 9, 10, 11, 12]
    tested = lp.p_value(mann_whitney, data, dist="normal")
    assert (tested.value, tested.p_value) == (5, pytest.approx(0.023990, abs=4 * tested.se))


def test_a_tail_with_no_replicate_is_a_bound():
    found = lp.probability(trend, FLUID_SCHEME, 0.999, replicates=10_000, **EXPONENTIAL)
    assert found.above == 0 < found.se
    assert "<" in str(found)


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("u2", {"j": 12}),
        ("ua", {"j": 11}),
        ("ml-life", {"share": 0.1}),
        ("r-squared", {}),
        ("lawless", {"j": 12}),
    ],
)
def test_a_built_in_probability_undoes_the_table(name, keys):
    p = np.array([0.05, 0.9])
    values = lp.open_table().lookup(name, "10 of 13", p=p, **keys).quantile
    found = lp.probability(name, "10 of 13", values, replicates=100_000, **keys)
    assert (np.abs(found.below - p) <= 4 * found.se + 1e-9).all()


def test_a_row_of_numbers_has_a_covariance():
    [row] = lp.moments(
        lp.pivotal(lambda s: s.times / np.exp(s.true_mu), name="times"), FLUID_SCHEME, **EXPONENTIAL
    )
    at_risk = np.array([19, 18, 17, 13, 12, 8, 7, 6])
    variances = np.cumsum(1 / at_risk**2)
    assert (np.abs(row.mean - np.cumsum(1 / at_risk)) < 4 * row.mean_se).all()
    assert (np.abs(row.covariance - np.minimum.outer(variances, variances)) < 4 * row.covariance_se).all()


def study(**options):
    asked = {"params": {"a": [0.5, 2]}, "replicates": 30_000, **EXPONENTIAL, **options}
    schemes = [FLUID_SCHEME, lp.Scheme(9, k=5), lp.Scheme(9)]
    return (
        lp.power([trend, moment], schemes, ["gamma(2)", "weibull_min(0.7)"], **asked),
        lp.moments([trend, moment], schemes, **asked),
    )


def test_rows_are_in_order_and_depend_on_neither_threads_nor_each_other():
    power, moments = study(threads=1)
    assert [each.rows() for each in study(threads=3)] == [power.rows(), moments.rows()]
    assert [(row.pivotal, row.params, row.against) for row in power[:4]] == [
        ("trend", None, "gamma(2)"),
        ("trend", None, "weibull_min(0.7)"),
        ("moment", {"a": 0.5}, "gamma(2)"),
        ("moment", {"a": 0.5}, "weibull_min(0.7)"),
    ]
    assert [row.scheme for row in moments[::3]] == [FLUID_SCHEME, lp.Scheme(9, k=5), lp.Scheme(9)]
    alone = {"params": {"a": 2}, "replicates": 30_000, **EXPONENTIAL}
    assert lp.power(moment, "5 of 9", "weibull_min(0.7)", **alone)[0].power == power[11].power
    assert lp.moments(moment, "5 of 9", **alone)[0].sd == moments[5].sd
    assert list(power.to_frame()["power"]) == [row.power for row in power]


def test_a_function_that_writes_to_its_sample_harms_no_other():
    @lp.pivotal
    def vandal(sample):
        times = sample.times
        times /= times[:, -1:].copy()
        return times[:, 0]

    asked = {"replicates": 30_000, **EXPONENTIAL}
    assert lp.moments([vandal, trend], "9", **asked)[1].mean == lp.moments(trend, "9", **asked)[0].mean


def test_memory_stays_flat_and_progress_reaches_its_end():
    def peak(replicates):
        told = []
        tracemalloc.start()
        asked = {"replicates": replicates, "threads": 1, **EXPONENTIAL}
        lp.power(trend, "5", "gamma(2)", progress=told.append, **asked)
        lp.moments(trend, "5", **asked)
        lp.probability(trend, "5", 0.5, **asked)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert told == sorted(told) and told[-1] == 1
        return most

    peak(20_000)
    assert peak(4_000_000) < peak(200_000) + 4e6  # to keep the values would take 32e6


def test_the_scheme_comes_from_the_data():
    withdrawn = 3 * [0.96] + 3 * [2.78] + 5 * [7.35]
    test = lp.life_test(FLUID + withdrawn, failed=[True] * 8 + [False] * 11)
    assert lp.p_value(trend, test, replicates=2000, **EXPONENTIAL).scheme == FLUID_SCHEME
    found = lp.p_value("anderson-darling", COMPONENTS, n=13)
    assert found.scheme == lp.Scheme(13, k=10)
    stored = lp.open_table().lookup("anderson-darling", found.scheme, value=found.value)
    assert found.p_value == pytest.approx(1 - stored.p, abs=4 * found.se + stored.p_error)
    stopped_by_a_clock = lp.life_test([*FLUID, 9.0], failed=[True] * 8 + [False])
    with pytest.raises(lp.LifepivotError, match="no scheme"):
        lp.p_value(trend, stopped_by_a_clock)


def test_a_study_past_its_limits_is_refused_at_once():
    with pytest.raises(lp.LifepivotError, match="100,000"):
        lp.power(moment, list(map(str, range(3, 203))), "gamma(2)", params={"a": range(1, 1000)})
    with pytest.raises(lp.LifepivotError, match="1,000"):
        lp.moments(moment, "5", params={"a": range(10**12)})


def test_the_commands_give_the_same_figures(cli, tmp_path):
    def rows(*arguments):
        done = cli([*arguments, "--define", str(ROOT / "tests/textbook.py"), *common])
        assert done.exit_code == 0, done.output
        return json.loads(done.stdout)

    common = ["--dist", "exponential", "--replicates", "30000", "--format", "json"]
    schemes = ["--scheme", FLUID_SCHEME.text, "--scheme", "5 of 9", "--scheme", "9", "--param", "a=0.5,2"]
    power, moments = study()
    against = ["--against", "gamma(2)", "--against", "weibull_min(0.7)"]
    assert rows("power", "trend", "moment", *schemes, *against) == power.rows()
    assert rows("moments", "trend", "moment", *schemes) == moments.rows()
    asked = {"replicates": 30_000, **EXPONENTIAL}
    found = lp.probability(trend, FLUID_SCHEME, 0.4, **asked)
    assert rows("quantile", "trend", *schemes[:2], "--value", "0.4") == found.rows()
    (tmp_path / "fluid.txt").write_text("\n".join(map(str, FLUID)))
    tested = lp.p_value(trend, FLUID, scheme=FLUID_SCHEME, **asked)
    assert rows("p-value", "trend", "fluid.txt", *schemes[:2]) == tested.rows()


def test_a_value_beyond_a_table_is_told_its_bound_and_a_command_that_works(cli):
    refused = cli("lookup u1 --n 13 --k 10 --j 11 --value 1.2")
    assert "0.001" in refused.stderr
    done = cli(refused.stderr.rpartition("lifepivot ")[2] + " --format json")
    assert 0 < json.loads(done.stdout)[0]["above"] < 0.001


def test_a_step_near_alpha_is_explained_and_more_replicates_settle_it():
    """With samples of 3 and 4, the sizes are multiples of 1/35."""
    samples = lp.Samples(lp.Scheme(3), lp.Scheme(4))
    alpha = 1 / 35 + 0.001
    few, many = (
        lp.power(mann_whitney, samples, "expon; expon(1)", alpha, replicates=each)
        for each in (5000, 2_000_000)
    )
    assert "too near" in str(few)
    assert "too near" not in str(many)
    assert many[0].se < 0.001
