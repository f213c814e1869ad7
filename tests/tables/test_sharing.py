"""One open table among threads and forked processes, while its file is replaced or cut short."""

import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest
from conftest import ROOT, python

import lifepivot as lp

PACKAGED = ROOT / "tables/data/default.parquet"
QUESTION = "u1", lp.Scheme(22, k=12), 20, 0.9

FORKING = """
import os, signal, threading
import lifepivot as lp

table, alone = lp.open_table(), lp.open_table()
ask = lambda table: [table.lookup("ua", lp.Scheme(n, k=n - 1), n, 0.9).quantile for n in range(4, 26)]
expected, reading, forked = ask(alone), threading.Event(), threading.Event()

def stop_in_a_read(frame, event, argument):
    if event == "call" and frame.f_code.co_name == "read_row_group":
        reading.set()
        forked.wait()

if STOP_A_THREAD:
    threading.setprofile(stop_in_a_read)
    threading.Thread(target=ask, args=[table]).start()
    assert reading.wait(20)
children = []
for _ in range(6):
    if (child := os.fork()) == 0:
        signal.alarm(20)
        os._exit(ask(table) != expected)
    children.append(child)
forked.set()
print([os.waitpid(child, 0)[1] for child in children], ask(table) == expected)
"""


@pytest.mark.parametrize("stop_a_thread", [False, True], ids=["idle", "another thread is in a read"])
def test_forked_processes_share_a_table(stop_a_thread):
    assert python(f"STOP_A_THREAD = {stop_a_thread}{FORKING}").stdout == f"{[0] * 6} True\n"


def test_threads_share_a_table_on_a_system_without_pread(monkeypatch):
    questions = [("ua", lp.Scheme(n, k=n - 1), n, 0.9) for n in range(14, 26)]
    alone = lp.open_table()
    expected = [alone.lookup(*question).quantile for question in questions]
    monkeypatch.delattr(os, "pread")
    shared = lp.open_table()
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(lambda question: shared.lookup(*question).quantile, questions)) == expected


def test_a_table_outlives_the_replacement_of_its_file(tmp_path):
    table = lp.open_table(shutil.copy(PACKAGED, tmp_path / "t.parquet"))
    os.replace(shutil.copy(ROOT / "tests/data/format_1.parquet", tmp_path), tmp_path / "t.parquet")
    assert table.lookup(*QUESTION).quantile == lp.open_table().lookup(*QUESTION).quantile


def test_a_table_that_was_cut_short_or_closed_is_a_message(tmp_path):
    with lp.open_table(shutil.copy(PACKAGED, tmp_path / "t.parquet")) as table:
        os.truncate(tmp_path / "t.parquet", 100)
        with pytest.raises(lp.LifepivotError, match="damaged"):
            table.lookup(*QUESTION)
    with pytest.raises(lp.LifepivotError, match="has been closed"):
        table.lookup(*QUESTION)
