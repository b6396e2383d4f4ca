"""The page's charts, gathered into matplotlib figures."""

from functools import partial

from matplotlib.figure import Figure

from ...records import Responses, ResultData
from .. import hour_wording, lookup
from ..text import LIMIT_OF_FIGURE
from . import figure_of, hour_panels, nothing_to_show, overview_panels, panels
from .diagram import NetworkDiagram

DISTURBANCES_SHOWN = 4
COMPARISON_INCHES = (3.4, 1.5)
DURATION_INCHES = (4.4, 3.4)
SIGNALS = ("frequency_mhz", "rocof_mhz_s")


def network(result: ResultData) -> Figure:
    diagram = NetworkDiagram(result)
    return figure_of([diagram], inches=diagram.inches)


def areas(result: ResultData) -> Figure:
    return figure_of(
        [partial(overview_panels.areas, result=result)], inches=overview_panels.area_inches(result)
    )


def ranking(result: ResultData) -> Figure:
    return figure_of(
        [partial(overview_panels.ranking, result=result, figure=f) for f in ranked_figures(result)]
    )


def ranked_figures(result: ResultData) -> list[str]:
    """The figures that get a chart of the ranking.

    The zenith has a chart only where it is more than the rebound from a fall, and the nadir likewise.
    """
    peaks = {key: result.after[key] or 0.0 for key in ("nadir_mhz", "zenith_mhz")}
    apart = [key for key, peak in peaks.items() if peak > max(peaks.values()) / 3]
    return ["rocof_max_mhz_s", *(apart or ["overshoot_max_mhz"])]


def comparison(result: ResultData) -> Figure:
    charts = [partial(panels.comparison, result=result, figure=figure) for figure in LIMIT_OF_FIGURE]
    return figure_of(charts, columns=3, inches=COMPARISON_INCHES)


def responses(result: ResultData, disturbance: str | None, scenario: str | None) -> Figure:
    shown = lookup.worst_responses(result, disturbance, scenario)[:DISTURBANCES_SHOWN]
    if not shown:
        return figure_of([partial(nothing_to_show, reason=panels.BLACKED_OUT)])
    return figure_of(
        [partial(panels.response, result=result, responses=e, signal=s) for e in shown for s in SIGNALS]
    )


def power(result: ResultData, disturbance: str | None, scenario: str | None) -> Figure:
    hardest = most_power(lookup.worst_responses(result, disturbance, scenario))
    in_time = partial(panels.device_power, result=result, responses=hardest)
    return figure_of([in_time, partial(panels.peak_power, result=result)])


def most_power(candidates: list[Responses]) -> Responses | None:
    return max(
        candidates, key=lambda each: lookup.peak(lookup.peak(c.linear) for c in each.power_mw), default=None
    )


def durations(result: ResultData) -> Figure:
    charts = [partial(hour_panels.duration, result=result, figure=key) for key in hour_wording.FIGURE_NAMES]
    return figure_of(charts if result.hours else charts[:1], columns=3, inches=DURATION_INCHES)


def calendar(result: ResultData) -> Figure:
    if result.hours is None:
        return figure_of([partial(nothing_to_show, reason=hour_panels.NO_HOURS)])
    days = hour_panels.Calendar.of(result.hours)
    charts = [partial(hour_panels.calendar, result=result, days=days, year=year) for year in days.panels]
    return figure_of(charts, columns=1, inches=days.inches)


def single(result: ResultData, name: str) -> Figure:
    """One chart as a figure: ``modes``, ``prices`` or ``convergence``."""
    return figure_of([partial(getattr(panels, name), result=result)], inches=(5.6, 3.8))
