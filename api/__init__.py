"""Percentiles of pivotal quantities, and prediction intervals, for censored life tests.

The names in `__all__` are the public interface; the subpackages are not. Each name is imported when it
is first used, so that a program which only looks values up never loads Numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lifepivot.engine.coverage import Performance, compare
    from lifepivot.engine.quantile import quantile
    from lifepivot.schemes.errors import LifepivotError, LifepivotWarning
    from lifepivot.schemes.pivotals import pivotals
    from lifepivot.schemes.quantiles import Quantiles
    from lifepivot.schemes.scheme import Scheme
    from lifepivot.tables.building import Built, build
    from lifepivot.tables.exporting import export
    from lifepivot.tables.info import TableInfo
    from lifepivot.tables.lookup import Lookup, Table, open_table
    from lifepivot.tables.plan import Plan, dry_run
    from lifepivot.tables.reproduction import Reproduction, reproduce
    from lifepivot.tables.verification import Verified, verify

_HOMES = {
    "engine.coverage": ["Performance", "compare"],
    "engine.quantile": ["quantile"],
    "schemes.errors": ["LifepivotError", "LifepivotWarning"],
    "schemes.pivotals": ["pivotals"],
    "schemes.quantiles": ["Quantiles"],
    "schemes.scheme": ["Scheme"],
    "tables.building": ["Built", "build"],
    "tables.exporting": ["export"],
    "tables.info": ["TableInfo"],
    "tables.lookup": ["Lookup", "Table", "open_table"],
    "tables.plan": ["Plan", "dry_run"],
    "tables.reproduction": ["Reproduction", "reproduce"],
    "tables.verification": ["Verified", "verify"],
}

__all__ = [
    "Built",
    "LifepivotError",
    "LifepivotWarning",
    "Lookup",
    "Performance",
    "Plan",
    "Quantiles",
    "Reproduction",
    "Scheme",
    "Table",
    "TableInfo",
    "Verified",
    "build",
    "compare",
    "dry_run",
    "export",
    "open_table",
    "pivotals",
    "quantile",
    "reproduce",
    "verify",
]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("lifepivot.engine.version").product_version()
    for module, names in _HOMES.items():
        if name in names:
            globals()[name] = value = getattr(import_module(f"lifepivot.{module}"), name)
            return value
    raise AttributeError(f"module 'lifepivot' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
