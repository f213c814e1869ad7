"""Simulations that could give a wrong number with a small error: each is right, or is refused."""

import threading
import warnings

import numpy as np
import pytest
from conftest import FILES
from scipy import special, stats

import lifepivot as lp

FEW = {"replicates": 50_000}
first = lp.pivotal(lambda sample: sample.values[:, 0], name="first")
in_logs = lp.pivotal(lambda s: (s.x[:, 1] - s.x[:, 0]) / (s.x[:, -1] - s.x[:, 0]), name="in-logs")
in_values = lp.pivotal(
    lambda s: (s.values[:, 1] - s.values[:, 0]) / np.ptp(s.values, axis=1), name="in-values"
)
last_hazard = lp.pivotal(lambda sample: -np.log1p(-sample.values[:, -1]), name="last-hazard")
offset = lp.pivotal(lambda s: (s.mu - s.true_mu) / s.sigma, name="offset", tail="both")
TIMES = np.array([0.22, 0.50, 0.88, 1.00, 1.32, 1.33, 1.54, 1.76, 2.50, 3.00])


@lp.pivotal(tail="both")
def mann_whitney(one, other):
    differences = one.values[:, :, None] - other.values[:, None, :]
    return (differences > 0).sum(axis=(1, 2)) + (differences == 0).sum(axis=(1, 2)) / 2


@pytest.mark.parametrize(
    ("statistic", "scheme", "parent"),
    [
        ("ml-shape", "10", "weibull_min(0.005)"),
        (in_logs, "10", "gamma(0.001)"),
        (in_logs, "10", "gamma(0.008)"),
        (in_values, "3 of 1000", "weibull_min(0.2, loc=100)"),
        (in_values, "3", "beta(1, 0.02)"),
        (last_hazard, "records 40", "uniform"),
        (last_hazard, "records 20", "uniform"),
        (first, "1", "uniform(1e16, 4)"),
    ],
)
def test_values_that_double_precision_loses_are_refused(statistic, scheme, parent):
    with pytest.raises(lp.LifepivotError, match="double precision"):
        lp.quantile(statistic, scheme, p=0.5, parent=parent, **FEW)


def test_crowded_values_that_do_no_harm_are_answered():
    [row] = lp.power("anderson-darling", "8", "beta(0.1, 0.1)", dist="normal", **FEW)
    x = np.sort(np.random.default_rng(0).beta(0.1, 0.1, (50_000, 8)))
    x = x[np.ptp(x, axis=1) > 0]
    z = (x - x.mean(axis=1, keepdims=True)) / x.std(axis=1, ddof=1, keepdims=True)
    squares = -8 - (special.log_ndtr(z) + special.log_ndtr(-z[:, ::-1])) @ np.arange(1, 16, 2) / 8
    critical = lp.open_table().lookup("anderson-darling", "8", p=0.95, dist="normal").quantile
    assert row.power == pytest.approx((squares > critical).mean(), abs=4 * 2**0.5 * row.se)


class Unruly(stats.rv_continuous):
    def _cdf(self, x):
        return special.ndtr(x)

    def _ppf(self, p):
        raise RuntimeError("no root")


@pytest.mark.parametrize("parent", [stats.truncate(stats.Normal(), lb=8), Unruly(name="unruly")()])
def test_a_parent_that_scipy_cannot_invert_gets_one_message(parent):
    with pytest.raises(lp.LifepivotError, match="SciPy cannot invert the parent"):
        lp.quantile(first, "5", p=0.5, parent=parent, **FEW)


def test_a_new_style_parent_with_no_formula_for_its_upper_tail():
    found = lp.quantile(first, "5", p=0.5, parent=stats.make_distribution(stats.f)(dfn=5, dfd=10), **FEW)
    assert found.quantile == pytest.approx(stats.f(5, 10).isf(0.5**0.2), abs=4 * found.se)


def test_inverting_a_parent_silences_no_other_thread():
    heard = []

    def warn_from_elsewhere():
        try:
            warnings.warn("elsewhere", RuntimeWarning, stacklevel=1)
        except RuntimeWarning:  # the tests make it an error
            heard.append(True)
        else:
            heard.append(False)

    class Noisy(stats.rv_continuous):
        def _cdf(self, x):
            return special.ndtr(x)

        def _ppf(self, p):
            warnings.warn("here", RuntimeWarning, stacklevel=1)
            other = threading.Thread(target=warn_from_elsewhere)
            other.start()
            other.join()
            return special.ndtri(p)

    lp.quantile(first, "3", p=0.5, dist="normal", parent=Noisy(name="noisy")(), replicates=1000)
    assert heard and all(heard)


