"""Precise Weibull quantiles: the future is integrated out, and the past is summed over Sobol points.

Let T be the ordered exponentials behind a sample, c the last observed rank, and S the total time on test
over T(c). Then U = ln(1 + S R) / W, where R is the `lawless` pivotal for rank j. R is independent of W and
S, and its distribution function G is exact. So

    P(U <= u) = the mean of K(u W, S),  where K(v, S) = G((exp(v) - 1) / S),

and only the observed part has to be sampled. K depends on the scheme through n, c and j alone, and on u and
W through log u + log W alone. That lets nearly everything be shared:

1. **Points** (`kernels/points.py`) serve every scheme with the same first and last rank. A small W, which
   makes the upper tail, is drawn more often than it occurs, and each point has a weight to match.
2. **Spreading** (`kernels/points.py`) adds each point to a small grid for each scheme and pivotal:
   between two nodes of log W, with the first few powers of log S. The points are then forgotten.
3. **K** (`grids.py`) is tabulated on the same nodes, as a polynomial in log S.
4. **Reading** (`kernels/sliding.py`, `integration.py`) slides K along a grid. Each step is the distribution
   function at the next log u, for any j; a quantile lies between two steps.

Every scramble of the points has grids of its own, so their scatter gives the standard error. To that is added
an estimate of what the grid leaves out. `integration.py` adds points only where a cell still falls short.
`tests/naive.py` has the slow twin.
"""
