"""`sample.fit` beside a careful optimiser, on a likelihood that is written out term by term."""

import warnings
from functools import partial

import numpy as np
import pytest
from scipy import optimize, stats

import lifepivot as lp


class Chen(stats.rv_continuous):
    def _logsf(self, x, rate, power):
        return -rate * np.expm1(x**power)

    def _logpdf(self, x, rate, power):
        return np.log(rate * power) + (power - 1) * np.log(x) + x**power + self._logsf(x, rate, power)

    def _pdf(self, x, rate, power):
        return np.exp(self._logpdf(x, rate, power))

    def _cdf(self, x, rate, power):
        return -np.expm1(self._logsf(x, rate, power))

    def _ppf(self, q, rate, power):
        return np.log1p(-np.log1p(-q) / rate) ** (1 / power)

    def _isf(self, q, rate, power):
        return np.log1p(-np.log(q) / rate) ** (1 / power)


chen = Chen(a=0, name="chen")
FAMILIES = {
    "gamma": (stats.gamma, {"a": 2.5, "scale": 300}),
    "weibull": (stats.weibull_min, {"c": 12, "scale": 0.002}),
    "lognormal": (stats.lognorm, {"s": 0.4, "scale": 1e5}),
    "burr": (stats.burr12, {"c": 3, "d": 0.6}),
    "gompertz": (stats.gompertz, {"c": 0.05, "scale": 40}),
    "frechet": (stats.invweibull, {"c": 2, "scale": 7}),
    "normal": (stats.norm, {"loc": -500, "scale": 20}),
    "logistic": (stats.logistic, {"loc": 3, "scale": 0.01}),
    "chen": (chen, {"rate": 0.1, "power": 0.5}),
    "three": (stats.exponweib, {"a": 2, "c": 1.5, "scale": 10}),
}
SAMPLINGS = {
    "complete": ("40", False),
    "type II": ("25 of 40", False),
    "gaps": ("3-12,16,20-35 of 40", False),
    "progressive": ("removals 5,0*8,3,0*14,7", False),
    "hybrid": ("removals 5,0*8,3,0*14,7", True),
    "clock and gaps": ("3-12,16,20-35 of 40", True),
    "series": ("series 40", True),
    "records": ("records 12", False),
}


def caught(scheme, parent, replicates=128):
    """A batch of samples, as a function is given it, with the values at every rank."""
    kept = []
    every = scheme
    if " of " in scheme:
        every = f"{lp.Scheme.from_ranks(40, scheme.split()[0]).last} of 40"

    @lp.pivotal
    def catch(sample):
        kept.append(sample)
        return sample.values[:, 0]

    found = []
    for each in scheme, every:
        lp.probability(catch, each, 0.0, parent=parent, replicates=replicates, threads=1)
        found.append(kept[-1])
    return found[0], found[1].values


def log_likelihood(law, scheme, values, clock):
    if isinstance(scheme, lp.RecordValues):
        return (law.logpdf(values) - law.logsf(values)).sum() + law.logsf(values[-1])
    removals = getattr(scheme, "removals", [0] * (len(values) - 1) + [scheme.n - len(values)])
    is_seen = np.isin(np.arange(1, len(values) + 1), scheme.ranks)
    in_time = values <= clock
    total = law.logpdf(values[is_seen & in_time]).sum()
    total += np.repeat(law.logsf(np.minimum(values, clock)), np.add(removals, ~in_time)).sum()
    for at in np.flatnonzero(~is_seen & in_time):
        lower = max(values[:at][is_seen[:at]], default=-np.inf)
        total += np.log(np.diff(law.cdf([lower, min(values[at:][is_seen[at:]][0], clock)]))[0])
    return total


class Law:
    """Freezing takes SciPy a millisecond."""

    def __init__(self, family, params):
        for name in "logpdf", "logsf", "cdf":
            setattr(self, name, partial(getattr(family, name), **params))


@pytest.mark.parametrize("sampling", SAMPLINGS)
@pytest.mark.parametrize("name", FAMILIES)
def test_from_a_poor_start_it_reaches_the_maximum(name, sampling):
    family, truth = FAMILIES[name]
    scheme, has_a_clock = SAMPLINGS[sampling]
    clock = family.ppf(0.7, **truth) if has_a_clock else np.inf
    sample, values = caught(scheme, family(**truth))
    fit = sample.fit(family(**dict.fromkeys(truth, 1)), clock=clock if has_a_clock else None)
    is_found = np.isfinite(fit.log_likelihood)
    if (name, sampling) == (
        "burr",
        "records",
    ):  # Wingo (1983): it has a maximum only if some value is below 1
        assert (is_found == (values[:, 0] < 1)).all()
        return
    assert is_found.mean() >= {"three": 0.6, "gompertz": 0.9}.get(name, 0.9 if sampling == "records" else 1)
    for row in [*np.flatnonzero(is_found)[:1], *np.flatnonzero(~is_found)[:1]]:

        def fall(logs, row=row):
            params = dict(zip(truth, np.exp(logs) * list(truth.values()), strict=True))
            return -np.nan_to_num(
                log_likelihood(Law(family, params), sample.scheme, values[row], clock), nan=-1e300
            )

        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            best = optimize.minimize(
                fall, np.zeros(len(truth)), method="Nelder-Mead", options={"fatol": 1e-8, "maxfev": 700}
            )
        if is_found[row]:
            ours = np.log([fit.params[each][row] / truth[each] for each in truth])
            assert fit.log_likelihood[row] == pytest.approx(-fall(ours), abs=1e-6)
            assert fit.log_likelihood[row] > -best.fun - 1e-6
        else:
            assert np.abs(best.x).max() > 3  # it runs away too