def bootstrap_covers(sample):
    means = sample.values @ np.random.multinomial(5, [0.2] * 5, 200).T / 5
    low, high = np.quantile(means, [0.025, 0.975], axis=1)
    return (low < sample.true_mu) & (sample.true_mu < high)


def miss_of(sample):
    return np.abs(sample.values.mean(axis=1) - sample.true_mu)


@pytest.mark.parametrize(
    "function",
    [
        lambda s: miss_of(s) < 2.776 * s.values.std(ddof=1) / 5**0.5,
        lambda s: miss_of(s) < 2.776 * np.sqrt(((s.values - s.mu[:, None]) ** 2).sum() / 20),
        lambda s: miss_of(s) < 4 * s.sigma.mean(),
        lambda s: miss_of(s) + 1e-3 * np.random.default_rng().random(len(s.x)) < s.sigma,
        lambda s: np.column_stack([s.sigma, miss_of(s) < 3 * s.sigma.mean()]),
        lambda s: (s.x[:, -1] - s.mu) / s.x.std(ddof=1) > 1.75,
        lambda s: (s.x[:, -1] - s.x[:, -2]) / (s.x.max() - s.x[:, 0]) > 0.8,
        bootstrap_covers,
    ],
)
def test_zeros_and_ones_that_mix_rows_or_draw_are_refused_every_time(function):
    for _ in range(10):
        with pytest.raises(lp.LifepivotError, match="its own row alone"):
            lp.moments(lp.pivotal(function, name="covers"), "5", dist="normal", replicates=1000)


def test_a_sound_coverage_is_answered():
    covers = lp.pivotal(
        lambda s: miss_of(s) < 2.776445 * s.values.std(axis=1, ddof=1) / 5**0.5, name="covers"
    )
    [row] = lp.moments(covers, "5", dist="normal", parent="norm(100, 7)", **FEW)
    assert row.mean == pytest.approx(0.95, abs=4 * row.mean_se)


@pytest.mark.parametrize(
    ("dist", "parent", "truth"),
    [
        ("weibull", "weibull_min(2, scale=5)", (np.log(5), 0.5)),
        ("weibull", "rayleigh", (np.log(2) / 2, 0.5)),
        ("exponential", "chi2(2)", (np.log(2), 1)),
        ("lognormal", "exp(Normal(mu=1, sigma=3))", (1, 3)),
        ("loglogistic", "fisk(4)", (0, 0.25)),
        ("normal", "norm(1e6, 0.1)", (1e6, 0.1)),
        ("exponential", "weibull_min(2)", (0, 1)),
        ("weibull", "weibull_min(2, loc=1)", (0, 1)),
        ("normal", "t(30, loc=3)", (0, 1)),
    ],
)
def test_the_truth_follows_a_parent_of_the_models_family(dist, parent, truth):
    seen = set()

    @lp.pivotal
    def watched(sample):
        seen.add((sample.true_mu, sample.true_sigma))
        return sample.values[:, 0]

    lp.quantile(watched, "4", p=0.5, dist=dist, parent=parent, replicates=1000)
    [found] = seen
    assert found == pytest.approx(truth, rel=1e-7)


def test_a_pivotal_has_one_law_under_every_such_parent_and_against_moves_no_truth():
    plain, standard, moved = lp.moments("ml-shape", "20", parent=["model", "expon", "weibull_min(2)"], **FEW)
    assert moved.mean == pytest.approx(standard.mean, rel=1e-4)
    assert moved.mean == pytest.approx(plain.mean, abs=4 * 2**0.5 * plain.mean_se)  # on other draws
    [row] = lp.power(offset, "10", "norm(108, 10)", dist="normal", parent="norm(100, 10)", **FEW)
    law, critical = stats.nct(9, 0.8 * 10**0.5), stats.t.isf(0.025, 9)
    assert row.power == pytest.approx(law.sf(critical) + law.cdf(-critical), abs=4 * row.se)


