"""Where plain simulation spends its time on the yardstick, and whether its loops are vector code.

python benchmarks/stages.py
"""

import re
import tempfile
from collections import Counter
from pathlib import Path

import numba
import numpy as np
import peers
from measure import seconds, show

import lifepivot as lp
from lifepivot.engine import histogram, streams, weibull_kernels
from lifepivot.engine.samplers import weibull_sampler
from lifepivot.schemes.case import Case

BLOCKS = 128
STAGES = [
    "random words",
    "logs: exponentials",
    "logs: distances",
    "logs of distances, and the five W",
    "counting",
]


@numba.njit
def run_up_to(stage, stream, parts, design, block, layout, counts):
    width, observed = len(parts.slots), design.ranks[-1]
    for first in range(0, BLOCKS * width, width):
        streams.draw_words(stream, first, parts.states, block.words)
        if stage >= 1:
            weibull_kernels.add_spacings(
                block.words, design.waits, observed * (stage > 1), len(design.waits), block.scratch[2]
            )
        if stage == 2:
            weibull_kernels._measure_distances(design, block)
        if stage >= 3:
            weibull_kernels.observe(design, block)
        if stage == 4:
            histogram.tally(parts.numerators, parts.inverses, parts.pairs, layout, width, parts.slots, counts)


def cumulative_seconds(scheme):
    """The best of several runs through each stage, and of the whole kernel, scaled to 600,000 replicates."""
    names = peers.YARDSTICK["table"][0]["pivotals"]
    sampler = weibull_sampler([Case(name, scheme, scheme.last + ahead) for name in names for ahead in (1, 2)])
    (parts, design, block, targets), stream = sampler.allocate(), streams.stream_for(1, scheme, "")
    layout, counts, size = (
        np.zeros((10, 2), np.int64),
        np.zeros((10, 4096), np.uint32),
        BLOCKS * sampler.width,
    )

    def whole():
        sampler.count_into(stream, 0, size, layout, counts, parts, design, block, targets)

    whole()
    histogram.place_bins(parts.numerators, parts.inverses, parts.pairs, 4096, 48, layout)
    # The partial runs must not overwrite the denominators that are counted.
    kept = parts._replace(inverses=parts.inverses.copy())
    tasks = [
        lambda s=stage: run_up_to(s, stream, kept, design, block, layout, counts)
        for stage in range(len(STAGES))
    ]
    return np.min([[seconds(task) for task in [*tasks, whole]] for _ in range(30)], axis=0) * 600_000 / size


if __name__ == "__main__":
    kernels = sum(map(cumulative_seconds, peers.SCHEMES))
    for stage, taken in zip([*STAGES, "numerators and inverses"], np.diff([0, *kernels]), strict=True):
        show(stage, f"{1000 * taken:4.0f} ms  {taken / kernels[-1]:4.0%} of the kernel")
    with tempfile.TemporaryDirectory() as scratch:
        spec, table = peers.YARDSTICK | {"replicates": 512}, Path(scratch, "t.parquet")
        overhead = min(seconds(lambda: lp.build(spec, table, 1)) for _ in range(30))
    show("outside the kernel: a build of one block", f"{1000 * overhead:4.0f} ms")
    [assembly] = run_up_to.inspect_asm().values()
    show(
        "instructions by vector register",
        dict(Counter(re.findall(r"%([xyz]mm)\d+\s*$", assembly, re.MULTILINE))),
    )
