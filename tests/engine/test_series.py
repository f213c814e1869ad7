"""Series, and functions that draw, loop or return several results; in every measure and in tables."""

import runpy
from functools import partial

import numpy as np
import pytest
from conftest import ROOT
from scipy import signal, stats

import lifepivot as lp
from lifepivot.schemes.distributions.parents import checked_parent, laws_of

VERSION_4 = ROOT / "tests/data/format_4.parquet"


def ar(rng, size, rho=1.0):
    return signal.lfilter([1], [1, -rho], rng.standard_normal(size))


@lp.pivotal
def last(sample):
    return sample.values[:, -1]


@lp.pivotal(tail="both")
def mann_kendall(sample):
    earlier, later = np.triu_indices(sample.scheme.n, 1)
    return np.sign(sample.values[:, later] - sample.values[:, earlier]).sum(axis=1)


def test_a_generator_in_every_measure():
    found = lp.quantile(last, lp.Series(9), p=0.9, parent=ar, replicates=50_000)
    assert abs(found.quantile - 3 * stats.norm.ppf(0.9)) < 4 * found.se and found.parent == "ar"
    rows = lp.moments(
        last,
        "series 30",
        parent=[partial(ar, rho=0.6), "poisson(4)", stats.binom(16, 0.5)],
        replicates=50_000,
    )
    for row, text, sd in zip(
        rows, ["ar(rho=0.6)", "poisson(4)", "binom(16, 0.5)"], [1.25, 2, 2], strict=True
    ):
        assert row.parent == text and abs(row.sd - sd) < 4 * row.sd_se
    [row] = lp.power(last, "series 4", [partial(ar, rho=1)], parent=partial(ar, rho=0), replicates=50_000)
    assert (
        row.against == "ar(rho=1)" and abs(row.power - stats.norm.sf(stats.norm.isf(0.05) / 2)) < 4 * row.se
    )
    found = lp.p_value(last, [-1, 2, 0.5, 3], scheme=lp.Series(4), parent=ar, replicates=50_000)
    assert abs(found.p_value - stats.norm.sf(1.5)) < 4 * found.se


def test_lambdas_are_told_apart_and_namesakes_refused():
    def shifted(by):
        def draw(rng, size):
            return by + rng.random(size)

        return draw

    lambdas = [lambda rng, size, by=by: by + rng.random(size) for by in (0, 5)]
    assert [round(row.mean, 1) for row in lp.moments(last, "series 2", parent=lambdas, replicates=2000)] == [
        0.5,
        5.5,
    ]
    with pytest.raises(lp.LifepivotError, match="two parents are named draw"):
        lp.moments(last, "series 2", parent=[shifted(0), shifted(5)])


@pytest.mark.parametrize(
    "parent",
    [
        stats.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]]),
        "multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]])",
    ],
)
def test_a_multivariate_series_beside_an_ordered_sample(parent):
    @lp.pivotal
    def both(pairs, ordered):
        return {"product": pairs.values.prod(axis=2).mean(axis=1), "least": ordered.values[:, 0]}

    rows = lp.moments(both, "series 3; 5", parent=(parent, "expon"), replicates=20_000)
    assert [row.quantity for row in rows] == ["product", "least"]
    assert (
        abs(rows["product"].mean - 0.5) < 4 * rows[0].mean_se
        and abs(rows["least"].mean - 0.2) < 4 * rows[1].mean_se
    )


def test_the_order_of_the_data_counts_or_is_asked_about(cli, tmp_path):
    falling = np.arange(12.0, 0, -1)
    found = lp.p_value(mann_kendall, falling, scheme=lp.Series(12), dist="normal", replicates=20_000)
    assert (found.value, found.p_value) == (-66, 2 / 20_001)
    with pytest.raises(lp.LifepivotError, match=r'is -66 on the data as they are listed.*scheme="series 12"'):
        lp.p_value(mann_kendall, falling, dist="normal", replicates=20_000)
    spread = lp.pivotal(lambda sample: sample.x.std(axis=1) / np.ptp(sample.x, axis=1), name="spread")
    assert (
        lp.p_value(spread, falling, replicates=1000).value
        == lp.p_value(spread, falling[::-1], replicates=1000).value
    )
    prices = ar(np.random.default_rng(1), (1, 25))[0].round(3)
    (tmp_path / "prices.txt").write_text("\n".join(map(str, prices)))
    classic = ROOT / "examples/classic/classic.py"
    done = cli(
        [
            "p-value",
            "dickey-fuller",
            "prices.txt",
            "--scheme",
            "series 25",
            "--parent",
            "random_walk",
            "--define",
            str(classic),
            "--replicates",
            "1000",
        ]
    )
    fit = stats.linregress(prices[:-1], np.diff(prices))
    assert f"{fit.slope / fit.stderr:.7g}" in done.stdout, done.output


