"""Rounded times, and tests of fit that see the clock."""

import re
import warnings

import numpy as np
import pytest
from conftest import FILES, ROOT, assert_digits, records_of
from scipy import stats

import lifepivot as lp

INF = np.inf
MONTHS = FILES / "whole_months.csv"


def test_coarse_rounding_is_refused_and_the_flag_gives_the_worked_values(cli):
    done = cli(["estimate", str(MONTHS)])
    assert "--rounded 1:up" in done.stderr and done.exit_code == 1
    assert "approximate" in cli(["estimate", str(MONTHS), "--as-is"]).stdout
    model = lp.fit(MONTHS, rounded="1:up")
    assert_digits([model.shape, model.life(0.1).estimate], "1.919 1.887")
    assert cli(["estimate", str(MONTHS), "--rounded", "1:up"]).stderr == ""


@pytest.mark.parametrize(
    ("rounded", "bounds"),
    [("5:up", [(-INF, 5), (10, 15)]), ("5:down", [(5, 10), (15, 20)]), (5, [(2.5, 7.5), (12.5, 17.5)])],
)
def test_each_failure_becomes_an_interval(rounded, bounds):
    data = {"Days": [5, 15, 40], "Status": ["F", "F", "S"], "Lot": ["A", "B", "B"]}
    test = lp.read_life_test(data, rounded=rounded, columns=["Lot"])
    assert records_of(test) == [*((*each, 1) for each in bounds), (40, INF, 1)]
    assert [row["upper"] for row in test.rows()] == [bounds[0][1], bounds[1][1], None]


@pytest.mark.parametrize("rounded", [0, "1:sideways", "up", float("nan"), True, 2, 1000])
def test_bad_rounding_is_refused(rounded):
    with pytest.raises(lp.LifepivotError, match="rounded"):
        lp.estimate([3, 5, 8], rounded=rounded)


def test_limits_hold_once_rounding_is_allowed_for():
    rng = np.random.default_rng(0)
    life = stats.weibull_min(2, scale=6)
    limits = [lp.fit(np.ceil(life.rvs(200, random_state=rng)), rounded="1:up").life(0.1) for _ in range(200)]
    assert np.mean([each.lower < life.ppf(0.1) < each.upper for each in limits]) > 0.95 - 3 * 0.0154


def test_rounding_that_does_not_matter_stays_quiet():
    times = np.round(1000 * np.random.default_rng(0).weibull(2, 200))
    assert len(set(times)) < 198 and lp.estimate(times).is_exact


def test_an_accelerated_test_is_refused_too():
    rng = np.random.default_rng(1)
    data = {
        "Weeks": np.ceil(rng.weibull(2, 90) * np.repeat([20, 8, 3], 30)),
        "Volts": np.repeat([3, 4, 5], 30),
    }
    with pytest.raises(lp.LifepivotError, match="look rounded"):
        lp.estimate(data, stress={"Volts": "power"}, use={"Volts": 2})


@pytest.mark.parametrize("way", [np.ceil, np.round])
@pytest.mark.parametrize(("n", "scale"), [(30, 40), (400, 6), (60, 12)])
def test_rounding_alone_rejects_no_model(n, scale, way):
    rng = np.random.default_rng(2)
    rejections = []
    for _ in range(60):
        times = way(scale * rng.weibull(3, n))
        if times.min() > 0:
            with warnings.catch_warnings(record=True, action="always") as caught:
                lp.fit(times, as_is=True)
            p_values = [row.p_value or 1 for row in lp.goodness(times, dist="weibull")]
            rejections.append([*np.less(p_values, 0.05), any("contradict" in str(w.message) for w in caught)])
    assert np.mean(rejections, axis=0).max() < 0.05 + 3 * (0.05 * 0.95 / len(rejections)) ** 0.5


