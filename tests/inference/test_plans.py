"""Plans of tests, the handbook's limits, and limits for several samples."""

import json

import numpy as np
import pytest
from conftest import COMPONENTS, FILES, ROOT, assert_digits
from scipy import stats

import lifepivot as lp

pytestmark = pytest.mark.filterwarnings("ignore:.*contradict:lifepivot.LifepivotWarning")

CLAIM = {"reliability": 0.9, "at": 100}


def test_worked_demonstrations():
    assert [row.n for row in lp.plan_demonstration(**CLAIM, shape=1.5, test_time=48)] == [86, 136, 181]
    assert_digits([lp.plan_demonstration(**CLAIM, shape=1.5, n=20)[0].test_time], "126.43")
    assert lp.plan_demonstration(**CLAIM, level=0.9)["failures", 0].n == 22
    assert [lp.plan_demonstration(**CLAIM, level=0.9, shape=b, test_time=150)[0].n for b in (2, 3)] == [10, 7]
    assert lp.plan_demonstration(reliability=0.5, at=1, level=0.75)[0].n == 2  # met exactly


@pytest.mark.parametrize("seed", range(10))
def test_a_demonstration_is_the_least_that_the_binomial_allows(seed):
    rng = np.random.default_rng(seed)
    reliability, level = 1 - 10 ** rng.uniform([-6, -3], -0.4)
    shape, stretch = rng.uniform(0.5, 3, 2)
    claim = {"reliability": reliability, "at": 7, "level": level, "shape": shape, "failures": [0, 1, 30]}
    for row in lp.plan_demonstration(**claim, test_time=7 * stretch, true_life=21):
        chance = 1 - reliability ** (stretch**shape)
        assert (
            stats.binom.cdf(row.failures, row.n, chance)
            <= 1 - level
            < stats.binom.cdf(row.failures, row.n - 1, chance)
        )
        good = 1 - reliability ** ((stretch / 3) ** shape)
        assert row.pass_chance == pytest.approx(stats.binom.cdf(row.failures, row.n, good), rel=1e-6)
    for row in lp.plan_demonstration(**claim, n=40):
        chance = 1 - reliability ** ((row.test_time / 7) ** shape)
        assert stats.binom.cdf(row.failures, 40, chance) == pytest.approx(1 - level, rel=1e-6)


@pytest.mark.parametrize("given", ["--n 20", "--test-time 48"])
def test_a_passed_demonstration_shows_what_was_planned(cli, tmp_path, given):
    printed = cli(f"plan demonstration --reliability 0.9 --at 100 --shape 1.5 --failures 0 {given}").stdout
    _, n, test_time = printed.splitlines()[-1].split()
    (tmp_path / "d.csv").write_text(f"Hours,Status,Count\n{test_time},S,{n}\n")
    rows = json.loads(
        cli("estimate d.csv --shape 1.5 --at 100 --side lower --conservative --format json").stdout
    )
    assert 0.9 <= rows[-1]["lower"] < 0.9 + (1e-6 if "--n" in given else 2e-3)


@pytest.mark.parametrize(
    ("n", "k", "expected"),
    [(20, 20, [2.973, 2.062, 1838.3]), (20, 8, [4.234, 4.267, 688.02]), (50, 10, [2.425, 3.699, 461.84])],
)
def test_worked_precisions(n, k, expected):
    [row] = lp.plan_precision(shape=2, n=n, k=k, scale=1000)
    assert [row.life_ratio, row.shape_ratio] == pytest.approx(expected[:2], rel=0.009)  # 3 standard errors
    assert row.duration == pytest.approx(expected[2], rel=3e-5)


def test_the_planned_precision_is_what_tests_give():
    [row] = lp.plan_precision(shape=2, n=20, k=8, scale=1000)
    tests = 1000 * np.sort(np.random.default_rng(5).weibull(2, (300, 20)))[:, :8]
    lives = [lp.fit(times, n=20).life(0.1) for times in tests]
    for share in (
        np.mean([life.upper / life.lower < row.life_ratio for life in lives]),
        np.mean(tests[:, -1] < row.duration),
    ):
        assert abs(share - 0.5) < 3.5 * 0.5 / len(tests) ** 0.5


