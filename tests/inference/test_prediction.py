import naive
import numpy as np
import pandas as pd
import pytest
from conftest import COMPONENTS, WEIBULL
from scipy import stats

import lifepivot as lp
from lifepivot.inference.posterior.checks import misfit, ranks_in

FLUID = [None, None, 41, 87, 93, None, 116]
LAWLESS_LOGS = [None, None, -2.02, -1.66, -1.36, -1.15, None, None, -0.61, -0.45]
# Lieblein and Zelen (1956): millions of revolutions to failure of 23 ball bearings.
BEARINGS = [17.88, 28.92, 33, 41.52, 42.12, 45.6, 48.4, 51.84, 51.96, 54.12, 55.56, 67.8, 68.64, 68.64, 68.88]
BEARINGS += [84.12, 93.12, 98.64, 105.12, 105.84, 127.92, 128.04, 173.4]
AGES = [4.3, 4.4, 10.2, 23.5, 23.8, 26.4, 74.0, 77.1, 92.1, 197.2]
TRANSISTORS = [7, 9, 9, 10, 13, 14, 16, 17, 19, 25]

ignore_misfit = pytest.mark.filterwarnings("ignore::lifepivot.LifepivotWarning")


def limits(prediction):
    return [end for interval in prediction for end in (interval.lower, interval.upper) if end is not None]


@pytest.mark.parametrize(
    ("predict", "data", "options", "expected"),
    [  # The papers' examples, corrected as in docs/errata.md; the last three are in no paper.
        (lp.predict_next, COMPONENTS, {"n": 13, "j": [11, 12], "side": "upper"}, "5.27303 8.02461"),
        (lp.predict_wait, FLUID, {"n": 12, "j": 8}, "0.768208 147.2200"),
        (lp.predict_next, FLUID, {"n": 12, "j": 12, "dist": "exponential"}, "202.2865 1285.663"),
        (
            lp.predict_next,
            [30, 90, 120, 170],
            {"n": 10, "j": [5, 10], "dist": "exponential", "side": "upper"},
            "435.680 3170.40",
        ),
        (
            lp.predict_range,
            TRANSISTORS,
            {"future_n": 15, "level": 0.9},
            f"{18 * 0.4647966:.5f} {18 * 3.0102869:.4f}",
        ),
        (
            lp.predict_wait,
            [None] * 3 + [10, 13],
            {"n": 15, "j": 10, "pivotal": "wait-ratio", "level": 0.9, "side": "upper"},
            "49.500000",
        ),
        (
            lp.predict_new,
            [1000, 3750],
            {"n": 5, "future_n": 4, "k_out_of": 2, "dist": "exponential", "level": 0.9},
            "1858.36 53693.8",
        ),
        (lp.predict_process, AGES, {"level": 0.9, "side": "lower"}, "201.786"),
        (
            lp.predict_new,
            BEARINGS,
            {"future_n": 100, "j": [1, 5], "level": 0.9, "side": "lower"},
            "2.08208 10.3494",
        ),
        (
            lp.predict_next,
            [0.31, 0.74, 1.10],
            {"n": 8, "j": 5, "past": COMPONENTS, "past_n": 13, "side": "upper"},
            "3.42488",
        ),
        (
            lp.predict_inspections,
            COMPONENTS,
            {"n": 13, "future_n": 5, "count": 3},
            "0.0342652 0.0742544 0.114341",
        ),
    ],
)
def test_worked_values_to_their_digits(predict, data, options, expected):
    pairs = zip(limits(predict(data, **options)), expected.split(), strict=True)
    assert " ".join(f"{value:.{len(text.split('.')[1])}f}" for value, text in pairs) == expected


@pytest.mark.parametrize(
    ("logs", "n", "level", "expected"),
    [  # Chiu et al. (2006), Examples 1 and 2, corrected
        (np.log(COMPONENTS), 13, 0.9, [1.577, 1.571, 1.610, 1.597, 1.535]),
        (LAWLESS_LOGS, 20, 0.95, [0.119, 0.096, 0.229, 0.125, 0.061]),
    ],
)
@pytest.mark.parametrize("seed", [None, 3])
def test_worked_values_of_the_five_pivotals(logs, n, level, expected, seed):
    found = lp.predict_next(
        logs, n, j=11, dist="extreme-value", pivotal="all", level=level, side="upper", seed=seed
    )
    assert [interval.pivotal for interval in found][-5:] == WEIBULL
    for interval, value in zip(found[-5:], expected, strict=True):
        assert abs(interval.upper - value) < 0.0005 + 4 * interval.upper_se
        assert interval.source == ("table" if seed is None else "qmc")


