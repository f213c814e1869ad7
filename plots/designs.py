"""An accelerated test or a comparison: probability paper with a line for each level or group."""

from typing import Any, NamedTuple

import numpy as np

from lifepivot.common.arrays import Flags, Floats
from lifepivot.inference.designs.contrasts import Group
from lifepivot.inference.designs.populations import Design
from lifepivot.inference.designs.shared_fit import as_test
from lifepivot.inference.limits.population import Population
from lifepivot.inference.model.covariates import Stress
from lifepivot.lifedata.life_test import Records
from lifepivot.plots.figures import (
    COLOURS,
    GREY,
    INK,
    Canvas,
    legend_below,
    matplotlib,
    time_label,
    with_subset,
)
from lifepivot.plots.probability import (
    Positions,
    draw_band,
    frame_times,
    mark_log_axis,
    mark_shares,
    paper_title,
    positions,
    share_range,
)
from lifepivot.reports.digits import percent
from lifepivot.schemes.level import Level

_LINES = {0.5: ("median", "-"), 0.1: ("B10", "--")}
_MARGIN = 0.08
_MOST_COUNTED = 24

_MARKERS = "osD^vP<X"
_BAND_POINTS = 21


def _draw_life_against_stress(
    axes: Any, design: Design, members: list[Group], which: int, level: Level
) -> str:
    """Any other stress is held at its use condition. Returns the title."""
    stresses = design.covariates.stresses
    stress = stresses[which]
    values = np.append(design.strata.stresses[:, which], stress.use)
    ends = np.array([values.min(), values.max()])
    for number, (member, colour) in enumerate(zip(members, COLOURS, strict=False)):
        _draw_units(axes, member, which, colour, is_labelled=not number)
        _draw_lines(axes, member, which, ends, level, colour, is_labelled=not number)
    axes.axvline(stress.law.transform(np.array(stress.use)), color=GREY, linewidth=0.8, zorder=0)
    _mark_stresses(axes, stress, ends)
    if design.model.distribution.is_logged:
        axes.set_yscale("log")
        mark_log_axis(axes.yaxis)
    axes.set_ylabel(time_label(design.test))
    legend_below(axes)
    others = ", ".join(f"{each.name} = {each.use:g}" for each in stresses if each is not stress)
    return f"Life against {stress.name}" + (f"\nwith every unit moved to {others}" if others else "")


def _draw_units(axes: Any, member: Group, which: int, colour: str, is_labelled: bool) -> None:
    stress = member.fit.stresses[which]
    values = member.strata.stresses[:, which]
    by_others = member.shifts - member.fit.slopes[which] * stress.from_use(values)
    strata = member.strata.moved(by_others, member.model.distribution.is_logged)
    records = strata.records
    places = stress.law.transform(values)[strata.levels]
    kinds = {
        "failed": (records.exact, records.upper, {"marker": "o", "markersize": 4}),
        "failed before": (
            ~records.exact & ~records.survived,
            records.upper,
            {"marker": "v", "markersize": 4},
        ),
        "survived": (
            records.survived & (records.lower > member.model.floor),
            records.lower,
            {"marker": "^", "markersize": 10, "markerfacecolor": "none"},
        ),
    }
    for name, (rows, times, style) in kinds.items():
        if rows.any():
            label = name if is_labelled else None
            axes.plot(places[rows], times[rows], linestyle="", color=colour, label=label, **style)
    _count_survivors(axes, places, records, kinds["survived"][0], colour)


def _count_survivors(axes: Any, places: Floats, records: Records, survived: Flags, colour: str) -> None:
    """Where one mark stands for several."""
    crowded = np.flatnonzero(survived & (records.count > 1))
    for at in crowded if len(crowded) <= _MOST_COUNTED else ():
        beside = {"xytext": (7, 3), "textcoords": "offset points", "fontsize": 8, "color": colour}
        axes.annotate(f"{records.count[at]:,}", (places[at], records.lower[at]), **beside)


def _draw_lines(
    axes: Any, member: Group, which: int, ends: Floats, level: Level, colour: str, is_labelled: bool
) -> None:
    """The median and B10, with their limits at the use condition."""
    stress = member.fit.stresses[which]
    population = Population(member, level)
    z = member.model.distribution.standard.quantile(np.array(list(_LINES)))
    lives = population.scale.location(population.lives(z))
    use = stress.law.transform(np.array(stress.use))
    for number, ((name, dashes), (middle, *limits)) in enumerate(zip(_LINES.values(), lives, strict=True)):
        line = member.model.times(middle + member.fit.slopes[which] * stress.from_use(ends))
        label = ", ".join(filter(None, [member.label, name])) if is_labelled or not number else None
        axes.plot(stress.law.transform(ends), line, dashes, color=colour, linewidth=1.4, label=label)
        if number:
            times = member.model.times(np.array([middle, *limits]))
            label = f"{percent(level.level)} limits on {name} at use" if is_labelled else None
            axes.plot(np.full(len(times), use), times, "_-", color=colour, markersize=12, label=label)


