from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from conftest import ROOT, WEIBULL, python
from scipy import special

import lifepivot as lp
from lifepivot.tables.building.plan import measure
from lifepivot.tables.building.spec import read_spec
from lifepivot.tables.lookup.catalogue import PACKAGED_TABLE
from lifepivot.tables.table_file import TableFile

EXACT = [
    ("lawless", (2, 0, 1, 0, 0, 1), 2),
    ("gwme-wait", (12, 2, 3, 1, 1, 5), 8),
    ("gwme-order", (60, 0, 40, 0, 0, 20), 60),
    ("lawless", (30, 0, 2, 0, 0, 28), 25),
    ("lawless", (300, 0, 290, 0, 0, 10), 291),
]


def table_of(tmp_path, *tables, **settings):
    return lp.open_table(lp.build({"table": tables, **settings}, tmp_path / "t.parquet").path)


def exact_table(tmp_path, **settings):
    return table_of(
        tmp_path, *({"pivotals": [name], "schemes": [counts]} for name, counts, _ in EXACT), **settings
    )


def between(low, high):
    return special.expit(np.linspace(special.logit(low), special.logit(high), 301))[1:-1]


def test_interpolation_in_p_is_accurate_monotone_and_invertible(tmp_path):
    table, p = exact_table(tmp_path), between(0.001, 0.999)
    for name, counts, j in EXACT:
        scheme = lp.Scheme(*counts)
        found, exact = table.lookup(name, scheme, j, p), lp.quantile(name, scheme, j, p).quantile
        assert np.abs(found.quantile / exact - 1).max() < 1e-3
        assert (np.abs(found.quantile - exact) <= found.error + 1e-12).all()
        assert (found.error < 0.01 * exact).all()
        assert (np.diff(found.quantile) > 0).all()
        np.testing.assert_allclose(table.lookup(name, scheme, j, value=found.quantile).p, p, rtol=1e-9)


@pytest.mark.parametrize(
    "grid", [[0.9, 0.95], [0.05, 0.95], [0.01, 0.5, 0.99], [0.025, 0.05, 0.1, 0.9, 0.95, 0.975]]
)
def test_error_covers_the_truth_on_sparse_grids(tmp_path, grid):
    table, p = exact_table(tmp_path, probabilities=grid), between(grid[0], grid[-1])
    for name, counts, j in EXACT:
        found = table.lookup(name, lp.Scheme(*counts), j, p)
        exact = lp.quantile(name, lp.Scheme(*counts), j, p).quantile
        assert (np.abs(found.quantile - exact) <= found.error + 1e-12).all()


def test_noisy_rows_stay_monotone_and_invertible(tmp_path):
    grid = [0.01, 0.011, 0.3, 0.301, 0.302, 0.9, 0.901, 0.99]
    table = table_of(
        tmp_path, {"pivotals": WEIBULL, "n": 8, "censoring": "right"}, replicates=1000, probabilities=grid
    )
    p = between(0.01, 0.99)
    for name in WEIBULL:
        for k in range(3, 8):
            values = table.lookup(name, lp.Scheme(8, k=k), 8, p).quantile
            assert (np.diff(values) > 0).all()
            np.testing.assert_allclose(table.lookup(name, lp.Scheme(8, k=k), 8, value=values).p, p, atol=1e-9)


def test_stored_values_come_back_to_the_bit(tmp_path):
    table = table_of(tmp_path, {"pivotals": ["u1"], "schemes": [[6, 0, 3, 0, 0, 3]]}, probabilities=[0.05])
    computed = lp.quantile("u1", lp.Scheme(6, k=3), 4, 0.05)
    found = table.lookup("u1", lp.Scheme(6, k=3), 4, 1 - 0.95)
    assert (found.quantile, found.se, found.source) == (computed.quantile, computed.se, "stored")
    assert table.lookup("u1", lp.Scheme(6, k=3), 4, value=found.quantile).p == 0.05


