"""The density of b and of one combination a of the coefficients, with the others summed out.

Each node costs an integral, and a limit takes thousands. So the density is found at a few hundred nodes that
follow its ridge, and read between them by splines. A high root of it is what they interpolate: that is
smooth, and all but zero wherever the density is negligible, however fast that falls.

Both the integral and the splines are checked at some further nodes, and refined until they pass.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import hermite_e
from scipy import linalg, special
from scipy.interpolate import make_interp_spline

from lifepivot.common.arrays import Floats, Indices
from lifepivot.inference.designs.joint import Joint, maximise, range_of_rows, softened
from lifepivot.inference.posterior.density import Frame, Maximum
from lifepivot.inference.posterior.grid import NotConverged, column_width, log_b_at, stretched, unstretched

MOST_ON_A_GRID = 4  # dimensions

_MOST_NODES = 150_000
_HERMITE_ORDERS = (2, 3, 5)
# The trapezoid rule's step, and its reach before it is stretched.
_TRAPEZOIDS = ((1.3, 5.3), (1.0, 6.1), (0.75, 7.0), (0.5, 8.0), (0.3, 9.0), (0.15, 10.0), (0.07, 11.0))
_SOBOL_POWERS = (10, 12, 14, 16)
_SOBOL_FREEDOM = 12  # of Student's t, whose tails outlast the density's

_ROOT = 12
_DEGREE = 5
_DEPTH = 36.0  # of the log density, down to which it is tabulated
_STEPS = (0.8, 0.5, 0.3, 0.18, 0.1)  # between nodes, in standard deviations
_REACHES = (8.0, 11.0, 14.0, 18.0)  # of the columns, before they are stretched
_PROBES = np.array([-2.9, -1.1, 0.6, 2.4])
# In the log density, near the peak. A limit then errs by about a third as many standard deviations.
_TOLERANCE = 3e-4
_TOLERANCE_OF_MANY = 5e-3  # with more dimensions than a grid can have
_TERMS_IN_A_TABLE = 30_000_000  # beyond this, most nodes are corrected like their neighbours
_MOST_TERMS = 300_000_000  # once so many are spent, a table that fails its check is not refined again


class Rule(NamedTuple):
    nodes: Floats  # (nodes, dimensions)
    log_weights: Floats


def rules(dimensions: int) -> Iterator[Rule]:
    """Ever finer. With many failures the density is all but normal, and the first ones are enough."""
    if dimensions > MOST_ON_A_GRID:
        yield from (_sobol(dimensions, power) for power in _SOBOL_POWERS)
        return
    yield from (_hermite(dimensions, order) for order in _HERMITE_ORDERS)
    for step, reach in _TRAPEZOIDS:
        if (2 * reach / step) ** dimensions / 2 ** (dimensions - 1) < _MOST_NODES:
            yield _trapezoid(dimensions, step, reach)


def _product(values: Floats, dimensions: int) -> Floats:
    return np.stack(np.meshgrid(*[values] * dimensions), axis=-1).reshape(-1, dimensions)


@cache
def _hermite(dimensions: int, order: int) -> Rule:
    nodes, weights = hermite_e.hermegauss(order)
    return Rule(_product(nodes, dimensions), _product(np.log(weights) + nodes**2 / 2, dimensions).sum(axis=1))


@cache
def _trapezoid(dimensions: int, step: float, reach: float) -> Rule:
    """Stretched for the long tails of few failures, and with the corners left out."""
    count = int(reach / step)
    t = _product(np.linspace(-count * step, count * step, 2 * count + 1), dimensions)
    t = t[np.linalg.norm(t, axis=1) <= reach]
    widths = column_width(t) * step
    return Rule(stretched(t), np.log(widths).sum(axis=1))


@cache
def _sobol(dimensions: int, power: int) -> Rule:
    """Each point has its mirror image, which takes out most of the skew."""
    from scipy import stats

    points = stats.qmc.Sobol(dimensions, seed=0).random_base2(power - 1)
    nodes = stats.t.ppf(np.vstack([points, 1 - points]).clip(1e-9, 1 - 1e-9), _SOBOL_FREEDOM)
    return Rule(nodes, -stats.t.logpdf(nodes, _SOBOL_FREEDOM).sum(axis=1) - power * np.log(2))


class _RidgeRows(NamedTuple):
    """For each b: the best coefficients, how they follow a, and the spread of a."""

    b: Floats
    at: Floats
    following: Floats
    centre: Floats
    spread: Floats
    log_masses: Floats


@dataclass(frozen=True, eq=False)
class TabulatedDensity:
    frame: Frame
    log_b: Floats
    t: Floats
    rows: Any  # from ln b to the ridge's centre less its tilt, ln of its spread, and its log density
    pieces: Any  # from ln b to the polynomials of the root, shape (columns - 1, powers)

    def ridge_at(self, b: Floats) -> Floats:
        return np.asarray(self.rows(np.log(b).clip(*self.log_b[[0, -1]]))[..., 0] + self.frame.mle.tilt * b)

    def log(self, a: Floats, b: Floats) -> Floats:
        """For a of shape (rows, columns), and b of shape (rows, 1). Beyond the table it falls steeply."""
        log_b = np.log(b[:, 0])
        inside = log_b.clip(*self.log_b[[0, -1]])
        _, log_spread, height = self.rows(inside).T
        t = unstretched((a - self.ridge_at(b)) / np.exp(log_spread)[:, None])
        places = (t.clip(*self.t[[0, -1]]) - self.t[0]) / (self.t[1] - self.t[0])
        cells = places.astype(np.intp).clip(max=len(self.t) - 2)
        polynomials = self.pieces(inside)[np.arange(len(b))[:, None], cells]
        root = np.zeros(a.shape)
        for power in reversed(range(_DEGREE + 1)):
            root = root * (places - cells) + polynomials[..., power]
        beyond = np.abs(t - t.clip(*self.t[[0, -1]])) + np.abs(log_b - inside)[:, None] / self._row_step
        return np.asarray(height[:, None] + _ROOT * np.log(np.maximum(root, 1e-4)) - 4 * beyond)

    @property
    def _row_step(self) -> float:
        return float(np.diff(self.log_b).min(initial=1))

    def condensed(self, largest_b: float) -> "TabulatedDensity":
        return self


def marginal(joint: Joint, target: Floats) -> TabulatedDensity:
    """Of a = target @ coefficients."""
    with np.errstate(all="ignore"):
        return _Marginal(joint, target).tabulated()


class _Marginal:
    def __init__(self, joint: Joint, target: Floats) -> None:
        self._joint = joint
        self._target = target
        self._terms_spent = 0
        self._others = linalg.null_space(target[None])
        is_on_a_grid = self._others.shape[1] <= MOST_ON_A_GRID
        self._tolerance = _TOLERANCE if is_on_a_grid else _TOLERANCE_OF_MANY
        self._mode = self._maximum_at(*joint.centre)
        mle = self._maximum_at(joint.b, joint.log_b_spread)._replace(a=float(target @ joint.coefficients))
        self._frame = Frame(
            joint.likelihood.standard, joint.likelihood.scale, mle, bool(joint.known_b), self._mode
        )

    def tabulated(self) -> TabulatedDensity:
        first, last = self._range_of_rows()
        self._joint.thin(float(self._b(np.array([last]))[0]))
        probes = self._rows(np.zeros(1) if self._joint.known_b else _PROBES)
        rule, truth = self._converged_rule(probes)
        for step in _STEPS:
            s = (
                np.linspace(first, last, max(round((last - first) / step), _DEGREE) + 1)
                if last > first
                else np.zeros(1)
            )
            density = self._table(self._rows(s), step, rule)
            a = probes.centre[:, None] + probes.spread[:, None] * stretched(_PROBES)
            if self._agree(density.log(a, probes.b[:, None]), truth):
                return density
            if self._terms_spent > _MOST_TERMS:
                break
        raise NotConverged

    def _maximum_at(self, b: float, log_b_spread: float) -> Maximum:
        rows = self._rows_at(b * np.array([0.99, 1, 1.01]))
        tilt = (rows.centre[2] - rows.centre[0]) / (0.02 * b)
        return Maximum(rows.centre[1], b, self._joint.log_likelihood, rows.spread[1], b * log_b_spread, tilt)

    def _b(self, s: Floats) -> Floats:
        return np.full(len(s), self._mode.b) if self._joint.known_b else np.exp(log_b_at(self._mode, s))

    def _rows(self, s: Floats) -> _RidgeRows:
        return self._rows_at(self._b(s))

    def _rows_at(self, b: Floats) -> _RidgeRows:
        profile = self._joint.profile(b)
        covariances = np.linalg.inv(softened(profile.information)) @ self._target
        variances = covariances @ self._target
        following = covariances / variances[:, None]
        centre = profile.at @ self._target
        return _RidgeRows(
            b, profile.at, following, centre, np.sqrt(variances), self._joint.log_masses(b, profile)
        )

    def _range_of_rows(self) -> tuple[float, float]:
        if self._joint.known_b:
            return 0.0, 0.0
        top = self._rows(np.zeros(1)).log_masses[0]
        return range_of_rows(lambda s: self._rows(s).log_masses, top - _DEPTH)

    def _converged_rule(self, probes: _RidgeRows) -> tuple[Rule, Floats]:
        """The first that a finer one bears out; and the finer one's log densities at the probes."""
        nodes = self._nodes(probes, _PROBES)
        tried: list[tuple[Rule, Floats]] = []
        for rule in rules(self._others.shape[1]):
            logs = self._integrals(nodes, rule).reshape(len(probes.b), -1)
            if tried and self._agree(tried[-1][1], logs, share=0.5):
                return tried[-1][0], logs
            tried.append((rule, logs))
        raise NotConverged

    def _agree(self, logs: Floats, truth: Floats, share: float = 1) -> bool:
        """But for a constant, and less closely where the density is small."""
        errors = logs - truth
        errors -= errors.flat[truth.argmax()]
        depths = truth.max() - truth
        return bool((np.abs(errors) <= share * self._tolerance * np.exp(depths / 2)).all())

    def _nodes(self, rows: _RidgeRows, t: Floats) -> "_Abscissas":
        """At each a, the peak over the other coefficients."""
        joint = self._joint
        deviations = rows.spread[:, None] * stretched(t)
        guesses = rows.at[:, None] + deviations[:, :, None] * rows.following[:, None]
        guesses = guesses.reshape(-1, len(self._target))
        b = rows.b.repeat(len(t))
        at = np.empty(guesses.shape)
        information = np.empty((len(b), *[self._others.shape[1]] * 2))
        for start in range(0, len(b), joint.nodes_at_once):
            some = slice(start, start + joint.nodes_at_once)
            no_move = np.zeros((len(b[some]), self._others.shape[1]))
            profile = maximise(
                joint.likelihood,
                guesses[some] @ joint.rows.T,
                joint.rows @ self._others,
                b[some],
                no_move,
                1e-9,
            )
            at[some] = guesses[some] + profile.at @ self._others.T
            information[some] = profile.information
        scales = np.linalg.inv(np.linalg.cholesky(softened(information)))
        return _Abscissas(b, at, scales @ self._others.T, np.log(np.einsum("nii->ni", scales)).sum(axis=1))

    def _integrals(self, nodes: "_Abscissas", rule: Rule) -> Floats:
        joint = self._joint
        rows = joint.rows.T
        logs = np.empty(len(nodes.b) * len(rule.nodes))
        self._terms_spent += len(logs) * len(joint.likelihood.x)
        for start in range(0, len(logs), joint.nodes_at_once):
            node, point = np.divmod(
                np.arange(start, min(start + joint.nodes_at_once, len(logs))), len(rule.nodes)
            )
            at = nodes.at[node] + np.einsum("ni,nij->nj", rule.nodes[point], nodes.axes[node])
            logs[start : start + len(node)] = joint.log(at @ rows, nodes.b[node])
        weighted = np.nan_to_num(logs, nan=-np.inf).reshape(len(nodes.b), -1) + rule.log_weights
        return np.asarray(special.logsumexp(weighted, axis=1) + nodes.log_volumes)

    def _table(self, rows: _RidgeRows, step: float, rule: Rule) -> TabulatedDensity:
        """Three steps: Laplace's approximation at every node, its correction by `rule`, and splines."""
        t, nodes, laplace = self._laplace(rows, step)
        logs = laplace + self._corrections(laplace, nodes, rule, step)
        return self._splined(rows, t, logs)

    def _laplace(self, rows: _RidgeRows, step: float) -> tuple[Floats, "_Abscissas", Floats]:
        """Columns t that reach past the density; their nodes; and the logs there, shape (rows, columns)."""
        one_point = Rule(np.zeros((1, self._others.shape[1])), np.zeros(1))
        for reach in _REACHES:
            t = np.linspace(-reach, reach, 2 * round(reach / step) + 1)
            nodes = self._nodes(rows, t)
            logs = self._integrals(nodes, one_point).reshape(len(rows.b), len(t))
            at_the_edges = logs[:, [0, -1]]
            if at_the_edges.max() < logs.max() - _DEPTH:
                return t, nodes, logs
        raise NotConverged

    def _corrections(self, laplace: Floats, nodes: "_Abscissas", rule: Rule, step: float) -> Floats:
        """What `rule` adds to each of Laplace's logs, but for a constant. Both have shape (rows, columns).

        That changes slowly, so a costly rule is spent on every other row and column, and splines fill in.
        """
        cost = laplace.size * len(rule.nodes) * len(self._joint.likelihood.x)
        stride = 1 if cost * step**2 < _TERMS_IN_A_TABLE else 2
        rows, columns = (_every(stride, size) for size in laplace.shape)
        coarse = laplace[np.ix_(rows, columns)]
        node_numbers = rows[:, None] * laplace.shape[1] + columns

        # Where the density is far below the last digit, any smooth correction will do.
        is_needed = coarse > laplace.max() - 3 * _DEPTH
        needed = _Abscissas(*(each[node_numbers[is_needed]] for each in nodes))
        corrections = np.zeros(coarse.shape)
        corrections[is_needed] = self._integrals(needed, rule) - coarse[is_needed]
        at_the_mode = corrections.flat[coarse.argmax()]
        corrections[is_needed] -= at_the_mode

        for axis, known in enumerate((rows, columns)):
            if len(known) < laplace.shape[axis]:
                spline = make_interp_spline(known, corrections, 3, axis=axis)
                corrections = spline(np.arange(laplace.shape[axis]))
        return corrections

    def _splined(self, rows: _RidgeRows, t: Floats, logs: Floats) -> TabulatedDensity:
        """Along each row, a polynomial between every two columns; and then splines from row to row."""
        on_the_ridge = logs[:, len(t) // 2]
        roots = np.exp((logs - on_the_ridge[:, None]) / _ROOT)
        along_a_row = make_interp_spline(t, roots, _DEGREE, axis=1)
        width = t[1] - t[0]
        taylor = [
            along_a_row(t[:-1], power) * width**power / math.factorial(power) for power in range(_DEGREE + 1)
        ]
        polynomials = np.stack(taylor, axis=-1)  # (rows, columns - 1, powers)

        untilted = rows.centre - self._frame.mle.tilt * rows.b
        ridge = np.column_stack([untilted, np.log(rows.spread), on_the_ridge])  # (rows, 3)
        log_b = np.log(rows.b)
        return TabulatedDensity(self._frame, log_b, t, _along(log_b, ridge), _along(log_b, polynomials))


def _every(stride: int, size: int) -> Indices:
    """Positions this far apart, and the last."""
    return np.unique(np.append(np.arange(0, size, stride), size - 1))


class _Abscissas(NamedTuple):
    b: Floats
    at: Floats  # all the coefficients
    axes: Floats  # how they move with each standard deviation of the others
    log_volumes: Floats


def _along(log_b: Floats, values: Floats) -> Any:
    """A spline from row to row. A known shape has one row."""
    if len(log_b) == 1:
        return lambda at: np.broadcast_to(values[0], (*at.shape, *values.shape[1:]))
    return make_interp_spline(log_b, values, _DEGREE)
