"""Several failure modes: each has a distribution of its own, and a unit fails at the first."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from lifepivot.common.arrays import Flags, Floats, Indices
from lifepivot.common.errors import LifepivotError
from lifepivot.common.roots import Roots, rising_roots
from lifepivot.common.spelling import option, options
from lifepivot.engine.qmc.scrambles import scrambled
from lifepivot.inference.model.lifetime import Model
from lifepivot.inference.posterior.analysis import Analysis, Study
from lifepivot.inference.posterior.checks import check_rounding
from lifepivot.inference.posterior.density import ClockShares, Density, SampleDensity, TimeScale, no_maximum
from lifepivot.inference.posterior.grid import Fineness, Posterior, stretched
from lifepivot.lifedata.life_test import UNKNOWN_MODE, Entries, LifeTest, Listing, Records, with_listing
from lifepivot.schemes.distributions.standard import Standard

_LARGEST = 1e100
_FURTHEST_SCORE = 9.0

MAX_MODES = 40  # of those with two failures or more
_SMALLEST_TAIL_DRAWN = 1e-4
_FINE_CELLS = 400

_DRAWS_IN_A_TAIL = 50
_BITS_AHEAD = 11  # fewer draws will do for a chance, which is smooth, than for a parameter
_CELLS_AHEAD = 16
_SHALLOW = 1.0  # as a tail: even so, a posterior reaches further than any draw does
_FEW_MODES = 3  # Stein's bound: with more, their shapes are drawn together
_MOST_NAMED = 3
_MOST_ROUNDS = 200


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


def _drawn_together(draws: Hazards) -> Hazards:
    """Each draw's shapes, moved towards their mean until they spread no more than the true ones do.

    They spread by the error of the estimates, and again by that of the draw. Away from the data that raises
    the sum of the hazards, by more with every mode. Each mode keeps its hazard where its data are.
    """
    first = draws.some(np.arange(2**_BITS_AHEAD))  # so that the number of draws changes nothing
    logs = np.log(first.b)
    weights = 1 / logs.var(axis=1)
    spread = (weights @ (logs - np.average(logs, 0, weights)) ** 2).mean()
    kept = np.sqrt(max(0, 1 - 2 * (len(logs) - _FEW_MODES) / spread))
    centres = np.array([[np.polyfit(b, a, 1)[0]] for a, b in zip(first.a, first.b, strict=True)])
    moves = (1 - kept) * (np.average(draws.b, 0, weights) - draws.b)
    return draws._replace(a=draws.a + centres * moves, b=draws.b + moves)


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
def _normal_scores(dimensions: int, bits: int) -> Floats:
    """Of Sobol's points, in one fixed scramble. Shape (dimensions, 2 ** bits)."""
    words = scrambled(0, 1, 1, dimensions, bits)[0]
    points = words[:, :1]
    for bit in range(1, bits + 1):
        points = np.hstack([points, points ^ words[:, [bit]]])
    return np.asarray(special.ndtri((points + 0.5) / 2**32))


def refuse_modes(tests: Sequence[LifeTest], what: str) -> None:
    for test in tests:
        if test.listing.modes:
            raise LifepivotError(
                f"{test.name}: several failure modes cannot be combined with {what}; study one with "
                f"{option('mode')}, or give {options(pool_modes=True)} if one distribution fits them all"
            )


def analysed(study: Study) -> Analysis:
    """Of one population, with a distribution for each failure mode."""
    study.model.check(study.tests)
    test = study.tests[0]
    if study.model.given_shape:
        refuse_modes(study.tests, "a known shape")
    if len(study.tests) > 1:
        refuse_modes(study.tests, "a past test")
    if not test.listing.modes:
        return Analysis(study)
    modes = CompetingModes(study)
    return modes if len(modes.members) > 1 or test.listing.studied else Analysis(study, modes.joinings)


