"""The values of statistics that are written in NumPy: calling each function, on draws that cases share."""

import math
import threading
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any
from weakref import WeakSet

import numba
import numpy as np

from lifepivot.common.arrays import Flags, Floats, grouped
from lifepivot.common.errors import LifepivotError, failure_in
from lifepivot.engine.kernels.sifting import count_beyond
from lifepivot.engine.own.inverse import check_parent
from lifepivot.engine.own.samples import CHUNK, Drawer, SampleBatch, batch_size
from lifepivot.engine.work.job import stream_for
from lifepivot.schemes.case import Case
from lifepivot.schemes.distributions.parents import ContinuousLaw, laws_of
from lifepivot.schemes.pivotals.definition import Pivotal
from lifepivot.schemes.pivotals.own import Form
from lifepivot.schemes.sampling.kinds import Series
from lifepivot.schemes.sampling.sample import Draws, Experiment, Sample, read_only

_LARGEST_VALUE = 1e300

# Under Numba's workqueue layer, two threads that call `@njit(parallel=True)` code at once abort the process.
ONE_CALL_AT_A_TIME = threading.RLock()

_WRITERS: WeakSet[Pivotal] = WeakSet()  # the functions that need a sample of their own

Drawn = Sequence[tuple[Draws, Experiment]]  # for each sample


@contextmanager
def calling() -> Iterator[None]:
    """Around any number of calls. A NaN is judged afterwards, and one that was discarded is no matter."""
    with np.errstate(all="ignore"), ONE_CALL_AT_A_TIME if _is_on_a_workqueue() else nullcontext():
        yield


def values_of(
    case: Case,
    drawn: Drawn,
    shape: tuple[int, ...],
    mu: float = 0.0,
    sigma: float = 1.0,
    names: list[str] | None = None,
) -> Floats:
    """Real numbers of this shape: the replicates, and then -1 if a row of any length will do for each.

    Those of a dictionary are added to `names`.
    """
    try:
        returned = _called(case, drawn, mu, sigma)
        if type(returned) is np.ndarray and returned.shape == shape and returned.dtype == float:
            return returned
        if isinstance(returned, Mapping):
            ([] if names is None else names).extend(map(str, returned))
            returned = _side_by_side(returned, shape)
        values = np.asarray(_unmasked(returned))
    except LifepivotError as error:
        raise LifepivotError(f"{case}: {error}") from None
    except MemoryError:
        raise
    except (Exception, SystemExit) as error:
        raise LifepivotError(f"{case} raised {failure_in(error, case.own and case.own.function)}") from error
    if values.dtype.kind not in "fiub":
        kind = "None" if returned is None else f"values of the type {values.dtype}"
        raise LifepivotError(f"{case} returned {kind}; it must return a real number for each replicate")
    is_a_row = shape[1:] == (-1,) and values.shape[:1] == shape[:1] and values.ndim <= 2 and values.size
    if values.shape != shape and not is_a_row:
        wanted = shape[:1] if shape[1:] == (-1,) else shape
        raise LifepivotError(
            f"{case} returned the shape {values.shape}, and must return {wanted}: a number for each "
            "row of sample.x. Sums and means over the ranks need axis=1"
        )
    return values.astype(float)


def _side_by_side(returned: Mapping[Any, Any], shape: tuple[int, ...]) -> Floats:
    if len(shape) == 1:
        raise LifepivotError(
            "it returns a dictionary, which only moments and assess take; return one of its values"
        )
    for name, values in returned.items():
        if np.shape(values) != shape[:1]:
            raise LifepivotError(
                f"its {name!r:.40} has the shape {np.shape(values)}, and must have {shape[:1]}: "
                "a number for each replicate"
            )
    return np.array([_unmasked(returned[name]) for name in sorted(returned, key=str)]).T


def _unmasked(values: Any) -> Any:
    return values.astype(float).filled(np.nan) if hasattr(values, "filled") else values


