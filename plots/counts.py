"""The expected count of failures, and its limits, against time."""

from typing import Any

import numpy as np

from lifepivot.plots.figures import COLOURS, INK, label_time, new_figure, percent, tidy
from lifepivot.prediction.model import Model
from lifepivot.prediction.questions.counts import Forecast, counts_within
from lifepivot.schemes.level import Level

_STEPS = 16


def plot_forecast(forecast: Forecast) -> Any:
    test, level = forecast.data[0], Level(forecast[0].level, forecast.side)
    longest = max(count.within for count in forecast)
    between = longest * np.arange(1, _STEPS) / _STEPS
    found = counts_within(test, Model.asked(forecast.dist, forecast.shape), level, forecast.running, between)
    counts = sorted([*found, *forecast], key=lambda count: count.within)
    times = [0, *(count.within for count in counts)]
    figure = new_figure()
    axes = figure.subplots()
    if test.failures:
        axes.plot(times, [0, *(count.expected for count in counts)], color=INK, label="expected")
        axes.plot(*zip(*((count.within, count.expected) for count in forecast), strict=True), "o", color=INK)
    ends = [
        [0, *(getattr(count, side) for count in counts)]
        for side in ("lower", "upper")
        if getattr(forecast[0], side) is not None
    ]
    name = "limits" if level.side == "two" else f"{level.side} limit"
    for number, limits in enumerate(ends):
        axes.plot(
            times,
            limits,
            color=COLOURS[0],
            linewidth=1.2,
            label=None if number else f"{percent(level.level)} {name}",
        )
    if level.side != "lower":
        axes.fill_between(
            times, ends[0] if level.side == "two" else 0, ends[-1], color=COLOURS[0], alpha=0.15, linewidth=0
        )
    axes.set(xlim=(0, 1.02 * longest), ylim=(0, None), ylabel="further failures")
    axes.yaxis.get_major_locator().set_params(integer=True)
    label_time(axes, f"{test.unit or 'time'} from now")
    axes.set_title(
        f"{forecast.quantity.rpartition(',')[0].capitalize()}\n{forecast.model}", loc="left", fontsize=11
    )
    axes.legend(loc="upper left", fontsize=9)
    tidy(axes)
    return figure
