"""Fit once, ask many times; and what every result can do."""

import pickle
import re

import pytest
from conftest import COMPONENTS, FILES, ROOT

import lifepivot as lp
from lifepivot.inference.posterior.grid import Posterior

PUMPS = ROOT / "examples/pumps.csv"


def test_a_model_gives_the_worked_values():
    model = lp.fit(COMPONENTS, n=13)
    assert (model.shape, model.scale) == pytest.approx((1.417457, 2.273151), rel=1e-6)
    assert (model.life(0.1).lower, model.reliability(1).upper) == pytest.approx(
        (0.0762154, 0.882232), rel=1e-6
    )
    lognormal = lp.fit(COMPONENTS, n=13, dist="lognormal")
    assert (lognormal.sigma, lognormal.mu) == pytest.approx((0.938356, 0.478815), rel=1e-5)
    assert lp.fit(ROOT / "examples/demonstration.csv", shape=2).scale is None


def test_every_question_shares_one_posterior_and_matches_its_function(monkeypatch):
    made, start = [], Posterior.__init__
    monkeypatch.setattr(Posterior, "__init__", lambda *given: made.append(start(*given)))
    model = lp.fit(PUMPS)
    questions = {
        "estimate": {"at": 5000, "level": 0.9},
        "predict_next": {"j": 10},
        "predict_new": {"future_n": 9, "side": "lower", "level": 0.99},
        "predict_count": {"within": 500},
        "predict_inspections": {"future_n": 3},
    }
    answers = {name: getattr(model, name)(**asked) for name, asked in questions.items()}
    assert len(made) == 1
    for name, asked in questions.items():
        for ours, theirs in zip(answers[name].rows(), getattr(lp, name)(PUMPS, **asked).rows(), strict=True):
            numbers = [name for name, value in ours.items() if isinstance(value, float)]
            assert [ours[n] for n in numbers] == pytest.approx([theirs[n] for n in numbers], rel=1e-12)
    assert pickle.loads(pickle.dumps(model)).life(0.1) == model.life(0.1)
    assert pickle.loads(pickle.dumps(answers["estimate"])).rows() == answers["estimate"].rows()


def test_rows_are_found_by_name():
    found = lp.estimate(PUMPS, at=5000)
    assert [found["shape"], found["life", 0.1], found["reliability", 5000]] == [found[0], found[3], found[-1]]
    assert "mean" in found and "mode" not in found and found[1:3] == (found[1], found[2])
    with pytest.raises(KeyError, match=r"several rows are named 'life'.*\['life', 0.5\]"):
        found["life"]
    with pytest.raises(lp.LifepivotError, match="no row is named"):
        found["life", 0.2]
    later = lp.predict_next(COMPONENTS, 13, pivotal="all")
    assert (later["ua", 12].pivotal, later["ua", 12].j) == ("ua", 12)
    assert lp.predict_next(COMPONENTS, 13)["j", 13].j == 13
    assert lp.predict_count(PUMPS, within=[10, 20])["within", 20].within == 20


RESULTS = {
    "estimate pumps.csv --at 5000": lambda: lp.estimate("pumps.csv", at=5000),
    "estimate pumps.csv": lambda: lp.fit("pumps.csv"),
    "predict next pumps.csv --j 9": lambda: lp.predict_next("pumps.csv", j=9),
    "predict count pumps.csv --within 99": lambda: lp.predict_count("pumps.csv", within=99),
    "quantile lawless --n 9 --k 4 --j 5 -p 0.9": lambda: lp.quantile("lawless", lp.Scheme(9, k=4), 5, 0.9),
    "lookup u1 --n 9 --k 4 --j 5 -p 0.93": lambda: lp.open_table().lookup("u1", lp.Scheme(9, k=4), 5, 0.93),
    "compare --n 6 --k 4 --samples 999": lambda: lp.compare(lp.Scheme(6, k=4), 5, samples=999),
    "build spec.toml --dry-run": lambda: lp.dry_run("spec.toml"),
    "build spec.toml -o t.parquet": lambda: lp.build("spec.toml", "t.parquet"),
    "info": lambda: lp.open_table().info(),
    "verify old.parquet --sample 0": lambda: lp.verify("old.parquet", sample=0),
}


