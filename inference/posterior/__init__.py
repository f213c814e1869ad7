"""The one method behind every limit: a posterior on the parameters, and quantiles under it.

With x a log time, z = b x - a is standard, so b is one over sigma and a is mu over sigma. The posterior is
the likelihood times the prior in `density.py`. Where failures decide all the censoring, that prior is
d(mu) d(sigma) / sigma, and by Lawless's (1973) conditional argument each quantile is a confidence or
prediction limit of exactly its level. Where a clock censors, no method is exact and these are approximate.

One sample, on its way to a limit:

1. `density.py` puts the records on the scale x, finds the maximum, and multiplies by the prior.
2. `grid.py` lays nodes along the ridge of that density, and gives each its share of the mass.
3. `parameters.py` and `futures.py` sum, over the nodes, the chance that the quantity is below a value.
4. `solve`, in `grid.py`, finds the value at which that chance is p, on finer grids until it has converged.
"""