@pytest.mark.parametrize("n", [None, 25])
def test_the_least_test_for_a_ratio(n):
    [row] = lp.plan_precision(shape=2, n=n, ratio=3.2)
    [one_fewer] = lp.plan_precision(shape=2, n=n or row.n - 1, k=row.k - 1)
    assert row.life_ratio <= 3.2 < one_fewer.life_ratio
    assert row.n == (n or row.k) and row.duration is None


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("demonstration --reliability 0.9 --at 100 --level 95", "for 95%, write 0.95"),
        ("demonstration --reliability 90 --at 100", "for 90%, write 0.9"),
        ("demonstration --reliability 1 --at 100", "between 0 and 1"),
        ("demonstration --reliability 0.9 --at 100 --test-time 48", "--shape"),
        ("demonstration --reliability 0.9 --at 100 --n 20", "--shape"),
        ("demonstration --reliability 0.9 --at 100 --shape 2 --n 2 --failures 2", "always passed"),
        ("demonstration --reliability 0.9 --at 100 --shape 2 --n 2 --test-time 5", "not both"),
        ("demonstration --reliability 0.9 --at 100 --shape 9 --test-time 1", "no test can show that"),
        ("precision --shape 2 --n 20 --level 95", "for 95%, write 0.95"),
        ("precision --shape 2 --n 20 --ratio 2", "even if all of them fail it is 2.98"),
        ("precision --shape 2 --ratio 0.2", "--ratio 1.2"),
        ("precision --shape 2 --n 5 --k 6", "more failures than"),
        ("precision --shape 2 --n 5 --k 1", "at least 2"),
        ("precision --shape 2", "--n"),
    ],
)
def test_refusals(cli, line, message):
    result = cli(f"plan {line}")
    assert result.exit_code == 1 and message in result.stderr


def test_each_plan_has_a_plot():
    [axes] = lp.plot_plan(lp.plan_demonstration(**CLAIM, shape=1.5, test_time=48)).axes
    units, times = axes.lines[0].get_data()
    assert np.interp(20, units, times) > 48 > np.interp(86, units, times)
    [axes] = lp.plot_plan(lp.plan_precision(shape=2, n=20, k=8)).axes
    failures, ratios = axes.lines[0].get_data()
    assert 8 in failures and (np.diff(ratios) < 0).all()


def test_the_handbooks_limit():
    asked = {"dist": "exponential", "level": 0.9, "side": "lower"}
    usual = lp.estimate(FILES / "mtbf.csv", conservative=False, **asked)
    handbook = lp.estimate(FILES / "mtbf.csv", **asked)
    assert round(usual["mean"].lower, -3) == 433_000
    assert round(handbook["mean"].lower) == 375_381


def test_conservative_limits_are_those_of_chi_squared():
    found = lp.estimate([30, 70, 90], n=10, stop_time=100, shape=2, at=50, conservative=True)
    total = 30**2 + 70**2 + 90**2 + 7 * 100**2
    scales = (2 * total / stats.chi2.ppf([0.975, 0.025], [8, 6])) ** 0.5
    expected = {
        "scale": scales,
        "mean": scales * np.pi**0.5 / 2,
        ("life", 0.5): scales * np.log(2) ** 0.5,
        "reliability": np.exp(-((50 / scales) ** 2)),
    }
    for name, limits in expected.items():
        assert [found[name].lower, found[name].upper] == pytest.approx(limits)


def test_a_test_that_ended_at_a_failure_needs_no_caution():
    usual, handbook = (
        lp.estimate([30, 70, 90], n=10, shape=2, conservative=each)["scale"] for each in (False, True)
    )
    assert [handbook.lower, handbook.upper] == pytest.approx([usual.lower, usual.upper])


