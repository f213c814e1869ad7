"""Every special function that is inverted, at the edges of the stated limits."""

import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, stats

import lifepivot as lp
from lifepivot.plots.probability import positions
from lifepivot.schemes.distributions.beta import beta_quantile
from lifepivot.schemes.distributions.standard import EXTREME_VALUE, LOGISTIC, NORMAL


@pytest.mark.parametrize("a", [1, 33, 999, 1000, 1001])
@pytest.mark.parametrize("b", [1, 10**5, 2 * 10**8, 10**9])
def test_beta_quantiles_against_the_binomial_sum(a, b):
    n = a + b - 1
    with mp.workdps(50):
        for p in 1e-15, 0.025, 0.5, 1 - 1e-6:
            x = mp.mpf(float(beta_quantile(a, b, p)))
            term, fewer = (1 - x) ** n, 0
            for failed in range(a):
                fewer += term
                term *= x / (1 - x) * (n - failed) / (failed + 1)
            assert abs(1 - fewer - p) < 1e-5 * min(p, 1 - p)


def test_limits_rise_smoothly_through_the_thousandth_further_failure():
    fleet = lp.life_test([100, 200, 300, 350, 400, 450, 480, 500, 500], [1] * 8 + [0], [1] * 8 + [2 * 10**8])
    before, at, after = (each.upper for each in lp.predict_next(fleet, j=[1007, 1008, 1009], from_now=True))
    assert at == pytest.approx((before + after) / 2, rel=1e-6)


def test_the_thousandth_median_rank_of_a_great_fleet():
    fleet = lp.life_test(np.arange(1.0, 1003), [1] * 1001 + [0], [1] * 1001 + [5 * 10**8])
    np.testing.assert_allclose(
        positions(fleet).shares[-3:] * fleet.n, np.arange(999, 1002) - 1 / 3, rtol=1e-5
    )


@pytest.mark.parametrize("standard", [EXTREME_VALUE, LOGISTIC, NORMAL])
def test_cumulative_hazards_are_inverted_in_both_tails(standard):
    hazards = np.geomspace(1e-300, 700, 200)
    z = standard.inverse_cumulative_hazard(hazards)
    np.testing.assert_allclose(standard.cumulative_hazard(z), hazards, rtol=1e-11)


@pytest.mark.parametrize("n", [2, 30, 100_000])
@pytest.mark.parametrize("share", [1e-9, 0.3, 1 - 1e-9])
def test_normal_theory_against_quadrature(n, share):
    """Given the estimate s of sigma, the error in a life is normal."""
    z, scheme = stats.norm.ppf(share), lp.Scheme(n)
    for p in 1e-9, 1 - 1e-9:
        sign = 1 if p < 0.5 else -1
        u = lp.quantile("ml-life", scheme, p=p, dist="lognormal", share=share).quantile
        logs = np.linspace(-40, 5, 20_001) / np.sqrt(n - 1)
        density = stats.chi2.pdf(n * np.exp(2 * logs), n - 1) * 2 * n * np.exp(2 * logs)
        tail = integrate.trapezoid(
            density * stats.norm.cdf(sign * n**0.5 * (z + (u - z) * np.exp(logs))), logs
        )
        assert tail == pytest.approx(1e-9, rel=1e-5)
        v = lp.quantile("ml-shape", scheme, p=p, dist="lognormal").quantile
        assert (stats.chi2.sf if p < 0.5 else stats.chi2.cdf)(n / v**2, n - 1) == pytest.approx(
            1e-9, rel=1e-6
        )
