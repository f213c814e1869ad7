"""Whether a user's statistic is still the same: what it is, what it reads and what it gives must all be."""

import copyreg
import dis
import hashlib
import sys
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property, lru_cache, partial
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any, NamedTuple, Self

import numpy as np

from lifepivot.common.arrays import Floats
from lifepivot.common.files import note_input
from lifepivot.schemes.case import Case
from lifepivot.schemes.distributions.catalogue import DISTRIBUTIONS
from lifepivot.schemes.distributions.parents import ParentLaw
from lifepivot.schemes.pivotals.definition import values_in, with_floats
from lifepivot.schemes.pivotals.own import OwnPivotal
from lifepivot.schemes.pivotals.user_files import imported_by, is_library
from lifepivot.schemes.sampling.sample import Draws, Experiment, Sample

_PLAIN = (type(None), bool, int, float, complex, str, bytes, slice, range, type(...))
_MOST_ENTRIES = 2000  # of a dictionary that is taken entry by entry

PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"

SpotCheck = tuple[list[Any], list[float | None]]  # the key of a case, and a few values that it gives

_SAMPLES_OF_EACH_POWER = 8
# Of the probe's spacings, so that some samples lie far in the tails.
_POWERS = np.repeat([1, 2, 4], _SAMPLES_OF_EACH_POWER)


class Reads:
    """`digests` has one for each function's code, and for each variable, attribute and entry that is read.

    One rule: whatever the function can reach is taken by value, as pickling would take it, unless it belongs
    to an installed library. Then its name stands for it.
    """

    def __init__(self, function: object) -> None:
        self.digests: dict[str, str] = {}
        self.modules: set[str] = set()  # the user's own, that were reached
        self.is_complete = True  # false if something could not be looked into
        self._home: str | None = None  # the function's own package, even if that is installed
        self._known: dict[int, tuple[object, str]] = {}
        self._labels: Counter[str] = Counter()
        self._waiting: deque[tuple[str, Any]] = deque()
        self._attributes: set[str] = set()  # every name that some code takes from an object
        self._namespaces: list[tuple[str, ModuleType]] = []
        self._note("statistic", function)
        while self._waiting:
            self._look_into(*self._waiting.popleft())
            if not self._waiting:
                self._note_attributes()

    def _look_into(self, label: str, owner: Any) -> None:
        if isinstance(owner, ModuleType):
            self._namespaces.append((label, owner))
        elif isinstance(owner, type):
            self._note(f"{label} bases", owner.__bases__)
            for name, value in list(vars(owner).items()):
                if isinstance(value, FunctionType) or not name.startswith(("__", "_abc_")):
                    self._note(f"{label}.{name}", value)
        else:
            code = _summary_of(owner.__code__)
            self.digests[f"{label} code"] = code.digest
            self.digests[f"{label} names"] = code.naming
            self._attributes |= code.attributes
            for name, value in _variables_of(owner, code):
                self._note(f"{label}: {name}", value)

    def _note_attributes(self) -> None:
        """Of a module, only what some code names is read."""
        for label, module in self._namespaces:
            for name in sorted(self._attributes & vars(module).keys()):
                if not name.startswith("__"):
                    self._note(f"{label}.{name}", vars(module)[name])

    def _note(self, place: str, value: Any) -> None:
        """Entries and attributes have a place each, so that a cache can fill and change no other."""
        is_instance = hasattr(value, "__dict__") and not hasattr(value, "__slots__")
        if (
            is_instance
            and self._is_own(type(value).__module__)
            and not isinstance(value, type | list | dict | tuple | np.ndarray)
        ):
            self._note(f"{place} class", type(value))
            value = vars(value)
        if isinstance(value, dict) and len(value) <= _MOST_ENTRIES:
            for key, entry in list(value.items()):
                self.digests[f"{place}[{self._digest(key)}]"] = self._digest(entry)
        else:
            self.digests[place] = self._digest(value)

    def _digest(self, value: Any) -> str:
        if id(value) not in self._known:
            self._known[id(value)] = value, "itself"  # in case it holds itself
            try:
                parts = self._parts(value)
            except Exception:
                self.is_complete = False
                parts = []
            self._known[id(value)] = value, digest_of(type(value).__name__, *parts)
        return self._known[id(value)][1]

    def _parts(self, value: Any) -> list[Any]:
        if type(value) in _PLAIN:
            return [value]
        if type(value) is np.ndarray and not value.dtype.hasobject:
            return [value.dtype.str, value.shape, value.tobytes()]
        if isinstance(value, ModuleType | type | FunctionType):
            return self._reference(value)
        if isinstance(value, set | frozenset):
            return sorted(map(self._digest, value))
        return [self._digest(each) for each in _contents(value)]

    def _reference(self, owner: Any) -> list[Any]:
        """Its name. If it is the user's own, it is looked into later."""
        is_function = isinstance(owner, FunctionType)
        if is_function and self._home is None:
            self._home = str(owner.__module__).partition(".")[0]
        if isinstance(owner, ModuleType):
            module = owner.__name__
            name = module.rpartition(".")[2]
        else:
            module = str(owner.__globals__.get("__name__") if is_function else owner.__module__)
            name = owner.__name__
        if not self._is_own(module):
            # A library's decorator holds the user's function.
            return (
                [name, *(self._digest(value) for _, value in _closure_of(owner))] if is_function else [name]
            )
        self.modules.add(module)
        label = "statistic" if is_function and not self._labels["statistic"] else name
        self._labels[label] += 1
        self._waiting.append((f"{label} {self._labels[label]}", owner))
        return [label]

    def _is_own(self, module: str) -> bool:
        return module.partition(".")[0] == self._home or not is_library(module)


