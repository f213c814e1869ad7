import csv
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

import lifepivot as lp

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-c", "from lifepivot.cli.entry import start; start()"]
WEIBULL = ["u1", "u2", "u3", "u4", "ua"]
COMPONENTS = [0.22, 0.50, 0.88, 1.00, 1.32, 1.33, 1.54, 1.76, 2.50, 3.00]  # the first 10 of 13


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs a command line in a scratch folder; anything that would be a traceback raises."""
    from lifepivot.cli.main import main

    monkeypatch.chdir(tmp_path)

    def run(line, input=None):
        arguments = line.split() if isinstance(line, str) else line
        return CliRunner().invoke(main, arguments, input=input, catch_exceptions=False)

    return run


@pytest.fixture(scope="session")
def reference():
    """{(pivotal, scheme, j, p): (quantile, se)} for Chiu's 360 cells."""
    with (ROOT / "tests/data/chiu_quantiles.csv").open() as file:
        return {
            (row["pivotal"], lp.Scheme(*(int(row[c]) for c in "nrklms")), int(row["j"]), float(row["p"])): (
                float(row["quantile"]),
                float(row["se"]),
            )
            for row in csv.DictReader(file)
        }


def python(code, **options):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True, **options)
