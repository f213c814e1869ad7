"""Limits from data in the exports: one of 100 failures in C and Python, and many lots in SQL."""

import runpy
import sqlite3
import subprocess
import tempfile
import time
import timeit
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa

import lifepivot as lp

DISTS = ("weibull", "lognormal", "loglogistic")
IN_A_LOT = 30
PROGRAM = """
#include <time.h>
#include "table.h"
static const double times[] = {%s};
int main(int count, char **dists) {
    for (int at = 1; at < count; at++) {
        const lp_key key = {.n = 120, .dist = dists[at]};
        const clock_t start = clock();
        volatile double level = 0.95, total = 0;
        for (int turn = 0; turn < 10000; turn++)
            total += lp_lower_limit("ml-life", times, 100, level, key).value;
        printf("C, %%s: %%.0f us\\n", dists[at],
               total > 0 ? 100.0 * (clock() - start) / CLOCKS_PER_SEC : NAN);
    }
}
"""


def one_limit(folder):
    times = np.sort(np.random.default_rng(1).weibull(2, 120))[:100][::-1].tolist()
    for name in "table.py", "table.h":
        lp.export(None, folder / name, pivotals=["ml-life"], shares=[0.1], n=[120])
    (folder / "main.c").write_text(PROGRAM % ", ".join(map(repr, times)))
    subprocess.run(["gcc", "-O2", "main.c", "-o", "main", "-lm"], cwd=folder, check=True)
    subprocess.run([folder / "main", *DISTS], check=True)
    limit = runpy.run_path(str(folder / "table.py"))["lower_limit"]
    for dist in DISTS:
        seconds = timeit.timeit(lambda dist=dist: limit("ml-life", times, 0.95, n=120, dist=dist), number=200)
        print(f"Python, {dist}: {seconds / 200 * 1e3:.2f} ms")


def many_lots(script, engine, pivotal, dist, count):
    rng = np.random.default_rng(1)
    ids = np.arange(count).astype(str)
    failures = pa.table({"id": ids.repeat(IN_A_LOT), "time": rng.weibull(2, count * IN_A_LOT)})
    if engine == "SQLite":
        database = sqlite3.connect(":memory:")
        database.executescript(script)
        database.executemany(
            "INSERT INTO lp_times VALUES (?, ?)", zip(*failures.to_pydict().values(), strict=True)
        )
    else:
        database = duckdb.connect().execute(script)
        database.from_arrow(failures).insert_into("lp_times")
    columns = "id, pivotal, level, n, dist"
    database.execute(
        f"INSERT INTO lp_lots ({columns}) SELECT DISTINCT id, '{pivotal}', 0.95, 40, '{dist}' FROM lp_times"
    )
    start = time.perf_counter()
    rows = database.execute("SELECT id, lower_limit, upper_limit, p_value FROM lp_limits").fetchall()
    seconds = time.perf_counter() - start
    assert sum(any(row[1:]) for row in rows) == count
    return seconds


def main():
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        one_limit(folder)
        lp.export(None, folder / "table.sql", pivotals=["ml-life", "anderson-darling"], shares=[0.1], n=[40])
        script = (folder / "table.sql").read_text(encoding="utf-8")
    for engine in "SQLite", "DuckDB":
        for pivotal, dist in [*(("ml-life", dist) for dist in DISTS), ("anderson-darling", "weibull")]:
            seconds = [many_lots(script, engine, pivotal, dist, count) for count in (1, 1000, 10_000)]
            print(
                f"{engine}, {pivotal}, {dist}: 1, 1,000 and 10,000 lots in",
                *(f"{each:.2f}" for each in seconds),
                "s",
            )


if __name__ == "__main__":
    main()