def digest_of(*parts: object) -> str:
    digest = hashlib.blake2b(digest_size=8)
    for part in parts:
        content = part if isinstance(part, bytes) else repr(part).encode()
        digest.update(b"%d:%b" % (len(content), content))
    return digest.hexdigest()


def _contents(value: Any) -> list[Any]:
    if type(value) in (list, tuple):
        return list(value)
    if type(value) in (dict, MappingProxyType):
        return list(value.items())
    if isinstance(value, OwnPivotal):
        return [value.function]
    if isinstance(value, property | cached_property):
        return [value.fget if isinstance(value, property) else value.func]
    if hasattr(value, "__wrapped__"):  # by Numba, or by a cache
        return [value.__wrapped__]
    if type(value).__module__.startswith("numpy.random"):  # SciPy's distributions hold one, and draw nothing
        return []
    reduced = copyreg.dispatch_table.get(type(value), lambda each: each.__reduce_ex__(4))(value)
    parts = [reduced] if isinstance(reduced, str) else reduced
    return [list(each) if isinstance(each, Iterator) else each for each in parts]


class _Code(NamedTuple):
    digest: str  # of its instructions, which comments, docstrings and line numbers do not touch
    naming: str  # of what its instructions may not show: its arguments, and the keywords in its calls
    variables: frozenset[str]
    attributes: frozenset[str]
    imports: frozenset[str]


@lru_cache(maxsize=1024)
def _summary_of(code: CodeType) -> _Code:
    steps = [each for each in dis.get_instructions(code) if each.opname not in ("NOP", "EXTENDED_ARG")]
    inner = [_summary_of(each) for each in code.co_consts if isinstance(each, CodeType)]

    def names(*kinds: str) -> frozenset[str]:
        return frozenset(each.argval for each in steps if each.opname.endswith(kinds))

    listing = [(each.opname, _argument_of(each, steps)) for each in steps]
    arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    keywords = [code.co_consts[each.arg or 0] for each in steps if each.opname == "KW_NAMES"]
    return _Code(
        digest_of(listing, [each.digest for each in inner]),
        digest_of(arguments, keywords, [each.naming for each in inner]),
        names("LOAD_GLOBAL", "LOAD_NAME").union(*(each.variables for each in inner)),
        names("LOAD_ATTR", "LOAD_METHOD", "IMPORT_FROM").union(*(each.attributes for each in inner)),
        names("IMPORT_NAME").union(*(each.imports for each in inner)),
    )


def _argument_of(step: dis.Instruction, steps: list[dis.Instruction]) -> object:
    if step.opcode in dis.hasjrel:
        return sum(each.offset < step.argval for each in steps)
    if isinstance(step.argval, frozenset):
        return sorted(map(repr, step.argval))
    return None if isinstance(step.argval, CodeType) else step.argval


def _variables_of(function: FunctionType, code: _Code) -> Iterator[tuple[str, object]]:
    scope = function.__globals__
    yield from ((name, scope[name]) for name in sorted(code.variables & scope.keys()))
    yield from _closure_of(function)
    for name in sorted(code.imports):
        if module := imported_by(scope, name):
            yield f"import {name}", module
    yield from ((f"default {at}", value) for at, value in enumerate(function.__defaults__ or ()))
    yield from ((f"default {name}", value) for name, value in (function.__kwdefaults__ or {}).items())
    yield "attributes", vars(function)


def _closure_of(function: FunctionType) -> Iterator[tuple[str, object]]:
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # a name that has no value yet
            yield name, cell.cell_contents


class Identity(NamedTuple):
    """A table stores this as it is."""

    python: str  # code compiles differently in another
    reads: dict[str, str]  # by place; without what the function itself changes as it runs
    probe: list[Any]  # the key of a case
    gives: list[float | None]  # on fixed samples of that case
    floats: Sequence[str] = ()  # the parameters that were given as such, which a key's "2" does not show

    @classmethod
    def of(cls, case: Case) -> Self:
        floats = [name for name, value in values_in(case.params).items() if isinstance(value, float)]
        return cls._running(case.own, partial(_probed, case))._replace(probe=list(case.key()), floats=floats)

    @classmethod
    def of_parent(cls, law: ParentLaw) -> Self:
        return cls._running(law.given, lambda: law.fixed_draws()[: len(_POWERS)].tolist())

    @classmethod
    def _running(cls, function: object, run: Callable[[], list[float | None]]) -> Self:
        before = Reads(function).digests
        gives = run()
        after = Reads(function).digests
        steady = {place: digest for place, digest in after.items() if before.get(place, digest) == digest}
        return cls(PYTHON, {digest_of(place): steady[place] for place in steady}, [], gives)

    @property
    def digest(self) -> str:
        return digest_of(sorted(self.reads.items()))

    def is_of(self, own: OwnPivotal) -> bool:
        return self.agrees_with(Identity.of(self._case_of(self.probe, own)))

    def agrees_with(self, now: "Identity") -> bool:
        """What only one of the two reads is no edit: caches fill, and edited code shows elsewhere."""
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


def strict_digest(function: object, identity: object) -> str | None:
    """For trusting saved work, so of the whole of every file that it reaches too. None if in any doubt."""
    reads = Reads(function)
    sources = []
    for name in reads.modules:
        with suppress(KeyError, AttributeError, TypeError, OSError):
            source = Path(str(sys.modules[name].__file__))
            note_input(source)
            sources.append(digest_of(source.read_bytes()))
    return digest_of(identity, sorted(sources)) if reads.is_complete else None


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
    hazards = (spacings / experiment.scheme.at_risk[: experiment.top, None]).cumsum(axis=0)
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
