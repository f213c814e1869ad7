"""What a plan trades: units against time, or precision against failures."""

from typing import Any

import numpy as np

from lifepivot.common.arrays import Floats
from lifepivot.common.errors import LifepivotError
from lifepivot.common.files import PathLike
from lifepivot.common.spelling import counted
from lifepivot.inference.questions.demonstration import (
    DemonstrationPlan,
    DemonstrationRow,
    Requirement,
    required_text,
)
from lifepivot.inference.questions.precision import MAX_FAILURES, PrecisionPlan, PrecisionRow
from lifepivot.plots.figures import COLOURS, GREY, INK, Canvas
from lifepivot.plots.probability import mark_log_axis
from lifepivot.reports.digits import percent, rounded_up, three_digits
from lifepivot.schemes.distributions.beta import beta_quantile

_REACH = 4  # a curve runs from this many times fewer units than planned, to this many times more
_CURVE_POINTS = 40
_TESTS_ON_A_CURVE = 7  # each may take a simulation


def plot_plan(
    plan: DemonstrationPlan | PrecisionPlan,
    path: PathLike | None = None,
    *,
    ax: Any = None,
    title: str | None = None,
) -> Any:
    """Draw a plan's tests among their alternatives.

    Parameters
    ----------
    plan : the result of `plan_demonstration` or `plan_precision`.
    path : a .png, .svg or .pdf file to save it to.
    ax, title : a matplotlib Axes to draw on, and a title in place of the usual one.

    Returns
    -------
    The matplotlib figure.

    Raises
    ------
    LifepivotError : if the file cannot be written, or the extra `plot` is not installed.
    """
    if not isinstance(plan, DemonstrationPlan | PrecisionPlan):
        raise LifepivotError(f"expected a plan, not {plan!r:.40}")
    canvas = Canvas(path, ax, title)
    axes = canvas.axes()
    if isinstance(plan, DemonstrationPlan):
        usual_title = _draw_demonstration(axes, plan)
    else:
        usual_title = _draw_precision(axes, plan)
    axes.legend(fontsize=9)
    canvas.entitle(axes, usual_title)
    return canvas.finish(axes)


def _draw_demonstration(axes: Any, plan: DemonstrationPlan) -> str:
    """With no shape the time cannot be traded, so the units are set against what they show."""
    required = plan._required
    shown = list(plan)[: len(COLOURS)]
    reach = np.geomspace(shown[0].n / _REACH, shown[-1].n * _REACH, _CURVE_POINTS)
    for row, colour in zip(shown, COLOURS, strict=False):
        units = np.unique(np.append(reach.round(), row.n))
        units = units[units > row.failures]
        label = f"{counted(row.failures, 'failure')} allowed: {counted(row.n, 'unit')}"
        if required.shape:
            label += f" for {rounded_up(row.test_time)}"
        axes.plot(units, _shown_by(units, row, required), color=colour, label=label)
        axes.plot(row.n, row.test_time if required.shape else required.reliability, "o", color=colour)
    axes.set(xscale="log", xlabel="units on test")
    mark_log_axis(axes.xaxis)
    if not required.shape:
        axes.axhline(required.reliability, color=GREY, linestyle=":")
        axes.set_ylabel(f"reliability shown at {required.at:.10g}")
        axes.ticklabel_format(axis="y", useOffset=False)
        return f"Tests that show {required_text(required)}"
    axes.set(yscale="log", ylabel="test time of each unit")
    mark_log_axis(axes.yaxis)
    return f"Tests that show {required_text(required)}\nWeibull shape {required.shape:g}"


def _shown_by(units: Floats, row: DemonstrationRow, required: Requirement) -> Floats:
    """The test time that they need; or with no shape, the reliability that they show."""
    if required.shape:
        return np.array([required.time_for(int(n), row.failures) for n in units])
    return beta_quantile(units - row.failures, row.failures + 1, 1 - required.level)


def _draw_precision(axes: Any, plan: PrecisionPlan) -> str:
    expected = plan._expectation
    tests = _with_alternatives(plan)
    failures = [row.k for row in tests]
    life_ratios = [row.life_ratio for row in tests]
    axes.plot(failures, life_ratios, ".-", color=COLOURS[0], label=f"{expected.life_name} (median)")
    axes.plot(failures, [row.shape_ratio for row in tests], ".--", color=COLOURS[1], label="shape")
    planned = [row.k for row in plan], [row.life_ratio for row in plan]
    axes.plot(*planned, "o", color=INK, fillstyle="none", markersize=9, label="planned")
    if plan._ratio:
        axes.axhline(plan._ratio, color=GREY, linestyle=":", label="wanted")
    axes.set(yscale="log", ylabel="upper limit over lower limit")
    mark_log_axis(axes.yaxis)

    which = "units, all run to failure" if plan._is_n_found else f"failures, of {plan[0].n:,} units"
    if expected.scale:
        marked = _spaced(tests)
        labels = [f"{row.k}\n{three_digits(row.duration or 0)}" for row in marked]
        axes.set_xticks([row.k for row in marked], labels)
        which += ", and the median duration"
    else:
        axes.xaxis.get_major_locator().set_params(integer=True)
    axes.set_xlabel(which)
    return f"Width of {percent(expected.level.level)} limits, for a Weibull shape of {expected.shape:g}"


def _with_alternatives(plan: PrecisionPlan) -> list[PrecisionRow]:
    """In order of k."""
    planned = {row.k: row for row in plan}
    n = plan[0].n
    most = min(2 * n if plan._is_n_found else min(n, _REACH * max(planned)), MAX_FAILURES)
    least = min(max(4, min(planned) // 2), most)
    for k in np.linspace(least, most, _TESTS_ON_A_CURVE).round().astype(int).tolist():
        if k not in planned:
            planned[k], _ = plan._expectation.of_test(k if plan._is_n_found else n, k)
    return [planned[k] for k in sorted(planned)]


def _spaced(tests: list[PrecisionRow]) -> list[PrecisionRow]:
    """Those whose labels have room."""
    least_gap = (tests[-1].k - tests[0].k) / 10
    kept = tests[:1]
    for row in tests[1:]:
        if row.k - kept[-1].k >= least_gap:
            kept.append(row)
    return kept