@pytest.mark.parametrize(
    ("statistic", "keys"),
    [
        (offset, {}),
        (offset, {"dist": "normal"}),
        ("ml-life", {"share": 0.1}),
        ("ml-shape", {"dist": "normal"}),
        (lp.pivotal(lambda s: np.ptp(s.x, axis=1), name="range-of-logs"), {}),
        (lp.pivotal(lambda s: (s.times > 500).sum(axis=1), name="late"), {}),
    ],
)
def test_a_p_value_that_would_depend_on_the_unit_waits_for_its_null(statistic, keys):
    with pytest.raises(lp.LifepivotError, match="state the null"):
        lp.p_value(statistic, TIMES, replicates=1000, **keys)


def test_with_its_null_a_p_value_is_students_in_any_unit():
    for unit in 1, 1000:
        found = lp.p_value(offset, TIMES * unit, dist="normal", parent=stats.norm(unit, unit), **FEW)
        assert found.p_value == pytest.approx(stats.ttest_1samp(TIMES, 1).pvalue, abs=4 * found.se)


def test_a_parent_that_changes_nothing_is_refused():
    with pytest.raises(lp.LifepivotError, match="changes nothing"):
        lp.p_value("kolmogorov-smirnov", FILES / "waits.csv", dist="exponential", parent="expon(scale=200)")
    stated, standard = (
        lp.p_value("ml-shape", TIMES, parent=each, **FEW) for each in ("weibull_min(1)", None)
    )
    assert stated.p_value == pytest.approx(standard.p_value, abs=4 * 2**0.5 * standard.se)  # on other draws


def test_ties_are_refused_only_where_they_matter():
    with pytest.raises(lp.LifepivotError, match=r"ties.*0\.02\d to 0\.05\d"):
        lp.p_value(mann_whitney, ([21, 22, 23, 24], [24, 25, 26, 27]))
    with pytest.raises(lp.LifepivotError, match="ties"):
        lp.p_value(mann_whitney, ([0.1, 0.15, 0.2, 0.3], [0.1 + 0.2, 0.6, 0.7, 0.8]), **FEW)
    sign = lp.pivotal(lambda s: (s.values > s.true_mu).sum(axis=1), name="sign", tail="both")
    with pytest.raises(lp.LifepivotError, match="ties"):
        lp.p_value(sign, range(44, 51), dist="normal", parent="norm(50)", **FEW)
    rounded = np.round(np.random.default_rng(0).normal(20, 1, 150))
    with pytest.raises(lp.LifepivotError, match="ties"):
        lp.p_value("anderson-darling", rounded, dist="normal", **FEW)
    within = lp.p_value(mann_whitney, ([21, 22, 22, 23], [24, 25, 25, 27]), **FEW)
    assert within.p_value == pytest.approx(2 / 70, abs=4 * within.se)
    tied, apart = (lp.p_value("anderson-darling", [*TIMES, last], **FEW).p_value for last in (1.33, 1.331))
    assert tied == pytest.approx(apart, abs=0.01)


def moments_of_one(parent, **options):
    return lp.moments(first, "1", dist="normal", parent=parent, **options)[0]


def test_a_moment_that_has_no_standard_error_is_nan_and_says_why():
    result = lp.moments("ml-shape", "2")
    assert np.isnan([result[0].mean, result[0].sd]).all() and "too heavy" in str(result)
    for seed in range(1, 6):
        row = moments_of_one("t(2.5)", seed=seed)
        assert np.isnan(row.sd) and "sd" in row.doubt
        assert abs(row.mean) < 4 * row.mean_se


@pytest.mark.parametrize("law", [stats.expon(), stats.t(8), stats.lognorm(0.5), stats.uniform()])
def test_lighter_tails_keep_their_moments(law):
    row = moments_of_one(law, **FEW)
    assert row.doubt is None and row.sd == pytest.approx(law.std(), abs=4 * row.sd_se)


def test_a_rare_event_is_never_certain_and_a_bounded_statistic_is_left_alone():
    beyond = lp.pivotal(lambda s, *, z: s.values[:, 0] > s.true_mu + z * s.true_sigma, name="beyond")
    common, rare = lp.moments(beyond, "1", dist="normal", params={"z": [2.8, 5]}, replicates=10_000)
    assert common.doubt is None and common.mean == pytest.approx(stats.norm.sf(2.8), abs=4 * common.mean_se)
    assert np.isnan(rare.mean) and "too rare" in rare.doubt


def test_moments_say_that_a_statistic_is_not_pivotal():
    with pytest.warns(lp.LifepivotWarning, match="not pivotal"):
        lp.moments(first, "3", replicates=1000)
