"""What identifies the engine, so that results of different engines are never mixed."""

import hashlib
from functools import cache
from importlib import metadata, resources


@cache
def product_version() -> str:
    return metadata.version("lifepivot")


@cache
def engine_version() -> str:
    """The product's version and a digest of the code that decides the numbers."""
    digest = hashlib.blake2b(digest_size=6)
    for package in ("lifepivot.schemes", "lifepivot.engine"):
        for source in sorted(resources.files(package).iterdir(), key=lambda entry: entry.name):
            if source.name.endswith(".py"):
                digest.update(source.read_bytes().replace(b"\r\n", b"\n"))
    return f"{product_version()}+{digest.hexdigest()}"
