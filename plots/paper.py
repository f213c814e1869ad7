"""Probability paper: the axes on which a distribution is a straight line."""

from typing import Any

import numpy as np

from lifepivot.common.arrays import Floats
from lifepivot.inference.model.lifetime import Model
from lifepivot.plots.figures import matplotlib
from lifepivot.schemes.distributions.standard import Standard

_MOST_TICKS = 15
_CHARACTERS_AN_INCH = 11
_ROOM = 0.2  # how far the time axis may reach beyond the data and the line, as a share of their extent


def share_range(shares: Floats, units: int, standard: Standard) -> tuple[float, float]:
    """As z: all the points, and some way above them, but not so far that a fleet's few failures are lost."""
    least = shares.min() if len(shares) else min(0.01, 0.1 / units)
    most = shares.max() if len(shares) else 0.5
    if most > 0.3:
        top = max(0.99, (1 + most) / 2)
    elif most > 0.05:
        top = 0.9
    else:
        top = min(20 * most, 0.5)
    low, high = standard.quantile(np.array([min(least / 2, 0.05), top]))
    return float(low), float(high)


def mark_shares(axes: Any, standard: Standard, bottom: float, top: float) -> None:
    """Round shares, the roundest first, wherever there is room for another."""
    decades = [10.0**-power for power in range(1, 13)]
    shares = [0.5, *decades, *(1 - each for each in decades[:8]), 0.2, 0.3, 0.7, 0.95, 0.8]
    shares += [multiple * each for multiple in (5, 2) for each in decades[1:]]
    least_gap = (top - bottom) / _MOST_TICKS / 1.5
    ticks: dict[float, str] = {}
    for share, z in zip(shares, standard.quantile(np.array(shares)).tolist(), strict=True):
        if bottom - 1e-9 <= z <= top + 1e-9 and all(abs(z - other) > least_gap for other in ticks):
            ticks[z] = np.format_float_positional(100 * share, 10, fractional=False, trim="-") + "%"
    axes.set_yticks(list(ticks), list(ticks.values()))
    axes.set(ylim=(bottom, top), ylabel="share failed")


def frame_times(axes: Any, shown: Floats, optional: Floats, model: Model) -> None:
    """With few failures a band is far wider than the data, so the `optional` times may run off the paper."""
    with np.errstate(divide="ignore"):
        inner = model.logs(shown[np.isfinite(shown)]).clip(-690 if model.distribution.is_logged else -np.inf)
        outer = model.logs(optional)
    span = np.ptp(inner)
    low = max(outer.min(initial=inner.min() - 0.03 * span), inner.min() - _ROOM * span)
    high = min(outer.max(initial=inner.max() + 0.03 * span), inner.max() + _ROOM * span)
    if not model.distribution.is_logged:
        axes.set_xlim(low, high)
        return
    axes.set_xscale("log")
    axes.set_xlim(np.exp(np.clip([low, high], -690, 690)))
    mark_log_axis(axes.xaxis)
    axes.grid(axis="x", which="minor", alpha=0.1)


def mark_log_axis(axis: Any) -> None:
    """Plain numbers, as many as there is room for."""
    ticker = matplotlib("ticker")
    low, high = np.log10(axis.get_view_interval())
    decades = high - low
    across = _CHARACTERS_AN_INCH * axis.axes.bbox.width / axis.axes.figure.dpi
    characters = 2 + 4 / 3 * max(high, -low, 2)  # of a label, with its commas and a gap
    if axis.axis_name == "y":
        characters = 4
    if decades < 0.6:
        axis.set_major_locator(ticker.MaxNLocator(min(7, int(across / characters))))
    elif decades < 3.5 and 3.3 * decades * characters < across:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    elif decades < 2:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 3)))
    if decades < 7 and decades * characters < across:
        axis.set_major_formatter("{x:,.12g}")
    axis.set_minor_formatter(ticker.NullFormatter())
