"""Accelerated tests and comparisons of groups."""

import json
import re
import shlex

import numpy as np
import pytest
from conftest import FILES, ROOT, assert_digits
from naive_regression import NaiveRegression
from naive_weight import DISTRIBUTIONS
from scipy import stats

import lifepivot as lp

pytestmark = pytest.mark.filterwarnings("ignore:.*contradict:lifepivot.LifepivotWarning")

CAPACITORS = ROOT / "examples/capacitors.csv"
HEAT = {"stress": {"Celsius": "arrhenius"}, "use": {"Celsius": 55}}
TAILS = [0.025, 0.975]


def ends(*rows):
    return [end for row in rows for end in (row.lower, row.upper)]


def complete(times, **columns):
    return lp.life_test(lower=times, upper=times, columns=columns)


@pytest.mark.parametrize(("stresses", "groups"), [(1, 1), (2, 1), (4, 1), (0, 3), (1, 2)])
def test_complete_lognormal_data_get_the_limits_of_least_squares(stresses, groups):
    rng = np.random.default_rng([stresses, groups])
    x = rng.uniform(size=(18, stresses))
    whose = np.arange(18) % groups
    logs = 3 - x.sum(axis=1) + 0.4 * whose + 0.5 * rng.normal(size=18)
    columns = {f"x{at}": values for at, values in enumerate(x.T)}
    asked = {"stress": dict.fromkeys(columns, "linear"), "use": dict.fromkeys(columns, -1)}
    if groups > 1:
        columns["lot"] = [f"L{each}" for each in whose]
        asked |= {"by": "lot", "common_shape": True}
    model = lp.fit(complete(np.exp(logs), **columns), dist="lognormal", **asked)
    found = model.estimate(share=0.1)
    first = ("L0",) if groups > 1 else ()

    design = np.column_stack([np.ones(18), np.eye(groups)[whose][:, 1:], x + 1])
    beta, [squares], *_ = np.linalg.lstsq(design, logs, rcond=None)
    freedom = 18 - len(beta)
    s = (squares / freedom) ** 0.5
    spreads = np.diag(np.linalg.inv(design.T @ design)) ** 0.5
    limits = beta[:, None] + s * spreads[:, None] * stats.t.ppf(TAILS, freedom)
    near = {"abs": 5e-4}
    assert found.is_exact
    assert ends(found[*first, "mu"]) == pytest.approx(limits[0], **near)
    assert ends(found[*first, "sigma"]) == pytest.approx(
        (squares / stats.chi2.isf(TAILS, freedom)) ** 0.5, rel=3e-4
    )
    b10 = beta[0] + s * spreads[0] * stats.nct.ppf(TAILS, freedom, stats.norm.ppf(0.1) / spreads[0])
    assert np.log(ends(found[*first, "life"])) == pytest.approx(b10, **near)
    new = beta[0] + s * np.hypot(1, spreads[0]) * stats.t.ppf(TAILS, freedom)
    assert np.log(ends(model.predict_new(future_n=1)[0])) == pytest.approx(new, **near)
    for at in range(stresses):
        assert ends(found[*first, "slope", f"x{at}"]) == pytest.approx(limits[groups + at], **near)
    for at in range(1, groups):
        assert np.log(ends(found[f"L{at}", "life-ratio"])) == pytest.approx(limits[at], **near)


@pytest.mark.parametrize("dist", DISTRIBUTIONS)
@pytest.mark.parametrize("design", ["clock", "inspections"])
def test_censored_data_agree_with_the_twin(dist, design):
    x = np.repeat([0, 0.5, 1], 7)
    lives = np.exp(-x + 0.5 * DISTRIBUTIONS[dist].quantile(np.random.default_rng(3).uniform(size=21)))
    lower = np.minimum(lives, 0.9)
    upper = np.where(lives < 0.9, lives, np.inf)
    if design == "inspections":
        edges = np.array([0, 0.25, 0.4, 0.6, 0.9, np.inf])
        lower, upper = edges[edges.searchsorted(lives) - 1], edges[edges.searchsorted(lives)]
    # An inspection's time counts as no failure's, since none is known exactly.
    shares = {"w": np.isinf(upper).mean(), "f": (lower == 0).sum() / np.isfinite(upper).sum()}
    twin = NaiveRegression(lower, upper, np.column_stack([np.ones(21), x + 1]), dist, **shares)
    test = lp.life_test(lower=lower, upper=upper, columns={"x": x})
    model = lp.fit(test, dist=dist, stress={"x": "linear"}, use={"x": -1})
    found = model.estimate(share=0.1)

    assert not found.is_exact
    assert [model.shape, model.mu, model.slopes["x"]] == pytest.approx([twin.b, *twin.beta], rel=1e-5)
    assert model.log_likelihood == pytest.approx(twin.top - np.log(lower[lower == upper]).sum(), abs=1e-6)
    of_life, of_log_b = twin.chances_below([1, 0], np.log(ends(found["life"])), twin.law.quantile(0.1))
    of_slope, _ = twin.chances_below([0, 1], ends(found["slope"]))
    log_b = np.log(ends(found["shape"])) if "shape" in found else -np.log(ends(found["sigma"]))[::-1]
    assert [*of_life, *of_slope, *of_log_b(log_b)] == pytest.approx(TAILS * 3, abs=1e-4)


