"""Sending work to another process, with the user's code; and checking there that it does the same."""

import functools
import io
import pickle
import sys
from collections.abc import Callable, Collection, Sequence
from contextlib import ExitStack, suppress
from typing import Any

from lifepivot.common.errors import LifepivotError
from lifepivot.common.loading import ONE_AT_A_TIME, imported
from lifepivot.engine.own.source import ONE_CALL_AT_A_TIME, differ
from lifepivot.engine.own.trial import try_out
from lifepivot.engine.work.compiler import engine_version, mismatch
from lifepivot.schemes.case import Case
from lifepivot.schemes.distributions.parents import ParentLaw, laws_of
from lifepivot.schemes.identity import PYTHON, Identity, Reads

_CACHED = type(functools.cache(len))

# The engine's version, Python's unless there is no code, and the content. Any Python can read the first two.
Parcel = tuple[str, str | None, bytes]


class Shipper:
    """A worker need not have the user's files, and may have old ones. So their code goes along."""

    def __init__(self, cases: Sequence[Case]) -> None:
        """`cases` has each of the user's statistics and parents."""
        probes = list({case.own: case for case in cases if case.own}.values())
        laws = _parents_in(cases)
        functions = [*(case.own and case.own.function for case in probes), *(law.given for law in laws)]
        reached = [
            Reads(each).modules for each in (*(case.own for case in probes), *(law.given for law in laws))
        ]
        self._modules = set().union(*reached)
        try:
            copies, _ = pickle.loads(_pickled((probes, laws), self._modules))
        except Exception:  # a helper's module may hold what cannot be sent; then the worker's own must do
            self._modules &= {
                str(getattr(getattr(each, "func", each), "__module__", "")) for each in functions
            }
            copies = pickle.loads(self._packed(probes))
        self._identities = {case.pivotal: Identity.of(case) for case in copies}

    def parcel(self, content: object, cases: Sequence[Case], tried: Sequence[Any] = ()) -> Parcel:
        """`cases` are those in it that have code. `tried` has any trial that was made of each."""
        own = [case for case in cases if case.own]
        expected = [trial.values for trial in tried or try_out(own, takes_rows=True)] if own else []
        laws = _parents_in(cases)
        checks = own, expected, self._identities, [(law, law.landmarks) for law in laws]
        return engine_version(), PYTHON if own or laws else None, self._packed((content, checks))

    def _packed(self, content: object) -> bytes:
        try:
            return _pickled(content, self._modules)
        except Exception as error:
            raise LifepivotError(
                f"a statistic or a parent of yours cannot be sent to the workers ({error}); "
                "let it use only modules, functions and plain values, or work on local threads"
            ) from None


def opened(engine: str, python: str | None, content: bytes) -> Any:
    """On a worker. Every parcel is checked, since a worker may join at any time."""
    if engine_version() != engine:
        raise mismatch("a worker", engine_version(), engine)
    if python not in (None, PYTHON):
        raise LifepivotError(
            f"a worker has Python {PYTHON}, and cannot run code from this machine's {python}; "
            "use the same version on every machine"
        )
    try:
        with ONE_AT_A_TIME:  # unpickling imports what the statistics use
            found, (cases, expected, identities, landmarks) = pickle.loads(content)
    except ImportError as error:
        raise LifepivotError(
            f"a worker cannot import {error.name}, which a statistic of yours uses; install it there, "
            "or move what is used into the statistic's own file"
        ) from None
    for law, values in landmarks:
        if not law.has_landmarks(values):
            raise LifepivotError(
                f"a worker does not draw the parent {law.text} as this machine does; "
                "install the same SciPy and NumPy on every machine, or work on local threads"
            )
    if cases:
        _check_statistics(cases, expected, identities)
    return found


def _parents_in(cases: Sequence[Case]) -> list[ParentLaw]:
    return [
        law for parent in dict.fromkeys(case.parent for case in cases) for law in laws_of(parent, 1) if law
    ]


def _check_statistics(
    cases: Sequence[Case], expected: Sequence[Any], identities: dict[str, Identity]
) -> None:
    found = zip(cases, expected, try_out(cases, takes_rows=True), strict=True)
    stale = [case.pivotal for case, ours, trial in found if differ(ours, trial.values)]
    with ONE_CALL_AT_A_TIME:
        stale += [
            own.name for own in {case.own for case in cases} if own and not identities[own.name].is_of(own)
        ]
    if stale:
        raise LifepivotError(
            f"a worker does not compute {stale[0]} as this machine does, so its copy of some module or file "
            "differs; update that and restart the workers, or work on local threads"
        )


def _pickled(content: object, modules: Collection[str]) -> bytes:
    """With these modules by value."""
    cloudpickle = imported("cloudpickle")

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
