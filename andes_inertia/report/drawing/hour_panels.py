"""The charts of a result with hours: duration curves, and the calendar of the hours that miss."""

import calendar as months
import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, LinearSegmentedColormap, ListedColormap
from matplotlib.ticker import MaxNLocator

from ...records import HourlyResult, ResultData
from .. import hour_wording, wording
from . import BLUE, GREY, INK, ORANGE, RED, heading, key, label, levels, nothing_to_show

NO_HOURS = "The result has no hours."
EXACT_HOURS = 200
MOST_YEARS = 4
_THINNED_POINTS, _MOST_DOTTED, _MOST_CROSSES, _MOST_TICKS = 150, 48, 300, 12
_DATE = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d( \(\d+\))?")
_DAY, _LEAP_YEAR = 24, 366
_PALE = "#E3E6EA"


def ranks_drawn(count: int) -> np.ndarray:
    """The places on a sorted curve that are drawn: each of the worst, then ever fewer, and the last."""
    if count <= EXACT_HOURS:
        return np.arange(count)
    rest = np.geomspace(EXACT_HOURS, count - 1, _THINNED_POINTS).round().astype(int)
    return np.unique(np.r_[np.arange(EXACT_HOURS), rest])


def duration(axes: Axes, result: ResultData, figure: str) -> None:
    """One figure of every hour, worst first. The curves with the plan and without are sorted apart."""
    if (hours := result.hours) is None:
        nothing_to_show(axes, NO_HOURS)
        return
    if np.isnan([hours.before[figure], hours.after[figure]]).all():
        nothing_to_show(axes, "No hour has this figure.")
        return
    is_inertia, count = figure == "inertia_mws", len(hours.names)
    sides = [("Before", hours.before, GREY, INK)] * bool(result.devices)
    sides.append(("After" if result.devices else "All hours", hours.after, BLUE, ORANGE))
    for title, figures, colour, mark in sides:
        values = np.asarray(figures[figure]) / (1000 if is_inertia else 1)
        order = np.argsort(values if is_inertia else -values, kind="stable")[: np.sum(~np.isnan(values))]
        values, ranks = values[order], ranks_drawn(len(order))
        dot = "o" * (len(order) <= _MOST_DOTTED)
        axes.plot(ranks + 1, values[ranks], dot + "-", color=colour, markersize=2.5, label=title)
        # Marks are thinned with the curve. All of them would crowd the scale, and make it look all simulated.
        ran = ranks[np.asarray(figures.is_simulated)[order[ranks]]]
        if len(ran) and not is_inertia:
            name = "Simulated" if figures is hours.after else "Simulated before"
            axes.plot(ran + 1, values[ran], "D", color=mark, markersize=4, fillstyle="none", label=name)
    _draw_limits(axes, result, figure)
    allowed = hours.may_miss - hour_wording.without_figures(hours.after)
    if 0 < allowed < count and not is_inertia:
        axes.axvline(allowed + 0.5, color=INK, linestyle=":", linewidth=1, label="May miss")
    if count > _MOST_DOTTED:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.tick_params(axis="x", which="minor", labelbottom=False)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    axes.set_xlabel(f"Hours, {'lowest' if is_inertia else 'worst'} first", fontsize=9)
    axes.set_ylabel("GW·s" if is_inertia else hour_wording.FIGURE_NAMES[figure][1], fontsize=9)
    axes.grid(color="#E8EAED")
    heading(axes, f"{hour_wording.figure_name(result, figure)} in {hour_wording.all_hours(hours)}")
    key(axes, 3)


def _draw_limits(axes: Axes, result: ResultData, figure: str) -> None:
    """Draw the tightest limit that holds everywhere, and a few that hold for some areas or tags only."""
    found = levels.limits_on(result, levels.PEAKS_OF_FIGURE.get(figure, ()))
    for check in [each.check for each in found if each.is_everywhere][:1]:
        axes.axhline(check.limit, color=RED, linestyle="--", linewidth=1.2, label="Limit")
    scoped = [each.check for each in found if not each.is_everywhere]
    for check, style in zip(scoped, (":", "-."), strict=False):
        name = label(f"Limit {wording.limit_scope(result, check.name)}", 20)
        axes.axhline(check.limit, color=RED, linestyle=style, linewidth=1.2, label=name)


