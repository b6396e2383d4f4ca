"""The grid and its devices as one sparse system."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..descriptor import Descriptor
from ..grid_model import Bus, GridModel
from ..loop import block_starts, channels_of, condenser_speeds
from ..quantities import Quantity, condenser_rows, is_of_condensers, is_of_devices
from ..sites import Hardware, Site
from ..statespace import StateSpace
from .elimination import with_fewer_unknowns


@dataclass(frozen=True)
class SparseLoop:
    """The closed loop as sparse equations.

    ``system``: disturbances → (frequencies in mHz, device powers in MW, condensers' speeds in mHz).

    Channel c puts ``-gains.flat[gain[c]]`` into J, in row ``command[c]`` and column ``signal[c]``.
    """

    system: Descriptor
    frequency_count: int
    gain: np.ndarray
    signal: np.ndarray
    command: np.ndarray
    condensers: tuple[Bus, ...] = ()

    @classmethod
    def of(cls, grid_model: GridModel, sites: Sequence[Site], gains: np.ndarray) -> "SparseLoop":
        own, frequencies = grid_model.dynamics, len(grid_model.outputs)
        hardware = [site.hardware(grid_model) for site in sites]
        gain, signal, command = channels_of(hardware)
        if not sites:
            return cls(own, frequencies, gain, signal, command)
        grid = grid_model.with_ports([port for device in hardware for port in device.ports])
        taps, feeds = grid.C[frequencies:], grid.B[:, own.B.shape[1] :]
        As, Bs, Cs, Ds = _side_by_side([device.sensor for device in hardware])
        Aa, Ba, Ca, Da = _side_by_side([device.actuator for device in hardware])
        signals, commands = Cs.shape[0], Ba.shape[1]
        F = sparse.csr_array((gains.ravel()[gain], (command, signal)), shape=(commands, signals))
        # The unknowns: the grid's, the sensors' states, the signals, the commands, the actuators' states.
        J = sparse.block_array(
            [
                [own.J, None, None, feeds @ Da, feeds @ Ca],
                [Bs @ taps, As, None, None, None],
                [Ds @ taps, Cs, -sparse.eye_array(signals), None, None],
                [None, None, -F, -sparse.eye_array(commands), None],
                [None, None, None, Ba, Aa],
            ],
            format="csc",
        )
        J.eliminate_zeros()
        E = np.r_[own.E, np.ones(As.shape[0]), np.zeros(signals + commands), np.ones(Aa.shape[0])]
        B = sparse.vstack([own.B, sparse.csc_array((len(E) - len(own.E), own.B.shape[1]))], format="csc")
        first_terminals = block_starts([len(device.ports) for device in hardware])
        meters = grid_model.base_mva * sparse.hstack([Da, Ca], format="csr")[first_terminals]
        C = sparse.block_diag([own.C, sparse.csr_array((0, As.shape[0] + signals)), meters], format="csr")
        first_signal = len(own.E) + As.shape[0]
        if grid_model.device_speeds is not None:
            added = grid_model.device_speeds @ _speeds_pu(
                hardware, first_signal, len(E), grid_model.frequency_hz
            )
            C = C + sparse.vstack([added, sparse.csr_array((len(sites), len(E)))])
        condensers = condenser_speeds(hardware)
        speeds = sparse.eye_array(len(E), format="csr")[[first_signal + speed for _, speed in condensers]]
        system = Descriptor(E, J, B, sparse.csr_array(sparse.vstack([C, speeds])))
        channels = gain, first_signal + signal, first_signal + signals + command
        return cls(system, frequencies, *channels, tuple(bus for bus, _ in condensers))

    def for_responses(self) -> "SparseLoop":
        """The same inputs, states and outputs with fewer unknowns, and so without the channels."""
        none = np.zeros(0, dtype=int)
        return replace(self, system=with_fewer_unknowns(self.system), gain=none, signal=none, command=none)

    def rows(self, quantity: Quantity, frequency_count: int | None = None) -> slice | np.ndarray:
        """A quantity's outputs. A trip of this loop has fewer frequencies, and the same other outputs."""
        first_power = self.frequency_count if frequency_count is None else frequency_count
        first_speed = first_power + self.system.C.shape[0] - self.frequency_count - len(self.condensers)
        if is_of_condensers(quantity):
            return condenser_rows(quantity, ((bus, first_speed + k) for k, bus in enumerate(self.condensers)))
        return slice(first_power, first_speed) if is_of_devices(quantity) else slice(first_power)


def _speeds_pu(hardware: Sequence[Hardware], first: int, size: int, frequency_hz: float) -> sparse.csr_array:
    """The map from the unknowns to the devices' speeds, in pu.

    A row for each device, empty if it has no rotor. The signals begin at the ``first`` unknown.
    """
    speeds = sparse.lil_array((len(hardware), size))
    for place, start in enumerate(first + block_starts([len(device.sensor.D) for device in hardware])):
        if (signal := hardware[place].speed) is not None:
            speeds[place, start + signal] = 1 / (1000 * frequency_hz)
        elif (signal := hardware[place].virtual_speed) is not None:
            speeds[place, start + signal] = 1.0
    return sparse.csr_array(speeds)


def _side_by_side(systems: list[StateSpace]) -> list[sparse.csr_array]:
    return [sparse.csr_array(sparse.block_diag([getattr(part, name) for part in systems])) for name in "ABCD"]
