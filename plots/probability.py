"""A probability plot: its paper, the data's positions, the fitted line and the band of its limits."""

from typing import Any, NamedTuple

import numpy as np

from lifepivot.common.arrays import Floats
from lifepivot.inference.limits.population import population_of
from lifepivot.inference.model.lifetime import Model
from lifepivot.inference.posterior.analysis import Analysis
from lifepivot.inference.posterior.modes import CompetingModes
from lifepivot.lifedata.life_test import LifeTest, Records
from lifepivot.plots.figures import COLOURS, GREY, INK, Canvas, matplotlib, time_label, with_subset
from lifepivot.reports.digits import percent
from lifepivot.schemes.distributions.beta import beta_quantile
from lifepivot.schemes.distributions.standard import Standard
from lifepivot.schemes.level import Level

_MOST_POINTS = 2000
_EM_TOLERANCE = 1e-9
_EM_WORK = 200_000_000  # records times rounds

_MOST_TICKS = 15
_CHARACTERS_AN_INCH = 11
_ROOM = 0.2  # how far the time axis may reach beyond the data and the line, as a share of their extent

_BAND_POINTS = 41


class Positions(NamedTuple):
    times: Floats
    shares: Floats
    method: str


def positions(test: LifeTest) -> Positions:
    records = test.records
    n = test.n
    if test.scheme:
        ranks = np.array(test.scheme.ranks, float)
        return Positions(test.times, beta_quantile(ranks, n + 1 - ranks, 0.5), "median ranks")
    if records.has_every_time:
        times, ranks = _adjusted_ranks(records)
        shares = beta_quantile(ranks, n + 1 - ranks, 0.5)
        return Positions(times, shares, "median ranks, adjusted for survivors")
    times, shares = _turnbull(records)
    inside = (shares > 1e-7 / n) & (shares < 1 - 1e-7 / n)
    return Positions(times[inside], shares[inside], "Turnbull's estimate")


def _adjusted_ranks(records: Records) -> tuple[Floats, Floats]:
    """Johnson's: each survivor shares its rank among the units that outlast it."""
    at_risk = records.count[::-1].cumsum()[::-1][records.exact]
    failed = records.count[records.exact]
    times = records.lower[records.exact]
    if failed.sum() <= _MOST_POINTS:  # otherwise one point stands for all the failures at a time
        earlier_ties = np.arange(failed.sum()) - (failed.cumsum() - failed).repeat(failed)
        at_risk = at_risk.repeat(failed) - earlier_ties
        times = times.repeat(failed)
        failed = np.ones(failed.sum(), int)
    return times, -(records.count.sum() + 1) * np.expm1(np.log1p(-failed / (at_risk + 1)).cumsum())


