"""Computing quantiles: random streams, kernels and exact distributions. No files, no printing."""