def _mark_stresses(axes: Any, stress: Stress, ends: Floats) -> None:
    """Round values of the stress itself, rising to the right."""
    ticker = matplotlib("ticker")
    is_wide = stress.law_name == "power" and ends[1] > 10 * ends[0]
    locator = ticker.LogLocator(subs=(1, 2, 5)) if is_wide else ticker.MaxNLocator(9, steps=(1, 2, 5, 10))
    ticks = locator.tick_values(*ends)
    ticks = ticks[ticks > stress.law.least]
    axes.set_xticks(stress.law.transform(ticks), [f"{tick:,.10g}" for tick in ticks])
    low, high = stress.law.transform(ends)
    margin = _MARGIN * (high - low) or 1
    axes.set_xlim(low - margin, high + margin)
    scale = {"Arrhenius": " (Arrhenius scale)", "power": " (log scale)"}.get(stress.law.title, "")
    axes.set_xlabel(f"{stress.name}{scale}")


class _Trace(NamedTuple):
    """Points, and the line that the model puts through them."""

    label: str
    member: Group
    points: Positions
    shift: float  # of log life, from the use condition


def plot_populations(design: Design, level: Level, canvas: Canvas, against: str | None) -> Any:
    members = design.members[: len(COLOURS)]
    names = [stress.name for stress in design.covariates.stresses]
    wanted = [None, *names]
    if against is not None or isinstance(canvas.ax, matplotlib("axes").Axes):
        wanted = [against]
    columns = min(len(wanted), 2)
    rows = -(-len(wanted) // columns)
    panels = canvas.panels(len(wanted), 5.2 * rows, 4.5 + 3 * columns, nrows=rows, ncols=columns)
    for spare in panels[len(wanted) :]:
        spare.remove()
    panels = panels[: len(wanted)]
    for axes, name in zip(panels, wanted, strict=True):
        if name is None:
            title = draw_paper(axes, design, level)
        else:
            title = _draw_life_against_stress(axes, design, members, names.index(name), level)
        (canvas if axes is panels[0] else Canvas()).entitle(axes, title)
    return canvas.finish(*panels)


def draw_paper(axes: Any, design: Design, level: Level) -> str:
    """Returns its title."""
    members = design.members[: len(COLOURS)]
    covariates = design.covariates
    model = design.model
    standard = model.distribution.standard
    levels = sum(int((member.strata.failures > 0).sum()) for member in members)
    is_by_level = bool(covariates.stresses) and levels <= len(COLOURS)
    samples = [each for member in members for each in (_levels(member) if is_by_level else _at_use(member))]
    shares = np.concatenate([np.zeros(0), *(sample.points.shares for sample in samples)])
    bottom, top = share_range(shares, design.test.n, standard)
    z = np.linspace(bottom, top, _BAND_POINTS)

    shown = []
    optional = []
    colours = dict(zip(members, COLOURS if covariates.by else [INK], strict=False))
    for member in members:
        name = ", ".join(filter(None, [member.label, "at use" if covariates.stresses else ""]))
        line, limits = draw_band(axes, member, level, z, colours[member], name)
        shown.append(line if member.has_failures else limits[0])
        optional += limits
    for sample, marker, own_colour in zip(samples, _MARKERS, COLOURS, strict=False):
        colour = colours[sample.member] if covariates.by else own_colour
        heights = standard.quantile(sample.points.shares)
        style = {"color": colour, "markersize": 4, "zorder": 3, "label": sample.label}
        axes.plot(sample.points.times, heights, marker, **style)
        if is_by_level:
            axes.plot(_line(sample, z), z, color=colour, linewidth=0.9)
        shown.append(sample.points.times)

    frame_times(axes, np.concatenate(shown), np.concatenate(optional), model)
    mark_shares(axes, standard, bottom, top)
    axes.set_xlabel(time_label(design.test))
    legend_below(axes)
    limits_text = f"{percent(level.level)} {'' if level.side == 'two' else level.side + ' '}limits on life"
    detail = with_subset(f"dashed: {limits_text}", design.test)
    if len(members) < len(design.members):
        detail += f"; the first {len(members)} of {len(design.members):,} groups"
    use = f"; use at {covariates.use_text}" if covariates.stresses else ""
    return f"{paper_title(model)}{use}\n{detail}"


def _levels(member: Group) -> list[_Trace]:
    """Those that have failures."""
    strata = member.strata
    samples = []
    for at in np.flatnonzero(strata.failures).tolist():
        test = as_test(strata.at_level(at), member.tests[0], "")
        label = ", ".join(filter(None, [member.label, member.setting(at)]))
        samples.append(_Trace(label, member, positions(test), float(member.shifts[at])))
    return samples


def _at_use(member: Group) -> list[_Trace]:
    """All its units together, each with the life that it would have had there."""
    if not member.has_failures:
        return []
    moved = member.strata.moved(member.shifts, member.model.distribution.is_logged)
    test = as_test(moved.pooled(), member.tests[0], "")
    what = "failures, moved to the use condition" if member.fit.stresses else "failures"
    return [_Trace(", ".join(filter(None, [member.label, what])), member, positions(test), 0.0)]


def _line(sample: _Trace, z: Floats) -> Floats:
    member = sample.member
    assert member.mu is not None
    return member.model.times(member.mu + sample.shift + z / member.shape)