@pytest.mark.parametrize(
    ("question", "message"),
    [
        (
            {"p": 0.9999},
            r"p from 0.001 to 0.999.*lp.quantile[(].u1., lp.Scheme[(]n=13, r=0, k=10.*, j=11, p=.0.9999.[)]$",
        ),
        ({"p": 1e-6}, "replicates=10000000"),
        ({"value": 99.0}, r"covers values from.*P\(T >= 99.0\) < 0.001.*lp.probability"),
        ({"value": float("nan")}, "finite number"),
        ({}, "either p"),
        ({"p": 0.5, "value": 1}, "not both"),
        ({"p": 0.5, "scheme": lp.Scheme(3000, k=10)}, r"lattice r 0, k 3\.\.1000"),
        ({"p": 0.5, "scheme": lp.Scheme(13, 1, 9)}, "at n = 13 it has the ranks"),
        ({"p": 0.5, "pivotal": "lawless", "scheme": lp.Scheme(2000, k=10)}, "covers the pivotals anderson"),
    ],
)
def test_what_is_not_covered_is_refused(question, message):
    with pytest.raises(lp.LifepivotError, match=message):
        lp.open_table().lookup(**{"pivotal": "u1", "scheme": lp.Scheme(13, k=10), "j": 11} | question)


def test_the_design_lattice_meets_its_accuracy(tmp_path):
    axes = {"k": [4, 6, 9, 14, 21, 32], "ahead": [1, 2, 3, 5, 8, 13], "beyond": [0, 1, 3, 7, 15, 31]}
    p, rng, misses, bounds = [0.05, 0.9, 0.95], np.random.default_rng(0), [], []
    table = table_of(tmp_path, {"pivotals": ["u1"], "lattice": axes}, rel_error=5e-4, probabilities=p)
    while len(misses) < 120:
        k, ahead, beyond = (int(rng.integers(nodes[0], nodes[-1] + 1)) for nodes in axes.values())
        question = "u1", lp.Scheme(k + ahead + beyond, k=k), k + ahead, p
        found = table.lookup(*question)
        if (found.source == "interpolated").all():
            truth = lp.quantile(*question, method="qmc", seed=5).quantile
            misses += list(np.abs(found.quantile / truth - 1))
            bounds += list(found.error / truth)
    assert np.median(misses) < 0.001 and max(misses) < 0.006
    assert np.mean(np.less(misses, bounds)) > 0.9 and np.median(bounds) < 0.004
    for scheme, j in [(lp.Scheme(40, k=33), 34), (lp.Scheme(5, k=3), 4), (lp.Scheme(12, 1, 7), 9)]:
        with pytest.raises(lp.LifepivotError, match=r"lattice r 0, k 4\.\.32"):
            table.lookup("u1", scheme, j, 0.9)


@pytest.mark.parametrize("m", [[0, 1, 3, 6], [1, 3, 6]])
def test_a_lattice_with_gaps_covers_the_exact_values(tmp_path, m):
    axes = {"r": [0, 3], "k": [2, 4, 8], "l": [0, 1, 4], "m": m, "ahead": [1, 2, 4], "beyond": [0, 2, 6]}
    table = table_of(tmp_path, {"pivotals": ["gwme-order"], "lattice": axes}, probabilities=[0.9])
    rng, covered = np.random.default_rng(1), []
    for _ in range(100):
        r, k, l, m, ahead, beyond = (
            int(rng.integers(low, high + 1)) for low, high in [(0, 3), (2, 8), (0, 4), (1, 6), (1, 4), (0, 6)]
        )
        j = r + k + l + m + ahead
        question = "gwme-order", lp.Scheme(j + beyond, r, k, l, m), j, 0.9
        found = table.lookup(*question)
        covered.append(abs(found.quantile - lp.quantile(*question).quantile) <= found.error)
    assert np.mean(covered) >= 0.95


