"""Estimators are assessed with errors that tell the truth, on any executor."""

import os
import signal
import subprocess
import sys
import time
import warnings

import numpy as np
import psutil
import pytest
from scipy import stats

import lifepivot as lp
from lifepivot.engine.measures import workers

FLUID = "removals 0,0,3,0,3,0,0,5"


def closed_form(sample):
    mean = (sample.at_risk * np.diff(sample.times, axis=1, prepend=0)).mean(axis=1)
    reach = stats.norm.ppf(0.975) / 8**0.5
    return {"scale": (mean, mean * (1 - reach), mean * (1 + reach)), "rate": 1 / mean}


def fitted(sample):
    return {"scale": sample.fit(stats.expon(scale=1)).interval("scale")}


def rate(parent):
    return {"rate": 1 / parent.mean()}


def test_rows_come_in_order_with_the_worked_values():
    found = lp.assess(
        [closed_form, fitted], [FLUID, "8"], ["expon(scale=3)", stats.expon(scale=50)], truth=rate
    )
    keys = [(row.scheme.text, row.parent, row.method, row.quantity, row.truth) for row in found]
    assert keys[:4] == [
        (FLUID, "expon(scale=3)", "closed-form", "scale", 3),
        (FLUID, "expon(scale=3)", "closed-form", "rate", 1 / 3),
        (FLUID, "expon(scale=3)", "fitted", "scale", 3),
        (FLUID, "expon(scale=50)", "closed-form", "scale", 50),
    ]
    assert len(found) == 12 and found[1].coverage is None and found[0].undefined == 0
    for name in "bias", "rmse", "coverage", "length", "rmse_se":
        assert getattr(found[2], name) == pytest.approx(getattr(found[0], name), rel=1e-4)
    assert abs(found[1].bias - 1 / 21) < 4 * found[1].bias_se
    assert found["8", "expon(scale=3)", "fitted"] is found[8]


def test_the_standard_errors_tell_the_truth():
    exact = {"bias": 0, "rmse": 8**-0.5, "coverage": 0.893677, "length": 1.385904}
    rows = [
        lp.assess(closed_form, FLUID, "expon", truth=rate, replicates=1000, seed=seed)[0]
        for seed in range(100)
    ]
    for name, value in exact.items():
        z = np.array([(getattr(row, name) - value) / getattr(row, f"{name}_se") for row in rows])
        assert abs(z.mean()) < 0.4 and abs(z.std() - 1) < 4 / 200**0.5, name


def test_what_has_no_figure_is_counted_and_shown(tmp_path):
    def clocked(sample):
        failures = (sample.times < 0.2).sum(axis=1)
        first = sample.times[:, 0]
        return {"scale": (1 / failures, 0, np.inf), "loc": np.full(len(first), np.nan), "wild": 1 / first}

    scale, loc, wild = found = lp.assess(clocked, "5", "expon", truth={"wild": 1})
    assert scale.undefined == pytest.approx(np.exp(-1), abs=4 * 0.005)
    assert (scale.coverage, scale.length, loc.undefined) == (1, np.inf, 1) and np.isnan(loc.bias)
    assert np.isnan([wild.bias, wild.rmse]).all() and "too heavy" in str(found)
    lp.export(found, tmp_path / "table.md")
    assert (
        "undefined |" in (text := (tmp_path / "table.md").read_text(encoding="utf-8")) and "too heavy" in text
    )


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        (lambda x: {"shape": x}, "'shape' has no true value; those that have one are a, loc and scale"),
        (lambda x: {"a": (x, x + 1, x - 1)}, "an interval for a runs backwards"),
        (lambda x: {"a": (x, x)}, "must be an estimate for each"),
        (lambda x: x, "must return a dictionary"),
        (lambda x: dict.fromkeys(map(str, range(101)), x), "the number of quantities"),
    ],
)
def test_a_faulty_method_gets_one_message(returned, message):
    with pytest.raises(lp.LifepivotError, match=message):
        lp.assess(lambda sample: returned(sample.times[:, 0]), "5", "gamma(2)")


def test_one_sample_at_a_time_gives_the_same():
    def one(sample):
        assert sample.values.shape == (8,)
        return {"scale": sample.fit(stats.expon(scale=1)).interval("scale"), "loc": sample.values[0]}

    [alone, _] = lp.assess(lp.pivotal(one, vectorized=False), FLUID, "expon", replicates=100)
    [together] = lp.assess(fitted, FLUID, "expon", replicates=100)
    assert (alone.rmse, alone.coverage) == pytest.approx((together.rmse, together.coverage))


