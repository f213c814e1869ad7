"""Kinds of sampling, parents, parameters, steps and undefined replicates."""

import numpy as np
import pytest
from scipy import optimize, stats
from textbook import FLUID, FLUID_SCHEME, mann_whitney, moment, past_the_median, ranked, ratio_of_means, trend

import lifepivot as lp
from lifepivot.schemes.sampling.kinds import sampling_of

P = np.array([0.01, 0.1, 0.5, 0.9, 0.99])
FEW = {"replicates": 100_000}
not_pivotal = pytest.mark.filterwarnings("ignore:.*is not pivotal")


def assert_near(found, expected):
    assert (np.abs(found.quantile - expected) < 4 * found.se).all()


def random_sample(rng):
    n = int(rng.integers(2, 30))
    ranks = sorted(rng.choice(n, rng.integers(1, n + 1), replace=False) + 1)
    kinds = [
        lp.Scheme(n),
        lp.Scheme(n, k=len(ranks)),
        lp.Scheme.from_ranks(n, ranks),
        lp.Progressive(rng.integers(0, 3, n) * rng.integers(0, 2, n)),
        lp.RecordValues(n),
    ]
    return kinds[rng.integers(len(kinds))]


def test_every_experiment_has_one_text_that_reads_back():
    rng = np.random.default_rng(0)
    for _ in range(300):
        for scheme in random_sample(rng), lp.Samples(*(random_sample(rng) for _ in range(3))):
            assert sampling_of(scheme.text) == scheme
            assert hash(sampling_of(scheme.text)) == hash(scheme)


@pytest.mark.parametrize("scheme", [FLUID_SCHEME, lp.RecordValues(8), lp.Scheme(19, k=8)])
def test_spacings_are_independent_exponentials_in_every_experiment(scheme):
    found = lp.quantile(trend, scheme, p=[0.025, 0.975], dist="exponential", **FEW)
    assert_near(found, [0.287476, 0.712524])


def test_several_samples_are_independent_even_if_alike():
    for second in lp.Scheme(10, k=6), lp.RecordValues(4), FLUID_SCHEME:
        scheme = lp.Samples(lp.Scheme(10, k=6), second)
        found = lp.quantile(ratio_of_means, scheme, p=P, dist="exponential", **FEW)
        assert_near(found, stats.f(12, 2 * second.failures).ppf(P))


def withdrawn_at_random(rng, lifetimes, removals):
    """The experiment as it is run: a row of failure times for each row of lifetimes."""
    alive, failures = np.sort(lifetimes), []
    for removal in removals:
        failures.append(alive[:, 0])
        alive = np.sort(rng.permuted(alive[:, 1:], axis=1)[:, removal:])
    return np.array(failures).T


@not_pivotal
def test_a_progressive_test_is_drawn_as_it_is_run():
    rng = np.random.default_rng(1)
    failures = withdrawn_at_random(rng, rng.gamma(2, size=(100_000, 19)), FLUID_SCHEME.removals)
    for rank in 1, 4, 8:
        found = lp.quantile(ranked, FLUID_SCHEME, p=P, parent="gamma(2)", params={"rank": rank}, **FEW)
        assert (np.abs(np.quantile(failures[:, rank - 1], P) - found.quantile) < 4 * 2**0.5 * found.se).all()


LAWS = {"weibull": stats.gumbel_l, "lognormal": stats.norm, "loglogistic": stats.logistic}


def naive_fit(x, removals, law):
    def loss(guess):
        z = (x - guess[0]) / np.exp(guess[1])
        return len(x) * guess[1] - law.logpdf(z).sum() - (removals * law.logsf(z)).sum()

    mu, log_sigma = optimize.minimize(loss, [x[-1], 0], method="Nelder-Mead", tol=1e-10).x
    return mu, np.exp(log_sigma)


@pytest.mark.parametrize("dist", LAWS)
@pytest.mark.parametrize("removals", [FLUID_SCHEME.removals, (40, 0), (0, 0, 300, 0, 1), (2,) * 40])
def test_the_progressive_fit_maximises_the_likelihood(dist, removals):
    seen = []

    @lp.pivotal
    def watched(sample):
        if sample.true_sigma == 1:
            seen.append((sample.x[0].copy(), sample.mu[0], sample.sigma[0]))
        return sample.sigma / sample.true_sigma

    scheme = lp.Progressive(removals)
    own = lp.quantile(watched, scheme, p=P, dist=dist, replicates=30_000)
    for x, mu, sigma in seen[-4:]:
        assert (mu, sigma) == pytest.approx(naive_fit(x, np.array(removals), LAWS[dist]), rel=1e-4, abs=1e-4)
    built_in = lp.quantile("ml-shape", scheme, p=1 - P, dist=dist, replicates=30_000, seed=2)
    assert (np.abs(1 / built_in.quantile - own.quantile) < 4 * 2**0.5 * own.se).all()


def test_the_fluid_has_its_published_estimates():
    @lp.pivotal
    def estimate(sample, *, of):
        return np.exp(sample.mu) if of == "scale" else 1 / sample.sigma

    asked = {"scheme": FLUID_SCHEME, "parent": "expon(scale=10)", "replicates": 2000}
    found = [lp.p_value(estimate, FLUID, params={"of": of}, **asked).value for of in ("shape", "scale")]
    assert found == pytest.approx([0.974323, 9.225424], rel=2e-5)


