import naive
import numpy as np
import pytest

import lifepivot as lp

P = [1e-6, 0.01, 0.5, 0.95, 1 - 1e-6]


def gwme_stages(n, ranks):
    weights = naive.gwme_weights(n, ranks)
    return [weights[np.array(ranks) >= i].sum() / (n - i + 1) for i in range(1, ranks[-1] + 1)]


GAPPED = lp.Scheme.from_ranks(40, "3-9,14,20-25")
# pivotal, scheme, j, future_n, the numerator's rates, the denominator's coefficients
CASES = [
    ("gwme-wait", GAPPED, 30, None, [11], gwme_stages(40, GAPPED.ranks)),
    ("gwme-order", GAPPED, 40, None, range(1, 16), gwme_stages(40, GAPPED.ranks)),
    ("lawless", lp.Scheme(2, k=1), 2, None, [1], [1]),
    ("lawless", lp.Scheme(1000, k=500), 1000, None, range(1, 501), [1] * 500),
    ("lawless", lp.Scheme(1000, k=999), 1000, None, [1], [1] * 999),
    ("new-sample", lp.Scheme(5, k=2), 700, 1000, range(301, 1001), [1] * 2),
    ("range", lp.Scheme(40), None, 40, range(1, 40), 1 / np.arange(1, 40)),
    ("range", lp.Scheme(1000), None, 12, range(1, 12), 1 / np.arange(1, 1000)),
    ("wait-ratio", lp.Scheme(15, k=5), 10, None, [6], [1 / 11]),
    ("weibull-process", lp.Scheme(300), 420, None, range(300, 420), [1 / 300] * 299),
]


@pytest.mark.parametrize(
    ("pivotal", "scheme", "j", "future_n", "rates", "b"), CASES, ids=lambda v: str(v)[:15]
)
def test_quantiles_are_within_1e_9_of_high_precision(pivotal, scheme, j, future_n, rates, b):
    found = lp.quantile(pivotal, scheme, j, P, future_n=future_n)
    assert found.method == "exact" and not found.se.any() and found.seed is None
    for p, quantile in zip(P, found.quantile, strict=True):
        below, above = (1 - naive.ratio_survival(rates, b, quantile * (1 + step)) for step in (-1e-9, 1e-9))
        assert below < p < above


def test_ranges_of_equal_samples_are_reciprocal():
    p = [2.0**-20, 0.5, 1 - 2.0**-20]
    low, middle, high = lp.quantile("range", lp.Scheme(1000), p=p, future_n=1000).quantile
    assert [low * high, middle] == pytest.approx([1, 1], rel=1e-11)


def test_far_tails_match_a_closed_form():
    p = np.array([1e-100, 1e-30, 1 - 1e-15])
    found = lp.quantile("lawless", lp.Scheme(10, k=4), 5, p).quantile
    np.testing.assert_allclose(found, np.expm1(-np.log1p(-p) / 4) / 6, rtol=1e-10)


def test_random_cases_converge_and_rise():
    rng = np.random.default_rng(0)
    for _ in range(100):
        n = int(rng.integers(2, 300))
        k = int(rng.integers(1, n))
        p = np.sort(np.append(10 ** rng.uniform(-90, -1, 4), 1 - 10 ** rng.uniform(-14, -1, 4)))
        quantile = lp.quantile("lawless", lp.Scheme(n, k=k), int(rng.integers(k + 1, n + 1)), p).quantile
        assert (np.diff(quantile) > 0).all()


@pytest.mark.parametrize(("pivotal", "scheme", "j", "future_n"), [CASES[at][:4] for at in (0, 1, 2, 6, 8)])
def test_simulation_agrees_with_the_exact_value(pivotal, scheme, j, future_n):
    p = [0.001, 0.05, 0.5, 0.95, 0.999]
    exact = lp.quantile(pivotal, scheme, j, p, future_n=future_n)
    simulated = lp.quantile(pivotal, scheme, j, p, future_n=future_n, method="mc")
    assert simulated.method == "mc"
    assert (np.abs(simulated.quantile - exact.quantile) < 4 * simulated.se).all()
