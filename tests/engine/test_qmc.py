"""The parts of qmc, and its errors where they are hardest to get right."""

import naive
import numpy as np
import pytest
from scipy import integrate, special

import lifepivot as lp
from lifepivot.common.arrays import logit
from lifepivot.engine.qmc import grids, integration

TAILS = np.array([0.001, 0.05, 0.5, 0.95, 0.999])


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize(
    ("n", "last", "j"), [(3, 2, 3), (25, 2, 25), (40, 39, 40), (900, 400, 401), (900, 9, 500)]
)
def test_the_futures_law_is_the_exact_one(n, last, j):
    log_r, logits = grids._lawless_logits(n, last, j)
    p = np.array([1e-10, 0.001, 0.4, 0.999, 1 - 1e-10])
    exact = np.log(lp.quantile("lawless", lp.Scheme(n, k=last), j, p).quantile)
    found = grids._interpolated(logits, (exact - log_r[0]) / (log_r[1] - log_r[0]))
    np.testing.assert_allclose(found[1:-1], logit(p)[1:-1], atol=2e-7)
    np.testing.assert_allclose(found, logit(p), atol=1e-5)


def test_quantiles_match_the_slow_twin():
    scores = []
    for name, n, ranks, j in [
        ("u1", 9, "1-8", 9),
        ("u3", 14, "2-3,9", 12),
        ("u4", 20, "3-6,9-10", 11),
        ("ua", 12, "1-10", 12),
        ("ua", 36, "1-34", 35),  # untilted, and with several panels
        ("u2", 80, "5,30-40", 42),
    ]:
        scheme = lp.Scheme.from_ranks(n, ranks)
        found = lp.quantile(name, scheme, j, TAILS, method="qmc", replicates=2**22)
        below, se = naive.tail_by_the_future(name, n, scheme.ranks, j, found.quantile)
        scores += list((below - TAILS) / se)
    assert np.abs(scores).max() < 4.5 and 0.6 < rms(scores) < 1.6


@pytest.mark.parametrize("j", [3, 25])
def test_two_failures_match_quadrature_far_into_both_tails(j):
    """W is then ln(T2 / T1), and T2 is gamma times a function of their ratio."""
    n, p = 25, np.array([1e-4, 0.001, 0.5, 0.999, 1 - 1e-4])
    found = lp.quantile("u1", lp.Scheme(n, k=2), j, p, rel_error=1e-5)
    log_gamma = np.arange(-25, 4.5, 0.1)

    def tail(u, is_upper):
        def integrand(y):  # ln(E2 / E1)
            first, second = special.expit(-y) / n, special.expit(y) / (n - 1)
            wait = (first + second) * np.expm1(min(u * np.log1p(second / first), 300)) * np.exp(log_gamma)
            a, b = j - 2, n - j + 1
            chance = (
                special.betainc(b, a, np.exp(-wait)) if is_upper else special.betainc(a, b, -np.expm1(-wait))
            )
            return 0.1 * chance @ np.exp(2 * log_gamma - np.exp(log_gamma)) / (2 + 2 * np.cosh(y))

        return sum(
            integrate.quad(integrand, at, at + 5, epsabs=0, epsrel=1e-9)[0] for at in range(-45, 35, 5)
        )

    for each, quantile, se in zip(p, found.quantile, found.se, strict=True):
        assert se <= 1e-5 * quantile
        ends = sorted(tail(quantile + side * 4.5 * se, each > 0.5) for side in (-1, 1))
        assert ends[0] < min(each, 1 - each) < ends[1]


def test_errors_are_true_with_two_failures_a_wide_gap_and_the_last_rank():
    scores = []
    for name, n, ranks, j in [
        ("u1", 25, "1-2", 3),
        ("ua", 7, "1-2", 7),
        ("u3", 14, "1-2,12", 14),
        ("ua", 30, "2,28", 29),
    ]:
        question = name, lp.Scheme.from_ranks(n, ranks), j, TAILS
        truth = lp.quantile(*question, method="qmc", replicates=2**22, seed=1000)
        runs = [lp.quantile(*question, rel_error=1e-3, seed=seed) for seed in range(30)]
        scores += [(run.quantile - truth.quantile) / np.hypot(run.se, truth.se) for run in runs]
    assert 0.8 < rms(scores) < 1.25


def test_the_se_covers_a_coarse_grids_bias_and_a_finer_grid_removes_it(monkeypatch):
    question = "u1", lp.Scheme(14, k=13), 14, [0.95, 0.999]
    fine = lp.quantile(*question, rel_error=5e-6)
    monkeypatch.setattr(integration, "_FINEST", 0)
    coarse = lp.quantile(*question, method="qmc", replicates=2**24)
    assert (fine.se < 5e-6 * fine.quantile).all() and coarse.se[1] > 5 * fine.se[1]
    assert (np.abs(coarse.quantile - fine.quantile) < 2 * np.hypot(coarse.se, fine.se)).all()
