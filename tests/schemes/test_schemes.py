import mpmath as mp
import naive
import numpy as np
import pytest
from conftest import COMPONENTS, WEIBULL

import lifepivot as lp
from lifepivot.schemes.pivotals.catalogue import PIVOTALS
from lifepivot.schemes.pivotals.exponential import gwme_step_weights
from lifepivot.schemes.pivotals.scales import expected_order_statistics


def random_schemes(count, seed, largest=16):
    rng = np.random.default_rng(seed)
    for _ in range(count):
        n = int(rng.integers(3, largest))
        yield lp.Scheme.from_ranks(n, rng.permutation(np.arange(1, n))[: rng.integers(2, n)])


def scales(scheme, logs):
    return [PIVOTALS[name].scale(scheme).estimate(scheme, np.array(logs)) for name in WEIBULL]


def test_spellings_of_one_scheme_are_equal():
    assert lp.Scheme(20, 2, 4, 2, 2, 10) == lp.Scheme.from_ranks(20, [10, 9, 3, 4, 5, 6])
    assert lp.Scheme(20, 2, 4, 2, 2) == lp.Scheme.from_ranks(20, "3-6, 9,10")
    assert lp.Scheme(13, k=6, m=4) == lp.Scheme(13, k=10) == lp.Scheme(13, s=3)
    assert lp.Scheme.from_ranks(9, "1,3,5-6").counts is None


def test_schemes_round_trip():
    for scheme in random_schemes(200, 1):
        assert lp.Scheme.from_ranks(scheme.n, scheme.observed) == scheme
        assert eval(repr(scheme), {"Scheme": lp.Scheme}) == scheme
        assert len(scheme.ranks) == scheme.failures


@pytest.mark.parametrize("n", [1, 2, 13, 200])
def test_expected_order_statistics_match_the_alternating_sum(n):
    with mp.workdps(30 + n):
        for i in {1, (n + 1) // 2, n}:
            exact = -mp.euler - i * mp.binomial(n, i) * mp.fsum(
                (-1) ** t * mp.binomial(i - 1, t) * mp.log(n - i + t + 1) / (n - i + t + 1) for t in range(i)
            )
            assert expected_order_statistics(n)[i - 1] == pytest.approx(float(exact), abs=1e-10)


def test_expected_order_statistics_of_a_large_sample_average_to_the_mean():
    assert expected_order_statistics(5000).mean() == pytest.approx(-np.euler_gamma, abs=1e-10)


def test_worked_scales():
    # Chiu et al. (2006), Examples 1 and 2, corrected as in docs/errata.md.
    first = scales(lp.Scheme(13, k=10), np.log(COMPONENTS))
    assert first == pytest.approx([1.97010, 2.11594, 1.91200, 2.05240, 0.70759], abs=5e-6)
    second = scales(lp.Scheme(20, 2, 4, 2, 2), [-2.02, -1.66, -1.36, -1.15, -0.61, -0.45])
    assert second == pytest.approx([1.10023, 1.38515, 0.98872, 1.31868, 0.89216], abs=5e-6)


def test_scales_match_the_naive_twin():
    for scheme in random_schemes(15, 2, largest=11):
        logs = naive.weibull_logs(scheme.n, 5, 3)[:, np.array(scheme.ranks) - 1]
        expected = [naive.scale(name, scheme.n, scheme.ranks, logs) for name in WEIBULL]
        np.testing.assert_allclose(scales(scheme, logs), expected, rtol=1e-7)


def test_gwme_weights_match_wu_and_her_matrix():
    def weights(scheme):
        return -np.diff(gwme_step_weights(scheme), append=0)

    # Wu (2016), Section 4.
    example = weights(lp.Scheme(12, 2, 3, 1, 1))
    assert example == pytest.approx([0.235684, 0.125444, 0.197759, 0.805796], abs=5e-7)
    assert example @ [41, 87, 93, 116] == pytest.approx(132.4406, abs=5e-5)
    for scheme in random_schemes(30, 4):
        np.testing.assert_allclose(weights(scheme), naive.gwme_weights(scheme.n, scheme.ranks), atol=1e-10)
