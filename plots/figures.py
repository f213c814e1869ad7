"""What every plot shares: where it is drawn, its look and its file."""

import os
import re
import sys
import textwrap
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from lifepivot.common.checks import one_of
from lifepivot.common.errors import LifepivotError, import_extra
from lifepivot.common.files import PathLike, as_path, check_writable, replacing
from lifepivot.lifedata.life_test import LifeTest

INK = "#222222"
GREY = "#888888"
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#7B3294", "#8C510A")

_ENDINGS = (".png", ".svg", ".pdf")
_LONGEST_LABEL = 80
_TITLE_WIDTH = 70
_LEGEND_WIDTH = 40
# Fonts for Chinese, Japanese and Korean that come with Linux, macOS and Windows.
_OTHER_SCRIPTS = (
    *("Noto Sans CJK JP", "Noto Sans CJK SC", "WenQuanYi Zen Hei", "Droid Sans Fallback"),
    *("IPAGothic", "Arial Unicode MS", "Hiragino Sans", "Microsoft YaHei", "Yu Gothic", "Malgun Gothic"),
    "STIXGeneral",  # which comes with matplotlib, and has many symbols
)


def _show_as_text(panels: Sequence[Any]) -> None:
    """Settle every title, axis label and legend of these axes."""
    texts = [text for axes in panels for text in _texts_of(axes)]
    for text in texts:
        text.set(parse_math=False, usetex=False)
        if text.get_wrap() and "$" in text.get_text():  # wrapping measures it as mathematics regardless
            text.set_wrap(False)
    from matplotlib.font_manager import fontManager

    installed = set(fontManager.get_font_names())
    fallbacks = [name for name in _OTHER_SCRIPTS if name in installed]
    for text in (each for each in texts if not each.get_text().isascii()):
        text.set_fontfamily([*text.get_fontfamily(), *fallbacks])


def _texts_of(axes: Any) -> list[Any]:
    from matplotlib.text import Text

    titles_and_notes = [child for child in axes.get_children() if isinstance(child, Text)]
    legend = axes.get_legend()
    entries = [*legend.get_texts(), legend.get_title()] if legend else []
    inner = [text for child in axes.child_axes for text in _texts_of(child)]
    return [*titles_and_notes, axes.xaxis.label, axes.yaxis.label, *entries, *inner]


class Canvas(NamedTuple):
    """The arguments that every plot function takes."""

    path: PathLike | None = None
    ax: Any = None
    title: str | None = None

    def axes(self, height: float = 4.5) -> Any:
        """The caller's, or those of a new figure."""
        return self.panels(1, height=height)[0]

    def panels(self, count: int, height: float, width: float = 7.5, **layout: Any) -> list[Any]:
        """The caller's axes, of which there must be `count`; or those of a new figure, with this layout."""
        if self.path is not None:
            check_plot_path(self.path)
        if self.ax is None:
            figure = matplotlib("figure").Figure(figsize=(width, height), layout="constrained")
            return list(figure.subplots(squeeze=False, **layout).flat)
        given = list(getattr(self.ax, "flat", self.ax if isinstance(self.ax, Sequence) else [self.ax]))
        if len(given) != count or not all(isinstance(each, matplotlib("axes").Axes) for each in given):
            wanted = "a matplotlib Axes" if count == 1 else f"{count} matplotlib Axes, one for each panel"
            raise LifepivotError(f"ax must be {wanted}, not {self.ax!r:.60}")
        return given

    def entitle(self, axes: Any, usual: str, **place: float) -> None:
        """The caller's title stands where matplotlib puts one, and ours to the left."""
        if self.title is None:
            # Matplotlib's own wrapping comes after the layout, and can push a title off the figure.
            lines = [textwrap.fill(line, _TITLE_WIDTH) for line in usual.splitlines()]
            axes.set_title("\n".join(lines), loc="left", fontsize=11, **place)
        else:
            axes.set_title(str(self.title), fontsize=11, wrap=True, **place)

    def finish(self, *panels: Any) -> Any:
        """Tidy up, and save if there is a path. Returns the figure."""
        for axes in panels:
            axes.spines[["top", "right"]].set_visible(False)
            axes.grid(alpha=0.25)
            axes.set_axisbelow(True)
        _show_as_text(panels)
        figure = panels[0].figure.figure  # through any subfigure
        if self.path is not None:
            _save(figure, as_path(self.path))
        return figure


def matplotlib(submodule: str) -> ModuleType:
    """A notebook's MPLBACKEND may name a backend that is not installed here. A file needs none."""
    if "matplotlib" not in sys.modules and (backend := os.environ.pop("MPLBACKEND", None)):
        try:
            settings = import_extra("matplotlib", "plot", "plotting").rcParams
        finally:
            os.environ["MPLBACKEND"] = backend
        with suppress(ValueError):
            settings["backend"] = backend
    import_extra("matplotlib", "plot", "plotting")
    return import_extra(f"matplotlib.{submodule}", "plot", "plotting")


def check_plot_path(path: PathLike) -> None:
    """Find out before the work whether the plot can be made."""
    checked = as_path(path)
    one_of("ending for a plot file", checked.suffix.lower(), _ENDINGS)
    matplotlib("figure")
    check_writable(checked)


def legend_below(axes: Any) -> None:
    """Matplotlib would leave out a group whose name begins with an underscore."""
    handles = [line for line in axes.lines if not re.fullmatch(r"_child\d+|_nolegend_", line.get_label())]
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.12), "ncols": 2}
    legend = axes.legend(handles, ["label"] * len(handles), fontsize=8, frameon=False, **place)
    for text, handle in zip(legend.get_texts(), handles, strict=True):
        text.set_text(textwrap.fill(handle.get_label(), _LEGEND_WIDTH, max_lines=2, placeholder="..."))


def time_label(test: LifeTest) -> str:
    return test.unit[:_LONGEST_LABEL] or "time"


def with_subset(text: str, test: LifeTest) -> str:
    """With the failure mode or the rows that were chosen, if any were."""
    subset = test.listing.subset[:_LONGEST_LABEL]
    return f"{text} ({subset})" if subset else text


def _save(figure: Any, path: Path) -> None:
    with replacing(path) as file, warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "Glyph .* missing|Matplotlib currently does not"
        )  # said once already
        figure.savefig(file, format=path.suffix.lower()[1:], dpi=130)
