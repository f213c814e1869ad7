"""The data beside the predicted intervals; or a count against time.

Where the limits continue the data, both stand at their ranks. Otherwise the data get a strip of their own
above a row for each interval.
"""

from itertools import pairwise
from typing import Any

import numpy as np

from lifepivot.common.arrays import Floats, grouped
from lifepivot.common.errors import LifepivotError
from lifepivot.common.files import PathLike
from lifepivot.inference.limits.predictions import Prediction, age_now, inspection_numbers, rounded_limits
from lifepivot.inference.model.covariates import NO_COVARIATES
from lifepivot.inference.model.fleet import Fleet, fleet_of
from lifepivot.inference.posterior.analysis import Analysis
from lifepivot.inference.posterior.modes import analysed
from lifepivot.inference.questions.counts import Count, Forecast, counts_within, what_is_counted
from lifepivot.lifedata.life_test import LifeTest
from lifepivot.plots.figures import COLOURS, GREY, INK, Canvas, time_label, with_subset
from lifepivot.reports.digits import percent
from lifepivot.schemes.level import Level

_STEPS = 32
_FEW = 40  # failures, each of whose steps can be seen
_HALVINGS = 4
_MOST_COUNTS_LABELLED = 6

_MOST_POINTS = 2000

_WIDE_SPAN = 100  # a ratio of values beyond which an axis is logarithmic
_MOST_LABELLED = 12
_FEWEST_CONTINUED = 3


def _plot_forecast(forecast: Forecast, canvas: Canvas) -> Any:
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
    for count in asked if len(asked) <= _MOST_COUNTS_LABELLED else ():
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
        more = [each for each in counts_within(analysis, fleet, level, times) if each.group is None]
        counts = sorted([*counts, *more], key=lambda each: each.within)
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


def _draw_history(axes: Any, test: LifeTest, survivors: str, height: float | None = None) -> Floats:
    """Failures at their ranks, and each survivor level with the failures before it; or all at one `height`.

    Returns the times that are drawn.
    """
    records = test.records
    failed = np.flatnonzero(~records.survived)
    failed = failed[np.argsort(records.upper[failed], kind="stable")]
    lower = records.lower[failed]
    upper = records.upper[failed]
    so_far = records.count[failed].cumsum()
    is_exact = lower == upper

    def draw(times: Floats, ranks: np.ndarray, label: str, **style: Any) -> None:
        if len(times):
            heights = ranks if height is None else np.full(len(times), height)
            axes.plot(times, heights, label=label, **{"color": INK, "linestyle": "", "markersize": 6} | style)

    marker = {"marker": "o", "markersize": 4} if height is None else {"marker": "|", "markersize": 12}
    if test.scheme and len(test.times) <= _MOST_POINTS:
        draw(test.times, np.array(test.scheme.ranks), "failures", **marker)
    else:
        draw(upper[is_exact], so_far[is_exact], "failures", **marker)
    if not test.scheme:
        is_open = ~is_exact & (lower <= 0)
        is_closed = ~is_exact & (lower > 0)
        bars = np.column_stack([lower[is_closed], upper[is_closed], np.full(is_closed.sum(), np.nan)])
        draw(bars.ravel(), so_far[is_closed].repeat(3), "failed between", marker="|", linestyle="-")
        draw(upper[is_open], so_far[is_open], "failed before", marker="<")
    ages = np.unique(records.lower[records.survived])
    before = np.append(0, so_far)[upper.searchsorted(ages, "right")]
    draw(ages, before, survivors, marker=">", color=GREY, fillstyle="none", markersize=7)
    drawn = np.concatenate([lower[lower > 0], upper, ages])
    return np.asarray(drawn[drawn != 0])


def plot_prediction(
    prediction: Prediction | Forecast,
    path: PathLike | None = None,
    *,
    ax: Any = None,
    title: str | None = None,
) -> Any:
    """Draw the data and the predicted intervals, or a count against time.

    Parameters
    ----------
    prediction : the result of any of the `predict_` functions.
    path : a .png, .svg or .pdf file to save it to.
    ax, title : a matplotlib Axes to draw on, and a title in place of the usual one.

    Returns
    -------
    The matplotlib figure.

    Raises
    ------
    LifepivotError : if the file cannot be written, or the extra `plot` is not installed.
    """
    canvas = Canvas(path, ax, title)
    if isinstance(prediction, Forecast):
        return _plot_forecast(prediction, canvas)
    if not isinstance(prediction, Prediction):
        raise LifepivotError(f"expected the result of a prediction, not {prediction!r:.40}")
    test = prediction.data[0]
    ranks = {each.j for each in prediction}
    if age_now(prediction) is not None and len(ranks) >= max(_FEWEST_CONTINUED, test.failures / 20):
        axes = canvas.axes()
        _draw_at_ranks(axes, prediction)
    else:
        height = 3.2 if prediction.from_now else 2.6
        axes = canvas.axes(height=min(height + 0.4 * len(prediction), 6))
        _draw_in_rows(axes, prediction)

    if prediction.kind == "scale-ratio":
        axes.set_xlabel("ratio of scales")
    else:
        axes.set_xlabel(f"{time_label(test)} from now" if prediction.from_now else time_label(test))
    # The axis of ages, where there is one, stands between the plot and its title.
    room = {"y": 1.0, "pad": 40} if prediction.from_now else {}
    canvas.entitle(axes, with_subset(_title(prediction), test), **room)
    return canvas.finish(axes)


