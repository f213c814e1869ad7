"""A test's records, level by level; and one shape and one set of slopes, fitted to one group or several."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from lifepivot.common.arrays import Flags, Floats, Indices, combinations
from lifepivot.common.errors import LifepivotError
from lifepivot.common.spelling import A_VALUE, counted, joined, option, options
from lifepivot.inference.designs.joint import Blocks, Joint, NoMaximum, SharedShape
from lifepivot.inference.designs.marginal import marginal
from lifepivot.inference.designs.ratios import shared_shape_difference
from lifepivot.inference.model.covariates import Covariates, Stress
from lifepivot.inference.model.lifetime import Model
from lifepivot.inference.posterior.checks import Rounding, rounding_of
from lifepivot.inference.posterior.density import ClockShares, Density, Likelihood, SampleDensity
from lifepivot.inference.posterior.grid import Grid, Posterior, usual_tail
from lifepivot.inference.posterior.parameters import life_limits
from lifepivot.lifedata.life_test import Condition, LifeTest, Records
from lifepivot.lifedata.reading.cells import is_blank, is_dash
from lifepivot.lifedata.reading.vocabulary import matches, role_of, status_word

MAX_GROUPS = 2000

_LONGEST_SHIFT = 500.0
_MOST_SPANS = 1000  # of the tested levels, from the use condition
_MOST_TIMES = 1000  # the greatest of them

MAX_COEFFICIENTS = 16  # groups and unknown slopes together

_LEAST_INDEPENDENCE = 1e-6  # of a stress from the others, at the levels with failures


@dataclass(frozen=True, eq=False)
class Strata:
    """A level is one group at one setting of all the stresses."""

    records: Records  # sorted within each level, and the levels in order
    levels: Indices  # of each record
    stresses: Floats  # (levels, stresses)
    groups: Indices  # of each level
    labels: list[str]  # of the groups

    @classmethod
    def of(cls, test: LifeTest, covariates: Covariates) -> Self:
        entries = test.listing.entries
        columns = [column_of(test, name) for name in covariates.columns]
        assert entries
        values = [_stress_values(test, *pair) for pair in zip(covariates.stresses, columns, strict=False)]
        groups = np.zeros(len(entries.row), np.intp)
        labels = [""]
        if covariates.by is not None:
            present, groups = np.unique(columns[-1].codes, return_inverse=True)
            labels = [columns[-1].labels[code] for code in present]
            _refuse_modes(test, covariates.by, labels, groups, entries.survived)
            if len(labels) > MAX_GROUPS:
                raise LifepivotError(
                    f"{test.name}: {len(labels):,} groups are past the limit of {MAX_GROUPS:,}"
                )
        codes = [groups, *(np.unique(each, return_inverse=True)[1] for each in values)]
        firsts, level_of_entry = combinations(codes)
        order = np.lexsort([code[firsts] for code in reversed(codes)])
        records, levels = Records.merged_within(
            order.argsort()[level_of_entry], entries.lower, entries.upper, entries.units, entries.running
        )
        stresses = np.array(values).reshape(len(values), len(groups)).T[firsts[order]]
        return cls(records, levels, stresses, groups[firsts[order]], labels)

    def of_levels(self, is_kept: Flags) -> Self:
        """Groups that are left with no level go too."""
        present, groups = np.unique(self.groups[is_kept], return_inverse=True)
        rows = is_kept[self.levels]
        return type(self)(
            self.records.some(rows),
            (is_kept.cumsum() - 1)[self.levels[rows]],
            self.stresses[is_kept],
            groups,
            [self.labels[group] for group in present],
        )

    def of_group(self, group: int) -> Self:
        first, stop = self.groups.searchsorted([group, group + 1])
        rows = slice(*self.levels.searchsorted([first, stop]))
        alone = np.zeros(stop - first, np.intp)
        return type(self)(
            self.records.some(rows),
            self.levels[rows] - first,
            self.stresses[first:stop],
            alone,
            [self.labels[group]],
        )

    def at_level(self, level: int) -> Records:
        return self.records.some(slice(*self.levels.searchsorted([level, level + 1])))

    def pooled(self) -> Records:
        records = self.records
        return Records.merged(records.lower, records.upper, records.count, records.running)

    @cached_property
    def failures(self) -> Floats:
        """At each level."""
        return np.asarray(np.bincount(self.levels, self.records.count * ~self.records.survived), float)

    def clock_shares(self, is_logged: bool) -> ClockShares:
        return ClockShares.of(self.records, is_logged, self.levels)

    @property
    def is_censored_by_failures(self) -> bool:
        """Whether each bound is the time of a failure at its own level."""
        records = self.records
        ends = records.lower, records.upper
        return all((records.at_failures(end, self.levels) | np.isinf(end)).all() for end in ends)

    def moved(self, shifts: Floats, is_logged: bool) -> Self:
        """With each level's log lives less its shift."""
        if is_logged and np.abs(shifts).max() > _LONGEST_SHIFT:
            raise LifepivotError(
                "the slope takes the lives beyond the range of floating point; check its units"
            )
        shift = shifts[self.levels]
        records = self.records
        lower, upper = (
            end * np.exp(-shift) if is_logged else end - shift for end in (records.lower, records.upper)
        )
        return replace(self, records=replace(records, lower=lower, upper=upper))