@pytest.mark.parametrize(
    ("scheme", "parent", "message"),
    [
        ("series 5", lambda rng, size: rng.random(size[::-1]), r"shape \(5, 3\); it must return"),
        ("series 5", lambda rng, size: np.random.random(size), "random numbers of its own"),
        ("series 5", lambda rng: 0, r"called as f\(rng, size\)"),
        ("series 5", lambda rng, size: np.full(size, np.nan), "not finite"),
        ("series 5", lambda rng, size: rng.random((*size, 300_000)), "values in a replicate"),
        ("5", ar, "the scheme 'series 5'"),
        ("3 of 5", "poisson(2)", "discrete"),
    ],
)
def test_a_faulty_parent_gets_one_message(scheme, parent, message):
    with pytest.raises(lp.LifepivotError, match=message):
        lp.quantile(last, scheme, p=0.5, parent=parent)


def test_random_numbers_come_from_the_sample_alone():
    @lp.pivotal
    def censored(sample):
        return (sample.times < np.exp(sample.true_mu) * sample.rng.exponential(size=sample.times.shape)).sum(
            axis=1
        )

    rows = [
        lp.moments(censored, "10", dist="exponential", replicates=20_000, threads=threads)[0]
        for threads in (1, 2)
    ]
    assert rows[0].mean == rows[1].mean and abs(rows[0].sd - 2.5**0.5) < 4 * rows[0].sd_se
    mixed = lp.pivotal(
        lambda sample: sample.rng.random(len(sample.x)) + np.random.random(len(sample.x)), name="mixed"
    )
    with pytest.raises(lp.LifepivotError, match=r"but from sample\.rng"):
        lp.moments(mixed, "5")


def test_a_loop_gives_the_quantiles_of_the_vectorized_function():
    looped = lp.pivotal(
        lambda sample: (sample.x[-1] - sample.mu) / sample.sigma, name="one", vectorized=False
    )
    whole = lp.pivotal(lambda sample: (sample.x[:, -1] - sample.mu) / sample.sigma, name="all")
    found = [
        lp.quantile(each, "7 of 9", p=[0.1, 0.9], replicates=20_000).quantile for each in (looped, whole)
    ]
    assert found[0] == pytest.approx(found[1], rel=1e-5)


def test_a_nan_drops_out_of_its_own_row_alone():
    both = lp.pivotal(
        lambda sample: {"b": np.sqrt(sample.values[:, 0]), "a": sample.values[:, 0]}, name="both"
    )
    rows = lp.moments(both, "series 1", parent="norm", replicates=20_000)
    assert [row.quantity for row in rows] == ["b", "a"] and rows["a"].undefined == 0
    assert (
        abs(rows["b"].undefined - 0.5) < 4 * 0.5 / 20_000**0.5 and abs(rows["a"].sd - 1) < 4 * rows["a"].sd_se
    )
    with pytest.raises(lp.LifepivotError, match="only moments and assess"):
        lp.quantile(both, "series 1", p=0.5, parent="norm")


def test_a_stored_table_of_series(tmp_path):
    code = VERSION_4.with_suffix(".py")
    table = lp.open_table(VERSION_4)
    assert table.info().format_version == 4
    for n in 4, 11, 16, 40:
        found = table.lookup("last", lp.Series(n), p=0.9, parent="walk(drift=0.5)" if n == 40 else "walk")
        assert abs(found.quantile - n**0.5 * stats.norm.ppf(0.9) - 20 * (n == 40)) < found.error
    assert lp.verify(table, define=code, sample=3).recomputed
    lp.export(table, tmp_path / "table.py")
    exported = runpy.run_path(str(tmp_path / "table.py"))["quantile"](
        "last", 0.9, scheme="series 11", parent="walk"
    )
    assert exported.value == pytest.approx(table.lookup("last", "series 11", p=0.9, parent="walk").quantile)
    with pytest.warns(lp.LifepivotWarning, match="could not be recomputed"):
        lp.verify(table, define=runpy.run_path(str(code))["last"])

    (tmp_path / "edited.py").write_text(code.read_text().replace("(drift +", "(2 * drift +"))
    assert (
        table.lookup("last", "series 4", p=0.9, parent=runpy.run_path(str(code))["walk"]).source == "stored"
    )
    with pytest.raises(lp.LifepivotError, match="parent walk is not the very code"):
        lp.verify(table, define=tmp_path / "edited.py")
    with pytest.raises(lp.LifepivotError, match="unknown parent 'walk'"):
        lp.build(
            VERSION_4.with_suffix(".toml"), tmp_path / "t.parquet", define=runpy.run_path(str(code))["last"]
        )


