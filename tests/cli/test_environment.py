"""What the machine around lifepivot may do to it."""

import os
import shutil
import subprocess
import sys
import threading
import traceback

import pytest
from conftest import COMMAND, ROOT

import lifepivot as lp
from lifepivot.engine.work.compiler import NEWEST_NUMBA, OLDEST_NUMBA

SIMULATION = "quantile u1 --n 6 --k 4 --j 5 -p 0.9"


def run(line, folder, before="", **environment):
    command = [*COMMAND[:2], f"{before}\n{COMMAND[2]}", *line.split()]
    return subprocess.run(command, cwd=folder, env=os.environ | environment, capture_output=True, text=True)


def test_a_notebooks_backend_does_not_stop_a_plot(tmp_path):
    for backend in "module://matplotlib_inline.backend_inline", "inline":
        result = run(f"estimate {ROOT}/examples/pumps.csv --plot p.png", tmp_path, MPLBACKEND=backend)
        assert (result.returncode, result.stderr) == (0, "")
        (tmp_path / "p.png").unlink()


@pytest.mark.parametrize("method", ["mc", "qmc"])
def test_a_simulation_with_the_compiler_off_says_so(tmp_path, method):
    result = run(f"{SIMULATION} --method {method}", tmp_path, NUMBA_DISABLE_JIT="1")
    assert result.returncode == 1 and result.stderr.count("\n") == 1 and "NUMBA_DISABLE_JIT" in result.stderr


@pytest.mark.parametrize(
    "change",
    [
        "import numba.extending as module; del module.lower_builtin",
        "import numba.core.cgutils as module; del module.get_item_pointer",
    ],
)
def test_a_change_in_numba_is_one_message(tmp_path, change):
    result = run(SIMULATION, tmp_path, change, NUMBA_CACHE_DIR=str(tmp_path))
    assert result.returncode == 1 and "Traceback" not in result.stderr
    assert f"tested with Numba {OLDEST_NUMBA} to {NEWEST_NUMBA}" in result.stderr


def test_a_change_in_numbas_cache_costs_only_the_cache(tmp_path):
    change = "import numba, numba.core.caching as module; module.FunctionCache.__init__ = None"
    assert "0.18579" in run("quantile lawless --n 10 --k 4 --j 5 -p 0.95", tmp_path, change).stdout


def test_the_manual_and_the_requirements_name_the_tested_numba():
    assert f"Numba {OLDEST_NUMBA} to {NEWEST_NUMBA}" in (ROOT / "docs/api.md").read_text()
    assert f"numba>={OLDEST_NUMBA}" in (ROOT / "pyproject.toml").read_text()


def test_the_run_script_recovers_from_too_old_a_python(tmp_path):
    shutil.copy(ROOT / "run", tmp_path)
    (tmp_path / ".venv/bin").mkdir(parents=True)
    scripts = {
        "old": "exit 1",
        ".venv/bin/python": "exit 1",
        ".venv/bin/pip": "exit 1",
        # Stands in for a recent Python, whose new environment installs at once.
        "new": f'[ "$1" = -m ] || exec {sys.executable} "$@"\n'
        'for tool in pip lifepivot; do cp "$(dirname "$0")/tool" "${@: -1}/bin/$tool"; done',
        "tool": "echo ran",
    }
    for name, text in scripts.items():
        (tmp_path / name).write_text(f"#!/usr/bin/env bash\n{text}\n")
        (tmp_path / name).chmod(0o755)

    def with_python(name):
        environment = os.environ | {"PYTHON": str(tmp_path / name), "LIFEPIVOT_VENV": str(tmp_path / ".venv")}
        return subprocess.run([tmp_path / "run", "info"], env=environment, capture_output=True, text=True)

    assert "needs Python 3.11 or later" in with_python("old").stderr
    assert with_python("new").stdout == "ran\n"


def test_a_redirected_export_is_utf_8_whatever_the_code_page():
    command = [*COMMAND, "export", str(ROOT / "tests/data/format_3.parquet"), "--format"]
    for more, text in (["markdown", "--caption", "\u2264 5%"], "\u2264"), (["python"], "\u00e9 \u2264"):
        done = subprocess.run(
            [*command, *more], capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"}
        )
        assert text in done.stdout.decode()


def test_the_main_thread_never_waits_without_a_timeout(monkeypatch, tmp_path):
    """On Windows such a wait cannot take Ctrl-C."""
    endless = []
    wait = threading.Condition.wait

    def watched(condition, timeout=None):
        callers = [frame.f_code.co_name for frame, _ in traceback.walk_stack(sys._getframe(1))]
        is_starting_a_thread = "start" in callers[:2]
        if (
            timeout is None
            and threading.current_thread() is threading.main_thread()
            and not is_starting_a_thread
        ):
            endless.append(callers[:4])
        return wait(condition, timeout)

    monkeypatch.setattr(threading.Condition, "wait", watched)
    lp.quantile("u1", "10 of 13", 11, 0.9)
    lp.power("r-squared", "10", "gamma(2)", replicates=50_000)
    lp.compare(lp.Scheme(8, k=5), 6)
    lp.predict_next([1, 2, 3], n=9, dist="exponential")
    lp.verify(
        lp.build({"table": [{"pivotals": ["u1"], "n": 5, "censoring": "right"}]}, tmp_path / "t.parquet").path
    )
    assert endless == []
