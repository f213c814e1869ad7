"""Independent failure modes at given parameters, whose hazards add; and draws of those parameters."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from lifepivot.common.arrays import Floats, Indices
from lifepivot.common.roots import Roots, rising_roots
from lifepivot.engine.qmc.scrambles import scrambled
from lifepivot.inference.posterior.grid import Fineness, Posterior, stretched
from lifepivot.schemes.distributions.standard import Standard

_LARGEST = 1e100
_FURTHEST_SCORE = 9.0


class Hazards(NamedTuple):
    """a and b have shape (modes, nodes), and any x has the nodes on its last axis."""

    standard: Standard
    a: Floats
    b: Floats

    def some(self, nodes: Indices) -> "Hazards":
        return Hazards(self.standard, self.a.take(nodes, axis=1), self.b.take(nodes, axis=1))

    def each(self, x: Floats) -> list[Floats]:
        """The cumulative hazard of each mode."""
        with np.errstate(all="ignore"):
            pairs = zip(self.a, self.b, strict=True)
            return [np.minimum(self.standard.cumulative_hazard(b * x - a), _LARGEST) for a, b in pairs]

    def total(self, x: Floats) -> Floats:
        return np.asarray(sum(self.each(x)))

    def reaching(self, hazards: Floats, tolerance: float = 1e-9) -> Floats:
        """The x at which the total is each of these, which broadcast against the nodes."""
        hazards = hazards.clip(1e-300)
        alone = (self.standard.inverse_cumulative_hazard(hazards) + self.a) / self.b
        first = alone.min(axis=0)
        wanted = np.broadcast_to(hazards, len(first))

        def miss(cells: Indices, x: Floats) -> Floats:
            total = (self.some(cells) if self.a.shape[1] > 1 else self).total(x)
            return np.asarray(np.log(total.clip(1e-305) / wanted[cells]))

        start = Roots(first, np.where(alone == first, self.b, 0).max(axis=0))
        return rising_roots(miss, start, tolerance).at

    def edges(self, starts: Floats, ends: Floats, cells: int) -> Floats:
        """Shape (cells + 1, spans), for one node. They share out the failures, finest at each end."""
        so_far = self.total(starts)
        shares = np.sin(np.pi / 2 * np.arange(1, cells) / cells)[:, None] ** 2
        hazards = so_far - np.log1p(shares * np.expm1(so_far - self.total(ends)))
        inner = self.reaching(hazards.ravel(), 1e-4).reshape(hazards.shape)
        return np.vstack([starts, inner.clip(starts, ends), ends])

    def chances(self, edges: Floats) -> Floats:
        """Of failing by each mode in each cell, from the first edge. Shape (modes, cells, spans, nodes)."""
        each = np.array(self.each(edges[..., None]))
        totals = each.sum(axis=0)
        rises = np.diff(each, axis=1).clip(0)
        return np.asarray(
            -np.diff(np.exp(totals[0] - totals), axis=0) * rises / rises.sum(axis=0).clip(1e-300)
        )


def drawn(posterior: Posterior, scores: Floats) -> tuple[Floats, Floats]:
    """a and b, from a pair of standard normal scores for each draw: one picks the row, and one the column."""
    grid = posterior.grid(Fineness(1, 1))
    s = np.zeros(scores.shape[1])
    rows = np.zeros(scores.shape[1])
    if not posterior.is_shape_known:
        places = np.interp(
            scores[0], _scores_between(grid.masses.sum(axis=1)), np.arange(len(grid.s) - 1) + 0.5
        )
        s = grid.s[0] + places * (grid.s[1] - grid.s[0])
        rows = places.round()
    # With each row's scores moved clear of the others', one interpolation serves for all the rows.
    known = _scores_between(grid.masses) + 4 * _FURTHEST_SCORE * np.arange(len(grid.s))[:, None]
    between = np.tile((grid.t[1:] + grid.t[:-1]) / 2, len(grid.s))
    t = np.interp(scores[1] + 4 * _FURTHEST_SCORE * rows, known.ravel(), between)
    ridge = grid.ridge.between(np.exp(posterior.log_b(s)))
    return ridge.centre + ridge.spread * stretched(t), ridge.b


def _scores_between(masses: Floats) -> Floats:
    """The normal score of the mass below each midpoint of nodes, with Euler and Maclaurin's correction."""
    below = masses.cumsum(axis=-1)[..., :-1] + np.diff(masses) / 24
    shares = below / masses.sum(axis=-1, keepdims=True).clip(1e-300)
    scores = special.ndtri(np.maximum.accumulate(shares.clip(0, 1), axis=-1)).clip(
        -_FURTHEST_SCORE, _FURTHEST_SCORE
    )
    scores[..., 0], scores[..., -1] = -_FURTHEST_SCORE, _FURTHEST_SCORE
    return np.asarray(scores)


@lru_cache(maxsize=2)
def normal_scores(dimensions: int, bits: int) -> Floats:
    """Of Sobol's points, in one fixed scramble. Shape (dimensions, 2 ** bits)."""
    words = scrambled(0, 1, 1, dimensions, bits)[0]
    points = words[:, :1]
    for bit in range(1, bits + 1):
        points = np.hstack([points, points ^ words[:, [bit]]])
    return np.asarray(special.ndtri((points + 0.5) / 2**32))
