"""Compiler options, in one place."""

import logging
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import intrinsic

from lifepivot.engine.cache import cache_for

Function = TypeVar("Function", bound=Callable[..., Any])

# "contract" allows fused multiply-adds and nothing else: NaN and infinity keep their meaning.
# Kernels release the GIL and run on plain threads, which unlike prange are safe to nest and to interrupt.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def kernel(function: Function, **options: Any) -> Function:
    """Compile on first use, and keep the result on disk wherever Numba finds a folder it can write."""
    dispatcher = numba.njit(**_OPTIONS, **options)(function)
    dispatcher._cache = cache_for(function)  # all that `cache=True` does, but with our own cache
    return cast(Function, dispatcher)


def block_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, and so can skip counting references to each view of a row."""
    return kernel(function, _nrt=False)


def inline(function: Function) -> Function:
    """A scalar helper that must dissolve into its caller's loop, or that loop will not vectorise."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))


@intrinsic  # type: ignore[untyped-decorator]
def shifted_right(context: Any, bits: Any, places: Any) -> Any:
    """`>>` on two int32. Numba's own widens them to 64 bits, which halves the vector."""
    return numba.int32(numba.int32, numba.int32), lambda _, builder, __, operands: builder.ashr(*operands)


@cache
def _announce() -> None:
    logging.getLogger("lifepivot").info("compiling kernels; later runs will find them cached")


class _CompileListener(event.Listener):  # type: ignore[misc]
    def on_start(self, compilation: Any) -> None:
        if str(compilation.data["dispatcher"].py_func.__module__).startswith("lifepivot."):
            _announce()

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _CompileListener())
