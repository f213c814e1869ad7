"""Builds on a real scheduler and real worker processes, all on loopback."""

import os
import re
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager, suppress

import distributed
import pyarrow.parquet as pq
import pytest
from conftest import COMMAND, ROOT
from scipy import stats

import lifepivot as lp
from lifepivot.engine.own import parcels
from lifepivot.engine.work import cluster

SPEC = {"table": [{"pivotals": ["u1", "gwme-wait"], "n": "4..8", "censoring": "any"}]}
# The commands that the manual gives: on loopback, with the dashboard off.
DOCUMENTED = re.search(r"```sh\n(.*) &\n(.*) &\nlifepivot (.*)\n", (ROOT / "docs/tables.md").read_text())


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


class Cluster:
    def __init__(self, stack, folder):
        self._stack, self._folder, self.address = stack, folder, free_address()
        self.scheduler = self._start(self.documented(1))
        self.client = stack.enter_context(distributed.Client(self.address, timeout=60, set_as_default=False))

    def documented(self, line):
        return DOCUMENTED[line].replace("8786", self.address.rsplit(":", 1)[1]).split()

    def _start(self, arguments, **environment):
        command = [sys.executable, "-m", *arguments]
        process = subprocess.Popen(
            command, cwd=self._folder, env=os.environ | environment, stderr=subprocess.DEVNULL
        )
        self._stack.callback(process.wait)
        self._stack.callback(process.kill)
        return process

    def add_workers(self, count, **environment):
        # Without a nanny, a killed worker stays dead.
        workers = [self._start([*self.documented(2), "--no-nanny"], **environment) for _ in range(count)]
        self.client.wait_for_workers(count, timeout=60)
        return workers


@pytest.fixture
def dask(tmp_path_factory):
    with ExitStack() as stack:
        yield Cluster(stack, tmp_path_factory.mktemp("dask"))


def test_losing_a_worker_loses_no_rows(dask, tmp_path):
    lp.build(SPEC, tmp_path / "local.parquet")
    workers = dask.add_workers(2)
    lp.build(SPEC, tmp_path / "client.parquet", client=dask.client)
    (tmp_path / "spec.toml").write_text(
        '[[table]]\npivotals = ["u1", "gwme-wait"]\nn = "4..8"\ncensoring = "any"'
    )
    subprocess.run([*COMMAND, *dask.documented(3)], cwd=tmp_path, check=True)
    kill_one = lambda share: share > 0.3 and workers[0].kill()  # noqa: E731
    lp.build(SPEC, tmp_path / "address.parquet", scheduler=dask.address, progress=kill_one)
    assert workers[0].wait(timeout=10) != 0
    for name in ("client", "deployed", "address"):
        assert pq.read_table(tmp_path / f"{name}.parquet").equals(pq.read_table(tmp_path / "local.parquet"))

    def kill_scheduler(share):
        if share > 0.3 and dask.scheduler.poll() is None:
            dask.scheduler.kill()
            time.sleep(0.2)

    with pytest.raises(lp.LifepivotError, match="carries on"):
        lp.build(SPEC, tmp_path / "lost.parquet", scheduler=dask.address, progress=kill_scheduler)
    assert lp.build(SPEC, tmp_path / "lost.parquet").resumed > 0


def test_an_empty_cluster_and_a_worker_of_another_version_are_refused(dask, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "WORKERLESS_SECONDS", 0.5)
    with pytest.raises(lp.LifepivotError, match="no workers"):
        lp.build(SPEC, tmp_path / "t.parquet", client=dask.client)
    (tmp_path / "lifepivot-9.9.dist-info").mkdir()
    (tmp_path / "lifepivot-9.9.dist-info/METADATA").write_text("Name: lifepivot\nVersion: 9.9\n")
    dask.add_workers(1, PYTHONPATH=str(tmp_path))
    with pytest.raises(lp.LifepivotError, match=r"worker at .* version 9\.9"):
        lp.build(SPEC, tmp_path / "t.parquet", client=dask.client)
    monkeypatch.setattr(cluster, "_check_versions", lambda _: None)  # as if it had joined late
    with pytest.raises(lp.LifepivotError, match=r"a worker has lifepivot version 9\.9"):
        lp.build(SPEC, tmp_path / "t.parquet", client=dask.client)
    assert not list(tmp_path.glob("t.parquet*"))


