"""The charts of a result. Each draws on one pair of axes, so the page can set them in a column on a phone."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ...records import Curve, Responses, ResultData, site_label
from .. import lookup, wording
from ..text import FIGURE_NAMES, LIMIT_OF_FIGURE, number, shown
from . import BLUE, GREEN, GREY, INK, ORANGE, PINK, RED, SKY, heading, key, label, levels, nothing_to_show

BLACKED_OUT = "The grid blacks out."
_UNSTABLE = "The system is unstable."
_BARS = 10
_BEFORE_SHOWN = 3
_DEVICE_COLOURS = (BLUE, ORANGE, GREEN, PINK, SKY, INK)
_HORIZONS_SHOWN = 5
# How many times the curves' peak a level may lie from zero and be drawn. One further out would flatten them.
_LIMIT_SHOWN, _TRIGGER_SHOWN = 4, 1.5
# For each signal: its axis, and the least time that is shown.
_SIGNALS = {
    "frequency_mhz": ("Frequency deviation, mHz", 10.0),
    "rocof_mhz_s": ("RoCoF, mHz/s", 2.0),
}


def comparison(axes: Axes, result: ResultData, figure: str) -> None:
    """One of the headline figures before, after and in simulation, with its limit."""
    nonlinear = dict(wording.simulated(result) or {}).get(figure)
    linear = [("Before", shown(result.before, figure), GREY), ("After", shown(result.after, figure), BLUE)]
    bars = [(name, value, colour) for name, value, colour in linear if not isinstance(value, str)]
    bars += [("Simulated", nonlinear, ORANGE)] if nonlinear is not None else []
    if not bars:
        nothing_to_show(axes, BLACKED_OUT if result.after.stable else _UNSTABLE)
        return
    names, values, colours = zip(*bars, strict=True)
    drawn = axes.barh(names, values, color=colours, height=0.7)
    backing = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}
    axes.bar_label(drawn, [number(value) for value in values], padding=4, fontsize=9, bbox=backing)
    title = FIGURE_NAMES[figure]
    if check := lookup.limit(result, LIMIT_OF_FIGURE[figure]):
        axes.axvline(check.limit, color=RED, linestyle="--", linewidth=1.2, zorder=2)
        title += f" (limit {number(check.limit)})"
    heading(axes, title)
    axes.margins(x=0.18)
    axes.set_ylim(2.5 if result.validation else 1.5, -0.5)


def response(axes: Axes, result: ResultData, responses: Responses, signal: str) -> None:
    if not result.after.stable:
        nothing_to_show(axes, _UNSTABLE)
        return
    name, shortest_s = _SIGNALS[signal]
    curve: Curve = responses[signal]
    before = curve.before if result.devices and result.before.stable else None
    times = _times_shown(
        responses,
        [curve],
        _past_release(result, responses, shortest_s) if signal == "frequency_mhz" else shortest_s,
    )
    _trace(axes, times, curve.linear, color=BLUE, linewidth=2, label="Linear")
    _trace(axes, times, curve.nonlinear, color=ORANGE, linewidth=1.5, dashes=(3, 1.5), label="Nonlinear")
    _trace(axes, times, before, color=GREY, linewidth=1.1, zorder=1, label="Before")
    peak = max(lookup.peak(curve.linear), lookup.peak(curve.nonlinear))
    limits = levels.limits_of_response(result, responses, signal)
    furthest = _LIMIT_SHOWN * max(peak, min(lookup.peak(before), _BEFORE_SHOWN * peak))
    drawn = _draw_levels(axes, limits, curve.linear, furthest, "Limit", color=RED, linestyle="--")
    if signal == "frequency_mhz":
        for title, colour, triggers in (
            ("Reserve triggers", GREEN, levels.reserve_triggers(result)),
            ("Load shedding", PINK, levels.shedding_triggers(result, responses.scenario)),
        ):
            furthest = _TRIGGER_SHOWN * max(peak, drawn)
            _draw_levels(axes, triggers, curve.linear, furthest, title, color=colour, linestyle="-.")
    # The response before may be cut off, lest it flatten those that are to be compared.
    reach = _BEFORE_SHOWN * max(peak, drawn)
    subject = curve.name
    if 0 < reach < lookup.peak(before):
        axes.set_ylim(*np.clip(axes.get_ylim(), -reach, reach))
        subject += f" (before: about {float(f'{lookup.peak(before):.2g}'):g})"
    heading(axes, lookup.title(responses.scenario, responses.disturbance), subject)
    _finish(axes, "Time, s", name, columns=4 if len(axes.get_legend_handles_labels()[1]) <= 4 else 3)


def device_power(axes: Axes, result: ResultData, responses: Responses | None) -> None:
    if responses is None:
        nothing_to_show(axes, BLACKED_OUT)
        return
    curves = responses.power_mw
    if not (curves and result.after.stable):
        nothing_to_show(axes, _UNSTABLE if curves else "There are no devices.")
        return
    times = _times_shown(responses, curves, _past_release(result, responses, 3.0))
    for curve, colour in zip(curves, _DEVICE_COLOURS, strict=False):
        # A space keeps matplotlib from hiding a name that starts with an underscore.
        _trace(axes, times, curve.linear, color=colour, linewidth=1.3, label=f" {label(curve.name, 14)}")
        _trace(axes, times, curve.nonlinear, color=colour, linewidth=1.3, dashes=(2, 2))
    if check := lookup.limit(result, "device_power_mw"):
        both = [check.limit, -check.limit]
        _draw_levels(axes, both, curves[0].linear, np.inf, "Limit", color=RED, linestyle="--")
    styles = ["Solid: linear. Dashed: nonlinear"] * bool(curves[0].nonlinear)
    heading(axes, lookup.title(responses.scenario, responses.disturbance), *styles)
    _finish(axes, "Time, s", "Device power, MW", columns=3)


def peak_power(axes: Axes, result: ResultData) -> None:
    if not (result.devices and result.after.stable):
        nothing_to_show(axes, _UNSTABLE if result.devices else "There are no devices.")
        return
    places = np.argsort([-device.peak_power_mw for device in result.devices], kind="stable")[:_BARS]
    devices = [result.devices[place] for place in places]
    series = [
        ("Capacity", GREY, [device.capacity_mw for device in devices]),
        ("Linear peak", BLUE, [device.peak_power_mw for device in devices]),
    ]
    if result.validation:
        series.append(("Nonlinear", ORANGE, [result.validation.devices[k].peak_power_mw for k in places]))
    _bars(axes, [device.label for device in devices], series)
    heading(axes, "Peak power" + _some_of(len(result.devices)))
    _finish(axes, "MW", "Bus")


def modes(axes: Axes, result: ResultData) -> None:
    """Damping against frequency, in which the limit is a level line and instability lies below zero."""
    if not (result.modes.before or result.modes.after):
        nothing_to_show(axes, "No mode oscillates or grows.")
        return
    styles: dict[str, dict[str, Any]] = {
        "before": {"s": 34, "facecolors": "none", "edgecolors": GREY},
        "after": {"s": 10, "color": BLUE},
    }
    for when, style in styles.items():
        found = result.modes[when]
        points = [mode.frequency_hz for mode in found], [mode.damping_percent for mode in found]
        axes.scatter(*points, label=when.capitalize(), **style)
    dampings = [mode.damping_percent for mode in (*result.modes.before, *result.modes.after)]
    if check := lookup.limit(result, "damping_percent"):
        axes.axhline(check.limit, color=RED, linestyle="--", linewidth=1.2, label="Limit")
        dampings += [check.limit]
    lowest = min(dampings)
    top = min(102.0, max(30.0, 2.5 * result.after.damping_min_percent, 1.3 * check.limit if check else 0))
    visible = [m.frequency_hz for m in (*result.modes.before, *result.modes.after) if m.damping_percent < top]
    widest = max(visible, default=0.0) or 1.0
    axes.set(ylim=(min(0.0, 1.1 * lowest - 2), top), xlim=(-0.02 * widest, 1.05 * widest))
    if lowest < 0:
        axes.axhspan(-120, 0, color=RED, alpha=0.08, linewidth=0, label="Unstable")
    heading(axes, "The least damped modes")
    _finish(axes, "Frequency, Hz", "Damping ratio, %")


def prices(axes: Axes, result: ResultData) -> None:
    if result.prices is None or not result.prices.buses:
        nothing_to_show(axes, "There are no prices: nothing was optimised to the end.")
        return
    best = sorted(result.prices.buses, key=lambda price: -max(price.inertia, price.damping, price.reserve))[
        :_BARS
    ]
    series = [
        ("1 s of inertia", BLUE, [price.inertia for price in best]),
        ("1 pu of damping", GREEN, [price.damping for price in best]),
    ]
    if any(price.reserve for price in best):
        series = [each for each in series if any(each[2])]
        series.append(("1 MW of reserve", ORANGE, [price.reserve for price in best]))
    _bars(axes, [site_label(price) for price in best], series)
    heading(axes, "Value of one more unit" + _some_of(len(result.prices.buses)))
    _finish(axes, "Fall of the objective", "Bus")


def convergence(axes: Axes, result: ResultData) -> None:
    if not result.history:
        nothing_to_show(axes, "The optimiser took no step.")
        return
    steps = np.arange(1, len(result.history) + 1)
    objective, shortfall, accepted = (
        np.array([step[name] for step in result.history]) for name in ("objective", "shortfall", "accepted")
    )
    within = shortfall <= 1e-3
    axes.plot(steps, objective, color=GREY, linewidth=1)
    for chosen, name, colour, marker in (
        (accepted & within, "Step taken", BLUE, "o"),
        (accepted & ~within, "Outside the limits", RED, "^"),
        (~accepted, "Refused", GREY, "x"),
    ):
        if chosen.any():
            axes.scatter(
                steps[chosen], objective[chosen], s=18, zorder=3, label=name, color=colour, marker=marker
            )
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.ticklabel_format(axis="y", useOffset=False)
    heading(axes, "Convergence")
    _finish(axes, "Iteration", "Objective")


def _past_release(result: ResultData, responses: Responses, shortest_s: float) -> float:
    """The time until which a run is drawn.

    With a reserve, all that there is, unless its hold is so long that the first dip would not show.
    """
    has_reserve, end_s = any(device.reserve_mw for device in result.devices), responses.time_s[-1]
    is_short = end_s <= _HORIZONS_SHOWN * lookup.setting(result, "metrics.horizon_s")
    return end_s if has_reserve and is_short else shortest_s


def _times_shown(responses: Responses, curves: Sequence[Curve], shortest_s: float) -> np.ndarray:
    """The times to draw: far enough to show every peak."""
    times = np.array(responses.time_s)
    signals = [values for curve in curves for values in (curve.linear, curve.nonlinear) if values]
    last_peak_s = max(times[np.abs(values).argmax()] for values in signals)
    return times[: np.searchsorted(times, max(shortest_s, 1.5 * last_peak_s)) + 1]


def _trace(axes: Axes, times: np.ndarray, values: list[float] | None, **style: Any) -> None:
    if values:
        axes.plot(times[: len(values)], values[: len(times)], **style)


def _draw_levels(
    axes: Axes, heights: list[float], values: list[float], furthest: float, name: str, **style: Any
) -> float:
    """Draw the levels on the side of the peak up to ``furthest``, and any that the curves reach.

    Returns the largest distance from zero that was drawn.
    """
    side, (low, high) = np.copysign(1, max(values, key=abs)), axes.get_ylim()
    near = [each for each in heights if 0 < side * each <= furthest or low < each < high]
    for place, level in enumerate(sorted(near, key=lambda each: -side * each)):
        axes.axhline(level, linewidth=1.2, label=None if place else name, **style)
    return lookup.peak(near)


def _bars(axes: Axes, names: list[str], series: list[tuple[str, str, list[float]]]) -> None:
    height = 0.8 / len(series)
    for place, (name, colour, values) in enumerate(series):
        axes.barh(
            np.arange(len(names)) - 0.4 + height * (place + 0.5), values, height, color=colour, label=name
        )
    axes.set_yticks(range(len(names)), [label(name, 16) for name in names])
    axes.set_ylim(max(len(names), 3) - 0.5, -0.5)
    axes.xaxis.set_major_locator(MaxNLocator(5))


def _some_of(count: int) -> str:
    return f", highest {_BARS} of {count}" if count > _BARS else ""


def _finish(axes: Axes, across: str, up: str, columns: int = 4) -> None:
    axes.set_xlabel(across, fontsize=9)
    axes.set_ylabel(up, fontsize=9)
    axes.grid(color="#E8EAED")
    key(axes, columns)