def as_test(records: Records, like: LifeTest, name: str) -> LifeTest:
    """Part of a test, as a test of its own."""
    listing = like.listing._replace(
        entries=None, conditions={}, in_order=None, first_place="", lowest_place=""
    )
    return LifeTest(records.scheme(), records.exact_times, name, like.unit, (), records, listing)


def column_of(test: LifeTest, name: str) -> Condition:
    names = list(test.listing.conditions)
    found = matches(name, names)
    if len(found) != 1:
        kept = f"only {joined(names)}" if names else "no stress or group"
        raise LifepivotError(
            f"{test.name}: there is no column {name}, since the test has {kept}; "
            "keep it with columns= in `read_life_test` or `life_test`"
        )
    return test.listing.conditions[names[found[0]]]


def at_a_tested_level(covariates: Covariates, test: LifeTest) -> Covariates:
    """Where no use condition was needed, the least of each stress stands for it."""
    stresses = [
        replace(each, use=float(column_of(test, each.name).numbers.min())) if np.isnan(each.use) else each
        for each in covariates.stresses
    ]
    return replace(covariates, stresses=tuple(stresses))


def _refuse_modes(test: LifeTest, by: str, labels: list[str], groups: Indices, survived: Flags) -> None:
    """A unit that failed by one mode had survived the others, so it belongs to every mode's sample."""
    of_survivors = np.unique(groups[survived])
    if np.isin(of_survivors, groups[~survived]).any() or len(labels) == 1:
        return
    is_no_mode = [
        is_blank(labels[at]) or is_dash(labels[at]) or status_word(labels[at]) for at in of_survivors
    ]
    if role_of(by) == "mode" or (is_no_mode and all(is_no_mode) and len(labels) > 2):
        one_mode = options(mode=labels[groups[survived.argmin()]])
        raise LifepivotError(
            f"{test.name}: {by} holds failure modes, and groups of them would lack the units that survived "
            f"each; in place of {option('by')}, read the data with {one_mode}, and so for each mode"
        )


def _stress_values(test: LifeTest, stress: Stress, column: Condition) -> Floats:
    """For each entry."""
    law = stress.law
    for code in np.flatnonzero(~((column.numbers > law.least) & (column.numbers < np.inf))).tolist():
        is_number = np.isfinite(column.numbers[code])
        problem = (
            f"{law.too_low}; correct it, or use another law" if is_number else "is not a number; correct it"
        )
        if np.isnan(column.numbers).all():
            problem += f", or for groups give {options(by=stress.name)}"
        raise LifepivotError(
            f"{test.name}, {column.places[code]}: {stress.name} = {column.labels[code]!r:.40} {problem}"
        )
    _check_use(test, stress, column.numbers[np.unique(column.codes)])
    return np.asarray(column.numbers[column.codes])


def _check_use(test: LifeTest, stress: Stress, tested: Floats) -> None:
    distances = stress.from_use(tested)
    is_far = np.abs(distances).min() > _MOST_SPANS * np.ptp(distances) > 0
    if is_far or abs(stress.use) > _MOST_TIMES * np.abs(tested).max() > 0:
        raise LifepivotError(
            f"{test.name}: the use condition {stress.name} = {stress.use:g} is too far from the "
            f"{tested.min():g} to {tested.max():g} that were tested; "
            f"correct {option('use')}, or check its unit"
        )


