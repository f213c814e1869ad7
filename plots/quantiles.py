"""Quantile curves, with their errors."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lifepivot.common.arrays import Floats
from lifepivot.common.errors import LifepivotError
from lifepivot.common.files import PathLike
from lifepivot.plots.figures import Canvas
from lifepivot.reports.quantiles import Quantiles
from lifepivot.schemes.case import phrases
from lifepivot.schemes.pivotals.definition import Axis

_LARGEST_ON_A_PLAIN_AXIS = 10


def plot_quantiles(
    curves: Quantiles | Sequence[Quantiles],
    path: PathLike | None = None,
    *,
    ax: Any = None,
    title: str | None = None,
) -> Any:
    """Draw results of `quantile` or `Table.lookup` against p, with their errors below.

    Parameters
    ----------
    curves : one result, or a list.
    path : a .png, .svg or .pdf file to save it to.
    ax : a matplotlib Axes, for the curves alone.
    title : in place of the usual one.

    Returns
    -------
    The matplotlib figure.

    Raises
    ------
    LifepivotError : if the extra `plot` is not installed, or the file cannot be written.
    """
    curves = [curves] if isinstance(curves, Quantiles) else curves
    if not (isinstance(curves, Sequence) and curves and all(isinstance(each, Quantiles) for each in curves)):
        raise LifepivotError("curves must be results of `quantile` or `Table.lookup`")
    canvas = Canvas(path, ax, title)
    panels = canvas.panels(1, height=5.5, nrows=2, sharex=True, height_ratios=[3, 1])
    colours = _draw_curves(panels[0], curves)
    if len(panels) > 1:
        _draw_errors(panels[1], curves, colours)
    panels[-1].set_xlabel("p")
    panels[-1].xaxis.set_major_formatter("{x:.12g}")
    panels[-1].set_xticks([], minor=True)
    schemes = {str(curve.scheme) for curve in curves}
    canvas.entitle(panels[0], schemes.pop()[:80] if len(schemes) == 1 else "")
    return canvas.finish(*panels)


def _axis_of(curve: Quantiles) -> Axis:
    return curve.case.axis.suited_to(np.ravel(curve.quantile))


def _in_order(curve: Quantiles) -> list[Floats]:
    """p, quantile and se."""
    order = np.argsort(np.ravel(curve.p))
    return [np.ravel(values)[order] for values in (curve.p, curve.quantile, curve.se)]


def _draw_curves(axes: Any, curves: Sequence[Quantiles]) -> list[str]:
    """Returns the colour of each."""
    colours = []
    for curve in curves:
        p, quantile, se = _in_order(curve)
        fields = curve.case.fields() | {"dist": None}
        label = ", ".join(filter(None, [curve.pivotal, curve.dist, *phrases(fields)]))
        if len({each.scheme for each in curves}) > 1:
            label += f", {curve.scheme.text:.40}"
        has_steps = curve.attained is not None and np.any(curve.attained != curve.p)
        [line] = axes.plot(p, quantile, "o" if has_steps else ".-", label=label)  # no line crosses a step
        colours.append(line.get_color())
        if has_steps:
            axes.errorbar(p, quantile, se, fmt="none", color=colours[-1])
            continue
        axes.fill_between(p, quantile - 2 * se, quantile + 2 * se, color=colours[-1], alpha=0.25, linewidth=0)
    axes.set(xscale="logit", ylabel="quantile, with two standard errors")
    largest = np.abs(axes.dataLim.intervaly).max()
    if all(_axis_of(curve).is_logarithmic for curve in curves):
        axes.set_yscale("log")
    elif largest > _LARGEST_ON_A_PLAIN_AXIS and np.ptp(axes.dataLim.intervaly) > largest / 2:
        ticks = np.outer(10 ** np.arange(np.log10(largest) + 1), (1, 3)).ravel()
        axes.set_yscale("asinh")  # like a logarithm, but through zero and with no corner
        axes.set_yticks([*-ticks[::-1], 0, *ticks])
        axes.set_yticks([], minor=True)
        axes.yaxis.set_major_formatter("{x:g}")
        axes.autoscale(axis="y")
    axes.legend(frameon=False, fontsize=9, ncols=1 + len(curves) // 9)
    return colours


def _draw_errors(axes: Any, curves: Sequence[Quantiles], colours: list[str]) -> None:
    label = "se, % of quantile"
    for curve, colour in zip(curves, colours, strict=True):
        p, quantile, se = _in_order(curve)
        axis = _axis_of(curve)
        axes.plot(p, 100 * se / np.maximum(axis.size(quantile), np.where(se > 0, se, 1)), ".-", color=colour)
        if (np.abs(quantile) < axis.least_size).any():
            label = f"se, % of quantile\n(near 0, of {'its spread' if axis.may_kink else '1/√k'})"
    axes.set(ylabel=label, ylim=(0, None))
    if not any(np.any(curve.se) for curve in curves):
        axes.text(
            0.5,
            0.5,
            "exact" if curves[0].method == "exact" else "certain",
            ha="center",
            transform=axes.transAxes,
        )
