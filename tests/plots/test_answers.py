"""A plot shows the answer's own numbers."""

import numpy as np
import pytest
from conftest import FILES, ROOT
from scipy import stats

import lifepivot as lp
from lifepivot.prediction.positions import positions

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


def test_a_prediction_shows_survivors_and_intervals():
    lines = lines_of(lp.plot_prediction(lp.predict_next(FILES / "readouts.csv")).axes[0])
    assert lines["survivors"].tolist() == [[400, 11]] and lines["failed before"].tolist() == [[100, 2]]
    assert lines["failed between"][:2].tolist() == [[100, 7], [200, 7]]
