"""Quantiles, probabilities and studies: random streams, kernels and exact distributions."""
