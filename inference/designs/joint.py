"""The joint density of b and of every coefficient, and where it peaks.

It is the likelihood, times b ** (p (w - 1) + f) and det(sum of hazard * g g') ** (w / 2), where g is a
record's row of the design and has p entries. With one coefficient that is the density of a single population.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special
from scipy.interpolate import make_interp_spline

from lifepivot.common.arrays import Floats, Function, Indices
from lifepivot.common.errors import LifepivotError
from lifepivot.common.roots import Roots, rising_roots
from lifepivot.inference.posterior.density import (
    TERMS_AT_ONCE,
    ClockShares,
    Frame,
    Likelihood,
    Maximum,
    SampleDensity,
)
from lifepivot.inference.posterior.grid import (
    WIDEST_SPREAD,
    Fineness,
    Grid,
    NotConverged,
    Ridge,
    column_width,
    log_b_at,
    log_row_width,
    stretched,
)
from lifepivot.inference.posterior.rules import ripple

_LOG_B_BOUND = 25.0

_MOST_STEPS = 100
_FIRST_REACH = 4.0  # of a step, in any record's z
_FLATTEST = 1e-4  # the least information in any direction at a true maximum

_DEPTH = 45.0
_ROW_STEP = 0.25
_COLUMN_STEPS = (0.5, 0.25, 0.125, 0.0625)
_REACH = 14.0
_RIPPLE_ALLOWED = 3e-4  # which leaves about its square


class NoMaximum(LifepivotError):
    def __init__(self) -> None:
        super().__init__(
            "the likelihood has no maximum, since the failures show no spread about the model, "
            "or too little to settle it"
        )


def _best_b(
    height: Callable[[Floats], Floats], start: float, step: float, tolerance: float
) -> tuple[float, float]:
    """Where a function of b peaks, and its standard deviation in ln b. `step` is for differences there."""
    curvature = 0.0

    def descent(_: Indices, log_b: Floats) -> Floats:
        nonlocal curvature
        below, here, above = height(np.exp(log_b + step * np.array([-1, 0, 1])))
        curvature = (2 * here - below - above) / step**2
        return np.arcsinh([(below - above) / (2 * step)])

    [log_b] = rising_roots(descent, Roots(np.log([start]), np.full(1, 5.0)), tolerance, _LOG_B_BOUND).at
    if not abs(log_b) < _LOG_B_BOUND or not curvature > 1e-3:
        raise NoMaximum
    return float(np.exp(log_b)), float(curvature**-0.5)


class Profile(NamedTuple):
    """For each of some nodes: the best coefficients, and the log-likelihood and the information there."""

    at: Floats
    log_likelihood: Floats
    information: Floats


def maximise(
    likelihood: Likelihood, offsets: Floats, basis: Floats, b: Floats, start: Floats, tolerance: float
) -> Profile:
    """Newton's method at each node, for u = offsets + basis @ coefficients. The function is concave."""
    size = basis.shape[1]
    products = (basis[:, :, None] * basis[:, None, :]).reshape(len(basis), -1)
    best = Profile(start.copy(), np.full(len(b), -np.inf), np.empty((len(b), size, size)))
    trial = start.copy()
    moves = np.zeros(start.shape)
    reach = np.full(len(b), _FIRST_REACH)
    nodes = np.arange(len(b))
    for _ in range(_MOST_STEPS):
        logs, slopes, curvatures = likelihood.derivatives(
            offsets[nodes] + trial[nodes] @ basis.T, b[nodes, None]
        )
        heights = logs.sum(axis=1)
        has_climbed = heights >= best.log_likelihood[nodes] - 1e-12 * np.abs(heights)
        climbed = nodes[has_climbed]
        information = (curvatures[has_climbed] @ products).reshape(-1, size, size)
        gradient = slopes[has_climbed] @ basis
        best.at[climbed] = trial[climbed]
        best.log_likelihood[climbed] = heights[has_climbed]
        best.information[climbed] = information
        moves[climbed] = np.linalg.solve(_invertible(information), gradient[:, :, None])[:, :, 0]

        is_done = np.zeros(len(nodes), bool)
        is_done[has_climbed] = (gradient * moves[climbed]).sum(axis=1) < tolerance
        length = np.abs(moves[nodes] @ basis.T).max(axis=1) + 1e-300
        reach[nodes] = np.where(has_climbed, 2 * reach[nodes], np.minimum(reach[nodes], length) / 4)
        trial[nodes] = best.at[nodes] + moves[nodes] * np.minimum(1, reach[nodes] / length)[:, None]
        nodes = nodes[~is_done & (reach[nodes] > 1e-9)]
        if not len(nodes):
            break
    return best


