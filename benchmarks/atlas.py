"""Build the atlas, and a small one that is killed part-way, in about five minutes.

python benchmarks/atlas.py
"""

import subprocess
import tempfile
import time
from pathlib import Path

import peers
import pyarrow.parquet as pq
from measure import EXAMPLES, LIFEPIVOT, cold_lookup, medians, run, seconds, show

import lifepivot as lp


def killed_and_resumed(folder):
    spec, whole, broken = folder / "small.toml", folder / "whole.parquet", folder / "broken.parquet"
    spec.write_text((EXAMPLES / "atlas.toml").read_text().replace("4..20", "4..12"))
    lp.build(peers.YARDSTICK, whole)  # compiles
    unbroken = seconds(lambda: lp.build(spec, whole, 2))
    with subprocess.Popen([*LIFEPIVOT, "build", spec, "-o", broken, "--threads", "2"]) as process:
        time.sleep(1 + unbroken / 2)
        process.kill()
    start = time.perf_counter()
    built = lp.build(spec, broken, 2)
    show(
        "n = 4..12: unbroken, and the rest after kill -9",
        f"{unbroken:.1f} s, {time.perf_counter() - start:.1f} s",
    )
    show("  distributions not repeated", f"{built.resumed:,} of {built.distributions:,}")
    show("  same rows", pq.read_table(whole).equals(pq.read_table(broken)))


def atlas(table):
    spec = EXAMPLES / "atlas.toml"
    plan, peer_rate = lp.dry_run(spec), 180 / medians({"peer": peers.scipy_peer}, 3)["peer"]
    start = time.perf_counter()
    _, memory = run([*LIFEPIVOT, "build", spec, "-o", table, "--threads", "2"])
    taken = time.perf_counter() - start
    rate = plan.distributions / taken
    show("atlas: time, and the dry run's estimate", f"{taken:.0f} s, {plan.core_seconds / 2:.0f} s")
    show(
        "  distributions a second", f"{rate:.0f}, {rate / peer_rate:.0f} x the peer's {peer_rate:.1f}", "40 x"
    )
    show("  peak memory", f"{memory:.0f} MB", "< 1000")
    show(
        "  size, and the dry run's estimate",
        f"{table.stat().st_size / 1e6:.1f} MB, {plan.bytes / 1e6:.1f} MB",
    )
    show("  cold lookup", cold_lookup("--table", table), "1.5 x")
    show("  verify", f"{seconds(lambda: lp.verify(table)):.0f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        killed_and_resumed(Path(scratch))
        atlas(Path(scratch, "atlas.parquet"))
