"""Percentiles of pivotal quantities, and prediction intervals, for censored life tests.

The names in `__all__` are the public interface; the subpackages are not. Each name is imported when it
is first used, so that a program which only looks values up never loads Numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lifepivot.engine.coverage import Performance, compare
    from lifepivot.engine.quantile import quantile
    from lifepivot.prediction.future_units import predict_inspections, predict_new
    from lifepivot.prediction.life_test import LifeTest
    from lifepivot.prediction.next_failures import predict_next
    from lifepivot.prediction.plots import plot_prediction, plot_quantiles
    from lifepivot.prediction.process import predict_process
    from lifepivot.prediction.ranges import predict_range, predict_scale_ratio
    from lifepivot.prediction.reading import read_life_test
    from lifepivot.prediction.results import Interval, Prediction
    from lifepivot.prediction.waits import predict_wait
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
    "prediction.future_units": ["predict_inspections", "predict_new"],
    "prediction.life_test": ["LifeTest"],
    "prediction.next_failures": ["predict_next"],
    "prediction.plots": ["plot_prediction", "plot_quantiles"],
    "prediction.process": ["predict_process"],
    "prediction.ranges": ["predict_range", "predict_scale_ratio"],
    "prediction.reading": ["read_life_test"],
    "prediction.results": ["Interval", "Prediction"],
    "prediction.waits": ["predict_wait"],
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
    "Interval",
    "LifeTest",
    "LifepivotError",
    "LifepivotWarning",
    "Lookup",
    "Performance",
    "Plan",
    "Prediction",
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
    "plot_prediction",
    "plot_quantiles",
    "predict_inspections",
    "predict_new",
    "predict_next",
    "predict_process",
    "predict_range",
    "predict_scale_ratio",
    "predict_wait",
    "quantile",
    "read_life_test",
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