def _invertible(information: Floats) -> Floats:
    largest = np.einsum("nii->ni", information).max(axis=1)
    return np.asarray(information + (1e-12 * largest + 1e-12)[:, None, None] * np.eye(information.shape[1]))


class Joint:
    """`design` has a row for each level, with entries of about the size of one."""

    def __init__(
        self, likelihood: Likelihood, design: Floats, shares: ClockShares, shape: float | None
    ) -> None:
        self.likelihood = likelihood
        self.design = design
        self.known_b = known_b = likelihood.scale.b(shape)
        self._hazard_power = shares.w / 2
        self._b_power = shares.b_power(design.shape[1])
        self._locations = self._first_guess(known_b or 1.0)
        self.b, self.log_b_spread = (
            (known_b, 0.0) if known_b else _best_b(self._profile_log_likelihood, 1.0, 1e-3, 1e-6)
        )
        profile = self.profile(np.array([self.b]), 1e-14)
        self._locations = profile.at[0] / self.b
        self.coefficients: Floats = profile.at[0]
        self.log_likelihood = float(profile.log_likelihood[0])
        if not np.linalg.eigvalsh(profile.information[0])[0] > _FLATTEST:
            raise NoMaximum

    @property
    def rows(self) -> Floats:
        """The design, with a row for each record."""
        return self.design[self.likelihood.levels]

    def profile(self, b: Floats, tolerance: float = 1e-10) -> Profile:
        offsets = np.zeros((len(b), 1))
        return maximise(self.likelihood, offsets, self.rows, b, b[:, None] * self._locations, tolerance)

    def log(self, u: Floats, b: Floats) -> Floats:
        """Up to a constant, for u of shape (nodes, records) and a b for each node."""
        z = self.likelihood.z(u, b[:, None])
        of_records = self.likelihood.logs(z, b[:, None])
        logs = of_records @ self.likelihood.counts + self._b_power * np.log(b)
        if not self._hazard_power:
            return np.asarray(logs)
        size = self.design.shape[1]
        rows = self.rows
        products = (rows[:, :, None] * rows[:, None, :]).reshape(len(rows), -1)
        hazards = self.likelihood.hazards(z, of_records)
        moments = (hazards @ (self.likelihood.counts[:, None] * products)).reshape(-1, size, size)
        return np.asarray(logs + self._hazard_power * np.linalg.slogdet(moments)[1].clip(-1e4))

    def log_masses(self, b: Floats, profile: Profile) -> Floats:
        """Of each b, by Laplace's approximation."""
        return np.asarray(
            self.log(profile.at @ self.rows.T, b) - np.linalg.slogdet(softened(profile.information))[1] / 2
        )

    @cached_property
    def centre(self) -> tuple[float, float]:
        """The b of most mass, and the spread of ln b. With many coefficients it is far below the peak."""
        if self.known_b:
            return self.b, 0.0
        step = min(self.log_b_spread, 1) / 4
        return _best_b(lambda b: self.log_masses(b, self.profile(b)), self.b, step, 0.01)

    def thin(self, largest_b: float) -> None:
        self.likelihood = self.likelihood.condensed(largest_b)

    @property
    def nodes_at_once(self) -> int:
        return max(1, TERMS_AT_ONCE // len(self.likelihood.x))

    def _profile_log_likelihood(self, b: Floats) -> Floats:
        profile = self.profile(b, 1e-13)
        self._locations = profile.at[1] / b[1]
        return profile.log_likelihood

    def _first_guess(self, b: float) -> Floats:
        """A line through the failures, raised until no unit lies far beyond it."""
        weights = np.sqrt(self.likelihood.failed)
        through = np.linalg.lstsq(self.rows * weights[:, None], self.likelihood.x * weights, rcond=None)[0]
        level = np.linalg.lstsq(self.design, np.ones(len(self.design)), rcond=None)[0]
        furthest = (self.likelihood.x - self.rows @ through).max()
        return np.asarray(through + level * max(furthest - 1 / b, 0))


def softened(information: Floats) -> Floats:
    """For placing nodes. A flat top still has edges, a few units of z away."""
    return np.asarray(_invertible(information) + 0.02 * np.eye(information.shape[1]))


def range_of_rows(log_masses: Function, floor: float) -> tuple[float, float]:
    """The nearest s, below 0 and above, whose log mass is under `floor`."""
    return _end(log_masses, floor, -1), _end(log_masses, floor, 1)


def _end(log_masses: Function, floor: float, sign: int) -> float:
    """A few rows at a time, since each takes a fit."""
    for start in range(3, 60, 4):
        s = sign * np.arange(start, start + 4, 0.5)
        is_deep = log_masses(s) < floor
        if is_deep.any():
            return float(s[is_deep.argmax()])
    raise NotConverged


# Groups that share only the shape. Given b their locations are independent, so each is summed by itself.


class Blocks:
    """Each level of the likelihood is a group. Arrays have shape (rows of b, groups)."""

    def __init__(self, likelihood: Likelihood, shape: float | None) -> None:
        self.likelihood = likelihood
        self.known_b = likelihood.scale.b(shape)
        records = len(likelihood.x)
        self._members = sparse.csr_array((np.ones(records), (likelihood.levels, np.arange(records))))
        self.failures = self._total(likelihood.failed)
        self._oldest = np.full(len(self.failures), -np.inf)
        np.maximum.at(self._oldest, likelihood.levels, likelihood.x)

    def ridges(self, b: Floats) -> tuple[Floats, Floats, Floats]:
        """Each group's best a, the spread about it, and the log-likelihood there."""
        a = b[:, None] * self._oldest
        scale = np.sqrt(self.failures)
        found: list[Floats] = []

        def descent(cells: Indices, at: Floats) -> Floats:
            a.flat[cells] = at
            found[:] = map(self._total, self.likelihood.derivatives(a[:, self.likelihood.levels], b[:, None]))
            return np.arcsinh(-found[1] / scale).flat[cells]

        with np.errstate(all="ignore"):
            start = Roots(a.ravel().copy(), np.broadcast_to(scale, a.shape).ravel().copy())
            centre = rising_roots(descent, start, 1e-7).at.reshape(a.shape)
        if not np.isfinite(centre).all():
            raise NotConverged
        return centre, np.maximum(found[2], WIDEST_SPREAD**-2) ** -0.5, found[0]

    @cached_property
    def mle(self) -> tuple[float, float]:
        """The maximum likelihood b, and the spread of ln b."""
        return (
            (self.known_b, 0.0)
            if self.known_b
            else _best_b(lambda b: self.ridges(b)[2].sum(axis=1), 1.0, 1e-3, 1e-6)
        )

    @cached_property
    def log_likelihood(self) -> float:
        return float(self.ridges(np.array(self.mle[:1]))[2].sum())

    def log_masses(
        self, b: Floats, centre: Floats, spread: Floats, t: Floats, hazard_powers: Floats | float
    ) -> Floats:
        """At a = centre + spread * stretched(t), shape (rows, groups, columns), without any power of b."""
        widths = column_width(t) * (t[1] - t[0])
        logs = np.empty((*centre.shape, len(t)))
        for row in range(len(b)):
            u = (centre[row] + spread[row] * stretched(t)[:, None])[:, self.likelihood.levels]
            with np.errstate(all="ignore"):
                z = self.likelihood.z(u, b[row])
                of_records = self.likelihood.logs(z, b[row])
                heights = self._total(self.likelihood.counts * of_records)
                if np.any(hazard_powers):
                    hazards = self._total(self.likelihood.counts * self.likelihood.hazards(z, of_records))
                    heights += hazard_powers * np.log(hazards.clip(1e-300))
            logs[row] = (heights + np.log(spread[row] * widths[:, None])).T
        return logs

    def _total(self, values: Floats) -> Floats:
        """From the records, on the last axis, to the groups."""
        return np.asarray((self._members @ values.T).T)


class SharedShape:
    """The posterior of such groups, on one set of rows."""

    def __init__(self, blocks: Blocks, shares: ClockShares) -> None:
        self._blocks = blocks
        self._hazard_power = shares.w / 2
        self._b_power = shares.b_power(len(blocks.failures))
        b, log_b_spread = blocks.mle
        self._mode = Maximum(0, b, 0, 0, b * log_b_spread, 0)
        self._s = np.zeros(1)
        if not blocks.known_b:
            b, log_b_spread = _best_b(self._rough_log_masses, b, min(log_b_spread, 1) / 4, 0.01)
            self._mode = Maximum(0, b, 0, 0, b * log_b_spread, 0)
            top = self._rough_log_masses(np.array([b]))[0]
            first, last = range_of_rows(
                lambda s: self._rough_log_masses(np.exp(log_b_at(self._mode, s))), top - _DEPTH
            )
            self._s = np.arange(first, last + _ROW_STEP / 2, _ROW_STEP)
        self._b = np.exp(log_b_at(self._mode, self._s)) if len(self._s) > 1 else np.array([b])
        self._centre, self._spread, _ = blocks.ridges(self._b)
        self._t, self._logs = self._summed()
        self._own = special.logsumexp(self._logs, axis=2)
        self._all = self._own.sum(axis=1) + self._b_power * np.log(self._b)
        self._near = [blocks.ridges(each * np.array([0.99, 1, 1.01])) for each in (blocks.mle[0], b)]

    def density(self, group: int, likelihood: Likelihood) -> "GroupDensity":
        """`likelihood` is the group's own, on the scale of all."""
        mle = self._maximum(group, 0, *self._blocks.mle)
        mode = self._maximum(group, 1, self._mode.b, self._mode.b_spread / self._mode.b)
        frame = Frame(likelihood.standard, likelihood.scale, mle, len(self._s) == 1, mode)
        log_b = np.log(self._b)
        others = make_interp_spline(log_b, self._all - self._own[:, group], 7) if len(log_b) > 1 else None
        return GroupDensity(
            frame, likelihood, self._hazard_power, 0.0, self._b, self._centre[:, group], others
        )

    def grid(self, group: int) -> Grid:
        """Every group's has the same rows, with the same masses."""
        row_logs = self._all - self._own[:, group] + log_row_width(self._s)
        ridge = Ridge(self._b, self._centre[:, group], self._spread[:, group])
        return Grid(Fineness(), self._s, self._t, ridge, self._logs[:, group] + row_logs[:, None])

    def _maximum(self, group: int, which: int, b: float, log_b_spread: float) -> Maximum:
        centre, spread, _ = (each[:, group] for each in self._near[which])
        tilt = (centre[2] - centre[0]) / (0.02 * b)
        return Maximum(centre[1], b, self._blocks.log_likelihood, spread[1], b * log_b_spread, tilt)

    def _rough_log_masses(self, b: Floats) -> Floats:
        _, spread, heights = self._blocks.ridges(b)
        with np.errstate(divide="ignore"):
            return np.asarray((heights + np.log(spread)).sum(axis=1) + self._b_power * np.log(b))

    def _summed(self) -> tuple[Floats, Floats]:
        """The columns, and the log masses of the first step that is fine enough."""
        for step in _COLUMN_STEPS:
            t = np.arange(-_REACH, _REACH + step / 2, step)
            logs = self._blocks.log_masses(self._b, self._centre, self._spread, t, self._hazard_power)
            own = special.logsumexp(logs, axis=2)
            rows = special.softmax(own.sum(axis=1) + self._b_power * np.log(self._b))
            if (rows @ ripple(np.exp(logs - own[:, :, None]))).max() < _RIPPLE_ALLOWED:
                return t, logs
        raise NotConverged


@dataclass(frozen=True)
class GroupDensity(SampleDensity):
    """One group's own density, times what the others say of b."""

    b: Floats
    centres: Floats
    others: Any  # a spline in ln b; None if b is known

    def ridge_at(self, b: Floats) -> Floats:
        inside = b.clip(self.b[0], self.b[-1])
        return np.asarray(np.interp(inside, self.b, self.centres) + self.frame.mle.tilt * (b - inside))

    def log(self, a: Floats, b: Floats) -> Floats:
        own = super().log(a, b)
        if self.others is None:
            return own
        inside = b.clip(self.b[0], self.b[-1])
        beyond = np.abs(np.log(b / inside)) / np.log(self.b[-1] / self.b[-2])
        return np.asarray(own + self.others(np.log(inside)) - beyond)