class SharedFit:
    """Making one finds the maximum of the likelihood, or says why there is none."""

    def __init__(self, strata: Strata, stresses: tuple[Stress, ...], model: Model) -> None:
        self.strata = strata
        self.stresses = stresses
        self.model = model
        distribution = model.distribution
        pairs = zip(stresses, strata.stresses.T, strict=True)
        self.transformed = (
            np.array([stress.from_use(values) for stress, values in pairs])
            .reshape(len(stresses), len(strata.groups))
            .T
        )
        self.unknown = [at for at, stress in enumerate(stresses) if stress.slope is None]
        self._shifts = self.transformed @ np.array([stress.slope or 0.0 for stress in stresses])
        self.shifted = strata.moved(self._shifts, distribution.is_logged)
        self._shares = strata.clock_shares(distribution.is_logged)
        self._posteriors: dict[object, Posterior] = {}
        self._densities: dict[object, Density] = {}
        self._check()

        self._joint = self._blocks = self._alone = None
        try:
            if self.unknown:
                self._joint = self.joint_for(self.design)
            elif len(strata.labels) > 1:
                self._blocks = self.blocks_for(self.shifted, strata.groups)
                _ = self._blocks.mle
            else:
                self._alone = SampleDensity.of(self.shifted.pooled(), distribution, model.shape, self._shares)
        except NoMaximum as error:
            raise LifepivotError(f"{error}; {self._what_to_give()}") from None

    @cached_property
    def rounding(self) -> Rounding:
        return rounding_of(
            [self.strata.at_level(level) for level in range(len(self.strata.groups))], self.model
        )

    @property
    def is_exact(self) -> bool:
        return self.strata.is_censored_by_failures and not self.rounding.is_coarse

    @cached_property
    def design(self) -> Floats:
        """A row for each level: whose it is, and its stresses of unknown slope, centred and scaled."""
        whose = np.eye(len(self.strata.labels))[self.strata.groups]
        return np.hstack([whose, (self.transformed[:, self.unknown] - self._middles) / self._spans])

    @cached_property
    def _likelihood(self) -> Likelihood:
        return Likelihood.of(self.shifted.records, self.model.distribution, levels=self.shifted.levels)

    def joint_for(self, design: Floats) -> Joint:
        with np.errstate(all="ignore"):
            return Joint(self._likelihood, design, self._shares, self.model.shape)

    def blocks_for(self, strata: Strata, block_of_level: np.ndarray) -> Blocks:
        blocks = block_of_level[strata.levels]
        return Blocks(Likelihood.of(strata.records, self.model.distribution, levels=blocks), self.model.shape)

    @cached_property
    def log_likelihood(self) -> float:
        if not self.strata.failures.any():
            return 0.0
        fitted = self._joint or self._blocks or self.density(0).frame.mle
        return self._likelihood.in_time_units(fitted.log_likelihood) - self.log_stretch

    @property
    def log_stretch(self) -> float:
        """What moving the times by the known slopes adds to the log of their densities."""
        records = self.strata.records
        shifts = self._shifts[self.strata.levels[records.exact]]
        return float(records.count[records.exact] @ shifts) if self.model.distribution.is_logged else 0.0

    @cached_property
    def slopes(self) -> Floats:
        slopes = np.array([stress.slope or 0.0 for stress in self.stresses])
        if joint := self._joint:
            slopes[self.unknown] = (
                joint.coefficients[-len(self.unknown) :] / joint.b * joint.likelihood.scale.unit / self._spans
            )
        return slopes

    def log_likelihoods_by_level(self) -> Floats:
        """At the maximum, on the scale of x."""
        likelihood = self._likelihood
        if joint := self._joint:
            b = joint.b
            u = self.design @ joint.coefficients
        else:
            frames = [self.density(group).frame for group in range(len(self.strata.labels))]
            b = frames[0].mle.b / frames[0].scale.unit * likelihood.scale.unit
            lives = np.array([each.scale.times(np.array(each.mle.a / each.mle.b)) for each in frames])
            u = b * likelihood.scale.x(lives)[self.strata.groups]
        z = likelihood.z(u[likelihood.levels], np.array(b))
        logs = likelihood.counts * likelihood.logs(z, np.array(b))
        return np.asarray(np.bincount(likelihood.levels, logs, len(self.strata.groups)), float)

    def density(self, group: int) -> Density:
        """At the use condition."""
        if self._joint:
            return self._marginal(
                np.append(np.eye(len(self.strata.labels))[group], -self._middles / self._spans)
            )
        if self._blocks:
            records = self.shifted.of_group(group).pooled()
            return self._shared_shape.density(
                group, Likelihood.of(records, self.model.distribution, self._blocks.likelihood.scale)
            )
        assert self._alone
        return self._alone

    def slope_limits(self, stress: int, p: Floats) -> Floats:
        """Of one that is unknown."""
        at = self.unknown.index(stress)
        target = np.eye(self.design.shape[1])[len(self.strata.labels) + at]
        return np.asarray(self._limits(target, p) / self._spans[at])

    def difference_limits(self, group: int, p: Floats) -> Floats:
        """Of its log life less the first group's."""
        if self._blocks:
            differences = shared_shape_difference(self._shared_shape.grid(group), self._first_grid, p)
            return differences * self._blocks.likelihood.scale.unit
        targets = np.eye(self.design.shape[1])
        return self._limits(targets[group] - targets[0], p)

    def _limits(self, target: Floats, p: Floats) -> Floats:
        key = target.tobytes(), usual_tail(p.tolist())
        if key not in self._posteriors:
            self._posteriors[key] = Posterior(self._marginal(target), key[1])
        posterior = self._posteriors[key]
        return life_limits(posterior, np.zeros(len(p)), p) * posterior.scale.unit

    def _marginal(self, target: Floats) -> Density:
        assert self._joint
        if target.tobytes() not in self._densities:
            self._densities[target.tobytes()] = marginal(self._joint, target)
        return self._densities[target.tobytes()]

    @cached_property
    def _shared_shape(self) -> SharedShape:
        assert self._blocks
        return SharedShape(self._blocks, self._shares)

    @cached_property
    def _first_grid(self) -> Grid:
        return self._shared_shape.grid(0)

    @cached_property
    def _middles(self) -> Floats:
        return np.average(self.transformed[:, self.unknown], axis=0, weights=self.strata.failures)

    @cached_property
    def _spans(self) -> Floats:
        return np.asarray(np.ptp(self.transformed[self.strata.failures > 0][:, self.unknown], axis=0) / 2)

    def _check(self) -> None:
        """Refuse unless the failures alone settle every slope, and leave some to show the shape."""
        strata = self.strata
        groups = len(strata.labels)
        if not self.unknown and groups == 1:
            if problem := self.model.obstacle(self.shifted.pooled()):
                raise LifepivotError(problem)
            return
        if self.unknown and groups + len(self.unknown) > MAX_COEFFICIENTS:
            raise LifepivotError(
                f"{groups} groups and {counted(len(self.unknown), 'unknown slope')} are together past the "
                f"limit of {MAX_COEFFICIENTS}; leave out {options(common_shape=True)}, "
                f"or give the slopes with {option('slope')}"
            )
        for count in range(1, len(self.unknown) + 1):
            self._check_slope(count)
        failures = int(strata.failures.sum())
        coefficients = groups + len(self.unknown)
        if self.model.shape is None and failures <= coefficients:
            raise LifepivotError(
                f"too few failures; this model needs more than {coefficients} to show the shape, "
                f"and there are {failures}. If a Weibull shape is known from experience, "
                f"give it with {option('shape')}"
            )

    def _check_slope(self, count: int) -> None:
        """The last of the first `count` that are unknown."""
        has_failed = self.strata.failures > 0
        name = self.stresses[self.unknown[count - 1]].name
        known = f"If its slope is known from experience, give it with {options(slope={name: A_VALUE})}"
        values = np.unique(self.strata.stresses[has_failed, self.unknown[count - 1]])
        if len(values) < 2:
            where = (
                f"all the failures are at one level, {name} = {values[0]:g}"
                if len(values)
                else "no unit has failed"
            )
            raise LifepivotError(f"{where}, and a slope needs failures at two levels or more. {known}")
        columns = self.transformed[has_failed][:, self.unknown[:count]]
        columns = (columns - columns.mean(axis=0)) / columns.std(axis=0)
        whose = np.eye(len(self.strata.labels))[self.strata.groups[has_failed]]
        earlier = np.hstack([whose, columns[:, :-1]])
        rest = columns[:, -1] - earlier @ np.linalg.lstsq(earlier, columns[:, -1], rcond=None)[0]
        if np.mean(rest**2) < _LEAST_INDEPENDENCE:
            others = [self.stresses[at].name for at in self.unknown[: count - 1]]
            others += ["the group"] if whose.shape[1] > 1 else []
            raise LifepivotError(
                f"{name} moves together with {joined(others)} at the levels that have failures, "
                f"so their effects cannot be told apart; leave one out. {known}"
            )

    def _what_to_give(self) -> str:
        known = [option("slope")] if self.unknown else []
        known += [option("shape")] if self.model.shape is None else []
        return f"give what is known from experience, with {joined(known, 'or')}"