@ignore_misfit
@pytest.mark.parametrize(
    ("times", "n", "j", "level"),
    [
        ([3.0, 7.0], 6, 3, 0.95),
        ([3.0, 3.1], 30, 30, 0.99),
        ([12.0, 31, 44, 70, 95], 105, 6, 0.95),
        ([12.0, 31, 44, 70, 95], 105, 60, 0.9),
        (COMPONENTS, 400, 40, 0.95),
        (np.sort(np.random.default_rng(0).weibull(2, 400))[:39].tolist(), 400, 40, 0.95),
        ([1e-3, 0.2, 7, 300, 1e4], 9, 8, 0.95),
        ([1.001, 1.002, 1.004, 1.005, 1.008], 9, 9, 1 - 1e-6),
    ],
)
@pytest.mark.parametrize("new", [False, True])
def test_conditional_limits_are_within_1e_6_of_high_precision(times, n, j, level, new):
    if new:
        [found], question = lp.predict_new(times, n, future_n=n, j=j, level=level), (n, None, j)
    else:
        [found], question = (
            lp.predict_next(times, n, j=j, level=level),
            (n - len(times), times[-1], j - len(times)),
        )
    samples = [(times, n - len(times))]
    for limit, survival in (found.lower, (1 + level) / 2), (found.upper, (1 - level) / 2):
        # The limit is to be within 1e-6, or closer where the times themselves are close.
        step = 1e-6 * min(1, np.log(times[-1] / times[0]))
        earlier, later = (
            naive.conditional_survival(samples, *question, limit * (1 + s)) for s in (-step, step)
        )
        assert earlier > survival > later


def test_a_rank_gets_the_same_limits_alone_or_with_the_rest():
    together = lp.predict_next(COMPONENTS, 60)
    assert [interval.j for interval in together] == list(range(11, 61))
    for j in (11, 25, 60):
        assert limits(lp.predict_next(COMPONENTS, 60, j=j)) == pytest.approx(
            limits([together[j - 11]]), rel=1e-8
        )


METHODS = {
    "conditional": lambda x: lp.predict_next(x, 13),
    "all": lambda x: lp.predict_next(x, 13, pivotal="all"),
    "exponential": lambda x: lp.predict_next(x, 13, dist="exponential", pivotal="all"),
    "past": lambda x: lp.predict_next(x[:1], 4, past=x, past_n=13),
    "new": lambda x: lp.predict_new(x, 13, future_n=9, j=3),
    "inspections": lambda x: lp.predict_inspections(x, 13, future_n=9),
    "wait": lambda x: lp.predict_wait(x, 13, pivotal="all"),
    "range": lambda x: lp.predict_range(x, future_n=4),
    "process": lp.predict_process,
}


@ignore_misfit
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("factor", [1e12, 1e-12])
def test_limits_scale_with_the_times(method, factor):
    plain, scaled = (limits(METHODS[method](np.multiply(COMPONENTS, each))) for each in (1, factor))
    np.testing.assert_allclose(scaled, np.multiply(plain, factor), rtol=1e-9)


def gapped(x):
    return [None, *x[1:4], None, *x[5:7]]


# name: (Weibull shape, from two ordered samples of 10 to a prediction and the value that it should hold)
EXPERIMENTS = {
    "conditional": (2.5, lambda x, y, **o: (lp.predict_next(x[:4], 10, j=7, **o), x[6])),
    "pooled": (0.6, lambda x, y, **o: (lp.predict_next(x[:1], 10, j=4, past=y[:5], past_n=10, **o), x[3])),
    "new": (2.5, lambda x, y, **o: (lp.predict_new(x[:4], 10, future_n=10, j=3, **o), y[2])),
    **{
        name: (
            0.7,
            lambda x, y, name=name, **o: (lp.predict_next(gapped(x), 10, j=9, pivotal=name, **o), x[8]),
        )
        for name in WEIBULL
    },
    "lawless": (1, lambda x, y, **o: (lp.predict_next(x[:3], 10, j=8, dist="exponential", **o), x[7])),
    "lawless, pooled": (
        1,
        lambda x, y, **o: (lp.predict_next(x[:1], 10, j=8, dist="exponential", past=y, **o), x[7]),
    ),
    "gwme-order": (1, lambda x, y, **o: (lp.predict_next(gapped(x), 10, j=9, dist="exponential", **o), x[8])),
    "new-sample": (
        1,
        lambda x, y, **o: (lp.predict_new(x[:3], 10, future_n=10, j=6, dist="exponential", **o), y[5]),
    ),
    "gwme-wait": (1, lambda x, y, **o: (lp.predict_wait(gapped(x), 10, j=9, **o), x[8] - x[7])),
    "wait-ratio": (
        1,
        lambda x, y, **o: (lp.predict_wait(x[:3] + 50, 10, j=9, pivotal="wait-ratio", **o), x[8] - x[7]),
    ),
    "range": (1, lambda x, y, **o: (lp.predict_range(x + 50, future_n=10, **o), np.ptp(y))),
    "scale-ratio": (1, lambda x, y, **o: (lp.predict_scale_ratio(3 * x, y[6:] - y[5], **o), 3)),
}