@contextmanager
def slow_link(address, bytes_a_second):
    """A proxy for the scheduler on which each answer comes slowly. Gives its address."""

    def carry(source, target, rate):
        with suppress(OSError), source:
            while piece := source.recv(4096):
                time.sleep(len(piece) / rate)
                target.sendall(piece)
            target.shutdown(socket.SHUT_RDWR)

    def serve():
        with suppress(OSError):
            while True:
                near = listener.accept()[0]
                far = socket.create_connection(("127.0.0.1", int(address.rsplit(":", 1)[1])))
                for direction in (near, far, float("inf")), (far, near, bytes_a_second):
                    threading.Thread(target=carry, args=direction, daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        yield f"tcp://127.0.0.1:{listener.getsockname()[1]}"
        listener.shutdown(socket.SHUT_RDWR)


def test_a_slow_link_finishes_and_a_silent_scheduler_ends_in_a_message(dask, tmp_path, monkeypatch):
    dask.add_workers(1)
    monkeypatch.setattr(cluster, "SILENT_SECONDS", 3)
    # One result of about 100 kB, which takes twice as long to arrive as the scheduler may stay silent.
    entry = {"pivotals": ["lawless"], "schemes": [[102, 0, 2, 0, 0, 100]]}
    spec = {"probabilities": [each / 101 for each in range(1, 101)], "table": [entry]}
    with slow_link(dask.address, 16_000) as address:
        assert lp.build(spec, tmp_path / "slow.parquet", scheduler=address).rows == 10_000

    def silence(share):
        if share > 0.1:
            dask.scheduler.send_signal(signal.SIGSTOP)

    monkeypatch.setattr(cluster, "SILENT_SECONDS", 1.5)
    spec = {"table": [{"pivotals": ["lawless"], "n": "4..30", "censoring": "right"}]}
    with pytest.raises(lp.LifepivotError, match=r"has not answered for 1\.5 seconds; finished work is saved"):
        lp.build(spec, tmp_path / "silent.parquet", scheduler=dask.address, progress=silence)
    dask.scheduler.send_signal(signal.SIGCONT)
    assert lp.build(spec, tmp_path / "silent.parquet").resumed > 0


def test_an_unreachable_scheduler_and_a_missing_extra_are_explained(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.5)
    with pytest.raises(lp.LifepivotError, match="cannot reach a Dask scheduler"):
        lp.build(SPEC, tmp_path / "t.parquet", scheduler=free_address())
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(lp.LifepivotError, match="extra 'cluster'"):
        lp.build(SPEC, tmp_path / "t.parquet", scheduler=free_address())
    assert not list(tmp_path.iterdir())


def test_workers_need_no_copy_of_a_users_statistic(dask, tmp_path):
    dask.add_workers(1)
    source = (ROOT / "examples/last_gap.py").read_text().replace("return (", "return same(")
    (tmp_path / "mine.py").write_text(source + "\n\ndef same(x):\n    return x\n")
    spec = {"replicates": 20_000, "table": [{"pivotals": ["last-gap"], "n": "4..6", "censoring": "any"}]}
    remote = lp.build(spec, tmp_path / "remote.parquet", define=tmp_path / "mine.py", client=dask.client)
    local = lp.build(spec, tmp_path / "local.parquet", define=tmp_path / "mine.py")
    assert pq.read_table(remote.path).equals(pq.read_table(local.path))


HELPED = """
import functools
import helper
import lifepivot as lp

@functools.cache
def factor():
    return 2

def gap(sample, power):
    return factor() * (helper.gap(sample.x) / sample.sigma) ** power

mine = lp.pivotal(functools.partial(gap, power=1), name="mine")
"""
MINE = {"replicates": 20_000, "probabilities": [0.95], "table": [{"pivotals": ["mine"], "n": 5}]}


def test_a_workers_old_helper_is_never_used(dask, tmp_path):
    (tmp_path / "mine.py").write_text(HELPED)
    (tmp_path / "old").mkdir()
    (tmp_path / "old/helper.py").write_text("def gap(x): return x[:, -1] - x[:, 0]")
    dask.add_workers(1, PYTHONPATH=str(tmp_path / "old"))
    found = []
    for factor in 1, 100:
        (tmp_path / "helper.py").write_text(f"def gap(x): return {factor} * (x[:, -1] - x[:, -2])")
        built = lp.build(MINE, tmp_path / "t.parquet", define=tmp_path / "mine.py", client=dask.client)
        found.append(pq.read_table(built.path)["quantile"][0].as_py())
    local = lp.build(MINE, tmp_path / "local.parquet", define=tmp_path / "mine.py")
    assert found[1] == pq.read_table(local.path)["quantile"][0].as_py() == pytest.approx(100 * found[0])


def test_a_worker_that_computes_otherwise_or_has_another_python_is_refused(dask, tmp_path, monkeypatch):
    dask.add_workers(1, FACTOR="3")

    @lp.pivotal
    def mine(sample):
        return float(os.getenv("FACTOR", "1")) * (sample.x[:, -1] - sample.x[:, -2]) / sample.sigma

    with pytest.raises(lp.LifepivotError, match="a worker does not compute mine as this machine does"):
        lp.build(MINE, tmp_path / "t.parquet", define=[mine], client=dask.client)
    monkeypatch.setattr(parcels, "PYTHON", "3.99")
    with pytest.raises(lp.LifepivotError, match=r"cannot run code from this machine's 3\.99"):
        lp.build(MINE, tmp_path / "t.parquet", define=[mine], client=dask.client)
    assert not list(tmp_path.glob("t.parquet*"))


@pytest.mark.filterwarnings("ignore:.*is not pivotal")
def test_every_kind_of_experiment_builds_on_a_cluster(dask, tmp_path):
    dask.add_workers(1)
    spec = ROOT / "tests/data/format_3.toml"
    define = spec.with_suffix(".py")
    remote = lp.build(spec, tmp_path / "remote.parquet", define=define, client=dask.client)
    local = lp.build(spec, tmp_path / "local.parquet", define=define)
    assert pq.read_table(remote.path).equals(pq.read_table(local.path))


def test_a_worker_draws_the_parent_that_the_driver_does(dask, tmp_path):
    dask.add_workers(1)
    parent = "Mixture([Normal(), Normal(sigma=3)], weights=[0.9, 0.1])"
    entry = {"pivotals": ["anderson-darling"], "schemes": ["20"], "dist": "normal", "parent": parent}
    spec = {"replicates": 20_000, "table": [entry]}
    lp.build(spec, tmp_path / "there.parquet", client=dask.client)
    lp.build(spec, tmp_path / "here.parquet")
    assert pq.read_table(tmp_path / "there.parquet") == pq.read_table(tmp_path / "here.parquet")

    home = os.getpid()

    class Homesick(stats.rv_continuous):
        def _ppf(self, p):
            return p if os.getpid() == home else p**2

        def _cdf(self, x):
            return x

    entry["parent"] = Homesick(a=0, b=1, name="homesick")()
    with pytest.raises(lp.LifepivotError, match="a worker does not draw the parent homesick"):
        lp.build(spec, tmp_path / "there.parquet", client=dask.client)
