"""An HVDC link that emulates inertia."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ..case import Case, Idx
from ..errors import InputError
from ..response.grid_model import GridModel, Port
from ..response.sites import Hardware, Metered
from ..response.statespace import StateSpace
from ..study import Devices
from .grid_following import Follower
from .protocol import DeviceLimits


@dataclass(frozen=True)
class HvdcLink(Follower):
    """The paper's law on the difference of two frequencies. What ``bus`` gets is drawn from ``from_bus``."""

    kind, label, colour, bus_count = "hvdc", "HVDC link", "#CC79A7", 2

    from_bus: Idx = field(kw_only=True)
    resistance_pu: float = 0.0
    flow_pu: float = 0.0

    @classmethod
    def offered(cls, devices: Devices, base_mva: float) -> list[Self]:
        if len({(link.from_bus, link.to_bus) for link in devices.hvdc}) < len(devices.hvdc):
            raise InputError("devices.hvdc: two links join the same buses; give them as one")
        return [cls.with_free_gains([link.to_bus, link.from_bus], devices, base_mva) for link in devices.hvdc]

    @classmethod
    def with_free_gains(cls, buses: Sequence[Idx], devices: Devices, base_mva: float) -> Self:
        """The site of a link with no technology. A link that the study does not list has no losses."""
        link = next((each for each in devices.hvdc if [each.to_bus, each.from_bus] == list(buses)), None)
        losses = (link.resistance_pu, link.flow_mw / base_mva) if link else (0.0, 0.0)
        lags = devices.t1_s, devices.t2_s, devices.converter.lag_s, devices.converter.delay_s
        return cls(buses[0], *lags, *losses, from_bus=buses[1])

    @property
    def buses(self) -> tuple[Idx, ...]:
        return self.bus, self.from_bus

    def hardware(self, grid_model: GridModel) -> Hardware:
        difference = StateSpace.static(np.array([[1.0, -1.0]]))
        is_live = grid_model.dead_buses.isdisjoint(self.buses)
        drawn = 1 + 2 * self.resistance_pu * self.flow_pu
        return Hardware(
            (Port(self.bus, "P"), Port(self.from_bus, "P")),
            difference.then(self.sensor(grid_model.frequency_hz)),
            StateSpace.static(is_live * np.array([[1.0], [-drawn]])),
        )

    def add_to(self, case: Case, gains: np.ndarray, limits: DeviceLimits) -> Metered:
        """Append the link's row, which draws on the other end and not on a store."""
        row = self.row(gains, limits._replace(energy_mwh=np.inf), case.base_mva)
        row.update(from_bus=self.from_bus, R=self.resistance_pu, p0=self.flow_pu)
        return Metered("HVDCInertia", case.add("HVDCInertia", row))
