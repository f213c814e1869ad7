"""What every plot shares: the figure, its look and its file."""

from pathlib import Path
from typing import Any

from lifepivot.schemes.checks import one_of
from lifepivot.schemes.errors import import_extra
from lifepivot.schemes.paths import PathLike, as_path
from lifepivot.tables.format.drafts import check_writable, replacing

_ENDINGS = (".png", ".svg", ".pdf")
INK = "#222222"
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")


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


def label_time(axes: Any, text: str) -> None:
    """The heading comes from a user's file: it is text, never mathematics or TeX."""
    axes.set_xlabel(text[:80], parse_math=False, usetex=False)


def percent(share: float) -> str:
    return f"{100 * share:.10g}%"
