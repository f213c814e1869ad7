"""The expected count of failures, and its limits, against time."""

from itertools import pairwise
from typing import Any

import numpy as np

from lifepivot.inference.model.fleet import Fleet, fleet_of
from lifepivot.inference.posterior.analysis import Analysis
from lifepivot.inference.posterior.modes import analysed
from lifepivot.inference.questions.counts import Count, Forecast, counts_within, what_is_counted
from lifepivot.plots.figures import COLOURS, INK, Canvas, time_label, with_subset
from lifepivot.reports.digits import percent
from lifepivot.schemes.level import Level

_STEPS = 32
_FEW = 40  # failures, each of whose steps can be seen
_HALVINGS = 4
_MOST_LABELLED = 6


def plot_forecast(forecast: Forecast, canvas: Canvas) -> Any:
    axes = canvas.axes()
    test = forecast.data[0]
    level = Level(forecast[0].level, forecast.side)
    fleet = fleet_of(test, forecast.running)
    asked = [count for count in forecast if count.group is None]
    counts = _along_the_way(asked, analysed(forecast._study), fleet, level)
    times = [count.within for count in counts]
    if test.failures:
        axes.plot(times, [count.expected for count in counts], color=INK, label="expected")
        axes.plot([each.within for each in asked], [each.expected for each in asked], "o", color=INK)

    lower = [count.lower or 0 for count in counts]
    upper = [count.upper or 0 for count in counts]
    are_few = max(*lower, *upper) <= _FEW
    name = "limits" if level.side == "two" else f"{level.side} limit"
    style = {"color": COLOURS[0], "linewidth": 1.2, "label": f"{percent(level.level)} {name}"}
    if level.side != "upper":
        axes.plot(times, lower, drawstyle="steps-post" if are_few else "default", **style)
        style["label"] = None
    if level.side != "lower":
        axes.plot(times, upper, drawstyle="steps-pre" if are_few else "default", **style)
        axes.fill_between(times, lower, upper, color=COLOURS[0], alpha=0.15, linewidth=0)
    for count in asked if len(asked) <= _MOST_LABELLED else ():
        _label(axes, count)

    what = what_is_counted(fleet, test)
    axes.set(xlim=(0, 1.03 * times[-1]), ylim=(0, 1.12 * axes.get_ylim()[1]))
    axes.set(xlabel=f"{time_label(test)} from now", ylabel=what)
    axes.yaxis.get_major_locator().set_params(integer=True)
    axes.yaxis.set_major_formatter("{x:,.0f}")
    canvas.entitle(axes, f"{with_subset(what[0].upper() + what[1:], test)}\namong {fleet}\n{forecast.model}")
    axes.legend(loc="upper left", fontsize=9)
    return canvas.finish(axes)


def _along_the_way(asked: list[Count], analysis: Analysis, fleet: Fleet, level: Level) -> list[Count]:
    """From now on. Where the counts are few, more times are put about each step of a limit."""
    times = max(count.within for count in asked) * np.arange(1, _STEPS) / _STEPS
    counts = [Count(0.0, 0.0, level.level, 0, 0), *asked]
    for _ in range(1 + _HALVINGS):
        counts = sorted(
            [*counts, *counts_within(analysis, fleet, level, times)], key=lambda each: each.within
        )
        if max(_limits(counts[-1])) > _FEW:
            break
        steps = [(one, other) for one, other in pairwise(counts) if _limits(one) != _limits(other)]
        times = np.array([(one.within + other.within) / 2 for one, other in steps])
    return counts


def _limits(count: Count) -> tuple[int, int]:
    return count.lower or 0, count.upper or 0


def _label(axes: Any, count: Count) -> None:
    """The answer's figures, above and to the left, where rising curves leave room."""
    lower, upper = _limits(count)
    limits = f"{lower:,} or more" if count.upper is None else f"{lower:,}\N{EN DASH}{upper:,}"
    expected = count.expected or 0
    figure = f"{expected:,.0f}" if expected >= 100 else f"{expected:.3g}"
    top = max(upper, expected, lower)
    axes.vlines(count.within, lower, top, color=INK, linewidth=0.8)
    place = {"xytext": (2, 4), "textcoords": "offset points", "ha": "right", "va": "bottom"}
    text = f"{figure}\n({limits})" if expected else limits
    axes.annotate(text, (count.within, top), color=INK, fontsize=9, **place)
