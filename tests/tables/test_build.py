"""Builds that are killed, starved of disk, raced and resumed."""

import os
import pty
import resource
import signal
import sqlite3
import subprocess
import time
from contextlib import contextmanager

import duckdb
import pandas as pd
import pyarrow.parquet as pq
import pytest
from conftest import COMMAND

import lifepivot as lp
from lifepivot.tables.building import build as building
from lifepivot.tables.building import pieces

SPEC = 'replicates = 2_000_000\n[[table]]\npivotals = ["u1", "ua"]\nn = "4..9"\ncensoring = "any"\n'


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    (folder / "s.toml").write_text(SPEC)
    return lp.build(folder / "s.toml", folder / "t.parquet")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "s.toml").write_text(SPEC)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@contextmanager
def build_under_way(folder):
    arguments = [*COMMAND, "build", "s.toml", "-o", "t.parquet", "--threads", "1"]
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True) as process:
        try:
            partial, deadline = folder / "t.parquet.partial", time.monotonic() + 120
            while not (partial.exists() and partial.stat().st_size > 50_000):
                assert process.poll() is None and time.monotonic() < deadline
                time.sleep(0.005)
            yield process
        finally:
            process.kill()


def resume(folder, unbroken):
    built = lp.build("s.toml", "t.parquet")
    assert pq.read_table("t.parquet").equals(pq.read_table(unbroken.path))
    assert sorted(path.name for path in folder.iterdir()) == ["s.toml", "t.parquet"]
    return built.resumed


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_build_keeps_the_old_file_and_resumes(folder, unbroken, stop, monkeypatch):
    (folder / "t.parquet").write_text("older")
    with build_under_way(folder) as process:
        process.send_signal(stop)
        errors = process.communicate(timeout=30)[1]
    assert process.returncode != 0 and "Traceback" not in errors
    assert (folder / "t.parquet").read_text() == "older"
    (folder / ".t.parquet.0badf00d.draft").write_text("left by a kill while writing")
    computed, compute = [], pieces.compute_piece
    monkeypatch.setattr(
        pieces, "compute_piece", lambda piece, *rest: computed.append(piece.size) or compute(piece, *rest)
    )
    resumed = resume(folder, unbroken)
    assert 0 < resumed == unbroken.distributions - sum(computed)


def test_a_full_disk_is_one_message_and_the_build_resumes(folder, unbroken):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    arguments = [*COMMAND, "build", "s.toml", "-o", "t.parquet"]
    failed = subprocess.run(arguments, capture_output=True, text=True, preexec_fn=small_disk)
    assert failed.returncode == 1 and "make room" in failed.stderr and "Traceback" not in failed.stderr
    assert not (folder / "t.parquet").exists()
    assert resume(folder, unbroken) > 0


def test_a_second_build_on_one_output_is_refused(folder, unbroken):
    with build_under_way(folder) as process:
        process.send_signal(signal.SIGSTOP)
        with pytest.raises(lp.LifepivotError, match="another build is writing"):
            lp.build("s.toml", "t.parquet")
        process.send_signal(signal.SIGCONT)
        assert process.wait(timeout=60) == 0
    assert pq.read_table("t.parquet").equals(pq.read_table(unbroken.path))


def fail_at_the_last_write(monkeypatch, spec):
    def full(_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(lp.LifepivotError, match="No space left"):
        patch.setattr(os, "fsync", full)
        lp.build(spec, "t.parquet")


SMALL = {"replicates": 20_000, "table": [{"pivotals": ["u1"], "n": [5, 6], "censoring": "right"}]}


@pytest.mark.parametrize("change", ["spec", "engine"])
def test_work_from_another_spec_or_engine_is_not_mixed_in(folder, monkeypatch, change):
    fail_at_the_last_write(monkeypatch, SMALL)
    if change == "engine":
        monkeypatch.setattr(building, "engine_version", lambda: "another")
    with pytest.warns(lp.LifepivotWarning, match="another spec or engine"):
        assert lp.build(SMALL | ({"seed": 2} if change == "spec" else {}), "t.parquet").resumed == 0


def test_damaged_saved_work_is_computed_again(folder, monkeypatch):
    fail_at_the_last_write(monkeypatch, SMALL)
    database = sqlite3.connect("t.parquet.partial", isolation_level=None)
    database.execute("UPDATE work SET results = zeroblob(length(results)) WHERE rowid = 1")
    database.close()
    built = lp.build(SMALL, "t.parquet")
    assert 0 < built.resumed < built.distributions
    assert pq.read_table("t.parquet").equals(pq.read_table(lp.build(SMALL, "clean.parquet").path))


@pytest.mark.parametrize(
    ("output", "message"), [("no/t.parquet", "does not exist"), (".", "folder"), ("s.toml", "also the input")]
)
def test_a_bad_output_is_found_before_any_work(folder, monkeypatch, output, message):
    monkeypatch.delattr(pieces, "compute_piece")
    with pytest.raises(lp.LifepivotError, match=message):
        lp.build("s.toml", output)
    assert [path.name for path in folder.iterdir()] == ["s.toml"]


def test_pandas_and_duckdb_read_the_file(unbroken):
    frame = pd.read_parquet(unbroken.path)
    assert (
        " ".join(frame)
        == "pivotal n observed r k l m s future_n j p quantile se method replicates seed dist share "
        "parent params scheme attained undefined"
    )
    assert len(frame) == unbroken.rows and frame.future_n.isna().all()
    path = unbroken.path
    query = f"FROM '{path}' SELECT quantile WHERE (pivotal, n, observed, j, p) = ('ua', 9, '1-4', 6, 0.9)"
    stored = lp.open_table(unbroken.path).lookup("ua", lp.Scheme(9, k=4), 6, 0.9)
    assert duckdb.sql(query).fetchall() == [(stored.quantile,)]


def test_a_terminal_gets_a_bar_with_the_time_left_and_ctrl_c_is_clean(unbroken):
    ours, theirs = pty.openpty()
    line = "quantile u1 --n 400 --k 200 --j 201 -p 0.9 --replicates 1000000000"
    with subprocess.Popen([*COMMAND, *line.split()], stderr=theirs) as process:
        os.close(theirs)
        shown = b""
        while b"%  00:" not in shown:
            shown += os.read(ours, 1000)
        process.send_signal(signal.SIGINT)
        assert process.wait(timeout=30) == 130
    shown += os.read(ours, 10_000)
    os.close(ours)
    assert b"Interrupted" in shown and b"Traceback" not in shown
