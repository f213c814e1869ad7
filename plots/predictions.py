"""The observed failures beside the predicted intervals."""

from typing import Any

import numpy as np

from lifepivot.lifedata.life_test import LifeTest
from lifepivot.plots.counts import plot_forecast
from lifepivot.plots.figures import COLOURS, INK, label_time, new_figure, percent, save, tidy
from lifepivot.prediction.questions.counts import Forecast
from lifepivot.prediction.results import Interval, Prediction
from lifepivot.schemes.arrays import Floats
from lifepivot.schemes.distributions.catalogue import DISTRIBUTIONS
from lifepivot.schemes.errors import LifepivotError
from lifepivot.schemes.paths import PathLike

_WIDE_SPAN = 100  # a ratio of values beyond which an axis is logarithmic
_MOST_POINTS = 2000
_GREY = "#888888"


def plot_prediction(prediction: Prediction | Forecast, path: PathLike | None = None) -> Any:
    """Draw the data and the predicted intervals, or a count against time. Returns the matplotlib figure."""
    if isinstance(prediction, Forecast):
        return save(plot_forecast(prediction), path)
    if not isinstance(prediction, Prediction):
        raise LifepivotError(f"expected the result of a prediction, not {prediction!r:.40}")
    figure, kind, test = new_figure(), prediction.kind, prediction.data[0]
    unit = test.unit or "time"
    is_logged = not any(
        prediction.model.startswith(d.title) for d in DISTRIBUTIONS.values() if not d.is_logged
    )
    ends = [end for each in prediction for end in (each.lower, each.upper) if end and np.isfinite(end)]
    # Ages and times from now need an axis each; so do a few ranks that lie far beyond thousands.
    has_two_panels = prediction.from_now or (kind == "next" and test.failures > 20 * (len(prediction) + 2))
    if has_two_panels:
        past, axes = figure.subplots(1, 2)
        _scale(past, _draw_history(past, test), is_logged)
        label_time(past, f"age ({unit})" if test.unit else "age")
        past.set_ylabel("failures so far")
        past.legend(loc="upper left", fontsize=9)
        tidy(past)
        points = np.zeros(int(prediction.from_now))
    else:
        axes = figure.subplots()
        points = _draw_data(axes, prediction)
    _scale(axes, np.append(points, ends), is_logged)
    if kind == "inspections":
        axes.plot(ends, range(1, len(ends) + 1), "D", color=COLOURS[0], label="inspections")
    else:
        is_age = kind in ("next", "process") and not prediction.from_now
        _draw_intervals(axes, prediction, test.records.lower.max() if is_age else 0 if is_logged else -np.inf)

    axes.yaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    axes.ticklabel_format(axis="y", useOffset=False)
    if kind in ("range", "scale-ratio"):
        axes.set(yticks=[0, 1], yticklabels=["observed", "interval"], ylim=(-1, 2))
    else:
        if kind in ("new", "inspections") or has_two_panels:
            _mark_ranks(
                axes,
                list(range(1, len(ends) + 1))
                if kind == "inspections"
                else [each.j or 1 for each in prediction],
                has_two_panels,
            )
        axes.set_ylabel("inspection" if kind == "inspections" else "failure j")
    label_time(axes, "ratio of scales" if kind == "scale-ratio" else unit + " from now" * prediction.from_now)
    limits = f"{percent(prediction[0].level)} limits on {prediction.quantity}"
    figure.suptitle(
        "Inspection schedule" if kind == "inspections" else limits, x=0.02, ha="left", fontsize=11, wrap=True
    )
    if kind in ("new", "inspections"):  # no corner is sure to be free
        axes.legend(loc="upper left", bbox_to_anchor=(1.02, 1), fontsize=9, frameon=False)
    else:
        axes.legend(loc="lower right", fontsize=9)
    tidy(axes)
    return save(figure, path)


