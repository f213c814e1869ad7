"""The one place where a user's code is loaded: what `--define` and `define=` name, and nothing else."""

import builtins
import importlib
import importlib.util
import os
import sys
from collections import UserDict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from itertools import count
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, Self

from lifepivot.common.checks import one_of
from lifepivot.common.errors import LifepivotError, failure_in
from lifepivot.common.files import PathLike, as_path, note_every_opening, read_bytes
from lifepivot.common.loading import imported
from lifepivot.common.spelling import is_command_line, option
from lifepivot.schemes.distributions.parents import checked_parent
from lifepivot.schemes.pivotals.catalogue import PIVOTALS
from lifepivot.schemes.pivotals.definition import Pivotal
from lifepivot.schemes.pivotals.own import OwnPivotal

_PREFIX = "_defined_"
_NUMBERS = count()

Define = Callable[..., Any] | PathLike | Iterable[Any]

_MAX_FILE_BYTES = 10_000_000


class Defined(dict[str, OwnPivotal]):
    """A user's statistics by name. `others` are the functions and distributions, for parents and methods."""

    def __init__(self, statistics: Mapping[str, OwnPivotal] | None = None) -> None:
        super().__init__(statistics or {})
        self.others: dict[str, Any] = {}

    @property
    def parameters(self) -> set[str]:
        """The names of all their parameters."""
        return {name for own in self.values() for name in own.parameters}

    def add(self, name: str, given: Any) -> None:
        if not isinstance(given, OwnPivotal):
            self.others[name] = given
        elif self.setdefault(given.name, given) is not given:
            raise LifepivotError(f"two statistics are named {given.name}; rename one")

    def function(self, name: str) -> Any:
        """With hyphens or with underscores."""
        known = {**{each.replace("_", "-"): given for each, given in self.others.items()}, **self}
        if not known:
            raise LifepivotError(f"give the file that holds {name!r:.40} with {option('define')}")
        return known[one_of("function", name.replace("_", "-"), known)]

    def parent(self, text: str | None) -> str | None:
        """The text itself, unless it names one of these."""
        parts = (text or "").split(";")
        is_own = any(part.partition("(")[0].strip() in self.others for part in parts)
        return checked_parent(text, len(parts), own=self.others) if is_own else text

    def beside(self, statistics: Mapping[str, OwnPivotal]) -> Self:
        """With those of these that it lacks."""
        self.update({name: own for name, own in statistics.items() if name not in self})
        return self


def is_library(name: str) -> bool:
    """Whether a module is installed, and so not something that its user edits."""
    top = name.partition(".")[0]
    if top in ("lifepivot", *sys.stdlib_module_names):
        return True
    if top in sys.modules:
        place = getattr(sys.modules[top], "__file__", None) or getattr(sys.modules[top], "__path__", "")
    else:
        spec = PathFinder.find_spec(top)
        place = spec and spec.origin
    return "site-packages" in str(place) or "dist-packages" in str(place)


def _module_beside(path: Path) -> ModuleType:
    """An empty module for this file.

    What it imports from its folder is read now, and shared with no other.
    """
    folder = path.resolve().parent
    package = ModuleType(f"{_PREFIX}{next(_NUMBERS)}")
    package.__path__ = [str(folder)]
    module = ModuleType(f"{package.__name__}.__main__")
    module.__file__ = str(path)

    def private_import(name: str, scope: Any = None, _: Any = None, wanted: Any = (), level: int = 0) -> Any:
        top = name.partition(".")[0]
        is_beside = (folder / f"{top}.py").is_file() or (folder / top / "__init__.py").is_file()
        if level or not is_beside or is_library(top):
            return builtins.__import__(name, scope, None, wanted, level)
        found = builtins.__import__(f"{package.__name__}.{name}", None, None, wanted)
        return found if wanted else getattr(package, top)

    vars(package)["__builtins__"] = vars(builtins) | {"__import__": private_import}
    vars(module)["__builtins__"] = vars(package)["__builtins__"]
    sys.modules.update({each.__name__: each for each in (package, module)})
    if _Finder not in sys.meta_path:
        sys.meta_path.insert(0, _Finder)
    if str(folder) not in sys.path:
        sys.path.append(str(folder))  # for what is imported by a name in a string
    importlib.invalidate_caches()
    return module


