"""Limits for any design and distribution: worked values, closed forms, and the slow twin."""

import json
from functools import reduce

import naive_weight
import numpy as np
import pytest
from conftest import COMPONENTS, FILES, ROOT, assert_digits
from scipy import stats

import lifepivot as lp
from lifepivot.inference.model.lifetime import Model
from lifepivot.inference.posterior.checks import p_value_of
from lifepivot.inference.posterior.outlook import at_least

pytestmark = pytest.mark.filterwarnings("ignore:.*contradict:lifepivot.LifepivotWarning")

HARD_CASES = json.loads((ROOT / "tests/data/hard_cases.json").read_text())
DISTS = ["weibull", "lognormal", "loglogistic"]
THIRTEEN = lp.life_test([*COMPONENTS, 3], [1] * 10 + [0], [1] * 10 + [3])
PUMPS = lp.read_life_test(ROOT / "examples/pumps.csv")


def ends(row):
    return [row.lower, row.upper]


def row_of(estimates, quantity):
    return next(row for row in estimates if row.quantity == quantity)


def of_bounds(records):
    return lp.read_life_test(dict(zip(["Lower", "Upper", "Count"], zip(*records, strict=True), strict=True)))


def twin_of(test, dist, **options):
    records = test.records
    return naive_weight.Weight(
        list(zip(records.lower.clip(0), records.upper, records.count, strict=True)), dist, **options
    )


def new_unit(name, **options):
    return lp.predict_new(lp.read_life_test(FILES / name, **options), future_n=1)


@pytest.mark.parametrize(
    ("predict", "expected"),
    [  # Computed independently of this code.
        (lambda: lp.predict_next(THIRTEEN, j=13, dist="lognormal"), "3.80419 66.9443"),
        (lambda: lp.predict_next(THIRTEEN, j=11, dist="loglogistic"), "3.01978 8.68708"),
        (
            lambda: lp.predict_next([None, None, 41, 87, 93, None, 116], 12, pivotal="conditional"),
            "116.549 324.276",
        ),
        (lambda: lp.predict_next(FILES / "withdrawals.csv"), "141.299 980.902"),
        (lambda: lp.predict_next(FILES / "stopped_late.csv"), "1012.11 11223.2"),
        (lambda: lp.predict_next([3, 11, 40, 95, 210, 380], 500, stop_time=1000), "1012.11 11223.2"),
        (lambda: lp.predict_next(FILES / "readouts.csv"), "400.989 623.099"),
        (lambda: new_unit("modes.csv", mode="Wear"), "56.6596 373.726"),
        (lambda: new_unit("modes_with_survivors.csv", mode="Wear"), "41.6204 841.858"),
        (lambda: new_unit("modes_with_survivors.csv", pool_modes=True), "3.53453 1299.87"),
        (lambda: lp.predict_next(FILES / "quarter_million.csv", as_is=True), "6.00084 6.12978"),
        (lambda: lp.predict_process(FILES / "repair_log.csv"), "702.303 1418.20"),
        (lambda: lp.predict_process([130, 180, 110, 85, 55], gaps=True, stop_time=700), "702.303 1418.20"),
    ],
)
def test_worked_predictions(predict, expected):
    assert_digits(ends(predict()[0]), expected)


