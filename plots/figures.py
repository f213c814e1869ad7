"""Plots of predictions and of quantile curves. They need the extra `plot`, and no display."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from lifepivot.prediction.model import MODELS
from lifepivot.prediction.results import Interval, Prediction
from lifepivot.schemes.checks import one_of
from lifepivot.schemes.errors import LifepivotError, import_extra
from lifepivot.schemes.paths import PathLike, as_path
from lifepivot.schemes.quantiles import Quantiles
from lifepivot.tables.format.drafts import check_writable, replacing

_ENDINGS = (".png", ".svg", ".pdf")
_INK = "#222222"
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_WIDE_SPAN = 100  # a ratio of values beyond which an axis is logarithmic


def check_plot_path(path: PathLike, *inputs: Path | None) -> Path:
    """Find out before the work whether the plot can be made."""
    checked = as_path(path)
    one_of("ending for a plot file", checked.suffix.lower(), _ENDINGS)
    import_extra("matplotlib", "plot", "plotting")
    check_writable(checked, *inputs)
    return checked


def new_figure(height: float = 4.5) -> Any:
    return import_extra("matplotlib.figure", "plot", "plotting").Figure(
        figsize=(7.5, height), layout="constrained"
    )


def save(figure: Any, path: PathLike | None) -> Any:
    if path is not None:
        checked = check_plot_path(path)
        with replacing(checked) as file:
            figure.savefig(file, format=checked.suffix.lower()[1:], dpi=130)
    return figure


def tidy(axes: Any) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    axes.set_axisbelow(True)


def plot_prediction(prediction: Prediction, path: PathLike | None = None) -> Any:
    """Draw the observed failures and the predicted intervals. Returns the matplotlib figure."""
    if not isinstance(prediction, Prediction):
        raise LifepivotError(f"expected the result of a prediction, not {prediction!r:.40}")
    figure = new_figure()
    axes, test = figure.subplots(), prediction.data[0]
    kind, unit = prediction.kind, test.unit[:60] or "time"
    points = np.array([])
    if kind in ("next", "process"):
        points = test.times
        axes.plot(points, test.scheme.ranks, "o", color=_INK, markersize=4, label="observed")
    elif kind in ("new", "inspections"):
        points = test.times
        axes.plot(points, np.zeros(len(points)), "|", color=_INK, markersize=12, label="past failures")
    elif kind == "wait":
        ranks, waits = np.array(test.scheme.ranks), np.diff(test.times, prepend=0)
        seen = (np.diff(ranks, prepend=0) == 1) & (waits > 0)
        points = waits[seen]
        axes.plot(points, ranks[seen], "o", color=_INK, markersize=4, label="observed waits")
    else:
        points = np.array(
            [np.ptp(test.times) / (np.ptp(prediction.data[1].times) if kind == "scale-ratio" else 1)]
        )
        axes.plot(points, [0], "o", color=_INK, markersize=5, label="observed")

    ends = [
        end for interval in prediction for end in (interval.lower, interval.upper) if end and np.isfinite(end)
    ]
    values = np.append(points, ends)
    in_logs = prediction.model == MODELS["extreme-value"]
    if not in_logs and 0 < _WIDE_SPAN * values.min() < values.max():
        axes.set_xscale("log")
    axes.update_datalim([(value, 1) for value in (values.min(), values.max())], updatey=False)
    axes.autoscale_view()
    axes.set_xlim(axes.get_xlim())
    if kind == "inspections":
        axes.plot(ends, range(1, len(ends) + 1), "D", color=_COLOURS[0], label="inspections")
    else:
        earliest = test.times[-1] if kind in ("next", "process") else -np.inf if in_logs else 0
        _draw_intervals(axes, prediction, earliest)

    axes.yaxis.get_major_locator().set_params(integer=True)
    if kind in ("range", "scale-ratio"):
        axes.set(yticks=[0, 1], yticklabels=["observed", "interval"], ylim=(-1, 2))
    else:
        axes.set_ylabel("inspection" if kind == "inspections" else "failure j")
    # The heading comes from a user's file: it is text, never mathematics or TeX.
    axes.set_xlabel("ratio of scales" if kind == "scale-ratio" else unit, parse_math=False, usetex=False)
    title = (
        "Inspection schedule"
        if kind == "inspections"
        else f"{100 * prediction[0].level:.6g}% limits on {prediction.quantity}"
    )
    axes.set_title(title, loc="left", fontsize=11)
    if kind in ("new", "inspections"):  # no corner is sure to be free
        axes.legend(loc="upper left", bbox_to_anchor=(1.02, 1), fontsize=9, frameon=False)
    else:
        axes.legend(loc="lower right", fontsize=9)
    tidy(axes)
    return save(figure, path)


def _draw_intervals(axes: Any, prediction: Prediction, floor: float) -> None:
    """A bar for each interval; one with no upper limit runs off the edge with an arrow."""
    groups: dict[str, list[Interval]] = {}
    for interval in prediction:
        groups.setdefault(interval.pivotal, []).append(interval)
    left, right = axes.get_xlim()
    for number, (name, intervals) in enumerate(groups.items()):
        colour = _COLOURS[number % len(_COLOURS)]
        heights = np.array([each.j or 1 for each in intervals]) + 0.75 * (
            number - (len(groups) - 1) / 2
        ) / len(groups)
        lows = np.clip([floor if each.lower is None else each.lower for each in intervals], left, right)
        highs = np.clip([right if each.upper is None else each.upper for each in intervals], left, right)
        axes.hlines(heights, lows, highs, color=colour, linewidth=4 if len(groups) == 1 else 2, label=name)
        axes.plot(highs[highs == right], heights[highs == right], ">", color=colour, clip_on=False)
    axes.margins(y=0.1)


def plot_quantiles(curves: Quantiles | Sequence[Quantiles], path: PathLike | None = None) -> Any:
    """Draw results of `quantile` or `Table.lookup` against p, with their errors below. Returns the figure."""
    curves = [curves] if isinstance(curves, Quantiles) else curves
    if (
        not isinstance(curves, Sequence)
        or not curves
        or not all(isinstance(each, Quantiles) for each in curves)
    ):
        raise LifepivotError("curves must be results of `quantile` or `Table.lookup`")
    figure = new_figure(5.5)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    for curve in curves:
        order = np.argsort(np.ravel(curve.p))
        p, quantile, se = (np.ravel(values)[order] for values in (curve.p, curve.quantile, curve.se))
        label = (
            curve.pivotal
            + (f", j = {curve.j}" if curve.j else "")
            + (f", {curve.future_n} new" if curve.future_n else "")
        )
        (line,) = top.plot(p, quantile, ".-", label=label)
        top.fill_between(
            p, quantile - 2 * se, quantile + 2 * se, color=line.get_color(), alpha=0.25, linewidth=0
        )
        bottom.plot(p, 100 * se / quantile, ".-", color=line.get_color())
    schemes = {str(curve.scheme) for curve in curves}
    top.set_title(schemes.pop()[:80] if len(schemes) == 1 else "", loc="left", fontsize=11)
    top.set(xscale="logit", yscale="log", ylabel="quantile, with two standard errors")
    top.legend(frameon=False, fontsize=9, ncols=1 + len(curves) // 9)
    bottom.set(xlabel="p", ylabel="se, % of quantile", ylim=(0, None))
    bottom.xaxis.set_major_formatter("{x:.12g}")
    bottom.minorticks_off()
    if not any(np.any(curve.se) for curve in curves):
        bottom.text(0.5, 0.5, "exact", ha="center", transform=bottom.transAxes)
    tidy(top)
    tidy(bottom)
    return save(figure, path)