@pytest.fixture
def no_fit_test(monkeypatch):
    monkeypatch.setattr("lifepivot.inference.posterior.checks.misfit", lambda *_, **__: 1.0)
    monkeypatch.setattr("lifepivot.inference.questions.process.misfit", lambda *_, **__: 1.0)


def assert_rate(hits, rate):
    assert abs(np.mean(hits) - rate) < 4 * np.sqrt(rate * (1 - rate) / len(hits))


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_each_tail_has_its_stated_coverage(name, no_fit_test):
    (shape, experiment), rng = EXPERIMENTS[name], np.random.default_rng(list(EXPERIMENTS).index(name))
    trials = [
        experiment(*np.sort(rng.uniform(1, 99) * rng.weibull(shape, (2, 10))), level=0.6) for _ in range(600)
    ]
    assert_rate([truth < prediction[0].lower for prediction, truth in trials], 0.2)
    assert_rate([truth > prediction[0].upper for prediction, truth in trials], 0.2)


def test_the_process_and_inspections_have_their_stated_coverage(no_fit_test):
    rng = np.random.default_rng(99)
    systems = 7 * rng.standard_exponential((600, 8)).cumsum(axis=1) ** (1 / 0.6)
    intervals = [lp.predict_process(ages[:5], j=8, level=0.6)[0] for ages in systems]
    assert_rate(systems[:, 7] < [each.lower for each in intervals], 0.2)
    assert_rate(systems[:, 7] > [each.upper for each in intervals], 0.2)
    schedules = np.array(
        [
            limits(lp.predict_inspections(rng.weibull(3, 6), future_n=4, count=2, level=0.7))
            for _ in range(600)
        ]
    )
    first_failures = rng.weibull(3, (600, 4)).min(axis=1)
    assert_rate(first_failures > schedules[:, 0], 0.7)
    assert_rate(first_failures > schedules[:, 1], 0.49)


def test_the_fit_test_has_its_size_and_warns_of_plain_contradiction():
    scheme, logs = lp.Scheme(20, 2, 4, 2, 6), naive.weibull_logs(20, 400, 0)
    observed = logs[:, np.array(scheme.ranks) - 1]
    assert_rate([misfit(ranks_in(scheme, x), np.log) < 0.2 for x in observed], 0.2)
    assert_rate([misfit(ranks_in(scheme, np.exp(1.7 * x)), from_zero=True) < 0.2 for x in observed], 0.2)
    with pytest.warns(lp.LifepivotWarning, match="contradict an exponential"):
        lp.predict_next([100, 101, 103, 104, 106, 109], 10, dist="exponential")
    with pytest.warns(lp.LifepivotWarning, match="contradict a Weibull"):
        lp.predict_next([*np.linspace(1, 1.2, 10), *np.linspace(900, 1000, 10)], 22)


def test_every_container_gives_one_answer():
    expected = limits(lp.predict_next(COMPONENTS, 13))
    for data in (
        tuple(COMPONENTS[::-1]),
        np.array(COMPONENTS),
        pd.Series(COMPONENTS, range(5, 15)),
        COMPONENTS + ["-"] * 3,
    ):
        assert limits(lp.predict_next(data, 13)) == expected
    assert limits(lp.predict_next(stats.CensoredData(COMPONENTS, right=[3.0] * 3))) == expected
    censored = stats.CensoredData([41, 87, 93, 116], left=[41, 41], interval=[[93, 116]], right=[116] * 5)
    masked = np.ma.masked_invalid(np.array(FLUID, float))
    assert (
        limits(lp.predict_wait(censored))
        == limits(lp.predict_wait(FLUID, 12))
        == limits(lp.predict_wait(masked, 12))
    )


