"""Quantile curves, with their errors."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lifepivot.plots.figures import new_figure, save, tidy
from lifepivot.schemes.case import Case
from lifepivot.schemes.errors import LifepivotError
from lifepivot.schemes.paths import PathLike
from lifepivot.schemes.quantiles import Quantiles

_LARGEST_ON_A_PLAIN_AXIS = 10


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
    error_label = "se, % of quantile"
    for curve in curves:
        order = np.argsort(np.ravel(curve.p))
        p, quantile, se = (np.ravel(values)[order] for values in (curve.p, curve.quantile, curve.se))
        parts = {"": curve.dist, "j = ": curve.j, "future n = ": curve.future_n, "share ": curve.share}
        label = ", ".join([curve.pivotal, *(f"{name}{value}" for name, value in parts.items() if value)])
        axis = Case(curve.pivotal, curve.scheme, share=curve.share).axis
        (line,) = top.plot(p, quantile, ".-", label=label)
        top.fill_between(
            p, quantile - 2 * se, quantile + 2 * se, color=line.get_color(), alpha=0.25, linewidth=0
        )
        bottom.plot(p, 100 * se / axis.size(quantile), ".-", color=line.get_color())
        if (np.abs(quantile) < axis.least_size).any():
            error_label = "se, % of quantile\n(near 0, of 1/√k)"
    schemes = {str(curve.scheme) for curve in curves}
    top.set_title(schemes.pop()[:80] if len(schemes) == 1 else "", loc="left", fontsize=11)
    top.set(xscale="logit", ylabel="quantile, with two standard errors")
    if not any(curve.share for curve in curves):
        top.set_yscale("log")
    elif (largest := np.abs(top.dataLim.intervaly).max()) > _LARGEST_ON_A_PLAIN_AXIS:
        ticks = np.outer(10 ** np.arange(np.log10(largest) + 1), (1, 3)).ravel()
        top.set_yscale("asinh")  # like a logarithm, but through zero and with no corner
        top.set_yticks([*-ticks[::-1], 0, *ticks])
        top.set_yticks([], minor=True)
        top.yaxis.set_major_formatter("{x:g}")
        top.autoscale(axis="y")
    top.legend(frameon=False, fontsize=9, ncols=1 + len(curves) // 9)
    bottom.set(xlabel="p", ylabel=error_label, ylim=(0, None))
    bottom.xaxis.set_major_formatter("{x:.12g}")
    bottom.minorticks_off()
    if not any(np.any(curve.se) for curve in curves):
        bottom.text(0.5, 0.5, "exact", ha="center", transform=bottom.transAxes)
    tidy(top)
    tidy(bottom)
    return save(figure, path)
