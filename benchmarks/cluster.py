"""What a build on a cluster costs its driver, with a scheduler and two workers on this machine.

python benchmarks/cluster.py
"""

import tempfile
import time
from pathlib import Path

from distributed import Client, LocalCluster
from measure import show

import lifepivot as lp


def family(sizes):
    return {"table": [{"pivotals": ["u1", "u2", "u3", "u4", "ua"], "n": sizes, "censoring": "any"}]}


if __name__ == "__main__":
    local = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    with (
        tempfile.TemporaryDirectory() as scratch,
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
    ):
        table = Path(scratch, "family.parquet")
        lp.build(family("4..8"), table, client=client)
        start = time.process_time()
        built = lp.build(family("4..14"), table, client=client)
        taken = time.process_time() - start
    show("driver and scheduler, processor time a distribution", f"{1e6 * taken / built.distributions:.0f} us")
