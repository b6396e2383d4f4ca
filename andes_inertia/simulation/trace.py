"""The signals of one nonlinear run, and their peaks."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from ..response.grid_model import Bus
from ..response.peaks import Extremes
from ..response.quantities import (
    Gauge,
    Quantity,
    Timing,
    condenser_rows,
    is_energy,
    is_monitored,
    is_of_condensers,
    is_of_devices,
    is_rocof,
    is_settled,
    sign_of,
)
from .samples import SampleTimes

NO_SOLUTION = "the network has no solution at the first instant"
BLACKOUT = "the grid blacks out: no machine or grid-forming converter is left that could carry it"

_POINTS_PER_SAMPLE = 4


class NetworkFigures(NamedTuple):
    """The extremes of voltage in a run, and the most by which voltage took the loads of each island down."""

    voltage_min_pu: float
    voltage_min_bus: Bus
    voltage_max_pu: float
    voltage_max_bus: Bus
    load_relief_mw: float
    loss_mw: float
    """What the disturbance leaves the islands short of, to hold the relief against."""


class Measured(NamedTuple):
    """A figure of one run at some places, each with its name and its area, if it lies in one."""

    values: np.ndarray
    names: tuple[str, ...]
    areas: tuple[Bus | None, ...]


@dataclass(frozen=True)
class Trace:
    """Signals of shape (outputs or devices, times), from t = 0⁺. ``failure`` says why a run ended early."""

    times: np.ndarray
    frequency_mhz: np.ndarray
    rocof_mhz_s: np.ndarray
    power_mw: np.ndarray
    saturated_s: np.ndarray
    timing: Timing
    failure: str | None
    collapsed: bool = False
    """The failure is that the network has no solution, not that a machine lost synchronism."""
    condenser_buses: tuple[Bus, ...] = ()
    condensers: np.ndarray = field(default_factory=lambda: np.zeros((2, 0, 0)))
    """The placed condensers' speeds in mHz, and then their rates: of shape (2, condensers, times)."""
    outputs: tuple[str, ...] = ()
    output_areas: tuple[Bus | None, ...] = ()
    network: NetworkFigures | None = None
    lowest_voltages: Measured | None = None
    """In each area, that of the live bus that has the lowest."""
    load_buses: tuple[Bus, ...] = ()
    load_angles: tuple[SampleTimes, np.ndarray] | None = None
    """From before the jump, of shape (times, load buses)."""
    pieces: np.ndarray | None = None
    """As in ``SampleTimes``."""
    cut_short_by: Quantity | None = None
    """The quantity whose ceiling was broken. Later peaks are then not known."""
    why_slow: str | None = None
    """Why it was made with ANDES's own steps."""
    start_error_pu: float = 0.0
    """How far the system that was built for those starts from the intact one's voltages."""
    other_converters: "Trace | None" = None
    """With the speeds of the grid-forming converters that are not monitored as its frequencies."""
    shed_mw: dict[Bus | None, float] = field(default_factory=dict)
    """The load that was shed in each area, as it was before the disturbance."""
    released_s: float = 0.0
    """When the last reserve that was triggered is back at zero."""
    has_own_reserve_acted: bool = False
    """Whether one of the case's own was triggered. The linear model has only those that are placed."""
    _extremes: dict[object, Extremes] = field(default_factory=dict, init=False, repr=False)

    def sampled(self, quantity: Quantity, times: np.ndarray) -> np.ndarray:
        """A quantity's signals at these times. Energy is what has been given until each time."""
        if is_of_devices(quantity):  # A cubic would ring at the corners that limits make.
            signals = self.power_mw
            if is_energy(quantity):
                signals = cumulative_trapezoid(signals, self.times, axis=1, initial=0.0) / 3600
            return np.array([np.interp(times, self.times, each) for each in signals]).reshape(-1, len(times))
        frequency_mhz, rocof_mhz_s = self._frequencies(quantity)
        is_slope, window_s = is_rocof(quantity), self.window_of(quantity)
        if not len(frequency_mhz):
            return np.zeros((0, len(times)))
        samples = SampleTimes(self.times, self.pieces)
        weights = samples.interpolation(times)
        if is_slope and window_s:
            # The samples begin after the jump that an unfiltered droop's frequency makes.
            earlier = samples.interpolation(np.maximum(times - window_s, 0.0)) * (times > window_s)[:, None]
            weights = (weights - earlier) / window_s
        return (weights @ (rocof_mhz_s if is_slope and not window_s else frequency_mhz).T).T

    def highest(self, quantity: Quantity) -> np.ndarray:
        """The peak of each output or device, also where it falls between two steps.

        The settled deviation is the larger of that at the horizon and that at the run's end.
        """
        signal = "overshoot" if sign_of(quantity) and is_monitored(quantity) else quantity
        if signal not in self._extremes:
            places = np.arange(0, len(self.times) - 1 + 1e-9, 1 / _POINTS_PER_SAMPLE)
            times = np.interp(places, np.arange(len(self.times)), self.times)
            kink = min(self.window_of(quantity), times[-1])
            ends = np.minimum([self.timing.horizon_s, np.inf], times[-1])
            values = self.sampled(quantity, ends if is_settled(quantity) else np.r_[times, kink])
            self._extremes[signal] = Extremes.of([values])
        return self._extremes[signal].highest(quantity)

    def _frequencies(self, quantity: Quantity) -> tuple[np.ndarray, np.ndarray]:
        if not is_of_condensers(quantity):
            return self.frequency_mhz, self.rocof_mhz_s
        rows = condenser_rows(quantity, ((bus, row) for row, bus in enumerate(self.condenser_buses)))
        return self.condensers[0, rows], self.condensers[1, rows]

    def window_of(self, quantity: Quantity) -> float:
        return quantity.span_s if isinstance(quantity, Gauge) else self.timing.rocof_window_s
