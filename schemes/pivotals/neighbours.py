"""Which modules are the user's own; and importing those beside a `--define` file, afresh and in private."""

import builtins
import importlib
import importlib.util
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from itertools import count
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from lifepivot.common.loading import imported

_PREFIX = "_defined_"
_NUMBERS = count()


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


def module_beside(path: Path) -> ModuleType:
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
def numba_cache_apart(module: ModuleType) -> Iterator[None]:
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
