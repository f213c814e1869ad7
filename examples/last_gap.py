"""A statistic of your own: lifepivot quantile last-gap --define examples/last_gap.py --n 20 --k 8 -p 0.95"""

import lifepivot as lp


@lp.pivotal
def last_gap(sample):
    """The gap before the last failure, as a share of the whole range, in log time."""
    x = sample.x
    return (x[:, -1] - x[:, -2]) / (x[:, -1] - x[:, 0])