def _mark_ranks(axes: Any, ranks: list[int], is_alone: bool) -> None:
    """Only ranks that are predicted get a tick; and the past data, where they share the panel."""
    shown = sorted(set(ranks))[:: 1 + len(set(ranks)) // 10]
    axes.set_yticks(shown + [0] * (not is_alone), [*map(str, shown), *["data"] * (not is_alone)])


def _scale(axes: Any, values: Floats, is_logged: bool) -> None:
    if is_logged and 0 < _WIDE_SPAN * values.min() < values.max():
        axes.set_xscale("log")
    axes.update_datalim([(value, 1) for value in (values.min(), values.max())], updatey=False)
    axes.autoscale_view()
    axes.set_xlim(axes.get_xlim())


def _draw_data(axes: Any, prediction: Prediction) -> Floats:
    """Returns the values that are drawn along the time axis."""
    kind, test = prediction.kind, prediction.data[0]
    if kind in ("next", "process"):
        return _draw_history(axes, test, "end of the record" if kind == "process" else "survivors")
    if kind in ("new", "inspections"):
        return _draw_history(axes, test, is_flat=True)
    if kind == "wait" and test.scheme:
        ranks, waits = np.array(test.scheme.ranks), np.diff(test.times, prepend=0)
        seen = (np.diff(ranks, prepend=0) == 1) & (waits > 0)
        axes.plot(waits[seen], ranks[seen], "o", color=INK, markersize=4, label="observed waits")
        return np.asarray(waits[seen])
    ratio = np.ptp(test.times) / (np.ptp(prediction.data[1].times) if kind == "scale-ratio" else 1)
    axes.plot([ratio], [0], "o", color=INK, markersize=5, label="observed")
    return np.array([ratio])


def _draw_history(axes: Any, test: LifeTest, survivors: str = "survivors", is_flat: bool = False) -> Floats:
    """Failures at their ranks, or along one line; and each survivor level with the failures before it."""
    records = test.records
    order = np.flatnonzero(~records.survived)[np.argsort(records.upper[~records.survived], kind="stable")]
    lower, upper, so_far = records.lower[order], records.upper[order], records.count[order].cumsum()
    exact, height = lower == upper, 0 if is_flat else 1
    times, ranks = upper[exact], so_far[exact]
    if test.scheme and len(test.times) <= _MOST_POINTS:
        times, ranks = test.times, np.array(test.scheme.ranks)
    if len(times):
        style: dict[str, Any] = (
            {"marker": "|", "markersize": 12} if is_flat else {"marker": "o", "markersize": 4}
        )
        axes.plot(
            times,
            height * ranks,
            linestyle="",
            color=INK,
            label="past failures" if is_flat else "observed",
            **style,
        )
    if not exact.all() and not test.scheme:
        # A failure before some time gets an arrow at that time; any other gets a bar.
        opened, closed = ~exact & (lower <= 0), ~exact & (lower > 0)
        bars = np.column_stack([lower[closed], upper[closed], np.full(closed.sum(), np.nan)]).ravel()
        for x, y, style, label in (
            (bars, so_far[closed].repeat(3), {"marker": "|"}, "failed between"),
            (upper[opened], so_far[opened], {"marker": "<", "linestyle": ""}, "failed before"),
        ):
            if len(x):
                axes.plot(x, height * y, color=INK, markersize=6, label=label, **style)
    ages = np.unique(records.lower[records.survived])
    if len(ages):
        level = np.append(0, so_far)[upper.searchsorted(ages, "right")]
        axes.plot(ages, height * level, ">", color=_GREY, fillstyle="none", markersize=7, label=survivors)
    drawn = np.concatenate([lower[lower > 0], upper, ages])
    return np.asarray(drawn[drawn != 0])


def _draw_intervals(axes: Any, prediction: Prediction, floor: float) -> None:
    """A bar for each interval; one with no upper limit runs off the edge with an arrow."""
    groups: dict[str, list[Interval]] = {}
    for interval in prediction:
        groups.setdefault(interval.pivotal, []).append(interval)
    left, right = axes.get_xlim()
    for number, (name, intervals) in enumerate(groups.items()):
        colour = COLOURS[number % len(COLOURS)]
        heights = np.array([each.j or 1 for each in intervals]) + 0.75 * (
            number - (len(groups) - 1) / 2
        ) / len(groups)
        lows = np.clip([floor if each.lower is None else each.lower for each in intervals], left, right)
        highs = np.clip([right if each.upper is None else each.upper for each in intervals], left, right)
        axes.hlines(heights, lows, highs, color=colour, linewidth=4 if len(groups) == 1 else 2, label=name)
        if (is_open := highs == right).any():
            axes.plot(highs[is_open], heights[is_open], ">", color=colour, clip_on=False)
    axes.margins(y=0.1)
    if axes.dataLim.height < 1:
        axes.set_ylim(axes.dataLim.y0 - 1, axes.dataLim.y1 + 1)