class Kinked(stats.rv_continuous):
    """The Laplace, with its peak off the median, and no formula for its quantiles."""

    def _cdf(self, x):
        return stats.laplace_asymmetric.cdf(x, 2)


class FarApart(stats.rv_continuous):
    def _cdf(self, x):
        return 0.7 * stats.norm.cdf(x) + 0.3 * stats.norm.cdf(x, 1e4)


@pytest.mark.parametrize(
    "parent",
    [
        FarApart()(),
        stats.exponnorm(1),
        stats.vonmises_line(1),
        stats.foldcauchy(2),
        stats.argus(1),
        Kinked()(),
    ],
)
def test_a_parent_with_no_formula_for_its_quantiles(parent):
    @lp.pivotal
    def least(sample):
        return sample.values.min(axis=1)

    p = np.array([0.001, 0.3, 0.9])
    for scheme in "4", "series 4":
        found = lp.quantile(least, scheme, p=p, parent=parent, dist="normal", replicates=200_000)
        assert (np.abs(found.quantile - parent.ppf(1 - (1 - p) ** 0.25)) < 4 * found.se).all()
    hazards = np.logspace(-6, 1, 50)
    values = laws_of(checked_parent(parent, 1), 1)[0].at_hazards(hazards)
    assert -parent.logsf(values) == pytest.approx(hazards, rel=1e-7, abs=1e-9)


def test_a_file_of_a_series_is_plain_numbers(tmp_path):
    @lp.pivotal
    def crossed(sample):
        return sample.values[:, -1].reshape(len(sample.values), -1).prod(axis=1)

    path = tmp_path / "pairs.csv"
    path.write_text("day;time;count\nMon;1,5;3\nTue;-2,25;1\nWed;-0,5;4\n")
    how = {"scheme": "series 3", "replicates": 1000}
    assert lp.p_value(crossed, path, parent=stats.multivariate_normal([0, 0]), **how).value == -2
    assert lp.p_value(crossed, {"flow": [3, -1, 2]}, parent="norm", **how).value == 2
    with pytest.raises(lp.LifepivotError, match="pick one column"):
        lp.p_value(crossed, path, parent="norm", **how)
    path.write_text("flow\n1\n2+\n3\n")
    with pytest.raises(lp.LifepivotError, match=r"row 3.*no plain number"):
        lp.p_value(crossed, path, parent="norm", **how)


def test_a_series_that_leaves_a_question_open_is_refused_with_the_ways_out(tmp_path):
    path = tmp_path / "flows.csv"
    path.write_text('flow\n"1,200"\n"1,300"\n950\n700\n')
    with pytest.raises(lp.AmbiguousData, match=r"(?s)row 2.*either of two numbers.*point.*comma"):
        lp.p_value(last, path, scheme="series 4", parent="norm")


def test_a_batch_refuses_an_edited_parent_as_a_lookup_does(tmp_path):
    def edited(rng, size, rho=1.0):
        return 9 * ar(rng, size, rho)

    edited.__name__ = "ar"
    spec = {"replicates": 20_000, "table": [{"pivotals": [last], "series": [5], "parent": ar}]}
    table = lp.open_table(lp.build(spec, tmp_path / "t.parquet").path)
    asked = {"pivotal": "last", "scheme": "series 5", "p": 0.9}
    stored = table.lookup(**asked, parent=ar).quantile
    assert table.lookup_many(asked | {"parent": ar})["quantile"].to_pylist() == [stored]
    for parents in edited, [ar, edited]:
        with pytest.raises(lp.LifepivotError, match="not the very code"):
            table.lookup_many(asked | {"parent": parents})


@pytest.mark.parametrize("dist", ["weibull", "lognormal", "normal", "extreme-value"])
def test_the_fit_to_a_series_has_the_law_of_that_to_a_sorted_sample(dist):
    shape = lp.pivotal(lambda sample: sample.true_sigma / sample.sigma, name="shape")
    found = lp.quantile(shape, lp.Series(9), p=[0.1, 0.9], dist=dist, replicates=50_000)
    expected = lp.quantile("ml-shape", lp.Scheme(9), p=[0.1, 0.9], dist=dist)
    assert (np.abs(found.quantile - expected.quantile) < 4 * np.hypot(found.se, expected.se)).all()
