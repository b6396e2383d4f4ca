"""The grid joined to its devices, and the closing of their gains around it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import NumericalError
from .grid_model import Bus, GridModel, Port
from .quantities import Quantity, condenser_rows, is_of_condensers, is_of_devices
from .sites import Hardware, Site
from .statespace import StateSpace


def channels_of(hardware: Sequence[Hardware]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The gain, the signal and the command of each channel, counted across all the devices."""
    signals = block_starts([len(device.sensor.D) for device in hardware])
    commands = block_starts([device.actuator.D.shape[1] for device in hardware])
    channels = [
        (2 * place + channel.gain, signals[place] + channel.signal, commands[place] + channel.command)
        for place, device in enumerate(hardware)
        for channel in device.channels
    ]
    gain, signal, command = np.array(channels, dtype=int).reshape(-1, 3).T
    return gain, signal, command


def condenser_speeds(hardware: Sequence[Hardware]) -> tuple[tuple[Bus, int], ...]:
    """The bus of each condenser, and the signal that is its speed, counted across all the devices."""
    starts = block_starts([len(device.sensor.D) for device in hardware]).tolist()
    return tuple(
        (device.ports[0].bus, start + device.speed)
        for start, device in zip(starts, hardware, strict=True)
        if device.speed is not None
    )


def block_starts(sizes: list[int]) -> np.ndarray:
    """Where each of some consecutive blocks begins."""
    return np.cumsum([0, *sizes])[:-1]


@dataclass(frozen=True)
class DeviceBank:
    """All sites' hardware side by side, on the distinct ports that they use.

    ``sensors``: ports → signals. ``actuators``: commands → (injections at the ports, sites' power in MW).
    Channel c makes ``command[c] -= gains.flat[gain[c]] · signal[c]``.
    """

    ports: tuple[Port, ...]
    sensors: StateSpace
    actuators: StateSpace
    gain: np.ndarray
    signal: np.ndarray
    command: np.ndarray
    sensor_orders: tuple[int, ...]
    condensers: tuple[tuple[Bus, int], ...] = ()

    @classmethod
    def of(cls, sites: Sequence[Site], grid_model: GridModel) -> "DeviceBank":
        hardware = [site.hardware(grid_model) for site in sites]
        terminals = [port for device in hardware for port in device.ports]
        ports = {port: place for place, port in enumerate(dict.fromkeys(terminals))}
        wiring = np.zeros((len(terminals), len(ports)))
        wiring[np.arange(len(terminals)), [ports[port] for port in terminals]] = 1.0
        meters = np.zeros((len(sites), len(terminals)))
        meters[np.arange(len(sites)), block_starts([len(device.ports) for device in hardware])] = (
            grid_model.base_mva
        )
        sensors = StateSpace.static(wiring).then(StateSpace.side_by_side([d.sensor for d in hardware]))
        actuators = StateSpace.side_by_side([device.actuator for device in hardware])
        actuators = actuators.then(StateSpace.static(np.vstack([wiring.T, meters])))
        orders = tuple(device.sensor.order for device in hardware)
        return cls(
            tuple(ports), sensors, actuators, *channels_of(hardware), orders, condenser_speeds(hardware)
        )

    @property
    def site_count(self) -> int:
        return len(self.sensor_orders)

    def rows(self, quantity: Quantity, frequency_count: int) -> np.ndarray:
        """A quantity's outputs among a loop's (frequencies, signals, device powers)."""
        if is_of_condensers(quantity):
            return frequency_count + condenser_rows(quantity, self.condensers)
        if is_of_devices(quantity):
            return frequency_count + len(self.sensors.D) + np.arange(self.site_count)
        return np.arange(frequency_count)

    def feedback(self, gains: np.ndarray) -> np.ndarray:
        """F in ``commands = -F · signals``."""
        matrix = np.zeros((self.actuators.D.shape[1], len(self.sensors.D)))
        matrix[self.command, self.signal] = gains.ravel()[self.gain]
        return matrix

    def by_gain(self, by_channel: np.ndarray) -> np.ndarray:
        """Sum the columns, one for each channel, into one for each gain."""
        return by_channel @ (self.gain[:, None] == np.arange(2 * self.site_count))


@dataclass(frozen=True)
class Loop:
    """The grid with the devices' sensors and actuators, before the gains close it.

    ``system``: (disturbances, commands) → (frequencies in mHz, signals, device powers in MW).
    """

    system: StateSpace
    bank: DeviceBank
    frequency_count: int
    disturbance_count: int

    @classmethod
    def around(cls, grid: StateSpace, bank: DeviceBank) -> "Loop":
        """The loop around a ``grid`` from (disturbances, the bank's ports) to (frequencies, those ports)."""
        frequencies, disturbances = (size - len(bank.ports) for size in grid.D.shape)
        powers = StateSpace.identity(bank.site_count)
        stages = [
            StateSpace.side_by_side([StateSpace.identity(disturbances), bank.actuators]),
            StateSpace.side_by_side([grid, powers]),
            StateSpace.side_by_side([StateSpace.identity(frequencies), bank.sensors, powers]),
        ]
        return cls(stages[0].then(stages[1]).then(stages[2]), bank, frequencies, disturbances)

    @property
    def frequencies(self) -> np.ndarray:
        return np.arange(self.frequency_count)

    @property
    def powers(self) -> np.ndarray:
        return self.bank.rows("power", self.frequency_count)

    @property
    def channel_signals(self) -> np.ndarray:
        return self.frequency_count + self.bank.signal

    @property
    def channel_commands(self) -> np.ndarray:
        return self.disturbance_count + self.bank.command

    def idle_sensors(self, gains: np.ndarray) -> list[np.ndarray]:
        """The places of the sensor's states, for each site without gains."""
        orders = list(self.bank.sensor_orders)
        starts = self.system.order - sum(orders) + block_starts(orders)
        return [starts[site] + np.arange(orders[site]) for site in np.flatnonzero(~gains.any(axis=1))]

    def closed(self, gains: np.ndarray) -> StateSpace:
        """The closed loop, by ``(I + F D)⁻¹ F`` for the feed-through. The commands stay, as added inputs."""
        F = self.bank.feedback(gains)
        active = np.flatnonzero(F.any(axis=1))  # Idle devices stay exactly decoupled.
        commands = self.disturbance_count + active
        signals = self.frequency_count + np.arange(F.shape[1])
        A, B, C, D = self.system.A, self.system.B, self.system.C, self.system.D
        try:
            G = np.linalg.solve(np.eye(len(active)) + F[active] @ D[np.ix_(signals, commands)], F[active])
        except np.linalg.LinAlgError as error:
            raise NumericalError("these gains make the devices' algebraic loop singular") from error
        from_states, from_inputs = G @ C[signals], G @ D[signals]
        Bu, Du = B[:, commands], D[:, commands]
        return StateSpace(
            A - Bu @ from_states, B - Bu @ from_inputs, C - Du @ from_states, D - Du @ from_inputs
        )
