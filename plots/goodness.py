"""Probability plots of one set of data, side by side."""

from typing import Any

from lifepivot.common.errors import LifepivotError
from lifepivot.common.files import PathLike
from lifepivot.common.spelling import counted
from lifepivot.inference.posterior.analysis import Analysis, Study
from lifepivot.inference.questions.goodness import Goodness, count_close, p_text
from lifepivot.plots.figures import Canvas
from lifepivot.plots.probability import draw_probability_plot
from lifepivot.schemes.level import Level

_BAND = Level(0.95, "two")


def plot_goodness(
    goodness: Goodness, path: PathLike | None = None, *, ax: Any = None, title: str | None = None
) -> Any:
    """Draw the data on each distribution's paper, the likeliest first.

    Parameters
    ----------
    goodness : the result of `goodness`.
    path : a .png, .svg or .pdf file to save it to.
    ax, title : a matplotlib Axes for each distribution, and a title in place of the usual one.

    Returns
    -------
    The matplotlib figure.

    Raises
    ------
    LifepivotError : if the file cannot be written, or the extra `plot` is not installed.
    """
    if not isinstance(goodness, Goodness):
        raise LifepivotError(f"expected the result of `goodness`, not {goodness!r:.40}")
    canvas = Canvas(path, ax, title)
    count = len(goodness._studies)
    rows = 2 if count in (4, 6) else 1
    columns = count // rows
    height = 5 if goodness._studies[0].covariates else 4
    panels = canvas.panels(count, height * rows + 0.4, max(4.8 * columns, 7), nrows=rows, ncols=columns)
    for axes, study in zip(panels, goodness._studies, strict=True):
        axes.set_title(f"{_draw(axes, study)}\n{_evidence(goodness, study)}", loc="left", fontsize=10)
    if not goodness._studies[0].covariates:
        panels[0].legend(loc="upper left", fontsize=8)
    if title is not None or ax is None:
        heading = _heading(goodness) if title is None else str(title)
        panels[0].figure.suptitle(heading, fontsize=11, wrap=True, parse_math=False)
    return canvas.finish(*panels)


def _draw(axes: Any, study: Study) -> str:
    """Returns what was fitted."""
    title = study.model.distribution.title
    if study.covariates:
        from lifepivot.inference.designs.populations import Design
        from lifepivot.plots.designs import draw_paper

        draw_paper(axes, Design(study), _BAND)
        return f"{title}; use at {study.covariates.use_text}" if study.covariates.stresses else title
    analysis = Analysis(study)
    draw_probability_plot(axes, analysis, _BAND)
    return f"{title}: {analysis.parameters_text()}"


def _evidence(goodness: Goodness, study: Study) -> str:
    row = next(row for row in goodness if row.dist == study.model.distribution.name)
    evidence = f"log-likelihood {row.log_likelihood:.2f}"
    return evidence if row.p_value is None else f"{evidence}; Anderson-Darling {p_text(row.p_value)}"


def _heading(goodness: Goodness) -> str:
    test = goodness.data[0]
    heading = f"{counted(test.failures, 'failure')} among {counted(test.n, 'unit')}"
    fits = {row.dist: row.log_likelihood for row in goodness}
    close = count_close(fits.values())
    if close == 1:
        return heading
    return f"{heading}: too few to tell {'these' if close == len(fits) else f'the first {close}'} apart"