def test_coarse_times_get_no_verdict_unless_it_is_a_rejection():
    found = lp.goodness(FILES / "rounded_torque.csv", dist=["normal", "exponential"])
    assert found["normal", "anderson-darling"].p_value is None
    assert found["exponential", "anderson-darling"].p_value < 0.001
    assert "rounded to a step of 1" in str(found)


def test_a_quiet_end_is_seen():
    quiet = FILES / "quiet_after_early_failures.csv"
    assert lp.goodness(quiet)["weibull", "anderson-darling"].p_value == pytest.approx(0.0007, abs=2e-4)
    with pytest.warns(lp.LifepivotWarning, match="contradict"):
        lp.estimate(quiet)


def test_goodness_compares_the_fits_of_an_accelerated_test(cli):
    path = ROOT / "examples/capacitors.csv"
    stress = {"Celsius": "arrhenius"}
    for row in lp.goodness(path, stress=stress):
        with warnings.catch_warnings(action="ignore"):
            fitted = lp.fit(path, dist=row.dist, stress=stress, use={"Celsius": 50})
        assert (row.log_likelihood, row.p_value) == (pytest.approx(fitted.log_likelihood), None)
    assert "--stress Celsius=arrhenius" in cli(["goodness", str(path)]).stderr


def test_a_use_on_another_scale_is_asked_about_and_a_wild_one_refused():
    path = FILES / "kelvin_use_in_celsius.csv"
    with pytest.raises(lp.LifepivotError, match=r"323\.15"):
        lp.estimate(path, stress={"Temp": "arrhenius-k"}, use={"Temp (K)": 50})
    for law in "arrhenius-k", "power", "linear":
        with pytest.raises(lp.LifepivotError, match="too far"):
            lp.estimate(path, stress={"Temp": law}, use={"Temp": 1e18})


def test_the_end_of_a_log_may_have_a_count_of_zero():
    [interval] = lp.predict_process(FILES / "end_count_zero.csv")
    assert (interval.lower, interval.upper) == pytest.approx((1509, 6270), rel=1e-3)


def whole_months():
    return np.ceil(5 * np.random.default_rng(3).weibull(2, 300))


@pytest.mark.parametrize(("month", "decimals"), [(30.4375, 0), (1 / 12, 2), (1 / 12, 12), (730.5, 0)])
def test_a_step_that_divides_no_time_is_found_and_its_hint_gives_the_same_fit(month, decimals):
    times = np.round(month * whole_months(), decimals)
    with pytest.raises(lp.LifepivotError, match="look rounded") as caught:
        lp.estimate(times)
    hint = re.search(r"[\d.]+:up", str(caught.value))[0]
    found, in_months = lp.fit(times, rounded=hint), lp.fit(whole_months(), rounded="1:up")
    assert (found.shape, found.scale) == pytest.approx((in_months.shape, month * in_months.scale), rel=2e-3)
    assert all(row.p_value is None for row in lp.goodness(times, dist="weibull"))


def test_a_stray_time_neither_hides_the_rounding_nor_is_widened():
    times = np.append(1000 * whole_months(), 2317)
    with pytest.raises(lp.LifepivotError, match="step of 1000"):
        lp.estimate(times)
    assert lp.fit(times, rounded="1000:up").data.times.tolist() == [2317]


def test_ties_at_uneven_times_are_inspections_and_reject_no_model():
    inspections = np.array([24, 48, 96, 168, 500, 1000, 2000])
    times = inspections[inspections.searchsorted(400 * np.random.default_rng(4).weibull(1.5, 100))]
    with pytest.raises(lp.LifepivotError, match="as if inspections found them"):
        lp.estimate(times)
    assert all(row.p_value is None for row in lp.goodness(times))


def test_a_time_of_zero_names_the_flag():
    with pytest.raises(lp.LifepivotError, match="rounded"):
        lp.estimate(whole_months() - 1)
    assert lp.fit(whole_months() - 1, rounded="1:down").shape == lp.fit(whole_months(), rounded="1:up").shape