def watched_values(case: Case, drawn: Drawn, shape: tuple[int, ...], names: list[str]) -> Floats:
    """The same on private samples, which are looked at afterwards.

    Some code, such as `np.add.at`, writes to a read-only array without a word.
    """
    given: list[tuple[Floats, Floats]] = []

    def watched(array: Floats) -> Floats:
        given.append((array, read_only(array.copy())))
        return given[-1][1]

    values = values_of(
        case, [(draws.changed(watched), experiment) for draws, experiment in drawn], shape, names=names
    )
    if any(array.tobytes() != copy.tobytes() for array, copy in given):
        _WRITERS.add(case.definition)
    return values.copy()


def mismatches(values: Floats, others: Floats, tolerance: float = 1e-5, usual: Floats | None = None) -> Flags:
    """Where they differ by more than this share of the spread of the `usual` values, by default their own.

    The default is enough for a function that works in single precision.
    """
    usual = values if usual is None else usual
    ordered = np.sort(usual[np.isfinite(usual)], axis=None)
    lower, middle, upper = ordered[np.arange(1, 4) * len(ordered) // 4] if len(ordered) else np.zeros(3)
    with np.errstate(all="ignore"):
        allowed = tolerance * (np.abs(values - middle) + (upper - lower) / 2) + 1e-12 * np.abs(values)
        is_same = (np.abs(others - values) <= allowed) | (others == values)
    return np.asarray(~is_same & ~(np.isnan(values) & np.isnan(others)))


def differ(values: Floats, others: Floats, usual: Floats | None = None) -> bool:
    """In more than the odd replicate, where a tiny gap may magnify rounding."""
    if np.array_equal(values, others):
        return False
    return bool(mismatches(values, others, usual=usual).sum() > max(1, values.size // 50))


def check_finite(case: Case, drawn: Drawn, values: Floats, has_names: bool) -> None:
    """`values` has the replicates first."""
    is_wrong = ~(np.abs(values) < _LARGEST_VALUE)
    if case.definition.drops_undefined or has_names:
        is_wrong &= ~np.isnan(values)
    if not is_wrong.any():
        return
    first = np.argwhere(is_wrong)[0]
    value = float(values[tuple(first)])
    sample = Sample(*drawn[0])
    name, seen = (
        ("values", sample.values) if case.parent or isinstance(sample.scheme, Series) else ("x", sample.x)
    )
    row = np.array2string(seen[first[0]].ravel(), precision=4, threshold=8, max_line_width=200)
    remedy = "Note that x are logarithms, and sample.times the lifetimes"
    if np.isnan(value):
        remedy += '. To leave such samples out, write @lp.pivotal(undefined="drop")'
    raise LifepivotError(
        f"{case} returned {'NaN' if np.isnan(value) else f'{value:.3g}'} where sample.{name} was {row}; "
        f"it must be finite for every sample{f'. {remedy}' if case.own else ''}"
    )


def _called(case: Case, drawn: Drawn, mu: float, sigma: float) -> Any:
    """Samples are shared and read-only. A function that fails on them is tried again on copies."""
    definition = case.definition
    if definition not in _WRITERS:
        try:
            return definition.values(case, *[Sample(draws, each, mu, sigma) for draws, each in drawn])
        except (LifepivotError, MemoryError):
            raise
        except Exception:
            pass
    returned = definition.values(case, *[Sample(draws.copied(), each, mu, sigma) for draws, each in drawn])
    _WRITERS.add(definition)
    return returned


def _is_on_a_workqueue() -> bool:
    try:
        return bool(numba.threading_layer() == "workqueue")
    except ValueError:  # nothing parallel has been compiled
        return False


# Freeing one large block teaches the C library to keep smaller ones, where it would hand each of a function's
# temporary arrays back to the system, and take a page fault on every page of the next.
np.empty(30_000_000, np.uint8)

_HARMLESS = 1e-3  # of a statistic's spread


def draws_shared_by(case: Case, replicates: int) -> Hashable:
    """Cases that have the same can be of one source."""
    lineages = tuple(each.scheme.lineage for each in case.definition.experiments(case))
    return lineages, batch_size(case, replicates), case.own and case.own.is_slow


class SampleValues:
    """A `Source`."""

    rounding = 0.0

    def __init__(self, cases: Sequence[Case], replicates: int, forms: Sequence[Form] = ()) -> None:
        self.cases = cases
        self._forms = forms or [Form()] * len(cases)
        self._experiments = [case.experiments() for case in cases]
        self._alike = list(grouped((case.distribution, case.parent) for case in cases).values())
        self.batch = batch_size(cases[0], replicates)
        self.chunk = self.batch if cases[0].own and cases[0].own.is_slow else CHUNK
        self.offsets: Floats = np.zeros(len(cases))
        self._spoilt: list[list[int]] = [[] for _ in cases]  # counts, to which any thread may add
        self._most_spoilt = math.sqrt(replicates) / 100  # a fiftieth of a median's standard error
        for case, experiments in zip(cases, self._experiments, strict=True):
            for experiment, law in zip(experiments, laws_of(case.parent, len(experiments)), strict=True):
                if isinstance(law, ContinuousLaw) and not isinstance(experiment.scheme, Series):
                    check_parent(law, experiment)

    def reader(self, seed: int, purpose: str) -> Callable[[int, int, Callable[[int, Floats], None]], None]:
        draw = self.drawer(seed, purpose)

        def read(start: int, stop: int, take: Callable[[int, Floats], None]) -> None:
            with calling():
                for first in range(start, stop, self.batch):
                    for at, batch in draw(first, min(first + self.batch, stop)):
                        found = self.values_in(batch, at)
                        if self.cases[at].parent and batch.has_crowding:
                            found = found.copy()  # the function may use its array again
                            self.check_crowding(at, batch, found)
                        rows = _as_rows(found)
                        if count_beyond(rows, _LARGEST_VALUE):
                            drawn = self.samples_of(at, batch.draws)
                            check_finite(self.cases[at], drawn, found, bool(self._forms[at].names))
                        take(at, rows)

        return read

    def values_in(self, batch: SampleBatch, at: int) -> Floats:
        shape = batch.replicates, *self._forms[at].shape
        return values_of(self.cases[at], self.samples_of(at, batch.draws), shape)

    def drawer(self, seed: int, purpose: str) -> Callable[[int, int], Iterator[tuple[int, SampleBatch]]]:
        """For one thread. From a batch's start and stop to the position and the samples of each case."""
        drawers = []
        for number, alike in enumerate(zip(*self._experiments, strict=True)):
            longest = max(alike, key=lambda each: each.top)
            subject = longest.scheme.lineage + (f" #{number}" if number else "")
            drawers.append(
                Drawer(longest.scheme, longest.top, self.batch, stream_for(seed, subject, purpose))
            )

        def draw(start: int, stop: int) -> Iterator[tuple[int, SampleBatch]]:
            chances = [each.chance(start, stop, len(self._alike) > 1) for each in drawers]
            for members in self._alike:  # one parent at a time, so that only its values are in the cache
                first = self.cases[members[0]]
                laws = laws_of(first.parent, len(chances))
                batch = SampleBatch(chances, stop - start, first.distribution, laws)
                yield from ((at, batch) for at in members)

        return draw

    def samples_of(self, at: int, draws: Sequence[Draws]) -> Drawn:
        return list(zip(draws, self._experiments[at], strict=True))

    def check_crowding(self, at: int, batch: SampleBatch, values: Floats) -> None:
        """Values that double precision cannot hold apart do no harm, unless the statistic minds them."""
        case = self.cases[at]
        shaken = values_of(case, self.samples_of(at, batch.shaken_draws()), values.shape)
        is_moved = mismatches(values, shaken, _HARMLESS).reshape(len(values), -1).any(axis=1)
        if spoilt := int((is_moved & batch.is_crowded).sum()):
            self._spoilt[at].append(spoilt)
        if sum(self._spoilt[at]) > self._most_spoilt:
            raise LifepivotError(
                f"{case} depends on digits that double precision loses: the parent's values underflow, tie "
                "or meet its bound. Give it a less extreme shape, a loc nearer zero, or fewer records"
            )


def _as_rows(values: Floats) -> Floats:
    """As the kernels take them: contiguous and writable, with the replicates last."""
    is_ready = values.ndim == 1 and values.flags.carray
    rows = values if is_ready else values.T.copy()
    return rows.reshape(-1, len(values))
