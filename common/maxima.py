"""The maxima of many log-likelihoods at once, each from its own row alone.

Newton's steps find a smooth one. Their derivatives are differences along the axes of the last curvature, so
that a long ridge shows its slope. Where they stall, at a kink or an edge, Nelder and Mead's simplex goes on.
"""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from lifepivot.common.arrays import Flags, Floats, Indices

# (which rows, points of shape (several, those rows, coordinates)) -> heights; -inf where there is none.
# The coordinates are such that a step of 1 is a large one.
Heights = Callable[[Indices, Floats], Floats]

_MOST_STEPS = 150
_LONGEST_STEP = 2.0
_FURTHEST = 300.0
_DIFFERENCE = 2e-3  # in standard errors
_DEEP = 1e4  # beyond this height, differences widen to stay clear of its rounding
_WIDEST_DIFFERENCE = 1e-2
_NARROWEST_DIFFERENCE = 1e-9
_FLAT = 1e-5  # a curvature; the standard error is then over 300
_SETTLED = 1e-7  # twice the height that is still to be gained
_HALVINGS = 14
_SIMPLEX_STEPS = 150  # for each coordinate
_HAIR = 1e-6


class Maxima(NamedTuple):
    """NaN for a row that has none."""

    at: Floats  # (rows, coordinates)
    height: Floats
    variances: Floats  # of each coordinate; NaN unless the maximum is smooth


def maxima(heights: Heights, start: Floats, may_kink: Flags) -> Maxima:
    """`may_kink` marks the coordinates in which a maximum may lie at a kink or an edge."""
    at = start.copy()
    rows = np.arange(len(at))
    height = heights(rows, at[None])[0]
    _leave_the_void(heights, at, height)
    variances = np.full(at.shape, np.nan)
    is_flat = np.zeros(len(at), bool)
    _climb(heights, rows[np.isfinite(height)], at, height, variances, is_flat)
    is_found = ~np.isnan(variances[:, 0])
    if may_kink.any():
        is_hopeful = ~is_found & np.isfinite(height) & ~is_flat
        if len(flat := rows[is_flat]):
            is_hopeful[flat] = _is_a_plateau(heights, flat, at[flat], height[flat], may_kink)
        if len(stalled := rows[is_hopeful]):
            for size in 0.1, 1e-3:  # a simplex may collapse early, so it starts twice
                at[stalled], height[stalled] = _simplex(heights, stalled, at[stalled], size)
            rising = _slide(heights, stalled, at, height)
            ends = heights, stalled, at[stalled], height[stalled], may_kink
            is_found[stalled] = _is_a_corner(*ends) | _is_a_plateau(*ends)
            is_found[rising] = False
    at[~is_found] = height[~is_found] = np.nan
    return Maxima(at, height, variances)


def _leave_the_void(heights: Heights, at: Floats, height: Floats) -> None:
    """From a start with no likelihood, to the best of the nearest points that have one."""
    ways = np.vstack([np.eye(at.shape[1]), np.ones(at.shape[1])])
    for reach in 1, 2, 4, 8, 16:
        if len(lost := np.flatnonzero(np.isinf(height))):
            points = at[lost] + reach * np.vstack([0 * ways[:1], ways, -ways])[:, None]
            found = heights(lost, points)
            at[lost] = points[found.argmax(axis=0), np.arange(len(lost))]
            height[lost] = found.max(axis=0)


