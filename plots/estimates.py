"""The plot of a fit: of one population, or of an accelerated test or a comparison."""

from typing import Any

from lifepivot.common.errors import LifepivotError
from lifepivot.common.files import PathLike
from lifepivot.inference.designs import fitted_to
from lifepivot.inference.posterior.analysis import Analysis
from lifepivot.inference.questions.estimates import Estimates
from lifepivot.plots.figures import Canvas
from lifepivot.plots.probability import plot_analysis
from lifepivot.schemes.level import Level


def plot_estimate(
    estimates: Estimates,
    path: PathLike | None = None,
    *,
    ax: Any = None,
    title: str | None = None,
    against: str | None = None,
) -> Any:
    """Draw the data, the fitted line and the band of its limits.

    Parameters
    ----------
    estimates : the result of `estimate`.
    path : a .png, .svg or .pdf file to save it to.
    ax, title : a matplotlib Axes to draw on, and a title in place of the usual one.
    against : an accelerated test also gets a panel of life against each stress. On one `ax` it gets the
        probability plot alone, unless this names the stress whose panel is wanted instead.

    Returns
    -------
    The matplotlib figure.

    Raises
    ------
    LifepivotError : if the file cannot be written, or the extra `plot` is not installed.
    """
    if not isinstance(estimates, Estimates):
        raise LifepivotError(f"expected the result of `estimate`, not {estimates!r:.40}")
    return plot_fitted(fitted_to(estimates._study), estimates._level, Canvas(path, ax, title), against)


def plot_fitted(fitted: Any, level: Level, canvas: Canvas, against: str | None) -> Any:
    names = [stress.name for stress in fitted.study.covariates.stresses]
    if against is not None and against not in names:
        stresses = ", ".join(names) or "none"
        raise LifepivotError(f"against= must name a stress, not {against!r:.40}; this model has {stresses}")
    if isinstance(fitted, Analysis):
        return plot_analysis(fitted, level, canvas)
    from lifepivot.plots.designs import plot_populations

    return plot_populations(fitted, level, canvas, against)