def _turnbull(records: Records) -> tuple[Floats, Floats]:
    """The distribution of greatest likelihood (Turnbull, 1976), at the times where it is determined."""
    if (records.before | records.survived).all():
        return _inspected_once(records)
    ends = np.unique(np.append(records.upper, np.inf))
    # A record covers the cells from `first` up to `last`; cell i is the stretch that ends at ends[i].
    first = np.where(
        records.exact, ends.searchsorted(records.lower), ends.searchsorted(records.lower, "right")
    )
    last = ends.searchsorted(records.upper) + 1
    shares = records.count / records.count.sum()
    mass = np.full(len(ends), 1 / len(ends))
    for _ in range(min(_EM_WORK // len(shares), 20_000)):
        below = np.append(0, mass.cumsum())
        claims = shares / (below[last] - below[first])
        changes = np.bincount(first, claims, len(below)) - np.bincount(last, claims, len(below))
        growth = changes.cumsum()[:-1]
        change = np.abs(mass * (growth - 1)).max()
        mass = mass * growth
        if change < _EM_TOLERANCE:
            break
    return ends[:-1], mass.cumsum()[:-1]


def _inspected_once(records: Records) -> tuple[Floats, Floats]:
    """Here that distribution is the rising sequence nearest to the shares found failed."""
    from scipy.optimize import isotonic_regression

    ages, group = np.unique(np.where(records.before, records.upper, records.lower), return_inverse=True)
    units = np.bincount(group, records.count)
    failed = np.bincount(group, records.count * records.before)
    return ages, isotonic_regression(failed / units, weights=units).x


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


def plot_analysis(analysis: Analysis, level: Level, canvas: Canvas) -> Any:
    axes = canvas.axes(height=5.6)
    test = analysis.tests[0]
    draw_probability_plot(axes, analysis, level)
    counts = with_subset(f"{test.failures:,} of {test.n:,} units failed", test)
    fitted = f"{len(analysis.modes)} modes" if analysis.modes else analysis.parameters_text()
    canvas.entitle(axes, f"{paper_title(analysis.model)}: {fitted}\n{counts}; {test.design}")
    axes.legend(loc="upper left", fontsize=9)
    return canvas.finish(axes)


def draw_probability_plot(axes: Any, analysis: Analysis, level: Level) -> None:
    test = analysis.tests[0]
    standard = analysis.model.distribution.standard
    points = positions(test)
    bottom, top = share_range(points.shares, test.n, standard)
    if test.failures:
        heights = standard.quantile(points.shares)
        axes.plot(points.times, heights, "o", color=INK, markersize=4, zorder=3, label=points.method)
    z = np.linspace(bottom, top, _BAND_POINTS)
    line, limits = draw_band(axes, analysis, level, z)
    if isinstance(analysis, CompetingModes):
        _draw_modes(axes, analysis, z)
    ages = _draw_survivors(axes, test)

    shown = np.concatenate([points.times, ages, line if test.failures else limits[0]])
    frame_times(axes, shown, np.concatenate(limits), analysis.model)
    mark_shares(axes, standard, bottom, top)
    axes.set_xlabel(time_label(test))


def paper_title(model: Model) -> str:
    name = model.distribution.title
    return f"{name[0].upper()}{name[1:]} probability plot"


def draw_band(
    axes: Any, analysis: Analysis, level: Level, z: Floats, colour: str = COLOURS[0], name: str = ""
) -> tuple[Floats, list[Floats]]:
    """The fitted line and the limits on each life. Returns the times of the line, and of each limit.

    One of several has a `name`, which is all that the legend says of it.
    """
    population = population_of(analysis, level)
    line, *sides = population.scale.times(population.lives(z)).T
    if analysis.has_failures:
        usual = "the whole unit" if analysis.modes else "maximum likelihood fit"
        axes.plot(line, z, color=colour, linewidth=1.8, label=name or usual)
    limits = [each.clip(-1e300, 1e300) for each in sides if not np.isnan(each).all()]
    if len(limits) == 2:
        label = f"{percent(level.level)} limits on life"
        axes.fill_betweenx(z, *limits, color=colour, alpha=0.12, linewidth=0)
    elif level.side == "two":  # with no failure, the lower limit stands alone
        label = f"{percent((1 + level.level) / 2)} lower limit on life"
    else:
        label = f"{percent(level.level)} {level.side} limit on life"
    if level.is_conservative:
        label += " (conservative)"
    if name:
        label = "" if analysis.has_failures else f"{name}, {label}"
    for number, limit in enumerate(limits):
        axes.plot(limit, z, color=colour, linewidth=0.9, linestyle="--", label=None if number else label)
    return line, limits


def _draw_modes(axes: Any, modes: CompetingModes, z: Floats) -> None:
    """Each as if it were the only one. Past the colours, the smaller ones are grey."""
    largest = sorted(modes.members, key=lambda each: -each.size)
    colours = dict(zip(largest, COLOURS[1:], strict=False))
    for mode, a, b in zip(modes.members, modes.estimate.a, modes.estimate.b, strict=True):
        label = f"{mode.label:.30}: {mode.parameters_text()}" if mode in colours else None
        axes.plot(
            modes.scale_of_x.times((z + a) / b), z, color=colours.get(mode, GREY), linewidth=1, label=label
        )


def _draw_survivors(axes: Any, test: LifeTest) -> Floats:
    """As ticks along the foot of the paper. Returns their ages."""
    records = test.records
    ages = np.unique(records.lower[records.survived & (records.lower != 0)])
    if len(ages):
        style = {"color": GREY, "markersize": 8, "transform": axes.get_xaxis_transform()}
        axes.plot(ages, np.full(len(ages), 0.012), "|", label="survivors' ages", **style)
    return ages