def _climb(
    heights: Heights, rows: Indices, at: Floats, height: Floats, variances: Floats, is_flat: Flags
) -> None:
    """In place. A row drops out when it has settled, or stalled, or found its likelihood flat."""
    axes = np.broadcast_to(np.eye(at.shape[1]), (len(rows), at.shape[1], at.shape[1]))
    widths = np.full(at[rows].shape, 1e-4)
    for _ in range(_MOST_STEPS):
        if not len(rows):
            return
        slopes, bends = _derivatives(heights, rows, at[rows], height[rows], axes, widths)
        is_rough = np.asarray(~np.isfinite(bends).all(axis=(1, 2)))
        slopes[is_rough] = 0
        bends[is_rough] = np.eye(at.shape[1])
        curvatures, turns = _eigen(bends)
        slopes = np.einsum("ri,rij->rj", slopes, turns)
        axes = np.einsum("rij,rik->rjk", turns, axes)
        sizes = np.maximum(np.abs(curvatures), 1e-12)
        moves = slopes / sizes
        gain = (slopes * moves).sum(axis=1)
        difference = _DIFFERENCE * np.sqrt(1 + np.abs(height[rows]) / _DEEP)
        were_fitting = (widths.min(axis=1) * np.sqrt(sizes.max(axis=1)) < 10 * difference) & ~is_rough
        fitting = (difference[:, None] / np.sqrt(sizes)).clip(max=_WIDEST_DIFFERENCE)
        widths = np.where(is_rough[:, None], widths / 30, fitting)

        # Beside a curved ridge, the slope across it adds to the curvature along it.
        enough = (1e-4 * sizes.min(axis=1) ** 2 / sizes.max(axis=1)).clip(_SETTLED / 1e4, _SETTLED)
        is_still = were_fitting & (gain < enough) & (np.abs(moves).max(axis=1) < 1e-3)
        is_settled = is_still & (curvatures.min(axis=1) > _FLAT)
        is_flat[rows] = were_fitting & (gain < _FLAT) & (sizes.min(axis=1) < _FLAT)
        step = np.einsum("ri,rik->rk", moves.clip(-_LONGEST_STEP, _LONGEST_STEP), axes)
        peak = np.flatnonzero(is_settled)
        peak = peak[_is_smooth(heights, rows[peak], at, height, axes[peak], sizes[peak])]
        at[rows[peak]] += step[peak]
        height[rows[peak]] += gain[peak] / 2
        variances[rows[peak]] = np.einsum("rik,ri->rk", axes[peak] ** 2, 1 / sizes[peak])

        is_going = ~is_settled & ~is_flat[rows] & (widths.min(axis=1) > _NARROWEST_DIFFERENCE)
        moving = np.flatnonzero(is_going & ~is_rough)
        has_risen = _rise(heights, rows[moving], at, height, step[moving], gain[moving])
        is_going[moving] = has_risen | ~were_fitting[moving]
        is_going &= np.abs(at[rows]).max(axis=1) < _FURTHEST
        rows, axes, widths = rows[is_going], axes[is_going], widths[is_going]


def _is_smooth(
    heights: Heights, rows: Indices, at: Floats, height: Floats, axes: Floats, curvatures: Floats
) -> Flags:
    """Differences across a kink, or in rounding error, show a curvature that others do not."""
    usual = (_DIFFERENCE / np.sqrt(curvatures)).clip(max=_WIDEST_DIFFERENCE)
    widths = np.array([usual / 4, 20 * usual])
    steps = (axes * widths[..., None]).swapaxes(1, 2).reshape(2 * at.shape[1], *at[rows].shape)
    ahead, behind = np.split(heights(rows, np.concatenate([at[rows] + steps, at[rows] - steps])), 2)
    sags = (2 * height[rows] - ahead - behind).reshape(2, *usual.T.shape).swapaxes(1, 2)
    narrow, wide = sags / (curvatures * widths**2)
    return np.asarray(((np.abs(narrow - 1) < 0.5) & (wide > 0.5) & (wide < np.inf)).all(axis=1))


def _eigen(bends: Floats) -> tuple[Floats, Floats]:
    """As `np.linalg.eigh`, which takes a microsecond even for the usual two coordinates."""
    if bends.shape[1] != 2:
        return np.linalg.eigh(bends)
    first, mixed, second = bends[:, 0, 0], bends[:, 0, 1], bends[:, 1, 1]
    angle = np.arctan2(2 * mixed, first - second) / 2
    cosine, sine = np.cos(angle), np.sin(angle)
    shift = 2 * mixed * cosine * sine + (second - first) * sine**2
    turns = np.stack([cosine, -sine, sine, cosine], axis=1).reshape(-1, 2, 2)
    return np.column_stack([first + shift, second - shift]), turns


def _derivatives(
    heights: Heights, rows: Indices, at: Floats, height: Floats, axes: Floats, widths: Floats
) -> tuple[Floats, Floats]:
    """The slopes, and minus the second derivatives, along each row's own axes."""
    count = at.shape[1]
    pairs = list(combinations(range(count), 2))
    steps = list((axes * widths[:, :, None]).swapaxes(0, 1))
    offsets = np.array([*steps, *(steps[i] + steps[j] for i, j in pairs)])
    ahead, behind = np.split(heights(rows, np.concatenate([at + offsets, at - offsets])) - height, 2)
    sags = -(ahead + behind)
    bends = np.empty(axes.shape)
    bends[:, range(count), range(count)] = sags[:count].T
    for sag, (i, j) in zip(sags[count:], pairs, strict=True):
        bends[:, i, j] = bends[:, j, i] = (sag - sags[i] - sags[j]) / 2
    return (ahead - behind)[:count].T / (2 * widths), bends / (widths[:, :, None] * widths[:, None])


