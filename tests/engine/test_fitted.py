"""The maximum likelihood pivotals against independent values. Tolerances are in standard errors."""

import naive
import numba
import numpy as np
import pyarrow.parquet as pq
import pytest
from scipy import stats

import lifepivot as lp
from lifepivot.engine import fit_programs
from lifepivot.engine.kernels.streams import draw_words
from lifepivot.engine.work.job import stream_for
from lifepivot.schemes.case import Case

DISTS = list(naive.STANDARDS)
STREAM = stream_for(1, "any", "test")


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def cases_of(dist, scheme, share):
    asked = [("ml-shape", None, None), ("ml-life", None, share), ("ml-order", scheme.last + 1, None)]
    return [Case(name, scheme, j, None, dist, q) for name, j, q in asked[: 2 + (scheme.last < scheme.n)]]


def quantiles(case, p, **settings):
    return lp.quantile(p=p, **case.arguments(), **settings)


@pytest.mark.parametrize(
    ("dist", "scheme", "expected"),
    [  # 5% and 95% points from an independent simulation of four million replicates
        ("weibull", lp.Scheme(10), ["0.738 1.817", "-0.879 2.114"]),
        ("weibull", lp.Scheme(20, k=8), ["0.686 2.304", "-0.731 1.968", "0.0097 0.680"]),
        ("lognormal", lp.Scheme(20, k=8), ["0.733 2.115", "-0.426 0.978", "0.0076 0.519"]),
        ("loglogistic", lp.Scheme(20, k=8), ["0.692 2.213", "-0.805 1.987", "0.0123 0.853"]),
    ],
)
def test_check_values(dist, scheme, expected):
    for case, texts in zip(cases_of(dist, scheme, 0.1), map(str.split, expected), strict=True):
        found, rounding = (
            quantiles(case, [0.05, 0.95], replicates=4_000_000),
            [0.5 * 10.0 ** -len(t.split(".")[1]) for t in texts],
        )
        assert (np.abs(found.quantile - np.array(texts, float)) < rounding + 4 * np.sqrt(2) * found.se).all()


@numba.njit
def draw(stream, width, states, words):
    draw_words(stream, 0, width, states, words)


def kernel_values(cases, replicates):
    """Each replicate's pivotals, shape (cases, replicates); and its ordered cumulative hazards, in double."""
    sampler, n = fit_programs.fit_sampler(cases), cases[0].scheme.n
    values = sampler.values(STREAM, 0, replicates).astype(float)
    words = np.empty((len(sampler.program.waits), replicates), np.uint32)
    draw(STREAM, replicates, sampler.block().states, words)
    times = (-np.log((words.T + 0.5) / 2**32) / (n - np.arange(len(words)))).cumsum(axis=1)
    return np.array([case.axis.restored(np.log(row)) for case, row in zip(cases, values, strict=True)]), times


@pytest.mark.parametrize("dist", DISTS)
@pytest.mark.parametrize(("n", "k"), [(2, 2), (9, 2), (6, 3), (5, 5), (1000, 3), (150, 110)])
def test_each_replicate_matches_double_precision(dist, n, k, monkeypatch):
    cases = cases_of(dist, lp.Scheme(n, k=k), 0.1)
    found, times = kernel_values(cases, 8192)
    assert np.isfinite(found).all()
    # The nearest ties and the most extreme values, where single precision is at its worst, and some others.
    chosen = [*found.argmin(axis=1), *found.argmax(axis=1), *range(25)]
    samples = naive.STANDARDS[dist].ppf(-np.expm1(-times[chosen]))
    truth = np.array([naive.ml_pivotals(dist, n, k, 0.1, x) for x in samples]).T
    errors = np.array(
        [
            (ours[chosen] - theirs) / case.axis.stretch(theirs)
            for case, ours, theirs in zip(cases, found, truth, strict=True)
        ]
    )
    assert np.abs(errors).max() < 1e-3
    assert np.abs(np.median(errors, axis=1)).max() < 3e-6
    # With no Newton step allowed, every replicate is solved the other way.
    monkeypatch.setattr(fit_programs, "MOST_STEPS", 0)
    np.testing.assert_allclose(kernel_values(cases, 512)[0], found[:, :512], rtol=1e-4, atol=1e-4)


def test_quantiles_match_the_naive_twin():
    rng, p, scores = np.random.default_rng(0), [0.1, 0.5, 0.9], []
    for dist, (n, k) in zip(
        DISTS * 2, [(7, 2), (30, 12), (150, 150), (150, 40), (12, 3), (20, 15)], strict=True
    ):
        samples = np.sort(naive.STANDARDS[dist].rvs(size=(300, n), random_state=rng))
        values = np.array([naive.ml_pivotals(dist, n, k, 0.02, x) for x in samples]).T
        for case, twin in zip(cases_of(dist, lp.Scheme(n, k=k), 0.02), values, strict=True):
            # The share of the twin's values below a true quantile is binomial.
            below = (twin[:, None] < quantiles(case, p, replicates=100_000).quantile).mean(axis=0)
            scores += list((below - p) / np.sqrt(np.multiply(p, np.subtract(1, p)) / len(twin)))
    assert np.abs(scores).max() < 4.5 and 0.6 < rms(scores) < 1.5


