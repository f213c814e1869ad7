"""The exceptions and the warning that lifepivot raises."""

import importlib
import os
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import ModuleType


class LifepivotError(ValueError):
    """A request that cannot be answered. The message says what is wrong and what to do."""

    row: int | None = None  # of a batch of lookups, counted from 0


class NotCovered(LifepivotError):
    """A table lacks the cell that was asked for."""


class LifepivotWarning(UserWarning):
    """An answer was given, but something about it needs attention."""


def warn(message: str) -> None:
    warnings.warn(message, LifepivotWarning, stacklevel=3)


_IS_HUSHED = ContextVar("is_hushed", default=False)


class _WhileHushed(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return _IS_HUSHED.get()


class _AnyHushedWarning(Warning, metaclass=_WhileHushed):
    """As a filter's category, it matches every warning of a hushed thread, and none of any other."""


@contextmanager
def hushed() -> Iterator[None]:
    """No warning from this thread. `warnings.catch_warnings` would silence the others too."""
    warnings.filterwarnings("ignore", category=_AnyHushedWarning)
    token = _IS_HUSHED.set(True)
    try:
        yield
    finally:
        _IS_HUSHED.reset(token)


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra provides it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise LifepivotError(
            f"{purpose} needs the extra '{extra}' (lifepivot[{extra}]), which is not installed; "
            f'in a clone of lifepivot, run: pip install ".[{extra}]"'
        ) from None


def failure_in(error: BaseException, source: object) -> str:
    """An exception on one line, with the last line that it passed through of a file, or of a function's."""
    code = getattr(getattr(source, "func", source), "__code__", None)
    file = code.co_filename if code else source
    frames = [
        (frame, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_code.co_filename == file
    ]
    place = f" ({os.path.basename(str(file))}, line {frames[-1][1]})" if frames else ""
    return f"{type(error).__name__}: {' '.join(str(error).split()):.300}{place}"
