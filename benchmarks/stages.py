"""Where plain simulation spends its time on the yardstick.

python benchmarks/stages.py
"""

import tempfile
from itertools import groupby
from pathlib import Path

import numpy as np
import peers
from measure import seconds, show

import lifepivot as lp
from lifepivot.engine.kernels import ratios
from lifepivot.engine.kernels.bins import Tally
from lifepivot.engine.kernels.streams import RUN
from lifepivot.engine.monte_carlo import bin_count, place_bins
from lifepivot.engine.ratio_programs import weibull_sampler
from lifepivot.engine.work.job import stream_for
from lifepivot.schemes.case import Case

REPLICATES = 4 * RUN
# Each stage adds these operations to the program.
STAGES = {
    "random words, exponentials and steps": [],
    "running sums and their logarithms": [ratios.RUNNING_SUMS, ratios.LOGARITHMS, ratios.LOG_MIDDLE],
    "the four means": [ratios.INVERSE_MEANS, ratios.INVERSE_GEOMETRIC],
    "the scale of ua": [ratios.INVERSE_AMLE],
    "counting": [ratios.COUNT],
}


def cumulative_seconds(schemes):
    """The best of several runs through each stage, scaled to 600,000 replicates."""
    names, stream = peers.YARDSTICK["table"][0]["pivotals"], stream_for(1, "", "")
    cases = [Case(name, each, each.last + ahead) for each in schemes for name in names for ahead in (1, 2)]
    sampler, bends = weibull_sampler(cases), np.ones(len(cases))
    block, operations = sampler.block(), sampler.program.operations
    layout = place_bins(sampler.values(stream, 0, 1024).view(np.uint32), np.array(peers.P), 600_000, bends)
    tally = Tally(layout, np.zeros((len(cases), bin_count(600_000, bends)), np.uint32))
    kinds, times = [], []
    for added in STAGES.values():
        kinds += added
        program = sampler.program._replace(operations=operations[np.isin(operations["kind"], kinds)])
        task = lambda program=program: sampler.count_into(stream, 0, REPLICATES, program, block, tally)  # noqa: E731
        times.append(min(seconds(task) for _ in range(30)))
    return np.array(times) * 600_000 / REPLICATES


if __name__ == "__main__":
    kernels = sum(
        cumulative_seconds(list(same)) for _, same in groupby(peers.SCHEMES, lambda scheme: scheme.n)
    )
    for stage, taken in zip(STAGES, np.diff([0, *kernels]), strict=True):
        show(stage, f"{1000 * taken:4.0f} ms  {taken / kernels[-1]:4.0%} of the kernel")
    with tempfile.TemporaryDirectory() as scratch:
        spec, table = peers.YARDSTICK | {"replicates": 1024}, Path(scratch, "t.parquet")
        overhead = min(seconds(lambda: lp.build(spec, table, 1)) for _ in range(30))
    show("outside the kernel: a build of one block", f"{1000 * overhead:4.0f} ms")