def _rise(heights: Heights, rows: Indices, at: Floats, height: Floats, step: Floats, gain: Floats) -> Flags:
    """In place. A step is cut until it rises; one that rises more than it promised is doubled."""
    has_risen = np.zeros(len(rows), bool)
    trying = np.arange(len(rows))
    for turn in range(_HALVINGS):
        if not len(trying):
            break
        some = rows[trying]
        points = at[some] + step[trying]
        rise = heights(some, points[None])[0] - height[some]
        is_higher = rise > 0
        at[some[is_higher]] = points[is_higher]
        height[some[is_higher]] += rise[is_higher]
        is_eager = has_risen[trying] if turn else (rise > 0.6 * gain[trying]) & (rise > 1)
        is_eager &= is_higher & (np.abs(step[trying]).max(axis=1) < _LONGEST_STEP)
        has_risen[trying] |= is_higher
        step[trying] *= np.where(is_eager, 2, 1 / 3)[:, None]
        trying = trying[is_eager | ~has_risen[trying]]
    return has_risen


def _simplex(heights: Heights, rows: Indices, start: Floats, size: float) -> tuple[Floats, Floats]:
    count = start.shape[1]
    corners = start + size * np.vstack([np.zeros(count), -np.eye(count)])[:, None]
    levels = heights(rows, corners)
    going = np.arange(len(rows))
    for _ in range(_SIMPLEX_STEPS * count):
        order = (-levels[:, going]).argsort(axis=0, kind="stable")
        corners[:, going], levels[:, going] = corners[order, going], levels[order, going]
        if not len(going := going[np.ptp(corners[:, going], axis=0).max(axis=1) > 1e-10]):
            break
        centre = corners[:-1, going].mean(axis=0)
        points = centre + np.array([1, 2, -0.5])[:, None, None] * (centre - corners[-1, going])
        reflected, expanded, contracted = found = heights(rows[going], points)
        is_kept = reflected > levels[-2, going]
        choice = np.where(is_kept, (reflected > levels[0, going]) & (expanded > reflected), 2)
        shrinking = going[~is_kept & ~(contracted > levels[-1, going])]
        corners[-1, going] = points[choice, np.arange(len(going))]
        levels[-1, going] = found[choice, np.arange(len(going))]
        if len(shrinking):
            corners[:, shrinking] = (corners[:, shrinking] + corners[0, shrinking]) / 2
            levels[:, shrinking] = heights(rows[shrinking], corners[:, shrinking])
    best = levels.argmax(axis=0), np.arange(len(rows))
    return corners[best], levels[best]


def _falls(heights: Heights, rows: Indices, at: Floats, height: Floats, reach: float) -> Floats:
    """On each side of each coordinate; shape (2, coordinates, rows)."""
    steps = reach * np.eye(at.shape[1])[:, None]
    return (height - heights(rows, np.concatenate([at + steps, at - steps]))).reshape(2, -1, len(rows))


def _slide(heights: Heights, rows: Indices, at: Floats, height: Floats) -> Indices:
    """In place, one coordinate at a time: a simplex cannot creep along an edge. Returns the unfinished."""
    ways = np.vstack([np.eye(at.shape[1]), -np.eye(at.shape[1])])
    reach = np.full(len(rows), 1e-4)
    for _ in range(_SIMPLEX_STEPS):
        if not len(rows):
            break
        points = at[rows] + ways[:, None] * reach[:, None]
        found = heights(rows, points)
        best = found.argmax(axis=0), np.arange(len(rows))
        is_higher = found[best] > height[rows]
        at[rows[is_higher]] = points[best][is_higher]
        height[rows[is_higher]] = found[best][is_higher]
        reach = np.where(is_higher, np.minimum(2 * reach, 1), reach / 4)
        rows, reach = rows[reach > 1e-10], reach[reach > 1e-10]
    return rows


def _is_a_corner(heights: Heights, rows: Indices, at: Floats, height: Floats, may_kink: Flags) -> Flags:
    """It falls at once on some side; but not from a spike, where the likelihood has no bound."""
    falls = _falls(heights, rows, at, height, _HAIR)
    sag = falls.sum(axis=0)
    # Across a narrow ridge it sags as the square of the step, and at a corner in proportion.
    is_straight = 30 * _falls(heights, rows, at, height, _HAIR / 10).sum(axis=0) >= sag
    is_sharp = ((sag > 0.1 * _HAIR) & is_straight)[may_kink].any(axis=0)
    is_bounded = (np.isinf(falls) | (np.abs(falls) < 0.01)).all(axis=(0, 1))
    return np.asarray(is_sharp & is_bounded & (falls > -0.1 * _HAIR).all(axis=(0, 1)) & np.isfinite(height))


def _is_a_plateau(heights: Heights, rows: Indices, at: Floats, height: Floats, may_kink: Flags) -> Flags:
    """Level in one coordinate that may kink, as for a median, and yet lower a long way off on every side."""
    is_level = (np.abs(_falls(heights, rows, at, height, 1e-5)).min(axis=0)[may_kink] < 1e-12).any(axis=0)
    return np.asarray(is_level & (_falls(heights, rows, at, height, 2.0) > 0.05).all(axis=(0, 1)))