@pytest.mark.parametrize(
    ("data", "dist", "quantity", "estimate", "limits"),
    [
        (THIRTEEN, "weibull", "shape", "1.417457", "0.661561 2.11203"),
        (THIRTEEN, "weibull", "scale", "2.273151", "1.43473 4.55311"),
        (THIRTEEN, "weibull", "life", None, "0.0762154 0.912257"),
        (THIRTEEN, "weibull", "reliability", None, "0.489800 0.882232"),
        (THIRTEEN, "weibull", "mean", None, "1.41206 5.09355"),
        (THIRTEEN, "lognormal", "sigma", "0.938356", "0.671229 1.87687"),
        (THIRTEEN, "lognormal", "life", None, "0.131517 0.827876"),
        (THIRTEEN, "lognormal", "mean", None, "1.50131 13.8222"),
        (THIRTEEN, "loglogistic", "shape", "1.871098", "0.898252 2.81534"),
        (THIRTEEN, "loglogistic", "scale", "1.650620", None),
        (FILES / "withdrawals.csv", "weibull", "shape", "1.206911", "0.327949 1.98554"),
        (FILES / "withdrawals.csv", "weibull", "scale", "148.2879", None),
        (FILES / "readouts.csv", "weibull", "shape", "1.149868", None),
        (FILES / "readouts.csv", "weibull", "scale", "779.117", None),
        (FILES / "readouts.csv", "weibull", "life", None, "23.0224 214.171"),
    ],
)
def test_worked_estimates(data, dist, quantity, estimate, limits):
    row = row_of(lp.estimate(data, dist=dist, at=1), quantity)
    if estimate:
        assert_digits([row.estimate], estimate)
    if limits:
        assert_digits(ends(row), limits)


def test_a_missing_limit_is_explained():
    found = lp.estimate(THIRTEEN, dist="loglogistic")
    assert_digits([row_of(found, "mean").lower], "1.63335")
    assert row_of(found, "mean").upper is None and "no upper limit" in found.notes[-1]


@pytest.mark.parametrize("case", HARD_CASES, ids=lambda case: f"{case['name']}, {case['dist']}")
def test_hard_cases_are_within_1e_6_of_high_precision(case):
    test, dist, truth = of_bounds(case["records"]), case["dist"], case["limits"]
    first, second, mean, life, reliability = lp.estimate(
        test, share=0.1, at=truth["reliability"]["at"], dist=dist
    )
    shape, scale = ends(first), ends(second)
    if dist == "lognormal":
        shape, scale = [1 / second.upper, 1 / second.lower], np.exp(ends(first))
    found = {
        "shape": shape,
        "scale": scale,
        "mean": ends(mean),
        "life": ends(life),
        "reliability": ends(reliability),
    }
    found["new"] = ends(lp.predict_new(test, future_n=10, j=3, dist=dist)[0])
    for name, limits in found.items():
        expected = np.array(truth[name]["limits"] if isinstance(truth[name], dict) else truth[name], float)
        common = 1e8 if "1e8" in case["name"] and name not in ("shape", "reliability") else 0
        np.testing.assert_allclose(
            np.array(limits, float) - common, expected - common, rtol=1e-6, err_msg=name
        )
    if "next" in truth:
        waits = ends(
            lp.predict_next(
                test, j=test.failures + 1, dist=dist, pivotal="conditional", running="last", from_now=True
            )[0]
        )
        np.testing.assert_allclose(
            waits,
            np.subtract(truth["next"]["limits"], truth["next"]["age"]),
            rtol=1e-6,
            atol=1e-12 * truth["next"]["age"],
        )


@pytest.mark.parametrize(("n", "level"), [(2, 0.95), (5, 0.9999), (40, 0.8), (3000, 0.95)])
def test_a_complete_normal_sample_has_the_t_and_chi_square_limits(n, level):
    x, p = np.random.default_rng(n).normal(5, 2, n), np.array([1 - level, 1 + level]) / 2
    mean, sd = x.mean(), x.std(ddof=1)
    for dist, data, back in ("lognormal", np.exp(x), np.log), ("normal", x, np.asarray):
        mu, sigma, _, life = lp.estimate(data, share=0.1, dist=dist, level=level)
        factor = stats.nct.ppf(p, n - 1, stats.norm.ppf(0.1) * np.sqrt(n)) / np.sqrt(n)
        np.testing.assert_allclose(ends(mu), mean + sd * stats.t.ppf(p, n - 1) / np.sqrt(n), rtol=1e-7)
        np.testing.assert_allclose(ends(sigma), sd * np.sqrt((n - 1) / stats.chi2.isf(p, n - 1)), rtol=1e-7)
        np.testing.assert_allclose(back(ends(life)), mean + sd * factor, rtol=1e-7)


