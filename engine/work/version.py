"""What identifies the engine, so that results of different engines are never mixed."""

import hashlib
import re
from collections.abc import Iterator
from functools import cache
from importlib import resources
from importlib.resources.abc import Traversable

from lifepivot.common.loading import imported

# All the source that is compiled into kernels, and all that decides a number.
KERNEL_SOURCES = ("engine/kernels", "schemes/distributions/standard.py")
_ENGINE_SOURCES = (
    "common/arrays.py",
    "common/roots.py",
    "schemes/distributions",
    "schemes/pivotals",
    "schemes/sampling",
    "schemes/settings.py",
    "engine",
)
_DECIDING_NOTHING = (
    "compiler.py",
    "defining.py",
    "independence.py",
    "neighbours.py",
    "reads.py",
    "team.py",
    "trial.py",
)

_COMMENT_OR_TEXT = re.compile(r"""(?s:\"{3}.*?\"{3})|#.*|f?"(?:[^"\\\n]|\\.)*"|f?'(?:[^'\\\n]|\\.)*'""")
_PROSE = re.compile(r'^(#|""")|[A-Za-z}][,.;:]? [A-Za-z]')


@cache
def product_version() -> str:
    return str(imported("importlib.metadata").version("lifepivot"))


@cache
def engine_version() -> str:
    """The product's version and a digest of the code that decides the numbers."""
    return f"{product_version()}+{source_digest(_ENGINE_SOURCES)}"


def source_digest(paths: tuple[str, ...]) -> str:
    """Of these files and folders as they are on disk now, but for their comments and messages."""
    digest = hashlib.blake2b(digest_size=6)
    for path in paths:
        package, _, rest = path.partition("/")
        for source in _sources(resources.files(f"lifepivot.{package}").joinpath(rest)):
            digest.update(_code_of(source).encode())
    return digest.hexdigest()


def _code_of(source: str) -> str:
    """A message of any length leaves the same as a message of one line."""
    without_prose = _COMMENT_OR_TEXT.sub(lambda token: "" if _PROSE.search(token[0]) else token[0], source)
    lines = re.sub(r"\(\s+\)", "()", without_prose).splitlines()
    return "\n".join(line.rstrip() for line in lines if line.strip())


def _sources(entry: Traversable) -> Iterator[str]:
    if entry.name.startswith(".") or entry.name in _DECIDING_NOTHING:
        return
    if entry.is_dir():
        for each in sorted(entry.iterdir(), key=lambda each: each.name):
            yield from _sources(each)
    elif entry.name.endswith(".py"):
        yield entry.read_text(encoding="utf-8")
