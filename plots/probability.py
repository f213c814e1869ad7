"""A probability plot: on a distribution's own paper, where it is a straight line."""

from importlib import import_module
from typing import Any

import numpy as np

from lifepivot.plots.figures import COLOURS, INK, label_time, new_figure, percent, save, tidy
from lifepivot.prediction.digits import rounded
from lifepivot.prediction.model import Model
from lifepivot.prediction.positions import positions
from lifepivot.prediction.questions.estimates import Estimates, Fitted
from lifepivot.schemes.arrays import Floats
from lifepivot.schemes.distributions.standard import Standard
from lifepivot.schemes.errors import LifepivotError
from lifepivot.schemes.level import Level
from lifepivot.schemes.paths import PathLike

_BAND_POINTS = 41
_MOST_TICKS = 15
_ROOM = 0.2  # how far the time axis may reach beyond the line, as a share of the line's own extent


def plot_estimate(estimates: Estimates, path: PathLike | None = None) -> Any:
    """Draw the data, the fitted line and the band of its limits. Returns the matplotlib figure."""
    if not isinstance(estimates, Estimates):
        raise LifepivotError(f"expected the result of `estimate`, not {estimates!r:.40}")
    test, model = estimates.data[0], Model.asked(estimates.dist, estimates.shape)
    level, standard = Level(estimates[0].level, estimates.side), model.distribution.standard
    points = positions(test)
    bottom, top = _share_range(points.shares, test.n, standard)
    z = np.linspace(bottom, top, _BAND_POINTS)
    fitted = Fitted(test, model, level)
    line, *limits = fitted.axis.times(fitted.lives(z)).T

    figure = new_figure(5.6)
    axes, records = figure.subplots(), test.records
    if model.distribution.is_logged:
        axes.set_xscale("log")
    if test.failures:
        axes.plot(
            points.times,
            standard.quantile(points.shares),
            "o",
            color=INK,
            markersize=4,
            zorder=3,
            label=points.method,
        )
        axes.plot(line, z, color=COLOURS[0], linewidth=1.8, label="maximum likelihood fit")
    limits = [each.clip(-1e300, 1e300) for each in limits if not np.isnan(each).all()]
    name = "limits" if len(limits) == 2 else "upper limit" if level.side == "upper" else "lower limit"
    chance = level.level if len(limits) == 2 or level.side != "two" else (1 + level.level) / 2
    for number, limit in enumerate(limits):
        label = None if number else f"{percent(chance)} {name} on life"
        axes.plot(limit, z, color=COLOURS[0], linewidth=0.9, linestyle="--", label=label)
    if len(limits) == 2:
        axes.fill_betweenx(z, *limits, color=COLOURS[0], alpha=0.12, linewidth=0)
    ages = np.unique(records.lower[records.survived & (records.lower != 0)])
    if len(ages):
        axes.plot(
            ages,
            np.full(len(ages), 0.012),
            "|",
            color=COLOURS[1],
            markersize=8,
            transform=axes.get_xaxis_transform(),
            label="survivors' ages",
        )

    axes.set(ylim=(bottom, top), ylabel="share failed")
    _frame_times(
        axes, np.concatenate([points.times, ages, line if test.failures else limits[0]]), limits, model
    )
    _mark_shares(axes, standard, bottom, top)
    label_time(axes, test.unit or "time")
    axes.set_title(_title(estimates, model), loc="left", fontsize=11)
    axes.legend(loc="upper left", fontsize=9)
    tidy(axes)
    axes.grid(axis="x", which="minor", alpha=0.1)
    return save(figure, path)


def _share_range(shares: Floats, units: int, standard: Standard) -> tuple[float, float]:
    """As z: all the points, and some way above them, but not so far that a fleet's few failures are lost."""
    least, most = (shares.min(), shares.max()) if len(shares) else (min(0.01, 0.1 / units), 0.5)
    reach = 0.99 if most > 0.3 else 0.9 if most > 0.05 else 20 * most if most < 0.025 else 0.5
    low, high = standard.quantile(np.array([min(least / 2, 0.05), max(reach, (1 + most) / 2 * (most > 0.9))]))
    return float(low), float(high)


def _frame_times(axes: Any, shown: Floats, limits: list[Floats], model: Model) -> None:
    """With few failures the band is far wider than the data, and may run off the paper."""
    with np.errstate(divide="ignore"):
        inner, outer = model.logs(shown[np.isfinite(shown)]).clip(-690), model.logs(np.concatenate(limits))
    span = np.ptp(inner)
    low = max(min(outer.min(), inner.min() - 0.03 * span), inner.min() - _ROOM * span)
    high = min(max(outer.max(), inner.max() + 0.03 * span), inner.max() + _ROOM * span)
    if not model.distribution.is_logged:
        axes.set_xlim(low, high)
        return
    axes.set_xlim(np.exp(np.clip([low, high], -690, 690)))
    ticker = import_module("matplotlib.ticker")
    if high - low < np.log(4):
        axes.xaxis.set_major_locator(ticker.MaxNLocator(7))
    elif high - low < np.log(3000):
        axes.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    if high - low < np.log(1e7):
        axes.xaxis.set_major_formatter("{x:,.12g}")
    axes.xaxis.set_minor_formatter(ticker.NullFormatter())


def _mark_shares(axes: Any, standard: Standard, bottom: float, top: float) -> None:
    """Round shares, the roundest first, wherever there is room for another."""
    decades = [10.0**-power for power in range(1, 13)]
    shares = [0.5, *decades, *(1 - each for each in decades[:8]), 0.2, 0.3, 0.7, 0.95, 0.8]
    shares += [multiple * each for multiple in (5, 2) for each in decades[1:]]
    ticks: dict[float, str] = {}
    for share, z in zip(shares, standard.quantile(np.array(shares)).tolist(), strict=True):
        if bottom - 1e-9 <= z <= top + 1e-9 and all(
            abs(z - other) > (top - bottom) / _MOST_TICKS / 1.5 for other in ticks
        ):
            ticks[z] = np.format_float_positional(100 * share, 10, fractional=False, trim="-") + "%"
    axes.set_yticks(list(ticks), list(ticks.values()))


def _title(estimates: Estimates, model: Model) -> str:
    test, name = estimates.data[0], model.distribution.title.partition(" (")[0]
    known = [each for each in estimates.estimates[:2] if each.estimate is not None]
    parameters = ", ".join(f"{each.quantity} {rounded(each)[0]}" for each in known)
    return (
        f"{name[0].upper()}{name[1:]} probability plot: {parameters}\n{test.failures:,} of {test.n:,} "
        f"units failed; {test.design}"
    )
