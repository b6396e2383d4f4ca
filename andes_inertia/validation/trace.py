"""The signals of one nonlinear run, and their peaks."""

from dataclasses import dataclass, field

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline

from ..response.plant import Bus
from ..response.quantities import (
    Gauge,
    Quantity,
    condenser_rows,
    is_of_condensers,
    is_of_devices,
    kind_of,
    sign_of,
)

_POINTS_PER_STEP = 4


@dataclass(frozen=True)
class Trace:
    """Signals of shape (outputs or devices, times), from t = 0⁺. ``failure`` says why a run ended early."""

    times: np.ndarray
    frequency_mhz: np.ndarray
    rocof_mhz_s: np.ndarray
    power_mw: np.ndarray
    saturated_s: np.ndarray
    window_s: float
    failure: str | None
    collapsed: bool = False
    """The failure is that the network has no solution, not that a machine lost synchronism."""
    condenser_buses: tuple[Bus, ...] = ()
    condensers: np.ndarray | None = None
    """The placed condensers' speeds in mHz, and then their rates: of shape (2, condensers, times)."""
    _highest: dict[Quantity, np.ndarray] = field(default_factory=dict, init=False, repr=False)

    def sampled(self, quantity: Quantity, times: np.ndarray) -> np.ndarray:
        """Energy is what has been given until each time."""
        if is_of_devices(quantity):  # A spline would ring at the corners that limits make.
            signals = self.power_mw
            if kind_of(quantity) == "energy":
                signals = cumulative_trapezoid(signals, self.times, axis=1, initial=0.0) / 3600
            return np.array([np.interp(times, self.times, each) for each in signals]).reshape(-1, len(times))
        frequency_mhz, rocof_mhz_s = self._frequencies(quantity)
        is_rocof, window_s = kind_of(quantity) == "rocof", self._window_s(quantity)
        if not len(frequency_mhz):
            return np.zeros((0, len(times)))
        at = CubicSpline(self.times, rocof_mhz_s if is_rocof and not window_s else frequency_mhz, axis=1)
        if is_rocof and window_s:
            return (at(times) - at(np.maximum(times - window_s, 0.0))) / window_s
        return at(times)

    def highest(self, quantity: Quantity) -> np.ndarray:
        """The peak of each output or device, also where it falls between two steps."""
        if quantity not in self._highest:
            places = np.arange(0, len(self.times) - 1 + 1e-9, 1 / _POINTS_PER_STEP)
            times = np.interp(places, np.arange(len(self.times)), self.times)
            kink = min(self._window_s(quantity), times[-1])
            values = self.sampled(
                quantity, times[-1:] if kind_of(quantity) == "settled" else np.r_[times, kink]
            )
            heights = np.maximum(sign * values, 0.0) if (sign := sign_of(quantity)) else np.abs(values)
            self._highest[quantity] = heights.max(axis=1) + 0.0
        return self._highest[quantity]

    def _frequencies(self, quantity: Quantity) -> tuple[np.ndarray, np.ndarray]:
        if not is_of_condensers(quantity):
            return self.frequency_mhz, self.rocof_mhz_s
        rows = condenser_rows(quantity, ((bus, row) for row, bus in enumerate(self.condenser_buses)))
        condensers = np.zeros((2, 0, len(self.times))) if self.condensers is None else self.condensers
        return condensers[0, rows], condensers[1, rows]

    def _window_s(self, quantity: Quantity) -> float:
        return quantity.span_s if isinstance(quantity, Gauge) else self.window_s