class Mode(Analysis):
    """One mode, or some that are joined. In its test, the others' failures are survivors."""

    def __init__(self, whole: Study, labels: Sequence[str], entries: Entries, is_own: Flags) -> None:
        [test] = whole.tests
        self.labels = labels
        self.label = " + ".join(labels[:_MOST_NAMED]) + (" + ..." if len(labels) > _MOST_NAMED else "")
        self.failures = entries.pick(is_own)
        seen = entries.removed_at_failure(~is_own & ~entries.survived)
        records = Records.merged(seen.lower, seen.upper, seen.units, seen.running)
        listing = Listing(whole=with_listing(test, studied=frozenset(labels)), as_is=True)
        own = LifeTest(
            None, records.exact_times, f"{test.name} (mode {self.label})", test.unit, (), records, listing
        )
        super().__init__(Study((own,), whole.model))

    @property
    def size(self) -> int:
        return int(self.failures.units.sum())

    @property
    def is_exact(self) -> bool:
        return False

    @property
    def is_weak(self) -> bool:
        return self.size < 2 or bool(self.model.obstacle(self.records))

    def fit(self, records: Records) -> None:
        last = self.density.frame if "density" in vars(self) else None
        shares = ClockShares.of(self.records, self.model.distribution.is_logged)
        self.density = SampleDensity.of(records, self.model.distribution, self.model.shape, shares, last)

    def as_one_of(self, modes: int, pooled: ClockShares) -> Density:
        """With the prior of the pooled records, whose factors the modes share."""
        assert isinstance(self.density, SampleDensity)
        has_a_bound = (self.failures.lower > self.model.floor).any()
        shares = ClockShares(pooled.w * min(1, _FEW_MODES / modes), pooled.f if has_a_bound else 1)
        return replace(self.density, hazard_power=pooled.w / (2 * modes), b_power=shares.b_power())

    def on(self, scale: TimeScale, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        """Its parameters, where x is on another scale."""
        own = self.density.frame.scale
        return a - b * own.x(np.array(scale.origin)), b * scale.unit / own.unit


class CompetingModes(Analysis):
    """Its own density is the pooled one, which sets the scale of x and gives each search a place to start."""

    is_plain = False

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        [test] = study.tests
        listing = test.listing
        assert listing.entries
        self._entries = listing.entries
        self._modes = listing.modes_of_failures
        self._studied = listing.studied
        sizes = np.bincount(self._modes.codes, self._entries.units * ~self._entries.survived)
        self._sizes = {self._modes.labels[code]: sizes[code] for code in np.flatnonzero(sizes)}
        if sizes.sum() < test.failures or (UNKNOWN_MODE in self._sizes and not self._studied):
            refuse_modes([test], "failures of unknown mode")
        if self._studied and not self._studied & self._sizes.keys():
            advice = f"for an upper limit, give a known {option('shape')} with {options(pool_modes=True)}"
            raise LifepivotError(
                f"{test.name}: no unit failed by that mode, so nothing shows its shape; {advice}"
            )
        if (sizes > 1).sum() > MAX_MODES:
            refuse_modes([test], f"more than the limit of {MAX_MODES} modes that fail twice or more")
        self.members = self._members()
        self.joinings = [
            f"the modes {each.label} are joined, as they have too few failures to be fitted apart"
            for each in self.members
            if len(each.labels) > 1
        ]
        self.scale_of_x = TimeScale.of(self.records, self.model.distribution.is_logged)
        try:
            self.estimate = self._maximum()
        except LifepivotError:
            refuse_modes([test], "data that say so little of each")
        self._draws: Hazards | None = None

    @property
    def modes(self) -> Sequence[Analysis]:
        return self.members

    def _mode(self, labels: Sequence[str]) -> Mode:
        is_named = np.isin(self._modes.labels, labels)
        return Mode(self.study, labels, self._entries, is_named[self._modes.codes])

    def _members(self) -> list[Mode]:
        """Those that cannot be fitted alone are joined: to each other, and then to the smallest."""
        members = [self._mode([label]) for label, size in self._sizes.items() if size > 1]
        members = [each for each in members if not each.is_weak]
        strong = {each.label for each in members}
        weak = [label for label in self._sizes if label not in strong]
        while weak and members and self._mode(weak).is_weak:
            smallest = min(members, key=lambda each: each.size)
            members.remove(smallest)
            weak = [*smallest.labels, *weak]
        return [*members, self._mode(weak)] if weak else members

    @property
    def is_exact(self) -> bool:
        return self.model.shape is not None and super().is_exact

    def _maximum(self) -> Hazards:
        """The maximum of the likelihood. Where inspections hide the times, by the EM algorithm."""
        found = self._fitted([each.records for each in self.members])
        if self.records.has_every_time or len(self.members) == 1:
            return found
        for _ in range(_MOST_ROUNDS):
            last, found = found, self._fitted(self._imputed(found))
            if np.abs(found.a - last.a).max() + np.abs(found.b / last.b - 1).max() < 1e-3:
                return found
        raise no_maximum()

    def _fitted(self, records: list[Records]) -> Hazards:
        pairs = []
        for member, seen in zip(self.members, records, strict=True):
            member.fit(seen)
            mle = member.density.frame.mle
            pairs.append(member.on(self.scale_of_x, np.array([mle.a]), np.array([mle.b])))
        return Hazards(self.model.distribution.standard, *np.swapaxes(pairs, 0, 1))

    @cached_property
    def _spans(self) -> tuple[Floats, Floats]:
        """The distinct bounds of failures with no time, shape (2, spans); and each mode's counts in them."""
        parts = [each.failures.pick(~each.failures.exact) for each in self.members]
        hidden = Entries.joined(parts)
        bounds, span = np.unique([hidden.lower, hidden.upper], axis=1, return_inverse=True)
        counts = np.zeros((len(parts), bounds.shape[1]))
        mode = np.arange(len(parts)).repeat([len(part.row) for part in parts])
        np.add.at(counts, (mode, span.ravel()), hidden.units)
        return bounds, counts

    def _imputed(self, at: Hazards) -> list[Records]:
        """Each mode's records, with counts that are fractions.

        To one mode the others are a censoring time, which an inspection hides. So it is spread over the
        interval: another mode's failure becomes survivors, and one of its own came before that time.
        """
        (lower, upper), counts = self._spans
        starts, ends = self.scale_of_x.x(lower), self.scale_of_x.x(upper)
        most_failing = float(-np.expm1(at.total(starts) - at.total(ends)).min())
        points = at.edges(starts, ends, 2 * (2 + int(12 * most_failing)))
        middles = self.scale_of_x.times(points[1::2])
        chances = at.chances(points[::2])[..., 0].clip(1e-300)
        spread = counts[:, None] * chances / chances.sum(axis=1, keepdims=True)
        hazards = np.array(at.each(points))
        hazards -= hazards[:, :1]
        timed = self._entries.pick(self._entries.exact | self._entries.survived)
        imputed = []
        for number, member in enumerate(self.members):
            own = hazards[number]
            left_by_others = np.exp(own - hazards.sum(axis=0))[::2]
            censored_then = -np.diff(left_by_others, axis=0, append=0)
            weights = (censored_then * -np.expm1(-np.vstack([own[1::2], own[-1]]))).clip(1e-300)
            is_own = np.isin(timed.row, member.failures.row) & timed.exact
            parts: list[tuple[Floats, Floats | float, Floats]] = [
                (timed.lower, np.where(is_own, timed.upper, np.inf), timed.units),
                (middles, np.inf, spread.sum(axis=0) - spread[number]),
                (lower, np.vstack([middles, upper]), counts[number] * weights / weights.sum(axis=0)),
            ]
            table = np.hstack([np.reshape(np.broadcast_arrays(*part), (3, -1)) for part in parts])
            low, high, units = table[:, table[2] > 1e-9]
            imputed.append(Records(low, high, units, np.zeros(len(units), int)))
        return imputed

    @cached_property
    def log_likelihood(self) -> float:
        at, scale = self.estimate, self.scale_of_x
        known = self._entries.lower > self.model.floor
        found = -self._entries.units[known] @ at.total(scale.x(self._entries.lower[known]))
        for member, a, b in zip(self.members, at.a, at.b, strict=True):
            timed = member.failures.pick(member.failures.exact)
            z = b * scale.x(timed.upper) - a
            log_rates = at.standard.log_density(z) + at.standard.cumulative_hazard(z) + np.log(b / scale.unit)
            found += timed.units @ (log_rates - scale.is_logged * self.model.logs(timed.upper))
        if not self.records.has_every_time:
            bounds, counts = self._spans
            chances = at.chances(at.edges(scale.x(bounds[0]), scale.x(bounds[1]), _FINE_CELLS // 10))
            found += special.xlogy(counts, chances.sum(axis=1)[..., 0]).sum()
        return float(found)

    def log_likelihood_under(self, rival: Model) -> float:
        return CompetingModes(replace(self.study, model=rival)).log_likelihood

    @cached_property
    def fit_notes(self) -> list[str]:
        check_rounding(self._rounding, self.tests[0])
        notes = [f"{each.label}: {note}" for each in self.members for note in each.fit_notes]
        return [*self.joinings, *(notes if self.records.has_every_time else super().fit_notes)]

    @property
    def model_text(self) -> str:
        return f"{self.model}; {len(self.members)} independent failure modes"

    def draws(self, p: Sequence[float], least_bits: int) -> Hazards:
        """From the product of the modes' posteriors; enough for limits at these probabilities.

        Any first power of two of them is as even as Sobol's points are.
        """
        tail = min(min(each, 1 - each) for each in p)
        if tail < 0.999 * _SMALLEST_TAIL_DRAWN:
            refuse_modes(self.tests, f"a level that leaves a tail past the limit of {_SMALLEST_TAIL_DRAWN:g}")
        bits = max(least_bits, int(np.ceil(np.log2(_DRAWS_IN_A_TAIL / tail))))
        if not self._draws or self._draws.a.shape[1] < 2**bits:
            standard = self.estimate.standard
            scores = _normal_scores(2 * len(self.members) + 2, bits)
            pooled = ClockShares.of(self.records, self.model.distribution.is_logged)
            pairs = []
            for at, member in enumerate(self.members):
                posterior = Posterior(member.as_one_of(len(self.members), pooled), _SHALLOW)
                pairs.append(member.on(self.scale_of_x, *drawn(posterior, scores[2 * at : 2 * at + 2])))
            self._draws = Hazards(standard, *np.swapaxes(pairs, 0, 1))
            if len(pairs) > _FEW_MODES and self.model.shape is None:
                self._draws = _drawn_together(self._draws)
        return self._draws.some(np.arange(2**bits))

    def studied_shares(self, draws: int = 0) -> Floats | None:
        """The share of each member's failures that is studied: its estimate, or so many draws; or None."""
        if not self._studied:
            return None
        shares = np.zeros((len(self.members), max(draws, 1)))
        for at, member in enumerate(self.members):
            studied = sum(self._sizes[label] for label in member.labels if label in self._studied)
            shares[at] = studied / member.size
            if draws and 0 < studied < member.size:  # by Jeffreys's prior
                chances = special.ndtr(_normal_scores(2 * len(self.members) + 2, draws.bit_length() - 1)[-1])
                shares[at] = special.betaincinv(studied + 0.5, member.size - studied + 0.5, chances)
        return shares


class ModesAhead:
    """What the modes will do to groups of units, each of which runs from a start in x to an end."""

    def __init__(self, modes: CompetingModes, p: Sequence[float]) -> None:
        self._modes = modes
        self.draws = modes.draws(p, _BITS_AHEAD)
        self._shares = modes.studied_shares(self.draws.a.shape[1])
        self._known: dict[bytes, Floats] = {}

    def expected(self, starts: Floats, ends: Floats) -> Floats:
        """The chance of a failure that is studied, at the estimates. Shape (modes, groups)."""
        at = self._modes.estimate
        shares = self._modes.studied_shares()
        chances = at.chances(at.edges(starts, ends, _FINE_CELLS)).sum(axis=1)[..., 0]
        return np.asarray(chances if shares is None else shares * chances)

    def hazards(self, starts: Floats, ends: Floats) -> Floats:
        """Those that give each group its chance of a failure that is studied. Shape (groups, draws)."""
        if self._shares is None:
            return (self.draws.total(ends[:, None]) - self.draws.total(starts[:, None])).clip(0)
        if ends.tobytes() not in self._known:  # a count asks about one horizon many times
            edges = self._modes.estimate.edges(starts, ends, _CELLS_AHEAD)
            by_mode = (self.draws.chances(each[:, None]).sum(axis=1)[:, 0] for each in edges.T)
            chances = np.array([(self._shares * each).sum(axis=0) for each in by_mode])
            self._known = {ends.tobytes(): -np.log1p(-chances.clip(0, 1 - 1e-16))}
        return self._known[ends.tobytes()]
