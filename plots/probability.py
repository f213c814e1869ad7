"""A probability plot: the data, the fitted line and the band of its limits."""

from typing import Any

import numpy as np

from lifepivot.common.arrays import Floats
from lifepivot.inference.limits.population import population_of
from lifepivot.inference.model.lifetime import Model
from lifepivot.inference.model.positions import positions
from lifepivot.inference.posterior.analysis import Analysis
from lifepivot.inference.posterior.modes import CompetingModes
from lifepivot.lifedata.life_test import LifeTest
from lifepivot.plots.figures import COLOURS, GREY, INK, Canvas, time_label, with_subset
from lifepivot.plots.paper import frame_times, mark_shares, share_range
from lifepivot.reports.digits import percent
from lifepivot.schemes.level import Level

_BAND_POINTS = 41


def plot_analysis(analysis: Analysis, level: Level, canvas: Canvas) -> Any:
    axes = canvas.axes(height=5.6)
    test = analysis.tests[0]
    draw_probability_plot(axes, analysis, level)
    counts = with_subset(f"{test.failures:,} of {test.n:,} units failed", test)
    fitted = (
        f"{len(analysis.members)} modes"
        if isinstance(analysis, CompetingModes)
        else analysis.parameters_text()
    )
    canvas.entitle(axes, f"{paper_title(analysis.model)}: {fitted}\n{counts}; {test.design}")
    axes.legend(loc="upper left", fontsize=9)
    return canvas.finish(axes)


def draw_probability_plot(axes: Any, analysis: Analysis, level: Level) -> None:
    test = analysis.tests[0]
    standard = analysis.model.distribution.standard
    points = positions(test)
    bottom, top = share_range(points.shares, test.n, standard)
    if test.failures:
        heights = standard.quantile(points.shares)
        axes.plot(points.times, heights, "o", color=INK, markersize=4, zorder=3, label=points.method)
    z = np.linspace(bottom, top, _BAND_POINTS)
    line, limits = draw_band(axes, analysis, level, z)
    if isinstance(analysis, CompetingModes):
        _draw_modes(axes, analysis, z)
    ages = _draw_survivors(axes, test)

    shown = np.concatenate([points.times, ages, line if test.failures else limits[0]])
    frame_times(axes, shown, np.concatenate(limits), analysis.model)
    mark_shares(axes, standard, bottom, top)
    axes.set_xlabel(time_label(test))


def paper_title(model: Model) -> str:
    name = model.distribution.title
    return f"{name[0].upper()}{name[1:]} probability plot"


def draw_band(
    axes: Any, analysis: Analysis, level: Level, z: Floats, colour: str = COLOURS[0], name: str = ""
) -> tuple[Floats, list[Floats]]:
    """The fitted line and the limits on each life. Returns the times of the line, and of each limit.

    One of several has a `name`, which is all that the legend says of it.
    """
    population = population_of(analysis, level)
    line, *sides = population.scale.times(population.lives(z)).T
    if analysis.has_failures:
        usual = "the whole unit" if isinstance(analysis, CompetingModes) else "maximum likelihood fit"
        axes.plot(line, z, color=colour, linewidth=1.8, label=name or usual)
    limits = [each.clip(-1e300, 1e300) for each in sides if not np.isnan(each).all()]
    if len(limits) == 2:
        label = f"{percent(level.level)} limits on life"
        axes.fill_betweenx(z, *limits, color=colour, alpha=0.12, linewidth=0)
    elif level.side == "two":  # with no failure, the lower limit stands alone
        label = f"{percent((1 + level.level) / 2)} lower limit on life"
    else:
        label = f"{percent(level.level)} {level.side} limit on life"
    if level.is_conservative:
        label += " (conservative)"
    if name:
        label = "" if analysis.has_failures else f"{name}, {label}"
    for number, limit in enumerate(limits):
        axes.plot(limit, z, color=colour, linewidth=0.9, linestyle="--", label=None if number else label)
    return line, limits


def _draw_modes(axes: Any, modes: CompetingModes, z: Floats) -> None:
    """Each as if it were the only one. Past the colours, the smaller ones are grey."""
    largest = sorted(modes.members, key=lambda each: -each.size)
    colours = dict(zip(largest, COLOURS[1:], strict=False))
    for mode, a, b in zip(modes.members, modes.estimate.a, modes.estimate.b, strict=True):
        label = f"{mode.label:.30}: {mode.parameters_text()}" if mode in colours else None
        axes.plot(
            modes.scale_of_x.times((z + a) / b), z, color=colours.get(mode, GREY), linewidth=1, label=label
        )


def _draw_survivors(axes: Any, test: LifeTest) -> Floats:
    """As ticks along the foot of the paper. Returns their ages."""
    records = test.records
    ages = np.unique(records.lower[records.survived & (records.lower != 0)])
    if len(ages):
        style = {"color": GREY, "markersize": 8, "transform": axes.get_xaxis_transform()}
        axes.plot(ages, np.full(len(ages), 0.012), "|", label="survivors' ages", **style)
    return ages
