"""Studies of power and of estimators, as panels with a line for each test or method."""

import textwrap
from itertools import product
from typing import Any

from lifepivot.common.arrays import grouped
from lifepivot.common.errors import LifepivotError
from lifepivot.common.files import PathLike
from lifepivot.engine.assessment import MEASURES, Assessment
from lifepivot.engine.studies import Power, PowerRow
from lifepivot.plots.figures import COLOURS, GREY, Canvas
from lifepivot.reports.digits import three_digits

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
    schemes = list(map(_scheme_of, rows))
    against = [row.against for row in rows]
    is_by_scheme = len(set(schemes)) == 1 or len(set(against)) > max(len(set(schemes)), 2 * _COLUMNS)
    in_panels, along = (schemes, against) if is_by_scheme else (against, schemes)
    panels = grouped(in_panels)
    ticks = list(dict.fromkeys(along))
    alphas = {row.alpha for row in rows}
    names = [_name_of(row, len(alphas) > 1) for row in rows]
    tests = list(dict.fromkeys(names))
    _check_room(len(panels), len(tests), len(ticks))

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
                [(rows[at].power, rows[at].se) for at in own],
                not is_by_scheme,
            )
        for alpha in alphas:
            axes.axhline(alpha, color=GREY, linewidth=0.8, linestyle=":")
        _name_the_places(axes, ticks)
        axes.set_ylim(0, 1.02)
        text = heading if is_by_scheme else f"against {heading}"
        axes.set_title(textwrap.fill(text, 36, max_lines=3, placeholder="..."), fontsize=10)
    for axes in drawn[::columns]:
        axes.set_ylabel("power")
    return _finished(canvas, drawn, _title(rows[0], alphas))


def plot_assessment(
    result: Assessment, path: PathLike | None = None, *, ax: Any = None, title: str | None = None
) -> Any:
    """Draw each method's bias, RMSE, coverage and length, with two standard errors.

    There is a row of panels for each quantity, with the schemes and parents along each.

    Parameters
    ----------
    result : of `assess`.
    path, ax, title : as for `plot_power`.

    Returns
    -------
    The matplotlib figure.

    Raises
    ------
    LifepivotError : if there is too much for one figure, or the extra `plot` is not installed.
    """
    if not isinstance(result, Assessment):
        raise LifepivotError(f"expected the result of `assess`, not {result!r:.60}")
    rows = list(result)
    has_parents = len({row.parent for row in rows}) > 1
    along = [f"{_scheme_of(row)}\n{row.parent}" if has_parents else _scheme_of(row) for row in rows]
    names = [_name_of(row, False) for row in rows]
    ticks, methods = list(dict.fromkeys(along)), list(dict.fromkeys(names))
    quantities = grouped(row.quantity for row in rows)
    measures = [name for name in MEASURES if any(getattr(row, name) is not None for row in rows)]
    _check_room(len(quantities) * len(measures), len(methods), len(ticks))
    canvas = Canvas(path, ax, title)
    size = {"height": 2.2 + 2 * len(quantities), "width": (1.4 + 0.4 * max(len(ticks), 4)) * len(measures)}
    layout = {"nrows": len(quantities), "ncols": len(measures), "sharex": True}
    panels = canvas.panels(len(quantities) * len(measures), **size, **layout)
    for axes, ((quantity, members), measure) in zip(
        panels, product(quantities.items(), measures), strict=True
    ):
        for name, places in grouped(names[at] for at in members).items():
            own = [members[place] for place in places if getattr(rows[members[place]], measure) is not None]
            figures = [(getattr(rows[at], measure), getattr(rows[at], f"{measure}_se")) for at in own]
            _draw_test(axes, methods, name, [ticks.index(along[at]) for at in own], figures, not has_parents)
        if measure == "bias":
            axes.axhline(0, color=GREY, linewidth=0.8, linestyle=":")
        _name_the_places(axes, ticks)
        axes.set_title(f"{'RMSE' if measure == 'rmse' else measure} for {quantity:.30}", fontsize=10)
    usual = f"Estimators in {result.replicates:,} replicates" + (
        "" if has_parents else f" of {rows[0].parent}"
    )
    if undefined := max(row.undefined for row in rows):
        usual += f"; up to {three_digits(100 * undefined)}% had no estimate, and are left out"
    return _finished(canvas, panels, usual)


def _scheme_of(row: Any) -> str:
    return f"n = {row.scheme.text}" if row.scheme.text.isdigit() else str(row.scheme.text)


def _check_room(panels: int, lines: int, ticks: int) -> None:
    if panels > _MOST_PANELS or lines > _MOST_TESTS or ticks > _MOST_TICKS:
        raise LifepivotError(
            f"a figure holds {_MOST_PANELS} panels of {_MOST_TESTS} lines at {_MOST_TICKS} points, "
            f"and this study needs {panels} of {lines} at {ticks}; plot a smaller one"
        )


def _name_the_places(axes: Any, ticks: list[str]) -> None:
    texts = ["\n".join(textwrap.fill(line[:48], 28) for line in tick.splitlines()) for tick in ticks]
    axes.set_xticks(range(len(ticks)), texts, rotation=50, ha="right", rotation_mode="anchor", fontsize=8)
    axes.set_xlim(-0.5, len(ticks) - 0.5)


def _finished(canvas: Canvas, panels: list[Any], usual_title: str) -> Any:
    if canvas.ax is None:
        lines = {each.get_label(): each for axes in panels for each in axes.containers}
        place = {"loc": "outside lower center", "ncols": min(len(lines), 3)}
        panels[0].figure.legend(lines.values(), lines.keys(), **place, frameon=False, fontsize=9)
        title = usual_title if canvas.title is None else str(canvas.title)
        panels[0].figure.suptitle(title, fontsize=11, parse_math=False, wrap=True)
    else:
        panels[0].legend(frameon=False, fontsize=9)
        if canvas.title is not None:
            canvas.entitle(panels[0], "")
    return canvas.finish(*panels)


def _name_of(row: Any, with_alpha: bool) -> str:
    parts = [row.pivotal, row.case.params, f"alpha = {row.alpha:g}" if with_alpha else None]
    return ", ".join(filter(None, parts))


def _draw_test(
    axes: Any,
    tests: list[str],
    name: str,
    places: list[int],
    figures: list[tuple[float, float]],
    is_joined: bool,
) -> None:
    """Each test is set a little aside, so that equal powers do not hide one another."""
    number = tests.index(name)
    aside = 0.4 * ((number + 0.5) / len(tests) - 0.5)
    axes.errorbar(
        [place + aside for place in places],
        [value for value, _ in figures],
        [2 * se for _, se in figures],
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