@pytest.mark.parametrize("dist", LAWS)
def test_withdrawing_only_at_the_end_is_right_censoring(dist):
    found = lp.quantile("ml-life", lp.Progressive([0] * 9 + [3]), p=P, dist=dist, share=0.1, **FEW)
    assert_near(found, lp.open_table().lookup("ml-life", "10 of 13", p=P, dist=dist, share=0.1).quantile)


def with_a_gap():
    return stats.Mixture([stats.Uniform(a=0, b=1), stats.Uniform(a=2, b=5)], weights=[0.4, 0.6])


@not_pivotal
@pytest.mark.parametrize(
    ("parent", "cdf"),
    [
        ("gamma(0.05)", stats.gamma(0.05).cdf),
        ("t(1)", stats.t(1).cdf),
        ("lognorm(s=0.5, scale=3)", stats.lognorm(0.5, scale=3).cdf),
        ("beta(0.3, 0.4)", stats.beta(0.3, 0.4).cdf),
        ("triang(0.3)", stats.triang(0.3).cdf),
        (stats.laplace(1, 2), stats.laplace(1, 2).cdf),
        (stats.Normal(mu=-3, sigma=2), stats.norm(-3, 2).cdf),
        (with_a_gap(), with_a_gap().cdf),
    ],
)
def test_any_parent_is_drawn_from(parent, cdf):
    for rank in 1, 7:
        found = lp.quantile(ranked, "7", p=P, dist="normal", parent=parent, params={"rank": rank}, **FEW)
        reached = stats.beta(rank, 8 - rank).cdf(cdf(found.quantile))
        assert (np.abs(reached - P) < 4 * np.sqrt(P * (1 - P) / 100_000)).all()


def test_each_sample_may_have_its_own_parent():
    scheme = lp.Samples(lp.Scheme(5), lp.Scheme(7))
    parents = ("expon(scale=3)", stats.expon())
    found = lp.quantile(ratio_of_means, scheme, p=P, dist="exponential", parent=parents, **FEW)
    assert_near(found, 3 * stats.f(10, 14).ppf(P))


def test_a_built_in_statistic_under_its_own_model_as_the_parent():
    for name, keys in ("u1", {"j": 11}), ("ml-life", {"share": 0.1}), ("anderson-darling", {}):
        found = lp.quantile(name, "10 of 13", p=P, parent="weibull_min(1)", **keys, **FEW)
        assert_near(found, lp.open_table().lookup(name, "10 of 13", p=P, **keys).quantile)


def test_a_discrete_quantile_is_certain_away_from_a_step():
    found = lp.quantile(mann_whitney, "5; 7", p=[0.02, 0.03, 0.02399], dist="normal", **FEW)
    assert found.quantile[:2].tolist() == [5, 6]
    assert found.se.tolist() == [0, 0, 1]
    assert found.attained[:2] == pytest.approx([0.023990, 0.036616], abs=4 * (0.04 / 100_000) ** 0.5)


def test_undefined_replicates_are_left_out_and_counted():
    found = lp.quantile(past_the_median, "4", p=P, dist="exponential", **FEW)
    assert_near(found, stats.expon.ppf(P))
    assert found.undefined == pytest.approx(0.5, abs=4 * 0.5 / 100_000**0.5)
    assert "undefined" in str(found)
    with pytest.raises(lp.LifepivotError, match='undefined="drop"'):
        lp.quantile(lp.pivotal(past_the_median.function), "4", p=0.5, dist="exponential")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scheme": "removals 0,-1,2"}, "removal at failure 2"),
        ({"scheme": "5; 6"}, "1 sample"),
        ({"scheme": "; ".join(["3"] * 101)}, "100"),
        ({"scheme": "removals 0*100000000000"}, "100,000"),
        ({"parent": "gama(2)"}, "gamma"),
        ({"parent": "poisson(2)"}, "discrete"),
        ({"parent": stats.poisson(2)}, "discrete"),
        ({"parent": "gamma"}, "it takes a,"),
        ({"parent": "gamma(-1)"}, "gamma"),
        ({"parent": "gamma(2, b=1)"}, "gamma"),
        ({"parent": "gamma(__import__('os').getpid())"}, "numbers"),
        ({"parent": ("gamma(2)", "gamma(3)")}, "sample"),
        ({"statistic": "ml-shape", "params": None, "dist": None, "parent": "norm"}, "no logarithm"),
        ({"params": None}, "needs .*a"),
        ({"params": {"a": 2, "b": 1}}, "b"),
        ({"params": {"a": float("nan")}}, "nan"),
        ({"statistic": "u1", "params": None, "dist": None, "j": 9}, "u1"),
        ({"statistic": "ml-shape", "params": None, "dist": None, "scheme": "records 5"}, "ml-shape"),
    ],
)
def test_bad_input_gets_one_message(arguments, message):
    given = {
        "statistic": moment,
        "scheme": FLUID_SCHEME,
        "params": {"a": 2},
        "dist": "exponential",
    } | arguments
    with pytest.raises(lp.LifepivotError, match=message):
        lp.quantile(given.pop("statistic"), p=0.5, **given)