def test_two_suppliers():
    apart = lp.estimate(FILES / "two_suppliers.csv", by="Supplier", share=0.1)
    shapes = [apart["North", "shape"], apart["South", "shape"], apart["shape-ratio"]]
    assert_digits([row.estimate for row in shapes], "2.915267 1.776195 0.609274")
    assert_digits(ends(*shapes), "0.85476 5.15055 0.62338 2.81579 0.1953 2.083")
    assert_digits(ends(apart["North", "life"], apart["South", "life"]), "73.863 557.79 12.850 275.995")
    shared = lp.estimate(FILES / "two_suppliers.csv", by="Supplier", common_shape=True, share=0.1)
    rows = shared["North", "shape"], shared["life-ratio"]
    assert_digits(
        [*(row.estimate for row in rows), *ends(*rows)], "2.098821 0.608800 0.9934 2.983 0.2461 1.1605"
    )


def test_the_ratio_of_normal_spreads_is_fishers():
    logs = np.random.default_rng(1).normal(size=12)
    found = lp.estimate(complete(np.exp(logs), lot=list("AAAAABBBBBBB")), dist="lognormal", by="lot")
    ratios = logs[:5].var(ddof=1) / logs[5:].var(ddof=1) * stats.f.ppf(TAILS, 6, 4)
    assert ends(found["shape-ratio"]) == pytest.approx(ratios**0.5, rel=2e-4)


def test_a_known_slope_only_moves_the_times():
    celsius = np.array([85, 85, 85, 125, 125, 125])
    times = np.array([900, 1500, 2600, 130, 210, 450])
    factors = np.exp(0.7 * 11604.518 * (1 / 328.15 - 1 / (celsius + 273.15)))
    found = lp.estimate(complete(times, Celsius=celsius), slope={"Celsius": 0.7}, **HEAT)
    assert ends(found["life", 0.1]) == pytest.approx(
        ends(lp.estimate(times * factors)["life", 0.1]), rel=1e-5
    )
    assert found["acceleration", 125].estimate == pytest.approx(factors[-1], rel=1e-5)


def test_the_temperature_scales_agree():
    times = [900, 1500, 2600, 130, 210, 450]
    celsius = np.repeat([85, 125, 55], [3, 3, 1])
    answers = []
    for law, values in {
        "arrhenius": celsius,
        "arrhenius-k": celsius + 273.15,
        "arrhenius-f": celsius * 1.8 + 32,
    }.items():
        found = lp.estimate(complete(times, T=values[:6]), stress={"T": law}, use={"T": values[6]})
        answers.append(ends(found["slope"], found["life", 0.1]))
    assert answers[1] == pytest.approx(answers[0]) == answers[2]


def test_an_acceleration_factor_has_the_limits_of_the_slope():
    found = lp.estimate(CAPACITORS, **HEAT)
    distance = 11604.518 * (1 / 328.15 - 1 / 398.15)
    assert np.log(ends(found["acceleration", 125])) == pytest.approx(
        distance * np.array(ends(found["slope"]))
    )
    assert any("lies below the levels with failures (85 to 125)" in note for note in found.notes)


def test_pass_or_fail_data_with_most_units_failed_have_limits():
    """With a power of b for each coefficient, this posterior would have infinite mass near b = 0."""
    x, tried_at = (each.ravel() for each in np.meshgrid([0, 1], np.repeat([0.3, 0.6, 1.2, 2.4], 8)))
    has_failed = np.exp(-x) * np.random.default_rng(2).weibull(1.5, len(x)) < tried_at
    assert has_failed.mean() > 0.5
    test = lp.life_test(
        lower=np.where(has_failed, 0, tried_at),
        upper=np.where(has_failed, tried_at, np.inf),
        columns={"x": x},
    )
    slope = lp.estimate(test, stress={"x": "linear"}, use={"x": 0})["slope"]
    assert -4 < slope.lower < slope.estimate < slope.upper < 1


