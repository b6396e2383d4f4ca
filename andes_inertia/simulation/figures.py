"""What is kept of a run: its peaks, and a few curves. A search makes thousands of runs."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..case import Idx
from ..errors import InputError
from ..findings import listed
from ..grid.events import Event
from ..response.quantities import (
    Quantity,
    is_monitored,
    is_rocof,
    kind_of,
)
from .ending import heading_mhz
from .loads import metered_rocof
from .run import Run
from .simulate import simulate
from .trace import Measured, NetworkFigures, Trace

RunMeasure = Callable[[Trace], np.ndarray | Measured]
_CURVE_POINTS = 240


class ConverterPeaks(NamedTuple):
    """The peaks of the grid-forming converters that are not monitored, by quantity and converter."""

    names: tuple[str, ...]
    areas: tuple[Idx | None, ...]
    peaks: dict[Quantity, np.ndarray]


@dataclass(frozen=True)
class RunFigures:
    """The ``peaks`` of one run by quantity, and by monitored frequency, device or condenser.

    ``heading_mhz`` is how far each frequency may still go. ``bus_rocof`` is by quantity and by load bus.
    ``curves`` has every device's power, and the frequency and the RoCoF with the highest peaks.
    ``event`` has the islands that died, and those that the devices kept alive.
    """

    peaks: dict[Quantity, np.ndarray]
    outputs: tuple[str, ...]
    output_areas: tuple[Idx | None, ...]
    failure: str | None
    collapsed: bool
    duration_s: float
    last_mhz: np.ndarray
    heading_mhz: np.ndarray
    saturated_s: np.ndarray
    network: NetworkFigures
    load_buses: tuple[Idx, ...]
    bus_rocof: dict[Quantity, np.ndarray]
    curves: dict[Quantity, np.ndarray]
    cut_short_by: Quantity | None
    why_slow: str | None
    start_error_pu: float
    event: Event
    other_converters: ConverterPeaks
    measured: dict[str, Measured] = field(default_factory=dict)
    """The figures of metrics that are no peaks, by signature. A run that ended early has none."""

    shed_mw: float = 0.0
    released_s: float = 0.0
    has_own_reserve_acted: bool = False
    nadir_s: float = 0.0
    """When the lowest monitored frequency was reached."""

    @property
    def is_linear(self) -> bool:
        """Whether the linear model has all that acted in it."""
        return not (self.shed_mw or self.has_own_reserve_acted)

    def has(self, quantities: Iterable[Quantity], measures: Iterable[str]) -> bool:
        """Whether it was made for a study that asked for these."""
        is_whole = self.failure is None and self.cut_short_by is None
        return self.peaks.keys() >= set(quantities) and (
            not is_whole or self.measured.keys() >= set(measures)
        )

    def known_peaks(self) -> dict[Quantity, np.ndarray]:
        """The peaks that the run is known to have passed.

        A run that was cut short has passed the peaks of RoCoF, and that which broke its ceiling.
        """
        if self.cut_short_by is None:
            return self.peaks
        kind = kind_of(self.cut_short_by)
        return {
            quantity: own
            for quantity, own in self.peaks.items()
            if is_rocof(quantity) or kind_of(quantity) == kind
        }


def curve_times(horizon_s: float, released_s: float = 0.0) -> np.ndarray:
    """The curves' times: to the horizon, and on by half horizons to show the dip after a release."""
    times = horizon_s * np.linspace(0, 1, _CURVE_POINTS) ** 2.5
    if (end_s := horizon_s / 2 * (np.ceil(2 * released_s / horizon_s) + 1)) <= horizon_s:
        return times
    return np.r_[times, np.linspace(horizon_s, end_s, _CURVE_POINTS)[1:]]


def run_figures(
    quantities: Sequence[Quantity],
    meter_lag_s: float,
    run: Run,
    measures: Mapping[str, RunMeasure] | None = None,
) -> RunFigures:
    """Simulate, and keep the figures."""
    trace = simulate(run)
    if trace.failure and run.event.kept_alive and not run.event.is_blackout:
        # An island that the devices cannot hold blacks out, and the rest of the grid does not feel it.
        trace = simulate(run := replace(run, event=run.event.keeping_alive((), run.case)))
    assert trace.network is not None
    others = trace.other_converters
    peaks = {quantity: trace.highest(quantity) for quantity in quantities}
    rocofs = [each for each in quantities if is_rocof(each) and is_monitored(each)]
    metered = metered_rocof(trace, meter_lag_s, [trace.window_of(each) for each in rocofs])
    times = curve_times(run.timing.horizon_s, trace.released_s)
    shown: dict[Quantity, int | slice] = {
        "overshoot": int(peaks["overshoot"].argmax()),
        "rocof": int(peaks["rocof"].argmax()),
        "power": slice(None),
    }
    return RunFigures(
        peaks,
        trace.outputs,
        trace.output_areas,
        trace.failure,
        trace.collapsed,
        float(trace.times[-1]),
        trace.frequency_mhz[:, -1].copy(),
        heading_mhz(trace.times, trace.frequency_mhz, trace.released_s),
        trace.saturated_s,
        trace.network,
        trace.load_buses,
        dict(zip(rocofs, metered, strict=True)),
        {
            quantity: trace.sampled(quantity, times[times <= trace.times[-1]])[rows].astype(np.float32)
            for quantity, rows in shown.items()
        },
        trace.cut_short_by,
        trace.why_slow,
        trace.start_error_pu,
        run.event,
        ConverterPeaks(
            others.outputs if others else (),
            others.output_areas if others else (),
            {each: others.highest(each) for each in quantities if is_monitored(each)} if others else {},
        ),
        {}
        if trace.failure or trace.cut_short_by
        else {name: _measured(name, each, trace) for name, each in (measures or {}).items()},
        shed_mw=sum(trace.shed_mw.values()),
        released_s=trace.released_s,
        has_own_reserve_acted=trace.has_own_reserve_acted,
        nadir_s=float(trace.times[trace.frequency_mhz.min(axis=0).argmin()]),
    )


def _measured(name: str, measure: RunMeasure, trace: Trace) -> Measured:
    if not isinstance(found := measure(trace), Measured):
        found = Measured(found, trace.outputs, trace.output_areas)
    values = np.asarray(found.values, dtype=float)
    if values.shape != (len(found.names),) or not np.isfinite(values).all():
        raise InputError(
            f"the metric {name} must measure one finite figure for each of {listed(found.names, 3)}, "
            f"and gave {values}"
        )
    return found._replace(values=values)
