"""Sending a piece to a worker, which must show that it computes what the driver does."""

import functools
import io
import pickle
import sys
from collections.abc import Callable, Collection, Sequence
from contextlib import ExitStack, suppress
from typing import Any, NamedTuple

from lifepivot.common.errors import LifepivotError, import_extra
from lifepivot.common.loading import ONE_AT_A_TIME
from lifepivot.engine.trials import tried
from lifepivot.engine.work.compiler import compiled
from lifepivot.engine.work.team import Team
from lifepivot.engine.work.version import engine_version
from lifepivot.schemes.case import Case
from lifepivot.schemes.distributions.parents import ParentLaw, laws_of
from lifepivot.schemes.identity import PYTHON, Identity
from lifepivot.schemes.pivotals.reads import Reads
from lifepivot.tables.building.pieces import Piece
from lifepivot.tables.building.work import Outcome, compute_piece

_CACHED = type(functools.cache(len))


class Parcel(NamedTuple):
    """All but `content` can be read by any Python."""

    engine: str
    python: str | None  # None if there is no code in it
    content: bytes


class Shipper:
    """A worker need not have the user's files, and may have old ones. So their code goes along."""

    def __init__(self, probes: Sequence[Case]) -> None:
        """`probes` has a case of each of the user's statistics."""
        reached = [Reads(case.own).modules for case in probes]
        homes = {str(getattr(case.own and case.own.function, "__module__", "")) for case in probes}
        self._modules = set().union(*reached)
        try:
            copies = pickle.loads(_pickled(probes, self._modules))
        except Exception:  # a helper's module may hold what cannot be sent; then the worker's own must do
            self._modules &= homes
            copies = pickle.loads(self._packed(probes))
        self._identities = {case.pivotal: Identity.of(case) for case in copies}

    def parcel(self, piece: Piece) -> Parcel:
        has_code = any(each.case.own or each.case.parent for requests in piece.schemes for each in requests)
        landmarks = [law.landmarks for law in _parents_in(piece)]
        content = self._packed((piece, self._identities, landmarks))
        return Parcel(engine_version(), PYTHON if has_code else None, content)

    def _packed(self, content: object) -> bytes:
        try:
            return _pickled(content, self._modules)
        except LifepivotError:
            raise
        except Exception as error:
            raise LifepivotError(
                f"a statistic or a parent of yours cannot be sent to the workers ({error}); "
                "let it use only modules, functions and plain values, or build on local threads"
            ) from None


def compute_parcel(parcel: Parcel) -> Outcome:
    """On a worker. Every piece is checked, since a worker may join at any time."""
    if engine_version() != parcel.engine:
        raise mismatch("a worker", engine_version(), parcel.engine)
    if parcel.python not in (None, PYTHON):
        raise LifepivotError(
            f"a worker has Python {PYTHON}, and cannot run code from this machine's {parcel.python}; "
            "use the same version on every machine"
        )
    try:
        with ONE_AT_A_TIME:  # unpickling imports what the statistics use
            piece, identities, landmarks = pickle.loads(parcel.content)
    except ImportError as error:
        raise LifepivotError(
            f"a worker cannot import {error.name}, which a statistic of yours uses; install it there, "
            "or move what is used into the statistic's own file"
        ) from None
    for law, expected in zip(_parents_in(piece), landmarks, strict=True):
        if not law.has_landmarks(expected):
            raise LifepivotError(
                f"a worker does not draw the parent {law.text} as this machine does; "
                "install the same SciPy on every machine, or build on local threads"
            )
    with Team(1) as team:
        if piece.tried:
            team.run(_check_statistics, piece, identities)
        return team.run(compute_piece, piece, team)


def mismatch(who: str, theirs: str, ours: str) -> LifepivotError:
    return LifepivotError(
        f"{who} has lifepivot version {theirs}, but this machine has {ours}; "
        "install the same version on every machine"
    )


def _parents_in(piece: Piece) -> list[ParentLaw]:
    parents = dict.fromkeys(each.case.parent for requests in piece.schemes for each in requests)
    return [law for parent in parents for law in laws_of(parent, 1) if law]


def _check_statistics(piece: Piece, identities: dict[str, Identity]) -> None:
    cases = piece.own_cases()
    differ = compiled("own.calling").differ
    found = zip(cases, piece.tried, tried(cases), strict=True)
    stale = [case.pivotal for case, ours, trial in found if differ(ours, trial.values)]
    with compiled("own.calling").ONE_CALL_AT_A_TIME:
        stale += [
            own.name for own in {case.own for case in cases} if own and not identities[own.name].is_of(own)
        ]
    if stale:
        raise LifepivotError(
            f"a worker does not compute {stale[0]} as this machine does, so its copy of some module or file "
            "differs; update that and restart the workers, or build on local threads"
        )


def _pickled(content: object, modules: Collection[str]) -> bytes:
    """With these modules by value."""
    cloudpickle = import_extra("cloudpickle", "cluster", "a build on a cluster")

    class Pickler(cloudpickle.Pickler):  # type: ignore[name-defined, misc]
        def reducer_override(self, value: Any) -> Any:
            if isinstance(value, _CACHED) and value.__module__ in modules:  # it would go by its name
                return _cached, (value.__wrapped__, value.cache_parameters())
            if type(value).__name__ == "Normal" and type(value).__module__.startswith("scipy."):
                return object.__new__, (type(value),), vars(value)  # its own __new__ makes the standard one
            return super().reducer_override(value)

    packages = {name.partition(".")[0] for name in modules} & sys.modules.keys()
    file = io.BytesIO()
    with ExitStack() as stack:
        for name in packages - cloudpickle.list_registry_pickle_by_value():
            with suppress(ValueError):
                cloudpickle.register_pickle_by_value(sys.modules[name])
                stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        Pickler(file).dump(content)
    return file.getvalue()


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)
