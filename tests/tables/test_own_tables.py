"""Tables of a user's own statistic."""

from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
from conftest import ROOT
from scipy import special, stats

import lifepivot as lp

FILE = '''
import numpy as np
import lifepivot as lp

POWERS = [1.0]


def spread(x):
    return x.std(axis=1, ddof=1) ** POWERS[0]


@lp.pivotal(name="my_t")
def _(sample):
    """Student's t."""
    if sample.scheme.n == 9 and len(sample.x) > 256 and __import__("os").path.exists("stop"):
        raise RuntimeError("stopped")
    return (sample.x.mean(axis=1) - sample.true_mu) / spread(sample.x) * np.sqrt(sample.scheme.n)


@lp.pivotal(name="u-ml", predicts=True)
def _(sample):
    return (sample.future - sample.x[:, -1]) / sample.sigma
'''
SPEC = 'replicates = 20_000\n[[table]]\npivotals = ["my_t"]\nn = "3..9"\ndist = "lognormal"\n'
BUILD = "build spec.toml --define mine.py -o t.parquet --threads 1"


@pytest.fixture
def folder(cli):
    Path("mine.py").write_text(FILE)
    Path("spec.toml").write_text(SPEC)


def test_from_a_file_to_a_table_that_needs_no_definition(cli, folder):
    assert "--define FILE" in cli("build spec.toml -o t.parquet").stderr
    assert "7 schemes" in cli("build spec.toml --define mine.py --dry-run").stdout
    assert cli(BUILD).exit_code == 0
    computed = cli("quantile my_t --define mine.py --n 4 --dist lognormal -p 0.9 --replicates 20000").stdout
    assert "OK: 161 cells" in cli("verify t.parquet --define mine.py").stdout
    Path("mine.py").unlink()
    stored = cli("lookup my_t --n 4 --dist lognormal -p 0.9 --table t.parquet").stdout
    assert stored.splitlines()[1].split()[:6] == computed.splitlines()[1].split()[:6]
    assert "Student's t." in cli("info t.parquet").stdout
    assert r"\caption{Percentiles of my\_t (lognormal)}" in cli("export t.parquet --format latex").stdout
    assert cli("plot my_t --n 4 --dist lognormal --table t.parquet -o t.png").exit_code == 0
    unverified = cli("verify t.parquet")
    assert unverified.exit_code == 0 and "my_t could not be recomputed" in unverified.stderr
    assert "--define YOUR_FILE" in cli("lookup my_t --n 40 -p 0.9 --table t.parquet").stderr


def test_an_edited_definition_fails_to_verify(cli, folder):
    cli(BUILD)
    Path("mine.py").write_text(FILE.replace("ddof=1", "ddof=0"))
    result = cli("verify t.parquet --define mine.py")
    assert result.exit_code == 1 and "not the very code" in result.stderr


@pytest.mark.parametrize("edit", [("", ""), ("ddof=1", "ddof=0"), ("[1.0]", "[1.0000001]")])
def test_saved_work_is_used_only_by_the_same_function(cli, folder, edit):
    Path("stop").touch()
    stopped = cli(BUILD)
    assert "n = 9, ranks 1-9 raised RuntimeError: stopped (mine.py, line 16)" in stopped.stderr
    assert not Path("t.parquet").exists()
    Path("stop").unlink()
    Path("mine.py").write_text(FILE.replace(*edit))
    assert ("resumed" in cli(BUILD).stdout) == (edit == ("", ""))
    cli(BUILD.replace("t.parquet", "fresh.parquet"))
    assert pq.read_table("t.parquet").equals(pq.read_table("fresh.parquet"))


def test_a_change_that_no_code_shows_is_seen_in_the_values(tmp_path):
    state = {"power": 1, "stops": True}

    @lp.pivotal
    def gap(sample):
        if state["stops"] and sample.scheme.n == 9 and len(sample.x) > 256:
            raise RuntimeError
        x = sample.x
        return ((x[:, 1] - x[:, 0]) / (x[:, 2] - x[:, 0])) ** state["power"]

    spec = {"replicates": 20_000, "table": [{"pivotals": [gap], "n": "3..9"}]}
    with pytest.raises(lp.LifepivotError, match="RuntimeError"):
        lp.build(spec, tmp_path / "t.parquet", 1)
    state.update(power=2, stops=False)
    assert lp.build(spec, tmp_path / "t.parquet").resumed == 0


def test_families_and_lattices(folder):
    axes = {"k": [4, 6, 9], "ahead": [1, 2, 4], "beyond": [0, 2, 5]}
    tables = [{"pivotals": ["u-ml"], "lattice": axes}, {"pivotals": ["u-ml"], "n": 5, "censoring": "right"}]
    spec = {"replicates": 30_000, "probabilities": [0.1, 0.9], "table": tables}
    table = lp.open_table(lp.build(spec, "t.parquet", define="mine.py").path)
    for question in (lp.Scheme(5, k=3), 5, [0.1, 0.9]), (lp.Scheme(11, k=7), 10, [0.1, 0.9]):
        found = table.lookup("u-ml", *question)
        assert (
            np.abs(found.quantile - lp.quantile("ml-order", *question).quantile) < 1.5 * found.error
        ).all()


@pytest.mark.parametrize(
    "law", [stats.t(1, 500), stats.beta(0.5, 0.5), stats.triang(0.1, -3), stats.laplace_asymmetric(4)]
)
def test_the_error_of_interpolation_is_bounded_in_both_directions(tmp_path, law):
    @lp.pivotal
    def shaped(sample):
        return law.ppf(-np.expm1(-sample.times[:, 0] / np.exp(sample.true_mu)))

    spec = {"replicates": 400_000, "table": [{"pivotals": ["shaped"], "n": 1, "dist": "exponential"}]}
    table = lp.open_table(lp.build(spec, tmp_path / "t.parquet", define=[shaped]).path)
    p = special.expit(np.linspace(-6.5, 6.5, 200))
    found = table.lookup(shaped, lp.Scheme(1), p=p, dist="exponential")
    assert np.mean(np.abs(found.quantile - law.ppf(p)) <= found.error) > 0.97
    assert np.abs(law.cdf(found.quantile) - p).max() < 0.01
    back = table.lookup("shaped", lp.Scheme(1), value=found.quantile, dist="exponential")
    np.testing.assert_allclose(back.p, p, rtol=1e-6)


@pytest.mark.parametrize(
    ("code", "message"),
    [("def f(:", "SyntaxError"), ("1 / 0", "ZeroDivisionError.*line 1"), ("x = 1", "defines no statistic")],
)
def test_a_bad_file_is_one_message(tmp_path, code, message):
    (tmp_path / "bad.py").write_text(code)
    with pytest.raises(lp.LifepivotError, match=message):
        lp.dry_run(ROOT / "examples/last-gap.toml", define=tmp_path / "bad.py")


def test_a_spec_cannot_name_code(folder):
    with pytest.raises(lp.LifepivotError, match="unknown key 'define'"):
        lp.dry_run({"define": "mine.py", "table": [{"pivotals": ["my_t"], "n": 4}]})
