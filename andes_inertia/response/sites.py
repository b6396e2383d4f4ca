"""A site that can get a device, as a linear sensor and actuator around its gains.

Every kind of device is ``command = -Σ gain · signal``, where neither the signals' filters nor the way from
commands to injections depends on the gains. That is what makes one formula give all sensitivities.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import ClassVar, NamedTuple, Self

import numpy as np

from .course import Course
from .grid_model import Bus, GridModel, Port
from .quantities import Quantity, condenser_rows
from .statespace import StateSpace

INERTIA, DAMPING = 0, 1


class Channel(NamedTuple):
    gain: int
    signal: int
    command: int


@dataclass(frozen=True)
class Hardware:
    """A device's linear form.

    ``sensor``: ports → signals. ``actuator``: commands → injections; the first is the device's power.

    ``speed`` is the signal that is a condenser's speed, in mHz, and ``virtual_speed`` a converter's, in pu.
    """

    ports: tuple[Port, ...]
    sensor: StateSpace
    actuator: StateSpace
    channels: tuple[Channel, ...] = (Channel(INERTIA, 0, 0), Channel(DAMPING, 1, 0))
    speed: int | None = None
    virtual_speed: int | None = None


class Trigger(NamedTuple):
    """Power that comes once, when the bus's frequency, through two lags of ``filter_s``, has fallen so far.

    A negative fall is a rise. The ``course`` is in pu for each unit of the gain K, from 0 and back to 0.
    """

    fall_mhz: float
    filter_s: float
    course: Course

    @property
    def release_s(self) -> float:
        """The length of the course's last piece."""
        return self.course[-1][0] - self.course[-2][0]

    @property
    def full_pu(self) -> float:
        """The most that it gives or takes."""
        return max(abs(share) for _, share in self.course)

    @property
    def full_power_s(self) -> float:
        """Its energy over its greatest power."""
        times, shares = np.abs(self.course).T
        return float(np.trapezoid(shares, times) / self.full_pu)


class RotorKind(Enum):
    """What gives a device a frequency of its own, by which it can keep an island alive."""

    NONE = auto()
    VIRTUAL = auto()
    REAL = auto()


class Metered(NamedTuple):
    """The ANDES device whose power a run records: ``copies`` times that of its ``parts``, or of itself."""

    model: str
    idx: Bus
    parts: tuple[tuple[str, Bus], ...] = ()
    copies: int = 1


@dataclass(frozen=True)
class Site:
    """A bus, and the design of the device that may stand there. ``technology`` is empty for free gains."""

    kind: ClassVar[str]
    bus: Bus
    technology: str = field(default="", kw_only=True)
    rotor: RotorKind = field(default=RotorKind.NONE, kw_only=True, repr=False)

    def hardware(self, grid_model: GridModel) -> Hardware:
        """The linear form."""
        raise NotImplementedError

    @property
    def buses(self) -> tuple[Bus, ...]:
        """The buses that it is connected to, its own first."""
        return (self.bus,)

    @property
    def trigger(self) -> Trigger | None:
        """What it gives beside its linear form, once a frequency has triggered it."""
        return None

    @property
    def has_rotor(self) -> bool:
        return self.rotor is not RotorKind.NONE

    @property
    def is_machine(self) -> bool:
        return self.rotor is RotorKind.REAL

    @property
    def control_delay_s(self) -> float | None:
        """The delay of the power after the measured frequency. None if there is none that could be longer."""
        return None

    @property
    def control_lag_s(self) -> float:
        """The lag of the power after the measured frequency."""
        return 0.0

    @property
    def may_ring(self) -> bool:
        """Whether its own loop can ring or grow, as with a lag or a delay. Samples would miss that."""
        return bool(self.control_lag_s or self.control_delay_s)

    def with_delay(self, delay_s: float) -> Self:
        """The site with this delay, if it has one."""
        return self

    def with_every_state(self) -> Self:
        """The site with those states too that neither answer the grid nor act on it."""
        return self

    def inertia_and_damping(self, gains: np.ndarray) -> np.ndarray:
        """The M and K that it has with these gains, which need only be proportional to its size."""
        return gains

    def has_droop(self, gains: np.ndarray) -> bool:
        """Whether it keeps answering a frequency that stays off."""
        return bool(gains[DAMPING]) and self.trigger is None

    def modes_between_units(self, grid_model: GridModel, gains: np.ndarray) -> np.ndarray:
        """The eigenvalues of its units' swings against each other, which the linear form lacks."""
        return np.zeros(0, dtype=complex)


def condenser_places(quantity: Quantity, sites: Sequence[Site]) -> np.ndarray:
    """The site of each output of a quantity of condensers."""
    return condenser_rows(quantity, ((s.bus, place) for place, s in enumerate(sites) if s.is_machine))


def technologies_of(sites: Sequence[Site]) -> np.ndarray:
    """The name of each site's technology."""
    return np.array([site.technology for site in sites])