def test_simulation_matches_the_closed_forms():
    p, scores = [0.001, 0.05, 0.5, 0.95, 0.999], []
    for n, replicates in (2, 10**7), (3, 10**7), (5, 10**8), (40, 10**6), (3000, 20_000):
        for case in cases_of("lognormal", lp.Scheme(n), 0.01 if n % 2 else 0.5):
            exact, plain = quantiles(case, p), quantiles(case, p, method="mc", replicates=replicates)
            assert exact.method == "exact"
            scores += list((plain.quantile - exact.quantile) / plain.se)
    assert np.abs(scores).max() < 4.5 and 0.6 < rms(scores) < 1.5
    median = lp.quantile("ml-life", lp.Scheme(9), p=p, dist="normal", share=0.5)
    np.testing.assert_allclose(median.quantile, stats.t.ppf(p, 8) / np.sqrt(8), atol=1e-12)


@pytest.mark.parametrize("dist", DISTS)
def test_the_short_tail_of_a_life_from_two_failures_matches_quadrature(dist):
    """With two failures the fit is linear in their distance, and the first is uniform below the second."""
    n, standard, replicates = 200, naive.STANDARDS[dist], 2**24
    mu, sigma = naive.ml_fit(dist, n, np.array([-1.0, 0.0]))
    second = stats.beta(2, n - 1).ppf((np.arange(200_000) + 0.5) / 200_000)
    x, z, p = standard.ppf(second), standard.ppf(0.9), np.array([0.9, 0.95, 0.975, 0.99, 0.995])
    found = lp.quantile("ml-life", lp.Scheme(n, k=2), p=p, dist=dist, share=0.9, replicates=replicates)
    distances = (z - x) / (mu + sigma * z - sigma * found.quantile[:, None])
    above = (standard.cdf(x - distances) / second).mean(axis=1)
    assert np.abs((1 - above - p) / np.sqrt(p * (1 - p) / replicates)).max() < 4


@pytest.mark.parametrize("dist", DISTS)
def test_limits_from_the_factors_have_their_coverage(dist):
    rng, scheme, below, table = np.random.default_rng(1), lp.Scheme(12, k=5), [], lp.open_table()
    factors = [table.lookup(p=0.8, **case.arguments()).quantile for case in cases_of(dist, scheme, 0.1)]
    z = naive.STANDARDS[dist].ppf(0.1)
    for x in np.sort(3 + 0.4 * naive.STANDARDS[dist].rvs(size=(400, 12), random_state=rng)):
        mu, sigma = naive.ml_fit(dist, 12, x[:5])
        below.append(
            [
                factors[0] * sigma > 0.4,
                mu + (z - factors[1]) * sigma < 3 + 0.4 * z,
                x[5] < x[4] + factors[2] * sigma,
            ]
        )
    assert np.abs(np.mean(below, axis=0) - 0.8).max() < 4 * np.sqrt(0.8 * 0.2 / 400)


@pytest.mark.parametrize("settings", [{"replicates": 30_000}, {"rel_error": 0.03}])
def test_one_seed_gives_the_same_bits_alone_and_in_a_family(tmp_path, settings):
    entry = {"pivotals": ["ml-shape", "ml-life", "ml-order"], "n": "4..7", "censoring": "right"}
    spec = {
        "dist": DISTS,
        "shares": [0.1, 0.5],
        "probabilities": [0.1, 0.5, 0.95],
        "table": [entry],
        **settings,
    }
    built = lp.build(spec, tmp_path / "t.parquet", 3)
    rows = pq.read_table(built.path).to_pylist()
    assert built.rows == len(rows) == lp.verify(built.path).rows == 3 * 3 * (3 * 14 + 20)
    for row in rows[::13]:
        case = Case(
            row["pivotal"], lp.Scheme(row["n"], k=row["k"]), row["j"], None, row["dist"], row["share"]
        )
        [alone] = quantiles(case, row["p"], threads=1, **settings).rows()
        assert dict.fromkeys(row) | alone == row
    # Through zero, the error is a share of 1 / sqrt(k).
    assert all(
        row["se"] <= settings.get("rel_error", 1) * max(abs(row["quantile"]), row["k"] ** -0.5)
        for row in rows
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("ml-shape --n 9 --k 5 --method qmc", "ml-shape is simulated by mc alone"),
        ("ml-shape --n 9 --k 5 --dist lognormal --method exact", "no closed form"),
        ("ml-shape --n 9 --r 1 --k 5", "none missing"),
        ("ml-shape --n 9 --k 1", "at least 2"),
        ("ml-shape --n 9 --j 3", "does not use j"),
        ("ml-shape --n 9 --share 0.1", "does not use a share"),
        ("ml-shape --n 9 --dist exponential", "has none"),
        ("ml-life --n 9", "needs a share"),
        ("ml-life --n 9 --share 10", "write 0.1"),
        ("ml-order --n 9 --j 9", "leave some units running"),
        ("u1 --n 9 --k 5 --j 6 --dist lognormal", "for the weibull alone"),
    ],
)
def test_what_they_do_not_support_is_refused_by_name(cli, line, message):
    result = cli(f"quantile {line} -p 0.9")
    assert result.exit_code == 1 and message in result.stderr
