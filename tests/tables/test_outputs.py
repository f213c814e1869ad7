"""Who may write an output, and who may read it afterwards."""

import fcntl
import os
import stat

import pytest
from conftest import ROOT, python

import lifepivot as lp
from lifepivot.tables.building.build import checkpoint_for

SPEC = {"table": [{"pivotals": ["lawless"], "n": 4, "censoring": "right"}]}
TABLE = ROOT / "tests/data/format_1.parquet"

# In each round the winner holds on until all have tried, so a second winner would be at the same time.
RACE = """
import multiprocessing, pathlib, lifepivot as lp
from lifepivot.tables.building.build import checkpoint_for
from lifepivot.common.files import check_writable

BUILDS, ROUNDS, output = 4, 300, pathlib.Path("t.parquet")
forking = multiprocessing.get_context("fork")
together, winners = forking.Barrier(BUILDS, timeout=20), forking.Array("i", ROUNDS)

def race():
    for round in range(ROUNDS):
        together.wait()
        try:
            check_writable(output)
            with checkpoint_for(output, "spec"):
                with winners.get_lock():
                    winners[round] += 1
                together.wait()
        except lp.LifepivotError as error:
            assert "another build is writing" in str(error), error
            together.wait()

builds = [forking.Process(target=race) for _ in range(BUILDS)]
[build.start() for build in builds]
[build.join() for build in builds]
print(set(winners))
"""


def test_of_builds_that_start_together_exactly_one_goes_ahead(tmp_path):
    raced = python(RACE, cwd=tmp_path)
    assert (raced.stdout, raced.stderr) == ("{1}\n", "")
    assert not list(tmp_path.iterdir())


def test_a_build_that_starts_as_another_ends_still_excludes_a_third(tmp_path, monkeypatch):
    output, flock = tmp_path / "t.parquet", fcntl.flock
    ending = checkpoint_for(output, "spec")
    ending.__enter__()

    def end_between_opening_and_locking(*arguments):
        monkeypatch.undo()
        ending.__exit__(None, None, None)
        flock(*arguments)

    monkeypatch.setattr(fcntl, "flock", end_between_opening_and_locking)
    with checkpoint_for(output, "spec"):
        files = sorted(tmp_path.iterdir())
        assert tmp_path / ".t.parquet.lock" in files
        with pytest.raises(lp.LifepivotError, match="another build is writing"):
            lp.build(SPEC, output)
        assert sorted(tmp_path.iterdir()) == files


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


@pytest.fixture
def output(tmp_path):
    umask = os.umask(0o022)
    yield tmp_path / "out"
    os.umask(umask)


@pytest.mark.parametrize("wanted", [0o600, 0o664])
@pytest.mark.parametrize(
    "write", [lambda path: lp.build(SPEC, path), lambda path: lp.export(TABLE, path)], ids=["build", "export"]
)
def test_a_replaced_file_keeps_its_mode_and_so_does_the_work_on_it(output, monkeypatch, write, wanted):
    write(output)
    assert mode(output) == 0o644
    output.chmod(wanted)
    seen = []
    monkeypatch.setattr(os, "fsync", lambda _: seen.extend(map(mode, output.parent.glob("*[!k]"))))
    write(output)
    assert len(seen) > 1 and {*seen, mode(output)} == {wanted}


@pytest.mark.parametrize("allowed", [True, False])
def test_a_replaced_file_keeps_its_group_or_else_gives_the_new_one_nothing(output, monkeypatch, allowed):
    others = [12345] if os.geteuid() == 0 else sorted(set(os.getgroups()) - {os.getegid()})
    if not others:
        pytest.skip("this user has only one group")

    def refuse(*_):
        raise PermissionError

    output.touch(0o640)
    os.chown(output, -1, others[0])
    if not allowed:
        monkeypatch.setattr(os, "fchown", refuse)
    lp.export(TABLE, output)
    assert (output.stat().st_gid == others[0], mode(output)) == (allowed, 0o640 if allowed else 0o600)