def bootstrap(sample):
    means = sample.values.mean(axis=1)
    picks = sample.rng.integers(0, 20, (50, 20))
    return {"loc": (means, *np.quantile(sample.values[:, picks].mean(axis=2), [0.05, 0.95], axis=1))}


def test_the_bits_are_the_same_on_threads_processes_and_a_cluster(monkeypatch):
    from distributed import Client

    def studies(**where):
        found = lp.assess(bootstrap, ["20", "series 20"], "norm", replicates=3000, **where).rows()
        found += lp.power("anderson-darling", "10", "gamma(3)", replicates=20_000, **where).rows()
        return found + lp.moments("ml-shape", "9", replicates=20_000, **where).rows()

    expected = studies(threads=1)
    assert studies(threads=3) == expected
    with Client(
        processes=False, n_workers=2, threads_per_worker=1, dashboard_address=None, protocol="inproc"
    ) as client:
        assert studies(client=client) == expected

    def whose(sample):
        time.sleep(0.02)
        return {"first": sample.values[:, 0] + sample.rng.random(len(sample.values))}

    sent = []
    result = workers._Processes.result
    monkeypatch.setattr(workers._Processes, "result", lambda *given: sent.append(1) or result(*given))
    monkeypatch.setattr(workers, "_LONG_RUN", 0)
    slow = lp.pivotal(
        lambda sample: time.sleep(0.002) or sample.values[0] + sample.rng.random(),
        name="slow",
        vectorized=False,
    )
    quick = lp.pivotal(lambda sample: sample.values[0] + sample.rng.random(), name="slow", vectorized=False)
    found = lp.moments(slow, "5", parent="norm", replicates=8000, threads=2).rows()
    assert sent and found == lp.moments(quick, "5", parent="norm", replicates=8000, threads=1).rows()


SCRIPT = """
import lifepivot as lp

@lp.pivotal(vectorized=False)
def loop(sample):
    return sum(value * at for value in sample.values.tolist() for at in range(100))

try:
    lp.moments(loop, "20", parent="norm", replicates=2_000_000, threads=2)
except (lp.LifepivotError, KeyboardInterrupt) as error:
    print(type(error).__name__, error)
"""


@pytest.mark.skipif(os.name != "posix", reason="it sends signals")
@pytest.mark.parametrize("mishap", ["Ctrl-C", "a worker is killed", "the script is killed"])
def test_no_process_is_left_behind(tmp_path, mishap):
    (tmp_path / "script.py").write_text(SCRIPT)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        [sys.executable, tmp_path / "script.py"], start_new_session=True, **pipes
    ) as script:
        while not (
            busy := [each for each in psutil.Process(script.pid).children() if each.cpu_times().user > 3]
        ):
            assert script.poll() is None
            time.sleep(0.1)
        children = psutil.Process(script.pid).children()
        if mishap == "Ctrl-C":
            os.killpg(script.pid, signal.SIGINT)
        else:
            os.kill(busy[0].pid if "worker" in mishap else script.pid, signal.SIGKILL)
        said, complained = script.communicate(timeout=60)
    assert all(each.status() == "zombie" for each in psutil.wait_procs(children, 5)[1])
    if "script" not in mishap:
        assert said.startswith(
            "KeyboardInterrupt" if mishap == "Ctrl-C" else "LifepivotError a worker process died"
        )
        assert not complained


def test_a_process_treats_warnings_as_its_parent_does(monkeypatch):
    from lifepivot.engine.measures import workers

    @lp.pivotal(vectorized=False, undefined="drop")
    def wary(sample):
        sum(at for at in range(1500))
        try:
            if sample.values[0] > 3.5:
                warnings.warn("too far", RuntimeWarning, stacklevel=1)
        except RuntimeWarning:
            return np.nan
        return sample.values[0]

    monkeypatch.setattr(workers, "_LONG_RUN", 0)
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        one, two = (
            lp.moments(wary, "series 2", parent="norm", replicates=100_000, threads=each) for each in (1, 2)
        )
    assert one[0].undefined > 0 and one.rows() == two.rows()
