"""The one place where a user's code is loaded: what `--define` and `define=` name, and nothing else."""

import os
import traceback
from collections import UserDict
from collections.abc import Iterable, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

from lifepivot.common.checks import one_of
from lifepivot.common.errors import LifepivotError
from lifepivot.common.paths import PathLike, as_path, note_every_opening, read_bytes
from lifepivot.common.spelling import is_command_line
from lifepivot.schemes.pivotals.catalogue import PIVOTALS
from lifepivot.schemes.pivotals.definition import Pivotal
from lifepivot.schemes.pivotals.neighbours import module_beside, numba_cache_apart
from lifepivot.schemes.pivotals.own import OwnPivotal

Define = OwnPivotal | PathLike | Iterable[OwnPivotal | PathLike]
Defined = Mapping[str, OwnPivotal]

_MAX_FILE_BYTES = 10_000_000


def defined_by(define: Define | None) -> dict[str, OwnPivotal]:
    """By name: the pivotals that are given, and those in the Python files that are named."""
    is_several = isinstance(define, Iterable) and not isinstance(define, str)
    given: Any = define if is_several else [define]
    found: dict[str, OwnPivotal] = {}
    for each in () if define is None else given:
        for own in _load(as_path(each)) if isinstance(each, str | os.PathLike) else [checked_own(each)]:
            if found.setdefault(own.name, own) is not own:
                raise LifepivotError(f"two statistics are named {own.name}; rename one")
    return found


def checked_own(given: object) -> OwnPivotal:
    if not isinstance(given, OwnPivotal):
        raise LifepivotError(f"{given!r:.60} is not a pivotal; put @lp.pivotal above the function")
    return given


def pivotal_among(given: object, defined: Defined | None = None) -> Pivotal:
    """A definition as it is; or by name, one that is built in or defined."""
    if isinstance(given, Pivotal):
        return given
    if callable(given):
        return checked_own(given)
    if isinstance(given, str) and given in PIVOTALS:
        return PIVOTALS[given]
    return (defined or {})[_known_name(given, defined)]


def failure_in(error: BaseException, file: str | None) -> str:
    """An exception on one line, with the last line of that file that it passed through."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {' '.join(str(error).split()):.300}{place}"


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


def _load(path: Path) -> list[OwnPivotal]:
    """Run the file as a module, which may import its neighbours as a script can."""
    source = read_bytes(path, _MAX_FILE_BYTES)
    note_every_opening()
    module = module_beside(path)
    names = _Assignments(module)
    try:
        with numba_cache_apart(module):
            exec(compile(source, str(path), "exec"), vars(module), names)
    except LifepivotError as error:
        raise LifepivotError(f"{path}: {error}") from None
    except (Exception, SystemExit) as error:
        raise LifepivotError(f"{path} did not run: {failure_in(error, str(path))}") from error
    found = [*names.pivotals]
    for value in vars(module).values():
        if isinstance(value, list | tuple):
            found += [each for each in value if isinstance(each, OwnPivotal)]
    if not found:
        raise LifepivotError(f"{path} defines no statistic; put @lp.pivotal above a function")
    return found