@pytest.mark.parametrize(("k", "shape"), [(1, 1), (4, 1), (10, 2.5)])
def test_a_known_shape_has_the_chi_square_limits(k, shape):
    times = np.array(COMPONENTS[:k])
    total, asked = (
        (times**shape).sum() + (13 - k) * times[-1] ** shape,
        {"shape": shape} if shape != 1 else {"dist": "exponential"},
    )
    scale = row_of(lp.estimate(times, 13, **asked), "scale")
    np.testing.assert_allclose(
        ends(scale), (2 * total / stats.chi2.isf([0.025, 0.975], 2 * k)) ** (1 / shape), rtol=1e-7
    )
    general, lawless = (
        lp.predict_next(times, 13, shape=shape),
        lp.predict_next(times**shape, 13, dist="exponential"),
    )
    np.testing.assert_allclose(np.array([*map(ends, general)]) ** shape, [*map(ends, lawless)], rtol=1e-7)


def test_no_failure_gives_the_limits_of_a_demonstration_test():
    test = lp.life_test([1500, 900], False, [12, 3], running=True)
    found = lp.estimate(test, at=1000, shape=2, level=0.9, side="lower")
    assert found[-1].lower == pytest.approx(0.1 ** (1000**2 / (12 * 1500**2 + 3 * 900**2)), rel=1e-7)
    assert all(row.upper is None for row in lp.estimate(test, shape=2)) and found[1].estimate is None
    [first] = lp.predict_new(test, future_n=1, dist="exponential")
    assert ends(first) == [pytest.approx(20_700 * 0.025 / 0.975), None]
    assert lp.predict_count(test, within=100, shape=2)[0].lower == 0


@pytest.mark.parametrize("seed", range(6))
def test_life_and_reliability_are_inverses_and_the_fit_is_scipys(seed):
    rng, dist = np.random.default_rng(seed), DISTS[seed % 3]
    lives, ages, share = (
        50 * rng.weibull(rng.uniform(0.5, 4), 25),
        rng.uniform(20, 90, 25),
        rng.uniform(0.01, 0.9),
    )
    early, middle = lives < 15, (lives > 30) & (lives < 40)
    rest = ~early & ~middle
    data = stats.CensoredData(
        lives[rest & (lives < ages)],
        left=[15] * early.sum(),
        right=ages[rest & (lives >= ages)],
        interval=np.tile([30, 40], (middle.sum(), 1)),
    )
    found = lp.estimate(data, share=share, dist=dist)
    at_lower, at_upper = lp.estimate(data, share=[], at=ends(found[-1]), dist=dist)[-2:]
    assert [at_lower.lower, at_upper.upper] == pytest.approx([1 - share] * 2, rel=1e-7)
    family = {"weibull": stats.weibull_min, "lognormal": stats.lognorm, "loglogistic": stats.fisk}[dist]
    with np.errstate(all="ignore"):
        shape, _, scale = family.fit(data, floc=0)
    ours = (
        (found[1].estimate, np.exp(found[0].estimate))
        if dist == "lognormal"
        else (found[0].estimate, found[1].estimate)
    )
    assert ours == pytest.approx((shape, scale), rel=1e-3)
    assert found.log_likelihood >= -family._penalized_nnlf((shape, 0, scale), data) - 1e-9
    assert found.log_likelihood == pytest.approx(-family._penalized_nnlf((ours[0], 0, ours[1]), data))


@pytest.mark.parametrize("dist", DISTS)
def test_counts_and_waits_at_mixed_ages_match_the_twin(dist):
    twin, records = twin_of(PUMPS, dist), PUMPS.records
    fleet = list(zip(records.lower[records.survived], records.count[records.survived], strict=True))
    for horizon in (300, 6000):
        cdf = twin.count_cdf(fleet, horizon)
        for level in (0.5, 0.95):
            [count] = lp.predict_count(PUMPS, within=horizon, dist=dist, level=level)
            assert ends(count) == [np.argmax(cdf > (1 - level) / 2), np.argmax(cdf >= (1 + level) / 2)]
    found = lp.predict_next(PUMPS, j=12, dist=dist)
    assert found.from_now and not found.is_exact and found[0].source == "approximate"
    assert [1 - twin.count_cdf(fleet, wait)[3] for wait in ends(found[0])] == pytest.approx(
        [0.025, 0.975], rel=1e-6
    )


