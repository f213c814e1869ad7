"""Simulating a statistic that a user writes. The kernels draw and fit; the function does the rest."""
