"""Answers where log life depends on stresses or on a group.

A unit has z = b x - u, where u is linear in the coefficients. All of them but one are summed out, which
leaves a density of (a, b) like that of a single population, so every question can be put to it unchanged.

- `shared_fit`: the records level by level, and one fit to them; `populations`: each group, in use.
- `joint`: the density of every coefficient, and its peak; `marginal` sums over them.
- `ratios`: limits on a ratio between two populations.
"""