def _title(prediction: Prediction) -> str:
    if prediction.kind == "inspections":
        return f"Inspection schedule{prediction._among}"
    first = prediction[0]
    last = prediction[-1]
    limits = f"{percent(first.level)} limits on"
    if first.j is None:
        return f"{limits} {prediction.quantity}"
    measures = {"wait": "the wait before", "process": "the system's age at"}
    measure = measures.get(prediction.kind, "the time of")
    if prediction.from_now:
        measure = "the time from now to"
    failures = f"failure {first.j:,}" if first.j == last.j else f"failures {first.j:,} to {last.j:,}"
    return f"{limits} {measure} {failures} {prediction._among}".rstrip()


def _draw_at_ranks(axes: Any, prediction: Prediction) -> None:
    drawn = _draw_history(axes, prediction.data[0], _survivors(prediction))
    _frame(axes, np.append(drawn, _ends(prediction)), prediction)
    _draw_intervals(axes, prediction, np.array([each.j for each in prediction], float))
    axes.margins(y=0.08)
    axes.yaxis.get_major_locator().set_params(integer=True)
    axes.set_ylabel("failure number")
    axes.legend(loc="lower right", fontsize=9)


def _draw_in_rows(axes: Any, prediction: Prediction) -> None:
    """The rows count down from 1, and the data stand above them."""
    names = _row_names(prediction)
    rows = {name: number for number, name in enumerate(dict.fromkeys(names), 1)}
    room = max(1, len(rows) / 6)  # for the data
    strip = 0.5 - room / 2
    axes.set_ylim(len(rows) + 0.6, 0.5 - room)
    axes.axhspan(0.5 - room, 0.5, color=GREY, alpha=0.1, linewidth=0)
    data_axes = axes
    if prediction.from_now:  # ages and times from now need a scale each
        data_axes = _age_strip(axes, prediction, room / (len(rows) + 0.1 + room))
        drawn = np.zeros(1)
    else:
        drawn = _draw_data(axes, prediction, strip)
    _frame(axes, np.append(drawn, _ends(prediction)), prediction)

    heights = np.array([rows[name] for name in names], float)
    if prediction.kind == "inspections":
        axes.plot([each.lower for each in prediction], heights, "D", color=COLOURS[0])
    else:
        heights = _draw_intervals(axes, prediction, heights)
    if len(rows) == len(prediction) <= _MOST_LABELLED:
        _label_limits(axes, prediction, heights)
    shown = list(rows)[:: 1 + len(rows) // _MOST_LABELLED]
    axes.set_yticks(
        [strip, *(rows[name] for name in shown)],
        [_data_name(prediction), *shown],
        parse_math=False,
        usetex=False,
    )
    handles = [
        handle for each in dict.fromkeys([data_axes, axes]) for handle in each.get_legend_handles_labels()[0]
    ]
    axes.legend(handles=handles, loc="upper left", bbox_to_anchor=(1.01, 1), fontsize=9, frameon=False)


def _data_name(prediction: Prediction) -> str:
    covariates = prediction._study.covariates if prediction._study else NO_COVARIATES
    if covariates.stresses:
        return "the data,\nat test levels"
    return "all the data" if covariates else "the data"


def _age_strip(axes: Any, prediction: Prediction, share: float) -> Any:
    """Axes of its own for the data, over this share of the height."""
    test = prediction.data[0]
    strip = axes.inset_axes((0, 1 - share, 1, share), facecolor="#f3f3f3")
    _frame(strip, _draw_history(strip, test, "survivors", height=0), prediction)
    strip.set(yticks=[], xlabel=f"age in the data ({time_label(test)})" if test.unit else "age in the data")
    strip.xaxis.tick_top()
    strip.xaxis.set_label_position("top")
    strip.spines[["left", "right"]].set_visible(False)
    return strip


def _row_names(prediction: Prediction) -> list[str]:
    pairs = zip(prediction, _events(prediction), strict=True)
    return [event if row.group is None else f"{row.group[:30]}: {event}" for row, event in pairs]


def _events(prediction: Prediction) -> list[str]:
    if prediction.kind == "inspections":
        return [f"inspection {number}" for number in inspection_numbers(prediction)]
    if prediction.kind == "range":
        return ["new units"]
    if prediction.kind == "scale-ratio":
        return ["the ratio"]
    if len(prediction) <= _MOST_LABELLED and len({each.pivotal for each in prediction}) > 1:
        return [f"failure {each.j:,}, {each.pivotal}" for each in prediction]
    return [f"failure {each.j:,}" for each in prediction]


def _survivors(prediction: Prediction) -> str:
    return "end of the record" if prediction.kind == "process" else "survivors"


def _draw_data(axes: Any, prediction: Prediction, height: float) -> Floats:
    """What the limits are to be set against. Returns the values that are drawn."""
    test = prediction.data[0]
    if prediction.kind == "wait" and test.scheme:
        waits = np.diff(test.times, prepend=0)
        values = waits[(np.diff(test.scheme.ranks, prepend=0) == 1) & (waits > 0)]
        label = "waits so far"
    elif prediction.kind == "range":
        values = np.array([np.ptp(test.times)])
        label = "observed range"
    elif prediction.kind == "scale-ratio":
        values = np.array([np.ptp(test.times) / np.ptp(prediction.data[1].times)])
        label = "ratio of the ranges"
    else:
        return _draw_history(axes, test, _survivors(prediction), height)
    axes.plot(values, np.full(len(values), height), "o", color=INK, markersize=5, label=label)
    return np.asarray(values)


def _ends(prediction: Prediction) -> list[float]:
    return [end for each in prediction for end in (each.lower, each.upper) if end and np.isfinite(end)]


def _frame(axes: Any, values: Floats, prediction: Prediction) -> None:
    """Fix the time axis so that it shows these values."""
    if not len(values):
        return
    if _has_lifetimes(prediction) and 0 < _WIDE_SPAN * values.min() < values.max():
        axes.set_xscale("log")
    axes.update_datalim([(values.min(), 1), (values.max(), 1)], updatey=False)
    axes.margins(x=0.07)
    axes.set_xlim(axes.get_xlim())


def _has_lifetimes(prediction: Prediction) -> bool:
    """And not their logarithms, which have no zero."""
    return prediction._study is None or prediction._study.model.distribution.is_logged


def _draw_intervals(axes: Any, prediction: Prediction, heights: Floats) -> Floats:
    """A bar for each, and one with no upper limit runs off the edge with an arrow. Returns their heights."""
    left, right = axes.get_xlim()
    floor = age_now(prediction)
    if floor is None:
        floor = 0 if _has_lifetimes(prediction) or prediction.from_now else -np.inf
    lows = np.clip([floor if each.lower is None else each.lower for each in prediction], left, right)
    highs = np.clip([right if each.upper is None else each.upper for each in prediction], left, right)
    by_pivotal = grouped(each.pivotal for each in prediction)
    shares_rows = len(set(heights)) < len(heights)
    for number, (name, members) in enumerate(by_pivotal.items()):
        colour = COLOURS[number % len(COLOURS)]
        if shares_rows:
            heights[members] += 0.75 * (number - (len(by_pivotal) - 1) / 2) / len(by_pivotal)
        label = name if len(by_pivotal) > 1 else f"{percent(prediction[0].level)} interval"
        width = 2 if shares_rows else 4
        axes.hlines(
            heights[members], lows[members], highs[members], color=colour, linewidth=width, label=label
        )
        if unbounded := [at for at in members if highs[at] == right]:
            axes.plot(highs[unbounded], heights[unbounded], ">", color=colour, markersize=9, clip_on=False)
    return heights


def _label_limits(axes: Any, prediction: Prediction, heights: Floats) -> None:
    """The lower limit above its end of the bar, and the upper one below, so that they never collide."""
    for interval, texts, height in zip(prediction, rounded_limits(prediction), heights, strict=True):
        for limit, text, rise in zip((interval.lower, interval.upper), texts, (9, -10), strict=True):
            if limit is not None and np.isfinite(limit):
                place = {"xytext": (0, rise), "textcoords": "offset points", "ha": "center", "va": "center"}
                axes.annotate(text, (limit, height), fontsize=9, **place)