@contextmanager
def _numba_cache_apart(module: ModuleType) -> Iterator[None]:
    """Numba's cache holds a function's module by name, and no other run could import that of this one."""
    try:
        config = imported("numba").config
    except ImportError:
        yield
        return
    usual = config.CACHE_DIR
    folder = usual or Path(str(module.__file__)).resolve().with_name("__pycache__")
    config.CACHE_DIR = str(Path(folder, module.__name__))
    try:
        yield
    finally:
        config.CACHE_DIR = usual


def imported_by(scope: dict[str, Any], name: str) -> ModuleType | None:
    """What `import name` has given a function that has these globals."""
    package = str(scope.get("__name__")).partition(".")[0]
    private = sys.modules.get(f"{package}.{name}") if package.startswith(_PREFIX) else None
    return private or sys.modules.get(name)


class _Finder:
    @staticmethod
    def find_spec(name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name.startswith(_PREFIX) else None
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(name, spec.loader.path)
        return spec


class _Loader(SourceFileLoader):
    def get_code(self, fullname: str) -> CodeType:
        """Python's own cache would miss an edit that keeps the file's size, within the same second."""
        return self.source_to_code(self.get_data(self.path), self.path)

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = vars(sys.modules[self.name.partition(".")[0]])["__builtins__"]
        super().exec_module(module)


def defined_by(define: Define | None) -> Defined:
    """What is given, and what is in the Python files that are named."""
    is_several = isinstance(define, Iterable) and not isinstance(define, str)
    given: Any = define if is_several else [define]
    found = Defined()
    for each in () if define is None else given:
        if isinstance(each, str | os.PathLike):
            for name, value in _load(as_path(each)):
                found.add(name, value)
        elif callable(each):
            found.add(getattr(each, "__name__", None) or getattr(each, "name", ""), each)
        else:
            raise _no_pivotal(each)
    return found


def _no_pivotal(given: object) -> LifepivotError:
    return LifepivotError(f"{given!r:.60} is not a pivotal; put @lp.pivotal above the function")


def pivotal_among(given: object, defined: Defined | None = None) -> Pivotal:
    """A definition as it is; or by name, one that is built in or defined."""
    if isinstance(given, Pivotal):
        return given
    if callable(given):
        raise _no_pivotal(given)
    if isinstance(given, str) and given in PIVOTALS:
        return PIVOTALS[given]
    if defined is not None and str(given).replace("-", "_") in defined.others and given not in defined:
        raise _no_pivotal(given)
    return (defined or Defined())[_known_name(given, defined)]


def _known_name(given: object, defined: Defined | None) -> str:
    try:
        return one_of("pivotal", given, [*(defined or ()), *PIVOTALS])
    except LifepivotError as error:
        if defined or "did you mean" in str(error):
            raise
        how = "--define FILE" if is_command_line() else "the function itself, or for a spec define="
        raise LifepivotError(f"{error}. For a statistic of your own, give {how}") from None


class _Assignments(UserDict[str, Any]):
    """A module's names. It remembers every pivotal, since several may be defined under one name, `_`."""

    def __init__(self, module: ModuleType) -> None:
        self.data = vars(module)
        self.pivotals: list[OwnPivotal] = []

    def __setitem__(self, name: str, value: Any) -> None:
        self.data[name] = value
        if isinstance(value, OwnPivotal):
            self.pivotals.append(value)


def _load(path: Path) -> list[tuple[str, Any]]:
    """Run the file as a module, which may import its neighbours as a script can."""
    source = read_bytes(path, _MAX_FILE_BYTES)
    note_every_opening()
    module = _module_beside(path)
    names = _Assignments(module)
    try:
        with _numba_cache_apart(module):
            exec(compile(source, str(path), "exec"), vars(module), names)
    except LifepivotError as error:
        raise LifepivotError(f"{path}: {error}") from None
    except (Exception, SystemExit) as error:
        raise LifepivotError(f"{path} did not run: {failure_in(error, str(path))}") from error
    found = [*names.pivotals]
    for value in vars(module).values():
        if isinstance(value, list | tuple):
            found += [each for each in value if isinstance(each, OwnPivotal)]
    others = [(name, value) for name, value in vars(module).items() if _may_be_named(value)]
    if not found and not others:
        raise LifepivotError(f"{path} defines no statistic; put @lp.pivotal above a function")
    return [*((own.name, own) for own in found), *others]


def _may_be_named(value: Any) -> bool:
    """A function of the user's own, or a distribution."""
    if isinstance(value, FunctionType | partial):
        return not is_library(str(getattr(value, "func", value).__module__))
    return hasattr(type(value), "rvs")