def on_data(function, data, scheme):
    found = []

    @lp.pivotal
    def run(sample):
        if sample.values[0, 0] == data[0]:
            found.append(function(sample))
        return sample.values[:, 0] / sample.values[:, 1]

    lp.p_value(run, data, scheme=scheme, dist="exponential", replicates=100)
    return found[0]


def test_the_gamma_fitted_to_the_insulating_fluid():
    times = [0.19, 0.78, 0.96, 1.31, 2.78, 4.85, 6.50, 7.35]
    fit = on_data(lambda sample: sample.fit(stats.gamma(a=1, scale=1)), times, "removals 0,0,3,0,3,0,0,5")
    assert [fit.params[name][0] for name in ("a", "scale")] == pytest.approx([0.960366, 9.68358], rel=2e-6)
    assert [fit.se[name][0] for name in ("a", "scale")] == pytest.approx([0.36733, 6.8435], rel=3e-5)
    assert fit.log_likelihood[0] == pytest.approx(-25.648455, abs=1e-6)
    assert fit.distribution.cdf(np.array([times] * len(fit.log_likelihood)))[0, 0] == pytest.approx(
        stats.gamma.cdf(0.19, 0.960366, scale=9.68358), rel=1e-5
    )


@pytest.mark.parametrize("n", [15, 16])
def test_a_maximum_at_an_edge_or_a_kink(n):
    sample, x = caught(f"{n}", "expon(5, 2)")
    fit = sample.fit(stats.expon(loc=0, scale=1))
    assert fit.params["loc"] == pytest.approx(x[:, 0], rel=1e-6)
    assert fit.params["scale"] == pytest.approx(x.mean(axis=1) - x[:, 0], rel=1e-4)
    assert np.isnan(fit.se["loc"]).all()
    assert sample.fit(stats.pareto(b=1, scale=1)).params["scale"] == pytest.approx(x[:, 0], rel=1e-6)
    ends = sample.fit(stats.loguniform(a=1, b=50)).params
    assert np.column_stack([ends["a"], ends["b"]]) == pytest.approx(x[:, [0, -1]], rel=1e-5)
    fit = sample.fit(stats.laplace(loc=0, scale=1))
    assert np.isnan(fit.se["loc"]).all()
    middle = sample.fit(stats.laplace(loc=0)).params["loc"]
    assert ((middle > x[:, (n - 1) // 2] - 1e-6) & (middle < x[:, n // 2] + 1e-6)).all()
    assert fit.params["scale"] == pytest.approx(
        np.abs(x - np.median(x, axis=1)[:, None]).mean(axis=1), rel=1e-4
    )


def test_no_maximum_is_nan():
    sample, x = caught("6", "expon")
    fit = sample.fit(stats.expon(scale=1), clock=0.2)
    failures = (x <= 0.2).sum(axis=1)
    assert 0 < (failures == 0).mean() < 1
    expected = np.minimum(x, 0.2).sum(axis=1) / np.where(failures, failures, np.nan)
    assert fit.params["scale"] == pytest.approx(expected, rel=1e-6, nan_ok=True)
    sample, x = caught("30", "weibull_min(0.5, loc=3)")
    assert np.isnan(
        sample.fit(stats.weibull_min(c=1, loc=0, scale=1)).log_likelihood
    ).all()  # it has no bound


def test_other_ways_to_start():
    sample, x = caught("10", "norm(3, 2)")
    assert sample.fit(stats.Normal(mu=1, sigma=2)).params["sigma"] == pytest.approx(x.std(axis=1), rel=1e-6)
    assert sample.fit(stats.norm(3, scale=x.std(axis=1))).params["scale"] == pytest.approx(
        ((x - 3) ** 2).mean(axis=1) ** 0.5
    )
    for start in stats.gamma, stats.gamma(2), stats.poisson(mu=2), 3:
        with pytest.raises(lp.LifepivotError, match="parameters to fit named"):
            sample.fit(start)
    with pytest.raises(lp.LifepivotError, match="no parameter 'shape', but only loc"):
        sample.fit("norm(loc=0)").interval("shape")


def test_a_narrow_ridge_is_no_corner():
    """With three parameters the gamma may run away towards the normal."""
    sample, _ = caught("15", "gamma(1.2, loc=3)", 400)
    fit = sample.fit(stats.gamma(a=1, loc=0, scale=1))
    assert np.array_equal(np.isnan(fit.params["a"]), np.isnan(fit.se["a"]))


def test_standard_errors_on_a_curved_ridge():
    """The lognormal with a threshold has its information in closed form."""
    sample, _ = caught("20", "lognorm(0.3, loc=3)", 512)
    fit = sample.fit(stats.lognorm(s=1, loc=0, scale=1))
    has_one = ~np.isnan(fit.se["s"])
    s, loc, scale = (fit.params[name][has_one] for name in ("s", "loc", "scale"))
    y = sample.values[has_one] - loc[:, None]
    z = np.log(y / scale[:, None]) / s[:, None]
    of_loc = -((1 + z / s[:, None] - 1 / s[:, None] ** 2) / y**2).sum(axis=1)
    through_the_others = ((1 / y).sum(axis=1) ** 2 + 2 * (z / y).sum(axis=1) ** 2) / (20 * s**2)
    assert has_one.sum() > 400
    assert fit.se["loc"][has_one] == pytest.approx((of_loc - through_the_others) ** -0.5, rel=0.1)
