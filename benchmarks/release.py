"""This version beside an earlier release, taking turns, in about a quarter of an hour.

python benchmarks/release.py PYTHON [PROBE ...]

PYTHON is the interpreter of an environment with that release and the extra `cluster`.
"""

import json
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import peers
import pyarrow.parquet as pq
from measure import EXAMPLES, LIFEPIVOT, cold, medians, run, seconds, show

import lifepivot as lp

WEIBULL = ["u1", "u2", "u3", "u4", "ua"]
SINGLES = {
    "u1, 10 of 13, one p": ("u1", lp.Scheme(13, k=10), 11, 0.95),
    "ua, (20,2,4,2,2,10), three p": ("ua", lp.Scheme(20, 2, 4, 2, 2), 11, [0.05, 0.5, 0.95]),
    "u4, 200 of 400": ("u4", lp.Scheme(400, k=200), 201, 0.9),
    "u3, the last of 40 from 3": ("u3", lp.Scheme(40, k=3), 40, 0.9),
}


def family(n, **settings):
    return {"table": [{"pivotals": WEIBULL, "n": n, "censoring": "any"}], **settings}


def warm(task, rounds):
    task()
    return medians({"": task}, rounds)[""]


def built(spec, folder):
    lp.build(spec | {"table": family(5)["table"]}, folder / "t.parquet")  # compiles
    taken = seconds(lambda: lp.build(spec, folder / "t.parquet", 2))
    table = pq.read_table(folder / "t.parquet", columns=["se", "quantile"])
    assert max(table["se"].to_numpy() / table["quantile"].to_numpy()) <= spec.get("rel_error", 1)
    return taken


def atlas(folder):
    lp.build(family(5), folder / "t.parquet")
    memory = []
    command = [*LIFEPIVOT, "build", EXAMPLES / "atlas.toml", "-o", folder / "t.parquet", "--threads", "2"]
    taken = seconds(lambda: memory.append(run(command)[1]))
    rate = lp.dry_run(EXAMPLES / "atlas.toml").distributions / taken
    peer_rate, size = 180 / medians({"": peers.scipy_peer}, 3)[""], (folder / "t.parquet").stat().st_size
    print(
        f"  {rate:.0f} distributions a second, {rate / peer_rate:.0f} x the peer; {memory[0]:.0f} MB; "
        f"{size / 1e6:.1f} MB on disk"
    )
    return taken


def driver(folder):
    """Processor seconds a scheme in this process, with the scheduler and two workers in others."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = str(probe.getsockname()[1])
    address, quiet = (
        f"tcp://127.0.0.1:{port}",
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    worker = ["worker", address, "--nthreads", "1", "--no-nanny"]
    with ExitStack() as stack:
        for arguments in ["scheduler", "--port", port], worker, worker:
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *arguments, *quiet], cwd=folder, stderr=subprocess.DEVNULL
            )
            stack.callback(process.wait)
            stack.callback(process.kill)
        lp.build(family("4..8"), folder / "t.parquet", scheduler=address)
        start = time.process_time()
        schemes = lp.build(family("4..14"), folder / "t.parquet", scheduler=address).schemes
        return (time.process_time() - start) / schemes


def first_run(line):
    def probe(folder):
        (folder / "d.txt").write_text("41 87 93 116 152")
        command = [*LIFEPIVOT, *(word.replace("DATA", str(folder / "d.txt")) for word in line.split())]
        return seconds(lambda: cold(command, NUMBA_CACHE_DIR=str(folder / "cache")))

    return probe


def started(line):
    return lambda _: warm(lambda: cold([*LIFEPIVOT, *line.split()]), 5)


# name: (the probe, turns, the target for the release's time over ours)
PROBES = {
    "yardstick": (
        lambda folder: warm(lambda: lp.build(peers.YARDSTICK, folder / "t.parquet", 2), 15),
        3,
        "1.6",
    ),
    **{
        f"quantile {name}": (lambda _, asked=asked: warm(lambda: lp.quantile(*asked), 25), 3, "1")
        for name, asked in SINGLES.items()
    },
    "cold lookup": (started("lookup u1 --n 13 --k 10 --j 11 -p 0.93"), 3, "0.91"),
    "first predict": (first_run("predict next DATA --n 10"), 1, "2"),
    "first quantile": (first_run("quantile u1 --n 13 --k 10 --j 11 -p 0.9"), 1, "1.5"),
    "driver": (driver, 1, "4"),
    "n = 16": (lambda folder: built(family(16), folder), 1, "2"),
    "n = 11 at 2e-3": (lambda folder: built(family(11, rel_error=2e-3), folder), 1, "3"),
    "n = 14 at 2e-3": (lambda folder: built(family(14, rel_error=2e-3), folder), 1, "3"),
    "atlas": (atlas, 1, "2"),
}


def probed(python, name):
    *remarks, taken = cold([python, __file__, "--probe", name]).splitlines()
    print(*remarks, sep="\n", end="\n" * bool(remarks))
    return json.loads(taken)


if __name__ == "__main__":
    if sys.argv[1] == "--probe":
        with tempfile.TemporaryDirectory() as scratch:
            print(PROBES[sys.argv[2]][0](Path(scratch)))
        sys.exit()
    for name, (_, turns, target) in PROBES.items():
        if not sys.argv[2:] or any(name.startswith(word) for word in sys.argv[2:]):
            pairs = [[probed(python, name) for python in (sys.executable, sys.argv[1])] for _ in range(turns)]
            ours, theirs = map(statistics.median, zip(*pairs, strict=True))
            show(name, f"{ours:.4g} s against {theirs:.4g} s: {theirs / ours:.2f} x", target)