@pytest.mark.parametrize("line", RESULTS)
def test_a_result_prints_as_its_command_does(cli, tmp_path, line):
    (tmp_path / "pumps.csv").write_bytes(PUMPS.read_bytes())
    (tmp_path / "old.parquet").write_bytes((ROOT / "tests/data/format_1.parquet").read_bytes())
    (tmp_path / "spec.toml").write_text('[[table]]\npivotals = ["range"]\nn = 4\nfuture_n = 3')
    result = RESULTS[line]()
    assert f"{result}\n" == cli(line).stdout
    assert len(repr(result)) < 130 and "<table>" in result._repr_html_()
    assert len(result.to_frame()) >= 1


def test_a_users_heading_stays_text_in_html():
    found = lp.estimate({"<script>Hours</script>": [3, 8, 20, 41], "Status": ["F", "F", "F", "S"]})
    assert "<script" not in found._repr_html_() and "&lt;script&gt;Hours" in found._repr_html_()


def test_a_hint_is_in_the_callers_language_and_works(cli, tmp_path):
    (tmp_path / "d.csv").write_text("Hours,Status\n10,F\n15,S\n20,F\n35,F\n50,S")
    assert "Give --running all" in cli("predict next d.csv").stderr
    with pytest.raises(lp.LifepivotError, match='Give running="all"') as refusal:
        lp.predict_next("d.csv")
    assert "--" not in str(refusal.value) and lp.predict_next("d.csv", running="all")
    with pytest.raises(lp.LifepivotError) as refusal:
        lp.open_table().lookup("u1", lp.Scheme(30, r=1, k=8), 10, 0.9)
    assert eval(str(refusal.value).partition("To compute it: ")[2]).j == 10
    command = cli("lookup u1 --n 30 --r 1 --k 8 --j 10 -p 0.9").stderr.partition("To compute it: lifepivot ")[
        2
    ]
    assert cli(command).exit_code == 0


def test_a_small_p_value_is_not_called_agreement():
    [note] = lp.fit([10, 10.5, 11, 11.4, 12, 12.3, 13, 15.5]).notes
    assert 0.01 < float(re.search(r"p = ([\d.]+)", note)[1]) < 0.1 and "cast doubt" in note


@pytest.mark.filterwarnings("ignore::lifepivot.LifepivotWarning")
def test_the_source_agrees_with_is_exact():
    cut = lp.read_life_test(FILES / "stopped_late.csv", stop_at_last_failure=True)
    for found in (
        lp.predict_next(cut, j=60),
        lp.predict_next(cut, j=60, dist="exponential", pivotal="all"),
        lp.predict_new(cut, future_n=3),
        lp.predict_inspections(cut, future_n=3),
        lp.predict_wait(cut, j=60),
        lp.predict_process(FILES / "repair_log.csv", stop_at_last_failure=True),
    ):
        assert not found.is_exact and {each.source for each in found} == {"approximate"}


def test_the_limits_on_shares_and_new_units_are_the_manuals():
    limits = (ROOT / "docs/api.md").read_text()
    assert "| `future_n` and `j` in a prediction | 1,000,000,000" in limits
    assert lp.predict_new(COMPONENTS, 13, future_n=10**9)[0].lower > 0
    with pytest.raises(lp.LifepivotError, match="1,000,000,000"):
        lp.predict_new(COMPONENTS, 13, future_n=10**9 + 1)
    assert "| a `share` in an answer | any between 0 and 1" in limits
    assert 0 < lp.fit(COMPONENTS, 13).life(1e-12).lower < 1e-8
    with pytest.raises(lp.LifepivotError, match="1e-09"):
        lp.quantile("ml-life", lp.Scheme(5), share=1e-12, p=0.5)
