"""Whether a user's statistic is still the same: what it is, what it reads and what it gives must all be."""

import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from lifepivot.common.arrays import Floats
from lifepivot.common.paths import note_input
from lifepivot.schemes.case import Case
from lifepivot.schemes.distributions.catalogue import DISTRIBUTIONS
from lifepivot.schemes.pivotals.own import OwnPivotal
from lifepivot.schemes.pivotals.parameters import values_in, with_floats
from lifepivot.schemes.pivotals.reads import Reads, digest_of
from lifepivot.schemes.sampling.protocol import at_risk_in
from lifepivot.schemes.sampling.sample import Draws, Experiment, Sample

PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"

SpotCheck = tuple[list[Any], list[float | None]]  # the key of a case, and a few values that it gives

_SAMPLES_OF_EACH_POWER = 8
# Of the probe's spacings, so that some samples lie far in the tails.
_POWERS = np.repeat([1, 2, 4], _SAMPLES_OF_EACH_POWER)


class Identity(NamedTuple):
    """A table stores this as it is."""

    python: str  # code compiles differently in another
    reads: dict[str, str]  # by place; without what the function itself changes as it runs
    probe: list[Any]  # the key of a case
    gives: list[float | None]  # on fixed samples of that case
    floats: Sequence[str] = ()  # the parameters that were given as such, which a key's "2" does not show

    @classmethod
    def of(cls, case: Case) -> Self:
        before = Reads(case.own).digests
        gives = _probed(case)
        after = Reads(case.own).digests
        steady = {place: digest for place, digest in after.items() if before.get(place, digest) == digest}
        reads = {digest_of(place): steady[place] for place in steady}
        floats = [name for name, value in values_in(case.params).items() if isinstance(value, float)]
        return cls(PYTHON, reads, list(case.key()), gives, floats)

    @property
    def digest(self) -> str:
        return digest_of(sorted(self.reads.items()))

    def is_of(self, own: OwnPivotal) -> bool:
        """What only one of the two reads is no edit: caches fill, and edited code shows elsewhere."""
        now = Identity.of(self._case_of(self.probe, own))
        shared = self.reads.keys() & now.reads.keys() if now.python == self.python else ()
        reads_the_same = all(self.reads[place] == now.reads[place] for place in shared)
        return reads_the_same and _are_close(self.gives, now.gives)

    def passes(self, spot_check: SpotCheck, own: OwnPivotal) -> bool:
        key, gives = spot_check
        return _are_close(gives, spot_check_of(self._case_of(key, own))[1])

    def _case_of(self, key: list[Any], own: OwnPivotal) -> Case:
        case = Case.of(tuple(key))
        return case._replace(own=own, params=with_floats(case.params, self.floats))


def topics_of(case: Case) -> tuple[str, str]:
    """A table keeps a spot check for each n and each set of parameters, since each may read other weights."""
    return str(case.scheme.n), f"{case.dist} {case.params}"


def spot_check_of(case: Case) -> SpotCheck:
    return list(case.key()), _probed(case)[::_SAMPLES_OF_EACH_POWER]


def strict_digest(own: OwnPivotal, identity: Identity) -> str | None:
    """For trusting saved work, so of the whole of every file that it reaches too. None if in any doubt."""
    reads = Reads(own)
    sources = []
    for name in reads.modules:
        with suppress(KeyError, AttributeError, TypeError, OSError):
            source = Path(str(sys.modules[name].__file__))
            note_input(source)
            sources.append(digest_of(source.read_bytes()))
    return digest_of(identity, sorted(sources), own.drops_undefined) if reads.is_complete else None


def _probed(case: Case) -> list[float | None]:
    """It needs no compiler. Whether the values make sense is for the engine's trial to say."""
    generator = np.random.RandomState(0)  # whose stream NumPy never changes
    try:
        with np.errstate(all="ignore"):
            samples = [_fixed_sample(each, generator) for each in case.definition.experiments(case)]
            values = np.asarray(case.definition.values(case, *samples), float).ravel()
    except (Exception, SystemExit):
        return []
    return [value if np.isfinite(value) else None for value in values[: len(_POWERS)].tolist()]


def _fixed_sample(experiment: Experiment, generator: np.random.RandomState) -> Sample:
    spacings = generator.standard_exponential((experiment.top, len(_POWERS))) ** _POWERS + 1e-4
    hazards = (spacings / at_risk_in(experiment.scheme, experiment.top)[:, None]).cumsum(axis=0)
    x = DISTRIBUTIONS[experiment.dist].standard.inverse_cumulative_hazard(hazards)
    rough_fit = np.array([x.mean(axis=0), x.std(axis=0) + 0.1])
    return Sample(Draws(lambda: x, lambda: np.exp(x), lambda _: rough_fit).copied(), experiment)


def _are_close(ours: list[float | None], theirs: list[float | None]) -> bool:
    """Another processor may round otherwise, and an extreme sample may magnify that."""
    if len(ours) != len(theirs):
        return False
    first: Floats = np.array(ours, float)
    second: Floats = np.array(theirs, float)
    is_close = np.isclose(first, second, rtol=1e-5, atol=0, equal_nan=True)
    typical_size = np.nanmedian(np.append(np.abs(first), 0))
    is_negligible = np.abs(first - second) <= 1e-9 * typical_size
    return bool((is_close | is_negligible).all())