def test_the_handbooks_limit_at_a_use_condition():
    test = lp.life_test(lower=[1000] * 4, upper=[np.inf] * 4, columns={"Volts": [10, 10, 20, 20]})
    model = lp.fit(test, dist="exponential", stress={"Volts": "power"}, use={"Volts": 5}, slope={"Volts": -2})
    found = model.estimate(level=0.6, side="lower", conservative=True)
    assert found["mean"].lower == pytest.approx(2 * (2000 * 4 + 2000 * 16) / stats.chi2.ppf(0.6, 2))


def test_the_handbook_needs_a_shape():
    with pytest.raises(lp.LifepivotError, match="needs a known shape"):
        lp.estimate(COMPONENTS, n=13, conservative=True)


def test_the_handbook_takes_the_cautious_end_of_an_interval():
    test = lp.life_test(lower=[0, 500, 1000], upper=[500, 1000, None], counts=[1, 1, 229])
    mean = lp.estimate(test, dist="exponential", conservative=True)["mean"]
    expected = 2 * np.array([229_500, 230_500]) / stats.chi2.ppf([0.975, 0.025], [6, 4])
    assert [mean.lower, mean.upper] == pytest.approx(expected)


def test_worked_limits_for_several_samples():
    """The factor for one sample is in the manual of the EnvStats package."""
    values = np.array([3.1, 4.7, 2.2, 5.9, 4.1, 3.3, 6.4, 2.8])
    uppers = [
        lp.predict_new(values, dist="normal", future_n=3, side="upper", samples=k)[0].upper for k in (1, 10)
    ]
    assert_digits((uppers - values.mean()) / values.std(ddof=1), "0.512309 1.363002")
    [upper], [both] = (
        lp.predict_new(COMPONENTS, 13, future_n=4, j=2, samples=12, side=side) for side in ("upper", "two")
    )
    assert_digits([upper.upper, both.lower, both.upper], "6.34326 0.0388757 7.71205")


@pytest.mark.parametrize("asked", [{}, {"dist": "exponential"}, {"dist": "lognormal", "stop_time": 3.5}])
def test_the_extremes_of_several_samples_are_those_of_one_large_one(asked):
    model = lp.fit(COMPONENTS, 13, **asked)
    assert model.predict_new(future_n=5, samples=40, side="lower")[0].lower == pytest.approx(
        model.predict_new(future_n=200, side="lower")[0].lower, rel=1e-6
    )
    [singles] = model.predict_new(future_n=5, j=5, samples=40, side="upper")
    assert singles.upper == pytest.approx(
        model.predict_new(future_n=200, j=200, side="upper")[0].upper, rel=1e-6
    )


def test_limits_for_several_samples_hold_their_level():
    """Given each test's limits, the chance that they hold is known, which leaves little noise."""
    chances = []
    for times in np.sort(np.random.default_rng(6).weibull(1.5, (120, 12)))[:, :6]:
        [row] = lp.predict_new(times, 12, future_n=4, j=2, samples=5, level=0.8)
        by_lower, by_upper = stats.beta.cdf(stats.weibull_min.cdf([row.lower, row.upper], 1.5), 2, 3)
        chances.append((by_upper - by_lower) ** 5)
    assert abs(np.mean(chances) - 0.8) < 3.5 * stats.sem(chances)


def test_several_large_samples_at_a_use_condition():
    model = lp.fit(ROOT / "examples/capacitors.csv", stress={"Celsius": "arrhenius"}, use={"Celsius": 55})
    [one], [several] = (model.predict_new(future_n=100_000, j=10_000, samples=count) for count in (1, 20))
    life = model.life(0.1)
    assert several.lower < one.lower < life.lower < life.upper < one.upper < several.upper
    assert [several.lower, several.upper] == pytest.approx([life.lower, life.upper], rel=0.02)