def test_waves_give_the_convolution_of_binomials():
    rng = np.random.default_rng(0)
    for units in ([1, 1, 1], [3, 40, 7], [900, 20_000]):
        for chances in rng.uniform(0, 1, (5, len(units))) ** rng.choice([0.1, 1, 8], (5, 1)):
            pmf = reduce(
                np.convolve,
                [stats.binom.pmf(range(m + 1), m, p) for m, p in zip(units, chances, strict=True)],
            )
            j = np.arange(1.0, len(pmf))
            found = at_least(j, np.tile(-np.log1p(-chances)[:, None], len(j)), np.array(units, float))
            np.testing.assert_allclose(found, pmf[::-1].cumsum()[::-1][1:], atol=1e-11)


@pytest.mark.filterwarnings("ignore:.*look rounded")
def test_a_count_far_beyond_the_failures_has_the_negative_binomials_limits():
    """With a known shape of 1 and small chances, the count is a gamma mixture of Poissons."""
    test = lp.life_test([0.5, 1, 1, 1 - 1e-9], [1, 1, 0, 0], [4, 1, 4 * 10**8, 10**8], running=True)
    [count] = lp.predict_count(test, within=1000, dist="exponential", as_is=True)
    assert ends(count) == pytest.approx(stats.nbinom.ppf([0.025, 0.975], 5.1, 1 / 1001), rel=1e-3)
    assert count.expected == pytest.approx(5000, rel=1e-4)


def test_thinning_crowded_records_changes_nothing(monkeypatch):
    rng = np.random.default_rng(1)
    lives, ages = 100 * rng.weibull(2, 300), rng.uniform(1, 60, 300)
    test = lp.life_test(np.minimum(lives, ages), lives < ages, running=True)

    def answers():
        rows = [*lp.estimate(test, dist="loglogistic"), *lp.predict_next(test, j=test.failures + 2)]
        return [*map(ends, [*rows, *lp.predict_count(test, within=50)])]

    thinned = answers()
    monkeypatch.setattr("lifepivot.inference.posterior.rules._GAUSS_POINTS", 1000)
    np.testing.assert_allclose(thinned, answers(), rtol=1e-7)


def test_pooling_two_tests_is_one_test_of_both():
    present, past = lp.life_test([5, 30], [1, 0], [1, 4]), of_bounds([(0, 10, 2), (10, 20, 3), (20, None, 6)])
    both = of_bounds([(5, 5, 1), (30, None, 4), (0, 10, 2), (10, 20, 3), (20, None, 6)])
    assert ends(lp.predict_next(present, past=past, dist="lognormal")[0]) == pytest.approx(
        ends(lp.predict_next(both, running="last", dist="lognormal")[0])
    )


@pytest.mark.parametrize("pivotal", ["conditional", "ua"])
def test_from_now_takes_off_the_age(pivotal):
    ages, waits = (lp.predict_next(THIRTEEN, pivotal=pivotal, from_now=flag) for flag in (False, True))
    np.testing.assert_allclose([*map(ends, waits)], np.subtract([*map(ends, ages)], 3))
    assert "from now" in waits.quantity


def test_another_distribution_is_named_only_when_it_fits_much_better():
    lives = np.random.default_rng(0).lognormal(0, 1, 200)
    assert any('dist="lognormal" fits much better' in note for note in lp.estimate(lives).notes)
    assert not any("better" in note for note in lp.estimate(lives, dist="lognormal").notes)


