"""The charts that open the report: each area's inertia, and all disturbances in order of severity."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from ...records import AreaFigures, ResultData
from .. import lookup, wording
from . import BLUE, GREY, ORANGE, PANEL_INCHES, SKY, heading, key, label, nothing_to_show

_MOST_AREAS, _MOST_NAMED, _MOST_MARKED = 20, 12, 60
_MOST_SPLIT, _NAME_WIDTH = 6, 22
_WIDE_RANGE = 8.0


def areas_shown(result: ResultData) -> list[AreaFigures]:
    """The areas of the scenario that binds. Of many, those that gain most."""
    own = [each for each in result.areas if each.scenario == (result.binding_scenario or each.scenario)]
    gaining = sorted(own, key=lambda each: each.inertia_before_mws - each.inertia_after_mws)
    return own if len(own) <= _MOST_AREAS else gaining[:_MOST_AREAS]


def area_inches(result: ResultData) -> tuple[float, float]:
    return PANEL_INCHES[0], 1.5 + 0.3 * max(len(areas_shown(result)), 2)


def areas(axes: Axes, result: ResultData) -> None:
    if not (shown := areas_shown(result)):
        nothing_to_show(axes, "The result has no areas.")
        return
    before, after, emulated = (
        np.array([each[name] for each in shown]) / 1000
        for name in ("inertia_before_mws", "inertia_after_mws", "grid_following_mws")
    )
    places, real = np.arange(len(shown)), after - before - emulated
    axes.barh(places, before, 0.7, color=GREY, label="Before")
    for name, colour, start, added in (
        ("Added", BLUE, before, real),
        ("Added, grid-following", SKY, before + real, emulated),
    ):
        if added.max() > 1e-9:
            axes.barh(places, added, 0.7, left=start, color=colour, label=name)
    for place, start, end in zip(places, before, after, strict=True):
        sizes = dict.fromkeys(wording.amount(float(f"{each:.3g}")) for each in (start, end))
        axes.annotate(
            " → ".join(sizes), (end, place), (3, 0), textcoords="offset points", va="center", size=8
        )
    axes.set_yticks(places, [label(wording.area_name(each.area, each.name), 18) for each in shown])
    axes.set(ylim=(max(len(shown), 2) - 0.5, -0.5), xlim=(0, 1.4 * after.max() or 1.0))
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.set_xlabel("Stored energy, GW·s", fontsize=9)
    heading(axes, "Inertia by area", *filter(None, [shown[0].scenario]))
    key(axes)


def ranking(axes: Axes, result: ResultData, figure: str) -> None:
    """Draw the ranking: a few disturbances by name; many as curves, each sorted by itself."""
    ranked = result.screening.ranking if result.screening and result.after.stable else []
    ranked = sorted((each for each in ranked if each[figure] is not None), key=lambda each: -each[figure])
    if not ranked:
        nothing_to_show(axes, "There is no ranking." if result.after.stable else "The system is unstable.")
        return
    runs = result.validation.disturbances if result.validation else []
    ran = {(run.scenario, run.name): run.nonlinear for run in runs if not run.failure}
    has_before = bool(result.devices) and result.before.stable
    before, after, simulated = (
        np.array([each and each[figure] for each in column], dtype=float)
        for column in (
            [each.before if has_before else None for each in ranked],
            ranked,
            [ran.get((each.scenario, each.name)) for each in ranked],
        )
    )
    if np.isnan(after).all():
        nothing_to_show(axes, "No disturbance has this figure.")
        return
    name, unit = wording.PEAK_NAMES[figure]
    # An hour's name would leave no room for the disturbance's, so it gets a line of its own.
    is_split = any(len(each.scenario) > _NAME_WIDTH // 2 for each in ranked)
    is_named, places = (
        len(ranked) <= (_MOST_SPLIT if is_split else _MOST_NAMED),
        np.arange(1, len(ranked) + 1),
    )
    dot = "o" if len(ranked) <= _MOST_MARKED else ""
    line = "" if is_named else "-"
    series = (
        ("Before", before if is_named else -np.sort(-before), GREY, dot + line),
        ("After" if result.devices else "Linear", after, BLUE, dot + line),
        ("Simulated", simulated, ORANGE, "D"),
    )
    for title, values, colour, style in series:
        if not np.isnan(values).all():
            points = (values, places) if is_named else (places, values)
            fill = "none" if style == "D" else colour
            size = 6 if is_named or style == "D" else 3
            axes.plot(*points, style, color=colour, label=title, markersize=size, markerfacecolor=fill)
    if is_named:
        axes.hlines(
            places, after, np.where(np.isnan(before), after, before), color=GREY, linewidth=1, zorder=1
        )
        titles = ([e.scenario, e.name] if is_split else [lookup.title(e.scenario, e.name)] for e in ranked)
        axes.set_yticks(places, ["\n".join(label(line, _NAME_WIDTH) for line in each) for each in titles])
        axes.set(ylim=(len(ranked) + 0.5, 0.5), xlim=(0, 1.08 * np.nanmax([before, after, simulated]) or 1))
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.set_xlabel(unit, fontsize=9)
    else:
        _scale(axes, np.r_[before, after], len(ranked))
        axes.set_ylabel(unit, fontsize=9)
    axes.grid(color="#E8EAED")
    heading(axes, name)
    key(axes)


def _scale(axes: Axes, values: np.ndarray, count: int) -> None:
    """Make the scale logarithmic where one split, or a long tail, would flatten the few that matter."""
    axes.set_xlabel(f"All {count} disturbances, worst first", fontsize=9)
    highest, middle = np.nanmax(values), np.nanmedian(values)
    if count > _MOST_MARKED:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if highest > _WIDE_RANGE * middle > 0:
        axes.set_yscale("log")
        axes.set_ylim(max(np.nanmin(values), middle / 10) / 1.3, 1.5 * highest)
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(NullFormatter())
    else:
        axes.set_ylim(bottom=0)
