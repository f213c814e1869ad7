"""A plot shows the answer's own numbers."""

import warnings
from functools import partial

import numpy as np
import pytest
from conftest import FILES, ROOT
from matplotlib.figure import Figure
from scipy import stats

import lifepivot as lp
from lifepivot.plots.probability import positions

PUMPS = ROOT / "examples/pumps.csv"


def lines_of(axes):
    return {line.get_label(): line.get_xydata() for line in axes.lines}


def test_adjusted_ranks_are_johnsons():
    # By hand: the step is (n + 1 - the last rank) / (1 + the units left).
    ranks = np.array([1, 1 + 5 / 4, 2.25 + 3.75 / 2])
    found = positions(lp.life_test([10, 20, 30, 40, 50], [1, 0, 1, 0, 1]))
    np.testing.assert_allclose(found.shares, stats.beta.median(ranks, 6 - ranks))


def test_turnbulls_estimate():
    def shares(lower, upper, count):
        return positions(lp.read_life_test({"Lower": lower, "Upper": upper, "Count": count})).shares

    # With nested inspections it is the product-limit estimate; inspected once, reversed shares are pooled.
    np.testing.assert_allclose(shares([0, 1, 1, 2], [1, None, 2, None], [2, 4, 1, 3]), [0.2, 0.4], rtol=1e-6)
    once = shares([0, 1, 0, 2, 0, 3], [1, None, 2, None, 3, None], [3, 7, 1, 9, 5, 5])
    np.testing.assert_allclose(once, [0.2, 0.2, 0.5])


@pytest.mark.parametrize("dist", ["weibull", "lognormal", "loglogistic", "normal"])
def test_the_line_and_its_band_pass_through_the_estimates(dist):
    found = lp.estimate(PUMPS, dist=dist, share=0.1)
    [axes] = lp.plot_estimate(found).axes
    height = {label.get_text(): label.get_position()[1] for label in axes.get_yticklabels()}["10%"]
    lines = lines_of(axes)
    for name, value in (
        ("maximum likelihood fit", found[-1].estimate),
        ("95% limits on life", found[-1].lower),
    ):
        assert np.interp(height, lines[name][:, 1], lines[name][:, 0]) == pytest.approx(value, rel=0.01)
    assert len(lines["median ranks, adjusted for survivors"]) == 8 and len(lines["survivors' ages"]) == 5


def test_a_count_is_drawn_against_time():
    [count] = forecast = lp.predict_count(PUMPS, within=2000)
    lines = lines_of(lp.plot_prediction(forecast).axes[0])
    assert lines["expected"][-1].tolist() == [2000, count.expected]
    assert lines["95% limits"][-1].tolist() == [2000, count.lower]
    assert [line.get_drawstyle() for line in lp.plot_prediction(forecast).axes[0].lines[-2:]] == [
        "steps-post",
        "steps-pre",
    ]


def test_a_prediction_shows_survivors_and_intervals():
    lines = lines_of(lp.plot_prediction(lp.predict_next(FILES / "readouts.csv", j=[12, 13, 14])).axes[0])
    assert lines["survivors"].tolist() == [[400, 11]] and lines["failed before"].tolist() == [[100, 2]]
    assert lines["failed between"][:2].tolist() == [[100, 7], [200, 7]]


def test_every_plot_takes_the_callers_axes_and_title():
    curve = lp.open_table().lookup("u1", lp.Scheme(9, k=4), 5, [0.1, 0.9])
    for draw in (
        partial(lp.plot_estimate, lp.estimate(PUMPS)),
        lp.fit(PUMPS).plot,
        partial(lp.plot_prediction, lp.predict_next(PUMPS)),
        partial(lp.plot_prediction, lp.predict_count([3, 11, 40], 20, within=9)),
        partial(lp.plot_quantiles, curve),
    ):
        figure = Figure()
        ours, other = figure.subplots(2)
        assert draw(ax=ours, title="Pump $x^$ trial") is figure
        assert ours.has_data() and not other.has_data() and ours.get_title() == "Pump $x^$ trial"
        figure.draw_without_rendering()


def test_the_title_names_the_mode_and_one_interval_has_the_data_beside_it():
    wear = lp.read_life_test(FILES / "modes_with_survivors.csv", mode="Wear")
    assert "(mode Wear)" in lp.plot_estimate(lp.estimate(wear)).axes[0].get_title("left")
    [axes] = lp.plot_prediction(lp.predict_new(wear, future_n=5)).axes
    assert axes.get_title("left") == "95% limits on the time of failure 1 among 5 new units (mode Wear)"
    assert [label.get_text() for label in axes.get_yticklabels()] == ["the data", "failure 1"]
    assert lines_of(axes)["failures"][:, 0].tolist() == [120, 175, 210, 260]


def test_a_heading_gets_a_font_that_has_it(tmp_path):
    def draw(heading):
        data = {heading: [3, 8, 20, 41], "Status": ["F", "F", "F", "S"]}
        return lp.plot_estimate(lp.estimate(data), tmp_path / "p.png").axes[0].xaxis.label

    # Of the fonts that come with matplotlib, the usual one lacks this Japanese letter and another has it.
    with warnings.catch_warnings(action="error"):
        assert len(draw("の").get_fontfamily()) > 1


def test_a_groups_name_stays_text_and_stays_in_the_legend(tmp_path):
    lp.plot_prediction(lp.predict_new(FILES / "dollars.csv", future_n=1, by="Supplier"), tmp_path / "p.png")
    data = {"Hours": [41, 87, 93, 50, 60, 120], "Lot": ["_old"] * 3 + ["$5_$10"] * 3}
    figure = lp.plot_estimate(lp.estimate(data, by="Lot"), tmp_path / "e.png")
    assert {"_old", "$5_$10"} < {text.get_text() for text in figure.axes[0].get_legend().get_texts()}


def test_survivors_beside_a_failure_are_counted_and_two_stresses_fit_a_page():
    found = lp.estimate(FILES / "hidden_survivors.csv", stress={"Celsius": "arrhenius"}, use={"Celsius": 50})
    assert "18" in [text.get_text() for text in lp.plot_estimate(found).axes[1].texts]
    stress = {"Celsius": "arrhenius", "Volts": "power"}
    hours = np.random.default_rng(0).weibull(3, 24) * np.repeat([900, 500, 300, 160], 6)
    data = {
        "Hours": hours,
        "Celsius": np.repeat([170, 180], 12),
        "Volts": np.tile(np.repeat([200, 300], 6), 2),
    }
    model = lp.fit(data, stress=stress, use={"Celsius": 150, "Volts": 150})
    width, height = model.plot().get_size_inches()
    assert width < 1.1 * height


def test_a_large_forecast_has_a_smooth_band_and_its_figures():
    [count] = forecast = lp.predict_count(FILES / "future_shipments.csv", within=3)
    axes = lp.plot_prediction(forecast).axes[0]
    assert {line.get_drawstyle() for line in axes.lines} == {"default"}
    [label] = axes.texts
    assert label.get_text() == f"{count.expected:.0f}\n({count.lower}\N{EN DASH}{count.upper})"
