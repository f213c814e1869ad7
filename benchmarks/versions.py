"""The same work here and in another installation, such as that of an earlier commit. It takes some minutes.

python benchmarks/versions.py OTHER/bin/python [--atlas]
"""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from family import family_spec
from measure import EXAMPLES, cold, medians, show
from studies import our_study
from tests_of_fit import OF_FIT, power_of_fit

import lifepivot as lp

YARDSTICK = Path(__file__).with_name("yardstick.toml")
SCHEME = lp.Scheme(13, k=10)
TABLE = "table.parquet"  # in a scratch folder


def build(spec):
    lp.build(spec, TABLE, 2)


def build_to(rel_error, spec):
    Path("spec.toml").write_text(f"rel_error = {rel_error}\n{spec.read_text()}")
    build("spec.toml")


QUICK = {
    "the yardstick": lambda: build(YARDSTICK),
    "the yardstick to 1e-4": lambda: build_to(1e-4, YARDSTICK),
    "one mc quantile": lambda: lp.quantile("u1", SCHEME, 11, 0.9, threads=2),
    "one qmc quantile": lambda: lp.quantile("u1", SCHEME, 11, 0.9, method="qmc", threads=2),
    "one quantile to 1e-4": lambda: lp.quantile("u1", SCHEME, 11, 0.9, rel_error=1e-4, threads=2),
}
SLOWER = {
    "statistics of fit, n = 19 and 20": lambda: build(
        {"table": [{"pivotals": OF_FIT, "n": [19, 20], "censoring": "right"}]}
    ),
    "the power of the tests of fit, normal": lambda: power_of_fit("normal"),
    "the power of the tests of fit, Weibull": lambda: power_of_fit("weibull"),
    "the power study": our_study,
    "a user's family": lambda: build(family_spec()),
}
ATLAS = {
    "the atlas": lambda: build(EXAMPLES / "atlas.toml"),
    "the atlas to 2e-3": lambda: build_to(2e-3, EXAMPLES / "atlas.toml"),
}


def serve():
    """Do each piece of work that is named on a line, and answer with a line."""
    for name in sys.stdin:
        (QUICK | SLOWER | ATLAS)[name.strip()]()
        print(flush=True)


def ask(server, name):
    print(name, file=server.stdin, flush=True)
    if not server.stdout.readline():
        sys.exit(f"{server.args[0]} could not do {name}")


def compare(name, tasks, rounds):
    ours, theirs = medians(tasks, rounds).values()
    show(name, f"{ours:.4g} s against {theirs:.4g} s: {theirs / ours:.2f} x as fast")


def first_quantile(python, method):
    with tempfile.TemporaryDirectory() as cache:
        line = f"quantile u1 --n 13 --k 10 --j 11 -p 0.9 --method {method}"
        cold([Path(python).with_name("lifepivot"), *line.split()], NUMBA_CACHE_DIR=cache)


def main(other, *flags):
    pythons = [sys.executable, str(Path(other).absolute())]
    script = Path(__file__).absolute()
    with tempfile.TemporaryDirectory() as scratch:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": scratch}
        servers = [subprocess.Popen([python, script, "--serve"], **pipes) for python in pythons]
        for works, rounds in (QUICK, 101), (SLOWER, 9), (ATLAS if "--atlas" in flags else {}, 3):
            for name in works:
                tasks = {server: partial(ask, server, name) for server in servers}
                if works is not ATLAS:
                    medians(tasks, 1)  # to warm up
                compare(name, tasks, rounds)
        for server in servers:
            server.communicate()
    for method in "mc", "qmc":
        tasks = {python: partial(first_quantile, python, method) for python in pythons}
        compare(f"the first {method} quantile, with compiling", tasks, 5)


if __name__ == "__main__":
    if sys.argv[1:] == ["--serve"]:
        serve()
    else:
        main(*sys.argv[1:])
