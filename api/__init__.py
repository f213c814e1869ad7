"""Estimates and predictions from life data, with limits that hold, and the percentile tables behind them.

The names in `__all__` are the public interface; the subpackages are not. Each name is imported when it
is first used, so that a program which only looks values up never loads Numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lifepivot.answers import (
        estimate,
        goodness,
        predict_count,
        predict_inspections,
        predict_new,
        predict_next,
    )
    from lifepivot.common.errors import LifepivotError, LifepivotWarning, NotCovered
    from lifepivot.engine.coverage import Performance, compare
    from lifepivot.engine.probability import probability
    from lifepivot.engine.quantile import quantile
    from lifepivot.engine.studies import moments, power
    from lifepivot.fitted_model import FittedModel, fit
    from lifepivot.inference.plans.demonstration import (
        DemonstrationPlan,
        DemonstrationRow,
        plan_demonstration,
    )
    from lifepivot.inference.plans.precision import PrecisionPlan, PrecisionRow, plan_precision
    from lifepivot.inference.questions.counts import Count, Forecast
    from lifepivot.inference.questions.goodness import Goodness, GoodnessRow
    from lifepivot.inference.questions.process import predict_process
    from lifepivot.inference.questions.ranges import predict_range, predict_scale_ratio
    from lifepivot.inference.questions.significance import p_value
    from lifepivot.inference.questions.waits import predict_wait
    from lifepivot.inference.results.estimates import Estimate, Estimates
    from lifepivot.inference.results.predictions import Interval, Prediction
    from lifepivot.lifedata.arrays import life_test
    from lifepivot.lifedata.life_test import LifeTest
    from lifepivot.lifedata.reading.files import AmbiguousData, Reading, read_life_test
    from lifepivot.plots.estimates import plot_estimate
    from lifepivot.plots.goodness import plot_goodness
    from lifepivot.plots.plans import plot_plan
    from lifepivot.plots.power import plot_power
    from lifepivot.plots.predictions import plot_prediction
    from lifepivot.plots.quantiles import plot_quantiles
    from lifepivot.reports.checked import CheckedCell, CheckedTable
    from lifepivot.reports.probabilities import Probability, PValue
    from lifepivot.reports.quantiles import Quantiles
    from lifepivot.reports.studies import Moments, MomentsRow, Power, PowerRow
    from lifepivot.schemes.pivotals.catalogue import pivotals
    from lifepivot.schemes.pivotals.own import pivotal
    from lifepivot.schemes.sampling.kinds import Progressive, RecordValues, Samples
    from lifepivot.schemes.sampling.sample import Sample
    from lifepivot.schemes.sampling.scheme import Scheme
    from lifepivot.tables.building.build import Built, build
    from lifepivot.tables.building.dry_run import Plan, dry_run
    from lifepivot.tables.export.exporting import export
    from lifepivot.tables.lookup.info import TableInfo
    from lifepivot.tables.lookup.table import Lookup, Table, open_table
    from lifepivot.tables.lookup.verification import Verified, verify
    from lifepivot.tables.published.checking import check_table
    from lifepivot.tables.published.reproduction import Reproduction, reproduce

_HOMES = {
    "answers": [
        "estimate",
        "goodness",
        "predict_count",
        "predict_inspections",
        "predict_new",
        "predict_next",
    ],
    "common.errors": ["LifepivotError", "LifepivotWarning", "NotCovered"],
    "engine.coverage": ["Performance", "compare"],
    "engine.probability": ["probability"],
    "engine.quantile": ["quantile"],
    "engine.studies": ["moments", "power"],
    "fitted_model": ["FittedModel", "fit"],
    "inference.plans.demonstration": ["DemonstrationPlan", "DemonstrationRow", "plan_demonstration"],
    "inference.plans.precision": ["PrecisionPlan", "PrecisionRow", "plan_precision"],
    "inference.questions.counts": ["Count", "Forecast"],
    "inference.questions.goodness": ["Goodness", "GoodnessRow"],
    "inference.questions.process": ["predict_process"],
    "inference.questions.ranges": ["predict_range", "predict_scale_ratio"],
    "inference.questions.significance": ["p_value"],
    "inference.questions.waits": ["predict_wait"],
    "inference.results.estimates": ["Estimate", "Estimates"],
    "inference.results.predictions": ["Interval", "Prediction"],
    "lifedata.life_test": ["LifeTest"],
    "lifedata.arrays": ["life_test"],
    "lifedata.reading.files": ["AmbiguousData", "Reading", "read_life_test"],
    "plots.estimates": ["plot_estimate"],
    "plots.goodness": ["plot_goodness"],
    "plots.plans": ["plot_plan"],
    "plots.power": ["plot_power"],
    "plots.predictions": ["plot_prediction"],
    "plots.quantiles": ["plot_quantiles"],
    "reports.checked": ["CheckedCell", "CheckedTable"],
    "reports.probabilities": ["PValue", "Probability"],
    "reports.quantiles": ["Quantiles"],
    "reports.studies": ["Moments", "MomentsRow", "Power", "PowerRow"],
    "schemes.pivotals.catalogue": ["pivotals"],
    "schemes.pivotals.own": ["pivotal"],
    "schemes.sampling.kinds": ["Progressive", "RecordValues", "Samples"],
    "schemes.sampling.sample": ["Sample"],
    "schemes.sampling.scheme": ["Scheme"],
    "tables.building.build": ["Built", "build"],
    "tables.building.dry_run": ["Plan", "dry_run"],
    "tables.export.exporting": ["export"],
    "tables.lookup.info": ["TableInfo"],
    "tables.lookup.table": ["Lookup", "Table", "open_table"],
    "tables.lookup.verification": ["Verified", "verify"],
    "tables.published.checking": ["check_table"],
    "tables.published.reproduction": ["Reproduction", "reproduce"],
}

__all__ = [
    "AmbiguousData",
    "Built",
    "CheckedCell",
    "CheckedTable",
    "Count",
    "DemonstrationPlan",
    "DemonstrationRow",
    "Estimate",
    "Estimates",
    "FittedModel",
    "Forecast",
    "Goodness",
    "GoodnessRow",
    "Interval",
    "LifeTest",
    "LifepivotError",
    "LifepivotWarning",
    "Lookup",
    "Moments",
    "MomentsRow",
    "NotCovered",
    "PValue",
    "Performance",
    "Plan",
    "Power",
    "PowerRow",
    "PrecisionPlan",
    "PrecisionRow",
    "Prediction",
    "Probability",
    "Progressive",
    "Quantiles",
    "Reading",
    "RecordValues",
    "Reproduction",
    "Sample",
    "Samples",
    "Scheme",
    "Table",
    "TableInfo",
    "Verified",
    "build",
    "check_table",
    "compare",
    "dry_run",
    "estimate",
    "export",
    "fit",
    "goodness",
    "life_test",
    "moments",
    "open_table",
    "p_value",
    "pivotal",
    "pivotals",
    "plan_demonstration",
    "plan_precision",
    "plot_estimate",
    "plot_goodness",
    "plot_plan",
    "plot_power",
    "plot_prediction",
    "plot_quantiles",
    "power",
    "predict_count",
    "predict_inspections",
    "predict_new",
    "predict_next",
    "predict_process",
    "predict_range",
    "predict_scale_ratio",
    "predict_wait",
    "probability",
    "quantile",
    "read_life_test",
    "reproduce",
    "verify",
]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("lifepivot.engine.work.version").product_version()
    for module, names in _HOMES.items():
        if name in names:
            globals()[name] = value = getattr(import_module(f"lifepivot.{module}"), name)
            return value
    raise AttributeError(f"module 'lifepivot' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
