"""The likelihood of any records, and its maximum."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from lifepivot.common.arrays import Floats
from lifepivot.common.errors import LifepivotError
from lifepivot.common.spelling import option
from lifepivot.inference.posterior.terms import Terms, TimeScale
from lifepivot.lifedata.records import Records
from lifepivot.schemes.distributions.catalogue import Distribution

_TERMS_AT_ONCE = 16_000
_DIFFERENCE = 1e-4  # in z, where derivatives by differences keep eight digits
_MOST_STEPS = 200
_AROUND = np.array([-1.0, 0.0, 1.0])


class Maximum(NamedTuple):
    """A maximum, and the shape of the function about it."""

    a: float
    b: float
    log_likelihood: float
    a_spread: float  # the standard deviation of a, at this b
    b_spread: float
    tilt: float  # the slope of the best a, in b


@dataclass(frozen=True)
class Likelihood:
    """Of one population, whose every record has the location a."""

    terms: Terms

    @classmethod
    def of(cls, records: Records, distribution: Distribution, scale: TimeScale | None = None) -> Self:
        return cls(Terms.of(records, distribution, scale=scale))

    @property
    def scale(self) -> TimeScale:
        return self.terms.scale

    def log(self, a: Floats, b: Floats, hazard_power: float = 0) -> Floats:
        """ln of the likelihood times (the total cumulative hazard) ** `hazard_power`. a and b broadcast."""
        terms = self.terms
        a, b = np.broadcast_arrays(a, b)
        flat_a = a.ravel()
        flat_b = b.ravel()
        found = np.empty(a.size)
        size = max(1, _TERMS_AT_ONCE // len(terms.x))
        with np.errstate(all="ignore"):
            for start in range(0, a.size, size):
                some = slice(start, start + size)
                z = (terms.x[:, None] * flat_b[some] - flat_a[some]).T  # each record's nodes are contiguous
                logs = terms.logs(z, flat_b[some, None])
                found[some] = logs @ terms.counts
                if hazard_power:
                    found[some] += hazard_power * np.log(terms.hazards(z, logs) @ terms.counts)
        # A hazard that overflows leaves NaN.
        return np.where(found < np.inf, found, -np.inf).reshape(a.shape)

    def start(self, known_b: float | None) -> tuple[float, float]:
        """An a and a b at which no hazard overflows, and about as many fail as did."""
        x = self.terms.x
        counts = self.terms.counts
        b = known_b or min(1.0, 4 / max(float(np.abs(x).max()), 1e-300))
        failed_share = max(self.terms.failed.sum(), 1) / counts.sum()
        centre = np.logaddexp.reduce(b * x + np.log(counts / counts.sum()))
        return float(centre - self.terms.standard.inverse_cumulative_hazard(np.array(failed_share))), b

    def maximum(
        self, known_b: float | None = None, hazard_power: float = 0, guess: Maximum | None = None
    ) -> Maximum:
        """Newton's method, halving any step that does not climb. The function is concave, so it arrives."""
        a, b = (guess.a, guess.b) if guess else self.start(known_b)
        # With no density to hold b away from zero, a step in proportion to it could be lost in rounding.
        least_b = 0 if self.terms.has_densities else 1
        for _ in range(_MOST_STEPS):
            steps = np.array([_DIFFERENCE, min(_DIFFERENCE * max(b, least_b), b / 2)])
            near = self.log(a + steps[0] * _AROUND[:, None], b + steps[1] * _AROUND, hazard_power)
            if not np.isfinite(near).all():
                break
            here = near[1, 1]
            gradient, information = _derivatives(near, steps, is_b_known=known_b is not None)
            move = np.linalg.solve(information, gradient)
            gain = float(gradient @ move)
            if gain < 1e-13 * (1 + abs(here)) and b + move[1] > 0:
                tilt = -information[0, 1] / information[0, 0]
                a_spread = information[0, 0] ** -0.5
                b_spread = (information[1, 1] + tilt * information[0, 1]) ** -0.5
                return Maximum(a + move[0], b + move[1], here + gain / 2, a_spread, b_spread, tilt)
            move /= max(1, -move[1] / (0.8 * b))
            while move.any() and self.log(np.array(a + move[0]), np.array(b + move[1]), hazard_power) < here:
                move = move / 2 if np.abs(move).max() > 1e-12 else np.zeros(2)
            a += move[0]
            b += move[1]
        raise no_maximum()


def no_maximum() -> LifepivotError:
    return LifepivotError(
        "the likelihood of these data has no maximum that can be found; "
        f"check for a time that is far from all the others, or give the shape with {option('shape')}"
    )


def _derivatives(near: Floats, steps: Floats, is_b_known: bool) -> tuple[Floats, Floats]:
    """The gradient and the information (minus the Hessian) from a 3 x 3 stencil, kept positive definite."""
    gradient = np.array([near[2, 1] - near[0, 1], near[1, 2] - near[1, 0]]) / 2
    diagonal = 2 * near[1, 1] - np.array([near[2, 1] + near[0, 1], near[1, 2] + near[1, 0]])
    diagonal = np.maximum(diagonal, 1e-15 * (1 + abs(near[1, 1])))
    most = (1 - 1e-7) * np.sqrt(diagonal.prod())
    cross = min(max((near[2, 0] + near[0, 2] - near[2, 2] - near[0, 0]) / 4, -most), most)
    if is_b_known:
        gradient[1] = cross = 0
    information = np.array([[diagonal[0], cross], [cross, diagonal[1]]])
    return gradient / steps, information / np.outer(steps, steps)