@dataclass(frozen=True)
class Calendar:
    """Each hour's year, day of that year and hour of that day.

    Hours whose names are no dates are laid out by position: 24 to a day, and 366 days to a year.
    """

    year: np.ndarray
    day: np.ndarray
    hour: np.ndarray
    is_dated: bool

    @classmethod
    def of(cls, hours: HourlyResult) -> "Calendar":
        if all(map(_DATE.fullmatch, hours.names)):
            with suppress(ValueError):  # A label may only look like a date.
                times = np.array([name[:16] for name in hours.names], dtype="datetime64[m]")
                years, days = times.astype("datetime64[Y]"), times.astype("datetime64[D]")
                day, minute = (days - years).astype(int), (times - days).astype(int)
                return cls(years.astype(int) + 1970, day, minute // 60, True)
        day, hour = np.divmod(np.arange(len(hours.names)), _DAY)
        return cls(day // _LEAP_YEAR, day % _LEAP_YEAR, hour, False)

    @property
    def years(self) -> list[int]:
        return list(map(int, np.unique(self.year)))

    @property
    def panels(self) -> list[int | None]:
        """The year of each panel. None stands for one panel of all, where they are many."""
        return [None] if len(self.years) > MOST_YEARS else [*self.years]

    @property
    def inches(self) -> tuple[float, float]:
        """The size of a panel."""
        return 9.0, 2.5 if len(self.years) <= MOST_YEARS else min(1.6 + 0.18 * len(self.years), 6.0)

    def name(self, year: int) -> str:
        if self.is_dated:
            return str(year)
        first, last = np.flatnonzero(self.year == year)[[0, -1]] + 1
        return f"Rows {first:,} to {last:,}"


def calendar(axes: Axes, result: ResultData, days: Calendar, year: int | None) -> None:
    """The hours that miss: one year as day by hour of day, or with None all as day by year."""
    assert result.hours is not None
    before, after = (~np.asarray(each.met) for each in (result.hours.before, result.hours.after))
    missing = "Misses without the plan" if result.devices else "Misses"
    colours: Colormap
    if year is None:
        own, rows = np.full(len(after), True), np.searchsorted(days.years, days.year)
        cells = np.full((len(days.years), _LEAP_YEAR), np.nan)
        cells[rows, days.day] = 0
        np.add.at(cells, (rows, days.day), before)
        most = max(np.nanmax(cells), 1)
        # A single hour in a day must still stand out from none.
        cells = np.where(cells > 0, 0.3 + 0.7 * cells / most, cells)
        colours = LinearSegmentedColormap.from_list("missed", [(0, _PALE), (0.3, "#9CC9E6"), (1, BLUE)])
        missing += f": darkest is {hour_wording.hours_counted(int(most))} a day"
        named = range(0, len(days.years), -(-len(days.years) // (2 * _MOST_TICKS)))
        axes.set_yticks(named, [days.name(days.years[row]) for row in named])
    else:
        own, rows = days.year == year, days.hour
        cells = np.full((_DAY, _LEAP_YEAR), np.nan)
        np.fmax.at(cells, (rows[own], days.day[own]), before[own])
        colours = ListedColormap([_PALE, BLUE])
        axes.set_yticks(range(0, _DAY, 6))
        axes.set_ylabel("Hour of day" if days.is_dated else "Row within 24", fontsize=9)
    axes.imshow(cells, cmap=colours, vmin=0, vmax=1, aspect="auto", interpolation="none")
    axes.plot([], [], "s", color=_PALE, label="Meets the limits")
    axes.plot([], [], "s", color=BLUE, label=missing)
    if result.devices and (still := after & own).any():
        name = "Some hour misses with it" if year is None else "Misses with it"
        _mark(axes, cells.shape, rows[still], days.day[still], name)
    _date_axis(axes, days, year)
    counts = f"{before[own].sum():,} of {own.sum():,} hours miss"
    counts += f" without the plan, {after[own].sum():,} with it" * bool(result.devices)
    axes.set_title(counts if year is None else f"{days.name(year)}: {counts}", loc="left", fontsize=10)
    key(axes)


def _mark(axes: Axes, shape: tuple[int, ...], rows: np.ndarray, columns: np.ndarray, name: str) -> None:
    """Mark the cells that miss with the plan: by crosses, or by colour where those would hide the rest."""
    marked = np.full(shape, np.nan)
    marked[rows, columns] = 1
    rows, columns = np.nonzero(marked == 1)
    if len(rows) <= _MOST_CROSSES:
        style: dict[str, Any] = {"markeredgecolor": "white", "markeredgewidth": 0.5, "clip_on": False}
        axes.plot(columns, rows, "X", color=RED, markersize=7, label=name, **style)
    else:
        axes.imshow(marked, cmap=ListedColormap([RED]), aspect="auto", interpolation="none")
        axes.plot([], [], "s", color=RED, label=name)


def _date_axis(axes: Axes, days: Calendar, year: int | None) -> None:
    """Show the days that any year has, by month, or by date where they are few."""
    first, last = int(days.day.min()), int(days.day.max())
    ticks = np.arange(first, last + 1, -(-(last - first + 1) // _MOST_TICKS))
    if days.is_dated:
        start = np.datetime64(f"{days.years[0] if year is None else year:04}-01-01")
        firsts = ((start.astype("datetime64[M]") + np.arange(12)) - start).astype(int)
        firsts = firsts[(first <= firsts) & (firsts <= last)]
        ticks = firsts if len(firsts) > 2 else ticks
        dates = [str(start + day) for day in ticks]
        names = [f"{int(each[-2:])} {months.month_abbr[int(each[-5:-3])]}" for each in dates]
    else:
        names = [f"{_DAY * (day + _LEAP_YEAR * (year or 0)) + 1:,}" for day in ticks]
    axes.set_xticks(ticks, names)
    axes.set_xlim(first - 0.5, last + 0.5)
    axes.set_xlabel("Day" if days.is_dated else "Row of the table, 24 to a column", fontsize=9)
