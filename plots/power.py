"""A study of power: a panel for each alternative, or for each scheme if there is only one."""

import textwrap
from typing import Any

from lifepivot.common.arrays import grouped
from lifepivot.common.errors import LifepivotError
from lifepivot.common.files import PathLike
from lifepivot.engine.studies import Power, PowerRow
from lifepivot.plots.figures import COLOURS, GREY, Canvas

_MOST_PANELS = 24
_MOST_TESTS = 24
_MOST_TICKS = 40
_MARKERS = "osD"
_COLUMNS = 3


def plot_power(
    result: Power, path: PathLike | None = None, *, ax: Any = None, title: str | None = None
) -> Any:
    """Draw each test's power, with two standard errors.

    There is a panel for each alternative, with the schemes along it.
    With one scheme, or with more alternatives than schemes and over six, the two change places.

    Parameters
    ----------
    result : of `power`.
    path : a .png, .svg or .pdf file to save it to.
    ax : a matplotlib Axes for each panel.
    title : in place of the usual one.

    Returns
    -------
    The matplotlib figure.

    Raises
    ------
    LifepivotError : if there is too much for one figure, or the extra `plot` is not installed.
    """
    if not isinstance(result, Power):
        raise LifepivotError(f"expected the result of `power`, not {result!r:.60}")
    rows = list(result)
    schemes = [f"n = {row.scheme.text}" if row.scheme.text.isdigit() else row.scheme.text for row in rows]
    against = [row.against for row in rows]
    is_by_scheme = len(set(schemes)) == 1 or len(set(against)) > max(len(set(schemes)), 2 * _COLUMNS)
    in_panels, along = (schemes, against) if is_by_scheme else (against, schemes)
    panels = grouped(in_panels)
    ticks = list(dict.fromkeys(along))
    alphas = {row.alpha for row in rows}
    names = [_name_of(row, len(alphas) > 1) for row in rows]
    tests = list(dict.fromkeys(names))
    if len(panels) > _MOST_PANELS or len(tests) > _MOST_TESTS or len(ticks) > _MOST_TICKS:
        raise LifepivotError(
            f"a figure holds {_MOST_PANELS} panels of {_MOST_TESTS} tests at {_MOST_TICKS} points, "
            f"and this study needs {len(panels)} of {len(tests)} at {len(ticks)}; plot a smaller one"
        )

    canvas = Canvas(path, ax, title)
    columns = 2 if len(panels) == 4 else min(len(panels), _COLUMNS)
    lines = -(-len(panels) // columns)
    made = canvas.panels(len(panels), height=2 + 2.5 * lines, nrows=lines, ncols=columns, sharey=True)
    for spare in made[len(panels) :]:
        spare.remove()
    drawn = made[: len(panels)]
    for axes, (heading, members) in zip(drawn, panels.items(), strict=True):
        for name, places in grouped(names[at] for at in members).items():
            own = [members[place] for place in places]
            _draw_test(
                axes,
                tests,
                name,
                [ticks.index(along[at]) for at in own],
                [rows[at] for at in own],
                not is_by_scheme,
            )
        for alpha in alphas:
            axes.axhline(alpha, color=GREY, linewidth=0.8, linestyle=":")
        axes.set_xticks(
            range(len(ticks)),
            [textwrap.fill(tick[:48], 20) for tick in ticks],
            rotation=40,
            ha="right",
            fontsize=8,
        )
        axes.set(xlim=(-0.5, len(ticks) - 0.5), ylim=(0, 1.02))
        text = heading if is_by_scheme else f"against {heading}"
        axes.set_title(textwrap.fill(text, 36, max_lines=3, placeholder="..."), fontsize=10)
    for axes in drawn[::columns]:
        axes.set_ylabel("power")
    handles = drawn[0].containers
    if ax is None:
        figure = drawn[0].figure
        figure.legend(
            handles,
            [each.get_label() for each in handles],
            loc="outside lower center",
            ncols=min(len(tests), 3),
            frameon=False,
            fontsize=9,
        )
        figure.suptitle(
            _title(rows[0], alphas) if title is None else str(title), fontsize=11, parse_math=False, wrap=True
        )
    else:
        drawn[0].legend(frameon=False, fontsize=9)
        if title is not None:
            canvas.entitle(drawn[0], "")
    return canvas.finish(*drawn)


def _name_of(row: PowerRow, with_alpha: bool) -> str:
    parts = [row.pivotal, row.case.params, f"alpha = {row.alpha:g}" if with_alpha else None]
    return ", ".join(filter(None, parts))


def _draw_test(
    axes: Any, tests: list[str], name: str, places: list[int], rows: list[PowerRow], is_joined: bool
) -> None:
    """Each test is set a little aside, so that equal powers do not hide one another."""
    number = tests.index(name)
    aside = 0.4 * ((number + 0.5) / len(tests) - 0.5)
    axes.errorbar(
        [place + aside for place in places],
        [row.power for row in rows],
        [2 * row.se for row in rows],
        color=COLOURS[number % len(COLOURS)],
        marker=_MARKERS[number // len(COLOURS)],
        markersize=4,
        linewidth=1,
        linestyle="-" if is_joined else "none",
        label=name,
    )


def _title(row: PowerRow, alphas: set[float]) -> str:
    null = row.parent or row.case.distribution.title
    level = f" at {100 * row.alpha:g}%" if len(alphas) == 1 else ""
    return f"Power{level} to reject the {null}"