def test_the_se_between_the_nodes_of_a_lattice_tells_the_truth(tmp_path):
    """Each node has an n of its own, so that their errors are independent."""
    entry = {"pivotals": ["lawless"], "lattice": {"k": [8, 11, 15, 20], "ahead": [1]}}
    question = "lawless", lp.Scheme(14, k=13), 14, [0.1, 0.5, 0.9]
    found = [
        table_of(tmp_path, entry, method="mc", replicates=2000, seed=seed, probabilities=question[3]).lookup(
            *question
        )
        for seed in range(100)
    ]
    z = np.array([(each.quantile - lp.quantile(*question).quantile) / each.se for each in found])
    assert np.abs(z.std(axis=0) - 1).max() < 4 / (2 * len(z)) ** 0.5


def test_p_error_is_three_standard_errors_and_a_little_more(tmp_path):
    entry = {"pivotals": ["lawless"], "schemes": [[10, 0, 4, 0, 0, 6]], "ahead": [2]}
    question = "lawless", lp.Scheme(10, k=4), 6
    p = np.array([0.03, 0.25, 0.55, 0.93])
    values = lp.quantile(*question, p).quantile
    found = [
        table_of(tmp_path, entry, method="mc", replicates=20_000, seed=seed).lookup(*question, value=values)
        for seed in range(100)
    ]
    misses = np.array([each.p - p for each in found])
    bounds = np.array([each.p_error for each in found])
    assert (np.abs(misses) < bounds).mean() > 0.99
    in_standard_errors = np.median(bounds, axis=0) / np.sqrt(p * (1 - p) / 20_000)
    assert (in_standard_errors > 3).all() and (in_standard_errors < 6).all()


@pytest.mark.parametrize(
    "name", ["u3", "ua", "ml-shape", "ml-life", "ml-order", "anderson-darling", "r-squared"]
)
def test_the_packaged_table_answers_any_right_censored_scheme(name):
    rng, table, p = np.random.default_rng(3), lp.open_table(), [0.05, 0.5, 0.95]
    for n, k in (
        (1000, 3),
        (1000, 999),
        (26, 25),
        *((n, rng.integers(3, n)) for n in rng.integers(26, 200, 3)),
    ):
        keys = {"j": int(rng.integers(k, n)) + 1} if name in ("u3", "ua", "ml-order") else {}
        keys |= {"share": 0.1} if name == "ml-life" else {}
        found = table.lookup(name, lp.Scheme(n, k=k), p=p, **keys)
        plain = lp.quantile(name, lp.Scheme(n, k=k), p=p, replicates=30_000, seed=9, **keys)
        assert (np.abs(found.quantile - plain.quantile) < found.error + 4 * plain.se).all(), (n, k)
        assert (found.error < 0.05 * np.ptp(found.quantile)).all(), (n, k)


def test_goodness_and_plans_compile_nothing():
    code = """
import sys, numpy as np, lifepivot as lp
times = np.sort(np.random.default_rng(0).weibull(2, 300))
for data in (times, 300), (times[:77], 900), (times[:40] + 50, 40):
    assert all(0 < row.p_value < 1 for row in lp.goodness(*data))
lp.plan_precision(shape=2, n=200), lp.plan_precision(shape=2, ratio=1.5)
assert not {"numba", "llvmlite"} & set(sys.modules)
"""
    python(code)


def test_a_lookup_imports_no_scipy():
    python(
        "import sys, lifepivot as lp; lp.open_table().lookup('ml-life', '77 of 300', p=0.93, share=0.1)\n"
        "assert 'scipy' not in sys.modules"
    )


def test_named_schemes_form_no_lattice(tmp_path):
    table = table_of(tmp_path, {"pivotals": ["lawless"], "schemes": [[9, 0, 4, 0, 0, 5], [9, 0, 6, 0, 0, 3]]})
    with pytest.raises(lp.LifepivotError, match=r"ranks 1-4 \| 1-6"):
        table.lookup("lawless", lp.Scheme(9, k=5), 7, 0.9)


