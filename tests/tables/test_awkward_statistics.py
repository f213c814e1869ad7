"""Statistics with gaps, atoms beside tiny values, bounded parents, and parameters whose type matters."""

import io

import numpy as np
import pytest
from scipy import special, stats

import lifepivot as lp


@lp.pivotal(undefined="drop")
def mean_life(sample, *, clock):
    times = sample.times / np.exp(sample.true_mu)
    failures = (times <= clock).sum(axis=1)
    return np.minimum(times, clock).sum(axis=1) / np.where(failures, failures, np.nan)


def built(tmp_path, statistic, replicates=100_000, **entry):
    spec = {"replicates": replicates, "table": [{"pivotals": [statistic], **entry}]}
    return lp.open_table(lp.build(spec, tmp_path / "t.parquet").path)


def test_a_gap_is_refused_and_the_rest_is_within_its_error(tmp_path):
    case = {"dist": "exponential", "params": {"clock": 0.5}}
    table = built(tmp_path, mean_life, n=5, **case)
    times = np.random.default_rng(0).exponential(size=(1_000_000, 5))
    failures = (times <= 0.5).sum(axis=1)
    values = np.minimum(times, 0.5).sum(axis=1)[failures > 0] / failures[failures > 0]
    p = np.arange(1, 100) / 100
    asked = {"pivotal": "mean-life", "n": 5, "dist": "exponential", "clock": 0.5, "p": p}
    found = table.lookup_many(asked, missing="null")
    quantile, error = (np.array(found[name].to_pylist(), float) for name in ("quantile", "error"))
    low, high = np.quantile(values, [p - 0.002, p + 0.002])  # four standard errors of this reference
    assert np.isnan(quantile[p == 0.72]).all() and np.isfinite(quantile).mean() > 0.5
    assert not ((quantile + error < low) | (quantile - error > high)).any()


@pytest.mark.parametrize("parent", ["t(1)", "gamma(0.2)", "beta(0.5, 0.5)", "lognorm(3)", "dweibull(1.3)"])
def test_a_smooth_statistic_has_no_gap(tmp_path, parent):
    first = lp.pivotal(lambda sample: sample.values[:, 0], name="first")
    table = built(tmp_path, first, n=1, dist="normal", parent=parent)
    table.lookup("first", "1", p=np.linspace(0.001, 0.999, 400), dist="normal", parent=parent)


def test_an_atom_at_zero_is_zero_and_tiny_values_are_not_in_it():
    @lp.pivotal
    def one_sided(sample):
        return np.maximum((sample.values.mean(axis=1) - sample.true_mu) / sample.true_sigma, 0) ** 2

    @lp.pivotal
    def bonferroni(sample):
        return np.minimum(1, 5 * special.ndtr(-sample.values[:, -1]))

    assert lp.quantile(one_sided, "10", p=0.25, dist="normal").quantile == 0
    found = lp.probability(bonferroni, "5", 1e-20, dist="normal", parent="t(2)")
    assert abs(found.below - (1 - stats.t(2).cdf(stats.norm.isf(1e-20 / 5)) ** 5)) < 4 * found.se


def test_records_come_as_near_to_a_bound_as_doubles_can():
    hazard = lp.pivotal(lambda sample: -np.log1p(-sample.values[:, -1]), name="hazard")
    found = lp.quantile(hazard, "records 10", p=0.999, parent="uniform")
    assert abs(found.quantile - stats.gamma(10).ppf(0.999)) < 4 * found.se


def test_a_float_that_is_whole_stays_a_float(tmp_path):
    @lp.pivotal
    def weighted(sample, *, a):
        return (np.arange(1, 7) ** -a * (sample.x - sample.x[:, :1])).sum(axis=1) / sample.sigma

    table = built(tmp_path, weighted, 20_000, n=6, params={"a": [1.0, 1.5]})
    assert lp.verify(table, define=[weighted]).recomputed == 46


def test_an_edit_that_touches_one_n_is_seen_there(tmp_path):
    gaps = {}

    @lp.pivotal
    def dixon(sample):
        x = sample.x
        return (x[:, -1] - x[:, -1 - gaps.get(sample.scheme.n, 1)]) / (x[:, -1] - x[:, 0])

    table = built(tmp_path, dixon, 20_000, n="5..8")
    gaps[7] = 2
    table.lookup(dixon, "6", p=0.95)
    with pytest.raises(lp.LifepivotError, match="edited since"):
        table.lookup(dixon, "7", p=0.95)
    with pytest.raises(lp.LifepivotError, match="edited since"):
        table.lookup_many({"pivotal": dixon, "n": [6, 7], "p": 0.95})


def test_a_dry_run_takes_a_statistic_that_is_seldom_defined():
    entry = {"pivotals": [mean_life], "n": 3, "dist": "exponential", "params": {"clock": 0.01}}
    assert lp.dry_run({"table": [entry]}).rows == 23


def printed(result, format="markdown", **options):
    text = io.StringIO()
    lp.export(result, text, format=format, **options)
    return text.getvalue()


def test_print_says_what_was_left_out_and_what_is_not_pivotal(tmp_path):
    found = lp.quantile(mean_life, "2", p=0.5, dist="exponential", params={"clock": 0.5})
    assert f"Up to {100 * found.undefined:.1f}% of replicates were undefined" in printed(found)
    with pytest.warns(lp.LifepivotWarning, match="not pivotal"):
        table = built(tmp_path, lp.pivotal(lambda sample: sample.x[:, 0], name="first"), 20_000, n=3)
    assert "first is not pivotal" in printed(table, "latex")


def test_a_wide_table_is_cut_into_parts_that_keep_every_figure():
    narrowing = {"pivotals": ["ml-shape"], "dists": ["weibull"], "n": [9], "censoring": "complete"}
    [row] = [line for line in printed(None, **narrowing).splitlines() if line.startswith("|")][2:]
    latex = printed(None, "latex", caption="Of \N{GREEK SMALL LETTER SIGMA}\u0302", **narrowing)
    rows = [line.removesuffix(r" \\").split(" & ") for line in latex.splitlines() if line[:1].isdigit()]
    figures = rows[1::2]  # each part has its heading
    assert len(figures) > 1 and max(map(len, figures)) <= 10
    assert [cell for part in figures for cell in part] == row.replace("|", " ").split()
    assert r"Of $\hat{\sigma}$, continued" in latex


def test_p_values_refuse_what_is_no_record_or_has_no_scheme(cli, tmp_path):
    trend = lp.pivotal(lambda sample: sample.times[:, :-1].mean(axis=1) / sample.times[:, -1], name="trend")
    with pytest.raises(lp.LifepivotError, match="upper records must rise"):
        lp.p_value(trend, [7, 5, 3, 2, 1], scheme=lp.RecordValues(5))
    (tmp_path / "d.txt").write_text("3 5 8 13")
    assert "has no scheme to simulate" in cli("p-value r-squared d.txt --rounded 1").stderr


def test_removals_are_offered_for_what_they_are(read):
    with pytest.raises(lp.AmbiguousData) as caught:
        read("x,R\n0.19,0\n0.78,0\n0.96,3\n1.31,0\n2.78,3\n4.85,0\n6.5,0\n7.35,5", time_column="x")
    assert 19 in [each.life_test.n for each in caught.value.readings]
