"""What is read off a step response, as a sum of its delayed values or slopes."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Literal, TypeGuard

import numpy as np

from .grid_model import Bus

_ENERGY_NODES, _ENERGY_WEIGHTS = np.polynomial.legendre.leggauss(40)
_ENERGY_GRADING = 2


@dataclass(frozen=True)
class Gauge:
    """A quantity with settings of its own.

    RoCoF over a window of its own; the deepest fall or highest rise; the deviation at the horizon; or the
    energy that a device has given, in MWh, after ``span_s``.

    With ``condensers_at``, its outputs are the speeds of the condensers at those buses, in the sites' order.
    One that ``stands_for`` another figure, of that name, is corrected to that figure's runs and not its own.
    """

    kind: Literal["rocof", "overshoot", "nadir", "zenith", "settled", "energy"]
    span_s: float = 0.0
    condensers_at: frozenset[Bus] | None = field(default=None, repr=False)
    stands_for: str = ""


NADIR, ZENITH, SETTLED = Gauge("nadir"), Gauge("zenith"), Gauge("settled")

Quantity = Literal["rocof", "overshoot", "power"] | Gauge
OF_FREQUENCY: tuple[Quantity, ...] = ("rocof", "overshoot")
QUANTITIES: tuple[Quantity, ...] = (*OF_FREQUENCY, "power")
Terms = list[tuple[float, float, int]]


def kind_of(quantity: Quantity) -> str:
    return quantity.kind if isinstance(quantity, Gauge) else quantity


def is_rocof(quantity: Quantity) -> bool:
    return kind_of(quantity) == "rocof"


def is_settled(quantity: Quantity) -> bool:
    """Whether it is the deviation at the end, and no peak."""
    return kind_of(quantity) == "settled"


def is_energy(quantity: Quantity) -> bool:
    return kind_of(quantity) == "energy"


def is_power(quantity: Quantity) -> bool:
    return kind_of(quantity) == "power"


def is_deviation(quantity: Quantity) -> bool:
    """Whether it is how far the monitored frequencies are off."""
    return is_monitored(quantity) and not is_rocof(quantity)


def is_of_devices(quantity: Quantity) -> bool:
    return kind_of(quantity) in ("power", "energy")


def is_of_condensers(quantity: object) -> TypeGuard[Gauge]:
    return isinstance(quantity, Gauge) and quantity.condensers_at is not None


def is_monitored(quantity: Quantity) -> bool:
    """Whether its outputs are the grid model's monitored frequencies."""
    return not (is_of_devices(quantity) or is_of_condensers(quantity))


def condenser_rows(quantity: Quantity, condensers: Iterable[tuple[Bus, int]]) -> np.ndarray:
    """Given each condenser's bus and row, the rows that are this quantity's outputs."""
    assert isinstance(quantity, Gauge) and quantity.condensers_at is not None
    return np.array([row for bus, row in condensers if bus in quantity.condensers_at], dtype=int)


def sign_of(quantity: Quantity) -> int:
    """The sign of the peaks that count; 0 for both."""
    return {"nadir": -1, "zenith": 1}.get(kind_of(quantity), 0)


@dataclass(frozen=True)
class Timing:
    """How long peaks are searched for, and the window over which RoCoF is taken (0: instantaneous)."""

    horizon_s: float = 30.0
    rocof_window_s: float = 0.0

    def terms(self, quantity: Quantity) -> Terms:
        """The quantity as a sum of (weight, delay, derivative) of a step response, which is 0 for t < 0."""
        if isinstance(quantity, Gauge) and quantity.kind == "energy":
            # Gauss's rule, crowded towards the step, where the power changes fastest.
            span, places = quantity.span_s, (_ENERGY_NODES + 1) / 2
            weights = _ENERGY_WEIGHTS / 2 * _ENERGY_GRADING * places ** (_ENERGY_GRADING - 1) * span / 3600
            return [(w, span * (1 - u**_ENERGY_GRADING), 0) for w, u in zip(weights, places, strict=True)]
        if kind_of(quantity) != "rocof":
            return [(1.0, 0.0, 0)]
        window = quantity.span_s if isinstance(quantity, Gauge) else self.rocof_window_s
        return [(1 / window, 0.0, 0), (-1 / window, window, 0)] if window else [(1.0, 0.0, 1)]

    def fixed_time_s(self, quantity: Quantity) -> float | None:
        """When the quantity is read; None if that is wherever it peaks."""
        if not isinstance(quantity, Gauge):
            return None
        return {"settled": self.horizon_s, "energy": quantity.span_s}.get(quantity.kind)

    def rocof(self, window_s: float | None) -> Quantity:
        return "rocof" if window_s in (None, self.rocof_window_s) else Gauge("rocof", window_s or 0.0)

    def gauge(self, quantity: Quantity) -> Gauge:
        """The same figure of a frequency, as a gauge."""
        if isinstance(quantity, Gauge):
            return quantity
        assert quantity != "power"
        return Gauge(quantity, self.rocof_window_s if quantity == "rocof" else 0.0)

    def of_condensers(self, quantity: Quantity, buses: frozenset[Bus]) -> Gauge:
        """The same figure of a frequency, for the condensers at these buses."""
        return replace(self.gauge(quantity), condensers_at=buses)
