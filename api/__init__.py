"""Tables of percentiles for any statistic on censored samples; and limits for life data that hold.

The names in `__init__.pyi` are the public interface; the subpackages are not. Each name is imported when it
is first used, so that a program which only looks values up never loads Numba.
"""

from typing import Any

import lazy_loader

_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        from lifepivot.engine.work.compiler import product_version

        return product_version()
    globals()[name] = value = _load(name)
    return value