def test_a_group_with_too_few_failures_does_not_stop_the_others():
    test = complete([10, 14, 19, 30, 7], lot=list("AAAAB"))
    with pytest.warns(lp.LifepivotWarning, match="lot = B is left out.*common_shape=True"):
        found = lp.estimate(test, by="lot")
    assert ends(found["A", "life", 0.1]) == pytest.approx(ends(lp.estimate([10, 14, 19, 30])["life", 0.1]))
    assert ("B", "life", 0.1) in lp.estimate(test, by="lot", common_shape=True)


def test_the_checks_notice_a_curved_law_and_unequal_shapes():
    x = np.repeat([0, 1, 2], 12)
    noise = np.log(np.random.default_rng(4).exponential(size=36))
    asked = {"stress": {"x": "linear"}, "use": {"x": -1}}
    with pytest.warns(lp.LifepivotWarning, match="contradict the law"):
        lp.fit(complete(np.exp(-(x**2) + 0.2 * noise), x=x), **asked)
    with pytest.warns(lp.LifepivotWarning, match="contradict a shape that is common"):
        lp.fit(complete(np.exp(-x + np.where(x == 1, 1, 0.1) * noise), x=x), **asked)


ROWS = "T,V,Hours,Status\n85,10,900,F\n85,10,1500,F\n85,10,2600,F\n125,20,130,F\n125,20,210,F\n125,20,450,F\n"
AT_55 = "--stress T=arrhenius --use T=55"


@pytest.mark.parametrize(
    ("rows", "flags", "message"),
    [
        (ROWS, "--stress T=arrhenius", "--use T="),
        (ROWS, "--use T=55", "--stress"),
        (ROWS, "--stress T=arhenius --use T=55", "did you mean 'arrhenius'"),
        (ROWS, "--stress Temp=arrhenius --use Temp=55", "Temp"),
        (ROWS, f"{AT_55} --stress V=power --use V=5", "V moves together with T"),
        (ROWS, "--stress T=arrhenius --use T=-300", "absolute zero"),
        (ROWS, "--stress V=power --use V=0", "positive"),
        (ROWS, f"{AT_55} --common-shape", "--by"),
        (ROWS, f"{AT_55} --n 10", "--n"),
        (ROWS, f"{AT_55} --shape 2 --conservative", "--slope"),
        (ROWS.replace("85,10,900", "-300,10,900"), AT_55, "row 2.*absolute zero"),
        (ROWS.replace("85,10,1500", ",10,1500"), AT_55, "row 3"),
        (re.sub("(?m)^(85.*)F", r"\1S", ROWS), AT_55, "one level, T = 125.*--slope T="),
    ],
)
def test_refusals(cli, tmp_path, rows, flags, message):
    (tmp_path / "d.csv").write_text(rows)
    result = cli(f"estimate d.csv {flags}" if "V=" in flags else f"estimate d.csv {flags} --ignore-column V")
    assert result.exit_code
    assert re.search(message, result.stderr), result.stderr


@pytest.mark.parametrize(
    ("name", "flag"), [("capacitors.csv", "--stress Celsius=arrhenius"), ("suppliers.csv", "--by Supplier")]
)
def test_a_file_is_pointed_to_its_stress_or_group(cli, name, flag):
    assert flag in cli(["estimate", str(ROOT / "examples" / name)]).stderr


def test_kelvin_is_noticed_and_the_hint_leads_to_the_answer(cli, tmp_path):
    (tmp_path / "c.csv").write_text(ROWS)
    (tmp_path / "k.csv").write_text(ROWS.replace("85,", "358.15,").replace("125,", "398.15,"))
    refusal = cli("estimate k.csv --stress T=arrhenius --use T=328.15 --ignore-column V").stderr
    hint = shlex.split(re.search("kelvin +(--stress .+)", refusal)[1])
    rest = ["--ignore-column", "V", "--format", "json"]
    mended = json.loads(cli(["estimate", "k.csv", *hint, "--use", "T=328.15", *rest]).stdout)
    right = json.loads(cli(["estimate", "c.csv", *AT_55.split(), *rest]).stdout)
    assert [row["lower"] for row in mended] == pytest.approx([row["lower"] for row in right])


