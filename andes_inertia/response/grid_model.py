"""The grid without new devices, linearised at one operating point."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from .descriptor import Descriptor

Bus = int | str


class Port(NamedTuple):
    """Where a device meets the grid. P goes in and the angle comes out, or Q and the voltage."""

    bus: Bus
    power: Literal["P", "Q"]


@dataclass(frozen=True)
class GridModel:
    """The sparse linear model of a grid, with its ports and its names.

    ``dynamics`` has one input for each disturbance, at its size, and outputs frequencies in mHz.

    ``output_areas`` is in step with ``outputs``, with None for one that has no area or spans several.
    ``no_steady_state`` is too, or is empty: it marks those in an island that a split leaves with no steady
    state.
    ``dead_buses`` lost their supply; their ports remain, and nothing at them has any effect.
    ``device_speeds`` is for one set of devices, which keep an island alive: by output and site, what each pu
    of a device's speed adds. Only the sparse closed loop has those parts.
    """

    dynamics: Descriptor
    ports: dict[Port, int]  # The place of the port's power balance, which is also that of its variable.
    voltages_pu: dict[Bus, float]
    frequency_hz: float
    base_mva: float
    outputs: tuple[str, ...]
    disturbances: tuple[str, ...]
    rotors: dict[int, str]  # The place of each rotor's speed, with its name.
    state_names: dict[int, str]
    output_areas: tuple[int | str | None, ...] = ()
    no_steady_state: tuple[bool, ...] = ()
    dead_buses: frozenset[Bus] = frozenset()
    device_speeds: sparse.csr_array | None = None

    @property
    def disturbed_buses(self) -> set[Bus]:
        places = set(self.dynamics.B.nonzero()[0].tolist())
        return {port.bus for port, place in self.ports.items() if place in places}

    def is_same_grid(self, other: "GridModel") -> bool:
        """Whether the two came from one grid model by ``with_inputs``."""
        return self.dynamics.J is other.dynamics.J

    def with_inputs(self, columns: Sequence[int] | np.ndarray) -> "GridModel":
        """The same grid with only some of the disturbances."""
        dynamics = replace(self.dynamics, B=self.dynamics.B[:, columns])
        return replace(self, dynamics=dynamics, disturbances=tuple(self.disturbances[k] for k in columns))

    def with_ports(self, ports: Sequence[Port]) -> Descriptor:
        """The dynamics with the ports as further inputs (injections, in pu) and further outputs."""
        own = self.dynamics
        places = np.array([self.ports[port] for port in ports], dtype=int)
        taps = sparse.csr_array(
            (np.ones(len(ports)), (np.arange(len(ports)), places)), shape=(len(ports), len(own.E))
        )
        # The power balance counts consumption as positive.
        B = sparse.hstack([own.B, -taps.T], format="csc")
        return Descriptor(own.E, own.J, B, sparse.vstack([own.C, taps], format="csr"))