def test_staggered_limits_and_the_test_of_fit_hold_their_rates():
    rng, below, above, doubted = np.random.default_rng(0), [], [], []
    for _ in range(400):
        lives, ages = rng.weibull(1.5, 60), rng.uniform(0.05, 0.8, 60)
        test = lp.life_test(np.minimum(lives, ages), lives < ages)
        [limits], truth = lp.predict_new(test, future_n=5, level=0.6), rng.weibull(1.5, 5).min()
        below.append(truth < limits.lower)
        above.append(truth > limits.upper)
        doubted.append(p_value_of(test, Model.asked("weibull")) < 0.2)
    assert np.abs(np.mean([below, above, doubted], axis=1) - 0.2).max() < 4 * np.sqrt(0.2 * 0.8 / 400)
    assert "no test of fit was made" in lp.estimate(FILES / "readouts.csv").notes[0]


UNSETTLED = lp.life_test([10, 20, 15, 30], [1, 1, 0, 0])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lp.estimate([5], 9, stop_time=20), "value 1: too few failures.*shape="),
        (lambda: lp.estimate(lp.life_test([5], False)), "no failure.*shape="),
        (
            lambda: lp.estimate(of_bounds([(10, 20, 5), (20, None, 3)])),
            "row 1: all 5 failures lie in one interval",
        ),
        (lambda: lp.estimate(of_bounds([(0, 20, 5), (10, None, 3)])), "in one interval, or at one instant"),
        (
            lambda: lp.estimate(of_bounds([(0, 5, 5), (5, None, 3), (0, 9, 1), (9, None, 9)])),
            "inspected late",
        ),
        (lambda: lp.estimate(of_bounds([(0, 5, 5)]), shape=2), "no unit is known to have lasted"),
        (lambda: lp.estimate(lp.life_test([5], False), shape=2, side="upper"), "use side=.lower"),
        (lambda: lp.estimate(THIRTEEN, shape=2, dist="lognormal"), "known Weibull shape"),
        (lambda: lp.estimate(THIRTEEN, shape=0), "must be a positive number"),
        (lambda: lp.estimate(THIRTEEN, share=10), "write 0.1"),
        (lambda: lp.estimate(THIRTEEN, at=0), "must be a positive number"),
        (lambda: lp.estimate(lp.life_test([1, 2, -3], [1, 1, 0])), "value 3: a time must be positive"),
        (lambda: lp.estimate(FILES / "repair_log.csv"), "use `predict_process`"),
        (lambda: lp.predict_count(THIRTEEN, within=-1), "must be a positive number"),
        (lambda: lp.predict_count(COMPONENTS, within=1), "no unit is running"),
        (
            lambda: lp.predict_count(lp.read_life_test(FILES / "modes.csv", mode="Wear"), within=1),
            "no unit is running",
        ),
        (lambda: lp.predict_count(UNSETTLED, within=1), "running=.all.*running=.last"),
        (lambda: lp.predict_next(UNSETTLED, running="last", j=4), "at most 3"),
        (lambda: lp.predict_next(PUMPS, pivotal="ua"), "use pivotal=.conditional"),
        (lambda: lp.predict_next(PUMPS, dist="exponential", pivotal="lawless"), "leave out pivotal="),
        (lambda: lp.predict_wait(PUMPS), "use `predict_next"),
        (lambda: lp.predict_range(PUMPS, future_n=3), "use `predict_new`"),
        (lambda: lp.predict_process([1, 5, 9], stop_time=7), "before its last failure"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(lp.LifepivotError, match=message):
        call()


def test_doubts_about_what_was_meant_are_raised():
    with pytest.warns(lp.LifepivotWarning, match="give level=0.95"):
        lp.predict_next(THIRTEEN, level=0.05)
    with pytest.raises(lp.LifepivotError, match="gaps=True"):
        lp.predict_process(FILES / "times_between_repairs.txt")
    unsorted = lp.predict_process(FILES / "times_between_repairs.txt", as_is=True)
    assert unsorted.rows() == lp.predict_process([55, 85, 110, 130, 140, 180]).rows()