def test_plots(tmp_path):
    model = lp.fit(CAPACITORS, **HEAT)
    paper, against_stress = model.plot(tmp_path / "a.png").axes
    assert "Arrhenius scale" in against_stress.get_xlabel()
    assert sum("Celsius" in text or "85" in text for text in paper.get_legend_handles_labels()[1]) >= 1
    by_supplier = lp.predict_new(ROOT / "examples/suppliers.csv", by="Supplier", future_n=10)
    [axes] = lp.plot_prediction(by_supplier).axes
    assert {"Alder", "Birch"} <= {
        word.strip(",:") for each in axes.get_yticklabels() for word in each.get_text().split()
    }


@pytest.mark.parametrize(
    ("heading", "law"),
    [
        ("Voltage [kV]", "power"),
        ("Load (kN)", "power"),
        ("Pressure (kPa)", "power"),
        ("Field (kV/mm)", "power"),
        ("Temperature swing (K)", "power"),
        ("C-rate", "power"),
        ("TempK", "arrhenius-k"),
        ("Temp (°F)", "arrhenius-f"),
        ("T (°C)", "arrhenius"),
        ("Stress temperature", "arrhenius"),
    ],
)
def test_the_hinted_law_suits_the_heading(heading, law):
    with pytest.raises(lp.AmbiguousData, match=f'"{law}"'):
        lp.estimate({heading: [20, 20, 20, 30, 30, 30], "Hours": [900, 1500, 2300, 170, 290, 420]})


@pytest.mark.parametrize(
    ("heading", "law", "slope", "message"),
    [
        ("Temp (°F)", "arrhenius", None, "says that it is in Fahrenheit"),
        ("Temp (°C)", "arrhenius-f", None, "says that it is in Celsius"),
        ("Voltage (kV)", "arrhenius-k", None, "does not look like kelvin"),
        ("Voltage (kV)", "power", 3, "shortens life.*-3"),
    ],
)
def test_a_doubtful_law_is_refused(heading, law, slope, message):
    name = heading.split()[0]
    columns = {heading: [185, 185, 185, 257, 257, 257], "Hours": [900, 1500, 2300, 170, 290, 420]}
    with pytest.raises(lp.LifepivotError, match=message):
        lp.fit(columns, stress={name: law}, use={name: 130}, slope=slope and {name: slope})


def test_a_stress_may_have_its_unit_in_each_cell():
    hours = {"Hours": [900, 1500, 2300, 170, 290, 420]}
    asked = {"stress": {"Temp": "arrhenius"}, "use": {"Temp": 55}}
    plain, with_units = (
        hours | {"Temp": [low] * 3 + [high] * 3} for low, high in [(85, 125), ("85°C", "125°C")]
    )
    assert lp.fit(with_units, **asked).slopes == lp.fit(plain, **asked).slopes
    with pytest.raises(lp.AmbiguousData, match="arrhenius"):
        lp.fit(with_units)


def test_the_hint_keeps_a_group_through_the_reader():
    columns = {"Hours": [10, 20, 35, 50, 60, 70], "event": [1, 1, 0, 1, 1, 0], "arm": list("aaabbb")}
    with pytest.raises(lp.AmbiguousData, match=r'columns=\["arm"\]'):
        lp.read_life_test(columns, failed=1)
    assert list(lp.fit(lp.read_life_test(columns, failed=1, columns=["arm"]), by="arm").groups) == ["a", "b"]


def test_more_coefficients_than_a_grid_can_have_still_give_students_limits():
    groups = np.arange(7).repeat(4)
    load = np.tile([1.0, 2, 3, 4], 7)
    logs = 0.1 * groups - 0.5 * load + np.random.default_rng(1).normal(0, 0.3, 28)
    design = np.column_stack([np.eye(7)[groups], load])
    coefficients, [squares], *_ = np.linalg.lstsq(design, logs, rcond=None)
    se = np.sqrt(squares / 20 * np.linalg.inv(design.T @ design)[-1, -1])
    data = lp.life_test(np.exp(logs), columns={"load": load, "lot": [f"lot {each}" for each in groups]})
    model = {"dist": "lognormal", "stress": {"load": "linear"}, "use": {"load": 2}}
    slope = lp.estimate(data, **model, by="lot", common_shape=True, share=[])["lot 0", "slope"]
    assert (slope.lower, slope.upper) == pytest.approx(
        stats.t.interval(0.95, 20, coefficients[-1], se), abs=0.005 * se
    )


def test_a_kept_column_is_never_pooled_in_silence():
    data = lp.life_test([1, 2, 3, 4, 5, 6], columns={"lot": list("aabbcc")})
    with pytest.raises(lp.LifepivotError, match="the units differ in lot"):
        lp.estimate(data)
