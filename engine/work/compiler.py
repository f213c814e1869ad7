"""The compiler of the kernels: loading it, what to say when it fails, and the version of what it compiles.

The kernels use some of Numba's private interfaces, which a later version may change.
"""

import hashlib
import re
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import resources
from pathlib import Path

from lifepivot.common.errors import LifepivotError
from lifepivot.common.loading import ONE_AT_A_TIME, imported

OLDEST_NUMBA = "0.61"
NEWEST_NUMBA = "0.68"

_COMPILER_MODULES = ("numba", "llvmlite", "lifepivot.engine.kernels")

# All the source that is compiled into kernels, and all that decides a number.
KERNEL_SOURCES = ("engine/kernels", "schemes/distributions/standard.py")
_ENGINE_SOURCES = (
    "common/arrays.py",
    "common/maxima.py",
    "common/roots.py",
    "schemes/distributions",
    "schemes/pivotals",
    "schemes/sampling",
    "schemes/settings.py",
    "engine",
)


@contextmanager
def loading_kernels() -> Iterator[None]:
    """For importing a module that has kernels, when it is first needed. Any thread may do so at any time."""
    with ONE_AT_A_TIME, explaining_the_compiler():
        _start_numba()
        yield


def require_compiler() -> None:
    """The simulation kernels are vector code, which has no meaning as plain Python."""
    if imported("numba").config.DISABLE_JIT:
        raise LifepivotError(
            "a simulation needs Numba's compiler, which NUMBA_DISABLE_JIT has switched off; "
            "unset that variable, and run it again"
        )


@cache
def _start_numba() -> None:
    """It imports much of itself and of SciPy only at its first kernel, which may be on any thread."""
    imported("numba")
    with suppress(AttributeError, ImportError):
        imported("numba.core.registry").cpu_target.target_context.refresh()


@contextmanager
def explaining_the_compiler() -> Iterator[None]:
    """Turn a failure to load or to compile a kernel into one message."""
    try:
        yield
    except (LifepivotError, MemoryError):
        raise
    except Exception as error:
        if not _is_numbas(error):
            raise
        cause = str(error).strip().partition("\n")[0]
        raise LifepivotError(
            f"the kernels cannot be compiled with Numba {_installed()} "
            f"({type(error).__name__}: {cause:.200}). "
            f"lifepivot is tested with Numba {OLDEST_NUMBA} to {NEWEST_NUMBA}; "
            f'run: pip install --force-reinstall "numba=={NEWEST_NUMBA}.*"'
        ) from error


def _is_numbas(error: Exception) -> bool:
    """Raised by the compiler or by a kernel's use of it, and not by the machine or by a race to import it."""
    if isinstance(error, OSError) or re.search("partially initialized|deadlock detected", str(error)):
        return False
    if isinstance(error, ImportError) and str(error.name).startswith(_COMPILER_MODULES):
        return True
    modules = [frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_tb(error.__traceback__)]
    ours = [name for name in modules if name.startswith(("lifepivot", *_COMPILER_MODULES))]
    return bool(ours) and ours[-1].startswith(_COMPILER_MODULES)


def _installed() -> str:
    metadata = imported("importlib.metadata")
    try:
        return str(metadata.version("numba"))
    except metadata.PackageNotFoundError:
        return "missing"


@cache
def product_version() -> str:
    return str(imported("importlib.metadata").version("lifepivot"))


@cache
def engine_version() -> str:
    """The product's version and a digest of the code that decides the numbers."""
    return f"{product_version()}+{source_digest(_ENGINE_SOURCES)}"


def source_digest(paths: tuple[str, ...]) -> str:
    """Of these files and folders, as they are on disk now."""
    digest = hashlib.blake2b(digest_size=6)
    for path in paths:
        package, _, rest = path.partition("/")
        place = Path(str(resources.files(f"lifepivot.{package}")), rest)
        for source in sorted(place.rglob("[a-z_]*.py")) if place.is_dir() else [place]:
            digest.update(source.read_bytes())
    return digest.hexdigest()


def mismatch(who: str, theirs: str, ours: str) -> LifepivotError:
    return LifepivotError(
        f"{who} has lifepivot version {theirs}, but this machine has {ours}; "
        "install the same version on every machine"
    )
