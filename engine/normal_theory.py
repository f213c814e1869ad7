"""The maximum likelihood pivotals of a complete normal sample, which have closed forms."""

import numpy as np

from lifepivot.schemes.case import Case
from lifepivot.schemes.checks import Floats


def normal_quantiles(case: Case, p: Floats) -> Floats:
    """Chi-square for the shape, and the noncentral t for a life."""
    from scipy import stats  # slow to import, and needed by no other exact case

    n, tail = case.scheme.n, np.minimum(p, 1 - p)
    if case.share is None:
        return np.sqrt(n / np.where(p < 0.5, stats.chi2.isf(tail, n - 1), stats.chi2.ppf(tail, n - 1)))
    z = float(stats.norm.ppf(case.share))
    sign = np.where(p < 0.5, 1, -1)  # the upper tail is the lower one of the mirror image
    # With one degree of freedom and no noncentrality, SciPy's nct has only eight decimals near its median.
    t = stats.nct.ppf(tail, n - 1, -sign * z * np.sqrt(n)) if z else stats.t.ppf(tail, n - 1)
    return np.asarray(z + sign * t / np.sqrt(n - 1))