def test_defaults_follow_the_data_and_a_table_is_used_when_it_has_the_cell(tmp_path):
    assert [(each.pivotal, each.source) for each in lp.predict_next(FLUID, 12, j=8)] == [("ua", "table")]
    assert lp.predict_next(FLUID, 13, j=8)[0].source == "qmc"
    assert lp.predict_next(FLUID, 13, j=8).rows() == lp.predict_next(FLUID, 13).rows()[:1]
    lp.build({"table": [{"pivotals": ["ua"], "schemes": [[13, 2, 3, 1, 1, 6]]}]}, tmp_path / "t.parquet")
    assert lp.predict_next(FLUID, 13, j=8, table=tmp_path / "t.parquet")[0].source == "table"


@ignore_misfit
def test_only_a_tie_at_the_start_stops_the_geometric_means():
    assert len(lp.predict_next([1, 2, 2, 3, 3], 6, pivotal="all", as_is=True)) == 6
    with pytest.warns(lp.LifepivotWarning, match="u3 and u4"):
        assert [each.pivotal for each in lp.predict_next([1, 1, 2, 3], 5, pivotal="all")] == [
            "conditional",
            "u1",
            "u2",
            "ua",
        ]


def test_a_limit_beyond_floating_point_is_not_silent():
    with pytest.warns(lp.LifepivotWarning, match="beyond the range"):
        assert lp.predict_next([1, 100], 3, level=0.99999)[0].upper == np.inf


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lp.predict_next(COMPONENTS), "give their total with n="),
        (lambda: lp.predict_next(COMPONENTS, 9), "10 units are listed"),
        (lambda: lp.predict_next(COMPONENTS, 10**12), "past the limit"),
        (lambda: lp.predict_next(COMPONENTS, 13, j=10), "beyond the last observed rank"),
        (lambda: lp.predict_next(COMPONENTS, 13, level=95), "write 0.95"),
        (lambda: lp.predict_next(COMPONENTS, 13, side="left"), "unknown side"),
        (lambda: lp.predict_next(COMPONENTS, 13, dist="gamma"), "unknown dist"),
        (lambda: lp.predict_next(COMPONENTS, 13, pivotal="lawless"), "for dist=.weibull"),
        (lambda: lp.predict_next(COMPONENTS, 13, past_n=5), "without past"),
        (lambda: lp.predict_next(COMPONENTS, 13, past=[1, 2], pivotal="u1"), "can pool"),
        (lambda: lp.predict_next([1, 1, 2], 5, pivotal="u3"), "geometric mean.*use pivotal=.ua"),
        (lambda: lp.predict_next([2, 2, 2], 5), "equal"),
        (lambda: lp.predict_next([2], 5), "too few failures"),
        (lambda: lp.predict_next([], 5), "no failure time"),
        (lambda: lp.predict_next([3, 0, 1], 5), "value 2: a failure time must be positive"),
        (lambda: lp.predict_next([1, np.nan, 3], 5), "value 2: nan is not a time"),
        (lambda: lp.predict_next([1, "x"], 5), "not a number"),
        (lambda: lp.predict_next(np.ones((2, 2)), 5), "one list or column"),
        (lambda: lp.predict_next([3, None, 1], 5), "must rise"),
        (lambda: lp.predict_next(stats.CensoredData([1, 3], right=[2])), "withdrawn"),
        (lambda: lp.predict_new(COMPONENTS, future_n=3, j=4), "beyond the future_n"),
        (lambda: lp.predict_new(COMPONENTS, future_n=3, k_out_of=4), "more than"),
        (lambda: lp.predict_inspections(COMPONENTS, future_n=3, count=900), "lower count"),
        (lambda: lp.predict_wait(FLUID, 12, pivotal="wait-ratio"), "consecutive"),
        (lambda: lp.predict_wait([1, 2, 2], 5, pivotal="wait-ratio"), "tie"),
        (lambda: lp.predict_range(COMPONENTS, 13, future_n=3), "first and the last"),
        (lambda: lp.predict_process(FLUID), "every failure"),
        (lambda: lp.predict_process(AGES, j=10), "beyond the n = 10"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(lp.LifepivotError, match=message):
        call()
