"""A digest of a user's function, which changes when its code or a constant that it uses is edited."""

import hashlib
import inspect
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from numbers import Number
from pathlib import Path
from types import CodeType, FunctionType, MethodType

import numpy as np

from lifepivot.schemes.pivotals.own import OwnPivotal


def digest_of(own: OwnPivotal) -> str:
    """It follows the helpers in the function's own module, and does not depend on comments or on paths."""
    digest = hashlib.blake2b(digest_size=12)
    for part in _parts(own.function, getattr(own.function, "__module__", None), set()):
        digest.update(b"%d:%b" % (len(part), part))
    return digest.hexdigest()


def source_digest_of(own: OwnPivotal) -> str:
    """Of the whole file that it was defined in, if there is one."""
    with suppress(OSError, TypeError):
        return hashlib.blake2b(Path(inspect.getfile(own.function)).read_bytes(), digest_size=12).hexdigest()  # type: ignore[arg-type]
    return ""


def _parts(value: object, module: str | None, seen: set[int]) -> Iterator[bytes]:
    if value is None or isinstance(value, Number | str | bytes):
        yield repr(value).encode()
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield value.tobytes()
    elif isinstance(value, frozenset):
        yield from sorted(b"".join(_parts(each, module, seen)) for each in value)
    elif id(value) not in seen:
        yield type(value).__name__.encode()
        for each in _contents(value, module):
            yield from _parts(each, module, seen | {id(value)})


def _contents(value: object, module: str | None) -> list[object]:
    match value:
        case tuple():  # a list or a dictionary may be a cache, which fills as the function runs
            return list(value)
        case CodeType():
            return [value.co_code, value.co_consts, value.co_names]
        case OwnPivotal():
            return [value.function]
        case partial():
            return [value.func, value.args, *value.keywords.items()]
        case MethodType():
            return [value.__func__, value.__self__]
        case FunctionType() if value.__module__ == module or module == partial.__module__:
            defaults = value.__defaults__, *(value.__kwdefaults__ or {}).items()
            return [value.__code__, defaults, *_used_by(value)]
    if type(value).__module__ == module:  # an object of the user's own class
        return [*getattr(value, "__dict__", {}).items(), type(value).__call__]
    return [value.__wrapped__] if hasattr(value, "__wrapped__") else []  # as by Numba, or by a cache


def _used_by(function: FunctionType) -> list[object]:
    """The values of the outer names that it reads."""
    used = [function.__globals__.get(name) for name in _names(function.__code__)]
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # a name that has no value yet
            used.append(cell.cell_contents)
    return used


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