def test_threads_share_one_table():
    questions = [(name, lp.Scheme(n, k=n // 2), n, 0.93) for name in WEIBULL for n in range(4, 26)]
    alone, shared = lp.open_table(), lp.open_table()
    with ThreadPoolExecutor(8) as pool:
        answers = list(pool.map(lambda question: shared.lookup(*question).quantile, questions))
    assert answers == [alone.lookup(*question).quantile for question in questions]


def test_a_lookup_reads_only_the_row_groups_it_needs(monkeypatch):
    seen, read = [], TableFile.read
    monkeypatch.setattr(
        TableFile, "read", lambda file, group, **how: seen.append(group) or read(file, group, **how)
    )
    lp.open_table().lookup("u1", lp.Scheme(22, k=12), 20, 0.9)
    assert 1 <= len(seen) <= 2 < TableFile(PACKAGED_TABLE).groups / 5


def test_lookup_never_imports_numba():
    code = """
import sys
from lifepivot.cli.main import main
for line in "lookup u1 --n 13 --k 10 --j 11 -p 0.93", "info", "verify --sample 0", "export --n 4":
    main(line.split(), standalone_mode=False)
assert not {"numba", "llvmlite", "numpy.polynomial"} & set(sys.modules)
"""
    assert "interpolated" in python(code).stdout


def test_the_packaged_table_is_small_precise_and_made_from_its_spec(reference):
    table, spec = lp.open_table(), ROOT / "tables/data/default.toml"
    assert table.info().bytes <= 11_000_000  # with the code, under 12 MB
    assert table.info().spec == spec.read_text() and table.info().rows == measure(read_spec(spec)).rows
    z = []
    for question, (truth, truth_se) in reference.items():
        found = table.lookup(*question)
        z.append((found.quantile - truth) / np.hypot(found.se, truth_se))
    assert np.abs(z).max() < 4.5 and np.std(z) < 1.5
    assert lp.verify(sample=5).recomputed >= 5 * 23
    rng, p = np.random.default_rng(2), [0.001, 0.5, 0.999]
    for _ in range(15):
        n = int(rng.integers(3, 26))
        k = int(rng.integers(2, n))
        question = str(rng.choice(WEIBULL)), lp.Scheme(n, k=k), int(rng.integers(k + 1, n + 1)), p
        stored, plain = table.lookup(*question), lp.quantile(*question)
        assert (stored.se < plain.se).all()
        assert (np.abs(stored.quantile - plain.quantile) < 4.5 * np.hypot(stored.se, plain.se)).all()


def test_an_axis_of_two_nodes_admits_its_large_error(tmp_path):
    p, entry = [0.001, 0.5, 0.999], {"pivotals": ["lawless"], "lattice": {"k": [8], "ahead": [1, 3]}}
    question = "lawless", lp.Scheme(10, k=8), 10, p
    found = table_of(tmp_path, entry, probabilities=p).lookup(*question)
    assert (np.abs(found.quantile - lp.quantile(*question).quantile) <= found.error).all()


def test_a_very_long_list_of_ranks_hides_no_rows(tmp_path):
    # Arrow keeps no statistics for text past 4,096 bytes, and before version 18 read the lost bound as "".
    ranks = {2401: ",".join(map(str, range(2, 2401, 2))), 6: "1-5"}
    assert len(ranks[2401]) > 4096
    entries = [{"pivotals": ["u1"], "schemes": [{"n": n, "ranks": ranks[n]}], "ahead": [1]} for n in ranks]
    table = table_of(tmp_path, *entries, probabilities=[0.9], replicates=2000)
    for n in ranks:
        assert table.lookup("u1", lp.Scheme.from_ranks(n, ranks[n]), n, 0.9).source == "stored"


@pytest.mark.parametrize(
    ("n", "k", "dist", "share"),
    [(750, 55, "weibull", 0.1), (765, 17, "weibull", 0.1), (857, 18, "lognormal", 0.01)],
)
def test_the_packaged_life_factors_hold_where_the_failures_near_the_share(n, k, dist, share):
    question = {"scheme": lp.Scheme(n, k=k), "p": [0.95, 0.99, 0.999], "dist": dist, "share": share}
    found = lp.open_table().lookup("ml-life", **question)
    direct = lp.quantile("ml-life", **question, replicates=4_000_000, seed=77)
    assert (np.abs(found.quantile - direct.quantile) < found.error + 3 * direct.se).all()
    assert found.quantile == pytest.approx(direct.quantile, rel=0.02)
