"""The kinds of device that can be placed, each as a linear sensor and actuator around its gains.

Every kind is ``command = -Σ gain · signal``, where neither the signals' filters nor the way from commands
to injections depends on the gains. That is what makes one formula give all sensitivities.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np

from .condenser import condenser_sensor
from .delay import delay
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
    """``sensor``: ports → signals. ``actuator``: commands → injections; the first is the device's power.

    ``speed`` is the signal that is a condenser's speed, in mHz, and ``virtual_speed`` a converter's, in pu.
    """

    ports: tuple[Port, ...]
    sensor: StateSpace
    actuator: StateSpace
    channels: tuple[Channel, ...] = (Channel(INERTIA, 0, 0), Channel(DAMPING, 1, 0))
    speed: int | None = None
    virtual_speed: int | None = None


@dataclass(frozen=True)
class GridFollowing:
    """The paper's device: ``P = -(M s + K) / ((T1 s + 1)(T2 s + 1)) · ω``, then a delay and a lag."""

    kind: ClassVar[str] = "grid_following"
    bus: Bus
    t1_s: float
    t2_s: float
    lag_s: float = 0.0
    delay_s: float = 0.0
    technology: str = ""

    def hardware(self, grid_model: GridModel) -> Hardware:
        return Hardware((Port(self.bus, "P"),), _follower(self, grid_model), StateSpace.identity(1))


@dataclass(frozen=True)
class HvdcLink:
    """The same law on the difference of two frequencies; what ``bus`` gets is drawn from ``from_bus``."""

    kind: ClassVar[str] = "hvdc"
    bus: Bus
    from_bus: Bus
    t1_s: float
    t2_s: float
    lag_s: float = 0.0
    resistance_pu: float = 0.0
    flow_pu: float = 0.0
    delay_s: float = 0.0

    def hardware(self, grid_model: GridModel) -> Hardware:
        difference = StateSpace.static(np.array([[1.0, -1.0]]))
        is_live = grid_model.dead_buses.isdisjoint((self.bus, self.from_bus))
        drawn = 1 + 2 * self.resistance_pu * self.flow_pu
        return Hardware(
            (Port(self.bus, "P"), Port(self.from_bus, "P")),
            difference.then(_follower(self, grid_model)),
            StateSpace.static(is_live * np.array([[1.0], [-drawn]])),
        )


@dataclass(frozen=True)
class GridForming:
    """A virtual machine behind a reactance, rated so that its inertia is M. K acts on its rotor's speed."""

    kind: ClassVar[str] = "grid_forming"
    bus: Bus
    machine_inertia_s: float
    reactance_pu: float
    damping_ratio: float
    technology: str = ""

    def hardware(self, grid_model: GridModel) -> Hardware:
        voltage, synchronous = grid_model.voltages_pu[self.bus], 2 * np.pi * grid_model.frequency_hz
        stiffness = voltage**2 / (self.reactance_pu * self.machine_inertia_s)
        damper = 2 * self.damping_ratio * np.sqrt(synchronous * stiffness)
        sag = voltage / (self.reactance_pu * self.machine_inertia_s)
        # States: the rotor's angle and speed. Signals: its acceleration, its speed, and the voltage's effect.
        sensor = StateSpace(
            np.array([[-damper, synchronous], [-stiffness, 0.0]]),
            np.array([[damper, 0.0], [stiffness, 0.0]]),
            np.array([[-stiffness, 0.0], [0.0, 1.0], [0.0, 0.0]]),
            np.array([[stiffness, 0.0], [0.0, 0.0], [0.0, sag]]),
        )
        channels = (Channel(INERTIA, 0, 0), Channel(DAMPING, 1, 0), Channel(INERTIA, 2, 1))
        ports = Port(self.bus, "P"), Port(self.bus, "Q")
        return Hardware(ports, sensor, StateSpace.identity(2), channels, virtual_speed=1)


@dataclass(frozen=True)
class Condenser:
    """A synchronous machine with an exciter and no turbine, rated so that its inertia is M. It has no K."""

    kind: ClassVar[str] = "condenser"
    bus: Bus
    machine_inertia_s: float
    technology: str = ""

    def hardware(self, grid_model: GridModel) -> Hardware:
        sensor = condenser_sensor(
            self.machine_inertia_s, grid_model.voltages_pu[self.bus], grid_model.frequency_hz
        )
        ports = Port(self.bus, "P"), Port(self.bus, "Q")
        channels = (Channel(INERTIA, 0, 0), Channel(INERTIA, 1, 1))
        return Hardware(ports, sensor, StateSpace.identity(2), channels, speed=2)


Site = GridFollowing | HvdcLink | GridForming | Condenser


def condenser_places(quantity: Quantity, sites: Sequence[Site]) -> np.ndarray:
    """The site of each output of a quantity of condensers."""
    return condenser_rows(
        quantity, ((s.bus, place) for place, s in enumerate(sites) if isinstance(s, Condenser))
    )


def has_rotor(site: Site) -> bool:
    """Whether it makes a frequency of its own, and so can keep an island alive."""
    return isinstance(site, GridForming | Condenser)


def delay_of(site: Site) -> float | None:
    """None for a device that measures no frequency, and so has nothing to delay."""
    return None if isinstance(site, GridForming | Condenser) else site.delay_s


def is_slow(site: Site) -> bool:
    """With a lag or a delay, a device's own loop can ring or grow."""
    return isinstance(site, GridFollowing | HvdcLink) and bool(site.lag_s or site.delay_s)


def with_delay(site: Site, delay_s: float) -> Site:
    return site if isinstance(site, GridForming | Condenser) else replace(site, delay_s=delay_s)


def _follower(site: GridFollowing | HvdcLink, grid_model: GridModel) -> StateSpace:
    """Bus angle → (RoCoF, frequency), as the converter will deliver them.

    The delay and the lag commute with the gains. Ahead of them, they leave an idle site with no states that
    drive the grid.
    """
    measured = _frequency_filter(site.t1_s, site.t2_s, grid_model.frequency_hz)
    return delay(site.delay_s).then(_lag(site.lag_s)).then(measured)


def _frequency_filter(t1_s: float, t2_s: float, frequency_hz: float) -> StateSpace:
    """Bus angle → (RoCoF, frequency). The states are the PLL's frequency's integral and the filtered one."""
    pll = 1 / (2 * np.pi * frequency_hz * t1_s)
    # The angle state is scaled by `pll`, so that both states are frequencies of like size.
    return StateSpace(
        np.array([[-1 / t1_s, 0.0], [-1 / t2_s, -1 / t2_s]]),
        np.array([[pll / t1_s], [pll / t2_s]]),
        np.array([[-1 / t2_s, -1 / t2_s], [0.0, 1.0]]),
        np.array([[pll / t2_s], [0.0]]),
    )


def _lag(time_s: float) -> StateSpace:
    if time_s == 0:
        return StateSpace.identity(1)
    return StateSpace(np.array([[-1 / time_s]]), np.array([[1 / time_s]]), np.ones((1, 1)), np.zeros((1, 1)))
