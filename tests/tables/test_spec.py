import itertools

import pyarrow.parquet as pq
import pytest
from conftest import ROOT

import lifepivot as lp
from lifepivot.tables.building.plan import measure, pieces
from lifepivot.tables.building.spec import read_spec

NAMED = '[[table]]\npivotals = ["u1"]\nschemes = [[6, 0, 3, 0, 0, 3]]\n'
TABLE = '[[table]]\npivotals = ["u1"]\n'


def cases(*tables):
    spec = read_spec({"table": tables})
    return [each.case for piece in pieces(spec, measure(spec)) for each in piece.requests()]


@pytest.mark.parametrize(
    ("censoring", "most_runs", "latest_start"), [("right", 1, 1), ("double", 1, 9), ("any", 2, 9)]
)
@pytest.mark.parametrize("ahead", [None, [2, 3]])
def test_families_are_all_the_rank_sets_of_their_kind(censoring, most_runs, latest_start, ahead):
    expected = {
        (n, ranks, j)
        for n in range(4, 10)
        for count in range(3, n)
        for ranks in itertools.combinations(range(1, n), count)
        for j in range(ranks[-1] + 1, n + 1)
        if sum(b - a > 1 for a, b in itertools.pairwise(ranks)) < most_runs and ranks[0] <= latest_start
        if not ahead or j - ranks[-1] in ahead
    }
    table = {"pivotals": ["u2"], "n": "4..9", "censoring": censoring} | ({"ahead": ahead} if ahead else {})
    assert sorted((case.scheme.n, case.scheme.ranks, case.j) for case in cases(table)) == sorted(expected)
    plan = lp.dry_run({"table": [table]})
    assert (plan.schemes, plan.distributions) == (len({key[:2] for key in expected}), len(expected))


def test_the_atlas_has_its_known_size():
    plan = lp.dry_run(ROOT / "examples/atlas.toml")
    assert (plan.schemes, plan.distributions, plan.rows) == (20_349, 373_065, 373_065 * 23)


@pytest.mark.parametrize("paused", range(6))
def test_a_pause_of_the_machine_is_not_multiplied_by_a_dry_run(monkeypatch, paused):
    calls = itertools.count()

    def clock(piece, team):
        replicates = piece.schemes[0][0].settings.replicates
        return 0.05 + replicates / 1e7 + (0.3 if next(calls) == paused else 0)

    monkeypatch.setattr("lifepivot.tables.building.plan._timed", clock)
    table = {"pivotals": ["u1"], "schemes": [[6, 0, 3, 0, 0, 3]]}
    plan = lp.dry_run({"replicates": 100_000_000, "table": [table]})
    assert plan.core_seconds == pytest.approx(10.05, rel=0.01)


def test_overlaps_give_each_row_once_under_the_more_demanding_settings(tmp_path):
    named = {"pivotals": ["u1", "u1"], "schemes": [[5, 0, 3, 0, 0, 2], [5, 0, 1, 0, 2, 2]], "ahead": 1}
    family = {"pivotals": ["u1"], "n": [5], "censoring": "right", "replicates": 2000}
    spec = {
        "replicates": 1000,
        "table": [named | {"probabilities": [0.5, 0.9]}, family | {"probabilities": [0.9]}],
    }
    built = lp.build(spec, tmp_path / "t.parquet")
    rows = [(r["observed"], r["j"], r["p"], r["replicates"]) for r in pq.read_table(built.path).to_pylist()]
    assert rows == [
        ("1-3", 4, 0.5, 2000),
        ("1-3", 4, 0.9, 2000),
        ("1-3", 5, 0.9, 2000),
        ("1-4", 5, 0.9, 2000),
    ]
    assert built.rows == lp.dry_run(spec).rows == 4


def test_every_pivotal_can_be_tabulated_and_looked_up(tmp_path):
    tables = [
        {"pivotals": ["gwme-wait", "gwme-order", "lawless", "wait-ratio"], "n": 5, "censoring": "right"},
        {"pivotals": ["new-sample"], "schemes": [[5, 0, 2, 0, 0, 3]], "future_n": [1, 200]},
        {"pivotals": ["new-sample", "range"], "n": [3, 5], "future_n": "2..3"},
        {"pivotals": ["weibull-process"], "n": [5], "ahead": [1, 4]},
    ]
    lp.build({"table": tables, "probabilities": [0.9]}, tmp_path / "t.parquet")
    table = lp.open_table(tmp_path / "t.parquet")
    assert table.info().rows == 12 + 201 + 10 + 4 + 2
    for name, scheme, j, future_n, *_ in cases(*tables):
        found = table.lookup(name, scheme, j, 0.9, future_n=future_n)
        assert found.quantile == lp.quantile(name, scheme, j, 0.9, future_n=future_n).quantile


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_spec_saved_on_windows_works(tmp_path, encoding):
    (tmp_path / "s.toml").write_bytes(f"# café\n{NAMED}".replace("\n", "\r\n").encode(encoding))
    assert lp.dry_run(tmp_path / "s.toml").distributions == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "at least one"),
        ("[[table]\n", "not valid TOML"),
        ("replicate = 5\n" + NAMED, "did you mean 'replicates'"),
        (NAMED + "ahaed = [1]", "table]] 1: unknown key 'ahaed'"),
        ('seed = "one"\n' + NAMED, "seed must be a whole number"),
        ("replicates = true\n" + NAMED, "whole number"),
        ("probabilities = 0.9\n" + NAMED, "must be a list"),
        ("probabilities = [95]\n" + NAMED, "write 0.95"),
        ("probabilities = [1e-7]\n" + NAMED, "100,000,000"),
        ('method = "exact"\n' + NAMED, "no closed form"),
        (NAMED + "ahead = [4]", "no value of `ahead` fits"),
        (NAMED + "future_n = 3", "does not use future_n"),
        (NAMED + "n = 5", "exactly one"),
        (NAMED.replace("[[table]]", "[table]"), "double brackets"),
        (NAMED.replace("3]]", "4]]"), "add up"),
        (NAMED.replace(", 3]]", "]]"), r"\[n, r, k, l, m, s\]"),
        (NAMED.replace("u1", "u9"), "known ones are u1"),
        (NAMED.replace("3, 0, 0, 3", "6, 0, 0, 0"), "beyond the last observed rank"),
        (TABLE + 'n = "4..12"', "needs censoring"),
        (TABLE + 'n = "12..4"\ncensoring = "any"', "rising range"),
        (TABLE + 'n = "1..3"\ncensoring = "any"', "no scheme fits"),
        (TABLE + 'n = "4..1000"\ncensoring = "any"', "schemes, past the limit"),
        (TABLE + 'n = "4..1400"\ncensoring = "right"', "rows, past the limit"),
        (TABLE + 'n = "4..1000000000000"\ncensoring = "right"', "past the limit"),
        (TABLE + 'lattice = { k = "2..999", ahead = "1..999" }', "past the limit"),
        (TABLE + "lattice = { k = [3], ahead = [1], beyound = [1] }", "did you mean 'beyond'"),
        (TABLE + "lattice = { k = [3], ahead = [1], l = [1] }", "after it"),
        (TABLE + "lattice = { k = [1, 3], ahead = [1] }", "at least 2 observed"),
    ],
)
def test_a_bad_spec_is_refused_and_leaves_nothing(tmp_path, text, message):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(lp.LifepivotError, match=message):
        lp.build(tmp_path / "s.toml", tmp_path / "t.parquet")
    assert [path.name for path in tmp_path.iterdir()] == ["s.toml"]
